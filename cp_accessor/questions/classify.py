"""What kind of change is it: a trend, a bend, a jump, or none?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import fields as shared
from ..fields import Field, Fields, Kind
from ..kernels import shapes as fits
from ..kernels.compile import Array
from ..kernels.pieces import ABSENT, JUMP
from ..methods.base import Method
from ..methods.evidence import (
    ABRUPT,
    ABRUPT_CHANGE,
    ANY_CHANGE,
    BLOCKS,
    GRADUAL,
    NOISES,
    STEP_ALONE,
    Evidence,
)
from ..methods.pieces import Pieces
from ..notes import Notes
from ..nulls import store
from ..series.batch import Batch
from ..series.prepare import Prepared, prepare
from ..series.slab import Slab
from ..series.spikes import robust_outline
from ..status import OK, SHAPES
from .base import Question
from .calibrations import SMALLEST_P

SHAPE = Field("shape", "kind of change", Kind.CODE, categories=SHAPES)
PVALUE_ABRUPT = Field("pvalue_abrupt", "p-value of a jump, against the best gradual shape")

NONE, TREND, UNCLEAR = (SHAPES.index(name) for name in ("none", "trend", "unclear"))
_NAMES = {
    fits.FLAT: "none",
    fits.LINE: "trend",
    fits.PARABOLA: "bend",
    fits.HINGE: "bend",
    fits.CURVE: "bend",
    fits.STEP: "step",
    fits.TILTED_STEP: "step_and_trend",
    fits.BROKEN: "step_and_trend",
    fits.JUMPS: "several",
    fits.TILTED_JUMPS: "several",
    fits.BENDS: "several",
}
_CODES = np.array([SHAPES.index(_NAMES[fit]) for fit in range(fits.FITS)], np.int8)
_EVEN_ODDS = 0.5  # from these log odds for one step alone, no gradual shape is clearly better


class _Reading(NamedTuple):
    """What each series would be, if it has changed at all."""

    pvalue: Array
    pvalue_abrupt: Array
    shape: Array
    pieces: Pieces


@dataclass(frozen=True)
class Classify(Question):
    """Say what kind of change each series has."""

    method = Method(
        "classify",
        Question.method.scan,
        calibrations=tuple(NOISES),
        cost=2,
    )
    timed = True

    @property
    def fields(self) -> tuple[Field, ...]:
        """The fields of the result, in order."""
        verdict = shared.verdict_fields(self.plan.settings.correction is not None)
        return (SHAPE, *verdict, PVALUE_ABRUPT, *self._of_change, shared.N_OBS, shared.STATUS)

    @property
    def _of_change(self) -> tuple[Field, ...]:
        dates = shared.date_fields(self.plan.settings.ci is not None)
        return (*dates, shared.STEP, shared.SLOPE_BEFORE, shared.SLOPE_AFTER)

    def set_up(self) -> Callable[[], None]:
        """Do nothing: every table that it can need is shipped."""
        return partial(store.adopt, {})

    def read(self, batch: Batch, elapsed: Array | None) -> _Reading:
        """Weigh the shapes of a batch of tested series, and fit the best."""
        outline = robust_outline(batch, BLOCKS[self.plan.calibration], elapsed)
        evidence = Evidence.of(outline, self.plan.calibration)
        p, p_abrupt = (
            np.clip(evidence.pvalues(claim, batch.size), SMALLEST_P, 1.0)
            for claim in (ANY_CHANGE, ABRUPT_CHANGE)
        )
        abrupt = batch.padded(p_abrupt <= self.plan.settings.alpha) > 0
        unclear = ~abrupt & (evidence.odds(STEP_ALONE) > _EVEN_ODDS)
        fit = np.select(
            [abrupt, unclear], [evidence.best(ABRUPT), fits.STEP], evidence.best(GRADUAL)
        )
        pieces = Pieces.of(outline, evidence, fit)
        return _Reading(p, p_abrupt, np.where(unclear, UNCLEAR, _CODES[fit]), pieces)

    def answer(self, slab: Slab, prepared: Prepared, notes: Notes) -> Fields:
        """Classify a batch as if every series had changed; `conclude` takes that back."""
        tested = np.flatnonzero(prepared.status == OK)
        own = [f for f in self.computed if f not in (shared.N_OBS, shared.STATUS)]
        out = {f.name: np.full(len(prepared.status), f.kind.blank, f.kind.dtype) for f in own}
        if len(tested):
            elapsed = slab.clock.elapsed
            if elapsed is not None and elapsed.shape[1] > 1:
                elapsed = elapsed[:, tested]
            found = self._describe(self.read(prepared.batch.select(tested), elapsed))
            for name, values in found.items():
                out[name][tested] = values[: len(tested)]
        return out

    def _describe(self, reading: _Reading) -> Fields:
        pieces, outline, level = reading.pieces, reading.pieces.outline, self.plan.settings.ci
        split, dated = pieces.of_main(pieces.splits), reading.shape != TREND
        places = {"last_before": split - 1, "first_after": split}
        if level is not None:
            first, last = pieces.interval(self.plan.calibration, level)
            places |= {"ci_start": first - 1, "ci_end": last - 1}
        step = np.where(pieces.of_main(pieces.kinds) == JUMP, pieces.of_main(pieces.sizes), 0.0)
        slopes = np.where(reading.shape == UNCLEAR, pieces.overall_slope, pieces.slopes())
        before, after = slopes * (outline.height / outline.duration)
        return {name: np.where(dated, index, -1) for name, index in places.items()} | {
            "shape": reading.shape,
            "pvalue": reading.pvalue,
            "pvalue_abrupt": reading.pvalue_abrupt,
            "step": np.where(dated, step * outline.height, np.nan),
            "slope_before": before,
            "slope_after": after,
        }

    def conclude(self, parts: list[Fields], families: list[Array] | None = None) -> list[Fields]:
        """Call every tested series that is not significant ``none``, and blank its change."""
        blanks = {f.name: f.kind.dtype.type(f.kind.blank) for f in self._of_change if not f.derived}
        concluded = []
        for part in super().conclude(parts, families):
            steady = (part["status"] == OK) & ~part["significant"]
            values = (blanks | {"shape": np.int8(NONE)}).items()
            concluded.append(part | {k: np.where(steady, blank, part[k]) for k, blank in values})
        return concluded


class Fitted(NamedTuple):
    """What a picture of one classified series shows. Arrays have NaN in its gaps."""

    shown: Array  # the series less its season and the effect of x
    fitted: Array  # its shape
    other: Array | None  # for `unclear`, the straight line that fits about as well
    changes: Array  # the position of the first value after each jump or bend


def fitted_shape(slab: Slab, question: Classify) -> Fitted:
    """Fit the shape of one series, as `Classify` reports it without a correction."""
    plan, values = question.plan, slab.values[:, 0].astype(float)
    with np.errstate(all="ignore"):
        prepared = prepare(slab, plan.recipe, plan.purpose())
        if prepared.status[0] != OK:
            return Fitted(values, values * np.nan, None, np.empty(0, int))
        batch, reading = prepared.batch, question.read(prepared.batch, slab.clock.elapsed)
        pieces, outline, n = reading.pieces, reading.pieces.outline, batch.n[0]
        changed = reading.pvalue[0] <= plan.settings.alpha
        if not changed:
            pieces = pieces.unchanged(sloped=False)
        index = np.arange(n)[:, None] + np.zeros_like(batch.count)
        (shape, effect), line = pieces.at(index), pieces.unchanged(sloped=True).at(index)[0]
    valid = batch.compact(np.arange(len(values))[:, None])[0, :n]
    offset, height = prepared.offset[0] - batch.mean[0], outline.height[0]
    out = np.full((3, len(values)), np.nan)
    out[0, valid] = offset + outline.raw[0, :n, 0] - height * effect[:, 0]
    out[1:, valid] = offset + outline.level[0] + height * np.array([shape[:, 0], line[:, 0]])
    changes = valid[np.unique(pieces.splits[pieces.kinds[:, 0] != ABSENT, 0])]
    unclear = changed and reading.shape[0] == UNCLEAR
    return Fitted(out[0], out[1], out[2] if unclear else None, changes)


QUESTION = Classify
