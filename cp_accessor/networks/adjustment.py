"""Homogenise an array of stations: screen them, fit the network, and adjust each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..status import CONSTANT, EMPTY, INFINITE, OK, STATUSES, TOO_SHORT
from .days import date_breaks, outlying_days
from .fitting import complete_fit, shortest_record, start_fit
from .scales import Additive
from .state import Fit, bias_of
from .timing import Timing, median, seasonal_means
from .workers import for_each

STATION_STATUSES = (*STATUSES[: INFINITE + 1], "few_neighbours")
FEW_NEIGHBOURS = len(STATION_STATUSES) - 1


@dataclass(frozen=True)
class Station:
    """What was found at one station."""

    status: int
    neighbours: Array  # those that ever have weight, the most first
    copies: Array
    checked: int  # valid rows that had a reference
    starts: Array  # the first row of each segment
    documented: Array  # for each break
    coefficients: Array  # (segment, 3)
    excess: dict[int, float]  # at each outlier's row, on the scale

    @classmethod
    def left(cls, status: int) -> Station:
        """Describe a station that is left as it is."""
        none = np.zeros(0, np.int64)
        return cls(status, none, none, 0, np.zeros(1, np.int64), none > 0, np.zeros((1, 3)), {})

    def shift(self, terms: Array) -> Array:
        """Give what brings each row to the latest segment, on the scale."""
        return _shift(self.coefficients, self.starts, terms)


@dataclass(frozen=True)
class Adjusted:
    """A homogenised network. Arrays are (station, row) unless they say otherwise."""

    stations: list[Station]
    data: Array
    adjustment: Array
    outliers: Array
    differences: Array  # (station, step): adjusted, less the reference, on the scale


def _shift(coefficients: Array, starts: Array, terms: Array) -> Array:
    return bias_of(coefficients[-1] - coefficients, starts, terms)


def _screen(values: Array, scale: Additive) -> tuple[int, float, float]:
    """Give a station's status, its usual change between steps, and its mean change."""
    timing, valid = scale.timing, values[~np.isnan(values)]
    if not len(valid) or np.isinf(valid).any():
        return INFINITE if len(valid) else EMPTY, 0, 0
    if np.isfinite(timing.means(values)).sum() < shortest_record(timing):
        return TOO_SHORT, 0, 0
    if valid.min() == valid.max():
        return CONSTANT, 0, 0
    steps = scale.steps(values)
    steps = steps - seasonal_means(steps, timing.seasons, timing.period)[timing.seasons]
    changes = np.abs(np.diff(steps[np.isfinite(steps)]))
    if len(changes) + 1 < shortest_record(timing):
        return TOO_SHORT, 0, 0
    return OK if changes.any() else CONSTANT, median(changes) or changes.mean(), changes.mean()


def _place_in_rows(
    fit: Fit, values: list[Array], scale: Additive, known: list[Array], unit: float
) -> tuple[list[Array], list[dict[int, float]]]:
    """Give the first row of each station's segments, and the excess at its outliers' rows."""
    timing, terms, everyone = fit.timing, scale.terms, range(len(values))
    rows = [timing.first_rows[starts] for starts in fit.starts]
    if not timing.fine:
        flagged = [np.flatnonzero(flags) for flags in fit.outliers]
        return rows, [
            dict(zip(at, unit * fit.residual(i)[at], strict=True)) for i, at in enumerate(flagged)
        ]
    corrected = np.empty((len(values), len(timing.steps)))

    def correct(i: int) -> None:
        shift = unit * _shift(fit.coefficients[i], rows[i], terms)
        corrected[i] = scale.rows(scale.apply(values[i], scale.size(shift))) / unit

    for i in everyone:
        exact = dict(zip(timing.nearest_steps(known[i]).tolist(), known[i].tolist(), strict=True))
        rows[i][1:] = [exact.get(step, timing.first_rows[step]) for step in fit.starts[i][1:]]
    for_each(correct, everyone, fit.threads)
    rows = for_each(lambda i: date_breaks(fit, i, corrected, terms, rows[i]), everyone, fit.threads)
    for_each(correct, everyone, fit.threads)
    # A shower can be one station's alone, so a day of rain is suspect only if its month is.
    flags, excess = outlying_days(fit, corrected, None if scale.seasonal else fit.outliers)
    flagged = [np.flatnonzero(own) for own in flags]
    return rows, [dict(zip(at, unit * excess[i, at], strict=True)) for i, at in enumerate(flagged)]


