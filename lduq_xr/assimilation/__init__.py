"""From observations to a model (`fitting`), and from a model and observations to a posterior (`assimilate`).

Assimilation goes through these files in turn:

- `inputs` tells tracks from moorings, which `fixes` and `moorings` turn into `observations`.
- `operator` says how each observation depends on the coefficients of the modes.
- `evidence` gathers the observations between each two times of the posterior.
- `kalman` runs the filter and the smoother over that evidence.

A model is fitted to tracks by `regional`, which maximises the `likelihood`. It is fitted to a gridded record
by `projection` on a basis, followed by `calibration` of each coefficient's series.
"""
