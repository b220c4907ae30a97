"""
Which shores does a spill reach?
================================

Oil ran into the sea off Jiyeh, in Lebanon, for six days of July 2006. The errors are assumed. Currents: INGV.
Wind: ECMWF.
"""

import lduq_xr as lq

folder = lq.tutorial.fetch("jiyeh")
currents = lq.open_flow(folder, field="current").lduq.perturb("5 cm/s", length="20 km", timescale="2D")
oil = currents.lduq.add(lq.open_flow(folder, field="wind"), factor=0.03, factor_std=0.01)
spill = oil.lduq.landfall(35.167, 33.683, time="2006-07-13 08:00", over="6D", duration="10D", diffusivity=10)
spill.lduq.plot()
