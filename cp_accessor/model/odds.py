"""From a fall in deviance to the log odds of a model, and the odds of several models together."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from ..kernels import likelihood
from .per_series import PerSeries
from .ramps import MOST_RAMPS

# Edgeworth's series gives 1.7 here for a gain of 20 in independent noise. Memory leaves a brief fit
# fewer independent values, and skew adds to it; showers need this much (`benchmarks/noise.py`).
_PER_KURTOSIS = 8.0
# Weights are estimates, and a log spread that is known to within s adds an excess kurtosis of
# 3 (exp(4 s^2) - 1). This is for s = 0.36, as ten values give; milder weights add less.
_KURTOSIS_OF_WEIGHTS = 2.0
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


def gain_in_heavy_tails(
    gain: Array,
    before: Array,
    after: Array,
    noise: Array,
    n: Array,
    floor: Array,
    rough_moments: Array,
    unevenness: Array,
) -> Array:
    """Discount the gain of a fit that rests on few values, if the noise has heavy tails.

    The Gaussian likelihood holds for the mean of many values of any noise. A few wet days in a row,
    though, are far likelier than it says. A gain G explains exp(G / n) - 1 times the variance that
    it leaves, and that is divided by

        1 + 8 k (1 / m - 1 / n),

    where k is the noise's excess kurtosis and m the number of values that the fit moves. A step
    in the middle moves all values, and keeps its gain.

    A fit that leaves less than half of the record's squared roughness has fitted the tail itself,
    such as the only three wet days. That half then stands for the residuals; see
    `Record.rough_moments`.

    ``gain`` is ``(series, calibration)``. ``before`` and ``after`` are the weighted
    ``(series, time)`` residuals without and with the change, and ``noise`` with every change.
    """
    n_moved, squares, fourths = sums = np.empty((3, len(after)))
    likelihood.reach_and_moments(before, after, noise, n, sums)
    least = rough_moments.T / [[2], [4]]
    of_noise, fourths = np.where(squares + floor < least[0], least, [squares + floor, fourths])
    kurtosis = n * fourths / of_noise**2
    excess = np.maximum(kurtosis - 3, 0) + _KURTOSIS_OF_WEIGHTS * unevenness**2
    divisor = 1 + _PER_KURTOSIS * excess * (1 / n_moved - 1 / n)
    divisor *= of_noise / (squares + floor)
    explained = np.expm1(np.minimum(gain / n[:, None], 700)) / divisor[:, None]
    return np.where(gain > 0, n[:, None] * np.log1p(explained), gain)
