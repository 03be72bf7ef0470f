"""Noise that is far from Gaussian, where a few large values in a row pass for a segment."""

from __future__ import annotations

import numpy as np

from ...kernels.compile import Array
from ...kernels.variance import inner
from ...series.batch import Batch
from ..homogeneity import ranks_of
from .changes import Changes, inside
from .models import Stairs, standard

OVERWHELMING = 1e-12  # a p-value that mildly skewed noise does not reach
_LOPSIDED = 8  # one tail over the other: exponential noise has 4, lognormal 6.5
_TILTS = 4 / 1.3 ** np.arange(28)  # a rate function is within 2% of its best over these


def ranks(rows: Array, n: Array) -> Array:
    """Give twice each row's mid-ranks, less their mean."""
    return ranks_of(Batch.of_rows(rows, n))[0]


def _skewness(centred: Array, n: Array) -> Array:
    squares = centred * centred
    return inner(squares, centred, n) * np.sqrt(n) / (squares.sum(axis=1) ** 1.5 + 1e-300)


def _ordered(rows: Array, n: Array, *places: Array) -> Array:
    """Give the values at some places in each row's rising order."""
    ordered = np.sort(np.where(inside(rows, n), rows, np.inf), axis=1)
    return np.take_along_axis(ordered, np.stack(places, axis=1), axis=1).T


def find_bursts(model: Stairs, rows: Array, pilot: Changes) -> tuple[Array, Array]:
    """List the series that lie at a floor but for bursts, like rain or rare events.

    Also gives their values, with the bursts upwards. Their spikes are the data: pulling in the
    lone ones would make every pair stand out. So the two highest alone are, to twice the third.
    """
    skewness = _skewness(rows, model.n)
    series = np.flatnonzero((np.abs(skewness) > 1) & (model.n >= 10))
    n, upright = model.n[series], rows[series] * np.sign(skewness[series, None])
    if not len(series):
        return series, upright
    residuals = model.take(series).of(upright).residuals(pilot.take(series))[:, 0]
    tail = 3 * n // 100
    low, middle, high = _ordered(residuals, n, tail, n // 2, n - 1 - tail)
    floor, median, third = _ordered(upright, n, tail, n // 2, n - 3)
    found = (floor == median) | ((n >= 20) & (high - middle > _LOPSIDED * (middle - low) + 1e-9))
    capped = np.minimum(upright, (2 * third - floor)[:, None]) * inside(rows, n)
    return series[found], standard(capped, n)[found]


def tail_share(rows: Array, n: Array, splits: Array) -> Array:
    """Give the share of each staircase's gain that is left when the values' own tail judges it.

    The mean of k values reaches z with a chance near exp(-k I(z)), where I is Cramér's rate
    function; a Gaussian has I = z^2 / 2. For 0/1 events this gives the binomial deviance.
    """
    ends = np.broadcast_to(n[:, None, None], (*splits.shape[:2], 1))
    edges = np.concatenate([0 * ends, np.where(splits > 0, splits, ends), ends], axis=2)
    sums, sizes = np.pad(rows.cumsum(axis=1), ((0, 0), (1, 0))), np.diff(edges)
    means = np.diff(np.take_along_axis(sums[:, None], edges, axis=2)) / np.maximum(sizes, 1)
    gaussian, rate, top = means**2 / 2, np.zeros(means.shape), rows.max(axis=1, keepdims=True)
    valid = inside(rows, n)
    for tilt in _TILTS:
        moment = np.exp(tilt * (rows - top)).mean(axis=1, where=valid, keepdims=True)
        rate = np.maximum(rate, tilt * means - (tilt * top + np.log(moment))[..., None])
    # A dry spell is not held to be rarer than a Gaussian would have it: such spells persist.
    rate = np.where(means > 0, np.minimum(rate, gaussian), gaussian)
    return ((sizes * rate).sum(axis=2) + 1e-12) / ((sizes * gaussian).sum(axis=2) + 1e-12)


def doubtful(model: Stairs, changes: Changes, first: Array) -> Array:
    """Mark the series whose changes could be the work of skewed noise.

    A short line leans on its end values, so for straight pieces heavy tails count too.
    """
    marked = (changes.count > 0) & (first > OVERWHELMING)
    series = np.flatnonzero(marked)
    residuals, n = model.take(series).residuals(changes.take(series))[:, 0], model.n[series]
    heavy = (standard(residuals, n) ** 4).sum(axis=1) / n > 3 + np.sqrt(24 / n)
    skewed = np.abs(_skewness(residuals, n)) > 0.2 + 2 * np.sqrt(6 / n)
    marked[series] = skewed | (heavy & model.sloped)
    return marked


def normal_scores(rows: Array, n: Array) -> Array:
    """Replace each row by the standard normal quantiles of its ranks."""
    from scipy.special import ndtri

    return standard(ndtri(0.5 + 0.5 * ranks(rows, n) / n[:, None]), n)
