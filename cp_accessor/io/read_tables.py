"""Read table files as one DataFrame: parse, join, select and resample them."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..containers.columns import locate
from ..notes import warn
from .damage import naming_file, showing_line
from .formats import noaa
from .formats.records import FLAGGED
from .joining.identity import MEMBER, by_member
from .joining.tables import KEYS, UNITS, check_tables, join_tables, keys_of
from .options import Combining, Options
from .patterns import CODE
from .resampling.tables import resample_table
from .selection import select_rows
from .tables.lines import sheet_lines, text_lines
from .tables.names import is_place
from .tables.parsing import read_table


def _read_table(
    path: Path, form: str, options: Options, met: Counter[str], flagged: Counter[str]
) -> pd.DataFrame:
    """Read one table, and add to the counts of missing codes and of flagged values."""
    if form == "Parquet":
        frame, codes = read_table(path, options)
    else:
        excel = form == "Excel"
        lines = sheet_lines(path, options.sheet) if excel else text_lines(path, options.encoding)
        options = replace(options, sep=",") if excel else options
        told = options.sep or options.time_format or options.header is not None
        with showing_line(lines):
            if not told and (layout := noaa.layout_of(lines.data)):
                frame = layout.read(lines, options, flagged)
                frame.attrs[KEYS] = [layout.key]
                for name in options.by:
                    locate(frame, name)
                return frame
            frame, codes = read_table(lines, options)
    met.update(codes.met)
    if units := {name: unit for name, unit in codes.units.items() if name in frame}:
        frame.attrs[UNITS] = units
    if str(options.time_format).startswith("*"):
        frame.attrs[KEYS] = [CODE]
    return frame


def _tell_codes(met: Counter[str], flagged: Counter[str]) -> None:
    """Say once, for all files, what was taken as missing and what was not."""
    if met:
        listed = [
            f"{code} ({count:,} value{'s' * (count > 1)})" if count else code
            for code, count in met.items()
        ]
        numbers = " To keep such numbers, give keep_codes=True." if met.total() else ""
        warn(f"Read as missing: {', '.join(listed)}.{numbers}")
    for name, count in flagged.items():
        warn(
            f"Kept: {count:,} value{'s' * (count > 1)} that failed a quality check of {name}. To "
            f"take such values as missing, give na_values={FLAGGED!r}."
        )


def _as_members(parts: dict[Path, pd.DataFrame]) -> dict[Path, pd.DataFrame]:
    if any(MEMBER in part for part in parts.values()):
        raise ValueError(f"The files have their own {MEMBER!r}; leave out members=True.")
    variables = {name for part in parts.values() for name in part}
    return {
        path: part.assign(**{MEMBER: pd.Categorical([member] * len(part))})
        for member, own in by_member(parts, variables, lambda frame: frame.index).items()
        for path, part in own.items()
    }


def _joined(forms: dict[Path, str], options: Options, combining: Combining) -> pd.DataFrame:
    parts, met, flagged = {}, Counter[str](), Counter[str]()
    for path in [path for path in forms if not noaa.is_inventory(path)] or forms:
        with naming_file(path, forms[path]):
            parts[path] = _read_table(path, forms[path], options, met, flagged)
    _tell_codes(met, flagged)
    parts = _as_members(parts) if combining.members else parts
    keys = keys_of(next(iter(parts.values())), options.by, members=combining.members)
    parts = check_tables(
        parts, keys, one_record=bool(combining.overlap), resampled=combining.rule is not None
    )
    frame = join_tables(parts, combining.overlap)
    units = {
        name: unit for part in parts.values() for name, unit in part.attrs.get(UNITS, {}).items()
    }
    frame.attrs = next(iter(parts.values())).attrs | ({UNITS: units} if units else {})
    if frame.attrs.get(KEYS) == ["station"] and len(known := noaa.positions(forms)):
        stations = frame["station"].cat
        for name, column in known.reindex(stations.categories).items():
            frame[name] = pd.Categorical(column).take(stations.codes.to_numpy())
    return frame


def read_tables(forms: dict[Path, str], options: Options, combining: Combining) -> pd.DataFrame:
    """Give a table that is indexed by time."""
    frame = _joined(forms, options, combining)
    keys = keys_of(frame, options.by, members=combining.members)
    frame = select_rows(frame, combining.sel, options)
    for name in options.asked:
        locate(frame, name)
    if options.columns:
        long = not keys and not frame.index.is_unique
        keys += [n for n in frame if long and n not in options.asked and frame[n].dtype.kind == "O"]
        places = [name for name in frame if KEYS in frame.attrs and is_place(name)]
        frame = frame[list(dict.fromkeys([*keys, *options.asked, *places]))]
    if combining.rule is None:
        return frame
    return resample_table(frame, keys, combining.rule, keep_codes=options.keep_codes)
