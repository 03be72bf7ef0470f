"""What the CF conventions say of a Dataset's variables, and how a result's are to be stored."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..._typing import Array
from ..time.axis import is_date_like

#: Attributes that no longer hold once the values have been adjusted or summed.
RANGES = ("valid_range", "valid_min", "valid_max", "actual_range")

_STRUCTURE = ("bounds", "climatology", "grid_mapping")  # attributes that name a part of the grid
_COMPANIONS = ("ancillary_variables", "cell_measures")  # and ones that name data about the data
_FLAGS = ("flag_values", "flag_masks", "flag_meanings")
_EXACT_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds"}


def _pointer(variable: Any, name: str) -> str:
    """Read an attribute that names variables; ``decode_coords="all"`` moves it to the encoding."""
    return str((variable.encoding | variable.attrs).get(name, ""))


def _named(obj: xr.Dataset, pointers: tuple[str, ...]) -> set[Hashable]:
    texts = (_pointer(variable, name) for variable in obj.variables.values() for name in pointers)
    return {word.rstrip(":") for text in texts for word in text.split()}


def structure(obj: xr.Dataset) -> set[Hashable]:
    """Name the variables that describe the grid, which are never tested."""
    bounds = {name for name in obj.data_vars if str(name).endswith(("_bnds", "_bounds"))}
    return bounds | _named(obj, _STRUCTURE)


def companions(obj: xr.Dataset) -> set[Hashable]:
    """Name the flags and ancillary variables, which are tested only if nothing else is there."""
    flags = {name for name, v in obj.data_vars.items() if any(key in v.attrs for key in _FLAGS)}
    return flags | _named(obj, _COMPANIONS)


def with_station_names(obj: xr.Dataset) -> xr.Dataset:
    """Make coordinates of the variables that name the stations, so that results keep them."""
    names = [name for name, array in obj.data_vars.items() if "cf_role" in array.attrs]
    return obj.set_coords(names) if names else obj


def dates_along(arrays: Mapping[Any, xr.DataArray], dim: Hashable) -> Hashable | None:
    """Name the array that dates a dimension: the dimension's own labels, if those are dates."""
    along = [
        name
        for name, array in arrays.items()
        if array.dims == (dim,) and array.dtype.kind in "MO" and is_date_like(array.to_index())
    ]
    return min(along, key=lambda name: (name != dim, name != "time"), default=None)


def grid_mapping(
    obj: xr.DataArray | xr.Dataset, arrays: Iterable[xr.DataArray]
) -> tuple[str | None, dict[Hashable, xr.Variable]]:
    """Give the ``grid_mapping`` that the arrays agree on, and the variables that hold it."""
    known = obj.variables if isinstance(obj, xr.Dataset) else obj.coords.variables
    holders: dict[Hashable, xr.Variable] = {}
    texts = set()
    for text in {_pointer(array, "grid_mapping") for array in arrays} - {""}:
        words = text.split()  # one name, or such as "crs: x y wgs84: lat lon"
        names = [word[:-1] for word in words if word.endswith(":")] or words
        if all(name in known for name in names):
            texts.add(text)
            # Its value means nothing, though joining files may have repeated it along time.
            holders |= {name: known[name][(0,) * known[name].ndim] for name in names}
    return (texts.pop() if len(texts) == 1 else None), holders


def time_encoding(labels: Array) -> dict[str, Any]:
    """Store dates or durations so that netCDF 3 and cftime can read them, and nothing is lost."""
    if labels.dtype.kind not in "mM":
        return {}
    since, known = " since 1970-01-01" * (labels.dtype.kind == "M"), labels[~np.isnat(labels)]
    for unit, name in _EXACT_UNITS.items():
        counts = known.astype(f"{labels.dtype.kind}8[{unit}]")
        if (counts == known).all() and (np.abs(counts.view(np.int64)) < 2**53).all():
            return {"units": name + since, "dtype": "float64", "_FillValue": -(2.0**53)}
    name = _EXACT_UNITS.get(np.datetime_data(labels.dtype)[0], "nanoseconds")
    return {"units": name + since, "dtype": "int64", "_FillValue": np.iinfo(np.int64).min}
