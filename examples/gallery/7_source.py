"""
Where did a slick come from?
============================

A slick is seen off Algeria, and is thought to be a week old. The sighting is invented, and the errors are
assumed. Altimetry: CLS/CNES for the Copernicus Marine Service.
"""

import numpy as np

import lduq_xr as lq

ocean = lq.open_flow(lq.tutorial.fetch("mediterranean"))
ensemble = ocean.lduq.perturb("5 cm/s", length="50 km", timescale="10D", members=200)
candidates = {"x": np.arange(3, 8, 0.06), "y": np.arange(36.5, 40, 0.06)}
ensemble.lduq.source((5.5, 38.0), time="2005-05-20", tau="7D", **candidates).lduq.plot()
