"""The two-stage plug-in bandwidth of a Gaussian density estimate (Wand and Jones 1995, 3.6)."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import kernel

_BINS = 32  # to a pilot bandwidth
_REACH = 7 * _BINS  # beyond which the kernel is nothing


@kernel
def density_functional(ordered: Array, pilot: float, derivative: Array) -> float:
    """Average a derivative of the kernel, given at each distance in bins, over all pairs.

    Each value is shared between its two bins. Only bins that hold something are kept, so that
    outliers cost nothing.
    """
    bins, mass, used = np.empty(2 * len(ordered)), np.zeros(2 * len(ordered)), 0
    middle = ordered[len(ordered) // 2]
    for value in ordered:
        place = (value - middle) / pilot * _BINS
        low = np.floor(place)
        used -= 0 if used == 0 or low > bins[used - 1] else 1 if low == bins[used - 1] else 2
        bins[used], bins[used + 1] = low, low + 1.0
        mass[used] += 1.0 - (place - low)
        mass[used + 1] += place - low
        used += 2
    total = 0.0
    for i in range(used):
        near, j = 0.5 * mass[i] * derivative[0], i + 1
        while j < used and bins[j] - bins[i] < _REACH:
            near += mass[j] * derivative[int(bins[j] - bins[i])]
            j += 1
        total += 2.0 * mass[i] * near
    return total / len(ordered) ** 2


def plug_in_bandwidth(values: Array) -> float:
    """Give the bandwidth for one series that is not constant."""
    ordered, n, u = np.sort(values), len(values), np.arange(_REACH) / _BINS
    quartiles = np.diff(np.quantile(ordered, [0.25, 0.75]))[0] / 1.349
    scale = min(ordered.std(ddof=1), quartiles if quartiles > 1e-12 * np.ptp(ordered) else np.inf)
    ordered, roughness = ordered / scale, 105 / (32 * np.sqrt(np.pi))  # the normal's, of order 8
    for order in (6, 4):
        hermite = np.polynomial.hermite_e.hermeval(u, np.eye(order + 1)[order])
        derivative = hermite * np.exp(-0.5 * u * u) / np.sqrt(2 * np.pi)
        pilot = (-2 * derivative[0] / (roughness * n)) ** (1 / (order + 3))
        roughness = density_functional(ordered, pilot, derivative) / pilot ** (order + 1)
    return float(scale * (2 * np.sqrt(np.pi) * roughness * n) ** -0.2)
