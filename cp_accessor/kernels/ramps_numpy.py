"""The innermost loops of `ramps`, on whole tiles at once. Python runs these in their place.

Row by row, a search for eight ramps would take Python seconds. See `ramps` for the arguments.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from .lanes import Lanes


def dot(a: Array, b: Array, m: int) -> Any:
    """Give the inner product of two vectors."""
    return (a[:m] * b[:m]).sum(axis=0).view(Lanes)


def add_multiple(out: Array, factor: Any, a: Array, m: int) -> None:
    """Add a multiple of one vector to another."""
    out[:m] += factor * a[:m]


def hinge_products(
    vector: Array, time: Array, weights: Array, phi: Any, m: int, out: Array
) -> None:
    """Write the product of a vector with the whitened hinge at each value."""
    filtered = vector[1:m].copy()
    filtered[:-1] -= phi * vector[2:m]
    filtered *= weights[1:m]
    with_steps = np.cumsum(filtered[::-1], axis=0)  # from the last step back to the first
    out[: m - 1] = np.cumsum(np.diff(time[:m], axis=0)[::-1] * with_steps, axis=0)[::-1]
    out[m - 1] = 0.0


def _ramp_products(hinges: Array, spans: Array, m: int) -> Array:
    return hinges[spans[:, 0]] - hinges[np.minimum(spans[:, 1], m - 1)]


def shift_norms(hinges: Array, spans: Array, weight: Any, m: int, norms: Array) -> None:
    """Add to each ramp's norm its weighted squared product with the vector behind ``hinges``."""
    along = _ramp_products(hinges, spans, m)
    norms[: len(spans)] += along * weight * along


def best_ramp(
    hinges: Array, spans: Array, penalties: Array, norms: Array, squares: Any, n: Any, m: int,
    dependent: float, costs: Array,
) -> Any:  # fmt: skip
    """Give the ramp of least cost, and that cost. ``costs``, unless empty, gets those of all.

    A ramp costs the ``squares`` of the residual that it leaves, times ``1 + penalty / n``. One
    whose norm is at most ``dependent`` is not taken. A later ramp must win by more than rounding.
    """
    size = len(spans)
    along, norms = _ramp_products(hinges, spans, m), norms[:size]
    left = np.fmax(1e-12 * squares, squares - along * along / norms)
    cost = np.where(norms > dependent, left * (1.0 + penalties[:size, None] * (1.0 / n)), np.inf)
    if len(costs):
        costs[:size] = cost
    least = np.fmin.accumulate(np.vstack([np.full(len(n), np.inf), cost]))
    wins = cost * (1.0 + 1e-9) < least[:-1]
    best = (wins * np.arange(float(size))[:, None]).max(axis=0, initial=0.0)
    return best.view(Lanes), least[-1].view(Lanes)
