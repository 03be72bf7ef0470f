"""The odds of each partition on a solution path, and the climb from one to the next."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from .._typing import Array
from ..nulls.laws import any_of
from .changes import Changes
from .odds import persistence_of
from .path import SolutionPath
from .pvalues import tail_of_odds
from .record import Record
from .segments import SegmentModel
from .staircase import (
    gain_between,
    likeliest_size,
    path_deviances,
    path_penalties,
    penalty_of_change,
)

_EVERY_SIZE = 32  # beyond so many changes, only the largest partition is weighed
# With k segments the next change has k places to be wrong, though each is shorter than the whole
# series. Its p-value is corrected as for k to this power.
_CHANCES_OF_SEGMENTS = 0.75


@dataclass(frozen=True)
class PathOdds:
    """The log odds of each partition against no change; -inf for those not worth weighing."""

    path: SolutionPath
    log_odds: Array  # (series, size)
    persistence: Array  # (series, size), of the residuals
    calibration: str
    null_record: Record  # says which table the odds are read from

    @classmethod
    def of(
        cls,
        model: SegmentModel,
        path: SolutionPath,
        calibration: str,
        fewest: Array,
        null_record: Record,
    ) -> PathOdds:
        """Weigh the sizes up to the likeliest in AR(1) noise, and at least ``fewest``."""
        penalty = path_penalties(model, path)
        top = likeliest_size(path_deviances(model, path), penalty)
        top = np.minimum(np.maximum(top, fewest), path.largest_size)
        gains, lag1, residuals = _gains(model, path, penalty, top, calibration)
        log_odds = (
            _net_gains(model, gains, penalty[:, : gains.shape[1]], model.record.weighted(residuals))
            / 2
        )
        return cls(path, log_odds, persistence_of(lag1), calibration, null_record)

    @property
    def largest_size(self) -> Array:
        """The most changes that were weighed for each series."""
        return np.isfinite(self.log_odds).sum(axis=1) - 1

    def best_larger(self, series: Array, size: Array) -> tuple[Array, Array]:
        """Find the larger size that gains most log odds for each added change, and that gain."""
        added = np.arange(self.log_odds.shape[1]) - size[:, None]
        gain = self.log_odds[series] - self.log_odds[series, size][:, None]
        per_change = gain / np.maximum(added, 1)
        per_change[(added <= 0) | np.isnan(per_change)] = -np.inf
        return per_change.argmax(axis=1), per_change.max(axis=1)

    def pvalue(self, series: Array, size: Array, log_odds: Array) -> Array:
        """Give the chance that noise gains such odds for one change of a partition."""
        record, persistence = self.null_record.take(series), self.persistence[series, size]
        return tail_of_odds(record, self.calibration, log_odds, persistence)

    def climb(self, size: Array, pvalue: Array, alpha: float) -> Changes:
        """Start from so many changes, which have this p-value, and add more while that is allowed.

        Each change gets the p-value of the move that brought it in, or of an earlier move if that
        is higher. So it is the smallest ``alpha`` at which the climb reaches the change.
        """
        sizes, size, active = np.arange(self.log_odds.shape[1]), size.copy(), np.flatnonzero(size)
        by_size = np.repeat(pvalue[:, None], len(sizes), axis=1)
        while len(active):
            smaller = size[active]
            larger, gain = self.best_larger(active, smaller)
            p = any_of(self.pvalue(active, larger, gain), (smaller + 1) ** _CHANCES_OF_SEGMENTS)
            p = np.maximum(p, by_size[active, smaller])
            by_size[active] = np.where(sizes > smaller[:, None], p[:, None], by_size[active])
            moves = (p <= alpha) & (larger > smaller)
            active = active[moves]
            size[active] = larger[moves]
        pvalues = np.take_along_axis(by_size, self.path.sizes_at_entry(size), axis=1)
        return replace(self.path.at(size), pvalues=pvalues)


def _gains(
    model: SegmentModel, path: SolutionPath, penalty: Array, top: Array, calibration: str
) -> tuple[Array, Array, Array]:
    """Give each size's gain over no change and its lag 1, and the residuals of the ``top`` size.

    A size is weighed against the best smaller one, and the gains add up. Against no change at
    once, a brief change in heavy tails would pass as one of the many values that a large one moves.
    """
    shape = len(top), top.max() + 1
    gains, lag1, best_size = np.full(shape, -np.inf), np.zeros(shape), np.zeros_like(top)
    gains[:, 0] = 0
    best_residuals = model.residuals(path.at(np.zeros_like(top)))
    last_residuals = model.residuals(path.at(top))
    for size in range(1, shape[1]):
        series = np.flatnonzero(top >= size if size <= _EVERY_SIZE else top == size)
        if not len(series):
            continue
        weighed, rows, rival = model.take(series), model.rows_of(series), best_size[series]
        residuals = weighed.residuals(path.at(np.minimum(top, size)).take(series))
        gain, lag1_of_rows = gain_between(
            weighed.record, best_residuals[rows], residuals, (calibration,), last_residuals[rows]
        )
        free_share = np.maximum(1 - (size + 1) * model.terms / weighed.n, 0)
        gain = free_share * gain.reshape(model.channels, -1).sum(axis=0)
        gains[series, size] = gains[series, rival] + gain
        lag1[series, size] = lag1_of_rows.reshape(model.channels, -1).mean(axis=0)
        better = np.flatnonzero(gain > penalty[series, size] - penalty[series, rival])
        best_size[series[better]] = size
        best_residuals[model.rows_of(series[better])] = residuals[weighed.rows_of(better)]
    return gains, lag1, last_residuals


def _net_gains(model: SegmentModel, gains: Array, penalty: Array, residuals: Array) -> Array:
    """Take the penalty from ``(series, size)`` gains.

    A change of several coefficients gains more by chance. Its penalty becomes the point of that
    wider chi-square which has the same tail, and the net gain is scaled back to one coefficient's.
    That scale is the same for every size. Otherwise a large change would count for more in one
    partition than in another, and the difference would pass for the gain of a further change.
    """
    coefficients = model.channels * model.terms
    if model.has_slopes or coefficients == 1:
        return gains - penalty
    freedom, scale = (array[:, None] for array in model.law_of_gain(residuals))

    def widened(per_change: Array) -> Array:
        return scipy.special.chdtri(freedom, scipy.special.chdtrc(1, np.clip(per_change, 0, 1000)))

    size, usual = np.arange(gains.shape[1]), penalty_of_change(model.n)[:, None]
    as_chi_square = (gains - size * coefficients) / scale + size * freedom
    net = as_chi_square - size * widened(penalty / np.maximum(size, 1))
    return net * np.sqrt(usual / widened(usual))
