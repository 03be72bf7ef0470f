"""Measure a year, a decade or a day on an object's time axis."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from .pandas.panels import find_keys, find_panel
from .request import Request
from .time.axis import YEAR_DAYS, TimeAxis
from .xarray.grids import find_dim, find_grids

_YEARS = {"year": 1, "decade": 10}
_CALENDAR_YEARS = 500, 3000  # other numbers are as likely to count rows, days or months


def span_of(period: str, obj: Any, request: Request) -> float:
    """Give the length of a named period in the units of `TimeAxis.elapsed`."""
    request = replace(request, x=None)
    if isinstance(obj, xr.DataArray | xr.Dataset):
        axis = find_grids(obj, request).axis
        said = obj[find_dim(obj, request.dim)].attrs.get("units")
    else:
        rows = obj if isinstance(obj, pd.Series | pd.DataFrame) else _telling_rows(obj, request)
        axis, said = find_panel(rows, request).axis, None
    year = YEAR_DAYS.get(getattr(axis.dates, "calendar", ""), 365.25)
    unit = axis.time_unit or unit_of_numbers(axis, said)
    if unit is None and len(axis):
        raise ValueError(
            f"per={period!r} needs dates or years, but the time labels are like {axis.labels[0]}. "
            "Give a number of label units instead, such as per=10."
        )
    if period == "day":
        return 1.0 if unit == "day" else 1 / year
    return _YEARS[period] * (year if unit == "day" else 1.0)


def _telling_rows(frame: Any, request: Request) -> Any:
    """Read the first partition of a dask.dataframe, unless the types say that time is dated."""
    empty = frame._meta
    time = find_keys(empty, request)[0] if empty.ndim == 2 else None
    dtype = (empty[time] if time is not None and time in empty else empty.index).dtype
    dated = dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype)
    return empty if dated else frame.partitions[0].compute()


def unit_of_numbers(axis: TimeAxis, said: Any) -> str | None:
    """Tell from their units, their name or their size whether numbers count years or days."""
    if axis.labels.dtype.kind not in "iuf" or not len(axis):
        return None
    named = re.search(r"(?<![a-z])(year|yr|day)s?(?![a-z])", str(said or axis.labels.name).lower())
    if named:
        return "day" if named[1] == "day" else "year"
    first, last = _CALENDAR_YEARS
    return "year" if not said and first <= axis.labels[0] and axis.labels[-1] <= last else None
