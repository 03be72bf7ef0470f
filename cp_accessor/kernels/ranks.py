"""Mid-ranks, through a plain sort: numpy sorts several times faster than it argsorts."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import helper, kernel


@kernel
def sort_keys(rows: Array, count: Array, mask: int) -> Array:
    """Give integers in the order of the values, with their positions in the bits of ``mask``."""
    keys = (rows + 0.0).view(np.int64)  # the sum turns -0.0 into 0.0
    largest = np.iinfo(np.int64).max
    for j in range(len(keys)):
        row = keys[j]
        for t in range(count[j]):
            row[t] = ((row[t] ^ ((row[t] >> 63) & largest)) & ~mask) | t
        row[count[j] :] = largest
    return keys


@helper(makes_arrays=True)
def _rank_run(row: Array, run: Array, offset: int, out: Array) -> float:
    """Rank values whose keys agree but for the position; give the sum of their squared ranks."""
    values = row[run]
    if values.min() < values.max():  # they differ in the bits that the position replaced
        run = run[np.argsort(values)]
    start, squares = 0, 0.0
    while start < len(run):
        stop = start + 1
        while stop < len(run) and row[run[stop]] == row[run[start]]:
            stop += 1
        rank = float(offset + start + stop)
        for i in range(start, stop):
            out[run[i]] = rank
        squares += rank * rank * (stop - start)
        start = stop
    return squares


@kernel
def centred_ranks(rows: Array, keys: Array, count: Array, mask: int) -> tuple[Array, Array]:
    """Give twice the mid-ranks less their mean, and their variance, from the sorted keys."""
    ranks, variance = np.zeros(rows.shape), np.zeros(len(rows))
    for j in range(len(rows)):
        n, key, out = count[j], keys[j], ranks[j]
        start, squares = 0, 0.0
        while start < n:
            stop = start + 1
            while stop < n and key[stop] | mask == key[start] | mask:
                stop += 1
            if stop == start + 1:
                out[key[start] & mask] = rank = float(start + stop - n)
                squares += rank * rank
            else:
                squares += _rank_run(rows[j], key[start:stop] & mask, 2 * start - n, out)
            start = stop
        variance[j] = squares / n
    return ranks, variance
