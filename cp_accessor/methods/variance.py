"""The estimators of a long-run variance that methods share, and their options."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .._typing import Array
from ..checks import between, one_of
from ..kernels import variance as kernels
from ..kernels.curves import partial_sums
from ..nulls.noises import Family, Noise
from ..series.batch import Batch
from .base import Method, Options

WINDOWS = {
    "bartlett": kernels.BARTLETT,
    "parzen": kernels.PARZEN,
    "quadratic_spectral": kernels.QUADRATIC_SPECTRAL,
    "qs": kernels.QUADRATIC_SPECTRAL,
    "parabolic": kernels.PARABOLIC,
}
ESTIMATORS = ("kernel", "iid", "periodogram")
RULES = ("andrews", "newey_west")
DEFAULTS: Options = {
    "variance": "kernel",
    "kernel": "bartlett",
    "bandwidth": "andrews",
    "centre": "split",
    "divisor": None,
}
#: For the methods whose source takes the variance under no change.
OVERALL = DEFAULTS | {"centre": "overall", "divisor": "n"}
CHECKS = {
    "variance": between(0, words=ESTIMATORS),
    "kernel": one_of(*WINDOWS),
    "bandwidth": between(0, words=RULES),
    "centre": one_of("split", "overall"),
    "divisor": one_of("n", "n-1", "n-lag", None),
}
_DIRECT_LAGS = 96  # beyond this many lags the FFT is faster

# For each window: its order at zero, the constant of its best bandwidth (Andrews 1991), and the
# power of n / 100 in the pilot's lags (Newey and West 1994). The periodogram's is Daniell's window.
_RULES = {
    kernels.BARTLETT: (1, 1.1447, 2 / 9),
    kernels.PARZEN: (2, 2.6614, 4 / 25),
    kernels.QUADRATIC_SPECTRAL: (2, 1.3221, 2 / 25),
    kernels.PARABOLIC: (2, 1.3221, 2 / 25),
    kernels.PERIODOGRAM: (2, 1.4017, 2 / 25),
}


def is_known(options: Options) -> bool:
    """Tell whether the user has given the variance itself."""
    return not isinstance(options["variance"], str)


def beyond(options: Options, defaults: Options) -> Options:
    """Leave out a centre and a divisor that are the method's own, so that tables keep their key."""
    own = [name for name in ("centre", "divisor") if options[name] == defaults[name]]
    return {name: value for name, value in options.items() if name not in own}


def null_options(options: Options, defaults: Options = DEFAULTS) -> Options:
    """Keep the options that shape the null. A known variance is that of the simulated noise."""
    ignored = ("kernel", "bandwidth") if options["variance"] == "iid" else ()
    kept = {name: v for name, v in beyond(options, defaults).items() if name not in ignored}
    return kept | ({"variance": 1.0} if is_known(options) else {})


def refuse_unused(options: Options, defaults: Options) -> None:
    """Refuse the options that a known variance or the periodogram has no use for."""
    variance, width = options["variance"], options["bandwidth"]
    unused = {"periodogram": ("kernel", "divisor")}.get(variance, ())
    for name in DEFAULTS.keys() - {"variance"} if is_known(options) else unused:
        if options[name] != defaults[name]:
            raise ValueError(f"{name}= does not apply to variance={variance!r}.")
    if variance == "periodogram" and not isinstance(width, str) and width % 1:
        raise ValueError(
            f"The periodogram's bandwidth counts frequencies, so it must be whole; got {width!r}."
        )


@dataclass(frozen=True)
class _OfUnitLongRunVariance:
    noise: Noise

    @property
    def phi(self) -> float:
        return self.noise.phi

    def draw(self, rng: np.random.Generator, n: int, m: int) -> Array:
        return self.noise.draw(rng, n, m) * np.sqrt((1 - self.phi) / (1 + self.phi))


def _rescaled(family: Family, n: int, members: int) -> Sequence[Noise]:
    return [_OfUnitLongRunVariance(noise) for noise in family(n, members)]


@dataclass(frozen=True)
class Standardised(Method):
    """A method that divides by a long-run variance, and so takes the options of this file."""

    shared_options: Options = field(default_factory=DEFAULTS.copy)

    def variant(self, options: Options, trend: bool, calibration: str) -> tuple[Method, Options]:
        """Under a known variance, simulate noises that have it."""
        refuse_unused(options, self.defaults)
        if not is_known(options):
            return self, options
        if options.get("joint", False) is not False or self.needs.covariates == "products":
            raise ValueError(
                f"{self.name} tests several series together here, and one number cannot stand for "
                f"their covariances. Choose a variance from {', '.join(map(repr, ESTIMATORS))}."
            )
        if calibration.startswith("wild"):
            raise ValueError(
                "Resampled series have the data's own variance, whatever is known. With a number "
                "for variance, use calibration='ar1', 'iid' or 'asymptotic'."
            )
        families = {name: partial(_rescaled, f) for name, f in self.null.families.items()}
        return replace(self, null=replace(self.null, families=families)), options


