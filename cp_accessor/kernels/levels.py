"""The least-squares fit of two levels, and what its residuals look like."""

from __future__ import annotations

from typing import Any

import numpy as np

from .compile import Array, kernel
from .lanes import add_product, larger, load, longest, prefetch, repeat, root, smaller, store, where

NOISELESS = 1e-26  # residual variance, as a share of the squared range, that is only rounding


@kernel
def _split(x: Array, n: Any, centre: Any, scale: Any, given: Any) -> tuple[Any, Any, Any]:
    """Give the best split of one tile, or the given one, the CUSUM there, and its range."""
    cusum, best, at, height = repeat(0.0), repeat(-1.0), repeat(1.0), repeat(0.0)
    low, high = cusum, cusum
    for t in range(longest(n) - 1):
        k = t + 1.0
        cusum = add_product(cusum, load(x, t) - centre, scale)
        inside = where(k < n, cusum, np.nan)  # which loses every comparison
        low, high = smaller(low, inside), larger(high, inside)
        gain = inside * inside / (k * (n - k))
        gain = where(given == k, np.inf, gain)
        better = gain > best  # by more than rounding, which must not decide a tie
        best, at = where(better, gain * (1.0 + 1e-12), best), where(better, k, at)
        height = where(better, cusum, height)
    return at, height, high - low


@kernel
def fit_levels(
    tiles: Array,
    count: Array,
    mean: Array,
    factor: Array,
    split: Array,
    out: Array,
    correlations: Array,
    running: Array,
) -> None:
    """Fit a level on either side of ``split``, or of the best split where that is 0.

    The rows of ``out`` get the two levels, as ``(level - mean) * factor``; the residuals' variance,
    unevenness and largest square; and the range of the CUSUM. Those of ``correlations`` get lags 1
    to 4. Unevenness is the largest distance between the running share of the squared differences
    and the running share of time. Differences keep persistence from passing for a change in spread.
    ``running`` is scratch, a quarter of a tile.
    """
    for tile in range(len(tiles)):
        x = tiles[tile]
        n, centre, scale = load(count, tile), load(mean, tile), load(factor, tile)
        at, height, swing = _split(x, n, centre, scale, load(split, tile))
        before, after, end = height / at, height / (at - n), longest(n)
        zero = repeat(0.0)
        c0, c1, c2, c3, c4, rough = zero, zero, zero, zero, zero, zero
        u1, u2, u3, u4, farthest = zero, zero, zero, zero, zero
        for t in range(end):
            prefetch(tiles, (tile + 1) * len(x) + t)
            u = where(t < n, (load(x, t) - centre) * scale - where(t < at, before, after), 0.0)
            c0, c1, c2 = add_product(c0, u, u), add_product(c1, u, u1), add_product(c2, u, u2)
            c3, c4 = add_product(c3, u, u3), add_product(c4, u, u4)
            rough += where(t < n, (u - u1) * (u - u1), 0.0)
            farthest = larger(farthest, u * u)
            if t & 3 == 1:  # the running share is smooth
                store(running, t >> 2, rough)
            u1, u2, u3, u4 = u, u1, u2, u3
        uneven, share, pace = zero, 1.0 / rough, 1.0 / n
        for t in range(1, end, 4):
            lead = where(t < n, load(running, t >> 2) * share - (t + 1.0) * pace, 0.0)
            uneven = larger(uneven, lead * lead)
        noisy = c0 > n * NOISELESS
        store(split, tile, at)
        store(out[0], tile, before)
        store(out[1], tile, after)
        store(out[2], tile, where(noisy, c0 / n, 0.0))
        for lag, covariance in enumerate((c1, c2, c3, c4)):
            store(correlations[lag], tile, where(noisy, covariance / c0, 0.0))
        store(out[3], tile, where(noisy, root(uneven), 0.0))
        store(out[4], tile, where(noisy, farthest, 0.0))
        store(out[5], tile, swing)
