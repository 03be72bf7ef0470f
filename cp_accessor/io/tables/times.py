"""Find a table's time: one column, a date and a clock, or year, month and day columns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ...containers.columns import YEARS, locate
from ...containers.time import dates
from ...notes import warn
from .. import patterns
from ..formats import own
from ..options import Options
from .contents import (
    as_floats,
    counts_rows,
    has_values,
    holds_clocks,
    holds_dates,
    holds_spans,
    holds_years,
    is_axis,
    is_numeric,
    known_numbers,
    month_numbers,
    outer_names,
    varies,
    whole_within,
)
from .names import is_named, is_unnamed, may_name_time, plain

#: The columns that make up the time, by their part in it.
Roles = dict[str, str]
Test = Callable[["pd.Series[Any]"], bool]

PARTS = ("year", "month", "day", "hour", "minute", "second")
_PART_OF = {"month": "year", "day": "month", "doy": "year", "quarter": "year"}
_LIMITS = {
    "month": (1, 12),
    "day": (1, 31),
    "hour": (0, 24),
    "minute": (0, 59),
    "doy": (1, 366),
    "quarter": (1, 4),
}


def _repeats(frame: pd.DataFrame, roles: Roles) -> bool:
    return bool(frame[list(roles.values())].iloc[:5000].duplicated().any())


def _may_count(name: str) -> bool:
    return is_unnamed(name) or is_named(name, "day")


def _fills_months(frame: pd.DataFrame, roles: Roles, name: str) -> bool:
    """Tell the days, whatever their name: they run as far as each month does, and no further."""
    if not whole_within(frame[name], *_LIMITS["day"]) or frame[name].max() < 31:
        return False
    year, month = as_floats(frame[roles["year"]]), month_numbers(frame[roles["month"]])
    return not dates.from_parts(year, month, frame[name]).hasnans


def _without_repeated_day(frame: pd.DataFrame, free: list[str], year: str) -> list[str]:
    """Leave out a day of the year that stands between its year and the same month and day."""
    parts = free[free.index(year) :][:4]
    if len(parts) < 4 or not all(is_numeric(frame[name]) for name in parts):
        return free
    rows = frame[parts].iloc[:5000].to_numpy(float).T
    same = (dates.from_parts(rows[0], rows[2], rows[3]).day_of_year == rows[1]).all()
    return [name for name in free if not (same and name == parts[1])]


def _part(frame: pd.DataFrame, free: list[str], roles: Roles, role: str) -> Roles:
    """Add one part of the time: a column named so, or the next one if it counts as that part."""
    after = free.index(list(roles.values())[-1]) + 1
    named = [name for name in free if name not in roles.values() and is_named(name, role)]
    guessed = [
        name
        for name in free[after : after + 1]
        if _may_count(name)
        or role == "month"
        or (role == "day" and _fills_months(frame, roles, name))
    ]
    for name in (*named, *guessed):
        column = month_numbers(frame[name]) if role == "month" else frame[name]
        if plain(name) == role and is_numeric(frame[name]):
            return roles | {role: name}
        if not whole_within(column, *_LIMITS[role]):
            continue
        rising = np.mean(np.diff(known_numbers(column)) >= 0) > 0.8 if len(column) > 1 else False
        # Weeks or plots count from 1 as well, but stop short.
        short = column.min() == 1 and column.max() < 0.9 * _LIMITS[role][1] and role != "hour"
        short &= frame[free[after - 1]].nunique() > 1
        if name in named or (rising and not short and _repeats(frame, roles)):
            return roles | {role: name}
    return roles


def _clock(frame: pd.DataFrame, free: list[str], roles: Roles) -> Roles:
    """Add the time of day, if the table has one for every row or needs one to tell them apart."""
    for name in (name for name in free if name not in roles.values()):
        column, named = frame[name], is_named(name, "hour")
        written = holds_clocks(column)
        hhmm = named and whole_within(column, 0, 2400) and column.max() > 24
        if (named and written and not column.hasnans) or (
            (written or hhmm) and _repeats(frame, roles)
        ):
            return roles | {"clock": name}
    if "date" not in roles or _repeats(frame, roles):
        roles = _part(frame, free, roles, "hour")
    return _part(frame, free, roles, "minute") if "hour" in roles else roles


def _finer_parts(frame: pd.DataFrame, free: list[str], roles: Roles) -> Roles:
    """Add what goes with a year or a date."""
    free = _without_repeated_day(frame, free, roles["year"]) if roles.get("year") in free else free
    for role, coarser in _PART_OF.items():
        if list(roles)[-1] == coarser:
            roles = _part(frame, free, roles, role)
    if list(roles) == ["year"] and _repeats(frame, roles):  # the year only restates a date
        dated = [name for name in free if not is_numeric(frame[name]) and holds_dates(frame[name])]
        roles = {"date": dated[0]} if dated else roles
    return _clock(frame, free, roles) if roles.keys() & {"date", "day", "doy"} else roles


def _given(frame: pd.DataFrame, names: tuple[str, ...]) -> Roles:
    for name in names:
        locate(frame, name)
    if len(names) > len(PARTS):
        raise ValueError(f"time= takes at most the columns {', '.join(PARTS)}; got {names}.")
    if len(names) == 1:
        return {"date": names[0]}
    if not is_numeric(frame[names[0]]) or holds_dates(frame[names[0]]):
        clock = len(names) == 2 and not whole_within(frame[names[1]], 0, 24)
        return dict(zip(("date", "clock") if clock else ("date", *PARTS[3:]), names, strict=False))
    if is_named(names[1], "doy") or (
        whole_within(frame[names[1]], 1, 366) and frame[names[1]].max() > 53
    ):
        return dict(zip(("year", "doy", *PARTS[3:]), names, strict=False))
    return dict(zip(PARTS, names, strict=False))


def _candidates(frame: pd.DataFrame, free: list[str]) -> Iterator[tuple[str, str]]:
    """Give the columns that could be the time or its year, the likeliest first."""

    def named(*roles: str) -> list[str]:
        return [name for role in roles for name in free if is_named(name, role)]

    def each(role: str, names: list[str], *tests: Test) -> Iterator[tuple[str, str]]:
        return ((role, name) for name in names if all(test(frame[name]) for test in tests))

    numbers = [name for name in free if is_numeric(frame[name])]
    yield from each("date", named("date"), holds_dates)
    # After twelve months, "year" is their mean.
    december = next((i for i, name in enumerate(free) if dates.month_number(name) == 12), len(free))
    years = [n for n in named("year") if free.index(n) < december or holds_years(frame[n])]
    yield from each("year", years, is_numeric)
    yield from each("date", named("dated") + years, holds_dates)
    unnamed = list(filter(is_unnamed, numbers[:1]))
    yield from each("year", unnamed, varies, holds_years, lambda c: whole_within(c, *YEARS))
    times = [n for n in named("date") if plain(n) != "data" and not holds_clocks(frame[n])]
    yield from each("date", times, is_numeric)
    yield from each("date", [name for name in free if name not in numbers], holds_dates)
    yield from each("date", named("age"), is_numeric, varies)
    # A station's number may come first. A lone column is the series.
    leading = numbers[:3] if frame.shape[1] > 1 else []
    varying = [name for name in leading if varies(frame[name])][:2]
    yield from each("date", varying, holds_dates, lambda column: len(column) > 4)
    yield from each("year", varying, holds_years)
    if len(leading) == 3 and whole_within(frame[leading[1]], *_LIMITS["doy"]):  # within one year
        yield from each("year", leading[:1], holds_years)
    yield from each("date", free[:2], holds_spans)
    yield from each("date", [name for name in times if name not in numbers] + years)
    yield from each("date", named("month", "day", "hour"), lambda c: whole_within(c, 0, np.inf))
    first = [name for name in varying[:1] if name in free[:2] and frame[name].is_unique]
    yield from each("date", first, counts_rows)


def _refuse(column: pd.Series[Any], doubt: str, way: str) -> NoReturn:
    place = f"{column.name!r} (line {column.first_valid_index()})"
    raise ValueError(f"The time is in doubt: {place} {doubt}. Give {way}.")


def _guess(frame: pd.DataFrame, free: list[str]) -> Roles:
    """Take the likeliest column that also looks like a time."""
    for role, name in _candidates(frame, free):
        column, forced = frame[name], f"time={name!r} to take the numbers as they are"
        if is_numeric(column) and not holds_dates(column):
            if column.max() > 80_000 and (way := patterns.advice(column)):  # no day numbers
                _refuse(column, "has a date packed into its digits", f"{way}, or {forced}")
            if not is_axis(column):
                if plain(name) in ("time", "date", "year"):
                    _refuse(column, "is in no order", f"{forced}, or name another column")
                continue
        whole = whole_within(column, -np.inf, np.inf) if role == "year" else holds_dates(column)
        return _finer_parts(frame, free, {role: name}) if whole else {"date": name}
    for name in (name for name in free[:2] if not is_numeric(frame[name])):
        if way := patterns.advice(frame[name]):
            _refuse(frame[name], "has years of two digits", way)
    return {}


def _refuse_count_within_years(frame: pd.DataFrame, free: list[str], year: str) -> None:
    """Raise if the years repeat, and the next column could count months, weeks, days or plots."""
    name = next(iter(free[free.index(year) + 1 :]), None)
    if name is None or not (_may_count(name) and whole_within(frame[name], *_LIMITS["doy"])):
        return
    if not _repeats(frame, {"year": year}):
        return
    last, ways = frame[name].max(), []
    if last <= 12 or last > 53:
        ways.append(f"time={[year, name]} for {'months' if last <= 12 else 'days'}")
    if last == 31 and len(free) > 13:
        ways.append("stack_months=True")
    if last in (52, 53):
        ways.append("time_format='%G %V' for weeks")
    ways.append(f"by={name!r} to test each apart")
    _refuse(frame[name], "counts within each year", ", or ".join(ways))


def find_time(frame: pd.DataFrame, options: Options, known: str | None = None) -> Roles:
    """Name the columns that make up the time: by their names, or else by what they hold."""
    if options.time:
        return _given(frame, options.time)
    taken = {*options.by, *options.asked}
    free = [name for name in outer_names(frame) if name not in taken and has_values(frame[name])]
    if own.is_result(frame):
        free = [name for name in free if may_name_time(name) or not frame[name].hasnans]
    if known is not None:
        return _finer_parts(frame, free, {"year" if is_numeric(frame[known]) else "date": known})
    roles = _guess(frame, free)
    if list(roles) == ["year"] and not (options.stack_months or options.by):
        _refuse_count_within_years(frame, free, roles["year"])
    keyless = not options.by and all(is_numeric(frame[name]) for name in free)
    if len(roles) > 2 and keyless and all(map(is_unnamed, free)) and _repeats(frame, roles):
        guess = ", ".join(f"the {role} from {name}" for role, name in roles.items())
        warn(f"The times repeat, with {guess}. If that is wrong, list their columns with time=.")
    return roles


def is_real_time(column: pd.Series[Any]) -> bool:
    """Tell a column that is surely the time from one that was taken for want of a better."""
    name = str(column.name)
    named = is_named(name, "date") or is_named(name, "year")
    if not is_numeric(column):
        return holds_dates(column)
    return named or (is_unnamed(name) and column.min() >= YEARS[0])
