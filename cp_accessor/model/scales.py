"""Choose the scale on which a record's noise has one spread (Box and Cox 1964).

Rates, counts and covers are loud when high, and go quiet as they near a floor or a ceiling. The
logarithm of the distance from that bound evens them. The bound is measured from the record's own
lowest or highest value, so the choice does not depend on units, origin or sign. A monotone map
leaves a record without a change without one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..kernels.outliers import ROUNDING
from ..kernels.spread import spread_against_level
from .nuisance import Nuisance
from .spread import roughness_of

#: How far the bound may lie beyond the extreme value, over the values' mean distance from that.
_SHIFTS = 1 / 60, 1 / 4
# A logarithm is tried where the differences' size correlates with the level by this z-score.
_WORTH_TRYING = 2.0
# It must lower the deviance by this much, and by more for each value. Gaussian noise does so in
# about 1% of short series, and a long record with a mild skew keeps its own scale.
_LEAST_GAIN, _LEAST_GAIN_PER_VALUE = 6.0, 0.1
# Noise takes most differences off their running median. A smaller share is a signal's corners.
_NOISY = 1 / 3
_FARTHEST = 20.0  # below the bound's logarithm, which is many times any noise
# A record rests on its bound if so long a stretch lies below this share of its mean.
_LASTING, _LOW = 1 / 5, 1 / 30
# Noise under about this share of the level has little skew, and is left to the weights.
_SKEWED = 0.15


class Logarithms(NamedTuple):
    """The series that are better judged on a logarithmic scale."""

    series: Array
    rows: Array  # (series, time): rising with the values, centred, and with a range of 1
    #: The c for which the values are exp(c * rows) / c, up to units and origin. It is negative
    #: under a ceiling.
    curvature: Array


def choose_logarithms(
    values: Array,
    winsorised: Array,
    noise: Array,
    is_wild: Array,
    n: Array,
    season: Nuisance | None,
) -> Logarithms:
    """Compare each series' own scale with shifted logarithms, by the likelihood of its differences.

    ``values`` and ``winsorised`` hold any season, and ``noise`` is the latter without it. The
    season is taken from the transformed values. The size d of a difference is its distance from
    their running median, so that no steep move counts as noise. The sizes have the density
    exp(-sqrt(d)), whose long tail steps and outliers sway little. With m of them and the map's
    Jacobian J, the deviance is

        4 m log sum(sqrt(d)) - 2 sum(log J).

    Values on the bound are censored: any logarithm would be rewarded for their ties. So the
    differences that touch one are left out, and so are those of a value that ``is_wild``. A lasting
    stay on the bound is evidence of its own, and the logarithm then only needs to fit no worse.
    """
    score = np.empty(len(n))
    spread_against_level(noise, winsorised, n, score)
    series = np.flatnonzero(np.abs(score) > _WORTH_TRYING)
    if not len(series):
        return Logarithms(series, values[series], score[series])
    sign, n = np.sign(score[series, None]), n[series]
    inside, season = np.arange(values.shape[1]) < n[:, None], season and season.take(series)
    bound = (sign * winsorised[series]).min(axis=1, where=inside, initial=np.inf, keepdims=True)
    height = (sign * values[series] - bound) * inside
    usual_height = (sign * winsorised[series] - bound).mean(axis=1, where=inside, keepdims=True)
    votes = (height > ROUNDING) & ~is_wild[series]
    counted = votes[:, 1:] & votes[:, :-1]

    def sizes_of(rows: Array) -> Array:
        return roughness_of(np.diff(rows if season is None else season.residuals(rows)), n - 1)

    def deviance(sizes: Array) -> Array:
        total = np.sqrt(sizes).sum(axis=1, where=counted) + ROUNDING
        return 4 * counted.sum(axis=1) * np.log(total)

    sizes = sizes_of(height)
    has_noise = np.count_nonzero(sizes * counted, axis=1) > _NOISY * counted.sum(axis=1)
    of_own_scale = np.where(has_noise, deviance(sizes), -np.inf)
    least_gain = np.where(_rests_on_bound(height, n), 0, _LEAST_GAIN + _LEAST_GAIN_PER_VALUE * n)
    least = bar = of_own_scale - least_gain
    best = np.zeros(height.shape)
    for shift in np.multiply.outer(_SHIFTS, usual_height + ROUNDING):
        # An outlier can lie beyond the bound. The tangent there keeps it one.
        logs = np.log(np.maximum(height, 0) + shift) + np.clip(height / shift, -_FARTHEST, 0)
        logs *= inside
        sizes = sizes_of(logs)
        found = deviance(sizes) + (logs[:, 1:] + logs[:, :-1]).sum(axis=1, where=counted)
        found[sizes.sum(axis=1, where=counted) < _SKEWED * counted.sum(axis=1)] = np.inf
        best, least = np.where((found < least)[:, None], logs, best), np.minimum(found, least)

    chosen = least < bar
    rows, inside, sign = best[chosen], inside[chosen], sign[chosen]
    rows = (rows - rows.mean(axis=1, where=inside, keepdims=True)) * inside
    curvature = sign * np.ptp(rows, axis=1, keepdims=True)
    return Logarithms(series[chosen], rows / curvature, curvature[:, 0])


def _rests_on_bound(height: Array, n: Array) -> Array:
    """Tell the series that stay near their bound for long, as what has vanished does."""
    sums, width = height.cumsum(axis=1), np.ceil(_LASTING * n).astype(np.int64)[:, None]
    stop = np.minimum(np.arange(height.shape[1]) + width, n[:, None] - 1)
    in_windows = np.take_along_axis(sums, stop, 1) - np.take_along_axis(sums, stop - width, 1)
    return in_windows.min(axis=1) / width[:, 0] < _LOW * sums[:, -1] / n
