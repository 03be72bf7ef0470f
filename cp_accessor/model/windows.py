"""The one or two segments that an interval is about, cut out of their series."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from .pieces import Pieces
from .sizes import SizeLaws, size_laws


@dataclass(frozen=True)
class Window:
    """One stretch of each of some series, moved to the start of its row."""

    pieces: Pieces  # of those series
    first_segment: int
    start: Array  # the index of its first value
    n: Array
    is_uneven: Array  # whether the spread of its series' noise changes

    @classmethod
    def of(
        cls, pieces: Pieces, series: Array, first_segment: int, n_segments: int, is_uneven: Array
    ) -> Window:
        """Take so many segments of some series."""
        edges = pieces.changes.edges(pieces.model.n)[series]
        start, stop = (
            edges[:, first_segment],
            edges[:, min(first_segment + n_segments, edges.shape[1] - 1)],
        )
        return cls(pieces.take(series), first_segment, start, stop - start, is_uneven[series])

    @property
    def split(self) -> Array:
        """How many of its values come before the change that ends its first segment."""
        return self.pieces.changes.splits[:, self.first_segment] - self.start

    @property
    def inside(self) -> Array:
        """Which entries of a row belong to the stretch."""
        return np.arange(self.n.max()) < self.n[:, None]

    def cut(self, rows: Array) -> Array:
        """Take the stretch from ``(..., series or 1, time)`` values."""
        index = self.start[:, None] + np.arange(self.n.max())
        series = np.arange(len(self.n))[:, None] % rows.shape[-2]
        return rows[..., series, np.minimum(index, rows.shape[-1] - 1)] * self.inside

    @property
    def regressors(self) -> Array:
        """What a segment's coefficients multiply, as ``(term, series, time)``."""
        x = self.pieces.model.regressors
        return self.inside[None] * 1.0 if x is None else self.cut(np.moveaxis(x, 2, 0))

    def laws(self, columns: Array, contrasts: Array, calibration: str) -> SizeLaws:
        """Fit the channels' mean with ``(column, series, time)`` terms, and any covariates."""
        model, fitted = self.pieces.model, self.pieces.fitted
        record, is_single = model.record, model.channels == 1
        residuals = model.by_channel(record.without_wild_values().values - fitted)[0].mean(axis=0)
        rows = self.cut(residuals + fitted if is_single else residuals)
        if record.nuisance is not None and is_single:
            columns = np.concatenate([columns, self.cut(record.nuisance.drivers)])
        contrasts = np.pad(contrasts, ((0, 0), (0, 0), (0, len(columns) - contrasts.shape[2])))
        seasonal_terms = (1 - record.noise_share[: len(rows)]) * self.n
        design = columns.swapaxes(0, 1)
        return size_laws(
            rows, self.n, design, contrasts, calibration, seasonal_terms, self.is_uneven
        )
