"""Intervals for the dates and sizes of changes, and for the pieces between them.

Each rests on the values of the one or two segments that it is about, and on their own noise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from .dates import likelihood_of_dates
from .pieces import Pieces
from .segments import Linear, Parallel
from .sizes import SizeLaws
from .transitions import Transition
from .windows import Window

_DATES_OF_BEND = 13  # on a grid, which then lie within about a standard error of each other


class Confidence(NamedTuple):
    """What intervals are to hold."""

    level: float
    calibration: str  # names the noises that they allow for; see `noise`

    @property
    def tail(self) -> float:
        """The chance that is left on each side."""
        return (1 - self.level) / 2


class Bounds(NamedTuple):
    """Intervals for each change, as ``(2, series, change)`` lower and upper ends."""

    splits: Array
    #: With a last axis for the step, the slopes before and after, and the change of slope at a
    #: bend, each less its estimate.
    sizes: Array


def change_bounds(searched: Pieces, described: Pieces, confidence: Confidence) -> Bounds:
    """Bound each change: its date in the values that were searched, and its size in the series."""
    changes, is_uneven = described.changes, searched.model.is_uneven
    shape = 2, *changes.splits.shape
    bounds = Bounds(np.zeros(shape, np.int64), np.zeros((*shape, 4)))

    def write(i: int, series: Array, window: Window, found: Bounds) -> None:
        first, last = found.splits
        ends = np.clip(first, 1, window.split), np.clip(last, window.split, window.n - 1)
        bounds.splits[:, series, i] = window.start + np.array(ends)
        bounds.sizes[:, series, i, : found.sizes.shape[2]] = found.sizes

    for i in range(changes.count.max()):
        if len(series := np.flatnonzero(changes.is_jump[:, i])):
            window, dated = (Window.of(p, series, i, 2, is_uneven) for p in (described, searched))
            write(i, series, window, _of_jump(dated, window, confidence))
        if len(series := np.flatnonzero(changes.is_change[:, i] & ~changes.is_jump[:, i])):
            window = Window.of(described, series, i, 2, is_uneven)
            write(i, series, window, _of_bend(window, confidence))
    return bounds


def half_widths(
    pieces: Pieces, contrasts: Array, confidence: Confidence, is_uneven: Array
) -> Array:
    """Bound ``(series, segment, size, term)`` weighted sums of each segment's coefficients."""
    widths = np.full(contrasts.shape[:3], np.nan)
    for i in range(pieces.changes.count.max() + 1):
        series = np.flatnonzero(pieces.changes.count >= i)
        window = Window.of(pieces, series, i, 1, is_uneven)
        laws = window.laws(window.regressors, contrasts[series, i], confidence.calibration)
        widths[series, i] = laws.interval(confidence.level)[1] - laws.estimate
    return widths


def reach_of_total(pieces: Pieces, confidence: Confidence, is_uneven: Array) -> Array:
    """Give the half-width for the fit's rise from the first value to the last, at its dates."""
    model, changes, every = pieces.model, pieces.changes, np.arange(len(pieces.changes))
    window = Window.of(pieces, every, 0, changes.splits.shape[1] + 1, is_uneven)
    x, columns = window.regressors, []
    for split, is_change, is_jump in zip(
        changes.splits.T, changes.is_change.T, changes.is_jump.T, strict=True
    ):
        is_later = np.arange(x.shape[2]) >= split[:, None]
        columns.append(x[0] * is_later * is_jump[:, None])
        if type(model) is Linear:
            knot = x[1, every, np.where(is_change, split - 1, 0)][:, None]
            columns.append(x[0] * is_later * is_change[:, None] * (x[1] - knot))
    design = np.concatenate([x, columns])
    rise = (design[:, every, window.n - 1] - design[..., 0]).T[:, None]
    laws = window.laws(design, rise, confidence.calibration)
    return (laws.interval(confidence.level)[1] - laws.estimate)[:, 0]


def reaches_of_transition(pieces: Pieces, confidence: Confidence, is_uneven: Array) -> Array:
    """Give the half-widths for a transition's size, and for its half-way date in values.

    The ramp's derivatives by its date and by its width join the fit, which allows for both being
    unsure (the delta method).
    """
    assert isinstance(pieces.model, Transition)
    window = Window.of(pieces, np.arange(len(pieces.changes)), 0, 3, is_uneven)
    done = window.cut(pieces.model.share_done(pieces.changes))
    is_moving = 1.0 * ((done > 0) & (done < 1))
    columns = np.array([window.inside, done, is_moving, is_moving * (done - 0.5)])
    laws = window.laws(columns, np.eye(4)[None, 1:3], confidence.calibration)
    of_size, of_level = (laws.interval(confidence.level)[1] - laws.estimate).T
    size = np.abs(pieces.means[:, 2] - pieces.means[:, 0])
    return np.array([of_size, of_level / size * np.diff(pieces.changes.splits[:, :2])[:, 0]])


