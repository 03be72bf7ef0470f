"""Watch series as their values arrive, and carry on from a saved result.

Start at `question`. The state that `kernels` updates is a stored format (docs/saved-results.md), so
its arithmetic must not change within a version of that format.
"""
