"""Notice a season that grows with the level, which only logarithms can remove."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..notes import Notes, Tally
from .slab import Slab

_SAMPLE = 8  # series of a slab that are looked at
_FEWEST_TURNS = 6  # whole ones
_PARTS = 12  # of a harmonic cycle
_LEAST_RISE = 1.3  # of the level; under it, sums and products are nearly the same
_LEAST_SEASON = 0.3  # its share of the variance within a turn
_LEAST_T = 4.0  # of the amplitude's slope on the level

_GROWS = Tally(
    "The seasonal cycle grows with the level, so a cycle of one size fits neither the low nor the "
    "high part of the record. Pass log=True to work on logarithms.",
    lambda share, _series: share > 0.25,
)


def check_growth(slab: Slab, tested: Array, notes: Notes) -> None:
    """Suggest ``log`` if the season of many of the tested series is a factor and not a term."""
    clock = slab.clock
    classes = clock.seasons if clock.phase is None else (clock.phase * _PARTS).astype(int)
    if classes is None or not tested.any():
        return
    chosen = np.flatnonzero(tested)
    for j in chosen[:: -(-len(chosen) // _SAMPLE)]:
        rows = slice(None if slab.lengths is None else slab.lengths[j])
        y, own = slab.values[rows, j].astype(float), classes[rows, j % classes.shape[1]]
        notes.count(_GROWS, np.nanmin(y) > 0 and _grows(y / np.nanmax(y), own), 1)


def _grows(y: Array, classes: Array) -> bool:
    """Tell whether the amplitude of each turn of the cycle is nearer a multiple of its level.

    The level is that of the turns on either side. A turn's own mean would not do: one flood
    raises both that and the amplitude.
    """
    turn = np.append(0, np.cumsum(np.diff(classes) < 0))
    known = np.isfinite(y)
    sizes = np.bincount(turn[known], minlength=turn[-1] + 1)
    whole = sizes >= max(0.7 * np.median(sizes), 2)
    if whole.sum() < _FEWEST_TURNS:
        return False
    rows = np.flatnonzero(known & whole[turn])
    y, classes, turn = y[rows], classes[rows], (np.cumsum(whole) - 1)[turn[rows]]

    def means(values: Array, of: Array) -> Array:
        return np.bincount(of, values) / np.maximum(np.bincount(of), 1)

    level, middle = means(y, turn), means(rows, turn)
    swing = y - level[turn] - np.gradient(level, middle)[turn] * (rows - middle[turn])
    shape = means(swing, classes)[classes]
    by_chance = 1 / len(level)  # the share that the means of noise explain
    if shape @ shape <= (_LEAST_SEASON + by_chance) * (swing @ swing):
        return False
    amplitude = (means(swing * shape, turn) / means(shape * shape, turn))[1:-1]
    around = (level[:-2] + level[2:]) / 2
    if around.max() < _LEAST_RISE * around.min():
        return False
    x, rise = around / around.mean() - 1, amplitude - amplitude.mean()
    slope = x @ rise / (x @ x)  # 0 for a term, and 1 for a factor
    error = np.sqrt(np.sum((rise - slope * x) ** 2) / (len(x) - 2) / (x @ x))
    return bool(slope > max(0.5, _LEAST_T * error))
