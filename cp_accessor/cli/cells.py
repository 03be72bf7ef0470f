"""Split a text or Excel file into cells, and find the table among its titles and notes."""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import re
import shlex
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import ChangePointWarning, require, unknown

Rows = list[tuple[int, list[str]]]  # each with its line number

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = ("\t", ";", "|", ",", " ")  # by precedence: a comma or a space may lie inside a cell
_SAMPLE = 500
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATUM = re.compile(
    rf"(?=.*\d)(?:[\d\s.,:/'+\u2212()%$€£-]|[eTZQ](?=[\d+-]|$)|{_MONTH}|[ap]m|(?<=\d)(?:st|nd|rd|th))+",
    re.I,
)
_UNIT = re.compile(r"|-+|[\[(].*[\])]|[ymd]{2,4}([-/.][ymd]{2,4})*", re.I)


def note(message: str) -> None:
    """Tell the user of a choice that was made for them."""
    warnings.warn(message, ChangePointWarning, stacklevel=2)


def _decode(raw: bytes, encoding: str | None, name: str) -> str:
    if encoding is None:
        encoding = next((codec for mark, codec in _MARKS if raw.startswith(mark)), None)
    if (
        encoding is None and b"\0" in raw[:200]
    ):  # UTF-16 without a mark has a zero in every other byte
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        guesses = [] if encoding else require("charset_normalizer", "files").from_bytes(raw)
        names = [name for guess in guesses for name in guess.could_be_from_charset]
        if not names:
            raise ValueError(
                f"{name} is not text in {encoding or 'a known encoding'}; name one with --encoding."
            ) from error
        encoding = "cp1252" if "cp1252" in names else names[0]
        note(
            f"{name} is not UTF-8 and was read as {encoding}. If names look wrong, use --encoding."
        )
        text = raw.decode(encoding)
    if re.search(r"[\x00-\x08]", text[:4000].rstrip("\0")):
        raise ValueError(f"{name} is not a text table, nor netCDF, zarr, Parquet or Excel.")
    return text.lstrip("\ufeff").rstrip("\x1a\0")


def _split(text: str, separator: str) -> Rows:
    lines = io.StringIO(text, newline=None)
    if separator == " ":
        return [(number, _words(line)) for number, line in enumerate(lines, 1)]
    # A stray quote in a comment must not swallow the lines after it.
    plain = (line.replace('"', "") if line.startswith("#") else line for line in lines)
    reader = csv.reader(plain, delimiter=separator, skipinitialspace=True)
    return [(reader.line_num, [cell.strip() for cell in row]) for row in reader]


def _words(line: str) -> list[str]:
    quoted = '"' in line and line.count('"') % 2 == 0 and "'" not in line
    return shlex.split(line) if quoted else line.split()


def _is_content(cells: list[str]) -> bool:
    return (
        any(cells)
        and not re.match(r"#(?!N/A|\d)|//|% ", cells[0])
        and not all(re.fullmatch(r"[-=:+ ]{3,}|", c) for c in cells)
    )


def _detect_separator(text: str) -> str:
    """Choose the first separator that splits nearly all lines, and into as many cells."""
    lines = [line for line in text.splitlines()[: 4 * _SAMPLE] if _is_content([line.strip()])]
    sample = "\n".join(lines[-_SAMPLE:])
    shares = {}
    for separator in _SEPARATORS:
        widths = [len(cells) for _, cells in _split(sample, separator)]
        shares[separator] = sum(width > 1 for width in widths) / max(len(widths), 1)
    best = max(shares.values())
    return next(s for s in _SEPARATORS if shares[s] >= 0.7 * best) if best > 0.5 else ";"


def text_rows(path: Path, encoding: str | None, separator: str | None) -> tuple[Rows, str]:
    """Read a delimited text file. Also gives its separator."""
    raw = path.read_bytes()
    text = _decode(
        gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw, encoding, path.name
    )
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own first line
        separator, text = separator or declared[1], text[declared.end() :]
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(
        separator or "", separator
    ) or _detect_separator(text)
    if len(separator) != 1:
        raise ValueError(f"--sep must be one character, 'tab' or 'space'; got {separator!r}.")
    return _split(text, separator), separator


def excel_rows(path: Path, sheet: str | None) -> Rows:
    """Read one sheet of a workbook."""
    with path.open("rb") as file:
        book = require("openpyxl", "files").load_workbook(file, read_only=True, data_only=True)
        if sheet is not None and sheet not in book.sheetnames:
            raise ValueError(unknown("sheet", sheet, book.sheetnames))
        for name in book.sheetnames if sheet is None else [sheet]:
            rows = [(i, list(map(_cell_text, row))) for i, row in enumerate(book[name].values, 1)]
            if any(any(cells) for _, cells in rows):
                break
    if sheet is None and len(book.sheetnames) > 1:
        note(f"{path.name} has several sheets; {name!r} was read. Choose another with --sheet.")
    return rows


