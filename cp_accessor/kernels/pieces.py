"""Ordinary least squares for straight pieces whose changes are given."""

from __future__ import annotations

from typing import Any

import numpy as np

from .compile import Array, kernel
from .lanes import WIDTH, add_product, load, longest, repeat, store, where

ABSENT, JUMP, BEND = range(3)  # what a change is


@kernel
def _solve(sums: Array, line: int, sloped: Any, out: Array) -> None:
    """Solve normal equations, of which the upper triangle is given; a useless column gets 0.

    The last row of ``out`` gets the slope that the line has before the changes are added.
    """
    terms, width = sums.shape[:2]
    for i in range(terms):
        store(out, i, 1e-12 * load(sums, i * width + i))
    for i in range(terms):
        pivot = load(sums, i * width + i)
        over = where(pivot > load(out, i), 1.0 / pivot, 0.0)
        if i == line:
            store(out, terms, over * load(sums, i * width + terms))
            over *= sloped
        store(sums, i * width + i, over)
        for k in range(i + 1, terms):
            part = over * load(sums, i * width + k)
            for j in range(k, width):
                store(
                    sums,
                    k * width + j,
                    load(sums, k * width + j) - part * load(sums, i * width + j),
                )
    for i in range(terms - 1, -1, -1):
        rest = load(sums, i * width + terms)
        for j in range(i + 1, terms):
            rest -= load(sums, i * width + j) * load(out, j)
        store(out, i, rest * load(sums, i * width + i) + 0.0)


@kernel
def fit_pieces(
    values: Array, regressors: Array, count: Array, sloped: Array, kinds: Array, knots: Array,
    out: Array, passed: Array,
) -> None:  # fmt: skip
    """Fit a constant, the regressors (the last, time, only where ``sloped``) and two changes.

    ``out`` gets their coefficients, and then the slope of a line without changes. ``passed`` gets
    the number of values before each knot.
    """
    terms, line = len(out) - 1, len(regressors)
    row, sums = np.empty((terms + 1, WIDTH)), np.empty((terms, terms + 1, WIDTH))
    for tile in range(len(values)):
        n, first = load(count, tile), tile * values.shape[1]
        sums[:] = 0.0
        for change in range(2):
            store(passed[change], tile, repeat(0.0))
        for t in range(longest(n)):
            inside, time = where(t < n, 1.0, 0.0), repeat(0.0)
            store(row, 0, inside)
            for j in range(line):
                time = where(t < n, load(regressors, j * values.size // WIDTH + first + t), 0.0)
                store(row, j + 1, time)
            for change in range(2):
                at = change * len(values) + tile
                kind, since = load(kinds, at), time - load(knots, at)
                column = where(kind == BEND, since, where(kind == JUMP, 1.0, 0.0))
                store(row, line + 1 + change, where(since < 0.0, 0.0, inside * column))
                store(passed, at, load(passed, at) + where(since < 0.0, inside, 0.0))
            store(row, terms, where(t < n, load(values, first + t), 0.0))
            for i in range(terms):
                for j in range(i, terms + 1):
                    at = i * (terms + 1) + j
                    store(sums, at, add_product(load(sums, at), load(row, i), load(row, j)))
        _solve(sums, line, load(sloped, tile), row)
        for i in range(terms + 1):
            store(out[i], tile, load(row, i))
