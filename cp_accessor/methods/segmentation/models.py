"""What is fitted between changes: levels, or straight pieces."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ...kernels.compile import Array
from ...kernels.lines import descend_lines, straight_pieces
from ...kernels.segmentation import descend_stairs, drop_drifts, seeds
from ...kernels.staircase import clip_spikes, staircases
from ...kernels.variance import inner
from .changes import Changes, inside
from .ladder import Ladder, ar1_misfit


def most_changes(n: Array) -> Array:
    """Bound the changes that are searched for; the work grows with the square of this."""
    return 8 + np.sqrt(n).astype(np.int64)


def standard(rows: Array, n: Array) -> Array:
    """Give each row mean 0 and variance 1, or zeros if it is constant."""
    size = np.maximum(n, 1)
    centred = (rows - (rows.sum(axis=1) / size)[:, None]) * inside(rows, n)
    variance = inner(centred, centred, n) / size
    return centred / np.sqrt(np.where(variance > 1e-20, variance, np.inf))[:, None]


@dataclass(frozen=True)
class Stairs:
    """Series to be fitted with a level between each two changes."""

    channels: Array  # (series, channel, time), zero after the end
    n: Array
    times: Array  # (series, time); levels need none, so the rows are empty

    sloped: ClassVar[bool] = False
    jump_price: ClassVar[float] = 0.0  # the misfit that a jump must save over a bend

    @property
    def margin(self) -> Array:
        """The fewest values between two changes."""
        return np.clip(self.n // 10, 2, 5)

    def take(self, series: Array) -> Self:
        """Give the model of some series."""
        return type(self)(self.channels[series], self.n[series], self.times[series])

    def of(self, *channels: Array) -> Self:
        """Give the same model of other ``(series, time)`` values."""
        return replace(self, channels=np.stack(channels, axis=1))

    def searching(self, rows: Array) -> Self:
        """Give the same model of these values as the search wants them: without spikes."""
        return self.of(clip_spikes(rows, self.n))

    def fit(self, changes: Changes) -> Array:
        """Give the least-squares fit to each channel."""
        return staircases(self.channels, self.n, changes.splits, changes.count)

    def residuals(self, changes: Changes) -> Array:
        """Give what that fit leaves."""
        return self.channels - self.fit(changes)

    def ladder(self, start: Changes | None = None) -> Ladder:
        """Go down to no change, from some changes or else from all that may be there."""
        return self._descend(start or self._seeds(), 0 * self.n)

    def refit(self, changes: Changes) -> Changes:
        """Move each change to its best place between its neighbours."""
        moved = self._descend(changes, changes.count).at(changes.count)
        return replace(moved, pvalues=changes.pvalues[:, : moved.splits.shape[1]])

    def without_drifts(self, changes: Changes) -> Changes:
        """Drop the changes that only follow a drift; see `drop_drifts`."""
        splits, pvalues, count = changes.splits.copy(), changes.pvalues.copy(), changes.count.copy()
        drop_drifts(self.channels, self.n, self.margin, splits, pvalues, count)
        return Changes(count, splits, changes.jumps, pvalues)

    def _seeds(self) -> Changes:
        return Changes.at(*seeds(self.channels, self.n, self.margin, most_changes(self.n)))

    def _descend(self, start: Changes, bottom: Array) -> Ladder:
        top, width = start.count, max(start.count.max(), 1)
        shape, own = (len(top), width + 1), (np.arange(len(top)), top)
        splits, jumps = np.zeros((*shape, width), np.int64), np.ones((*shape, width), bool)
        splits[own], jumps[own] = start.splits[:, :width], start.jumps[:, :width]
        leftover = np.full((*shape, self.channels.shape[1], 3), np.nan)
        dropped = np.zeros(shape, np.int64)
        self._fill(top, bottom, splits, jumps, dropped, leftover)
        misfit, lag1 = ar1_misfit(leftover, self.n)
        charged = (jumps & (splits > 0)).sum(axis=2) * self.jump_price
        return Ladder(self.n, splits, jumps, dropped, misfit + charged, lag1)

    def _fill(self, top: Array, bottom: Array, splits: Array, jumps: Array, *out: Array) -> None:
        descend_stairs(self.channels, self.n, self.margin, top, bottom, splits, *out)


class Lines(Stairs):
    """Series to be fitted with straight pieces, which meet at a bend and part at a jump."""

    sloped = True
    jump_price = 6.0

    @property
    def margin(self) -> Array:
        """The fewest values between two changes."""
        return np.clip(self.n // 10, 3, 5)

    def searching(self, rows: Array) -> Self:
        """Take out the spikes and the overall line, which then cannot matter."""
        none = Changes.none(len(rows))
        level = super().searching(self.of(rows).residuals(none)[:, 0])
        left = level.residuals(none)[:, 0]
        rounding = inner(left, left, self.n) < 1e-26 * self.n  # the rows' range is about 1
        return self.of(left * ~rounding[:, None])

    def fit(self, changes: Changes) -> Array:
        """Give the least-squares fit."""
        model = self.times, self.n, changes.splits, changes.jumps, changes.count
        return straight_pieces(self._rows, *model)[:, None]

    def without_drifts(self, changes: Changes) -> Changes:
        """Keep all: a drift is one piece."""
        return changes

    @property
    def _rows(self) -> Array:
        return np.ascontiguousarray(self.channels[:, 0])

    def _seeds(self) -> Changes:
        """Start from a staircase, with few enough pieces to leave the noise some freedom."""
        most = np.minimum(most_changes(self.n), np.maximum(self.n // 6, 1))
        return Changes.at(*seeds(self.channels, self.n, self.margin, most))

    def _fill(self, top: Array, bottom: Array, splits: Array, jumps: Array, *out: Array) -> None:
        limits = self.n, self.margin, top, bottom, self.jump_price
        descend_lines(self._rows, self.times, *limits, splits, jumps, *out)
