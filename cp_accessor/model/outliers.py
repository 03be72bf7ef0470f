"""Find the values that the noise does not explain.

`winsorise` is the rule of every question that reads the model. The default test fits no model to
most series, and `spikes_around_levels` tells it which ones to put to that rule.

The monitor's rule (`monitoring.kernels`) is part of its stored format, and that of `homogenize`
(`networks.noise`) judges a value against the station's neighbours.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..kernels import outliers
from ..series.batch import Levels
from .nuisance import Nuisance

_ROUNDS = 12  # each leaves in the design's fit the share of a spike that its season had taken
_CENSORED = 12.0  # standard deviations: a change that is always found


class Winsorised(NamedTuple):
    """The fields of a `Record` that rest on its outliers."""

    values: Array
    winsorised: Array
    is_outlier: Array
    scale: Array
    has_wild_values: Array


def winsorise(
    rows: Array, n: Array, nuisance: Nuisance | None, signal: Array | None, observed: Array | None
) -> Winsorised:
    """Pull the outliers in, and take their pull out of the design's fit (Huber's algorithm).

    A value is an outlier if it lies over 4 standard deviations from the running median. It is moved
    back to 4, and from 8 on to the median itself. Outliers are judged around a ``signal``, if the
    rows hold one that is too steep or too quick for a running median. ``observed`` holds the rows
    before any design was taken out, and shows which neighbours are tied.

    An outage goes the other way, so that it counts as a change; see `_deepen_outages`.
    """
    start = rows if signal is None else rows - signal
    observed = rows if observed is None else observed
    values, (excess, scale, is_wild) = start, _hampel(start, observed, n)
    if nuisance is not None:
        values, active = start.copy(), np.flatnonzero(excess.any(axis=1))
        for _ in range(_ROUNDS):
            if not len(active):
                break
            refitted = start[active] + nuisance.take(active).fit(excess[active])
            moved, values[active] = np.abs(refitted - values[active]).max(axis=1), refitted
            excess[active], scale[active], is_wild[active] = _hampel(
                refitted, observed[active], n[active]
            )
            active = active[moved > 2 * scale[active]]
    winsorised = values - excess
    _deepen_outages(rows, n, scale, winsorised)
    if signal is not None:
        values, winsorised = values + signal, winsorised + signal
    return Winsorised(values, winsorised, excess != 0, scale, is_wild)


def weighted_outliers(rows: Array, weights: Array, n: Array) -> tuple[Array, Array]:
    """Give each outlier's excess and the noise's scale, by the same rule, under some weights."""
    evened = np.cumsum(np.diff(rows, prepend=rows[:, :1]) * weights, axis=1)
    excess, scale, _ = _hampel(evened, evened, n)
    return excess / weights, scale


def _hampel(rows: Array, observed: Array, n: Array) -> tuple[Array, Array, Array]:
    """Give each outlier's excess, the noise's scale, and whether the outliers are wild."""
    found = np.zeros(rows.shape), np.empty(len(n)), np.empty(len(n), bool)
    outliers.find_outliers(rows, observed, n, *found)
    return found


def _deepen_outages(rows: Array, n: Array, scale: Array, winsorised: Array) -> None:
    """Move a run that is stuck at a series' lowest or highest value further out, in place.

    Such a run is censored. Whatever keeps it on its floor through all the noise lies well beyond.
    """
    runs = np.zeros((len(n), 3), np.int64)
    outliers.find_outages(rows, n, runs)
    for j in np.flatnonzero(runs[:, 2]):
        first, stop, side = runs[j]
        winsorised[j, first:stop] += side * _CENSORED * scale[j]


def spikes_around_levels(levels: Levels, n: Array) -> tuple[Array, Array]:
    """Mark the series with a spike among the residuals, and those with one as a level of its own.

    The largest of n squared Gaussian residuals seldom passes 2 log n + 20 variances.
    """
    bound = np.minimum(2 * np.log(n) + 20, 0.35 * n) * levels.variance
    is_brief = np.minimum(levels.split, n - levels.split) < 3
    is_far = (levels.after - levels.before) ** 2 > outliers.REACH**2 * levels.variance
    return levels.farthest > bound, is_brief & is_far
