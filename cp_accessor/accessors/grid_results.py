"""Run a request on an xarray object and label what comes back, in types that files can hold."""

from __future__ import annotations

import json
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..execution.arrays import ArrayWork, is_lazy
from ..kernels.compile import Array
from ..questions.corrections import adjust_family
from ..questions.jobs import LABELLED, LEVELS, Fields
from ..questions.plan import Plan
from ..questions.segment import SPREADS
from .axis import TimeAxis
from .covariates import covariate_name, split_covariates
from .fields import CATEGORIES, MEANINGS, in_order
from .grids import Grid, Grids, find_dim, find_grids
from .request import Request

_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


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

    @cached_property
    def labels(self) -> Array:
        labels, dates = self.axis.labels, self.axis.dates
        if isinstance(dates, xr.CFTimeIndex):  # a missing cftime date cannot be written or read
            return np.array([*(date.isoformat() for date in dates), ""])
        if dates is not None or labels.dtype.kind == "m":
            values = (labels if dates is None else dates).values
            return np.append(values, np.array("NaT", values.dtype))
        if labels.dtype.kind in "fiub":
            return np.append(np.asarray(labels, float), np.nan)
        return np.array([*map(str, labels), ""])

    @cached_property
    def years(self) -> Array:
        return np.append(self.axis.decimal_years(), np.nan)

    def describe(self, variable: xr.Variable) -> None:
        """Say how a label field is to be read and stored."""
        dates, dtype = self.axis.dates, self.labels.dtype
        if isinstance(dates, xr.CFTimeIndex):
            variable.attrs["time_calendar"] = dates.calendar
        elif dates is not None and dates.tz is not None:
            variable.attrs["time_zone"] = f"UTC, from {dates.tz}"
        if dtype.kind in "mM":
            units = _UNITS[np.datetime_data(dtype)[0]]
            units += " since 1970-01-01" if dtype.kind == "M" else ""
            variable.encoding.update(units=units, dtype="int64", _FillValue=np.iinfo(np.int64).min)


def _take(table: Array, index: Any) -> Any:
    if is_lazy(index):
        from ..execution.lazy import take_lazily

        return take_lazily(table, index)
    return np.asarray(table[index], table.dtype)


def _run_plan(grids: Grids, request: Request, plan: Plan, ends: Array | None) -> list[Fields]:
    """Give the engine's fields for each variable, with the family's verdict added."""
    axis, settings = grids.axis, plan.settings
    clock, outcomes = axis.clock(plan), []
    for name, field in grids.fields.items():
        job = request.job(plan, clock, len(axis), len(field.covariates), field.values.shape[1])
        can_fail = plan.method.token is not None or settings.fits_model  # only then are labels sent
        labels = {
            d: grids.coords[d].values if can_fail and d in grids.coords else None
            for d in field.dims
        }
        work = ArrayWork(job, clock, axis.order, ends, _CellNames(name, labels))
        outcomes.append(work(field.values, field.covariates))
    if request.task in ("test", "expanding"):
        pvalues = [fields["pvalue"] for fields in outcomes]
        if settings.correction is not None:
            pvalues = adjust_family(pvalues, settings.correction, per_window=ends is not None)
        for fields, p in zip(outcomes, pvalues, strict=True):
            fields["significant"] = p <= settings.alpha
            if settings.correction is not None:
                fields["pvalue_adjusted"] = p
    return outcomes


