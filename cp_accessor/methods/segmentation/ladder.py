"""The best model with 0, 1, 2, ... changes, and the climb from each to a significantly better."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...kernels.compile import Array
from ...nulls.laws import any_of
from .changes import Changes

#: Gives the p-values of gains, from them, the residuals' lag-1 autocorrelations and the lengths.
Judge = Callable[[Array, Array, Array], Array]

ROUNDING = 1e-13  # of a sum of squares
_SMALLEST_P = np.finfo(float).tiny


def highest_phi(n: Array) -> Array:
    """Bound the persistence of what counts as noise; anything slower is a change."""
    return np.maximum(0.9, 1 - 50 / n)


def ar1_misfit(leftover: Array, n: Array) -> tuple[Array, Array]:
    """Give -2 log likelihood of AR(1) noise for each rung, and its lag-1 autocorrelation.

    ``leftover`` is ``(series, rung, channel, 3)``: the sums of the residuals' squares, of their
    lag-1 products and of their two end squares. A rung that has NaN gets an infinite misfit.
    """
    squares, products, ends = np.moveaxis(leftover, -1, 0)
    size, floor = n[:, None, None], ROUNDING * squares[:, :1] + 1e-300
    noisy = squares > floor
    with np.errstate(divide="ignore", invalid="ignore"):
        phi = np.where(noisy, np.clip(products / (squares - ends / 2), -0.99, highest_phi(size)), 0)
        lag1 = np.where(noisy, products / squares, 0)
    innovations = np.maximum(squares * (1 + phi**2) - 2 * phi * products - phi**2 * ends, floor)
    misfit = (size * np.log(innovations) - np.log(1 - phi**2)).sum(axis=2)
    return np.where(np.isnan(misfit), np.inf, misfit), lag1.mean(axis=2)


@dataclass(frozen=True)
class Ladder:
    """For each series, rung r is the best model with r changes."""

    n: Array
    splits: Array  # (series, rung, change), as is the next
    jumps: Array
    dropped: Array  # (series, rung), as are the next two: the change that the rung below lacks
    misfit: Array  # -2 log likelihood; infinite where there is no such model
    lag1: Array  # of the residuals

    def discounted(self, share: Array) -> Ladder:
        """Count only a share of what each rung gains over no change."""
        unchanged = self.misfit[:, :1]
        return replace(self, misfit=unchanged + share * (self.misfit - unchanged))

    def climb(self, series: Array, rung: Array) -> tuple[Array, Array]:
        """Find the higher rung that gains most for each change it adds, and that gain."""
        added = np.arange(self.misfit.shape[1]) - rung[:, None]
        gains = (self.misfit[series, rung][:, None] - self.misfit[series]) / np.maximum(added, 1)
        gains[(added <= 0) | np.isnan(gains)] = -np.inf
        return gains.argmax(axis=1), gains.max(axis=1)

    def at(self, rung: Array) -> Changes:
        """Give each series' changes at one rung."""
        own = np.arange(len(rung)), rung
        return replace(Changes.at(self.splits[own], rung), jumps=self.jumps[own])

    def pilot(self) -> Changes:
        """Give the changes under Schwarz's penalty, for a preliminary fit."""
        penalty = 2 * np.log(np.maximum(self.n, 2))[:, None] * np.arange(self.misfit.shape[1])
        return self.at((self.misfit + penalty).argmin(axis=1))

    def select(self, judge: Judge, alpha: float) -> tuple[Changes, Array]:
        """Climb while the gain is significant. Gives the changes, and the first move's p-value."""
        rungs = np.arange(self.misfit.shape[1])
        reached, pvalues = np.zeros(len(self.n), np.int64), np.zeros(self.misfit.shape)
        active = np.flatnonzero(self.n)
        while len(active):
            below = reached[active]
            rung, gain = self.climb(active, below)
            p = judge(gain, self.lag1[active, rung], self.n[active])
            # Each segment is a new place to be wrong, though a shorter one than the whole series.
            p = any_of(p, (below + 1) ** 0.75)
            p = np.maximum(p, np.maximum(pvalues[active, below], _SMALLEST_P))
            pvalues[active] = np.where(rungs > below[:, None], p[:, None], pvalues[active])
            taken = (p <= alpha) & (rung > below)
            active = active[taken]
            reached[active] = rung[taken]
        entered = np.take_along_axis(pvalues, self._entries(reached), axis=1)
        return replace(self.at(reached), pvalues=entered), pvalues[:, 1]

    def _entries(self, reached: Array) -> Array:
        """Give the rung at which each change of the rung reached came in."""
        entries, places = (
            np.zeros(self.splits[:, 0].shape, np.int64),
            np.arange(self.splits.shape[2]),
        )
        for rung in range(1, reached.max(initial=0) + 1):
            new = np.where(rung <= reached, self.dropped[:, rung], len(places))[:, None]
            moved = np.where(places > new, np.roll(entries, 1, axis=1), entries)
            entries = np.where(places == new, rung, moved)
        return entries
