"""Write a result whole or not at all, and never over an input."""

from __future__ import annotations

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..accessors.axis import TimeAxis
from ..accessors.grid_results import storable
from ..errors import require
from .inputs import is_zarr
from .summary import printable

_WRITERS = {
    ".nc": "netCDF4",
    ".zarr": "zarr",
    ".csv": "csv",
    ".tsv": "csv",
    ".parquet": "pyarrow",
    ".xlsx": "openpyxl",
}
_PICTURES = (".png", ".pdf", ".svg", ".jpg")


def check_targets(output: str | None, picture: str | None, inputs: list[Path]) -> list[Path | None]:
    """Refuse, before any work, a file that cannot or must not be written."""
    targets = [None if name is None else Path(name).expanduser() for name in (output, picture)]
    for target, suffixes in zip(targets, (_WRITERS, _PICTURES), strict=True):
        if target is None:
            continue
        for path in inputs:
            own, other = target.resolve(), path.resolve()
            if (
                (target.exists() and target.samefile(path))
                or own.is_relative_to(other)
                or other.is_relative_to(own)
            ):
                raise ValueError(
                    f"Writing {target} would overwrite the input {path}. Choose another name."
                )
        suffix = target.suffix.lower()
        if suffix not in suffixes:
            raise ValueError(
                f"Cannot tell the format of {target}; end its name with {', '.join(suffixes)}."
            )
        if not target.parent.is_dir():
            raise FileNotFoundError(f"The folder for {target} does not exist.")
        if target.is_dir() and not (
            suffix == ".zarr" and (is_zarr(target) or not any(target.iterdir()))
        ):
            raise ValueError(f"{target} is a folder with other things in it. Choose another name.")
        if suffix in _WRITERS:
            require(_WRITERS[suffix], "files")
    return targets


@contextlib.contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Give a scratch path beside the target, and move it into place if all goes well."""
    try:
        folder = Path(tempfile.mkdtemp(prefix=".cp-accessor-", dir=target.parent))
    except OSError as error:
        raise OSError(f"Cannot write {target}: {error.strerror}.") from error
    try:
        scratch = folder / target.name
        yield scratch
        if scratch.is_dir() and target.exists():  # a rename cannot replace a store
            target.rename(folder / "replaced")
        scratch.replace(target)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def write_result(result: Any, path: Path) -> None:
    """Write a frame or a Dataset in the format that the path's suffix names."""
    suffix = path.suffix.lower()
    if suffix in (".nc", ".zarr"):
        dataset = result if isinstance(result, xr.Dataset) else _as_dataset(result)
        dataset.to_netcdf(path) if suffix == ".nc" else dataset.to_zarr(path)
        return
    frame = _as_frame(result) if isinstance(result, xr.Dataset) else _flat(result)
    if suffix == ".parquet":
        frame.to_parquet(path, index=False)
    elif suffix == ".xlsx":
        _write_excel(frame, path)
    else:
        _quote_formulas(frame).to_csv(path, sep="\t" if suffix == ".tsv" else ",", index=False)


def _flat(result: pd.DataFrame) -> pd.DataFrame:
    """Move the index into columns, under names that no field has."""
    names = [
        "series" if name is None else f"{name}_" if name in result else name
        for name in result.index.names
    ]
    return result.rename_axis(names).reset_index()


def _as_frame(result: xr.Dataset) -> pd.DataFrame:
    dataset = result if result.sizes else result.expand_dims("series")
    frame = dataset.to_dataframe(list(dataset["pvalue"].dims)).reset_index()
    if "n_changes" in frame:
        frame = frame[frame["change"] < frame["n_changes"]]
    for name in frame:
        if meanings := result[name].attrs.get("flag_meanings"):
            frame[name] = pd.Categorical.from_codes(frame[name], meanings.split())
        elif frame[name].dtype == object:  # text, or dates of a model calendar
            frame[name] = frame[name].astype(str)
    frame.attrs = {
        name: getattr(value, "item", lambda v=value: v)() for name, value in result.attrs.items()
    }
    return frame


def _as_dataset(result: pd.DataFrame) -> xr.Dataset:
    """Give a frame one dimension, ``row``, in types that netCDF and zarr take."""
    variables = {}
    for name, column in _flat(result).items():
        dates = TimeAxis(pd.Index(column)).dates
        if isinstance(dates, pd.DatetimeIndex):
            values = dates.values
        elif column.dtype.kind in "fiub":
            values = (
                column.to_numpy(float, na_value=float("nan"))
                if column.hasnans
                else column.to_numpy(column.dtype.type)
            )
        else:
            values = column.astype(object).fillna("").astype(str).to_numpy(object)
        variables[name] = ("row", values)
    return xr.Dataset(
        variables, attrs={name: storable(value) for name, value in result.attrs.items()}
    )


def _quote_formulas(frame: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""

    def quoted(value: Any) -> Any:
        return (
            f"'{value}"
            if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
            else value
        )

    texts = {
        name: column.astype(object).map(quoted)
        for name, column in frame.items()
        if column.dtype.kind in "OU"
    }
    return frame.assign(**texts).rename(columns=quoted)


def _write_excel(frame: pd.DataFrame, path: Path) -> None:
    def cell(value: Any) -> Any:
        if isinstance(value, pd.Timestamp) and value.tz is None and value.year >= 1900:
            return value
        if isinstance(value, str | pd.Timestamp | pd.Period):  # Excel has no such dates
            return printable(str(value))
        return value

    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        frame.astype(object).map(cell).rename(columns=cell).to_excel(
            writer, sheet_name="result", index=False
        )
        for row in writer.sheets["result"].iter_rows():
            for written in row:
                if written.data_type in (
                    "f",
                    "e",
                ):  # openpyxl takes text with a leading = as a formula
                    written.data_type = "s"
