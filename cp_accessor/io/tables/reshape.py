"""Turn tables with a column for each year, or for each month, into series."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ...containers.time.dates import month_number
from ...notes import warn
from .codes import Codes
from .contents import is_numeric
from .indexing import read_labels
from .names import is_identifier, is_named, is_unnamed, unique
from .numbers import to_numbers
from .times import Roles


def years_to_rows(
    frame: pd.DataFrame, labels: dict[str, str], by: tuple[str, ...], dayfirst: bool | None
) -> pd.DataFrame:
    """Make a series of each row, named by the fewest columns that tell the rows apart."""
    others = [name for name in frame if name not in labels and frame[name].notna().any()]
    others.sort(key=lambda name: is_numeric(frame[name]) and not is_identifier(name))
    keys = list(by) or [name for name in others if frame[name].is_unique][:1]
    distinct = 1
    for name in others if not keys else ():
        if (more := len(frame[[*keys, name]].drop_duplicates())) > distinct:
            keys, distinct = [*keys, name], more
    parts = frame[keys].astype(object).where(frame[keys].notna(), "").to_numpy()
    names = unique(" / ".join(map(str, row)) for row in parts)
    written = pd.Series(list(labels.values()), [1] * len(labels), name="time", dtype=object)
    index = read_labels(written, dayfirst)
    values = frame[list(labels)].to_numpy(float).T
    return pd.DataFrame(values, index.rename("year" if index.dtype.kind == "i" else "date"), names)


def month_columns(frame: pd.DataFrame) -> list[str]:
    """Name the twelve columns that are named for months, from January; or none."""
    for pattern in (None, r"(?i)(?:m|mon|month|value)?[ _]?(\d\d?)"):
        months: dict[int, str] = {}
        for name in frame.columns[:100]:
            digits = re.fullmatch(pattern, name) if pattern else None
            months.setdefault(int(digits[1]) if digits else month_number(name), name)
        if months.keys() - {0} == set(range(1, 13)):
            return [months[month] for month in range(1, 13)]
    return []


def _holds_days(column: pd.Series[float]) -> bool:
    return is_numeric(column) and set(column.unique()) == set(range(1, 32))


def _sums_up(total: pd.Series[float], months: pd.DataFrame) -> bool:
    spread = months.std(axis=1).median()
    return any(
        (total - summary).abs().median() < 0.05 * spread * scale
        for summary, scale in ((months.mean(axis=1), 1), (months.sum(axis=1), 12))
    )


def _without_annual(frame: pd.DataFrame, numbers: list[str]) -> list[str]:
    """Give the months among thirteen columns, of which the first or the last sums up the year."""
    if _sums_up(frame[numbers[0]], frame[numbers[1:]]):
        return numbers[1:]
    if frame[numbers[-1]].count() and not _sums_up(frame[numbers[-1]], frame[numbers[:-1]]):
        warn(
            f"The rows from line {frame.index[0]} have thirteen values, and neither the first nor "
            "the last is the mean or the sum of the others. The first twelve were taken for the "
            "months. To settle it, name the months in a line above the rows."
        )
    return numbers[:-1]


def stack_months(frame: pd.DataFrame, roles: Roles, codes: Codes) -> tuple[pd.DataFrame, Roles]:
    """Give a row to each month of a table that has one for each year, or each year and day."""
    year = next(iter(roles.values()), None)
    numbers = [name for name in frame if name != year and is_numeric(frame[name])]
    months = month_columns(frame)
    days = [
        name
        for name in numbers[:2]
        if name not in months
        and (is_named(name, "day") or (is_unnamed(name) and _holds_days(frame[name])))
    ]
    numbers = [name for name in numbers if name not in days]
    finer = roles.keys() & {"month", "quarter"} and not is_unnamed(list(roles.values())[-1])
    if not months and not finer and len(numbers) in (12, 13):
        months = numbers if len(numbers) == 12 else _without_annual(frame, numbers)
    if year is None or not months or not is_numeric(frame[year]):
        raise ValueError(
            "stack_months=True needs a year column and twelve for the months; got "
            f"{list(frame.columns)[:20]}."
        )
    for name in (name for name in months if not is_numeric(frame[name])):
        frame = frame.assign(**{name: to_numbers(frame[name], ".", codes)})
    keys = [name for name in frame if name != year and name not in (*numbers, *months, *days)]
    rows = np.repeat(np.arange(len(frame)), 12)
    month = np.tile(np.arange(1, 13), len(frame))
    # Columns that start with October, under one year, are those of a water year.
    first = months.index(next(name for name in frame if name in months)) + 1
    if (
        first > 1
        and list(frame.columns.intersection(months, sort=False))
        == months[first - 1 :] + months[: first - 1]
    ):
        raise ValueError(
            f"The months run from {months[first - 1]!r}, so a row spans two years and its year "
            "may be that of either end. Test the columns as they are, without stack_months=True."
        )
    parts = {"year": frame[year].to_numpy()[rows], "month": month}
    parts |= {"day": frame[days[0]].to_numpy()[rows]} if days else {}
    values = frame[months].to_numpy(float).ravel()
    stacked = frame[keys].iloc[rows].assign(**parts, value=values)
    if days:
        stacked = stacked.sort_values(list(parts), kind="stable")
    return stacked, {part: part for part in parts}
