"""What kind of change is it: a trend, a bend, a jump, or none?"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np

from .. import fields as shared
from .._typing import Array
from ..fields import Field, Fields, Kind
from ..inference.grading import GRADING, graded
from ..kernels.outliers import ROUNDING
from ..methods.base import Method
from ..model.changes import Changes
from ..model.estimates import Estimates
from ..model.fit import Fit
from ..model.kinds import KINDS, Search, SearchOptions
from ..model.pieces import Pieces
from ..model.pvalues import pvalue_of_bend, pvalue_of_change
from ..model.segments import Linear, SegmentModel
from ..model.shape_fits import ShapeFits, fits_for_shapes
from ..model.shape_groups import BEND, NONE, TRANSITION, TREND, UNCLEAR, Shapes
from ..model.shapes import best_bend, name_shapes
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
BEGAN = Field("began", "last valid label at the old level", Kind.LABEL)
ENDED = Field("ended", "first valid label at the new level", Kind.LABEL)
PVALUE_BEND = Field("pvalue_bend", "p-value of a change of slope, against a straight line")
SLOPE_CHANGE = Field(
    "slope_change", "change of slope at the best single bend", units="{data} {time}-1"
)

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
        of_bend = shared.with_bounds(SLOPE_CHANGE, self.plan.settings.ci is not None)
        return (
            SHAPE,
            *verdict,
            PVALUE_ABRUPT,
            *self._of_change,
            *tail,
            PVALUE_BEND,
            *of_bend,
            shared.TRANSFORMED,
        )

    @cached_property
    def computed(self) -> tuple[Field, ...]:
        """The fields that a slab gets."""
        return *(field for field in self.fields if not field.derived), *GRADING

    @property
    def _of_change(self) -> tuple[Field, ...]:
        bounded = self.plan.settings.ci is not None
        sizes = shared.STEP, shared.SLOPE_BEFORE, shared.SLOPE_AFTER
        each = (field for size in sizes for field in shared.with_bounds(size, bounded))
        return (
            *shared.date_fields(bounded),
            *each,
            *shared.with_bounds(TOTAL, bounded),
            BEGAN,
            ENDED,
        )

    @property
    def calibrations(self) -> tuple[str, ...]:
        """The chosen noise, which decides, and the other one, which grades the evidence."""
        chosen = self.plan.calibration
        return chosen, *(name for name in self.method.calibrations if name != chosen)

    def set_up(self) -> Callable[[], None]:
        """Simulate no null ahead: all the model's tables ship with the package."""
        return partial(store.adopt, {})

    def start_fit(self, batch: Batch) -> Fit:
        """Start the fit of tested series."""
        return Fit.of(batch, self.calibrations, transform=self.plan.settings.transform is not None)

    def answer(self, slab: Slab, prepared: Prepared, notes: Notes) -> Fields:
        """Classify a batch; `conclude` takes back what does not survive a correction."""
        out, calibration = self.blanks(len(prepared.status)), self.plan.calibration
        if not (prepared.status == OK).any():
            return out
        batch = prepared.tested()
        fit, tested = self.start_fit(batch), batch.result_rows

        # Has it changed at all?
        for name in fit.calibrations:
            out[f"pvalue_{name}"][tested] = pvalue_of_change(fit, name)
        out["pvalue"][tested] = out[f"pvalue_{calibration}"][tested]
        out["shape"][tested], out["pvalue_abrupt"][tested] = NONE, 1.0
        out["transformed"][tested] = fit.steadied.is_transformed

        for series, fits in fits_for_shapes(fit):
            some = batch.select(series)

            # Has its slope changed?
            out["pvalue_bend"][some.result_rows] = pvalue_of_bend(fits.for_bend)
            _write(out, self._lines(some, fits, best_bend(fits)), Estimates.of_bend)

            # If it has changed, then in what shape, when, and by how much?
            is_changed = out["pvalue"][some.result_rows] <= self.plan.settings.alpha
            if len(changed := np.flatnonzero(is_changed)):
                self._fill_in_shapes(out, some.select(changed), fits.take(changed))
        return out

    def fitted_shapes(self, batch: Batch, fit: Fit) -> Iterator[Estimates]:
        """Give the estimates of changed series, for each group whose shapes are alike."""
        for series, fits in fits_for_shapes(fit):
            some = batch.select(series)
            for group in self._shapes(some, fits).groups:
                yield self._estimates(some.select(group.series), group.pieces, group.searched)

    def _shapes(self, batch: Batch, fits: ShapeFits) -> Shapes:
        def search_lines(series: Array) -> Search:
            return KINDS["slope"](batch.select(series), SearchOptions(self.plan.calibration))

        return name_shapes(fits, self.plan.settings.alpha, search_lines)

    def _lines(self, batch: Batch, fits: ShapeFits, changes: Changes) -> Estimates:
        pieces = Pieces.of(Linear(fits.whole.record.without_wild_values()), changes)
        return self._estimates(batch, pieces, Linear(fits.seasonless.steadied))

    def _estimates(self, batch: Batch, pieces: Pieces, searched: SegmentModel) -> Estimates:
        return Estimates(batch, pieces, self.plan.confidence, searched)

    def _fill_in_shapes(self, out: Fields, batch: Batch, fits: ShapeFits) -> None:
        shapes = self._shapes(batch, fits)
        out["shape"][batch.result_rows] = shapes.codes
        out["pvalue_abrupt"][batch.result_rows] = shapes.pvalue_abrupt
        for series, pieces, searched in shapes.groups:
            estimates = self._estimates(batch.select(series), pieces, searched)
            _write(out, estimates, Estimates.of_total)
            _write(out, estimates, _DESCRIPTIONS.get(shapes.codes[series[0]], _of_main_change))
        if len(unclear := np.flatnonzero(shapes.codes == UNCLEAR)):
            rival = self._lines(
                batch.select(unclear), fits.take(unclear), Changes.none(len(unclear))
            )
            _write(out, rival, Estimates.of_total)
            _write(out, rival, _of_line)

    def conclude(self, parts: list[Fields], families: list[Array] | None = None) -> list[Fields]:
        """Grade the evidence, call every series that is not significant ``none``, and blank it."""
        blanks = {f.name: f.kind.dtype.type(f.kind.blank) for f in self._of_change if not f.derived}
        blanks |= {"shape": NONE, "pvalue_abrupt": 1.0}
        concluded = graded(super().conclude(parts, families), self.plan.settings, families)
        if self.plan.settings.correction is None:
            return concluded
        for part in concluded:
            steady = (part["status"] == OK) & ~part["significant"]
            part |= {name: np.where(steady, blank, part[name]) for name, blank in blanks.items()}
        return concluded


