"""Intervals for the dates and sizes of changes, and for the pieces between them.

Each rests on the values of the one or two segments that it is about, and on their own noise.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .kinds import Linear, Parallel
from .noise import lag_sums
from .pieces import Pieces
from .sizes import SizeLaws, size_laws

_GRID = 13  # dates of a bend, which then lie within about a standard error of each other


@dataclass(frozen=True)
class _Window:
    """One stretch of each of some series, moved to the start of its row."""

    pieces: Pieces  # of those series
    start: Array
    n: Array

    @classmethod
    def of(cls, pieces: Pieces, series: Array, first: int, span: int) -> _Window:
        """Take so many segments of some series, from the first on."""
        edges = pieces.changes.edges(pieces.model.n)[series]
        return cls(pieces.take(series), edges[:, first], edges[:, first + span] - edges[:, first])

    def cut(self, rows: Array) -> Array:
        """Take the stretch from ``(..., series or 1, time)`` values."""
        index = self.start[:, None] + np.arange(self.n.max())
        series = np.arange(len(self.n))[:, None] % rows.shape[-2]
        return rows[..., series, np.minimum(index, rows.shape[-1] - 1)] * self.inside

    @property
    def inside(self) -> Array:
        """Which entries of a row belong to the stretch."""
        return np.arange(self.n.max()) < self.n[:, None]

    @property
    def regressors(self) -> Array:
        """What a segment's coefficients multiply, as ``(term, series, time)``."""
        x = self.pieces.model.regressors
        return self.inside[None] * 1.0 if x is None else self.cut(np.moveaxis(x, 2, 0))

    def laws(self, columns: Array, contrasts: Array, calibration: str) -> SizeLaws:
        """Fit the channels' mean with ``(column, series, time)`` terms, and any covariates."""
        model, fitted = self.pieces.model, self.pieces.fitted
        record, width = model.record, model.width
        left = model.spread_out(record.trusted().values - fitted)[0].mean(axis=0)
        rows = self.cut(left + fitted if width == 1 else left)
        if record.nuisance is not None and width == 1:
            columns = np.concatenate([columns, self.cut(record.nuisance.drivers)])
        padding = (0, 0), (0, 0), (0, len(columns) - contrasts.shape[2])
        absorbed = (1 - record.kept[: len(rows)]) * self.n
        design = columns.swapaxes(0, 1), np.pad(contrasts, padding)
        return size_laws(rows, self.n, *design, calibration, absorbed)


def _date_weights(window: _Window, i: int) -> Array:
    """Give the likelihood of each split of a window in AR(1) noise, as ``(series, split - 1)``.

    The two pieces are held. A change that was found is overstated, so its log likelihood is scaled
    as if its squared size were four standard errors smaller.
    """
    model, changes, n = window.pieces.model, window.pieces.changes, window.n
    fitted, b = model.solve(model.searched, changes)
    channels, present = (window.cut(a) for a in model.spread_out(model.searched))
    pair = np.einsum("csik,kst->icst", b[:, :, i : i + 2], window.regressors)
    before, after = (channels - pair) * present
    sums = lag_sums(model.searched - fitted, model.record.n).reshape(3, model.width, -1).sum(axis=1)
    phi = np.clip((sums[1] / (sums[0] + 1e-300)) * (1 + 4 / model.n) + 3 / model.n, 0, 0.98)[
        :, None
    ]
    variance = (sums[0] / (model.n * model.width))[:, None] * (1 - phi**2) + 1e-300

    def squares(now: Array, last: Array) -> Array:
        return ((now[..., 1:] - phi * last[..., :-1]) ** 2).sum(axis=0) * window.inside[:, 1:]

    early, late = squares(before, before), squares(after, after)
    loss = np.cumsum(early - late, axis=1) - early + squares(after, before)
    loss = np.where(window.inside[:, 1:], loss / variance, np.inf)
    share = ((changes.splits[:, i] - window.start) / n)[:, None]
    apart = ((after - before) ** 2).sum(axis=(0, 2))[:, None] * share * (1 - share)
    trust = np.clip(1 - 4 * variance / (apart * (1 - phi) ** 2 + 1e-300), 1 / 3, 1)
    return np.exp(-trust * (loss - loss.min(axis=1, keepdims=True)) / 2)


def _change_laws(window: _Window, split: Array, calibration: str, jump: bool) -> SizeLaws:
    """Give the laws of the step and, for lines, of the two slopes, if the change lay at a split."""
    model, x = window.pieces.model, window.regressors
    later = np.arange(x.shape[2]) >= split[:, None]
    if not isinstance(model, Linear):
        step = np.eye(2 * len(x))[None, len(x) : len(x) + 1]
        return window.laws(np.concatenate([x, x * later]), step, calibration)
    since = (x[1] - np.take_along_axis(x[1], split[:, None] - (not jump), 1)) * model.span
    turns = not isinstance(model, Parallel)
    contrasts = np.array([[[1.0 - jump, jump, 0, 0], [0, 0, 1, 0], [0, 0, 1, turns]]])
    columns = np.array([x[0], later * jump, since, since * later * turns])
    return window.laws(columns, contrasts, calibration)


