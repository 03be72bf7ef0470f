"""Read p-values off tabulated critical curves."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import first_array, helper, kernel


@helper
def _place(frame: Array, knots: int, n: float, z: float) -> tuple[int, float, float]:
    """Locate persistence ``z`` among a node's knots: the knot, the fraction, and a lift.

    A series much longer than the simulated ones, and so persistent that those would be short of
    independent values, is read at the persistence that leaves it as many of them as it has. The
    lift restores what the critical value owes to persistence alone.
    """
    start, spacing, simulated, pivot, slope = frame[0], frame[1], frame[2], frame[3], frame[4]
    lowered = z
    if n > simulated and z > pivot:
        lowered = max(pivot, z - 0.5 * np.log(n / simulated))
    u = min(max((lowered - start) / spacing, 0.0), knots - 1.0)
    knot = int(u) if u < knots - 2 else knots - 2
    return knot, u - knot, slope * (z - lowered)


@helper
def _between(nodes: Array, place: float) -> tuple[int, float]:
    """Give the last node that is not beyond a place, and how far the place is towards the next."""
    below = 0
    while below + 1 < len(nodes) and nodes[below + 1] <= place + 1e-12:
        below += 1
    if below + 1 == len(nodes) or place <= nodes[below] + 1e-12:
        return below, 0.0
    return below, (place - nodes[below]) / (nodes[below + 1] - nodes[below])


@kernel(work=first_array)
def read_tables(
    height: Array,
    persistence: Array,
    count: Array,
    log_lengths: Array,
    curves: Array,
    frames: Array,
    depths: Array,
    log_depths: Array,
    out: Array,
) -> None:
    """Write the p-value of each height, between the nodes on either side of its length.

    ``curves`` is ``(node, level, knot)`` and ``depths`` is -log p at each level. Past the last
    level the tail goes on as a power law.
    """
    levels, knots = curves.shape[1], curves.shape[2]
    below, weight, critical = 0, 0.0, np.empty(levels)
    for j in range(len(height)):
        for i in range(levels):
            critical[i] = 0.0
        if j == 0 or count[j] != count[j - 1]:
            below, weight = _between(log_lengths, np.log(count[j]))
        for side in range(2 if weight > 0.0 else 1):
            node, share = below + side, weight if side else 1.0 - weight
            knot, part, lift = _place(frames[node], knots, count[j], persistence[j])
            for i in range(levels):
                low = curves[node, i, knot]
                critical[i] += share * (low + part * (curves[node, i, knot + 1] - low) + lift)
        y, above = height[j], 0
        for i in range(levels):
            above += critical[i] < y
        if above == 0:
            out[j] = 1.0
            continue
        i = min(above, levels - 1)
        part = (y - critical[i - 1]) / (critical[i] - critical[i - 1])
        if above == levels:
            depth = depths[i - 1] + part * (depths[i] - depths[i - 1])
        else:
            depth = np.exp(log_depths[i - 1] + part * (log_depths[i] - log_depths[i - 1]))
        out[j] = np.exp(-depth)
