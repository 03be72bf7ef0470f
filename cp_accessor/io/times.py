"""Find a table's time: one column, a date and a clock, or year, month and day columns."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..accessors import dates
from ..accessors.axis import is_date_like, readable
from ..accessors.columns import locate
from ..kernels.compile import Array
from .cells import DATED, DATUM, kind
from .names import is_named, is_unnamed, plain
from .options import Options, note

#: The columns that make up the time, by their part in it.
Roles = dict[str, str]

_PARTS = ("year", "month", "day", "hour", "minute", "second")
_LIMITS = {"month": (1, 12), "day": (1, 31), "hour": (0, 24), "minute": (0, 59), "doy": (1, 366)}
_SEASONS = "DJFMAMJJASONDJ"  # three running months stand for the middle one
_HOURS_BEHIND = {"UTC": 0, "GMT": 0, "BST": -1, "CET": -1, "CEST": -2, "AKST": 9, "AKDT": 8} | {
    f"{zone}{time}T": hours - (time == "D")
    for zone, hours in (("A", 4), ("E", 5), ("C", 6), ("M", 7), ("P", 8), ("H", 10))
    for time in "SD"
}
_LEADING = 40  # columns in which a time is looked for by its content


def is_numeric(column: pd.Series[Any]) -> bool:
    """Tell whether a column holds numbers."""
    return column.dtype.kind in "fiu"


def _some(column: pd.Series[Any]) -> list[str]:
    return [str(cell).strip() for cell in column.iloc[:: len(column) // 100 + 1].dropna()]


def _known(column: pd.Series[Any]) -> Array:
    return column.dropna().to_numpy() if is_numeric(column) else np.empty(0)


def _within(column: pd.Series[Any], low: float, high: float) -> bool:
    values = _known(column)
    inside = len(values) and low <= values.min() and values.max() <= high
    return bool(inside and (values.dtype.kind != "f" or not (values % 1).any()))


def _holds_dates(column: pd.Series[Any]) -> bool:
    if is_numeric(column):
        return dates.from_digits(_known(column)[:: len(column) // 100 + 1]) is not None
    if is_date_like(column):
        return True
    votes = [kind(cell) == DATUM and bool(DATED.match(cell)) for cell in _some(column)]
    return sum(votes) > 0.8 * len(votes)


def _holds_clocks(column: pd.Series[Any]) -> bool:
    cells = [] if is_numeric(column) else _some(column)
    return bool(cells) and all(len(c) > 3 and dates.clock_seconds(c) >= 0 for c in cells)


def _steps_evenly(column: pd.Series[Any]) -> bool:
    steps = np.diff(_known(column).astype(float))
    steps = steps[steps != 0]
    usual = np.median(steps) if len(steps) > 1 else np.nan
    return len(steps) > 1 and np.mean(np.abs(steps - usual) <= 0.11 * abs(usual)) >= 0.8


def _holds_years(column: pd.Series[Any]) -> bool:
    values = _known(column)
    if not (len(values) and values.min() >= 1000 and values.max() <= 2500):
        return False
    return _steps_evenly(column) or (is_unnamed(str(column.name)) and column.is_monotonic_increasing)


def _counts_rows(column: pd.Series[Any]) -> bool:
    if not is_numeric(column) or len(column) < 5 or column.hasnans or not column.is_unique:
        return False
    if is_unnamed(str(column.name)) and column.is_monotonic_increasing:
        return True
    return _within(column, -np.inf, np.inf) and np.mean(np.diff(np.sort(column)) == 1) > 0.9


def _months(column: pd.Series[Any]) -> pd.Series[Any]:
    """Give months as numbers; 0 for text that is none."""

    def number(cell: Any) -> int:
        text = str(cell).strip()
        running = _SEASONS.find(text.upper()) + 1 if len(text) == 3 else 0
        return int(text) if text.isdecimal() else dates.month_number(text) or running

    if is_numeric(column):
        return column
    return column.map({cell: number(cell) for cell in column.dropna().unique()}).astype(float)


def _repeats(frame: pd.DataFrame, roles: Roles) -> bool:
    return bool(frame[list(roles.values())].iloc[:5000].duplicated().any())


def _finer_parts(frame: pd.DataFrame, free: list[str], roles: Roles) -> Roles:
    """Add the month, day, hour and minute that go with a year or a date."""

    def part(role: str) -> str | None:
        others = [name for name in free if name not in roles.values()]
        after = free.index(list(roles.values())[-1]) + 1
        for name in others:
            if not is_named(name, role):
                continue
            column = _months(frame[name]) if role == "month" else frame[name]
            spelled_out = plain(name) == role and is_numeric(frame[name])
            if spelled_out or _within(column, *_LIMITS.get(role, (1, 4))):
                return name
        for name in free[after : after + 1] if role in ("month", "day", "hour", "doy") else ():
            # An unnamed column is a part if it counts upward and the time so far repeats.
            column = _months(frame[name]) if role == "month" else frame[name]
            if _within(column, *_LIMITS[role]) and _repeats(frame, roles):
                rising = np.diff(_known(column))
                counts = _steps_evenly(column) or (is_unnamed(name) and np.mean(rising >= 0) > 0.8)
                return name if counts and (role == "doy" or is_unnamed(name) or role == "month") else None
        return None

    if "year" in roles:
        if name := part("month"):
            roles = roles | {"month": name}
            roles |= {"day": name} if (name := part("day")) else {}
        elif (name := part("doy")) or (name := part("quarter")):
            roles = roles | {"quarter" if is_named(name, "quarter") else "doy": name}
    if not roles.keys() & {"date", "day", "doy"}:
        return roles
    for name in free:
        named = is_named(name, "hour")
        if name in roles.values() or not (named or _holds_clocks(frame[name])):
            continue
        whole = named and _holds_clocks(frame[name]) and not frame[name].hasnans
        hhmm = _within(frame[name], 0, 2400) and frame[name].max() > 24
        if whole or ((hhmm or _holds_clocks(frame[name])) and _repeats(frame, roles)):
            return roles | {"clock": name}
    if ("date" not in roles or _repeats(frame, roles)) and (name := part("hour")):
        roles = roles | {"hour": name}
        roles |= {"minute": name} if (name := part("minute")) else {}
    return roles


def _given(frame: pd.DataFrame, names: tuple[str, ...]) -> Roles:
    for name in names:
        locate(frame, name)
    if len(names) > len(_PARTS):
        raise ValueError(f"time= takes at most the columns {', '.join(_PARTS)}; got {names}.")
    if len(names) == 1:
        return {"date": names[0]}
    if not is_numeric(frame[names[0]]) or _holds_dates(frame[names[0]]):
        clock = len(names) == 2 and not _within(frame[names[1]], 0, 24)
        return dict(zip(("date", "clock") if clock else ("date", *_PARTS[3:]), names, strict=False))
    if is_named(names[1], "doy") or (_within(frame[names[1]], 1, 366) and frame[names[1]].max() > 53):
        return dict(zip(("year", "doy", *_PARTS[3:]), names, strict=False))
    return dict(zip(_PARTS, names, strict=False))


def find_time(frame: pd.DataFrame, options: Options) -> Roles:
    """Name the columns that make up the time: by their names, or else by what they hold."""
    if options.time:
        return _given(frame, options.time)
    taken = {*options.by, *options.asked}
    free = [name for name in frame if name not in taken]
    free = free if len(free) <= 2 * _LEADING else free[:_LEADING] + free[-_LEADING:]
    free = [name for name in free if frame[name].first_valid_index() is not None]
    numbers = [name for name in free if is_numeric(frame[name])]
    texts = [name for name in free if name not in numbers]
    # After twelve months, "year" is their mean.
    december = next((i for i, name in enumerate(free) if dates.month_number(name) == 12), None)
    years = [name for name in free if is_named(name, "year")]
    years = [n for n in years if not december or free.index(n) < december or _holds_years(frame[n])]
    # A station's number may come first, and the time may be all that a table has.
    leading = [n for n in numbers[:3] if frame[n].iloc[:5000].nunique() > 1 or frame[n].nunique() > 1]
    leading = leading if frame.shape[1] > 1 else []
    first = [name for name in leading if name in free[:2]][:1]

    def named(role: str, names: list[str]) -> list[str]:
        return [name for name in names if is_named(name, role)]

    def anything(column: pd.Series[Any]) -> bool:
        return not _holds_clocks(column)

    searches: list[tuple[str, list[str], Callable[[pd.Series[Any]], bool]]] = [
        ("date", named("date", free), _holds_dates),
        ("year", years, is_numeric),
        ("date", named("dated", free) + years, _holds_dates),
        ("date", [n for n in named("date", free) if plain(n) != "data"][:1], lambda c: anything(c) and (" " not in plain(str(c.name)) or _steps_evenly(c) or not any(_holds_dates(frame[n]) for n in texts))),
        ("date", texts, _holds_dates),
        ("date", leading[:2], lambda c: _holds_dates(c) and (len(c) > 4 or c.is_monotonic_increasing)),
        ("year", leading[:2], _holds_years),
        ("date", years + [n for role in _PARTS[1:4] for n in named(role, numbers)], anything),
        ("date", first, _counts_rows),
    ]
    for role, names, fits in searches:
        for name in names:
            if fits(frame[name]):
                whole = role == "year" and _within(frame[name], -np.inf, np.inf)
                if not whole and not _holds_dates(frame[name]):
                    return {"date": name}
                roles = _finer_parts(frame, free, {role: name})
                finer = [n for n in texts if roles == {"year": name} and _holds_dates(frame[n])]
                return {"date": finer[0]} if finer and _repeats(frame, roles) else roles
    return {}


def read_labels(column: pd.Series[Any], dayfirst: bool | None) -> pd.Index:
    """Read one column, which has no gaps and is indexed by line, as time labels."""
    if is_numeric(column):
        if not _within(column, -(2.0**62), 2.0**62):
            return pd.Index(column)
        column = column.astype("int64")
        if re.search("dat(e|um)", str(column.name), re.I) and _within(column, 10_000, 80_000):
            note(f"{column.name!r} was read as spreadsheet day numbers, in the 1900 date system.")
            return dates.plus_seconds(dates.from_parts([1899], 12, 30), 86400.0 * column.to_numpy())
        found = dates.from_digits(column)
        return pd.Index(column) if found is None else found
    labels = pd.Index(column, dtype=column.dtype)
    if not len(column) or not isinstance(column.iloc[0], str):
        return readable(labels)
    try:
        return dates.read_text(labels, dayfirst)
    except (dates.AmbiguousDatesError, dates.UnreadableDateError) as error:
        line = column.index[column.str.strip() == error.example][0]
        place = f"{error.example[:40]!r} (line {line}, column {column.name!r})"
        if isinstance(error, dates.AmbiguousDatesError):
            raise ValueError(
                f"The date {place} is ambiguous. Give dayfirst=True or dayfirst=False."
            ) from None
        raise ValueError(
            f"{place} cannot be read as a date like the others (a year needs four digits). If "
            "another column holds the time, name it with time=."
        ) from None


def _seconds(frame: pd.DataFrame, roles: Roles) -> Any:
    """Give each row's time of day."""
    if "clock" in roles:
        codes, clocks = pd.factorize(frame[roles["clock"]])
        texts = (f"{c:04.0f}" if is_numeric(frame[roles["clock"]]) else str(c) for c in clocks)
        return np.array([dates.clock_seconds(text) for text in texts])[codes]
    sizes = {"doy": 86400, "hour": 3600, "minute": 60, "second": 1}
    return sum(
        size * (_number(frame[roles[role]]) - (role == "doy"))
        for role, size in sizes.items()
        if role in roles
    )


