"""Some series of a slab with their fitted pieces, and what those say in the data's units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._typing import Array
from ..fields import Fields
from ..inference.plan import Plan
from ..model.design import Nuisance, rows_of
from ..model.intervals import change_bounds, piece_reach
from ..model.kinds import Joint, Linear, Regression
from ..model.pieces import Pieces
from ..series.batch import Batch
from ..series.prepare import Prepared, for_members, logarithms
from ..series.slab import Slab
from ..status import OK


@dataclass(frozen=True)
class Chosen:
    """Some of a slab's results, all of them tested."""

    plan: Plan
    slab: Slab
    prepared: Prepared
    series: Array  # their numbers in the slab, in rising order

    def take(self, series: Array) -> Chosen:
        """Give some of them."""
        return (
            self if len(series) == len(self.series) else replace(self, series=self.series[series])
        )

    @cached_property
    def rows(self) -> Array:
        """Their series' numbers in the slab: joint members have one each."""
        return self.prepared.batch.series_of(self.series)

    @cached_property
    def batch(self) -> Batch:
        """Their batch."""
        return self.prepared.batch.select(self.series)

    @property
    def elapsed(self) -> Array | None:
        """Their times, as ``(time, column)``."""
        elapsed = self.slab.clock.elapsed
        return elapsed if elapsed is None or elapsed.shape[1] == 1 else self._columns(elapsed)

    def _columns(self, array: Array) -> Array:
        return for_members(array[:, self.series], self.slab.members)

    @property
    def unit(self) -> Array:
        """The size of a standard unit in each series, as a column."""
        return 1 / self.prepared.batch.factor[self.rows, None]

    @property
    def offset(self) -> Array:
        """What standard units are measured from, as a column."""
        return self.prepared.offset[self.rows, None]

    def raw(self) -> Array:
        """Give the valid values, or their logarithms, in standard units with nothing taken out."""
        if self.plan.settings.fit is not None:  # the residuals of the user's model stand for them
            return self.batch.rows()
        slab = logarithms(self.slab) if self.plan.settings.log else self.slab
        values = rows_of(self.batch, slab.values[:, self.rows].astype(float))
        return np.where(self.inside, (values - self.offset) / self.unit, 0).copy(order="C")

    @property
    def inside(self) -> Array:
        """Which entries of a row are values."""
        return np.arange(len(self.slab.values)) < self.batch.n[:, None]

    @cached_property
    def positions(self) -> Array:
        """Where each valid value is in the slab, as ``(row or 1, time)``."""
        return rows_of(self.batch, np.arange(len(self.slab.values))[:, None])

    def noise(self) -> str:
        """Name the family of noises that intervals allow for, as the calibration says."""
        name = self.plan.calibration
        return "iid" if name in ("iid", "asymptotic", "wild") else name if name == "red" else "ar1"


