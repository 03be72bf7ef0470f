"""The statistic that stands in for the default test under a trend.

A detrended step is a sawtooth, which inflates a self-normaliser as much as the CUSUM. This is
the largest F for a step in the joint fit, over an AR(1) long-run variance of that fit's residuals.
Lag 1 misses slow noise, which a long record does show. There the p-value rests on the long-run
variance of block means instead.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..model.blocks import MOST_BLOCKS, block_means
from ..series.batch import Batch, Levels
from ..series.design import levels_with_design
from . import guard
from .base import Method, NullModel, Options, Referral, Scan, Verdict

# The long-run variance is that of so many batch means. With the model's 200 blocks and its noises,
# ten years of daily weather had 24% false alarms, where this has 17%.
_BATCHES = 64
_TRENDING = 0.2  # the share of a step that covariates may absorb before the plain null fails


def covariates_trend(batch: Batch, _verdict: object = None) -> Array:
    """Tell the groups whose covariates can mimic a step."""
    design, fit = batch.design, batch.joint_fit
    if design is None or fit is None or design.trend or len(design.covariates) == design.lags:
        return np.zeros(batch.groups, bool)
    return ((fit.absorbed > _TRENDING) & (batch.n > 0))[: batch.groups]


def _joint_step(batch: Batch) -> Scan:
    assert batch.joint_fit is not None
    levels, n = batch.levels, batch.n
    variance: Array = levels.long_run_variance * n / (n - batch.joint_fit.terms - 1)
    curve = None
    if batch.purpose.curve:
        k = np.arange(1, batch.length + 1)
        inner = np.minimum(k, n[:, None] - k) >= np.maximum(2, 0.05 * n[:, None])
        curve = np.where(inner, batch.curve_rows(batch.joint_fit.gains) / variance[:, None], np.nan)
    return Scan(batch.joint_fit.gain / variance, curve=curve)


def _joint_step_in_slow_noise(batch: Batch) -> Scan:
    assert batch.joint_fit is not None
    scan = _joint_step(batch)
    score, lag1 = scan.statistic, batch.levels.lag1
    if (long := batch.n > MOST_BLOCKS).any():
        variance, slow = _slow_noise(batch)
        score, lag1 = (
            np.where(long, batch.joint_fit.gain / variance, score),
            np.where(long, slow, lag1),
        )
    return replace(scan, score=score, lag1=lag1)


def _slow_noise(batch: Batch) -> tuple[Array, Array]:
    """Give the long-run variance and the lag 1 of the block means of the joint fit's residuals."""
    assert batch.joint_fit is not None
    levels, n = batch.levels, batch.n
    edges = n[:, None] * np.arange(_BATCHES + 1) // _BATCHES
    means = block_means(replace(batch, tiles=batch.joint_fit.tiles).rows(), edges).T.copy()
    early = np.clip((levels.split - edges[:, :-1].T) / np.diff(edges).T, 0, 1)
    means -= early * levels.before + (1 - early) * levels.after
    # Row by row, so that a series' last bits do not depend on the size of its batch.
    squares = sum(row * row for row in means) * (levels.variance > 0)
    lag1 = sum(means[:-1] * means[1:]) / np.where(squares > 0, squares, np.inf)
    spare = 1 - (batch.joint_fit.terms + 1) / n
    return squares * n / len(means) ** 2 * (1 + lag1) / (1 - lag1) / spare, lag1


def searched_levels(batch: Batch, levels: Levels, where: Array | bool) -> Levels:
    """Move dates into the range that the statistic searches."""
    if batch.joint_fit is None:
        return levels
    split = batch.joint_fit.inner_split
    which = np.flatnonzero(where & (levels.split != split) & (batch.n > 0))
    if not len(which):
        return levels
    return levels.amended(which, levels_with_design(batch.select(which), split[which]))


class _JointStep(Method):
    @property
    def key(self) -> str:
        return self.name + "_slow" * self.null.coarse

    def levels(self, batch: Batch, scan: Scan, verdict: Verdict, alpha: float) -> Levels:
        return searched_levels(batch, batch.levels, True)


class _Guarded(_JointStep):
    def referrals(self, options: Options, calibration: str, driven: bool) -> list[Referral]:
        return [guard.REFERRAL]


_PLAIN = _JointStep("joint_step_f", _joint_step, calibrations=("iid", "wild", "wild_ar1"))
_SLOW = replace(
    _PLAIN, scan=_joint_step_in_slow_noise, calibrations=("ar1",), null=NullModel(coarse=True)
)


def joint_step(calibration: str, guarded: bool = False) -> Method:
    """Give the statistic as a calibration ranks it, with the default test's guard if wanted."""
    if calibration != "ar1":
        return _PLAIN
    return (
        _Guarded(_SLOW.name, _SLOW.scan, calibrations=("ar1",), null=_SLOW.null)
        if guarded
        else _SLOW
    )
