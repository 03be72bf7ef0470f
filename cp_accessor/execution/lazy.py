"""Build the dask graph: one task for the null, one for each block of whole series."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import dask
import dask.array as da
import numpy as np

from .._typing import Array
from ..fields import Fields
from .arrays import ArrayWork
from .rechunk import has_client, series_chunks, whole_series
from .scratch import Spilled

Ready = tuple[ArrayWork, Callable[[], None]]


def set_up(work: ArrayWork) -> Ready:
    """Do the work that all blocks share."""
    return work, work.job.set_up()


def _block(
    prepared: Ready, _after: Any, states: Any, values: list[list[Array]], *rest: Any
) -> Fields:
    """Work on one block. dask wraps it in a list for each axis that the result lacks."""
    work, install = prepared
    install()
    block = values[0][0][...]  # which fetches it, if it waits on disk
    spatial = block.ndim - 2
    corner = [int(index[0]) if len(index) else 0 for index in rest[:spatial]]
    covariates, own = [x[0] for x in rest[spatial:]], states and states[0]
    return work.on_block(block, covariates, corner, states=own, inside_task=True)


def run_lazily(
    work: ArrayWork, values: Any, covariates: Sequence[Any], states: Any = None, after: Any = None
) -> Fields:
    """Give each field as a dask array. No block starts before the delayed ``after`` is done."""
    values = da.asanyarray(values)
    chunks = series_chunks(values)
    space = tuple(range(2, values.ndim))
    arguments: list[Any] = [None, None, whole_series(values, chunks), (0, 1, *space)]
    if states is not None:
        arguments[:2] = da.asanyarray(states).rechunk((*chunks[2:], -1)), (*space, -1)
    for axis in space:
        arguments += [da.arange(values.shape[axis], chunks=(chunks[axis],)), (axis,)]
    for x in map(da.asanyarray, covariates):
        matching = (
            chunks[0],
            *(
                (1,) if size == 1 else own
                for size, own in zip(x.shape[1:], chunks[2:], strict=True)
            ),
        )
        arguments += [whole_series(x, matching), (0, *space)]

    # The labels, the options and the null travel once, as one task's result.
    prepared = dask.delayed(set_up)(
        dask.delayed(work, name=f"cp-work-{uuid.uuid4().hex}", traverse=False)
    )
    blocks = da.blockwise(
        _block, space, prepared, None, after, None, *arguments, token="cp-series",
        align_arrays=False, meta=np.empty((0,) * len(space), object),
    )  # fmt: skip
    fields = {}
    for field in work.job.computed:
        new = {values.ndim + i: size for i, size in enumerate(work.trailing(field))}
        meta = np.empty((0,) * (len(space) + len(new)), field.kind.dtype)
        fields[field.name] = da.blockwise(
            itemgetter(field.name),
            (*space, *new),
            blocks,
            space,
            new_axes=new,
            meta=meta,
            token=f"cp-{field.name}",
        )
    return fields


def _nothing(*_blocks: Any) -> None:
    return None


def run_in_two_passes(arrays: Sequence[tuple[ArrayWork, Any, Sequence[Any]]]) -> list[Fields]:
    """Give the fields of some arrays, whose curves cannot be finished before all p-values meet.

    To hold the curves until then would take many times the memory of the data. So a first pass
    gives only the fields with one value for each series, and a second one fits the curves again.
    In between, the data wait on disk; a cluster spills them by itself.
    """
    waiting = []
    for work, values, covariates in arrays:
        values = da.asanyarray(values)
        whole = whole_series(values, series_chunks(values))
        whole = whole if has_client() else whole.map_blocks(Spilled, meta=whole._meta)
        waiting.append((work, whole, covariates))
    firsts = []
    for work, values, covariates in waiting:
        fields = run_lazily(work, values, covariates)
        firsts.append({f.name: fields[f.name] for f in work.job.computed if not f.shape})
    blocks = [
        block
        for first in firsts
        for field in first.values()
        for block in field.to_delayed(optimize_graph=False).ravel()
    ]
    done = dask.delayed(_nothing)(*blocks)
    return [
        run_lazily(*arguments, after=done) | first
        for arguments, first in zip(waiting, firsts, strict=True)
    ]


def _take(index: Array, table: list[Array]) -> Array:
    return np.asarray(table[0][index], table[0].dtype)


def take_lazily(table: Array, index: Any) -> Any:
    """Give ``table[index]`` for a lazy index, with the table in the graph once."""
    axes = tuple(range(index.ndim))
    meta = np.empty((0,) * index.ndim, table.dtype)
    return da.blockwise(
        _take, axes, index, axes, da.from_array(table, chunks=-1), (index.ndim,), meta=meta
    )
