"""A solution path: for each series, a good partition with 0, 1, 2, ... changes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from ..kernels.lines import JUMP
from .changes import Changes
from .per_series import PerSeries


def most_changes(n: Array) -> Array:
    """Bound the changes that are searched for; the work grows with the square of this."""
    return 8 + np.sqrt(n).astype(np.int64)


@dataclass(frozen=True)
class SolutionPath(PerSeries):
    """The partitions of each series, by their *size*, which is their number of changes.

    `SegmentModel.path` proposes many changes, and then drops the weakest again and again.
    """

    splits: Array  # (series, size, change)
    joints: Array  # (series, size, change)
    dropped: Array  # (series, size): the change that the next smaller partition lacks
    squares: Array  # (series, size): of the residuals; NaN beyond a series' largest size
    products: Array  # (series, size): of each residual with the one before

    @classmethod
    def starting_at(cls, top: Changes) -> SolutionPath:
        """Hold some changes as the largest partition, with room for the smaller ones."""
        width = max(top.count.max(), 1)
        shape, largest = (len(top), width + 1), (np.arange(len(top)), top.count)
        splits, joints = np.zeros((*shape, width), np.int64), np.full((*shape, width), JUMP)
        splits[largest], joints[largest] = top.splits[:, :width], top.joints[:, :width]
        return cls(splits, joints, np.zeros(shape, np.int64), *np.full((2, *shape), np.nan))

    @property
    def largest_size(self) -> Array:
        """The most changes that each series' path has."""
        return np.isfinite(self.squares).sum(axis=1) - 1

    def at(self, size: Array) -> Changes:
        """Give each series' partition of one size."""
        chosen = np.arange(len(size)), size
        return replace(Changes.at(self.splits[chosen], size), joints=self.joints[chosen])

    def sizes_at_entry(self, reached: Array) -> Array:
        """Give, for each change of the partition ``reached``, the size at which it came in."""
        entries: Array = np.zeros(self.splits[:, 0].shape, np.int64)
        indices = np.arange(entries.shape[1])
        for size in range(1, reached.max(initial=0) + 1):
            new = np.where(size <= reached, self.dropped[:, size], len(indices))[:, None]
            shifted = np.where(indices > new, np.roll(entries, 1, axis=1), entries)
            entries = np.where(indices == new, size, shifted)
        return entries
