"""Straight pieces that meet at a bend or part at a jump: their fit, and a solution path.

All that lies beyond a bend bears on a piece as one weighted observation at the bend would. Passing
those along from both ends gives the exact least-squares fit, and the exact cost of any one move.
A bend lies at the last value before its split. Times are counted from the end of a piece that
the sums start at, so that no precision is lost in a long series. ``y``, ``t`` and ``w`` are a
series' values, times and weights, and the fit minimises the sum of (w (y - fit))^2.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import helper, kernel

#: A line's sums: weight, time, time squared, value, and time by value.
Sums = tuple[float, float, float, float, float]

#: How two pieces join: at the last value before the split, not at all, or between the two values.
BEND, JUMP, CROSSING = range(3)
#: A price for jumps under which each change stays the jump or the bend that it is.
KEEP_JOINTS = -1.0

_FEW = 6  # up to so many changes, every drop is tried in full and all changes are refitted


@helper
def _line(sums: Sums, at: float) -> tuple[float, float, float, float]:
    """Give a line's value at a time, that value's variance, the squares explained and the slope."""
    weight, u, uu, y, uy = sums
    share = 1.0 / weight
    inverse, along, away = 1.0 / (uu - u * u * share), uy - u * y * share, at - u * share
    return (
        y * share + along * inverse * away,
        share + away * away * inverse,
        y * y * share + along * along * inverse,
        along * inverse,
    )


@helper
def _with(sums: Sums, at: float, value: float, weight: float) -> Sums:
    square = weight * weight
    u, y = square * at, square * value
    return sums[0] + square, sums[1] + u, sums[2] + u * at, sums[3] + y, sums[4] + at * y


@helper(reorder_sums=True)
def _sums(y: Array, t: Array, w: Array, origin: float, beyond: Array) -> Sums:
    """Sum up a piece, with the ``(weight, total)`` of what lies beyond its end at ``origin``."""
    weight = u = uu = total = uy = 0.0
    for i in range(len(y)):
        away, square = t[i] - origin, w[i] * w[i]
        weight, u, uu = weight + square, u + square * away, uu + square * away * away
        total, uy = total + square * y[i], uy + square * away * y[i]
    return weight + beyond[0], u, uu, total + beyond[1], uy


@helper
def _pass_on(
    y: Array, t: Array, w: Array, cuts: Array, joints: Array, i: int, way: int, beyond: Array
) -> float:
    """Work out how all on one side bears on cut i; ``way`` is 1 from the left, -1 from the right.

    Gives the sum of squares that the last piece on that side explains, less what the bearing will
    count again.
    """
    start, stop = min(cuts[i - way], cuts[i]), max(cuts[i - way], cuts[i])
    origin = t[max(cuts[i - way] - 1, 0)]
    sums = _sums(y[start:stop], t[start:stop], w[start:stop], origin, beyond[i - way])
    value, variance, explained, _ = _line(sums, t[max(cuts[i] - 1, 0)] - origin)
    weight = 0.0 if joints[i] else 1.0 / variance
    beyond[i, 0], beyond[i, 1] = weight, weight * value
    return explained - weight * value * value


@helper
def _bearings(
    y: Array, t: Array, w: Array, cuts: Array, joints: Array, changes: int, way: int, beyond: Array
) -> float:
    """Pass along every cut from one end, and give the sum of squares that the fit explains."""
    end, explained = 0 if way > 0 else changes + 1, 0.0
    beyond[end, 0] = beyond[end, 1] = 0.0
    for i in range(1, changes + 2):
        explained += _pass_on(y, t, w, cuts, joints, end + way * i, way, beyond)
    return explained


@helper
def _fit(
    y: Array,
    t: Array,
    w: Array,
    cuts: Array,
    joints: Array,
    changes: int,
    sides: Array,
    fitted: Array,
) -> None:
    for side in range(2):
        _bearings(y, t, w, cuts, joints, changes, 1 - 2 * side, sides[side])
    for i in range(changes + 1):
        start, stop = cuts[i], cuts[i + 1]
        origin = t[max(start - 1, 0)]
        weight, u, uu, total, uy = _sums(
            y[start:stop], t[start:stop], w[start:stop], origin, sides[0, i]
        )
        span, far, pull = t[stop - 1] - origin, sides[1, i + 1, 0], sides[1, i + 1, 1]
        sums = weight + far, u + far * span, uu + far * span**2, total + pull, uy + pull * span
        first, _, _, slope = _line(sums, 0.0)
        for k in range(start, stop):
            fitted[k] = first + slope * (t[k] - origin)


@helper
def _move(
    y: Array, t: Array, w: Array, cuts: Array, joints: Array, i: int, sides: Array,
    margin: int, penalty: float, work: Array,
) -> None:  # fmt: skip
    """Put cut i where it fits best between its neighbours, as a jump if that gains ``penalty``.

    Two lines that cross between their pieces are a bend there (Hudson 1966). With a negative
    penalty, any other jump stays a jump, and a bend a bend.
    """
    start, stop = cuts[i - 1], cuts[i + 1]
    price = penalty if penalty >= 0.0 else -1e-300 if joints[i] == JUMP else np.inf
    origin, sums = t[stop - 1], (sides[1, i + 1, 0], 0.0, 0.0, sides[1, i + 1, 1], 0.0)
    for k in range(stop - 1, start + margin - 1, -1):
        sums = _with(sums, t[k] - origin, y[k], w[k])
        work[k, 0], work[k, 1], work[k, 2], work[k, 3] = _line(sums, t[k - 1] - origin)
    origin, sums = t[max(start - 1, 0)], (sides[0, i - 1, 0], 0.0, 0.0, sides[0, i - 1, 1], 0.0)
    best = -np.inf
    for k in range(start, stop - margin):
        sums = _with(sums, t[k] - origin, y[k], w[k])
        if k + 1 - start >= margin:
            value, variance, explained, slope = _line(sums, t[k] - origin)
            gap = work[k + 1, 0] - value
            joining, closing = gap * gap / (variance + work[k + 1, 1]), slope - work[k + 1, 3]
            span = closing * (t[k + 1] - t[k])
            crossing = 1e-6 * span * span < gap * span < (1.0 - 1e-6) * span * span
            explained += work[k + 1, 2] - (0.0 if crossing else min(joining, price))
            if explained > best + 1e-13 * abs(explained):  # within rounding, the first of a tie
                best, cuts[i] = explained, k + 1
                joints[i] = CROSSING if crossing else JUMP if joining > price else BEND


@helper
def _refit(
    y: Array, t: Array, w: Array, cuts: Array, joints: Array, changes: int, first: int, last: int,
    sides: Array, margin: int, penalty: float, work: Array,
) -> float:  # fmt: skip
    """Move the cuts from ``first`` to ``last`` in turn; give the penalised gain."""
    _bearings(y, t, w, cuts, joints, changes, np.int64(-1), sides[1])
    worth = sides[0, 0, 0] = sides[0, 0, 1] = 0.0
    for i in range(1, changes + 2):
        if first <= i <= min(last, changes):
            _move(y, t, w, cuts, joints, i, sides, margin, penalty, work)
        worth += _pass_on(y, t, w, cuts, joints, i, np.int64(1), sides[0]) - penalty * (
            joints[i] == JUMP
        )
    return worth


@helper
def _weakest(
    y: Array, t: Array, w: Array, cuts: Array, joints: Array, changes: int, sides: Array
) -> int:
    """Find the cut whose two pieces, on their own, are most like one line."""
    at, least, nothing = 1, np.inf, sides[0, 0]
    for i in range(1, changes + 1):
        start, cut, stop = cuts[i - 1], cuts[i], cuts[i + 1]
        gain = 0.0
        for a, b, sign in ((start, cut, 1.0), (cut, stop, 1.0), (start, stop, -1.0)):
            gain += sign * _line(_sums(y[a:b], t[a:b], w[a:b], t[a], nothing), 0.0)[2]
        if gain < least:
            at, least = i, gain
    return at


@helper
def _copy(
    cuts: Array, joints: Array, changes: int, skip: int, to_cuts: Array, to_joints: Array
) -> None:
    """Copy a model without cut ``skip``."""
    for i in range(changes + 2 - (skip <= changes)):
        to_cuts[i], to_joints[i] = (
            cuts[i + (skip <= min(i, changes))],
            joints[i + (skip <= min(i, changes))],
        )


@helper
def _load(splits: Array, parted: Array, changes: int, n: int, cuts: Array, joints: Array) -> None:
    cuts[0], cuts[changes + 1], joints[0], joints[changes + 1] = 0, n, JUMP, JUMP
    for i in range(changes):
        cuts[i + 1], joints[i + 1] = splits[i], parted[i]


@helper(reorder_sums=True)
def _lag_sums(y: Array, w: Array, fitted: Array) -> tuple[float, float]:
    """Sum the weighted residuals' squares and their lag-1 products."""
    squares, products = ((y[0] - fitted[0]) * w[0]) ** 2, 0.0
    for k in range(len(y) - 1):
        now = (y[k + 1] - fitted[k + 1]) * w[k + 1]
        squares += now * now
        products += now * (y[k] - fitted[k]) * w[k]
    return squares, products


