"""Write a result in the format that a name asks for, and read one back."""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pandas.api.types import infer_dtype

from ..containers.time.axis import TimeAxis
from ..containers.xarray.conventions import time_encoding
from ..errors import require
from ..monitoring import saved
from ..monitoring.question import STATE
from ..results.grids import storable
from ..results.members import with_member_columns
from .grids.classic import refuse_cut
from .grids.handles import open_groups, quietly
from .paths import format_of
from .tables.names import guarded

#: The library that writes each format.
WRITERS = {
    ".nc": "netCDF4",
    ".zarr": "zarr",
    ".csv": "csv",
    ".tsv": "csv",
    ".parquet": "pyarrow",
    ".xlsx": "openpyxl",
}
#: The formats from which a monitor can resume.
WHOLE = (".nc", ".zarr", ".parquet")
EXCEL_ROWS = 1_048_575  # under the row of names

SHEET = "result"
KEYS = "key_columns"  # the attribute that names the columns that were a table's index
_COLUMN = "column_name"  # the attribute of a variable whose own name the format refuses


def printable(text: str) -> str:
    """Replace the characters that a terminal would obey, and that a workbook refuses."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def check_size(path: Path, rows: int) -> None:
    """Refuse a result that its format cannot hold."""
    if path.suffix.lower() == ".xlsx" and rows > EXCEL_ROWS:
        raise ValueError(
            f"The result has {rows:,} rows, and an Excel sheet holds {EXCEL_ROWS:,}. Write "
            ".parquet, .csv or .nc instead."
        )


def write_result(result: Any, path: Path, *, along_index: bool = False) -> None:
    """Write a frame or a Dataset in the format that the path's suffix names.

    With ``along_index``, a frame's index is its dimension in netCDF and zarr, if it is unique.
    """
    suffix = path.suffix.lower()
    if suffix not in WHOLE and STATE.name in result:
        gridded = isinstance(result, xr.Dataset)
        result = result.drop_vars(STATE.name) if gridded else result.drop(columns=STATE.name)
    if suffix in (".nc", ".zarr"):
        dataset = result if isinstance(result, xr.Dataset) else _as_dataset(result)
        if along_index and isinstance(result, pd.DataFrame) and result.index.is_unique:
            dataset = dataset.swap_dims(row=next(iter(dataset)))
        with quietly():
            dataset.to_netcdf(path) if suffix == ".nc" else dataset.to_zarr(path)
        return
    frame = _as_frame(result) if isinstance(result, xr.Dataset) else _flat(result)
    check_size(path, len(frame))
    if suffix == ".parquet":
        _plain_columns(frame).to_parquet(path, index=False)
    elif suffix == ".xlsx":
        _write_excel(_plain_columns(frame), path)
    else:
        _quote_formulas(frame).to_csv(path, sep="\t" if suffix == ".tsv" else ",", index=False)


def load_result(path: Path) -> Any:
    """Read a saved result into memory, so that its file may be replaced."""
    form = format_of(path)
    if form == "netCDF":
        refuse_cut(path)
    if form not in ("netCDF", "zarr", "Parquet"):
        raise ValueError(f"{path} does not keep a result whole; only {', '.join(WHOLE)} do.")
    require(WRITERS[{"netCDF": ".nc", "zarr": ".zarr"}.get(form, ".parquet")], "files")
    if form == "Parquet":
        return pd.read_parquet(path)
    with contextlib.ExitStack() as opened, quietly():
        result = xr.decode_cf(open_groups(path, form, opened)["/"]).load()
    own = {name: array.attrs[_COLUMN] for name, array in result.items() if _COLUMN in array.attrs}
    if KEYS in result.attrs:
        result.attrs[KEYS] = json.dumps([own.get(n, n) for n in json.loads(result.attrs[KEYS])])
    return result.rename_vars(own)


def _flat(result: pd.DataFrame) -> pd.DataFrame:
    """Move the index into columns, under names that no field has."""
    names = [
        "series" if name is None else f"{name}_" if name in result else name
        for name in result.index.names
    ]
    return result.rename_axis(names).reset_index()


def _plain_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Write as text what Parquet and Excel have no type for, such as a model calendar's dates."""
    odd = [
        name
        for name, column in frame.items()
        if column.dtype == object and infer_dtype(column) in ("mixed", "mixed-integer")
    ]
    frame = frame.copy(deep=False)
    for name in odd:
        frame[name] = frame[name].map(str, na_action="ignore")
    return frame


