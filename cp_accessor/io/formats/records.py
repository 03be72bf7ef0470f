"""Read an archive whose every line holds one element of one station, for a month or a year."""

from __future__ import annotations

import io
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from ...containers.time.dates import from_parts
from ..lines import Lines
from ..options import Options

#: Among ``na_values``, these stand for the values that failed a quality check, and for the zeros
#: that the agency put where nothing was reported.
FLAGGED, PRESUMED = "flagged", "presumed"
PRESUMED_FLAG = "P"

#: An archive's name, and one of those two words.
Marked = tuple[str, str]


def heed_flags(
    values: Array,
    failed: Array,
    presumed: Array,
    archive: str,
    options: Options,
    marked: Counter[Marked],
) -> None:
    """Blank the flagged values if the user has asked for that, and otherwise count them."""
    for word, flags in ((FLAGGED, failed), (PRESUMED, presumed)):
        if word in options.na_values:
            values[flags] = np.nan
        elif count := int((flags & ~np.isnan(values)).sum()):
            marked[archive, word] += count


class Fields(NamedTuple):
    """What the lines of a file say, as text or as the numbers written."""

    station: Array
    element: Array
    start: Array  # the date of each line's first value, as yyyymmdd
    values: Array  # (line, value)
    flags: Array  # (line, value, 2): a byte for how it was measured, and one for its quality


@dataclass(frozen=True)
class Fixed:
    """Where the fields stand on a line, counted from 0."""

    station: slice
    element: slice | None  # without one, the file's name ends with it
    period: slice  # a year, or a year and a month
    first: int  # where the first value starts
    count: int
    digits: int
    flags: int = 3  # after each value; for the measurement, the quality and the source

    def __call__(self, lines: Lines, numbers: Array) -> Fields:
        """Cut some lines into their fields."""
        stride, lengths = self.digits + self.flags, np.diff(lines.starts)[numbers] - 1
        width = self.first + self.count * stride
        if (short := lengths < width - self.flags).any():  # an editor may trim blank flags
            raise ValueError(f"The values on line {numbers[short][0] + 1} are cut short.")
        rows = np.array(lines.data.split(b"\n"), f"S{width}")[numbers].view(np.uint8)
        rows = rows.reshape(len(numbers), width)

        def text(block: Array) -> Array:
            return np.ascontiguousarray(block).view(f"S{block.shape[-1]}")[..., 0]

        cells = rows[:, self.first :].reshape(len(rows), self.count, stride)
        period = _numbers(text(rows[:, self.period]), numbers)
        named = np.full(len(rows), lines.name.removesuffix(".gz")[-4:].upper().encode())
        return Fields(
            text(rows[:, self.station]),
            named if self.element is None else text(rows[:, self.element]),
            period * 100 + 1 if self.count == 31 else period * 10_000 + 101,
            _numbers(text(cells[..., : self.digits]), numbers),
            cells[..., self.digits :][..., :2]
            if self.flags
            else np.zeros((*cells.shape[:2], 2), np.uint8),
        )


@dataclass(frozen=True)
class Separated:
    """Which cells of a line of CSV hold the fields."""

    station: int
    element: int | str  # or its name, if there is only one
    date: int
    value: int
    quality: int  # the flag for the measurement comes just before it

    def __call__(self, lines: Lines, numbers: Array) -> Fields:
        """Split some lines into their fields."""
        used = [place for place in vars(self).values() if isinstance(place, int)]
        used.append(self.quality - 1)
        body = io.BytesIO(lines.between(numbers[0], len(lines)))
        table = pd.read_csv(body, header=None, usecols=used, dtype=object, keep_default_na=False)

        def text(place: int | str) -> Array:
            return np.asarray(table[place] if place in used else [place] * len(table), "S")

        date = _numbers(text(self.date), numbers)
        flags = np.stack([text(self.quality - 1), text(self.quality)], axis=1)
        return Fields(
            text(self.station),
            text(self.element),
            np.where(date < 1e6, date * 100 + 1, date),
            _numbers(text(self.value), numbers)[:, None],
            flags.astype("S1").view(np.uint8)[:, None],
        )


