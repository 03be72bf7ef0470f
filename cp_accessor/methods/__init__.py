"""The tests, one file for each family. A file joins the registry by defining ``METHODS``."""
