"""The least-squares fit of seasonal means and regressors to rows.

``classes`` and ``weights`` are ``(series or 1, time)``, and ``basis`` is
``(series or 1, column, time)``. The rows and the basis are multiplied by the weights.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import helper, kernel
from .sums import dot


@helper
def _remove(
    x: Array, n: int, classes: Array, w: Array, basis: Array, columns: int, sums: Array
) -> None:
    """Take from a row the mean of each class, and then its part along some columns."""
    for i in range(len(sums)):
        sums[i, 0] = sums[i, 1] = 0.0
    for t in range(n):
        sums[classes[t], 0] += x[t] * w[t]
        sums[classes[t], 1] += w[t] * w[t]
    for i in range(len(sums)):
        sums[i, 0] /= sums[i, 1]
    for t in range(n):
        x[t] -= sums[classes[t], 0] * w[t]
    for i in range(columns):
        q = basis[i]
        share = dot(q, x, n)
        for t in range(n):
            x[t] -= share * q[t]


@kernel
def orthonormalise(basis: Array, count: Array, classes: Array, weights: Array, sums: Array) -> None:
    """Make columns orthogonal to the classes and each other. One that adds nothing becomes 0."""
    for j in range(len(basis)):
        n, own = count[j], classes[min(j, len(classes) - 1)]
        w = weights[min(j, len(weights) - 1)]
        for i in range(basis.shape[1]):
            q = basis[j, i]
            whole = dot(q, q, n)
            for _ in range(2):  # the second round restores what cancellation lost
                _remove(q, n, own, w, basis[j], i, sums)
            left = dot(q, q, n)
            factor = 1.0 / np.sqrt(left) if left > 1e-24 * whole else 0.0
            for t in range(n):
                q[t] *= factor


@kernel
def remove_fit(
    rows: Array, count: Array, classes: Array, weights: Array, basis: Array, sums: Array
) -> None:
    """Turn rows into residuals. ``sums`` is scratch, with two entries for each class."""
    for j in range(len(rows)):
        own, w = basis[min(j, len(basis) - 1)], weights[min(j, len(weights) - 1)]
        _remove(rows[j], count[j], classes[min(j, len(classes) - 1)], w, own, len(own), sums)
