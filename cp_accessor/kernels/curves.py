"""Curves over the splits of series held in rows. A split stands at the last value before it."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import kernel


@kernel
def partial_sums(rows: Array, count: Array) -> Array:
    """Accumulate each row; NaN from its last value on, where no split stands."""
    out = np.empty(rows.shape)
    for j in range(len(rows)):
        row, sums, total, splits = rows[j], out[j], 0.0, max(count[j] - 1, 0)
        for t in range(splits):
            total += row[t]
            sums[t] = total
        sums[splits:] = np.nan
    return out


@kernel
def weigh(
    curve: Array, count: Array, power: float, first: Array, last: Array, scale: Array
) -> None:
    """Replace a curve by ``scale * |curve| / (u (1 - u)) ** power``, with u the share before.

    Splits with fewer than ``first`` values before or ``last`` values after become NaN.
    """
    weights, known = np.ones(curve.shape[1]), -1
    for j in range(len(curve)):
        n, row, times = count[j], curve[j], scale[j]
        if power != 0.0 and n != known:
            known = n
            for t in range(n - 1):
                inverse = float(n) * n / ((t + 1.0) * (n - t - 1.0))
                if power in (0.5, 1.0):
                    weights[t] = inverse if power == 1.0 else np.sqrt(inverse)
                else:
                    weights[t] = inverse**power
        for t in range(n - 1):
            row[t] = abs(row[t]) * weights[t] * times
        row[: max(first[j] - 1, 0)] = np.nan
        row[max(n - last[j], 0) :] = np.nan


@kernel
def peaks(curve: Array) -> tuple[Array, Array]:
    """Give the largest value of each non-negative row and its first split; NaN if there is none."""
    height, split = np.full(len(curve), np.nan), np.ones(len(curve), np.int64)
    for j in range(len(curve)):
        row, bar, at = curve[j], -1.0, -1
        for t in range(len(row)):
            if row[t] > bar:
                bar, at = row[t] * (1.0 + 1e-12), t  # rounding must not decide a tie
        if at >= 0:
            height[j], split[j] = row[at], at + 1
    return height, split
