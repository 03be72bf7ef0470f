"""How fast does each series change?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from .. import fields as shared
from .._typing import Array
from ..checks import between, one_of
from ..fields import Field, Fields, Kind
from ..inference.grading import GRADING, graded
from ..inference.plan import plan_for
from ..inference.settings import Settings
from ..methods.trend_lines import LINES, Line
from ..model.noise import with_contained
from ..notes import Notes
from ..nulls import store
from ..series.prepare import Prepared
from ..series.slab import Slab
from ..series.timed import Timed
from ..status import OK, SINGULAR
from .base import Question

PERIODS = ("year", "decade", "day")

INITIAL = Field("initial", "the line at the first valid label", units="{data}")
TOTAL = Field("total", "rise of the line over the record", units="{data}")
TAU = Field("tau", "Kendall's tau")
START = Field("start", "first valid label", Kind.LABEL)
END = Field("end", "last valid label", Kind.LABEL)


@dataclass(frozen=True)
class Trend(Question):
    """Fit a straight line to each series, and say how sure its slope is."""

    per: str | float | None = None
    span: float = 1.0  # the length of `per`, in the units of the clock's `elapsed`

    needs_elapsed_time = True

    @classmethod
    def of(cls, settings: Settings, **own: Any) -> list[Self]:
        """Check the method, its calibration and the slope's unit."""
        name = one_of(*LINES)("method", own.pop("method"))
        line = LINES[name]
        method = replace(cls.method, name=name, calibrations=line.calibrations, cost=line.cost)
        own["per"] = between(0, words=(*PERIODS, None))("per", own["per"])
        return [cls(plan_for(method, {}, settings), **own)]

    @property
    def fields(self) -> tuple[Field, ...]:
        """The fields of the result, in order."""
        settings, per = self.plan.settings, self.per
        unit = (
            per if isinstance(per, str) else "{time}" if per in (None, 1) else f"({per:g} {{time}})"
        )

        bounded = settings.ci is not None
        relative = "rate of growth" if settings.log else "slope over the mean"
        return (
            *shared.with_bounds(Field("slope", "slope", units=f"{{data}} {unit}-1"), bounded),
            *shared.verdict_fields(settings.correction is not None),
            *(shared.EVIDENCE_GRADE, INITIAL, TOTAL),
            *shared.with_bounds(Field("percent", relative, units=f"% {unit}-1"), bounded),
            *(TAU, shared.STATISTIC, START, END, shared.N_OBS, shared.STATUS),
        )

    @cached_property
    def computed(self) -> tuple[Field, ...]:
        """The fields that a slab gets."""
        return (*(field for field in self.fields if not field.derived), *GRADING)

    def describe(self) -> dict[str, Any]:
        """Record how the result was made, for its attrs."""
        return super().describe() | ({} if self.per is None else {"per": self.per})

    def set_up(self) -> Callable[[], None]:
        """Do nothing: it needs no table."""
        return partial(store.adopt, {})

    def _line(self, slab: Slab, prepared: Prepared) -> Line:
        return LINES[self.plan.name](
            Timed.of(slab, prepared, self.plan.recipe), prepared.batch.offset
        )

    def fitted(self, slab: Slab, prepared: Prepared) -> Array:
        """Give each series' line at every label, as ``(time, series)``; NaN if it has none.

        It is the line for the mean season and the mean covariates, in logarithms with ``log``.
        """
        if not (prepared.status == OK).any():
            return np.full(slab.values.shape, np.nan)
        assert slab.clock.elapsed is not None
        times = np.broadcast_to(slab.clock.elapsed, slab.values.shape)
        first = prepared.batch.positions(np.zeros(times.shape[1], np.int64))
        with np.errstate(all="ignore"):
            line = self._line(slab, prepared)
            rise = line.slope * (times - np.take_along_axis(times, first[None], 0))
            return np.where(line.timed.count > 0, line.initial + rise, np.nan)

    def answer(self, slab: Slab, prepared: Prepared, notes: Notes) -> Fields:
        """Fit and test the lines of a batch."""
        status, settings, calibration = prepared.status, self.plan.settings, self.plan.calibration
        if not (status == OK).any():
            return self.blanks(len(status))
        line = self._line(slab, prepared)
        bounded = with_contained(calibration)
        inferred = {
            name: line.infer(name, settings.ci if name in bounded else None, settings.alpha)
            for name in {calibration, "ar1", "red"}
        }
        inferred["red"] = inferred["red"].containing(inferred["ar1"])
        statistic, pvalue, bounds = inferred[calibration]
        slope = line.slope * self.span
        if line.hidden_by_ties.any():
            notes.say(
                "So many values are equal that Sen's slope is exactly 0 for some series, which can "
                "hide a trend. Use method='ols', or sums over longer periods."
            )

        def percent(rate: Array) -> Array:
            share = np.expm1(rate) if settings.log else rate / prepared.batch.offset
            return np.where(np.isfinite(share), 100 * share, np.nan)

        found = {
            "slope": slope,
            "pvalue": pvalue,
            "pvalue_ar1": inferred["ar1"].pvalue,
            "pvalue_red": inferred["red"].pvalue,
            "initial": line.initial,
            "total": line.slope * line.timed.duration,
            "percent": percent(slope),
            "tau": line.tau,
            "statistic": statistic,
            "start": np.zeros(len(status), np.int64),
            "end": line.timed.count - 1,
            "status": np.where((status == OK) & np.isnan(slope + pvalue), SINGULAR, status),
        }
        if bounds is not None:
            low, high = (bound * self.span for bound in bounds)
            ends = percent(low), percent(high)  # a mean below 0 swaps them
            found |= {"slope_low": low, "slope_high": high}
            found |= {"percent_low": np.minimum(*ends), "percent_high": np.maximum(*ends)}
        return found

    def conclude(self, parts: list[Fields], families: list[Array] | None = None) -> list[Fields]:
        """Add the verdict and the grade of the evidence."""
        return graded(super().conclude(parts, families), self.plan.settings, families)