def widest_field(result: xr.Dataset) -> xr.DataArray:
    """Give a field that has an entry for each row that the result would have as a table."""
    return max((field for name, field in result.items() if name != STATE.name), key=np.ndim)


def _as_frame(result: xr.Dataset) -> pd.DataFrame:
    result = with_member_columns(result)
    if STATE.name in result:
        frame = saved.as_frame(result).reset_index()
    else:
        dataset = result if result.sizes else result.expand_dims("series")
        frame = dataset.to_dataframe(list(widest_field(dataset).dims)).reset_index()
    frame = frame[sorted(frame.columns, key=lambda name: name in result.data_vars)]  # keys first
    if "n_changes" in result.data_vars:
        frame = frame[frame["change"] < frame["n_changes"]]
    for name in frame:
        if name in result.data_vars and (meanings := result[name].attrs.get("flag_meanings")):
            frame[name] = pd.Categorical.from_codes(frame[name], meanings.split())
        elif frame[name].dtype == object:  # text, or dates of a model calendar
            frame[name] = frame[name].astype(str)
    frame.attrs = {
        name: getattr(value, "tolist", lambda v=value: v)() for name, value in result.attrs.items()
    }
    return frame


def _storable_name(name: str, taken: Collection[str]) -> str:
    """Give a column a name that netCDF and zarr take, and that its dimension does not have."""
    name = re.sub(r"^\W|[/\\\x00-\x1f\x7f]|\s$", "_", name) or "_"
    while name in taken or name == "row":
        name += "_"
    return name


def _as_dataset(result: pd.DataFrame) -> xr.Dataset:
    """Give a frame one dimension, ``row``, in types that netCDF and zarr take."""
    variables: dict[str, xr.Variable] = {}
    for name, column in _flat(result).items():
        dates = TimeAxis(pd.Index(column)).dates
        if isinstance(dates, pd.DatetimeIndex):
            values = dates.values
        elif column.dtype.kind == "m":
            values = column.to_numpy("m8[ns]")
        elif column.dtype.kind in "fiub":
            values = (
                column.to_numpy(float, na_value=float("nan"))
                if column.hasnans
                else column.to_numpy(column.dtype.type)
            )
        else:
            values = column.astype(object).fillna("").astype(str).to_numpy(object)
        encoding = time_encoding(values) if values.dtype.kind == "M" else {}
        stored = _storable_name(str(name), variables)
        own = {} if stored == name else {_COLUMN: str(name)}
        variables[stored] = xr.Variable(["row"], values, own, encoding)
    attrs = {name: storable(value) for name, value in result.attrs.items()}
    return xr.Dataset(
        variables, attrs=attrs | {KEYS: json.dumps(list(variables)[: result.index.nlevels])}
    )


def _quote_formulas(frame: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    texts = {
        name: column.astype(object).map(guarded)
        for name, column in frame.items()
        if column.dtype.kind in "OU"
    }
    return frame.assign(**texts).rename(columns=guarded)


def _write_excel(frame: pd.DataFrame, path: Path) -> None:
    def cell(value: Any) -> Any:
        if isinstance(value, pd.Timestamp) and value.tz is None and value.year >= 1900:
            return value
        if isinstance(value, str | pd.Timestamp | pd.Period | pd.Timedelta):  # not Excel's
            return printable(str(value))
        return value

    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        frame.astype(object).map(cell).rename(columns=cell).to_excel(
            writer, sheet_name=SHEET, index=False
        )
        for row in writer.sheets[SHEET].iter_rows():
            for written in row:
                if written.data_type in (
                    "f",
                    "e",
                ):  # openpyxl takes text with a leading = as a formula
                    written.data_type = "s"
