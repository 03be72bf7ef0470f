"""Split a line into cells, and tell what kind of thing a cell holds."""

from __future__ import annotations

import csv
import re
import unicodedata
from functools import lru_cache

from ...containers.time.dates import month_number

DATUM, BLANK, WORD = "datum", "blank", "word"

MISSING = re.compile(
    r"|na|n/a|n\.a\.|-?nan|nat|null|none|nil|missing|<na>|#n/a|\*+|[-\u2013\u2014:]+|\.+|\?", re.I
)
#: What agencies put after a value to call it estimated, provisional or revised.
MARK = re.compile(
    r"(?<=[\d.])(?:\s+#.*|\s*[*#†‡!?^|$]|\s*[(\[][a-z]+[)\]]|\s*(?i:provisional|estimated)"
    r"| [bcdeprsu]{1,2}(?![a-z])){1,6}$"
)
#: A value or a gap, and then a note: too long to be a flag or a unit.
_NOTED = re.compile(r"(-?\d+(?:[.,]\d+)?|-{2,})[*#]*\s*([A-Z][a-z]{2,}\b.*|\(?[a-z]{3}[a-z ].*)")
COMMENT = re.compile(r"\s*\"?(?:#+|%+|!+|//+|;+|\*+|'|--(?= )|[Cc](?=  ))")
#: A line that opens a part of the file, such as ``[Values]`` or ``Data:``.
SECTION = re.compile(r"\s*(?:\[[^\]]+\]|[^,;\t|]+:)[\s,;]*$")
#: Text that starts like a year or holds a date.
DATED = re.compile(
    r"(?:1\d|2[0-4])\d\d(?:(?:[01]\d(?:\d\d){0,4})?(?:[.,]\d*)?$|[-/ :QM]|\.\d+\.|\d{6}:)"
    r"|\d\d?[-/.]\d\d?[-/.]\d\d|.*[-/ a-z](?:1\d|2[0-4])\d\d(?!\d)",
    re.I,
)

_SHAPE = str.maketrans("12345678", "99999999")
_LETTERS = re.compile(r"[^\W\d_]+")
_IN_DATUM = re.compile(r"[etzqw]|[ap]m|st|nd|rd|th|utc|gmt")
_FIGURES = re.compile(r"(?:[<>≤≥]=?)?[\d\s.,:/'\u2019+\u2212()%$€£-]+")
_WORD = re.compile(r'"[^"]*"(?![^ \t])|[^ \t]+')
#: Numbers in fixed columns touch where one fills its field: ``-2.3-999.9``.
_TOUCHING = re.compile(
    r"\d+\*+-\d*\.\d+|-?\d*\.\d+(?:-\d*\.\d+)+|-?\d+(?:-9{3,}(?:\.\d+)?)+|\d{4}(?:-\d+\.\d+)+"
)


def shape(cell: str) -> str:
    """Blur a cell's digits, so that the cells of a column fall into a few classes."""
    return cell.translate(_SHAPE)


@lru_cache(maxsize=4096)
def kind(cell: str) -> str:
    """Tell a number, date or clock time from a gap and from words."""
    return _kind(shape(cell)) if len(cell) < 50 else WORD


@lru_cache(maxsize=4096)
def _kind(cell: str) -> str:
    cell = MARK.sub("", unicodedata.normalize("NFKC", cell)).lower()
    if MISSING.fullmatch(cell):
        return BLANK
    if cell.lstrip("+-") in ("inf", "infinity"):
        return DATUM

    def spelling(word: re.Match[str]) -> str:
        inside = word.start() and _IN_DATUM.fullmatch(word[0])
        return "" if inside or month_number(word[0]) else word[0]

    figures = _LETTERS.sub(spelling, re.sub(r"^q(?=\d[ -]\d{4})|(?<=\d{4})m(?=\d)", "", cell))
    return DATUM if re.search(r"\d", cell) and _FIGURES.fullmatch(figures) else WORD


def without_note(text: str) -> str | None:
    """Give the value at the start of a row's last cell, if a note follows it."""
    found = _NOTED.fullmatch(text)
    return found[1] if found and not month_number(re.split(r"\W", found[2])[0]) else None


def words(line: str) -> list[tuple[int, int, str]]:
    """Give the start, end and text of each cell of a line that spaces divide."""
    found = []
    for word in _WORD.finditer(line):
        if _TOUCHING.fullmatch(word[0]):
            parts = re.compile(r"-?[\d.]+").finditer(line, *word.span())
            found += [(*part.span(), part[0]) for part in parts]
        else:
            found.append((*word.span(), word[0].strip('"')))
    return found


def split(line: str, separator: str) -> list[str]:
    """Give a line's cells."""
    if separator == " ":
        return [text for _, _, text in words(line)]
    if '"' in line and line.count('"') % 2 == 0:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def is_filler(line: str) -> bool:
    """Tell an empty line, a rule or a code fence."""
    return bool(re.fullmatch(r'[\s,;|"#%]*|[-=_:+|*#%\s]*[-=_]{4}[-=_:+|*\s]*|```\w*', line[:300]))


def uncommented(line: str) -> str:
    """Blank out the mark that starts a comment, and leave the rest where it stands."""
    mark = COMMENT.match(line)
    return line if mark is None else re.sub(r'[^"]', " ", mark[0]) + line[mark.end() :]
