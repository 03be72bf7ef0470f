"""The statistic behind `segment`: the likelihood that a staircase gains for each of its changes.

Every model is scored by the likelihood of AR(1) noise around its own levels, so persistence is
estimated with the changes removed, and a level that leaves and returns is one model with two.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..checks import one_of
from ..kernels.compile import Array
from ..kernels.segmentation import ladders
from ..kernels.staircase import clip_spikes, remove_design, staircases
from ..kernels.variance import inner
from ..nulls.noises import ar1_family
from ..series.batch import Batch
from .base import FAMILIES, Method, NullModel, Scan
from .homogeneity import ranks_of


def highest_phi(n: Array) -> Array:
    """Bound the persistence of what counts as noise; anything slower is a change in level."""
    return np.maximum(0.9, 1 - 50 / n)


def shortest_segment(n: Array) -> Array:
    """Give the fewest values between two changes."""
    return np.clip(n // 10, 2, 5)


def most_changes(n: Array) -> Array:
    """Bound the changes that are searched for; the work grows with the square of this."""
    return 8 + np.sqrt(n).astype(np.int64)


def score_of(gain: Array) -> Array:
    """Shift a gain, which can be slightly negative, onto the positive scale that tables like."""
    return np.maximum(gain, -3.0) + 4.0


@dataclass
class Ladder:
    """The best staircase with 0, 1, 2, ... changes, for each series; see `ladders`."""

    channels: Array
    n: Array
    splits: Array
    entry: Array
    misfit: Array
    lag1: Array

    @classmethod
    def of(cls, channels: Array, n: Array) -> Ladder:
        """Segment ``(series, channel, time)`` values."""
        return cls(
            channels, n, *ladders(channels, n, shortest_segment(n), most_changes(n), highest_phi(n))
        )

    def climb(self, series: Array, rung: Array) -> tuple[Array, Array]:
        """Find the higher rung that gains most for each change it adds, and that gain."""
        added = np.arange(self.misfit.shape[1]) - rung[:, None]
        gains = (self.misfit[series, rung][:, None] - self.misfit[series]) / added
        gains[(added <= 0) | np.isnan(gains)] = -np.inf
        return gains.argmax(axis=1), gains.max(axis=1)

    def pilot(self) -> tuple[Array, Array]:
        """Give the splits and their number under Schwarz's penalty, for a preliminary fit."""
        penalty = 2 * np.log(np.maximum(self.n, 2))[:, None] * np.arange(self.misfit.shape[1])
        rung = (self.misfit + penalty).argmin(axis=1)
        return self.splits[np.arange(len(rung)), rung], rung


def without_design(batch: Batch, splits: Array, changes: Array) -> Array:
    """Give the rows less the season and regressors, as fitted together with these splits."""
    rows, design = batch.rows(), batch.design
    if design is None:
        return rows
    columns = np.concatenate([batch.compact(design.regressors), rows[None]])
    return remove_design(columns, batch.compact(design.seasons), batch.n, splits, changes)


def _level_ladder(rows: Array, n: Array) -> Ladder:
    return Ladder.of(clip_spikes(rows, n)[:, None], n)


def _standard(rows: Array, n: Array) -> Array:
    centred = (rows - (rows.sum(axis=1) / n)[:, None]) * (np.arange(rows.shape[1]) < n[:, None])
    variance = inner(centred, centred, n) / n
    return centred / np.sqrt(np.where(variance > 1e-20, variance, np.inf))[:, None]


def normal_scores(rows: Array, n: Array) -> Array:
    """Replace each row by the standard normal quantiles of its ranks."""
    from scipy.special import ndtri

    return _standard(ndtri(0.5 + 0.5 * ranks_of(Batch.of_rows(rows, n))[0] / n[:, None]), n)


def build_ladder(batch: Batch, kind: str) -> Ladder:
    """Segment a batch by level, by spread or by both."""
    rows, n = batch.rows(), batch.n
    ladder = _level_ladder(rows, n)
    if batch.design is not None:  # the design and the changes distort each other's fit
        unchanged = _level_ladder(
            without_design(batch, ladder.splits[:, 0].copy(), 0 * n), n
        ).misfit[:, 0]
        for _ in range(2):
            rows = without_design(batch, *ladder.pilot())
            ladder = _level_ladder(rows, n)
        ladder.misfit[:, 0] = np.minimum(ladder.misfit[:, 0], unchanged)
    if kind == "level":
        return ladder
    # The root of a residual's size is close to Gaussian, and outliers hardly move it.
    residuals = np.abs(staircases(rows, n, *ladder.pilot())[2])
    channels = [_standard(np.sqrt(np.where(residuals > 1e-10, residuals, 0.0)), n)]
    if kind == "distribution":
        channels.append(_standard(ranks_of(Batch.of_rows(rows, n))[0], n))
    return Ladder.of(np.stack(channels, axis=1), n)


def _segment(batch: Batch, *, kind: str = "level") -> Scan:
    ladder, series = build_ladder(batch, kind), np.arange(batch.size)
    rung, gain = ladder.climb(series, 0 * series)
    return Scan(gain, score=score_of(gain), lag1=ladder.lag1[series, rung])


SEGMENT = Method(
    "segment",
    _segment,
    detects="every change",
    assumes="AR(1)-like noise",
    source="",
    checks={"kind": one_of("level", "spread", "distribution")},
    calibrations=("ar1", "iid"),
    null=NullModel(
        families={**FAMILIES, "ar1": partial(ar1_family, highest=highest_phi)},
        exposure=np.asarray,  # a short stretch can lie anywhere
        cost=4,
    ),
    cost=8,
)
