"""Seeds × members → dask tiles → reduced results. The only place that builds particle graphs."""
