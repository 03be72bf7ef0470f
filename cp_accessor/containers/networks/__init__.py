"""Stations with their places, in any container, for `homogenize`."""
