"""Hand a table's rows to pandas' parser. Only lines unlike the rest pass through Python."""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Collection, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from ..._typing import Array
from ...notes import warn
from ..lines import Lines
from .cells import COMMENT, DATUM, WORD, is_filler, kind, split, uncommented
from .layout import Layout
from .rows import RowForm

_COMMENT_STARTS = np.frombuffer(b"#%!/*'", np.uint8)
_COMMAS = "If it has decimal commas, give sep=';'"
_BLOCK = 16_384  # lines that are scanned at once, to stay in the cache


def _miscounted(marks: Array, edges: Array, expected: int) -> Array | bool:
    """Tell for each line whether it has another number of marks than expected."""
    if expected and len(marks) == expected * (len(edges) - 1):  # quick, if all are as expected
        own = marks.reshape(-1, expected)
        if (own[:, 0] >= edges[:-1]).all() and (own[:, -1] < edges[1:]).all():
            return False
    return np.asarray(np.diff(np.searchsorted(marks, edges)) != expected)


def _are_odd(text: Array, edges: Array, form: RowForm) -> Array:
    """Mark the lines with another number of cells, no digit, an open quote or a comment mark."""
    if form.separator == " ":
        blank = (text == ord(" ")) | (text == ord("\t")) | (text == ord("\n"))
        marks, expected = np.flatnonzero(blank[1:] > blank[:-1]) + 1, form.width
    else:
        marks, expected = np.flatnonzero(text == ord(form.separator)), form.width - 1
    odd = np.isin(text[edges[:-1]], _COMMENT_STARTS)
    if len(quotes := np.flatnonzero(text == ord('"'))):
        unpaired = np.diff(np.searchsorted(quotes, edges)) % 2 == 1
        odd |= unpaired
        quotes = np.sort(np.append(quotes, edges[1:][unpaired] - 1), kind="stable")
        marks = marks[np.searchsorted(quotes, marks) % 2 == 0]
    odd |= _miscounted(marks, edges, expected)
    digits = text - np.uint8(ord("0")) < 10
    if not (digits[edges[:-1]] | digits[edges[1:] - 2] & (np.diff(edges) > 1)).all():
        odd |= ~np.logical_or.reduceat(digits, edges[:-1])
    return odd


def _odd_lines(lines: Lines, layout: Layout) -> Array:
    """Number the lines that pandas must not be given as they are."""
    odd = np.zeros(layout.stop, bool)
    for first in range(layout.first, layout.stop, _BLOCK):
        edges = lines.starts[first : min(first + _BLOCK, layout.stop) + 1]
        text = lines.bytes[edges[0] : edges[-1]]
        odd[first : first + _BLOCK] = _are_odd(text, edges - edges[0], layout.form)
    if layout.header is not None:  # the names again, which may hold digits
        again = np.frombuffer(lines.between(layout.header, layout.header + 1), np.uint8)
        alike = np.flatnonzero(np.diff(lines.starts[layout.first : layout.stop + 1]) == len(again))
        for place, byte in enumerate(again[:20]):
            alike = alike[lines.bytes[lines.starts[alike + layout.first] + place] == byte]
        odd[alike + layout.first] = True
    return np.flatnonzero(odd)


def _starts_anew(lines: Lines, layout: Layout, gap: int) -> bool:
    """Tell whether the rows after some lines of text are another table."""
    form = layout.form
    above = form.first_row(lines, range(gap, layout.first - 1, -1)[:200])
    below = form.first_row(lines, range(gap, layout.stop)[:200])
    if above is None or below is None:
        return False
    first, before, after = (form.cells(lines[n]) for n in (layout.first, above, below))
    line = lines[gap]
    cells = split(uncommented(line), form.separator)
    if not COMMENT.match(line) and len(cells) > 1 and all(kind(cell) == WORD for cell in cells):
        renamed = form.separator != " " or len(before) != len(after) == len(cells)
        if renamed and any(layout.names) and not set(cells) <= set(layout.names):
            return True
    keys = [i for i, cell in enumerate(first) if i <= form.anchor or kind(cell) == WORD]
    same = after[: form.anchor + 1] != before[: form.anchor + 1] and len(after) >= len(first)
    return same and all(after[i] == first[i] for i in keys)


