"""Fit a station's bias against its neighbours.

``ids``, ``ranks`` and ``weights`` are as in `networks.neighbours.References`.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import all_pairs, helper, kernel


@kernel
def reference(
    values: Array, ids: Array, ranks: Array, weights: Array, steps: Array, out: Array
) -> None:
    """Average the neighbours that have a value, with the weights of each column's step."""
    _reference(values, ids, ranks, weights, steps, out)


@helper
def _reference(
    values: Array, ids: Array, ranks: Array, weights: Array, steps: Array, out: Array
) -> None:
    for t in range(len(steps)):
        step, total, weight = steps[t], 0.0, 0.0
        for k in range(ranks.shape[1]):
            if weights[step, k] > 0:
                value = values[ids[ranks[step, k]], t]
                if value == value:
                    total += weights[step, k] * value
                    weight += weights[step, k]
        out[t] = total / weight if weight > 0 else np.nan


@helper(makes_arrays=True)
def fused_lasso(y: Array, precision: Array, penalty: float, free: Array, out: Array) -> None:
    """Minimise sum(precision * (y - out)**2) / 2 + penalty * sum(abs(jumps)), as Johnson (2013).

    Missing values take the level that follows them. A jump to a ``free`` step costs nothing.
    """
    n = len(y)
    # The derivative of the cost so far is piecewise linear; each knot holds what it adds to that.
    knots, slopes, offsets = np.empty(2 * n + 2), np.empty(2 * n + 2), np.empty(2 * n + 2)
    lows, highs = np.empty(n), np.empty(n)
    left, right, before, level = n + 1, n, 0.0, 0.0
    after = 0.0
    for t in range(n - 1, -1, -1):  # first the cost of the jump that follows each value
        out[t] = after
        after = 0.0 if free[t] else penalty if y[t] * precision[t] > -np.inf else after
    for t in range(n):
        lows[t], highs[t] = -np.inf, np.inf
        if not y[t] * precision[t] > -np.inf:
            continue
        after = out[t]
        a, b = precision[t], -precision[t] * y[t] - before
        c, d = a, b + 2 * before
        while left <= right and a * knots[left] + b < -after:
            a, b, left = a + slopes[left], b + offsets[left], left + 1
        while left <= right and c * knots[right] + d > after:
            c, d, right = c - slopes[right], d - offsets[right], right - 1
        left, right, before = left - 1, right + 1, after
        level = lows[t] = knots[left] = (-after - b) / a
        highs[t] = knots[right] = (after - d) / c
        slopes[left], offsets[left], slopes[right], offsets[right] = a, b + after, -c, after - d
    for t in range(n - 1, -1, -1):
        level = lows[t] if level < lows[t] else highs[t] if level > highs[t] else level
        out[t] = level


@kernel
def refit_level(
    anomalies: Array,
    corrected: Array,
    station: int,
    ids: Array,
    ranks: Array,
    weights: Array,
    steps: Array,
    precision: Array,
    penalty: float,
    free: Array,
    bias: Array,
) -> None:
    """Fit ``bias`` to a station less its reference by the fused lasso, and correct it anew."""
    own, y = corrected[station], np.empty(len(bias))
    _reference(corrected, ids, ranks, weights, steps, y)
    for t in range(len(y)):
        y[t] = own[t] + bias[t] - y[t]
    fused_lasso(y, precision, penalty, free, bias)
    for t in range(len(y)):
        own[t] = anomalies[t] - bias[t] if own[t] == own[t] else np.nan


@kernel(reorder_sums=True, work=all_pairs)
def partition(
    sums: Array, ridge: Array, penalty: float, shortest: int, head: int, tail: int, starts: Array
) -> None:
    """Give, for each end, the start of the last segment in the best partition up to there.

    ``sums`` holds running sums from 0 of precision times 1, c, s, cc, cs, ss, y, yc and ys, for a
    ridge regression of y on 1, c and s. Starts are pruned as by Killick and others (2012), but only
    the earliest, so that the rest stay side by side for vector instructions. The margin is twice
    theirs, since a split also pays the ridge again. The first segment is at least ``head`` long,
    the last ``tail``, and the others ``shortest``.
    """
    n, low = sums.shape[1], 0
    best, gains = np.empty(n), np.empty(n)
    for end in range(n):
        best[end], starts[end] = -1e300 if end else 0.0, 0
        a0, b0, c0 = sums[0, end] + ridge[0], sums[1, end], sums[2, end]
        d0, e0, f0 = sums[3, end] + ridge[1], sums[4, end], sums[5, end] + ridge[2]
        u0, v0, w0 = sums[6, end], sums[7, end], sums[8, end]
        high = max(end - (tail if end == n - 1 else shortest) + 1, int(end >= head))
        for s in range(np.uint64(low), np.uint64(high)):  # unsigned: no test for a negative index
            a, b, c = a0 - sums[0, s], b0 - sums[1, s], c0 - sums[2, s]
            d, e, f = d0 - sums[3, s], e0 - sums[4, s], f0 - sums[5, s]
            u, v, w = u0 - sums[6, s], v0 - sums[7, s], w0 - sums[8, s]
            # y'X (X'X)^-1 X'y, by cofactors
            aa, ab, ac = d * f - e * e, c * e - b * f, b * e - c * d
            form = u * (aa * u + 2 * (ab * v + ac * w)) + w * w * (a * d - b * b)
            form += v * ((a * f - c * c) * v + 2 * (b * c - a * e) * w)
            gains[s] = best[s] + form / (a * aa + b * ab + c * ac) - penalty
        top, start = best[end], 0
        for t in range(low, high):
            if gains[t] > top:
                top, start = gains[t], t
        best[end], starts[end] = top, start
        while low < high and gains[low] < top - 2 * penalty:
            low += 1


@kernel
def link_segments(
    values: Array,
    segments: Array,
    station: int,
    ids: Array,
    ranks: Array,
    weights: Array,
    precision: Array,
    terms: Array,
    places: Array,
    out: Array,
) -> None:
    """Sum the weight and the difference between a station's segments and its neighbours'.

    ``out[own, places[rank] + other]`` gets the weights of the terms, and then their differences.
    """
    count = len(terms)
    for t in range(len(precision)):
        for k in range(ranks.shape[1]):
            if weights[t, k] > 0:
                other, weight = ids[ranks[t, k]], precision[t] * weights[t, k]
                pull = weight * (values[station, t] - values[other, t])
                if pull == pull:
                    row, column = segments[station, t], places[ranks[t, k]] + segments[other, t]
                    for q in range(count):
                        out[row, column, q] += weight * terms[q, t] * terms[q, t]
                        out[row, column, count + q] += pull * terms[q, t]