def _numbers(cells: Array, lines: Array) -> Array:
    try:
        return cells.astype(float)
    except ValueError:
        read = pd.to_numeric(pd.Series(cells.ravel()).str.decode("latin-1"), errors="coerce")
        line = lines[int(read.isna().to_numpy().argmax()) * len(lines) // cells.size]
        raise ValueError(f"A field on line {line + 1} is not a number.") from None


class Element(NamedTuple):
    """How one element is stored."""

    name: str
    divisor: int
    missing: tuple[float, ...] = (-9999,)
    trace: float | None = None  # the code for too little to measure, which counts as 0


@dataclass(frozen=True)
class Layout:
    """One agency's format."""

    name: str
    line: str  # a pattern for the start of every line
    fields: Callable[[Lines, Array], Fields]
    element: Callable[[str], Element]
    key: str = "station"
    heading: str = "(?!)"  # a pattern for the line of names that some copies have
    passed: bytes = b"\0 "  # quality flags that report no failure
    presumes: bool = False  # whether the measurement flag P means "missing, presumed zero"

    def opens(self, head: bytes) -> bool:
        """Tell whether a file that starts so is in this layout."""
        return bool(re.match(rf"\s*(?:{self.heading}.*\n)?{self.line}".encode(), head))

    def _rows(self, lines: Lines) -> Array:
        """Number the lines that hold values, and refuse any that is unlike them."""
        pattern = rf"(?m)^(?!{self.line}|{self.heading}|[ \t]*$).+".encode()
        if odd := re.search(pattern, lines.data):
            line = np.searchsorted(lines.starts, odd.start()) + 1
            raise ValueError(f"The file starts as {self.name}, but line {line} does not fit that.")
        named = bool(re.match(self.heading, lines[0]))
        return np.flatnonzero(lines.bytes[lines.starts[:-1]] > ord(" "))[named:]

    def read(self, lines: Lines, options: Options, marked: Counter[Marked]) -> pd.DataFrame:
        """Give a column for each element, in whole units, and count the values that are flagged."""
        numbers = self._rows(lines)
        station, element, start, values, flags = self.fields(lines, numbers)
        codes, kinds = np.unique(element, return_inverse=True)
        stations, places = np.unique(station, return_inverse=True)
        slots, slot = np.unique(places * 10**8 + start.astype(np.int64), return_inverse=True)
        again = pd.Index(slot * len(codes) + kinds).duplicated()
        if again.any() and (pd.DataFrame(values).groupby([slot, kinds]).nunique() > 1).any(
            axis=None
        ):
            line = numbers[again][0] + 1
            raise ValueError(f"Some values are given twice and differ; line {line} is a repeat.")

        count, columns = values.shape[1], {}
        year, month, day = (slots[:, None] // 10**p % 10**n for p, n in ((4, 4), (2, 2), (0, 2)))
        steps = np.arange(count)
        dates = from_parts(
            *(
                np.broadcast_to(part, (len(slots), count)).ravel()
                for part in (year, month + steps * (count == 12), day + steps * (count == 31))
            )
        )
        if (undated := dates[::count].isna()[slot]).any():
            raise ValueError(f"The date on line {numbers[undated][0] + 1} is not in the calendar.")
        for i, stored in enumerate(self.element(code.decode()) for code in codes):
            if options.columns and stored.name not in map(str.upper, options.asked):
                columns[stored.name] = np.broadcast_to(np.nan, len(dates))
                continue
            own = values[kinds == i]
            own[np.isin(own, [*stored.missing, *options.missing_numbers])] = np.nan
            own[own == stored.trace] = 0
            measurement, quality = np.moveaxis(flags[kinds == i], -1, 0)
            presumed = (measurement == ord(PRESUMED_FLAG)) & self.presumes
            failed = ~np.isin(quality, list(self.passed))
            heed_flags(own, failed, presumed, self.name, options, marked)
            column = np.full((len(slots), count), np.nan)
            column[slot[kinds == i]] = own / stored.divisor
            columns[stored.name] = column.ravel()
        key = pd.Categorical.from_codes(np.repeat(slots // 10**8, count), stations.astype(str))
        frame = pd.DataFrame({self.key: key} | columns, dates.rename("date"))
        return frame[dates.notna()] if dates.hasnans else frame
