"""What fitted pieces say in the data's own units, and on its own time axis."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..fields import Fields
from ..lazy import lazy
from ..series.batch import Batch
from .changes import Changes
from .intervals import (
    Bounds,
    Confidence,
    change_bounds,
    half_widths,
    reach_of_total,
    reaches_of_transition,
)
from .limits import Limits
from .nuisance import Nuisance
from .pieces import Pieces
from .segments import Joint, Linear, Regression, Seasonal, SegmentModel
from .transitions import Transition


@dataclass(frozen=True)
class Estimates:
    """A batch with its pieces. The methods give result fields, by their names."""

    batch: Batch
    pieces: Pieces
    confidence: Confidence | None = None  # without it there are no intervals
    searched: SegmentModel | None = None  # in which the changes were found, if that was another

    @property
    def _searched(self) -> SegmentModel:
        return self.searched or self.pieces.model

    def _limits_of(self, rows: Array) -> Limits:
        """Find the limits of the record's values, with or without their design."""
        record = self.pieces.model.record
        return Limits.of(rows, record.inside, self._searched.record.curvature[: len(record)])

    def positions(self, index: Array) -> Array:
        """Turn ``(series, any)`` indices among the valid values into positions on the time axis."""
        model, positions = self.pieces.model, self.batch.positions_in_rows
        if isinstance(model, Joint):
            positions = np.broadcast_to(positions, model.positions.shape)
            positions = model.by_channel(positions)[0].max(axis=0)
        return np.take_along_axis(positions, index.clip(0, positions.shape[1] - 1), 1).astype(int)

    def as_sizes(self, values: Array) -> Array:
        """Give ``(row, any)`` differences in the data's units, averaged over joint members."""
        return self._over_members(values * self.batch.unit)

    def as_levels(self, values: Array) -> Array:
        """Give ``(row, any)`` levels in the data's units, averaged over joint members."""
        return self._over_members(values * self.batch.unit + self.batch.offset[:, None])

    def _over_members(self, values: Array) -> Array:
        return values.reshape(self.pieces.model.channels, -1, values.shape[1]).mean(axis=0)

    @property
    def _unit(self) -> Array:
        return self._over_members(self.batch.unit)

    def spreads(self) -> Array:
        """Give the root mean square of each segment's residuals."""
        return self.pieces.spreads * self._unit

    def of_segments(self, names: tuple[str, ...] = ()) -> Fields:
        """Describe each segment; ``names`` are those of a regression's coefficients."""
        pieces, model = self.pieces, self.pieces.model
        if isinstance(model, Seasonal):
            means = pieces.means + pieces.changes.means(model.level, model.n)
            return {"mean": self.as_levels(means), "amplitude": self._amplitudes(model)}
        if isinstance(model, Regression):
            turn = _to_given_covariates(model)
            intercept, *slopes = np.einsum("...ck,...gk->c...g", turn, pieces.coefficients)
            mean = self.as_levels(pieces.changes.means(pieces.fitted, model.n))
            coefficients = self.as_levels(intercept), *map(self.as_sizes, slopes)
            return {"mean": mean} | dict(zip(names, coefficients, strict=False))
        found = {"mean": self.as_levels(pieces.means)}
        return found | {"slope": self.as_sizes(pieces.slopes)} if model.has_slopes else found

    def _amplitudes(self, model: Seasonal) -> Array:
        """Give half the range of each segment's cycle."""
        ranges = []
        for coefficients in self.pieces.coefficients.swapaxes(0, 1):
            cycle = np.einsum("...tk,...k->...t", model.columns, coefficients)
            ranges.append(np.ptp(np.where(self.batch.inside, cycle, cycle[:, :1]), axis=1))
        return self.as_sizes(np.transpose(ranges) / 2)

    def of_changes(self, names: tuple[str, ...] = ()) -> Fields:
        """Describe each change, with intervals if they are wanted."""
        pieces, splits, segments = self.pieces, self.pieces.changes.splits, self.of_segments(names)
        found: Fields = {}
        for name, values in segments.items():
            found |= {f"{name}_before": values[:, :-1], f"{name}_after": values[:, 1:]}
        is_seasonal = isinstance(pieces.model, Seasonal)
        found["step"] = np.diff(segments["mean"]) if is_seasonal else self.as_sizes(pieces.steps)
        found |= {"last_before": self.positions(splits - 1), "first_after": self.positions(splits)}
        if self.confidence is None:
            return found
        bounds = self.bounds
        found["ci_start"], found["ci_end"] = map(self.positions, bounds.splits - 1)
        names = ("step", "slope_before", "slope_after") if pieces.model.has_slopes else ("step",)
        for name, ends in zip(names, np.moveaxis(bounds.sizes, 3, 0), strict=False):
            found[f"{name}_low"], found[f"{name}_high"] = found[name] + ends
        return found

    @lazy
    def bounds(self) -> Bounds:
        """The bounds of each change's split, and of its sizes in the data's units."""
        assert self.confidence is not None
        dated = Pieces.of(self._searched, self.pieces.changes)
        splits, sizes = change_bounds(dated, self.pieces, self.confidence)
        return Bounds(splits, sizes * self._unit[..., None])

    @lazy
    def _reaches_of_transition(self) -> Array:
        """The half-widths for a transition's size and for its half-way date."""
        assert self.confidence is not None
        return reaches_of_transition(self.pieces, self.confidence, self._searched.is_uneven)

    def of_bend(self) -> Fields:
        """Give the change of slope at each series' one bend."""
        found = {"slope_change": self.as_sizes(np.diff(self.pieces.slopes))[:, 0]}
        if self.confidence is not None:
            ends = found["slope_change"] + self.bounds.sizes[:, :, 0, 3]
            found["slope_change_low"], found["slope_change_high"] = ends
        return found

    def of_total(self) -> Fields:
        """Give the rise of the fit from the first value to the last."""
        pieces, is_uneven = self.pieces, self._searched.is_uneven
        ends = np.hstack(Changes.none(len(is_uneven)).ends(pieces.fitted, pieces.model.n))[:, ::2]
        if pieces.model.has_slopes:
            ends = self._limits_of(pieces.model.record.values).clip(ends)
        total = self.as_sizes(np.diff(ends))[:, 0]
        if self.confidence is None:
            return {"total": total}
        if isinstance(pieces.model, Transition):
            reach = self._reaches_of_transition[0]
        else:
            reach = reach_of_total(pieces, self.confidence, is_uneven)
        reach = reach * self._unit[:, 0]
        return {"total": total, "total_low": total - reach, "total_high": total + reach}

    def of_transition(self) -> Fields:
        """Date a transition: its two ends, and the two values on either side of half way."""
        model, changes = self.pieces.model, self.pieces.changes
        assert isinstance(model, Transition)
        split, (began, ended) = model.half_way(changes), changes.splits[:, :2].T - 1
        found = {"began": began, "ended": ended, "last_before": split - 1, "first_after": split}
        if self.confidence is not None:
            reach = np.fmin(self._reaches_of_transition[1], model.n)
            reach = np.ceil(reach - 1e-6).astype(np.int64)
            found["ci_start"] = np.maximum(split - reach, 1) - 1
            found["ci_end"] = np.minimum(split + reach, model.n - 1) - 1
        return {name: self.positions(index[:, None])[:, 0] for name, index in found.items()}

    def half_widths_of_segments(self, names: tuple[str, ...] = ()) -> Fields:
        """Give the half-widths of the intervals for what `of_segments` estimates."""
        model, changes = self.pieces.model, self.pieces.changes
        contrasts = np.eye(model.terms)[None, None, :1]
        if isinstance(model, Linear):
            middle = changes.means(model.time, model.n)
            mean, slope = np.zeros((2, *middle.shape, 2))
            mean[..., 0], mean[..., 1], slope[..., 1] = 1, middle, 1 / model.duration
            names, contrasts = ("slope",), np.stack([mean, slope], axis=2)
        elif isinstance(model, Regression) and names:
            columns = np.moveaxis(model.columns, 2, 0)
            means = np.stack([changes.means(column, model.n) for column in columns], axis=2)
            turn = np.broadcast_to(
                _to_given_covariates(model)[:, None], (*means.shape, model.terms)
            )
            contrasts = np.concatenate([means[:, :, None], turn], axis=2)
        widths = np.moveaxis(self._half_widths(contrasts), 2, 0)
        return dict(zip(("mean", *names), widths, strict=True))

    def _half_widths(self, contrasts: Array) -> Array:
        assert self.confidence is not None
        shape = self.batch.groups, self.pieces.changes.splits.shape[1] + 1
        contrasts = np.broadcast_to(contrasts, (*shape, *contrasts.shape[-2:]))
        widths = half_widths(self.pieces, contrasts, self.confidence, self._searched.is_uneven)
        return widths * self._unit[..., None]

    def band(self) -> Array | None:
        """Give the half-width of the interval around one series' fit, at each valid value."""
        model, changes = self.pieces.model, self.pieces.changes
        if isinstance(model, Regression) or self.confidence is None:
            return None
        segment = changes.segment_numbers(self.batch.length)[0]
        if not isinstance(model, Linear):
            return self._half_widths(np.ones((1, 1)))[0, segment, 0]
        if isinstance(model, Transition):
            before, _, after = self.half_widths_of_segments()["mean"][0]
            return before + (after - before) * model.share_done(changes)[0]
        # A line's variance is a parabola in time, which three points fix.
        start, stop = (end[0] for end in changes.ends(model.time, model.n))
        points = np.linspace(start, stop, 3, axis=1)
        at_points = np.stack([np.ones(points.shape), points], axis=2)
        a, b, c = self._half_widths(at_points)[0, segment].T ** 2
        u = (model.time[0] - start[segment]) / (stop - start)[segment]
        return np.sqrt(np.abs(a + u * (4 * b - 3 * a - c) + 2 * u * u * (a - 2 * b + c)))

    def curves(self, *, log: bool) -> Fields:
        """Give the fields of `fit`, as ``(row, time)`` at the valid values."""
        pieces, model, record = self.pieces, self.pieces.model, self.pieces.model.record
        observed = self.batch.observed_rows()
        kept = observed if record.set_aside is None else observed - record.set_aside
        design = kept - record.values
        regime = pieces.changes.segment_numbers(self.batch.length)
        if isinstance(model, Joint):
            regime = np.take_along_axis(
                np.tile(regime, (model.channels, 1)), model.positions, axis=1
            )
        if isinstance(model, Seasonal):
            seasonal = pieces.fitted - np.take_along_axis(pieces.means, regime, axis=1)
        else:
            seasonal = seasonal_part(record.nuisance, design)
        fitted = pieces.fitted + design
        if model.regressors is not None or record.nuisance is not None:  # a mean needs no limits
            fitted = self._limits_of(kept).clip(fitted)
        curves = curves_in_units(
            self.batch, observed, fitted, seasonal, pieces.later_jumps, log=log
        )
        return curves | {"regime": regime, "outlier": record.is_outlier}


