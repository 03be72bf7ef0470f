"""The self-normaliser made of squared partial sums, for all splits in O(n)."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from .compile import helper, kernel
from .lanes import add_product, larger, load, longest, prefetch, repeat, store, where

_KEPT = 4096  # weights that are worked out once for all tiles


@helper
def _weights(j: Any) -> tuple[Any, Any]:
    """Give 1 / j, and minus the sum of i^2 for i below j."""
    return 1.0 / j, (1.0 - j) * j * (2.0 * j - 1.0) * (1.0 / 6.0)


@helper
def _recall(shared: Array, j: int) -> tuple[float, float]:
    return (shared[j, 0], shared[j, 1]) if j < len(shared) else _weights(float(j))


@helper
def _extend(value: Any, weights: Any, mean: Any, moment: Any, energy: Any) -> tuple[Any, Any, Any]:
    """Add the j-th value to a stretch, given `_weights` for j.

    With b_i the stretch's centred partial sums, ``energy`` is the sum of b_i^2 and ``moment``
    that of i b_i. A new value only tilts b by the change in the mean. Updating by that change
    avoids the cancellation of raw power sums, and a constant stretch has exactly no energy.
    """
    tilt = (value - mean) * weights[0]
    moved = add_product(moment, tilt, weights[1])
    return mean + tilt, moved, energy - tilt * (moment + moved)


@kernel
def squared_ratios(
    tiles: Array, count: Array, mean: Array, factor: Array, out: Array, curves: Array, after: Array
) -> None:
    """Divide each split's squared CUSUM by the energy of the stretches on either side.

    ``out`` gets the sum over splits, the largest term and its split. ``curves``, unless empty,
    gets the terms and the energies in tile layout, each at the last value before its split.
    ``after`` is a tile of scratch.
    """
    length = tiles.shape[1]
    shared = np.empty((min(length, _KEPT) + 1, 2))
    for j in range(1, len(shared)):
        shared[j, 0], shared[j, 1] = _weights(float(j))
    keep = len(curves) > 0
    for tile in range(len(tiles)):
        x = tiles[tile]
        n, centre, scale = load(count, tile), load(mean, tile), load(factor, tile)
        end = longest(n)
        level, moment, energy = repeat(0.0), repeat(0.0), repeat(0.0)
        if longest(where(n > 0.0, end - n, 0.0)) == 0:  # no gaps: the lanes share the weights
            for t in range(end - 1, 0, -1):
                value = (load(x, t) - centre) * scale
                level, moment, energy = _extend(
                    value, _recall(shared, end - t), level, moment, energy
                )
                store(after, t - 1, energy)
        else:
            for t in range(end - 1, 0, -1):
                value, j = where(t < n, (load(x, t) - centre) * scale, 0.0), larger(n - t, 1.0)
                level, moment, energy = _extend(value, _weights(j), level, moment, energy)
                store(after, t - 1, energy)
        level, moment, energy = repeat(0.0), repeat(0.0), repeat(0.0)
        total, peak, split = repeat(0.0), repeat(0.0), repeat(1.0)
        for t in range(end - 1):
            prefetch(tiles, (tile + 1) * length + t)
            k = t + 1.0
            level, moment, energy = _extend(
                (load(x, t) - centre) * scale, _recall(shared, t + 1), level, moment, energy
            )
            cusum, both = level * k, larger(0.0, energy + load(after, t))
            term = where(k < n, cusum * cusum / both, 0.0)
            total += term
            split = where(term > peak, k, split)
            peak = larger(peak, term)
            if keep:
                store(curves, tile * length + t, term)
                store(curves, (len(tiles) + tile) * length + t, both)
        store(out[0], tile, total)
        store(out[1], tile, peak)
        store(out[2], tile, split)
