"""Unstructured meshes.

A file's mesh has *nodes* and *faces*, which are polygons. Particles move in its `triangulation`, whose *vertices*
and *triangles* lie on a flat `chart`, and are numbered so that neighbours lie close together in memory.
"""
