"""Date the change that the default test's p-value is about.

The least-squares date is the best there is for a step in Gaussian noise. But one wild value, or a
cold month at the start of a daily record, can take it far from the change that the test found.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..model.changes import Changes
from ..model.kinds import Constant
from ..model.path import penalties, weigh
from ..model.pieces import Pieces
from ..model.record import Record
from ..series.batch import Batch, Levels
from ..series.design import levels_with_design
from ..status import CALIBRATIONS
from .base import Scan, Verdict

_OUTER = 20  # a date is near an end if the record holds so many stretches like the shorter side
_STRONG = 16.0  # the variances that a stretch must explain to take the date from a real change
_LONE = 49.0  # a level of one or two values that is seven deviations out is a spike
_SUSPECT = 0.25  # a p-value up to which a date is worth mending


def _best_step(record: Record, margin: Array) -> tuple[Array, Array]:
    """Give the least-squares split so far from the ends, and its penalised gain in the model."""
    k, n, model = np.arange(1, record.clean.shape[1] + 1), record.n[:, None], Constant(record)
    gains = np.cumsum(record.unchanged, axis=1) ** 2 / (k * (n - k))
    split = np.where(np.minimum(k, n - k) >= margin[:, None], gains, -1).argmax(axis=1) + 1
    step = Changes.at(split[:, None], np.ones_like(split))
    left = record.unchanged - model.fit(record.unchanged, step)
    penalty = penalties(record.n, step.splits[:, None], step.joints[:, None], n // n, False)
    return split, weigh(record, record.unchanged, left, ("ar1",))[0][0] - penalty[:, 0]


def _margin(n: Array) -> Array:
    return np.maximum(-(-n // _OUTER), 3)


def doubtful_dates(batch: Batch, scan: Scan, verdict: Verdict) -> tuple[Array, Array]:
    """List the series whose date a spike or an end may have taken, and mark the second kind."""
    levels, n = batch.levels, batch.n
    margin, shorter = _margin(n), np.minimum(levels.split, n - levels.split)
    at_end = (shorter < margin) & (levels.gain(n) > _STRONG * levels.variance)
    at_end &= np.abs(scan.extras["peak"] - levels.split) >= margin / 3  # unless the test agrees
    lone = (shorter < 3) * (levels.after - levels.before) ** 2  # fitted as a level of its own
    bound = np.minimum(2 * np.log(n) + 20, 0.35 * n) * levels.variance  # seldom passed by Gaussians
    spiky = (levels.farthest > bound) & (verdict.pvalue <= _SUSPECT) | (
        lone > _LONE * levels.variance
    )
    doubtful = (spiky | at_end & (verdict.pvalue <= _SUSPECT)) & ~np.isnan(verdict.pvalue)
    return np.flatnonzero(doubtful), at_end


def dated_levels(batch: Batch, scan: Scan, verdict: Verdict) -> Levels:
    """Give the levels, with the doubtful dates found again."""
    levels, (which, at_end) = batch.levels, doubtful_dates(batch, scan, verdict)
    if not len(which):
        return levels
    part = batch.select(which)
    record, inner = Record.of(part), np.minimum(_margin(part.n), part.n // 2)
    (anywhere, gain), (inside, rival) = (_best_step(record, m) for m in (0 * inner + 2, inner))
    by_guard = verdict.calibration[which] == CALIBRATIONS.index("guard")
    split = np.where((gain > rival) & (by_guard | ~at_end[which]), anywhere, inside)
    own = levels_with_design(part, split)
    robust = Pieces.of(
        Constant(replace(record, values=record.clean)), Changes.at(split[:, None], part.n // part.n)
    )
    before, after = np.where(record.wild, robust.means[:, :2].T, (own.before, own.after))
    return levels.amended(which, replace(own, before=before, after=after))
