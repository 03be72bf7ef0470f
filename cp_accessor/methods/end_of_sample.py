"""The end-of-sample test of Andrews (2003), for a suspect stretch that is known in advance."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..checks import anything
from ..kernels.end_of_sample import window_statistics
from ..series.batch import Batch
from ..status import OK, TOO_SHORT
from .base import Method, Needs, Options, Scan

LONGEST_STRETCH = 2000  # the test solves a linear system of this size


def _end_of_sample(batch: Batch, *, start: Any = None) -> Scan:
    assert batch.suspect is not None  # the engine turns `start` into this mask
    n = batch.n
    split = n - batch.compact(batch.suspect).sum(axis=1)
    testable = (split < n) & (split >= np.maximum(n - split, 2))
    windows = window_statistics(batch.rows(), n, np.where(testable, split, 0))
    statistic = windows[np.arange(len(n)), split]
    copies = np.where(np.arange(windows.shape[1]) < split[:, None], windows, np.nan)
    exceeded = (copies >= statistic[:, None] * (1 - 1e-9) - 1e-12).sum(axis=1)
    pvalue = (1 + exceeded) / (1 + np.isfinite(copies).sum(axis=1))
    status = np.where(testable, OK, TOO_SHORT)
    return Scan(statistic, np.clip(split, 1, n - 1), windows[:, 1:], pvalue=pvalue, status=status)


def _settle(options: Options) -> Options:
    if options["start"] is None:
        raise ValueError("end_of_sample needs start=, the first label of the suspect stretch.")
    return options


METHODS = (
    Method(
        "end_of_sample",
        _end_of_sample,
        detects="a shift in the last values, from a date that you name",
        assumes="a stationary record before that date, much longer than the stretch after it",
        source="Andrews (2003)",
        checks={"start": anything},
        calibrations=("subsampling",),
        settle=_settle,
        needs=Needs(allows_trend=False, longest_stretch=LONGEST_STRETCH),
        of_level=False,
        cost=8,
    ),
)
