"""Find a table's time: one column, a date and a clock, or year, month and day columns."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ..._typing import Array
from ...containers.columns import YEARS, locate
from ...containers.time import dates
from ...containers.time.axis import is_date_like, readable
from ...notes import warn
from .. import patterns
from ..lines import cite_cell
from ..options import Options
from .cells import DATED, DATUM, kind
from .names import is_named, is_unnamed, plain

#: The columns that make up the time, by their part in it.
Roles = dict[str, str]
Test = Callable[["pd.Series[Any]"], bool]

_PARTS = ("year", "month", "day", "hour", "minute", "second")
_PART_OF = {"month": "year", "day": "month", "doy": "year", "quarter": "year"}
_LIMITS = {
    "month": (1, 12),
    "day": (1, 31),
    "hour": (0, 24),
    "minute": (0, 59),
    "doy": (1, 366),
    "quarter": (1, 4),
}
_SEASONS = "DJFMAMJJASONDJ"  # three running months stand for the middle one
_HOURS_BEHIND = {"UTC": 0, "GMT": 0, "BST": -1, "CET": -1, "CEST": -2, "AKST": 9, "AKDT": 8} | {
    f"{zone}{time}T": hours - (time == "D")
    for zone, hours in (("A", 4), ("E", 5), ("C", 6), ("M", 7), ("P", 8), ("H", 10))
    for time in "SD"
}
_SPAN = r"-?\d+ days?(?: \+?\d\d:\d\d:\d\d(?:\.\d+)?)?"  # as pandas writes a timedelta
_LEADING = 40  # columns in which a time is looked for by its content


def is_numeric(column: pd.Series[Any]) -> bool:
    """Tell whether a column holds numbers."""
    return column.dtype.kind in "fiu"


def some_cells(column: pd.Series[Any], count: int = 100) -> list[str]:
    """Give the text of cells from all through a column, without its gaps."""
    return [str(cell).strip() for cell in column.iloc[:: len(column) // count + 1].dropna()]


def _outer_names(frame: pd.DataFrame) -> list[str]:
    return list(dict.fromkeys([*frame.columns[:_LEADING], *frame.columns[-_LEADING:]]))


def _has_values(column: pd.Series[Any]) -> bool:
    return bool(column.iloc[:100].notna().any() or column.notna().any())


def _known(column: pd.Series[Any]) -> Array:
    return column.dropna().to_numpy() if is_numeric(column) else np.empty(0)


def _within(column: pd.Series[Any], low: float, high: float) -> bool:
    values = _known(column)
    inside = len(values) and low <= values.min() and values.max() <= high
    whole = values.dtype.kind != "f" or (np.isfinite(values) & (np.floor(values) == values)).all()
    return bool(inside and whole)


def _holds_dates(column: pd.Series[Any]) -> bool:
    if is_numeric(column):
        return dates.from_digits(_known(column)[:: len(column) // 100 + 1]) is not None
    if is_date_like(column.iloc[:100]):
        return True
    votes = [kind(cell) == DATUM and bool(DATED.match(cell)) for cell in some_cells(column)]
    return sum(votes) > 0.8 * len(votes)


def _holds_clocks(column: pd.Series[Any]) -> bool:
    cells = [] if is_numeric(column) else some_cells(column)
    return bool(cells) and all(len(c) > 3 and dates.clock_seconds(c) >= 0 for c in cells)


def _holds_spans(column: pd.Series[Any]) -> bool:
    cells = [] if is_numeric(column) else some_cells(column)
    return bool(cells) and all(re.fullmatch(_SPAN, cell) for cell in cells)


def _steps_evenly(column: pd.Series[Any]) -> bool:
    steps = np.diff(_known(column)[:100_000].astype(float))
    steps = steps[steps != 0]
    usual = np.median(steps) if len(steps) > 1 else np.nan
    return len(steps) > 1 and np.mean(np.abs(steps - usual) <= 0.11 * abs(usual)) >= 0.8


def _varies(column: pd.Series[Any]) -> bool:
    return bool(column.min() < column.max())


def _is_axis(column: pd.Series[Any]) -> bool:
    """Tell times from measurements: they are in order, or years, or even steps about as often."""
    steps = np.diff(_known(column)[:100_000].astype(float))
    if max((steps > 0).sum(), (steps < 0).sum()) >= 0.8 * np.count_nonzero(steps):
        return True
    times, counts = np.unique(_known(column), return_counts=True)
    even = np.median(counts) >= 0.8 * counts.max() and _steps_evenly(pd.Series(times))
    return even or _within(column, *YEARS) or _holds_dates(column)


def _holds_years(column: pd.Series[Any]) -> bool:
    values = _known(column)
    inside = len(values) and YEARS[0] <= values.min() and values.max() <= YEARS[1]
    rising = is_unnamed(str(column.name)) and column.is_monotonic_increasing
    return bool(inside and (rising or _steps_evenly(column)))


def _counts_rows(column: pd.Series[Any]) -> bool:
    if not is_numeric(column) or len(column) < 5 or column.hasnans:
        return False
    if is_unnamed(str(column.name)) and column.is_monotonic_increasing and column.is_unique:
        return True
    steps = np.diff(np.sort(column, kind="stable") if column.is_unique else column)
    return _within(column, -np.inf, np.inf) and np.mean(abs(steps) == 1) > 0.9


def _months(column: pd.Series[Any]) -> pd.Series[Any]:
    """Give months as numbers; 0 for text that is none."""

    def number(cell: Any) -> int:
        text = str(cell).strip()
        running = _SEASONS.find(text.upper()) + 1 if len(text) == 3 else 0
        return int(text) if text.isdecimal() else dates.month_number(text) or running

    if is_numeric(column):
        return column
    numbers = {cell: number(cell) for cell in column.dropna().unique()}
    return column.astype(object).map(numbers).astype(float)


def _repeats(frame: pd.DataFrame, roles: Roles) -> bool:
    return bool(frame[list(roles.values())].iloc[:5000].duplicated().any())


def _may_count(name: str) -> bool:
    return is_unnamed(name) or is_named(name, "day")


def _fills_months(frame: pd.DataFrame, roles: Roles, name: str) -> bool:
    """Tell the days, whatever their name: they run as far as each month does, and no further."""
    if not _within(frame[name], *_LIMITS["day"]) or frame[name].max() < 31:
        return False
    year, month = _number(frame[roles["year"]]), _months(frame[roles["month"]])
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
        column = _months(frame[name]) if role == "month" else frame[name]
        if plain(name) == role and is_numeric(frame[name]):
            return roles | {role: name}
        if not _within(column, *_LIMITS[role]):
            continue
        rising = np.mean(np.diff(_known(column)) >= 0) > 0.8 if len(column) > 1 else False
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
        written = _holds_clocks(column)
        hhmm = named and _within(column, 0, 2400) and column.max() > 24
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
        dated = [name for name in free if not is_numeric(frame[name]) and _holds_dates(frame[name])]
        roles = {"date": dated[0]} if dated else roles
    return _clock(frame, free, roles) if roles.keys() & {"date", "day", "doy"} else roles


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
    if is_named(names[1], "doy") or (
        _within(frame[names[1]], 1, 366) and frame[names[1]].max() > 53
    ):
        return dict(zip(("year", "doy", *_PARTS[3:]), names, strict=False))
    return dict(zip(_PARTS, names, strict=False))


def _candidates(frame: pd.DataFrame, free: list[str]) -> Iterator[tuple[str, str]]:
    """Give the columns that could be the time or its year, the likeliest first."""

    def named(*roles: str) -> list[str]:
        return [name for role in roles for name in free if is_named(name, role)]

    def each(role: str, names: list[str], *tests: Test) -> Iterator[tuple[str, str]]:
        return ((role, name) for name in names if all(test(frame[name]) for test in tests))

    numbers = [name for name in free if is_numeric(frame[name])]
    yield from each("date", named("date"), _holds_dates)
    # After twelve months, "year" is their mean.
    december = next((i for i, name in enumerate(free) if dates.month_number(name) == 12), len(free))
    years = [n for n in named("year") if free.index(n) < december or _holds_years(frame[n])]
    yield from each("year", years, is_numeric)
    yield from each("date", named("dated") + years, _holds_dates)
    unnamed = list(filter(is_unnamed, numbers[:1]))
    yield from each("year", unnamed, _varies, _holds_years, lambda c: _within(c, *YEARS))
    times = [n for n in named("date") if plain(n) != "data" and not _holds_clocks(frame[n])]
    yield from each("date", times, is_numeric)
    yield from each("date", [name for name in free if name not in numbers], _holds_dates)
    yield from each("date", named("age"), is_numeric, _varies)
    # A station's number may come first. A lone column is the series.
    leading = numbers[:3] if frame.shape[1] > 1 else []
    varying = [name for name in leading if _varies(frame[name])][:2]
    yield from each("date", varying, _holds_dates, lambda column: len(column) > 4)
    yield from each("year", varying, _holds_years)
    if len(leading) == 3 and _within(frame[leading[1]], *_LIMITS["doy"]):  # within one year
        yield from each("year", leading[:1], _holds_years)
    yield from each("date", free[:2], _holds_spans)
    yield from each("date", [name for name in times if name not in numbers] + years)
    yield from each("date", named("month", "day", "hour"), lambda c: _within(c, 0, np.inf))
    first = [name for name in varying[:1] if name in free[:2] and frame[name].is_unique]
    yield from each("date", first, _counts_rows)


def _refuse(column: pd.Series[Any], doubt: str, way: str) -> NoReturn:
    place = f"{column.name!r} (line {column.first_valid_index()})"
    raise ValueError(f"The time is in doubt: {place} {doubt}. Give {way}.")


def _guess(frame: pd.DataFrame, free: list[str]) -> Roles:
    """Take the likeliest column that also looks like a time."""
    for role, name in _candidates(frame, free):
        column, forced = frame[name], f"time={name!r} to take the numbers as they are"
        if is_numeric(column) and not _holds_dates(column):
            if column.max() > 80_000 and (way := patterns.advice(column)):  # no day numbers
                _refuse(column, "has a date packed into its digits", f"{way}, or {forced}")
            if not _is_axis(column):
                if plain(name) in ("time", "date", "year"):
                    _refuse(column, "is in no order", f"{forced}, or name another column")
                continue
        whole = _within(column, -np.inf, np.inf) if role == "year" else _holds_dates(column)
        return _finer_parts(frame, free, {role: name}) if whole else {"date": name}
    for name in (name for name in free[:2] if not is_numeric(frame[name])):
        if way := patterns.advice(frame[name]):
            _refuse(frame[name], "has years of two digits", way)
    return {}


def find_time(frame: pd.DataFrame, options: Options, known: str | None = None) -> Roles:
    """Name the columns that make up the time: by their names, or else by what they hold."""
    if options.time:
        return _given(frame, options.time)
    taken = {*options.by, *options.asked}
    free = [name for name in _outer_names(frame) if name not in taken and _has_values(frame[name])]
    if known is not None:
        return _finer_parts(frame, free, {"year" if is_numeric(frame[known]) else "date": known})
    roles = _guess(frame, free)
    for name in free[free.index(roles["year"]) + 1 :][:1] if list(roles) == ["year"] else ():
        counts = _may_count(name) and _within(frame[name], 1, 366) and _repeats(frame, roles)
        if counts and not (options.stack_months or options.by):
            last, parts = frame[name].max(), f"time={[roles['year'], name]}"
            ways = {
                f"{parts} for {'months' if last < 13 else 'days'}": not 12 < last < 54,
                "stack_months=True": last == 31 and len(free) > 13,
                "time_format='%G %V' for weeks": last in (52, 53),
                f"by={name!r} to test each apart": True,
            }
            _refuse(frame[name], "counts within each year", ", or ".join(filter(ways.get, ways)))
    keyless = not options.by and all(is_numeric(frame[name]) for name in free)
    if len(roles) > 2 and keyless and all(map(is_unnamed, free)) and _repeats(frame, roles):
        guess = ", ".join(f"the {role} from {name}" for role, name in roles.items())
        warn(f"The times repeat, with {guess}. If that is wrong, list their columns with time=.")
    return roles


def read_labels(column: pd.Series[Any], dayfirst: bool | None) -> pd.Index:
    """Read one column, which has no gaps and is indexed by line, as time labels."""
    if is_numeric(column):
        if not _within(column, -(2.0**62), 2.0**62):
            return pd.Index(column)
        column = column.astype("int64")
        if re.search("dat(e|um)", str(column.name), re.I) and _within(column, 10_000, 80_000):
            warn(f"{column.name!r} was read as spreadsheet day numbers, in the 1900 date system.")
            return dates.plus_seconds(dates.from_parts([1899], 12, 30), 86400.0 * column.to_numpy())
        found = dates.from_digits(column)
        return pd.Index(column) if found is None else found
    column = column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column
    labels = pd.Index(column, dtype=column.dtype)
    if not len(column) or not isinstance(column.iloc[0], str):
        return readable(labels)
    if _holds_spans(column) and column.str.strip().str.fullmatch(_SPAN).all():
        return pd.to_timedelta(labels)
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
    if is_named(name, "row") and _counts_rows(column):
        return True
    timelike = any(is_named(name, role) for role in ("date", "dated", "doy", *_PARTS[:4]))
    if timelike and not _has_values(column):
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
    if any((np.abs(values - np.asarray(part) - 0.45) <= 0.56).all() for part in parts):
        return True  # the part itself, or with a fraction
    if name == "column_1":
        return _counts_rows(column)
    return timelike and (_holds_dates(column) or (is_named(name, "date") and _steps_evenly(column)))


def is_real_time(column: pd.Series[Any]) -> bool:
    """Tell a column that is surely the time from one that was taken for want of a better."""
    name = str(column.name)
    named = is_named(name, "date") or is_named(name, "year")
    if not is_numeric(column):
        return _holds_dates(column)
    return named or (is_unnamed(name) and column.min() >= YEARS[0])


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
    others = [name for name in _outer_names(frame) if name not in (*names, *kept)]
    twins = [name for name in others if _restates(frame[name], index)]
    title = "-".join(names)
    if is_named(title, "age") or re.search(r"\b(?:[kM]a|BP)\b", title):
        warn(f"{title!r} counts back in time, so what the result calls before is the younger part.")
    dropped = [name for name in names if name not in kept or name == title]
    return frame.drop(columns=dropped + twins).set_axis(index.rename(title))
