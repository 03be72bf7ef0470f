"""Join grids: a value belongs to its variable, its time and its place."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..._typing import Array
from ...notes import warn
from .identity import MEMBER, disagreement
from .places import same_values

#: Some values, with the names of the files that they come from.
Piece = tuple[str, xr.DataArray]

_CHUNK = 2**24  # values, which make dask's usual 128 MiB


def _overlay(earlier: Piece, later: Piece, dim: Hashable, overlap: str | None) -> xr.DataArray:
    """Give the values of two pieces at the times that they share."""
    a, b = xr.align(earlier[1], later[1], join="inner", exclude=set(earlier[1].dims) - {dim})
    if overlap is None and a.dtype.kind in "fiub":
        x, y = (array.astype(float) for array in xr.align(a, b, join="inner"))
        differs = abs(x - y) > 2e-7 * abs(x)
        if (at := differs.any(set(differs.dims) - {dim}).to_numpy()).any():
            raise disagreement(earlier[0], later[0], a.name, x.indexes[dim][at])
    return b.combine_first(a) if overlap == "last" else a.combine_first(b)


def _concat(arrays: list[xr.DataArray], dim: Hashable) -> xr.DataArray:
    """Join arrays that share no label along a dimension, in rising order."""
    if len(arrays) == 1 and arrays[0].indexes[dim].is_monotonic_increasing:
        return arrays[0]
    arrays = sorted(arrays, key=lambda array: array.indexes[dim][0])
    joined = xr.concat(arrays, dim, join="outer", combine_attrs="override")
    return joined if joined.indexes[dim].is_monotonic_increasing else joined.sortby(dim)


def _spread(block: Array, rows: Array, size: int, along: int) -> Array:
    out = np.full((*block.shape[:along], size, *block.shape[along + 1 :]), np.nan, block.dtype)
    np.moveaxis(out, along, 0)[rows] = np.moveaxis(block, along, 0)
    return out


def _on_one_axis(arrays: list[xr.DataArray], dim: Hashable) -> list[xr.DataArray]:
    """Give stations all times, in one chunk each. xarray would cut each where any other starts."""
    if not all(dim in a.dims and a.chunks is not None and a.dtype.kind in "fiu" for a in arrays):
        return arrays
    indexes = [array.indexes[dim] for array in arrays]
    if all(map(indexes[0].equals, indexes)):
        return arrays
    labels = type(indexes[0])(indexes[0].append(indexes[1:]).unique()).sort_values()
    if max(array.size // array.sizes[dim] for array in arrays) * len(labels) > _CHUNK:
        return arrays

    def spread(array: xr.DataArray) -> xr.DataArray:
        whole = array.astype(np.result_type(array.dtype, np.float32)).chunk(-1).data
        along, rows = array.dims.index(dim), labels.get_indexer(array.indexes[dim])
        chunks = (*whole.chunks[:along], (len(labels),), *whole.chunks[along + 1 :])
        data = whole.map_blocks(_spread, rows, len(labels), along, chunks=chunks, meta=whole._meta)
        coords = {name: array[name] for name in array.indexes} | {dim: labels.rename(dim)}
        return xr.DataArray(data, coords, array.dims, array.name, array.attrs)

    return list(map(spread, arrays))


def _join_in_time(pieces: list[Piece], dim: Hashable, overlap: str | None) -> xr.DataArray:
    """Join pieces so that each time comes once: what two share goes into the earlier one."""
    done: list[Piece] = []
    spans: list[tuple[Any, Any]] = []
    for source, array in pieces:
        first, last = array.indexes[dim].min(), array.indexes[dim].max()
        for i in [i for i, (start, end) in enumerate(spans) if start <= last and first <= end]:
            other, known = done[i]
            shared = known.indexes[dim].isin(array.indexes[dim])
            if shared.any():
                both = _overlay(done[i], (source, array), dim, overlap)
                array = array.isel({dim: ~array.indexes[dim].isin(known.indexes[dim])})
                alone = [] if shared.all() else [known.isel({dim: ~shared})]
                done[i] = other, _concat([*alone, both], dim)
            elif i == 0 and len(done) == 1 and array.dtype.kind == "f":
                warn(f"The times of {other} and {source} interleave; they were read as one record.")
        if array.sizes[dim]:
            done.append((source, array))
            spans.append((first, last))
    return _concat([array for _, array in done], dim)


def _apart(pieces: list[Piece], along: Hashable, *, timed: bool) -> list[list[Piece]]:
    """Sort pieces into as many groups as share no place along a dimension, or no span of time."""
    indexes = [array.indexes.get(along) for _, array in pieces]
    if any(index is None for index in indexes) or all(map(indexes[0].equals, indexes)):  # type: ignore[union-attr]
        return [pieces]
    labels: list[Any] = indexes
    if timed:
        group, reach, count = np.zeros(len(pieces), int), None, 0
        for start, end, i in sorted((own.min(), own.max(), i) for i, own in enumerate(labels)):
            count += reach is not None and start > reach
            group[i], reach = count, end if reach is None else max(reach, end)
    else:
        codes = labels[0].append(labels[1:]).factorize(use_na_sentinel=False)[0] + len(pieces)
        owners = np.repeat(np.arange(len(pieces)), list(map(len, labels)))
        links = coo_array((np.ones(len(codes), bool), (owners, codes)), (codes.max() + 1,) * 2)
        group = connected_components(links, directed=False)[1]
    groups = defaultdict(list)
    for number, piece in zip(group.tolist(), pieces, strict=False):
        groups[number].append(piece)
    return list(groups.values())


def _refuse_moved(pieces: list[Piece], along: Hashable, dim: Hashable) -> None:
    """Raise if the grid or the level changes with time. Stations, though, may come and go."""
    labels = pieces[0][1][along]
    measured = labels.dtype.kind == "f" or bool({"units", "positive"} & labels.attrs.keys())
    if along != dim and measured and len(_apart(pieces, dim, timed=True)) == len(pieces):
        a, b = (f"{source} ({array[along].values[0]})" for source, array in pieces[:2])
        raise ValueError(
            f"{a} and {b} share no {along!r} and no time. Give members=True to test each."
        )


def _join(pieces: list[Piece], dim: Hashable, overlap: str | None) -> xr.DataArray:
    """Put side by side what shares no label. Laying piece over piece is the last resort."""
    (_, model), *others = pieces
    for along in sorted(model.dims, key=lambda name: name == dim):
        if len(groups := _apart(pieces, along, timed=along == dim)) > 1:
            arrays = [_join(group, dim, overlap) for group in groups]
            _refuse_moved([(g[0][0], a) for g, a in zip(groups, arrays, strict=True)], along, dim)
            return _concat(arrays if along == dim else _on_one_axis(arrays, dim), along)
    if dim in model.dims:
        return _join_in_time(pieces, dim, overlap)
    for _, array in others:
        same = all(array.indexes[d].equals(index) for d, index in model.indexes.items())
        model = model if same else model.combine_first(array)
    return model


def _join_variable(pieces: list[Piece], dim: Hashable, overlap: str | None) -> xr.DataArray:
    (first, model), *others = pieces
    for source, array in others:
        if set(array.dims) != set(model.dims):
            raise ValueError(
                f"{model.name!r} has the dimensions {model.dims} in {first} and {array.dims} in "
                f"{source}."
            )
    return _join(pieces, dim, overlap)


def _assemble(arrays: dict[Hashable, xr.DataArray], parts: list[xr.Dataset]) -> xr.Dataset:
    joined = xr.merge(
        [array.to_dataset(name=name) for name, array in arrays.items()],
        join="outer",
        compat="override",
        combine_attrs="override",
    )
    joined = joined.set_coords({name for part in parts for name in part.coords if name in arrays})
    return joined.drop_attrs(deep=False).assign_attrs(parts[0].attrs)


def _pieces(parts: dict[Any, xr.Dataset]) -> dict[Hashable, list[Piece]]:
    pieces = defaultdict(list)
    for source, part in parts.items():
        flat = part.reset_coords()
        for name in flat.data_vars:
            pieces[name].append((str(source), flat[name]))
    return pieces


def _is_private(pieces: list[Piece]) -> bool:
    """Tell a single value, such as a height, that holds for some of the files only."""
    model = pieces[0][1]
    return not model.ndim and not all(same_values(model, array) for _, array in pieces[1:])


def join_grids(parts: dict[Path, xr.Dataset], dim: Hashable, overlap: str | None) -> xr.Dataset:
    """Join files that hold other times, places or variables. Each variable is joined by itself."""
    if len(parts) == 1:
        return next(iter(parts.values()))
    coords = {name for part in parts.values() for name in part.coords}
    arrays = {
        name: _join_variable(own, dim, overlap)
        for name, own in _pieces(parts).items()
        if name not in coords or not _is_private(own)
    }
    return _assemble(arrays, list(parts.values()))


def stack_members(members: dict[str, xr.Dataset], dim: Hashable) -> xr.Dataset:
    """Give the series of several records a dimension that tells them apart."""
    if any(MEMBER in part.variables or MEMBER in part.dims for part in members.values()):
        raise ValueError(f"The files have their own {MEMBER!r}; leave out members=True.")
    arrays = {}
    for name, pieces in _pieces(members).items():
        series = dim in pieces[0][1].dims and all(name not in p.coords for p in members.values())
        if series or _is_private(pieces):
            labels = pd.Index([source for source, _ in pieces], name=MEMBER, dtype=object)
            own = _on_one_axis([array for _, array in pieces], dim)
            arrays[name] = xr.concat(own, labels, join="outer")
        else:
            arrays[name] = _join_variable(pieces, dim, "first")
    return _assemble(arrays, list(members.values()))
