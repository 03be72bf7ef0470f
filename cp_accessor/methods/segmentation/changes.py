"""The changes of a batch of series, and the segments between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...kernels.compile import Array


def inside(rows: Array, n: Array) -> Array:
    """Mark the first ``n`` entries of each row."""
    return np.arange(rows.shape[-1]) < n[:, None]


@dataclass(frozen=True)
class Changes:
    """The changes of each series, in order. Entries past a series' ``count`` mean nothing."""

    count: Array
    splits: Array  # (series, change): how many valid values come before it
    jumps: Array  # (series, change): False where two straight pieces meet
    pvalues: Array  # (series, change)

    @classmethod
    def at(cls, splits: Array, count: Array) -> Changes:
        """Give jumps that have not been judged yet."""
        return cls(count, splits, np.ones(splits.shape, bool), np.zeros(splits.shape))

    @classmethod
    def none(cls, size: int) -> Changes:
        """Give so many series no change."""
        return cls.at(np.zeros((size, 1), np.int64), np.zeros(size, np.int64))

    @property
    def real(self) -> Array:
        """Which entries are changes."""
        return inside(self.splits, self.count)

    @property
    def _each(self) -> tuple[Array, Array, Array]:
        return self.splits, self.jumps, self.pvalues

    def take(self, series: Array) -> Changes:
        """Give those of some series."""
        return Changes(self.count[series], *(array[series] for array in self._each))

    def put(self, series: Array, other: Changes) -> Changes:
        """Give some series the changes of ``other``, which holds only those and has no more."""
        count, arrays = self.count.copy(), [array.copy() for array in self._each]
        count[series], width = other.count, other.count.max(initial=0)
        for array, new in zip(arrays, other._each, strict=True):
            array[series, :width] = new[:, :width]
        return Changes(count, *arrays)

    def only(self, kept: Array) -> Changes:
        """Keep some ``(series, change)`` entries."""
        kept = kept & self.real
        order = np.argsort(~kept, axis=1, kind="stable")
        return Changes(kept.sum(axis=1), *(np.take_along_axis(a, order, 1) for a in self._each))

    def edges(self, n: Array) -> Array:
        """Give where each segment starts, and then ``n`` to the end of the row."""
        ends = n[:, None]
        return np.hstack([0 * ends, np.where(self.real, self.splits, ends), ends])

    def means(self, rows: Array, n: Array) -> Array:
        """Give the mean of each segment of ``(series, time)`` values."""
        edges, sums = self.edges(n), np.pad(rows.cumsum(axis=1), ((0, 0), (1, 0)))
        return np.diff(np.take_along_axis(sums, edges, axis=1)) / np.maximum(np.diff(edges), 1)

    def ends(self, rows: Array, n: Array) -> tuple[Array, Array]:
        """Give the first and the last of each segment's ``(series, time)`` values."""
        edges = self.edges(n)
        first, last = np.minimum(edges[:, :-1], edges[:, 1:] - 1), edges[:, 1:] - 1
        return np.take_along_axis(rows, first, axis=1), np.take_along_axis(rows, last, axis=1)
