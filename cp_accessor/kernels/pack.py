"""Move series into tiles, close their gaps, and move them out again."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import kernel
from .lanes import (
    WIDTH,
    gather,
    larger,
    load,
    load_adjacent,
    prefetch,
    repeat,
    smaller,
    store,
    where,
)


@kernel
def fill_tiles(values: Array, tiles: Array) -> None:
    """Copy ``(time, series)`` values of any layout into tiles, reading memory in order."""
    n, m = values.shape
    whole = m // WIDTH
    if values.strides[1] == values.itemsize:
        for start in range(0, n, 8):  # eight rows at once give the prefetcher eight streams
            for tile in range(whole):
                for t in range(start, min(start + 8, n)):
                    store(tiles, tile * n + t, load_adjacent(values, t, tile * WIDTH))
    else:
        for tile in range(whole):
            for t in range(n):
                prefetch(tiles, (tile + 1) * n + t)
                store(tiles, tile * n + t, gather(values, t, tile * WIDTH))
    if m > whole * WIDTH:
        for t in range(n):
            for lane in range(WIDTH):
                tiles[whole, t, lane] = values[t, min(whole * WIDTH + lane, m - 1)]


@kernel
def close_gaps(
    tiles: Array, length: Array, origin: Array, gappy: Array, count: Array, extent: Array
) -> None:
    """Move each series' valid values, of its first ``length``, to the front of its lane.

    Tiles that had gaps are marked in ``gappy``, and only they get the old positions in ``origin``.
    ``extent`` receives the minimum, maximum and mean.
    """
    n = tiles.shape[1]
    for tile in range(len(tiles)):
        x = tiles[tile]
        end = load(length, tile)
        low, high, total, valid = repeat(np.inf), repeat(-np.inf), repeat(0.0), repeat(0.0)
        for t in range(n):
            prefetch(tiles, (tile + 1) * n + t)
            value = where(t < end, load(x, t), np.nan)
            known = value == value
            low, high = smaller(low, value), larger(high, value)
            total += where(known, value, 0.0)
            valid += where(known, 1.0, 0.0)
        store(count, tile, valid)
        store(extent[0], tile, low)
        store(extent[1], tile, high)
        store(extent[2], tile, total / valid)
        gappy[tile] = False
        for j in range(tile * WIDTH, (tile + 1) * WIDTH):
            gappy[tile] |= 0 < count[j] < length[j]
        if gappy[tile]:
            source = origin[tile]
            for lane in range(WIDTH):
                to, column = np.uint64(0), np.uint64(lane)
                for t in range(length[tile * WIDTH + lane]):
                    number = x[np.uint64(t), column]
                    x[to, column], source[to, column] = number, t
                    to += np.uint64(number == number)


@kernel
def unpack(
    tiles: Array, count: Array, shift: Array, factor: Array, fill: float, which: Array, rows: Array
) -> None:
    """Write ``(value - shift) * factor`` into a row for each chosen series, then ``fill``."""
    for i in range(len(which)):
        j = which[i]
        x, row = tiles[j // WIDTH], rows[i]
        lane, n, by, times = j % WIDTH, count[j], shift[j], factor[j]
        for t in range(n):
            row[t] = (x[t, lane] - by) * times
        for t in range(n, len(row)):
            row[t] = fill


@kernel
def regroup(tiles: Array, which: Array) -> Array:
    """Give new tiles that hold the chosen series, of which there are whole tiles."""
    out = np.empty((len(which) // WIDTH, tiles.shape[1], WIDTH))
    for i, j in enumerate(which):
        source, target, old, new = tiles[j // WIDTH], out[i // WIDTH], j % WIDTH, i % WIDTH
        for t in range(len(source)):
            target[t, new] = source[t, old]
    return out


def regroup_origin(origin: Array, gappy: Array, which: Array) -> tuple[Array, Array]:
    """Give the ``origin`` and ``gappy`` of `close_gaps` for the tiles of `regroup`."""
    had_gaps, length = gappy[which // WIDTH], origin.shape[1]
    out = np.empty((len(which) // WIDTH, length, WIDTH), origin.dtype)
    if had_gaps.any():
        rows = np.where(had_gaps[:, None], origin[which // WIDTH, :, which % WIDTH], range(length))
        out[:] = rows.reshape(-1, WIDTH, length).swapaxes(1, 2)
    return out, had_gaps.reshape(-1, WIDTH).any(axis=1)


@kernel
def origin_rows(origin: Array, gappy: Array, count: Array, rows: Array) -> None:
    """Write the position, gaps counted, of each series' valid values into a row, and then 0."""
    for j in range(len(rows)):
        source, row, lane, had_gaps = origin[j // WIDTH], rows[j], j % WIDTH, gappy[j // WIDTH]
        for t in range(count[j]):
            row[t] = source[t, lane] if had_gaps else t
        for t in range(count[j], len(row)):
            row[t] = 0


@kernel
def positions(origin: Array, gappy: Array, split: Array) -> Array:
    """Give the position, gaps counted, of each series' ``split``-th valid value; -1 stays."""
    out = split.copy()
    for j in range(len(split)):
        if split[j] >= 0 and gappy[j // WIDTH]:
            out[j] = origin[j // WIDTH, split[j], j % WIDTH]
    return out
