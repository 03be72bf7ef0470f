"""What does the model make of each value?"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import fields as shared
from .._typing import Array
from ..checks import one_of
from ..fields import Field, Fields, Kind
from ..inference.plan import Layout
from ..inference.settings import Settings
from ..model.changes import Changes
from ..model.estimates import Estimates, curves_in_units, seasonal_part
from ..model.kinds import KINDS
from ..model.pieces import Pieces
from ..model.pvalues import pvalue_of_change
from ..model.record import Record
from ..model.segments import Constant
from ..notes import Notes
from ..series.batch import Batch
from ..series.prepare import Prepared
from ..series.slab import Slab
from ..status import CONSTANT, EMPTY, OK, STATUSES
from .classify import Classify
from .partition import PVALUE_SERIES, Partition
from .trend import Trend

_OF_SEGMENT = {
    "min_step": None,
    "n_changes": None,
    "min_size": None,
    "joint": False,
    "continuous": False,
}


class FittedValues(Partition):
    """Fit the pieces of `segment`."""

    form = "fit"

    @classmethod
    def of(cls, settings: Settings, **own: Any) -> list[Any]:
        """Plan the fit of any kind."""
        kind = one_of(*KINDS, "classify", "trend")("kind", own["kind"])
        if kind in KINDS:
            return super().of(settings, **own)
        given = [name for name, usual in _OF_SEGMENT.items() if own[name] is not usual]
        if given := given + ["trend"] * settings.trend:
            raise ValueError(
                f"kind={kind!r} does not search as segment does; leave out {given[0]}=."
            )
        if kind == "classify":
            settings = replace(settings, calibration=settings.calibration or "red")
            return [_OfShape(Classify.of(settings)[0].plan, 0, None)]
        (trend,) = Trend.of(replace(settings, correction=None), method="sen", per=None)
        return [_OfTrend(trend.plan, 0, None)]

    @property
    def fields(self) -> tuple[Field, ...]:
        """One curve of each kind, for each joint member, as long as the time axis."""
        relative = "" if self.plan.settings.log else "{data}"
        each = (
            Field("regime", "number of the regime, from 0", Kind.WHOLE),
            Field("fitted", "fitted value, season and covariates included", units="{data}"),
            Field("seasonal", "seasonal part of the fit", units=relative),
            Field("residual", "value less its fit", units=relative),
            Field("adjusted", "value without the later jumps", units="{data}"),
            Field("outlier", "whether the model set the value aside", Kind.FLAG),
        )
        layout = self.plan.layout
        shape = (layout.members, layout.length) if layout.members > 1 else (layout.length,)
        return *(replace(field, shape=shape) for field in each), shared.STATUS

    def _write(self, out: Fields, series: Array, row: Array, place: Array, found: Fields) -> None:
        """Write entries at their places; row ``m * len(series) + j`` is member m of series j."""
        length = self.plan.layout.length
        flat = (series[row % len(series)] * self.plan.members + row // len(series)) * length + place
        for name, values in found.items():
            out[name].reshape(-1)[flat] = values

    def untested(self, slab: Slab, status: Array, notes: Notes) -> Fields:
        """Fit its mean to a series that was not tested, or itself to one without noise."""
        out, (series, values) = self.blanks(len(status)), self.untested_values(slab, status)
        if len(series):
            silent = () if self.plan.joint else (EMPTY, CONSTANT)  # one member stops them all
            reasons = {STATUSES[code] for code in status[series] if code not in silent}
            if reasons:
                notes.say(
                    f"Some series were not tested ({', '.join(sorted(reasons))}). Those with "
                    "finite values are fitted by their mean."
                )
            mean = np.nansum(values, axis=1, keepdims=True) / (values == values).sum(
                1, keepdims=True
            )
            fitted = np.where(status[series] == CONSTANT, values, mean)
            member, place, which = known = np.nonzero(np.isfinite(values + fitted))
            values, fitted = values[known], fitted[known]
            back = np.exp if self.plan.settings.log else np.asarray
            found = {"regime": 0, "seasonal": 0, "residual": values - fitted}
            found |= {"fitted": back(fitted), "adjusted": back(values)}
            self._write(out, series, member * len(series) + which, place, found)
        return out

    def fill(self, out: Fields, estimates: Estimates) -> None:
        """Write the curves of some series at their valid values."""
        self.scatter(out, estimates.batch, estimates.curves(log=self.plan.settings.log))

    def scatter(self, out: Fields, batch: Batch, curves: Fields) -> None:
        """Write ``(row, time)`` curves that have their gaps closed."""
        if batch.n.min() == self.plan.layout.length and self.plan.members == 1:
            for name, values in curves.items():
                out[name][batch.result_rows] = values
            return
        inside = batch.inside
        place = np.broadcast_to(batch.positions_in_rows, inside.shape)[inside]
        entries = {name: values[inside] for name, values in curves.items()}
        self._write(out, batch.result_rows, inside.nonzero()[0], place, entries)


@dataclass(frozen=True)
class _OfOtherQuestion(FittedValues):
    """The fit of another question than `segment`."""

    needs_elapsed_time = True  # type: ignore[assignment]

    def on(self, layout: Layout) -> Any:
        return replace(self, plan=self.plan.on(layout))

    def answer(self, slab: Slab, prepared: Prepared, notes: Notes) -> Fields:
        out = self.untested(slab, prepared.status, notes)
        withdrawn = self.copies_to_withdraw(out)
        if (prepared.status == OK).any():
            self._fill_in_fit(out, withdrawn, slab, prepared)
        return self.with_withdrawn(out, withdrawn)

    def _fill_in_fit(self, out: Fields, withdrawn: Fields, slab: Slab, prepared: Prepared) -> None:
        raise NotImplementedError


class _OfShape(_OfOtherQuestion):
    """The shape that `classify` names, and one level for a series that has not changed."""

    def _fill_in_fit(self, out: Fields, withdrawn: Fields, slab: Slab, prepared: Prepared) -> None:
        classify, batch = Classify(self.plan), prepared.tested()
        fit = classify.start_fit(batch)
        level = Constant(fit.record.without_wild_values())
        steady = Estimates(
            batch, Pieces.of(level, Changes.none(batch.size)), searched=Constant(fit.steadied)
        )
        self.fill(out, steady)
        pvalue = pvalue_of_change(fit)
        if len(changed := np.flatnonzero(pvalue <= self.plan.settings.alpha)):
            for estimates in classify.fitted_shapes(batch.select(changed), fit.take(changed)):
                self.fill(out, estimates)
        if withdrawn:
            self.fill(withdrawn, steady)
            out[PVALUE_SERIES.name][batch.result_rows] = pvalue


class _OfTrend(_OfOtherQuestion):
    """The line of `trend`, with the season and the covariates fitted to what it leaves."""

    def _fill_in_fit(self, out: Fields, withdrawn: Fields, slab: Slab, prepared: Prepared) -> None:
        batch = prepared.tested()
        line = batch.in_rows(Trend(self.plan).fitted(slab, prepared)[:, batch.result_rows])
        line = np.where(batch.inside, (line - batch.offset[:, None]) / batch.unit, 0)
        observed, record = batch.observed_rows(), Record.of(batch)
        residuals = observed - line - (record.values - record.without_wild_values().values)
        nuisance = record.nuisance
        design = np.zeros(observed.shape) if nuisance is None else nuisance.fit(residuals)
        parts = observed, line + design, seasonal_part(nuisance, design)
        curves = curves_in_units(batch, *parts, 0.0, log=self.plan.settings.log)
        self.scatter(out, batch, curves | {"outlier": record.is_outlier})
