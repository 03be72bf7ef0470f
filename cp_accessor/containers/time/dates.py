"""Read time labels that are held as text, where that is unambiguous."""

from __future__ import annotations

import contextlib
import re
import unicodedata
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

#: English, German, Dutch, French, Spanish, Portuguese and Italian, without accents.
_MONTHS = (
    "january januar januari janvier enero janeiro gennaio",
    "february februar februari fevrier febrero fevereiro febbraio",
    "march marz maerz mrz maart mrt mars marzo marco",
    "april avril abril aprile",
    "may mai mei mayo maio maggio",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august augustus aout agosto",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:(?:[:h]|(?=\d\d(?!\d)))(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?)?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?",
    re.I,
)
_BEFORE_CLOCK = r"[ T_,]+"
_WRITTEN_CLOCK = r"\d\d?:\d\d.*|\d{4} ?(?:UTC|GMT|Z)|\d\d? ?[AaPp][Mm]"
_ZONE = r":\d\d(?:\.\d+)? ?(Z|[+-]\d\d(?::?\d\d)?)$"
_ALL_DIGITS = re.compile(r"(\d\d?)[./-](\d\d?)[./-](\d{4})")
_NO_DATE = (0, 0, 0)


class AmbiguousDatesError(ValueError):
    """Every label reads as a date both with the day first and with the month first."""

    def __init__(self, example: str) -> None:
        super().__init__(
            f"The time label {example!r} is ambiguous: the day or the month could come first. "
            "Convert the labels with pandas.to_datetime(..., dayfirst=...)."
        )
        self.example = example


class UnreadableDateError(ValueError):
    """A label is no date, or is spelled unlike the others."""

    def __init__(self, example: str) -> None:
        super().__init__(
            f"The time label {example!r} is text that cannot be read as a date like the others "
            "(a year needs four digits), and text is never sorted as time. Convert the labels to "
            "dates or numbers, or name another time column."
        )
        self.example = example


@lru_cache(maxsize=1024)
def month_number(name: str) -> int:
    """Give the month, from 1, that a name or its abbreviation stands for; otherwise 0."""
    word = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name)).lower().strip(". ")
    found = [
        month
        for month, names in enumerate(_MONTHS, 1)
        if any(
            full == word or (len(word) in (3, 4) and full.startswith(word))
            for full in names.split()
        )
    ]
    return found[0] if len(found) == 1 else 0


def from_parts(year: Any, month: Any = 1, day: Any = 1) -> pd.DatetimeIndex:
    """Build dates of any year. A day that the calendar lacks is NaT."""
    parts = np.broadcast_arrays(*(np.asarray(part, float) for part in (year, month, day)))
    valid = np.ones(parts[0].shape, bool)
    for part, highest in zip(parts, (9999, 12, 31), strict=True):
        valid &= (part >= 1) & (part <= highest) & (np.floor(part) == part)
    year, month, day = (np.where(valid, part, 1).astype(np.int64) for part in parts)
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    dates = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    valid &= dates.astype("M8[M]") == months
    return pd.DatetimeIndex(np.where(valid, dates, np.datetime64("NaT", "D")).astype("M8[us]"))


def plus_seconds(dates: pd.DatetimeIndex, seconds: Any) -> pd.DatetimeIndex:
    """Add a time of day without narrowing the range of years."""
    return pd.DatetimeIndex(
        dates.values + np.round(np.asarray(seconds, float) * 1e6).astype("m8[us]")
    )


def from_digits(numbers: Any) -> pd.DatetimeIndex | None:
    """Read numbers such as 202402, 20240201 or 202402011230 as dates, if they all are."""
    numbers = np.asarray(numbers)
    if not len(numbers) or not 1e5 <= numbers.min() <= numbers.max() < 1e14 or (numbers % 1).any():
        return None
    size = len(str(int(numbers.max())))
    if size % 2:
        return None
    full = numbers.astype(np.int64) * 10 ** (14 - size)
    year = full // 10**10
    month, day, hour, minute, second = (full // 10**power % 100 for power in (8, 6, 4, 2, 0))
    earliest, latest = (1600, 2399) if size == 6 else (1000, 2999)
    if year.min() < earliest or year.max() > latest or hour.max() > 24 or minute.max() > 59:
        return None
    dates = from_parts(year, month, 1 if size == 6 else day)
    return None if dates.hasnans else plus_seconds(dates, 3600 * hour + 60 * minute + second)


def clock_seconds(text: str) -> float:
    """Read a time of day such as ``13:30``, ``1:30 PM`` or ``1330 UTC``; NaN if it is none."""
    found = _CLOCK.fullmatch(" ".join(text.split()))
    if found is None:
        return np.nan
    hour, minute, second, hours, minutes = (
        float(found[name] or 0) for name in ("hour", "minute", "second", "hours", "minutes")
    )
    if hour > 24 or minute > 59 or second > 60:
        return np.nan
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "pm")
    ahead = (60 * hours + minutes) * (-1 if found["sign"] == "-" else 1)
    return 3600 * hour + 60 * (minute - ahead) + second


