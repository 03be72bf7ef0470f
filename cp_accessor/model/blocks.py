"""How a long record is cut into blocks, whose means then show its slow noise.

There are three schemes, and they give different numbers:

- `edges_for_model`: the evidence and the shapes use up to 200 blocks, aligned with a jump.
- `count_for_sizes`: intervals and `trend` use 60 equal blocks, or up to 200 in red noise.
- `edges_for_joint_step`: the statistic of ``test(trend=True)`` uses 64 equal blocks.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..kernels import likelihood

#: A longer record is judged by at most so many block means.
MOST_BLOCKS = 200

# With 200 blocks in AR(1) noise, daily records of shuffled years had up to 16% false trends. With
# 30, a sixth of the power was lost.
_BLOCKS_FOR_SIZES = 60
# Means of fewer values than this make AR(1) noise look more persistent than it is.
_LEAST_WIDTH_FOR_SIZES = 5
#: The most that `count_for_sizes` gives.
MOST_FOR_SIZES = max(MOST_BLOCKS, _BLOCKS_FOR_SIZES * _LEAST_WIDTH_FOR_SIZES)

_BLOCKS_FOR_JOINT_STEP = 64


def edges_for_model(rows: Array, n: Array) -> Array | None:
    """Give where each block starts, and then n, as ``(series, MOST_BLOCKS + 1)``.

    Two blocks meet at the sharpest jump, which would look like a short ramp inside one. The first
    and the last block take what is left over, from half a width to one and a half. Rows that are
    too short to need blocks get None.
    """
    if rows.shape[1] <= MOST_BLOCKS:
        return None
    width, split = np.where(n > MOST_BLOCKS, -(-n // (MOST_BLOCKS - 1)), 1), np.empty_like(n)
    likelihood.sharpest(rows, n, width, split)
    shift = (split + width // 2) % width - width // 2
    edges = shift[:, None] + width[:, None] * np.arange(MOST_BLOCKS + 1)
    edges[:, 0] = 0
    return np.where(edges < (n - (width - 1) // 2)[:, None], edges, n[:, None])


def count_for_sizes(n: Array, calibration: str) -> Array:
    """Count the equal blocks by which the noise around a slope or a step is judged."""
    if calibration == "ar1":
        return np.where(n < _BLOCKS_FOR_SIZES * _LEAST_WIDTH_FOR_SIZES, n, _BLOCKS_FOR_SIZES)
    return n // np.maximum(-(-n // MOST_BLOCKS), 1)


def edges_for_joint_step(n: Array) -> Array:
    """Give where each of 64 equal blocks starts, and then n."""
    return n[:, None] * np.arange(_BLOCKS_FOR_JOINT_STEP + 1) // _BLOCKS_FOR_JOINT_STEP


def block_means(rows: Array, edges: Array) -> Array:
    """Average ``(series or 1, time)`` values between the edges. An empty block gets 0."""
    means = np.empty((len(edges), edges.shape[1] - 1))
    likelihood.block_means(np.ascontiguousarray(rows), edges, means)
    return means
