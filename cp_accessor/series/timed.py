"""Series in rows beside their times, both less what the season and the covariates explain."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from ..lazy import lazy
from ..status import OK
from .batch import Batch
from .prepare import Prepared, Recipe, prepare
from .slab import Slab


@dataclass(frozen=True)
class Timed:
    """What a line is fitted to. Arrays of rows have one for each series, or one for all.

    The slope of the adjusted values on the adjusted times is the slope in the joint fit (Frisch and
    Waugh 1933), and the same pair serves a rank test (Alley 1988).
    """

    batch: Batch
    count: Array  # 0 for a series that is not tested
    elapsed: Array  # rows: the time since each series' first valid value
    adjusted: Array  # rows: the same, centred, less the season and the covariates
    complete: bool  # whether no tested series has a gap

    @classmethod
    def of(cls, slab: Slab, prepared: Prepared, recipe: Recipe) -> Timed:
        """Pair a batch with its times. Where the design explains those, the count is 0."""
        batch, clock = prepared.batch, slab.clock
        count = batch.n * (prepared.status == OK)
        complete = bool(np.isin(count, (0, len(slab.values))).all())
        assert clock.elapsed is not None
        elapsed = _in_rows(batch, clock.elapsed, complete)
        used = count if len(elapsed) == len(count) else np.array([len(slab.values)])
        inside = np.arange(elapsed.shape[1]) < used[:, None]
        elapsed = (elapsed - elapsed[:, :1]) * inside
        design = batch.design
        if design is None:
            middle = np.cumsum(elapsed, axis=1)[:, -1] / used  # in order, so padding changes no bit
            return cls(batch, count, elapsed, (elapsed - middle[:, None]) * inside, complete)
        times = clock.elapsed - clock.elapsed[:1]
        if (
            complete
            and times.shape[1] == design.seasons.shape[1] == design.regressors.shape[2] == 1
        ):
            slab = replace(slab, values=times, lengths=None)
        else:
            slab = replace(slab, values=np.where(np.isnan(slab.values), np.nan, times))
        timing = prepare(slab, Recipe(harmonics=recipe.harmonics))
        return cls(batch, count * (timing.status == OK), elapsed, timing.batch.raw_rows(), complete)

    @lazy
    def values(self) -> Array:
        """Rows of the values; with a design, of its residuals."""
        return self.batch.raw_rows()

    @lazy
    def classes(self) -> Array:
        """Rows of each value's season."""
        design = self.batch.design
        if design is None:
            return np.zeros((1, self.elapsed.shape[1]), np.int64)
        return _in_rows(self.batch, design.seasons, self.complete)

    @property
    def has_regressors(self) -> bool:
        """Whether more than a mean for each season was removed."""
        return self.batch.design is not None and len(self.batch.design.regressors) > 0

    @lazy
    def columns(self) -> Array:
        """The constant, adjusted time and covariates, as ``(series or 1, column, time)``."""
        columns, design = [np.ones(1), self.adjusted], self.batch.design
        if design is not None:
            covariates = _in_rows(self.batch, design.covariates, self.complete)
            columns += list(covariates - covariates[..., :1])
        return np.stack(np.broadcast_arrays(*columns), axis=1)

    @property
    def absorbed(self) -> Array | int:
        """How many terms were removed beyond `columns`."""
        fit = self.batch.joint_fit
        return 0 if fit is None else fit.terms - (self.columns.shape[1] - 1)

    @lazy
    def duration(self) -> Array:
        """The time from each series' first valid value to its last."""
        return np.broadcast_to(self.elapsed.max(axis=1), self.count.shape)

    @property
    def middle(self) -> Array:
        """The mean of each series' `elapsed`."""
        return np.cumsum(self.elapsed, axis=1)[:, -1] / self.count


def _in_rows(batch: Batch, columns: Array, complete: bool) -> Array:
    """Turn ``(..., time, column)`` into rows with the batch's gaps closed."""
    return np.ascontiguousarray(columns.swapaxes(-1, -2)) if complete else batch.compact(columns)
