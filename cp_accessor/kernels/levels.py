"""The least-squares fit of two levels, and what its residuals look like."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from .compile import helper, kernel
from .lanes import add_product, larger, load, longest, prefetch, repeat, root, smaller, store, where

NOISELESS = 1e-26  # residual variance, as a share of the squared range, that is only rounding


@helper
def _try_split(cusum: Any, gain: Any, k: float, kept: Any) -> Any:
    """Update the best gain with its split and CUSUM, and the range. NaN loses every comparison."""
    best, at, height, low, high = kept
    better = gain > best  # by more than rounding, which must not decide a tie
    best, at = where(better, gain * (1.0 + 1e-12), best), where(better, k, at)
    return best, at, where(better, cusum, height), smaller(low, cusum), larger(high, cusum)


@helper
def _split(x: Array, n: Any, centre: Any, scale: Any, given: Any) -> tuple[Any, Any, Any]:
    """Give the best split of one tile, or the given one, the CUSUM there, and its range."""
    cusum, end = repeat(0.0), longest(n)
    kept = repeat(-1.0), repeat(1.0), cusum, cusum, cusum
    if longest(where(n > 0.0, end - n, 0.0) + given) == 0:  # the lanes share the weights
        for t in range(end - 1):
            k = t + 1.0
            cusum = add_product(cusum, load(x, t) - centre, scale)
            kept = _try_split(cusum, cusum * cusum * (1.0 / (k * (end - k))), k, kept)
    else:
        for t in range(end - 1):
            k = t + 1.0
            cusum = add_product(cusum, load(x, t) - centre, scale)
            inside = where(k < n, cusum, np.nan)
            gain = where(given == k, np.inf, inside * inside * (1.0 / (k * (n - k))))
            kept = _try_split(inside, gain, k, kept)
    return kept[1], kept[2], kept[4] - kept[3]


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
    residuals: Array,
) -> None:
    """Fit a level on either side of ``split``, or of the best split where that is 0.

    The rows of ``out`` get the two levels, as ``(level - mean) * factor``; the residuals' variance,
    unevenness and largest square; and the range of the CUSUM. Those of ``correlations`` get lags 1
    to 4. Unevenness is the largest distance between the running share of the squared differences
    and the running share of time. Differences keep persistence from passing for a change in spread.
    ``running`` and ``residuals`` are scratch, each four rows longer than a tile.
    """
    for t in range(4):
        store(residuals, t, repeat(0.0))
    for tile in range(len(tiles)):
        x = tiles[tile]
        n, centre, scale = load(count, tile), load(mean, tile), load(factor, tile)
        at, height, swing = _split(x, n, centre, scale, load(split, tile))
        before, after, end = height / at, height / (at - n), longest(n)
        zero = repeat(0.0)
        # Two loops, as one would need more registers than there are. The first keeps the residuals.
        c0, rough, farthest, u1 = zero, zero, zero, zero
        for t in range(end):
            prefetch(tiles, (tile + 1) * len(x) + t)
            u = (load(x, t) - centre) * scale - where(t < at, before, after)
            change = where(t < n, u - u1, 0.0)
            u1 = where(t < n, u, 0.0)
            c0, rough = add_product(c0, u1, u1), add_product(rough, change, change)
            farthest = larger(farthest, u1 * u1)
            store(residuals, t + 4, u1)
            store(running, t, rough)
        c1, c2, c3, c4 = zero, zero, zero, zero
        for t in range(end):
            u = load(residuals, t + 4)
            c1, c2 = (
                add_product(c1, u, load(residuals, t + 3)),
                add_product(c2, u, load(residuals, t + 2)),
            )
            c3, c4 = (
                add_product(c3, u, load(residuals, t + 1)),
                add_product(c4, u, load(residuals, t)),
            )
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
        store(out[4], tile, where(noisy, farthest, 0.0))
        store(out[5], tile, swing)
