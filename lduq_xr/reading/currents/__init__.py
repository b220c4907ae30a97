"""Gridded files as their producers saved them → the standard gridded flow.

`opening` holds the two public functions, and leads through these steps:

1. `preparing` applies ``select=``, and lends the positions in a grid file to the others.
2. `candidates`, `variables` and `fields` choose the variables of the flow, by the tables in `rules`.
3. `runs` splits a forecast, and `dimensions` finds the nodes (`horizontal`), the level (`levels`), the times
   (`stamps`) and the members of each variable.
4. `validity` and `cleaning` remove what is invalid or missing and convert the unit, and `joining` joins the files.
5. `components` makes one vector of the result: with `land`, at the cells' centres (`staggering`) and turned to
   east and north (`turning`); or from a speed and a direction (`polar`), or a height (`geostrophy`).
6. `plausibility` checks it against physics.

Whatever a step finds and does not use, it names with `Notes.pass_over`. The steps read coordinates, and seldom more
than a map or two of values (`samples`). Each wraps the `Recipe` of the step before in another, and the work is done
when a box of values is asked for. A flow that has been read before only passes through `standard`.
Files on an unstructured mesh go to `meshes`.
"""
