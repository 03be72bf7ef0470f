"""The marked-residual estimator of Mohr and Selk (2020), with a wild-bootstrap p-value."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..batch import Batch
from ..checks import between, one_of
from ..kernels import marked
from ..kernels.compile import Array
from ..kernels.lanes import WIDTH
from ..nulls.bootstrap import resampled_pvalues
from .base import Method, Scan

_BANDWIDTHS = np.geomspace(0.25, 8, 16)  # the candidates, in standard deviations of a covariate


def cross_validate(x: Array, y: Array) -> float:
    """Choose the bandwidth with the least leave-one-out squared error."""
    errors = [np.square(y - marked.fitted(x, y, width, False)).sum() for width in _BANDWIDTHS]
    return float(_BANDWIDTHS[np.argmin(errors)])


class _Regression:
    """One series, sorted by its first standardised covariate."""

    def __init__(self, y: Array, x: Array, kind: str, bandwidth: str | float) -> None:
        order = np.argsort(x[0], kind="stable")
        standard = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
        self.x, self.by_time = np.ascontiguousarray(standard[:, order]), np.argsort(order)
        self.order, self.integrate = order, kind == "cvm"
        y = y[order]
        self.width = cross_validate(self.x, y) if isinstance(bandwidth, str) else bandwidth
        self.fitted = marked.fitted(self.x, y, self.width, True)
        self.residuals = y - self.fitted

    def curves(self, residuals: Array) -> Array:
        """Give sqrt(n) times the norm of the process at each split, for tiles of residuals."""
        out = np.empty(residuals.shape)
        for tile, into in zip(residuals, out, strict=True):
            marked.sweep(self.x, tile, self.by_time, self.integrate, into)
        return np.sqrt(out[:, :-1] / len(self.order))

    def resample(self, _which: Array, multipliers: Array) -> Array:
        """Multiply the residuals and fit again, so that the copies carry the smoother's bias."""
        y = self.fitted[:, None] + self.residuals[:, None] * multipliers[self.order]
        tiles = np.ascontiguousarray(y.reshape(len(y), -1, WIDTH).swapaxes(0, 1))
        return (
            self.curves(marked.residual_tiles(self.x, tiles, self.width)).max(axis=1).reshape(1, -1)
        )

    def marked_series(self, split: int) -> Array:
        """Give the residuals below the mark of the first covariate that shows the change best."""
        sums = np.cumsum(np.where(self.order < split, self.residuals, 0.0))
        below = np.arange(len(sums)) <= np.abs(sums).argmax()
        return (self.residuals * below)[self.by_time]


def _marked_residual(batch: Batch, *, kind: str = "ks", bandwidth: str | float = "cv") -> Scan:
    assert batch.design is not None
    rows, covariates = batch.rows(), batch.compact(batch.design.covariates)
    curve, signal, pvalue = (
        np.full(rows.shape, np.nan),
        np.zeros(rows.shape),
        np.full(batch.size, np.nan),
    )
    for j in np.flatnonzero(batch.n):
        n = batch.n[j]
        fit = _Regression(rows[j, :n], covariates[:, j, :n], kind, bandwidth)
        own = fit.curves(np.repeat(fit.residuals[None, :, None], WIDTH, axis=2))[0, :, 0]
        curve[j, : n - 1] = own / batch.factor[j]
        signal[j, :n] = fit.marked_series(int(own.argmax()) + 1)
        if not batch.wants_curve:
            pvalue[j] = resampled_pvalues(
                own.max(keepdims=True), fit.resample, n, *batch.resampling
            )[0]
    return replace(Scan.at_peak(curve), signal=signal, pvalue=pvalue)


METHODS = (
    Method(
        "marked_residual",
        _marked_residual,
        detects="one change in a regression function of any shape; needs x or lags",
        assumes="errors that are uncorrelated given the covariates; their variance may vary",
        source="Mohr and Selk (2020)",
        checks={"kind": one_of("ks", "cvm"), "bandwidth": between(0, words=("cv",))},
        calibrations=("wild",),
        longest=5000,
        allows_trend=False,
        of_level=False,
        covariates="own",
        most_covariates=4,
        resamples_itself=True,
        cost=256,
    ),
)
