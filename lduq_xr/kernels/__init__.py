"""Compiled loops over plain arrays. Nothing here knows xarray or dask."""
