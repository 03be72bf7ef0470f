"""The `cp-accessor` command: files in, a summary and files out."""
