"""Generalised least squares for a step or a bend at every date, in O(n) for one noise.

A noise comes as its whitening ``taps``: row t makes ``w[t]`` from ``v[t]``, ``v[t - 1]``,
``v[t - 2]`` and ``w[t - 1]``, and two spare rows follow the last. A *change* is a column that
starts at value k: a step is 1 from there on, and a hinge is the time since then. Its products
with a whitened series, for all k, are running sums backwards.

The *design* is a constant, any covariates, a line and a parabola, made orthonormal in that order.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .compile import Array, kernel
from .lanes import WIDTH, add_product, larger, load, longest, repeat, root, smaller, store, where

#: The fits. The first four have one date: a step; then, on a line, a step, a hinge, and both at
#: once. JUMPS is a step and one more change, without and with a line. The best two hinges are
#: BENDS if they turn opposite ways, and otherwise a CURVE.
STEP, TILTED_STEP, HINGE, BROKEN, JUMPS, TILTED_JUMPS, BENDS, CURVE = range(8)
FLAT, LINE, PARABOLA = range(8, 11)
DATED, FITS = 4, 11
MARGIN = 3  # the fewest values on either side of a change; one less in a very short series

_NOTHING = 1e-9  # a column with less than this share of its square left adds nothing
_FLOOR = 1e-11  # the least variance that a fit leaves, so that rounding tells no two fits apart


@kernel
def _filter(taps: Array, t: int, now: Any, last: Any, earlier: Any, white: Any) -> Any:
    moved = add_product(add_product(now * taps[t, 0], last, taps[t, 1]), earlier, taps[t, 2])
    return add_product(moved, white, taps[t, 3])


@kernel
def _whiten(v: Array, taps: Array, n: Any, w: Array) -> Any:
    """Whiten ``v`` into ``w``, which may be ``v``, and give the sum of squares."""
    last, earlier, white, total = repeat(0.0), repeat(0.0), repeat(0.0), repeat(0.0)
    for t in range(longest(n)):
        now = load(v, t)
        white, last, earlier = _filter(taps, t, now, last, earlier, white), now, last
        kept = where(t < n, white, 0.0)
        store(w, t, kept)
        total = add_product(total, kept, kept)
    return total


@kernel
def _dot(a: Array, b: Array, end: int) -> Any:
    total = repeat(0.0)
    for t in range(end):
        total = add_product(total, load(a, t), load(b, t))
    return total


@kernel
def _remove(w: Array, unit: Array, end: int) -> Any:
    """Take from ``w`` its part along a unit vector, and give the size of that part."""
    size = _dot(w, unit, end)
    for t in range(end):
        store(w, t, add_product(load(w, t), load(unit, t), 0.0 - size))
    return size


@kernel
def _products(w: Array, taps: Array, time: Array, end: int, out: Array) -> None:
    """Write the product of ``w`` with the whitened step, and hinge, at each date."""
    steps, hinges = out[0], out[1]
    later, latest, step, hinge = repeat(0.0), repeat(0.0), repeat(0.0), repeat(0.0)
    then = load(time, end - 1)
    for t in range(end - 1, -1, -1):
        now, when = add_product(load(w, t), later, taps[t + 1, 3]), load(time, t)
        hinge = add_product(hinge, step, then - when)
        step += add_product(
            add_product(now * taps[t, 0], later, taps[t + 1, 1]), latest, taps[t + 2, 2]
        )
        store(steps, t, step)
        store(hinges, t, hinge)
        later, latest, then = now, later, when


@kernel
def _squares(taps: Array, time: Array, n: Any, out: Array) -> None:
    """Write step x step, hinge x hinge and step x hinge, whitened, at each date.

    A whitened impulse is a sum of three geometric tails. So it is enough to carry the squares of
    the next two tails, and their products with the step and with the hinge.
    """
    zero, end, steps, hinges, mixed = repeat(0.0), longest(n), out[0], out[1], out[2]
    ss, hh, sh, tail1, tail2 = zero, zero, zero, zero, zero
    step1, step2, hinge1, hinge2, inside1, then = zero, zero, zero, zero, zero, load(time, end - 1)
    for t in range(end - 1, -1, -1):
        inside, when = where(t < n, 1.0, 0.0), load(time, t)
        first, decay, far = taps[t, 0], taps[t + 1, 3], taps[t + 2, 2]
        second = taps[t + 1, 1] + decay * first
        third, lapse = far + taps[t + 2, 3] * second, then - when
        hinge1, hinge2 = hinge1 + lapse * step1, hinge2 + lapse * step2
        hh += lapse * (2.0 * sh + lapse * ss)
        sh += lapse * ss + second * hinge1 + far * hinge2
        ss += 2.0 * (second * step1 + far * step2)
        ss += first * first * inside + second * second * inside1 + third * third * tail2
        step2 = step1 + second * tail1 + far * taps[t + 2, 3] * tail2
        step1, hinge1, hinge2 = first * inside + decay * step2, decay * hinge1, hinge1
        tail1, tail2, inside1, then = inside + decay * decay * tail1, tail1, inside, when
        store(steps, t, ss)
        store(hinges, t, hh)
        store(mixed, t, sh)


@kernel
def _margin(n: Any) -> Any:
    return where(n < 12.0, MARGIN - 1, MARGIN)


@kernel
def _design(
    regressors: Array, tile: int, taps: Array, n: Any, basis: Array, along: Array, squares: Array,
    inverse: Array,
) -> tuple[Any, Any]:  # fmt: skip
    """Whiten the design, and give the product of its squares before the line, and the line's.

    ``along`` gets each column's `_products`. ``squares`` gets the `_squares` that are left beside
    all but the parabola. ``inverse`` gets, or 0 where a date is not allowed: one over the step's
    square without and with the line, one over the hinge's, the step's regression on the hinge,
    and one over the square that the step has left then.
    """
    end, line, length = longest(n), len(regressors), basis.shape[1]
    time, volume, tilt = regressors[line - 1, tile], repeat(1.0), repeat(1.0)
    for t in range(end):
        store(basis, t, repeat(1.0))
        store(basis, (line + 1) * length + t, load(time, t) * load(time, t))
    for j in range(line + 2):
        w = basis[j]
        whole = _whiten(regressors[j - 1, tile] if 0 < j <= line else w, taps, n, w)
        left = whole
        for i in range(j):
            size = _remove(w, basis[i], end)
            left -= size * size
        scale = where(left > _NOTHING * (whole + _NOTHING), 1.0 / root(left), 0.0)
        for t in range(end):
            store(w, t, load(w, t) * scale)
        if j <= line:
            _products(w, taps, time, end, along[j])
            volume, tilt = volume * tilt, where(scale > 0.0, left / n, 1.0)
    _squares(taps, time, n, squares)
    margin = _margin(n)
    for t in range(end):
        ss, hh, sh = load(squares, t), load(squares, length + t), load(squares, 2 * length + t)
        least = where(smaller(n - t, t) < margin, np.inf, _NOTHING * ss)
        least_hinge, level = where(smaller(n - t - 1.0, t) < margin, np.inf, _NOTHING * hh), ss
        for j in range(line + 1):
            step, hinge = load(along, 2 * j * length + t), load(along, (2 * j + 1) * length + t)
            level, ss, hh, sh = ss, ss - step * step, hh - hinge * hinge, sh - step * hinge
        over_hinge = where(hh > least_hinge, 1.0 / hh, 0.0)
        rest = ss - sh * sh * over_hinge
        store(squares, t, ss)
        store(squares, length + t, hh)
        store(inverse, 5 * t, where(level > least, 1.0 / level, 0.0))
        store(inverse, 5 * t + 1, where(ss > least, 1.0 / ss, 0.0))
        store(inverse, 5 * t + 2, over_hinge)
        store(inverse, 5 * t + 3, sh * over_hinge)
        store(inverse, 5 * t + 4, where(rest > least, 1.0 / rest, 0.0))
    return volume, tilt


@kernel
def _higher(peak: tuple[Any, Any], gain: Any, date: Any) -> tuple[Any, Any]:
    """Keep the larger gain and its date; rounding does not break a tie."""
    return larger(peak[0], gain), where(gain * (1.0 - 1e-9) > peak[0], date, peak[1])


@kernel
def _peaks(
    own: Array, slope: Any, line: Array, inverse: Array, time: Array, n: Any, curves: Array
) -> Any:
    """Give the most that each dated fit takes off the sum of squares, and when.

    ``own`` holds the `_products` of the series less its line, and ``line`` those of the line.
    """
    then, length = load(time, 0), len(time)
    level = tilted = hinged = broken = (repeat(0.0), _margin(n))
    for t in range(longest(n)):
        step, hinge, when, date = load(own, t), load(own, length + t), load(time, t), repeat(t)
        plain = add_product(step, slope, load(line, t))
        bend, mimicked = hinge * load(inverse, 5 * t + 2), load(inverse, 5 * t + 3)
        rest = step - mimicked * hinge
        jump = rest * load(inverse, 5 * t + 4)
        both, turn = add_product(bend * hinge, jump, rest), bend - mimicked * jump
        # Two lines that cross between two values are a hinge (Hudson 1966).
        meet = jump * (turn * (when - then) - jump) > 0.0
        gains = (
            plain * plain * load(inverse, 5 * t),
            step * step * load(inverse, 5 * t + 1),
            where(meet, both, bend * hinge),
            both,
        )
        level, tilted = _higher(level, gains[0], date), _higher(tilted, gains[1], date)
        hinged, broken = _higher(hinged, gains[2], date), _higher(broken, gains[3], date)
        if len(curves):
            for fit in range(DATED):
                store(curves, fit * length + t, gains[fit])
        then = when
    return level, tilted, hinged, broken


@kernel
def _pick(rows: Array, change: Array, spare: Array) -> Any:
    """Read, in each lane, the entry of a change: whether it is a hinge, and its date."""
    for lane in range(WIDTH):
        spare[lane] = rows[change[0, lane], change[1, lane], lane]
    return load(spare, 0)


@kernel
def _outset(change: Array, time: Array, spare: Array) -> Any:
    """Give a change's date, intercept and slope, and the state of its filter before it starts."""
    for lane in range(WIDTH):
        spare[lane] = time[change[1, lane], lane]
    bent, zero = load(change, 0), repeat(0.0)
    return (load(change, 1), 1.0 - bent - bent * load(spare, 0), bent), (zero, zero, zero)


