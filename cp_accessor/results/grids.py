"""Run a request on an xarray object and label what comes back, in types that files can hold."""

from __future__ import annotations

import json
from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._typing import Array
from ..containers.request import Request, bind
from ..containers.time.axis import TimeAxis, in_utc, is_date_like, readable
from ..containers.time.clock import clock_for
from ..containers.time.stamps import Stamper
from ..containers.xarray.conventions import dates_along, time_encoding, with_station_names
from ..containers.xarray.grids import Grid, Grids, find_dim, find_grids
from ..execution.arrays import ArrayWork
from ..execution.dispatch import as_outputs, elementwise, is_lazy, run_on_array, take
from ..fields import FIRST_AFTER, LISTS, POSITION, RESERVED, YEAR, Field, Fields, Kind
from ..monitoring import resuming, saved
from ..questions.base import Question
from .members import member_names
from .units import Units, unit_of_labels

_OF_THE_INPUT = ("bounds", "climatology", "_FillValue", "missing_value")


@dataclass(frozen=True)
class _CellNames:
    variable: Hashable
    labels: dict[Hashable, Any]

    def __call__(self, index: tuple[int, ...]) -> str:
        place = [
            f"{dim}={i if labels is None else labels[i]}"
            for (dim, labels), i in zip(self.labels.items(), index, strict=True)
        ]
        return " ".join(
            ["the series", *([] if self.variable is None else [repr(self.variable)]), *place]
        )


@dataclass
class _Labels:
    """Tables that turn a position into a label; the last entry serves position -1."""

    axis: TimeAxis
    stamper: Stamper | None = None

    @cached_property
    def labels(self) -> Array:
        labels, dates = self.axis.labels, self.axis.dates
        if isinstance(dates, xr.CFTimeIndex):  # a missing cftime date cannot be written or read
            return np.array([*(date.isoformat() for date in dates), ""])
        if dates is not None or labels.dtype.kind == "m":
            values = in_utc(labels if dates is None else dates)
            return np.append(values, np.array("NaT", values.dtype))
        if labels.dtype.kind in "fiub":
            return np.append(np.asarray(labels, float), np.nan)
        return np.array([*map(str, labels), ""])

    @cached_property
    def years(self) -> Array:
        return np.append(self.axis.decimal_years(), np.nan)

    def look_up(self, table: str, index: Any) -> Any:
        """Turn positions, or stamps, into ``labels`` or ``years``."""
        if self.stamper is None:
            return take(getattr(self, table), index)
        dtype = _unstamped(self.stamper, table, None, np.empty(0, complex)).dtype
        dtype = np.dtype("U26") if dtype.kind == "U" else dtype  # other dates may be longer
        return elementwise(partial(_unstamped, self.stamper, table, dtype), index, dtype)

    def describe(self, variable: xr.Variable) -> None:
        """Say how a label field is to be read and stored."""
        dates = self.axis.dates
        if isinstance(dates, xr.CFTimeIndex):
            variable.attrs["time_calendar"] = dates.calendar
        elif dates is not None and dates.tz is not None:
            variable.attrs["time_zone"] = f"UTC, from {dates.tz}"
        variable.encoding = time_encoding(self.labels)


def _unstamped(stamper: Stamper, table: str, dtype: Any, stamps: Array) -> Array:
    labels, positions = stamper.labels(np.asarray(stamps))
    return np.asarray(getattr(_Labels(TimeAxis(labels)), table)[positions], dtype)


def _ask(grids: Grids, question: Question, ends: Array | None, states: list[Any]) -> list[Fields]:
    """Give the concluded fields for each variable."""
    axis, clock, arrays = grids.axis, clock_for(grids.axis, question), []
    for name, layer in grids.layers.items():
        job = bind(question, clock, len(axis), len(layer.covariates), layer.values.shape[1])
        named = [d for d in layer.dims if job.plan.runs_users_code and d in grids.coords]
        labels = {d: grids.coords[d].values if d in named else None for d in layer.dims}
        work = ArrayWork(job, clock, axis.order, ends, _CellNames(name, labels))
        arrays.append((work, layer.values, layer.covariates))
    waits = question.form == "fit" and question.plan.settings.correction is not None
    if waits and any(is_lazy(layer.values) for layer in grids.layers.values()):
        from ..execution.lazy import run_in_two_passes

        outcomes = run_in_two_passes(arrays)
    else:
        outcomes = [run_on_array(*each, own) for each, own in zip(arrays, states, strict=True)]
    families = None if ends is None else [np.arange(len(ends))] * len(outcomes)
    return question.conclude(outcomes, families)


