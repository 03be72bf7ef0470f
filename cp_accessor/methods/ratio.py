"""The ratio tests of Horváth, Horváth and Hušková (2008)."""

from __future__ import annotations

import math

import numpy as np

from .._typing import Array
from ..checks import between, one_of
from ..kernels import fluctuation
from ..kernels.curves import peaks
from ..series.batch import Batch
from .base import SHORTEST, Method, Needs, NullModel, Options, Scan, fisher

_KINDS = {"sup": fluctuation.SUP, "range": fluctuation.RANGE, "variance": fluctuation.VARIANCE}


def _ratio(batch: Batch, *, kind: str = "sup", direction: str = "both", trim: float = 0.2) -> Scan:
    margin = np.maximum(np.ceil(batch.n * trim - 1e-9), 2).astype(np.int64)
    before, after = fluctuation.fluctuations(batch.rows(), batch.n, _KINDS[kind], margin)
    curve = after / before if direction == "backward" else before / after
    if direction == "both":
        np.maximum(curve, 1 / curve, out=curve)
    return Scan(peaks(curve)[0], curve=curve)


def _persistence(batch: Batch, _scan: Scan) -> Array:
    """Take the calmer of the first and last thirds.

    A change between noise and a random walk is one of this test's alternatives. Estimated from
    the whole series, the walk's persistence would explain that change away.
    """
    rows, n = batch.rows(), batch.n
    third = np.maximum(n // 3, np.minimum(n, 12))
    steps = np.arange(max(third.max(), 1))
    ends = np.concatenate([rows[:, : len(steps)], rows[:, : -len(steps) - 1 : -1]])
    short = np.flatnonzero(n < rows.shape[1])
    ends[len(n) + short] = rows[short[:, None], np.maximum(n[short, None] - 1 - steps, 0)]
    return fisher(Batch.of_rows(ends, np.tile(third, 2)).levels.lag1.reshape(2, -1).min(axis=0))


def _shortest(options: Options) -> int:
    """Find the length from which every series, even or odd, has a split."""
    return max(SHORTEST, 2 * math.ceil((1 / (1 - 2 * options["trim"]) - 1) / 2 - 1e-9))


METHODS = (
    Method(
        "ratio",
        _ratio,
        detects="a change in the mean, or between noise and a random walk",
        assumes="steady variance; no constant stretch at either end",
        source="Horváth, Horváth and Hušková (2008)",
        checks={
            "kind": one_of(*_KINDS),
            "direction": one_of("both", "forward", "backward"),
            "trim": between(0, 0.5),
        },
        null=NullModel(persistence=_persistence),
        needs=Needs(shortest=_shortest),
        cost=4,
    ),
)