def _of_jump(dated: Window, window: Window, confidence: Confidence) -> Bounds:
    """Bound a jump's split by its likelihood, and its sizes by a mixture over three splits."""
    cumulative, split = likelihood_of_dates(dated).cumsum(axis=1), window.split
    first, early, late, last = (
        1 + (cumulative < share * cumulative[:, -1:]).sum(axis=1)
        for share in (confidence.tail, 1 / 6, 5 / 6, 1 - confidence.tail)
    )
    fits = [_laws_at(window, at, confidence.calibration, jump=True) for at in (split, early, late)]
    log_prior = np.where([split > 0, early != split, late != split], 0.0, -np.inf)
    laws = SizeLaws.mixed(fits, log_prior)
    return Bounds(np.array([first, last]), _around_estimates(laws, confidence.level))


def _of_bend(window: Window, confidence: Confidence) -> Bounds:
    """Bound a bend's split and its slopes, by the likelihood on a grid of splits around it.

    The grid reaches well beyond where two free lines may cross.
    """
    pieces, n, split, calibration = window.pieces, window.n, window.split, confidence.calibration
    assert isinstance(pieces.model, Linear)
    as_jump = _laws_at(window, split, calibration, jump=True)
    widest_gap = _around_estimates(as_jump, max(confidence.level, 0.95))[1, :, 0]
    turn = np.abs(np.diff(pieces.slopes)[:, window.first_segment])
    turn_per_value = turn * pieces.model.duration[:, 0] / (pieces.model.n - 1)
    reach = np.fmin(2.5 * widest_gap / turn_per_value, n)
    earliest = np.maximum(split - reach, np.minimum(3, split))
    latest = np.minimum(split + reach, np.maximum(n - 2, split))
    grid = np.linspace(earliest, latest, _DATES_OF_BEND)

    splits = np.vstack([split, np.rint(grid)]).astype(np.int64)
    # The restricted likelihood favours a short arm for its vague slope, which this prior undoes.
    log_prior = 1.5 * np.log(splits * (n - splits + 1.0))
    log_prior[0] = -np.inf  # the fitted split only gives the estimates
    fits = [_laws_at(window, at, calibration, jump=False) for at in splits]
    laws = SizeLaws.mixed(fits, log_prior)
    weights = laws.weight.reshape(len(n), len(splits), -1).sum(axis=2)[:, 1:]
    cumulative, tails = weights.cumsum(axis=1) - weights / 2, [confidence.tail, 1 - confidence.tail]
    ends = [np.interp(tails, *pair) for pair in zip(cumulative, grid.T, strict=True)]
    first, last = np.where(np.isnan(ends), split[:, None], ends).T
    turn, before, after = np.moveaxis(_around_estimates(laws, confidence.level), 2, 0)
    sizes = np.stack([np.zeros(turn.shape), before, after, turn], axis=2)  # a bend has no step
    return Bounds(np.array([np.floor(first + 1e-3), np.ceil(last - 1e-3)]), sizes)


def _laws_at(window: Window, split: Array, calibration: str, *, jump: bool) -> SizeLaws:
    """Give the laws of a change's size and, for lines, of the two slopes, if it lay at a split.

    The size of a jump is its step, and that of a bend its change of slope.
    """
    model, x = window.pieces.model, window.regressors
    is_later = np.arange(x.shape[2]) >= split[:, None]
    if not isinstance(model, Linear):
        step = np.eye(2 * len(x))[None, len(x) : len(x) + 1]
        return window.laws(np.concatenate([x, x * is_later]), step, calibration)
    knot = split if jump else split - 1  # a bend lies at the last value before its split
    since = (x[1] - np.take_along_axis(x[1], knot[:, None], axis=1)) * model.duration
    turns = not isinstance(model, Parallel)
    contrasts = np.array([[[0, jump, 0, 1.0 - jump], [0, 0, 1, 0], [0, 0, 1, turns]]])
    columns = np.array([x[0], is_later * jump, since, since * is_later * turns])
    return window.laws(columns, contrasts, calibration)


def _around_estimates(laws: SizeLaws, level: float) -> Array:
    """Give the ends of the intervals, counted from the estimates, which they always hold."""
    low, high = np.array(laws.interval(level)) - laws.estimate
    return np.array([np.minimum(low, 0), np.maximum(high, 0)])
