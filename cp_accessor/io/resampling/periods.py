"""Lay the periods of pandas, or of xarray for a model's calendar, over some time labels."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._typing import Array
from ...containers.time.axis import TimeAxis
from ...containers.time.dates import from_parts, plus_seconds
from ..rules import Rule


def dates_of(axis: TimeAxis) -> Any:
    """Give the labels as dates. Numbers are years, which may have decimals."""
    if axis.dates is not None:
        return axis.dates
    years = np.asarray(axis.labels, float) if axis.labels.dtype.kind in "fiu" else np.zeros(1)
    if axis.labels.name is None or years.min() < 1 or years.max() > 9000:
        raise ValueError("resample= needs dates or years as time labels.")
    start, end = from_parts(np.floor(years)), from_parts(np.floor(years) + 1)
    # Decimal years are rounded, and 1971.0833 is February.
    months = 12 * (years % 1)
    if np.abs(months - months.round()).max() < 0.07 and months.round().max() < 12:
        return from_parts(np.floor(years), months.round() + 1)
    return plus_seconds(start, (years % 1) * (end - start).total_seconds())


def days_after(dates: Any, origin: Any) -> Array:
    """Count the days from one date to each of some others."""
    return np.asarray(pd.TimedeltaIndex(dates - origin) / pd.Timedelta(days=1))


def edges_of(dates: Any, rule: Rule, origin: tuple[int, int] | None = None) -> Any:
    """Give the start of each period that sorted dates reach into, and the end of the last.

    Multiples such as decades count from the first date, or from an earlier ``(year, month)``.
    """
    first = dates[0] if origin is None else dates[0].replace(year=origin[0], month=origin[1], day=1)
    if isinstance(dates, xr.CFTimeIndex):
        edges = _model_edges(first, dates[-1], rule)
    elif dates.tz is None:
        edges = _real_edges(first, dates[-1], rule)
    elif rule.unit in ("h", "min"):  # these count elapsed time from the first midnight
        midnight = _in_zone(dates[:1].tz_localize(None).normalize(), dates.tz)[0]
        edges = _real_edges(first, dates[-1], rule, origin=midnight)
    else:
        local = dates.tz_localize(None)
        edges = _in_zone(_real_edges(local.min(), local.max(), rule), dates.tz)
    return edges[np.count_nonzero(edges <= dates[0]) - 1 :]


def _in_zone(local: Any, zone: Any) -> Any:
    """Give the first instant at which the clocks show these times, or have skipped them."""
    return local.tz_localize(zone, np.ones(len(local), bool), nonexistent="shift_forward")


def _real_edges(first: Any, last: Any, rule: Rule, **counted_from: Any) -> Any:
    ends = pd.Series(0, pd.DatetimeIndex([first, last]).as_unit(last.unit))
    labels: Any = ends.resample(rule.periods, **counted_from).size().index
    step = labels.freq
    if rule.unit == "W":  # pandas labels a week by its last day
        labels = labels - step + pd.Timedelta(days=1)
        step = pd.Timedelta(weeks=step.n)
    return labels.append(labels[-1:] + step).as_unit(last.unit)


def _model_edges(first: Any, last: Any, rule: Rule) -> Any:
    if rule.unit == "W":
        raise ValueError(
            f"xarray has no weeks in the {last.calendar} calendar. For runs of seven days from the "
            "first, give resample='7D'."
        )
    one = xr.DataArray([0], {"time": [first]})
    start = one.resample(time=rule.periods).count().indexes["time"][0]
    spaced = {"freq": rule.periods, "calendar": last.calendar, "use_cftime": True}
    return xr.date_range(start, periods=len(xr.date_range(start, last, **spaced)) + 1, **spaced)