def _survey(
    values: Array,
    scale: Additive,
    positions: Array,
    documented: list[Array],
    threads: int,
    progress: bool | None,
) -> tuple[list[Station], Array]:
    timing, length = scale.timing, len(scale.timing.seasons)
    screened = for_each(lambda i: _screen(values[i], scale), range(len(values)), threads)
    status, usual, mean = np.array(screened).T
    stations = [Station.left(FEW_NEIGHBOURS if code == OK else int(code)) for code in status]
    differences = np.full((len(values), length), np.nan, np.float32)
    usable = np.flatnonzero(status == OK)
    if not len(usable):
        return stations, differences
    # Stations are updated in turn, so their order is taken from the data and not from the input.
    order = usable[np.lexsort((*positions[:, usable], -mean[usable]))]
    unit = median(usual[usable])
    known = np.zeros((len(order), length + 1), bool)
    for k, i in enumerate(order):
        known[k, timing.nearest_steps(documented[i])] = True
    steps = np.array(for_each(lambda i: scale.steps(values[i]) / unit, order, threads))
    fit = start_fit(
        steps, timing, positions[:, order], known[:, :-1].copy(), scale.step_terms, threads
    )
    complete_fit(fit, progress)
    rows, excess = _place_in_rows(
        fit, [values[i] for i in order], scale, [documented[i] for i in order], unit
    )
    sites = fit.references.sites

    def describe(k: int) -> None:
        ids, ranks, weights = fit.references.parts(k)
        shares = np.bincount(ranks.ravel(), weights.ravel(), len(ids))[: len(ids)]
        residual = fit.residual(k)
        differences[order[k]] = residual * unit
        copies = np.flatnonzero(sites == sites[k])
        stations[order[k]] = Station(
            OK if len(ids) else FEW_NEIGHBOURS,
            order[ids[np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]]],
            order[copies[copies != k]],
            int(np.isfinite(residual[timing.steps] + values[order[k]]).sum()),
            rows[k],
            fit.documented[k, fit.starts[k][1:]],
            unit * fit.coefficients[k],
            excess[k],
        )

    for_each(describe, range(len(order)), threads)
    return stations, differences


def homogenize(
    values: Array,
    scale: Additive,
    positions: Array,
    documented: list[Array],
    replace: bool,
    threads: int,
    progress: bool | None,
) -> Adjusted:
    """Adjust ``values``, which is (station, row) and is not changed.

    ``positions`` is (2, station), in degrees north and east or NaN. ``documented`` gives each
    station the first rows after its known breaks.
    """
    stations, differences = _survey(values, scale, positions, documented, threads, progress)
    data, adjustment = np.empty(values.shape), np.empty(values.shape)
    outliers = np.zeros(values.shape, bool)

    def adjust(i: int) -> None:
        adjustment[i] = scale.size(stations[i].shift(scale.terms))
        data[i] = scale.apply(values[i], adjustment[i])
        rows = list(stations[i].excess)
        outliers[i, rows] = True
        if replace and rows:
            excess = np.zeros(values.shape[1])
            excess[rows] = list(stations[i].excess.values())
            data[i, rows] = scale.without(data[i], excess)[rows]

    for_each(adjust, range(len(values)), threads)
    return Adjusted(stations, data, adjustment, outliers, differences)


def trend(values: Array, timing: Timing) -> float:
    """Give a station's least-squares slope beside a mean for each season."""
    valid = np.isfinite(values)
    seasons = timing.row_seasons[valid]
    x, y = (
        a[valid] - seasonal_means(a[valid], seasons, timing.period)[seasons]
        for a in (timing.elapsed, values)
    )
    return float(x @ y / (x @ x)) if x.any() and not np.isinf(values).any() else np.nan
