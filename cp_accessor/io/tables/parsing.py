"""Read one table: from cells to numbers, and from numbers to series on a time axis."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...containers.columns import YEARS, locate
from ...errors import require
from ...notes import warn
from .. import patterns
from ..lines import Lines
from ..options import Options
from . import names as naming
from .body import read_body
from .cells import MISSING, uncommented
from .codes import Codes
from .layout import find_layout
from .limits import Limits
from .numbers import AmbiguousMarkError, decimal_mark, holds_numbers, is_number, to_numbers
from .reshape import stack_months, years_to_rows
from .times import find_time, is_numeric, is_real_time, set_time, some_cells

_USUAL_GAPS = ("", "NA", "NaN", "nan", "N/A", "n/a", "null", "NULL")
_UNITS = re.compile(r"(?i)\W*(?:units?|einheit|unit[ée]|unidad)\s*[:=][\s,;]*([^,;]+)")
_MOST_FLAGS = 16  # distinct values of a column of flags


def _is_label(name: str, cells: Iterable[str], others: Iterable[str], options: Options) -> bool:
    """Tell keys, station numbers and flags, which are no series even if they are digits."""
    if name in options.by or name in (*options.asked, *options.time):
        return name in options.by
    flag, unnamed = naming.is_flag(name, others), naming.is_unnamed(name)
    if not (flag or unnamed or naming.is_identifier(name)):
        return False
    distinct = {cell for cell in cells if not MISSING.fullmatch(cell)}
    if unnamed:  # a digit for each of several flags
        return "000" in distinct and all(re.fullmatch("[01]{3}", cell) for cell in distinct)
    measured = any(re.search(r"\.\d*[1-9]", cell) and is_number(cell) for cell in distinct)
    few = len(distinct) <= _MOST_FLAGS or naming.plain(name).endswith(" attributes")
    return not measured and (not flag or few)


def _stays_text(name: str, cells: list[str], codes: Codes) -> bool:
    """Tell a column of words from one of numbers, even if most of those are missing."""
    if name in codes.options.asked or holds_numbers(cells):
        return False
    cells = [cell for cell in cells if cell]
    words = {cell for cell in cells if not is_number(cell)}
    gaps = set(filter(codes.stands_for_gap, words)) if len(words) < 9 else set()
    return len(words) == len(set(cells)) or not holds_numbers(c for c in cells if c not in gaps)


def _convert(
    frame: pd.DataFrame, names: list[str], mark: str | None, separator: str, codes: Codes
) -> pd.DataFrame:
    """Read as numbers those of these text columns that hold them."""
    options, columns = codes.options, dict(frame.items())
    names = [n for n in names if not _stays_text(n, some_cells(frame[n].dropna(), 2000), codes)]
    if mark is None:
        cells = {n: frame[n].dropna().drop_duplicates().astype(str).to_dict() for n in names}
        mark = decimal_mark(cells, separator, codes.remarks)
    # A column that was not asked for may be unreadable, unless the table is yet to be turned.
    needed = not options.columns or options.stack_months or naming.time_labels(frame.columns)
    for name in names:
        try:
            columns[name] = to_numbers(
                frame[name], mark or ".", codes, last=name == frame.columns[-1]
            )
        except ValueError:
            if needed or name in options.asked or naming.names_time([name]):
                raise
    return pd.DataFrame(columns, frame.index) if names else frame


def _parse(lines: Lines, options: Options, limits: Limits) -> tuple[pd.DataFrame, Codes]:
    """Give a text table's columns under their names, indexed by line."""
    layout = find_layout(lines, options)
    separator = layout.form.separator
    names = naming.as_asked(naming.unique(map(naming.unguarded, layout.names)), options.named)
    codes, known = Codes(options, layout.remarks, limits=limits), set(names)
    sample = {
        name: {line + 1: cells[i] for line, cells in layout.sample.items() if i < len(cells)}
        for i, name in enumerate(names)
    }
    text = {
        name
        for name, cells in sample.items()
        if _is_label(name, cells.values(), known, options)
        or _stays_text(name, list(cells.values()), codes)
    }
    if all(re.fullmatch(r"[01]\d\.[12]\d{3}", cell) for cell in sample[names[0]].values()):
        text.add(names[0])  # month.year
    if options.time_format:
        text.update(patterns.find_columns(pd.DataFrame(sample).replace("", None), options))
    numbers = {name: cells for name, cells in sample.items() if name not in text}
    mark, unsure = options.decimal, set()
    try:
        mark = mark or decimal_mark(numbers, separator, layout.remarks)
    except AmbiguousMarkError:  # the rest of the file may settle it
        unsure = set(numbers)
    seen = {cell for cells in numbers.values() for cell in cells.values()}
    gaps = [*_USUAL_GAPS, *filter(MISSING.fullmatch, seen)]
    places = {i for i, name in enumerate(names) if name in text or name in unsure}
    frame = read_body(lines, layout, places, mark or ".", gaps).set_axis(names, axis=1)
    empty = [n for n in names if naming.is_unnamed(n) and frame[n].first_valid_index() is None]
    if len(names) == 13 and not any(layout.names):  # a month may be empty
        empty = []
    frame = frame.drop(columns=empty)
    unread = [n for n, dtype in frame.dtypes.items() if n not in text and dtype.kind not in "fiub"]
    frame = _convert(frame, unread, mark, separator, codes)
    if stated := next(filter(None, map(_UNITS.match, layout.remarks)), None):
        codes.units = dict.fromkeys(numbers, stated[1].strip())
    if layout.header is not None and layout.header + 1 < layout.first:
        under = zip(names, layout.form.cells(uncommented(lines[layout.header + 1])), strict=False)
        codes.units |= {
            n: c for n, c in under if n in numbers and re.match(r"(?!\d+\w$).*[^\d.-]", c)
        }
    return frame, codes


