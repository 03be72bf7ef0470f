"""The statistic that stands in for the default test under a trend.

A detrended step is a sawtooth, which inflates a self-normaliser as much as the CUSUM. This is
the largest F for a step in the joint fit, over an AR(1) long-run variance of that fit's residuals.
"""

from __future__ import annotations

import numpy as np

from ..kernels.compile import Array
from ..series.batch import Batch
from .base import Method, Scan

_TRENDING = 0.2  # the share of a step that covariates may absorb before the plain null fails


def covariates_trend(batch: Batch, _verdict: object = None) -> Array:
    """Tell the groups whose covariates can mimic a step."""
    design, fit = batch.design, batch.fit
    if design is None or fit is None or design.trend or len(design.covariates) == design.lags:
        return np.zeros(batch.groups, bool)
    return ((fit.absorbed > _TRENDING) & (batch.n > 0))[: batch.groups]


def _joint_step(batch: Batch) -> Scan:
    assert batch.fit is not None
    levels, n = batch.levels, batch.n
    variance: Array = levels.long_run_variance * n / (n - batch.fit.terms - 1)
    curve = None
    if batch.purpose.curve:
        k = np.arange(1, batch.tiles.shape[1] + 1)
        inner = np.minimum(k, n[:, None] - k) >= np.maximum(2, 0.05 * n[:, None])
        curve = np.where(inner, batch.curve_rows(batch.fit.gains) / variance[:, None], np.nan)
    return Scan(batch.fit.gain / variance, curve=curve)


JOINT_STEP = Method(
    "joint_step_f",
    _joint_step,
    detects="one change in the mean beyond a straight line",
    assumes="AR(1)-like noise",
    source="",
    calibrations=("ar1", "iid", "wild", "wild_ar1"),
)
