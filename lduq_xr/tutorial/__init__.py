"""Sample data, real and synthetic."""

from lduq_xr.tutorial.samples import fetch, open_dataset
from lduq_xr.tutorial.synthetic import synthetic_drifters, synthetic_ocean

# The names that these had in the first release.
made_ocean, made_drifters = synthetic_ocean, synthetic_drifters

__all__ = ["fetch", "made_drifters", "made_ocean", "open_dataset", "synthetic_drifters", "synthetic_ocean"]
