"""Resampled p-values that stop early once a series is clearly null (Besag and Clifford 1991).

All series share one stream of multipliers, so a series' p-value depends on the seed alone and
not on its neighbours, its chunk or its thread.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._typing import Array

#: Takes some series' indices and ``(time, draw)`` multipliers; gives ``(series, draw)`` scores.
Resample = Callable[[Array, Array], Array]

ROUND = 32  # draws made at a time
_REMEMBERED_LENGTH = 2000  # up to which the draws are kept for the next slab: 32 MB at most
_SETTLED = 0.005
_ENOUGH = 20  # exceedances that settle a p-value, to about a fifth of itself


def _draw(seed: int, start: int, length: int) -> Array:
    """Give one round's multipliers. A shorter series gets the first rows of a longer one's."""
    return np.random.default_rng([seed, start]).standard_normal((length, ROUND))


_remembered = lru_cache(64)(_draw)


def resampled_pvalues(
    score: Array, resample: Resample, length: int, draws: int, seed: int, *, tail: bool = False
) -> Array:
    """Give (1 + exceedances) / (1 + draws made) for each score.

    With ``tail``, a score above every draw is placed on a Pareto tail fitted to the largest
    draws, so that its p-value is not held at the resolution of the bootstrap. Resampling then also
    stops once that p-value is small enough for any usual alpha.
    """
    exceeded, made = np.zeros((2, len(score)), np.int64)
    largest = np.zeros((len(score), _ENOUGH + 1))
    active = np.arange(len(score))

    def pvalues(which: Array) -> Array:
        p, top = (1 + exceeded[which]) / (1 + made[which]), largest[which]
        if not tail:
            return p
        spread = np.log(top[:, 1:] / top[:, :1]).mean(axis=1)  # Hill's estimator
        return np.where(exceeded[which] == 0, p * (score[which] / top[:, -1]) ** (-1 / spread), p)

    for start in range(0, draws, ROUND):
        if not len(active):
            break
        multipliers = (_remembered if length <= _REMEMBERED_LENGTH else _draw)(seed, start, length)
        copies = resample(active, multipliers)[:, : draws - start]
        below = copies < score[active, None] - 1e-12 * np.abs(np.nan_to_num(score[active, None]))
        running = exceeded[active, None] + np.cumsum(~below, axis=1)
        made[active] += np.minimum((running < _ENOUGH).sum(axis=1) + 1, copies.shape[1])
        exceeded[active] = np.minimum(running[:, -1], _ENOUGH)
        going = exceeded[active] < _ENOUGH
        if tail:
            largest[active] = np.sort(np.hstack([largest[active], copies]))[:, -_ENOUGH - 1 :]
            if start >= 2 * ROUND:
                going &= pvalues(active) > _SETTLED
        active = active[going]
    return pvalues(np.arange(len(score)))