def _variables(
    fields: Fields,
    declared: tuple[Field, ...],
    dims: tuple[Hashable, ...],
    labels: _Labels,
    members: xr.Variable | None,
) -> dict[str, xr.Variable]:
    """Turn positions into labels. ``dims`` ends with the extra dimension that some fields have."""
    found, own_dims = {}, {}
    for field in declared:
        if field.single() == POSITION:
            position = fields[FIRST_AFTER.name]
            found[field.name] = np.where(position < 0, np.nan, position)
        elif field.single() == YEAR:
            if labels.axis.dates is not None:
                found[field.name] = labels.look_up("years", fields[FIRST_AFTER.name])
        elif field.kind in (Kind.LABEL, Kind.STAMP):
            found[field.name] = labels.look_up("labels", fields[field.name])
        elif field.of_members is None:
            found[field.name] = fields[field.name]
        elif members is not None:
            found[field.name] = fields[field.name]
            own_dims[field.name] = (*dims[:-1], *members.dims, dims[-1])
    return {
        name: xr.Variable(own_dims.get(name, dims[: values.ndim]), values)
        for name, values in found.items()
    }


def _stack(parts: list[dict[str, xr.Variable]], dim: str) -> dict[str, xr.Variable]:
    """Join results along a new first dimension, repeating those that lack another's dimensions."""
    stacked = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        present = [part[name] for part in parts if name in part]
        sizes = {d: size for variable in present for d, size in variable.sizes.items()}
        pieces = [
            part[name] if name in part else xr.full_like(present[0], np.nan) for part in parts
        ]
        stacked[name] = xr.Variable.concat([piece.set_dims(sizes) for piece in pieces], dim)
    return stacked


def _describe(variable: xr.Variable, field: Field, labels: _Labels, units: Units) -> None:
    variable.attrs |= units.attrs(field)
    if field.kind in (Kind.LABEL, Kind.STAMP):
        labels.describe(variable)
    elif field.kind is Kind.CODE:
        variable.attrs["flag_values"] = np.arange(len(field.categories), dtype=np.int8)
        variable.attrs["flag_meanings"] = " ".join(field.categories)


def storable(value: Any) -> Any:
    """Give an attribute a type that netCDF takes and gives back."""
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return (
        json.dumps(value)
        if isinstance(value, dict)
        else int(value)
        if isinstance(value, bool)
        else value
    )


def _even_chunks(variable: xr.Variable) -> xr.Variable:
    """Make chunks equal but for the last, which zarr insists on."""
    chunks = variable.chunks or ()
    if any(len(set(sizes[:-1])) > 1 or sizes[-1] > sizes[0] for sizes in chunks):
        return variable.copy(deep=False, data=variable.data.rechunk(tuple(map(max, chunks))))
    return variable


def _make_room(obj: Grid, request: Request, names: Collection[str]) -> Grid:
    """Rename coordinates and dimensions that the result has fields for, such as GRIB's ``step``."""
    taken = {*RESERVED, *names, *(["method"] if request.listed else []), "change", "regime"}
    taken |= {"variable"} if isinstance(obj, xr.Dataset) else set()
    dim = find_dim(obj, request.dim)
    along_time = {name for name, coordinate in obj.coords.items() if dim in coordinate.dims} | {dim}
    clashes = ({*obj.coords, *obj.dims} - along_time) & taken
    return obj.rename({name: f"{name}_" for name in clashes}) if clashes else obj


def computable(result: Grid) -> Grid:
    """Let ``dask.compute`` and ``Client.compute`` take a result, however its fields were made."""
    variables = result.variables if isinstance(result, xr.Dataset) else result.coords.variables
    arrays = {name: v.data for name, v in variables.items() if v.chunks is not None}
    if isinstance(result, xr.DataArray) and result.chunks is not None:
        arrays[object()] = result.data  # which is an end of the graph already
    if stand_ins := as_outputs(arrays):
        result = result.copy(deep=False)
        for name in stand_ins.keys() & variables.keys():
            result[name].variable.data = stand_ins[name]
    return result


