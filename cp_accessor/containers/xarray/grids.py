"""Find the series in an xarray object: its time dimension, variables and covariates."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import unknown
from ..columns import UnknownNameError, mention_stray_text, numbers, refuse_complex
from ..covariates import by_position, covariate_name, matching_rows, split_covariates
from ..request import Request
from ..time.axis import TimeAxis, is_date_like, readable
from . import conventions
from .validity import mask_invalid

Grid = xr.DataArray | xr.Dataset


def find_dim(obj: Grid, dim: Hashable | None) -> Hashable:
    """Name the time dimension."""
    dims = list(obj.dims)
    if dim is not None:
        if dim not in dims:
            raise UnknownNameError(unknown("dimension", dim, dims))
        return dim
    if "time" in dims:
        return "time"
    timelike = [name for name in dims if name in obj.coords and _is_timelike(obj[name])]
    if len(timelike) == 1 or len(dims) == 1:
        return (timelike or dims)[0]
    raise ValueError(f"Cannot tell which of the dimensions {dims} is time; name it with dim=.")


def _is_timelike(coordinate: xr.DataArray) -> bool:
    attrs = coordinate.attrs
    marked = attrs.get("axis") == "T" or attrs.get("standard_name") == "time"
    dated = coordinate.dtype.kind == "m" or is_date_like(coordinate.to_index())
    return marked or dated or " since " in str(attrs.get("units", ""))


def has_series(obj: xr.Dataset, dim: Hashable | None) -> bool:
    """Tell whether any numeric variable runs along ``dim``, or along one that is plainly time."""
    timelike = {name for name in obj.dims if name == "time" or _is_timelike(obj[name])}
    dims, structure = timelike if dim is None else {dim}, conventions.structure(obj)
    return any(
        array.dtype.kind in "fiubc" and name not in structure and dims & set(array.dims)
        for name, array in obj.data_vars.items()
    )


def labels_of(obj: Grid, dim: Hashable) -> pd.Index:
    """Give a dimension's labels, or its positions if it has none."""
    return obj[dim].to_index() if dim in obj.coords else pd.RangeIndex(obj.sizes[dim], name=dim)


def _real(array: xr.DataArray) -> xr.DataArray:
    """Check that an array holds real numbers, converting text if it all reads as numbers."""
    what = "The data" if array.name is None else f"Variable {array.name!r}"
    refuse_complex(array.dtype, what)
    if array.dtype.kind in "fiub" and isinstance(array.dtype, np.dtype):
        valid = mask_invalid(array.variable)
        return (
            array if valid is array.variable else xr.DataArray(valid, array.coords, name=array.name)
        )
    if array.chunks is not None:
        raise ValueError(
            f"{what} is not numeric: its dtype is {array.dtype}. Convert it with astype(float)."
        )
    flat = pd.Series(array.data if array.ndim == 1 else array.to_numpy().ravel())
    return array.copy(deep=False, data=numbers(flat, what).reshape(array.shape))


def _variables(
    obj: xr.Dataset, dim: Hashable, reserved: list[Any]
) -> tuple[dict[Hashable, xr.DataArray], list[Any]]:
    """Give the variables to test, and the names of those left out."""
    tested, ignored = {}, {*reserved, *conventions.structure(obj)}
    for name, array in obj.data_vars.items():
        if dim in array.dims and name not in ignored:
            refuse_complex(array.dtype, f"Variable {name!r}")
            try:
                tested[name] = _real(array)
            except ValueError as error:
                if array.chunks is None:
                    mention_stray_text(pd.Series(array.to_numpy().ravel()), error)
    companions = conventions.companions(obj)
    tested = {name: array for name, array in tested.items() if name not in companions} or tested
    skipped = [name for name in obj.data_vars if name not in tested and name not in reserved]
    if not tested:
        raise ValueError(
            f"No numeric variable has the dimension {dim!r}; the variables are "
            f"{list(obj.data_vars)}."
        )
    return tested, skipped


def _covariate(item: Any, obj: Grid, dim: Hashable) -> xr.DataArray:
    """Give a covariate with the data's time labels, in the data's order."""
    name = covariate_name(item)
    if isinstance(item, np.ndarray):
        return _real(xr.DataArray(by_position(item, obj.sizes[dim]), dims=[dim]))
    if isinstance(item, pd.Series):
        own, item = item.index, xr.DataArray(numbers(item, f"Covariate {name!r}"), dims=[dim])
    elif isinstance(item, xr.DataArray):
        own_dim = dim if dim in item.dims else find_dim(item, None)
        own = labels_of(item, own_dim) if own_dim in item.coords and dim in obj.coords else None
        item = _real(item).reset_coords(drop=True).drop_vars([own_dim], errors="ignore")
        item = item if own_dim == dim else item.rename({own_dim: dim})
    else:
        known = obj.variables if isinstance(obj, xr.Dataset) else obj.coords
        if item not in known:
            raise UnknownNameError(unknown("variable or coordinate", item, known))
        return _covariate(obj[item], obj, dim)
    wanted = labels_of(obj, dim)
    if own is None:
        by_position(np.empty(item.sizes[dim]), len(wanted))
    elif not own.equals(wanted):
        rows = xr.Variable([dim], matching_rows(own, readable(wanted), name))
        item = item.isel({dim: rows}).where(rows >= 0)
    return item.reindex({d: obj.indexes[d] for d in item.indexes if d in obj.indexes})


