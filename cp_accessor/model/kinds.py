"""What each kind of `segment` searches, and what it then describes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from ..series.batch import Batch
from .changes import Changes
from .fit import Fit
from .nuisance import Nuisance
from .path import SolutionPath
from .pieces import Pieces
from .record import Record
from .segments import Constant, Joint, Linear, Regression, Seasonal, SegmentModel

_QUIETEST = 1e-3  # of the loudest stretch's root spread: what a stretch without noise counts as


@dataclass(frozen=True)
class Search:
    """The model whose changes are searched for, with the fit of its record."""

    fit: Fit
    model: SegmentModel
    #: The model whose pieces are reported, if the search is in other values than the series' own.
    described: SegmentModel | None = None

    @classmethod
    def of(
        cls, model: SegmentModel, calibration: str, described: SegmentModel | None = None
    ) -> Search:
        """Search a model whose record was derived from the batch."""
        return cls(Fit.of_record(model.record, (calibration,)), model, described)

    def take(self, series: Array) -> Search:
        """Give that of some series, which are listed in rising order."""
        if len(series) == len(self.model.n):
            return self
        described = None if self.described is None else self.described.take(series)
        return Search(self.fit.take(self.model.rows_of(series)), self.model.take(series), described)

    def path(self) -> SolutionPath:
        """Give the model's solution path. The fit has those of plain levels and lines."""
        model = self.model
        if type(model) in (Constant, Linear) and model.channels == 1:
            return self.fit.path(type(model), model.min_size)
        return model.path()


def _level(batch: Batch, calibration: str, min_size: int | None) -> Search:
    fit = Fit.of(batch, (calibration,))
    if batch.members == 1:
        return Search(fit, Constant(fit.record, min_size))
    # The members' common axis has the times at which any of them has a value.
    positions, inside = np.broadcast_arrays(batch.positions_in_rows, batch.inside)
    group, seen = np.arange(batch.size) % batch.groups, np.zeros((batch.groups, batch.length), int)
    seen[group[inside.nonzero()[0]], positions[inside]] = 1
    on_common_axis = (seen.cumsum(axis=1) - 1)[group[:, None], positions] * inside
    return Search(fit, Joint(fit.record, min_size, batch.members, positions=on_common_axis))


def _slope(batch: Batch, calibration: str, min_size: int | None) -> Search:
    fit = Fit.of(batch, (calibration,), beyond_line=True)
    return Search(fit, Linear(fit.record, min_size))


def _spread(batch: Batch, calibration: str, min_size: int | None) -> Search:
    fit = Fit.of(batch)
    spreads = Constant(_record_of_spreads(fit), min_size)
    return Search.of(spreads, calibration, described=Constant(fit.record, min_size))


def _distribution(batch: Batch, calibration: str, min_size: int | None) -> Search:
    """Search the spread and the level as two channels."""
    fit = Fit.of(batch)
    levels = Constant(fit.record, min_size)
    without_design = Pieces.likeliest(levels, fit.path(Constant, min_size)).model.record.values
    rows, n = np.vstack([_record_of_spreads(fit).values, without_design]), np.tile(batch.n, 2)
    both = Constant(Record.of_rows(rows, n), min_size, channels=2)
    return Search.of(both, calibration, described=levels)


def _record_of_spreads(fit: Fit) -> Record:
    """Give values whose level changes where the series' spread does.

    The root r of a residual's size is close to Gaussian, and outliers hardly move it. Its noise
    grows with its level m, so the working response of a log link is searched: log m + r / m.
    """
    n, nuisance = fit.record.n, fit.record.nuisance
    levels = Pieces.likeliest(Constant(fit.record), fit.path(Constant))
    sizes = np.abs(levels.model.record.values - levels.fitted)
    roots = np.sqrt(np.where(sizes > 1e-10, sizes, 0))
    season = None if nuisance is None else nuisance.season_alone()
    roots = roots if season is None else roots - season.fit(roots)
    mean = Pieces.likeliest(Constant(Record.of_rows(roots, n))).fitted
    mean = np.maximum(mean, _QUIETEST * mean.max(axis=1, keepdims=True) + 1e-300)
    logs = np.log(mean / mean[:, :1])  # exactly 0 without noise, where rounding would count
    rows = (logs + roots / mean) * (np.arange(roots.shape[1]) < n[:, None])
    return Record.of_rows(rows, n, season)


def _regression(batch: Batch, calibration: str, min_size: int | None) -> Search:
    """Put the covariates back into the values, and give each segment its own coefficients."""
    record = Record.of(batch)
    nuisance = record.nuisance
    assert nuisance is not None
    columns, scales = _standardised(nuisance.columns[:, nuisance.n_waves :], record.n)
    record = record.minus(record.values - batch.observed_rows())
    record = replace(record, nuisance=nuisance.season_alone())
    model = Regression(record, min_size, columns=columns, column_scales=scales)
    return Search.of(model.with_design_refitted(Changes.none(len(record))), calibration)


def _season(batch: Batch, calibration: str, min_size: int | None) -> Search:
    """Take the level out by straight pieces of at least one cycle, so that it does not count."""
    nuisance, n, observed = Nuisance.of(batch), batch.n, batch.observed_rows()
    assert nuisance is not None
    waves = nuisance.columns[:, : nuisance.n_waves]
    indicators = nuisance.classes[:, None] == np.arange(1, nuisance.classes.max() + 1)[:, None]
    indicators = np.broadcast_to(indicators, (len(waves), *indicators.shape[1:]))
    columns = _standardised(np.concatenate([indicators, waves], axis=1), n)[0]
    sign_changes = np.count_nonzero(np.diff(columns[0, : n[0], 1] > 0))  # two in each cycle
    period = int(np.clip(2 * n[0] // max(sign_changes, 1), 3, max(n.min() // 2, 3)))

    lines = Pieces.likeliest(Linear(Record.of(batch, beyond_line=True), period).for_search())
    level = lines.fitted + nuisance.driven_part(observed - lines.model.record.values)
    terms = columns.shape[2]
    min_size = max(min_size, terms) if min_size else max(period, 2 * terms)
    model = Seasonal(Record.of_rows(observed - level, n), min_size, columns=columns, level=level)
    return Search.of(model.with_design_refitted(Changes.none(len(n))), calibration)


def _standardised(columns: Array, n: Array) -> tuple[Array, Array]:
    """Give the `Regression.columns` and ``column_scales`` of ``(series or 1, column, time)``."""
    inside = (np.arange(columns.shape[2]) < n[: len(columns), None])[:, None]
    mean = columns.mean(axis=2, where=inside, keepdims=True)
    centred = (columns - mean) * inside
    extent = np.ptp(centred, axis=2, keepdims=True) + 1e-300
    terms = np.concatenate([np.ones((len(columns), 1, columns.shape[2])), centred / extent], axis=1)
    return terms.swapaxes(1, 2).copy(), np.concatenate([mean, extent], axis=2)


#: Each takes a batch of tested series, the calibration, and the user's ``min_size``.
KINDS: dict[str, Callable[[Batch, str, int | None], Search]] = {
    "level": _level,
    "spread": _spread,
    "distribution": _distribution,
    "slope": _slope,
    "season": _season,
    "regression": _regression,
}
