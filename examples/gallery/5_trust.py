"""
Are the probabilities true?
===========================

The errors of the altimetry are learnt from two weeks of synthetic drifters, and checked on the next two.
Points on the diagonal mean that each region holds the share that it should. These lie a little below it,
because the error happened to be large in the later weeks. Altimetry: CLS/CNES for the
Copernicus Marine Service.
"""

import lduq_xr as lq

ocean = lq.open_flow(lq.tutorial.fetch("mediterranean"))
drifters = lq.open_tracks(lq.tutorial.fetch("drifters"))
ensemble = ocean.lduq.calibrate(drifters.sel(time=slice(None, "2005-05-15")))
ensemble.lduq.verify(drifters.sel(time=slice("2005-05-15", None)), leads=["1D", "3D", "7D"]).lduq.plot()
