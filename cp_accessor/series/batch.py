"""The one container of series that methods and the model read, with their gaps closed."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Array
from ..kernels import pack
from ..kernels.lanes import WIDTH
from ..kernels.levels import fit_levels
from ..kernels.noise import wild_copies
from ..lazy import lazy


def aligned(shape: tuple[int, ...]) -> Array:
    """Give an empty array whose rows of lanes do not straddle cache lines."""
    memory = np.empty(math.prod(shape) + WIDTH)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + len(memory) - WIDTH].reshape(shape)


def debiased(lag1: Array, n: Array) -> Array:
    """Remove the first-order bias of a lag-1 autocorrelation taken around two levels."""
    return lag1 + (3 + 6 * lag1) / n


@dataclass(frozen=True)
class Levels:
    """Two levels fitted to each series. All but ``split`` is in the batch's standard units."""

    split: Array  # how many valid values come before the change
    before: Array
    after: Array
    variance: Array  # of the residuals; exactly 0 for a noiseless step
    unevenness: Array  # how far the residuals' variance is from steady, from 0 to 1
    farthest: Array  # the largest squared residual
    swing: Array  # the range of the series' centred partial sums
    correlations: Array  # (lag - 1, series), of the residuals

    def gain(self, n: Array) -> Array:
        """Give the fall in the sum of squares that the step brings."""
        return (self.after - self.before) ** 2 * (self.split * (n - self.split) / n)

    def amended(self, which: Array, others: Levels) -> Levels:
        """Put other levels in place of those of some series."""
        arrays = {
            name: array.copy()
            for name, array in vars(self).items()
            if name in self.__dataclass_fields__
        }
        for name, array in arrays.items():
            array[..., which] = getattr(others, name)
        return Levels(**arrays)

    @property
    def lag1(self) -> Array:
        """The lag-1 autocorrelation around the two levels."""
        return self.correlations[0]

    @lazy
    def long_run_variance(self) -> Array:
        """The long-run variance of an AR(1) process like the residuals."""
        return self.variance * (1 + self.lag1) / (1 - self.lag1)


@dataclass(frozen=True)
class Design:
    """What is removed before the test. Arrays have one column for each series, or one for all."""

    seasons: Array  # (time, column) classes from 0
    regressors: Array  # (regressor, time, column): trend, waves, covariates, and own lags
    trend: bool = False
    waves: int = 0  # the sines and cosines of a harmonic season
    lags: int = 0

    @property
    def cycle(self) -> slice:
        """Where the waves are among the regressors."""
        return slice(int(self.trend), self.trend + self.waves)

    @property
    def covariates(self) -> Array:
        """The regressors other than the trend and the season."""
        return self.regressors[self.cycle.stop :]

    def season_alone(self) -> Design:
        """Leave out all but the season."""
        return Design(self.seasons, self.regressors[self.cycle], waves=self.waves)

    def map(self, change: Callable[[Array], Array]) -> Design:
        """Apply a function to both arrays."""
        seasons, regressors = map(
            np.ascontiguousarray, map(change, (self.seasons, self.regressors))
        )
        return replace(self, seasons=seasons, regressors=regressors)


@dataclass(frozen=True)
class JointFit:
    """The fit of a design together with a step, in the batch's standard units."""

    tiles: Array  # the series less the design's terms; the step is left in
    split: Array
    gain: Array  # the largest fall in the residual sum of squares clear of the outer 5%
    inner_split: Array  # where that is
    gains: Array  # that fall at every split, in tile layout, if a curve is wanted
    terms: Array  # how many coefficients the design has
    absorbed: Array  # the share of a step that the regressors can mimic
    seasons: Array  # how many of them the series meets
    kept: Array  # the least share of its variance that a regressor has to itself
    variance: Array  # of the residuals without a step


@dataclass(frozen=True)
class Purpose:
    """What a batch is scanned for."""

    curve: bool = False  # the curve over the splits is wanted
    simulated: bool = False  # it is a draw from the null, of which only the score is read
    resampling: tuple[int, int] = (0, 0)  # the number of draws and the seed


SIMULATED = Purpose(simulated=True)


