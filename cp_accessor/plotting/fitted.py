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
from ..model.kinds import Constant, Linear
from ..model.pieces import Pieces
from ..model.record import Record
from ..notes import Notes
from ..questions.base import Question
from ..questions.classify import Classify
from ..questions.partition import Partition
from ..questions.parts import Chosen, Part
from ..questions.test import Test
from ..questions.trend import Trend
from ..series.prepare import prepare
from ..series.slab import Slab
from ..status import OK, SHAPES


class Picture(NamedTuple):
    """One series as `fit` sees it, less its season. Arrays have NaN in its gaps."""

    shown: Array
    fitted: Array
    band: Array | None  # the lower and upper ends of the fit's interval
    other: Array | None  # for `unclear`, the straight line that fits about as well
    changes: Array  # (change, 3): the positions on either side, and whether it is a jump


def _part(question: Question, chosen: Chosen, fields: Fields) -> Part:
    """Fit what the concluded fields report: a correction may have taken the changes back."""
    none = Changes.none(1)
    if isinstance(question, Test):
        return question.part(
            chosen,
            np.searchsorted(chosen.positions[0, : chosen.batch.n[0]], [fields["first_after"]]),
        )
    if isinstance(question, Partition):
        problem = question.problem(chosen)
        changes = question.changes(chosen, problem)[0] if fields["n_changes"] else none
        return question.limited(question.part(chosen, problem, changes), Notes())
    if isinstance(question, Classify) and fields["significant"]:
        return question.read(chosen).parts[0]
    return _plain(chosen, Linear if isinstance(question, Trend) else Constant)


def _plain(chosen: Chosen, kind: type[Constant]) -> Part:
    model = kind(Record.of(chosen.batch, chosen.elapsed).trusted())
    return Part(chosen, Pieces.of(model, Changes.none(1)))


@np.errstate(all="ignore")
def picture(slab: Slab, question: Question, fields: Fields) -> Picture:
    """Fit one series, as the question has."""
    plan, length = question.plan, len(slab.values)
    if fields["status"] != OK:
        values = slab.values[:, 0].astype(float)
        return Picture(values, values * np.nan, None, None, np.empty((0, 3), int))
    chosen = Chosen(plan, slab, prepare(slab, plan.recipe), np.zeros(1, int))
    part, n = _part(question, chosen, fields), chosen.batch.n[0]
    forth, back = (np.log, np.exp) if plan.settings.log else (np.asarray, np.asarray)
    valid, curves = chosen.positions[0, :n], part.curves()
    season = curves["seasonal"][0] * (part.base is None)  # a changing season stays in the picture
    fitted = forth(curves["fitted"][0]) - season
    shown, reach, other = fitted + curves["residual"][0], part.band(), None
    if isinstance(question, Trend):
        line = question.fitted(slab, chosen.prepared)[valid, 0]
        fitted[:n] += line - part.sized(part.pieces.fitted, True)[0, :n]
    elif "shape" in fields and SHAPES[fields["shape"]] == "unclear":
        rival = _plain(chosen, Linear).curves()
        other = forth(rival["fitted"][0]) - rival["seasonal"][0]

    def laid_out(rows: Array) -> Array:
        out = np.full((*rows.shape[:-1], length), np.nan)
        out[..., valid] = back(rows[..., :n])
        return out

    band = None if reach is None else laid_out(np.array([fitted - reach, fitted + reach]))
    changes, splits = (
        part.pieces.changes,
        part.pieces.changes.splits[0, : part.pieces.changes.count[0]],
    )
    marks = np.stack([valid[splits - 1], valid[splits], changes.jumps[0, : len(splits)]], axis=1)
    return Picture(
        laid_out(shown), laid_out(fitted), band, None if other is None else laid_out(other), marks
    )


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
