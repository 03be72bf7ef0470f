"""`read`: from the user's files to something that has a `.cp`."""

from __future__ import annotations

import contextlib
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import checks
from ..containers.columns import UnknownNameError, locate
from ..containers.xarray.grids import find_dim
from ..errors import unknown
from ..notes import warn
from . import resampling, selection
from .formats import noaa
from .formats.records import FLAGGED
from .grids.opening import open_grid
from .joining.grids import join_grids, stack_members
from .joining.identity import MEMBER, by_member
from .joining.places import align_grids, time_dim
from .joining.tables import KEYS, UNITS, check_tables, join_tables, keys_of
from .options import Options
from .paths import GRIDS, find_paths, format_of
from .patterns import CODE
from .tables.lines import Lines, sheet_lines, text_lines
from .tables.names import is_place
from .tables.parsing import read_table

Names = str | Sequence[str] | None

_ANY = {"columns", "x", "time", "na_values", "keep_codes"}
_TABLE = _ANY | {"by", "decimal", "dayfirst", "stack_months", "time_format"}
#: The options that mean something for each format.
_APPLY = {
    "text": _TABLE | {"sep", "encoding", "header"},
    "Excel": _TABLE | {"sheet", "header"},
    "Parquet": _TABLE,
    "netCDF": _ANY | {"group"},
    "zarr": _ANY | {"group"},
    "GRIB": _ANY,
    "GeoTIFF": _ANY | {"time_format"},
}


@dataclass(frozen=True)
class _Joining:
    """What the user has said about several files."""

    overlap: str | None
    members: bool
    resampled: bool


def _texts(given: Any) -> tuple[str, ...]:
    several = np.iterable(given) and not isinstance(given, str)
    return () if given is None else tuple(map(str, given if several else [given]))


@contextlib.contextmanager
def _opening(path: Path, form: str) -> Iterator[None]:
    """Name the file in whatever a library raises for a damaged one."""
    try:
        yield
    except (ImportError, MemoryError, PermissionError, Warning):
        raise
    except Exception as error:
        trace = error.__traceback__
        while trace and trace.tb_next:
            trace = trace.tb_next
        ours = trace and trace.tb_frame.f_globals.get("__name__", "").startswith("cp_accessor.")
        if not (ours and isinstance(error, ValueError)):
            reason = " ".join(str(error).split())[:200] or type(error).__name__
            message = f"{path} cannot be read as {form}; it may be damaged ({reason})."
            raise ValueError(message) from error
        if path.name not in str(error):
            error.args = (f"{path.name}: {error}",)
        raise


@contextlib.contextmanager
def _showing(lines: Lines) -> Iterator[None]:
    """Add to an error the line that it speaks of."""
    try:
        yield
    except ValueError as error:
        found = re.search(r"\bline (\d+)", str(error))
        if found and 0 < int(found[1]) <= len(lines) and type(error) is ValueError:
            line = " ".join(lines[int(found[1]) - 1][:400].split())
            error.args = (f"{error} That line is {line[:70] + '...' * (len(line) > 70)!r}.",)
        raise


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
        with _showing(lines):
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


def _read_tables(forms: dict[Path, str], options: Options, joining: _Joining) -> pd.DataFrame:
    parts, met, flagged = {}, Counter[str](), Counter[str]()
    for path in [path for path in forms if not noaa.is_inventory(path)] or forms:
        with _opening(path, forms[path]):
            parts[path] = _read_table(path, forms[path], options, met, flagged)
    _tell_codes(met, flagged)
    parts = _as_members(parts) if joining.members else parts
    keys = keys_of(next(iter(parts.values())), options.by, members=joining.members)
    parts = check_tables(parts, keys, one_record=bool(joining.overlap), resampled=joining.resampled)
    frame = join_tables(parts, joining.overlap)
    units = {
        name: unit for part in parts.values() for name, unit in part.attrs.get(UNITS, {}).items()
    }
    frame.attrs = next(iter(parts.values())).attrs | ({UNITS: units} if units else {})
    if frame.attrs.get(KEYS) == ["station"] and len(known := noaa.positions(forms)):
        stations = frame["station"].cat
        for name, column in known.reindex(stations.categories).items():
            frame[name] = pd.Categorical(column).take(stations.codes.to_numpy())
    return frame


