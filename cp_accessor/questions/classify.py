"""What kind of change is it: a trend, a bend, a jump, or none?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np

from .. import fields as shared
from .._typing import Array
from ..fields import Field, Fields, Kind
from ..inference.grading import GRADING, graded
from ..methods.base import Method
from ..model.changes import Changes
from ..model.estimates import Estimates
from ..model.fit import Fit
from ..model.pieces import Pieces
from ..model.pvalues import pvalue_of_change
from ..model.segments import Linear
from ..model.shapes import NONE, TREND, UNCLEAR, Shapes, name_shapes
from ..notes import Notes
from ..nulls import store
from ..series.batch import Batch
from ..series.prepare import Prepared
from ..series.slab import Slab
from ..status import OK, SHAPES
from .base import Question, no_scan

SHAPE = Field("shape", "kind of change", Kind.CODE, categories=SHAPES)
PVALUE_ABRUPT = Field("pvalue_abrupt", "p-value of a jump, against the best gradual shape")
TOTAL = Field("total", "rise of the fitted shape over the record", units="{data}")

_SLOPES = ("slope_before", "slope_after")


@dataclass(frozen=True)
class Classify(Question):
    """Say what kind of change each series has."""

    method = Method("classify", no_scan, calibrations=("red", "ar1"))
    needs_elapsed_time = True
    output_is_final = True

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

    @property
    def calibrations(self) -> tuple[str, ...]:
        """The chosen noise, which decides, and the other one, which grades the evidence."""
        chosen = self.plan.calibration
        return chosen, *(name for name in self.method.calibrations if name != chosen)

    def set_up(self) -> Callable[[], None]:
        """Simulate no null ahead: all the model's tables ship with the package."""
        return partial(store.adopt, {})

    def answer(self, slab: Slab, prepared: Prepared, notes: Notes) -> Fields:
        """Classify a batch; `conclude` takes back what does not survive a correction."""
        out, calibration = self.blanks(len(prepared.status)), self.plan.calibration
        if not (prepared.status == OK).any():
            return out
        batch = prepared.tested()
        fit, tested = Fit.of(batch, self.calibrations), batch.result_rows

        # Has it changed at all?
        for name in fit.calibrations:
            out[f"pvalue_{name}"][tested] = pvalue_of_change(fit, name)
        out["pvalue"][tested] = pvalue = out[f"pvalue_{calibration}"][tested]
        out["shape"][tested], out["pvalue_abrupt"][tested] = NONE, 1.0
        if not len(changed := np.flatnonzero(pvalue <= self.plan.settings.alpha)):
            return out

        # If so, in what shape?
        batch, fit = batch.select(changed), fit.take(changed)
        shapes, each = self.shapes(batch, fit)
        out["shape"][batch.result_rows] = shapes.codes
        out["pvalue_abrupt"][batch.result_rows] = shapes.pvalue_abrupt

        # When, and by how much?
        for estimates in each:
            self._fill_in_main_change(out, estimates)
        if len(straight := np.flatnonzero(np.isin(shapes.codes, [TREND, UNCLEAR]))):
            self._fill_in_line(out, batch.select(straight), fit.take(straight))
        return out

    def shapes(self, batch: Batch, fit: Fit) -> tuple[Shapes, list[Estimates]]:
        """Name the shapes of changed series, and give the estimates of each group of them."""
        shapes = name_shapes(fit, self.plan.settings.alpha)
        return shapes, [
            Estimates(batch.select(series), pieces, self.plan.confidence)
            for series, pieces in shapes.groups
        ]

    def _fill_in_main_change(self, out: Fields, estimates: Estimates) -> None:
        """Write the total rise, and each series' largest jump, or without one its largest bend."""
        pieces, changes, results = (
            estimates.pieces,
            estimates.pieces.changes,
            estimates.batch.result_rows,
        )
        first, last = Changes.none(len(results)).ends(pieces.fitted, pieces.model.n)
        out["total"][results] = estimates.as_sizes(last - first)[:, 0]
        if not len(dated := np.flatnonzero(changes.count)):
            return
        has_jump = changes.is_jump.any(axis=1, keepdims=True)
        sizes = np.where(changes.is_jump, np.abs(pieces.steps), pieces.sizes)
        sizes = np.where(changes.is_change & (changes.is_jump == has_jump), sizes, -1)
        # The first of a tie is taken, so that rounding does not decide.
        main = (sizes >= sizes.max(axis=1, keepdims=True) * (1 - 1e-6)).argmax(axis=1)
        flat = {name: np.zeros(sizes.shape) for name in out if name.startswith(_SLOPES)}
        for name, values in (flat | estimates.of_changes()).items():
            if name in out:
                out[name][results[dated]] = values[dated, main[dated]]

    def _fill_in_line(self, out: Fields, batch: Batch, fit: Fit) -> None:
        """Write the slope of a trend, or that of the line which rivals an unclear step."""
        model = Linear(fit.record.without_wild_values())
        line = Estimates(batch, Pieces.of(model, Changes.none(batch.size)), self.plan.confidence)
        slope = line.of_segments()["slope"][:, 0]
        out["total"][batch.result_rows] = slope * model.duration[:, 0]
        by_suffix = {"": slope}
        if line.confidence is not None:
            half = line.half_widths_of_segments()["slope"][:, 0]
            by_suffix |= {"_low": slope - half, "_high": slope + half}
        for name, suffix in product(_SLOPES, by_suffix):
            out[name + suffix][batch.result_rows] = by_suffix[suffix]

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
