"""Least-squares fits of a few plain shapes, for the guard of the default test.

A fit is ten numbers for each series: the coefficients of 1, u, u^2 and u^3, where u is time; two
pairs of a split and the step after it; and a time and the change of slope there.
Values and times come in tiles, and are centred.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .compile import Array, kernel
from .lanes import WIDTH, add_product, larger, load, longest, repeat, smaller, store, where

CONSTANT, LINE, CUBIC, HINGE, STEP, END_STEP, TWO_STEPS = range(7)
_NEAR = 8  # differences on either side of a value that give its local variance


@kernel
def _curve(fit: Any, u: Any) -> Any:
    cubic = add_product(fit[0], u, add_product(fit[1], u, add_product(fit[2], u, fit[3])))
    return add_product(cubic, larger(0.0, u - fit[8]), fit[9])


@kernel
def _steps(fit: Any, t: int) -> Any:
    return where(t < fit[4], 0.0, fit[5]) + where(t < fit[6], 0.0, fit[7])


@kernel
def _value(fit: Any, u: Any, t: int) -> Any:
    return _curve(fit, u) + _steps(fit, t)


@kernel
def _fetch(fit: Array, tile: int) -> Any:
    return (
        load(fit[0], tile), load(fit[1], tile), load(fit[2], tile), load(fit[3], tile),
        load(fit[4], tile), load(fit[5], tile), load(fit[6], tile), load(fit[7], tile),
        load(fit[8], tile), load(fit[9], tile),
    )  # fmt: skip


@kernel
def _hinge(x: Array, time: Array, n: Any, slope: Any, spread: Any, fit: Array, tile: int) -> None:
    """Write the best change of slope clear of the outer tenths. ``spread`` is the sum of u^2."""
    zero, margin = repeat(0.0), larger(2.0, 0.1 * n)
    per_value, per_spread = 1.0 / n, 1.0 / spread
    u1, u2, e0, e1 = zero, zero, zero, zero  # sums over the values after the knot
    best, knot, bend, level, tilt = repeat(-1.0), zero, zero, zero, zero
    for t in range(longest(n) - 1, 0, -1):
        u, later = where(t < n, load(time, t), 0.0), n - (t + 1.0)
        total, along = u1 - later * u, u2 - u * u1  # of the hinge, and of it times u
        own = along - u * total - total * total * per_value - along * along * per_spread
        size = (e1 - u * e0) / own
        better = where(smaller(later, t) >= margin, size * size * own, -1.0) > best
        best, knot = where(better, size * size * own, best), where(better, u, knot)
        bend, level = where(better, size, bend), where(better, total, level)
        tilt = where(better, along, tilt)
        e = where(t < n, load(x, t) - slope * u, 0.0)
        u1, u2, e0, e1 = u1 + u, u2 + u * u, e0 + e, e1 + e * u
    store(fit[0], tile, 0.0 - bend * level / n)
    store(fit[1], tile, slope - bend * tilt / spread)
    store(fit[8], tile, knot)
    store(fit[9], tile, bend)


@kernel
def _polynomials(x: Array, time: Array, n: Any, fits: Array, tile: int) -> None:
    zero = repeat(0.0)
    m2, m3, m4, m5, m6, y1, y2, y3 = zero, zero, zero, zero, zero, zero, zero, zero
    for t in range(longest(n)):
        u, y = where(t < n, load(time, t), 0.0), where(t < n, load(x, t), 0.0)
        square = u * u
        cube = square * u
        m2, m3, m4, m5 = m2 + square, m3 + cube, m4 + square * square, m5 + square * cube
        m6, y1, y2, y3 = m6 + cube * cube, y1 + y * u, y2 + y * square, y3 + y * cube
    # Eliminate the constant, then u, then u^2.
    s22, s23 = m4 - m2 * m2 / n - m3 * m3 / m2, m5 - m2 * m3 / n - m3 * m4 / m2
    s33 = m6 - m3 * m3 / n - m4 * m4 / m2 - s23 * s23 / s22
    y2 = y2 - y1 * m3 / m2
    b3 = (y3 - y1 * m4 / m2 - y2 * s23 / s22) / s33
    b2 = (y2 - b3 * s23) / s22
    store(fits[LINE, 1], tile, y1 / m2)
    store(fits[CUBIC, 0], tile, 0.0 - (b2 * m2 + b3 * m3) / n)
    store(fits[CUBIC, 1], tile, (y1 - b2 * m3 - b3 * m4) / m2)
    store(fits[CUBIC, 2], tile, b2)
    store(fits[CUBIC, 3], tile, b3)
    _hinge(x, time, n, y1 / m2, m2, fits[HINGE], tile)


@kernel
def _add_step(x: Array, n: Any, least: Any, base: Any, fit: Array, tile: int) -> None:
    """Write the best step within a piece of the one-step fit ``base``, ``least`` from its ends."""
    at, start, zero = base[4], base[0] + base[7], repeat(0.0)
    cusum, best, split, height = zero, repeat(-1.0), zero, zero
    for t in range(longest(n) - 1):
        k = t + 1.0
        cusum += load(x, t) - start - where(t < at, 0.0, base[5])
        left, right = where(k <= at, k, k - at), where(k <= at, at, n) - k
        gain = cusum * cusum * (left + right) / (left * right)
        better = where(smaller(left, right) >= least, gain, -1.0) > best
        best, split = where(better, gain * (1.0 + 1e-12), best), where(better, k, split)
        height = where(better, cusum, height)
    early = split <= at
    up = height / where(early, split, split - at)  # of the part before the new split
    down = height / (split - where(early, at, n))
    store(fit[0], tile, start + where(early, up, 0.0))
    store(fit[4], tile, split)
    store(fit[5], tile, down - up)
    store(fit[6], tile, at)
    store(fit[7], tile, base[5] + where(early, 0.0 - down, up))


@kernel
def fit_shapes(tiles: Array, times: Array, count: Array, least: Array) -> tuple[Array, Array]:
    """Fit each shape. ``least`` has the fewest values in a piece, for each shape with steps.

    Returns the ``(shape, 10, series)`` fits, and of their residuals the sum of squares, the sum of
    lag-1 products and the squares of the two ends. The second of two steps is added to the first.
    """
    fits, sums = np.zeros((7, 10, len(count))), np.empty((3, 7, len(count)))
    for tile in range(len(tiles)):
        x, time, n = tiles[tile], times[tile], load(count, tile)
        _polynomials(x, time, n, fits, tile)
        for shape in range(7):
            if shape >= STEP:
                base = fits[STEP if shape == TWO_STEPS else CONSTANT]
                fewest = load(least[shape - STEP], tile)
                if longest(n - 2.0 * fewest) < 0:  # no lane has room for this shape
                    sums[:, shape, tile * WIDTH : (tile + 1) * WIDTH] = np.nan
                    continue
                _add_step(x, n, fewest, _fetch(base, tile), fits[shape], tile)
            fit, zero = _fetch(fits[shape], tile), repeat(0.0)
            squares, products, previous, last = zero, zero, zero, zero
            for t in range(longest(n)):
                fitted = fit[0] + _steps(fit, t) if shape >= STEP else _curve(fit, load(time, t))
                e = where(t < n, load(x, t) - fitted, 0.0)
                squares, products = add_product(squares, e, e), add_product(products, e, previous)
                previous, last = e, where(t < n, e, last)
            first = load(x, 0) - _value(fit, load(time, 0), 0)
            store(sums[0, shape], tile, squares)
            store(sums[1, shape], tile, products)
            store(sums[2, shape], tile, first * first + last * last)
    return fits, sums


@kernel
def noise_under(tiles: Array, times: Array, count: Array, fit: Array) -> Array:
    """Give the residuals' local variance, weighted by the square of the fit, over its mean."""
    out, running = np.empty(len(count)), np.empty((tiles.shape[1], WIDTH))
    for tile in range(len(tiles)):
        x, time, n, own = tiles[tile], times[tile], load(count, tile), _fetch(fit, tile)
        end, rough = longest(n), repeat(0.0)
        previous = load(x, 0) - _value(own, load(time, 0), 0)
        for t in range(end):
            e = load(x, t) - _value(own, load(time, t), t)
            rough += where(t < n, (e - previous) * (e - previous), 0.0)
            store(running, t, rough)
            previous = e
        weighted, weight = repeat(0.0), repeat(0.0)
        for t in range(end):
            start, stop = max(t - _NEAR, 0), min(t + _NEAR, end - 1)
            local = (load(running, stop) - load(running, start)) / (smaller(n - 1.0, stop) - start)
            value = _value(own, load(time, t), t)
            weighted += where(t < n, value * value * local, 0.0)
            weight += where(t < n, value * value, 0.0)
        store(out, tile, larger(0.0, weighted / weight * (n - 1.0) / rough))
    return out
