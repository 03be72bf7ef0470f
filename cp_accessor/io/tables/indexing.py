"""Turn the columns that make up a table's time into its index."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...containers.time import dates
from ...containers.time.axis import readable
from ...notes import warn
from .. import patterns
from ..formats import usgs
from ..lines import cite_cell
from ..options import Options
from .contents import (
    as_floats,
    as_spans,
    counts_rows,
    has_values,
    holds_clocks,
    holds_dates,
    is_numeric,
    month_numbers,
    outer_names,
    steps_evenly,
    whole_within,
)
from .names import is_named, is_unnamed, plain
from .times import PARTS, Roles

_ZONE_NAME = f"tz( {usgs.FLAG_SUFFIX})?|time ?zone"
_HOURS_BEHIND = {"UTC": 0, "GMT": 0, "BST": -1, "CET": -1, "CEST": -2, "AKST": 9, "AKDT": 8} | {
    f"{zone}{time}T": hours - (time == "D")
    for zone, hours in (("A", 4), ("E", 5), ("C", 6), ("M", 7), ("P", 8), ("H", 10))
    for time in "SD"
}


def read_labels(column: pd.Series[Any], dayfirst: bool | None) -> pd.Index:
    """Read one column, which has no gaps and is indexed by line, as time labels."""
    if is_numeric(column):
        if not whole_within(column, -(2.0**62), 2.0**62):
            return pd.Index(column)
        column = column.astype("int64")
        if re.search("dat(e|um)", str(column.name), re.I) and whole_within(column, 10_000, 80_000):
            warn(f"{column.name!r} was read as spreadsheet day numbers, in the 1900 date system.")
            return dates.plus_seconds(dates.from_parts([1899], 12, 30), 86400.0 * column.to_numpy())
        found = dates.from_digits(column)
        return pd.Index(column) if found is None else found
    column = column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column
    labels = pd.Index(column, dtype=column.dtype)
    if not len(column) or not isinstance(column.iloc[0], str):
        return readable(labels)
    if (spans := as_spans(column)) is not None:
        return pd.Index(spans)
    if len(column) < 10_000 and (vague := labels.str.fullmatch(r"\d{4}-\d\d-00")).any():
        warn(f"Dates such as {labels[vague][0]} lack a day or a month; the first was taken.")
        labels = labels.where(~vague, labels.str.replace("-00", "-01"))
    try:
        return dates.read_text(labels, dayfirst)
    except (dates.AmbiguousDatesError, dates.UnreadableDateError) as error:
        line = column.index[column.str.strip() == error.example][0]
        place = cite_cell(error.example, line, column.name)
        if isinstance(error, dates.AmbiguousDatesError):
            raise ValueError(
                f"The date {place} is ambiguous. Give dayfirst=True or dayfirst=False."
            ) from None
        way = patterns.advice(column) or "its pattern with time_format=, or a column with time="
        raise ValueError(
            f"{place} cannot be read as a date like the others (a year needs four digits). Give "
            f"{way}."
        ) from None


def _seconds(frame: pd.DataFrame, roles: Roles) -> Any:
    """Give each row's time of day."""
    if "clock" in roles:
        codes, clocks = pd.factorize(frame[roles["clock"]])
        texts = (f"{c:04.0f}" if is_numeric(frame[roles["clock"]]) else str(c) for c in clocks)
        return np.array([dates.clock_seconds(text) for text in texts])[codes]
    sizes = {"doy": 86400, "hour": 3600, "minute": 60, "second": 1}
    return sum(
        size * (as_floats(frame[roles[role]]) - (role == "doy"))
        for role, size in sizes.items()
        if role in roles
    )


def _in_utc(index: pd.Index, frame: pd.DataFrame) -> pd.Index:
    """Undo daylight saving where a column gives each row's zone."""
    for name in (name for name in frame if re.fullmatch(_ZONE_NAME, plain(name))):
        hours = frame[name].astype(object).map(_HOURS_BEHIND)
        if isinstance(index, pd.DatetimeIndex) and hours.nunique() > 1 and not hours.hasnans:
            return dates.plus_seconds(index, 3600 * hours).tz_localize("UTC")
    return index


