"""Learn from a sample of lines what a row of the table looks like."""

from __future__ import annotations

import re
from bisect import bisect
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from ..lines import Lines
from .cells import BLANK, COMMENT, DATED, DATUM, WORD, is_filler, kind, split, without_note, words

_SEPARATORS = ("\t", ";", "|", ",", " ")  # by precedence: a comma or a space may lie inside a cell
_JUDGED = 200  # cells at the start of a row, which are enough to tell it from other lines
_PROSE = re.compile(r"\s*(?:#+|%+|!+|//+)(?:\s|$)")


@dataclass(frozen=True)
class RowForm:
    """The rows of one table."""

    separator: str
    width: int
    #: The columns that hold numbers or dates.
    valued: tuple[int, ...]
    #: The one of them that best tells a row from a title or a total, and whether it holds dates.
    anchor: int
    dated: bool
    #: Where each column stands on the line, if they are set under each other with spaces.
    spans: tuple[tuple[int, int], ...]

    def kinds(self, cells: list[str]) -> Counter[str]:
        """Count what a line has where rows have numbers."""
        return Counter(kind(cells[i]) for i in self.valued if i < len(cells))

    def cells(self, line: str) -> list[str]:
        """Split a line. Blank cells are put back, and a note after the row is taken off."""
        cells = split(line, self.separator)
        if len(cells) > self.width and self.separator == " ":
            unmarked = [cell for cell in cells if cell not in ("*", "#")]
            cells = unmarked if len(unmarked) >= self.width else cells
        if len(cells) > self.width > 1 and self.separator == " " and self.width - 1 in self.valued:
            touched = kind(cells[self.width - 1]) == WORD
            if touched and (value := without_note(" ".join(cells[self.width - 1 :]))):
                return [*cells[: self.width - 1], value]
        if len(cells) > self.width:
            first = next((cell for cell in cells[self.width :] if cell), "")
            if kind(first) != DATUM and not self.kinds(cells)[WORD]:
                return cells[: self.width]
        if len(cells) != self.width and self.spans:
            placed = self.by_position(line)
            if placed and all(" " not in placed[i] for i in self.valued):
                return placed
        return cells

    def by_position(self, line: str) -> list[str]:
        """Put each word into the column that it stands in; nothing if one stands in none."""
        placed: list[list[str]] = [[] for _ in self.spans]
        for start, end, text in words(line):
            shared = [min(end, right) - max(start, left) for left, right in self.spans]
            if start > self.spans[-1][1] and kind(text) != DATUM and any(placed):
                break
            if max(shared) <= (0 if kind(text) == DATUM else -4):
                return []
            placed[shared.index(max(shared))].append(text)
        return [" ".join(texts) for texts in placed]

    def is_row(self, line: str) -> bool:
        """Tell whether a line holds data."""
        if is_filler(line) or _PROSE.match(line):
            return False
        cells = self.cells(line)
        written = len(split(line, self.separator))
        if len(cells) <= self.anchor or (written == 1 and self.width > 1):
            return False
        seen, anchor = self.kinds(cells), kind(cells[self.anchor])
        if anchor == BLANK:
            return not self.dated and written == self.width and not seen[WORD]
        if anchor == WORD:  # unless it is one bad value after the row's keys
            return bool(self.anchor) and not self.dated and seen[DATUM] > 4 * seen[WORD]
        if written != self.width and COMMENT.match(line):
            return False
        if 2 * written < self.width and (
            seen[WORD] or (self.dated and not DATED.match(cells[self.anchor]))
        ):
            return False  # such as a station's position, above its rows
        if written == self.width and self.dated and self.separator != " ":
            return bool(DATED.match(cells[self.anchor])) or not seen[WORD]
        return seen[WORD] < seen[DATUM] + (written == self.width)

    def first_row(self, lines: Lines, numbers: Iterable[int]) -> int | None:
        """Give the first of some lines that holds data."""
        return next((number for number in numbers if self.is_row(lines[number])), None)


def _commonest_width(rows: list[list[str]]) -> int:
    """Give the width of the rows that hold most of the numbers."""
    weights: Counter[int] = Counter()
    for cells in rows:
        weights[len(cells)] += min(sum(kind(cell) == DATUM for cell in cells[:_JUDGED]), 3)
    return max(weights, key=lambda width: (weights[width], width))


def _with_numbers(lines: list[str], separator: str) -> list[tuple[str, list[str]]]:
    """Split the lines that could be rows. Prose has a number here and there."""
    found = []
    for line in lines:
        cells = split(line, separator)
        seen = Counter(map(kind, cells[:_JUDGED]))
        if seen[DATUM] and (separator != " " or seen[WORD] <= 2 * seen[DATUM]):
            found.append((line, cells))
    return found