@kernel
def straight_pieces(
    rows: Array,
    times: Array,
    weights: Array,
    count: Array,
    splits: Array,
    parted: Array,
    changes: Array,
) -> Array:
    """Fit each row by least squares, with the pieces joined as ``parted`` says."""
    fitted, room = np.zeros(rows.shape), splits.shape[1] + 2
    cuts, joints, sides = np.zeros(room, np.int64), np.zeros(room, np.int64), np.zeros((2, room, 2))
    for j in range(len(rows)):
        if count[j]:
            _load(splits[j], parted[j], changes[j], count[j], cuts, joints)
            t, w = times[min(j, len(times) - 1)], weights[min(j, len(weights) - 1)]
            _fit(rows[j], t, w, cuts, joints, changes[j], sides, fitted[j])
    return fitted


@kernel
def descend_lines(
    rows: Array, times: Array, weights: Array, count: Array, margin: Array, top: Array,
    bottom: Array, price: float, splits: Array, parted: Array, dropped: Array, all_squares: Array,
    all_products: Array,
) -> None:  # fmt: skip
    """Do for straight pieces what `partition.descend` does, from ``top`` down to ``bottom``.

    A change is a jump where that lowers the sum of squares by ``price`` long-run variances,
    unless the price is `KEEP_JOINTS`.
    """
    room, length = splits.shape[2] + 2, rows.shape[1]
    cuts, joints = np.zeros((3, room), np.int64), np.zeros((3, room), np.int64)  # now, tried, best
    sides, work, fitted = np.zeros((2, room, 2)), np.zeros((length, 4)), np.zeros(length)
    for j in range(len(rows)):
        n = count[j]
        if n == 0:
            continue
        y, t, gap = rows[j, :n], times[min(j, len(times) - 1), :n], margin[j]
        w, rounding, penalty = weights[min(j, len(weights) - 1), :n], 1e-300, 0.0
        for k in range(n):
            rounding += 1e-13 * (y[k] * w[k]) ** 2
        _load(splits[j, top[j]], parted[j, top[j]], top[j], n, cuts[0], joints[0])
        for size in range(top[j], bottom[j] - 1, -1):
            sweeps, before = 2 if size <= _FEW or size == top[j] else 0, np.inf
            for sweep in range(sweeps + 1):
                if sweep:
                    _refit(y, t, w, cuts[0], joints[0], size, 0, size, sides, gap, penalty, work)
                _fit(y, t, w, cuts[0], joints[0], size, sides, fitted)
                squares, products = _lag_sums(y, w, fitted)
                all_squares[j, size], all_products[j, size] = squares, products
                phi = min(max(products / (squares + 1e-300), 0.0), 0.9)
                penalty = price * (squares / n * (1.0 + phi) / (1.0 - phi) + rounding)
                if squares == before:  # nothing moved
                    break
                before = squares
            for i in range(size):
                splits[j, size, i], parted[j, size, i] = cuts[0, i + 1], joints[0, i + 1]
            if size == bottom[j]:
                break
            first, last, best = 1, size, -np.inf
            if size > _FEW:
                first = last = _weakest(y, t, w, cuts[0], joints[0], size, sides)
            for i in range(first, last + 1):
                _copy(cuts[0], joints[0], size, i, cuts[1], joints[1])
                worth = _refit(
                    y, t, w, cuts[1], joints[1], size - 1, i - 1, i, sides, gap, penalty, work
                )
                if i == first or worth > best + rounding:
                    best, dropped[j, size] = worth, i - 1
                    _copy(cuts[1], joints[1], size - 1, room, cuts[2], joints[2])
            _copy(cuts[2], joints[2], size - 1, room, cuts[0], joints[0])
