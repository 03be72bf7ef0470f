"""Find the files that the user means, and tell their formats from their first bytes."""

from __future__ import annotations

import contextlib
import glob
import os
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..notes import warn
from .formats.noaa import has_layout, is_inventory
from .lines import PACKED

GRIDS = ("netCDF", "zarr", "GRIB", "GeoTIFF")

_HEAD = 512  # bytes, which tell a file's format
_SIGNATURES = {
    rb"CDF[\x01\x02\x05]|\x89HDF": "netCDF",
    rb"PAR1": "Parquet",
    rb"PK\x03\x04": "Excel",
    rb"(?:[\s\w\x01]{0,80}\n)?GRIB...[\x01\x02]|GRIB....?[\x00-\x02]": "GRIB",
    rb"II[*+]\x00|MM\x00[*+]": "GeoTIFF",
}
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "is in Excel's old format. Save it as .xlsx or CSV",
    rb"\x0e\x03\x13\x01": "is HDF4. Convert it to netCDF",
    rb"%PDF-": "is a PDF, not a table",
    rb"(?i)\s*<(?:!doctype|html|\?xml)": "is a web page or XML. Perhaps its download failed",
    rb"\s*(?:\[\s*)?\{\s*\"": "is JSON. Save the series as CSV or Parquet",
    rb"version https://git-lfs": "is a Git LFS pointer. Fetch the data with git lfs pull",
}
_SUFFIXES = {
    **dict.fromkeys((".nc", ".nc4"), "netCDF"),
    **dict.fromkeys((".grib", ".grib2", ".grb", ".grb2"), "GRIB"),
    **dict.fromkeys((".tif", ".tiff"), "GeoTIFF"),
    ".parquet": "Parquet",
    ".xlsx": "Excel",
}
ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata", ".zarray")


def find_paths(source: Any) -> list[Path]:
    """Expand a path, a pattern or a list of them."""
    several = isinstance(source, Iterable) and not isinstance(source, str | bytes)
    names = list(source) if several and not hasattr(source, "read") else [source]
    if not names:
        raise ValueError("No file was named.")
    paths = []
    for name in names:
        if not isinstance(name, str | os.PathLike):
            raise TypeError(f"Give a path, a pattern or a list of them; got {type(name).__name__}.")
        if re.match(r"\w\w+://", str(name)):
            raise ValueError(f"{name} is an address. Download the file first.")
        path = Path(name).expanduser()
        matches = [path] if path.exists() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
        if not matches:
            raise FileNotFoundError(f"No such file: {name}")
        paths += [file for match in matches for file in _in_archive(match) or [match]]
    return list(dict.fromkeys(paths))


def _in_archive(path: Path) -> list[Path]:
    """List the files of a folder that are in a named layout, such as GHCN."""
    files = sorted(path.iterdir()) if path.is_dir() and not is_zarr(path) else []
    known = [file for file in files if file.is_file() and has_layout(file)]
    alike = {(file.suffix, len(file.name)) for file in known}
    others = sorted({file for file in files if (file.suffix, len(file.name)) in alike} - {*known})
    if others := [file for file in others if not is_inventory(file)]:
        more = f" and {len(others) - 1} more" * (len(others) > 1)
        warn(f"Left out of {path}, as not in the layout of the others: {others[0].name}{more}.")
    return known


def _refuse_packed(path: Path, head: bytes) -> None:
    """Raise for a tar archive, or for a compressed file that is no text."""
    module = next((module for start, module in PACKED.items() if re.match(start, head)), None)
    if module is not None:
        with contextlib.suppress(Exception), module.open(path) as file:  # damage is named later
            head = file.read(_HEAD)
    if head[257:262] == b"ustar":
        raise ValueError(f"{path} is a tar archive. Unpack it, and name its files or their folder.")
    if module is not None and (form := _signed(head)):
        raise ValueError(f"{path} is a compressed {form} file. Unpack it first.")


def _signed(head: bytes) -> str | None:
    return next((name for start, name in _SIGNATURES.items() if re.match(start, head, re.S)), None)


def is_zarr(path: Path) -> bool:
    """Tell whether a folder is a zarr store."""
    return any((path / marker).exists() for marker in ZARR_MARKERS)


def format_of(path: Path) -> str:
    """Name a file's format: one of `GRIDS`, "Parquet", "Excel" or "text"."""
    if path.is_dir():
        if is_zarr(path) or next(path.rglob("*.parquet"), None):
            return "zarr" if is_zarr(path) else "Parquet"
        raise ValueError(f"{path} is a folder, but no zarr store or GHCN archive. Name its files.")
    if not path.is_file():  # a pipe, which can be read only once
        return "text"
    with path.open("rb") as file:
        head = file.read(_HEAD)
    _refuse_packed(path, head)
    for start, reason in _REFUSED.items():
        if re.match(start, head):
            raise ValueError(f"{path} {reason}.")
    found = _signed(head)
    if found == "Excel" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if not any(name.startswith("xl/") for name in archive.namelist()):
                raise ValueError(f"{path} is a zip archive, but no .xlsx workbook. Unpack it.")
    claimed = _SUFFIXES.get(path.suffix.lower())
    if found is None and claimed:
        raise ValueError(f"{path} is not {claimed} inside; it may be empty or damaged.")
    return found or "text"
