"""What a picture of one series needs beyond its result: the fitted lines and the threshold."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..kernels.compile import Array
from ..series.prepare import prepare
from ..series.slab import Slab
from .judge import Judge
from .plan import Plan


def fitted_lines(
    slab: Slab, plan: Plan, changes: Array, knots: Array | None = None
) -> tuple[Array, Array]:
    """Give the series less its season, and its levels plus regressors; both NaN in gaps.

    ``changes`` holds the positions of the first value after each jump. With ``knots``, the levels
    become straight pieces whose slope changes at those positions.
    """
    with np.errstate(all="ignore"):
        batch = prepare(slab, plan.recipe, plan.purpose()).batch
    shown, fitted = slab.values[:, 0].astype(float), np.full(len(slab.values), np.nan)
    n, design = batch.n[0], batch.design
    if n == 0:
        return shown, fitted
    valid = batch.compact(np.arange(len(shown))[:, None])[0, :n]
    y = batch.raw_rows()[0, :n] if plan.settings.fit else shown[valid]
    columns = (valid[:, None] >= changes).astype(float)
    if knots is not None:
        assert slab.clock.elapsed is not None
        time = slab.clock.elapsed[:, 0]
        hinges = np.maximum(time[valid, None] - time[np.append(valid[0], knots)], 0)
        columns = np.hstack([columns, hinges / np.ptp(time[valid])])
    own = columns.shape[1]
    seasons, wave = np.zeros(n, int), np.zeros(own, bool)
    if design is not None:
        seasons = np.unique(batch.compact(design.seasons)[0, :n], return_inverse=True)[1]
        regressors = batch.compact(design.regressors)[:, 0, :n].T
        columns = np.hstack([columns, regressors / regressors.std(axis=0)])
        wave = np.append(wave, np.zeros(regressors.shape[1], bool))
        wave[own:][design.cycle] = True

    def seasonal_means(values: Array) -> Array:
        return (np.bincount(seasons, values) / np.bincount(seasons))[seasons]

    within = np.column_stack([values - seasonal_means(values) for values in (*columns.T, y)])
    terms = columns * np.linalg.lstsq(within[:, :-1], within[:, -1], rcond=None)[0]
    line, waves = terms[:, ~wave].sum(axis=1), terms[:, wave].sum(axis=1)
    cycle = waves + seasonal_means(y - line - waves)
    shown[:] = np.nan
    shown[valid], fitted[valid] = y - cycle + cycle.mean(), line + cycle.mean()
    return shown, fitted


def threshold(slab: Slab, plan: Plan) -> float | None:
    """Find the statistic at which this series' p-value would be alpha; None if there is none.

    A second statistic that shares alpha keeps its share, but gives no verdict.
    """
    with np.errstate(all="ignore"):
        batch = prepare(slab, plan.recipe, plan.purpose()).batch
        scan, judge = plan.scan(batch), Judge(plan)
        judge.looks = [
            replace(look, referral=replace(look.referral, chooses=lambda *_: np.zeros(1, bool)))
            if look.referral.share
            else look
            for look in judge.looks
        ]
        if not batch.n[0] or scan.pvalue is not None or not 0 < scan.ranked[0] < np.inf:
            return None
        low, high = -20.0, 20.0  # the logarithm of a factor on the score
        for _ in range(20):
            middle = (low + high) / 2
            statistic = (scan.statistic + scan.shift) * np.exp(middle) - scan.shift
            scaled = replace(scan, statistic=statistic, score=scan.ranked * np.exp(middle))
            p = judge(batch, scaled, np.ones(1, bool)).pvalue[0]
            low, high = (middle, high) if p > plan.settings.alpha else (low, middle)
    return float(statistic[0]) if abs(middle) < 19 else None
