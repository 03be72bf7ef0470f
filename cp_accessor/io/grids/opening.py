"""Open one netCDF, zarr, GRIB or GeoTIFF file as a lazy Dataset."""

from __future__ import annotations

import importlib
import re
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...containers.time.axis import is_date_like
from ...containers.time.dates import read_formatted, read_text
from ...containers.xarray.conventions import companions, dates_along, structure
from ...containers.xarray.grids import has_series
from ...containers.xarray.validity import mask_invalid, packing
from ...errors import require, unknown
from ..options import Options
from .classic import refuse_cut
from .handles import open_groups, quietly

_CALENDAR_STEPS = re.compile(r"\s*(month|year)s? since (\d+)-(\d+)(?:-(\d+))?", re.I)
_YEAR = r"(?:1[6-9]|2[0-3])\d\d"
#: How dates are written in names, the finest first.
_NAMED_DATES = {
    rf"{_YEAR}[-_.]?\d\d[-_.]?\d\d": "%Y%m%d",
    rf"{_YEAR}[-_.]?\d{{3}}": "%Y%j",
    rf"{_YEAR}[-_.]?\d\d": "%Y%m",
    rf"{_YEAR}[-_.][1-9]": "%Y%m",
    _YEAR: "%Y",
}


def _reader(package: str, path: Path, form: str) -> Any:
    try:
        return importlib.import_module(package)
    except (ImportError, RuntimeError) as error:  # cfgrib without the ecCodes library
        raise ImportError(
            f"{path.name} is a {form} file. To read it, run: pip install {package}"
        ) from error


