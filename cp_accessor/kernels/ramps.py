"""Fit a sum of ramps by generalised least squares in AR(1) noise, one term after another.

A ramp from a to b is the hinge at a less the hinge at b, and one pass gives a vector's products
with all hinges. So every ramp of a dictionary is tried at a few operations each. The terms in the
fit have dual vectors, which let any of them leave again.

All vectors are weighted and then whitened tiles, of which the first ``m`` rows count. ``spans``
holds the first and the last index of each ramp. ``norms`` holds the squares of each ramp that the
fit does not explain.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from . import ramps_numpy
from .compile import helper, kernel
from .lanes import WIDTH, add_product, larger, load, longest, repeat, root, smaller, store, where

_DEPENDENT = 1e-11  # a term with no more squares of its own is rounding; times have a range of 1
# The tiles in ``work``.
_VALUES, _RESIDUAL, _TIME, _WEIGHTS, _HINGES, _SCRATCH, _CROSSED, _LEVEL = range(8)


@helper(twin=ramps_numpy.dot)
def _dot(a: Array, b: Array, m: int) -> Any:
    total = repeat(0.0)
    for t in range(m):
        total = add_product(total, load(a, t), load(b, t))
    return total


@helper(twin=ramps_numpy.add_multiple)
def _add_multiple(out: Array, factor: Any, a: Array, m: int) -> None:
    for t in range(m):
        store(out, t, add_product(load(out, t), factor, load(a, t)))


@helper(twin=ramps_numpy.hinge_products)
def _hinge_products(
    vector: Array, time: Array, weights: Array, phi: Any, m: int, out: Array
) -> None:
    following = tail = total = repeat(0.0)
    store(out, m - 1, total)
    for t in range(m - 1, 0, -1):
        now = load(vector, t)
        tail, following = add_product(tail, now - phi * following, load(weights, t)), now
        total = add_product(total, load(time, t) - load(time, t - 1), tail)
        store(out, t - 1, total)


@helper(twin=ramps_numpy.shift_norms)
def _shift_norms(hinges: Array, spans: Array, weight: Any, m: int, norms: Array) -> None:
    for i in range(len(spans)):
        along = load(hinges, spans[i, 0]) - load(hinges, min(spans[i, 1], m - 1))
        store(norms, i, add_product(load(norms, i), along * weight, along))


@helper(twin=ramps_numpy.best_ramp)
def _best_ramp(
    hinges: Array, spans: Array, penalties: Array, norms: Array, squares: Any, n: Any, m: int,
    dependent: float, costs: Array,
) -> Any:  # fmt: skip
    least, best, rate = repeat(np.inf), repeat(0.0), 1.0 / n
    for i in range(len(spans)):
        along = load(hinges, spans[i, 0]) - load(hinges, min(spans[i, 1], m - 1))
        norm = load(norms, i)
        left = larger(1e-12 * squares, squares - along * along / norm)
        cost = where(norm > dependent, left * (1.0 + penalties[i] * rate), np.inf)
        if len(costs):
            store(costs, i, cost)
        best = where(cost * (1.0 + 1e-9) < least, i, best)  # rounding must not decide a tie
        least = smaller(least, cost)
    return best, least


@helper
def _fetch(rows: Array, first: int, count: Array, m: int, out: Array) -> None:
    """Put eight rows, or one that all share, into a tile; each keeps its last value to the end."""
    for lane in range(WIDTH):
        row, last = rows[min(first + lane, len(rows) - 1)], max(count[first + lane] - 1, 0)
        for t in range(m):
            out[t, lane] = row[min(t, last)]


@helper
def _weight(x: Array, weights: Array, m: int) -> None:
    for t in range(m):
        store(x, t, load(x, t) * load(weights, t))


@helper
def _whiten(x: Array, n: Any, phi: Any, first_tap: Any, m: int) -> None:
    """Turn a tile into AR(1) innovations. The first value is scaled by sqrt(1 - phi^2)."""
    last = load(x, 0)
    store(x, 0, last * first_tap)
    for t in range(1, m):
        now = load(x, t)
        store(x, t, where(t < n, now - phi * last, 0.0))
        last = now


@helper
def _start_norms(work: Array, spans: Array, n: Any, phi: Any, m: int, norms: Array) -> None:
    """Write each whitened ramp's sum of squares. Two values must lie on its either side.

    With z the whitened time and c the whitened constant, the ramp is z - time[a] c while it rises,
    and (time[b] - time[a]) c from then on. So running sums of z z, z c and c c give every norm.
    """
    time, weights = work[_TIME], work[_WEIGHTS]
    of_time, crossed, of_level = work[_SCRATCH], work[_CROSSED], work[_LEVEL]
    zz = zc = cc = last_weight = last_time = repeat(0.0)
    for t in range(m):
        weight = load(weights, t)
        now = weight * load(time, t)
        z = where(t < n, now - phi * last_time, 0.0)
        c = where(t < n, weight - phi * last_weight, 0.0)
        zz, zc, cc = add_product(zz, z, z), add_product(zc, z, c), add_product(cc, c, c)
        last_weight, last_time = weight, now
        store(of_time, t, zz)
        store(crossed, t, zc)
        store(of_level, t, cc)
    for i in range(len(spans)):
        a, b = spans[i, 0], min(spans[i, 1], m - 1)
        base = load(time, a)
        top, rising = load(time, b) - base, load(of_level, b) - load(of_level, a)
        norm = load(of_time, b) - load(of_time, a)
        norm += base * (base * rising - 2.0 * (load(crossed, b) - load(crossed, a)))
        norm += top * top * (cc - load(of_level, b))
        store(norms, i, where(smaller(n - a - 1.0, b) >= 2.0, norm, -np.inf))


@helper
def _release(
    dual: Array, weight: Any, work: Array, spans: Array, phi: Any, m: int, norms: Array
) -> None:
    """Give a direction back to the residual and the ramps, or with a negative weight take it."""
    _add_multiple(work[_RESIDUAL], weight * _dot(dual, work[_VALUES], m), dual, m)
    _hinge_products(dual, work[_TIME], work[_WEIGHTS], phi, m, work[_HINGES])
    _shift_norms(work[_HINGES], spans, weight, m, norms)


@helper
def _enter(terms: Array, duals: Array, slot: int, size: int, m: int, shares: Array) -> Any:
    """Bring in the term in a slot. Gives the weight with which its dual leaves the residual."""
    dual = duals[slot]
    for t in range(m):
        store(dual, t, load(terms[slot], t))
    for i in range(size):
        if i != slot:
            store(shares, i, _dot(duals[i], terms[slot], m))
            _add_multiple(dual, 0.0 - load(shares, i), terms[i], m)
    norm = _dot(dual, dual, m)
    inverse = where(norm > 0.1 * _DEPENDENT, 1.0 / norm, 0.0)
    for t in range(m):
        store(dual, t, load(dual, t) * inverse)
    for i in range(size):
        if i != slot:
            _add_multiple(duals[i], 0.0 - load(shares, i), dual, m)
    return 0.0 - norm


@helper
def _leave(duals: Array, slot: int, size: int, m: int) -> Any:
    """Take out the term in a slot. Gives the weight with which its dual joins the residual."""
    dual = duals[slot]
    norm = _dot(dual, dual, m)
    inverse = where(norm > 0.0, 1.0 / norm, 0.0)
    for i in range(size):
        if i != slot:
            _add_multiple(duals[i], (0.0 - inverse) * _dot(duals[i], dual, m), dual, m)
    return inverse


@helper
def _draw_ramps(time: Array, spans: Array, picks: Array, m: int, ends: Array, out: Array) -> None:
    """Write each lane's ramp into a tile. ``ends`` is scratch for its two times."""
    for lane in range(WIDTH):
        for side in range(2):
            ends[side, lane] = time[min(spans[picks[lane], side], m - 1), lane]
    low, high = load(ends, 0), load(ends, 1)
    for t in range(m):
        store(out, t, smaller(larger(load(time, t), low), high) - low)


