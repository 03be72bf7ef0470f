"""Fit a sum of ramps by generalised least squares in AR(1) noise, one term after another.

A ramp from a to b is the hinge at a less the hinge at b, and one pass gives a vector's products
with all hinges. So every ramp of a dictionary is tried at a few operations each. The terms in the
fit have dual vectors, which let any of them leave again. All vectors are whitened tiles.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from .compile import kernel
from .lanes import WIDTH, add_product, larger, load, longest, repeat, smaller, store, where

_DEPENDENT = 1e-11  # a term with no more squares of its own is rounding; times have a range of 1
_CREDIT = 0.8  # of a gain: about what is left once slow noise is a rival too
_VALUES, _RESIDUAL, _TIME, _HINGES, _SCRATCH = range(5)  # the tiles in ``work``


@kernel
def _dot(a: Array, b: Array, m: int) -> Any:
    total = repeat(0.0)
    for t in range(m):
        total = add_product(total, load(a, t), load(b, t))
    return total


@kernel
def _add(out: Array, factor: Any, a: Array, m: int) -> None:
    for t in range(m):
        store(out, t, add_product(load(out, t), factor, load(a, t)))


@kernel
def _fetch(rows: Array, first: int, count: Array, m: int, out: Array) -> None:
    """Put eight rows, or one that all share, into a tile; each keeps its last value to the end."""
    for lane in range(WIDTH):
        row, last = rows[min(first + lane, len(rows) - 1)], max(count[first + lane] - 1, 0)
        for t in range(m):
            out[t, lane] = row[min(t, last)]


@kernel
def _whiten(x: Array, n: Any, phi: Any, first: Any, m: int) -> None:
    last = load(x, 0)
    store(x, 0, last * first)
    for t in range(1, m):
        now = load(x, t)
        store(x, t, where(t < n, now - phi * last, 0.0))
        last = now


@kernel
def _hinges(w: Array, time: Array, phi: Any, m: int, out: Array) -> None:
    """Write the product of a vector with the whitened hinge at each value."""
    following = tail = total = repeat(0.0)
    store(out, m - 1, total)
    for t in range(m - 1, 0, -1):
        now = load(w, t)
        tail, following = tail + (now - phi * following), now
        total = add_product(total, load(time, t) - load(time, t - 1), tail)
        store(out, t - 1, total)


@kernel
def _norms(work: Array, spans: Array, n: Any, phi: Any, m: int, free: Array) -> None:
    """Write each whitened ramp's sum of squares. Two values must lie on its either side."""
    time, sums, squares = work[_TIME], work[_HINGES], work[_SCRATCH]
    total = square = repeat(0.0)
    for t in range(m):
        z = where(t < n, load(time, t) - phi * load(time, max(t - 1, 0)), 0.0)
        total, square = total + z, add_product(square, z, z)
        store(sums, t, total)
        store(squares, t, square)
    for i in range(len(spans)):
        a, b = spans[i, 0], min(spans[i, 1], m - 1)
        base, end = (1.0 - phi) * load(time, a), smaller(n - 1.0, b)
        top = (1.0 - phi) * load(time, b) - base
        rise = load(squares, b) - load(squares, a) - 2.0 * base * (load(sums, b) - load(sums, a))
        norm = rise + (end - a) * base * base + (n - 1.0 - end) * top * top
        store(free, i, where(smaller(n - a - 1.0, b) >= 2.0, norm, -np.inf))


@kernel
def _shift(v: Array, weight: Any, work: Array, spans: Array, phi: Any, m: int, free: Array) -> None:
    """Give a direction back to the residual and the ramps, or with a negative weight take it."""
    hinges = work[_HINGES]
    _add(work[_RESIDUAL], weight * _dot(v, work[_VALUES], m), v, m)
    _hinges(v, work[_TIME], phi, m, hinges)
    for i in range(len(spans)):
        along = load(hinges, spans[i, 0]) - load(hinges, min(spans[i, 1], m - 1))
        store(free, i, add_product(load(free, i), along * weight, along))


