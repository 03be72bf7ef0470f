"""Read grid files as one lazy Dataset: open, join, select and resample them."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..containers.columns import UnknownNameError
from ..containers.xarray.grids import find_dim
from ..errors import unknown
from .damage import naming_file
from .grids.opening import open_grid
from .joining.grids import join_grids, stack_members
from .joining.identity import by_member
from .joining.places import align_grids, calendars_of, refuse_mixed_calendars, time_dim
from .options import Combining, Options
from .resampling.grids import centred, on_real_dates, resample_grid
from .selection import select_cells, selects_time


def _open_grids(
    forms: dict[Path, str], options: Options, opened: contextlib.ExitStack
) -> dict[Path, xr.Dataset]:
    def open_all(*, cftime: bool) -> dict[Path, xr.Dataset]:
        parts = {}
        for path, form in forms.items():
            with naming_file(path, form):
                parts[path] = open_grid(path, form, options, opened, cftime=cftime)
        return parts

    parts = open_all(cftime=False)
    indexes = [index for part in parts.values() for index in part.indexes.values()]
    if len(parts) > 1 and {pd.DatetimeIndex, xr.CFTimeIndex} <= set(map(type, indexes)):
        parts = open_all(cftime=True)  # some dates lie beyond numpy's
    known = {name for part in parts.values() for name in part.variables}
    for name in (name for name in options.asked if name not in known):
        series = dict.fromkeys(name for part in parts.values() for name in part.data_vars)
        raise UnknownNameError(unknown("variable", name, series))
    return parts


def _only(dataset: xr.Dataset, options: Options, dim: Any) -> xr.Dataset:
    """Keep the series that were asked for, even flags, and whatever does not vary in time."""
    others = [n for n, a in dataset.data_vars.items() if n not in options.asked and dim in a.dims]
    dataset = dataset.drop_vars(others).copy()
    for name in dataset.keys() & options.asked:
        for key in ("flag_values", "flag_masks", "flag_meanings", "ancillary_variables"):
            dataset[name].attrs.pop(key, None)
    return dataset


def _join(
    parts: dict[Path, xr.Dataset], options: Options, combining: Combining
) -> tuple[xr.Dataset, Combining]:
    """Give the files as one Dataset, and what is still to be done with it."""
    rule, members = combining.rule, combining.members
    if len(parts) == 1 and not members:
        return next(iter(parts.values())), combining
    dim = time_dim(list(parts.values()), next(iter(options.time), None))
    variables = {str(name) for part in parts.values() for name in part.data_vars}
    if options.columns:  # what was not asked for need not agree
        parts = {path: _only(part, options, dim) for path, part in parts.items()}
    parts = align_grids(parts, dim, members=members, resampled=rule is not None)
    calendars = calendars_of(parts, dim)
    by_months = members and rule is not None and rule.in_whole_months and "no" not in calendars
    if not by_months:
        refuse_mixed_calendars(parts, dim)
    if not members:
        return join_grids(parts, dim, combining.overlap), combining
    joined = {}
    for name, own in by_member(parts, variables, lambda part: part.indexes.get(dim)).items():
        refuse_mixed_calendars(own, dim)
        joined[name] = join_grids(own, dim, combining.overlap)
    if len(calendars) > 1:
        joined, combining = _in_shared_months(joined, dim, options, combining)
    return stack_members(joined, dim), combining


def _in_shared_months(
    members: dict[str, xr.Dataset], dim: Any, options: Options, combining: Combining
) -> tuple[dict[str, xr.Dataset], Combining]:
    """Resample members that differ in calendar one by one, as they share months but no days."""
    assert combining.rule is not None
    times = {name: wanted for name, wanted in combining.sel.items() if selects_time(name, dim)}
    members = {name: select_cells(member, times, options) for name, member in members.items()}
    starts = [member.indexes[dim].min() for member in members.values()]
    how: dict[str, Any] = {
        "keep_codes": options.keep_codes,
        "origin": min((start.year, start.month) for start in starts),
    }
    resampled = {
        name: on_real_dates(resample_grid(member, dim, combining.rule, **how), dim)
        for name, member in members.items()
    }
    others = {name: wanted for name, wanted in combining.sel.items() if name not in times}
    return resampled, replace(combining, sel=others, rule=None)


def read_grids(forms: dict[Path, str], options: Options, combining: Combining) -> xr.Dataset:
    """Give a Dataset whose ``close`` closes the files. An error closes them at once."""
    if len(options.time) > 1:
        raise ValueError("A grid has one time= dimension.")
    with contextlib.ExitStack() as opened:
        parts = _open_grids(forms, options, opened)
        if combining.rule is not None:
            parts = {path: centred(part) for path, part in parts.items()}
        dataset, combining = _join(parts, options, combining)
        along = next(iter(options.time), None)
        dataset = select_cells(dataset, combining.sel, options)
        if options.columns:
            dataset = _only(dataset, options, find_dim(dataset[list(options.columns)], along))
        if combining.rule is not None:
            dim = find_dim(dataset, along)
            dataset = resample_grid(dataset, dim, combining.rule, keep_codes=options.keep_codes)
        dataset = dataset.copy()
        dataset.set_close(opened.pop_all().close)
    return dataset
