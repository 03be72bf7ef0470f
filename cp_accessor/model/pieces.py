"""The pieces between some changes, fitted by least squares, and what the changes amount to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from ..kernels.lines import BEND, CROSSING
from ..lazy import lazy
from .changes import Changes
from .path import SolutionPath
from .segments import Linear, SegmentModel
from .staircase import likeliest_changes

#: The default floor for a bend, as a share of the range of the fitted pieces. Any curve is a string
#: of significant bends, and this leaves those that people mark (`benchmarks/segmentation.py`).
BEND_FLOOR = 1 / 8


@dataclass(frozen=True)
class Pieces:
    """A model with its changes. Sizes are in the record's standard units, by the record's rows."""

    model: SegmentModel
    changes: Changes

    @classmethod
    def of(cls, model: SegmentModel, changes: Changes) -> Pieces:
        """Fit the pieces together with the record's season and covariates."""
        pieces = cls(model.for_search().with_design_refitted(changes), changes)
        if (is_apart := pieces._crossings_apart()).any():
            return cls.of(model, replace(changes, joints=np.where(is_apart, BEND, changes.joints)))
        return pieces

    def _crossings_apart(self) -> Array:
        """Mark the pieces that were found to cross between two values, and now fail to.

        Other weights, or fewer changes, move the lines. They must then be made to meet.
        """
        model, crosses = self.model, self.changes.is_change & (self.changes.joints == CROSSING)
        if not (isinstance(model, Linear) and crosses.any()):
            return np.zeros(crosses.shape, bool)
        gap, turn = np.moveaxis(np.diff(self.coefficients, axis=1), 2, 0)
        start, stop = self.changes.ends(model.time, model.n)
        return crosses & ((gap + turn * stop[:, :-1]) * (gap + turn * start[:, 1:]) > 0)

    @classmethod
    def likeliest(cls, model: SegmentModel, path: SolutionPath | None = None) -> Pieces:
        """Fit the pieces with the least penalised deviance, on the model's path if it is known."""
        return cls.of(model, likeliest_changes(model, model.path() if path is None else path))

    def take(self, series: Array) -> Pieces:
        """Give those of some series, which are listed in rising order."""
        return Pieces(self.model.take(series), self.changes.take(series))

    @lazy
    def _solution(self) -> tuple[Array, Array]:
        fitted, coefficients = self.model.solve(self.model.record.values, self.changes)
        return fitted, coefficients.reshape(-1, *coefficients.shape[2:])

    @property
    def fitted(self) -> Array:
        """The fit, as ``(row, time)``."""
        return self._solution[0]

    @property
    def coefficients(self) -> Array:
        """Each segment's, as ``(row, segment, term)``."""
        return self._solution[1]

    @property
    def span(self) -> Array:
        """The range of each row's fit."""
        return np.ptp(np.where(self.model.record.inside, self.fitted, self.fitted[:, :1]), axis=1)

    @property
    def means(self) -> Array:
        """Each segment's level: the mean of a line, or a regression at the mean covariates."""
        if self.model.has_slopes:
            return self.changes.means(self.fitted, self.model.n)
        return self.coefficients[..., 0]

    @property
    def slopes(self) -> Array:
        """Each straight piece's slope, for a unit of the record's time."""
        assert isinstance(self.model, Linear)
        return self.coefficients[..., 1] / self.model.duration

    @property
    def spreads(self) -> Array:
        """The root mean square of each segment's residuals, pooled over the channels."""
        squares, present = self.model.by_channel((self.model.record.values - self.fitted) ** 2)
        counts = np.broadcast_to(present.sum(axis=0), squares.shape[1:])
        total, size = (self.changes.sums(a, self.model.n) for a in (squares.sum(axis=0), counts))
        return np.sqrt(total / size)

    @property
    def steps(self) -> Array:
        """The new piece less the old one, at the first value after each change; 0 at a bend."""
        moved = np.diff(self.coefficients, axis=1)
        if not isinstance(self.model, Linear):
            return moved[..., 0]
        when = self.changes.ends(self.model.time, self.model.n)[0][:, 1:]
        return np.where(self.changes.is_jump, moved[..., 0] + moved[..., 1] * when, 0.0)

    @property
    def sizes(self) -> Array:
        """A change's jump, or how far it lies off the chord through its pieces' far ends."""
        model, steps = self.model, np.abs(self.steps)
        if not isinstance(model, Linear):
            return steps.reshape(model.channels, len(model.n), -1).max(axis=0)
        (start, stop), slopes = self.changes.ends(model.time, model.n), self.coefficients[..., 1]
        first, last = self.changes.ends(self.fitted, model.n)
        chord = (last[:, 1:] - first[:, :-1]) / (stop[:, 1:] - start[:, :-1])
        before = (slopes[:, :-1] - chord) * (stop - start)[:, :-1]
        after = (slopes[:, 1:] - chord) * (stop - start)[:, 1:]
        return np.abs([steps, before, after]).max(axis=0)

    @property
    def later_jumps(self) -> Array:
        """What the jumps after each value add up to, as ``(row, time)``."""
        model, changes = self.model, self.changes
        if model.has_slopes:
            later = np.pad(self.steps, ((0, 0), (0, 1)))[:, ::-1].cumsum(axis=1)[:, ::-1]
            return np.take_along_axis(later, changes.segment_numbers(self.fitted.shape[1]), axis=1)
        rows, x = np.arange(len(self.fitted)), model.regressors
        last = self.coefficients[rows, np.tile(changes.count, model.channels)]
        return (last if x is None else np.einsum("...tk,...k->...t", x, last)) - self.fitted

    def above_floor(
        self, floor: Array | None, *, of_level: bool = True, of_spread: bool = False
    ) -> Pieces:
        """Drop the smallest change until all reach each series' ``floor``; no date is moved.

        With None, only bends have a floor, and a series' last change stays. A change's size is that
        of its level, that of its spread, or the larger of the two.
        """
        if floor is None and self.changes.is_jump.sum() == self.changes.count.sum():
            return self
        least = BEND_FLOOR * self.span if floor is None else floor

        def above(model: SegmentModel, changes: Changes, series: Array) -> Array:
            pieces = Pieces(model, changes)
            sizes = pieces.sizes * of_level
            sizes = np.maximum(sizes, np.abs(np.diff(pieces.spreads))) if of_spread else sizes
            margin = sizes - least[series, None] * (1 - 1e-9)
            stays = changes.is_jump | (changes.count[:, None] == 1)
            return np.where(stays & (floor is None), np.inf, margin)

        changes = pruned(self.model, self.changes, above, redate=False)
        return self if changes is self.changes else Pieces.of(self.model, changes)


def pruned(
    model: SegmentModel,
    changes: Changes,
    worth: Callable[[SegmentModel, Changes, Array], Array],
    *,
    redate: bool,
) -> Changes:
    """Drop each series' change of least worth, again and again, while that worth is negative.

    ``worth`` takes the model and the changes of some series, and their numbers, and gives a
    ``(series, change)`` array. With ``redate`` the other changes move after each drop.
    """
    active = np.flatnonzero(changes.count)
    while len(active):
        current = changes.take(active)
        worths = np.where(current.is_change, worth(model.take(active), current, active), np.inf)
        dropping = np.flatnonzero(worths.min(axis=1) < 0)
        if len(active := active[dropping]):
            is_least = np.arange(worths.shape[1]) == worths.argmin(axis=1)[:, None]
            kept = current.only(~is_least).take(dropping)
            if redate:
                moved = model.take(active).redated(kept)
                kept = replace(moved, pvalues=kept.pvalues[:, : moved.splits.shape[1]])
            changes = changes.put(active, kept)
    return changes
