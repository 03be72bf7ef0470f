"""A transition: a steady level, a straight move, and a new steady level (Mudelsee 2000)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..kernels.lines import BEND
from ..kernels.transition import date_transitions
from .changes import Changes
from .noise import USUAL_PHI
from .segments import Linear

# A move has two values or more on its way. With one it is a step inside that value's period.
_NARROWEST = 3
_STEADY = 1 / 10  # the least share of the record that each level holds, and at least three values


class Transition(Linear):
    """Three straight pieces that meet, of which the first and the last are flat."""

    def share_done(self, changes: Changes) -> Array:
        """Give how much of the move is done at each value, from 0 to 1."""
        began, ended = np.take_along_axis(self.time, changes.splits[:, :2] - 1, axis=1).T[..., None]
        return np.clip((self.time - began) / (ended - began), 0, 1) * self.record.inside

    def fit(self, rows: Array, changes: Changes) -> Array:
        """Fit the two levels by least squares."""
        record, done = self.record, self.share_done(changes)
        precision = record.precision

        def mean(values: Array) -> Array:
            return ((precision * values).sum(axis=1) / precision.sum(axis=1))[:, None]

        centred = done - mean(done)
        return (mean(rows) + mean(centred * rows) / mean(centred**2) * centred) * record.inside

    def best_changes(self) -> Changes:
        """Give the two bends of the transition that fits best."""
        record, n = self.record, self.n
        margin = np.minimum(np.maximum(n * _STEADY, 3), (n - _NARROWEST + 1) // 2).astype(np.int64)
        ends = np.empty((len(n), 2), np.int64)
        data = record.null_residuals, self.time, record.weights, n
        date_transitions(*data, margin, _NARROWEST, USUAL_PHI, ends)
        return replace(Changes.at(ends + 1, np.full_like(n, 2)), joints=np.full(ends.shape, BEND))

    def half_way(self, changes: Changes) -> Array:
        """Count the values that come before half of the move is done."""
        return ((self.share_done(changes) < 0.5 - 1e-9) & self.record.inside).sum(axis=1)
