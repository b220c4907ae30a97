"""
How does the sea ice drift?
===========================

The drift in Fram Strait, and its error, from floes that satellites saw on a few days each. Grey is outside
the model's region. Floes: the Ice Floe Tracker (Watkins and others).
"""

import lduq_xr as lq

floes = lq.open_tracks(lq.tutorial.fetch("floes")).sel(time=slice("2020-04-21", "2020-04-27"))
posterior = floes.lduq.fit_model(modes=300).lduq.assimilate(floes)
posterior.lduq.plot(time="2020-04-24 12:00")
