"""The noises that a record may have, and the deviance of residuals under them.

A calibration names the noises in which ``alpha`` holds, and means the same in every question:

- ``"iid"``: independent values.
- ``"ar1"``: AR(1) noise. A long record, which can show a slow part, is allowed one too.
- ``"red"``: those, and red noise at any length.

Sizes average over those noises, with the weights of `prior_of_noises`. The evidence for a change is
a statistic, whose tables are simulated on them. A deviance is -2 times a log likelihood, with the
mean and the variance fitted.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..kernels import likelihood
from ..nulls.noises import Family, ar1_family, independent
from ..nulls.red import RED_NOISES, Noise, red_family, whitening
from . import penalties
from .blocks import MOST_BLOCKS

#: Estimates in this AR(1) noise are near the best for any from white to 0.9.
USUAL_PHI = 0.5
_ROUNDING = 1e-14  # a sum of squares below this share of the record's is rounding
_FEWEST_INDEPENDENT = 100 / 19  # values, as AR(1) 0.9 leaves in a century
_FILTERS_SETTLE = 40  # values after which the whitening filters are within 0.01% of their limits

# The length at which a slow part is as likely as not under "ar1". Its odds grow with the square of
# the length. Without it, ten years of daily weather have 17% false trends (`benchmarks/trend.py`).
_SLOW_PART_FROM = 4000
# A search over many shapes finds a slow swing more readily than one slope does, so in the evidence
# the slow part weighs this much more.
_RIVAL_IN_LONG_RECORD = 64


def highest_phi(n: Array) -> Array:
    """Bound the persistence of what counts as noise. Anything slower is a change.

    AR(1) noise has n (1 - phi) / (1 + phi) independent values, and must keep about five.
    """
    return np.maximum((n - _FEWEST_INDEPENDENT) / (n + _FEWEST_INDEPENDENT), 0.3)


#: For each calibration, the noises on which the tables of p-values are simulated.
SIMULATED_NOISES: Mapping[str, Family] = {
    "iid": independent,
    "ar1": partial(ar1_family, highest=highest_phi),
    "red": red_family,
}

# Halfway from even in arcsin(phi) to even in phi. At 0.8, on 30 values, those two gave as few as
# 2.5% and as many as 7.6% false trends (`benchmarks/trend.py`).
_PHIS = np.sin(np.linspace(-0.85, 1.37, 14))
_AR1_WEIGHTS = (1 - _PHIS**2) ** 0.25 / ((1 - _PHIS**2) ** 0.25).sum()
_AR1_NOISES = tuple(map(Noise, _PHIS.tolist()))


def odds_of_slow_part(n: Array) -> Array:
    """Give the prior odds of red noise against AR(1), under "ar1", in a record of n values."""
    return np.where(n > MOST_BLOCKS, (n / _SLOW_PART_FROM) ** 2, 0.0)


def prior_of_noises(calibration: str, n: Array) -> tuple[tuple[Noise, ...], Array]:
    """Give the noises of a calibration, and their ``(series or 1, noise)`` weights."""
    red = np.array([list(RED_NOISES.values())])
    if calibration == "iid":
        return (Noise(0.0),), np.ones((1, 1))
    if calibration == "red":
        return tuple(RED_NOISES), red
    odds = odds_of_slow_part(n)[:, None]
    if not odds.any():
        return _AR1_NOISES, _AR1_WEIGHTS[None]
    return (*_AR1_NOISES, *RED_NOISES), np.hstack([_AR1_WEIGHTS + 0 * odds, odds * red])


def with_contained(calibration: str) -> tuple[str, ...]:
    """List a calibration and those whose noises it allows for too. Its p-value is their largest."""
    return ("red", "ar1") if calibration == "red" else (calibration,)


class LagSums(NamedTuple):
    """The sums over a centred row e that its AR(1) likelihood rests on."""

    squares: Array  # of e[t]^2
    products: Array  # of e[t] e[t - 1]
    ends: Array  # e[first]^2 + e[last]^2


def lag_sums(rows: Array, n: Array, weights: Array | None = None) -> LagSums:
    """Centre and sum up the first ``n`` values of each row, which may have been weighted."""
    sums = np.empty((3, len(rows)))
    likelihood.lag_sums(rows, np.ones(rows[:1].shape) if weights is None else weights, n, sums)
    return LagSums(*sums)


def rounding_floor(rows: Array, n: Array) -> Array:
    """Give the sum of squares that is only rounding, in rows whose series had a range of 1."""
    return _ROUNDING * lag_sums(rows, n).squares + 1e-26 * n


def ar1_deviance(sums: LagSums, n: Array, floor: Array, highest: Array) -> Array:
    """Give n log(S) - log(1 - phi^2), at about the best phi up to the highest.

    S = (1 - phi^2) e[0]^2 + sum((e[t] - phi e[t - 1])^2) is the sum of the squared innovations. It
    is kept above ``floor``, so that an exact fit has a finite deviance.
    """
    squares, products, ends = sums
    phi = np.clip(products / (squares - ends / 2 + floor), -1.1 * highest, highest).clip(-0.99)
    innovations = squares * (1 + phi * phi) - 2 * phi * products - phi * phi * ends
    return n * np.log(innovations + floor) - np.log(1 - phi * phi)


def red_deviance(rows: Array, weights: Array, n: Array, floor: Array) -> Array:
    """Give -2 log of the restricted likelihood, averaged over the red noises.

    With C a noise's correlations and e the residuals around their generalised least-squares mean,
    that likelihood is (e' C^-1 e)^(-n / 2) / sqrt(det(C) 1' C^-1 1).
    """
    deviance = np.empty(len(n))
    likelihood.mixed_deviance(rows, weights, n, floor, *_red_filters(), deviance)
    return deviance


@cache
def _red_filters() -> tuple[Array, Array, Array]:
    """Give the tables that `likelihood.mixed_deviance` takes."""
    each = [whitening(noise, MOST_BLOCKS) for noise in RED_NOISES]
    taps, log_dets = (np.stack(part, axis=-1)[:MOST_BLOCKS] for part in zip(*each, strict=True))
    taps[_FILTERS_SETTLE:] = taps[_FILTERS_SETTLE - 1]
    whitened_ones = taps[:, :3].sum(axis=1)
    for t in range(1, MOST_BLOCKS):
        whitened_ones[t] += taps[t, 3] * whitened_ones[t - 1]
    squares = np.cumsum(whitened_ones**2, axis=0)
    log_weights = np.log(list(RED_NOISES.values())) - (log_dets + np.log(squares)) / 2
    return taps[:_FILTERS_SETTLE], np.array([whitened_ones, squares]), log_weights


def deviances(
    rows: Array,
    weights: Array,
    n: Array,
    floor: Array,
    calibrations: tuple[str, ...],
    n_values: Array,
) -> tuple[Array, Array]:
    """Give the ``(series, calibration)`` deviances of residuals, and their lag-1 autocorrelation.

    A row holds at most `MOST_BLOCKS` weighted residuals, which may be means of ``n_values`` in all.
    Under "ar1" the likelihood is that of AR(1) noise, plus that of red noise as its rival.
    """
    sums = lag_sums(rows, n, weights)
    if calibrations == ("iid",):
        return ar1_deviance(sums, n, floor, np.zeros(len(n)))[:, None], np.zeros(len(n))
    red, ar1 = red_deviance(rows, weights, n, floor), ar1_deviance(sums, n, floor, highest_phi(n))
    as_rival = np.maximum(n / MOST_BLOCKS, _RIVAL_IN_LONG_RECORD * odds_of_slow_part(n_values))
    odds_of_red = as_rival * np.exp(-penalties.RED_AS_RIVAL / 2)
    by_name = {"red": red, "ar1": -2 * np.logaddexp(-ar1 / 2, np.log(odds_of_red) - red / 2)}
    lag1 = sums.products / (sums.squares + floor)
    return np.array([by_name[name] for name in calibrations]).T, lag1
