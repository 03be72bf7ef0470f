"""The changes of some series, and the segments between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..kernels.lines import JUMP


@dataclass(frozen=True)
class Changes:
    """The changes of each series, in order. Entries past a series' ``count`` mean nothing."""

    count: Array
    splits: Array  # (series, change): how many valid values come before it
    joints: Array  # (series, change): how its two pieces join; see `kernels.lines`
    pvalues: Array  # (series, change)

    @classmethod
    def at(cls, splits: Array, count: Array) -> Changes:
        """Give jumps that have not been judged."""
        return cls(count, splits, np.full(splits.shape, JUMP), np.full(splits.shape, np.nan))

    @classmethod
    def none(cls, size: int) -> Changes:
        """Give so many series no change."""
        return cls.at(np.zeros((size, 1), np.int64), np.zeros(size, np.int64))

    @property
    def real(self) -> Array:
        """Which entries are changes."""
        return np.arange(self.splits.shape[1]) < self.count[:, None]

    @property
    def jumps(self) -> Array:
        """Which entries are jumps."""
        return self.real & (self.joints == JUMP)

    @property
    def _each(self) -> tuple[Array, Array, Array]:
        return self.splits, self.joints, self.pvalues

    def take(self, series: Array) -> Changes:
        """Give those of some series."""
        return Changes(self.count[series], *(array[series] for array in self._each))

    def put(self, series: Array, other: Changes) -> Changes:
        """Give some series the changes of ``other``, which holds only those."""
        count, width = self.count.copy(), other.count.max(initial=0)
        room = (0, 0), (0, max(width - self.splits.shape[1], 0))
        count[series], arrays = other.count, [np.pad(array, room) for array in self._each]
        for array, new in zip(arrays, other._each, strict=True):
            array[series, :width] = new[:, :width]
        return Changes(count, *arrays)

    def only(self, kept: Array) -> Changes:
        """Keep some ``(series, change)`` entries."""
        kept = kept & self.real
        count = kept.sum(axis=1)
        order = np.argsort(~kept, axis=1, kind="stable")[:, : count.max(initial=1)]
        return Changes(count, *(np.take_along_axis(a, order, 1) for a in self._each))

    def edges(self, n: Array) -> Array:
        """Give where each segment starts, and then ``n`` to the end of the row."""
        ends = n[:, None]
        return np.hstack([0 * ends, np.where(self.real, self.splits, ends), ends])

    def sums(self, rows: Array, n: Array) -> Array:
        """Sum ``(series, time)`` values over each segment."""
        edges, length = self.edges(n), rows.shape[1]
        starts = edges + length * np.arange(len(n))[:, None]
        sums = np.add.reduceat(np.append(rows, 0.0), starts.ravel()).reshape(edges.shape)
        return np.where(np.diff(edges) > 0, sums[:, :-1], 0.0)

    def means(self, rows: Array, n: Array) -> Array:
        """Average ``(series, time)`` values over each segment; NaN for those that are not."""
        return self.sums(rows, n) / np.diff(self.edges(n))

    def ends(self, rows: Array, n: Array) -> tuple[Array, Array]:
        """Give the first and the last of each segment's ``(series or 1, time)`` values."""
        edges = self.edges(n)
        first, last = np.minimum(edges[:, :-1], edges[:, 1:] - 1), edges[:, 1:] - 1
        return np.take_along_axis(rows, first, axis=1), np.take_along_axis(rows, last, axis=1)

    def numbers(self, length: int) -> Array:
        """Give the segment that each of so many values is in, as ``(series, time)``."""
        marks, (series, change) = np.zeros((len(self.count), length), np.int32), self.real.nonzero()
        marks[series, self.splits[series, change]] = 1
        return marks.cumsum(axis=1)
