"""A ladder of staircases for each series, from many changes down to none.

Candidates come from seeded binary segmentation (Kovács, Bühlmann, Li and Munk 2023). The weakest
is then dropped, again and again, and its neighbours are refitted. All of it is O(n log n).
"""

from __future__ import annotations

import numpy as np

from .compile import Array, kernel


@kernel
def _best_split(sums: Array, start: int, stop: int, margin: int, gains: Array) -> tuple[int, float]:
    """Find the split of ``[start, stop)`` that lowers the channels' sum of squares most."""
    size = stop - start
    splits = size - 2 * margin + 1
    gains[:splits] = 0.0
    for channel in range(len(sums)):
        base, inner = sums[channel, start], sums[channel, start + margin :]
        mean = (sums[channel, stop] - base) / size
        for i in range(splits):
            k = float(margin + i)
            gains[i] += (inner[i] - base - k * mean) ** 2 / (k * (size - k))
    # Gains are not negative, so their bits order as they do, and an integer maximum vectorises.
    bits = gains.view(np.int64)
    highest, at = bits[0], 0
    for i in range(splits):
        highest = max(highest, bits[i])
    while bits[at] < highest - 4096:  # within rounding, the first of a tie
        at += 1
    return start + margin + at, gains[at] * size


@kernel
def _candidates(sums: Array, n: int, margin: int, most: int, gains: Array, cuts: Array) -> int:
    """Fill ``cuts`` with 0, the best splits of intervals of every scale, and n; count them."""
    room = 4 * n // margin + 8
    found, strength = np.empty((room, 3), np.int64), np.empty(room)
    total, pieces = 0, 1
    while n // pieces >= 2 * margin:
        for i in range(2 * pieces - 1):  # each overlaps the last by half
            start, stop = i * n // (2 * pieces), (i + 2) * n // (2 * pieces)
            split, gain = _best_split(sums, start, stop, margin, gains)
            found[total, 0], found[total, 1], found[total, 2] = start, stop, split
            strength[total] = -gain
            total += 1
        pieces *= 2
    cuts[0], cuts[1], changes = 0, n, 0
    for i in np.argsort(strength[:total]):
        place = np.searchsorted(cuts[: changes + 2], found[i, 0], side="right")
        if cuts[place] >= found[i, 1]:  # no stronger cut lies inside its interval
            for later in range(changes + 1, place - 1, -1):
                cuts[later + 1] = cuts[later]
            cuts[place] = found[i, 2]
            changes += 1
            if changes == most:
                break
    return changes


@kernel
def _leftover(x: Array, sums: Array, whole: Array, cuts: Array, changes: int, out: Array) -> None:
    """Sum the squares, the lag-1 products and the two end squares of what the levels leave."""
    squares, products, previous, first = whole[0], whole[1], 0.0, 0.0
    for i in range(changes + 1):
        start, stop = cuts[i], cuts[i + 1]
        total = sums[stop] - sums[start]
        level = total / (stop - start)
        squares -= level * total
        products -= level * (total + level - x[start] - x[stop - 1])
        if i:
            products += level * previous - x[start] * previous - x[start - 1] * level
        else:
            first = x[0] - level
        previous = level
    out[0], out[1], out[2] = (
        squares,
        products,
        first**2 + (x[cuts[changes + 1] - 1] - previous) ** 2,
    )


@kernel
def _accumulate(channels: Array, n: int, sums: Array, whole: Array) -> None:
    """Fill in each channel's running sums, and the sums of its squares and lag-1 products."""
    for channel in range(len(channels)):
        x, total, squares, products, last = channels[channel], 0.0, 0.0, 0.0, 0.0
        for t in range(n):
            total += x[t]
            squares += x[t] * x[t]
            products += x[t] * last
            sums[channel, t + 1], last = total, x[t]
        whole[channel, 0], whole[channel, 1] = squares, products


@kernel
def _load(splits: Array, changes: int, n: int, cuts: Array) -> None:
    cuts[0], cuts[changes + 1] = 0, n
    for i in range(changes):
        cuts[i + 1] = splits[i]


@kernel
def _refit(sums: Array, cuts: Array, i: int, margin: int, gains: Array) -> None:
    cuts[i] = _best_split(sums, cuts[i - 1], cuts[i + 1], margin, gains)[0]


@kernel
def _drop(sums: Array, cuts: Array, changes: int, dropped: int, margin: int, gains: Array) -> int:
    """Remove one cut and refit its neighbours; count the changes that are left."""
    for i in range(dropped, changes + 1):
        cuts[i] = cuts[i + 1]
    for i in range(max(dropped - 1, 1), min(dropped, changes - 1) + 1):
        _refit(sums, cuts, i, margin, gains)
    return changes - 1


