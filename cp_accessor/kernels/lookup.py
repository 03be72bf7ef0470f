"""Read p-values off tabulated critical curves."""

from __future__ import annotations

import numpy as np

from .compile import Array, kernel


@kernel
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
    knot = min(int(u), knots - 2)
    return knot, u - knot, slope * (z - lowered)


@kernel
def read_tables(
    height: Array,
    persistence: Array,
    count: Array,
    below: Array,
    weight: Array,
    curves: Array,
    frames: Array,
    depths: Array,
) -> Array:
    """Give -log p for each height, between node ``below`` and, by ``weight``, the next.

    ``curves`` is ``(node, level, knot)`` and ``depths`` is -log p at each level. Past the last
    level the tail goes on as a power law.
    """
    out = np.empty(len(height))
    levels, knots = curves.shape[1:]
    critical, log_depths = np.empty(levels), np.log(depths)
    for j in range(len(height)):
        critical[:] = 0.0
        for side in range(2 if weight[j] > 0.0 else 1):
            node, share = below[j] + side, weight[j] if side else 1.0 - weight[j]
            knot, part, lift = _place(frames[node], knots, count[j], persistence[j])
            for i in range(levels):
                low = curves[node, i, knot]
                critical[i] += share * (low + part * (curves[node, i, knot + 1] - low) + lift)
        y, above = height[j], 0
        for i in range(levels):
            above += critical[i] < y
        if above == 0:
            out[j] = 0.0
            continue
        i = min(above, levels - 1)
        part = (y - critical[i - 1]) / (critical[i] - critical[i - 1])
        if above == levels:
            out[j] = depths[i - 1] + part * (depths[i] - depths[i - 1])
        else:
            out[j] = np.exp(log_depths[i - 1] + part * (log_depths[i] - log_depths[i - 1]))
    return out
