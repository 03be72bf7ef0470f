"""Find the changes and the season together.

A season with many classes and few cycles takes up part of a step, which then echoes in every cycle.
Beside all those echoes the season could not be told from the changes, and would stay as it is. So
it is fitted again beside the strongest changes first, and only beside those that the values show.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .changes import Changes
from .path import SolutionPath
from .segments import SegmentModel
from .staircase import likeliest_size, path_deviances, path_penalties

_MOST_IN_EACH_ROUND = 1, 4, np.iinfo(np.int64).max
_NEAR = 12  # values on either side of a change, over which a season moves little or comes round


def backfitted(model: SegmentModel, path: SolutionPath) -> tuple[SegmentModel, SolutionPath]:
    """Fit the design beside the changes, and search again, in turns."""
    for most in _MOST_IN_EACH_ROUND if model.needs_backfitting else ():
        size = likeliest_size(path_deviances(model, path), path_penalties(model, path))
        changes = path.at(np.minimum(size, most))
        model = model.with_design_refitted(changes.only(~_are_echoes(model, changes)))
        path = model.path()
    return model, path


def _are_echoes(model: SegmentModel, changes: Changes) -> Array:
    """Mark the jumps at which the values as observed move under half as much as without the season.

    With two cycles, a step in one fits exactly as well as its echo in the other. Only this tells
    them apart.
    """
    record = model.record
    if record.observed is None or not record.has_season or model.channels > 1:
        return np.zeros(changes.splits.shape, bool)
    series, offsets = np.arange(len(record))[:, None, None], np.arange(-_NEAR, _NEAR)
    near = np.clip(changes.splits[..., None] + offsets, 0, record.n[:, None, None] - 1)

    def move(rows: Array) -> Array:
        before, after = np.split(rows[series, near], 2, axis=2)
        return after.mean(axis=2) - before.mean(axis=2)

    without_season = move(record.winsorised)
    with_season = move(record.observed - record.values) + without_season
    return changes.is_jump & (with_season * without_season < without_season**2 / 2)
