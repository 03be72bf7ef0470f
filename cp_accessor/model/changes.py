"""The changes of some series, and the segments between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..kernels.lines import JUMP
from .per_series import PerSeries


@dataclass(frozen=True)
class Changes(PerSeries):
    """The changes of each series, in order. Entries past a series' ``count`` mean nothing."""

    count: Array
    splits: Array  # (series, change): how many valid values come before it
    joints: Array  # (series, change): whether its two pieces meet or jump; see `kernels.lines`
    pvalues: Array  # (series, change)

    @classmethod
    def at(cls, splits: Array, count: Array) -> Changes:
        """Give jumps that have not been judged."""
        return cls(count, splits, np.full(splits.shape, JUMP), np.full(splits.shape, np.nan))

    @classmethod
    def one_at(cls, split: Array) -> Changes:
        """Give each series one jump."""
        return cls.at(split[:, None].astype(np.int64), np.ones(len(split), np.int64))

    @classmethod
    def none(cls, n_series: int) -> Changes:
        """Give so many series no change."""
        return cls.at(np.zeros((n_series, 1), np.int64), np.zeros(n_series, np.int64))

    @property
    def is_change(self) -> Array:
        """Which ``(series, change)`` entries are changes, and not padding."""
        return np.arange(self.splits.shape[1]) < self.count[:, None]

    @property
    def is_jump(self) -> Array:
        """Which entries are jumps."""
        return self.is_change & (self.joints == JUMP)

    @property
    def _entries(self) -> tuple[Array, Array, Array]:
        return self.splits, self.joints, self.pvalues

    def put(self, series: Array, other: Changes) -> Changes:
        """Give some series the changes of ``other``, which holds only those series."""
        count, width = self.count.copy(), other.count.max(initial=0)
        padding = (0, 0), (0, max(width - self.splits.shape[1], 0))
        count[series], arrays = other.count, [np.pad(array, padding) for array in self._entries]
        for array, new in zip(arrays, other._entries, strict=True):
            array[series, :width] = new[:, :width]
        return Changes(count, *arrays)

    def only(self, kept: Array) -> Changes:
        """Keep the marked ``(series, change)`` entries."""
        kept = kept & self.is_change
        count = kept.sum(axis=1)
        order = np.argsort(~kept, axis=1, kind="stable")[:, : count.max(initial=1)]
        return Changes(count, *(np.take_along_axis(array, order, 1) for array in self._entries))

    def strongest(self, most: int) -> Array:
        """Mark so many changes of each series, those with the lowest p-values."""
        order = np.argsort(np.where(self.is_change, self.pvalues, np.inf), axis=1, kind="stable")
        return (np.argsort(order, axis=1) < most) & self.is_change

    def edges(self, n: Array) -> Array:
        """Give where each segment starts, and then ``n`` to the end of the row."""
        ends = n[:, None]
        return np.hstack([np.zeros_like(ends), np.where(self.is_change, self.splits, ends), ends])

    def sums(self, rows: Array, n: Array) -> Array:
        """Sum ``(series, time)`` values over each segment."""
        edges, length = self.edges(n), rows.shape[1]
        starts = edges + length * np.arange(len(n))[:, None]
        sums = np.add.reduceat(np.append(rows, 0.0), starts.ravel()).reshape(edges.shape)
        return np.where(np.diff(edges) > 0, sums[:, :-1], 0.0)

    def means(self, rows: Array, n: Array) -> Array:
        """Average ``(series or 1, time)`` values over each segment. The padding gets NaN."""
        rows = np.broadcast_to(rows, (len(n), rows.shape[1]))
        return self.sums(rows, n) / np.diff(self.edges(n))

    def ends(self, rows: Array, n: Array) -> tuple[Array, Array]:
        """Give the first and the last of each segment's ``(series or 1, time)`` values."""
        edges = self.edges(n)
        first, last = np.minimum(edges[:, :-1], edges[:, 1:] - 1), edges[:, 1:] - 1
        return np.take_along_axis(rows, first, axis=1), np.take_along_axis(rows, last, axis=1)

    def segment_numbers(self, length: int) -> Array:
        """Give the segment that each of so many values is in, as ``(series, time)``."""
        marks, (series, change) = np.zeros((len(self), length), np.int32), self.is_change.nonzero()
        marks[series, self.splits[series, change]] = 1
        return marks.cumsum(axis=1)
