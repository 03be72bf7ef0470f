"""Where are all the changes of each series?"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from .. import fields as shared
from ..checks import count_from
from ..fields import Field, Fields, Kind
from ..kernels.compile import Array
from ..kernels.segmentation import drop_drifts
from ..kernels.staircase import staircases
from ..kernels.variance import inner
from ..methods.base import fisher
from ..methods.segment import (
    SEGMENT,
    Ladder,
    build_ladder,
    highest_phi,
    most_changes,
    normal_scores,
    score_of,
    shortest_segment,
    without_design,
)
from ..notes import Notes
from ..nulls.laws import any_of
from ..nulls.table import Table
from ..series.prepare import Prepared
from ..series.slab import Slab
from .base import Question
from .calibrations import SMALLEST_P, table_for
from .intervals import date_interval
from .plan import plan_for
from .settings import Settings

SD_BEFORE = Field("sd_before", "standard deviation before the change", units="{data}")
SD_AFTER = Field("sd_after", "standard deviation after the change", units="{data}")
TRUNCATED = Field("truncated", "whether more changes were found than reported", Kind.FLAG)

_OVERWHELMING = 1e-12  # a p-value that skewed noise does not reach


@dataclass(frozen=True)
class Segment(Question):
    """Find every change of each series, and report the ``most`` strongest."""

    most: int

    form = "changes"

    @classmethod
    def of(cls, settings: Settings, **own: Any) -> list[Self]:
        """Check ``kind`` and ``max_changes``."""
        most = count_from(1)("max_changes", own["max_changes"])
        return [cls(plan_for(SEGMENT, {"kind": own["kind"]}, settings), most)]

    @property
    def fields(self) -> tuple[Field, ...]:
        """The fields of one series; those of its changes are padded to ``most``."""
        each = (
            *shared.date_fields(self.plan.settings.ci is not None),
            *(shared.MEAN_BEFORE, shared.MEAN_AFTER, shared.STEP, shared.PVALUE),
            *(() if self.plan.options["kind"] == "level" else (SD_BEFORE, SD_AFTER)),
        )
        changes = (field.along(self.most) for field in each)
        return (*changes, shared.N_CHANGES, TRUNCATED, shared.N_OBS, shared.STATUS)

    @cached_property
    def table(self) -> Table:
        """The null of the first change."""
        return table_for(self.plan)

    def answer(self, slab: Slab, prepared: Prepared, notes: Notes) -> Fields:
        """Segment a batch."""
        batch = prepared.batch
        n, series = batch.n, np.arange(batch.size)
        ladder = build_ladder(batch, self.plan.options["kind"])
        changes, rung_pvalues = _select(ladder, self)
        _confirm_skewed(ladder, changes, rung_pvalues, self)
        if ((changes > 0) & (ladder.lag1[series, changes] > highest_phi(n))).any():
            notes.say(
                "A series wanders like a trend or a random walk even between its changes. It is "
                "not steady, but its changes may be drift rather than steps; consider trend=True."
            )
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
        fields |= {name: pick(index, -1) for name, index in places.items()}
        return fields | {
            "n_changes": np.minimum(changes, self.most),
            "truncated": exhausted | (changes > self.most),
        }


def _select(ladder: Ladder, question: Segment) -> tuple[Array, Array]:
    """Climb each ladder while the gain is significant. Gives the rung, and each rung's p-value."""
    table, rungs = question.table, np.arange(ladder.misfit.shape[1])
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
        taken = (p <= question.plan.settings.alpha) & (rung > below)
        active, below, rung, p = active[taken], below[taken], rung[taken], p[taken]
        pvalues[active] = np.where(rungs > below[:, None], p[:, None], pvalues[active])
        reached[active] = rung
    return reached, pvalues


def _confirm_skewed(ladder: Ladder, changes: Array, pvalues: Array, question: Segment) -> None:
    """Withdraw the changes of a skewed series whose normal scores show none.

    The table is Gaussian, and a few large values of skewed noise in a row pass for a stretch.
    """
    doubtful = np.flatnonzero((changes > 0) & (pvalues[:, 1] > _OVERWHELMING))
    if question.plan.options["kind"] != "level" or not len(doubtful):
        return
    rows, n, rung = ladder.channels[doubtful, 0], ladder.n[doubtful], changes[doubtful]
    residuals = staircases(rows, n, ladder.splits[doubtful, rung], rung)[2]
    squares = residuals * residuals
    skewness = inner(squares, residuals, n) * np.sqrt(n) / squares.sum(axis=1) ** 1.5
    skewed = np.abs(skewness) > 0.2 + 2 * np.sqrt(6 / n)
    if skewed.any():
        series, scores = doubtful[skewed], normal_scores(rows[skewed], n[skewed])
        confirmed, second = _select(Ladder.of(scores[:, None], n[skewed]), question)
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


QUESTION = Segment