def _parquet(path: Path, options: Options, limits: Limits) -> tuple[pd.DataFrame, Codes]:
    require("pyarrow", "files")
    frame = pd.read_parquet(path)
    numbered = frame.index.names == [None] and frame.index.dtype.kind == "i"
    years = numbered and len(frame) and frame.index.to_series().between(*YEARS).all()
    frame = frame.rename_axis("year") if years and "year" not in frame else frame
    frame = frame.reset_index(drop=numbered and frame.index.name is None)
    frame = frame.set_axis(
        naming.as_asked(naming.unique(map(str, frame.columns)), options.named), axis=1
    )
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    codes, columns, unread = Codes(options, limits=limits), {}, []
    for name, column in frame.items():
        classes = isinstance(column.dtype, pd.CategoricalDtype)  # an Arrow dictionary
        first = next(iter(column.dropna()[:1]), None)
        column = column.astype(object).infer_objects() if classes else column
        nullable = is_numeric(column) and not isinstance(column.dtype, np.dtype)
        if isinstance(first, Decimal) or (nullable and column.dtype.kind != "f"):
            column = column.astype(float)
        elif nullable:
            column = column.astype(column.dtype.numpy_dtype)
        if _is_label(str(name), some_cells(column, 600), frame.columns, options):
            column = column.astype("category")
        elif isinstance(first, str) and not classes:
            unread.append(str(name))
        columns[name] = column
    return _convert(pd.DataFrame(columns), unread, options.decimal, ",", codes), codes


def _as_label(column: pd.Series[Any], *, from_text: bool) -> pd.Series[Any]:
    """Trim text. Digits become categories, so that nothing takes them for a series."""
    codes, distinct = pd.factorize(column)
    cells = map(naming.unguarded, distinct) if from_text else distinct
    trimmed = pd.Index([naming.as_typed(c) if isinstance(c, str) else c for c in cells])
    digits = trimmed.dtype.kind in "fiu" or pd.to_numeric(trimmed, errors="coerce").notna().all()
    if not digits and trimmed.tolist() == distinct.tolist():
        return column
    again, distinct = pd.factorize(trimmed, sort=True)
    labels = pd.Categorical.from_codes(np.append(again, -1)[codes], distinct)
    return pd.Series(labels if digits else labels.astype(distinct.dtype), column.index)


