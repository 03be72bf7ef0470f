"""Make sure that the same label is the same place, level and projection in every grid file."""

from __future__ import annotations

import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...containers.time.axis import is_date_like, readable, show_label
from ...containers.xarray.conventions import grid_mapping, with_station_names
from ...containers.xarray.grids import find_dim
from ..tables.names import is_place
from .identity import Agreement

Grids = dict[Path, xr.Dataset]

STATION = "station"
_ROUNDING = 1e-6  # of a coordinate that is float32 in one file and float64 in another
#: Coordinates that say when, or from which release, and not where.
_WHEN = re.compile(r"time|date|period|step|year|season|month|day|hour|expver", re.I)
#: Attributes of a projection that do not define it; each tile has its own transform.
_INCIDENTAL = re.compile(r"GeoTransform|long_name|comment|history|units|coordinates|_.*")


def _labels_along(part: xr.Dataset, dim: Hashable) -> dict[Hashable, pd.Index]:
    """Give what could name the places along a dimension, the likeliest first."""
    found = {
        name: pd.Index(variable.to_numpy())
        for name, variable in part.variables.items()
        if variable.dims == (dim,)
        and name != dim
        and (name in part.coords or variable.dtype.kind in "OUS" or "cf_role" in variable.attrs)
    }
    order = sorted(
        found, key=lambda n: ("cf_role" not in part[n].attrs, part[n].dtype.kind not in "OUS")
    )
    return {name: found[name] for name in order}


def _match_places(parts: dict[Path, xr.Dataset], dim: Hashable) -> dict[Path, xr.Dataset]:
    """Index a dimension other than time so that the same label is the same place in every file."""
    having = {path: part for path, part in parts.items() if dim in part.dims}
    (first, model), *others = having.items()
    indexes = [part.indexes.get(dim) for part in having.values()]
    counted = all(
        index is None
        or (
            index.dtype.kind in "iu"
            and list(index - index[0]) == list(range(len(index)))
            and index[0] in (0, 1)
        )
        for index in indexes
    )
    if counted:
        labels = {path: _labels_along(part, dim) for path, part in having.items()}
        shared = [name for name in labels[first] if all(name in own for own in labels.values())]
        unlike = [
            path
            for path, part in others
            if not all(labels[path][name].equals(labels[first][name]) for name in shared)
            or (dim not in part.indexes and part.sizes[dim] != model.sizes[dim])
        ]
        if not unlike:
            return parts
        names = [
            name
            for name in shared
            if all(own[name].is_unique and own[name].dtype.kind != "f" for own in labels.values())
        ]
        if not names:
            raise ValueError(
                f"{first} and {unlike[0]} have different places along {dim!r}, and no names to "
                "match them by."
            )
        return parts | {
            p: d.assign_coords({dim: labels[p][names[0]].to_numpy()}) for p, d in having.items()
        }
    return parts | {path: _snapped(first, model, path, part, dim) for path, part in others}


def _snapped(first: Path, model: xr.Dataset, path: Path, part: xr.Dataset, dim: Hashable) -> Any:
    """Give a file the first one's labels where they differ only by rounding."""
    mine, theirs = model.indexes.get(dim), part.indexes.get(dim)
    if mine is None or theirs is None:
        raise ValueError(f"Only one of {first} and {path} has labels along {dim!r}.")
    if (mine.dtype.kind in "fiu") != (theirs.dtype.kind in "fiu"):
        raise ValueError(f"{dim!r} has labels like {mine[0]} in {first} and {theirs[0]} in {path}.")
    if mine.dtype.kind != "f" or theirs.dtype.kind != "f" or mine.equals(theirs):
        return part
    known = np.sort(mine.to_numpy())
    nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, theirs)]
    same = np.abs(nearest - theirs) <= _ROUNDING * np.abs(known).max()
    if (~same & (theirs > known[0]) & (theirs < known[-1])).any():
        raise ValueError(f"{first} and {path} are on different grids ({dim!r}). Regrid one.")
    return part.assign_coords({dim: (dim, np.where(same, nearest, theirs), part[dim].attrs)})