def _variables(
    fields: Fields, dims: tuple[Hashable, ...], labels: _Labels
) -> dict[str, xr.Variable]:
    """Turn positions into labels. ``dims`` ends with the extra dimension that some fields have."""
    if "first_after" in fields:
        position = fields["first_after"]
        fields = fields | {
            name: _take(labels.labels, fields[name]) for name in LABELLED if name in fields
        }
        fields["position"] = np.where(position < 0, np.nan, position)
        if labels.axis.dates is not None:
            fields["year"] = _take(labels.years, position)
    return {
        name: xr.Variable(dims[: values.ndim], values) for name, values in in_order(fields).items()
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


def _describe(variables: dict[str, xr.Variable], labels: _Labels, units: str | None) -> None:
    for name, variable in variables.items():
        variable.attrs["long_name"] = MEANINGS.get(name, name)
        if name in LABELLED:
            labels.describe(variable)
        elif name in CATEGORIES:
            variable.attrs["flag_values"] = np.arange(len(CATEGORIES[name]), dtype=np.int8)
            variable.attrs["flag_meanings"] = " ".join(CATEGORIES[name])
        elif name in LEVELS + SPREADS and units is not None:
            variable.attrs["units"] = units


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


def _make_room(obj: Grid, request: Request) -> Grid:
    """Rename coordinates and dimensions that the result has fields for, such as GRIB's ``step``."""
    taken = {*MEANINGS, "order", *(["method"] if request.listed else []), "change"}
    taken |= {"variable"} if isinstance(obj, xr.Dataset) else set()
    dim = find_dim(obj, request.dim)
    along_time = {name for name, coordinate in obj.coords.items() if dim in coordinate.dims} | {dim}
    clashes = ({*obj.coords, *obj.dims} - along_time) & taken
    return obj.rename({name: f"{name}_" for name in clashes}) if clashes else obj


def run(obj: Grid, request: Request) -> Grid:
    """Give the result of `test`, `path`, `expanding` or `segment`."""
    obj = _make_room(obj, request)
    grids = find_grids(obj, request)
    axis, labels, coords = grids.axis, _Labels(grids.axis), dict(grids.coords)
    extra, ends = "change" if request.task == "segment" else grids.dim, None
    if request.task == "segment":
        coords[extra] = xr.Variable([extra], np.arange(request.max_changes))
    elif request.task != "test":
        first = request.first_window(axis) if request.task == "expanding" else 0
        ends = np.arange(first, len(axis)) + 1 if request.task == "expanding" else None
        extra = (
            f"{extra}_"
            if ends is not None and extra in MEANINGS and _clashes(extra, axis)
            else extra
        )
        coords[extra] = xr.Variable([extra], _storable_labels(axis, labels)[first:])

    by_method = []
    for plan in request.plans:
        outcomes = zip(_run_plan(grids, request, plan, ends), grids.fields.values(), strict=True)
        parts = [_variables(fields, (*field.dims, extra), labels) for fields, field in outcomes]
        by_method.append(_stack(parts, "variable") if grids.stacked else parts[0])
    variables = _stack(by_method, "method") if request.listed else by_method[0]
    variables = {name: _even_chunks(variable) for name, variable in variables.items()}

    units = [field.units for field in grids.fields.values()]
    _describe(variables, labels, units[0] if len(set(units)) == 1 else None)
    if grids.stacked:
        coords["variable"] = xr.Variable(
            ["variable"], np.array([str(name) for name in grids.fields], object)
        )
        if len(set(units)) > 1:
            coords["units"] = xr.Variable(
                ["variable"], np.array([unit or "" for unit in units], object)
            )
    if request.listed:
        coords["method"] = xr.Variable(
            ["method"], np.array([plan.name for plan in request.plans], object)
        )
    record = request.attrs([covariate_name(x) for x in split_covariates(request.x)], grids.skipped)
    attrs = {name: storable(value) for name, value in record.items()}
    result = xr.Dataset(variables, _coordinates(obj, coords), attrs)
    if request.task != "path":
        return result
    path = result["path"].assign_attrs(attrs)
    like = obj if isinstance(obj, xr.DataArray) else max(obj.data_vars.values(), key=np.ndim)
    path = path.transpose(..., *(dim for dim in like.dims if dim in path.dims))
    if grids.stacked:
        return path.to_dataset("variable").drop_vars("units", errors="ignore")
    return path if isinstance(obj, xr.DataArray) else path.to_dataset()


def _clashes(dim: Hashable, axis: TimeAxis) -> bool:
    return dim != "year" or axis.dates is not None


def _storable_labels(axis: TimeAxis, labels: _Labels) -> Any:
    """Give the time axis itself; files take no periods and no time zones."""
    plain = isinstance(axis.labels, xr.CFTimeIndex) or isinstance(axis.labels.dtype, np.dtype)
    return axis.labels.to_numpy() if plain else labels.labels[:-1]


def _coordinates(obj: Grid, coords: dict[Hashable, xr.Variable]) -> xr.Coordinates:
    """Build the result's coordinates, without pointers to bounds that it does not hold."""
    stacked = [
        name
        for name, index in obj.indexes.items()
        if isinstance(index, pd.MultiIndex) and name in coords
    ]
    plain = {
        name: _even_chunks(v.copy(deep=False)) for name, v in coords.items() if name not in stacked
    }
    for variable in plain.values():
        variable.attrs.pop("bounds", None)
        for key in ("bounds", "chunks", "preferred_chunks"):
            variable.encoding.pop(key, None)
    result = xr.Coordinates(plain)
    for dim in (name for name in stacked if name in obj.dims):
        result = result.assign(xr.Coordinates.from_pandas_multiindex(obj.indexes[dim], dim))
    return result
