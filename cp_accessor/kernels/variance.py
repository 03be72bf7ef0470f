"""Long-run variances as quadratic forms x'Wx, with W[s, u] a weight for the lag |s - u|."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import kernel

BARTLETT, PARZEN, QUADRATIC_SPECTRAL, PARABOLIC, PERIODOGRAM = range(5)


@kernel(work=lambda _window, _bandwidth, lags, *_: lags.sum())
def lag_weights(window: int, bandwidth: Array, lags: Array, count: Array, unbiased: bool) -> Array:
    """Evaluate a lag window at lags 0 to ``lags``, over n - lag if ``unbiased`` and else over n.

    The window of the smoothed periodogram is the mean of the cosines at its frequencies: the
    first, and twice each of the next ``bandwidth``.
    """
    out = np.zeros((len(count), lags.max() + 1))
    for j in range(len(count)):
        n = max(count[j], 1)
        out[j, 0] = 1.0 / n
        for lag in range(1, lags[j] + 1):
            u = lag / bandwidth[j]
            if window == BARTLETT:
                weight = 1.0 - u
            elif window == PARZEN:
                weight = 1.0 - 6.0 * u * u * (1.0 - u) if u <= 0.5 else 2.0 * (1.0 - u) ** 3
            elif window == PARABOLIC:
                weight = 1.0 - u * u
            elif window == PERIODOGRAM:
                angle, m = 2.0 * np.pi * lag / n, bandwidth[j]
                dirichlet = np.sin((m + 1.5) * angle) / np.sin(0.5 * angle)
                weight = (dirichlet - 1.0 - np.cos(angle)) / (2.0 * m + 1.0)
            else:
                angle = 1.2 * np.pi * u
                weight = 3.0 * (np.sin(angle) / angle - np.cos(angle)) / (angle * angle)
            out[j, lag] = weight / (n - lag if unbiased else n)
    return out


@kernel(work=lambda rows, _count, _weights, lags: rows.size * max(lags.max() / 50, 1))
def smooth_directly(rows: Array, count: Array, weights: Array, lags: Array) -> Array:
    """Give Wx for each row, in O(n x lags)."""
    out = np.zeros(rows.shape)
    for j in range(len(rows)):
        n = count[j]
        x, y = rows[j, :n], out[j, :n]
        for t in range(n):
            y[t] = weights[j, 0] * x[t]
        for lag in range(1, lags[j] + 1):
            weight, late_x, late_y = weights[j, lag], x[lag:], y[lag:]
            for t in range(n - lag):
                y[t] += weight * late_x[t]
            for t in range(n - lag):
                late_y[t] += weight * x[t]
    return out


@kernel(reorder_sums=True)
def inner(left: Array, right: Array, count: Array) -> Array:
    """Give the inner product of the first ``count`` values of each pair of rows."""
    out = np.empty(len(left))
    for j in range(len(left)):
        a, b, total = left[j], right[j], 0.0
        for t in range(count[j]):
            total += a[t] * b[t]
        out[j] = total
    return out


@kernel
def step_forms(weights: Array, count: Array, length: int) -> Array:
    """Give c'Wc for the centred step c at every split, from running sums of the weights."""
    out, reach = np.zeros((len(count), length)), np.empty(length + 1)
    for j in range(len(count)):
        n, w, row = count[j], weights[j], out[j]
        reach[0], whole = 0.0, n * w[0]
        for lag in range(1, min(n, len(w))):
            reach[lag] = reach[lag - 1] + w[lag]
            whole += 2.0 * (n - lag) * w[lag]
        reach[len(w) : n] = reach[min(len(w), max(n, 1)) - 1]
        block, band, k, pace, own = 0.0, 0.0, 0.0, 1.0 / max(n, 1), w[0]
        for t in range(n - 1):
            block += own + 2.0 * reach[t]
            band += own + reach[t] + reach[np.uint64(n - 1 - t)]
            k += 1.0
            share = k * pace
            row[t] = block - share * (2.0 * band - share * whole)
    return out


@kernel
def split_variances(
    rows: Array, smoothed: Array, forms: Array, count: Array, squares: Array, quadratic: Array
) -> Array:
    """Give the long-run variance around the two means of every split.

    The residual at a split is x - d c, with d the step and c the centred step, so its form is
    x'Wx - 2 d c'Wx + d^2 c'Wc. ``quadratic`` is x'Wx and ``squares`` is x'x. Where the
    estimate collapses (below the plain variance over n), the plain variance stands in.
    """
    out, sums = np.empty(rows.shape), np.empty((2, rows.shape[1]))
    for j in range(len(rows)):
        n, total, whole = count[j], 0.0, 0.0
        x, y, form, row = rows[j], smoothed[j], forms[j], out[j]
        for t in range(n):  # the sums come first, so that the next loop can use vectors
            total, whole = total + x[t], whole + y[t]
            sums[0, t], sums[1, t] = total, whole
        pace, square, own = 1.0 / max(n, 1), squares[j], quadratic[j]
        floor = 1e-15 * square * pace
        for t in range(max(n - 1, 0), len(row)):
            row[t] = np.nan
        for t in range(n - 1):
            k, cusum, weighted = np.int32(t) + 1.0, sums[0, t], sums[1, t]
            step = cusum * n / (k * (n - k))
            plain = max((square - step * cusum) * pace, floor)
            estimate = own - step * (2.0 * (weighted - k * pace * whole) - step * form[t])
            row[t] = estimate if estimate >= plain * pace else plain
    return out
