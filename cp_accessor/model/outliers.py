"""Make rows fit to be searched: outliers winsorised, outages marked, and their roughness known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..kernels import outliers
from .design import Nuisance

_ROUNDS = 12  # each leaves in the design's fit the share of a spike that its season had taken
_CENSORED = 12.0  # standard deviations: a change that is always found


def roughness(rows: Array, n: Array) -> Array:
    """Give each value's squared distance from the running median."""
    out = np.zeros(rows.shape)
    outliers.roughness(rows, n, out)
    return out


def _find(rows: Array, n: Array) -> tuple[Array, Array, Array]:
    found = np.zeros(rows.shape), np.empty(len(n)), np.empty(len(n), bool)
    outliers.find_outliers(rows, n, *found)
    return found


class Cleaned(NamedTuple):
    """The fields of a `Record` that rest on its outliers."""

    values: Array
    clean: Array
    scale: Array
    wild: Array
    roughness: Array


def cleaned(rows: Array, n: Array, nuisance: Nuisance | None, signal: Array | None) -> Cleaned:
    """Find the outliers, and take their pull out of the design's fit (Huber's algorithm).

    They are judged around a ``signal`` that is too steep or too quick for a running median.
    """
    start = rows if signal is None else rows - signal
    values, (excess, scale, wild) = start, _find(start, n)
    if nuisance is not None:
        values, active = start.copy(), np.flatnonzero(excess.any(axis=1))
        for _ in range(_ROUNDS):
            if not len(active):
                break
            refitted = start[active] + nuisance.take(active).fit(excess[active])
            moved, values[active] = np.abs(refitted - values[active]).max(axis=1), refitted
            excess[active], scale[active], wild[active] = _find(refitted, n[active])
            active = active[moved > 2 * scale[active]]
    clean, tailed = values - excess, np.flatnonzero(~wild & excess.any(axis=1))
    # Winsorising leaves a wet spell flat, so the tail of a noise still counts as rough.
    rough, raw = roughness(clean, n), roughness(values[tailed], n[tailed])
    share = rough[tailed].sum(axis=1) / raw.sum(axis=1)
    rough[tailed] = np.maximum(rough[tailed], raw * share[:, None])
    # An outage is censored: what keeps it on its floor through all the noise lies well beyond.
    runs = np.zeros((len(n), 3), np.int64)
    outliers.find_outages(rows, n, runs)
    for j in np.flatnonzero(runs[:, 2]):
        first, stop, side = runs[j]
        clean[j, first:stop] += side * _CENSORED * np.sqrt(rough[j].sum() / n[j])
    if signal is not None:
        values, clean = values + signal, clean + signal
    return Cleaned(values, clean, scale, wild, rough)