def _write(out: Fields, estimates: Estimates, describe: Callable[[Estimates], Fields]) -> None:
    """Put a description of some series into the result, as far as that has its fields."""
    for name, values in describe(estimates).items():
        if name in out:
            out[name][estimates.batch.result_rows] = values


def _flat(estimates: Estimates) -> Fields:
    """Give the slopes of steady levels."""
    names = (name + end for name, end in product(_SLOPES, ("", "_low", "_high")))
    return dict.fromkeys(names, np.zeros(estimates.batch.size))


def _of_line(estimates: Estimates) -> Fields:
    """Give the slope of a trend, or that of the line which rivals an unclear step."""
    slope = estimates.of_segments()["slope"][:, 0]
    by_suffix = {"": slope}
    if estimates.confidence is not None:
        half = estimates.half_widths_of_segments()["slope"][:, 0]
        by_suffix |= {"_low": slope - half, "_high": slope + half}
    return {name + suffix: by_suffix[suffix] for name, suffix in product(_SLOPES, by_suffix)}


def _of_main_change(estimates: Estimates) -> Fields:
    """Describe each series' largest change, be it a jump or a bend."""
    pieces, changes = estimates.pieces, estimates.pieces.changes
    is_jump = np.abs(pieces.steps) > ROUNDING
    sizes = np.where(changes.is_change, np.where(is_jump, np.abs(pieces.steps), pieces.sizes), -1)
    # The first of a tie is taken, so that rounding does not decide.
    main = (sizes >= sizes.max(axis=1, keepdims=True) * (1 - 1e-6)).argmax(axis=1)
    each = {name: v[np.arange(len(main)), main] for name, v in estimates.of_changes().items()}
    if not pieces.model.has_slopes and changes.count.max() == 1:
        each |= {"began": each["last_before"], "ended": each["first_after"]}
    return _flat(estimates) | each


def _of_bend(estimates: Estimates) -> Fields:
    """Describe a bend. Its date is finer than that which `slope_change` had, so that follows."""
    return _of_main_change(estimates) | estimates.of_bend()


def _of_transition(estimates: Estimates) -> Fields:
    return _flat(estimates) | estimates.of_transition()


#: The other shapes are described by their main change.
_DESCRIPTIONS = {TREND: _of_line, BEND: _of_bend, TRANSITION: _of_transition}