@kernel
def _step_gain(sums: Array, start: int, cut: int, stop: int) -> float:
    """Give the fall in the sum of squares that a cut brings on ``[start, stop)``."""
    before, after, gain = float(cut - start), float(stop - cut), 0.0
    for c in range(len(sums)):
        gain += (
            after * (sums[c, cut] - sums[c, start]) - before * (sums[c, stop] - sums[c, cut])
        ) ** 2
    return gain / (before * after * (before + after))


@kernel
def _weakest(sums: Array, cuts: Array, changes: int) -> int:
    at, least = 1, np.inf
    for i in range(1, changes + 1):
        gain = _step_gain(sums, cuts[i - 1], cuts[i], cuts[i + 1])
        if gain < least:
            at, least = i, gain
    return at


@kernel
def seeds(channels: Array, count: Array, margin: Array, most: Array) -> tuple[Array, Array]:
    """Propose splits of ``(series, channel, time)`` values, and count them."""
    m, width, length = channels.shape
    splits, changes = np.zeros((m, most.max()), np.int64), np.zeros(m, np.int64)
    sums, whole = np.zeros((width, length + 1)), np.zeros((width, 2))
    gains, cuts = np.zeros(length), np.zeros(splits.shape[1] + 2, np.int64)
    for j in range(m):
        if count[j]:
            _accumulate(channels[j], count[j], sums, whole)
            changes[j] = _candidates(sums, count[j], margin[j], most[j], gains, cuts)
            for i in range(changes[j]):
                splits[j, i] = cuts[i + 1]
    return splits, changes


@kernel
def descend_stairs(
    channels: Array,
    count: Array,
    margin: Array,
    top: Array,
    bottom: Array,
    splits: Array,
    dropped: Array,
    leftover: Array,
) -> None:
    """Refit the splits of rung ``top``, and fill in each rung from there down to ``bottom``.

    Rung r is the model with r changes. It gets its ``splits``, which of them is ``dropped`` next,
    and the sums of `_leftover` for each channel. Channels have mean 0 and like variance.
    """
    m, width, length = channels.shape
    sums, whole = np.zeros((width, length + 1)), np.zeros((width, 2))
    gains, cuts = np.zeros(length), np.zeros(splits.shape[2] + 2, np.int64)
    for j in range(m):
        if count[j] == 0:
            continue
        _accumulate(channels[j], count[j], sums, whole)
        _load(splits[j, top[j]], top[j], count[j], cuts)
        for i in range(1, top[j] + 1):
            _refit(sums, cuts, i, margin[j], gains)
        for rung in range(top[j], bottom[j] - 1, -1):
            for c in range(width):
                _leftover(channels[j, c], sums[c], whole[c], cuts, rung, leftover[j, rung, c])
            for i in range(rung):
                splits[j, rung, i] = cuts[i + 1]
            if rung:
                dropped[j, rung] = _weakest(sums, cuts, rung) - 1
                _drop(sums, cuts, rung, dropped[j, rung] + 1, margin[j], gains)


@kernel
def _drift_gain(sums: Array, start: int, stop: int) -> float:
    """Give the fall in the sum of squares that a straight line brings on ``[start, stop)``."""
    size, gain = float(stop - start), 0.0
    for channel in range(len(sums)):
        row, area = sums[channel], 0.0
        for t in range(start + 1, stop):
            area += row[t] - row[start]
        gain += (area - 0.5 * (size - 1.0) * (row[stop] - row[start])) ** 2
    return 12.0 * gain / (size * (size * size - 1.0))


@kernel
def drop_drifts(
    channels: Array, count: Array, margin: Array, splits: Array, marks: Array, changes: Array
) -> None:
    """Drop, weakest first, each change whose two segments a straight line fits better.

    That is how a staircase fitted to a slow drift looks. The last change of a series stays.
    ``marks`` holds a value for each change and loses the same entries.
    """
    sums, gains = np.zeros((channels.shape[1], channels.shape[2] + 1)), np.empty(channels.shape[2])
    cuts = np.zeros(splits.shape[1] + 2, np.int64)
    whole = np.zeros((len(sums), 2))
    for j in range(len(channels)):
        left = changes[j]
        if left < 2:
            continue
        _accumulate(channels[j], count[j], sums, whole)
        _load(splits[j], left, count[j], cuts)
        while left > 1:
            dropped, least = 0, np.inf
            for i in range(1, left + 1):
                gain = _step_gain(sums, cuts[i - 1], cuts[i], cuts[i + 1])
                if gain < least and gain < _drift_gain(sums, cuts[i - 1], cuts[i + 1]):
                    dropped, least = i, gain
            if dropped == 0:
                break
            for i in range(dropped, left):
                marks[j, i - 1] = marks[j, i]
            left = _drop(sums, cuts, left, dropped, margin[j], gains)
        changes[j] = left
        for i in range(left):
            splits[j, i] = cuts[i + 1]
