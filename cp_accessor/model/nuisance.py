"""The season, trend and covariates of some rows, which are fitted together with their changes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from ..kernels import projection
from ..series.batch import Batch
from .per_series import PerSeries

_MOST_STEPS = 30  # of conjugate gradients; each covariate takes one, and a season two or three


@dataclass(frozen=True)
class Nuisance(PerSeries):
    """A linear model of what is not change: a mean for each class of the season, and columns."""

    n: Array
    classes: Array  # (series, time)
    columns: Array  # (series, column, time): the season's waves, covariates, and last any line
    basis: Array  # those columns, weighted, and then orthonormal and orthogonal to the classes
    n_waves: int
    has_line: bool
    noise_share: Array  # that the fit of the season leaves: 1 - (its terms) / n
    positions: Array  # (series, time): each value's rank; under a season, gaps count too
    weights: Array  # (series, time): those of the fit; see `Record.weights`

    @classmethod
    def of(cls, batch: Batch, line: Array | None = None) -> Nuisance | None:
        """Take a batch's season and covariates, and a ``line`` through these times if given."""
        design, joint_fit, n, length = batch.design, batch.joint_fit, batch.n, batch.length
        if design is None and line is None:
            return None
        classes, columns = np.zeros((1, length), np.int64), []
        n_waves, noise_share = 0, np.ones(len(n))
        if design is not None and joint_fit is not None:
            classes, n_waves = np.ascontiguousarray(batch.in_rows(design.seasons)), design.waves
            columns = list(batch.in_rows(design.regressors[design.cycle.start :]))
            noise_share = 1 - (joint_fit.seasons - 1 + n_waves) / n
        columns += [] if line is None else [line]
        n_rows = max([len(classes), *map(len, columns), 1 if batch.is_full else len(n)])
        stacked = np.empty((n_rows, len(columns), length))
        for i, column in enumerate(columns):
            stacked[:, i] = column
        is_seasonal = n_waves or classes.any()
        positions = batch.positions_in_rows if is_seasonal else np.arange(length)[None]
        weights, has_line = np.ones((1, length)), line is not None
        basis = _orthonormal(stacked, n, classes, weights)
        return cls(
            n, classes, stacked, basis, n_waves, has_line, noise_share, 1.0 * positions, weights
        )

    def weighted(self, weights: Array) -> Nuisance:
        """Give the same terms, to be fitted with other weights."""
        basis = _orthonormal(self.columns, self.n, self.classes, weights)
        return replace(self, basis=basis, weights=weights)

    @property
    def drivers(self) -> Array:
        """The covariates and the line, made orthogonal, as ``(column, series, time)``."""
        return self.basis[:, self.n_waves :].swapaxes(0, 1) / self.weights

    @property
    def has_season(self) -> bool:
        """Whether there are waves, or more classes than one."""
        return bool(self.n_waves or self.classes.any())

    def season_alone(self) -> Nuisance | None:
        """Keep the season, if there is one."""
        return self._first_columns(self.n_waves)

    def without_line(self) -> Nuisance | None:
        """Keep all but the line, if anything is left."""
        return self._first_columns(self.basis.shape[1] - self.has_line)

    def _first_columns(self, count: int) -> Nuisance | None:
        if not count and not self.classes.any():
            return None
        columns, basis = self.columns[:, :count].copy(), self.basis[:, :count].copy()
        return replace(self, columns=columns, basis=basis, has_line=False)

    def without_season(self) -> Nuisance:
        """Keep the covariates and the line, for rows from which the season has been taken."""
        classes, columns = np.zeros_like(self.classes[:1]), self.columns[:, self.n_waves :].copy()
        basis = _orthonormal(columns, self.n, classes, self.weights)
        return replace(self, classes=classes, columns=columns, basis=basis, n_waves=0)

    def residuals(self, rows: Array) -> Array:
        """Give what the least-squares fit leaves of ``(series, time)`` values."""
        residuals, scratch = rows * self.weights, np.empty((self.classes.max() + 1, 2))
        projection.remove_fit(residuals, self.n, self.classes, self.weights, self.basis, scratch)
        residuals /= self.weights
        return residuals

    def fit(self, rows: Array) -> Array:
        """Give the least-squares fit less its mean, which belongs to the level."""
        fitted = rows - self.residuals(rows)
        inside = np.arange(rows.shape[1]) < self.n[:, None]
        precision = self.weights**2 * inside
        return (fitted - np.average(fitted, axis=1, weights=precision, keepdims=True)) * inside

    def driven_part(self, fitted: Array) -> Array:
        """Give the part of its fit that is due to the covariates and the line, not the season."""
        basis = self.basis[:, self.n_waves :] * self.weights[:, None]
        columns = self.columns[:, self.n_waves :]
        inside = (np.arange(fitted.shape[1]) < self.n[:, None])[: len(basis), None]
        columns = np.broadcast_to(columns, basis.shape)
        columns = inside * (columns - columns.mean(axis=2, where=inside, keepdims=True))
        triangle = np.einsum("sit,sjt->sij", basis, columns)
        along_basis = np.einsum("...it,...t->...i", basis, fitted)
        coefficients = (np.linalg.pinv(triangle) @ along_basis[..., None])[..., 0]
        return np.einsum("...i,...it->...t", coefficients, columns)

    def fit_beside(self, rows: Array, fit_pieces: Callable[[Array], Array]) -> Array:
        """Give its part of a joint least-squares fit with some pieces.

        With P the projection on the pieces and N that on the nuisance terms, the signal s solves
        P (1 - N) s = P (1 - N) y. Conjugate gradients need no matrix, and so take any pieces.
        """

        def project(values: Array) -> Array:
            return fit_pieces(values - self.fit(values))

        def dot(a: Array, b: Array) -> Array:
            return np.einsum("st,st->s", a * self.weights, b * self.weights)[:, None]

        direction = residual = project(rows)
        signal, squares, goal = (
            np.zeros(rows.shape),
            dot(residual, residual),
            1e-22 * dot(rows, rows),
        )
        for _ in range(_MOST_STEPS):
            if not (going := squares > goal).any():
                break
            projected = project(direction)
            rate = np.where(going, squares / dot(direction, projected), 0)
            signal, residual = signal + rate * direction, residual - rate * projected
            earlier, squares = squares, dot(residual, residual)
            direction = np.where(going, residual + squares / earlier * direction, 0)
        return self.fit(rows - signal)


def _orthonormal(columns: Array, n: Array, classes: Array, weights: Array) -> Array:
    basis = np.ascontiguousarray(columns * weights[:, None])
    projection.orthonormalise(basis, n, classes, weights, np.empty((classes.max() + 1, 2)))
    return basis
