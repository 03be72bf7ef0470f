"""Read table files as one DataFrame: parse, join, select and resample them."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from ..containers.columns import locate
from ..notes import warn
from .damage import naming_file, showing_line
from .formats import access, noaa
from .formats.records import FLAGGED, PRESUMED, Layout, Marked
from .joining.identity import MEMBER, by_member
from .joining.tables import KEYS, UNITS, check_tables, join_tables, keys_of, refuse_unnamed_keys
from .lines import Lines, text_lines
from .options import Combining, Options
from .patterns import CODE
from .resampling.tables import resample_table
from .selection import select_rows
from .tables.limits import Limits
from .tables.names import as_asked, is_place
from .tables.parsing import read_table
from .tables.sheets import sheet_lines


@dataclass
class _Noticed:
    """What was met in all the files, to be said once."""

    codes: Counter[str] = field(default_factory=Counter)
    marked: Counter[Marked] = field(default_factory=Counter)
    limits: Limits = field(default_factory=Limits)

    def tell(self) -> None:
        """Say what was taken as missing and what was not."""
        if self.codes:
            listed = [
                f"{code} ({count:,} value{'s' * (count > 1)})" if count else code
                for code, count in self.codes.items()
            ]
            numbers = " To keep such numbers, give keep_codes=True." if self.codes.total() else ""
            warn(f"Read as missing: {', '.join(listed)}.{numbers}")
        for (archive, word), count in self.marked.items():
            what = {
                FLAGGED: f"that failed a quality check of {archive}.",
                PRESUMED: f"that {archive} presumes to be zero, as nothing was reported (flag P). "
                "Most were dry days, so the other days alone are too wet.",
            }[word]
            warn(
                f"Kept: {count:,} value{'s' * (count > 1)} {what} To take such values as missing, "
                f"give na_values={word!r}."
            )
        if self.limits.unheeded:
            warn(self.limits.unheeded)
        if self.limits.dropped:
            warn(
                "Values beyond a detection limit were taken as missing. That biases the series, "
                "and a limit that moves passes for a change. Give censor=True instead."
            )


def _read_archive(
    layout: Layout, lines: Lines, options: Options, noticed: _Noticed
) -> pd.DataFrame:
    frame = layout.read(lines, options, noticed.marked)
    frame = frame.set_axis(as_asked(frame.columns, options.named), axis=1)
    frame.attrs[KEYS] = [frame.columns[0]]
    for name in options.by:
        locate(frame, name)
    return frame


def _read_table(path: Path, form: str, options: Options, noticed: _Noticed) -> pd.DataFrame:
    """Read one file, and add to what was noticed."""
    if form == "Parquet":
        head, (frame, codes) = b"", read_table(path, options, noticed.limits)
    else:
        excel = form == "Excel"
        lines = sheet_lines(path, options.sheet) if excel else text_lines(path, options.encoding)
        options = replace(options, sep=",") if excel else options
        told = options.sep or options.time_format or options.header is not None
        with showing_line(lines):
            if not told and (layout := noaa.layout_of(lines.data)):
                return _read_archive(layout, lines, options, noticed)
            head, (frame, codes) = lines.data[:20_000], read_table(lines, options, noticed.limits)
    noticed.codes.update(codes.met)
    if key := access.station_column(frame, head):
        frame = access.in_whole_units(frame, options, noticed.marked)
        frame.attrs[KEYS] = [key]
    if units := {name: unit for name, unit in codes.units.items() if name in frame}:
        frame.attrs[UNITS] = units
    if str(options.time_format).startswith("*"):
        frame.attrs[KEYS] = [CODE]
    return frame


def _as_members(parts: dict[Path, pd.DataFrame]) -> dict[Path, pd.DataFrame]:
    if any(MEMBER in part for part in parts.values()):
        raise ValueError(f"The files have their own {MEMBER!r}; leave out members=True.")
    variables = {name for part in parts.values() for name in part}
    return {
        path: part.assign(**{MEMBER: pd.Categorical([member] * len(part))})
        for member, own in by_member(parts, variables, lambda frame: frame.index).items()
        for path, part in own.items()
    }


def _joined(
    forms: dict[Path, str], options: Options, combining: Combining, noticed: _Noticed
) -> pd.DataFrame:
    parts = {}
    for path in [path for path in forms if not noaa.is_inventory(path)] or forms:
        with naming_file(path, forms[path]):
            parts[path] = _read_table(path, forms[path], options, noticed)
    noticed.tell()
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
    stationed = [key.lower() for key in frame.attrs.get(KEYS, ())] == ["station"]
    if stationed and not any(map(is_place, frame.columns)) and len(known := noaa.positions(forms)):
        stations = frame[frame.attrs[KEYS][0]].astype("category").cat
        for name, column in known.reindex(stations.categories).items():
            frame[name] = pd.Categorical(column).take(stations.codes.to_numpy())
    return frame


def read_tables(forms: dict[Path, str], options: Options, combining: Combining) -> pd.DataFrame:
    """Give a table that is indexed by time."""
    noticed = _Noticed()
    frame = _joined(forms, options, combining, noticed)
    keys = keys_of(frame, options.by, members=combining.members)
    frame = select_rows(frame, combining.sel, options)
    for name in options.asked:
        locate(frame, name)
    if options.columns:
        long = not keys and not frame.index.is_unique
        keys += [n for n in frame if long and n not in options.asked and frame[n].dtype.kind == "O"]
        places = [name for name in frame if KEYS in frame.attrs and is_place(name)]
        frame = frame[list(dict.fromkeys([*keys, *options.asked, *places]))]
    if options.censor:
        named = keys_of(frame, options.by, members=combining.members)
        refuse_unnamed_keys(frame, named, "censor=True")
        frame = noticed.limits.censored(frame, named)
    if combining.rule is None:
        return frame
    return resample_table(frame, keys, combining.rule, keep_codes=options.keep_codes)
