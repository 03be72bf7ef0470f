"""Date the one ramp between two steady levels that fits a row best, in AR(1) noise.

With z the whitened time and c the whitened constant, the whitened ramp from a to b is
z - time[a] c while it rises, and (time[b] - time[a]) c from then on. So running sums give the gain
of any ramp in a few operations.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import helper, kernel

_ZZ, _ZC, _CC, _YZ, _YC = range(5)  # the running sums; y is the whitened row
_GRID = 16  # dates of each end that the search starts from
_MOST_ROUNDS = 20  # in which each end moves to its best place; two or three are usual


@helper
def _accumulate(y: Array, time: Array, w: Array, n: int, phi: float, sums: Array) -> None:
    zz = zc = cc = yz = yc = 0.0
    for t in range(n):
        now, last, before = (1.0, phi, t - 1) if t else (np.sqrt(1.0 - phi * phi), 0.0, t)
        c = now * w[t] - last * w[before]
        z = now * w[t] * time[t] - last * w[before] * time[before]
        value = now * w[t] * y[t] - last * w[before] * y[before]
        zz, zc, cc, yz, yc = zz + z * z, zc + z * c, cc + c * c, yz + value * z, yc + value * c
        sums[t, _ZZ], sums[t, _ZC], sums[t, _CC], sums[t, _YZ], sums[t, _YC] = zz, zc, cc, yz, yc


@helper(inline=True)
def _gain(sums: Array, time: Array, n: int, a: int, b: int) -> float:
    """Give the whitened squares that the ramp from a to b explains beyond a constant."""
    base, top, last = time[a], time[b] - time[a], n - 1
    rising, crossed = sums[b, _CC] - sums[a, _CC], sums[b, _ZC] - sums[a, _ZC]
    later = sums[last, _CC] - sums[b, _CC]
    norm = sums[b, _ZZ] - sums[a, _ZZ] + base * (base * rising - 2.0 * crossed) + top * top * later
    with_constant = crossed - base * rising + top * later
    with_row = sums[b, _YZ] - sums[a, _YZ] - base * (sums[b, _YC] - sums[a, _YC])
    with_row += top * (sums[last, _YC] - sums[b, _YC])
    share = with_constant / sums[last, _CC]
    return (with_row - share * sums[last, _YC]) ** 2 / (abs(norm - share * with_constant) + 1e-300)


@kernel(work=lambda rows, *_: 4 * rows.size)
def date_transitions(
    rows: Array, times: Array, weights: Array, count: Array, margin: Array, narrowest: int,
    phi: float, ends: Array,
) -> None:  # fmt: skip
    """Write the last index at the old level and the first at the new, into ``(series, 2)``.

    ``times`` run from 0 to 1. They and the ``weights`` are ``(series or 1, time)``. Each level has
    at least ``margin`` values, and the ends lie at least ``narrowest`` apart.
    """
    sums = np.empty((rows.shape[1], 5))
    for j in range(len(rows)):
        time, n = times[min(j, len(times) - 1)], count[j]
        _accumulate(rows[j], time, weights[min(j, len(weights) - 1)], n, phi, sums)
        first, last = margin[j] - 1, n - margin[j]
        best, began, ended, stride = 0.0, first, last, max(n // _GRID, 1)
        for a in range(first, last - narrowest + 1, stride):
            for b in range(a + narrowest, last + 1, stride):
                gain = _gain(sums, time, n, a, b)
                if gain > best * (1.0 + 1e-12):
                    best, began, ended = gain, a, b
        for _ in range(_MOST_ROUNDS):
            reached, width = best, ended - began
            for a in range(first, last - width + 1):  # both ends together, and then each alone
                gain = _gain(sums, time, n, a, a + width)
                if gain > best * (1.0 + 1e-12):
                    best, began, ended = gain, a, a + width
            for a in range(first, ended - narrowest + 1):
                gain = _gain(sums, time, n, a, ended)
                if gain > best * (1.0 + 1e-12):
                    best, began = gain, a
            for b in range(began + narrowest, last + 1):
                gain = _gain(sums, time, n, began, b)
                if gain > best * (1.0 + 1e-12):
                    best, ended = gain, b
            if best == reached:
                break
        ends[j, 0], ends[j, 1] = began, ended
