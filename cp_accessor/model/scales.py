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
# It must lower the deviance by this much, which Gaussian noise does in under 1% of series. A long
# record must gain as much for each 100 values, so that a mild skew keeps its own scale.
_LEAST_GAIN, _LEAST_GAIN_PER_VALUE = 10.0, 0.1


class Logarithms(NamedTuple):
    """The series that are better judged on a logarithmic scale."""

    series: Array
    rows: Array  # (series, time): rising with the values, centred, and with a range of 1
    #: The c for which the values are exp(c * rows) / c, up to units and origin. It is negative
    #: under a ceiling.
    curvature: Array


def choose_logarithms(
    values: Array, winsorised: Array, noise: Array, n: Array, season: Nuisance | None
) -> Logarithms:
    """Compare each series' own scale with shifted logarithms, by the likelihood of its differences.

    ``values`` and ``winsorised`` hold any season, and ``noise`` is the latter without it. The
    season is taken from the transformed values. The size d of a difference is half its own, and
    half its distance from their running median, so that a steep move counts less. The sizes have
    the density exp(-sqrt(d)), whose long tail steps and outliers sway little. With m of them and
    the map's Jacobian J, the deviance is

        4 m log sum(sqrt(d)) - 2 sum(log J).

    Values on the bound are censored: any logarithm would be rewarded for their ties. So the
    differences that touch one are left out.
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
    counted = np.minimum(height[:, 1:], height[:, :-1]) > ROUNDING

    def deviance(rows: Array, log_jacobian: Array) -> Array:
        differences = np.diff(rows if season is None else season.residuals(rows))
        roots = np.sqrt(np.abs(differences) + roughness_of(differences, n - 1))
        of_pairs = (log_jacobian[:, 1:] + log_jacobian[:, :-1]).sum(axis=1, where=counted)
        total = roots.sum(axis=1, where=counted) + ROUNDING
        return 4 * counted.sum(axis=1) * np.log(total) - of_pairs

    of_own_scale = deviance(height, np.zeros(height.shape))
    least = bar = of_own_scale - np.maximum(_LEAST_GAIN, _LEAST_GAIN_PER_VALUE * n)
    best = np.zeros(height.shape)
    for shift in np.multiply.outer(_SHIFTS, usual_height + ROUNDING):
        # An outlier can lie beyond the bound.
        logs = np.log(np.maximum(height + shift, shift / 2)) * inside
        found = deviance(logs, -logs)
        best, least = np.where((found < least)[:, None], logs, best), np.minimum(found, least)

    chosen = least < bar
    rows, inside, sign = best[chosen], inside[chosen], sign[chosen]
    rows = (rows - rows.mean(axis=1, where=inside, keepdims=True)) * inside
    curvature = sign * np.ptp(rows, axis=1, keepdims=True)
    return Logarithms(series[chosen], rows / curvature, curvature[:, 0])