def _refuse_disorder(obj: Grid, dim: Hashable) -> None:
    """Raise where the dates beside a dimension without labels contradict its order."""
    name = None if dim in obj.coords else dates_along(obj.coords, dim)
    if name is not None and not obj[name].to_index().dropna().is_monotonic_increasing:
        raise ValueError(
            f"{dim!r} has no labels, and the dates {name!r} along it are not in order. Make them "
            f"its labels with swap_dims({{{dim!r}: {name!r}}})."
        )


def run(obj: Grid, request: Request) -> Grid:
    """Give the labelled result."""
    obj = with_station_names(obj) if isinstance(obj, xr.Dataset) else obj
    return computable(_labelled(obj, request))


def _labelled(obj: Grid, request: Request) -> Grid:
    declared = {field.name: field for question in request.questions for field in question.fields}
    if request.resumable:
        obj, request = resuming.arriving(obj, request)
    obj = _make_room(obj, request, declared)
    grids = find_grids(obj, request)
    _refuse_disorder(obj, grids.dim)
    axis, labels, coords = grids.axis, _Labels(grids.axis), dict(grids.coords)
    extra, ends, states = grids.dim, None, [None] * len(grids.layers)
    between: tuple[Hashable, ...] = ()
    members = next(iter(grids.layers.values())).members
    if request.resumable:
        if request.resume is not None and not len(axis):
            return request.resume.copy()
        request, stamper = resuming.begin(request, axis)
        request = replace(request, record=request.record | resuming.last_stamp(axis))
        extra, labels = saved.ENTRY, _Labels(axis, stamper)
        states = states if request.resume is None else resuming.grid_states(obj, request, grids)
    elif request.form in LISTS:
        (most,), extra = next(f.shape for f in declared.values() if f.shape), LISTS[request.form][0]
        coords[extra] = xr.Variable([extra], np.arange(most))
        if members is not None:
            coords |= _along_members(obj, grids, members)
    elif request.form == "fit":
        if members is not None and members.size > 1:
            between, coords[members.dims[0]] = members.dims, members
    elif request.form == "curve":
        coords[extra] = xr.Variable([extra], _storable_labels(axis, labels))
    elif request.windows is not None:
        first = request.windows.first(axis, request.settings.min_obs)
        ends = np.arange(first, len(axis)) + 1
        if extra in declared and (extra != YEAR.name or axis.dates is not None):
            extra = f"{extra}_"
        coords[extra] = xr.Variable([extra], _storable_labels(axis, labels)[first:])

    by_method = []
    for question in request.questions:
        parts = [
            _variables(fields, question.fields, (*layer.dims, *between, extra), labels, members)
            for fields, layer in zip(
                _ask(grids, question, ends, states), grids.layers.values(), strict=True
            )
        ]
        by_method.append(_stack(parts, "variable") if grids.stacked else parts[0])
    variables = _stack(by_method, "method") if request.listed else by_method[0]
    if members is not None:
        for name, field in declared.items():
            if field.of_members is not None:
                (own,) = member_names(field.of_members, members.dims, [*declared, *coords])
                declared[name] = replace(field, name=own)

    units = [layer.units for layer in grids.layers.values()]
    metadata = {layer.units_metadata for layer in grids.layers.values()}
    known = Units(
        units[0] if len(set(units)) == 1 else None,
        axis.time_unit or unit_of_labels(obj[grids.dim].attrs),
        metadata.pop() if len(metadata) == 1 else None,
        logarithms=request.settings.log and request.form != "fit",
    )
    placed = {} if grids.mapping is None else {"grid_mapping": grids.mapping}
    for name, variable in variables.items():
        _describe(variable, declared[name], labels, known)
        variable.attrs |= placed
    variables = {declared[name].name: _even_chunks(v) for name, v in variables.items()}
    if grids.stacked:
        coords["variable"] = xr.Variable(
            ["variable"], np.array([str(name) for name in grids.layers], object)
        )
        if len(set(units)) > 1 and not known.logarithms:
            coords["units"] = xr.Variable(
                ["variable"], np.array([unit or "" for unit in units], object)
            )
    if request.listed:
        coords["method"] = xr.Variable(["method"], np.array(request.methods, object))
    record = request.attrs(grids.skipped)
    if not grids.stacked and isinstance(obj, xr.DataArray):
        source = {"variable": obj.name, "long_name": obj.attrs.get("long_name")}
        record |= {key: str(value) for key, value in source.items() if value is not None}
    attrs = {name: storable(value) for name, value in record.items()}
    result = xr.Dataset(variables, _coordinates(obj, coords), attrs)
    if request.form not in ("curve", "fit"):
        return result
    like = obj if isinstance(obj, xr.DataArray) else max(obj.data_vars.values(), key=np.ndim)
    if request.form == "fit":
        if axis.order is not None:
            result = result.isel({extra: np.argsort(np.arange(len(axis))[axis.order])})
        along = {name: c.variable for name, c in obj.coords.items() if c.dims == (extra,)}
        result = result.assign_coords(_coordinates(obj, along))
        return result.transpose(..., *(dim for dim in like.dims if dim in result.dims))
    (path,) = result.data_vars.values()
    path = path.assign_attrs(attrs | path.attrs)
    path = path.transpose(..., *(dim for dim in like.dims if dim in path.dims))
    if grids.stacked:
        curves = path.to_dataset("variable").drop_vars("units", errors="ignore")
        return curves.assign({name: v.assign_attrs(placed) for name, v in curves.data_vars.items()})
    return path if isinstance(obj, xr.DataArray) else path.to_dataset()


