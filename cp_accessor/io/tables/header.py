"""Find the column names among the lines above a table."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from ..formats import usgs
from .cells import COMMENT, DATED, DATUM, SECTION, is_filler, kind, split, uncommented
from .names import is_named, names_time, time_labels
from .rows import RowForm

_REACH = 6  # lines of units, formats and remarks that may stand between names and data
_TIE = "\N{NO-BREAK SPACE}"
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d|\d{6}")
_UNIT = re.compile(
    r"-+|[\[(].*[\])]|[ymdh]{2,4}([-/.:][ymdh]{2,4})*|.{0,8}[°%²³^].{0,10}|\w{1,4}/[a-z]\w?"
    r"|deg ?\w?|[kcm]?m|[hk]?pa|pp[mbt]|days|hours|units?|float\d*|int\d*|string|double|utc"
    f"|{usgs.FORMAT_CELL}",
    re.I,
)


@dataclass(frozen=True)
class Heading:
    """A table's first rows, which the names must fit."""

    form: RowForm
    rows: list[list[str]]

    @cached_property
    def filled(self) -> int:
        """The number of columns, without empty ones at the end."""
        return max(i + 1 for cells in self.rows for i, cell in enumerate(cells) if cell or not i)

    def _completed(self, names: list[str]) -> list[str]:
        """Account for the one column that has no name, or give nothing."""
        first = self.rows[0]
        for i, cell in enumerate(first[1:], 1):
            if re.match(r"\d\d?:\d\d", cell) and self.form.separator == " ":
                return [*names[:i], "hh:mm", *names[i:]]
        if is_named(names[0], "year") or is_named(names[0], "date"):
            if self.filled - 1 not in self.form.valued:
                return [*names, "note"]
            if DATED.match(first[0]):
                return []
        return ["", *names] if len(names) > 1 else []  # as R writes it, or months over years

    def fit(self, line: str) -> list[str]:
        """Read a line as names for these columns; nothing if it has too few or too many."""
        separator, text = self.form.separator, uncommented(line)
        if separator != " " and line.lstrip()[:1] == separator:
            text = line if len(split(line, separator)) <= self.form.width else text
        readings = [split(text, separator)]
        if separator == " ":
            readings.insert(0, split(text.rstrip(", "), ","))
            readings.append(re.split(r"\s\s+|\t", text.strip()))
        elif text != line:
            readings += [split(text, ","), split(text, " ")]
        for names in readings:
            named = max((i + 1 for i, name in enumerate(names) if name), default=0)
            spare = separator != " " and text == line and len(names) > 1
            enough = 2 * sum(map(bool, names)) >= self.filled and not _is_remark(names)
            if enough and len(names) >= self.filled and (spare or named <= self.form.width):
                return names
        for names in readings:
            if len(names) == self.filled - 1 and all(names):
                placed = self._placed([line])
                return placed if placed[:1] != [""] and placed else self._completed(names)
        return []

    def _tied(self, line: str) -> str:
        """Tie the words of a name together, unless they stand over different columns."""

        def tie(phrase: re.Match[str]) -> str:
            under = sum(a < phrase.end() and phrase.start() < b for a, b in self.form.spans)
            return phrase[0] if under > 1 else phrase[0].replace(" ", _TIE)

        return re.sub(r"\S+(?: \S+)+", tie, line)

    def _placed(self, lines: list[str]) -> list[str]:
        """Read names by where they stand, joining those that run over two lines."""
        tiers: list[list[str]] = []
        for text in map(uncommented, lines):
            spaced = self.form.spans and len(re.findall(r"\S\s\s+(?=\S)", text)) >= 1
            if not spaced or not (placed := self.form.by_position(self._tied(text))):
                break
            tiers.insert(0, [name.replace(_TIE, " ") for name in placed])
        names = [" ".join(parts).strip() for parts in zip(*tiers, strict=True)]
        return names if 2 * sum(map(bool, names)) > self.filled else []

    def _topmost(
        self, above: list[tuple[int, str]], fits: list[list[str]]
    ) -> tuple[list[str], int]:
        """Climb from a row that fits to the names, if it only holds their units or formats."""
        best = 0
        for place, (_, line) in enumerate(above[1:], 1):
            if fits[place] and self._stands_under(fits[best], fits[place]):
                best = place
            elif not fits[place] and len(split(line, self.form.separator)) != self.form.width:
                break
        return fits[best], above[best][0]

    def find(self, above: list[tuple[int, str]]) -> tuple[list[str], int | None]:
        """Give the names and their line, from the numbered lines above the rows, nearest first."""
        above = [(number, line) for number, line in above if not is_filler(line)][: 3 * _REACH]
        if not above:
            return [], None
        fits = [[] if self.form.is_row(line) else self.fit(line) for _, line in above]
        for distance, (_, line) in enumerate(above[:_REACH]):
            # Far from the rows, the right number of words can be chance.
            chance = self.form.separator == " " or len(fits[distance]) > self.form.width
            chance |= self.form.separator not in line
            chance |= any(SECTION.match(between) for _, between in above[:distance])
            if fits[distance] and (not (distance and chance) or self._name_time(fits[distance])):
                return self._topmost(above[distance:], fits[distance:])
        names = self._placed([line for _, line in above[:2]])
        number, line = above[0]
        cells = split(line, self.form.separator)
        if not (names or COMMENT.match(line) or _is_remark(cells) or self.form.separator == " "):
            # Too few names, which is an error unless the line is a title.
            alone = len(above) == 1 and not self.form.dated
            names = cells if alone or (len(cells) > 1 and self._name_time(cells)) else []
        return names, number if names else None

    def _name_time(self, names: list[str]) -> bool:
        """Tell whether the name of a time stands where the rows have theirs."""
        pairs = enumerate(zip(names, self.rows[0], strict=False))
        over = [name for i, (name, cell) in pairs if i <= self.form.anchor or _DATE.match(cell)]
        return names_time(over) or "jan" in (name[:3].lower() for name in names[:4])

    def _is_title(self, upper: list[str], lower: list[str]) -> bool:
        """Tell a title or a note, which happens to have enough cells, from names above units."""
        beyond = [sum(map(bool, row[self.filled :])) for row in (upper, lower)]
        if (any(lower[1:]) and not any(upper[1:])) or beyond[0] > beyond[1] + 1:
            return True
        if not upper[0] or (self.filled > 2 and all(map(_UNIT.fullmatch, lower[1 : self.filled]))):
            return False  # the time's name may stand in the row of units
        # A pattern such as yyyy-mm-dd may be the unit of a time that has an unknown name.
        words = [
            "" if re.search(r"[-/.:]", name) and _UNIT.fullmatch(name) else name for name in lower
        ]
        return self._name_time(words) and not self._name_time(upper)

    def _stands_under(self, lower: list[str], upper: list[str]) -> bool:
        """Tell whether a row that could be the names is rather units or formats under them."""
        if time_labels(lower) or self._is_title(upper, lower):
            return False
        given = [name for name in lower if name]
        units, own = (sum(bool(_UNIT.fullmatch(name)) for name in row) for row in (given, upper))
        distinct = all(upper[: len(lower)]) and len(set(upper)) == len(upper)
        if self.filled > 1 and self._name_time(upper) and (distinct or not self._name_time(lower)):
            return True
        if len(set(given[1:])) == 1 < len(given) - 1:  # a property that all series share
            return all(upper[1:]) and len(set(upper)) == len(upper) and not self._name_time(lower)
        sparser = sum(map(bool, upper)) > len(given) or all(upper[1 : len(lower)])
        return sparser and units > own and (3 * units >= len(given) or not lower[0])


def _is_remark(cells: list[str]) -> bool:
    """Tell a title with empty cells after it, or an entry such as ``first,1996-01-01``."""
    dated = len(cells) < 4 and any(_DATE.match(cell) and not cell.isdecimal() for cell in cells[1:])
    return dated or (len(cells) > 1 and not any(cells[1:]) and len(cells[0].split()) > 2)


def is_heading(first: list[str], second: list[str], form: RowForm) -> bool:
    """Tell whether a first row of numbers is really names: years, dates or station numbers."""
    labels = time_labels(first)
    numbers = [cell for cell in first if kind(cell) == DATUM]
    steps = {int(b) - int(a) for a, b in pairwise(filter(str.isdecimal, labels.values()))}
    unlike = len(time_labels(second)) < len(labels) / 2 or (steps == {1} and len(labels) > 4)
    if labels and len(labels) >= len(numbers) and unlike:
        return True
    return not first[0] and all(first[1:]) and bool(second[0]) and form.anchor == 0