@dataclass(frozen=True)
class Part:
    """Chosen series with their pieces."""

    chosen: Chosen
    pieces: Pieces
    searched: Pieces | None = None  # the pieces of what was searched, if that was something else
    base: Array | None = None  # a level that was taken out beforehand
    units: Array | None = None  # (series or 1, covariate, mean or range) of a regression

    def placed(self, index: Array) -> Array:
        """Turn ``(series, any)`` counts of valid values into positions in the slab."""
        model, positions = self.pieces.model, self.chosen.positions
        if isinstance(model, Joint):
            positions = model.spread_out(positions + 0.0 * model.record.clean)[0].max(axis=0)
        return np.take_along_axis(positions, index.clip(0, positions.shape[1] - 1), 1).astype(int)

    def sized(self, values: Array, level: bool = False) -> Array:
        """Give ``(row, any)`` sizes or levels in the data's units, averaged over joint members."""
        each = values * self.chosen.unit + self.chosen.offset * level
        return each.reshape(self.pieces.model.width, -1, values.shape[1]).mean(axis=0)

    @property
    def _unit(self) -> Array:
        return self.sized(np.ones(self.chosen.unit.shape))

    def spreads(self) -> Array:
        """Give the root mean square of each segment's residuals."""
        return self.pieces.spreads * self._unit

    def of_segments(self, names: tuple[str, ...] = ()) -> Fields:
        """Describe each segment; ``names`` are those of a regression's coefficients."""
        pieces, model = self.pieces, self.pieces.model
        means = pieces.means + (
            0 if self.base is None else pieces.changes.means(self.base, model.n)
        )
        found = {"mean": self.sized(means, True)}
        if model.sloped:
            found["slope"] = self.sized(pieces.slopes)
        if self.base is not None:
            x, cycles = model.regressors, []
            assert x is not None
            for b in pieces.coefficients.swapaxes(0, 1):
                wave = np.einsum("...tk,...k->...t", x, b)
                cycles.append(np.ptp(np.where(self.chosen.inside, wave, wave[:, :1]), axis=1))
            found["amplitude"] = self.sized(np.transpose(cycles) / 2)
        if names:
            found["mean"] = self.sized(pieces.changes.means(pieces.fitted, model.n), True)
            b = np.einsum("...ck,...gk->c...g", self._coefficients, pieces.coefficients)
            found |= {name: self.sized(b[i], i == 0) for i, name in enumerate(names)}
        return found

    @property
    def _coefficients(self) -> Array:
        """Turns those of the scaled covariates into the intercept and those of the given ones."""
        assert self.units is not None
        mean, spread = np.moveaxis(self.units, 2, 0)
        turn = (
            np.eye(1 + mean.shape[1]) / np.pad(spread, ((0, 0), (1, 0)), constant_values=1)[:, None]
        )
        turn[:, 0, 1:] = -mean / spread
        return turn

    def of_changes(self, names: tuple[str, ...] = ()) -> Fields:
        """Describe each change, with intervals if the plan asks for them."""
        pieces, level = self.pieces, self.chosen.plan.settings.ci
        splits, segments = pieces.changes.splits, self.of_segments(names)
        found: Fields = {}
        for name, values in segments.items():
            found |= {f"{name}_before": values[:, :-1], f"{name}_after": values[:, 1:]}
        shifted = self.base is not None
        found["step"] = np.diff(segments["mean"]) if shifted else self.sized(pieces.steps)
        found |= {"last_before": self.placed(splits - 1), "first_after": self.placed(splits)}
        if level is None:
            return found
        bounds = change_bounds(self.searched or pieces, pieces, level, self.chosen.noise())
        found |= dict(zip(("ci_start", "ci_end"), map(self.placed, bounds.splits - 1), strict=True))
        names = ("step", "slope_before", "slope_after")[: 3 if pieces.model.sloped else 1]
        for name, reach in zip(names, np.moveaxis(bounds.sizes, 3, 0), strict=False):
            found[f"{name}_low"], found[f"{name}_high"] = found[name] + reach * self._unit
        return found

    def reach(self, contrasts: Array) -> Array:
        """Give the half-widths of the intervals for some sums of each segment's coefficients."""
        shape = len(self.chosen.series), self.pieces.changes.splits.shape[1] + 1
        contrasts = np.broadcast_to(contrasts, (*shape, *contrasts.shape[-2:]))
        level = self.chosen.plan.settings.ci
        assert level is not None
        return (
            piece_reach(self.pieces, contrasts, level, self.chosen.noise()) * self._unit[..., None]
        )

    def segment_reaches(self, names: tuple[str, ...]) -> Fields:
        """Give the half-widths of the intervals for what `of_segments` estimates."""
        model = self.pieces.model
        first = np.eye(model.terms)[None, None, :1]
        if isinstance(model, Linear):
            middle = self.pieces.changes.means(model.time + 0 * self.pieces.fitted, model.n)
            mean, slope = np.zeros((2, *middle.shape, 2))
            mean[..., 0], mean[..., 1], slope[..., 1] = 1, middle, 1 / model.span
            names, first = ("slope",), np.stack([mean, slope], axis=2)
        elif names:
            columns = np.moveaxis(np.asarray(model.regressors), 2, 0) + 0 * self.pieces.fitted
            means = np.stack([self.pieces.changes.means(x, model.n) for x in columns], axis=2)
            turn = np.broadcast_to(self._coefficients[:, None], (*means.shape, model.terms))
            first = np.concatenate([means[:, :, None], turn], axis=2)
        return dict(zip(("mean", *names), np.moveaxis(self.reach(first), 2, 0), strict=True))

    def band(self) -> Array | None:
        """Give the half-width of the interval around the fit at each valid value, as a row."""
        model, changes = self.pieces.model, self.pieces.changes
        if isinstance(model, Regression) or self.chosen.plan.settings.ci is None:
            return None
        segment = changes.numbers(self.pieces.fitted.shape[1])[0]
        if not isinstance(model, Linear):
            return self.reach(np.ones((1, 1)))[0, segment, 0]
        # A line's variance is a parabola in time, which three points fix.
        start, stop = (end[0] for end in changes.ends(model.time, model.n))
        points = np.linspace(start, stop, 3, axis=1)
        a, b, c = self.reach(np.stack([1 + 0 * points, points], axis=2))[0, segment].T ** 2
        u = (model.time[0] - start[segment]) / (stop - start)[segment]
        return np.sqrt(np.abs(a + u * (4 * b - 3 * a - c) + 2 * u * u * (a - 2 * b + c)))

    def curves(self) -> Fields:
        """Give what `fit` does, as ``(row, time)`` at the valid values."""
        chosen, pieces, record = self.chosen, self.pieces, self.pieces.model.record
        raw, signal, model = chosen.raw(), pieces.fitted, pieces.model
        nuisance, design = record.nuisance, raw - record.values
        design = design if record.left_out is None else design - record.left_out
        numbers = pieces.changes.numbers(raw.shape[1])
        if isinstance(model, Joint):
            assert model.places is not None
            numbers = np.take_along_axis(np.tile(numbers, (model.width, 1)), model.places, axis=1)
        if self.base is not None:
            seasonal = signal - np.take_along_axis(pieces.means, numbers, axis=1)
        else:
            seasonal = seasonal_part(nuisance, design)
        return curves(chosen, raw, signal + design, seasonal, pieces.ahead) | {"regime": numbers}


