"""Tell, at about the cost of a variance, the series that show more than noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..kernels.screen import scan_windows
from ..series.batch import Batch


class Bar(NamedTuple):
    """What a series must show to be looked at."""

    scan: float  # a multiscale scan statistic above this,
    values: float  # or fewer independent values than this, which cannot show that it is only noise


# White noise passes these about once in 10 series, and once in 150. The first lets through nearly
# all that a search could find, the second nearly all with p < 0.001 (`benchmarks/model.py screen`).
SEARCH, GUARD = Bar(10, 30), Bar(20, 30)


class Unrest(NamedTuple):
    """How far windows of any width stray from AR(1) noise around two levels.

    A change of another shape passes for persistence there, so that counts too.
    """

    scan: Array
    values: Array  # independent ones; infinite unless they are under half of all

    @classmethod
    def of(cls, batch: Batch) -> Unrest:
        """Scan a batch."""
        levels, n, out = batch.levels, batch.n, np.empty((2, len(batch.count)))
        noise = np.ones(out.shape)
        noise[:, : batch.size] = levels.lag1, levels.variance / batch.factor[: batch.size] ** 2
        tiles = batch.tiles if batch.fit is None else batch.fit.tiles
        scan_windows(tiles, batch.count, batch.mean, noise, batch.scratch(tiles.shape[1] + 1), out)
        window, excess = out[:, : batch.size]
        share = (1 - levels.lag1) / (1 + levels.lag1)
        scan = np.maximum(window - 2 * np.log(n), excess**2)
        return cls(scan, np.where(share < 0.45, n * share, np.inf))

    def above(self, bar: Bar) -> Array:
        """Mark the series that pass a bar."""
        return (self.scan > bar.scan) | (self.values < bar.values)
