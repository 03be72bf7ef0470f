"""Sums that the kernels of several files use."""

from __future__ import annotations

from .._typing import Array
from .compile import helper


@helper(reorder_sums=True)
def dot(a: Array, b: Array, n: int) -> float:
    """Give the inner product of the first ``n`` values of two rows."""
    total = 0.0
    for t in range(n):
        total += a[t] * b[t]
    return total
