"""The end-of-sample test of Andrews (2003), for a suspect stretch that is known in advance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._typing import Array
from ..checks import anything, one_of
from ..kernels.end_of_sample import window_covariance, window_statistics
from ..series.batch import Batch
from ..status import OK, TOO_SHORT
from .base import Method, Needs, Options, Scan

LONGEST_STRETCH = 2000  # the test solves a linear system of this size
_LONGEST_WHITENED = 250  # where it also multiplies every window by a matrix of this size
_AT_ONCE = 2**20  # values in the windows that are whitened together


def _regression_windows(y: Array, covariates: Array, n: int, project: bool) -> Array:
    """Give `window_statistics` for one series, on a constant and ``(time, covariate)`` values.

    With ``project``, the whitened residuals of a window count only as far as its regressors can
    explain them (Andrews' S), and otherwise in full (his P).
    """
    m = len(y) - n
    x = np.linalg.qr(np.column_stack([np.ones(len(y)), covariates - covariates.mean(axis=0)]))[0]
    u, left_out = y - x @ (x.T @ y), (m + 1) // 2
    whiten = np.linalg.inv(np.linalg.cholesky(window_covariance(u, m)))
    both = np.column_stack([x, u])
    windows, stable = sliding_window_view(both, m, axis=0), both[:n].T @ both[:n]
    starts, out = np.append(np.arange(n - m + 1), n), np.full(len(y) + 1, np.nan)
    for some in np.array_split(starts, -(-len(starts) * windows[0].size // _AT_ONCE)):
        window = windows[some]  # (start, column, time)
        rest = stable - window[..., :left_out] @ window[..., :left_out].swapaxes(1, 2)
        beta = np.linalg.pinv(rest[:, :-1, :-1], 1e-12, hermitian=True) @ rest[:, :-1, -1:]
        beta[some == n] = 0  # the suspect stretch keeps the fit to the whole record
        white = (window.reshape(-1, m) @ whiten.T).reshape(window.shape).swapaxes(1, 2)
        regressors = white[..., :-1]
        residuals = white[..., -1:] - regressors @ beta
        if project and m > x.shape[1]:
            residuals = regressors @ (np.linalg.pinv(regressors, 1e-9) @ residuals)
        out[some] = np.square(residuals).sum(axis=(1, 2))
    return out


def _end_of_sample(batch: Batch, *, start: Any = None, kind: str = "mean") -> Scan:
    assert batch.suspect is not None  # the engine turns `start` into this mask
    rows, n = batch.rows(), batch.n
    split = n - batch.compact(batch.suspect).sum(axis=1)
    testable = (split < n) & (split >= np.maximum(n - split, 2))
    if kind == "mean":
        windows = window_statistics(rows, n, np.where(testable, split, 0))
    else:
        design, windows = batch.design, np.full((len(n), rows.shape[1] + 1), np.nan)
        x = np.empty((0, *rows.shape)) if design is None else batch.compact(design.covariates)
        testable &= split - (n - split + 1) // 2 > len(x)
        for j in np.flatnonzero(testable):
            windows[j, : n[j] + 1] = _regression_windows(
                rows[j, : n[j]], x[:, j, : n[j]].T, split[j], kind == "regressors"
            )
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


@dataclass(frozen=True)
class _EndOfSample(Method):
    def variant(self, options: Options, trend: bool, calibration: str) -> tuple[Method, Options]:
        if options["kind"] == "mean":
            return self, options
        return replace(self, needs=replace(self.needs, longest_stretch=_LONGEST_WHITENED)), options


METHODS = (
    _EndOfSample(
        "end_of_sample",
        _end_of_sample,
        detects="a shift in the last values, or in their regression, from a date that you name",
        assumes="a stationary record before that date, much longer than the stretch after it",
        source="Andrews (2003)",
        checks={"start": anything, "kind": one_of("mean", "regressors", "quadratic")},
        calibrations=("subsampling",),
        settle=_settle,
        needs=Needs(allows_trend=False, longest_stretch=LONGEST_STRETCH),
        of_level=False,
        cost=8,
    ),
)
