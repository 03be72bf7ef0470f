"""Resample the variables of a Dataset lazily, by the spans of time that their values stand for."""

from __future__ import annotations

import re
import uuid
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._typing import Array
from ...containers.time.axis import TimeAxis, is_date_like
from ...containers.xarray.conventions import RANGES
from ...notes import Notes, warn
from ...series.codes import find_code
from ..rules import Rule
from .coverage import TOTALS, Periods, code_warning, complete_values

#: The units of time in which a rate can be given, with their spellings and their length in days.
_TIME_UNITS = {
    "year": ("years?|yr", 365.25),
    "month": ("months?|mon", 30.44),
    "day": ("days?|d", 1.0),
    "hour": ("hours?|hr|h", 1 / 24),
    "s": ("seconds?|sec|s", 1 / 86400),
}


def _are_dates(variable: xr.Variable) -> bool:
    return variable.dtype.kind in "MO" and is_date_like(pd.Index(variable.values.ravel()[:1]))


def centred(dataset: xr.Dataset) -> xr.Dataset:
    """Label each time that has CF bounds by their middle, and drop the bounds.

    A label may lie anywhere between its bounds. CESM dates January's mean 1 February.
    """
    for name in [name for name, labels in dataset.coords.items() if labels.ndim < 2]:
        labels = dataset[name].variable
        usual = f"{name}_bounds" if f"{name}_bounds" in dataset.variables else f"{name}_bnds"
        named = (labels.encoding | labels.attrs).get("bounds", usual)
        bounds = dataset.variables.get(named)
        if bounds is None or bounds.size != 2 * labels.size or not labels.size:
            continue
        if not (_are_dates(labels) and bounds.dtype.kind == labels.dtype.kind):
            continue
        ends = np.sort(bounds.transpose(*labels.dims, ...).values.reshape(-1, 2))
        (low, high), dates = ends.T, labels.values.ravel()
        if ((low <= dates) & (dates <= high)).all():
            middles = (low + (high - low) / 2).reshape(labels.shape)
            attrs = {key: value for key, value in labels.attrs.items() if key != "bounds"}
            dataset = dataset.drop_vars([named]).assign_coords(
                {name: (labels.dims, middles, attrs)}
            )
        else:
            warn(f"The dates of {name!r} lie outside their bounds {named!r}, which were ignored.")
    return dataset


def _warn_of_codes(call: str, name: Hashable, values: Array) -> None:
    """Look for a missing-value code in a block, before periods would hide it."""
    columns = values.reshape(len(values), -1)
    extremes = np.array([np.fmin.reduce(columns), np.fmax.reduce(columns)], float)
    if found := find_code(extremes, lambda number: columns[:, number], alone=True):
        Notes.once(call, code_warning(found[1], name, values.dtype))


def _lazy_totals(values: Any, periods: Periods, inspect: Callable[[Array], None] | None) -> Any:
    """Give the totals of a dask array, whose chunks are first made to end where periods do."""
    import dask.array as da

    starts = np.flatnonzero(np.diff(periods.period, prepend=-1))
    cuts = np.unique(
        starts[np.searchsorted(starts, np.cumsum([0, *values.chunks[0][:-1]]), "right") - 1]
    )
    rows, firsts = [*cuts, len(periods.period)], [0, *periods.period[cuts[1:]], len(periods.labels)]
    values = values.rechunk(
        {0: tuple(np.diff(rows).tolist())} | dict.fromkeys(range(1, values.ndim), "auto")
    )

    def block(part: Array, block_id: tuple[int, ...]) -> Array:
        if inspect is not None:
            inspect(part)
        i = block_id[0]
        own = slice(rows[i], rows[i + 1])
        present, runs = np.unique(periods.period[own], return_index=True)
        out = np.zeros((firsts[i + 1] - firsts[i], *part.shape[1:], TOTALS))
        out[present - firsts[i]] = periods.totals(part, own, runs)
        return out

    chunks = (tuple(np.diff(firsts).tolist()), *values.chunks[1:], (TOTALS,))
    totals = da.map_blocks(
        block, values, chunks=chunks, new_axis=values.ndim, meta=np.empty((0,) * len(chunks))
    )
    return totals.rechunk({0: -1, values.ndim: -1} | dict.fromkeys(range(1, values.ndim), "auto"))


