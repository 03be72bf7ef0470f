"""Match the cells of a grid with those of an earlier result, by their coordinates."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._typing import Array
from ..containers.time.axis import is_date_like
from ..containers.xarray.grids import Grids, Layer
from ..execution.dispatch import is_lazy
from . import saved

#: Attributes of a CF grid mapping that libraries word differently, or that a selection changes.
_WORDED = ("_wkt", "spatial_ref", "GeoTransform", "_name", "comment")


def aligned(state: xr.DataArray, layer: Layer, grids: Grids) -> Any:
    """Put the states in the order of a layer's cells, and check that those are the same cells."""
    sizes = dict(zip(layer.dims, layer.values.shape[2:], strict=True))
    had = {dim: size for dim, size in state.sizes.items() if dim != saved.ENTRY}
    if had != sizes:
        raise saved.other_series("the dimensions are", sizes, had)
    for dim in sizes:
        state = _in_order(state, dim, grids.coords)
    states = state.variable.transpose(*layer.dims, saved.ENTRY).data
    for name in grids.coords.keys() & state.coords.keys():
        new, old = grids.coords[name], state[name].variable
        units = [repr(each.attrs["units"]) for each in (new, old) if "units" in each.attrs]
        if len(set(units)) > 1:
            raise saved.other_series(f"the units of the coordinate {name!r} are", *units)
        if set(new.dims) == set(old.dims) and not _is_mapping(new):
            states = _checked(states, name, new.data, old.transpose(*new.dims).data)
    return states


def _in_order(state: xr.DataArray, dim: Hashable, coords: Mapping[Hashable, xr.Variable]) -> Any:
    """Order one dimension by its labels, or by other names that tell its places apart."""
    new, old = (
        [name for name, v in each.items() if dim in v.dims and not _counts(name, v)]
        for each in (coords, state.coords.variables)
    )
    indexed = dim in coords and dim in state.coords
    if state.sizes[dim] > 1 and (new or old) and not (indexed or {*new} & {*old}):
        raise saved.other_series(f"{dim!r} is labelled by", new or "nothing", old or "nothing")
    shared = [name for name in coords if name in state.coords and coords[name].dims == (dim,)]
    for name in sorted(shared, key=lambda name: (_counts(name, coords[name]), name != dim)):
        lazy = is_lazy(coords[name].data) or is_lazy(state[name].data)
        if state[name].dims == (dim,) and not lazy:
            has, had = map(pd.Index, _alike(coords[name].values, state[name].values))
            if has.is_unique and had.is_unique and ((rows := had.get_indexer(has)) >= 0).all():
                if dim in state.coords and _counts(dim, state[dim].variable) and name != dim:
                    state = state.drop_vars([dim])
                return state if has.equals(had) else state.isel({dim: rows})
    return state


def _counts(name: Hashable, coordinate: xr.Variable) -> bool:
    """Tell whether a dimension's labels only number its positions."""
    numbers = coordinate.dims == (name,) and coordinate.dtype.kind in "iu"
    return numbers and np.array_equal(coordinate.values, np.arange(coordinate.size))


def _alike(a: Array, b: Array) -> tuple[Array, Array]:
    """Undo what a file may have done to a coordinate's type."""
    if a.dtype.kind == b.dtype.kind == "f" and a.dtype != b.dtype:
        return a.astype(np.float32), b.astype(np.float32)
    first, second = (np.char.decode(x) if x.dtype.kind == "S" else x for x in (a, b))
    return (first.astype(object), second.astype(object)) if a.dtype.kind in "OSUT" else (a, b)


def _checked(states: Any, name: Hashable, new: Any, old: Any) -> Any:
    """Compare a coordinate now; a lazy one before any state is handed on."""
    if not (is_lazy(new) or is_lazy(old)):
        _compare(name, new, old)
        return states
    import dask
    import dask.array as da

    states = da.asanyarray(states)
    return states.map_blocks(_after, dask.delayed(_compare)(name, new, old), meta=states._meta)


def _after(block: Array, _check: None) -> Array:
    return block


def _compare(name: Hashable, new: Any, old: Any) -> None:
    a, b = map(pd.Index, _alike(np.ravel(new), np.ravel(old)))
    if not np.ndim(new) and (a.dtype.kind == "m" or is_date_like(a)):
        return  # a lone date says when, and not where
    differs = (
        (a.astype(object) != b.astype(object)) & ~(a.isna() & b.isna()) if not a.equals(b) else []
    )
    if np.any(differs):
        i = int(np.argmax(differs))
        place = f" at position {i}" * bool(np.ndim(new))
        sides = (repr(each[i : i + 1].tolist()[0]) for each in (a, b))
        raise saved.other_series(f"the coordinate {name!r}{place} is", *sides)


def _is_mapping(variable: xr.Variable) -> bool:
    return any(key in variable.attrs for key in ("grid_mapping_name", "crs_wkt", "spatial_ref"))


def check_projection(earlier: xr.Dataset, grids: Grids) -> None:
    """Refuse a grid whose coordinates mean other places."""
    new, old = (
        {name: v.attrs for name, v in each.items() if _is_mapping(v)}
        for each in (grids.coords, earlier.variables)
    )
    lone = len(new) == len(old) == 1  # it may go by any name
    for name, has in new.items():
        had = next(iter(old.values())) if lone else old.get(name, {})
        shared = [key for key in has if key in had]
        if "grid_mapping_name" in shared:
            shared = ["grid_mapping_name", *(key for key in shared if not key.endswith(_WORDED))]
        for key in (key for key in shared if key != "GeoTransform"):
            a, b = np.asarray(has[key]), np.asarray(had[key])
            numbers = {a.dtype.kind, b.dtype.kind} <= {*"fiu"} and a.size == b.size
            if not (np.allclose(a, b, rtol=1e-6) if numbers else np.array_equal(a, b)):
                raise saved.other_series(f"the projection's {key} is", has[key], had[key])
