"""Plain arrays in, plain arrays out: missing values, designs, threads, dask and corrections."""
