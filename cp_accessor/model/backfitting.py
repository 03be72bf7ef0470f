"""Find the changes and the season together."""

from __future__ import annotations

import numpy as np

from .path import SolutionPath
from .segments import SegmentModel
from .staircase import likeliest_size, path_deviances, path_penalties

_MOST_IN_EACH_ROUND = 1, 4, np.iinfo(np.int64).max


def backfitted(model: SegmentModel, path: SolutionPath) -> tuple[SegmentModel, SolutionPath]:
    """Fit the design beside the changes, and search again, in turns.

    A season with many classes and few cycles takes up part of a step, which then echoes in every
    cycle. Beside all those echoes the season could not be told from the changes, and would stay as
    it is. So the strongest changes come in first.
    """
    for most in _MOST_IN_EACH_ROUND if model.needs_backfitting else ():
        size = likeliest_size(path_deviances(model, path), path_penalties(model, path))
        model = model.with_design_refitted(path.at(np.minimum(size, most)))
        path = model.path()
    return model, path
