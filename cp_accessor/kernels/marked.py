"""Nadaraya-Watson residuals and their sequential marked empirical process.

Covariates are ``(covariate, value)`` arrays sorted by the first covariate, so that a kernel
window lies within a run of neighbours.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import all_pairs, helper, kernel
from .lanes import WIDTH, add_product, larger, load, repeat, store

# The fourth-order kernel is negative in places. Where its weights cancel to less than this share
# of their absolute sum, only the positive ones are used.
CANCELLED = 0.25


@helper(reorder_sums=True, makes_arrays=True)
def _window(
    x: Array, i: int, bandwidth: float, tilt: float, own: bool, out: Array
) -> tuple[int, Array]:
    """Give the first neighbour of value ``i`` and the weights, which sum to 1 or are all 0."""
    start = np.searchsorted(x[0], x[0, i] - bandwidth)
    stop = np.searchsorted(x[0], x[0, i] + bandwidth, side="right")
    weights = out[: stop - start]
    weights[:] = 1.0
    for axis in range(len(x)):
        near, centre, inverse = x[axis, start:stop], x[axis, i], 1.0 / bandwidth
        for j in range(len(near)):
            square = ((near[j] - centre) * inverse) ** 2
            weights[j] *= max(1.0 - square, 0.0) * (1.0 - tilt * square)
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


@kernel(reorder_sums=True, work=all_pairs)
def fitted(x: Array, y: Array, bandwidth: float, tilt: float, own: bool) -> Array:
    """Estimate the regression at each value, with or without that value itself.

    The kernel is proportional to (1 - u^2)(1 - tilt u^2). ``y`` is centred: a value without
    neighbours gets 0, the overall mean.
    """
    out, scratch = np.empty(len(y)), np.empty(len(y))
    for i in range(len(y)):
        start, weights = _window(x, i, bandwidth, tilt, own, scratch)
        near, total = y[start:], 0.0
        for j in range(len(weights)):
            total += weights[j] * near[j]
        out[i] = total
    return out


@helper
def _marks(x: Array, i: int, otherwise: float, out: Array) -> None:
    """Write 1 for each observed mark that value ``i`` does not exceed, and else ``otherwise``."""
    out[:] = 1.0
    for axis in range(len(x)):
        row, own = x[axis], x[axis, i]
        for j in range(len(row)):
            out[j] = out[j] if row[j] >= own else otherwise


@kernel(work=all_pairs)
def sweep(x: Array, residuals: Array, by_time: Array, integrate: bool, balanced: bool) -> Array:
    """Follow the marked sums of a tile of residuals through time, at every observed mark.

    Row t of the result is the largest squared sum over the marks, or their mean if ``integrate``.
    ``by_time[t]`` is the sorted position of the t-th value in time. With ``balanced``, residuals
    beyond a mark count negatively instead of not at all, and each sum is tied down at the end.
    """
    n, otherwise = len(by_time), -1.0 if balanced else 0.0
    sums, drift, out = np.zeros((n, WIDTH)), np.zeros((n, WIDTH)), np.empty((n, WIDTH))
    marks = np.empty(n)
    for i in range(n if balanced else 0):
        _marks(x, i, otherwise, marks)
        share = load(residuals, i) / n
        for j in range(n):
            store(drift, j, load(drift, j) + share * marks[j])
    for t in range(n):
        _marks(x, by_time[t], otherwise, marks)
        residual, size = load(residuals, by_time[t]), repeat(0.0)
        for j in range(n):
            total = add_product(load(sums, j) - load(drift, j), residual, marks[j])
            store(sums, j, total)
            size = size + total * total if integrate else larger(size, total * total)
        store(out, t, size / n if integrate else size)
    return out


@kernel(work=all_pairs)
def sweep_plane(ranks: Array, residuals: Array) -> Array:
    """Give the largest squared marked sum over every point of the plane, at each time.

    ``ranks`` holds two covariates in time order, numbered from 0 with ties alike. For each bound
    on the first, a tree over the second keeps the extreme sums from the left: O(n^2 log n).
    """
    n, leaves = len(residuals), 1
    while leaves <= ranks[1].max():
        leaves *= 2
    out = np.zeros(n)
    for bound in range(ranks[0].max() + 1):
        total, high, low = np.zeros(2 * leaves), np.zeros(2 * leaves), np.zeros(2 * leaves)
        for t in range(n):
            if ranks[0, t] <= bound:
                node = leaves + ranks[1, t]
                total[node] += residuals[t]
                high[node] = low[node] = total[node]
                while node > 1:
                    node //= 2
                    left, right = 2 * node, 2 * node + 1
                    total[node] = total[left] + total[right]
                    high[node] = max(high[left], total[left] + high[right])
                    low[node] = min(low[left], total[left] + low[right])
            out[t] = max(out[t], high[1] ** 2, low[1] ** 2)
    return out