def _along_members(obj: Grid, grids: Grids, members: xr.Variable) -> dict[Hashable, xr.Variable]:
    """Give the labels of the joint dimension, and the other coordinates that lie along it."""
    (dim,) = members.dims
    kept = {dim, *(name for layer in grids.layers.values() for name in layer.dims)}
    along = {n: c.variable for n, c in obj.coords.items() if dim in c.dims and set(c.dims) <= kept}
    return along | {dim: members}


def _storable_labels(axis: TimeAxis, labels: _Labels) -> Any:
    """Give the time axis itself; files take no periods and no time zones."""
    plain = isinstance(axis.labels, xr.CFTimeIndex) or isinstance(axis.labels.dtype, np.dtype)
    return axis.labels.to_numpy() if plain else labels.labels[:-1]


def _storable_coordinate(variable: xr.Variable) -> xr.Variable:
    """Give a coordinate a type of numpy's: files hold no zones, periods or nullable numbers."""
    if variable.ndim != 1 or variable.chunks is not None:
        return variable.copy(deep=False)
    labels, attrs = variable.to_index(), dict(variable.attrs)
    if is_date_like(labels) and labels.dtype.type is not np.datetime64:
        dates = TimeAxis(readable(labels)).dates
        if isinstance(dates, pd.DatetimeIndex):
            attrs |= {} if dates.tz is None else {"time_zone": f"UTC, from {dates.tz}"}
            return xr.Variable(variable.dims, in_utc(dates), attrs)
    if isinstance(labels, pd.CategoricalIndex) or (
        labels.dtype.kind in "fiu" and not isinstance(labels.dtype, np.dtype)
    ):
        return xr.Variable(variable.dims, np.asarray(labels), attrs)
    return variable.copy(deep=False)


def _coordinates(obj: Grid, coords: dict[Hashable, xr.Variable]) -> xr.Coordinates:
    """Build the result's coordinates, without what held only for the input's file."""
    stacked = [
        name
        for name, index in obj.indexes.items()
        if isinstance(index, pd.MultiIndex) and name in coords
    ]
    plain = {
        name: _even_chunks(_storable_coordinate(v))
        for name, v in coords.items()
        if name not in stacked
    }
    for variable in plain.values():
        variable.attrs = {k: v for k, v in variable.attrs.items() if k not in _OF_THE_INPUT}
        # Codecs, chunks and packing were those of the input's file, and may not suit the result's.
        dated = variable.dtype.kind in "mM" and isinstance(variable.data, np.ndarray)
        variable.encoding = time_encoding(variable.values) | {"_FillValue": None} if dated else {}
    result = xr.Coordinates(plain)
    for dim in (name for name in stacked if name in obj.dims):
        result = result.assign(xr.Coordinates.from_pandas_multiindex(obj.indexes[dim], dim))
    return result
