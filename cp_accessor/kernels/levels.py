"""The least-squares fit of two levels, and what its residuals look like."""

from __future__ import annotations

from typing import Any

import numpy as np

from .compile import Array, kernel
from .lanes import WIDTH, add_product, larger, load, longest, prefetch, repeat, root, store, where

NOISELESS = 1e-26  # residual variance, as a share of the squared range, that is only rounding


@kernel
def _split(x: Array, n: Any, centre: Any, scale: Any, given: Any) -> tuple[Any, Any]:
    """Give the best split of one tile, or the given one, and the CUSUM there."""
    cusum, best, at, height = repeat(0.0), repeat(-1.0), repeat(1.0), repeat(0.0)
    for t in range(longest(n) - 1):
        k = t + 1.0
        cusum = add_product(cusum, load(x, t) - centre, scale)
        gain = where(k < n, cusum * cusum / (k * (n - k)), -1.0)
        gain = where(given == k, np.inf, gain)
        better = gain > best  # by more than rounding, which must not decide a tie
        best, at = where(better, gain * (1.0 + 1e-12), best), where(better, k, at)
        height = where(better, cusum, height)
    return at, height


@kernel
def fit_levels(
    tiles: Array,
    count: Array,
    mean: Array,
    factor: Array,
    split: Array,
    out: Array,
    correlations: Array,
) -> None:
    """Fit a level on either side of ``split``, or of the best split where that is 0.

    The rows of ``out`` get the two levels, as ``(level - mean) * factor``, and the residuals'
    variance and unevenness; those of ``correlations`` get lags 1 to 4. Unevenness is the largest
    distance between the running share of the squared differences and the running share of time.
    Differences keep persistence from passing for a change in spread.
    """
    running = np.empty((tiles.shape[1], WIDTH))
    for tile in range(len(tiles)):
        x = tiles[tile]
        n, centre, scale = load(count, tile), load(mean, tile), load(factor, tile)
        at, height = _split(x, n, centre, scale, load(split, tile))
        before, after, end = height / at, height / (at - n), longest(n)
        zero = repeat(0.0)
        c0, c1, c2, c3, c4, rough = zero, zero, zero, zero, zero, zero
        u1, u2, u3, u4 = zero, zero, zero, zero
        for t in range(end):
            prefetch(tiles, (tile + 1) * len(x) + t)
            u = where(t < n, (load(x, t) - centre) * scale - where(t < at, before, after), 0.0)
            c0, c1, c2 = add_product(c0, u, u), add_product(c1, u, u1), add_product(c2, u, u2)
            c3, c4 = add_product(c3, u, u3), add_product(c4, u, u4)
            rough += where(t < n, (u - u1) * (u - u1), 0.0)
            store(running, t, rough)
            u1, u2, u3, u4 = u, u1, u2, u3
        uneven, share, pace = zero, 1.0 / rough, 1.0 / n
        for t in range(1, end, 4):  # the running share is smooth
            lead = where(t < n, load(running, t) * share - (t + 1.0) * pace, 0.0)
            uneven = larger(uneven, lead * lead)
        noisy = c0 > n * NOISELESS
        store(split, tile, at)
        store(out[0], tile, before)
        store(out[1], tile, after)
        store(out[2], tile, where(noisy, c0 / n, 0.0))
        for lag, covariance in enumerate((c1, c2, c3, c4)):
            store(correlations[lag], tile, where(noisy, covariance / c0, 0.0))
        store(out[3], tile, where(noisy, root(uneven), 0.0))
