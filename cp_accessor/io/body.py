"""Hand a table's rows to pandas' parser. Only lines unlike the rest pass through Python."""

from __future__ import annotations

import csv
import io
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..kernels.compile import Array
from .cells import COMMENT, DATUM, WORD, is_filler, kind, split, uncommented
from .layout import Layout
from .lines import Lines
from .options import note

_COMMENT_STARTS = np.frombuffer(b"#%!/*'", np.uint8)
_LONGEST_CELL = 30  # lines


def _odd_lines(lines: Lines, layout: Layout) -> Array:
    """Find the lines with another number of cells, no digit, an open quote or a comment mark."""
    form, edges = layout.form, lines.starts[layout.first : layout.stop + 1]
    text, edges = lines.bytes[edges[0] : edges[-1]], edges - edges[0]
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
    odd |= np.diff(np.searchsorted(marks, edges)) != expected
    odd |= ~np.logical_or.reduceat(text - np.uint8(ord("0")) < 10, edges[:-1])
    if layout.header is not None:  # the names again, which may hold digits
        again, place = lines.between(layout.header, layout.header + 1), lines.starts[layout.first]
        while (place := lines.data.find(b"\n" + again, place) + 1) > 0:
            line = np.searchsorted(lines.starts, place) - layout.first
            odd[line : line + 1] = True
    return np.flatnonzero(odd) + layout.first


def _quoted_run(lines: Lines, layout: Layout, first: int) -> tuple[str, int]:
    """Join the lines that a quoted cell runs over. Also gives the line after them."""
    line = lines[first]
    if line.count('"') % 2 and not COMMENT.match(line.replace('"', "x")):
        for stop in range(first + 2, min(first + _LONGEST_CELL, len(lines)) + 1):
            joined = lines.between(first, stop).decode().replace("\n", " ")
            if joined.count('"') % 2 == 0:
                whole = len(split(joined, layout.form.separator)) == layout.form.width
                return (joined, stop) if whole else (line, first + 1)
    return line, first + 1


def _starts_anew(lines: Lines, layout: Layout, gap: int) -> bool:
    """Tell whether the rows after some lines of text are another table."""
    form, first = layout.form, next(iter(layout.sample.values()))
    rows = (
        next((form.cells(lines[n]) for n in numbers if form.is_row(lines[n])), None)
        for numbers in (range(gap, layout.first - 1, -1)[:200], range(gap, layout.stop)[:200])
    )
    before, after = rows
    if before is None or after is None:
        return False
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
    form, done, skipped = layout.form, 0, []
    for number in _odd_lines(lines, layout).tolist():
        if number < done:
            continue
        line, done = _quoted_run(lines, layout, number)
        cells = form.cells(line)
        if form.is_row(line) or not (COMMENT.match(line) or _is_text(line, cells, layout)):
            if any(cells[form.width :]):
                raise ValueError(
                    f"{lines.name}, line {number + 1}: {len(cells)} cells in a table of "
                    f"{form.width} columns. If it has decimal commas, give sep=';'; otherwise "
                    "set sep= or header=."
                )
            yield number, done, (cells + [""] * form.width)[: form.width]
        elif not is_filler(line) and _starts_anew(lines, layout, number):
            after = next(
                n
                for n in range(number, layout.stop + 1)
                if n == layout.stop or form.is_row(lines[n])
            )
            names = next(n for n in range(after - 1, -1, -1) if not is_filler(lines[n]))
            note(
                f"{lines.name} holds another table from line {after + 1}; only the first was "
                f"read. Choose the next with header={names + 1}."
            )
            yield number, layout.stop, None
            break
        else:
            known = is_filler(line) or COMMENT.match(line) or set(cells) <= {"", *layout.names}
            skipped += [] if known or line in layout.remarks else [number]
            yield number, done, None
    if skipped:
        more = f" and {len(skipped) - 1} more" if len(skipped) > 1 else ""
        note(
            f"{lines.name}: the text on line {skipped[0] + 1} "
            f"({lines[skipped[0]].strip()[:30]!r}){more} stands between the rows and was left out."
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


def read_body(
    lines: Lines, layout: Layout, text: Collection[int], decimal: str, gaps: list[str]
) -> pd.DataFrame:
    """Parse the rows, indexed by line from 1. Columns in ``text`` are left as they are written."""
    form, body = layout.form, io.BytesIO()
    kept, done = np.ones(layout.stop, bool), layout.first
    for first, stop, cells in _mended(lines, layout):
        body.write(lines.between(done, first))
        if cells is not None:
            quoted = ('"' + cell.replace('"', '""') + '"' for cell in cells)
            body.write(form.separator.join(quoted).encode() + b"\n")
        kept[first + (cells is not None) : stop], done = False, stop
    body.write(lines.between(min(done, layout.stop), layout.stop))
    body.seek(0)
    numbers = np.flatnonzero(kept[layout.first :]) + layout.first + 1
    spelled: dict[Any, Any] = {i: [""] if i in text else gaps for i in range(form.width)}
    try:
        frame = pd.read_csv(
            body,
            sep=r"\s+" if form.separator == " " else form.separator,
            header=None,
            names=range(form.width),
            dtype=dict.fromkeys(text, object),
            decimal=decimal,
            na_values=spelled,
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )
    except (pd.errors.ParserError, csv.Error) as error:
        raise ValueError(f"{lines.name} has quotes that do not pair up, or ragged rows.") from error
    if len(frame) != len(numbers) or not isinstance(frame.index, pd.RangeIndex):
        raise ValueError(f"{lines.name} has quotes that do not pair up.")
    return frame.set_axis(numbers)
