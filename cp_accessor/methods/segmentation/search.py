"""From a batch to its changes: climb the ladder, and look again where that can mislead."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...kernels.compile import Array
from ...kernels.staircase import remove_design
from ...series.batch import Batch
from .changes import Changes
from .drift import drift_pvalues
from .ladder import Judge, Ladder
from .models import Lines, Stairs, standard
from .skewed import OVERWHELMING, doubtful, find_bursts, normal_scores, ranks, tail_share
from .slow import LONG, in_own_noise, in_red_noise, unchanged
from .spells import without_spells

SPREADS = ("spread", "distribution")

_PERSISTENT = 0.7  # below this lag-1 autocorrelation, a staircase can follow any drift


def without_design(batch: Batch, model: Stairs, changes: Changes) -> Array:
    """Give the rows less the season and regressors, as fitted together with these changes."""
    rows, design = batch.rows(), batch.design
    if design is None:
        return rows
    columns = np.concatenate([batch.compact(design.regressors), rows[None]])
    seasons = np.ascontiguousarray(batch.compact(design.seasons))
    return remove_design(columns, seasons, model.times, batch.n, changes.splits, changes.count)


def blank_model(batch: Batch, kind: str, times: Array | None = None) -> Stairs:
    """Give the model for a kind of change, with no values yet. By default the steps are even."""
    shape = batch.size, batch.tiles.shape[1]
    nothing = np.empty((batch.size, 0, shape[1]))
    if kind != "slope":
        return Stairs(nothing, batch.n, np.empty((batch.size, 0)))
    return Lines(
        nothing, batch.n, np.zeros(shape) + (np.arange(shape[1]) if times is None else times)
    )


def _fit_with_design(batch: Batch, blank: Stairs) -> tuple[Array, Stairs, Ladder]:
    """Give the rows less the design, their model and its ladder; each distorts the other's fit."""
    rows = batch.rows()
    model = blank.searching(rows)
    ladder = model.ladder()
    if batch.design is None:
        return rows, model, ladder
    for _ in range(2):
        rows = without_design(batch, blank, ladder.pilot())
        model = blank.searching(rows)
        ladder = model.ladder()
    return rows, model, ladder


def _freedom(batch: Batch) -> Array:
    """Give the share of the values that a season leaves free; gains are too high by its inverse."""
    if batch.design is None or batch.fit is None:
        return np.ones((batch.size, 1))
    spent = np.where(batch.n > 0, batch.fit.seasons - 1 + batch.design.waves, 0)
    return (1 - spent / np.maximum(batch.n, 1))[:, None]


class Found(NamedTuple):
    """What a search found."""

    changes: Changes
    first: Array  # each series' p-value against no change at all
    drifting: bool = False  # whether some change only stands for a smooth one


@dataclass(frozen=True)
class Search:
    """The ladders of a batch, with what is needed to judge them."""

    model: Stairs
    ladder: Ladder
    red: bool
    freedom: Array
    plain: Array  # the series whose own values are searched, and taken for Gaussian

    @classmethod
    def of(cls, batch: Batch, blank: Stairs, kind: str, red: bool) -> Search:
        """Build the ladders for a kind of change, in AR(1) noise or in red noise."""
        rows, model, ladder = _fit_with_design(batch, blank)
        n, plain, share = batch.n, np.full(batch.size, kind not in SPREADS), _freedom(batch)
        if kind in SPREADS:
            # The root of a residual's size is close to Gaussian, and outliers hardly move it.
            sizes = np.abs(model.of(rows).residuals(ladder.pilot())[:, 0])
            spread = standard(np.sqrt(np.where(sizes > 1e-10, sizes, 0.0)), n)
            model = model.of(spread, *([standard(ranks(rows, n), n)] if kind != "spread" else []))
            ladder = model.ladder()
        else:
            bursts, upright = find_bursts(model, rows, ladder.pilot())
            if len(bursts):
                plain[bursts], channels = False, model.channels.copy()
                channels[bursts, 0] = upright
                model = replace(model, channels=channels)
                ladder = model.ladder()
                share = share * np.ones(ladder.misfit.shape)
                share[bursts] *= tail_share(upright, n[bursts], ladder.splits[bursts])
        if red:
            ladder = in_red_noise(model, ladder)
        if batch.design is not None and plain.any():
            still = blank.searching(without_design(batch, blank, Changes.none(batch.size)))
            misfit = ladder.misfit.copy()  # no change is given the design that suits it
            misfit[plain, 0] = np.minimum(misfit[:, 0], unchanged(still, red)[0])[plain]
            ladder = replace(ladder, misfit=misfit)
        return cls(model, ladder.discounted(share), red, _freedom(batch), plain)

    def changes(self, judge: Judge, alpha: float) -> Found:
        """Give the significant changes."""
        changes, first = self.ladder.select(judge, alpha)
        series = np.flatnonzero(
            (self.plain | self.model.sloped) & doubtful(self.model, changes, first)
        )
        if len(series):
            first[series] = np.maximum(first[series], self._of_normal_scores(series, judge))
        long = (first <= alpha) & (self.model.n > LONG)
        series = np.flatnonzero(long)
        if len(series):
            kept, p = self._at_their_scale(series, changes.take(series), judge, alpha)
            changes, first[series] = changes.put(series, kept), np.maximum(first[series], p)
        changes = replace(changes, pvalues=np.maximum(changes.pvalues, first[:, None]))
        changes = changes.only(changes.pvalues <= alpha)
        persistent = long | (self.plain & (self.ladder.lag1[:, 0] > _PERSISTENT))
        series = np.flatnonzero(persistent & (first > OVERWHELMING))
        if self.model.sloped or not len(series):
            return Found(changes, first)
        return self._with_drift(series, changes, first, judge, alpha)

    def _with_drift(
        self, series: Array, changes: Changes, first: Array, judge: Judge, alpha: float
    ) -> Found:
        """Give a series that changes smoothly, and has no change yet, its best single step."""
        model, null = self.model.take(series), self.ladder.misfit[series, 0]
        p = drift_pvalues(model, null, self.red, self.freedom[series, 0], judge)
        first[series] = np.minimum(first[series], p)
        one = self.ladder.at(np.ones(len(first), np.int64))
        one = replace(one, pvalues=one.pvalues + first[:, None])
        missed = series[(p <= alpha) & (changes.count[series] == 0)]
        return Found(changes.put(missed, one.take(missed)), first, bool(len(missed)))

    def _of_normal_scores(self, series: Array, judge: Judge) -> Array:
        model = self.model.take(series)
        model = model.of(normal_scores(model.channels[:, 0], model.n))
        ladder = in_red_noise(model, model.ladder()) if self.red else model.ladder()
        return ladder.discounted(self.freedom[series]).select(judge, 0.0)[1]

    def _at_their_scale(
        self, series: Array, changes: Changes, judge: Judge, alpha: float
    ) -> tuple[Changes, Array]:
        """Judge the changes of long records again, against their own spells and slow noise."""
        model, active = self.model.take(series), np.arange(len(series))
        changes, first = without_spells(model, changes, alpha), np.ones(len(series))
        while len(active):
            part, start = model.take(active), changes.take(active)
            ladder = in_own_noise(part, part.ladder(start), start.count)
            found, first[active] = ladder.discounted(self.freedom[series[active]]).select(
                judge, alpha
            )
            kept = without_spells(part, found, alpha)
            changes, active = changes.put(active, kept), active[kept.count < found.count]
        least = changes.pvalues.min(axis=1, where=changes.real, initial=1.0)
        return changes, np.where(changes.count > 0, least, first)
