"""The least-squares fit of two levels, and what its residuals look like."""

from __future__ import annotations

import numpy as np

from .compile import Array, kernel
from .lanes import WIDTH, larger, load, longest, repeat, root, store, where

NOISELESS = 1e-26  # residual variance, as a share of the squared range, that is only rounding


@kernel
def fit_levels(
    tiles: Array, count: Array, mean: Array, factor: Array, split: Array, levels: Array
) -> None:
    """Fit a level on either side of ``split``, or of the best split where that is 0.

    ``levels`` gets the two, as ``(level - mean) * factor``.
    """
    for tile in range(len(tiles)):
        x = tiles[tile]
        n, centre, scale = load(count, tile), load(mean, tile), load(factor, tile)
        given = load(split, tile)
        cusum, best, at, height = repeat(0.0), repeat(-1.0), repeat(1.0), repeat(0.0)
        for t in range(longest(n) - 1):
            k = t + 1.0
            cusum += (load(x, t) - centre) * scale
            gain = where(k < n, cusum * cusum / (k * (n - k)), -1.0)
            gain = where(given == k, np.inf, gain)
            better = gain > best * (1.0 + 1e-12)  # rounding must not decide a tie
            best, at = where(better, gain, best), where(better, k, at)
            height = where(better, cusum, height)
        store(split, tile, at)
        store(levels[0], tile, height / at)
        store(levels[1], tile, height / (at - n))


@kernel
def describe_residuals(
    tiles: Array, count: Array, mean: Array, factor: Array, split: Array, levels: Array, out: Array
) -> None:
    """Write the variance, autocorrelations 1 to 4 and unevenness of the residuals to ``out``.

    Unevenness is the largest distance between the running share of the squared differences and
    the running share of time. Differences keep persistence from passing for a change in spread.
    """
    running = np.empty((tiles.shape[1], WIDTH))
    for tile in range(len(tiles)):
        x = tiles[tile]
        n, centre, scale = load(count, tile), load(mean, tile), load(factor, tile)
        at, before, after = load(split, tile), load(levels[0], tile), load(levels[1], tile)
        end = longest(n)
        zero = repeat(0.0)
        c0, c1, c2, c3, c4, rough = zero, zero, zero, zero, zero, zero
        u1, u2, u3, u4 = zero, zero, zero, zero
        for t in range(end):
            u = where(t < n, (load(x, t) - centre) * scale - where(t < at, before, after), 0.0)
            c0, c1, c2, c3, c4 = c0 + u * u, c1 + u * u1, c2 + u * u2, c3 + u * u3, c4 + u * u4
            rough += where(t < n, (u - u1) * (u - u1), 0.0)
            store(running, t, rough)
            u1, u2, u3, u4 = u, u1, u2, u3
        uneven, share, pace = zero, 1.0 / rough, 1.0 / n
        for t in range(end):
            lead = where(t < n, load(running, t) * share - (t + 1.0) * pace, 0.0)
            uneven = larger(uneven, lead * lead)
        noisy = c0 > n * NOISELESS
        store(out[0], tile, where(noisy, c0 / n, 0.0))
        for lag, covariance in enumerate((c1, c2, c3, c4)):
            store(out[lag + 1], tile, where(noisy, covariance / c0, 0.0))
        store(out[5], tile, where(noisy, root(uneven), 0.0))
