"""A slab and its states, laid out in tiles for the monitor's kernels."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from .._typing import Array
from ..kernels import pack
from ..kernels.lanes import WIDTH
from ..lazy import lazy
from ..series.batch import Batch
from ..series.cycles import HOUR_OF_WEEK
from ..series.slab import Clock, Slab
from . import kernels
from .ruler import BY_ROWS, Ruler, find_ruler, steps_by
from .spreads import Parts, concentration, is_uneven, long_run_excess, relative_spreads
from .states import CHECKSUM, HISTORY_START, LEFT_OUT, PARTS, Model, checksums

_RULER = (kernels.COUNTER, kernels.ORIGIN, kernels.STRIDE)
_KEPT = (
    *(
        kernels.N_HISTORY,
        kernels.N_OBS,
        kernels.LAST_SEEN,
        kernels.LAST_SEEN + 1,
        kernels.ROWS,
        *_RULER,
    ),
    *(kernels.CHANGED, LEFT_OUT, HISTORY_START, HISTORY_START + 1),
)
_NO_TRACE = np.empty((0, 1, WIDTH))


def _tiled(columns: Array) -> Array:
    """Lay ``(..., column)`` numbers out as ``(tile, ..., WIDTH)``; one column fills one tile."""
    size = columns.shape[-1]
    lanes = np.minimum(np.arange(size + -size % WIDTH), size - 1)
    padded = columns[..., lanes] if size % WIDTH else columns
    split = padded.reshape(*columns.shape[:-1], len(lanes) // WIDTH, WIDTH)
    return np.array(np.moveaxis(split, -2, 0), float, order="C")


class Watched:
    """Series that are being monitored. ``watched[row]`` is that row of each one's state."""

    def __init__(self, slab: Slab, batch: Batch, model: Model) -> None:
        """Take over the tiles of ``batch``, which holds the slab's values."""
        self.slab, self.model, self.size, self.tiles = (
            slab,
            model,
            batch.size,
            np.ascontiguousarray(batch.tiles),
        )
        clock, stamps, steps = slab.clock, slab.clock.stamps, len(slab.values)
        assert stamps is not None
        if batch.gappy.any():  # the kernels step over gaps, so that all lanes share their labels
            values = slab.values.view()
            values.flags.writeable = False
            pack.fill_tiles(values, self.tiles)
        self.lengths = np.full(self.size, steps) if slab.lengths is None else slab.lengths
        if slab.carried is None:
            self.state = np.zeros((len(self.tiles), model.entries, WIDTH))
            later = np.zeros((1, 1), bool) if clock.suspect is None else clock.suspect
            first = np.where(later.any(axis=0), later.argmax(axis=0), steps)
            self.history = np.minimum(first, self.lengths)
        else:
            self.state, self.history = _tiled(slab.carried.T), 0 * self.lengths
        self.irregular = False  # whether a history's labels lie on no grid
        self.first = 0 * self.lengths  # the row at which the history in use begins
        self.clock = clock = self._with_periods(clock)
        regressors: list[Any] = [clock.elapsed] * model.trend + clock.cycle(model.harmonics)
        self.design = _tiled(np.array(np.broadcast_arrays(*regressors) or np.empty((0, steps, 1))))
        self.seasons = _tiled(np.empty((0, 1)) if clock.seasons is None else clock.seasons)
        self.stamps = _tiled(np.array([stamps.real, stamps.imag]))
        self._stamp(kernels.LAST_SEEN, self.lengths - 1)
        self[kernels.ROWS] += self.lengths

    def __getitem__(self, row: int) -> Array:
        return self.state[:, row].flatten()[: self.size]

    def __setitem__(self, row: int, values: Array) -> None:
        self.state[:, row] = self._padded(values, float).reshape(-1, WIDTH)

    def _padded(self, values: Array, dtype: type = np.int64) -> Array:
        out: Array = np.zeros(len(self.tiles) * WIDTH, dtype)
        out[: self.size] = values
        return out

    def at(self, labels: Array | None, rows: Array) -> Array:
        """Read one of the clock's arrays at a row for each series."""
        assert labels is not None
        return labels[rows, np.arange(self.size) % labels.shape[1]]

    def _stamp(self, entry: int, rows: Array) -> None:
        stamps = self.at(self.slab.clock.stamps, rows)
        self[entry], self[entry + 1] = stamps.real, stamps.imag

    def _with_periods(self, clock: Clock) -> Clock:
        """Add the classes of the periods in steps to those that the calendar gave."""
        periods = [cycle for cycle in self.model.cycles if isinstance(cycle, int)]
        if not periods:
            return clock
        steps, dated = self._steps(periods[0]), iter([clock.seasons, *clock.further])
        seasons, *further = (
            np.nan_to_num(steps % cycle).astype(int) if isinstance(cycle, int) else next(dated)
            for cycle in self.model.cycles
        )
        own: Any = {"seasons": seasons, "further": tuple(further)}
        return replace(clock, **own, further_sizes=self.model.further)

    def _steps(self, period: int) -> Array:
        """Give each label its step on the grid that its series' history lies on."""
        clock = self.slab.clock
        counts = np.array([clock.elapsed, clock.counted])
        if self.slab.carried is None:
            known: dict[bytes, Ruler | None] = {}
            found = []
            for j in range(counts.shape[2]):
                own = counts[:, : self.history[j], j]
                if (key := own.tobytes()) not in known:
                    known[key] = find_ruler(own, period)
                found.append(known[key] or Ruler(BY_ROWS))
            self.irregular = None in known.values()
            for row, values in zip(_RULER, np.transpose(found), strict=True):
                self[row] = values
        rulers = np.array([self[row] for row in (*_RULER, kernels.ROWS)])
        if (rulers == rulers[:, :1]).all():
            rulers = rulers[:, :1]
        rows = rulers[3] + np.arange(counts.shape[1])[:, None]
        return steps_by(rulers[:3], np.array(np.broadcast_arrays(*counts, rows)))

    @lazy
    def _cycles(self) -> list[Parts]:
        """Give each label its part in each cycle, in the order of `Model.parts`."""
        clock, model, classes = self.clock, self.model, []
        if clock.seasons is not None and model.cycles[0] == HOUR_OF_WEEK:
            classes += [clock.seasons % 24, clock.seasons // 24]
        elif clock.seasons is not None:
            classes += [clock.seasons * model.parts[0] // model.classes]
        if clock.phase is not None:
            # The cuts lie clear of the starts and the middles of months.
            classes += [(clock.phase * PARTS + 0.25).astype(int) % PARTS]
        return [Parts(*each) for each in zip([*classes, *clock.further], model.parts, strict=True)]

    def _spreads(self) -> list[slice]:
        ends = self.model.fitted + np.cumsum([0, *self.model.parts])
        return [slice(*pair) for pair in pairwise(ends)]

    def _factors(self) -> Array:
        """Give one over each value's relative spread, in tiles; 0 where none is known."""
        if not self.model.parts:
            return np.empty((1, 0, WIDTH))
        spread: Any = 1.0
        for parts, rows in zip(self._cycles, self._spreads(), strict=True):
            spread = spread * parts.spread_over(self._columns(self.state[:, rows]).T)
        return _tiled(np.divide(1, spread, where=spread > 0, out=np.zeros(spread.shape)))

    def learn(self) -> Array:
        """Fit the histories, and give the factor by which their spreads raise the thresholds."""
        self._stamp(HISTORY_START, self.first)
        self.state[:, self.model.fitted : LEFT_OUT] = 1
        residuals, excess = self._fit(), np.ones(self.size)
        if not self.model.parts:
            return excess
        freedom = 1 - (self[kernels.SEASONS_MET] + self.design.shape[1]) / self[kernels.N_HISTORY]
        phi = self[kernels.PHI]
        uneven = np.array([is_uneven(residuals, parts, freedom, phi) for parts in self._cycles])
        # Regressors that were fitted without weights carry the wet season's error into the dry.
        for _ in range(uneven.any() * (2 if self.design.shape[1] else 1)):
            self._learn_spreads(residuals, uneven)
            residuals = self._fit()
        if uneven.any():
            scaled = residuals * self._columns(self._factors())[: len(residuals)]
            for parts, own in zip(self._cycles, uneven, strict=True):
                excess *= np.where(own, concentration(scaled, parts, kernels.CAP), 1)
            slow = long_run_excess(scaled, self[kernels.PHI], kernels.CAP)
            excess = np.fmax(excess, np.where(uneven.any(axis=0), slow, 1))
        # An indicator that the history never met has no coefficient to judge values by.
        for i in range(-len(self.model.further), 0):
            met = self._cycles[i].sums(~np.isnan(residuals)) > 0
            self.state[:, self._spreads()[i]] *= _tiled(met.T)
        return excess

    def _learn_spreads(self, residuals: Array, uneven: Array) -> None:
        for parts, rows, own in zip(self._cycles, self._spreads(), uneven, strict=True):
            table = np.where(own[:, None], relative_spreads(residuals, parts), 1)
            self.state[:, rows] = _tiled(table.T)
            residuals = residuals / parts.spread_over(table)[: len(residuals)]

    def _fit(self) -> Array:
        """Run the kernel; under a season, give the ``(time, series)`` residuals of the history."""
        bounds = np.array([self._padded(self.first), self._padded(self.history)])
        residuals = np.empty((len(self.tiles) * bool(self.model.parts), bounds.max(), WIDTH))
        kernels.learn(
            self.tiles, self.design, self.seasons, self.model.classes, self._factors(), bounds,
            self.state, residuals,
        )  # fmt: skip
        return self._columns(residuals) if len(residuals) else residuals

    def rounding(self) -> Array:
        """Give the scatter that rounding alone leaves in an exact fit."""
        levels = self.state[:, kernels.HEAD : kernels.HEAD + self.model.classes]
        size = np.fmax(np.abs(levels).max(axis=1), np.abs(self.tiles[:, 0]))
        return 1e-13 * size.ravel()[: self.size]

    def forget(self, which: Array) -> None:
        """Drop the fit of series that are not to be watched."""
        if which.any():
            fitted = np.delete(np.arange(self.model.entries), _KEPT)
            tile, lane = np.divmod(np.flatnonzero(which)[:, None], WIDTH)
            self.state[tile, fitted, lane] = 0

    def judge(self, stop: Array, sides: int, traced: bool) -> Array | None:
        """Take in the values from the history's end up to ``stop``; give each one's evidence."""
        trace = np.full_like(self.tiles, np.nan) if traced else _NO_TRACE
        self._judge(self.tiles, self.state, self.history, stop, sides, trace)
        return self._columns(trace) if traced else None

    def rehearse(self) -> Array:
        """Give the highest evidence that each history holds against its own fit."""
        state = self._fresh_state()
        self._judge(self.tiles, state, self.first, self.history, 3, _NO_TRACE)
        return state[:, kernels.STATISTIC].ravel()[: self.size]

    def residuals(self) -> Array:
        """Give ``(time, series)`` departures from the history's fit; NaN where there is none."""
        tiles, stop = self.tiles.copy(), self.lengths * (self[kernels.THRESHOLD] > 0)
        self._judge(tiles, self._fresh_state(), 0 * stop, stop, 3, np.empty_like(tiles))
        return np.where(np.arange(tiles.shape[1])[:, None] < stop, self._columns(tiles), np.nan)

    def _fresh_state(self) -> Array:
        state = self.state.copy()
        state[:, [kernels.THRESHOLD, kernels.LATER_THRESHOLD]] = 1
        state[:, kernels.PREVIOUS] = 0
        return state

    def _judge(
        self, tiles: Array, state: Array, begin: Array, stop: Array, sides: int, trace: Array
    ) -> None:
        bounds = np.array([self._padded(begin), self._padded(stop)])
        bounds[0, self.size :] = tiles.shape[1]
        kernels.judge(
            tiles, self.design, self.seasons, self.model.classes, self._factors(), self.stamps,
            bounds, sides, state, trace,
        )  # fmt: skip

    def _columns(self, tiles: Array) -> Array:
        """Move ``(tile, row, WIDTH)`` numbers into ``(row, series)``."""
        return tiles.swapaxes(0, 1).reshape(tiles.shape[1], len(tiles) * WIDTH)[:, : self.size]

    def states(self) -> Array:
        """Give the states as ``(series, entry)``, with their checksums and no negative zeros."""
        rows = np.add(self.state.swapaxes(1, 2), 0.0, order="C")
        rows = rows.reshape(-1, self.model.entries)[: self.size]
        rows[np.isnan(rows)] = np.nan  # files do not keep the bits of a NaN
        rows[:, CHECKSUM] = checksums(rows)
        return rows