def _says_when(array: xr.DataArray) -> bool:
    dated = array.dtype.kind in "mM" or is_date_like(pd.Index(array.values.ravel()[:1]))
    return dated or bool(_WHEN.search(str(array.name)))


def _with_time(part: xr.Dataset, path: Path, dim: Hashable, timed: set[Hashable]) -> xr.Dataset:
    if dim in part.coords and not part[dim].ndim:  # a file for each time
        fixed = {name: array.variable for name, array in part.data_vars.items() if not array.ndim}
        part = part.expand_dims([dim]).assign(fixed)
    if dim not in part.dims:
        return part
    if dim not in part.indexes:
        raise ValueError(
            f"{path} has no labels along {dim!r}, so its place in time is unknown."
            + " If its name has a date, give time_format=." * path.suffix.lower().startswith(".tif")
        )
    if part.sizes[dim] == 1:  # what the longer files have for each time
        lone = [name for name in timed & part.variables.keys() if dim not in part[name].dims]
        part = part.assign(
            {name: part[name].variable.set_dims((dim, *part[name].dims)) for name in lone}
        )
    labels = readable(part.indexes[dim])
    if not labels.is_unique:
        raise ValueError(
            f"{path} has {show_label(labels[labels.duplicated()][0])} twice in {dim!r}."
        )
    return part if labels is part.indexes[dim] else part.assign_coords({dim: labels})


def _with_stations(parts: Grids, dim: Hashable) -> Grids:
    """Give files of one station each, as CF lays them out, a dimension labelled by its name."""
    model = next(iter(parts.values()))
    name = next((n for n, c in model.coords.items() if "cf_role" in c.attrs and not c.ndim), None)
    if name is None or not all(name in p.coords and not p[name].ndim for p in parts.values()):
        return parts
    names = {path: part[name].to_numpy().astype(str).item().strip() for path, part in parts.items()}
    if len(set(names.values())) == 1:
        return parts

    def expanded(part: xr.Dataset, station: str) -> xr.Dataset:
        own = [n for n, c in part.coords.items() if not c.ndim and not _says_when(c) and n != name]
        series = [n for n, a in part.data_vars.items() if dim in a.dims or is_place(str(n))]
        along = {n: part[n].variable.set_dims((*part[n].dims, STATION)) for n in (*own, *series)}
        label = xr.Variable([STATION], np.array([station], object), part[name].attrs)
        return part.drop_vars([name]).assign(along).assign_coords({STATION: label})

    return {path: expanded(part, names[path]) for path, part in parts.items()}


def same_values(one: xr.DataArray, other: xr.DataArray) -> bool:
    """Compare two coordinates at the labels that they share."""
    if set(one.dims) != set(other.dims):
        return False
    a, b = (x.values for x in xr.align(one, other.transpose(*one.dims), join="inner"))
    if a.dtype.kind in "fiu" and b.dtype.kind in "fiu":
        scale = np.nanmax(np.abs(a), initial=0)
        return bool(np.allclose(a, b, 0, _ROUNDING * scale, equal_nan=True))
    return bool(np.array_equal(a.astype(str), b.astype(str)))


def _same_projection(one: dict[Any, Any], other: dict[Any, Any]) -> bool:
    names = [name for name in one.keys() & other.keys() if not _INCIDENTAL.fullmatch(name)]
    numbers = [
        name
        for name in names
        if not isinstance(one[name], str) and not isinstance(other[name], str)
    ]
    # The same projection has many spellings in words, so those count only without parameters.
    words = {"grid_mapping_name"} & {*names} if numbers else names
    return all(np.allclose(one[name], other[name]) for name in numbers) and all(
        str(one[name]) == str(other[name]) for name in words
    )


def _kind_of_value(array: xr.DataArray) -> dict[str, str]:
    found = re.search(r"time: *(\w+)", str(array.attrs.get("cell_methods", "")))
    said = {"cell_methods": found and found[1]}
    said |= {name: array.attrs.get(name) for name in ("GRIB_typeOfLevel", "GRIB_stepType")}
    return {name: str(value) for name, value in said.items() if value}


