"""`read`: from the user's files to something that has a `.cp`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from .. import checks
from ..notes import warn
from .options import Combining, Options
from .paths import GRIDS, find_paths, format_of
from .read_grids import read_grids
from .read_tables import read_tables
from .rules import Rule
from .selection import as_mapping

Names = str | Sequence[str] | None

_ANY = {"columns", "x", "time", "na_values", "keep_codes"}
_TABLE = _ANY | {"by", "decimal", "dayfirst", "stack_months", "time_format", "censor"}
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


def _texts(given: Any) -> tuple[str, ...]:
    several = np.iterable(given) and not isinstance(given, str)
    return () if given is None else tuple(map(str, given if several else [given]))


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
    censor: bool = False,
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
        ``"W"``, ``"D"``, ... The periods are those of pandas, and each is labelled by its start.
        A value with CF time bounds belongs to the period that holds their middle.
        A series' first and last period are left out unless they are complete.
    how : {"mean", "sum", "min", "max"}, default "mean"
        What ``resample`` takes of each period.
    min_coverage : float, optional
        With ``resample``, the share of a series' usual values that a period needs: by default
        0.8 for a mean and 0.95 for an extreme. A sum needs the whole period. 0 keeps every
        period, also an incomplete first and last.
    na_values : number, str or list, optional
        Further codes for a missing value, in which ``*`` stands for any text. In a GHCN file,
        ``"flagged"`` stands for the values that failed a quality check, and ``"presumed"`` for the
        zeros of days without a report.
    censor : bool, default False
        Read values such as ``<0.5``, and raise all values of a series that lie below its highest
        limit to that limit. This keeps tests of ranks valid where the limit has changed. Values
        such as ``>2400`` lower the series to its lowest such limit.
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
        The sheet of a workbook. By default the first that holds series.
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
        censor=checks.flag("censor", censor),
    )
    if time_format is not None and "%" not in str(time_format):
        raise ValueError(f"time_format= takes a pattern such as %d/%m/%y; got {time_format!r}.")
    checks.one_of("first", "last", None)("overlap", overlap)
    combining = Combining(overlap, members, as_mapping(sel), Rule.of(resample, how, min_coverage))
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
    return (read_grids if gridded == {True} else read_tables)(forms, options, combining)
