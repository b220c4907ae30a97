"""
Where are the eddies?
=====================

Each boundary is the outermost contour around one peak of the vorticity descriptor. The second map is the
probability that a point is in an eddy, for an assumed error of 3 cm/s. Altimetry: CLS/CNES for the Copernicus
Marine Service.
"""

import numpy as np

import lduq_xr as lq

ocean = lq.open_flow(lq.tutorial.fetch("mediterranean"))
ensemble = ocean.lduq.perturb("3 cm/s", length="50 km", timescale="10D", members=20)
seeds = {"x": np.arange(24, 34, 0.06), "y": np.arange(31, 36.5, 0.06)}
ensemble.lduq.eddies(time="2005-05-15", tau="7D", coast="slide", strength=2, **seeds).lduq.plot()