def _mended(lines: Lines, layout: Layout) -> Iterator[tuple[int, int, list[str] | None]]:
    """Give each odd run of lines with its cells, or with None if it is no row."""
    form, stop, skipped = layout.form, layout.stop, []
    for number in _odd_lines(lines, layout).tolist():
        line, done = lines[number], number + 1
        cells = form.cells(line)
        if form.is_row(line) or not (COMMENT.match(line) or _is_text(line, cells, layout)):
            if any(cells[form.width :]):
                way = "Give header=0 to number them" if number == layout.first else "Mend the row"
                raise ValueError(
                    f"{lines.name}, line {number + 1}: {len(cells)} cells in a table of "
                    f"{form.width} columns. {_COMMAS if form.width == 1 else way}."
                )
            yield number, done, (cells + [""] * form.width)[: form.width]
        elif not is_filler(line) and _starts_anew(lines, layout, number):
            after = form.first_row(lines, range(number, stop)) or stop
            names = next(n for n in range(after - 1, -1, -1) if not is_filler(lines[n]))
            warn(
                f"{lines.name} holds another table from line {after + 1}; only the first was "
                f"read. Choose the next with header={names + 1}."
            )
            yield number, stop, None
            break
        else:
            known = is_filler(line) or COMMENT.match(line) or set(cells) <= {"", *layout.names}
            skipped += [] if known or line in layout.remarks else [number]
            yield number, done, None
    if skipped:
        warn(
            f"{lines.name}: the text on {lines.cite(skipped)} stands between the rows and was "
            "left out."
        )


def _is_text(line: str, cells: list[str], layout: Layout) -> bool:
    """Tell a remark or a heading from a damaged row, which must not vanish."""
    form = layout.form
    if is_filler(line) or (layout.header is not None and set(cells) <= {"", *layout.names}):
        return True
    if form.width == 1:
        return False
    numbers = sum(kind(cell) == DATUM for cell in cells)
    return not numbers or 3 * numbers < sum(kind(cell) == WORD for cell in cells)


def _surely_text(cell: str) -> bool:
    return bool(re.search(r"\d[-/:]\d", cell)) or not re.fullmatch(
        r"(?i)[-+\d.,e ]*|[-+]?inf\w*|nan|true|false", cell
    )


def read_body(
    lines: Lines, layout: Layout, text: Collection[int], decimal: str, gaps: list[str]
) -> pd.DataFrame:
    """Parse the rows, indexed by line from 1. Columns in ``text`` are left as they are written."""
    form, pieces = layout.form, []
    kept, done = np.ones(layout.stop, bool), layout.first
    for first, stop, cells in _mended(lines, layout):
        pieces.append(lines.between(done, first))
        if cells is not None:
            quoted = ('"' + cell.replace('"', '""') + '"' for cell in cells)
            pieces.append(form.separator.join(quoted).encode() + b"\n")
        kept[first + (cells is not None) : stop], done = False, stop
    body = b"".join([*pieces, lines.between(min(done, layout.stop), layout.stop)])
    numbers = np.flatnonzero(kept[layout.first :]) + layout.first + 1
    # Asking for text is slow, and only needed where the cells could be taken for numbers.
    rows = list(layout.sample.values())
    digits = [
        i for i in text if not any(_surely_text(cells[i]) for cells in rows if i < len(cells))
    ]
    spelled: dict[Any, Any] = {i: [""] if i in text else gaps for i in range(form.width)}
    parse = partial(
        pd.read_csv,
        sep=r"\s+" if form.separator == " " else form.separator,
        header=None,
        names=range(form.width),
        dtype=dict.fromkeys(digits, object),
        decimal=decimal,
        na_values=spelled,
        keep_default_na=False,
        skipinitialspace=True,
        skip_blank_lines=False,
    )
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = parse(io.BytesIO(body))
        # pandas works in runs of rows, and a column may have been numbers in some of them.
        objects = (
            column for i, column in frame.items() if column.dtype == object and i not in digits
        )
        if any(infer_dtype(column) != "string" for column in objects):
            frame = parse(io.BytesIO(body), low_memory=False)
    except (pd.errors.ParserError, csv.Error) as error:
        raise ValueError(f"{lines.name} has quotes that do not pair up, or ragged rows.") from error
    if len(frame) != len(numbers) or not isinstance(frame.index, pd.RangeIndex):
        raise ValueError(f"{lines.name} has quotes that do not pair up.")
    return frame.set_axis(numbers)