@kernel
def _advance(column: Any, state: Any, taps: Array, t: int, when: Any) -> Any:
    """Give a change's whitened value, its own value, and its last."""
    (first, offset, bent), (white, last, earlier) = column, state
    now = where(t < first, 0.0, add_product(offset, bent, when))
    return _filter(taps, t, now, last, earlier, white), now, last


@kernel
def _partner(
    own: Array, given: Array, size: Any, square: Any, squares: Array, inverse: Array,
    n: Any, near: Any, apart: Any, hinged: int,
) -> tuple[Any, Any]:  # fmt: skip
    """Find the step or hinge that adds most to a change whose `_products` are ``given``.

    ``size`` is that change's product with the series and ``square`` that with itself.
    """
    over, row = where(square > 0.0, 1.0 / square, 0.0), hinged * own.shape[1]
    peak = (repeat(0.0), near)
    for t in range(longest(n)):
        shared, whole = load(given, row + t), load(squares, row + t)
        along = shared * over
        product, left = load(own, row + t) - along * size, whole - along * shared
        room = where(larger(t - near, near - t) < apart, 0.0, load(inverse, 5 * t + 1 + hinged))
        peak = _higher(
            peak, where(left * room > _NOTHING, product * product / left, 0.0), repeat(t)
        )
    return peak[0] + size * size * over, peak[1]


