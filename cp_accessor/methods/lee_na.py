"""The test of Lee and Na (2004): CUSUMs of a kernel density estimate at a few points."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..checks import between, is_count, is_number, refusal
from ..kernels.curves import partial_sums, peaks
from ..kernels.density import plug_in_bandwidth
from ..kernels.variance import inner
from ..nulls import laws
from ..series.batch import Batch
from .base import Method, Needs, NullModel, Options, Scan
from .vector import strongest_channel

_MOST_POINTS = 20


def _lee_na(
    batch: Batch, *, points: int | tuple[float, ...] = 3, bandwidth: str | float | None = None
) -> Scan:
    rows, n = batch.rows(), batch.n
    mean, factor = batch.mean[: batch.size], batch.factor[: batch.size]
    inside = np.arange(rows.shape[1]) < n[:, None]
    if isinstance(points, int):  # evenly spaced quantiles
        ranks = np.arange(1, points + 1) * n[:, None] // (points + 1)
        centres = np.take_along_axis(np.sort(np.where(inside, rows, np.inf)), ranks, axis=1).T
    else:
        centres = (np.array(points)[:, None] - mean) * factor
    if bandwidth is None:  # the normal reference rule
        width = 1.06 * np.sqrt(inner(rows, rows, n) / n) * n**-0.2
    elif isinstance(bandwidth, str):
        width = np.array(
            [plug_in_bandwidth(x[:k]) if k else 1 for x, k in zip(rows, n, strict=True)]
        )
    else:
        width = bandwidth * factor
    bumps = np.exp(-0.5 * ((rows - centres[..., None]) / width[:, None]) ** 2) * inside
    curve, score = np.full(rows.shape, np.nan), np.full(len(n), np.nan)
    for bump in bumps:
        total = bump.sum(axis=1)
        centred = bump - (total / n)[:, None]
        sums = np.abs(partial_sums(centred, n))
        # For the Gaussian kernel, n h f ||K||^2 in the units of these bumps is total / sqrt(2).
        np.fmax(curve, sums / np.sqrt(total / np.sqrt(2))[:, None], out=curve)
        # That limiting variance is far off in finite samples, so tables use the observed one.
        squares = inner(centred, centred, n)
        np.fmax(
            score, peaks(sums)[0] / np.sqrt(np.where(squares > 1e-20, squares, np.inf)), out=score
        )
    scan = replace(Scan.at_peak(curve), score=score)
    if batch.purpose.simulated:
        return scan
    return replace(scan, signal=strongest_channel(bumps.swapaxes(0, 1), n, scan.split))


def _check_points(name: str, value: Any) -> Any:
    if is_count(value) and 1 <= value <= _MOST_POINTS:
        return int(value)
    if np.ndim(value) == 1 and 1 <= len(value) <= _MOST_POINTS and all(map(is_number, value)):
        return tuple(map(float, value))
    raise refusal(
        name, value, f"a count of quantiles or a list of values, 1 to {_MOST_POINTS} of them"
    )


def _how_many(options: Options) -> int:
    points = options["points"]
    return points if isinstance(points, int) else len(points)


METHODS = (
    Method(
        "lee_na",
        _lee_na,
        detects="one change in the density at a few points",
        assumes="a smooth density, short memory",
        source="Lee and Na (2004)",
        checks={"points": _check_points, "bandwidth": between(0, words=(None, "plug_in"))},
        calibrations=("ar1", "iid", "asymptotic"),
        null=NullModel(
            lambda statistic, _n, _d, o: laws.any_of(laws.bridge_sup(statistic), _how_many(o)),
            options=lambda options: {"points": _how_many(options)},
        ),
        needs=Needs(allows_trend=False),
        of_level=False,
        cost=16,
    ),
)
