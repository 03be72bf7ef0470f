"""The sums over a row of residuals that its likelihood rests on."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import first_array, kernel
from .lanes import WIDTH, add_product, load, repeat, store

NEAR = 8  # values on either side of one that show the noise around it


@kernel(reorder_sums=True)
def lag_sums(rows: Array, count: Array, out: Array) -> None:
    """Write the sums of each centred row's squares, its lag-1 products and its two end squares."""
    for j in range(len(rows)):
        x, n, mean, squares, products = rows[j], count[j], 0.0, 0.0, 0.0
        for t in range(n):
            mean += x[t]
        mean /= n
        for t in range(n - 1):
            squares += (x[t + 1] - mean) ** 2
            products += (x[t + 1] - mean) * (x[t] - mean)
        first = (x[0] - mean) ** 2
        out[0, j], out[1, j], out[2, j] = squares + first, products, first + (x[n - 1] - mean) ** 2


@kernel(work=first_array)
def mixed_deviance(
    rows: Array, count: Array, floor: Array, taps: Array, ones: Array, weights: Array, out: Array
) -> None:
    """Write -2 log of each row's likelihood, averaged over sixteen noises, its mean fitted.

    ``taps`` is ``(time, tap, noise)``, and its last hold from then on. ``ones`` has the whitened
    constant and the running sum of its squares, and ``weights`` each noise's log weight and
    determinant, as ``(length, noise)``.
    """
    left = np.empty(2 * WIDTH)
    for j in range(len(rows)):
        x, n, last, earlier = rows[j], count[j], 0.0, 0.0
        a = b = aa = bb = a1 = b1 = repeat(0.0)
        for t in range(n):  # two groups of lanes at once hide each other's latency
            i, now = 8 * min(t, len(taps) - 1), x[t]
            moving = add_product(load(taps, i) * now, load(taps, i + 2), last)
            a = add_product(add_product(moving, load(taps, i + 4), earlier), load(taps, i + 6), a)
            moving = add_product(load(taps, i + 1) * now, load(taps, i + 3), last)
            b = add_product(add_product(moving, load(taps, i + 5), earlier), load(taps, i + 7), b)
            aa, a1 = add_product(aa, a, a), add_product(a1, a, load(ones, 2 * t))
            bb, b1 = add_product(bb, b, b), add_product(b1, b, load(ones, 2 * t + 1))
            last, earlier = now, last
        store(left, 0, aa - a1 * a1 / load(ones[1], 2 * n - 2))
        store(left, 1, bb - b1 * b1 / load(ones[1], 2 * n - 1))
        top, total = -np.inf, 0.0
        for i in range(2 * WIDTH):
            left[i] = weights[n - 1, i] - 0.5 * n * np.log(abs(left[i]) + floor[j])
            top = max(top, left[i])
        for i in range(2 * WIDTH):
            total += np.exp(max(left[i] - top, -40.0))
        out[j] = -2.0 * (top + np.log(total))


@kernel(reorder_sums=True)
def roughness_where_moved(
    before: Array, after: Array, roughness: Array, count: Array, out: Array
) -> None:
    """Average the roughness, weighted by the square of what a fit moved between two residuals.

    The further rows of ``out`` get the same for the roughness within `NEAR` of each value; the
    number of values that the first average effectively has; the plain mean of the roughness and of
    its square; and half the mean squared difference of the later residuals.
    """
    sums, around = np.zeros(after.shape[1] + 1), np.empty(after.shape[1])
    for j in range(len(after)):
        a, b, rough, n = before[j], after[j], roughness[j], count[j]
        weight = weighted = nearby = squared = plain = fourth = left = 0.0
        for t in range(n):
            plain += rough[t]
            sums[t + 1] = plain
        for t in range(n):
            start, stop = np.uint64(max(t - NEAR, 0)), np.uint64(min(t + NEAR + 1, n))
            around[t] = (sums[stop] - sums[start]) / np.int64(stop - start)
        for t in range(n):
            moved = (a[t] - b[t]) ** 2
            weight += moved
            weighted += moved * rough[t]
            nearby += moved * around[t]
            squared += moved * moved
            fourth += rough[t] * rough[t]
        for t in range(n - 1):
            left += (b[t + 1] - b[t]) ** 2
        out[0, j], out[1, j] = weighted / (weight + 1e-300), nearby / (weight + 1e-300)
        out[2, j], out[3, j] = weight * weight / (squared + 1e-300), plain / n
        out[4, j], out[5, j] = fourth / n, 0.5 * left / (n - 1)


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
