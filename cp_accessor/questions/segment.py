"""Where are all the changes of each series?"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import fields as shared
from ..checks import count_from, is_number, refusal
from ..fields import Field, Fields, Kind
from ..kernels.compile import Array
from ..methods.base import fisher
from ..methods.segment import SEGMENT, score_of
from ..methods.segmentation.changes import Changes
from ..methods.segmentation.ladder import highest_phi
from ..methods.segmentation.models import Stairs, most_changes
from ..methods.segmentation.search import Search, blank_model, without_design
from ..methods.segmentation.sizes import above_floor, measure
from ..notes import Notes
from ..nulls.table import Table
from ..series.prepare import Prepared
from ..series.slab import Slab
from .base import Question
from .calibrations import table_for
from .corrections import adjust_family
from .plan import plan_for
from .segment_dates import date_bounds
from .settings import Settings

SD_BEFORE = Field("sd_before", "standard deviation before the change", units="{data}")
SD_AFTER = Field("sd_after", "standard deviation after the change", units="{data}")
TRUNCATED = Field("truncated", "whether more changes were found than reported", Kind.FLAG)
PVALUE_SERIES = Field("pvalue_series", "p-value of the first change that the search takes up")

_OF_KIND = {"level": (), "slope": (shared.SLOPE_BEFORE, shared.SLOPE_AFTER)}


@dataclass(frozen=True)
class Segment(Question):
    """Find every change of each series, and report the ``most`` strongest."""

    most: int
    min_step: float | None

    form = "changes"

    @classmethod
    def of(cls, settings: Settings, **own: Any) -> list[Segment]:
        """Check ``kind``, ``max_changes`` and ``min_step``."""
        most, least = count_from(1)("max_changes", own["max_changes"]), own["min_step"]
        if least is not None and not (is_number(least) and least >= 0):
            raise refusal("min_step", least, "None or a number of at least 0, in the data's units")
        plan = plan_for(SEGMENT, {"kind": own["kind"]}, settings)
        question = _Slopes if own["kind"] == "slope" else Segment
        return [question(plan, most, None if least is None else float(least))]

    @property
    def kind(self) -> str:
        """What changes."""
        return str(self.plan.options["kind"])

    @property
    def fields(self) -> tuple[Field, ...]:
        """The fields of one series; those of its changes are padded to ``most``."""
        settings = self.plan.settings
        each = (
            *shared.date_fields(settings.ci is not None),
            *(shared.MEAN_BEFORE, shared.MEAN_AFTER, shared.STEP, shared.PVALUE),
            *_OF_KIND.get(self.kind, (SD_BEFORE, SD_AFTER)),
        )
        return (
            *(field.along(self.most) for field in each),
            *(() if settings.correction is None else (PVALUE_SERIES, shared.PVALUE_ADJUSTED)),
            *(shared.N_CHANGES, TRUNCATED, shared.N_OBS, shared.STATUS),
        )

    def describe(self) -> dict[str, Any]:
        """Record the floor too."""
        return super().describe() | ({} if self.min_step is None else {"min_step": self.min_step})

    @cached_property
    def table(self) -> Table:
        """The null of the first change."""
        return table_for(self.plan)

    def _pvalues(self, gain: Array, lag1: Array, n: Array) -> Array:
        return self.table.pvalues(score_of(gain), fisher(lag1), n)

    def answer(self, slab: Slab, prepared: Prepared, notes: Notes) -> Fields:
        """Segment a batch."""
        batch, settings = prepared.batch, self.plan.settings
        times = None if slab.clock.elapsed is None else batch.compact(slab.clock.elapsed)
        blank, factor = blank_model(batch, self.kind, times), batch.factor[: batch.size]
        search = Search.of(batch, blank, self.kind, self.plan.calibration == "red")
        changes, first, drifting = search.changes(self._pvalues, settings.alpha)
        lag1 = search.ladder.lag1[np.arange(batch.size), changes.count]
        if drifting or ((changes.count > 0) & (lag1 > highest_phi(batch.n))).any():
            notes.say(
                "A series wanders like a trend or a random walk even between its changes. It is "
                "not steady, but its changes may be drift rather than events"
                + ("." if blank.sloped else "; consider kind='slope' or trend=True.")
            )
        exhausted = (changes.count > 0) & (changes.count == most_changes(batch.n))

        found = search.model.without_drifts(changes)
        shown = blank.of(without_design(batch, blank, found))
        least = None if self.min_step is None else self.min_step * factor
        changes = above_floor(search.model, shown, found, self.kind, least)
        if (changes.count < found.count).any():
            shown = blank.of(without_design(batch, blank, changes))
        each = self._of_each(search.model, shown, changes, factor, prepared.offset)
        return _strongest(each, changes, self.most) | {
            "n_changes": np.minimum(changes.count, self.most),
            "truncated": exhausted | (changes.count > self.most),
            # A series whose changes were all too small to report is no discovery.
            "pvalue_series": np.where((changes.count == 0) & (first <= settings.alpha), 1.0, first),
        }

    def _of_each(
        self, searched: Stairs, shown: Stairs, changes: Changes, factor: Array, offset: Array
    ) -> Fields:
        """Give the fields of every change, in the data's units."""
        each = {k: v / factor[:, None] for k, v in measure(shown, changes, self.kind).items()}
        each |= {name: each[name] + offset[:, None] for name in ("mean_before", "mean_after")}
        each |= {"pvalue": changes.pvalues, "last_before": changes.splits - 1}
        if self.plan.settings.ci is not None:
            first, last = date_bounds(searched, changes, self.plan.settings.ci)
            each |= {"ci_start": first - 1, "ci_end": last - 1}
        return each | {"first_after": changes.splits}

    def conclude(self, parts: list[Fields], families: list[Array] | None = None) -> list[Fields]:
        """Withdraw the changes of each series whose first does not survive the correction."""
        correction = self.plan.settings.correction
        if correction is None:
            return parts
        adjusted = adjust_family([part[PVALUE_SERIES.name] for part in parts], correction, families)
        withdrawn = [f for f in self.computed if f.shape or f in (shared.N_CHANGES, TRUNCATED)]

        def corrected(part: Fields, p: Array) -> Fields:
            kept = p <= self.plan.settings.alpha
            own = {
                f.name: np.where(
                    kept[..., None] if f.shape else kept,
                    part[f.name],
                    f.kind.dtype.type(f.kind.blank),
                )
                for f in withdrawn
            }
            return part | own | {shared.PVALUE_ADJUSTED.name: p}

        return [corrected(part, p) for part, p in zip(parts, adjusted, strict=True)]


class _Slopes(Segment):
    timed = True


def _strongest(each: Fields, changes: Changes, most: int) -> Fields:
    """Keep the changes with the lowest p-values, in order of time, and pad the rows."""
    ranked = np.argsort(np.where(changes.real, changes.pvalues, np.inf), axis=1, kind="stable")
    kept = np.sort(ranked[:, :most], axis=1)

    def pick(values: Array) -> Array:
        blank = -1 if values.dtype.kind == "i" else np.nan
        chosen = np.where(kept < changes.count[:, None], np.take_along_axis(values, kept, 1), blank)
        return np.pad(chosen, ((0, 0), (0, most - kept.shape[1])), constant_values=blank)

    return {name: pick(values) for name, values in each.items()}


QUESTION = Segment
