"""The work done on one slab for `segment`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..execution.sources import Slab
from ..kernels.compile import Array
from ..kernels.segmentation import drop_drifts
from ..kernels.staircase import staircases
from ..kernels.variance import inner
from ..methods.base import fisher
from ..methods.segment import (
    Ladder,
    build_ladder,
    highest_phi,
    most_changes,
    normal_scores,
    score_of,
    shortest_segment,
    without_design,
)
from ..nulls.laws import any_of
from ..series.prepare import prepare
from .calibrate import SMALLEST_P, table_for
from .intervals import date_interval
from .jobs import Fields, change_fields, start_notes
from .notes import Notes
from .plan import Plan

SPREADS = ("sd_before", "sd_after")

_OVERWHELMING = 1e-12  # a p-value that skewed noise does not reach


@dataclass(frozen=True)
class SegmentJob:
    """Find every change of each series, and report the ``most`` strongest."""

    plan: Plan
    most: int

    @property
    def dtype(self) -> np.dtype[Any]:
        """The fields of one series; those of its changes are padded to ``most``."""
        shape = (self.most,)
        numbers = ("pvalue",) if self.plan.options["kind"] == "level" else (*SPREADS, "pvalue")
        changes = change_fields(self.plan.settings.ci is not None, shape) + [
            (f, "f8", shape) for f in numbers
        ]
        return np.dtype(
            [*changes, ("n_changes", "i4"), ("truncated", "?"), ("n_obs", "i4"), ("status", "i1")]
        )

    def __call__(self, slab: Slab, inspect: bool) -> tuple[Fields, Notes]:
        """Segment a slab."""
        prepared = prepare(slab, self.plan)
        batch, notes = prepared.batch, start_notes(slab, prepared, inspect)
        n, series = batch.n, np.arange(batch.size)
        ladder = build_ladder(batch, self.plan.options["kind"])
        changes, rung_pvalues = _select(ladder, self.plan)
        _confirm_skewed(ladder, changes, rung_pvalues, self.plan)
        if ((changes > 0) & (ladder.lag1[series, changes] > highest_phi(n))).any():
            notes.note_wandering()
        exhausted = (changes > 0) & (changes == most_changes(n))
        splits = ladder.splits[series, changes]
        pvalues = np.take_along_axis(rung_pvalues, ladder.entry[series, changes], axis=1)
        drop_drifts(ladder.channels, n, shortest_segment(n), splits, pvalues, changes)

        levels, spreads, _ = staircases(without_design(batch, splits, changes), n, splits, changes)
        scale = 1 / batch.factor[: batch.size, None]
        levels, spreads, offset = levels * scale, spreads * scale, prepared.offset[:, None]
        numbers = {
            "mean_before": offset + levels[:, :-1],
            "mean_after": offset + levels[:, 1:],
            "step": np.diff(levels, axis=1),
            "pvalue": pvalues,
        }
        if self.plan.options["kind"] != "level":
            numbers |= {"sd_before": spreads[:, :-1], "sd_after": spreads[:, 1:]}
        places = {"last_before": splits - 1, "first_after": splits}
        if self.plan.settings.ci is not None:
            first, last = _intervals(ladder, splits, changes, self.plan.settings.ci)
            places |= {"ci_start": first - 1, "ci_end": last - 1}

        real = np.arange(splits.shape[1]) < changes[:, None]
        strongest = np.argsort(np.where(real, pvalues, np.inf), axis=1, kind="stable")[
            :, : self.most
        ]
        kept = np.sort(strongest, axis=1)
        shown, padding = kept < changes[:, None], ((0, 0), (0, self.most - kept.shape[1]))

        def pick(values: Array, missing: float) -> Array:
            chosen = np.where(shown, np.take_along_axis(values, kept, axis=1), missing)
            return np.pad(chosen, padding, constant_values=missing)

        fields = {name: pick(values, np.nan) for name, values in numbers.items()}
        for name, index in places.items():
            columns = [batch.positions(column.astype(np.int64)) for column in pick(index, -1).T]
            fields[name] = np.stack(columns, axis=1)
        return fields | {
            "n_changes": np.minimum(changes, self.most),
            "truncated": exhausted | (changes > self.most),
            "n_obs": prepared.n_obs,
            "status": prepared.status,
        }, notes


def _select(ladder: Ladder, plan: Plan) -> tuple[Array, Array]:
    """Climb each ladder while the gain is significant. Gives the rung, and each rung's p-value."""
    table, rungs = table_for(plan), np.arange(ladder.misfit.shape[1])
    reached, pvalues = np.zeros(len(ladder.n), np.int64), np.zeros(ladder.misfit.shape)
    active = np.flatnonzero(ladder.n)
    while len(active):
        below = reached[active]
        rung, gain = ladder.climb(active, below)
        p = table.pvalues(score_of(gain), fisher(ladder.lag1[active, rung]), ladder.n[active])
        # Each segment is a new place to be wrong, though a shorter one than the whole series.
        p = np.maximum(
            any_of(p, (below + 1) ** 0.75), np.maximum(pvalues[active, below], SMALLEST_P)
        )
        taken = (p <= plan.settings.alpha) & (rung > below)
        active, below, rung, p = active[taken], below[taken], rung[taken], p[taken]
        pvalues[active] = np.where(rungs > below[:, None], p[:, None], pvalues[active])
        reached[active] = rung
    return reached, pvalues


