"""The pieces between some changes, fitted by least squares, and what the changes amount to."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._typing import Array
from .changes import Changes
from .kinds import Constant, Linear
from .path import likely_size
from .search import pruned

#: Of the range of the fitted pieces: the default floor for a bend. Any curve is a string of
#: significant bends, and this leaves those that people mark (`benchmarks/segmentation.py`).
BEND_SHARE = 1 / 8


@dataclass(frozen=True)
class Pieces:
    """A model with its changes. Sizes are in the record's units, by the record's rows."""

    model: Constant
    changes: Changes

    @classmethod
    def of(cls, model: Constant, changes: Changes) -> Pieces:
        """Fit the pieces together with the record's design."""
        freed = replace(model, record=model.record.freed()) if model.sloped else model
        return cls(freed.beside(changes), changes)

    @classmethod
    def likeliest(cls, model: Constant) -> Pieces:
        """Fit the pieces with the least penalised deviance, without a test."""
        path = model.path()
        return cls.of(model, path.at(likely_size(model, path)[0]))

    @property
    def span(self) -> Array:
        """The range of each row's fit."""
        inside = np.arange(self.fitted.shape[1]) < self.model.n[:, None]
        return np.ptp(np.where(inside, self.fitted, self.fitted[:, :1]), axis=1)

    def take(self, series: Array) -> Pieces:
        """Give those of some series, which are listed in rising order."""
        return Pieces(self.model.take(series), self.changes.take(series))

    @cached_property
    def _solution(self) -> tuple[Array, Array]:
        fitted, b = self.model.solve(self.model.record.values, self.changes)
        return fitted, b.reshape(-1, *b.shape[2:])

    @property
    def fitted(self) -> Array:
        """The fit, as ``(row, time)``."""
        return self._solution[0]

    @property
    def coefficients(self) -> Array:
        """Each segment's, as ``(row, segment, term)``."""
        return self._solution[1]

    @property
    def means(self) -> Array:
        """Each segment's level: the mean of a line, or a regression at the mean covariates."""
        if self.model.sloped:
            return self.changes.means(self.fitted, self.model.n)
        return self.coefficients[..., 0]

    @property
    def slopes(self) -> Array:
        """Each segment's slope, for a unit of the record's time."""
        if not isinstance(self.model, Linear):
            return 0 * self.means
        return self.coefficients[..., 1] / self.model.span

    @property
    def spreads(self) -> Array:
        """The root mean square of each segment's residuals, pooled over the channels."""
        squares, present = self.model.spread_out((self.model.record.values - self.fitted) ** 2)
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
        return np.where(self.changes.jumps, moved[..., 0] + moved[..., 1] * when, 0.0)

    @property
    def sizes(self) -> Array:
        """A change's jump, or how far it lies off the line through its pieces' far ends."""
        model, steps = self.model, np.abs(self.steps)
        if not isinstance(model, Linear):
            return steps.reshape(model.width, len(model.n), -1).max(axis=0)
        (start, stop), slopes = self.changes.ends(model.time, model.n), self.coefficients[..., 1]
        first, last = self.changes.ends(self.fitted, model.n)
        chord = (last[:, 1:] - first[:, :-1]) / (stop[:, 1:] - start[:, :-1])
        before = (slopes[:, :-1] - chord) * (stop - start)[:, :-1]
        after = (slopes[:, 1:] - chord) * (stop - start)[:, 1:]
        return np.abs([steps, before, after]).max(axis=0)

    @property
    def ahead(self) -> Array:
        """What the later jumps add to each value, as ``(row, time)``."""
        model, changes = self.model, self.changes
        if model.sloped:
            later = np.pad(self.steps, ((0, 0), (0, 1)))[:, ::-1].cumsum(axis=1)[:, ::-1]
            return np.take_along_axis(later, changes.numbers(self.fitted.shape[1]), axis=1)
        last = self.coefficients[np.arange(len(self.fitted)), np.tile(changes.count, model.width)]
        x = model.regressors
        return (last if x is None else np.einsum("...tk,...k->...t", x, last)) - self.fitted

    def above(self, floor: Array | None, spreads: str = "") -> Pieces:
        """Drop the smallest change until all reach each series' ``floor``; no date is moved.

        By default only bends have a floor. ``spreads`` may say that the change in spread counts
        "alone", or "too".
        """
        if floor is None and self.changes.jumps.sum() == self.changes.count.sum():
            return self
        least = BEND_SHARE * self.span if floor is None else floor

        def worth(model: Constant, changes: Changes, series: Array) -> Array:
            pieces = Pieces(model, changes)
            sizes = pieces.sizes * (spreads != "alone")
            sizes = np.maximum(sizes, np.abs(np.diff(pieces.spreads))) if spreads else sizes
            spare = sizes - least[series, None] * (1 - 1e-9)
            return np.where(changes.jumps & (floor is None), np.inf, spare)

        changes = pruned(self.model, self.changes, worth, move=False)
        return self if changes is self.changes else Pieces.of(self.model, changes)
