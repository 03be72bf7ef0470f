"""The season, trend and covariates of some rows, which are fitted together with their changes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from ..kernels import projection
from ..series.batch import Batch

_STEPS = 30  # of conjugate gradients; each covariate takes one, and a season two or three


def own(array: Array, series: Array) -> Array:
    """Give the rows of some series, or the one that all share."""
    return array if len(array) == 1 else array[series]


def rows_of(batch: Batch, columns: Array) -> Array:
    """Lay ``(..., time, column)`` data out as ``(..., series or 1, time)``, with gaps closed."""
    whole = batch.n.min() == batch.tiles.shape[1]
    return np.swapaxes(columns, -1, -2) if whole else batch.compact(columns)


@dataclass(frozen=True)
class Nuisance:
    """What is fitted beside the changes. Arrays have a row for each series, or one for all."""

    n: Array
    classes: Array  # (series, time)
    columns: Array  # (series, column, time): the season's waves, covariates, and last any line
    basis: Array  # those columns, orthonormal and orthogonal to the classes
    waves: int
    sloped: bool
    kept: Array  # the share of the noise that the fit of the season leaves
    places: Array  # (series, time): each value's position; under a season, gaps count

    @classmethod
    def of(cls, batch: Batch, time: Array | None = None) -> Nuisance | None:
        """Take a batch's season and covariates; ``time`` adds a line."""
        design, n, length = batch.design, batch.n, batch.tiles.shape[1]
        classes, columns, waves, kept = np.zeros((1, length), np.int64), [], 0, np.ones(len(n))
        if design is not None and batch.fit is not None:
            classes, waves = rows_of(batch, design.seasons), design.waves
            regressors = rows_of(batch, design.regressors)
            columns = list(regressors[design.cycle.start :])
            kept = 1 - (batch.fit.seasons - 1 + waves) / n
        columns += [] if time is None else [time]
        if not columns and not classes.any():
            return None
        size = max([len(classes), *map(len, columns), 1 if n.min() == length else len(n)])
        stacked = np.empty((size, len(columns), length))
        for i, column in enumerate(columns):
            stacked[:, i] = column
        classes, basis = np.ascontiguousarray(classes), stacked.copy()
        projection.orthonormalise(basis, n, classes, np.empty((classes.max() + 1, 2)))
        steps = np.arange(length, dtype=float)[:, None]
        places = rows_of(batch, steps) if waves or classes.any() else steps.T
        return cls(n, classes, stacked, basis, waves, time is not None, kept, places)

    @property
    def drivers(self) -> Array:
        """The basis beyond the season, as ``(column, series, time)``."""
        return self.basis[:, self.waves :].swapaxes(0, 1)

    def take(self, series: Array) -> Nuisance:
        """Give that of some series."""
        classes, columns, basis = (own(a, series) for a in (self.classes, self.columns, self.basis))
        kept, places = self.kept[series], own(self.places, series)
        return Nuisance(
            self.n[series], classes, columns, basis, self.waves, self.sloped, kept, places
        )

    def first(self, columns: int) -> Nuisance | None:
        """Keep the classes and only so many columns."""
        if not columns and not self.classes.any():
            return None
        kept = {name: getattr(self, name)[:, :columns].copy() for name in ("columns", "basis")}
        return replace(self, **kept, sloped=False)

    def without_season(self) -> Nuisance:
        """Give the rest, for rows that the season has left."""
        classes, columns = np.zeros_like(self.classes[:1]), self.columns[:, self.waves :].copy()
        basis = columns.copy()
        projection.orthonormalise(basis, self.n, classes, np.empty((1, 2)))
        return replace(self, classes=classes, columns=columns, basis=basis, waves=0)

    def residuals(self, rows: Array) -> Array:
        """Give what the least-squares fit leaves."""
        left, sums = rows.copy(), np.empty((self.classes.max() + 1, 2))
        projection.remove_fit(left, self.n, self.classes, self.basis, sums)
        return left

    def fit(self, rows: Array) -> Array:
        """Give the least-squares fit less its mean, which belongs to the level."""
        fitted = rows - self.residuals(rows)
        inside = np.arange(rows.shape[1]) < self.n[:, None]
        return (fitted - fitted.sum(axis=1, keepdims=True) / self.n[:, None]) * inside

    def effect(self, fitted: Array) -> Array:
        """Give the part of its fit that is due to the covariates and the line, not the season."""
        basis, columns = self.basis[:, self.waves :], self.columns[:, self.waves :]
        inside = (np.arange(fitted.shape[1]) < self.n[:, None])[: len(basis), None]
        columns = inside * (columns - columns.mean(axis=2, where=inside, keepdims=True))
        triangle = np.einsum("sit,sjt->sij", basis, columns)
        b = np.linalg.pinv(triangle) @ np.einsum("...it,...t->...i", basis, fitted)[..., None]
        return np.einsum("...i,...it->...t", b[..., 0], columns)

    def fit_beside(self, rows: Array, pieces: Callable[[Array], Array]) -> Array:
        """Give its part of a joint fit with whatever ``pieces`` projects on.

        That is solved by conjugate gradients, which need no matrix and so take any kind of pieces.
        """

        def normal(values: Array) -> Array:
            return pieces(values - self.fit(values))

        def dot(a: Array, b: Array) -> Array:
            return np.einsum("st,st->s", a, b)[:, None]

        direction = left = normal(rows)
        signal, size, goal = np.zeros(rows.shape), dot(left, left), 1e-22 * dot(rows, rows)
        for _ in range(_STEPS):
            if not (going := size > goal).any():
                break
            moved = normal(direction)
            rate = np.where(going, size / dot(direction, moved), 0)
            signal, left, earlier = signal + rate * direction, left - rate * moved, size
            size = dot(left, left)
            direction = np.where(going, left + size / earlier * direction, 0)
        return self.fit(rows - signal)
