"""Date the change that the default test's p-value is about.

The least-squares date is the best there is for a step in Gaussian noise. But one wild value, or a
cold month at the start of a daily record, can take it far from the change that the test found.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..model.changes import Changes
from ..model.outliers import spikes_around_levels
from ..model.pieces import Pieces
from ..model.record import Record
from ..model.segments import Constant
from ..model.staircase import gain_between, penalties_of
from ..series.batch import Batch, Levels
from ..series.design import levels_with_design
from ..status import CALIBRATIONS
from .base import Scan, Verdict

_OUTER = 20  # a date is near an end if the record holds so many stretches like the shorter side
_STRONG = 16.0  # the variances that a stretch must explain to take the date from a real change
_SUSPECT = 0.25  # a p-value up to which a date is worth mending


def _margin(n: Array) -> Array:
    """Count the values at each end among which a date is doubtful."""
    return np.maximum(-(-n // _OUTER), 3)


def _is_at_end(batch: Batch, scan: Scan) -> Array:
    """Mark the series whose date a strong stretch at an end has taken, against the test's peak."""
    levels, n, margin = batch.levels, batch.n, _margin(batch.n)
    is_outer = np.minimum(levels.split, n - levels.split) < margin
    disagrees = np.abs(scan.extras["peak"] - levels.split) >= margin / 3
    return is_outer & disagrees & (levels.gain(n) > _STRONG * levels.variance)


def doubtful_dates(batch: Batch, scan: Scan, verdict: Verdict) -> Array:
    """List the series whose date a spike or an end may have taken."""
    has_spike, spike_is_level = spikes_around_levels(batch.levels, batch.n)
    is_misled = (has_spike | _is_at_end(batch, scan)) & (verdict.pvalue <= _SUSPECT)
    return np.flatnonzero((is_misled | spike_is_level) & ~np.isnan(verdict.pvalue))


def dated_levels(batch: Batch, scan: Scan, verdict: Verdict) -> Levels:
    """Give the levels, with the doubtful dates found again in the winsorised record."""
    if not len(series := doubtful_dates(batch, scan, verdict)):
        return batch.levels
    record = verdict.fit.take(series).record
    anywhere, gain = _best_step(record, np.full_like(record.n, 2))
    inner, inner_gain = _best_step(record, np.minimum(_margin(record.n), record.n // 2))
    by_guard = verdict.calibration[series] == CALIBRATIONS.index("guard")
    may_be_outer = by_guard | ~_is_at_end(batch, scan)[series]
    split = np.where((gain > inner_gain) & may_be_outer, anywhere, inner)
    levels = levels_with_design(batch.select(series), split)
    robust = Pieces.of(Constant(replace(record, values=record.winsorised)), Changes.one_at(split))
    plain = levels.before, levels.after
    before, after = np.where(record.has_wild_values, robust.means[:, :2].T, plain)
    return batch.levels.amended(series, replace(levels, before=before, after=after))


def _best_step(record: Record, margin: Array) -> tuple[Array, Array]:
    """Give the least-squares split so far from the ends, and its penalised gain in the model."""
    residuals, n = record.null_residuals, record.n[:, None]
    k = np.arange(1, residuals.shape[1] + 1)
    explained = np.cumsum(residuals, axis=1) ** 2 / (k * (n - k))
    split = np.where(np.minimum(k, n - k) >= margin[:, None], explained, -1).argmax(axis=1) + 1
    around_step = residuals - Constant(record).fit(residuals, Changes.one_at(split))
    gain = gain_between(record, residuals, around_step, ("ar1",))[0]
    return split, (gain - penalties_of(record.n, split[:, None, None], np.ones_like(n)))[:, 0]
