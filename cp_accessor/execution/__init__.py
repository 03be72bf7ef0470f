"""Where the work runs: slabs, threads, dask and clusters. A job is slab in, fields out."""
