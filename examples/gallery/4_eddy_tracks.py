"""
Where do the eddies go?
=======================

These eddies of the Algerian basin were followed for a month or more. Altimetry: CLS/CNES for the Copernicus
Marine Service.
"""

import numpy as np
import pandas as pd

import lduq_xr as lq

ocean = lq.open_flow(lq.tutorial.fetch("mediterranean"))
days = pd.date_range("2005-04-10", "2005-06-20", freq="2D")
tracks = ocean.lduq.track_eddies(days, tau="5D", x=np.arange(0, 9, 0.08), y=np.arange(36.2, 40.5, 0.08))
tracks.isel(track=tracks.lifetime >= np.timedelta64(30, "D")).lduq.plot()
