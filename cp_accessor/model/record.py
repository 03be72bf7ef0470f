"""Series as the model sees them: less their design, with outliers winsorised, and in blocks."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._typing import Array
from ..kernels import likelihood
from ..series.batch import Batch
from .design import Nuisance, own, rows_of
from .noise import MOST_BLOCKS
from .outliers import cleaned


def _edges(rows: Array, n: Array) -> Array | None:
    """Lay out blocks, two of which meet at the sharpest jump: it would look like a short ramp.

    The first and the last block take what is left over, from half a width to one and a half.
    """
    if n.max() <= MOST_BLOCKS:
        return None
    width, split = np.where(n > MOST_BLOCKS, -(-n // (MOST_BLOCKS - 1)), 1), np.empty_like(n)
    likelihood.sharpest(rows, n, width, split)
    shift = (split + width // 2) % width - width // 2
    edges = shift[:, None] + width[:, None] * np.arange(MOST_BLOCKS + 1)
    edges[:, 0] = 0
    return np.where(edges < (n - (width - 1) // 2)[:, None], edges, n[:, None])


@dataclass(frozen=True)
class Record:
    """Tested series in rows, in their batch's standard units, with zeros after their ends."""

    n: Array
    values: Array  # less the design
    clean: Array  # the same with outliers winsorised
    scale: Array  # the standard deviation of the noise, as neighbours show it
    wild: Array  # whether the outliers are no part of the noise, and should not count in a size
    roughness: Array  # each value's squared distance from the running median
    edges: Array | None  # where each block starts, and then n; None if no series needs blocks
    time: Array | None = None  # (series or 1, time)
    left_out: Array | None = None  # of the values, by `trusted`
    nuisance: Nuisance | None = None

    @classmethod
    def of(cls, batch: Batch, elapsed: Array | None = None, line: bool = False) -> Record:
        """Read a batch of tested series. ``line`` asks for changes beyond one, as a trend does."""
        design, rows = batch.design, batch.rows()
        if trend := design is not None and design.trend:
            elapsed = design.regressors[0]  # type: ignore[union-attr]
        if elapsed is None and line:
            elapsed = np.arange(rows.shape[1])[:, None]
        time = None if elapsed is None else np.array(rows_of(batch, elapsed), float, order="C")
        nuisance = Nuisance.of(batch, time if line or trend else None)
        steep = nuisance.fit(rows) if line and nuisance is not None else None
        record = replace(cls.of_rows(rows, batch.n, nuisance, steep), time=time)
        if steep is None:
            return record
        # The line stays in the values, so the outliers' pull on it is not to be taken out.
        pull, rest = record.values - rows, record.freed().nuisance
        return record.less(pull if rest is None else pull - rest.fit(pull))

    @classmethod
    def of_rows(
        cls, rows: Array, n: Array, nuisance: Nuisance | None = None, signal: Array | None = None
    ) -> Record:
        """Read rows from which the design has been taken; see `cleaned`."""
        found = cleaned(rows, n, nuisance, signal)
        return cls(n, *found, _edges(found.clean, n), nuisance=nuisance)

    def around(self, signal: Array) -> Record:
        """Judge outliers and noise again, around a fit."""
        return replace(self, **cleaned(self.values, self.n, None, signal)._asdict())

    def take(self, series: Array) -> Record:
        """Give the record of some series, which are listed in rising order."""
        if len(series) == len(self.n):
            return self
        names = "n", "values", "clean", "scale", "wild", "roughness", "edges", "time", "left_out"
        arrays = {name: own(a, series) for name in names if (a := getattr(self, name)) is not None}
        return replace(self, **arrays, nuisance=self.nuisance and self.nuisance.take(series))

    def less(self, part: Array) -> Record:
        """Take a further part of the design out of the values."""
        return replace(self, values=self.values - part, clean=self.clean - part)

    def freed(self) -> Record:
        """Give the record with its line no part of the design, for pieces that have their own."""
        nuisance = self.nuisance
        if nuisance is None or not nuisance.sloped:
            return self
        return replace(self, nuisance=nuisance.first(nuisance.basis.shape[1] - 1))

    def trusted(self) -> Record:
        """Give the record without the wild values, which should not count in a size."""
        if not self.wild.any() or self.left_out is not None:
            return self
        left_out = (self.values - self.clean) * self.wild[:, None]
        return replace(self, values=self.values - left_out, left_out=left_out)

    @property
    def sloped(self) -> bool:
        """Whether a straight line counts as no change."""
        return self.nuisance is not None and self.nuisance.sloped

    @property
    def kept(self) -> Array:
        """The share of the noise that the fit of the season leaves."""
        return np.ones(len(self.n)) if self.nuisance is None else self.nuisance.kept

    @cached_property
    def unchanged(self) -> Array:
        """The residuals if nothing has changed."""
        if self.nuisance is not None:
            return self.nuisance.residuals(self.clean)
        centred = self.clean - (self.clean.sum(axis=1) / self.n)[:, None]
        whole = self.n.min() == centred.shape[1]
        return centred if whole else centred * (np.arange(centred.shape[1]) < self.n[:, None])

    @property
    def averaged(self) -> Array:
        """Whether a series is so long that it is judged by block means."""
        return self.n > MOST_BLOCKS

    @cached_property
    def blocks(self) -> Array:
        """The number of blocks."""
        return self.n if self.edges is None else (self.edges < self.n[:, None]).sum(axis=1)

    def in_blocks(self, rows: Array) -> Array:
        """Average ``(series or 1, time)`` values in each series' blocks."""
        if self.edges is None:
            return np.ascontiguousarray(rows)
        means = np.empty((len(self.n), MOST_BLOCKS))
        likelihood.block_means(np.ascontiguousarray(rows), self.edges, means)
        return means

    def start_of(self, blocks: Array) -> Array:
        """Give the index of the first value in ``(series, any)`` blocks."""
        blocks = np.clip(blocks, 0, self.blocks[:, None])
        return blocks if self.edges is None else np.take_along_axis(self.edges, blocks, axis=1)
