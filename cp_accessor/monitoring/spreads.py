"""How the spread of the noise differs through a season, as that of rain does."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from .._typing import Array

_LEVEL = 0.01  # of the test without which a cycle's parts keep one spread
_FEWEST = 8  # values behind a spread, whose error is then a quarter: 1 / sqrt(2 * 8)
_LEAST = 0.05  # of the overall spread, or a month without rain would make any drizzle a flood
_BATCHES = 12  # in a history; the spread of their sums is then known to a sixth


class Parts(NamedTuple):
    """A cycle, cut into parts that may each have a spread of their own."""

    of_label: Array  # (time, column), or one column for all
    size: int

    def sums(self, values: Array) -> Array:
        """Sum ``(time, series)`` values into ``(series, part)``."""
        series = values.shape[1]
        slots = self.of_label[: len(values)] + self.size * np.arange(series)
        sums = np.bincount(slots.ravel(), values.ravel(), series * self.size)
        return sums.reshape(series, self.size).astype(float)

    def spread_over(self, table: Array) -> Array:
        """Give each label its part's entry of a ``(series, part)`` table."""
        if self.of_label.shape[1] == 1:
            return np.ascontiguousarray(table.T)[self.of_label[:, 0]]
        return np.take_along_axis(table.T, self.of_label, axis=0)


def is_uneven(residuals: Array, parts: Parts, freedom: Array, phi: Array) -> Array:
    """Test whether the residuals' size differs between the parts, as Levene's test does.

    Sizes are bounded first, so that no wild value decides. ``freedom`` is the share of the
    residuals that the fit left free. Successive sizes correlate by about ``phi`` squared, so
    those of one visit to a part count for less.
    """
    known, size = ~np.isnan(residuals), np.nan_to_num(np.abs(residuals))
    counts = parts.sums(known)
    n = counts.sum(axis=1)
    size /= size + parts.sums(size).sum(axis=1) / n
    sums, squares = parts.sums(size), parts.sums(size**2).sum(axis=1)
    overall = sums.sum(axis=1) ** 2 / n
    between = (sums**2 / np.maximum(counts, 1)).sum(axis=1) - overall
    critical = scipy.special.chdtri(np.arange(-1, parts.size), _LEVEL)[(counts > 0).sum(axis=1)]
    entered = np.diff(parts.of_label[: len(known)], axis=0, prepend=-1) != 0
    run, alike = n / np.maximum((known & entered).sum(axis=0), 1), phi**2
    inflation = np.minimum(1 + (run - 1) * alike, (1 + alike) / (1 - alike))
    return freedom * n * between > inflation * critical * (squares - overall)


def relative_spreads(residuals: Array, parts: Parts) -> Array:
    """Give each part's root mean square over the whole's. One with few values borrows nearby."""
    own = np.array([parts.sums(np.nan_to_num(residuals) ** 2), parts.sums(~np.isnan(residuals))])
    pooled = own.copy()
    for distance in range(1, parts.size // 2 + 1):
        beside = np.roll(own, distance, axis=2) + np.roll(own, -distance, axis=2)
        pooled += beside * np.clip((_FEWEST - pooled[1]) / np.maximum(beside[1], 1), 0, 1)
    overall = own[0].sum(axis=1, keepdims=True) / own[1].sum(axis=1, keepdims=True)
    return np.maximum(np.sqrt(pooled[0] / pooled[1] / overall), _LEAST)


def concentration(residuals: Array, parts: Parts, cap: float) -> Array:
    """Give a factor for thresholds where some parts hold all the variance; 1 if all are alike.

    A rainless season has no variance, whatever it is divided by. A short sum then has the spread
    of the wet parts, and a long one that of all. Their geometric mean keeps the level: see
    `seasons` in benchmarks/monitoring.py.
    """
    squares, counts = np.nan_to_num(residuals) ** 2, parts.sums(~np.isnan(residuals))
    n = counts.sum(axis=1)
    sums = parts.sums(np.minimum(squares, cap**2 * parts.sums(squares).sum(axis=1) / n))
    return (n * (sums**2 / np.maximum(counts, 1)).sum(axis=1) / sums.sum(axis=1) ** 2) ** 0.25


def long_run_excess(residuals: Array, phi: Array, cap: float) -> Array:
    """Give the spread of long sums of the shocks, over what independent ones would have.

    A season that changes the spread mostly changes the memory too, which one AR(1) coefficient
    misses. The sums are overlapping batch means.
    """
    known = ~np.isnan(residuals)
    order = np.argsort(~known, axis=0, kind="stable")  # closes the gaps
    z, n = np.take_along_axis(np.nan_to_num(residuals), order, axis=0), known.sum(axis=0)
    rows, series = np.arange(len(z))[:, None], np.arange(z.shape[1])

    def total(values: Array) -> Array:
        return np.cumsum(values, axis=0)[-1]  # in one order, however many series there are

    shocks = np.where(rows < n, z - phi * np.vstack([z[:1], z[:-1]]), 0)
    limit = cap * np.sqrt(total(shocks**2) / n)
    shocks = np.clip(shocks, -limit, limit)
    shocks -= (rows < n) * total(shocks) / n
    width = np.maximum(n // _BATCHES, 1)
    running = np.vstack([0 * z[:1], np.cumsum(shocks, axis=0)])
    sums = running[np.minimum(rows + width, len(z)), series] - running[:-1]
    squares = total(np.where(rows + width <= n, sums**2, 0)) / (n - width + 1)
    return np.sqrt(squares / (width * (1 - width / n)) / (total(shocks**2) / n))
