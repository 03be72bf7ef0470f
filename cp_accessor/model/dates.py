"""Intervals for the date of a jump.

There are two, and they give different numbers. `test` uses `asymptotic_interval`. `classify` and
`segment` take quantiles of `likelihood_of_dates`.
"""

from __future__ import annotations

from functools import cache

import numpy as np
import scipy

from .._typing import Array
from ..series.batch import Levels, debiased
from .noise import lag_sums
from .windows import Window


def asymptotic_interval(levels: Levels, n: Array, level: float) -> tuple[Array, Array]:
    """Bound the number of values before the change, after Bai (1997).

    The half-width is a constant times the long-run variance over the squared step. Plugging in
    estimates makes it too narrow, because a change that was found has an overestimated step and an
    underestimated persistence. So both are moved the safe way by their standard errors.
    """
    split, step, lag1 = levels.split, levels.after - levels.before, levels.lag1
    phi = np.clip(debiased(lag1, n) + 0.5 * np.sqrt((1 - lag1**2) / n), 0.0, 0.99)
    long_run_variance = levels.variance * (1 + phi) / (1 - phi)
    variance_of_step = long_run_variance * n / (split * (n - split))
    squared_step = np.maximum(step**2 - 4 * variance_of_step, step**2 / 6)
    half = np.fmin(_argmax_quantile(level) * long_run_variance / squared_step, n).astype(np.int64)
    return np.maximum(split - half, 1), np.minimum(split + half, n - 1)


@cache
def _argmax_quantile(level: float) -> float:
    """Give the two-sided point of the law of argmax W(s) - |s| / 2; 11.03 at 95%."""

    def tail(x: float) -> float:
        root = np.sqrt(x)
        return float(
            (x + 5) / 2 * scipy.special.ndtr(-root / 2)
            - np.sqrt(x / (2 * np.pi)) * np.exp(-x / 8)
            - 1.5 * np.exp(x + scipy.special.log_ndtr(-1.5 * root))
        )

    return float(scipy.optimize.brentq(lambda x: 2 * tail(x) - (1 - level), 0, 1000))


def likelihood_of_dates(window: Window) -> Array:
    """Give the likelihood of each split of two segments, as ``(series, split - 1)``.

    It is exp(-S / (2 variance)), with S the sum of the squared AR(1) innovations around the two
    pieces, which are held. A change that was found is overstated, so S is scaled as if the squared
    size were smaller by four times its variance.
    """
    model, first, n = window.pieces.model, window.first_segment, window.n
    fitted, coefficients = model.solve(model.searched, window.pieces.changes)
    values, present = (window.cut(array) for array in model.by_channel(model.searched))
    pieces = np.einsum("csik,kst->icst", coefficients[:, :, first : first + 2], window.regressors)
    around_old, around_new = (values - pieces) * present

    sums = np.reshape(lag_sums(model.searched - fitted, model.record.n), (3, model.channels, -1))
    squares, products, _ = sums.sum(axis=1)
    lag1 = products / (squares + 1e-300)
    phi = np.clip(lag1 * (1 + 4 / model.n) + 3 / model.n, 0, 0.98)[:, None]  # less its bias
    variance = (squares / (model.n * model.channels))[:, None] * (1 - phi**2) + 1e-300

    def innovations(now: Array, last: Array) -> Array:
        return ((now[..., 1:] - phi * last[..., :-1]) ** 2).sum(axis=0) * window.inside[:, 1:]

    old, new = innovations(around_old, around_old), innovations(around_new, around_new)
    loss = np.cumsum(old - new, axis=1) - old + innovations(around_new, around_old)
    loss = np.where(window.inside[:, 1:], loss, np.inf)
    # The least is taken off first, or a noiseless step's would overflow to minus infinity.
    loss = (loss - loss.min(axis=1, keepdims=True)) / variance
    before = (window.split / n)[:, None]
    explained = ((around_new - around_old) ** 2).sum(axis=(0, 2))[:, None] * before * (1 - before)
    shrinkage = np.clip(1 - 4 * variance / (explained * (1 - phi) ** 2 + 1e-300), 1 / 3, 1)
    return np.exp(-shrinkage * loss / 2)
