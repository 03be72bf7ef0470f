"""From a fall in deviance to the log odds of a model, and the odds of several models together."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from ..kernels import likelihood
from .per_series import PerSeries
from .ramps import MOST_RAMPS

# SD(r) / E(r), for the roughness r of one value of Gaussian noise.
_ROUGHNESS_ERROR = 2.7
_LOG_ZERO = -1e300  # the log odds of no model. With -inf, two of them would differ by NaN.


def persistence_of(lag1: Array) -> Array:
    """Give Fisher's z of a lag-1 autocorrelation, the scale on which tables are read."""
    return np.arctanh(np.clip(lag1, -0.999, 0.999))


@dataclass(frozen=True)
class LogOdds(PerSeries):
    """The odds of a set of models against one null, such as no change or a straight line.

    A model that lowers the deviance by G and has the penalty P has log odds (G - P) / 2. Those of
    a set are log(sum(exp(each model's))), and ``a + b`` gives the odds of two sets together.
    """

    total: Array  # (series, calibration)
    persistence: Array  # the same shape: of the models' residuals, averaged by their odds
    best: Array  # (series,): the log odds of the best model, under the first calibration
    ramps: Array  # (series, term, 2): that model's ramps, padded with -1; a staircase has none

    @classmethod
    def of_model(cls, log_odds: Array, lag1: Array, ramps: Array | None = None) -> LogOdds:
        """Hold one model, from its ``(series, calibration)`` log odds and its residuals' lag 1."""
        padded = np.full((len(lag1), MOST_RAMPS + 1, 2), -1, np.int16)
        if ramps is not None:
            padded[:, : ramps.shape[1]] = ramps
        persistence = np.repeat(persistence_of(lag1)[:, None], log_odds.shape[1], axis=1)
        return cls(log_odds, persistence, log_odds[:, 0].copy(), padded)

    @classmethod
    def of_no_model(cls, n_series: int, n_calibrations: int) -> LogOdds:
        """Give the odds of an empty set, to which models can be added."""
        return cls.of_model(np.full((n_series, n_calibrations), _LOG_ZERO), np.zeros(n_series))

    def __add__(self, other: LogOdds) -> LogOdds:
        total = np.logaddexp(self.total, other.total)
        share = np.exp(np.fmax(other.total - total, -50))
        persistence = self.persistence + share * (other.persistence - self.persistence)
        ramps = np.where((other.best > self.best)[:, None, None], other.ramps, self.ramps)
        return LogOdds(total, persistence, np.maximum(self.best, other.best), ramps)

    def added_at(self, series: Array, other: LogOdds) -> LogOdds:
        """Add models that were fitted to some of the series only."""
        summed, result = self.take(series) + other, {}
        for name, array in vars(self).items():
            result[name] = array.copy()
            result[name][series] = getattr(summed, name)
        return LogOdds(**result)

    def penalised(self, penalty: Array | float) -> LogOdds:
        """Charge every model a further penalty, in units of deviance."""
        half = np.zeros(len(self)) + penalty / 2
        return replace(self, total=self.total - half[:, None], best=self.best - half)


def sandwich_gain(
    gain: Array, before: Array, after: Array, roughness: Array, n: Array, floor: Array
) -> Array:
    """Judge a fall in deviance by the noise where the fit moved, as a sandwich variance does.

    A wet spell, a cold winter or a loud stretch is rough, and a shifted stretch is not. A gain G
    explains exp(G / n) - 1 times the variance that it leaves, and that is divided by

        max(ratio, 1) + 2 * excess kurtosis of the roughness / m.

    Let w = (before - after)^2 say where the fit moved. Then m = sum(w)^2 / sum(w^2) counts the
    values that it moved. ``at`` is the mean roughness weighted by w, over the usual roughness, and
    ``near`` is the same for the roughness within 8 values. Both are noisy, so each is shrunk by its
    error, and with e = 2.7,

        ratio = max(at / (1 + e / sqrt(m)), near - e^2 / ((m + 16) (near - 1))).

    The kurtosis lets heavy tails count against a fit of few values, as in Bernstein's inequality.

    ``gain`` is ``(series, calibration)``. ``before`` and ``after`` are the ``(series, time)``
    residuals without and with the change, and ``roughness`` has the same shape.
    """
    sums = np.empty((6, len(after)))
    likelihood.roughness_where_moved(before, after, roughness, n, sums)
    at_moved, near_moved, n_moved, mean_roughness, mean_square, variance_left = sums
    variance_left, n_moved = variance_left + floor / n, np.maximum(n_moved, 1)
    # A fit that moves many values is no fit of spikes, however rough those make the record.
    usual = np.clip(mean_roughness, variance_left, variance_left * n_moved)
    excess = np.maximum(near_moved / usual - 1, 1e-9)
    error = _ROUGHNESS_ERROR**2 / (n_moved + 2 * likelihood.NEAR)
    ratio = np.maximum(
        at_moved / usual / (1 + _ROUGHNESS_ERROR / np.sqrt(n_moved)), 1 + excess - error / excess
    )
    relative_square = mean_square / np.maximum(mean_roughness, variance_left) ** 2
    kurtosis = np.maximum(relative_square - 1 - _ROUGHNESS_ERROR**2, 0)
    divisor, n = (np.maximum(ratio, 1) + 2 * kurtosis / n_moved)[:, None], n[:, None]
    explained = np.expm1(np.minimum(gain / n, 700)) / divisor
    return np.where(gain > 0, n * np.log1p(explained), gain)
