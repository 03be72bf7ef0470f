"""Ordinary least squares for straight pieces whose changes are given."""

from __future__ import annotations

import numpy as np

from .compile import Array, kernel
from .lanes import WIDTH, add_product, load, longest, repeat, store, where

ABSENT, JUMP, BEND = range(3)  # what a change is


@kernel
def normal_equations(
    values: Array, regressors: Array, count: Array, sloped: Array, kinds: Array, knots: Array,
    out: Array, passed: Array,
) -> None:  # fmt: skip
    """Write ``(column, column, series)`` products, with those of the values in a last column.

    The columns are a constant, the regressors (of which the last, time, only where ``sloped``)
    and two changes. ``passed`` gets the number of values before each knot.
    """
    terms, line = len(out), len(regressors)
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
            store(row, line, time * load(sloped, tile))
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
        for i in range(terms):
            for j in range(terms + 1):
                store(out[i, j], tile, load(sums, min(i, j) * (terms + 1) + max(i, j)))