@kernel
def _enter(terms: Array, duals: Array, slot: int, size: int, m: int, shares: Array) -> Any:
    """Bring in the term in a slot. Gives the weight with which its dual leaves the residual."""
    own = duals[slot]
    for t in range(m):
        store(own, t, load(terms[slot], t))
    for i in range(size):
        if i != slot:
            store(shares, i, _dot(duals[i], terms[slot], m))
            _add(own, 0.0 - load(shares, i), terms[i], m)
    norm = _dot(own, own, m)
    inverse = where(norm > 0.1 * _DEPENDENT, 1.0 / norm, 0.0)
    for t in range(m):
        store(own, t, load(own, t) * inverse)
    for i in range(size):
        if i != slot:
            _add(duals[i], 0.0 - load(shares, i), own, m)
    return 0.0 - norm


@kernel
def _leave(duals: Array, slot: int, size: int, m: int) -> Any:
    """Take out the term in a slot. Gives the weight with which its dual joins the residual."""
    own = duals[slot]
    norm = _dot(own, own, m)
    inverse = where(norm > 0.0, 1.0 / norm, 0.0)
    for i in range(size):
        if i != slot:
            _add(duals[i], (0.0 - inverse) * _dot(duals[i], own, m), own, m)
    return inverse


@kernel
def _choose(
    work: Array, spans: Array, tolls: Array, n: Any, phi: Any, m: int, free: Array, keep: bool
) -> Any:
    """Find the ramp that leaves least, its toll counted, and that; ``keep`` stores each one's."""
    hinges, left, rate = work[_HINGES], free[1], 1.0 / n
    _hinges(work[_RESIDUAL], work[_TIME], phi, m, hinges)
    squares = _dot(work[_RESIDUAL], work[_RESIDUAL], m)
    least, best = repeat(np.inf), repeat(0.0)
    for i in range(len(spans)):
        along = load(hinges, spans[i, 0]) - load(hinges, min(spans[i, 1], m - 1))
        norm = load(free, i)
        value = larger(1e-12 * squares, squares - along * along / norm) * (1.0 + tolls[i] * rate)
        value = where(norm > _DEPENDENT, value, np.inf)
        if keep:
            store(left, i, value)
        best = where(value * (1.0 + 1e-9) < least, i, best)  # rounding must not decide a tie
        least = smaller(least, value)
    return best, least


@kernel
def _places(left: Array, size: int, least: Any, n: Any) -> Any:
    """Sum the ramps' likelihoods, over the best one's; exp(-x) is taken as (1 - x / 16)^16."""
    total, rate = repeat(0.0), n / (32.0 * least)
    for i in range(size):
        share = larger(0.0, 1.0 - (load(left, i) - least) * rate)
        share *= share
        share *= share
        share *= share
        total += share * share
    return larger(1.0, total)


@kernel
def _report(residual: Array, n: Any, phi: Any, first: Any, m: int, cap: Any, out: Array) -> Any:
    """Undo the whitening, and give the residual's innovations under its own persistence, capped."""
    last = load(residual, 0) / first
    store(out, 0, last)
    squares, products = last * last, repeat(0.0)
    for t in range(1, m):
        now = where(t < n, add_product(load(residual, t), phi, last), 0.0)
        squares, products = add_product(squares, now, now), add_product(products, now, last)
        store(out, t, now)
        last = now
    own = smaller(cap, products / (squares + 1e-300))
    return squares * (1.0 + own * own) - 2.0 * own * products


