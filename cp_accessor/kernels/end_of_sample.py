"""Andrews' (2003) S statistic for a shift in the last values, and its subsample copies."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import all_pairs, helper, kernel


@kernel(work=all_pairs)
def window_covariance(u: Array, m: int) -> Array:
    """Average the outer products of all windows of ``m`` residuals."""
    return _covariance(u, m)


@helper(makes_arrays=True)
def _covariance(u: Array, m: int) -> Array:
    """Work out `window_covariance`, one diagonal at a time."""
    windows = len(u) - m + 1
    out = np.empty((m, m))
    for lag in range(m):
        total = 0.0
        for t in range(windows):
            total += u[t] * u[t + lag]
        for i in range(m - lag):
            out[i, i + lag] = out[i + lag, i] = total / windows
            if i + lag + 1 < m:
                total += u[i + windows] * u[i + windows + lag] - u[i] * u[i + lag]
    for i in range(m):
        out[i, i] *= 1.0 + 1e-10  # noiseless data make the matrix singular
        out[i, i] += 1e-20
    return out


@kernel(work=all_pairs)
def window_statistics(rows: Array, count: Array, split: Array) -> Array:
    """Give S for each window of the stable stretch and, at the split, for the suspect one.

    The statistic of a window stands at the last value before it, shifted by one place so that
    the first window has a column too. Rows whose ``split`` is 0 are left NaN.
    """
    out = np.full((len(rows), rows.shape[1] + 1), np.nan)
    for j in range(len(rows)):
        n, m = split[j], count[j] - split[j]
        if n == 0:
            continue
        u = rows[j, : n + m]
        weights = np.linalg.solve(_covariance(u, m), np.ones(m))
        information, stable, left_out = weights.sum(), u[:n].sum(), (m + 1) // 2
        for start in range(n + 1):
            if n - m < start < n:
                continue
            score = 0.0
            for i in range(m):
                score += weights[i] * u[start + i]
            if start < n:
                score -= information * (stable - u[start : start + left_out].sum()) / (n - left_out)
            out[j, start] = score * score / information
    return out
