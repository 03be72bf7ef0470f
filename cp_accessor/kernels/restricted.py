"""Least squares, and the restricted likelihood of its residuals under several noises.

The lanes hold noises here, not series, so each series may have a design of its own.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import first_array, helper, kernel
from .lanes import WIDTH, add_product, load, repeat, root, store
from .sums import dot

_DEPENDENT = 1e-20  # a column with less than this share of its squares left is only rounding
_ROUNDING = 1e-31  # twice the squared precision of a float: no variance is known below this share
_TINY = 1e-300


@helper
def _add(out: Array, factor: float, a: Array, n: int) -> None:
    for t in range(n):
        out[t] += factor * a[t]


@helper
def _orthonormalise(columns: Array, n: int, triangle: Array) -> tuple[int, float]:
    """Factor by Gram-Schmidt, zeroing dependent columns. Gives the rank and log determinant."""
    rank, log_det = 0, 0.0
    for j in range(len(columns)):
        q = columns[j]
        before = dot(q, q, n)
        for i in range(j):
            triangle[i, j] = dot(columns[i], q, n)
            _add(q, -triangle[i, j], columns[i], n)
        after = dot(q, q, n)
        triangle[j, j] = factor = 0.0
        if after > _DEPENDENT * before:
            triangle[j, j] = np.sqrt(after)
            rank, log_det, factor = rank + 1, log_det + np.log(after), 1 / triangle[j, j]
        for t in range(n):
            q[t] *= factor
    return rank, log_det


@helper(makes_arrays=True)
def _weigh(contrast: Array, basis: Array, triangle: Array, n: int, weights: Array) -> None:
    """Give the weight of each value in a contrast; NaN if that needs a dependent column."""
    along = np.empty(len(basis))
    for t in range(n):
        weights[t] = 0.0
    for j in range(len(basis)):
        left = contrast[j]
        for i in range(j):
            left -= triangle[i, j] * along[i]
        along[j] = left / triangle[j, j] if triangle[j, j] else np.nan if contrast[j] else 0.0
        _add(weights, along[j], basis[j], n)


@helper
def _block_means(values: Array, n: int, blocks: int, out: Array) -> None:
    if blocks == n:
        for t in range(n):
            out[t] = values[t]
        return
    for b in range(blocks):
        start, stop, total = b * n // blocks, (b + 1) * n // blocks, 0.0
        for t in range(start, stop):
            total += values[t]
        out[b] = total / (stop - start)


@helper
def _whiten(values: Array, n: int, taps: Array, out: Array, squares: Array) -> None:
    z, total, last, earlier = repeat(0.0), repeat(0.0), 0.0, 0.0
    for t in range(n):
        moving = add_product(load(taps, 4 * t) * values[t], load(taps, 4 * t + 1), last)
        moving = add_product(moving, load(taps, 4 * t + 2), earlier)
        z = add_product(moving, load(taps, 4 * t + 3), z)
        total, last, earlier = add_product(total, z, z), values[t], last
        store(out, t, z)
    store(squares, 0, total)


@helper
def _whitened_basis(columns: Array, n: int, taps: Array, out: Array, det: Array) -> None:
    """Whiten columns and make them orthonormal again; ``det`` gets the determinant of that."""
    product = repeat(1.0)
    for j in range(len(columns)):
        q = out[j]
        _whiten(columns[j], n, taps, q, det)
        if det[0] == 0.0:
            continue
        for i in range(j):
            other, along = out[i], repeat(0.0)
            for t in range(n):
                along = add_product(along, load(other, t), load(q, t))
            for t in range(n):
                store(q, t, load(q, t) - along * load(other, t))
        squares = repeat(0.0)
        for t in range(n):
            squares = add_product(squares, load(q, t), load(q, t))
        product, factor = product * squares, 1.0 / root(squares)
        for t in range(n):
            store(q, t, load(q, t) * factor)
    store(det, 0, product)


@helper
def _variance_of_sum(weights: Array, n: int, taps: Array, out: Array) -> None:
    """Give the variance of a weighted sum of each noise, by undoing its whitening backwards."""
    following, later, total = repeat(0.0), repeat(0.0), repeat(0.0)
    for t in range(n - 1, -1, -1):
        v = weights[t] - load(taps, 4 * t + 5) * following - load(taps, 4 * t + 10) * later
        v = v / load(taps, 4 * t)
        shock = v - load(taps, 4 * t + 7) * following
        total, following, later = add_product(total, shock, shock), v, following
    store(out, 0, total)


@helper
def _unexplained(values: Array, n: int, taps: Array, basis: Array, squares: Array) -> None:
    """Give the whitened values' squares less those along the whitened basis, for every noise.

    Each pass takes two columns, whose sums hide the latency of the recursion.
    """
    groups, terms, most, _ = basis.shape
    for g in range(groups):
        along, total, first = repeat(0.0), repeat(0.0), 4 * g * taps.shape[1]
        for j in range(0, terms, 2):
            one, other = (g * terms + j) * most, (g * terms + min(j + 1, terms - 1)) * most
            z, total, a, b = repeat(0.0), repeat(0.0), repeat(0.0), repeat(0.0)
            last, earlier = 0.0, 0.0
            for t in range(n):
                row, now = first + 4 * t, values[t]
                moving = add_product(load(taps, row) * now, load(taps, row + 1), last)
                moving = add_product(moving, load(taps, row + 2), earlier)
                z = add_product(moving, load(taps, row + 3), z)
                total, last, earlier = add_product(total, z, z), now, last
                a = add_product(a, load(basis, one + t), z)
                b = add_product(b, load(basis, other + t), z)
            along = along + a * a + b * b * (1.0 if j + 1 < terms else 0.0)
        store(squares, g, total - along)


@helper
def _within_blocks(weights: Array, means: Array, n: int, blocks: int, lag1: float) -> float:
    """Give the variance, in AR(1) noise, of the part of a weighted sum that block means miss."""
    total, carried = 0.0, 0.0
    for b in range(blocks):
        for t in range(b * n // blocks, (b + 1) * n // blocks):
            w = weights[t] - means[b]
            carried = lag1 * carried + w
            total += w * (2 * carried - w)
    return total


@helper(reorder_sums=True)
def _weighted_squares(weights: Array, residuals: Array, n: int) -> float:
    total = 0.0
    for t in range(n):
        total += (weights[t] * residuals[t]) ** 2
    return total


@kernel(work=first_array)
def restricted_fits(
    rows: Array,
    count: Array,
    block_count: Array,
    design: Array,
    contrasts: Array,
    absorbed: Array,
    is_uneven: Array,
    taps: Array,
    log_dets: Array,
    estimate: Array,
    error: Array,
    scale: Array,
    likelihood: Array,
    freedom: Array,
) -> None:
    """Fit each row, and fill the last five arrays. See `model.sizes.size_laws`.

    ``taps`` is ``(group, time, 4, WIDTH)`` and ``log_dets`` is ``(length - 1, noise)``. The latter
    has a row for each block mean that a record may have. ``freedom`` is ``(series, 2)``: the
    degrees of freedom of all residuals, and of their block means.
    """
    length, terms, sizes = rows.shape[1], design.shape[1], contrasts.shape[1]
    groups, (most, noises) = len(taps), log_dets.shape
    basis, triangle = np.empty((terms, length)), np.empty((terms, terms))
    weights, residuals, norms = np.empty((sizes, length)), np.empty(length), np.empty(sizes)
    coarse, mean_weights, means = np.empty((terms, most)), np.empty((sizes, most)), np.empty(most)
    whitened = np.zeros((groups, terms, most, WIDTH))
    dets, squares = np.empty((groups, WIDTH)), np.empty((groups, WIDTH))
    variances = np.empty((sizes, groups, WIDTH))
    shared, known = len(design) == 1 and len(contrasts) == 1, 0
    rank, coarse_rank, blocks = 0, 0, 0
    for s in range(len(rows)):
        n, y = count[s], rows[s]
        if n == 0:
            continue
        if not shared or n != known:
            known, blocks = n, block_count[s]
            columns = design[min(s, len(design) - 1)]
            for j in range(terms):
                for t in range(n):
                    basis[j, t] = columns[j, t]
            rank, log_det = _orthonormalise(basis, n, triangle)
            for c in range(sizes):
                _weigh(contrasts[min(s, len(contrasts) - 1), c], basis, triangle, n, weights[c])
                norms[c] = dot(weights[c], weights[c], n)
                _block_means(weights[c], n, blocks, mean_weights[c])
                for b in range(blocks):
                    means[b] = mean_weights[c, b] * ((b + 1) * n // blocks - b * n // blocks)
                for g in range(groups):
                    _variance_of_sum(means, blocks, taps[g], variances[c, g])
            for j in range(terms):
                _block_means(basis[j], n, blocks, coarse[j])
            coarse_rank, coarse_log_det = _orthonormalise(coarse, blocks, triangle)
            for g in range(groups):
                _whitened_basis(coarse, blocks, taps[g], whitened[g], dets[g])
                for lane in range(WIDTH):
                    dets[g, lane] = np.log(dets[g, lane]) + log_det + coarse_log_det

        taken = absorbed[s] / n
        free, coarse_free = n - rank - absorbed[s], blocks - coarse_rank - taken * blocks
        if min(free, coarse_free) < 1:
            continue
        for t in range(n):
            residuals[t] = y[t]
        for j in range(terms):
            _add(residuals, -dot(basis[j], residuals, n), basis[j], n)
        floor = _ROUNDING * dot(y, y, n) + _TINY
        total = max(dot(residuals, residuals, n), floor)
        freedom[s, 0], freedom[s, 1] = free, coarse_free
        _block_means(residuals, n, blocks, means)
        _unexplained(means, blocks, taps, whitened, squares)
        for k in range(noises):
            g, lane = k // WIDTH, k % WIDTH
            squares[g, lane] = max(squares[g, lane], floor) / coarse_free
            deviance = coarse_free * np.log(squares[g, lane]) + dets[g, lane]
            likelihood[s, k] = -0.5 * (deviance + (1 - taken) * log_dets[blocks - 1, k])
        for c in range(sizes):
            estimate[s, c] = dot(weights[c], y, n)
            error[s, c], within = np.sqrt(norms[c] * total / free), 0.0
            if blocks < n:
                lag1 = dot(residuals, residuals[1:], n - 1) / total
                within = _within_blocks(weights[c], mean_weights[c], n, blocks, lag1) * total / free
            ratio = 1.0
            if is_uneven[s]:
                ratio = _weighted_squares(weights[c], residuals, n) * n / (norms[c] * total + _TINY)
                ratio = max(ratio, _ROUNDING)
                error[s, c] *= np.sqrt(ratio)
            for k in range(noises):
                g, lane = k // WIDTH, k % WIDTH
                variance = variances[c, g, lane] * squares[g, lane] + within
                scale[s, c, k] = np.sqrt(variance * ratio)