def _andrews(order: int, batch: Batch, channels: int) -> Array:
    """Give the spectrum's relative curvature if it is AR(1), with Andrews' bound on that.

    The coefficient is free of the change, or power would fall as the change grows.
    """
    rho = np.clip(batch.levels.lag1.reshape(-1, channels).mean(axis=1), -0.97, 0.97)
    return 2 * rho / (1 - rho**2 if order == 1 else (1 - rho) ** 2)


def _newey_west(order: int, power: float, batch: Batch, channels: int, centre: str) -> Array:
    """Give that curvature from the first few autocorrelations."""
    rows, n = batch.rows(), batch.n
    if centre == "split":
        levels, steps = batch.levels, np.arange(rows.shape[1])
        rows -= np.where(
            steps < levels.split[:, None], levels.before[:, None], levels.after[:, None]
        )
    pilot = np.minimum(4 * (n / 100) ** power + 1e-9, n - 1).astype(np.int64)
    squares, (plain, weighted) = kernels.inner(rows, rows, n), np.zeros((2, len(n)))
    for lag in range(1, pilot.max() + 1):
        late = np.roll(rows, -lag, axis=1)
        term = 2 * kernels.inner(rows, late, (n - lag) * (lag <= pilot)) / squares
        plain, weighted = plain + term, weighted + lag**order * term
    plain, weighted = (sums.reshape(-1, channels).mean(axis=1) for sums in (plain, weighted))
    return weighted / (1 + plain)


@dataclass(frozen=True)
class Variance:
    """The user's choice of a long-run variance."""

    variance: str | float
    kernel: str
    bandwidth: str | float | Array
    centre: str
    divisor: str | None

    def of(self, batch: Batch, rows: Array) -> Array:
        """Give it for the batch's rows: at every split, or in one column if that is all one."""
        if not isinstance(self.variance, str):
            return self.variance * batch.factor[: batch.size, None] ** 2
        smoother = self.smoother(batch)
        if self.centre == "split":
            return smoother.about_splits(rows)
        return smoother.about_mean(rows)[:, None]

    def smoother(self, batch: Batch, channels: int = 1) -> Smoother:
        """Build the lag weights, which each run of ``channels`` series shares."""
        n, periodogram = np.ascontiguousarray(batch.n[::channels]), self.variance == "periodogram"
        window = kernels.PERIODOGRAM if periodogram else WINDOWS[self.kernel]
        width = np.zeros(len(n)) if self.variance == "iid" else self._width(window, batch, channels)
        endless = window in (kernels.QUADRATIC_SPECTRAL, kernels.PERIODOGRAM)
        reach = np.where(width > 0, n, 0) if endless else np.ceil(width) - 1
        lags = np.maximum(np.minimum(reach, n - 1), 0).astype(np.int64)
        divisor = self.divisor or (
            "n" if periodogram else _DIVISORS[self.centre, self.variance == "iid"]
        )
        weights = kernels.lag_weights(window, width, lags, n, divisor == "n-lag")
        if divisor == "n-1":
            weights *= (n / (n - 1))[:, None]
        return Smoother(weights, lags, n)

    def _width(self, window: int, batch: Batch, channels: int) -> Array:
        n, (order, constant, power) = batch.n[::channels], _RULES[window]
        if not isinstance(self.bandwidth, str):
            width = np.zeros(len(n)) + self.bandwidth
        else:
            if self.bandwidth == "andrews":
                curvature = _andrews(order, batch, channels)
            else:
                curvature = _newey_west(order, power, batch, channels, self.centre)
            width = np.nan_to_num(constant * (curvature**2 * n) ** (1 / (2 * order + 1)))
            if window == kernels.PERIODOGRAM:  # so many frequencies lie within Daniell's window
                width = np.floor(n / (2 * width + 1e-9))
            elif self.bandwidth == "newey_west" and window != kernels.QUADRATIC_SPECTRAL:
                width = np.floor(width) + 1  # their window ends after a whole number of lags
        return (
            np.maximum(np.minimum(width, n // 2 - 1), 1) if window == kernels.PERIODOGRAM else width
        )


# The usual divisor, by the centre and by whether the values are taken as uncorrelated.
_DIVISORS = {
    ("split", False): "n-lag",
    ("split", True): "n",
    ("overall", False): "n",
    ("overall", True): "n-1",
}


@dataclass
class Smoother:
    """The lag weights of each series: the matrix W of a long-run variance x'Wx."""

    weights: Array
    lags: Array
    n: Array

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


def standardised_cusum(batch: Batch, **variance: Any) -> Array:
    """Give the CUSUM at every split over the long-run standard deviation."""
    rows = batch.rows()
    spread, sums = Variance(**variance).of(batch, rows), partial_sums(rows, batch.n)
    sums /= np.sqrt(spread, out=spread)
    return sums
