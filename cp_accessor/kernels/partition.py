"""Partitions of a series by least squares: a solution path, and the exact optimum.

Segments have a level in each channel, or else the coefficients of ``regressors``. The path starts
from seeded binary segmentation (Kovács, Bühlmann, Li and Munk 2023) and drops the weakest change
again and again, in O(n log n). ``channels`` and ``weights`` are ``(channel, series, time)``,
where a gap has 0 in both; ``regressors`` is ``(series or 1, time, column)`` or None. The channels,
the regressors and the fits are all multiplied by the weights.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from .compile import all_pairs, helper, kernel

_PIVOT = 1e-18  # a regressor with no more squares of its own is rounding; they have a range of 1
_NO_WEIGHT = 1e-10  # less than the product of any two segments' weights, unless one is a gap


@helper
def _accumulate(channels: Array, weights: Array, j: int, n: int, sums: Array) -> None:
    """Fill in each channel's running weighted sum and total weight."""
    for c in range(len(channels)):
        x, w = channels[c, j], weights[c, min(j, weights.shape[1] - 1)]
        total = weight = 0.0
        for t in range(n):
            total, weight = total + x[t] * w[t], weight + w[t] ** 2
            sums[c, 0, t + 1], sums[c, 1, t + 1] = total, weight


@helper
def _rotate_in(row: Array, value: float, triangle: Array) -> float:
    """Add a row to a regression (Gentleman 1973), and give the rise in its residual squares."""
    width, weight = len(row), 1.0
    new = triangle[width]
    for i in range(width):
        new[i] = row[i]
    new[width] = value
    for i in range(width):
        x, old = new[i], triangle[i, i]
        if weight * x * x > _PIVOT:
            triangle[i, i] = pivot = old + weight * x * x
            keep, take = old / pivot, weight * x / pivot
            weight *= keep
            for k in range(i + 1, width + 1):
                new[k], triangle[i, k] = (
                    new[k] - x * triangle[i, k],
                    keep * triangle[i, k] + take * new[k],
                )
    return weight * new[width] ** 2


@helper(makes_arrays=True)
def _explain(y: Array, sums: Array, x: Any, end: int, first: int, last: int, out: Array) -> None:
    """Add to ``out[k]``, from first to last, the squares explained between ``end`` and k."""
    if x is None:
        for c in range(len(sums)):
            total, weight, part = sums[c, 0, first:], sums[c, 1, first:], out[first:]
            base, count = sums[c, 0, end], sums[c, 1, end]
            for i in range(last - first + 1):
                part[i] += (total[i] - base) ** 2 / (abs(weight[i] - count) + 1e-300)
    else:
        triangle, explained = np.zeros((x.shape[1] + 1, x.shape[1] + 1)), 0.0
        for i in range(max(last - end, end - first)):
            t, k = (end + i, end + i + 1) if last > end else (end - i - 1, end - i - 1)
            explained += y[t] ** 2 - _rotate_in(x[t], y[t], triangle)
            if first <= k <= last:
                out[k] += explained


@helper
def _highest(a: Array, b: Array, first: int, last: int) -> float:
    """Give the largest sum of two entries, or 0. Positive numbers order as their bits do."""
    highest = 0
    for k in range(np.uint64(first), np.uint64(last + 1)):
        highest = max(highest, int(np.float64(a[k] + b[k]).view(np.int64)))
    return np.int64(highest).view(np.float64)


@helper
def _best_split(
    y: Array, sums: Array, x: Any, start: int, stop: int, least: int, out: Array
) -> Any:
    """Find the split of a stretch that explains most, and what it gains."""
    first, last = start + least, stop - least
    for k in range(first, stop + 1):
        out[np.uint64(k)] = 0.0
    if x is None:  # as `_explain` from both ends would, with one division for each split
        for c in range(len(sums)):
            base, count = sums[c, 0, start], sums[c, 1, start]
            size = sums[c, 1, stop] - count
            mean = (sums[c, 0, stop] - base) / (size + 1e-300)
            for k in range(np.uint64(first), np.uint64(last + 1)):
                before = sums[c, 1, k] - count
                lead = sums[c, 0, k] - base - before * mean
                out[k] += lead * lead * size / max(before * (size - before), _NO_WEIGHT)
    else:
        _explain(y, sums, x, start, first, stop, out)
        _explain(y, sums, x, stop, first, last, out)
    best, at = _highest(out, out, first, last) / 2.0, first
    while at < last and out[np.uint64(at)] < best * (1.0 - 1e-13):  # the first of a tie
        at += 1
    return at, out[at] - out[stop]


