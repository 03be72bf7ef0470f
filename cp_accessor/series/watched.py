"""A slab and its states, laid out in tiles for the monitor's kernels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..kernels import pack, watch
from ..kernels.compile import Array
from ..kernels.lanes import WIDTH
from .batch import Batch
from .ruler import BY_ROWS, Ruler, find_ruler, seasons_by
from .slab import Slab

_KEPT = (watch.N_HISTORY, watch.N_OBS, watch.LAST_SEEN, watch.LAST_SEEN + 1)
_RULER = (watch.COUNTER, watch.ORIGIN, watch.STRIDE)
_NO_TRACE = np.empty((0, 1, WIDTH))


@dataclass(frozen=True)
class Model:
    """What is fitted to a history."""

    classes: int = 1  # seasons with a level of their own
    period: int | None = None  # in steps, if the calendar does not give the seasons
    trend: bool = False
    harmonics: int = 0

    @property
    def entries(self) -> int:
        """The size of a series' state."""
        return int(watch.layout(self.classes, self.trend + 2 * self.harmonics)[-1])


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
        clock, steps = slab.clock, len(slab.values)
        assert clock.stamps is not None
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
        regressors = [clock.elapsed] * model.trend + clock.cycle(model.harmonics)
        self.design = _tiled(np.array(regressors) if regressors else np.empty((0, steps, 1)))
        seasons = clock.seasons if model.period is None else self._seasons_in(model.period)
        self.seasons = _tiled(np.empty((0, 1)) if seasons is None else seasons)
        self.stamps = _tiled(np.array([clock.stamps.real, clock.stamps.imag]))
        last = clock.stamps[self.lengths - 1, np.arange(self.size) % clock.stamps.shape[1]]
        self[watch.LAST_SEEN], self[watch.LAST_SEEN + 1] = last.real, last.imag
        self[watch.ROWS] += self.lengths

    def __getitem__(self, row: int) -> Array:
        return self.state[:, row].flatten()[: self.size]

    def __setitem__(self, row: int, values: Array) -> None:
        self.state[:, row] = self._padded(values, float).reshape(-1, WIDTH)

    def _padded(self, values: Array, dtype: type = np.int64) -> Array:
        out: Array = np.zeros(len(self.tiles) * WIDTH, dtype)
        out[: self.size] = values
        return out

    def _seasons_in(self, period: int) -> Array:
        """Give each label its season on the grid that its series' history lies on."""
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
        rulers = np.array([self[row] for row in (*_RULER, watch.ROWS)])
        if (rulers == rulers[:, :1]).all():
            rulers = rulers[:, :1]
        rows = rulers[3] + np.arange(counts.shape[1])[:, None]
        return seasons_by(rulers[:3], np.array(np.broadcast_arrays(*counts, rows)), period)

    def learn(self) -> None:
        """Fit the histories."""
        history, classes = self._padded(self.history), self.model.classes
        watch.learn(self.tiles, self.design, self.seasons, classes, history, self.state)

    def rounding(self) -> Array:
        """Give the scatter that rounding alone leaves in an exact fit."""
        levels = self.state[:, watch.HEAD : watch.HEAD + self.model.classes]
        size = np.fmax(np.abs(levels).max(axis=1), np.abs(self.tiles[:, 0]))
        return 1e-13 * size.ravel()[: self.size]

    def forget(self, which: Array) -> None:
        """Drop the fit of series that are not to be watched."""
        if which.any():
            fitted = np.delete(np.arange(self.model.entries), [*_KEPT, *_RULER, watch.ROWS])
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
        self._judge(self.tiles, state, 0 * self.history, self.history, 3, _NO_TRACE)
        return state[:, watch.STATISTIC].ravel()[: self.size]

    def residuals(self) -> Array:
        """Give ``(time, series)`` departures from the history's fit; NaN where there is none."""
        tiles, stop = self.tiles.copy(), self.lengths * (self[watch.THRESHOLD] > 0)
        self._judge(tiles, self._fresh_state(), 0 * stop, stop, 3, np.empty_like(tiles))
        return np.where(np.arange(tiles.shape[1])[:, None] < stop, self._columns(tiles), np.nan)

    def _fresh_state(self) -> Array:
        state = self.state.copy()
        state[:, [watch.THRESHOLD, watch.LATER_THRESHOLD]] = 1
        state[:, watch.PREVIOUS] = 0
        return state

    def _judge(
        self, tiles: Array, state: Array, begin: Array, stop: Array, sides: int, trace: Array
    ) -> None:
        bounds = np.array([self._padded(begin), self._padded(stop)])
        bounds[0, self.size :] = tiles.shape[1]
        watch.judge(
            tiles, self.design, self.seasons, self.model.classes, self.stamps, bounds, sides,
            state, trace,
        )  # fmt: skip

    def _columns(self, tiles: Array) -> Array:
        """Move ``(tile, row, WIDTH)`` numbers into ``(row, series)``."""
        return tiles.swapaxes(0, 1).reshape(tiles.shape[1], -1)[:, : self.size]

    def states(self) -> Array:
        """Give the states as ``(series, entry)``, with no negative zeros."""
        rows = np.add(self.state.swapaxes(1, 2), 0.0, order="C")
        return rows.reshape(-1, self.model.entries)[: self.size]
