"""
Where does the tide stir a coast?
=================================

The stretching over one tide, on the triangles of a SCHISM mesh whose flats dry and flood. The currents are a
demonstration that comes with OceanTracker.
"""

import numpy as np

import lduq_xr as lq

coast = lq.open_flow(lq.tutorial.fetch("schism"), open_boundary=True)
seeds = {"x": np.arange(1591e3, 1602.5e3, 25), "y": np.arange(5480e3, 5488e3, 25)}
stretching = coast.lduq.ftle(time="2017-01-03 06:00", tau="12h", direction="backward", coast="slide", **seeds)
stretching.lduq.plot(vmin=0)
