"""Values that a netCDF file calls missing and that xarray leaves as they are."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

#: What the netCDF library stores where nothing was written. Bytes have no such value.
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
_RANGE = ("valid_range", "valid_min", "valid_max")


def packing(variable: xr.Variable) -> tuple[float, float, float]:
    """Give the scale, the offset, and how far an unpacked value may lie from the one meant."""
    scale, offset = (
        float(np.ravel(variable.encoding.get(name, default))[0])
        for name, default in (("scale_factor", 1), ("add_offset", 0))
    )
    whole = np.dtype(variable.encoding.get("dtype", float)).kind in "iu"
    return scale, offset, abs(scale) / 2 if whole and (scale, offset) != (1, 0) else 0.0


def _limits(variable: xr.Variable, stored: np.dtype[Any]) -> tuple[float, float]:
    """Give the valid range in the units of the unpacked values."""
    attrs, (scale, offset, slack) = variable.attrs, packing(variable)
    given: Any = np.ravel(attrs["valid_range"]) if "valid_range" in attrs else ()
    given = given if len(given) == 2 else [attrs.get("valid_min"), attrs.get("valid_max")]
    limits = []
    for limit, unbounded in zip(given, (-np.inf, np.inf), strict=True):
        limit = np.ravel(limit)[0]
        if np.asarray(limit).dtype.kind not in "fiu":
            limits.append(unbounded * np.sign(scale))
        elif stored.kind in "iu" and np.asarray(limit).dtype.kind == "f":
            limits.append(float(limit))  # CF wants the stored type; this is already unpacked
        else:
            unsigned = str(variable.encoding.get("_Unsigned")).lower() == "true"
            limit = int(limit) % 256**stored.itemsize if unsigned else limit
            limit = stored.type(limit) if stored.kind == "f" else limit
            limits.append(float(limit) * scale + offset)
    if limits[0] > limits[1] and scale > 0:  # nonsense, which must not blank every value
        return -np.inf, np.inf
    return min(limits) - slack, max(limits) + slack


def mask_invalid(variable: xr.Variable) -> xr.Variable:
    """Blank values outside ``valid_range``, and the default fill where no other is named.

    Only a variable that comes straight from a file is touched: arithmetic keeps the attributes,
    which then no longer hold, and drops the encoding.
    """
    encoding = variable.encoding
    if "dtype" not in encoding or variable.dtype.kind not in "fiu":
        return variable
    stored, (scale, offset, slack) = np.dtype(encoding["dtype"]), packing(variable)
    in_netcdf = "source" in encoding and "chunks" not in encoding and "_Unsigned" not in encoding
    filled = "_FillValue" in encoding or "_FillValue" in variable.attrs
    fill = _DEFAULT_FILLS.get(stored.str[1:]) if in_netcdf and not filled else None
    if fill is None and not any(name in variable.attrs for name in _RANGE):
        return variable
    low, high = _limits(variable, stored)
    valid = (variable >= low) & (variable <= high) if (low, high) != (-np.inf, np.inf) else True
    if fill is not None:
        fill = fill * scale + offset
        valid = valid & (abs(variable - fill) > slack if slack else variable != fill)
    masked = variable.where(valid)
    masked.attrs = {name: value for name, value in variable.attrs.items() if name not in _RANGE}
    masked.encoding = {k: v for k, v in encoding.items() if k in ("grid_mapping", "coordinates")}
    return masked
