"""Find a table's time: one column, or year, month and day columns."""

from __future__ import annotations

import argparse
import calendar
import contextlib
import re

import pandas as pd

from ..accessors.axis import is_date_like
from ..accessors.columns import locate
from ..accessors.dates import AmbiguousDatesError, read_text
from .cells import note

_PARTS = {
    "year": r"year|yr|yyyy|jahr|ann[ée]e|a[ñn]o|anno|jaar|år|rok",
    "month": r"month|mon|mo|mm|monat|mois|m[eê]s|mese|maand",
    "day": r"day|dd|dy|tag|jour|d[ií]a|giorno|dag",
    "hour": r"hour|hr|hh|stunde|heure|hora",
}
_TIME = r"(.*[\s_])?(date|time|datetime|timestamp|datum|zeit|fecha)|period|week|quarter"
_MONTHS = {
    name.lower(): i
    for names in (calendar.month_abbr, calendar.month_name)
    for i, name in enumerate(names)
    if i
}


def _named(frame: pd.DataFrame, pattern: str) -> list[str]:
    return [name for name in frame if re.fullmatch(pattern, name, re.I)]


def _looks_like_time(column: pd.Series[object]) -> bool:
    if column.dtype.kind in "fiu":  # years or row numbers: whole, and evenly spaced in the main
        steps = column.drop_duplicates().sort_values().diff().dropna()
        return (
            len(steps) > 3
            and (column % 1 == 0).all()
            and (steps == 1).mean() > 0.9
            and column.is_unique
        )
    return (
        is_date_like(column)
        or column.dropna().astype(str).str.contains(r"\d{4}|\d[./-]\d+[./-]\d").mean() > 0.9
    )


def _find(frame: pd.DataFrame, arguments: argparse.Namespace) -> list[str]:
    """Name the columns that make up the time, the coarsest first."""
    if arguments.time:
        for name in arguments.time:
            locate(frame, name)
        return arguments.time
    free = frame.drop(
        columns=[*(arguments.by or []), *(arguments.var or []), *(arguments.x or [])],
        errors="ignore",
    )
    parts = []
    for pattern in _PARTS.values():
        if not (names := _named(free, pattern)):
            break
        parts.append(names[0])
    named = _named(free, _TIME)
    dates = [name for name in named if free[name].dtype.kind not in "fiu"]
    if dates:
        clock = [
            n for n in dates[1:2] if free[n].astype(str).str.fullmatch(r"\d\d?:\d\d(:\d\d)?").all()
        ]
        return [dates[0], *clock]
    if parts or named:
        return parts or named[:1]
    if others := _named(free, "|".join(_PARTS.values())):
        return others[:1]
    texts = [name for name in free if free[name].dtype.kind not in "fiu"]
    candidates = texts + (list(free.columns[:1]) if frame.shape[1] > 1 else [])
    return [name for name in candidates if _looks_like_time(free[name])][:1]


def _one_column(column: pd.Series[object], dayfirst: bool | None) -> pd.Index:
    if column.dtype.kind in "fiu":
        if not (column % 1 == 0).all():
            return pd.Index(column)
        column = column.astype("int64")
        text = column.astype(str)
        if re.search("dat(e|um)", str(column.name), re.I) and column.between(10_000, 80_000).all():
            note(f"{column.name!r} was read as spreadsheet day numbers, in the 1900 date system.")
            return pd.DatetimeIndex(pd.to_datetime(column, unit="D", origin="1899-12-30"))
        with contextlib.suppress(ValueError):
            if text.str.fullmatch(r"[12]\d{3}[01]\d[0-3]\d").all():
                return read_text(pd.Index(text))
            if text.str.fullmatch(r"(1[6-9]|2[0-3])\d\d(0[1-9]|1[0-2])").all():
                return pd.DatetimeIndex(pd.to_datetime(text, format="%Y%m")).to_period("M")
        return pd.Index(column)
    if pd.api.types.infer_dtype(column) != "string":
        return pd.Index(column)
    codes, distinct = pd.Index(column).factorize()
    try:
        return read_text(distinct, dayfirst).take(codes)
    except AmbiguousDatesError as error:
        line = column.index[column == error.example][0]
        raise ValueError(
            f"The date {error.example!r} (line {line}) is ambiguous. Give --dayfirst or "
            "--monthfirst."
        ) from None


def _from_parts(parts: pd.DataFrame, dayfirst: bool | None) -> pd.Index:
    first = parts.iloc[:, 0]
    if first.dtype.kind not in "fiu":  # a date, and a time of day
        return _one_column(
            first.astype(str).str.cat(parts.iloc[:, 1:].astype(str), sep=" "), dayfirst
        )
    parts = parts.set_axis(list(_PARTS)[: parts.shape[1]], axis=1)
    if parts["month"].dtype.kind not in "fiu":
        parts["month"] = parts["month"].str.lower().map(_MONTHS)
    wrong = ~parts["month"].isin(range(1, 13))
    if wrong.any():
        raise ValueError(
            f"The month on line {parts.index[wrong][0]} is not 1 to 12 or an English month name."
        )
    if parts.shape[1] == 2:
        return pd.PeriodIndex.from_fields(
            year=parts["year"].astype(int), month=parts["month"].astype(int), freq="M"
        )
    return pd.DatetimeIndex(pd.to_datetime(parts))


def _stack_months(frame: pd.DataFrame, arguments: argparse.Namespace) -> pd.DataFrame:
    months, year = [name for name in frame if name.lower() in _MONTHS], _find(frame, arguments)
    if len(months) != 12 or len(year) != 1:
        raise ValueError(
            "--stack-months needs a year column and twelve named Jan to Dec; got "
            f"{list(frame.columns)}."
        )
    stacked = frame.melt(
        [*year, *(arguments.by or [])], months, "month", "value", ignore_index=False
    )
    return stacked.rename(columns={year[0]: "year"})


def set_time(frame: pd.DataFrame, arguments: argparse.Namespace) -> pd.DataFrame:
    """Index a table, which is indexed by line number, by its time instead."""
    if arguments.stack_months:
        frame, names = _stack_months(frame, arguments), ["year", "month"]
    else:
        names = _find(frame, arguments)
    if not names:
        note("No time column was found, so the rows are taken in order. Name one with --time.")
        return frame.reset_index(drop=True)
    lacking = frame[names].isna().any(axis=1)
    if lacking.any():
        raise ValueError(
            f"The time ({', '.join(names)}) is missing on line {frame.index[lacking][0]}."
        )
    if len(names) == 1:
        index = _one_column(frame[names[0]], arguments.dayfirst).rename(names[0])
    else:
        index = _from_parts(frame[names], arguments.dayfirst).rename("-".join(names))
    # Other spellings of the time, such as a decimal date, are no series to test.
    asked = {*(arguments.var or []), *(arguments.x or []), *(arguments.by or [])}
    twins = [
        name
        for name in _named(frame, f"{_TIME}|{_PARTS['year']}|{_PARTS['month']}|column_1")
        if name != "column_1" or _looks_like_time(frame[name])
    ]
    return frame.drop(columns=list({*names, *twins} - (asked - {index.name}))).set_axis(index)
