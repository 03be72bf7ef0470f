"""What each kind of `segment` searches, and what it then describes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..series.batch import Batch
from .changes import Changes
from .fit import Fit
from .noise import with_contained
from .nuisance import Nuisance
from .path import SolutionPath
from .pieces import Pieces
from .record import Record
from .segments import Constant, Continuous, Joint, Linear, Regression, Seasonal, SegmentModel
from .steadying import with_even_noise

_QUIETEST = 1e-3  # of the loudest stretch's root spread: what a stretch without noise counts as


class SearchOptions(NamedTuple):
    """What the user has chosen for any kind of search."""

    calibration: str
    min_size: int | None = None
    transform: bool = True  # whether a series may be searched on a logarithmic scale
    weight: bool = True  # whether one whose spread changes is weighted
    continuous: bool = False  # whether straight pieces must meet

    def fit(self, batch: Batch, *, beyond_line: bool = False) -> Fit:
        """Start the fit of a batch."""
        return Fit.of(
            batch,
            with_contained(self.calibration),
            beyond_line=beyond_line,
            transform=self.transform,
            weight=self.weight,
        )


@dataclass(frozen=True)
class Search:
    """The model whose changes are searched for, with the fit of its record."""

    fit: Fit
    model: SegmentModel  # of the fit's steadied record
    described: SegmentModel  # of the series' own values; its pieces are reported

    @classmethod
    def of_levels(cls, fit: Fit, min_size: int | None = None) -> Search:
        """Search for changes in level."""
        return cls(fit, Constant(fit.steadied, min_size), Constant(fit.record, min_size))

    @classmethod
    def of_derived(
        cls, model: SegmentModel, described: SegmentModel, options: SearchOptions
    ) -> Search:
        """Search a model whose record was derived from the batch."""
        if options.weight:
            record, no_changes = model.record, Changes.none(len(model.n))
            signal = 0.0 if model.regressors is None else model.fit(record.winsorised, no_changes)
            model = replace(model, record=with_even_noise(record, signal))
        return cls(
            Fit.of_record(model.record, with_contained(options.calibration)), model, described
        )

    def take(self, series: Array) -> Search:
        """Give that of some series, which are listed in rising order."""
        if len(series) == len(self.model.n):
            return self
        fit = self.fit.take(self.model.rows_of(series))
        return Search(fit, self.model.take(series), self.described.take(series))

    def path(self) -> SolutionPath:
        """Give the model's solution path. The fit has those of plain levels and lines."""
        model = self.model
        if type(model) in (Constant, Linear) and model.channels == 1:
            return self.fit.path(type(model), model.min_size)
        return model.path()

    def pieces(self, changes: Changes) -> Pieces:
        """Fit the series' own values between some changes, without their wild values."""
        record = self.described.record.without_wild_values()
        return Pieces.of(replace(self.described, record=record), changes)


def _level(batch: Batch, options: SearchOptions) -> Search:
    fit = options.fit(batch)
    if batch.members == 1:
        return Search.of_levels(fit, options.min_size)
    # The members' common axis has the times at which any of them has a value.
    positions, inside = np.broadcast_arrays(batch.positions_in_rows, batch.inside)
    group, seen = np.arange(batch.size) % batch.groups, np.zeros((batch.groups, batch.length), int)
    seen[group[inside.nonzero()[0]], positions[inside]] = 1
    on_common_axis = (seen.cumsum(axis=1) - 1)[group[:, None], positions] * inside
    joint = Joint(fit.record, options.min_size, batch.members, positions=on_common_axis)
    return Search(fit, replace(joint, record=fit.steadied), joint)


def _slope(batch: Batch, options: SearchOptions) -> Search:
    fit = options.fit(batch, beyond_line=True)
    lines = Continuous if options.continuous else Linear
    return Search(fit, lines(fit.steadied, options.min_size), lines(fit.record, options.min_size))


def _spread(batch: Batch, options: SearchOptions) -> Search:
    fit = Fit.of(batch, transform=False)
    spreads = Constant(_record_of_spreads(fit), options.min_size)
    return Search.of_derived(spreads, Constant(fit.record, options.min_size), options)


def _distribution(batch: Batch, options: SearchOptions) -> Search:
    """Search the spread and the level as two channels."""
    fit, min_size = Fit.of(batch, transform=False), options.min_size
    levels = Constant(fit.record, min_size)
    without_design = Pieces.likeliest(levels, fit.path(Constant, min_size)).model.record.values
    rows, n = np.vstack([_record_of_spreads(fit).values, without_design]), np.tile(batch.n, 2)
    both = Constant(Record.of_rows(rows, n), min_size, channels=2)
    return Search.of_derived(both, levels, options)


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
    rows = (logs + roots / mean) * fit.record.inside
    return Record.of_rows(rows, n, season)


def _regression(batch: Batch, options: SearchOptions) -> Search:
    """Put the covariates back into the values, and give each segment its own coefficients."""
    record = Record.of(batch)
    nuisance = record.nuisance
    assert nuisance is not None
    columns, scales = _standardised(nuisance.columns[:, nuisance.n_waves :], record.n)
    record = record.minus(record.values - batch.observed_rows())
    record = replace(record, nuisance=nuisance.season_alone())
    model = Regression(record, options.min_size, columns=columns, column_scales=scales)
    model = model.with_design_refitted(Changes.none(len(record)))
    return Search.of_derived(model, model, options)


def _season(batch: Batch, options: SearchOptions) -> Search:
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
    min_size = max(options.min_size, terms) if options.min_size else max(period, 2 * terms)
    model = Seasonal(Record.of_rows(observed - level, n), min_size, columns=columns, level=level)
    model = model.with_design_refitted(Changes.none(len(n)))
    # A cycle that changes is as rough as loud noise, and weights would take it for that.
    return Search.of_derived(model, model, options._replace(weight=False))


def _standardised(columns: Array, n: Array) -> tuple[Array, Array]:
    """Give the `Regression.columns` and ``column_scales`` of ``(series or 1, column, time)``."""
    inside = (np.arange(columns.shape[2]) < n[: len(columns), None])[:, None]
    mean = columns.mean(axis=2, where=inside, keepdims=True)
    centred = (columns - mean) * inside
    extent = np.ptp(centred, axis=2, keepdims=True) + 1e-300
    terms = np.concatenate([np.ones((len(columns), 1, columns.shape[2])), centred / extent], axis=1)
    return terms.swapaxes(1, 2).copy(), np.concatenate([mean, extent], axis=2)


#: Each takes a batch of tested series.
KINDS: dict[str, Callable[[Batch, SearchOptions], Search]] = {
    "level": _level,
    "spread": _spread,
    "distribution": _distribution,
    "slope": _slope,
    "season": _season,
    "regression": _regression,
}
