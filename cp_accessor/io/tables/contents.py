"""What the values of a column say about it, as `names` tells what its name says."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...containers.columns import YEARS
from ...containers.time import dates
from ...containers.time.axis import is_date_like
from .cells import DATED, DATUM, kind
from .names import is_unnamed

_SEASONS = "DJFMAMJJASONDJ"  # three running months stand for the middle one
_SPAN = r"-?\d+ days?(?: \+?\d\d:\d\d:\d\d(?:\.\d+)?)?"  # as pandas writes a timedelta
_LEADING = 40  # columns in which a time is looked for by its content


def is_numeric(column: pd.Series[Any]) -> bool:
    """Tell whether a column holds numbers."""
    return column.dtype.kind in "fiu"


def some_cells(column: pd.Series[Any], count: int = 100) -> list[str]:
    """Give the text of cells from all through a column, without its gaps."""
    return [str(cell).strip() for cell in column.iloc[:: len(column) // count + 1].dropna()]


def outer_names(frame: pd.DataFrame) -> list[str]:
    """Name the columns at both ends of a table, in which a time is looked for."""
    return list(dict.fromkeys([*frame.columns[:_LEADING], *frame.columns[-_LEADING:]]))


def has_values(column: pd.Series[Any]) -> bool:
    """Tell a column from an empty one, mostly by its first rows alone."""
    return bool(column.iloc[:100].notna().any() or column.notna().any())


def known_numbers(column: pd.Series[Any]) -> Array:
    """Give the numbers of a column, without its gaps; none if it holds text."""
    return column.dropna().to_numpy() if is_numeric(column) else np.empty(0)


def as_floats(column: pd.Series[Any]) -> Array:
    """Give a column as floats, with NaN for text that is no number."""
    return pd.to_numeric(column, errors="coerce").to_numpy(float)


def whole_within(column: pd.Series[Any], low: float, high: float) -> bool:
    """Tell whether a column holds whole numbers in a range, and nothing else."""
    values = known_numbers(column)
    inside = len(values) and low <= values.min() and values.max() <= high
    whole = values.dtype.kind != "f" or (np.isfinite(values) & (np.floor(values) == values)).all()
    return bool(inside and whole)


def holds_dates(column: pd.Series[Any]) -> bool:
    """Tell dates, whether they are stored as such, as text or as digits."""
    if is_numeric(column):
        return dates.from_digits(known_numbers(column)[:: len(column) // 100 + 1]) is not None
    if is_date_like(column.iloc[:100]):
        return True
    votes = [kind(cell) == DATUM and bool(DATED.match(cell)) for cell in some_cells(column)]
    return sum(votes) > 0.8 * len(votes)


def holds_clocks(column: pd.Series[Any]) -> bool:
    """Tell times of day, such as ``13:30``."""
    cells = [] if is_numeric(column) else some_cells(column)
    return bool(cells) and all(len(c) > 3 and dates.clock_seconds(c) >= 0 for c in cells)


def holds_spans(column: pd.Series[Any]) -> bool:
    """Tell spans of time, such as ``3 days 06:00:00``."""
    cells = [] if is_numeric(column) else some_cells(column)
    return bool(cells) and all(re.fullmatch(_SPAN, cell) for cell in cells)


def as_spans(column: pd.Series[Any]) -> pd.Series[Any] | None:
    """Read a column of spans of time, with its gaps; None if it holds anything else."""
    if not holds_spans(column.dropna()):
        return None
    text = column.astype(object).str.strip()
    return pd.to_timedelta(text) if text.dropna().str.fullmatch(_SPAN).all() else None


def steps_evenly(column: pd.Series[Any]) -> bool:
    """Tell whether most steps between unequal neighbours are of one size."""
    steps = np.diff(known_numbers(column)[:100_000].astype(float))
    steps = steps[steps != 0]
    usual = np.median(steps) if len(steps) > 1 else np.nan
    return len(steps) > 1 and np.mean(np.abs(steps - usual) <= 0.11 * abs(usual)) >= 0.8


def varies(column: pd.Series[Any]) -> bool:
    """Tell a column from a constant one."""
    return bool(column.min() < column.max())


def is_axis(column: pd.Series[Any]) -> bool:
    """Tell times from measurements: they are in order, or years, or even steps about as often."""
    steps = np.diff(known_numbers(column)[:100_000].astype(float))
    if max((steps > 0).sum(), (steps < 0).sum()) >= 0.8 * np.count_nonzero(steps):
        return True
    times, counts = np.unique(known_numbers(column), return_counts=True)
    even = np.median(counts) >= 0.8 * counts.max() and steps_evenly(pd.Series(times))
    return even or whole_within(column, *YEARS) or holds_dates(column)


def holds_years(column: pd.Series[Any]) -> bool:
    """Tell numbers that are in the range of years and advance as years do."""
    values = known_numbers(column)
    inside = len(values) and YEARS[0] <= values.min() and values.max() <= YEARS[1]
    rising = is_unnamed(str(column.name)) and column.is_monotonic_increasing
    return bool(inside and (rising or steps_evenly(column)))


def counts_rows(column: pd.Series[Any]) -> bool:
    """Tell a counter of the rows, even one that starts again."""
    if not is_numeric(column) or len(column) < 5 or column.hasnans:
        return False
    if is_unnamed(str(column.name)) and column.is_monotonic_increasing and column.is_unique:
        return True
    steps = np.diff(np.sort(column, kind="stable") if column.is_unique else column)
    return whole_within(column, -np.inf, np.inf) and np.mean(abs(steps) == 1) > 0.9


def month_numbers(column: pd.Series[Any]) -> pd.Series[Any]:
    """Give months as numbers; 0 for text that is none."""

    def number(cell: Any) -> int:
        text = str(cell).strip()
        running = _SEASONS.find(text.upper()) + 1 if len(text) == 3 else 0
        return int(text) if text.isdecimal() else dates.month_number(text) or running

    if is_numeric(column):
        return column
    numbers = {cell: number(cell) for cell in column.dropna().unique()}
    return column.astype(object).map(numbers).astype(float)
