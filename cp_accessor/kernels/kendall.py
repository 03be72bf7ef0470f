"""Kendall's score, and chosen ranks among the slopes of all pairs, without listing the pairs.

Sort the points by ``y - b x``. As ``b`` moves, two points change places just when it passes their
slope, so sorting again counts the slopes passed, and lists them if they are few (Dillencourt,
Mount and Netanyahu 1992). Pairs are formed within seasons, which end at ``ends``.
"""

from __future__ import annotations

import math

import numpy as np

from .._typing import Array
from .compile import helper, kernel
from .lanes import load, longest, repeat, store, where

_RUN = 128  # values that are sorted by insertion, which is quickest on nearly sorted ones
_NEAR = 24  # slopes from the wanted one, within which listing them costs less than another sort
_RESOLUTION = 1e-10  # of a slope: closer trials would be ordered by the rounding of y - b x
_LISTED = 8192  # slopes that can be listed at once, beyond four for each value
_MOST_SORTS = 4200  # twice the bisections that span the floats
_KEY, _X, _Y, _SPARE = range(4)  # the rows of `points`


@helper
def _sort(points: Array, order: Array, ends: Array, seasons: int, listed: Array, room: int) -> int:
    """Sort by key, count the pairs that change places, and list up to ``room`` of their slopes."""
    passed, first = 0, 0
    for season in range(seasons):
        end = ends[season]
        for start in range(first, end, _RUN):
            for i in range(start + 1, min(start + _RUN, end)):
                key, moved, j = points[_KEY, i], order[0, i], i
                while j > start and points[_KEY, np.uintp(j - 1)] > key:
                    here, source = np.uintp(j), np.uintp(j - 1)  # unsigned: no test for wrapping
                    points[_KEY, here], order[0, here] = points[_KEY, source], order[0, source]
                    j -= 1
                points[_KEY, j], order[0, j] = key, moved
                for k in range(min(i - j, room - passed)):
                    other = order[0, j + 1 + k]
                    rise = points[_Y, moved] - points[_Y, other]
                    listed[passed + k] = rise / (points[_X, moved] - points[_X, other])
                passed += i - j
        width = _RUN
        while width < end - first:
            for start in range(first, end - width, 2 * width):
                i, j, middle = start, start + width, start + width
                stop = min(middle + width, end)
                for k in range(start, middle):
                    points[_SPARE, k], order[1, k] = points[_KEY, k], order[0, k]
                while i < middle:
                    to = i + j - middle
                    if j < stop and points[_KEY, j] < points[_SPARE, i]:
                        moved = order[0, j]
                        for k in range(min(middle - i, room - passed)):
                            other = order[1, i + k]
                            rise = points[_Y, moved] - points[_Y, other]
                            listed[passed + k] = rise / (points[_X, moved] - points[_X, other])
                        points[_KEY, to], order[0, to] = points[_KEY, j], moved
                        passed, j = passed + middle - i, j + 1
                    else:
                        points[_KEY, to], order[0, to] = points[_SPARE, i], order[1, i]
                        i += 1
            width *= 2
        first = end
    return passed


@helper
def _tilt(points: Array, order: Array, n: int, centre: float, slope: float) -> None:
    for i in range(n):
        j = np.uintp(order[0, i])
        points[_KEY, i] = (points[_Y, j] - centre) - slope * points[_X, j]


@helper
def _smallest(values: Array, n: int, k: int) -> float:
    """Give the value of rank ``k`` from 0 among the first ``n``, by Hoare's selection."""
    left, right = 0, n - 1
    while left < right:
        pivot, i, j = values[k], left, right
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        left, right = i if j < k else left, j if k < i else right
    return float(values[k])


@helper
def _tied(points: Array, order: Array, ends: Array, seasons: int) -> tuple[int, int, float]:
    """Count the pairs with equal keys, those also with equal x, and the ties' part of 18 Var S."""
    pairs, both, lost, first = 0, 0, 0.0, 0
    for season in range(seasons):
        run, inner = 0, 0
        for i in range(first + 1, ends[season]):
            if points[_KEY, i] == points[_KEY, i - 1]:
                run += 1
                inner = inner + 1 if points[_X, order[0, i]] == points[_X, order[0, i - 1]] else 0
                pairs, both, lost = pairs + run, both + inner, lost + 6.0 * run * (run + 2)
            else:
                run, inner = 0, 0
        first = ends[season]
    return pairs, both, lost


@helper
def _score_ranks(
    points: Array, order: Array, ends: Array, seasons: int, rise: float, out: Array
) -> None:
    """Give each sorted point its mid-rank in its season, from -1/2 to 1/2.

    Keys that were tilted by a ``rise`` are equal if they differ by its rounding.
    """
    first = 0
    for season in range(seasons):
        end, start = ends[season], first
        for i in range(first + 1, end + 1):
            last = points[_KEY, i - 1]
            if i == end or points[_KEY, i] - last > _RESOLUTION * (rise + abs(last)) * (rise > 0):
                for j in range(start, i):
                    out[order[0, j]] = (start + i - first - end) / (2 * (end - first))
                start = i
        first = end


