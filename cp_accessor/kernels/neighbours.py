"""Compare stations in pairs, and weigh a station's neighbours at each step."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import kernel

_TOLERANCE = 1e-3  # of a weight: the covariances behind it are far less sure
_MOST_SWEEPS = 200


@kernel
def compare(
    changes: Array, seasons: Array, period: int, first: Array, second: Array, out: Array
) -> None:
    """Give pairs of rows their semivariance, correlation and overlap, as ``out[:, pair]``.

    The semivariance leaves out the pair's mean difference in each season, since normals of
    different years differ. The overlap is its degrees of freedom.
    """
    sums, counts = np.empty(period), np.empty(period)
    for pair in range(len(first)):
        for s in range(period):
            sums[s] = counts[s] = 0.0
        xx = yy = xy = squares = overlap = 0.0
        for t in range(len(seasons)):
            x, y = changes[first[pair], t], changes[second[pair], t]
            gap = x - y
            if gap == gap:
                xx, yy, xy, squares = xx + x * x, yy + y * y, xy + x * y, squares + gap * gap
                sums[seasons[t]] += gap
                counts[seasons[t]] += 1
        for s in range(period):
            if counts[s] > 0:
                squares -= sums[s] * sums[s] / counts[s]
                overlap += counts[s] - 1
        out[0, pair] = squares / (2 * overlap) if overlap > 0 else np.nan
        out[1, pair] = xy / np.sqrt(xx * yy)
        out[2, pair] = overlap


@kernel
def choose(
    reports: Array, station: int, ids: Array, sites: Array, fewest: int, ranks: Array, counts: Array
) -> None:
    """List at each step the first of ``ids`` that report, one from each site, if enough do."""
    taken = np.empty(ranks.shape[1], np.int64)
    for t in range(len(counts)):
        count = 0
        for rank in range(len(ids) if reports[station, t] else 0):
            fresh = reports[ids[rank], t]
            for k in range(count):
                fresh &= taken[k] != sites[ids[rank]]
            if fresh:
                ranks[t, count], taken[count] = rank, sites[ids[rank]]
                count += 1
                if count == len(taken):
                    break
        counts[t] = count if count >= fewest else 0


@kernel
def krige(covariance: Array, ranks: Array, counts: Array, weights: Array, variance: Array) -> None:
    """Give each step the weights, none negative and 1 in all, that leave the least variance.

    They are proportional to the v >= 0 that minimises v'Cv / 2 - sum(v). Coordinate descent finds
    it for any C without negative entries, even if gaps have left C indefinite.
    """
    v = np.empty(len(covariance))
    for rank in range(len(v)):
        v[rank] = 0.0
    total = 0.0
    for t in range(len(counts)):
        same = t > 0 and counts[t] == counts[t - 1]
        for k in range(counts[t]):
            same = same and ranks[t, k] == ranks[t - 1, k]
        for _ in range(0 if same else _MOST_SWEEPS):
            total = moved = 0.0
            for k in range(counts[t]):
                a, slope = ranks[t, k], 1.0
                for m in range(counts[t]):
                    slope -= covariance[a, ranks[t, m]] * v[ranks[t, m]]
                move = slope / covariance[a, a]
                move = move if move > -v[a] else -v[a]
                v[a] += move
                total, moved = total + v[a], moved + abs(move)
            if moved <= _TOLERANCE * total:
                break
        for k in range(counts[t]):
            weights[t, k] = v[ranks[t, k]] / total
        variance[t] = 1 / total if counts[t] else np.nan
