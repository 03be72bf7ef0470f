"""Finite-sample p-values, interpolated between the lengths that were simulated."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._typing import Array
from . import store
from .laws import any_of
from .reading import Reader
from .simulation import Effort, NodeSpec, Null

_LENGTHS = (7, 10, 14, 20, 30, 50, 100, 200, 500, *(1000 * 2**i for i in range(9)))
_CYCLES = (2, 2.5, 3, 4, 6, 10, 16, 30, 60)  # with more, the seasonal means are as good as known


def seasonal_lengths(period: int, shortest: int) -> list[int]:
    """Give the lengths at which a null with seasonal means removed is simulated."""
    first = max(2 * period, period + shortest)
    return sorted({max(round(period * cycles), first) for cycles in _CYCLES})


@dataclass
class Table:
    """The null distribution of one statistic, for series of any length."""

    null: Null
    calibration: str
    period: int = 0
    effort: Effort = field(default_factory=Effort)
    exposure: Callable[[Array], Array] | None = None  # how false alarms grow with the length
    only: int | None = None  # read every series at this length, to stand for a limit law
    coarse: bool = False  # whether persistence is that of a fixed number of block means
    _readers: dict[tuple[int, int], Reader] = field(default_factory=dict, repr=False)

    @cached_property
    def specs(self) -> list[NodeSpec]:
        """The table's nodes, by length."""
        if self.only is not None:
            return [NodeSpec(self.calibration, self.only, 0)]
        null = self.null
        lengths = [
            spec.n
            for spec in store.shipped(null.key)
            if (spec.calibration, spec.period) == (self.calibration, 0)
        ]
        if not lengths:  # a law changes fastest where few splits are left
            lengths = [
                round(null.shortest * times)
                for times in (1, 1.1, 1.4, 2)[: 4 if null.shortest > 7 else 1]
            ]
            lengths += [n for n in _LENGTHS if 1.2 * lengths[-1] < n <= null.reach]
        seasonal = seasonal_lengths(self.period, null.shortest) if self.period > 1 else [0]
        return [NodeSpec(self.calibration, n, self.period) for n in seasonal if n] + [
            NodeSpec(self.calibration, n, 0) for n in sorted(set(lengths)) if n > seasonal[-1]
        ]

    def nodes_up_to(self, n: int) -> store.Nodes:
        """Find or simulate every node that a series of at most ``n`` values can need."""
        needed = self.specs[: bisect_left([spec.n for spec in self.specs], n) + 1]
        return {(self.null.key, spec): store.node(self.null, spec, self.effort) for spec in needed}

    def pvalues(self, score: Array, persistence: Array, n: Array) -> Array:
        """Give the chance of a score this large in a series without a change."""
        if not len(score):
            return np.empty(0)
        lengths = [spec.n for spec in self.specs]
        reach = min(self.null.reach, lengths[-1]) if self.only is None else np.inf
        first, last = max(bisect_right(lengths, n.min()) - 1, 0), bisect_left(lengths, n.max())
        if (first, last) not in self._readers:  # only these nodes need to exist
            nodes = [store.node(self.null, s, self.effort) for s in self.specs[first : last + 1]]
            stretched = np.inf if self.coarse else reach
            self._readers[first, last] = Reader(nodes, lengths[first : last + 1], stretched)
        p = self._readers[first, last].pvalues(score, persistence, n)
        if self.exposure is not None and n.max() > reach:
            p = any_of(p, self.exposure(np.maximum(n, reach)) / self.exposure(np.array(reach)))
        return p