@kernel
def pair_slopes(
    rows: Array,
    times: Array,
    classes: Array,
    count: Array,
    centres: Array,
    reach: Array,
    kendall: Array,
    slopes: Array,
    scores: Array,
) -> None:
    """Fill the last three arrays, for rows that are sorted by class, then time, then value.

    ``times`` and ``classes`` have a row for each series or one for all. ``centres`` are the rows'
    medians. ``kendall`` gets S, its variance and the number of pairs. Unless it is empty,
    ``slopes`` gets Sen's (1968) lower bound at ``reach`` standard deviations of S, the median, the
    upper bound and the number of slopes from one bound to the other; and ``scores`` gets the ranks
    of the values, then those of the residuals.
    """
    length = rows.shape[1]
    points, order = np.empty((4, length)), np.empty((2, length), np.int64)
    listed, ends = np.empty(_LISTED + 4 * length), np.empty(length, np.int64)
    for s in range(len(rows)):
        n, centre, seasons = count[s], centres[s], np.int64(0)
        if n == 0:
            continue
        x, own = times[min(s, len(times) - 1)], classes[min(s, len(classes) - 1)]
        pairs, variance, first, span = 0, 0.0, 0, 0.0
        for i in range(n):
            points[_KEY, i], points[_X, i], points[_Y, i], order[0, i] = x[i], x[i], rows[s, i], i
            if i + 1 == n or own[i + 1] != own[i]:
                m, span = i + 1 - first, max(span, x[i] - x[first])
                pairs, variance = pairs + m * (m - 1) // 2, variance + m * (m - 1.0) * (2 * m + 5)
                ends[seasons], seasons, first = i + 1, seasons + 1, i + 1
        upright, _, lost = _tied(points, order, ends, seasons)
        for i in range(n):
            points[_KEY, i] = points[_Y, i]
        no_room = np.int64(0)
        falling = _sort(points, order, ends, seasons, listed, no_room)
        level, both, also_lost = _tied(points, order, ends, seasons)
        pairs, level = pairs - upright, level - both
        variance = max(variance - lost - also_lost, 0.0) / 18
        kendall[s, 0], kendall[s, 1], kendall[s, 2] = pairs - level - 2 * falling, variance, pairs
        if len(slopes) == 0 or pairs == 0:
            continue

        _score_ranks(points, order, ends, seasons, 0.0, scores[0, s])

        # Least squares says where to start, and how far apart neighbouring slopes lie.
        mean, moment, squares, scatter = 0.0, 0.0, 0.0, 0.0
        for i in range(n):
            mean += x[i] / n
        for i in range(n):
            moment += (x[i] - mean) * (points[_Y, i] - centre)
            squares += (x[i] - mean) ** 2
        guess = moment / squares
        for i in range(n):
            scatter += abs(points[_Y, i] - centre - guess * (x[i] - mean)) / n
        gap = 13 * scatter / (span * pairs)  # 3 pi sqrt(2), in Gaussian noise on even times
        half = reach[s] * np.sqrt(variance)
        lowest = max(int(np.rint((pairs - half) / 2)) - 1, 0)
        highest = min(int(np.rint((pairs + half) / 2)), pairs - 1)
        slopes[s, 1], slopes[s, 3] = 0.0, highest - lowest

        at, below = 0.0, falling  # the trial slope, and how many it has passed
        base, known = 0, 0  # the ranks that are listed
        trial = guess - gap * half / 2
        for which, rank in enumerate((lowest, (pairs - 1) // 2, pairs // 2, highest)):
            low, high = (-math.inf, 0.0) if rank < falling else (0.0, math.inf)
            found = 0.0
            for sorts in range(_MOST_SORTS * (not falling <= rank < falling + level)):
                if base <= rank < base + known:
                    found = _smallest(listed, known, rank - base)
                    break
                low, high = (max(low, at), high) if below <= rank else (low, min(high, at))
                need = rank + 0.5 - below
                room = len(listed) if abs(need) < _NEAR or sorts > 2 else 0
                least = _RESOLUTION * abs(at) + 1e-300
                crowded = high - low < 4 * least  # with more equal slopes than can be listed
                if crowded:
                    trial = high + least if need > 0 else low - least
                elif which or sorts:
                    aim = abs(need) + (4 + 2 * np.sqrt(abs(need))) * (room > 0)
                    trial = at + math.copysign(max(aim * gap, least), need)
                if not (crowded or low < trial < high):
                    middle = (low + high) / 2
                    edge = low if high == math.inf else high
                    outward = edge + math.copysign(gap * _NEAR + least, middle)
                    trial = middle if math.isfinite(middle) else outward
                _tilt(points, order, n, centre, trial)
                passed = _sort(points, order, ends, seasons, listed, room)
                after = below + passed if trial > at else below - passed
                base, known = min(below, after), passed if passed <= room else 0
                if passed == 0:
                    gap = 4 * max(gap, abs(trial - at) / abs(need))
                elif sorts or which:
                    gap = (abs(trial - at) + gap * _NEAR * (sorts < 3)) / (
                        passed + _NEAR * (sorts < 3)
                    )
                at, below, found = trial, after, trial
                if crowded and not known:
                    found = listed[0] if passed and room else trial
                    break
            if which == 0 or which == 3:
                slopes[s, which - which // 3] = found
                continue
            slopes[s, 1] += found / 2
            if which == 2:
                median = slopes[s, 1]
                _tilt(points, order, n, centre, median)
                passed = _sort(points, order, ends, seasons, listed, no_room)
                at, below = median, below + passed if median > at else below - passed
                _score_ranks(points, order, ends, seasons, abs(median) * span, scores[1, s])


@kernel
def short_scores(tiles: Array, count: Array, out: Array) -> None:
    """Give Kendall's S by comparing every pair, eight series at once: quicker on short ones."""
    for tile in range(len(tiles)):
        x, n, total = tiles[tile], load(count, tile), repeat(0.0)
        for j in range(1, longest(n)):
            later, rising, falling = load(x, j), repeat(0.0), repeat(0.0)
            for i in range(j):
                rising += where(load(x, i) < later, 1.0, 0.0)
                falling += where(load(x, i) > later, 1.0, 0.0)
            total += where(j < n, rising - falling, 0.0)
        store(out, tile, total)
