"""The version of the package, and of the Datasets that it saves."""

__version__ = "0.1.0"

FORMAT_VERSION = 2