@dataclass(frozen=True)
class Layer:
    """One variable, laid out for the engine."""

    values: Any  # (time, member, ...)
    covariates: list[Any]  # each (time, ...), with length 1 where it is shared
    dims: tuple[Hashable, ...]  # the result's
    units: str | None
    units_metadata: str | None
    members: xr.Variable | None  # the labels of the dimension that is taken jointly


@dataclass(frozen=True)
class Grids:
    """The series of a DataArray or Dataset."""

    dim: Hashable
    axis: TimeAxis
    layers: dict[Hashable, Layer]
    coords: dict[Hashable, xr.Variable]  # those that the result keeps
    stacked: bool  # whether the result has a `variable` dimension
    skipped: list[Any]
    mapping: str | None  # the CF grid_mapping, whose variables are among the coords


def _member_dim(array: xr.DataArray, dim: Hashable, joint: Any) -> Hashable | None:
    others = [name for name in array.dims if name != dim]
    if joint is False or (joint is True and not others):
        return None
    if joint is True and len(others) > 1:
        raise ValueError(
            f"Name the dimension to test jointly, such as joint={others[0]!r}; the choices are "
            f"{others}."
        )
    if joint is not True and joint not in others:
        raise UnknownNameError(unknown("dimension for joint", joint, others))
    return others[0] if joint is True else joint


def _lay_out(
    array: xr.DataArray, covariates: list[xr.DataArray], dim: Hashable, member: Hashable | None
) -> Layer:
    variable = array.variable
    for x in covariates:
        if member in x.dims:
            raise ValueError(f"A covariate of a joint test cannot vary along {member!r}.")
        extra = {name: size for name, size in x.sizes.items() if name not in variable.dims}
        variable = variable.set_dims(dict(variable.sizes) | extra) if extra else variable
    dims = tuple(name for name in variable.dims if name not in (dim, member))
    if member is None:
        values = variable.transpose(dim, *dims).data[:, None]
    else:
        values = variable.transpose(dim, member, *dims).data
    shaped = [x.variable.set_dims((dim, *dims)).data for x in covariates]
    members = None if member is None else array[member].variable
    units, metadata = array.attrs.get("units"), array.attrs.get("units_metadata")
    return Layer(values, shaped, dims, units, metadata, members)


def find_grids(obj: Grid, request: Request) -> Grids:
    """Find the series, their labels and their covariates."""
    request.refuse("xarray", "time", "columns", "by", "client")
    if np.isnan(list(obj.sizes.values())).any():
        raise ValueError(
            "The dask array has unknown chunk sizes; call compute_chunk_sizes() first."
        )
    dim, joint = find_dim(obj, request.dim), request.joint
    axis = TimeAxis.of(labels_of(obj, dim))
    items = split_covariates(request.x)
    covariates = [_covariate(item, obj, dim) for item in items]
    stacked = isinstance(obj, xr.Dataset)
    if isinstance(obj, xr.Dataset):
        arrays, skipped = _variables(obj, dim, [item for item in items if isinstance(item, str)])
        mapping, holders = conventions.grid_mapping(obj, [obj[name] for name in arrays])
        if joint == "variable" or (joint is True and len(arrays) > 1):
            joined = xr.Dataset(arrays).to_dataarray("variable")
            arrays, joint, stacked = {None: joined.drop_attrs(deep=False)}, "variable", False
    else:
        arrays, skipped = {obj.name: _real(obj)}, []
        mapping, holders = conventions.grid_mapping(obj, [obj])
    layers = {
        name: _lay_out(array, covariates, dim, _member_dim(array, dim, joint))
        for name, array in arrays.items()
    }
    kept = {name for layer in layers.values() for name in layer.dims}
    coords = {
        name: coordinate.variable
        for source in (*covariates, obj)
        for name, coordinate in source.coords.items()
        if set(coordinate.dims) <= kept and (source is obj or coordinate.dims)
    }
    return Grids(dim, axis, layers, coords | holders, stacked, skipped, mapping)
