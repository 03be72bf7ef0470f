"""Read p-values off fitted nodes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._typing import Array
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


class Reader:
    """Nodes for some lengths in rising order, ready to be read."""

    def __init__(
        self, nodes: Sequence[Node], lengths: Sequence[int] = (1,), reach: float = np.inf
    ) -> None:
        """Let the nodes that were simulated at length ``reach`` stand in for longer series."""
        self.lengths = np.log(lengths)
        self.curves = np.array([node.curves for node in nodes])
        self.frames = np.array([_frame(node, node.simulated >= reach) for node in nodes])

    def pvalues(self, score: Array, persistence: Array, n: Array) -> Array:
        """Interpolate between the lengths on either side of ``n``."""
        height = heights(score) - 1e-5  # a score that ties with a critical value does not exceed it
        p, tables = np.empty(len(height)), (self.lengths, self.curves, self.frames)
        read_tables(height, persistence, n, *tables, DEPTHS, np.log(DEPTHS), p)
        return p