@kernel
def fit_ramps(
    rows: Array, times: Array, fixed: Array, count: Array, persistence: Array, dictionary: Array,
    tolls: Array, patience: int, residuals: Array, chosen: Array, top: Array, places: Array,
) -> None:  # fmt: skip
    """Add ramps to the ``(column, series or 1, time)`` terms that are ``fixed``.

    ``dictionary`` has the ends of each ramp, by rising start. ``tolls`` are their penalties in
    200 values. After each addition the others are placed again. The search stops once so many
    additions in a row, by ``patience``, have not paid for themselves; ``top`` gets the best size.
    ``persistence`` has that of the fit, and the highest by which a residual is judged.
    ``residuals`` and ``chosen`` have an entry for each size from 0. ``places`` gets the number of
    ramps that would do about as well as the first. ``count`` and ``persistence`` fill whole tiles.
    """
    most, held, length = len(residuals) - 1, len(fixed), rows.shape[1]
    work, free = np.empty((5, length, WIDTH)), np.empty((2, len(tolls), WIDTH))
    terms, duals = np.empty((held + most, length, WIDTH)), np.empty((held + most, length, WIDTH))
    picks, shares = np.empty((most + 1, WIDTH), np.int64), np.empty((held + most, WIDTH))
    each = np.empty((5, WIDTH))  # of each lane: two times, a first tap, innovations, a deviance
    for tile in range(len(count) // WIDTH):
        n, phi, start = load(count, tile), load(persistence, tile), tile * WIDTH
        m, lanes, usable = longest(n), min(WIDTH, len(rows) - start), 0
        while usable < len(dictionary) and dictionary[usable, 0] < m - 1:
            usable += 1
        for lane in range(WIDTH):
            each[2, lane] = np.sqrt(1.0 - persistence[0, start + lane] ** 2)
        spans, first = dictionary[:usable], load(each, 2)
        _fetch(times, start, count, m, work[_TIME])
        _fetch(rows, start, count, m, work[_VALUES])
        _whiten(work[_VALUES], n, phi, first, m)
        for t in range(m):
            store(work[_RESIDUAL], t, load(work[_VALUES], t))
        _norms(work, spans, n, phi, m, free)
        for size in range(most + 1):
            used = held + size
            for turn in range(size if size else held):
                slot = turn if size == 0 else held + (turn + size - 1) % size
                if size == 0:
                    _fetch(fixed[slot], start, count, m, terms[slot])
                else:
                    if turn:
                        _shift(duals[slot], _leave(duals, slot, used, m), work, spans, phi, m, free)
                    best, least = _choose(work, spans, tolls, n, phi, m, free, most == 1)
                    if most == 1:
                        store(places, tile, _places(free[1], usable, least, n))
                    store(picks, slot - held, best)
                    for lane in range(WIDTH):
                        for side in range(2):
                            at = min(dictionary[picks[slot - held, lane], side], m - 1)
                            each[side, lane] = work[_TIME, at, lane]
                    low, high = load(each, 0), load(each, 1)
                    for t in range(m):
                        store(
                            terms[slot], t, smaller(larger(load(work[_TIME], t), low), high) - low
                        )
                _whiten(terms[slot], n, phi, first, m)
                weight = _enter(terms, duals, slot, used if size else slot, m, shares)
                _shift(duals[slot], weight, work, spans, phi, m, free)
            store(
                each,
                3,
                _report(
                    work[_RESIDUAL], n, phi, first, m, load(persistence[1], tile), work[_SCRATCH]
                ),
            )
            going = False
            for lane in range(lanes):
                j = start + lane
                if size and (size - top[j] > patience or size > max(count[j] // 5, 1)):
                    continue
                for t in range(count[j]):
                    residuals[size, j, t] = work[_SCRATCH, t, lane]
                deviance = _CREDIT * count[j] * np.log(each[3, lane] + 1e-24)
                for i in range(size):
                    chosen[size, j, i] = picks[i, lane]
                    deviance += tolls[picks[i, lane]] + 2.0 * np.log(count[j] / 200.0)
                if size <= 1 or deviance < each[4, lane]:
                    top[j], each[4, lane] = size, deviance
                going |= size - top[j] < patience
            if not going:
                break
