"""Bring whole series into blocks of bounded size, however the input is chunked.

An archive chunked by time has a piece of every series in every chunk, so no series is whole
before all chunks are read. dask's local schedulers would hold them all in memory. Here they wait
in temporary files instead. A distributed cluster spills by itself, and is left to do so.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import sys
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from .._typing import Array
from .scratch import Spilled
from .sources import as_floats

Chunks = tuple[tuple[int, ...], ...]

BLOCK_VALUES = 2**24  # 64 MiB of float32
HELD_BYTES = 2**28  # the most that may wait in memory for the rest of its series


def series_chunks(values: Any) -> Chunks:
    """Join the first two axes, and split the others' chunks until a block is small enough."""
    chunks = [(values.shape[0],), (values.shape[1],), *values.chunks[2:]]
    for axis in range(2, values.ndim):
        others = math.prod(max(sizes) for i, sizes in enumerate(chunks) if i != axis)
        widest = max(BLOCK_VALUES // max(others, 1), 1)
        chunks[axis] = tuple(piece for size in chunks[axis] for piece in _even_pieces(size, widest))
    return tuple(chunks)


def _even_pieces(size: int, widest: int) -> list[int]:
    """Split a chunk into equal pieces but for the last, as zarr wants them."""
    width = -(-size // max(-(-size // widest), 1))
    return [min(width, size - start) for start in range(0, size, width)] if size else [0]


def whole_series(array: Any, chunks: Chunks) -> Any:
    """Rechunk an array whose first axis is time."""
    waiting = array.shape[0] * math.prod(map(max, array.chunks[1:])) * array.dtype.itemsize
    if len(array.chunks[0]) == 1 or waiting <= HELD_BYTES or has_client():
        return array.rechunk(chunks)
    steps, step_bytes = max(array.chunks[0]), waiting // array.shape[0]
    joined = BLOCK_VALUES * array.dtype.itemsize // (steps * step_bytes)
    if joined > 2:  # every block reads from every file, so thin slices of time are joined first
        array = array.rechunk({0: joined * steps})
    elif steps * step_bytes > HELD_BYTES:  # and huge ones are split, in space
        array = array.rechunk(
            dict.fromkeys(range(1, array.ndim), "auto"), block_size_limit=HELD_BYTES
        )
    return _rechunk_on_disk(array, chunks)


def has_client() -> bool:
    """Tell whether work goes to a dask.distributed cluster."""
    if "distributed" in sys.modules:
        with contextlib.suppress(ValueError):
            return sys.modules["distributed"].default_client() is not None
    return False


def _assemble(shape: tuple[int, ...], parts: list[Any], *pieces: Any) -> Array:
    out = np.empty(shape, pieces[0].dtype)
    for piece, (source, target) in zip(pieces, parts, strict=True):
        out[target] = piece[source]
    return out


def _overlaps(old: tuple[int, ...], new: tuple[int, ...]) -> list[list[tuple[int, slice, slice]]]:
    """For each new chunk of an axis, list the old chunks in it: number, part, and where it goes."""
    edges = np.cumsum((0, *old)).tolist()
    out = []
    for start, stop in itertools.pairwise(np.cumsum((0, *new)).tolist()):
        spans = (
            (i, max(start, a), min(stop, b)) for i, (a, b) in enumerate(itertools.pairwise(edges))
        )
        out.append(
            [
                (i, slice(a - edges[i], b - edges[i]), slice(a - start, b - start))
                for i, a, b in spans
                if a < b
            ]
        )
    return out


def _rechunk_on_disk(array: Any, chunks: Chunks) -> Any:
    spilled = array.map_blocks(Spilled, meta=array._meta)
    name = f"cp-assemble-{tokenize(spilled, chunks)}"
    overlaps = [_overlaps(old, new) for old, new in zip(array.chunks, chunks, strict=True)]
    layer = {}
    for block in np.ndindex(*map(len, chunks)):
        pieces = [
            tuple(zip(*piece, strict=True))
            for piece in itertools.product(*map(list.__getitem__, overlaps, block))
        ]
        shape = tuple(sizes[i] for sizes, i in zip(chunks, block, strict=True))
        assemble = partial(_assemble, shape, [piece[1:] for piece in pieces])
        layer[(name, *block)] = (assemble, *((spilled.name, *piece[0]) for piece in pieces))
    graph = HighLevelGraph.from_collections(name, layer, dependencies=[spilled])
    return da.Array(graph, name, chunks, meta=as_floats(np.empty((0,) * array.ndim, array.dtype)))
