"""Read p-values off fitted nodes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..kernels.compile import Array
from ..kernels.lookup import read_tables
from .fitting import DEPTHS, KNOTS, LEVELS, Node, heights

_AMPLE = 100  # independent values beyond which a longer series behaves much the same
_FIVE_PERCENT = int(np.flatnonzero(LEVELS == 0.05)[0])


def _frame(node: Node, stretched: bool) -> tuple[float, ...]:
    if not stretched:
        return node.start, node.spacing, np.inf, 0.0, 0.0
    pivot = 0.5 * np.log(node.simulated / _AMPLE)
    knots = node.start + node.spacing * np.arange(KNOTS)
    low, high = np.interp([pivot - 1, pivot], knots, node.curves[_FIVE_PERCENT])
    return node.start, node.spacing, float(node.simulated), pivot, high - low


def read_nodes(
    nodes: Sequence[Node],
    score: Array,
    persistence: Array,
    n: Array,
    below: Array | None = None,
    weight: Array | None = None,
    reach: float = np.inf,
) -> Array:
    """Give p-values from node ``below`` and, by ``weight``, the next one.

    Nodes simulated at length ``reach`` stand in for longer series.
    """
    depth = read_tables(
        heights(score) - 1e-5,  # a score that ties with a critical value does not exceed it
        np.ascontiguousarray(persistence, float),
        n.astype(float),
        np.zeros(len(score), np.intp) if below is None else below,
        np.zeros(len(score)) if weight is None else weight,
        np.array([node.curves for node in nodes]),
        np.array([_frame(node, node.simulated >= reach) for node in nodes]),
        DEPTHS,
    )
    return np.exp(-depth)
