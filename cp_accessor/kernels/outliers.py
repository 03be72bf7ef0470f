"""Values that the noise does not explain: lone wild ones, by a Hampel filter, and outages."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import helper, kernel

#: In standard deviations. Gaussian noise passes it once in some ten thousand values, and a scale
#: that is trimmed there withstands outliers in 1 / 4^2, or 6%, of the values.
REACH = 4.0
#: In a series whose range is 1, a smaller difference is none.
ROUNDING = 1e-10
_OUTAGE = 4  # times the next longest run, which chance gives about once in n^3 records
_NEAR = 8  # differences on either side of a value that show the noise around it


@helper
def deviations(x: Array, n: int, out: Array) -> None:
    """Give each value less the median of the five around it; the ends follow Tukey's (1977) rule.

    Steps, monotone stretches and runs of three are their own medians.
    """
    for t in range(n - 4):
        a, b, here, c, d = x[t], x[t + 1], x[t + 2], x[t + 3], x[t + 4]
        one, other = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
        out[t + 2] = here - max(min(one, other), min(max(one, other), here))
    for end, inward in ((0, 1), (n - 1, -1)) if n > 4 else ((0, 0), (0, 0)):
        a, here, b = x[end], x[end + inward], x[end + 2 * inward]
        near = max(min(a, b), min(max(a, b), here))
        led = 2.0 * near - (b - out[end + 2 * inward])
        out[end + inward], out[end] = here - near, a - min(max(a, min(near, led)), max(near, led))


@helper(reorder_sums=True)
def _trimmed(x: Array, observed: Array, n: int, limit: float) -> tuple[float, float]:
    """Sum and count the squared differences below a limit. Ties, as of dry days, show no scale."""
    total = count = 0.0
    for t in range(n - 1):
        square = (x[t + 1] - x[t]) ** 2
        counts = (square < limit) & (square > 1e-26) & (observed[t + 1] != observed[t])
        total += square if counts else 0.0
        count += 1.0 if counts else 0.0
    return total, count


@helper
def _variance(x: Array, observed: Array, n: int) -> float:
    """Give half the mean squared difference, less those that are beyond reach by this measure.

    The two largest are out from the start, or in a few values one spike would hide itself.
    """
    first = second = 0.0
    for t in range(n - 1):
        square = (x[t + 1] - x[t]) ** 2
        if square > second:
            first, second = max(first, square), min(first, square)
    variance, limit, counted = 0.0, second * (1.0 - 1e-9), -1.0
    for _ in range(20):
        total, count = _trimmed(x, observed, n, limit)
        if count == counted or count == 0.0:
            break
        variance, counted = 0.5 * total / count, count
        limit = 2.0 * REACH**2 * variance
    return variance if counted > 0.0 else 0.5 * second


@helper
def _is_lone(x: Array, n: int, t: int, size: float) -> bool:
    """Tell whether a deviation is also beyond reach of the median difference around it."""
    start, stop, rivals = max(t - _NEAR, 0), min(t + _NEAR, n - 1), 0
    for i in range(start, stop):
        rivals += REACH * abs(x[i + 1] - x[i]) > size
    return 2 * rivals <= stop - start


@kernel
def find_outliers(
    rows: Array, observed: Array, count: Array, excess: Array, scale: Array, wild: Array
) -> None:
    """Write what each outlier has beyond reach; from twice the reach on, beyond the median.

    ``observed`` holds the rows with any design, whose removal hides their ties.

    ``scale`` gets the standard deviation, or 0 if every value is its own running median. A
    series is ``wild`` if most of its outliers are that far out, so that they are no tail of its
    noise.
    """
    for j in range(len(rows)):
        x, n, out = rows[j], count[j], excess[j]
        deviations(x, n, out)
        scale[j], balance = np.sqrt(_variance(x, observed[j], n)), 0
        reach, largest = REACH * scale[j], 0.0
        for t in range(n):
            size = abs(out[t])
            largest = max(largest, size)
            if size > reach and _is_lone(x, n, t, size):
                out[t] *= min(2.0 - 2.0 * reach / size, 1.0)
                balance += 1 if size > 2.0 * reach else -1
            else:
                out[t] = 0.0
        wild[j] = balance > 0
        if largest < ROUNDING:
            scale[j] = 0.0


@kernel
def find_outages(rows: Array, count: Array, runs: Array) -> None:
    """Find a run that is stuck at the lowest or highest value, between stretches that are not.

    The rest must vary, and have no run of equal values near its length, so that a dry spell among
    others is none. ``runs`` gets its start, its stop, and 1 or -1 for its side; or zeros.
    """
    for j in range(len(rows)):
        x, n, first, longest, rival, start, others = rows[j], count[j], 0, 1, 1, 0, -1
        for t in range(1, n + 1):
            if t == n or x[t] != x[start]:
                if t - start > longest:
                    first, longest, rival = start, t - start, longest
                else:
                    rival = max(rival, t - start)
                start, others = t, others + 1
        varied = 2 * others > max(n - longest, 20)
        if varied and longest > _OUTAGE * rival and first > 0 and first + longest < n:
            above = below = 0
            for t in range(n):
                above, below = above + (x[t] > x[first]), below + (x[t] < x[first])
            runs[j, 0], runs[j, 1], runs[j, 2] = (
                first,
                first + longest,
                int(above == 0) - int(below == 0),
            )


@kernel
def roughness(rows: Array, count: Array, out: Array) -> None:
    """Write each value's distance from the running median."""
    for j in range(len(rows)):
        row = out[j]
        deviations(rows[j], count[j], row)
        for t in range(count[j]):
            row[t] = abs(row[t]) if abs(row[t]) > ROUNDING else 0.0


@kernel(reorder_sums=True)
def rough_moments(rows: Array, weights: Array, count: Array, out: Array) -> None:
    """Write the sums of the weighted roughness' squares and fourth powers; a count of 0 skips."""
    distances = np.empty(rows.shape[1])
    for j in range(len(rows)):
        w, squares, fourths = weights[min(j, len(weights) - 1)], 0.0, 0.0
        if count[j]:
            deviations(rows[j], count[j], distances)
        for t in range(count[j]):
            square = (distances[t] * w[t]) ** 2
            squares, fourths = squares + square, fourths + square * square
        out[j, 0], out[j, 1] = squares, fourths
