"""What users call: the `.cp` accessor, its registration, and `run_test` for plain arrays."""