def _confirm_skewed(ladder: Ladder, changes: Array, pvalues: Array, plan: Plan) -> None:
    """Withdraw the changes of a skewed series whose normal scores show none.

    The table is Gaussian, and a few large values of skewed noise in a row pass for a stretch.
    """
    doubtful = np.flatnonzero((changes > 0) & (pvalues[:, 1] > _OVERWHELMING))
    if plan.options["kind"] != "level" or not len(doubtful):
        return
    rows, n, rung = ladder.channels[doubtful, 0], ladder.n[doubtful], changes[doubtful]
    residuals = staircases(rows, n, ladder.splits[doubtful, rung], rung)[2]
    squares = residuals * residuals
    skewness = inner(squares, residuals, n) * np.sqrt(n) / squares.sum(axis=1) ** 1.5
    skewed = np.abs(skewness) > 0.2 + 2 * np.sqrt(6 / n)
    if skewed.any():
        series, scores = doubtful[skewed], normal_scores(rows[skewed], n[skewed])
        confirmed, second = _select(Ladder.of(scores[:, None], n[skewed]), plan)
        changes[series[confirmed == 0]] = 0
        pvalues[series] = np.maximum(pvalues[series], second[:, 1:2])


def _intervals(ladder: Ladder, splits: Array, changes: Array, level: float) -> tuple[Array, Array]:
    """Bound each split between its neighbours, by the channel that shows it most sharply."""
    n = ladder.n[:, None]
    cuts = np.where(np.arange(splits.shape[1]) < changes[:, None], splits, n)
    starts, stops = np.hstack([0 * n, cuts[:, :-1]]), np.hstack([cuts[:, 1:], n])
    bounds = []
    for channel in ladder.channels.swapaxes(0, 1):
        levels, _, residuals = staircases(np.ascontiguousarray(channel), ladder.n, splits, changes)
        squares = inner(residuals, residuals, ladder.n)[:, None]
        lag1 = inner(residuals, np.roll(residuals, -1, axis=1), ladder.n - 1)[:, None] / (
            squares + 1e-300
        )
        step = np.diff(levels, axis=1)
        bounds.append(
            date_interval(cuts - starts, stops - starts, step, squares / n, lag1, level, n)
        )
    first, last = np.array(bounds).swapaxes(0, 1)
    return starts + first.max(axis=0), starts + last.min(axis=0)
