"""Open the user's files as a Dataset or a DataFrame."""

from __future__ import annotations

import argparse
import glob
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..accessors.columns import UnknownNameError
from ..errors import require, unknown
from . import cells
from .numbers import missing_numbers, read_columns
from .times import set_time

_SIGNATURES = {
    b"CDF": "netcdf",
    b"\x89HDF": "netcdf",
    b"PAR1": "parquet",
    b"PK\x03\x04": "excel",
    b"\xd0\xcf\x11\xe0": "xls",
}
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata")


def find_paths(names: list[str]) -> list[Path]:
    """Expand the patterns that the shell left alone."""
    paths = []
    for name in names:
        path = Path(name).expanduser()
        matches = [path] if path.exists() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
        if not matches:
            raise FileNotFoundError(f"No such file: {name}")
        paths += matches
    return list(dict.fromkeys(paths))


def is_zarr(path: Path) -> bool:
    """Tell whether a folder is a zarr store."""
    return any((path / marker).exists() for marker in _ZARR_MARKERS)


def _kind(path: Path) -> str:
    if path.is_dir():
        if is_zarr(path) or next(path.rglob("*.parquet"), None):
            return "zarr" if is_zarr(path) else "parquet"
        raise ValueError(
            f"{path} is a folder, but no zarr store. Name the files in it, or give a glob."
        )
    with path.open("rb") as file:
        head = file.read(4)
    kind = next((kind for start, kind in _SIGNATURES.items() if head.startswith(start)), "text")
    if kind == "xls":
        raise ValueError(f"{path} is in Excel's old format. Save it as .xlsx or CSV.")
    if path.suffix.lower() in (".nc", ".nc4", ".parquet", ".xlsx") and kind == "text":
        raise ValueError(f"{path} is not a {path.suffix} file inside; it may be empty or damaged.")
    return "text" if kind == "netcdf" and head[3:].isalnum() and head[:1] == b"C" else kind


def read(paths: list[Path], arguments: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    """Give the data, and the keywords that say where its series are."""
    kinds = [_kind(path) for path in paths]
    gridded = [kind in ("netcdf", "zarr") for kind in kinds]
    if all(gridded):
        return _read_grids(paths, kinds, arguments)
    if any(gridded):
        raise ValueError("Give either grids (netCDF, zarr) or tables, not both at once.")
    frames = [_read_table(path, kind, arguments) for path, kind in zip(paths, kinds, strict=True)]
    frame = frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)
    frame = set_time(frame, arguments)
    columns = arguments.var[0] if arguments.var and len(arguments.var) == 1 else arguments.var
    if (
        columns is None
        and not frame.drop(columns=arguments.by or [], errors="ignore")
        .select_dtypes(["number", "bool"])
        .shape[1]
    ):
        raise ValueError(
            f"{paths[0]} has no numeric column to test; its columns are {list(frame.columns)}."
        )
    return frame, {"time": frame.index.name, "columns": columns, "by": arguments.by}


def _read_table(path: Path, kind: str, arguments: argparse.Namespace) -> pd.DataFrame:
    if kind == "parquet":
        require("pyarrow", "files")
        frame = pd.read_parquet(path).rename(columns=str)
        unnamed_numbers = frame.index.names == [None] and frame.index.dtype.kind == "i"
        frame = frame.reset_index(drop=unnamed_numbers)
        numeric = frame.select_dtypes("number")
        codes = missing_numbers(arguments.na_values)
        return frame.assign(**numeric.mask(numeric.isin(codes))) if codes else frame
    if kind == "excel":
        rows, separator = cells.excel_rows(path, arguments.sheet), ","
    else:
        rows, separator = cells.text_rows(path, arguments.encoding, arguments.sep)
    return read_columns(cells.find_table(rows, arguments.header, path.name), separator, arguments)


def _open(path: Path, kind: str) -> xr.Dataset:
    if kind == "zarr":
        require("zarr", "files")
        return xr.open_dataset(path, engine="zarr", chunks={})
    require("netCDF4", "files")
    dataset = xr.open_dataset(path, engine="netcdf4")
    # Read in runs of the first dimension, as the file is laid out.
    numeric = {
        name: a for name, a in dataset.data_vars.items() if a.ndim and a.dtype.kind in "fiub"
    }
    return dataset.assign(
        {name: a.variable.chunk({a.dims[0]: "auto"}) for name, a in numeric.items()}
    )


def _read_grids(
    paths: list[Path], kinds: list[str], arguments: argparse.Namespace
) -> tuple[Any, dict[str, Any]]:
    if arguments.by or len(arguments.time or []) > 1:
        raise ValueError("A grid takes one --time dimension and no --by.")
    parts = [_open(path, kind) for path, kind in zip(paths, kinds, strict=True)]
    data: Any = parts[0]
    if len(parts) > 1:
        data = xr.combine_by_coords(
            parts,
            data_vars="minimal",
            coords="minimal",
            compat="override",
            join="outer",
            combine_attrs="drop_conflicts",
        )
    for name in (*(arguments.var or []), *(arguments.x or [])):
        if name not in data.variables:
            raise UnknownNameError(unknown("variable", name, data.data_vars))
    for code in missing_numbers(arguments.na_values):
        data = data.assign(
            {
                name: a.where(a != code)
                for name, a in data.data_vars.items()
                if a.dtype.kind in "fiu"
            }
        )
    if arguments.var:
        data = data[list(dict.fromkeys(arguments.var + (arguments.x or [])))]
        if len(arguments.var) == 1:
            data = data.set_coords(arguments.x or [])[arguments.var[0]]
    return data, {"dim": arguments.time[0] if arguments.time else None}
