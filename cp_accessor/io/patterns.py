"""Read a table's time by the user's ``time_format``, and suggest one that fits."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..containers.columns import locate
from ..containers.time.dates import read_formatted
from .options import Options

CODE = "code"  # the column for what a leading * stands for
_SAMPLE, _LEADING = 200, 12  # the rows and the columns in which a pattern is tried
_PACKED = ("%y%m%d", "%Y%j", "%d%m%Y", "%m%d%Y", "*%Y%m%d", "*%Y%m", "*%Y")
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_SHORT_DATE = re.compile(r"(?:\d\d?|[A-Za-z]{3})([-/. ])(?:\d\d?|[A-Za-z]{3})(\1\d\d?)?(?= |$)")
_YEARS = (1700, 2100)  # in which digits are likelier a date than a count


def _text(column: pd.Series[Any]) -> pd.Index:
    codes, distinct = pd.factorize(column)
    cells = pd.Index([re.sub(r"\.0$", "", str(cell).strip()) for cell in distinct] + [""])
    return cells[codes]


def _joined(frame: pd.DataFrame, names: list[str]) -> pd.Index:
    first, *others = (_text(frame[name]) for name in names)
    return first.str.cat(others, " ").str.strip() if others else first


def _width(pattern: str) -> int:
    return len(pd.Timestamp("2000-10-10").strftime(pattern.lstrip("*")))


def _read(text: pd.Index, pattern: str) -> pd.DatetimeIndex:
    if pattern.startswith("*"):
        text = text.str[-_width(pattern) :]
    elif re.fullmatch(r"(%[yYmdjHMS])+", pattern):  # a number has lost its leading zeros
        text = text.where(text == "", text.str.zfill(_width(pattern)))
    elif re.fullmatch(r"%\w\.%[md]", pattern) and text.str.contains(r"\.0\d$").any():
        text = text.str.replace(r"\.(\d)$", r".\g<1>0", regex=True)  # or the zero of October
    if re.search("%[UWV]", pattern) and not re.search("%[uwaA]", pattern):  # a week's Monday
        text, pattern = text + " 1", pattern + " %u"
    return read_formatted(text, pattern.lstrip("*"))


def _likely(example: str) -> Iterator[str]:
    if example.isdecimal():
        yield from (p for p in _PACKED if len(example) > 5 or (len(example), p) == (5, "%y%m%d"))
    elif found := _SHORT_DATE.match(example):
        orders = ("dmy", "mdy", "ymd", "dby", "bdy") if found[2] else ("by", "my", "yb", "ym")
        for order in orders:
            yield from (found[1].join(f"%{part}" for part in order) + clock for clock in _CLOCKS)


def advice(column: pd.Series[Any]) -> str:
    """Name the patterns that read a whole column as dates, if there are any."""
    text = _text(column.iloc[:: len(column) // (5 * _SAMPLE) + 1].dropna())
    spans = {}
    for pattern in _likely(max(text[:_SAMPLE], key=len, default="")):
        if _read(text[:5], pattern).hasnans or (read := _read(text, pattern)).hasnans:
            continue
        if _YEARS[0] <= read.min().year and read.max().year <= _YEARS[1]:
            spans[pattern] = abs(read[1:] - read[:-1]).to_numpy().astype(float).sum()
    # A wrong order of the parts jumps back and forth.
    best = [pattern for pattern in spans if spans[pattern] <= 2 * min(spans.values())]
    best = best[:1] if text[:1].str.isdecimal().all() else best
    return " or ".join(f"time_format={pattern!r}" for pattern in best)


def find_columns(frame: pd.DataFrame, options: Options) -> list[str]:
    """Name the column that the pattern fits, or those that it runs over."""
    pattern = options.time_format
    if pattern is None:
        return []
    for name in options.time:
        locate(frame, name)
    taken = {*options.by, *options.asked}
    free = list(options.time) or [name for name in frame.columns[:_LEADING] if name not in taken]
    rows = frame.iloc[:: len(frame) // _SAMPLE + 1]
    runs = [
        free[start : start + size]
        for start in range(1 if options.time else len(free))
        for size in range(1, len(pattern.split()) + 1)
    ]
    shares = [_read(_joined(rows, run), pattern).notna().mean() for run in runs]
    if max(shares, default=0) > 0.5:
        return runs[shares.index(max(shares))]
    fitting = next(filter(None, (advice(rows[name]) for name in free)), "")
    raise ValueError(
        f"time_format={pattern!r} fits no column of line {frame.index[0]}."
        + f" Try {fitting}." * bool(fitting)
    )


def with_dates(frame: pd.DataFrame, options: Options) -> tuple[pd.DataFrame, list[str]]:
    """Put dates, or years, in the first of the columns that the pattern fits; drop the others."""
    pattern, names = str(options.time_format), find_columns(frame, options)
    text = _joined(frame, names)
    dates = _read(text, pattern)
    if (unfit := dates.isna() & (text != "")).any():
        raise ValueError(
            f"{text[unfit][0][:40]!r} (line {frame.index[unfit][0]}) does not fit "
            f"time_format={pattern!r}."
        )
    columns = {names[0]: dates.year if pattern.lstrip("*") == "%Y" else dates}
    if pattern.startswith("*"):
        if CODE in frame.columns.drop(names):
            raise ValueError(f"The table has a column {CODE!r} already. Rename it.")
        columns[CODE + "_" * (CODE in names)] = text.str[: -_width(pattern)]
    return frame.drop(columns=names[1:]).assign(**columns), names