@helper(reorder_sums=True, makes_arrays=True)
def _fit(y: Array, w: Array, x: Any, start: int, stop: int, fitted: Array, b: Array) -> None:
    """Write a segment's coefficients and its fit; one that the segment cannot tell is 0."""
    if x is None:
        total = weight = 0.0
        for t in range(start, stop):
            total, weight = total + y[t] * w[t], weight + w[t] ** 2
        b[0] = level = total / (weight + 1e-300)
        for t in range(start, stop):
            fitted[t] = level * w[t]
    else:
        width = x.shape[1]
        triangle = np.zeros((width + 1, width + 1))
        for t in range(start, stop):
            _rotate_in(x[t], y[t], triangle)
        for i in range(width - 1, -1, -1):
            b[i] = triangle[i, width]
            for k in range(i + 1, width):
                b[i] -= triangle[i, k] * b[k]
        for t in range(start, stop):
            fitted[t] = 0.0
            for i in range(width):
                fitted[t] += b[i] * x[t, i]


@helper(makes_arrays=True)
def _own(regressors: Any, j: int) -> Any:
    if regressors is None:
        return None
    return regressors[min(j, len(regressors) - 1)]


@kernel
def fit_segments(
    channels: Array, weights: Array, regressors: Any, edges: Array, fitted: Array, b: Array
) -> None:
    """Fit the segments between ``edges``; ``b`` is ``(channel, series, segment, coefficient)``."""
    for c in range(len(channels)):
        for j in range(len(edges)):
            w, x = weights[c, min(j, weights.shape[1] - 1)], _own(regressors, j)
            for i in range(edges.shape[1] - 1):
                _fit(channels[c, j], w, x, edges[j, i], edges[j, i + 1], fitted[c, j], b[c, j, i])


@helper(reorder_sums=True)
def _memory(channels: Array, j: int, n: int) -> float:
    """Give the long-run variance over the half mean squared difference, from 1 to 5.

    Beyond that, a sharp change can be plain to see though it gains less than slow noise does.
    """
    near = far = 1e-300
    for c in range(len(channels)):
        x = channels[c, j]
        for t in range(n - 2):
            near, far = near + (x[t + 1] - x[t]) ** 2, far + (x[t + 2] - x[t]) ** 2
    phi = min(max(far / near - 1.0, 0.0), 0.46)
    return (1.0 + phi) / (1.0 - phi) ** 2


@kernel
def seed(
    channels: Array, weights: Array, regressors: Any, count: Array, margin: Array, most: Array,
    floor: Array, splits: Array, changes: Array,
) -> None:  # fmt: skip
    """Take the best splits of intervals of every scale, strongest first.

    The ``floor`` is the least gain in white noise. The four widest intervals have none.
    """
    length = channels.shape[2]
    sums, out = np.zeros((len(channels), 2, length + 1)), np.empty(length + 1)
    found, gains = np.empty((2 * length + 2, 3), np.int64), np.empty(2 * length + 2)
    for j in range(len(count)):
        y, x, n, total, pieces = channels[0, j], _own(regressors, j), count[j], 0, 1
        _accumulate(channels, weights, j, n, sums)
        least = floor[j] * (_memory(channels, j, n) if regressors is None else 1.0)
        while n // pieces >= 2 * margin[j]:
            for i in range(2 * pieces - 1):  # each overlaps the last by half
                start, stop = i * n // (2 * pieces), (i + 2) * n // (2 * pieces)
                at, gains[total] = _best_split(y, sums, x, start, stop, margin[j], out)
                found[total, 0], found[total, 1], found[total, 2] = start, stop, at
                total += gains[total] > least or pieces <= 2
            pieces *= 2
        cuts, made = splits[j], 0
        while total and made < most[j]:
            best = kept = 0
            for i in range(total):
                best = i if gains[i] > gains[best] * (1.0 + 1e-12) else best
            at, place = found[best, 2], made
            while place and cuts[place - 1] > at:
                cuts[place], place = cuts[place - 1], place - 1
            cuts[place], made = at, made + 1
            for i in range(total):  # an interval that holds a cut has nothing more to say
                gains[kept] = gains[i]
                for part in range(3):
                    found[kept, part] = found[i, part]
                kept += not found[i, 0] < at < found[i, 1]
            total = kept
        changes[j] = made


@helper(reorder_sums=True)
def _lag_sums(y: Array, fitted: Array, start: int, stop: int) -> tuple[float, float]:
    """Sum a stretch of residuals' squares, and their products with the one before."""
    squares = products = 0.0
    for t in range(start, stop):
        squares += (y[t] - fitted[t]) ** 2
    for t in range(max(start, 1), stop):
        products += (y[t] - fitted[t]) * (y[t - 1] - fitted[t - 1])
    return squares, products