def _is_no_series(column: pd.Series[Any], place: int, *, flagged: bool) -> bool:
    """Tell a station's position, or what follows the first series in a table without names."""
    name = str(column.name)
    if naming.is_place(name):
        return column.nunique() <= (1 if column.index.is_unique else len(column) // 5)
    if column.min() == column.max():
        return True
    # Beside flags, a count of the days that a monthly mean lacks.
    return flagged and place > 0 and (column == 0).mean() > 0.5 and column.isin(range(100)).all()


def _with_labels(frame: pd.DataFrame, options: Options, *, from_text: bool) -> pd.DataFrame:
    """Give every column that is no series a type that is not tested."""
    numbers = [name for name, dtype in frame.dtypes.items() if dtype.kind in "fiu"]
    texts = [name for name, dtype in frame.dtypes.items() if dtype.kind in "OU"]
    flagged = any(map(naming.is_unnamed, texts))
    doubtful = [(i, n) for i, n in enumerate(numbers) if naming.is_place(n) or naming.is_unnamed(n)]
    idle = [n for i, n in doubtful if _is_no_series(frame[n], i, flagged=flagged)]
    names = [*texts, *(idle if len(idle) < len(numbers) else ())]
    labels = {
        name: _as_label(frame[name], from_text=from_text)
        for name in names
        if name not in options.asked
    }
    return frame.assign(**labels) if labels else frame


def _tell_unnamed(frame: pd.DataFrame, series: list[str], name: str) -> None:
    """Warn that the columns are numbered, and of a first row that may well be their names."""
    months = " If they are months, give stack_months=True." * (len(series) in (12, 13, 14))
    warn(f"{name} has no column names, so they are numbered (see header=).{months}")
    numbers = frame.select_dtypes("number")
    first, low, high = numbers.iloc[0], numbers.iloc[1:].min(), numbers.iloc[1:].max()
    outside = (first < 2 * low - high) | (first > 2 * high - low)
    if len(frame) > 10 and outside.sum() > 1:
        warn(
            f"{name}: line {frame.index[0]} is far unlike the rows under it, but was read as data. "
            f"If it holds names or codes, give header={frame.index[0]}."
        )


def read_table(
    source: Lines | Path, options: Options, limits: Limits
) -> tuple[pd.DataFrame, Codes]:
    """Read lines or a Parquet file as a table indexed by time, with what was learnt of it."""
    parse: Any = _parse if isinstance(source, Lines) else _parquet
    frame, codes = parse(source, options, limits)
    if not len(frame):
        raise ValueError(f"{source.name} has no rows.")
    frame, used = patterns.with_dates(frame, options) if options.time_format else (frame, [])
    for name in options.by:
        locate(frame, name)
    options = replace(options, time=tuple(name for name in options.time if name not in used[1:]))
    labels = {} if options.time else naming.time_labels(frame.columns)
    roles = find_time(frame.drop(columns=list(labels)) if labels else frame, options, *used[:1])
    # Beside a real time, names like years are the numbers of stations.
    dated = any(is_real_time(frame[name]) for name in roles.values())
    if labels and not dated and all(is_numeric(frame[name]) for name in labels):
        frame = years_to_rows(frame, labels, options.by, options.dayfirst)
        if not options.stack_months:
            return codes.mask(frame, frame.columns), codes
        frame, roles = frame.reset_index(), {"year": str(frame.index.name)}
    kinds = {name: dtype.kind for name, dtype in frame.dtypes.items() if name not in roles.values()}
    series, texts = ([n for n, kind in kinds.items() if kind in some] for some in ("fiu", "OU"))
    frame = limits.with_remarks(codes.mask(frame, series), series, texts, options)
    if options.stack_months:
        frame, roles = stack_months(frame, roles, codes)
    elif all(map(naming.is_unnamed, frame.columns)) and options.header is None:
        _tell_unnamed(frame, series, source.name)
    timed = set_time(frame, roles, options)
    return _with_labels(timed, options, from_text=isinstance(source, Lines)), codes
