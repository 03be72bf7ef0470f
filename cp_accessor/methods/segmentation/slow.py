"""Noise with a slow part, which lag 1 does not see.

Each rung is scored again by the likelihood of its residuals, averaged over a family of noises.
A long record shows which of them it has, and a short one pays for the doubt.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...kernels.compile import Array
from ...kernels.slow_noise import block_sums, whitened_squares
from ...nulls.red import RED_NOISES, Noise, whitening
from .changes import Changes
from .ladder import ROUNDING, Ladder, highest_phi
from .models import Stairs

LONG = 500  # a record of more values shows its own slow noise and spells
BLOCKS = 128  # of a long record; its whitened residuals are summed over each

_SETTLED = 128  # values after which a whitening filter no longer changes
_EVERY_RUNG = 64  # above this only the top rung is scored


@dataclass(frozen=True)
class Mixture:
    """Noises, of which a series has one."""

    weights: Mapping[Noise, float]

    @cached_property
    def _filters(self) -> tuple[Array, Array]:
        each = [whitening(noise, _SETTLED) for noise in self.weights]
        taps, determinants = (np.stack(part, axis=-1) for part in zip(*each, strict=True))
        return taps[:_SETTLED], determinants[:_SETTLED]

    def misfit(self, rows: Array, n: Array, floor: Array) -> Array:
        """Give -2 log likelihood of each row; sums of squares below ``floor`` are rounding."""
        taps, determinants = self._filters
        weights = np.array(list(self.weights.values()))
        later = np.maximum(n - _SETTLED, 0)[:, None] * -2 * np.log(taps[-1, 0])
        squares = np.maximum(whitened_squares(rows, n, taps), floor[:, None])
        each = n[:, None] * np.log(squares) + determinants[np.minimum(n, _SETTLED) - 1] + later
        least = each.min(axis=1)
        return least - 2 * np.log((np.exp((least[:, None] - each) / 2) * weights).sum(axis=1))


_RED = Mixture(RED_NOISES)
# The slowest lasts a tenth of the record. What is slower, or as slow and stronger, is a change.
_SLOW = [
    Noise(0.0, slow, share)
    for slow, strongest in ((0.4, 1.0), (0.7, 1.0), (0.85, 0.85), (0.93, 0.6))
    for share in (0.15, 0.35, 0.6, 0.85, 0.97)
    if share <= strongest
]
_OF_BLOCKS = Mixture({Noise(0.0): 0.1} | dict.fromkeys(_SLOW, 0.9 / len(_SLOW)))


def in_red_noise(model: Stairs, ladder: Ladder) -> Ladder:
    """Score a ladder for noise like that of annual climate records."""

    def misfit(residuals: Array, series: Array, floor: Array) -> Array:
        return _RED.misfit(residuals, model.n[series], floor)

    # Slow noise explains more than AR(1) does, so it never calls for many more changes.
    return _rescored(model, ladder, ladder.pilot().count + 3, misfit)


def unchanged(model: Stairs, red: bool) -> tuple[Array, Array]:
    """Give the misfit of no change in AR(1) or red noise, and the lag-1 autocorrelation."""
    ladder = model.ladder(Changes.none(len(model.n)))
    return (in_red_noise(model, ladder) if red else ladder).misfit[:, 0], ladder.lag1[:, 0]


def own_misfit(residuals: Array, n: Array, lag1: Array, floor: Array) -> Array:
    """Give the misfit of long records, with AR(1) noise within blocks and slow noise across."""
    sums, within = block_sums(residuals, n, np.minimum(lag1, highest_phi(n)), BLOCKS)
    between = _OF_BLOCKS.misfit(sums, 0 * n + BLOCKS, floor)
    return between + (n - BLOCKS) * np.log(np.maximum(within, floor))


def in_own_noise(model: Stairs, ladder: Ladder, top: Array) -> Ladder:
    """Score the ladders of long records, up to ``top``, for the slow noise that they show."""
    lag1 = ladder.lag1[np.arange(len(top)), top]

    def misfit(residuals: Array, series: Array, floor: Array) -> Array:
        return own_misfit(residuals, model.n[series], lag1[series], floor)

    return _rescored(model, ladder, top, misfit)


def _rescored(
    model: Stairs, ladder: Ladder, top: Array, misfit: Callable[[Array, Array, Array], Array]
) -> Ladder:
    floors = ROUNDING * (model.channels**2).sum(axis=2) + 1e-300
    scores, exists = np.full(ladder.misfit.shape, np.inf), np.isfinite(ladder.misfit)
    for rung in range(min(top.max() + 1, ladder.misfit.shape[1])):
        wanted = (rung <= top) if rung <= _EVERY_RUNG else (rung == top)
        series = np.flatnonzero(wanted & exists[:, rung])
        if len(series):
            changes = ladder.at(np.full(len(top), rung)).take(series)
            channels = model.take(series).residuals(changes).swapaxes(0, 1)
            scores[series, rung] = model.jump_price * (changes.jumps & changes.real).sum(axis=1)
            for rows, floor in zip(channels, floors[series].T, strict=True):
                scores[series, rung] += misfit(np.ascontiguousarray(rows), series, floor)
    return replace(ladder, misfit=scores)
