"""The sums over a row of residuals that its likelihood rests on."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from .compile import first_array, helper, kernel
from .lanes import WIDTH, add_product, load, repeat, store


@kernel(reorder_sums=True)
def lag_sums(rows: Array, weights: Array, count: Array, out: Array) -> None:
    """Write the sums of each centred row's squares, its lag-1 products and its two end squares.

    The rows are weighted, so their mean is a multiple of the ``(series or 1, time)`` weights.
    """
    for j in range(len(rows)):
        x, w, n = rows[j], weights[min(j, len(weights) - 1)], count[j]
        mean = total = squares = products = 0.0
        for t in range(n):
            mean += x[t] * w[t]
            total += w[t] * w[t]
        mean /= total
        for t in range(n - 1):
            now = x[t + 1] - mean * w[t + 1]
            squares += now * now
            products += now * (x[t] - mean * w[t])
        first, last = (x[0] - mean * w[0]) ** 2, (x[n - 1] - mean * w[n - 1]) ** 2
        out[0, j], out[1, j], out[2, j] = squares + first, products, first + last


@helper(inline=True)
def _whitened(taps: Array, i: int, now: float, last: float, earlier: float, previous: Any) -> Any:
    """Take one step of the whitening filters of eight noises."""
    moving = add_product(load(taps, i) * now, load(taps, i + 2), last)
    return add_product(add_product(moving, load(taps, i + 4), earlier), load(taps, i + 6), previous)


@helper
def _around_mean(x: Array, n: int, taps: Array, ones: Array, left: Array) -> None:
    """Write the whitened squares that a constant leaves, under each of sixteen noises."""
    last = earlier = 0.0
    a = b = aa = bb = a1 = b1 = repeat(0.0)
    for t in range(n):  # two groups of lanes at once hide each other's latency
        i, now = 8 * min(t, len(taps) - 1), x[t]
        a = _whitened(taps, i, now, last, earlier, a)
        b = _whitened(taps, i + 1, now, last, earlier, b)
        aa, a1 = add_product(aa, a, a), add_product(a1, a, load(ones, 2 * t))
        bb, b1 = add_product(bb, b, b), add_product(b1, b, load(ones, 2 * t + 1))
        last, earlier = now, last
    store(left, 0, aa - a1 * a1 / load(ones[1], 2 * n - 2))
    store(left, 1, bb - b1 * b1 / load(ones[1], 2 * n - 1))


@helper
def _around_weighted_mean(x: Array, w: Array, n: int, taps: Array, left: Array) -> None:
    """Do the same for a weighted row, whose whitened constant no table can hold."""
    for group in range(2):
        last = earlier = last_weight = earlier_weight = 0.0
        a = c = aa = ac = cc = repeat(0.0)
        for t in range(n):
            i = 8 * min(t, len(taps) - 1) + group
            a = _whitened(taps, i, x[t], last, earlier, a)
            c = _whitened(taps, i, w[t], last_weight, earlier_weight, c)
            aa, ac, cc = add_product(aa, a, a), add_product(ac, a, c), add_product(cc, c, c)
            last, earlier, last_weight, earlier_weight = x[t], last, w[t], last_weight
        store(left, group, aa - ac * ac / cc)


@kernel(work=first_array)
def mixed_deviance(
    rows: Array, weights: Array, count: Array, floor: Array, taps: Array, ones: Array,
    log_priors: Array, out: Array,
) -> None:  # fmt: skip
    """Write -2 log of each weighted row's likelihood, averaged over 16 noises, its mean fitted.

    ``taps`` is ``(time, tap, noise)``, and its last hold from then on. ``ones`` has the whitened
    constant and the running sum of its squares, and ``log_priors`` each noise's log weight and
    determinant, as ``(length, noise)``.
    """
    left = np.empty(2 * WIDTH)
    for j in range(len(rows)):
        w, n, n_weighted = weights[min(j, len(weights) - 1)], count[j], 0
        for t in range(n):
            n_weighted += w[t] != 1.0
        if n_weighted:
            _around_weighted_mean(rows[j], w, n, taps, left)
        else:
            _around_mean(rows[j], n, taps, ones, left)
        top, total = -np.inf, 0.0
        for i in range(2 * WIDTH):
            left[i] = log_priors[n - 1, i] - 0.5 * n * np.log(abs(left[i]) + floor[j])
            top = max(top, left[i])
        for i in range(2 * WIDTH):
            total += np.exp(max(left[i] - top, -40.0))
        out[j] = -2.0 * (top + np.log(total))


@kernel(reorder_sums=True)
def reach_and_moments(before: Array, after: Array, noise: Array, count: Array, out: Array) -> None:
    """Write how many values a fit moves between two residuals, and the moments of a third.

    With u the squared moves, that number is sum(u)^2 / sum(u^2). The moments are the sums of the
    centred squares and fourth powers.
    """
    for j in range(len(after)):
        a, b, e, n = before[j], after[j], noise[j], count[j]
        moved = moved_twice = mean = second = fourth = 0.0
        for t in range(n):
            square = (a[t] - b[t]) ** 2
            moved, moved_twice, mean = moved + square, moved_twice + square * square, mean + e[t]
        mean /= n
        for t in range(n):
            square = (e[t] - mean) ** 2
            second, fourth = second + square, fourth + square * square
        out[0, j] = max(moved * moved / (moved_twice + 1e-300), 1.0)
        out[1, j], out[2, j] = second, fourth


@kernel(reorder_sums=True)
def block_means(rows: Array, edges: Array, out: Array) -> None:
    """Average each row, or one that all share, between its ``edges``; an empty block gets 0."""
    for j in range(len(edges)):
        x = rows[min(j, len(rows) - 1)]
        for block in range(out.shape[1]):
            start, stop, total = edges[j, block], edges[j, block + 1], 0.0
            for t in range(start, stop):
                total += x[t]
            out[j, block] = total / max(stop - start, 1)


@kernel
def within_blocks(rows: Array, edges: Array, phi: Array, out: Array) -> None:
    """Write the sum of squares of each row's AR(1) innovations around their means in blocks."""
    for j in range(len(rows)):
        x, squares, last = rows[j], 0.0, rows[j, 0]
        for block in range(edges.shape[1] - 1):
            start, stop, total = edges[j, block], edges[j, block + 1], 0.0
            for t in range(start, stop):
                innovation, last = x[t] - phi[j] * last, x[t]
                total += innovation
                squares += innovation * innovation
            squares -= total * total / max(stop - start, 1)
        out[j] = squares


@kernel
def sharpest(rows: Array, count: Array, width: Array, split: Array) -> None:
    """Find where the means of ``width`` values on either side differ most, beyond their trend."""
    for j in range(len(rows)):
        x, n, w = rows[j], count[j], width[j]
        contrast = trend = 0.0
        for t in range(w):
            contrast += x[t + w] - x[t]
            trend += (x[n - w + t] - x[t]) * w / (n - w)
        best, split[j] = -1.0, w
        for t in range(w, n - w):
            if abs(contrast - trend) > best:
                best, split[j] = abs(contrast - trend) * (1.0 + 1e-9), t
            contrast += x[t + w] - 2.0 * x[t] + x[t - w]
