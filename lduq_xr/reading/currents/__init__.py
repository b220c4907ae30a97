"""Gridded files as their producers saved them → the standard gridded flow.

`opening` holds the two public functions, and leads through these steps:

1. `variables` and `fields` choose the variables of the flow, by the tables in `rules`.
2. `dimensions` finds the nodes (`horizontal`), the level (`levels`), the times and the members of each.
3. `cleaning` converts its unit and removes its fill values, and `joining` joins it over the files.
4. `components` makes one vector of the result: with land (`masks`, `zeros`), at the cells' centres and turned
   to east and north (`staggering`), or from a height (`geostrophy`).

These steps read coordinates, and seldom more than a map or two of values. Each wraps the `Recipe` of the step
before in another, and the work is done when a box of values is asked for. A flow that has been read before
only passes through `standard`.
"""
