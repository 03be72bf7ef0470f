"""Work out where a file's table is, from its two ends and a sample of the lines between."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...notes import warn
from ..lines import Lines
from ..options import Options
from .cells import COMMENT, DATUM, SECTION, WORD, is_filler, kind, split, uncommented
from .header import Heading, is_heading
from .names import names_time, time_labels
from .rows import RowForm, find_form, find_separator

_SAMPLE_LINES, _SAMPLE_BYTES = 200, 100_000
_LONGEST_LINE, _WIDEST = 4_000_000, 100_000
_SMALL = 20  # rows, in all the tables that describe a station
_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "\\s+": " "}
_YEAR_RANGE = re.compile(r"\s*\d{4}[\s,;]+\d{4}[\s,;]*")


@dataclass(frozen=True)
class Layout:
    """Where a table is in a file. Lines count from 0."""

    form: RowForm
    #: One for each column; empty where the file gives none.
    names: list[str]
    header: int | None
    first: int
    stop: int
    #: Some rows from all through the table, by line.
    sample: dict[int, list[str]]
    #: The lines above and below the table.
    remarks: list[str]


def _spread(lines: Lines, first: int, stop: int) -> list[int]:
    """Choose lines from all through a range, and more of them at its ends."""
    size = int(lines.starts[stop] - lines.starts[first])
    most = _SAMPLE_LINES * (3 if stop - first < 20_000 else 1)  # a title may outweigh few rows
    count = min(most, max(_SAMPLE_BYTES * (stop - first) // max(size, 1), 16))
    even = np.linspace(first, stop - 1, min(count, stop - first)).round().astype(int).tolist()
    ends = (*range(first, stop)[: count // 16], *range(first, stop)[-(count // 16) :])
    return sorted({*even, *ends})


def _separator(lines: Lines, given: str | None, sample: list[str]) -> str:
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0])  # Excel's own first line
    separator = given or (declared[1] if declared else find_separator(sample))
    separator = _SPELLED.get(separator, separator)
    if len(separator.encode()) != 1 or separator in '"\n\r':
        raise ValueError(f"sep= must be one plain character, 'tab' or 'space'; got {separator!r}.")
    return separator


def _is_aside(line: str) -> bool:
    return is_filler(line) or bool(COMMENT.match(line))


def _edge(lines: Lines, form: RowForm, inward: range, *, paired: bool) -> int | None:
    """Find the outermost row at one end. Rows that lack cells count only beside a whole one."""
    run: list[int] = []
    whole = False
    lone = None
    for number in inward:
        line = lines[number]
        if form.is_row(line):
            run.append(number)
            cells = form.cells(line)
            filled = len(split(line, form.separator)) >= form.width == len(cells)
            whole |= filled and (len(run) > 1 or not form.kinds(cells)[WORD])
            if (whole and len(run) > paired) or len(run) > 3:
                return run[0]
        elif not _is_aside(line):
            lone = run[0] if lone is None and whole else lone
            run, whole = [], False
    return run[0] if run else lone


def _past_small_tables(lines: Lines, form: RowForm, first: int, stop: int) -> int:
    """Pass short tables under headings of their own, such as a gauge's history, to the values."""
    runs: list[list[int]] = [[]]
    for number in range(first, stop)[: 20 * _SMALL]:
        if form.is_row(line := lines[number]):
            runs[-1].append(number)
            if len(runs[0]) > _SMALL:
                break
        elif not _is_aside(line) and line.encode() not in lines.between(0, first):
            runs += [[]] * bool(SECTION.match(line) or names_time(form.cells(line)[:2]))
    values = max(runs, key=len, default=[])
    above = sum(map(len, runs[: runs.index(values)]))
    return values[0] if 0 < above <= min(_SMALL, len(values) // 3) else first


def _past_year_range(lines: Lines, form: RowForm, first: int, stop: int) -> int:
    """Pass a line that gives the table's first and last year, unless it is a year and a value."""
    if stop - first < 3 or not _YEAR_RANGE.fullmatch(lines[first]):
        return first
    second = form.first_row(lines, range(first + 1, stop)) or first
    ends = [form.cells(lines[number])[0] for number in (second, stop - 1)]
    years = re.findall(r"\d{4}", lines[first])
    of_months = len(form.valued) > 11 and (years[0] == ends[0] or form.separator == " ")
    return second if years == ends or of_months else first


def _looks_like_data(line: str, form: RowForm) -> bool:
    cells = split(line, form.separator)
    count = sum(kind(cell) == DATUM for cell in cells)
    if _is_aside(line) or _YEAR_RANGE.fullmatch(line) or re.fullmatch(r"\s*-?[\d.]+[\s,;]*", line):
        return False
    return 2 * count >= max(len(form.valued), 1) and 3 * count >= sum(map(bool, cells))


def _is_other_row(line: str, form: RowForm) -> bool:
    """Tell a row of another table, whose numbers say nothing about this one, from a note."""
    if COMMENT.match(line) or re.search(r"[^\W\d] ?[:=]", line):
        return False
    cells = split(line, form.separator)
    seen = Counter(map(kind, cells[:50]))
    alike = len(cells) == form.width and form.is_row(line)
    return seen[DATUM] > 1 and (alike or 2 * seen[WORD] < seen[DATUM])


def _tell_left_out(lines: Lines, form: RowForm, numbers: Iterable[int], least: int = 1) -> None:
    found = [number for number in numbers if _looks_like_data(lines[number], form)]
    if len(found) >= least:
        warn(
            f"{lines.name}: the text on {lines.cite(found)} holds numbers but is no row of the "
            "table, and was left out."
        )


def _names(
    lines: Lines, heading: Heading, first: int, header: int | None
) -> tuple[list[str], int | None]:
    """Give the names and their line, which is the first row's if that holds them."""
    form, rows = heading.form, heading.rows
    if header == 0:
        return [], None
    if header is not None:
        line = lines[header - 1]
        return heading.fit(line) or split(uncommented(line), form.separator), header - 1
    above = [(n, lines[n]) for n in range(first - 1, max(first - 40, -1), -1)]
    names, found = heading.find([item for item in above if not _YEAR_RANGE.fullmatch(item[1])])
    complete = len(set(names) - {""}) >= heading.filled - 1
    if len(rows) > 1 and not complete and is_heading(rows[0], rows[1], form):
        return rows[0], first
    return names, found


def find_layout(lines: Lines, options: Options) -> Layout:
    """Find the table's separator, names and rows."""
    start = options.header or 0
    if start >= len(lines) and start:
        raise ValueError(f"header={start} leaves no rows: {lines.name} has {len(lines)} lines.")
    texts = [lines[number] for number in _spread(lines, start, len(lines))]
    if (longest := max(map(len, texts))) > _LONGEST_LINE:
        raise ValueError(
            f"{lines.name} has a line of {longest:,} characters, and the limit is "
            f"{_LONGEST_LINE:,}. Save so wide a table as Parquet or netCDF."
        )
    form = find_form(texts, _separator(lines, options.sep, texts))
    first = _edge(lines, form, range(start, len(lines)), paired=not start) if form else None
    no_table = ValueError(f"{lines.name} holds no table of numbers from line {start + 1} on.")
    if form is None or first is None:
        raise no_table
    stop = (_edge(lines, form, range(len(lines) - 1, first - 1, -1), paired=False) or first) + 1
    top = first
    if not start:
        first = _past_small_tables(lines, form, first, stop)
    first = _past_year_range(lines, form, first, stop)
    if form.width > _WIDEST or (form.width > 1000 and stop - first < 2):
        raise ValueError(
            f"{lines.name} has rows of {form.width:,} cells. A text table needs a line for each "
            f"row and at most {_WIDEST:,} columns."
        )
    sample = {n: form.cells(lines[n]) for n in _spread(lines, first, stop) if form.is_row(lines[n])}
    if not sample:
        raise no_table
    # A title with empty cells after it passes for a row without values, above a row of years.
    valued = [n for n, cells in sample.items() if form.kinds(cells)[DATUM]][:2]
    if len(valued) == 2 and valued[0] > first and time_labels(sample[valued[0]]):
        first, sample = valued[0], {n: cells for n, cells in sample.items() if n >= valued[0]}
    heading = Heading(form, [cells[: form.width] for cells in sample.values()])
    names, header = _names(lines, heading, first, options.header)
    if header is not None and header < first:  # a row that a remark parts from the others
        early = (n for n in range(header + 1, first) if not _YEAR_RANGE.fullmatch(lines[n]))
        first = (form.first_row(lines, early) if form.dated else None) or first
    elif header == first:
        del sample[first]
        first += 1
    if names and (len(names) > form.width or len(names) < heading.filled):
        form = replace(form, width=len(names), spans=())
    above = range(start, first if header is None else header)[-200:]
    _tell_left_out(lines, form, above, least=1 if top + 1 in above else 3)
    _tell_left_out(lines, form, range(stop, len(lines))[:200])
    if header is not None:
        _tell_left_out(lines, form, range(header + 1, first))
    outside = (*range(first)[:2000], *range(stop, len(lines))[:200])
    remarks = [lines[n] for n in outside if n != header and not _is_other_row(lines[n], form)]
    names = (names + [""] * form.width)[: form.width]
    return Layout(form, names, header, first, stop, sample, remarks)