def _to_given_covariates(model: Regression) -> Array:
    """Give the matrix from a model's coefficients to the intercept and the covariates' own."""
    assert model.column_scales is not None
    mean, extent = np.moveaxis(model.column_scales, 2, 0)
    turn = np.eye(model.terms) / np.pad(extent, ((0, 0), (1, 0)), constant_values=1)[:, None]
    turn[:, 0, 1:] = -mean / extent
    return turn


def seasonal_part(nuisance: Nuisance | None, design: Array) -> Array:
    """Give the season's part of the fit of all nuisance terms."""
    if nuisance is None or nuisance.season_alone() is None:
        return np.zeros(design.shape)
    return design - nuisance.driven_part(design) if len(nuisance.drivers) else design


def curves_in_units(
    batch: Batch,
    observed: Array,
    fitted: Array,
    seasonal: Array,
    later_jumps: Array | float,
    *,
    log: bool,
) -> Fields:
    """Put a fit into the data's units; under ``log``, ``seasonal`` and ``residual`` stay logs."""
    back, unit, offset = np.exp if log else np.asarray, batch.unit, batch.offset[:, None]
    return {
        "regime": np.zeros(observed.shape),
        "fitted": back(fitted * unit + offset),
        "seasonal": seasonal * unit,
        "residual": (observed - fitted) * unit,
        "adjusted": back((observed + later_jumps) * unit + offset),
    }
