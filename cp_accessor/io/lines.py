"""Turn a text file into numbered lines of UTF-8, and word the places that messages point to."""

from __future__ import annotations

import bz2
import codecs
import gzip
import lzma
import re
from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np

from ..errors import require
from ..notes import warn

PACKED = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
#: A row whose quotes all open at the start of a cell and close at its end.
_QUOTED_ROW = re.compile(rb"""(?:[^"\n]++|(?<![^,;\t| ])"(?:[^"]++|"")*+"(?![^,;\t|\n]))*+(?=\n)""")
_LONGEST_CELL = 30  # lines
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Lines:
    """A file's lines, counted from 0. One is decoded only when it is asked for."""

    def __init__(self, data: bytes, name: str) -> None:
        self.name = name
        self.data = data if data.endswith(b"\n") else data + b"\n"
        self.bytes = np.frombuffer(self.data, np.uint8)
        #: Where each line starts, and then where the last one ends.
        self.starts = np.append(0, np.flatnonzero(self.bytes == ord("\n")) + 1)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, line: int) -> str:
        return self.between(line, line + 1)[:-1].decode()

    def between(self, first: int, stop: int) -> bytes:
        """Give a run of lines as they are stored."""
        return self.data[self.starts[first] : self.starts[stop]]

    def cite(self, numbers: Sequence[int]) -> str:
        """Show the first of some lines in a message, numbered from 1, and count the others."""
        first = numbers[0]
        return f"line {first + 1} ({self[first].strip()[:30]!r}){and_more(len(numbers) - 1)}"


def cite_cell(cell: str, line: Hashable, column: Hashable) -> str:
    """Show a cell in a message, with its place. The line counts from 1."""
    return f"{cell[:40]!r} (line {line}, column {column!r})"


def and_more(count: int) -> str:
    """Count the cases that a message does not show."""
    return f" and {count} more" if count > 0 else ""


def _guess_code_page(raw: bytes, name: str) -> str:
    """Choose a legacy encoding from the lines that are not plain ASCII."""
    found = re.compile(rb"[\x80-\xff]").search(raw)
    start = max(found.start() - 200, 0) if found else 0
    telling = [line for line in raw[start : start + 50_000].splitlines() if not line.isascii()]
    text = b"\n".join(telling)
    # Western text has its accents one or two at a time; other scripts come in runs.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", text):
        return "cp1252"
    best = require("charset_normalizer", "files").from_bytes(text).best()
    if best is None:
        raise ValueError(f"{name} is not text in a known encoding; name one with encoding=.")
    return str(best.encoding)


def _as_utf8(raw: bytes, encoding: str | None, name: str) -> bytes:
    encoding = encoding or next((codec for mark, codec in _MARKS if raw.startswith(mark)), None)
    even, odd = raw[:200:2].count(0), raw[1:200:2].count(0)
    if encoding is None and abs(even - odd) > len(raw[:200]) / 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding is None and re.search(rb"[\x01-\x08]", raw[:4000]):
        raise ValueError(f"{name} is not a text table, nor netCDF, zarr, Parquet or Excel.")
    if encoding is None and raw.isascii():
        return raw
    try:
        return raw.decode(encoding or "utf-8").encode()
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}; try utf-8 or cp1252.") from None
    except UnicodeError as error:
        if encoding:
            raise ValueError(
                f"{name} is not text in {encoding}; name another with encoding=."
            ) from error
    encoding = _guess_code_page(raw, name)
    warn(f"{name} is not UTF-8 and was read as {encoding}. If names look wrong, give encoding=.")
    return raw.decode(encoding, "replace").encode()


def _one_line_a_row(lines: Lines) -> Lines:
    """Join the lines that a quoted cell runs over. Empty lines after them keep the numbering."""
    if b'"' not in lines.data:
        return lines
    quotes = np.flatnonzero(lines.bytes == ord('"'))
    pieces, done = [], 0
    for first in np.flatnonzero(np.diff(np.searchsorted(quotes, lines.starts)) % 2).tolist():
        ahead = lines.between(first, min(first + _LONGEST_CELL, len(lines)))
        if first >= done and not ahead.startswith(b"#") and (row := _QUOTED_ROW.match(ahead)):
            breaks = row[0].count(b"\n") + 1
            pieces += [lines.between(done, first), row[0].replace(b"\n", b" "), b"\n" * breaks]
            done = first + breaks
    pieces.append(lines.between(done, len(lines)))
    return Lines(b"".join(pieces), lines.name) if done else lines


def text_lines(path: Path, encoding: str | None) -> Lines:
    """Read a text file, whatever its compression, encoding and line ends."""
    raw = path.read_bytes()
    for start, module in PACKED.items():
        if re.match(start, raw):
            raw = module.decompress(raw)
    data = _as_utf8(raw, encoding, path.name).removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return _one_line_a_row(Lines(data.replace(b"\0", b""), path.name))
