"""A runner on the workers of a Dask cluster. The search, the cache and the verdict stay in the tuner."""
