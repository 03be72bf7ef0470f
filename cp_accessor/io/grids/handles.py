"""Open the groups of a netCDF file or a zarr store, so that they are sure to be closed again."""

from __future__ import annotations

import contextlib
import warnings
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr
from xarray.backends import CachingFileManager, NetCDF4DataStore
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from ...errors import require

#: `xarray.open_groups` takes ``decode_cf=False``, but decodes all the same.
_UNDECODED: dict[str, Any] = dict.fromkeys(
    ("mask_and_scale", "decode_times", "decode_timedelta", "concat_characters", "decode_coords"),
    False,
)

# If a netCDF-4 file with text in it is open twice and one handle is closed, the next opening
# crashes the interpreter. So all Datasets of one file share a handle, which reopens on demand.
_handles: weakref.WeakValueDictionary[Any, CachingFileManager] = weakref.WeakValueDictionary()


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Keep from the user what xarray and zarr say of choices that are made here."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        warnings.filterwarnings("ignore", category=FutureWarning, module="cfgrib")
        warnings.filterwarnings("ignore", ".*(consolidated metadata|Zarr V3|Zarr format 3)")
        yield


def _shared_handle(path: Path) -> CachingFileManager:
    """Give the handle of this file as it is now. A file that was rewritten gets a new one."""
    name, stat = str(path.resolve()), path.stat()
    new = CachingFileManager(
        require("netCDF4", "files").Dataset, name, mode="r", lock=NETCDF4_PYTHON_LOCK
    )
    return _handles.setdefault((name, stat.st_ino, stat.st_size, stat.st_mtime_ns), new)


def _group_names(group: Any) -> list[str]:
    return [group.path, *(name for child in group.groups.values() for name in _group_names(child))]


def open_groups(path: Path, form: str, opened: contextlib.ExitStack) -> dict[str, xr.Dataset]:
    """Give every group as it is stored, by its path. Closing ``opened`` closes them."""
    if form == "zarr":
        require("zarr", "files")
        with quietly():
            groups = xr.open_groups(path, engine="zarr", **_UNDECODED)
        return {name: opened.enter_context(group) for name, group in groups.items()}
    handle = _shared_handle(path)
    opened.callback(handle.close)
    stores = {
        name: NetCDF4DataStore(handle, group=name, mode="r")
        for name in _group_names(handle.acquire())
    }
    with quietly():
        groups = {name: xr.open_dataset(store, **_UNDECODED) for name, store in stores.items()}
    for group in groups.values():
        group.encoding["source"] = str(path.resolve())
    return groups
