"""Nadaraya-Watson residuals and their sequential marked empirical process.

Covariates are ``(covariate, value)`` arrays sorted by the first covariate, so that a kernel
window and the set ``X <= z`` are both found within a run of neighbours.
"""

from __future__ import annotations

import numpy as np

from .compile import Array, kernel, summing_kernel
from .lanes import WIDTH, larger, load, repeat, store

# The fourth-order kernel is negative in places. Where its weights cancel to less than this share
# of their absolute sum, only the positive ones are used.
CANCELLED = 0.25


@summing_kernel
def _window(x: Array, i: int, bandwidth: float, own: bool, out: Array) -> tuple[int, Array]:
    """Give the first neighbour of value ``i`` and the weights, which sum to 1 or are all 0."""
    start = np.searchsorted(x[0], x[0, i] - bandwidth)
    stop = np.searchsorted(x[0], x[0, i] + bandwidth, side="right")
    weights = out[: stop - start]
    weights[:] = 1.0
    for axis in range(len(x)):
        near, centre, inverse = x[axis, start:stop], x[axis, i], 1.0 / bandwidth
        for j in range(len(near)):
            square = ((near[j] - centre) * inverse) ** 2
            weights[j] *= max(1.0 - square, 0.0) * (3.0 - 7.0 * square)
    if not own:
        weights[i - start] = 0.0
    total, positive = 0.0, 0.0
    for j in range(len(weights)):
        total += weights[j]
        positive += max(weights[j], 0.0)
    if total > CANCELLED * (2.0 * positive - total):
        floor, scale = -np.inf, 1.0 / total
    else:
        floor, scale = 0.0, 1.0 / positive if positive > 0.0 else 0.0
    for j in range(len(weights)):
        weights[j] = max(weights[j], floor) * scale
    return start, weights


@summing_kernel
def fitted(x: Array, y: Array, bandwidth: float, own: bool) -> Array:
    """Estimate the regression at each value, with or without that value itself.

    ``y`` is centred: a value without neighbours gets 0, the overall mean.
    """
    out, scratch = np.empty(len(y)), np.empty(len(y))
    for i in range(len(y)):
        start, weights = _window(x, i, bandwidth, own, scratch)
        near, total = y[start:], 0.0
        for j in range(len(weights)):
            total += weights[j] * near[j]
        out[i] = total
    return out


@kernel
def residual_tiles(x: Array, tiles: Array, bandwidth: float) -> Array:
    """Give the residuals of many responses, held in tiles, on the same covariates."""
    n = tiles.shape[1]
    out, scratch = np.empty_like(tiles), np.empty(n)
    for i in range(n):
        start, weights = _window(x, i, bandwidth, True, scratch)
        for tile in range(len(tiles)):
            total = repeat(0.0)
            for j in range(len(weights)):
                total += weights[j] * load(tiles, tile * n + start + j)
            store(out, tile * n + i, load(tiles, tile * n + i) - total)
    return out


@kernel
def sweep(x: Array, residuals: Array, by_time: Array, integrate: bool, out: Array) -> None:
    """Follow the marked sums of one tile of residuals through time, at every observed mark.

    ``out[t]`` gets the largest squared sum over the marks, or their mean if ``integrate``.
    ``by_time[t]`` is the sorted position of the t-th value in time.
    """
    n = len(by_time)
    sums, behind = np.zeros((n, WIDTH)), np.ones(n)
    for t in range(n):
        i = by_time[t]
        start, residual = np.searchsorted(x[0], x[0, i]), load(residuals, i)
        if len(x) > 1:
            behind[start:] = 1.0
            for axis in range(1, len(x)):
                for j in range(start, n):
                    behind[j] *= x[axis, j] >= x[axis, i]
        for j in range(start, n):
            store(sums, j, load(sums, j) + residual * behind[j])
        size = repeat(0.0)
        for j in range(n):
            square = load(sums, j) * load(sums, j)
            size = size + square if integrate else larger(size, square)
        store(out, t, size / n if integrate else size)