@dataclass(frozen=True)
class Batch:
    """Series side by side in tiles, valid values first.

    Kernels that run on eight series at once read the `tiles`, and the others read `rows`. The
    arrays up to ``extremes`` are padded to whole tiles. A series that is not to be tested has a
    ``count`` of 0. *Standard units* are ``(value - mean) * factor``, and give a range of 1.
    """

    tiles: Array  # (tile, time, lane); less the design, if there is one
    count: Array
    mean: Array
    factor: Array
    extremes: Array  # the lowest and the highest value
    origin: Array  # in tiles: the position that each valid value had before the gaps were closed
    gappy: Array  # for each tile: whether it had gaps; `origin` is filled in only if so
    offset: Array  # the mean of each series as it came, which removing a design leaves as it is
    numbers: Array  # each series' column in the values that were packed
    members: int = 1  # series tested as one; member i of group g is series i * groups + g
    purpose: Purpose = Purpose()
    design: Design | None = None
    joint_fit: JointFit | None = None
    observed: Array | None = None  # (time, column): the values that were packed
    elapsed: Array | None = None  # (time, series or 1): the time, if the question needs it
    suspect: Array | None = None  # (time, column): which values lie in the suspect stretch

    @classmethod
    def of(cls, values: Array, lengths: Array | None = None, **context: Any) -> Batch:
        """Pack ``(time, series)`` floats, of which only the first ``lengths`` count."""
        n, m = values.shape
        shape = (-(-m // WIDTH), n, WIDTH)
        tiles, origin = aligned(shape), np.empty(shape, np.int32)
        values = values.view()
        values.flags.writeable = False  # one compiled version serves both kinds of array
        pack.fill_tiles(values, tiles)
        length, count = np.zeros((2, shape[0] * WIDTH), np.int64)
        length[:m] = n if lengths is None else lengths
        gappy, extent = np.empty(shape[0], bool), np.empty((3, len(count)))
        pack.close_gaps(tiles, length, origin, gappy, count, extent)
        return cls._packed(tiles, count, extent, origin, gappy, m, observed=values, **context)

    @classmethod
    def of_one(cls, values: Array, **context: Any) -> Batch:
        """Pack one finite series without gaps, in a tile whose lanes share their memory."""
        x = values.astype(float)
        tiles = np.lib.stride_tricks.as_strided(x, (1, len(x), WIDTH), (0, x.itemsize, 0))
        extent = np.array([x.min(), x.max(), np.cumsum(x)[-1] / len(x)])[:, None].repeat(WIDTH, 1)
        count = len(x) * (np.arange(WIDTH) == 0)
        gaps = np.empty(tiles.shape, np.int32), np.zeros(1, bool)
        return cls._packed(tiles, count, extent, *gaps, 1, observed=values[:, None], **context)

    @classmethod
    def _packed(
        cls, tiles: Array, count: Array, extent: Array, origin: Array, gappy: Array, size: int,
        **context: Any,
    ) -> Batch:  # fmt: skip
        """Hold filled tiles, whose ``extent`` is each series' lowest, highest and mean value."""
        low, high, mean = extent
        frame = mean, 1 / (high - low), extent[:2]
        return cls(tiles, count, *frame, origin, gappy, mean[:size], np.arange(size), **context)

    @classmethod
    def of_rows(cls, rows: Array, count: Array) -> Batch:
        """Pack series that are held in rows and have no gaps."""
        return cls.of(rows.T, count)

    @property
    def size(self) -> int:
        """The number of series."""
        return len(self.numbers)

    @property
    def length(self) -> int:
        """The number of labels on the time axis, and so the length of a row."""
        return int(self.tiles.shape[1])

    @property
    def is_full(self) -> bool:
        """Whether every series has a value at every label."""
        return bool(self.n.min() == self.length)

    @property
    def unit(self) -> Array:
        """The size of a standard unit in each series, as a column."""
        return 1 / self.factor[: self.size, None]

    @property
    def inside(self) -> Array:
        """Which ``(series, time)`` entries of the rows are values."""
        return np.arange(self.length) < self.n[:, None]

    @property
    def result_rows(self) -> Array:
        """The row of each group in the result fields of its slab."""
        return self.numbers[: self.groups]

    @property
    def n(self) -> Array:
        """The number of valid values in each series."""
        return self.count[: self.size]

    @property
    def groups(self) -> int:
        """The number of results: joint members share one."""
        return self.size // self.members

    @lazy
    def levels(self) -> Levels:
        """The least-squares levels; with a design, those of the joint fit."""
        return self.levels_at(None if self.joint_fit is None else self.joint_fit.split)

    def series_of(self, groups: Array) -> Array:
        """List the members of some groups."""
        return (groups + self.groups * np.arange(self.members)[:, None]).ravel()

    def select(self, groups: Array) -> Batch:
        """Give a batch of some groups, which are listed in rising order."""
        if len(groups) == self.groups:
            return self
        which = self.series_of(groups)
        padded = np.append(which, which[-1:].repeat(-len(which) % WIDTH))

        def tiled(tiles: Array) -> Array:
            return pack.regroup(tiles, padded) if len(tiles) else tiles

        def columns(array: Array) -> Array:
            return array if array.shape[-1] == 1 else array[..., which]

        fit = self.joint_fit
        if fit is not None:
            each = {k: tiled(v) if v.ndim == 3 else v[which] for k, v in vars(fit).items()}
            fit = JointFit(**each)
        origin, gappy = pack.regroup_origin(self.origin, self.gappy, padded)
        return replace(
            self,
            tiles=tiled(self.tiles),
            count=self.count[padded] * (np.arange(len(padded)) < len(which)),
            mean=self.mean[padded],
            factor=self.factor[padded],
            extremes=self.extremes[:, padded],
            origin=origin,
            gappy=gappy,
            offset=self.offset[which],
            numbers=self.numbers[which],
            elapsed=None if self.elapsed is None else columns(self.elapsed),
            design=self.design and self.design.map(columns),
            joint_fit=fit,
            suspect=None if self.suspect is None else columns(self.suspect),
        )

    def resampled(self, series: Array, phi: Array, multipliers: Array) -> Batch:
        """Give wild copies of some series, one for each column of ``(time, draw)`` multipliers."""
        count = np.repeat(self.count[series], multipliers.shape[1])
        shape = len(count) // WIDTH, self.length, WIDTH
        tiles, extent = aligned(shape), np.empty((3, len(count)))
        wild_copies(self.rows(series), self.count[series], phi, multipliers, tiles, extent)
        gaps = np.empty(shape, np.int32), np.zeros(len(tiles), bool)
        context: dict[str, Any] = {"members": self.members, "purpose": SIMULATED}
        return Batch._packed(tiles, count, extent, *gaps, len(count), **context)

    def levels_at(self, split: Array | None) -> Levels:
        """Fit the two levels at given splits, or at the best ones."""
        at = self.padded(split)
        tiles = self.tiles if self.joint_fit is None else self.joint_fit.tiles
        out, scratch = np.empty((10, len(at))), [self.scratch(tiles.shape[1] + 4) for _ in range(2)]
        fit_levels(tiles, self.count, self.mean, self.factor, at, out[:6], out[6:], *scratch)
        return Levels(at[: self.size], *out[:6, : self.size], out[6:, : self.size])  # type: ignore[call-arg]

    def scratch(self, length: int) -> Array:
        """Give a tile to work in. numpy makes it, as it asks for huge pages and numba does not."""
        if self.tiles.flags.c_contiguous:
            return aligned((length, WIDTH))
        return np.lib.stride_tricks.as_strided(np.empty(length), (length, WIDTH), (8, 0))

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

    def observed_rows(self) -> Array:
        """Give one row for each series, in standard units, with nothing taken out."""
        if self.observed is None:
            return self.rows()
        values = self.in_rows(self.observed[:, self.numbers].astype(float))
        return np.where(self.inside, (values - self.offset[:, None]) / self.unit, 0).copy(order="C")

    def curve_rows(self, tiles: Array) -> Array:
        """Move a curve over the splits from tiles into rows."""
        return self._plain(tiles, np.maximum(self.count - 1, 0), np.nan)

    def compact(self, values: Array) -> Array:
        """Close the same gaps in ``(..., time, column)`` data; gives ``(..., series, time)``."""
        if values.shape[-1] == 1:
            rows = values[..., 0].take(self._origin_rows, axis=-1)
        else:
            column = np.minimum(np.arange(self.size), values.shape[-1] - 1)[:, None]
            rows = values[..., self._origin_rows, column]
        return np.where(self.inside, rows, values.dtype.type(0))

    def in_rows(self, values: Array) -> Array:
        """Do what `compact` does, but leave a shared column as one row if nothing is missing."""
        return np.swapaxes(values, -1, -2) if self.is_full else self.compact(values)

    @property
    def positions_in_rows(self) -> Array:
        """Where each valid value lies on the time axis, as ``(series or 1, time)``."""
        return np.arange(self.length)[None] if self.is_full else self._origin_rows

    @lazy
    def _origin_rows(self) -> Array:
        rows = np.empty((self.size, self.length), np.int64)
        pack.origin_rows(self.origin, self.gappy, self.n, rows)
        return rows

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
