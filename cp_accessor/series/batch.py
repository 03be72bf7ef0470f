"""What a method sees: a few hundred series with their gaps closed."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..kernels import pack
from ..kernels.compile import Array
from ..kernels.lanes import WIDTH
from ..kernels.levels import fit_levels


def debiased(lag1: Array, n: Array) -> Array:
    """Remove the first-order bias of a lag-1 autocorrelation taken around two levels."""
    return lag1 + (3 + 6 * lag1) / n


@dataclass
class Levels:
    """Two levels fitted to each series. All but ``split`` is in the batch's standard units."""

    split: Array  # how many valid values come before the change
    before: Array
    after: Array
    variance: Array  # of the residuals; exactly 0 for a noiseless step
    correlations: Array  # (lag - 1, series), of the residuals
    unevenness: Array  # how far the residuals' variance is from steady, from 0 to 1

    @property
    def lag1(self) -> Array:
        """The lag-1 autocorrelation around the two levels."""
        return self.correlations[0]

    @property
    def long_run_variance(self) -> Array:
        """The long-run variance of an AR(1) process like the residuals."""
        return self.variance * (1 + self.lag1) / (1 - self.lag1)


@dataclass
class Design:
    """What is removed before the test. Arrays have one column for each series, or one for all."""

    seasons: Array  # (time, column) classes from 0
    regressors: Array  # (regressor, time, column): the trend, then covariates, then own lags
    trend: bool = False
    lags: int = 0

    @property
    def covariates(self) -> Array:
        """The regressors other than the trend."""
        return self.regressors[int(self.trend) :]

    @property
    def seasonal(self) -> bool:
        """Whether there is more than one season."""
        return bool(self.seasons.any())


@dataclass
class JointFit:
    """The fit of a design together with a step, in the batch's standard units."""

    tiles: Array  # the series less the design's terms; the step is left in
    split: Array
    gain: Array  # the largest fall in the residual sum of squares clear of the outer 5%
    gains: Array  # that fall at every split, in tile layout, if a curve is wanted
    terms: Array  # how many coefficients the design has
    absorbed: Array  # the share of a step that the covariates can mimic


@dataclass
class Batch:
    """Series side by side in tiles, valid values first.

    Arrays with one entry for each series are padded to whole tiles. A series that is not to be
    tested has a ``count`` of 0. *Standard units* are ``(value - mean) * factor``.
    """

    tiles: Array
    count: Array
    mean: Array
    factor: Array
    low: Array
    high: Array
    origin: Array
    gappy: Array
    size: int
    members: int = 1  # series tested as one; member i of group g is series i * groups + g
    wants_curve: bool = False
    simulated: bool = False  # a draw from the null, of which only the score is read
    design: Design | None = None
    fit: JointFit | None = None
    suspect: Array | None = None  # (time, column): which values lie in the suspect stretch
    resampling: tuple[int, int] = (0, 0)  # the number of draws and the seed
    _levels: Levels | None = field(default=None, repr=False)

    @classmethod
    def of(cls, values: Array, lengths: Array | None = None, **context: Any) -> Batch:
        """Pack ``(time, series)`` floats, of which only the first ``lengths`` count."""
        n, m = values.shape
        shape = (-(-m // WIDTH), n, WIDTH)
        tiles, origin = np.empty(shape), np.empty(shape, np.int32)
        values = values.view()
        values.flags.writeable = False  # one compiled version serves both kinds of array
        pack.fill_tiles(values, tiles)
        length, count = np.zeros((2, shape[0] * WIDTH), np.int64)
        length[:m] = n if lengths is None else lengths
        gappy, extent = np.empty(shape[0], bool), np.empty((3, len(count)))
        pack.close_gaps(tiles, length, origin, gappy, count, extent)
        low, high, mean = extent
        return cls(tiles, count, mean, 1 / (high - low), low, high, origin, gappy, m, **context)

    @classmethod
    def of_rows(cls, rows: Array, count: Array) -> Batch:
        """Pack series that are held in rows and have no gaps."""
        return cls.of(rows.T, count)

    @property
    def n(self) -> Array:
        """The number of valid values in each series."""
        return self.count[: self.size]

    @property
    def groups(self) -> int:
        """The number of results: joint members share one."""
        return self.size // self.members

    @property
    def levels(self) -> Levels:
        """The least-squares levels; with a design, those of the joint fit."""
        if self._levels is None:
            self._levels = self.levels_at(None if self.fit is None else self.fit.split)
        return self._levels

    def levels_at(self, split: Array | None) -> Levels:
        """Fit the two levels at given splits, or at the best ones."""
        at = self.padded(split)
        tiles = self.tiles if self.fit is None else self.fit.tiles
        out = np.empty((8, len(at)))
        fit_levels(tiles, self.count, self.mean, self.factor, at, out)
        out = out[:, : self.size]
        return Levels(at[: self.size], out[0], out[1], out[2], out[3:7], out[7])

    def padded(self, split: Array | None) -> Array:
        """Pad splits to whole tiles; 0 leaves the choice to the kernel."""
        out = np.zeros(len(self.count), np.int64)
        if split is not None:
            out[: self.size] = split[: self.size]
        return out

    def rows(self, which: Array | None = None) -> Array:
        """Give one row for each series, in standard units, with zeros after its end."""
        return self._unpack(self.tiles, self.count, self.mean, self.factor, 0.0, which)

    def raw_rows(self) -> Array:
        """Give one row for each series, in its own units (residuals, if there is a design)."""
        return self._plain(self.tiles, self.count, 0.0)

    def curve_rows(self, tiles: Array) -> Array:
        """Move a curve over the splits from tiles into rows."""
        return self._plain(tiles, np.maximum(self.count - 1, 0), np.nan)

    def compact(self, values: Array) -> Array:
        """Close the same gaps in ``(..., time, column)`` data; gives ``(..., series, time)``."""
        n = self.tiles.shape[1]
        steps = np.arange(n)
        origin = np.where(self.gappy[:, None, None], self.origin, steps[:, None])
        origin = origin.transpose(0, 2, 1).reshape(-1, n)[: self.size]
        inside = steps < self.n[:, None]
        column = np.minimum(np.arange(self.size), values.shape[-1] - 1)[:, None]
        return np.where(
            inside, values[..., np.where(inside, origin, 0), column], values.dtype.type(0)
        )

    def positions(self, index: Array) -> Array:
        """Give the position, gaps counted, of each series' valid value ``index``; -1 stays."""
        return pack.positions(self.origin, self.gappy, index)

    def _plain(self, tiles: Array, count: Array, fill: float) -> Array:
        return self._unpack(tiles, count, np.zeros(self.size), np.ones(self.size), fill)

    def _unpack(
        self,
        tiles: Array,
        count: Array,
        shift: Array,
        factor: Array,
        fill: float,
        which: Array | None = None,
    ) -> Array:
        which = np.arange(self.size) if which is None else which
        rows = np.empty((len(which), tiles.shape[1]))
        pack.unpack(tiles, count, shift, factor, fill, which, rows)
        return rows
