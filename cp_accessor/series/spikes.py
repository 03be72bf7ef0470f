"""Keep wild values out of the fit of a season or a covariate.

Least squares spreads a spike over every value of its season, where it can no longer be pulled in.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..kernels.compile import Array
from ..kernels.lanes import WIDTH
from .batch import Batch, Levels
from .design import remove_design
from .outline import LONGEST, Outline, outline_of

_WILD = 10.0  # standard deviations of the other values
_ROUNDS = 8  # each leaves in the fit the share of a spike that its season had taken


def is_spiky(levels: Levels, n: Array) -> Array:
    """Tell the series with a residual that Gaussian noise hardly ever gives."""
    return levels.farthest > np.minimum(2 * np.log(n) + 20, 0.35 * n) * levels.variance


def _excess(batch: Batch, blocks: int) -> Array:
    """Give, in tiles, what each wild value has beyond its neighbours."""
    tamed = outline_of(replace(batch, design=None), blocks).pulled_in()
    n = batch.count.reshape(-1, 1, WIDTH)
    inside = np.arange(batch.tiles.shape[1])[:, None] < n
    variance = (np.diff(tamed, axis=1) ** 2).sum(axis=1, where=inside[:, 1:], keepdims=True) / (
        2 * n
    )
    excess = batch.tiles - tamed
    return np.where(inside & (excess**2 > _WILD**2 * variance), excess, 0.0)


def robust_outline(batch: Batch, blocks: int, elapsed: Array | None = None) -> Outline:
    """Give `outline_of` the batch, with the design of short series fitted without their spikes."""
    design, taken = batch.design, np.zeros(())
    if design is None or design.lags:
        return outline_of(batch, blocks, elapsed)
    spiky = batch.padded(is_spiky(batch.levels, batch.n) & (batch.n <= LONGEST)) > 0
    for _ in range(_ROUNDS if spiky.any() else 0):
        excess = np.where(spiky.reshape(-1, 1, WIDTH), _excess(batch, blocks), 0.0)
        if not excess.any():
            break
        batch = remove_design(replace(batch, tiles=batch.tiles - excess), design, "residuals")
        taken = taken + excess
    outline = outline_of(batch, blocks, elapsed)
    if not taken.any():
        return outline
    shift = taken.sum(axis=1).ravel() / np.maximum(batch.count, 1)  # of the mean
    raw = outline.raw + taken - shift.reshape(-1, 1, WIDTH)
    return replace(outline, raw=raw, level=outline.level - shift)