def _read_iso(text: pd.Index, *, mixed_zones: bool = False) -> pd.Index | None:
    if getattr(text.dtype, "storage", "") == "pyarrow":  # whose parser is ten times as fast
        with contextlib.suppress(ValueError, NotImplementedError):
            dates = text.astype("timestamp[us][pyarrow]").to_numpy("M8[us]")
            usual = pd.to_datetime(["2000-01-01"]).unit  # as other text gets in this pandas
            return pd.DatetimeIndex(dates, name=text.name).as_unit(usual)
    with contextlib.suppress(ValueError):
        return pd.to_datetime(text, format="ISO8601", utc=mixed_zones)
    return None


def read_text(labels: pd.Index, dayfirst: bool | None = None) -> pd.Index:
    """Read text as numbers, quarters or dates. Missing labels stay missing."""
    ends = [str(label) for label in (*labels[:1], *labels[-1:])]
    iso = all(re.fullmatch(r"\d{4}-\d\d-\d\d(?:[ T][\d:.]+Z?)?", end) for end in ends)
    if ends and iso and (dates := _read_iso(labels)) is not None:
        return dates
    clocked = all(re.match(r"\d+[./]\d+[./]\d+ \d\d?:", end) for end in ends)
    if ends and clocked and not labels.hasnans:  # few labels repeat, but their halves do
        with contextlib.suppress(UnreadableDateError):
            return _read_spelled(labels, dayfirst).rename(labels.name)
    codes, distinct = labels.factorize()
    stripped = np.array([label.strip() for label in distinct], object)
    known = np.flatnonzero(stripped != "")
    if not len(known):
        return pd.DatetimeIndex([None] * len(labels), dtype=pd.to_datetime(["2000-01-01"]).dtype)
    read = _read_distinct(pd.Index(stripped[known], dtype=object), dayfirst).rename(labels.name)
    places = np.full(len(distinct) + 1, -1)
    places[known] = np.arange(len(known))
    if (places[codes] >= 0).all():
        return read.take(places[codes])
    read = read.astype(float) if read.dtype.kind in "iu" else read
    return read.take(places[codes], fill_value=np.nan)


def read_formatted(text: pd.Index, pattern: str, *, exact: bool = True) -> pd.DatetimeIndex:
    """Read text by a ``strptime`` pattern; NaT where it does not fit."""
    codes, distinct = text.factorize()
    cells = distinct.astype(str).str.strip()
    zones = cells.str.extract(r"(Z|[+-]\d\d:?\d\d|[A-Z]{3,4})$", expand=False)
    mixed = "%z" in pattern.lower() and zones.nunique() > 1
    try:
        read = pd.to_datetime(cells, format=pattern, exact=exact, errors="coerce", utc=mixed)
    except (ValueError, re.error) as error:
        raise ValueError(f"time_format={pattern!r} is no strptime pattern: {error}") from None
    if "%y" in pattern:  # which makes 68 into 2068; a record lies in the past
        ahead = read.year > pd.Timestamp.now().year + 1
        read = read.where(~ahead, read - pd.DateOffset(years=100))
    return read.take(codes, fill_value=pd.NaT)


def typed_date(given: Any, dayfirst: bool | None = None, pattern: str | None = None) -> Any:
    """Read a date that the user typed as a file's label is read, and spell it as ISO 8601.

    A year or a month stays one. What is neither text nor a number is given back.
    """
    if not isinstance(given, str | Real):
        return given
    text = re.sub(r"^(\d+)\.0$", r"\1", str(given).strip())
    if re.fullmatch(r"\d{1,4}", text):
        return text.zfill(4)
    labels = pd.Index([text], dtype=object)
    if pattern is not None and not (read := read_formatted(labels, pattern)).hasnans:
        daily = bool(re.search("%[dj]", pattern))
    elif re.fullmatch(r"\d{4}(?:-\d\d){1,2}(?:[ T]\d.*)?|\d{4}-?Q[1-4]", text):
        return text  # also 30 February, which some calendars have
    else:
        found: Any = read_text(labels, dayfirst)
        found = from_digits(found) if found.dtype.kind in "iu" else found
        if isinstance(found, pd.PeriodIndex):
            return str(found[0])
        if not isinstance(found, pd.DatetimeIndex):
            raise UnreadableDateError(text)
        read, parts = found, re.findall(r"\d+|[^\W\d]{3,}|W", text)
        daily = len(parts) > 2 or (text.isdecimal() and len(text) > 6)
    return re.sub(r"T00:00:00$" if daily else r"-01T00:00:00$", "", read[0].isoformat())