@kernel
def _search(
    own: Array, time: Array, taps: Array, n: Any, basis: Array, squares: Array, inverse: Array,
    start: Any, bends: int, work: Array, pair: Array,
) -> Any:  # fmt: skip
    """Date two hinges, or a step and any other change, in turns from a first date."""
    end, w, given, spare = longest(n), work[0], work[1:3], work[3, 0]
    store(pair, 0, repeat(bends))
    store(pair, 1, start)
    best, apart = repeat(0.0), larger(_margin(n), 0.125 * bends * n)
    for turn in range(4 if bends else 2):
        held, moved = pair[turn % 2], pair[1 - turn % 2]
        column, state = _outset(held, time, spare)
        for t in range(end):
            state = _advance(column, state, taps, t, load(time, t))
            store(w, t, where(t < n, state[0], 0.0))
        for j in range(len(basis) - 1):
            _remove(w, basis[j], end)
        _products(w, taps, time, end, given)
        size, square, best = _pick(own, held, spare), _pick(squares, held, spare), repeat(-1.0)
        for kind in range(bends, 2 if bends or turn == 0 else 1):
            gain, date = _partner(
                own, given, size, square, squares, inverse, n, load(held, 1), apart, kind
            )
            store(moved, 0, _higher((best, load(moved, 0)), gain, repeat(kind))[1])
            best, date = _higher((best, load(moved, 1)), gain, date)
            store(moved, 1, date)
    return best


@kernel
def _two(a: Any, b: Any, aa: Any, bb: Any, ab: Any) -> Any:
    """Give the gain of two columns from their products with the series and with each other."""
    volume = aa * bb - ab * ab
    gain = (a * a * bb - 2.0 * a * b * ab + b * b * aa) / volume
    return where(smaller(volume - _NOTHING * aa * bb, smaller(aa, bb) - 1e-13) > 0.0, gain, 0.0)


