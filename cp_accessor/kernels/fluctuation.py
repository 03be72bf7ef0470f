"""How far the centred partial sums of every prefix and every suffix of a series stray."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import helper, kernel

SUP, RANGE, VARIANCE = 0, 1, 2


@helper
def _highest(
    sums: Array, slopes: Array, sign: float, start: int, stop: int, hull: Array, out: Array
) -> None:
    """For k from start to stop, find the largest ``sign * (sums[i] - i * slopes[k])``, i <= k.

    It lies where a line of that slope touches the convex hull of the first k points. The point
    of contact seldom moves, so it is checked first and searched for by bisection otherwise. A
    point joins the hull only if it can win at some slope still to come, which few can.
    """
    hx, hy, edge = hull[0], hull[1], hull[2]  # edge[j] is the slope that leads to vertex j
    hx[0], hy[0], edge[0], edge[1] = 0.0, 0.0, np.inf, -np.inf
    least, one = np.inf, np.uint64(1)
    for i in range(stop - start + 1):
        k = np.uint64(stop - i)
        out[k] = least = min(least, sign * slopes[k])
    top, touch, x = np.uint64(0), np.uint64(0), 0.0
    for i in range(stop):
        k, x = np.uint64(i + 1), x + 1.0
        y, early = sign * sums[k], i + 1 < start
        if y - hy[top] > (least if early else out[k]) * (x - hx[top]):
            while top > 0 and y - hy[top] >= edge[top] * (x - hx[top]):
                top -= one
            edge[top + one] = (y - hy[top]) / (x - hx[top])
            top += one
            hx[top], hy[top], edge[top + one] = x, y, -np.inf
            touch = min(touch, top)
        if early:
            continue
        slope = sign * slopes[k]
        if not edge[touch] >= slope >= edge[touch + one]:
            touch, size = np.uint64(0), top + one
            while size > one:
                half = size >> one
                touch += half * np.uint64(edge[touch + half] >= slope)
                size -= half
        out[k] = max(hy[touch] - slope * hx[touch], 0.0)


@helper
def _variances(x: Array, stop: int, out: Array) -> None:
    """Sum the squared deviations of each prefix's centred partial sums, updating by its tilt."""
    mean, total, moment, energy = x[0], 0.0, 0.0, 0.0
    for k in range(1, stop + 1):
        tilt = (x[k - 1] - mean) * (1.0 / k)
        moved = moment - tilt * ((k - 1.0) * k * (2.0 * k - 1.0) * (1.0 / 6.0))
        energy -= tilt * (moment + moved)
        total -= tilt * ((k - 1.0) * k * 0.5)
        mean, moment = mean + tilt, moved
        out[k] = max(energy - total * total * (1.0 / k), 0.0)


@kernel
def fluctuations(rows: Array, count: Array, kind: int, margin: Array) -> Array:
    """Measure the stretch before (``[0]``) and after (``[1]``) each split, in O(n log n).

    A split stands at the last value before it. Splits with fewer than ``margin`` values on a
    side are NaN.
    """
    m, length = rows.shape
    out = np.full((2, m, length), np.nan)
    x, hull = np.empty(length), np.empty((3, length + 2))
    sums, slopes = np.zeros(length + 1), np.zeros(length + 1)
    high, low = np.empty(length + 1), np.empty(length + 1)
    for j in range(m):
        n, start, row = count[j], margin[j], rows[j]
        stop = n - start
        for side in range(2 if stop >= start else 0):
            for t in range(stop):
                x[t] = row[np.uint64(n - 1 - t if side else t)]
            if kind == VARIANCE:
                _variances(x, stop, high)
            else:
                total, first = 0.0, x[0]
                for t in range(stop):
                    total += x[t] - first  # so that a constant stretch gives exactly zero
                    sums[t + 1], slopes[t + 1] = total, total / (t + 1)
                _highest(sums, slopes, 1.0, start, stop, hull, high)
                _highest(sums, slopes, -1.0, start, stop, hull, low)
            for i in range(stop - start + 1):
                k = np.uint64(start + i)
                spread = high[k]
                if kind != VARIANCE:
                    spread = max(spread, low[k]) if kind == SUP else spread + low[k]
                out[side, j, np.uint64(stop - i - 1 if side else start + i - 1)] = spread
    return out
