"""A confidence interval for the date of a change, after Bai (1997)."""

from __future__ import annotations

from functools import cache

import numpy as np

from .._typing import Array
from ..series.batch import debiased


@cache
def _argmax_quantile(level: float) -> float:
    """Give the two-sided point of the law of argmax W(s) - |s| / 2; 11.03 at 95%."""
    from scipy.optimize import brentq
    from scipy.special import log_ndtr, ndtr

    def tail(x: float) -> float:
        root = np.sqrt(x)
        return float(
            (x + 5) / 2 * ndtr(-root / 2)
            - np.sqrt(x / (2 * np.pi)) * np.exp(-x / 8)
            - 1.5 * np.exp(x + log_ndtr(-1.5 * root))
        )

    return float(brentq(lambda x: 2 * tail(x) - (1 - level), 0, 1000))


def date_interval(
    split: Array, n: Array, step: Array, variance: Array, lag1: Array, level: float, sample: Array
) -> tuple[Array, Array]:
    """Bound the number of values before the change, in a stretch of ``n`` values.

    ``sample`` is the number of values behind ``variance`` and ``lag1``.

    Bai's half-width is a constant times the long-run variance over the squared step. Plugging in
    estimates makes it too narrow, because a change that was found has an overestimated step and
    an underestimated persistence. So both are moved the safe way by their standard errors.
    """
    phi = debiased(lag1, sample)
    phi = np.clip(phi + 0.5 * np.sqrt((1 - lag1**2) / sample), 0.0, 0.99)
    long_run = variance * (1 + phi) / (1 - phi)
    error = long_run * n / (split * (n - split))
    squared_step = np.maximum(step**2 - 4 * error, step**2 / 6)
    half = np.fmin(_argmax_quantile(level) * long_run / squared_step, n).astype(np.int64)
    return np.maximum(split - half, 1), np.minimum(split + half, n - 1)
