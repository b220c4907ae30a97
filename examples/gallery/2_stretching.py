"""
How fast is the water stretched?
================================

The finite-size Lyapunov exponent is the rate at which particles, followed backward, part from 2 to 40 km.
Its filaments wind round the eddies. Altimetry: CLS/CNES for the Copernicus Marine Service.
"""

import numpy as np

import lduq_xr as lq

ocean = lq.open_flow(lq.tutorial.fetch("mediterranean"))
seeds = {"x": np.arange(0, 9, 0.025), "y": np.arange(36.3, 40.5, 0.025)}
ocean.lduq.fsle(time="2005-06-01", tau="40D", initial="2 km", final="40 km", **seeds).lduq.plot(
    cmap="magma_r"
)
