"""The marked-residual estimator of Mohr and Selk (2020), with a wild-bootstrap p-value."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from ..checks import between, one_of
from ..kernels import marked
from ..kernels.lanes import WIDTH
from ..nulls.bootstrap import resampled_pvalues
from ..series.batch import Batch
from .base import Method, Needs, Options, Scan

# Each kernel is (1 - u^2)(1 - tilt u^2) on [-1, 1].
_TILTS = {"epanechnikov4": 7 / 3, "epanechnikov": 0.0, "biweight": 1.0}


def candidate_bandwidths(covariates: int) -> Array:
    """Give the bandwidths to choose from, in standard deviations of a covariate.

    Wider ones leave so much of the regression in the residuals that the p-value suffers.
    """
    return np.geomspace(0.2, 2, 12) * np.sqrt(covariates)


def _cross_validate(x: Array, y: Array, tilt: float) -> float:
    """Choose the bandwidth with the least leave-one-out squared error."""
    widths = candidate_bandwidths(len(x))
    errors = [np.square(y - marked.fitted(x, y, width, tilt, False)).sum() for width in widths]
    return float(widths[np.argmin(errors)])


class _Regression:
    """One series, sorted by its first standardised covariate."""

    def __init__(
        self,
        y: Array,
        x: Array,
        kind: str,
        bandwidth: str | float,
        tilt: float,
        weight: float | None,
    ) -> None:
        order = np.argsort(x[0], kind="stable")
        standard = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
        self.x, self.by_time = np.ascontiguousarray(standard[:, order]), np.argsort(order)
        self.order, self.integrate = order, kind == "cvm"
        y = y[order]
        width = _cross_validate(self.x, y, tilt) if isinstance(bandwidth, str) else bandwidth
        self.residuals = y - marked.fitted(self.x, y, width, tilt, True)
        if weight is not None:
            self.residuals *= (np.abs(self.x) <= weight).all(axis=0)

    def curve(self, marks: str) -> Array:
        """Give sqrt(n) times the norm of the paper's process, at each split."""
        if marks == "all" and len(self.x) == 2:  # with one covariate, the observed marks are all
            ranks = np.array([np.unique(x[self.by_time], return_inverse=True)[1] for x in self.x])
            squares = marked.sweep_plane(ranks, self.residuals[self.by_time])[:-1]
        else:
            squares = self._sweep(np.ones((len(self.order), WIDTH)), balanced=False)[:, 0]
        return np.sqrt(squares / len(self.order))

    def pvalue(self, draws: int, seed: int) -> float:
        """Compare the balanced process with its copies under random signs on the residuals.

        The paper's process drifts with the smoother's bias, which no multiplier reproduces. Tying
        it down removes the drift, and counting both sides of a mark doubles a change in slope.
        """

        def resample(_which: Array, multipliers: Array) -> Array:
            tiles = np.hsplit(np.sign(multipliers[self.order]), multipliers.shape[1] // WIDTH)
            return np.hstack([self._sweep(signs, balanced=True).max(axis=0) for signs in tiles])[
                None
            ]

        n = len(self.order)
        observed = self._sweep(np.ones((n, WIDTH)), balanced=True).max(axis=0)[:1]
        return float(resampled_pvalues(observed, resample, n, draws, seed)[0])

    def _sweep(self, signs: Array, *, balanced: bool) -> Array:
        tile = self.residuals[:, None] * signs
        return marked.sweep(self.x, tile, self.by_time, self.integrate, balanced)[:-1]

    def marked_series(self, split: int) -> Array:
        """Give the residuals below the mark of the first covariate that shows the change best."""
        sums = np.cumsum(np.where(self.order < split, self.residuals, 0.0))
        below = np.arange(len(sums)) <= np.abs(sums).argmax()
        return (self.residuals * below)[self.by_time]


def _marked_residual(
    batch: Batch,
    *,
    kind: str = "ks",
    bandwidth: str | float = "cv",
    kernel: str = "epanechnikov4",
    weight: float | None = None,
    marks: str = "observed",
) -> Scan:
    assert batch.design is not None
    rows, covariates = batch.rows(), batch.compact(batch.design.covariates)
    curve, signal, pvalue = (
        np.full(rows.shape, np.nan),
        np.zeros(rows.shape),
        np.full(batch.size, np.nan),
    )
    for j in np.flatnonzero(batch.n):
        n = batch.n[j]
        fit = _Regression(
            rows[j, :n], covariates[:, j, :n], kind, bandwidth, _TILTS[kernel], weight
        )
        if weight is not None and not fit.residuals.any():  # nothing lies within the box
            continue
        own = fit.curve(marks)
        curve[j, : n - 1] = own / batch.factor[j]
        signal[j, :n] = fit.marked_series(int(own.argmax()) + 1)
        if not batch.purpose.curve:
            pvalue[j] = fit.pvalue(*batch.purpose.resampling)
    return replace(Scan.at_peak(curve), signal=signal, pvalue=pvalue)


@dataclass(frozen=True)
class _MarkedResidual(Method):
    def variant(self, options: Options, trend: bool, calibration: str) -> tuple[Method, Options]:
        if options["marks"] == "observed":
            return self, options
        if options["kind"] == "cvm":
            raise ValueError(
                "kind='cvm' averages over the observed marks; marks='all' is for 'ks'."
            )
        return replace(self, needs=replace(self.needs, most_covariates=2)), options


METHODS = (
    _MarkedResidual(
        "marked_residual",
        _marked_residual,
        detects="one change in a regression function of any shape; needs x or lags",
        assumes="errors that are uncorrelated given the covariates; their variance may vary",
        source="Mohr and Selk (2020)",
        checks={
            "kind": one_of("ks", "cvm"),
            "bandwidth": between(0, words=("cv",)),
            "kernel": one_of(*_TILTS),
            "weight": between(0, words=(None,)),
            "marks": one_of("observed", "all"),
        },
        calibrations=("wild",),
        needs=Needs(longest=5000, allows_trend=False, covariates="own", most_covariates=4),
        of_level=False,
        cost=256,
    ),
)
