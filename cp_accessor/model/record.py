"""Series as the model sees them: less their design, with outliers winsorised, and in blocks."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from ..kernels.outliers import rough_moments
from ..lazy import lazy
from ..series.batch import Batch
from .blocks import MOST_BLOCKS, block_edges, block_means
from .nuisance import Nuisance
from .outliers import Winsorised, weighted_outliers, winsorise
from .per_series import PerSeries, rows_for


@dataclass(frozen=True)
class Record(PerSeries):
    """Tested series in rows, in standard units, with zeros after their ends.

    Searches read `winsorised`, so that no outlier makes a change. Sizes are fitted to `values`.
    """

    n: Array  # valid values
    values: Array  # (series, time): less the design, which is the season, trend and covariates
    winsorised: Array  # the same with outliers pulled in, and outages pushed out; see `winsorise`
    is_outlier: Array  # (series, time)
    scale: Array  # the standard deviation of the weighted noise, as neighbouring values show it
    has_wild_values: Array  # whether the outliers are too far out to be a tail of the noise
    edges: Array | None  # where each block starts, and then n; None if the rows are short
    time: Array  # (series or 1, time)
    weights: Array  # (series or 1, time): the noise's least spread, over that at each value
    curvature: Array  # 0 on the data's own scale; for logarithms, see `scales.Logarithms`
    nuisance: Nuisance | None = None  # the design, to be fitted again beside any changes
    observed: Array | None = None  # the values with their design, if they have one
    set_aside: Array | None = None  # what `without_wild_values` has taken from the values

    @classmethod
    def of(cls, batch: Batch, *, beyond_line: bool = False) -> Record:
        """Read a batch of tested series.

        With ``beyond_line`` a straight line joins the nuisance terms, as it does under a trend, but
        it is not taken out of the values.
        """
        rows = batch.rows()
        time = batch.positions_in_rows if batch.elapsed is None else batch.in_rows(batch.elapsed)
        time = np.array(time, float, order="C")
        has_line = beyond_line or (batch.design is not None and batch.design.trend)
        nuisance = Nuisance.of(batch, time if has_line else None)
        observed = None if nuisance is None else batch.observed_rows()
        if nuisance is None or not beyond_line:
            return replace(cls.of_rows(rows, batch.n, nuisance, observed=observed), time=time)
        record = cls.of_rows(rows, batch.n, nuisance, nuisance.fit(rows), observed)
        record = replace(record, time=time)
        # The line stays in the values, so the outliers' pull on it is not to be taken out.
        pull, others = record.values - rows, record.without_line().nuisance
        return record.minus(pull if others is None else pull - others.fit(pull))

    @classmethod
    def of_rows(
        cls,
        rows: Array,
        n: Array,
        nuisance: Nuisance | None = None,
        signal: Array | None = None,
        observed: Array | None = None,
    ) -> Record:
        """Read evenly spaced rows from which the design has been taken; see `winsorise`."""
        found = winsorise(rows, n, nuisance, signal, observed)
        edges, time = block_edges(found.winsorised, n), np.arange(rows.shape[1], dtype=float)
        return cls(
            n,
            *found,
            edges,
            time[None],
            np.ones((1, len(time))),
            np.zeros(len(n)),
            nuisance,
            observed,
        )

    # The same series, seen in another way.

    def with_values_of(self, series: Array, other: Record) -> Record:
        """Give some series the values of a record that holds only them, on another scale."""
        parts = {}
        for name in (*Winsorised._fields, "edges", "curvature", "observed"):
            if getattr(self, name) is not None:
                parts[name] = getattr(self, name).copy()
                parts[name][series] = getattr(other, name)
        return replace(self, **parts)

    def with_outliers_of(self, other: Record) -> Record:
        """Take over the outliers that the same series have on another scale, or under weights."""
        if not (other.any_weighted or other.is_transformed.any()):
            return self
        is_spared = self.is_outlier & ~other.is_outlier
        return replace(
            self,
            winsorised=np.where(is_spared, self.values, self.winsorised),
            is_outlier=other.is_outlier,
            has_wild_values=other.has_wild_values,
        )

    def with_weights(self, weights: Array, signal: Array | float = 0.0) -> Record:
        """Weight every fit, and judge the outliers of the weighted noise, around any ``signal``.

        An ordinary value of a loud stretch is a wild one in a quiet stretch.
        """
        series = np.flatnonzero((weights != 1).any(axis=1))
        winsorised, is_outlier, scale = (
            a.copy() for a in (self.winsorised, self.is_outlier, self.scale)
        )
        noise = (self.winsorised - signal)[series]
        excess, scale[series] = weighted_outliers(noise, weights[series], self.n[series])
        winsorised[series] -= excess
        is_outlier[series] |= excess != 0
        nuisance = None if self.nuisance is None else self.nuisance.weighted(weights)
        found = {"winsorised": winsorised, "is_outlier": is_outlier, "scale": scale}
        return replace(self, **found, weights=weights, nuisance=nuisance)

    def judged_around(self, signal: Array) -> Record:
        """Judge the outliers and the noise again, around a fit."""
        judged = replace(
            self, **winsorise(self.values, self.n, None, signal, self.observed)._asdict()
        )
        return judged.with_weights(self.weights, signal) if self.any_weighted else judged

    def minus(self, part: Array) -> Record:
        """Take a further part of the design out of the values."""
        return replace(self, values=self.values - part, winsorised=self.winsorised - part)

    def without_line(self) -> Record:
        """Drop the line from the nuisance terms, for pieces that have slopes of their own."""
        if self.nuisance is None or not self.nuisance.has_line:
            return self
        return replace(self, nuisance=self.nuisance.without_line())

    def without_wild_values(self) -> Record:
        """Winsorise the values of those series whose outliers should not count in a size."""
        if not self.has_wild_values.any() or self.set_aside is not None:
            return self
        set_aside = (self.values - self.winsorised) * self.is_wild
        return replace(self, values=self.values - set_aside, set_aside=set_aside)

    # What it is like.

    @property
    def inside(self) -> Array:
        """Which ``(series, time)`` entries of the rows are values."""
        return np.arange(self.values.shape[1]) < self.n[:, None]

    @property
    def is_wild(self) -> Array:
        """Which ``(series, time)`` values are outliers that are no tail of their noise."""
        return self.is_outlier & self.has_wild_values[:, None]

    @property
    def has_season(self) -> bool:
        """Whether the design holds a season."""
        return self.nuisance is not None and self.nuisance.has_season

    @property
    def has_line(self) -> bool:
        """Whether a straight line counts as no change."""
        return self.nuisance is not None and self.nuisance.has_line

    @property
    def is_transformed(self) -> Array:
        """Whether a series is on a logarithmic scale."""
        return self.curvature != 0

    @property
    def noise_share(self) -> Array:
        """The share of the noise that the fit of the season leaves."""
        return np.ones(len(self)) if self.nuisance is None else self.nuisance.noise_share

    @lazy
    def null_residuals(self) -> Array:
        """The winsorised residuals if nothing has changed."""
        if self.nuisance is not None:
            return self.nuisance.residuals(self.winsorised)
        mean = self.winsorised.sum(axis=1) / self.n
        if len(series := np.flatnonzero(self.is_weighted)):
            precision = rows_for(self.weights, series) ** 2 * self.inside[series]
            mean[series] = (precision * self.winsorised[series]).sum(1) / precision.sum(axis=1)
        centred = self.winsorised - mean[:, None]
        return centred if self.n.min() == centred.shape[1] else centred * self.inside

    @lazy
    def rough_moments(self) -> Array:
        """The sums of the weighted roughness' squares and fourth powers, as ``(series, 2)``.

        They are 0 for a long record, whose blocks no fit of single values can follow, and under a
        season, whose fit makes a smooth change rough.
        """
        count, moments = self.n * ~(self.is_long | self.has_season), np.empty((len(self), 2))
        rough_moments(self.null_residuals, self.weights, count, moments)
        return moments

    # Its weights.

    @lazy
    def unevenness(self) -> Array:
        """1 less each series' least weight: 0 for even noise, and near 1 if some is far louder."""
        return np.broadcast_to(1 - self.weights.min(axis=1), len(self))

    @property
    def is_weighted(self) -> Array:
        """Whether a series has weights other than 1."""
        return self.unevenness > 0

    @lazy
    def any_weighted(self) -> bool:
        """Whether any series has."""
        return bool(self.is_weighted.any())

    @property
    def precision(self) -> Array:
        """The squared weights, as ``(series, time)``, with zeros after each series' end."""
        return self.weights**2 * self.inside

    def weighted(self, rows: Array) -> Array:
        """Multiply ``(series, time)`` values by the weights, which gives their noise one spread."""
        return rows * self.weights if self.any_weighted else rows

    def unweighted(self, rows: Array) -> Array:
        """Undo `weighted`."""
        return rows / self.weights if self.any_weighted else rows

    # Its blocks.

    @property
    def is_long(self) -> Array:
        """Whether a series is so long that it is judged by block means."""
        return self.n > MOST_BLOCKS

    @lazy
    def n_blocks(self) -> Array:
        """The number of blocks. Each value of a short series is one."""
        return self.n if self.edges is None else (self.edges < self.n[:, None]).sum(axis=1)

    @lazy
    def block_weights(self) -> Array:
        """The mean weight in each block, as ``(series or 1, block)``."""
        if self.any_weighted:
            return self.in_blocks(self.weights)
        return np.ones((1, min(self.weights.shape[1], MOST_BLOCKS)))

    def in_blocks(self, rows: Array) -> Array:
        """Average ``(series or 1, time)`` values in each series' blocks."""
        return np.ascontiguousarray(rows) if self.edges is None else block_means(rows, self.edges)

    def from_blocks(self, blocks: Array, padding: float) -> Array:
        """Give each value the entry of its block, and the rest of its row the ``padding``."""
        if self.edges is None:
            return blocks
        rows = np.full(self.values.shape, padding)
        rows[self.inside] = np.repeat(blocks, np.diff(self.edges).ravel())
        return rows

    def start_of(self, blocks: Array) -> Array:
        """Give the index of the first value in ``(series, any)`` blocks."""
        blocks = np.clip(blocks, 0, self.n_blocks[:, None])
        return blocks if self.edges is None else np.take_along_axis(self.edges, blocks, axis=1)