def _number(column: pd.Series[Any]) -> Array:
    return pd.to_numeric(column, errors="coerce").to_numpy(float)


def _in_utc(index: pd.Index, frame: pd.DataFrame) -> pd.Index:
    """Undo daylight saving where a column gives each row's zone."""
    for name in (name for name in frame if re.fullmatch(r"tz( cd)?|time ?zone", plain(name))):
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
        month: Any = _months(frame[roles["month"]]) if "month" in roles else 1
        month = 3 * _number(frame[roles["quarter"]]) - 2 if "quarter" in roles else month
        day = _number(frame[roles["day"]]) if "day" in roles else 1
        days = dates.from_parts(_number(frame[roles["year"]]), month, day)
    return _in_utc(dates.plus_seconds(days, _seconds(frame, roles)), frame)


def _restates(column: pd.Series[Any], index: pd.Index) -> bool:
    """Tell another spelling of the time, such as a decimal date, from a series."""
    name = str(column.name)
    timelike = any(is_named(name, role) for role in ("date", "dated", "doy", *_PARTS[:4]))
    if timelike and column.first_valid_index() is None:
        return True
    if not is_numeric(column):
        return timelike and (_holds_dates(column) or _holds_clocks(column))
    if not timelike and not (is_unnamed(name) or re.search("(?i)dec|frac", name)):
        return False
    values = column.to_numpy(float)
    if isinstance(index, pd.DatetimeIndex):
        parts = [getattr(index, part) for part in ("year", *_PARTS[1:4] * timelike)]
        parts += [index.day_of_year] * timelike
    else:
        parts = [index] * (index.dtype.kind in "fiu")
    if any(np.ptp(values) >= 0 and (np.abs(values - np.asarray(p) - 0.45) <= 0.56).all() for p in parts):
        return True
    counter = name == "column_1" and _counts_rows(column)
    return counter or (timelike and (_holds_dates(column) or (_steps_evenly(column) and is_named(name, "date"))))


def set_time(frame: pd.DataFrame, roles: Roles, options: Options) -> pd.DataFrame:
    """Index a table, which is indexed by line, by its time instead."""
    if not roles:
        note("No time column was found, so the rows are taken in order. Name one with time=.")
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
    ends = dict.fromkeys([*frame.columns[:_LEADING], *frame.columns[-_LEADING:]])
    twins = [n for n in ends if n not in (*names, *kept) and _restates(frame[n], index)]
    title = "-".join(names)
    dropped = [name for name in names if name not in kept or name == title]
    return frame.drop(columns=dropped + twins).set_axis(index.rename(title))
