"""Whether the noise's spread depends on the level or on the time, and what it is at each value.

``roughness`` is ``(series, time)``, and holds each value's distance from the running median. A
distance of 0 is a tie, or a value on a monotone stretch, and says nothing of the spread.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import helper, kernel

_NARROWEST, _MOST_WINDOWS = 8, 32  # values in a window of the scan, and such windows in a record


@kernel(reorder_sums=True)
def spread_against_level(rows: Array, levels: Array, count: Array, out: Array) -> None:
    """Write sqrt(n) times the correlation of the rows' absolute differences with their level."""
    for j in range(len(rows)):
        x, y, n = rows[j], levels[j], count[j] - 1
        a = b = aa = ab = bb = 0.0
        for t in range(n):
            size, level = abs(x[t + 1] - x[t]), y[t + 1] + y[t]
            a, b = a + size, b + level
            aa, ab, bb = aa + size * size, ab + size * level, bb + level * level
        spread = (aa - a * a / n + 1e-12 * aa) * (bb - b * b / n + 1e-12 * bb)
        out[j] = (ab - a * b / n) * np.sqrt(n / (spread + 1e-300))


@kernel
def scan_roughness(roughness: Array, count: Array, variance: Array, out: Array) -> None:
    """Write the largest z^2 - 2 log(n / width), over windows of doubling width.

    z compares the root of the mean roughness in a window with that outside it. ``variance`` is that
    of one value's roughness, over its squared mean.
    """
    sums, counts = np.zeros(roughness.shape[1] + 1), np.zeros(roughness.shape[1] + 1)
    for j in range(len(roughness)):
        row, n, total, rough = roughness[j], count[j], 0.0, 0.0
        for t in range(n):
            total, rough = total + row[t], rough + (row[t] > 0.0)
            sums[t + 1], counts[t + 1] = total, rough
        out[j], width, unit = 0.0, max(n // _MOST_WINDOWS, _NARROWEST), rough / (total + 1e-300)
        while 2 * width <= n:
            largest = 0.0
            for i in range(-(-2 * n // width) - 1):
                stop = min((i + 2) * width // 2, n)
                inside = counts[stop] - counts[stop - width]
                ratio = (sums[stop] - sums[stop - width]) * unit / (inside + 1e-300)
                excess = 2.0 * inside * (ratio - 1.0) / (1.0 + np.sqrt(ratio))
                largest = max(largest, excess * excess * rough / (inside * (rough - inside) + 1.0))
            out[j] = max(out[j], largest / variance[j] - 2.0 * np.log(n / width))
            width *= 2


@kernel
def contrast_neighbours(roughness: Array, count: Array, out: Array) -> None:
    """Write the sum of ((a - b) / (a + b))^2 over successive roughnesses, and their number."""
    for j in range(len(roughness)):
        last = total = pairs = 0.0
        for size in roughness[j, : count[j]]:
            if size > 0.0:
                if last > 0.0:
                    total, pairs = total + ((size - last) / (size + last)) ** 2, pairs + 1.0
                last = size
        out[0, j], out[1, j] = total, pairs


@helper(reorder_sums=True)
def _likelihoods(size: float, precisions: Array, stray: float, out: Array) -> None:
    """Write the likelihood of one roughness at each spread: Student's, with 7 degrees of freedom.

    With the chance ``stray`` it has any of the spreads, so that one rough value is no loud spell.
    """
    total = 0.0
    for k in range(len(precisions)):
        share = 1.0 / (1.0 + (size * precisions[k]) ** 2 / 7.0)
        out[k] = precisions[k] * (share * share) * (share * share)
        total += out[k]
    for k in range(len(precisions)):
        out[k] = out[k] / total + stray / len(precisions) if size > 0.0 else 1.0


@kernel(reorder_sums=True, work=lambda roughness, *_: 4 * roughness.size)
def smooth_log_spreads(
    roughness: Array, count: Array, spreads: Array, prior: Array, stray: float, out: Array
) -> None:
    """Write the expected log spread at each value, by the forward-backward recursion.

    The spread is the hidden state of a Markov chain. It is one of the ``spreads``, and is drawn
    anew from the ``prior`` with the chance 1 / n at each value.
    """
    states, precisions, logs = len(spreads), 1.0 / spreads, np.log(spreads)
    filtered = np.empty((roughness.shape[1], states))
    likelihoods, now = np.empty(states), np.empty(states)
    for j in range(len(roughness)):
        n, rate = count[j], 1.0 / count[j]
        now[:] = prior
        for t in range(n):
            _likelihoods(roughness[j, t], precisions, stray, likelihoods)
            total = 0.0
            for k in range(states):
                now[k] = ((1.0 - rate) * now[k] + rate * prior[k]) * likelihoods[k]
                total += now[k]
            for k in range(states):
                filtered[t, k] = now[k] = now[k] / total

        now[:] = 1.0  # from here on, the likelihood of all later values
        for t in range(n - 1, -1, -1):
            _likelihoods(roughness[j, t], precisions, stray, likelihoods)
            total = expected = redrawn = 0.0
            for k in range(states):
                total += filtered[t, k] * now[k]
                expected += filtered[t, k] * now[k] * logs[k]
                now[k] *= likelihoods[k]
                redrawn += prior[k] * now[k]
            out[j, t] = expected / total
            for k in range(states):
                now[k] = (1.0 - rate) * now[k] / redrawn + rate


@helper
def _running_maximum(x: Array, n: int, reach: int, queue: Array, out: Array) -> None:
    """Write the largest value within ``reach`` of each. The queue holds those that may yet be."""
    head = tail = 0
    for t in range(n + reach):
        if t < n:
            while tail > head and x[queue[tail - 1]] <= x[t]:
                tail -= 1
            queue[tail], tail = t, tail + 1
        if t >= reach:
            head += queue[head] < t - 2 * reach
            out[t - reach] = x[queue[head]]


@kernel
def fill_dips(rows: Array, count: Array, reach: Array) -> None:
    """Raise every dip that is at most ``2 * reach`` values wide to its lower rim, in place."""
    queue, highest = np.empty(rows.shape[1], np.int64), np.empty(rows.shape[1])
    for j in range(len(rows)):
        row, n = rows[j], count[j]
        _running_maximum(row, n, reach[j], queue, highest)
        for t in range(n):
            highest[t] = -highest[t]
        _running_maximum(highest, n, reach[j], queue, row)
        for t in range(n):
            row[t] = -row[t]
