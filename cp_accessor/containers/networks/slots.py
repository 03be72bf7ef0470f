"""Line up stations that are each sampled at times of their own.

With a row for every distinct time, such a network would take memory as the square of its stations,
and no two stations could be compared on any row. So they share a row for each month, day, hour or
minute: the longest of these in which a station seldom has two values.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._typing import Array
from ..time.axis import TimeAxis

_MOST_SHARED = 0.1  # the share of values that may be a station's second in their period


def _periods(axis: TimeAxis) -> list[Array]:
    """Number each label's month, day, hour and minute. Decimal years have only months."""
    if axis.dates is None:
        return [] if axis.uneven_years is None else [np.floor(12 * axis.elapsed + 0.01)]
    periods = [axis.date_field("year").astype(np.int64)]
    for name, count in (("month", 13), ("day", 32), ("hour", 24), ("minute", 60)):
        periods.append(periods[-1] * count + axis.date_field(name))
    return periods[1:]


def shared_rows(axis: TimeAxis, stations: Array, ticks: Array) -> tuple[TimeAxis, Array]:
    """Give the rows that the stations share, and the row of each value.

    The values come by station and then by time; ``ticks`` are their positions on the axis. A row
    is labelled by the earliest time in it. A station's further values in a period get further rows.
    """
    for periods in _periods(axis):
        period = np.unique(periods, return_inverse=True)[1][ticks]
        rank = pd.Series(period).groupby([stations, period]).cumcount().to_numpy()
        if np.mean(rank > 0) > _MOST_SHARED:
            continue
        slots, rows = np.unique(period * (rank.max() + 1) + rank, return_inverse=True)
        earliest = pd.Series(ticks).groupby(rows).min().to_numpy()
        # Local hours come twice when summer time ends, and then may not be in order.
        if len(slots) < len(axis) and (np.diff(earliest) > 0).all():
            return TimeAxis(axis.labels.take(earliest)), rows
        break
    return axis, ticks