def _units_of_sum(units: str, step: float) -> str:
    """Multiply the units of a rate by the time step: the sum of daily mm/day is in mm."""
    rates = {
        name: re.compile(rf" ?/ ?({spelled})$|[ .]({spelled})(\^|\*\*)?-1$")
        for name, (spelled, _) in _TIME_UNITS.items()
    }
    if not any(rate.search(units) for rate in rates.values()):
        return units
    for name, (_, days) in _TIME_UNITS.items():
        if abs(step / days - 1) < 0.05:
            return rates[name].sub("", units) if rates[name].search(units) else f"{units} {name}"
    return f"{units} ({24 * step:.4g} hour)"


def _described(attrs: dict[Any, Any], dim: Hashable, rule: Rule, step: float) -> dict[Any, Any]:
    """Say what was done, and take off what held only for the values before."""
    how = rule.how
    attrs = {key: value for key, value in attrs.items() if key not in RANGES} | {"resampled": how}
    if how == "mean":
        return attrs
    attrs["cell_methods"] = f"{attrs.get('cell_methods', '')} {dim}: {rule.noun}".strip()
    units = str(attrs.get("units", ""))
    if how == "sum" and (amount := _units_of_sum(units, step)) != units:
        attrs["units"] = amount
        attrs.pop("standard_name", None)  # which is that of the rate
    return attrs


def resample_grid(
    dataset: xr.Dataset,
    dim: Hashable,
    rule: Rule,
    *,
    keep_codes: bool,
    origin: tuple[int, int] | None = None,
) -> xr.Dataset:
    """Resample every series of a Dataset, lazily. Other variables along time are dropped."""
    if dim not in dataset.indexes:
        raise ValueError(f"resample= needs dates, and {dim!r} has no labels.")
    axis = TimeAxis.of(dataset.indexes[dim])
    dataset = dataset if axis.order is None else dataset.isel({dim: axis.order})
    periods = Periods.of(axis, rule, np.arange(len(axis)), np.zeros(len(axis), int), origin)
    found = {}
    bounds = dataset[dim].attrs.get("bounds", dataset[dim].encoding.get("bounds"))
    for name, variable in dataset.variables.items():
        if dim in variable.dims and name not in (dim, bounds) and variable.dtype.kind in "fiub":
            own = replace(rule, how="mean") if name in dataset.coords else rule
            turned = variable.transpose(dim, ...).chunk()
            inspect = None if keep_codes else partial(_warn_of_codes, uuid.uuid4().hex, name)
            totals = _lazy_totals(turned.data, replace(periods, rule=own), inspect)
            data = totals.map_blocks(
                partial(complete_values, rule=own), drop_axis=turned.ndim, dtype=float
            )
            attrs = _described(variable.attrs, dim, own, periods.step)
            found[name] = xr.Variable(turned.dims, data, attrs).transpose(*variable.dims)
    periods.tell()
    coords, kept = [name for name in found if name in dataset.coords], periods.kept()
    resampled = dataset.drop_dims([dim]).assign(found).assign_coords({dim: periods.labels})
    return resampled.set_coords(coords).isel({dim: slice(kept.start, kept.stop)})


def on_real_dates(dataset: xr.Dataset, dim: Hashable) -> xr.Dataset:
    """Label periods of whole months, in any calendar, by the same months of the real one."""
    if (dates := TimeAxis(dataset.indexes[dim]).dates) is None:
        return dataset
    months = 12 * (np.asarray(dates.year, np.int64) - 1970) + np.asarray(dates.month) - 1
    return dataset.assign_coords({dim: months.astype("M8[M]").astype("M8[us]")})