def _cell_text(value: Any) -> str:
    return "" if value is None else str(value).strip()


def _key_column(body: Rows) -> int | None:
    """Find the first column that mostly holds numbers or dates; it tells data from other rows."""
    sample = [cells for _, cells in body[-_SAMPLE:]]
    counts = Counter(
        i for cells in sample for i, cell in enumerate(cells) if _DATUM.fullmatch(cell)
    )
    return min(
        (i for i, count in counts.items() if count >= 0.7 * max(counts.values())), default=None
    )


def find_table(rows: Rows, header_line: int | None, name: str) -> pd.DataFrame:
    """Give the table's cells as text, under its column names and indexed by line number."""
    content = [
        (line, cells) for line, cells in rows if _is_content(cells) and line > (header_line or 0)
    ]
    key = _key_column(content)
    if key is None:
        raise ValueError(f"{name} holds no table of numbers.")
    is_data = [len(cells) > key and bool(_DATUM.fullmatch(cells[key])) for _, cells in content]
    first = next(
        (i for i in range(len(content) - 1) if is_data[i] and is_data[i + 1]), is_data.index(True)
    )
    last = len(content) - is_data[::-1].index(True)
    width = Counter(len(cells) for _, cells in content[first:last]).most_common(1)[0][0]
    if header_line is None:
        header, first = _find_header(rows, content, first, width, key)
    else:
        header, first = dict(rows).get(header_line, []), 0
    while (
        last < len(content)
        and _is_blank_at(content[last][1], key)
        and len(content[last][1]) == width
        and key
    ):
        last += 1
    if last < len(content):
        note(f"{name}: line {content[last][0]} and those after it are not data and were left out.")
    body = [(line, cells) for line, cells in content[first:last] if cells != header]
    if not header:
        note(f"{name} has no column names, so they are column_1, column_2, ... (see --header).")
    elif (
        len(header) == width - 1
        and any(len(cells) == width and cells[-1] for _, cells in body)
        and width > 2
    ):
        header = ["", *header]  # R leaves the column of row names unnamed
    size = len(header) or width
    for line, cells in body:
        if any(cells[size:]):
            raise ValueError(
                f"{name}, line {line}: {len(cells)} cells under {size} column names. If it has "
                "decimal commas, give --sep ';'; otherwise set --sep or --header."
            )
    frame = pd.DataFrame(
        [(cells + [""] * size)[:size] for _, cells in body],
        [line for line, _ in body],
        dtype=object,
    )
    kept = [i for i in range(size) if (header and header[i]) or frame[i].any()]
    return frame[kept].set_axis(
        _unique([(header and header[i]) or f"column_{i + 1}" for i in kept]), axis=1
    )


def _is_blank_at(cells: list[str], key: int) -> bool:
    return len(cells) > key and bool(re.fullmatch(r"|NA|N/A|NaN|null|\*+|-+", cells[key], re.I))


def _holds_units(row: list[str], previous: list[str]) -> bool:
    """Tell a row of units from the names: it stands under a full row, and has unit-like cells."""
    unit_like = [
        bool(_UNIT.fullmatch(cell) or re.search(r"[°%²³]|\w/[a-z]$", cell)) for cell in row
    ]
    return (
        len(previous) >= len(row)
        and all(previous[1 : len(row)])
        and (unit_like[0] or all(unit_like[1:]))
    )


def _find_header(
    rows: Rows, content: Rows, first: int, width: int, key: int
) -> tuple[list[str], int]:
    """Give the column names, empty if there are none, and the first row after them."""
    while (
        first > 1 and key and _is_blank_at(content[first - 1][1], key)
    ):  # data that start with a gap
        first -= 1
    above = [cells for _, cells in content[:first]]
    if len(above) > 1 and _holds_units(above[-1], above[-2]):
        above.pop()
    if above and (2 * sum(map(bool, above[-1])) >= width or len(above) == 1):
        return above[-1], first
    comments = [
        cells
        for line, cells in rows
        if line < content[first][0] and cells and cells[0].startswith("#")
    ]
    if comments:  # numpy writes the names as a comment
        names = [comments[-1][0].lstrip("# "), *comments[-1][1:]]
        names = names[1:] if not names[0] and len(names) > width else names
        return (names if len(names) == width else []), first
    return [], first


def _unique(names: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    out = []
    for name in (" ".join(name.split()) for name in names):
        out.append(f"{name}.{seen[name]}" if seen[name] else name)
        seen[name] += 1
    return out
