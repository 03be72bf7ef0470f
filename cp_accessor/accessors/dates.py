"""Read time labels that are held as text, where that is unambiguous."""

from __future__ import annotations

import contextlib
import itertools
from datetime import datetime

import pandas as pd

_DAY_FIRST, _MONTH_FIRST = "%d %m %Y", "%m %d %Y"
_DATES = ("%Y %m %d", _DAY_FIRST, _MONTH_FIRST, "%Y %m", "%m %Y") + tuple(
    pattern.replace("@", month)
    for pattern in ("%d @ %Y", "@ %d %Y", "%Y @ %d", "@ %Y", "%Y @")
    for month in ("%b", "%B")
)
_TIMES = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")


class AmbiguousDatesError(ValueError):
    """Every label reads as a date both with the day first and with the month first."""

    def __init__(self, example: str) -> None:
        super().__init__(
            f"The time label {example!r} is ambiguous: the day or the month could come first. "
            "Convert the labels with pandas.to_datetime(..., dayfirst=...)."
        )
        self.example = example


def read_text(labels: pd.Index, dayfirst: bool | None = None) -> pd.Index:
    """Read text as numbers, quarters or dates. Missing labels stay missing."""
    text = labels.astype(object).str.strip()
    text = text.where(text != "")
    known = text.dropna()
    if not len(known):
        return pd.DatetimeIndex(text, dtype=pd.to_datetime(["2000-01-01"]).dtype)
    if known.str.fullmatch(r"[12]\d{3}[01]\d[0-3]\d").all():
        return pd.to_datetime(text, format="%Y%m%d")
    if known.str.fullmatch(
        r"\d\d?\.\d{4}"
    ).all():  # month.year, which would sort wrongly as a number
        with contextlib.suppress(ValueError):
            return pd.to_datetime(text, format="%m.%Y")
    with contextlib.suppress(ValueError):
        return pd.Index(pd.to_numeric(text), name=labels.name)
    if known.str.fullmatch(r"\d{4}[- ]?[Qq][1-4]").all():
        return pd.PeriodIndex(text.str.replace(r"[- ]", "", regex=True), freq="Q")
    if known.str.match(r"\d{4}-\d\d").all():
        offsets = known.str.extract(r":\d\d(?:\.\d+)? ?(Z|[+-]\d\d:?\d\d)$", expand=False)
        with contextlib.suppress(ValueError):
            return pd.to_datetime(text, format="ISO8601", utc=offsets.nunique() > 1)
    return _read_spelled(text, dayfirst)


def _read_spelled(text: pd.Index, dayfirst: bool | None) -> pd.Index:
    plain = text.str.replace(r"(?<=\d)(st|nd|rd|th)\b", "", regex=True)
    plain = plain.str.replace(r"[\s./,-]+", " ", regex=True).str.strip()
    first = plain.dropna()[0]
    ruled_out = {True: _MONTH_FIRST, False: _DAY_FIRST, None: None}[dayfirst]
    readings = []
    for date, time in itertools.product(_DATES, _TIMES):
        if date != ruled_out:
            with contextlib.suppress(ValueError):
                datetime.strptime(first, date + time)  # a quick way to pass over most patterns
                readings.append(pd.to_datetime(plain, format=date + time, errors="coerce"))
    unread = [text[reading.isna() & text.notna()] for reading in readings] or [text.dropna()]
    whole = [reading for reading, bad in zip(readings, unread, strict=False) if not len(bad)]
    if not whole:
        raise ValueError(
            f"The time label {min(unread, key=len)[0]!r} is text that cannot be read as a date "
            "like the others (a year needs four digits), and text is never sorted as time. "
            "Convert the labels to dates or numbers, or name another time column."
        )
    if not whole[0].equals(whole[-1]):
        raise AmbiguousDatesError(text[(whole[0] != whole[-1]) & text.notna()][0])
    return whole[0]
