"""Find each station's breaks against its corrected neighbours."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from .._typing import Array
from ..kernels import biases
from .noise import shortest_segment
from .state import Fit, bias_of
from .workers import for_each

_SEGMENT_YEARS = 20  # stations break about so often (Venema and others 2012)
#: A break costs Schwarz's 2 log(n), with n of so many years whatever the record's length. False
#: breaks then come at one rate a year.
_PENALTY_YEARS = 100
_LEAST_STEPS = 400  # for that n: annual values, which show their noise poorly, need it
_FALL = 1.1  # from one lasso penalty to the next; a slower fall gains nothing in the benchmark
_LEVEL_SPREAD = 10.0  # times the noise of an annual mean: wide, so that levels are hardly shrunk


def lasso_path(fit: Fit) -> Array:
    """List penalties, falling from one that allows no jump (as Friedman and others 2010).

    Large breaks are thus placed before small ones. The last penalty is the noise of a sum over a
    usual segment.
    """

    def largest(station: int) -> float:
        difference = fit.corrected[station] - fit.references.of(station, fit.corrected)
        used = np.isfinite(difference)
        weights, difference = fit.precision[station, used], difference[used]
        sums = np.cumsum(weights * (difference - weights @ difference / weights.sum()))
        return np.abs(sums).max(initial=0) * fit.noise[station]

    last = np.sqrt(_SEGMENT_YEARS * fit.timing.period)
    first = max(last, *for_each(largest, fit.references.checked, fit.threads))
    return last * _FALL ** np.arange(np.ceil(np.log(first / last) / np.log(_FALL)), -1, -1)


def share_blame(fit: Fit, penalty: float) -> None:
    """Refit each station's level by a fused lasso.

    A jump costs its size, so one station's break is cheaper than the opposite break in all of its
    neighbours, and the blame can move there bit by bit. A search for whole breaks would stay with
    its first guess.
    """

    def refit(i: int) -> None:
        biases.refit_level(
            fit.anomalies[i], fit.corrected, i, *fit.references.parts(i), fit.references.steps,
            fit.precision[i], penalty / fit.noise[i], fit.documented[i], fit.bias[i],
        )  # fmt: skip

    for colour in fit.references.colours:
        for_each(refit, colour, fit.threads)


def running_sums(values: Array, precision: Array, terms: Array) -> Array:
    """Give the sums that `kernels.biases.partition` takes."""
    products = precision * np.vstack([terms, terms[1] * terms[1:], terms[2] ** 2, values * terms])
    sums = np.zeros((9, len(values) + 1))
    np.cumsum(products, axis=1, out=sums[:, 1:])
    return sums


def best_starts(
    sums: Array, ridge: Array, penalty: float, lengths: tuple[int, int, int]
) -> list[int]:
    """Give the first position of each segment in the best partition.

    ``lengths`` are the least of a segment, of the first, and of the last.
    """
    last = np.empty(sums.shape[1], np.int64)
    biases.partition(np.ascontiguousarray(sums), ridge, penalty, *lengths, last)
    starts = [int(last[-1])]
    while starts[-1]:
        starts.append(int(last[starts[-1]]))
    return starts[::-1]


def _search(fit: Fit, station: int, memory: float) -> None:
    difference = fit.corrected[station] - fit.references.of(station, fit.corrected)
    used = np.flatnonzero(np.isfinite(difference))
    if not len(used):
        return
    difference = (difference + fit.bias[station])[used]
    precision, terms = fit.precision[station, used], fit.terms[:, used]
    # The ridge draws segments towards the station's mean bias, so that must be 0.
    # The levels are kept out of its wave, or a large step in mid-year would leak into it.
    waves = bias_of(fit.coefficients[station][:, 1:], fit.starts[station], fit.terms[1:])[used]
    levels = fit.bias[station, used] - waves
    centred = difference - levels + levels.mean()
    mean = np.linalg.lstsq(terms @ terms.T, terms @ centred, rcond=1e-6)[0]
    fit.anomalies[station] -= mean @ fit.terms
    sums = running_sums(difference - mean @ terms, precision, terms)
    usual = _LEVEL_SPREAD * fit.noise[station] / np.sqrt(fit.timing.period)
    fit.spread[station, 0] = max(usual, np.ptp(fit.bias[station, used]) / 2)
    century = max(_PENALTY_YEARS * fit.timing.period, _LEAST_STEPS)
    ridge, penalty = (
        fit.spread[station] ** -2,
        memory * 2 * np.log(century),
    )

    known = np.flatnonzero(fit.documented[station])
    walls, first = np.unique(np.searchsorted(used, known), return_index=True)
    inside = (walls > 0) & (walls < len(used))
    found, shortest = [], shortest_segment(fit.timing)
    for low, high in pairwise([0, *walls[inside], len(used)]):
        # A documented date may be a little off, so a break may lie right beside it.
        lengths = shortest, 1 if low else shortest, 1 if high < len(used) else shortest
        found += [low + k for k in best_starts(sums[:, low : high + 1], ridge, penalty, lengths)]
    starts = used[found]
    starts[0], starts[np.isin(found, walls[inside])] = 0, known[first[inside]]
    fit.starts[station] = starts
    totals = np.diff(sums[:, [*found, len(used)]]).T
    normal = totals[:, [[0, 1, 2], [1, 3, 4], [2, 4, 5]]] + np.diag(ridge)
    fit.set_coefficients(station, np.linalg.solve(normal, totals[:, 6:, None])[..., 0])


def find_breaks(fit: Fit, memory: float) -> None:
    """Give each station in turn its optimal partition between its documented breaks.

    ``memory`` is the factor by which the precision is still too high.
    """
    for colour in fit.references.colours:
        for_each(lambda station: _search(fit, station, memory), colour, fit.threads)
