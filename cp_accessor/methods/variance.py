"""The plain and kernel variance estimators that methods share, and their options."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..checks import between, one_of
from ..kernels import variance as kernels
from ..kernels.compile import Array
from ..kernels.curves import partial_sums
from ..series.batch import Batch
from .base import Options

WINDOWS = {
    "bartlett": kernels.BARTLETT,
    "parzen": kernels.PARZEN,
    "quadratic_spectral": kernels.QUADRATIC_SPECTRAL,
    "qs": kernels.QUADRATIC_SPECTRAL,
    "parabolic": kernels.PARABOLIC,
}
DEFAULTS = {"variance": "kernel", "kernel": "bartlett", "bandwidth": "andrews"}
CHECKS = {
    "variance": one_of("kernel", "iid"),
    "kernel": one_of(*WINDOWS),
    "bandwidth": between(0, words=("andrews",)),
}
_DIRECT_LAGS = 96  # beyond this many lags the FFT is faster


def null_options(options: Options) -> Options:
    """Leave out the options that a plain variance ignores."""
    ignored = ("kernel", "bandwidth") if options["variance"] == "iid" else ()
    return {name: value for name, value in options.items() if name not in ignored}


def andrews_bandwidth(window: int, lag1: Array, n: Array) -> Array:
    """Give the AR(1) plug-in bandwidth of Andrews (1991), with his bound on the coefficient."""
    rho = np.clip(lag1, -0.97, 0.97)
    if window == kernels.BARTLETT:
        return 1.1447 * np.cbrt(4 * rho**2 / (1 - rho**2) ** 2 * n)
    constant = 2.6614 if window == kernels.PARZEN else 1.3221
    return constant * (4 * rho**2 / (1 - rho) ** 4 * n) ** 0.2


@dataclass
class Smoother:
    """The lag weights of each series: the matrix W of a long-run variance x'Wx."""

    weights: Array
    lags: Array
    n: Array

    @classmethod
    def of(
        cls,
        n: Array,
        lag1: Array,
        variance: str,
        kernel: str,
        bandwidth: str | float | Array,
        unbiased: bool = True,
    ) -> Smoother:
        """Build the weights. ``lag1`` must be free of the change, or power falls as it grows."""
        window = WINDOWS[kernel]
        if variance == "iid":
            width = np.zeros(len(n))
        elif isinstance(bandwidth, str):
            width = np.nan_to_num(andrews_bandwidth(window, lag1, n))
        else:
            width = np.zeros(len(n)) + bandwidth
        reach = (
            np.where(width > 0, n, 0)
            if window == kernels.QUADRATIC_SPECTRAL
            else np.ceil(width) - 1
        )
        lags = np.maximum(np.minimum(reach, n - 1), 0).astype(np.int64)
        return cls(kernels.lag_weights(window, width, lags, n, unbiased), lags, n)

    def apply(self, rows: Array) -> Array:
        """Give Wx for each row."""
        many = self.lags > _DIRECT_LAGS
        out = kernels.smooth_directly(rows, self.n, self.weights, np.where(many, 0, self.lags))
        if many.any():
            from scipy import fft

            size = fft.next_fast_len(2 * rows.shape[1], real=True)
            weights = self.weights[many]
            spectrum = 2 * fft.rfft(weights, size).real - weights[:, :1]
            out[many] = fft.irfft(fft.rfft(rows[many], size) * spectrum, size)[:, : rows.shape[1]]
        return out

    def about_mean(self, rows: Array) -> Array:
        """Estimate one long-run variance for each centred row; the plain one if that collapses."""
        plain = kernels.inner(rows, rows, self.n) / self.n
        estimate = kernels.inner(rows, self.apply(rows), self.n)
        return np.where(estimate >= plain / self.n, estimate, plain)

    def about_splits(self, rows: Array) -> Array:
        """Estimate the long-run variance around the two means of every split."""
        smoothed = self.apply(rows)
        forms = kernels.step_forms(self.weights, self.n, rows.shape[1])
        squares, quadratic = (
            kernels.inner(rows, rows, self.n),
            kernels.inner(rows, smoothed, self.n),
        )
        return kernels.split_variances(rows, smoothed, forms, self.n, squares, quadratic)


def standardised_cusum(batch: Batch, variance: str, kernel: str, bandwidth: str | float) -> Array:
    """Give the CUSUM at every split over the long-run standard deviation around that split."""
    rows = batch.rows()
    deviation = Smoother.of(batch.n, batch.levels.lag1, variance, kernel, bandwidth).about_splits(
        rows
    )
    sums = partial_sums(rows, batch.n)
    sums /= np.sqrt(deviation, out=deviation)
    return sums