@kernel
def _pair_gains(
    own: Array, slope: Any, time: Array, taps: Array, n: Any, along: Array, squares: Array,
    pair: Array, work: Array,
) -> tuple[Any, Any, Any]:  # fmt: skip
    """Give the gain of two changes over no line and over a line, and if their signs then agree."""
    one, other, spare, u, v = pair[0], pair[1], work[3, 0], repeat(0.0), repeat(0.0)
    (first, early), (second, late) = _outset(one, time, spare), _outset(other, time, spare)
    ab = repeat(0.0)
    for t in range(longest(n)):
        early = _advance(first, early, taps, t, load(time, t))
        late = _advance(second, late, taps, t, load(time, t))
        ab = add_product(ab, early[0], where(t < n, late[0], 0.0))
    for j in range(len(along)):
        u, v = _pick(along[j], one, spare), _pick(along[j], other, spare)
        ab -= u * v
    a, b = _pick(own, one, spare), _pick(own, other, spare)
    aa, bb = _pick(squares, one, spare), _pick(squares, other, spare)
    level = _two(a + slope * u, b + slope * v, aa + u * u, bb + v * v, ab + u * v)
    return level, _two(a, b, aa, bb, ab), (a * bb - b * ab) * (b * aa - a * ab) > 0.0


@kernel
def fit_shapes(
    values: Array, regressors: Array, count: Array, repeated: Array, taps: Array, search: bool,
    pairs: Array, left: Array, dates: Array, volumes: Array, curves: Array,
) -> None:  # fmt: skip
    """Fit every shape to tiles of series, each with a range of about 1, under one noise.

    ``regressors`` ends with the time; a tile has those of the last one where ``repeated``.
    ``pairs`` is ``(tile, jumps or bends, change, hinged or date, lane)``, and is written if
    ``search``. ``left`` gets the sum of squares that each fit leaves, ``dates`` the best date of
    each dated fit, ``volumes`` the results of `_design`, and ``curves``, unless its second axis is
    empty, the gain of each dated fit at each date.
    """
    line, length = len(regressors), values.shape[1]
    basis, along = np.zeros((line + 2, length, WIDTH)), np.zeros((line + 1, 2, length, WIDTH))
    scratch, trial = np.zeros((14, length, WIDTH)), np.zeros((2, 2, WIDTH), np.int64)
    squares, inverse, own, work = scratch[:3], scratch[3:8], scratch[8:10], scratch[10:]
    w, volume, tilt = work[0], repeat(1.0), repeat(1.0)
    for tile in range(len(values)):
        n, time, pair = load(count, tile), regressors[line - 1, tile], pairs[tile]
        if not repeated[tile]:
            volume, tilt = _design(regressors, tile, taps, n, basis, along, squares, inverse)
        end, slope = longest(n), repeat(0.0)
        tilted = _whiten(values[tile], taps, n, w)
        for j in range(line + 1):
            slope = _remove(w, basis[j], end)
            tilted -= slope * slope
        flat, curve = tilted + slope * slope, _dot(w, basis[line + 1], end)
        _products(w, taps, time, end, own)
        peaks = _peaks(own, slope, along[line], inverse, time, n, curves[tile])
        most = repeat(-1.0)
        for fit in range(DATED):
            gain, date = peaks[fit]
            store(left[fit], tile, (flat if fit == STEP else tilted) - gain)
            store(dates[fit], tile, date)
            if search and fit != BROKEN:
                bends = int(fit == HINGE)
                gain = _search(
                    own, time, taps, n, basis, squares, inverse, date, bends, work, trial
                )
                for row in range(4):
                    so_far = (repeat(-1.0) if bends else most, load(pair, 4 * bends + row))
                    store(pair, 4 * bends + row, _higher(so_far, gain, load(trial, row))[1])
                most = gain
        for bends in range(2):
            level, gain, alike = _pair_gains(
                own, slope, time, taps, n, along, squares, pair[bends], work
            )
            if bends:
                store(left[BENDS], tile, tilted - where(alike, 0.0, gain))
                store(left[CURVE], tile, tilted - where(alike, gain, 0.0))
            else:
                store(left[JUMPS], tile, flat - level)
                store(left[TILTED_JUMPS], tile, tilted - gain)
        store(left[FLAT], tile, flat)
        store(left[LINE], tile, tilted)
        store(left[PARABOLA], tile, tilted - curve * curve)
        for fit in range(FITS):
            store(left[fit], tile, larger(0.0, load(left[fit], tile)) + _FLOOR * n)
        store(volumes[0], tile, volume)
        store(volumes[1], tile, tilt)
