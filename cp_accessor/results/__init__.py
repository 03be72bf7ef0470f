"""Run a request on each kind of container, and label what comes back."""
