"""Turn independent draws into the series that nulls are made of."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import kernel
from .lanes import WIDTH, add_product, larger, load, smaller, store


@kernel
def colour(noise: Array, phi: float) -> None:
    """Turn standard normal ``(time, series)`` values into stationary AR(1) of unit variance."""
    scale = np.sqrt(1.0 - phi * phi)
    for t in range(1, len(noise)):
        last, now = noise[t - 1], noise[t]
        for j in range(len(now)):
            now[j] = phi * last[j] + scale * now[j]


@kernel
def wild_copies(
    rows: Array, count: Array, phi: Array, multipliers: Array, tiles: Array, extent: Array
) -> None:
    """Whiten centred rows by ``phi``, multiply, and colour again.

    ``multipliers`` is ``(time, draw)``, with whole tiles of draws. ``tiles`` gets the draws of one
    row after another, and ``extent`` their minimum, maximum and mean.
    """
    each = multipliers.shape[1] // WIDTH
    for tile in range(len(tiles)):
        i, part, out = tile // each, tile % each, tiles[tile]
        x, memory = rows[i], phi[i]
        value = x[0] * load(multipliers, part)
        low, high, total = value, value, value
        store(out, 0, value)
        for t in range(1, count[i]):
            shock = (x[t] - memory * x[t - 1]) * load(multipliers, t * each + part)
            value = add_product(shock, value, memory)
            low, high, total = smaller(low, value), larger(high, value), total + value
            store(out, t, value)
        out[count[i] :] = 0.0
        store(extent[0], tile, low)
        store(extent[1], tile, high)
        store(extent[2], tile, total / count[i])
