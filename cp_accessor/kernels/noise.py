"""Turn independent draws into the series that nulls are made of."""

from __future__ import annotations

import numpy as np

from .compile import Array, kernel


@kernel
def colour(noise: Array, phi: float) -> None:
    """Turn standard normal ``(time, series)`` values into stationary AR(1) of unit variance."""
    scale = np.sqrt(1.0 - phi * phi)
    for t in range(1, len(noise)):
        last, now = noise[t - 1], noise[t]
        for j in range(len(now)):
            now[j] = phi * last[j] + scale * now[j]


@kernel
def wild_copies(rows: Array, phi: Array, multipliers: Array) -> Array:
    """Whiten centred rows by ``phi``, multiply, and colour again.

    Returns ``(time, row, draw)``; ``multipliers`` is ``(time, draw)``.
    """
    length, draws = multipliers.shape
    out = np.empty((length, len(rows), draws))
    for i in range(len(rows)):
        x, memory = rows[i], phi[i]
        for b in range(draws):
            out[0, i, b] = x[0] * multipliers[0, b]
        for t in range(1, length):
            shock = x[t] - memory * x[t - 1]
            for b in range(draws):
                out[t, i, b] = memory * out[t - 1, i, b] + shock * multipliers[t, b]
    return out
