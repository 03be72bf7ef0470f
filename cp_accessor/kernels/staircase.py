"""Series around a staircase: its levels, a design fitted with it, and spikes."""

from __future__ import annotations

import numpy as np

from .compile import Array, kernel, summing_kernel


@summing_kernel
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total


@kernel
def _take_pieces(v: Array, times: Array, splits: Array, fitted: Array) -> float:
    """Move each segment's mean from ``v`` into ``fitted``; give the sum of squares moved.

    Unless ``times`` is empty, the segment's straight line is moved.
    """
    moved = 0.0
    for i in range(len(splits) + 1):
        start, stop = splits[i - 1] if i else 0, splits[i] if i < len(splits) else len(v)
        part, out, when = v[start:stop], fitted[start:stop], times[start:stop]
        level = centre = spread = along = 0.0
        for t in range(len(part)):
            level += part[t]
        level /= len(part)
        for t in range(len(part)):
            part[t] -= level
            out[t] += level
        for t in range(len(when)):
            centre += when[t] / len(when)
        for t in range(len(when)):
            spread += (when[t] - centre) ** 2
            along += (when[t] - centre) * part[t]
        for t in range(len(when)):
            part[t] -= along / spread * (when[t] - centre)
            out[t] += along / spread * (when[t] - centre)
        moved += level * level * len(part) + (along * along / spread if len(when) else 0.0)
    return moved


@kernel
def staircases(channels: Array, count: Array, splits: Array, changes: Array) -> Array:
    """Give each of the ``(series, channel, time)`` values the mean of its segment."""
    fitted, left = np.zeros(channels.shape), channels.copy()
    for j in range(len(channels)):
        for c in range(channels.shape[1] if count[j] else 0):
            _take_pieces(
                left[j, c, : count[j]], left[j, c, :0], splits[j, : changes[j]], fitted[j, c]
            )
    return fitted


@kernel
def _sweep(
    v: Array, seasons: Array, sizes: Array, times: Array, splits: Array, fitted: Array
) -> None:
    """Remove the pieces and the seasonal means in turn; they are nearly orthogonal."""
    means = np.zeros(len(sizes))
    _take_pieces(v, times, splits, fitted)
    for _ in range(100 if len(sizes) > 1 else 0):
        means[:] = 0.0
        for t in range(len(v)):
            means[seasons[t]] += v[t] / sizes[seasons[t]]
        for t in range(len(v)):
            v[t] -= means[seasons[t]]
        if _take_pieces(v, times, splits, fitted) <= 1e-14 * _dot(v, v) + 1e-30:
            break


@kernel
def remove_design(
    columns: Array, seasons: Array, times: Array, count: Array, splits: Array, changes: Array
) -> Array:
    """Fit seasonal means, regressors and pieces together, and take the first two away.

    ``columns`` is ``(column, series, time)``: the regressors, then the series. It is overwritten.
    The pieces are lines in ``times``, or levels if its rows are empty.
    """
    width, m, length = columns.shape
    out, fitted = np.zeros((m, length)), np.zeros((width, length))
    sizes = np.zeros(seasons.max() + 1)
    for j in range(m):
        n, cuts = count[j], splits[j, : changes[j]]
        if n == 0:
            continue
        sizes[:], fitted[:] = 0.0, 0.0
        for t in range(n):
            sizes[seasons[j, t]] += 1.0
        for a in range(width):
            v = columns[a, j, :n]
            _centre(v)
            whole = _dot(v, v)
            _sweep(v, seasons[j], sizes, times[j], cuts, fitted[a])
            for b in range(a):  # Gram-Schmidt, which carries the pieces along
                q = columns[b, j, :n]
                share = _dot(q, v) / (_dot(q, q) + 1e-300)
                for t in range(n):
                    v[t] -= share * q[t]
                    fitted[a, t] -= share * fitted[b, t]
            if a < width - 1 and _dot(v, v) <= 1e-12 * whole:  # the pieces explain it
                v[:] = 0.0
        for t in range(n):
            out[j, t] = columns[width - 1, j, t] + fitted[width - 1, t]
        _centre(out[j, :n])
    return out


@kernel
def _centre(v: Array) -> None:
    total = 0.0
    for t in range(len(v)):
        total += v[t]
    for t in range(len(v)):
        v[t] -= total / len(v)


@kernel
def clip_spikes(rows: Array, count: Array) -> Array:
    """Pull in each value that lies far beyond both its neighbours, and centre the row again.

    A step has a neighbour on its own level, so it stays sharp. "Far" is twice the mean absolute
    difference, which Gaussian noise seldom reaches.
    """
    out = np.zeros(rows.shape)
    for j in range(len(rows)):
        n, x, y = count[j], rows[j], out[j]
        reach = 0.0
        for t in range(1, n):
            reach += abs(x[t] - x[t - 1])
        reach *= 2.0 / max(n - 1, 1)
        for t in range(n):
            left, right = x[t - 1 if t else 2], x[t + 1 if t < n - 1 else n - 3]
            y[t] = min(max(x[t], min(left, right) - reach), max(left, right) + reach)
        _centre(y[:n])
    return out
