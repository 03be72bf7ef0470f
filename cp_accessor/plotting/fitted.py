"""What a picture of one series needs beyond its result: its fit and the threshold."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..fields import Fields
from ..inference.judge import Judge
from ..inference.plan import Plan
from ..model.changes import Changes
from ..model.estimates import Estimates
from ..model.fit import Fit
from ..model.limits import Limits
from ..model.pieces import Pieces
from ..model.segments import Constant, Linear, Seasonal, SegmentModel
from ..notes import Notes
from ..questions.base import Question
from ..questions.classify import Classify
from ..questions.partition import Partition
from ..questions.test import Test
from ..questions.trend import Trend
from ..series.batch import Batch
from ..series.prepare import prepare
from ..series.slab import Slab
from ..status import OK, SHAPES

_UNLIMITED = Limits(np.array(-np.inf), np.array(np.inf))


class Picture(NamedTuple):
    """One series as `fit` sees it, less its season. Arrays have NaN in its gaps."""

    shown: Array
    fitted: Array
    band: Array | None  # the lower and upper ends of the fit's interval
    other: Array | None  # for `unclear`, the straight line that fits about as well
    changes: Array  # (change, 3): the positions on either side, and whether it is a jump
    is_outlier: Array
    limits: Limits  # which no band may cross


def _estimates(question: Question, batch: Batch, fit: Fit, fields: Fields) -> Estimates:
    """Fit what the concluded fields report: a correction may have taken the changes back."""
    if isinstance(question, Test):
        split = np.searchsorted(batch.positions_in_rows[0, : batch.n[0]], [fields["first_after"]])
        return question.estimates(batch, fit, split)
    if isinstance(question, Partition):
        search = question.search(batch)
        changes = question.changes(batch, search)[0] if fields["n_changes"] else Changes.none(1)
        return question.limited(question.estimates(batch, search, changes), Notes())
    if isinstance(question, Classify) and fields["significant"]:
        return next(question.fitted_shapes(batch, question.start_fit(batch)))
    return _one_piece(question, batch, fit, Linear if isinstance(question, Trend) else Constant)


def _one_piece(question: Question, batch: Batch, fit: Fit, kind: type[SegmentModel]) -> Estimates:
    pieces = Pieces.of(kind(fit.record.without_wild_values()), Changes.none(1))
    return Estimates(batch, pieces, question.plan.confidence, kind(fit.steadied))


@np.errstate(all="ignore")
def picture(slab: Slab, question: Question, fields: Fields) -> Picture:
    """Fit one series, as the question has."""
    plan, length = question.plan, len(slab.values)
    if fields["status"] != OK:
        values = slab.values[:, 0].astype(float)
        nothing = None, None, np.empty((0, 3), int), np.zeros(length, bool), _UNLIMITED
        return Picture(values, values * np.nan, *nothing)
    prepared, log = prepare(slab, plan.recipe), plan.settings.log
    batch, fit = (
        prepared.batch,
        Fit.of(prepared.batch, transform=plan.settings.transform is not None),
    )
    estimates, n = _estimates(question, batch, fit, fields), batch.n[0]
    forth, back = (np.log, np.exp) if log else (np.asarray, np.asarray)
    valid, curves = batch.positions_in_rows[0, :n], estimates.curves(log=log)
    # A changing season stays in the picture.
    season = 0 if isinstance(estimates.pieces.model, Seasonal) else curves["seasonal"][0]
    fitted = forth(curves["fitted"][0]) - season
    shown, reach, other = fitted + curves["residual"][0], estimates.band(), None
    if isinstance(question, Trend):
        record = estimates.pieces.model.record
        plain = record.values if record.set_aside is None else record.values + record.set_aside
        fitted = shown - estimates.as_levels(plain)[0]  # the part of the covariates
        fitted[:n] += question.fitted(slab, prepared)[valid, 0]
    elif "shape" in fields and SHAPES[fields["shape"]] == "unclear":
        rival = _one_piece(question, batch, fit, Linear).curves(log=log)
        other = forth(rival["fitted"][0]) - rival["seasonal"][0]

    def laid_out(rows: Array) -> Array:
        out = np.full((*rows.shape[:-1], length), np.nan)
        out[..., valid] = back(rows[..., :n])
        return out

    # The fit is that of `fit`, which keeps within the limits by itself. A trend stays straight.
    limits = _UNLIMITED if isinstance(question, Trend) else _limits(estimates, shown, fitted)
    band = None if reach is None else limits.clip(np.array([fitted - reach, fitted + reach]))
    is_outlier = np.zeros(length, bool)
    is_outlier[valid] = curves["outlier"][0, :n]
    changes = estimates.pieces.changes
    splits = changes.splits[0, : changes.count[0]]
    marks = np.stack([valid[splits - 1], valid[splits], changes.is_jump[0, : len(splits)]], axis=1)
    return Picture(
        laid_out(shown),
        laid_out(fitted),
        None if band is None else laid_out(band),
        None if other is None else laid_out(other),
        marks,
        is_outlier,
        Limits(*map(back, limits)),
    )


def _limits(estimates: Estimates, shown: Array, fitted: Array) -> Limits:
    """Find how far a band may reach.

    Values that show a floor may have a ceiling that they seldom touch, and the other way round. So
    with either limit, the band keeps to the range of the values and their fit.
    """
    searched, inside = estimates.searched or estimates.pieces.model, estimates.batch.inside
    if np.isinf(Limits.of(shown[None], inside, searched.record.curvature[:1])).all():
        return _UNLIMITED
    drawn = np.array([shown, fitted])[:, inside[0]]
    return Limits(drawn.min(), drawn.max())


def threshold(slab: Slab, plan: Plan) -> float | None:
    """Find the statistic at which this series' p-value would be alpha; None if there is none.

    A second statistic that shares alpha keeps its share, but gives no verdict.
    """
    with np.errstate(all="ignore"):
        batch = prepare(slab, plan.recipe, plan.purpose()).batch
        scan, fit, judge = plan.scan(batch), Fit.of(batch), Judge(plan)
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
            p = judge(batch, fit, scaled, np.ones(1, bool)).pvalue[0]
            low, high = (middle, high) if p > plan.settings.alpha else (low, middle)
    return float(statistic[0]) if abs(middle) < 19 else None