def _open_grids(
    forms: dict[Path, str], options: Options, opened: contextlib.ExitStack
) -> dict[Path, xr.Dataset]:
    def open_all(*, cftime: bool) -> dict[Path, xr.Dataset]:
        parts = {}
        for path, form in forms.items():
            with _opening(path, form):
                parts[path] = open_grid(path, form, options, opened, cftime=cftime)
        return parts

    parts = open_all(cftime=False)
    indexes = [index for part in parts.values() for index in part.indexes.values()]
    if len(parts) > 1 and {pd.DatetimeIndex, xr.CFTimeIndex} <= set(map(type, indexes)):
        parts = open_all(cftime=True)  # some dates lie beyond numpy's
    known = {name for part in parts.values() for name in part.variables}
    for name in (name for name in options.asked if name not in known):
        series = dict.fromkeys(name for part in parts.values() for name in part.data_vars)
        raise UnknownNameError(unknown("variable", name, series))
    return parts


def _join_grids(parts: dict[Path, xr.Dataset], options: Options, joining: _Joining) -> xr.Dataset:
    if len(parts) == 1 and not joining.members:
        return next(iter(parts.values()))
    dim = time_dim(list(parts.values()), next(iter(options.time), None))
    variables = {str(name) for part in parts.values() for name in part.data_vars}
    if options.columns:  # what was not asked for need not agree
        parts = {path: _only(part, options, dim) for path, part in parts.items()}
    parts = align_grids(parts, dim, members=joining.members, resampled=joining.resampled)
    if not joining.members:
        return join_grids(parts, dim, joining.overlap)
    grouped = by_member(parts, variables, lambda part: part.indexes.get(dim))
    joined = {name: join_grids(own, dim, joining.overlap) for name, own in grouped.items()}
    return stack_members(joined, dim)


def _only(dataset: xr.Dataset, options: Options, dim: Any) -> xr.Dataset:
    """Keep the series that were asked for, even flags, and whatever does not vary in time."""
    others = [n for n, a in dataset.data_vars.items() if n not in options.asked and dim in a.dims]
    dataset = dataset.drop_vars(others).copy()
    for name in dataset.keys() & options.asked:
        for key in ("flag_values", "flag_masks", "flag_meanings", "ancillary_variables"):
            dataset[name].attrs.pop(key, None)
    return dataset