def find_separator(lines: list[str]) -> str:
    """Choose the first separator that splits nearly as many lines into numbers as any other."""
    lines = [line[:4000] for line in lines[:: len(lines) // 120 + 1] if not _PROSE.match(line)]
    counts = {}
    grouped = any(re.search(r"(?<![\d.,/-])\d{1,3} \d{3}(?!\d)", line) for line in lines)
    for separator in _SEPARATORS:
        having = [line for line in lines if separator in line or separator == " "]
        rows = [cells for _, cells in _with_numbers(having, separator) if len(cells) > 1]
        # Numbers with spaces between them: the commas were decimal marks, or the tabs padding.
        several = sum(
            any(re.fullmatch(r"[-\d./:]+(?: +[-+]?[\d.]+)+", c) for c in cells[:4])
            for cells in rows
        )
        loose = separator == "," or (separator == "\t" and not grouped)
        counts[separator] = 0 if loose and 2 * several > len(rows) else len(rows)
    best = max(counts.values())
    if 2 * best <= sum(kind(line.strip()) == DATUM for line in lines) or not best:
        return ";"  # one column
    return next(s for s in _SEPARATORS if counts[s] >= 0.7 * best)


def _spans(lines: list[str]) -> tuple[tuple[int, int], ...]:
    """Find the columns of rows that are set under each other, even if all have a blank cell."""
    rows = [words(line) for line in lines]
    edges = Counter((start, end) for row in rows for start, end, _ in row)
    spans: list[tuple[int, int]] = []
    for start, end in sorted(edges):
        joins = spans and start < spans[-1][1]
        spans.append((spans[-1][0], max(end, spans.pop()[1])) if joins else (start, end))
    starts = [start for start, _ in spans]
    apart = all(len({bisect(starts, word[0]) for word in row}) == len(row) for row in rows)
    return tuple(spans) if apart else ()


def _fixed_columns(
    found: list[tuple[str, list[str]]], usual: int, width: int
) -> tuple[tuple[int, int], ...]:
    """Give the columns' places. They are more than ``width`` if cells or flags are often blank."""
    texts = [sum(kind(c) == WORD and len(c) > 2 for c in cells) for _, cells in found]
    fewest = min(
        count for count, (_, cells) in zip(texts, found, strict=True) if len(cells) >= usual
    )
    plain = [
        (line, cells)
        for (line, cells), count in zip(found, texts, strict=True)
        if len(cells) >= max(usual / 2, min(usual, 3))
        and count <= fewest
        and not COMMENT.match(line)
    ]
    spans = _spans([line for line, _ in plain])
    if len(spans) > width and not fewest and sum(len(cells) != usual for _, cells in plain) > 1:
        return spans
    return spans[:width] if len(spans) >= width else ()


def find_form(lines: list[str], separator: str) -> RowForm | None:
    """Describe the rows among these lines, if there are any."""
    found = _with_numbers([line for line in lines if not _PROSE.match(line)], separator)
    if not found:
        return None
    usual = _commonest_width([cells for _, cells in found])
    # Rows may lack their last cells, even most rows.
    longer = Counter(
        len(cells)
        for _, cells in found
        if len(cells) > usual and all(kind(cell) != WORD for cell in cells[usual - 1 :])
    )
    width = max((w for w, count in longer.items() if count > 1), default=usual)
    rows = [cells for _, cells in found if usual <= len(cells) <= width]
    spans = _fixed_columns(found, usual, width) if separator == " " and width <= _JUDGED else ()
    if len(spans) > width:
        blank = RowForm(separator, len(spans), (), 0, False, spans)
        width, rows = len(spans), [cells for line, _ in found if (cells := blank.by_position(line))]
    columns = [[cells[i] for cells in rows if i < len(cells)] for i in range(min(width, _JUDGED))]
    seen = [Counter(map(kind, column)) for column in columns]
    valued = [i for i, count in enumerate(seen) if count[DATUM] and count[DATUM] >= count[WORD]]
    if not valued:
        return None
    full = [i for i in valued if seen[i][DATUM] >= 0.7 * max(seen[j][DATUM] for j in valued)]
    dated = [
        i for i in full[:12] if sum(bool(DATED.match(c)) for c in columns[i]) >= 0.9 * len(rows) - 1
    ]
    anchor = (dated or full)[0]
    surely = bool(dated) and len(rows) > 4 and len(dated) < 6  # not values that look like years
    return RowForm(separator, width, tuple(valued), anchor, surely, spans)
