"""Give the columns of a text table or a Parquet file their names and their types."""

from __future__ import annotations

import re
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...containers.columns import YEARS
from ...errors import require
from .. import patterns
from ..formats import psmsl
from ..lines import Lines
from ..options import Options
from . import names as naming
from .body import read_body
from .cells import MISSING, uncommented
from .codes import Codes
from .contents import is_numeric, some_cells
from .labels import is_label
from .layout import Layout, find_layout
from .limits import Limits
from .numbers import AmbiguousMarkError, decimal_mark, holds_numbers, is_number, to_numbers

_USUAL_GAPS = ("", "NA", "NaN", "nan", "N/A", "n/a", "null", "NULL")
_UNITS = re.compile(r"(?i)\W*(?:units?|einheit|unit[ée]|unidad)\s*[:=][\s,;]*([^,;]+)")

#: Some cells of each column, under the numbers of their lines.
Sample = dict[str, dict[int, str]]


class Columns(NamedTuple):
    """A table that is indexed by line, with what was learnt of it."""

    frame: pd.DataFrame
    codes: Codes
    header: int | None = None  # the line of the names, counted from 0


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


def _kept_as_text(sample: Sample, codes: Codes) -> set[str]:
    """Name the columns that must not be read as numbers: labels, words and dates."""
    options = codes.options
    text = {
        name
        for name, cells in sample.items()
        if is_label(name, cells.values(), sample, options)
        or _stays_text(name, list(cells.values()), codes)
    }
    first = next(iter(sample))
    if all(re.fullmatch(r"[01]\d\.[12]\d{3}", cell) for cell in sample[first].values()):
        text.add(first)  # month.year
    if options.time_format:
        text.update(patterns.find_columns(pd.DataFrame(sample).replace("", None), options))
    return text


def _units(lines: Lines, layout: Layout, names: list[str]) -> dict[str, str]:
    """Give the units that a note states for all columns, or the row under the names for each."""
    units = {}
    if stated := next(filter(None, map(_UNITS.match, layout.remarks)), None):
        units = dict.fromkeys(names, stated[1].strip())
    if layout.header is not None and layout.header + 1 < layout.first:
        under = layout.form.cells(uncommented(lines[layout.header + 1]))
        units |= {  # but no number, and no format or height such as 15s or 2m
            name: cell
            for name, cell in zip(names, under, strict=False)
            if re.search(r"[^\d.-]", cell) and not re.fullmatch(r"\d+\w", cell)
        }
    return units


def text_columns(lines: Lines, options: Options, limits: Limits) -> Columns:
    """Give a text table's columns under their names, indexed by line."""
    layout = find_layout(lines, options)
    separator, codes = layout.form.separator, Codes(options, layout.remarks, limits=limits)
    names = naming.as_asked(naming.unique(map(naming.unguarded, layout.names)), options.named)
    sample = {
        name: {line + 1: cells[i] for line, cells in layout.sample.items() if i < len(cells)}
        for i, name in enumerate(names)
    }
    text, counts = _kept_as_text(sample, codes), set()
    if not any(layout.names) and psmsl.fits(layout.sample.values()):
        text |= {names[psmsl.FLAGS]} - set(options.named)
        counts = {names[psmsl.MISSING_DAYS]} - text - set(options.named)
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
    if len(names) != 13 or any(layout.names):  # a year and twelve months keep an empty month
        empty = [n for n in names if naming.is_unnamed(n) and frame[n].first_valid_index() is None]
        frame = frame.drop(columns=empty)
    unread = [n for n, dtype in frame.dtypes.items() if n not in text and dtype.kind not in "fiub"]
    frame = _convert(frame, unread, mark, separator, codes)
    codes.units = {n: unit for n, unit in _units(lines, layout, names).items() if n in numbers}
    frame = frame.astype(dict.fromkeys(counts, "category")) if counts else frame
    return Columns(frame, codes, layout.header)


def parquet_columns(path: Path, options: Options, limits: Limits) -> Columns:
    """Give a Parquet file's columns, and its index as one of them, with rows numbered from 1."""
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
        if is_label(str(name), some_cells(column, 600), frame.columns, options):
            column = column.astype("category")
        elif isinstance(first, str) and not classes:
            unread.append(str(name))
        columns[name] = column
    return Columns(_convert(pd.DataFrame(columns), unread, options.decimal, ",", codes), codes)