def _reach(laws: SizeLaws, level: float) -> Array:
    """Give the ends of the intervals, counted from the estimates."""
    low, high = np.array(laws.interval(level)) - laws.estimate
    return np.array([np.minimum(low, 0), np.maximum(high, 0)])


def _of_jump(
    dated: _Window, window: _Window, i: int, level: float, noise: str
) -> tuple[Array, Array]:
    """Bound a jump's split, and its sizes by a mixture over three likely splits."""
    split, mass = window.pieces.changes.splits[:, i] - window.start, (1 - level) / 2
    weights = _date_weights(dated, i).cumsum(axis=1)
    first, early, late, last = (
        1 + (weights < q * weights[:, -1:]).sum(axis=1) for q in (mass, 1 / 6, 5 / 6, 1 - mass)
    )
    fits = [_change_laws(window, at, noise, True) for at in (split, early, late)]
    prior = np.where([split > 0, early != split, late != split], 0.0, -np.inf)
    return np.array([first, last]), _reach(SizeLaws.mixed(fits, prior), level)


def _of_bend(window: _Window, i: int, level: float, noise: str) -> tuple[Array, Array]:
    """Bound a bend's split and its slopes, by the likelihood on a grid of splits around it.

    The grid reaches well beyond where two free lines may cross.
    """
    pieces, n = window.pieces, window.n
    split, mass = pieces.changes.splits[:, i] - window.start, (1 - level) / 2
    assert isinstance(pieces.model, Linear)
    gap = _reach(_change_laws(window, split, noise, True), max(level, 0.95))[1, :, 0]
    turn = np.abs(np.diff(pieces.slopes)[:, i]) * pieces.model.span[:, 0] / (pieces.model.n - 1)
    reach = np.fmin(2.5 * gap / turn, n)
    ends = (
        np.maximum(split - reach, np.minimum(3, split)),
        np.minimum(split + reach, np.maximum(n - 2, split)),
    )
    grid = np.linspace(*ends, _GRID)
    at = np.vstack([split, np.rint(grid)]).astype(np.int64)
    fits = [_change_laws(window, each, noise, False) for each in at]
    # The restricted likelihood favours a short arm for its vague slope, which this prior undoes.
    prior = 1.5 * np.log(at * (n - at + 1.0))
    prior[0] = -np.inf
    laws = SizeLaws.mixed(fits, prior)
    weights = laws.weight.reshape(len(n), len(at), -1).sum(axis=2)[:, 1:]
    shares = weights.cumsum(axis=1) - weights / 2
    bounds = [np.interp([mass, 1 - mass], *pair) for pair in zip(shares, grid.T, strict=True)]
    first, last = np.where(np.isnan(bounds), split[:, None], bounds).T
    return np.array([np.floor(first + 1e-3), np.ceil(last - 1e-3)]), _reach(laws, level) * [0, 1, 1]


class Bounds(NamedTuple):
    """Intervals for each change, as ``(2, series, change)`` lower and upper ends."""

    splits: Array
    sizes: Array  # with a last axis: the step, and the slopes before and after, less the estimates


def change_bounds(searched: Pieces, shown: Pieces, level: float, calibration: str) -> Bounds:
    """Bound each change: its date in the series searched, and its size in the one shown."""
    shape = 2, *shown.changes.splits.shape
    bounds = Bounds(np.zeros(shape, np.int64), np.zeros((*shape, 3)))
    for i in range(shown.changes.count.max()):
        jumps = shown.changes.jumps[:, i]
        for jump, marked in (True, jumps), (False, shown.changes.real[:, i] & ~jumps):
            if not len(series := np.flatnonzero(marked)):
                continue
            window = _Window.of(shown, series, i, 2)
            if jump:
                dated = _Window.of(searched, series, i, 2)
                (first, last), reach = _of_jump(dated, window, i, level, calibration)
            else:
                (first, last), reach = _of_bend(window, i, level, calibration)
            split = shown.changes.splits[series, i] - window.start
            ends = np.clip(first, 1, split), np.clip(last, split, window.n - 1)
            bounds.splits[:, series, i] = window.start + np.array(ends)
            bounds.sizes[:, series, i, : reach.shape[2]] = reach
    return bounds


def piece_reach(pieces: Pieces, contrasts: Array, level: float, calibration: str) -> Array:
    """Give the half-widths of ``(series, segment, size, term)`` sums of segments' coefficients."""
    reach = np.full(contrasts.shape[:3], np.nan)
    for i in range(pieces.changes.count.max() + 1):
        series = np.flatnonzero(pieces.changes.count >= i)
        window = _Window.of(pieces, series, i, 1)
        laws = window.laws(window.regressors, contrasts[series, i], calibration)
        reach[series, i] = laws.interval(level)[1] - laws.estimate
    return reach
