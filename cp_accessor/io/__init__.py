"""Read the files that agencies publish, and write results."""
