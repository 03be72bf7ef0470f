"""What each kind of `segment` searches, and what it then describes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..series.batch import Batch
from .changes import Changes
from .design import Nuisance
from .kinds import Constant, Joint, Linear, Regression
from .pieces import Pieces
from .record import Record

_QUIETEST = 1e-3  # of the loudest stretch's root spread: what one without noise counts as


class Given(NamedTuple):
    """A batch of tested series, with what the kinds need beyond it."""

    batch: Batch
    elapsed: Array | None  # (time, column)
    raw: Callable[[], Array]  # gives the rows with nothing taken out, in standard units
    least: int | None  # the fewest values in a segment


@dataclass(frozen=True)
class Problem:
    """The model whose changes are searched for, and the one whose pieces are reported."""

    searched: Constant
    shown: Constant
    base: Array | None = None  # a level that was taken out of both beforehand
    units: Array | None = None  # (series or 1, covariate, mean or range) of a regression

    @classmethod
    def of(cls, model: Constant) -> Problem:
        """Give a problem whose fit is shown as it is searched."""
        return cls(model, model)

    def take(self, series: Array) -> Problem:
        """Give that of some series, which are listed in rising order."""
        shown = self.shown.take(series)
        searched = shown if self.searched is self.shown else self.searched.take(series)
        base, units = (
            a if a is None or len(a) == 1 else a[series] for a in (self.base, self.units)
        )
        return Problem(searched, shown, base, units)


def _level(given: Given) -> Problem:
    batch, record = given.batch, Record.of(given.batch)
    if batch.members == 1:
        return Problem.of(Constant(record, given.least))
    # The common axis has the times at which any member has a value.
    steps = np.arange(batch.tiles.shape[1])
    rows, inside = batch.compact(steps[:, None]), steps < batch.n[:, None]
    group, seen = np.arange(batch.size) % batch.groups, np.zeros((batch.groups, len(steps)), int)
    seen[group[inside.nonzero()[0]], rows[inside]] = 1
    places = (seen.cumsum(axis=1) - 1)[group[:, None], rows] * inside
    return Problem.of(Joint(record, given.least, batch.members, places))


def _slope(given: Given) -> Problem:
    return Problem.of(Linear(Record.of(given.batch, given.elapsed, line=True), given.least))


def _spread(given: Given) -> Problem:
    """The root of a residual's size is close to Gaussian, and outliers hardly move it.

    Its noise grows with its level. So it is searched as the working response of a log link, which
    is the same but for its scale where nothing changes.
    """
    record = Record.of(given.batch)
    pilot, nuisance, n = Pieces.likeliest(Constant(record)), record.nuisance, record.n
    sizes = np.abs(pilot.model.record.values - pilot.fitted)
    roots = np.sqrt(np.where(sizes > 1e-10, sizes, 0))
    season = None if nuisance is None else nuisance.first(nuisance.waves)
    roots = roots if season is None else roots - season.fit(roots)
    level = Pieces.likeliest(Constant(Record.of_rows(roots, n))).fitted
    level = np.maximum(level, _QUIETEST * level.max(axis=1, keepdims=True) + 1e-300)
    logs = np.log(level / level[:, :1])  # exactly 0 without noise, where rounding would count
    rows = (logs + roots / level) * (np.arange(roots.shape[1]) < n[:, None])
    searched = Constant(Record.of_rows(rows, n, season), given.least)
    return Problem(searched, Constant(record, given.least))


def _distribution(given: Given) -> Problem:
    problem = _spread(given)
    spread, levels = problem.searched.record, Pieces.likeliest(problem.shown).model.record
    rows, n = np.vstack([spread.values, levels.values]), np.tile(spread.n, 2)
    return replace(problem, searched=Constant(Record.of_rows(rows, n), given.least, 2))


def _regressors(columns: Array, n: Array) -> tuple[Array, Array]:
    """Centre ``(series or 1, column, time)`` values, scale them, and put a constant first."""
    inside = (np.arange(columns.shape[2]) < n[: len(columns), None])[:, None]
    mean = columns.mean(axis=2, where=inside, keepdims=True)
    centred = (columns - mean) * inside
    spread = np.ptp(centred, axis=2, keepdims=True) + 1e-300
    x = np.concatenate([np.ones((len(columns), 1, columns.shape[2])), centred / spread], axis=1)
    return x.swapaxes(1, 2).copy(), np.concatenate([mean, spread], axis=2)


def _regression(given: Given) -> Problem:
    record = Record.of(given.batch)
    nuisance = record.nuisance
    assert nuisance is not None
    columns, units = _regressors(nuisance.columns[:, nuisance.waves :], record.n)
    record = replace(
        record.less(record.values - given.raw()), nuisance=nuisance.first(nuisance.waves)
    )
    model = Regression(record, given.least, columns=columns).beside(Changes.none(len(record.n)))
    return Problem(model, model, units=units)


def _season(given: Given) -> Problem:
    """Straight pieces take out the level first, so that its changes do not count."""
    nuisance, n = Nuisance.of(given.batch), given.batch.n
    assert nuisance is not None
    classes = nuisance.classes[:, None] == np.arange(1, nuisance.classes.max() + 1)[:, None]
    size = len(nuisance.columns)
    terms = (
        np.broadcast_to(classes, (size, *classes.shape[1:])),
        nuisance.columns[:, : nuisance.waves],
    )
    columns = _regressors(np.concatenate(terms, axis=1), n)[0]
    turns = np.count_nonzero(np.diff(columns[0, : n[0], 1] > 0))  # two for each cycle
    cycle = int(np.clip(2 * n[0] // max(turns, 1), 3, max(n.min() // 2, 3)))
    lines, raw = (
        Pieces.likeliest(Linear(Record.of(given.batch, given.elapsed, True).freed(), cycle)),
        given.raw(),
    )
    base = lines.fitted + nuisance.effect(raw - lines.model.record.values)
    model = Regression(Record.of_rows(raw - base, n), given.least or cycle, columns=columns)
    model = replace(model, least=max(model.least or 0, model.terms * (1 if given.least else 2)))
    model = model.beside(Changes.none(len(n)))
    return Problem(model, model, base)


KINDS: dict[str, Callable[[Given], Problem]] = {
    "level": _level,
    "spread": _spread,
    "distribution": _distribution,
    "slope": _slope,
    "season": _season,
    "regression": _regression,
}
