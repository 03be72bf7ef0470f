"""Values that a netCDF file calls missing and that xarray leaves as they are."""

from __future__ import annotations

import uuid
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ..._typing import Array
from ...execution.dispatch import elementwise
from ...notes import Notes
from ...series.codes import NETCDF_FILLS

_MOST_CODES = 16  # satellite products keep up to ten classes, such as cloud, outside the range
_MOST_STRAYS = 0.05  # of the values: a range that leaves out more is not meant for them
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


@dataclass(frozen=True)
class _Mask:
    """Blanks a block of values, and says what the range cost."""

    low: float
    high: float
    fill: float | None
    slack: float
    as_stored: bool
    dtype: np.dtype[Any]
    call: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __call__(self, values: Array) -> Array:
        unwritten = np.zeros(values.shape, bool)
        if self.fill is not None:
            unwritten = abs(values - self.fill) <= self.slack if self.slack else values == self.fill
        outside = ((values < self.low) | (values > self.high)) & ~unwritten
        if outside.any() and not self._holds(values, values[outside]):
            outside = np.zeros(values.shape, bool)
        return np.where(unwritten | outside, np.nan, values.astype(self.dtype, copy=False))

    def _holds(self, values: Array, outside: Array) -> bool:
        """Tell whether the range is still that of the values: it leaves out strays or codes."""
        few = len(outside) <= max(_MOST_STRAYS * np.isfinite(values).sum(), 2)
        holds = (
            self.as_stored or few or len(np.unique(outside)) <= min(_MOST_CODES, len(outside) // 2)
        )
        said = (
            f"outside the valid_range, {self.low:.6g} to {self.high:.6g}, such as {outside[0]:.6g}"
        )
        if holds:
            keep = "give keep_codes=True" if self.as_stored else "call drop_encoding() first"
            Notes.once(self.call, f"Values {said}, were taken as missing. To keep them, {keep}.")
        else:
            Notes.once(
                self.call,
                f"Many values lie {said}, as after arithmetic or the joining of packed files. They "
                "were kept. To heed each file's range, open the files with cp_accessor.read.",
            )
        return bool(holds)


def mask_invalid(variable: xr.Variable, *, as_stored: bool = False) -> xr.Variable:
    """Blank values outside ``valid_range``, and the default fill where no other is named.

    Only a variable that has its file's encoding is touched. Arithmetic in place keeps that, and so
    does joining files, so the range is checked against the values unless they are ``as_stored``.
    """
    encoding = variable.encoding
    if "dtype" not in encoding or variable.dtype.kind not in "fiu":
        return variable
    stored, (scale, offset, slack) = np.dtype(encoding["dtype"]), packing(variable)
    in_netcdf = "source" in encoding and "chunks" not in encoding and "_Unsigned" not in encoding
    filled = "_FillValue" in encoding or "_FillValue" in variable.attrs
    fill = NETCDF_FILLS.get(stored.str[1:]) if in_netcdf and not filled else None
    if fill is None and not any(name in variable.attrs for name in _RANGE):
        return variable
    dtype = np.result_type(variable.dtype, np.float32)
    fill = None if fill is None else fill * scale + offset
    mask = _Mask(*_limits(variable, stored), fill, slack, as_stored, dtype)
    return xr.Variable(
        variable.dims,
        elementwise(mask, variable.data, dtype),
        {name: value for name, value in variable.attrs.items() if name not in _RANGE},
        {k: v for k, v in encoding.items() if k in ("grid_mapping", "coordinates")},
    )
