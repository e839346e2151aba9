"""k2r-cluster: a job in parts, on the workers of a Dask cluster."""
