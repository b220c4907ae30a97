"""
Where does the tide stir a coast?
=================================

The stretching over one tide, on the triangles of a SCHISM mesh whose flats dry and flood. The currents are a
demonstration that comes with OceanTracker.
"""

import numpy as np
import shapely

import lduq_xr as lq

# The files do not say which of the mesh's edge is open sea.
offshore = shapely.box(1580e3, 5482.5e3, 1591.5e3, 5510e3) | shapely.box(1580e3, 5487e3, 1610e3, 5510e3)
offshore |= shapely.box(1602e3, 5470e3, 1610e3, 5510e3)
coast = lq.open_flow(lq.tutorial.fetch("schism"), open_boundary=offshore)

seeds = {"x": np.arange(1591e3, 1602.5e3, 25), "y": np.arange(5480e3, 5488e3, 25)}
stretching = coast.lduq.ftle(time="2017-01-03 06:00", tau="12h", direction="backward", coast="slide", **seeds)
stretching.lduq.plot()