def read(
    source: str | PathLike[str] | Sequence[str | PathLike[str]],
    *,
    columns: Names = None,
    time: Names = None,
    by: Names = None,
    x: Names = None,
    sel: Mapping[str, Any] | Names = None,
    resample: str | None = None,
    min_coverage: float | None = None,
    na_values: Any = None,
    keep_codes: bool = False,
    stack_months: bool = False,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    dayfirst: bool | None = None,
    header: int | None = None,
    sheet: str | None = None,
    group: str | None = None,
    overlap: str | None = None,
    members: bool = False,
    var: Names = None,
    dim: str | None = None,
    time_format: str | None = None,
    how: str = "mean",
) -> Any:
    """Read tables or grids as agencies publish them.

    The layout is worked out from the file. Where it is ambiguous, the error names the keyword
    that settles it.

    Parameters
    ----------
    source : path, glob pattern or list of them
        Text tables (also compressed), Excel and Parquet; or netCDF, zarr, GRIB and GeoTIFF.
        Several files are joined by their times, places and variables. A folder stands for the
        GHCN files in it.
    columns, var : str or list, optional
        The columns or variables to keep. By default all.
    time, dim : str or list, optional
        The time column or dimension; or a date and a clock; or year, month and day columns.
    by : str or list, optional
        The keys of a long table, which stay text even if they are digits.
    x : str or list, optional
        Covariates, to keep beside ``columns``.
    sel : dict or str, optional
        Labels to keep, as ``{"lat": slice(40, 60), "station": ["a", "b"]}`` or
        ``"lat=40:60 time=1950:"``. Both ends count.
    resample : str, optional
        One value for each period: ``"YS"``, ``"YS-OCT"`` (water years), ``"QS-DEC"``, ``"MS"``,
        ``"D"``, ... Each is labelled by its start.
        A series' first and last period are left out unless they are complete.
    how : {"mean", "sum", "min", "max"}, default "mean"
        What ``resample`` takes of each period.
    min_coverage : float, optional
        With ``resample``, the share of a series' usual values that a period needs: by default
        0.8 for a mean and 0.95 for an extreme. A sum needs the whole period. 0 keeps every
        period, also an incomplete first and last.
    na_values : number, str or list, optional
        Further codes for a missing value. ``"<*"`` stands for every cell that starts with ``<``,
        and ``"flagged"`` for the values of a GHCN file that failed a quality check.
    keep_codes : bool, default False
        Keep the numbers that the file declares missing, and runs of nines such as -999.
    stack_months : bool, default False
        Read a row of twelve months for each year as one monthly series, ``value``.
    sep : str, optional
        The separator: a character, ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        Such as ``"cp1252"``.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February.
    time_format : str, optional
        A ``strptime`` pattern, such as ``"%d/%m/%y %H:%M"``. It may run over several columns. A
        leading ``*`` stands for a code that is joined to the date, and becomes the key ``code``.
        For GeoTIFF, the date in each file's name.
    header : int, optional
        The line with the column names, from 1; 0 if there is none.
    sheet : str, optional
        The sheet of a workbook. By default the first that holds a table.
    group : str, optional
        The group of a netCDF or zarr file. By default all, as ``group/variable``.
    overlap : {"first", "last"}, optional
        Which file holds where several give different values for one time. By default that is
        an error.
    members : bool, default False
        Keep the files apart, along a dimension or in a key column called ``member``.

    Returns
    -------
    pandas.DataFrame or xarray.Dataset
        A table is indexed by time and has a numeric column for each series; keys, station
        numbers and flags are text or categories. A Dataset is lazy.

    Examples
    --------
    >>> import cp_accessor, iris_sample_data
    >>> path = f"{iris_sample_data.path}/A1B_north_america.nc"
    >>> cp_accessor.read(path, sel="lat=40:50 time=1950:1999").air_temperature.shape
    (50, 9, 49)
    """
    options = Options(
        columns=_texts(columns) + _texts(var),
        x=_texts(x),
        time=_texts(time) + _texts(dim),
        by=_texts(by),
        na_values=_texts(na_values),
        keep_codes=checks.flag("keep_codes", keep_codes),
        sep=sep,
        decimal=checks.one_of(".", ",", None)("decimal", decimal),
        encoding=encoding,
        dayfirst=None if dayfirst is None else checks.flag("dayfirst", dayfirst),
        header=None if header is None else checks.count_from(0)("header", header),
        sheet=sheet,
        stack_months=checks.flag("stack_months", stack_months),
        group=group,
        time_format=time_format,
    )
    if time_format is not None and "%" not in str(time_format):
        raise ValueError(f"time_format= takes a pattern such as %d/%m/%y; got {time_format!r}.")
    checks.one_of("first", "last", None)("overlap", overlap)
    rule = resampling.Rule.of(resample, how, min_coverage)
    joining, chosen = _Joining(overlap, members, rule is not None), selection.as_mapping(sel)
    forms = {path: format_of(path) for path in find_paths(source)}
    gridded = {form in GRIDS for form in forms.values()}
    if len(gridded) > 1:
        raise ValueError("Give either grids (netCDF, zarr) or tables, not both at once.")
    for name in options.given():
        if not any(name in _APPLY[form] for form in forms.values()):
            message = f"{name}= does not apply to a {next(iter(forms.values()))} file."
            if name in ("by", "members"):  # without them the answer would be to another question
                raise ValueError(message)
            warn(message)

    if gridded == {True}:
        if len(options.time) > 1:
            raise ValueError("A grid has one time= dimension.")
        with contextlib.ExitStack() as opened:  # an error closes the files
            parts = _open_grids(forms, options, opened)
            dataset = _join_grids(parts, options, joining)
            along = next(iter(options.time), None)
            dataset = selection.select_cells(dataset, chosen, options)
            if options.columns:
                dataset = _only(dataset, options, find_dim(dataset[list(options.columns)], along))
            if rule is not None:
                dataset = resampling.resample_grid(dataset, find_dim(dataset, along), rule)
            dataset = dataset.copy()
            dataset.set_close(opened.pop_all().close)
        return dataset

    frame = _read_tables(forms, options, joining)
    keys = keys_of(frame, options.by, members=members)
    frame = selection.select_rows(frame, chosen, options)
    for name in options.asked:
        locate(frame, name)
    if options.columns:
        long = not keys and not frame.index.is_unique
        keys += [n for n in frame if long and n not in options.asked and frame[n].dtype.kind == "O"]
        places = [name for name in frame if KEYS in frame.attrs and is_place(name)]
        frame = frame[list(dict.fromkeys([*keys, *options.asked, *places]))]
    return frame if rule is None else resampling.resample_table(frame, keys, rule)