def _labels(frame: pd.DataFrame, roles: Roles, dayfirst: bool | None) -> pd.Index:
    if len(roles) == 1:
        return _in_utc(read_labels(frame[next(iter(roles.values()))], dayfirst), frame)
    if "date" in roles:
        days = read_labels(frame[roles["date"]], dayfirst)
        if not isinstance(days, pd.DatetimeIndex):
            raise ValueError(f"{roles['date']!r} holds no dates to add a time of day to.")
    else:
        month: Any = month_numbers(frame[roles["month"]]) if "month" in roles else 1
        month = 3 * as_floats(frame[roles["quarter"]]) - 2 if "quarter" in roles else month
        day = as_floats(frame[roles["day"]]) if "day" in roles else 1
        days = dates.from_parts(as_floats(frame[roles["year"]]), month, day)
    return _in_utc(dates.plus_seconds(days, _seconds(frame, roles)), frame)


def _restates(column: pd.Series[Any], index: pd.Index) -> bool:
    """Tell another spelling of the time, such as a decimal date, from a series."""
    name = str(column.name)
    if is_named(name, "row") and counts_rows(column):
        return True
    timelike = any(is_named(name, role) for role in ("date", "dated", "doy", *PARTS[:4]))
    if timelike and not has_values(column):
        return True
    if not is_numeric(column):
        return timelike and (holds_dates(column) or holds_clocks(column))
    if not timelike and not (is_unnamed(name) or re.search("(?i)dec|frac", name)):
        return False
    values = column.to_numpy(float)
    if isinstance(index, pd.DatetimeIndex):
        parts = [getattr(index, part) for part in ("year", *PARTS[1:4] * timelike)]
        parts += [index.day_of_year] * timelike
    else:
        parts = [index] * (index.dtype.kind in "fiu")
    if any((np.abs(values - np.asarray(part) - 0.45) <= 0.56).all() for part in parts):
        return True  # the part itself, or with a fraction
    if name == "column_1":
        return counts_rows(column)
    return timelike and (holds_dates(column) or (is_named(name, "date") and steps_evenly(column)))


def set_time(frame: pd.DataFrame, roles: Roles, options: Options) -> pd.DataFrame:
    """Index a table, which is indexed by line, by its time instead."""
    if not roles:
        warn("No time column was found, so the rows are taken in order. Name one with time=.")
        return frame.reset_index(drop=True)
    names = list(dict.fromkeys(roles.values()))

    def without(rows: Array, problem: str) -> pd.DataFrame:
        """Drop rows that have no time, which is an error if they hold a value."""
        values = frame[rows].drop(columns=names).select_dtypes("number")
        if len(lines := values.index[values.notna().any(axis=1)]):
            raise ValueError(f"The time ({', '.join(names)}) is {problem} on line {lines[0]}.")
        return frame[~rows]

    if (lacking := frame[names].isna().any(axis=1).to_numpy()).any():
        frame = without(lacking, "missing")
    index = _labels(frame, roles, options.dayfirst)
    if index.hasnans:  # such as 30 February, in a table with 31 days to each month
        frame, index = without(index.isna(), "no date of the calendar"), index.dropna()
    if not len(index):
        raise ValueError(f"No row has a time ({', '.join(names)}).")
    kept = {*options.asked, *options.by}
    others = [name for name in outer_names(frame) if name not in (*names, *kept)]
    twins = [name for name in others if _restates(frame[name], index)]
    title = "-".join(names)
    if is_named(title, "age") or re.search(r"\b(?:[kM]a|BP)\b", title):
        warn(f"{title!r} counts back in time, so what the result calls before is the younger part.")
    dropped = [name for name in names if name not in kept or name == title]
    return frame.drop(columns=dropped + twins).set_axis(index.rename(title))
