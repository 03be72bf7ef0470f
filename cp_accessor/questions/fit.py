"""What does the model make of each value?"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import fields as shared
from .._typing import Array
from ..checks import one_of
from ..fields import Field, Fields, Kind
from ..inference.plan import Layout
from ..inference.settings import Settings
from ..model.changes import Changes
from ..model.design import rows_of
from ..model.kinds import Constant
from ..model.pieces import Pieces
from ..model.problems import KINDS
from ..model.record import Record
from ..notes import Notes
from ..series.prepare import Prepared
from ..series.slab import Slab
from ..status import CONSTANT, EMPTY, OK, STATUSES
from .classify import Classify
from .partition import PVALUE_SERIES, Partition
from .parts import Chosen, Part, curves, plain_values, seasonal_part
from .trend import Trend

_OF_SEGMENT = {"min_step": None, "n_changes": None, "min_size": None, "joint": False}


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
            return [_Shape(Classify.of(settings)[0].plan, 0, None)]
        (trend,) = Trend.of(replace(settings, correction=None), method="sen", per=None)
        return [_Line(trend.plan, 0, None)]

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

    def plainly(self, slab: Slab, prepared: Prepared, status: Array, notes: Notes) -> Fields:
        """Fit its mean to a series that was not tested, or itself to one without noise."""
        out, (series, values) = self.blanks(len(status)), plain_values(self.plan, slab, status)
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

    def fill(self, out: Fields, part: Part) -> None:
        """Write the curves of some series at their valid values."""
        self.scatter(out, part.chosen, part.curves())

    def scatter(self, out: Fields, chosen: Chosen, found: Fields) -> None:
        """Write ``(row, time)`` curves that have their gaps closed."""
        if chosen.batch.n.min() == self.plan.layout.length and self.plan.members == 1:
            for name, values in found.items():
                out[name][chosen.series] = values
            return
        inside = chosen.inside
        place = np.broadcast_to(chosen.positions, inside.shape)[inside]
        entries = {name: values[inside] for name, values in found.items()}
        self._write(out, chosen.series, inside.nonzero()[0], place, entries)


@dataclass(frozen=True)
class _Other(FittedValues):
    """The fit of another question than `segment`."""

    timed = True  # type: ignore[assignment]

    def on(self, layout: Layout) -> Any:
        return replace(self, plan=self.plan.on(layout))

    def answer(self, slab: Slab, prepared: Prepared, notes: Notes) -> Fields:
        out = self.plainly(slab, prepared, prepared.status, notes)
        withdrawn, series = self.spare(out), np.flatnonzero(prepared.status == OK)
        if len(series):
            self._fit(out, withdrawn, Chosen(self.plan, slab, prepared, series))
        return self.with_spare(out, withdrawn)

    def _fit(self, out: Fields, withdrawn: Fields, chosen: Chosen) -> None:
        raise NotImplementedError


class _Shape(_Other):
    @cached_property
    def _classify(self) -> Classify:
        return Classify(self.plan)

    def _fit(self, out: Fields, withdrawn: Fields, chosen: Chosen) -> None:
        reading = self._classify.read(chosen)
        record = reading.record.trusted()
        steady = Part(chosen, Pieces.of(Constant(record), Changes.none(len(chosen.series))))
        for part in (steady, *reading.parts):
            self.fill(out, part)
        if withdrawn:
            self.fill(withdrawn, steady)
            out[PVALUE_SERIES.name][chosen.series] = reading.pvalues[self.plan.calibration]


class _Line(_Other):
    def _fit(self, out: Fields, withdrawn: Fields, chosen: Chosen) -> None:
        line = Trend(self.plan).fitted(chosen.slab, chosen.prepared)[:, chosen.series]
        signal = np.where(
            chosen.inside, (rows_of(chosen.batch, line) - chosen.offset) / chosen.unit, 0
        )
        raw, record = chosen.raw(), Record.of(chosen.batch)
        left = raw - signal - (record.values - record.trusted().values)
        design = 0 * raw if record.nuisance is None else record.nuisance.fit(left)
        seasonal = seasonal_part(record.nuisance, design)
        self.scatter(out, chosen, curves(chosen, raw, signal + design, seasonal, 0.0))
