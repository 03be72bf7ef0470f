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
    terms = len(out)
    columns = np.empty((terms + 1, values.shape[1], WIDTH))
    for tile in range(len(values)):
        n, time = load(count, tile), regressors[-1, tile]
        end = longest(n)
        for j in range(terms + 1):
            column = columns[j]
            if j == 0:
                for t in range(end):
                    store(column, t, where(t < n, 1.0, 0.0))
            elif j < terms - 2 or j == terms:
                source = values[tile] if j == terms else regressors[j - 1, tile]
                scale = load(sloped, tile) if j == terms - 3 else repeat(1.0)
                for t in range(end):
                    store(column, t, where(t < n, scale * load(source, t), 0.0))
            else:
                kind, knot = load(kinds[j + 2 - terms], tile), load(knots[j + 2 - terms], tile)
                start, slope = where(kind == JUMP, 1.0, 0.0), where(kind == BEND, 1.0, 0.0)
                before = repeat(0.0)
                for t in range(end):
                    since, inside = load(time, t) - knot, where(t < n, 1.0, 0.0)
                    before += where(since < 0.0, inside, 0.0)
                    store(column, t, where(since < 0.0, 0.0, inside * (start + slope * since)))
                store(passed[j + 2 - terms], tile, before)
            for i in range(min(j + 1, terms)):
                other, total = columns[i], repeat(0.0)
                for t in range(end):
                    total = add_product(total, load(other, t), load(column, t))
                store(out[i, j], tile, total)
                if j < terms:
                    store(out[j, i], tile, total)
