"""Lagrangian descriptors with uncertainty, for xarray.

Importing the package registers the ``.lduq`` accessor. The rest is imported on first use, so that
neither numba nor matplotlib is loaded before it is needed.
"""

import lazy_loader

from lduq_xr import accessor as accessor
from lduq_xr.conventions.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