def _check_series(path: Path, part: xr.Dataset, dim: Hashable, agreed: Agreement) -> None:
    """Raise if a file's series were of another kind or projection in an earlier one."""
    for name, array in ((n, a) for n, a in part.data_vars.items() if dim in a.dims):
        for what, value in _kind_of_value(array).items():
            if other := agreed.differs((what, name), path, value, str.__eq__):
                raise ValueError(
                    f"The {what} of {name!r} is {other[1]!r} in {other[0]} and {value!r} in {path}."
                )
        for mapping in grid_mapping(part, [array])[1].values():
            if other := agreed.differs(
                frozenset(array.dims), path, mapping.attrs, _same_projection
            ):
                a, b = (
                    attrs.get("projected_crs_name", attrs.get("grid_mapping_name", "unnamed"))
                    for attrs in (other[1], mapping.attrs)
                )
                raise ValueError(f"{other[0]} and {path} have different projections: {a} and {b}.")


def _check_positions(parts: Grids, dim: Hashable, *, members: bool) -> None:
    """Raise if the coordinates beside the labels put a series in two places."""
    agreed = Agreement()
    for path, part in parts.items():
        # A station that has a name is the same one wherever it has moved.
        named = {d for d, labels in part.indexes.items() if labels.dtype.kind in "OUS"}
        series = [name for name, array in part.data_vars.items() if dim in array.dims]
        for name in (n for n in part.variables if n in part.coords or is_place(str(n))):
            array = part[name].reset_coords(drop=True)
            if name in part.dims or {dim, *named} & {*array.dims} or (members and not array.ndim):
                continue
            # Temperature at 2 m and wind at 10 m may share a grid.
            for whose in [None] if array.ndim else [] if _says_when(array) else series:
                if other := agreed.differs((name, whose), path, array, same_values):
                    both = "" if array.ndim else f" ({other[1].values} and {array.values})"
                    way = "Regrid one" if array.ndim else "Give members=True to test each"
                    raise ValueError(f"{other[0]} and {path} differ in {name!r}{both}. {way}.")


def time_dim(parts: list[xr.Dataset], given: Hashable | None) -> Hashable:
    """Name the time dimension of files of which some may lack it, or hold one time."""
    name = "time" if given is None else given
    if any(name in part.dims or (name in part.coords and not part[name].ndim) for part in parts):
        return name
    return find_dim(max(parts, key=lambda part: len(part.dims)), given)


def calendars_of(parts: Grids, dim: Hashable) -> dict[str, Path]:
    """Name the files' calendars, each with a file that has it."""
    return {
        getattr(index, "calendar", "standard" if index.dtype.kind == "M" else "no"): path
        for path, part in parts.items()
        if (index := part.indexes.get(dim)) is not None
    }


def refuse_mixed_calendars(parts: Grids, dim: Hashable) -> None:
    """Raise unless the files can share a time axis."""
    if len(kinds := calendars_of(parts, dim)) > 1:
        listed = " and ".join(
            f"{path} has {'the ' * (kind != 'no')}{kind} calendar" for kind, path in kinds.items()
        )
        way = " If they are models or runs, compare their months: give members=True, resample='MS'."
        raise ValueError(
            f"The files cannot share a time axis: {listed}.{way * ('no' not in kinds)}"
        )


def align_grids(parts: Grids, dim: Hashable, *, members: bool, resampled: bool) -> Grids:
    """Make the files' axes comparable, or say why they are not."""
    parts, agreed = {path: with_station_names(part) for path, part in parts.items()}, Agreement()
    timed = {n for part in parts.values() for n, v in part.variables.items() if dim in v.dims}
    parts = {path: _with_time(part, path, dim, timed) for path, part in parts.items()}
    for path, part in parts.items():
        for name, variable in part.variables.items():
            agreed.units(name, path, str(variable.attrs.get("units", "")))
        _check_series(path, part, dim, agreed)
        if dim in part.indexes and not (resampled or members):
            series = [name for name, array in part.data_vars.items() if dim in array.dims]
            agreed.sampling(series, path, part.indexes[dim])
    parts = parts if members else _with_stations(parts, dim)
    for other in dict.fromkeys(d for part in parts.values() for d in part.dims if d != dim):
        parts = _match_places(parts, other)
    _check_positions(parts, dim, members=members)
    return parts