def _in_days(variable: xr.Variable) -> xr.Variable:
    """Restate "months since" and "years since", which have no fixed length, in days."""
    found = _CALENDAR_STEPS.match(str(variable.attrs.get("units", "")))
    if found is None or variable.dtype.kind not in "fiu":
        return variable
    cftime = require("cftime", "files")
    calendar = {"360": "360_day", "365": "noleap"}.get(
        named := str(variable.attrs.get("calendar", "proleptic_gregorian")), named
    )
    count = variable.to_numpy().astype(float) * (12 if found[1].lower() == "year" else 1)
    count += 12 * int(found[2]) + int(found[3]) - 1
    whole = np.floor(count + 1e-6).astype(int)
    units = f"days since {max(whole.min() // 12, 1):04d}-01-01"
    start, end = (
        cftime.date2num(
            [cftime.datetime(m // 12, m % 12 + 1, 1, calendar=calendar) for m in months.flat],
            units,
            calendar,
        ).reshape(months.shape)
        for months in (whole, whole + 1)
    )
    into = np.minimum((count - whole) * (end - start) + int(found[4] or 1) - 1, end - start - 0.5)
    days = start + np.round(2 * into) / 2
    return xr.Variable(variable.dims, days, variable.attrs | {"units": units, "calendar": calendar})


def _decode(raw: xr.Dataset, path: Path, *, cftime: bool) -> xr.Dataset:
    for variable in raw.variables.values():  # bounds are in the units of their labels
        if (bounds := raw.variables.get(str(variable.attrs.get("bounds")))) is not None:
            shared = {k: v for k, v in variable.attrs.items() if k in ("units", "calendar")}
            bounds.attrs |= shared if _CALENDAR_STEPS.match(str(shared.get("units"))) else {}
    restated = {name: _in_days(variable) for name, variable in raw.variables.items()}
    raw = raw.assign({n: new for n, new in restated.items() if new is not raw.variables[n]})
    # A count of frost days has the units "days", and is no span of time.
    spans: Any = {name: name in raw.dims for name in raw.variables}
    coder = xr.coders.CFDatetimeCoder(use_cftime=cftime or None)
    try:
        with quietly():
            return xr.decode_cf(raw, decode_times=coder, decode_timedelta=spans)
    except (ValueError, OverflowError) as error:
        reason = str(error).split(". Try opening")[0]
        raise ValueError(f"{path.name}: {reason}.") from error


def helpers(dataset: xr.Dataset) -> set[Any]:
    """Name the variables that only describe others."""
    return structure(dataset) | companions(dataset)


def _merged_groups(groups: dict[str, xr.Dataset], path: Path, group: str | None) -> xr.Dataset:
    """Give one group, or all that hold series under names such as ``model/tas``."""
    for name, own in groups.items():  # a group sees the coordinates of those above it
        for parent in (groups.get(above.as_posix()) for above in Path(name).parents):
            seen = {} if parent is None else parent.coords
            own = own.assign_coords(
                {
                    k: v
                    for k, v in seen.items()
                    if k not in own.variables and set(v.dims) <= set(own.dims)
                }
            )
        groups[name] = own
    filled = {n.strip("/"): d for n, d in groups.items() if any(a.ndim for a in d.values())}
    if group is not None:
        if group.strip("/") not in filled:
            raise ValueError(unknown("group", group, [name or "/" for name in filled]))
        return filled[group.strip("/")]
    if len(filled) < 2:
        return next(iter(filled.values()), groups["/"])
    parts = [
        part.rename(
            {n: f"{name}/{n}".lstrip("/") for n in part.data_vars if n not in helpers(part)}
        )
        for name, part in filled.items()
    ]
    try:
        return xr.merge(parts, join="exact", compat="override", combine_attrs="drop_conflicts")
    except ValueError:
        raise ValueError(
            f"The groups of {path.name} have different axes. Choose one with group=: "
            f"{', '.join(repr(name or '/') for name in filled)}."
        ) from None


def _open_grib(path: Path) -> xr.Dataset:
    """Read every message. xarray alone skips the fields that do not fit the first one's axes."""
    # Without indexpath, cfgrib leaves an index file beside the user's.
    parts = _reader("cfgrib", path, "GRIB").open_datasets(
        path, backend_kwargs={"indexpath": "", "errors": "raise"}, decode_timedelta=True
    )
    counts = Counter(name for part in parts for name in part.data_vars)
    arrays = [
        array.rename(f"{name}_{array.attrs['GRIB_typeOfLevel']}" if counts[name] > 1 else name)
        for part in parts
        for name, array in part.data_vars.items()
    ]
    if len({array.name for array in arrays}) < len(arrays):
        raise ValueError("It has one field in several forms. Split it with grib_copy.")
    return xr.merge(arrays, join="outer", compat="minimal", combine_attrs="drop_conflicts")


def _dated(dataset: xr.Dataset, given: tuple[str, ...]) -> xr.Dataset:
    """Label a time axis that only counts, as NEMO's does, by the dates that lie along it."""
    timed = any(map(is_date_like, dataset.indexes.values()))
    name = next(iter(given), "time")
    if (
        name in dataset.coords
        and not dataset[name].ndim
        and (given or not has_series(dataset, None))
    ):
        fixed = {n: array.variable for n, array in dataset.data_vars.items() if not array.ndim}
        return dataset.expand_dims([name]).assign(fixed)  # a file for each time
    named = [dim for dim in dataset.dims if "time" in str(dim).lower()]
    for dim in named or [dim for dim in dataset.dims if not timed and dim not in dataset.indexes]:
        arrays = {n: dataset[n] for n in dataset.variables if n in dataset.coords or n == "time"}
        if (dates := dates_along(arrays, dim)) not in (None, dim) and (
            named or "time" in str(dates)
        ):
            dataset = dataset.assign_coords({dim: dataset[dates].variable})
    return dataset


def _date_in(text: str, pattern: str | None) -> str | None:
    """Give the one date in a file's name or a band's description, as a year or in ISO 8601."""
    if pattern is not None:
        (date,) = read_formatted(pd.Index([text]), pattern, exact=False)
        if pd.isna(date):
            raise ValueError(f"{text!r} has no date that fits time_format={pattern!r}.")
        return str(date.isoformat())
    for written, form in _NAMED_DATES.items():
        found = [re.sub(r"\D", "", date) for date in re.findall(rf"(?<!\d){written}(?!\d)", text)]
        if len(dates := read_formatted(pd.Index(found, dtype=object), form).dropna()):
            return str(dates[0].year if form == "%Y" else dates[0].date())
    return None


def _open_geotiff(path: Path, pattern: str | None, opened: ExitStack) -> xr.Dataset:
    """Take the bands as time. They are dated by their descriptions, or one by the file's name."""
    array = _reader("rioxarray", path, "GeoTIFF").open_rasterio(path, mask_and_scale=True)
    opened.callback(array.close)
    described = np.atleast_1d(array.attrs.pop("long_name", ""))
    texts = described if array.sizes["band"] > 1 else [path.name]
    found = pd.Index([_date_in(str(text), pattern) for text in texts])
    dataset = array.rename(band="time").to_dataset(name="value")
    if len(found) == array.sizes["band"] and not found.hasnans and found.is_unique:
        dataset = dataset.assign_coords(time=read_text(found))
    elif array.sizes["band"] == 1:
        dataset = dataset.drop_vars("time")
    return dataset


def _open(path: Path, form: str, options: Options, opened: ExitStack, cftime: bool) -> xr.Dataset:
    if form == "GeoTIFF":
        return _open_geotiff(path, options.time_format, opened)
    if form == "GRIB":
        with quietly():
            return _dated(_open_grib(path), options.time)
    if form == "netCDF":
        refuse_cut(path)
    groups = open_groups(path, form, opened)
    decoded = {name: _decode(raw, path, cftime=cftime) for name, raw in groups.items()}
    return _dated(_merged_groups(decoded, path, options.group), options.time)


def open_grid(
    path: Path, form: str, options: Options, opened: ExitStack, *, cftime: bool = False
) -> xr.Dataset:
    """Open a file, with everything that it or the user calls missing set to NaN.

    The file stays open until ``opened`` is closed, also if this raises.
    """
    dataset = _open(path, form, options, opened, cftime)
    series, fixed = {}, structure(dataset)
    for name, array in dataset.data_vars.items():
        if not array.ndim or array.dtype.kind not in "fiub" or name in fixed:
            continue
        # Read whole stored chunks, or else runs of the first dimension, as the file is laid out.
        stored = array.encoding.get("preferred_chunks") if form == "zarr" else None
        variable = array.variable.chunk(stored or {array.dims[0]: "auto"})
        slack = packing(variable)[2]
        if options.keep_codes:
            variable.encoding.pop("dtype", None)  # nor will the accessor blank anything
        variable = mask_invalid(variable, as_stored=True)
        attrs = variable.attrs
        for code in options.missing_numbers:
            if variable.dtype.kind == "f" and not slack:
                code = variable.dtype.type(code)
            variable = variable.where(abs(variable - code) > slack if slack else variable != code)
            variable.attrs = attrs
        series[name] = variable
    return dataset.assign(series)
