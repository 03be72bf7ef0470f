"""What the changes amount to in the data's units, and a floor on that."""

from __future__ import annotations

import numpy as np

from ...kernels.compile import Array
from .changes import Changes
from .models import Stairs
from .search import SPREADS

BEND_SHARE = 1 / 8  # of the range of the fitted pieces: the default floor for a bend


def _sides(name: str, values: Array) -> dict[str, Array]:
    return {f"{name}_before": values[:, :-1], f"{name}_after": values[:, 1:]}


def measure(model: Stairs, changes: Changes, kind: str) -> dict[str, Array]:
    """Give the means, steps, slopes or spreads at each change, and its ``size``."""
    n, fitted = model.n, model.fit(changes)[:, 0]
    first, last = changes.ends(fitted, n)
    if kind == "slope":
        return _sides("mean", changes.means(fitted, n)) | _of_lines(model, changes, first, last)
    step = np.diff(first)
    found = _sides("mean", first) | {"step": step, "size": np.abs(step)}
    if kind in SPREADS:
        spreads = np.sqrt(changes.means((model.channels[:, 0] - fitted) ** 2, n))
        size = np.maximum(np.abs(np.diff(spreads)), np.abs(step) * (kind == "distribution"))
        found |= _sides("sd", spreads) | {"size": size}
    return found


def _of_lines(model: Stairs, changes: Changes, first: Array, last: Array) -> dict[str, Array]:
    """A change's size is its jump, or how far it lies off the line through its pieces' far ends."""
    start, stop = changes.ends(model.times, model.n)
    slopes = (last - first) / (stop - start)
    jump = first[:, 1:] - last[:, :-1] - slopes[:, :-1] * (start[:, 1:] - stop[:, :-1])
    step = np.where(changes.jumps, jump, 0.0)
    chord = (last[:, 1:] - first[:, :-1]) / (stop[:, 1:] - start[:, :-1])
    before = (slopes[:, :-1] - chord) * (stop - start)[:, :-1]
    after = (slopes[:, 1:] - chord) * (stop - start)[:, 1:]
    return _sides("slope", slopes) | {
        "step": step,
        "size": np.abs([step, before, after]).max(axis=0),
    }


def above_floor(
    model: Stairs, shown: Stairs, changes: Changes, kind: str, least: Array | None
) -> Changes:
    """Drop the smallest change and refit the rest, until all reach the ``least`` of their series.

    ``model`` is what was searched, and ``shown`` the values that sizes are measured on. By default
    only bends have a floor: any curve is a string of significant bends, but a jump is an event.
    """
    floor = _bend_floor(shown, changes) if least is None else least
    active = np.flatnonzero((changes.count > 0) & (floor > 0))
    while len(active):
        own = changes.take(active)
        liable = own.real & (~own.jumps | (least is not None))
        sizes = np.where(liable, measure(shown.take(active), own, kind)["size"], np.inf)
        small = np.flatnonzero(sizes.min(axis=1) < floor[active] * (1 - 1e-9))
        active = active[small]
        if len(active):
            kept = own.only(np.arange(sizes.shape[1]) != sizes.argmin(axis=1)[:, None]).take(small)
            changes = changes.put(active, model.take(active).refit(kept))
    return changes


def _bend_floor(shown: Stairs, changes: Changes) -> Array:
    if changes.jumps[changes.real].all():
        return np.zeros(len(shown.n))
    return BEND_SHARE * np.ptp(shown.fit(changes)[:, 0], axis=1)  # the padding, 0, is their mean