def seasonal_part(nuisance: Nuisance | None, design: Array) -> Array:
    """Give the season's part of a design's fit."""
    if nuisance is None or nuisance.first(nuisance.waves) is None:
        return np.zeros(design.shape)
    return design - nuisance.effect(design) if len(nuisance.drivers) else design


def curves(
    chosen: Chosen, raw: Array, fitted: Array, seasonal: Array, ahead: Array | float
) -> Fields:
    """Put a fit into the data's units; under ``log``, ``seasonal`` and ``residual`` stay logs."""
    back = np.exp if chosen.plan.settings.log else np.asarray
    return {
        "regime": np.zeros(raw.shape),
        "fitted": back(fitted * chosen.unit + chosen.offset),
        "seasonal": seasonal * chosen.unit,
        "residual": (raw - fitted) * chosen.unit,
        "adjusted": back((raw + ahead) * chosen.unit + chosen.offset),
    }


def plain_values(plan: Plan, slab: Slab, status: Array) -> tuple[Array, Array]:
    """List the series that were not tested, with their ``(member, time, series)`` values."""
    series, length = np.flatnonzero(status != OK), len(slab.values)
    values = slab.values.reshape(length, slab.members, -1)[..., series].swapaxes(0, 1).astype(float)
    if slab.lengths is not None:
        values = np.where(np.arange(length)[:, None] < slab.lengths[series], values, np.nan)
    return series, np.log(np.maximum(values, 0)) if plan.settings.log else values