def _read_distinct(text: pd.Index, dayfirst: bool | None) -> pd.Index:
    def all_are(pattern: str) -> bool:
        return all(map(re.compile(pattern, re.I).fullmatch, text))

    if all_are(r"\d{10}:\d\d"):  # an hour and its minutes, straight after the date
        text = text.str.replace(":", "")
    if all_are(r"\d{8}(?:\d\d){0,3}") and (dates := from_digits(text.astype(np.int64))) is not None:
        return dates
    if all_are(
        r"(?:0?[1-9]|1[0-2])\.[12]\d{3}"
    ):  # month.year, which would sort wrongly as a number
        return _read_spelled(text, dayfirst)
    with contextlib.suppress(ValueError):
        return pd.Index(pd.to_numeric(text))
    if all_are(r"\d{4}[- ]?Q[1-4]|Q[1-4][- ]\d{4}"):
        quarters = text.str.upper().str.replace(r"^(Q.).(.*)", r"\2\1", regex=True)
        return pd.PeriodIndex(quarters.str.replace(r"[- ]", "", regex=True), freq="Q")
    if all_are(r"\d{4}-?W\d\d"):
        return pd.to_datetime(text.str.replace("-", "") + "1", format="%GW%V%u")
    spans = len(text) > 1 and all_are(r"\d{4}[-/](?:\d\d){1,2}")  # winters or water years: 1950/51
    if spans and all((int(label[:4]) + 1) % 100 == int(label[-2:]) for label in text):
        return pd.Index([int(label[:4]) for label in text])
    if all_are(r"\d{4}-\d\d.*"):
        zones = text.str.extract(_ZONE, expand=False)
        if (iso := _read_iso(text, mixed_zones=zones.nunique(dropna=False) > 1)) is not None:
            return iso
    return _read_spelled(text, dayfirst)


def _date_parts(text: str, dayfirst: bool) -> tuple[int, int, int]:
    """Give the year, month and day of one date."""
    if digits := _ALL_DIGITS.fullmatch(text):  # the usual case, quickly
        first, second, year = map(int, digits.groups())
        return (year, second, first) if dayfirst else (year, first, second)
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|(?<=^\d{4})M(?=\d)|\bde\b", " ", text)
    text = re.sub(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "", text, flags=re.I)
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", text)
    parts = re.findall(r"\d+|[^\d\s./,-]+", text)
    years = [i for i, part in enumerate(parts) if len(part) == 4 and part.isdecimal()]
    if len(years) != 1 or len(parts) not in (2, 3) or years[0] not in (0, len(parts) - 1):
        return _NO_DATE
    year, rest = int(parts.pop(years[0])), [*parts, "1"][:2]
    swapped = dayfirst and years[0] and len(parts) == 2
    month, day = (
        rest[::-1] if rest[0].isdecimal() and (swapped or not rest[1].isdecimal()) else rest
    )
    if not day.isdecimal() or len(day) > 2 or len(month) > 12:
        return _NO_DATE
    return year, int(month) if month.isdecimal() else month_number(month), int(day)


def _clocks(text: pd.Index, cuts: Any) -> pd.Index:
    """Give what follows a place in each label."""
    if (cuts == cuts[0]).all():
        return text.str[int(cuts[0]) :]
    return pd.Index([label[cut:] for label, cut in zip(text.tolist(), cuts.tolist(), strict=True)])


def _read_spelled(text: pd.Index, dayfirst: bool | None) -> pd.Index:
    """Read each distinct date and each distinct time of day once."""
    days, dates = text.str.replace(
        f"{_BEFORE_CLOCK}(?:{_WRITTEN_CLOCK})$", "", regex=True
    ).factorize()
    times, clocks = _clocks(text, dates.str.len().to_numpy()[days]).factorize()
    seconds = np.array([clock_seconds(clock.lstrip(" T_,") or "0") for clock in clocks])[times]
    readings = [
        plus_seconds(
            from_parts(*np.array([_date_parts(d, first) for d in dates.tolist()]).T)[days], seconds
        )
        for first in ((True, False) if dayfirst is None else (dayfirst,))
    ]
    whole = [reading for reading in readings if not reading.hasnans]
    if not whole:
        raise UnreadableDateError(min((text[reading.isna()] for reading in readings), key=len)[0])
    if not whole[0].equals(whole[-1]):
        raise AmbiguousDatesError(text[whole[0] != whole[-1]][0])
    return whole[0]
