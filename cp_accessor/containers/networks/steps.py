"""Read a network's time labels as steps and seasons, and its documented breaks as rows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...errors import unknown
from ...networks.timing import Timing
from ..columns import UnknownNameError
from ..time.axis import TimeAxis
from ..time.dates import from_digits
from .stations import Network

MOST_STEPS = 12_000  # the search takes time as their square: a second a station at this many
_DATE_COLUMNS = ("first_after", "date", "time", "year")


def _dated(axis: TimeAxis) -> TimeAxis:
    """Read whole numbers such as 195012 as dates."""
    dates = from_digits(axis.labels) if axis.labels.dtype.kind in "iu" else None
    return axis if dates is None else TimeAxis(dates)


def timing_of(axis: TimeAxis) -> Timing:
    """Group labels into months or longer steps. Labels that tell no season are taken as years."""
    axis, count = _dated(axis), len(axis)
    if axis.dates is not None:
        months = axis.date_field("year").astype(np.int64) * 12 + axis.date_field("month") - 1
        years = axis.decimal_years()
    elif axis.time_unit == "day" or axis.uneven_years is not None:
        years = axis.elapsed / (365.25 if axis.time_unit else 1)
        # Months may be labelled by their rounded starts or ends, so no edge is put there.
        months = np.floor(12 * years + 0.25).astype(np.int64)
    else:
        months, years = 12 * np.arange(count), np.zeros(count)
    distinct, steps = np.unique(months, return_inverse=True)
    if len(distinct) > MOST_STEPS:
        raise ValueError(
            f"homogenize takes at most {MOST_STEPS:,} months or years; got {len(distinct):,}. "
            "Days need dates as their labels."
        )
    apart = int(np.gcd.reduce(np.diff(distinct), initial=12))
    if len(distinct) > 1 and np.diff(distinct).min() >= 11:  # annual, on a date that wanders
        apart = 12
    seasons = distinct % 12 // apart
    phases = years % 1 if len(distinct) < count else (seasons + 0.5) * apart / 12
    return Timing(12 // apart, steps.astype(np.int64), seasons, phases, axis.elapsed)


def drawn_times(axis: TimeAxis) -> tuple[Array, str]:
    """Give each row a number to be drawn at, and name its unit."""
    axis = _dated(axis)
    if axis.dates is not None:
        return axis.decimal_years(), "year"
    return axis.elapsed, axis.time_unit or str(axis.labels.name or "year")


def _pairs(breaks: Any, stations: pd.Index) -> list[tuple[Any, Any]]:
    if isinstance(breaks, pd.DataFrame):
        table = breaks.reset_index(drop=not any(breaks.index.names))
        key = next((name for name in ("station", stations.name) if name in table), None)
        rest = [name for name in table if name != key]
        dates = [name for name in _DATE_COLUMNS if name in rest] or rest * (len(rest) == 1)
        if key is None or not dates:
            raise ValueError(
                f"A table of breaks needs the columns 'station' and 'date'; got {list(table)}."
            )
        return list(zip(table[key], table[dates[0]], strict=True))
    items = breaks.items() if isinstance(breaks, Mapping | pd.Series) else breaks
    items = list(items) if isinstance(items, Iterable) else [items]
    if not all(isinstance(item, tuple | list) and len(item) == 2 for item in items):
        raise ValueError(
            "breaks must give stations their dates, such as {'oxford': ['1970-01']}, or be a "
            f"table with the columns 'station' and 'date'; got {breaks!r}."
        )
    return [
        (station, date)
        for station, dates in items
        for date in (dates if pd.api.types.is_list_like(dates) else [dates])
    ]


def _row(axis: TimeAxis, date: Any) -> int:
    if isinstance(date, pd.Period) and not isinstance(axis.labels, pd.PeriodIndex):
        date = date.start_time
    if axis.dates is None and axis.labels.dtype.kind in "iuf":
        if isinstance(date, str) and "-" in date[1:]:
            date = pd.Timestamp(date)
        if hasattr(date, "month") and (axis := _dated(axis)).dates is None:
            date = date.year + (date.month - 1.25) / 12 * (axis.uneven_years is not None)
    return axis.count_before(date)


def documented_rows(breaks: Any, network: Network) -> list[dict[int, Any]]:
    """Give each station the first row after each documented break, with the date as given."""
    stations, (axis, ticks) = network.stations, network.own_times or (network.axis, None)
    rows: list[dict[int, Any]] = [{} for _ in stations]
    for station, date in [] if breaks is None else _pairs(breaks, stations):
        try:
            if pd.isna(date):
                raise ValueError(date)
            row = _row(axis, date)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"The break of {station!r} at {date!r} is not a label like {axis.labels[0]}."
            ) from error
        for i in find_station(stations, station):
            shared = row if ticks is None else np.argmax(np.append(ticks[i] >= row, True))
            rows[i][int(shared)] = date
    return rows


def find_station(stations: pd.Index, name: Any) -> Array:
    """Give the positions of the stations with this name."""
    try:
        return np.atleast_1d(np.arange(len(stations))[stations.get_loc(name)])
    except (KeyError, TypeError, pd.errors.InvalidIndexError):
        raise UnknownNameError(unknown("station", name, stations)) from None
