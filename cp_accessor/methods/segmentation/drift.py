"""Smooth change, which a staircase fits so badly that persistent noise explains it better."""

from __future__ import annotations

import numpy as np

from ...kernels.compile import Array
from .changes import Changes
from .ladder import Judge
from .models import Lines, Stairs
from .slow import LONG, own_misfit, unchanged

_PIECES = (1, 2, 4, 8)
_HANDICAP = 4.0  # for each piece and one and a half more, so that noise seldom passes this look


def drift_pvalues(model: Stairs, null: Array, red: bool, share: Array, judge: Judge) -> Array:
    """Test joined lines of equal length against no change, whose misfit is ``null``."""
    n, rows, p = model.n, model.channels[:, 0], np.ones(len(model.n))
    lines = Lines(model.channels, n, np.zeros(rows.shape) + np.arange(rows.shape[1]))
    long = np.flatnonzero(n > LONG)
    for pieces in _PIECES:
        bends = np.where(n >= 6 * pieces, pieces - 1, 0)
        splits = n[:, None] * np.arange(1, pieces + 1) // pieces
        knots = Changes(bends, splits, np.zeros(splits.shape, bool), np.zeros(splits.shape))
        left = lines.residuals(knots)[:, 0]
        misfit, lag1 = unchanged(model.of(left), red)
        gain = null - misfit
        if len(long):
            floor = np.full(len(long), 1e-300)
            before, after = (own_misfit(x[long], n[long], lag1[long], floor) for x in (rows, left))
            gain[long] = np.minimum(gain[long], before - after)
        p = np.minimum(p, judge(gain * share - _HANDICAP * (pieces + 1.5), lag1, n))
    return p
