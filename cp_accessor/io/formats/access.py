"""GHCN-Daily as NCEI's "access" CSV: a row for each day, and a column for each element.

It is read as any table is. But its numbers are those of a ``.dly`` file, many of them tenths, and
``PRCP_ATTRIBUTES`` holds the flags of ``PRCP``: measurement, quality and source, between commas.
Tables that are ordered from Climate Data Online have the same names, and are in whole units.
"""

from __future__ import annotations

import re
from collections import Counter

import numpy as np
import pandas as pd

from ..options import Options
from .noaa import ACCESS, daily_element
from .records import PRESUMED_FLAG, Marked, heed_flags

#: The last word in the name of a column of flags.
FLAGS_SUFFIX = "ATTRIBUTES"
#: Only this form has these columns in this order, or whole numbers that are padded to five places.
_COLUMNS = ["STATION", "LATITUDE", "LONGITUDE", "ELEVATION", "NAME"]
_PADDED = re.compile(rb',"(?=[ \d-]{5}") +-?\d+"')


def station_column(frame: pd.DataFrame, head: bytes) -> str | None:
    """Name the key of a table in this form, whose file starts so; None for any other table."""
    names = [str(name).upper() for name in frame]
    dated = isinstance(frame.index, pd.DatetimeIndex) and (frame.index.day > 1).any()
    if not (dated and "STATION" in names and str(frame.index.name).upper() == "DATE"):
        return None
    key = frame.columns[names.index("STATION")]
    if not re.fullmatch(r"[A-Z]{2}\w{9}", str(frame[key].iloc[0])):
        return None
    numbers = frame.select_dtypes("number")
    tenths = numbers[[name for name in numbers if daily_element(str(name).upper()).divisor > 1]]
    as_published = ACCESS.match(head) or names[:5] == _COLUMNS or _PADDED.search(head)
    return key if as_published and not (tenths % 1 > 0).any(axis=None) else None


def in_whole_units(frame: pd.DataFrame, options: Options, marked: Counter[Marked]) -> pd.DataFrame:
    """Divide the tenths, and heed the flags as those of a ``.dly`` file are."""
    spelled, columns = {str(name).upper(): name for name in frame}, {}
    for code, name in spelled.items():
        if frame[name].dtype.kind not in "fiu" or len(code) != 4:
            continue
        values = frame[name].to_numpy(float, copy=True)
        values[values == -9999] = np.nan
        if (flags := spelled.get(f"{code}_{FLAGS_SUFFIX}")) and name in (options.asked or [name]):
            cells = frame[flags].astype(str)
            failed = cells.str.match(r"[^,]*,[^, ]", na=False).to_numpy(bool)
            presumed = cells.str.startswith(f"{PRESUMED_FLAG},", na=False).to_numpy(bool)
            heed_flags(values, failed, presumed, "GHCN-Daily", options, marked)
        columns[name] = values / daily_element(code).divisor
    return frame.assign(**columns)
