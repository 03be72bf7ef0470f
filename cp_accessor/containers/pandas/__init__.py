"""Series in pandas and dask frames."""
