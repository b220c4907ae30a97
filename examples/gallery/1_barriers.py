"""
Where do floating things gather?
================================

Slicks and debris line up along attracting barriers. Each curve has the colour of its probability, for an
assumed error of 2 cm/s. Altimetry: CLS/CNES for the Copernicus Marine Service.
"""

import numpy as np

import lduq_xr as lq

ocean = lq.open_flow(lq.tutorial.fetch("mediterranean"))
ensemble = ocean.lduq.perturb("2 cm/s", length="50 km", timescale="10D", members=20)
seeds = {"x": np.arange(17, 30, 0.05), "y": np.arange(31, 37, 0.05)}
ensemble.lduq.barriers(time="2005-05-15", tau="10D", **seeds).lduq.plot()
