"""The noises that a record may have, and the likelihood of residuals under them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

import numpy as np

from .._typing import Array
from ..kernels import likelihood
from ..nulls.red import RED_NOISES, Noise, whitening

__all__ = ["FAMILIES", "Noise", "whitening"]

#: A longer record is judged by at most so many block means, so that its slow noise counts.
MOST_BLOCKS = 200
#: A sum of squares below this share of the record's is rounding.
ROUNDING = 1e-14

#: For each calibration, the noises that likelihoods are averaged over, with their weights.
FAMILIES: Mapping[str, Mapping[Noise, float]] = {
    "iid": {Noise(0.0): 1.0},
    "ar1": {Noise(phi): 1 / 14 for phi in np.sin(np.linspace(-0.85, 1.37, 14)).tolist()},
    "red": RED_NOISES,
}

_FEWEST = 100 / 19  # independent values, as AR(1) 0.9 leaves in a century
# Under "ar1" red noise is a rival too, at odds of the number of blocks over the first of these, and
# more in a record longer than the second. That costs AR(1) records about two points of power, and
# more than halves the false alarms on ten years of weather.
_EVEN, _LONG = 40, 500
_SETTLED = 40  # values after which the whitening filters are within 0.01% of their limits
_ERROR = 2.7  # of a mean of Gaussian roughness, relative to it, times the root of its values


def highest_phi(n: Array) -> Array:
    """Bound the persistence of what counts as noise. Anything slower is a change."""
    return np.maximum((n - _FEWEST) / (n + _FEWEST), 0.3)


def lag_sums(rows: Array, n: Array) -> Array:
    """Give each centred row's sums of squares, of lag-1 products, and of its two end squares."""
    sums = np.empty((3, len(rows)))
    likelihood.lag_sums(rows, n, sums)
    return sums


def rounding(rows: Array, n: Array) -> Array:
    """Give the sum of squares that is only rounding, in rows whose series had a range of 1."""
    return ROUNDING * lag_sums(rows, n)[0] + 1e-26 * n


def ar1_deviance(sums: Array, n: Array, floor: Array, highest: Array) -> Array:
    """Give -2 log likelihood from `lag_sums`, at about the best persistence up to the highest."""
    squares, products, ends = sums
    phi = np.clip(products / (squares - ends / 2 + floor), -1.1 * highest, highest).clip(-0.99)
    innovations = squares * (1 + phi * phi) - 2 * phi * products - phi * phi * ends
    return n * np.log(innovations + floor) - np.log(1 - phi * phi)


@cache
def _red_filters() -> tuple[Array, Array, Array]:
    each = [whitening(noise, MOST_BLOCKS) for noise in RED_NOISES]
    taps, log_dets = (np.stack(part, axis=-1)[:MOST_BLOCKS] for part in zip(*each, strict=True))
    taps[_SETTLED:] = taps[_SETTLED - 1]
    ones = taps[:, :3].sum(axis=1)
    for t in range(1, MOST_BLOCKS):
        ones[t] += taps[t, 3] * ones[t - 1]
    squares = np.cumsum(ones**2, axis=0)
    weights = np.log(list(RED_NOISES.values())) - (log_dets + np.log(squares)) / 2
    return taps[:_SETTLED], np.array([ones, squares]), weights


def deviances(
    rows: Array, n: Array, floor: Array, calibrations: tuple[str, ...], length: Array
) -> tuple[Array, Array]:
    """Give ``(calibration, series)`` deviances of at most `MOST_BLOCKS` residuals, and their lag 1.

    The variance and the mean are fitted; ``floor`` is the sum of squares that is only rounding.
    ``length`` counts the single values behind the rows.
    """
    sums, red = lag_sums(rows, n), np.empty(len(n))
    if calibrations == ("iid",):
        return ar1_deviance(sums, n, floor, 0 * n)[None], 0.0 * n
    likelihood.mixed_deviance(rows, n, floor, *_red_filters(), red)
    fast = ar1_deviance(sums, n, floor, highest_phi(n))
    each = {
        "red": red,
        "ar1": -2
        * np.logaddexp(-fast / 2, np.log(n / _EVEN * np.maximum(length / _LONG, 1) ** 2) - red / 2),
    }
    return np.array([each[name] for name in calibrations]), sums[1] / (sums[0] + floor)


def sandwiched(
    gain: Array, before: Array, after: Array, roughness: Array, n: Array, floor: Array
) -> Array:
    """Judge a fall in deviance by the noise where the fit moved, as a sandwich variance does.

    A wet spell, a cold winter or a loud stretch is rough, and a shifted stretch is not. So the
    explained variance is divided by the local variance over the usual one. That ratio is noisy, and
    is shrunk towards 1. Heavy tails raise it for a fit that rests on few values, as in Bernstein's
    inequality.
    """
    local, nearby, values, overall, squared, left = out = np.empty((6, len(after)))
    likelihood.loudness(before, after, roughness, n, out)
    left, values = left + floor / n, np.maximum(values, 1)
    usual = np.clip(overall, left, left * values)  # a fit of many values is no fit of spikes
    excess, error = np.maximum(nearby / usual - 1, 1e-9), _ERROR**2 / (values + 2 * likelihood.NEAR)
    loud = np.maximum(local / usual / (1 + _ERROR / np.sqrt(values)), 1 + excess - error / excess)
    kurtosis = np.maximum(squared / np.maximum(overall, left) ** 2 - 1 - _ERROR**2, 0)
    explained = np.expm1(np.minimum(gain / n, 700)) / (np.maximum(loud, 1) + 2 * kurtosis / values)
    return np.where(gain > 0, n * np.log1p(explained), gain)
