"""How a long record is cut into blocks, whose means then show its slow noise.

Every question judges the noise of a record of over 200 values by at most 200 blocks of equal width.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..kernels import likelihood

#: A longer record is judged by at most so many block means.
MOST_BLOCKS = 200


def block_width(n: Array) -> Array:
    """Give the number of values in a block. It is 1 in a short record."""
    return np.where(n > MOST_BLOCKS, -(-n // (MOST_BLOCKS - 1)), 1)


def block_count(n: Array) -> Array:
    """Count the blocks of that width which a record fills."""
    return n // block_width(n)


def block_edges(rows: Array, n: Array) -> Array | None:
    """Give where each block starts, and then n, as ``(series, MOST_BLOCKS + 1)``.

    Two blocks meet at the sharpest jump, which would look like a short ramp inside one. The first
    and the last block take what is left over, from half a width to one and a half. Rows that are
    too short to need blocks get None.
    """
    if rows.shape[1] <= MOST_BLOCKS:
        return None
    width, split = block_width(n), np.empty_like(n)
    likelihood.sharpest(rows, n, width, split)
    shift = (split + width // 2) % width - width // 2
    edges = shift[:, None] + width[:, None] * np.arange(MOST_BLOCKS + 1)
    edges[:, 0] = 0
    return np.where(edges < (n - (width - 1) // 2)[:, None], edges, n[:, None])


def block_means(rows: Array, edges: Array) -> Array:
    """Average ``(series or 1, time)`` values between the edges. An empty block gets 0."""
    means = np.empty((len(edges), edges.shape[1] - 1))
    likelihood.block_means(np.ascontiguousarray(rows), edges, means)
    return means