@kernel
def descend(
    channels: Array, weights: Array, regressors: Any, count: Array, margin: Array, top: Array,
    splits: Array, dropped: Array, all_squares: Array, all_products: Array,
) -> None:  # fmt: skip
    """Refit the ``top`` splits, and fill in the models with fewer, down to none.

    Each gets its ``splits``, which of them is ``dropped`` next, and the sums of its residuals'
    squares and lag-1 products.
    """
    width, _, length = channels.shape
    sums, out = np.zeros((width, 2, length + 1)), np.empty(length + 1)
    cuts, strength = np.empty(splits.shape[2] + 2, np.int64), np.empty(splits.shape[2] + 2)
    fitted, b = np.empty((width, length)), np.empty(length + 1)
    for j in range(len(count)):
        y, x, n = channels[0, j], _own(regressors, j), count[j]
        _accumulate(channels, weights, j, n, sums)
        cuts[0], cuts[top[j] + 1] = 0, n
        for i in range(top[j]):
            cuts[i + 1] = splits[j, top[j], i]
        first, last, squares, products = 1, top[j], 0.0, 0.0
        for size in range(top[j], -1, -1):
            low, high = max(first - 1, 0), min(last + 1, size + 1)
            for i in range(low + 1, high):
                start, stop = cuts[i - 1], cuts[i + 1]
                cuts[i], strength[i] = _best_split(y, sums, x, start, stop, margin[j], out)
            start, stop = cuts[low], min(cuts[high] + 1, n)
            for c in range(width):
                own, w = channels[c, j], weights[c, min(j, weights.shape[1] - 1)]
                was = _lag_sums(own, fitted[c], start, stop if size < top[j] else start)
                for i in range(low, high):
                    _fit(own, w, x, cuts[i], cuts[i + 1], fitted[c], b)
                now = _lag_sums(own, fitted[c], start, stop)
                squares, products = squares + now[0] - was[0], products + now[1] - was[1]
            all_squares[j, size], all_products[j, size], weakest = squares, products, 1
            for i in range(1, size + 1):
                splits[j, size, i - 1] = cuts[i]
                weakest = i if strength[i] < strength[weakest] * (1.0 - 1e-12) else weakest
            dropped[j, size] = weakest - 1
            for i in range(weakest, size + 1):
                cuts[i], strength[i] = cuts[i + 1], strength[i + 1]
            first, last = weakest - 1, weakest


@kernel(work=all_pairs)
def extend_optimum(
    channels: Array, weights: Array, regressors: Any, count: Array, margin: Array, first: int,
    last: int, best: Array,
) -> None:  # fmt: skip
    """Work out the most that partitions explain before each value from ``first`` to ``last``.

    That is Bellman's (1961) recursion. ``best`` is ``(series, changes, value)``, starts as zeros,
    and is filled in from the first value on. The search takes long, so it is done in such pieces.
    """
    length, size = channels.shape[2], best.shape[1]
    sums, out = np.zeros((len(channels), 2, length + 1)), np.empty(length + 1)
    for j in range(len(count)):
        y, x, n, least = channels[0, j], _own(regressors, j), count[j], margin[j]
        _accumulate(channels, weights, j, n, sums)
        if first == 0:
            _explain(y, sums, x, np.int64(0), least, n, best[j, 0])
        for stop in range(max(first, 2 * least), min(last, n - least) + 1 if size > 1 else 0):
            for k in range(stop):
                out[k] = 0.0
            _explain(y, sums, x, stop, least, stop - least, out)
            for made in range(1, min(size, stop // least)):
                best[j, made, stop] = _highest(best[j, made - 1], out, made * least, stop - least)


@kernel
def trace_optimum(
    channels: Array, weights: Array, regressors: Any, count: Array, margin: Array, best: Array,
    splits: Array,
) -> None:  # fmt: skip
    """Find the splits of the best partition, last first, from what `extend_optimum` has filled."""
    length = channels.shape[2]
    sums, out = np.zeros((len(channels), 2, length + 1)), np.empty(length + 1)
    for j in range(len(count)):
        y, x, stop, least = channels[0, j], _own(regressors, j), count[j], margin[j]
        _accumulate(channels, weights, j, stop, sums)
        for made in range(splits.shape[1], 0, -1):
            for k in range(stop):
                out[k] = best[j, made - 1, k]
            _explain(y, sums, x, stop, made * least, stop - least, out)
            at = made * least
            for k in range(at, stop - least + 1):
                at = k if out[k] > out[at] * (1.0 + 1e-14) else at
            splits[j, made - 1] = stop = at