@helper
def _count_near_best(costs: Array, size: int, least: Any, n: Any) -> Any:
    """Sum the ramps' likelihoods, over the best one's; exp(-x) is taken as (1 - x / 16)^16."""
    total, rate = repeat(0.0), n / (32.0 * least)
    for i in range(size):
        share = larger(0.0, 1.0 - (load(costs, i) - least) * rate)
        share *= share
        share *= share
        share *= share
        total += share * share
    return larger(1.0, total)


@helper
def _unwhiten(
    residual: Array, n: Any, phi: Any, first_tap: Any, m: int, highest: Any, out: Array
) -> Any:
    """Undo the whitening. Gives the squared innovations at the residual's lag 1, up to a bound."""
    last = load(residual, 0) / first_tap
    store(out, 0, last)
    squares, products = last * last, repeat(0.0)
    for t in range(1, m):
        now = where(t < n, add_product(load(residual, t), phi, last), 0.0)
        squares, products = add_product(squares, now, now), add_product(products, now, last)
        store(out, t, now)
        last = now
    lag1 = smaller(highest, products / (squares + 1e-300))
    return squares * (1.0 + lag1 * lag1) - 2.0 * lag1 * products


@kernel(work=lambda rows, *_: 10 * rows.size)
def fit_ramps(
    rows: Array, times: Array, weights: Array, fixed: Array, count: Array, persistence: Array,
    dictionary: Array, penalties: Array, patience: int, residuals: Array,
    chosen: Array, best_size: Array, n_near_best: Array,
) -> None:  # fmt: skip
    """Add ramps to the ``(column, series or 1, time)`` terms that are ``fixed``.

    The ``rows`` and the ``residuals`` are weighted. The terms are not, until they are fitted.

    ``dictionary`` has the ends of each ramp, by rising start, and ``penalties`` are theirs in 200
    values. After each addition the other ramps are placed again. A size is scored by its
    deviance plus its penalties. The search stops once ``patience`` additions in a row
    have not lowered that score, and ``best_size`` gets the size that had the lowest.

    ``persistence`` has the AR(1) coefficient of the fit, and the highest by which a residual is
    judged. Like ``count``, it fills whole tiles. ``residuals`` and ``chosen`` have an entry for
    each size from 0. If there is room for one ramp only, ``n_near_best`` gets the number that
    would do about as well as the best.
    """
    most, held, length = len(residuals) - 1, len(fixed), rows.shape[1]
    work, norms = np.empty((8, length, WIDTH)), np.empty((len(penalties), WIDTH))
    costs = np.empty((len(penalties) if most == 1 else 0, WIDTH))
    terms, duals = np.empty((held + most, length, WIDTH)), np.empty((held + most, length, WIDTH))
    picks, shares = np.empty((most + 1, WIDTH), np.int64), np.empty((held + most, WIDTH))
    ends, innovations, best_score = np.empty((2, WIDTH)), np.empty(WIDTH), np.empty(WIDTH)
    time, residual, hinges, scratch = work[_TIME], work[_RESIDUAL], work[_HINGES], work[_SCRATCH]
    for tile in range(len(count) // WIDTH):
        n, phi, start = load(count, tile), load(persistence, tile), tile * WIDTH
        m, lanes, usable = longest(n), min(WIDTH, len(rows) - start), 0
        while usable < len(dictionary) and dictionary[usable, 0] < m - 1:
            usable += 1
        spans, first_tap = dictionary[:usable], root(1.0 - phi * phi)
        _fetch(times, start, count, m, time)
        _fetch(weights, start, count, m, work[_WEIGHTS])
        _fetch(rows, start, count, m, work[_VALUES])
        _whiten(work[_VALUES], n, phi, first_tap, m)
        for t in range(m):
            store(residual, t, load(work[_VALUES], t))
        _start_norms(work, spans, n, phi, m, norms)
        for size in range(most + 1):
            used = held + size
            # Size 0 brings in the fixed terms. Others add a ramp, and then place the rest again.
            for turn in range(size if size else held):
                slot = turn if size == 0 else held + (turn + size - 1) % size
                if size == 0:
                    _fetch(fixed[slot], start, count, m, terms[slot])
                else:
                    if turn:
                        weight = _leave(duals, slot, used, m)
                        _release(duals[slot], weight, work, spans, phi, m, norms)
                    _hinge_products(residual, time, work[_WEIGHTS], phi, m, hinges)
                    squares = _dot(residual, residual, m)
                    best, least = _best_ramp(
                        hinges, spans, penalties, norms, squares, n, m, _DEPENDENT, costs
                    )
                    if most == 1:
                        store(n_near_best, tile, _count_near_best(costs, usable, least, n))
                    store(picks, slot - held, best)
                    _draw_ramps(time, dictionary, picks[slot - held], m, ends, terms[slot])
                _weight(terms[slot], work[_WEIGHTS], m)
                _whiten(terms[slot], n, phi, first_tap, m)
                weight = _enter(terms, duals, slot, used if size else slot, m, shares)
                _release(duals[slot], weight, work, spans, phi, m, norms)
            highest = load(persistence[1], tile)
            store(innovations, 0, _unwhiten(residual, n, phi, first_tap, m, highest, scratch))
            going = False
            for lane in range(lanes):
                j = start + lane
                if size and (size - best_size[j] > patience or size > max(count[j] // 5, 1)):
                    continue
                for t in range(count[j]):
                    residuals[size, j, t] = scratch[t, lane]
                score = count[j] * np.log(innovations[lane] + 1e-24)
                for i in range(size):
                    chosen[size, j, i] = picks[i, lane]
                    score += penalties[picks[i, lane]] + 2.0 * np.log(count[j] / 200.0)
                if size <= 1 or score < best_score[lane]:
                    best_size[j], best_score[lane] = size, score
                going |= size - best_size[j] < patience
            if not going:
                break
