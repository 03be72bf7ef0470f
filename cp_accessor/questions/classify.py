"""What kind of change is it: a trend, a bend, a jump, or none?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .. import fields as shared
from .._typing import Array
from ..fields import Field, Fields, Kind
from ..inference.grading import GRADING, graded
from ..methods.base import Method
from ..model.changes import Changes
from ..model.evidence import Evidence
from ..model.kinds import Linear
from ..model.pieces import Pieces
from ..model.record import Record
from ..model.shapes import TREND, UNCLEAR, Shapes
from ..notes import Notes
from ..nulls import store
from ..series.prepare import Prepared
from ..series.slab import Slab
from ..status import OK, SHAPES
from .base import Question
from .parts import Chosen, Part

SHAPE = Field("shape", "kind of change", Kind.CODE, categories=SHAPES)
PVALUE_ABRUPT = Field("pvalue_abrupt", "p-value of a jump, against the best gradual shape")
TOTAL = Field("total", "rise of the fitted shape over the record", units="{data}")

NONE = np.int8(SHAPES.index("none"))
_SLOPES = ("slope_before", "slope_after")


class Reading(NamedTuple):
    """What some tested series are."""

    record: Record
    pvalues: dict[str, Array]  # by calibration
    changed: Array  # those that are significant before any correction; the rest is about these
    shapes: Shapes | None
    parts: list[Part]


@dataclass(frozen=True)
class Classify(Question):
    """Say what kind of change each series has."""

    method = Method("classify", Question.method.scan, calibrations=("red", "ar1"))
    timed = finished = True

    @property
    def fields(self) -> tuple[Field, ...]:
        """The fields of the result, in order."""
        verdict = shared.verdict_fields(self.plan.settings.correction is not None)
        tail = shared.N_OBS, shared.STATUS, shared.EVIDENCE_GRADE
        return SHAPE, *verdict, PVALUE_ABRUPT, *self._of_change, *tail

    @cached_property
    def computed(self) -> tuple[Field, ...]:
        """The fields that a slab gets."""
        return *(field for field in self.fields if not field.derived), *GRADING

    @property
    def _of_change(self) -> tuple[Field, ...]:
        bounded = self.plan.settings.ci is not None
        sizes = shared.STEP, shared.SLOPE_BEFORE, shared.SLOPE_AFTER
        each = (field for size in sizes for field in shared.with_bounds(size, bounded))
        return *shared.date_fields(bounded), *each, TOTAL

    def set_up(self) -> Callable[[], None]:
        """Do nothing: every table that it can need is shipped."""
        return partial(store.adopt, {})

    def read(self, chosen: Chosen) -> Reading:
        """Weigh the evidence for any change, and fit the shapes of the series that have it."""
        record, own = Record.of(chosen.batch, chosen.elapsed), self.plan.calibration
        calibrations = own, *(name for name in self.method.calibrations if name != own)
        evidence, alpha = Evidence.of(record, calibrations), self.plan.settings.alpha
        pvalues = {name: evidence.pvalues(name) for name in calibrations}
        changed = np.flatnonzero(pvalues[own] <= alpha)
        if not len(changed):
            return Reading(record, pvalues, changed, None, [])
        shapes = Shapes.of(evidence.take(changed), alpha)
        parts = [Part(chosen.take(changed[series]), pieces) for series, pieces in shapes.groups]
        return Reading(record, pvalues, changed, shapes, parts)

    def answer(self, slab: Slab, prepared: Prepared, notes: Notes) -> Fields:
        """Classify a batch; `conclude` takes back what does not survive a correction."""
        out, series = self.blanks(len(prepared.status)), np.flatnonzero(prepared.status == OK)
        if not len(series):
            return out
        chosen = Chosen(self.plan, slab, prepared, series)
        record, pvalues, changed, shapes, parts = self.read(chosen)
        out["pvalue"][series], out["shape"][series] = pvalues[self.plan.calibration], NONE
        out["pvalue_abrupt"][series] = 1.0  # without a change, no jump is looked for
        for name, p in pvalues.items():
            out[f"pvalue_{name}"][series] = p
        if shapes is None:
            return out
        out["shape"][series[changed]] = shapes.codes
        out["pvalue_abrupt"][series[changed]] = shapes.pvalue_abrupt
        for part in parts:
            self._describe(out, part)
        # A trend has no change, and an unclear one has the slope of the line that rivals its step.
        straight = changed[np.isin(shapes.codes, [TREND, UNCLEAR])]
        if len(straight):
            model = Linear(record.take(straight).trusted())
            self._slopes(
                out, Part(chosen.take(straight), Pieces.of(model, Changes.none(len(straight))))
            )
        return out

    def _describe(self, out: Fields, part: Part) -> None:
        """Write the larger jump of each series, or without one the bend that matters more."""
        pieces, changes, series = part.pieces, part.pieces.changes, part.chosen.series
        first, last = Changes.none(len(series)).ends(pieces.fitted, pieces.model.n)
        out["total"][series] = part.sized(last - first)[:, 0]
        if not changes.count.any():
            return
        jumped = changes.jumps.any(axis=1, keepdims=True)
        sizes = np.where(changes.jumps, np.abs(pieces.steps), -1 if jumped.all() else pieces.sizes)
        sizes = np.where(changes.real & (changes.jumps == jumped), sizes, -1)
        main = (sizes >= sizes.max(axis=1, keepdims=True) * (1 - 1e-6)).argmax(axis=1)
        dated = np.flatnonzero(changes.count)
        level = {name: np.zeros(sizes.shape) for name in out if name.startswith(_SLOPES)}
        for name, values in (level | part.of_changes()).items():
            if name in out:
                out[name][series[dated]] = values[dated, main[dated]]

    def _slopes(self, out: Fields, line: Part) -> None:
        slope, series = line.of_segments()["slope"][:, 0], line.chosen.series
        out["total"][series] = slope * line.pieces.model.span[:, 0]  # type: ignore[attr-defined]
        found = {"": slope}
        if self.plan.settings.ci is not None:
            reach = line.segment_reaches(())["slope"][:, 0]
            found |= {"_low": slope - reach, "_high": slope + reach}
        for end, values in found.items():
            out[f"slope_before{end}"][series] = out[f"slope_after{end}"][series] = values

    def conclude(self, parts: list[Fields], families: list[Array] | None = None) -> list[Fields]:
        """Grade the evidence, call every series that is not significant ``none``, and blank it."""
        blanks = {f.name: f.kind.dtype.type(f.kind.blank) for f in self._of_change if not f.derived}
        concluded = graded(super().conclude(parts, families), self.plan.settings, families)
        if self.plan.settings.correction is None:
            return concluded
        for part in concluded:
            steady = (part["status"] == OK) & ~part["significant"]
            part |= {k: np.where(steady, v, part[k]) for k, v in (blanks | {"shape": NONE}).items()}
        return concluded
