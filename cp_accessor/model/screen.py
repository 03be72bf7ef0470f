"""Tell, at about the cost of a variance, the series that show more than noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..kernels.screen import scan_windows
from ..series.batch import Batch

_PERSISTENT = 0.45  # a series with under this share of independent values has memory at all


class Threshold(NamedTuple):
    """A series is looked at if it passes either of these."""

    statistic: float  # a scan statistic above this
    independent_values: float  # fewer than this cannot show that the series is only noise


# White noise passes these about once in 10 series, and once in 150. The first lets through nearly
# all that a search could find, the second nearly all with p < 0.001 (`benchmarks/model.py screen`).
FOR_SEARCH, FOR_GUARD = Threshold(10, 30), Threshold(20, 30)


def independent_values(batch: Batch) -> Array:
    """Give n (1 - phi) / (1 + phi) around two levels; infinity for a series with little memory."""
    share = (1 - batch.levels.lag1) / (1 + batch.levels.lag1)
    return np.where(share < _PERSISTENT, batch.n * share, np.inf)


class MultiscaleScan(NamedTuple):
    """How far windows of any width stray from AR(1) noise.

    With z the standardised sum of a window, the statistic is the largest z^2 - 2 log(n / width).
    If the windows of one width stray too much on average, the squared z-score of that stands in.

    The noise is that around two levels, where a change of another shape passes for persistence. So
    the number of independent values, n (1 - phi) / (1 + phi), is screened too.
    """

    statistic: Array
    independent_values: Array  # infinite for a series with little memory

    @classmethod
    def of(cls, batch: Batch) -> MultiscaleScan:
        """Scan a batch."""
        levels, n, out = batch.levels, batch.n, np.empty((2, len(batch.count)))
        noise = np.ones(out.shape)
        noise[:, : batch.size] = levels.lag1, levels.variance / batch.factor[: batch.size] ** 2
        tiles = batch.tiles if batch.joint_fit is None else batch.joint_fit.tiles
        scan_windows(tiles, batch.count, batch.mean, noise, batch.scratch(tiles.shape[1] + 1), out)
        of_one_window, of_one_width = out[:, : batch.size]
        statistic = np.maximum(of_one_window - 2 * np.log(n), of_one_width**2)
        return cls(statistic, independent_values(batch))

    @classmethod
    def of_rows(cls, rows: Array, n: Array) -> MultiscaleScan:
        """Scan residuals or block means."""
        return cls.of(Batch.of_rows(rows, n))

    def passes(self, threshold: Threshold) -> Array:
        """Mark the series that are worth a closer look."""
        too_few = self.independent_values < threshold.independent_values
        return (self.statistic > threshold.statistic) | too_few
