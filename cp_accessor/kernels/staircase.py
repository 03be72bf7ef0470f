"""Series around a staircase: its levels and residuals, a design fitted with it, and spikes."""

from __future__ import annotations

import numpy as np

from .compile import Array, kernel


@kernel
def _take_levels(v: Array, splits: Array, levels: Array) -> float:
    """Move each segment's mean from ``v`` into ``levels``; give the sum of squares moved."""
    moved = 0.0
    for i in range(len(splits) + 1):
        part = v[splits[i - 1] if i else 0 : splits[i] if i < len(splits) else len(v)]
        level = part.sum() / len(part)
        for t in range(len(part)):
            part[t] -= level
        levels[i] += level
        moved += level * level * len(part)
    return moved


@kernel
def staircases(
    rows: Array, count: Array, splits: Array, changes: Array
) -> tuple[Array, Array, Array]:
    """Give each segment's mean and standard deviation, and the residuals."""
    shape = (len(rows), splits.shape[1] + 1)
    levels, spreads, residuals = np.zeros(shape), np.zeros(shape), rows.copy()
    squares = np.empty(rows.shape[1])
    for j in np.flatnonzero(count):
        n, cuts = count[j], splits[j, : changes[j]]
        _take_levels(residuals[j, :n], cuts, levels[j])
        for t in range(n):
            squares[t] = residuals[j, t] ** 2
        _take_levels(squares[:n], cuts, spreads[j])
    return levels, np.sqrt(spreads), residuals


@kernel
def _sweep(v: Array, seasons: Array, sizes: Array, splits: Array, levels: Array) -> None:
    """Remove segment means and seasonal means in turn; they are nearly orthogonal."""
    means = np.empty(len(sizes))
    _take_levels(v, splits, levels)
    for _ in range(100 if len(sizes) > 1 else 0):
        means[:] = 0.0
        for t in range(len(v)):
            means[seasons[t]] += v[t] / sizes[seasons[t]]
        left = 0.0
        for t in range(len(v)):
            v[t] -= means[seasons[t]]
            left += v[t] * v[t]
        if _take_levels(v, splits, levels) <= 1e-14 * left + 1e-30:
            break


@kernel
def remove_design(
    columns: Array, seasons: Array, count: Array, splits: Array, changes: Array
) -> Array:
    """Fit seasonal means, regressors and a staircase together, and take the first two away.

    ``columns`` is ``(column, series, time)``: the regressors, then the series. It is overwritten.
    """
    width = len(columns)
    out, levels = np.zeros(columns.shape[1:]), np.empty((width, splits.shape[1] + 1))
    for j in np.flatnonzero(count):
        n, cuts = count[j], splits[j, : changes[j]]
        sizes = np.bincount(seasons[j, :n])
        levels[:] = 0.0
        for a in range(width):
            v = columns[a, j, :n]
            whole = v.var() * n
            _sweep(v, seasons[j], sizes, cuts, levels[a])
            for b in range(a):  # Gram-Schmidt, which carries the levels along
                q, along, norm = columns[b, j, :n], 0.0, 1e-300
                for t in range(n):
                    along, norm = along + q[t] * v[t], norm + q[t] * q[t]
                for t in range(n):
                    v[t] -= along / norm * q[t]
                for i in range(len(cuts) + 1):
                    levels[a, i] -= along / norm * levels[b, i]
            if a < width - 1 and v.var() * n <= 1e-12 * whole:  # the staircase explains it
                v[:] = 0.0
        segment, total = 0, 0.0
        for t in range(n):
            segment += segment < len(cuts) and t == cuts[segment]
            out[j, t] = columns[width - 1, j, t] + levels[width - 1, segment]
            total += out[j, t]
        for t in range(n):
            out[j, t] -= total / n
    return out


@kernel
def clip_spikes(rows: Array, count: Array) -> Array:
    """Pull in each value that lies far beyond both its neighbours, and centre the row again.

    A step has a neighbour on its own level, so it stays sharp. "Far" is twice the mean absolute
    difference, which Gaussian noise seldom reaches.
    """
    out = np.zeros(rows.shape)
    for j in range(len(rows)):
        n, x, y = count[j], rows[j], out[j]
        reach, total = 0.0, 0.0
        for t in range(1, n):
            reach += abs(x[t] - x[t - 1])
        reach *= 2.0 / max(n - 1, 1)
        for t in range(n):
            left, right = x[t - 1 if t else 2], x[t + 1 if t < n - 1 else n - 3]
            y[t] = min(max(x[t], min(left, right) - reach), max(left, right) + reach)
            total += y[t]
        for t in range(n):
            y[t] -= total / n
    return out
