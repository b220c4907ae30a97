"""Files on an unstructured mesh, as their producers saved them → the standard meshed flow.

`opening` leads through these steps. What is not peculiar to meshes, such as times, levels, units and joining files,
is done by the reader of grids, to which a mesh's nodes or faces are a single row.

1. `text` reads a mesh that is not NetCDF, and `producers` mends each model's own ways, by the tables in `rules`.
2. `topology` finds the faces, `coordinates` their nodes, and `boundaries` the sides that are open.
3. `drying` finds the faces that are dry, and `turning` turns the velocity to east and north.

A flow that has been read before only passes through `standard`.
"""
