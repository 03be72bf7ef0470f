"""Compiled loops that know nothing of axes, labels or options."""
