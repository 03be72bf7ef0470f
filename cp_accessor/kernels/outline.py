"""Reduce tiles of series to what shapes are fitted to: block means, with spikes pulled in."""

from __future__ import annotations

from typing import Any

import numpy as np

from .compile import Array, kernel
from .lanes import WIDTH, larger, load, longest, repeat, root, smaller, store, where

REACH = 3.5


@kernel
def close_like(source: Array, origin: Array, gappy: Array, count: Array, out: Array) -> None:
    """Put ``(time, column)`` data into tiles, with a batch's gaps closed and zeros at the end."""
    for tile in range(len(out)):
        x, n = out[tile], load(count, tile)
        if source.shape[1] == 1 and not gappy[tile]:
            for t in range(len(x)):
                store(x, t, where(t < n, source[t, 0], 0.0))
            continue
        x[:] = 0.0
        for lane in range(WIDTH):
            j = tile * WIDTH + lane
            column = min(j, source.shape[1] - 1)
            for t in range(count[j]):
                x[t, lane] = source[origin[tile, t, lane] if gappy[tile] else t, column]


@kernel
def standardise(tiles: Array, count: Array, frame: Array) -> None:
    """Give each series a mean of 0 and a range of 1; ``frame`` gets the old ones."""
    for tile in range(len(tiles)):
        x, n = tiles[tile], load(count, tile)
        first = load(x, 0)
        low, high, total = first, first, repeat(0.0)
        for t in range(longest(n)):
            value = where(t < n, load(x, t), first)
            low, high, total = smaller(low, value), larger(high, value), total + (value - first)
        mean, scale = first + total / n, where(high > low, 1.0 / (high - low), 0.0)
        for t in range(len(x)):
            store(x, t, where(t < n, (load(x, t) - mean) * scale, 0.0))
        store(frame[0], tile, mean)
        store(frame[1], tile, high - low)


@kernel
def _running_median(x: Array, count: Array, centre: Array) -> None:
    """Write the median of the five values around each. Three at one level are their own."""
    n = load(count, 0)
    end = longest(n)
    for t in range(1, end - 1):
        a, b = load(x, max(t - 2, 0)), load(x, t - 1)
        c, d = load(x, t + 1), load(x, min(t + 2, end - 1))
        inner = smaller(n - t - 1.0, t) > 1.0
        low = where(inner, larger(smaller(a, b), smaller(c, d)), b)
        high = where(inner, smaller(larger(a, b), larger(c, d)), c)
        store(centre, t, larger(smaller(low, high), smaller(larger(low, high), load(x, t))))
    for lane in range(WIDTH):  # an end may go on as its neighbours lead
        for t, inward in ((0, 1), (max(count[lane] - 1, 2), -1)):
            near = centre[t + inward, lane]
            led = 2.0 * near - centre[t + 2 * inward, lane]
            centre[t, lane] = min(max(x[t, lane], min(near, led)), max(near, led))


@kernel
def _reach(x: Array, n: Any, times: Any) -> Any:
    """Give so many standard deviations, from differences, so that a trend does not count.

    The two largest are left out, and the others are held to the last round's reach. So neither
    a jump nor another spike hides a spike.
    """
    reach = repeat(np.inf)
    for _ in range(3):
        first, second, others = repeat(0.0), repeat(0.0), repeat(0.0)
        for t in range(1, longest(n)):
            change = load(x, t) - load(x, t - 1)
            square = where(t < n, smaller(change * change, reach * reach), 0.0)
            first, square = larger(first, square), smaller(first, square)
            second, others = larger(second, square), others + smaller(second, square)
        reach = times * root(0.5 * others / (n - 3.0))
    return reach


@kernel
def pull_in(tiles: Array, count: Array, width: Array) -> None:
    """Move spikes towards the running median; from twice the reach on, all the way.

    The reach is what would move a block of ``width`` values by `REACH` standard deviations.
    A series without blocks has at most three spikes: more are its nature, as in rain.
    """
    centre = np.empty(tiles.shape[1:])
    for tile in range(len(tiles)):
        x, n, block = tiles[tile], load(count, tile), load(width, tile)
        _running_median(x, count[tile * WIDTH :], centre)
        first, second, third, fourth = repeat(0.0), repeat(0.0), repeat(0.0), repeat(0.0)
        for t in range(longest(n)):
            off = where(t < n, load(x, t) - load(centre, t), 0.0)
            size = larger(off, 0.0 - off)
            first, size = larger(first, size), smaller(first, size)
            second, size = larger(second, size), smaller(second, size)
            third, fourth = larger(third, size), larger(fourth, smaller(third, size))
        reach = larger(_reach(x, n, REACH * root(block)), where(block > 1.0, 0.0, fourth))
        for t in range(longest(n)):
            value, middle = load(x, t), load(centre, t)
            room = larger(0.0, 2.0 * reach - larger(value - middle, middle - value))
            store(x, t, smaller(larger(value, middle - room), middle + room))


@kernel
def sharpest(tiles: Array, times: Array, count: Array, split: Array) -> None:
    """Find the split at which a step adds most to a line. Values and times have a mean of 0."""
    for tile in range(len(tiles)):
        y, time, n = tiles[tile], times[tile], load(count, tile)
        square, product = repeat(0.0), repeat(0.0)
        for t in range(longest(n)):
            square += load(time, t) * load(time, t)
            product += load(time, t) * load(y, t)
        slope, best, at = product / square, repeat(1e-18), repeat(0.0)
        total, moment = repeat(0.0), repeat(0.0)
        for k in range(1, longest(n)):
            total += load(y, k - 1) - slope * load(time, k - 1)
            moment += load(time, k - 1)
            left = k * (n - k) / n - moment * moment / square
            gain = where(smaller(left, n - k) > 1e-6, total * total / left, 0.0)
            at, best = where(gain * (1.0 - 1e-9) > best, k, at), larger(best, gain)
        store(split, tile, at)


@kernel
def block_means(tiles: Array, edges: Array, out: Array) -> None:
    """Average each series between its ``edges``; an empty block gets 0."""
    for tile in range(len(tiles)):
        for block in range(out.shape[1]):
            for lane in range(WIDTH):
                j, total = tile * WIDTH + lane, 0.0
                start, stop = edges[j, block], edges[j, block + 1]
                for t in range(start, stop):
                    total += tiles[tile, t, lane]
                out[tile, block, lane] = total / max(stop - start, 1)
