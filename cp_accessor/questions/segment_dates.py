"""Confidence intervals for the dates of several changes in one series."""

from __future__ import annotations

import numpy as np

from ..kernels.compile import Array
from ..kernels.variance import inner
from ..methods.segmentation.changes import Changes
from ..methods.segmentation.models import Stairs
from ..series.batch import debiased
from .intervals import date_interval


def date_bounds(model: Stairs, changes: Changes, level: float) -> tuple[Array, Array]:
    """Bound each split between its neighbours, by the channel that shows it most sharply."""
    n, edges, fitted = model.n[:, None], changes.edges(model.n), model.fit(changes)
    starts, sizes, bounds = edges[:, :-2], np.diff(edges), []
    split, span = sizes[:, :-1], sizes[:, :-1] + sizes[:, 1:]
    for values, fit in zip(model.channels.swapaxes(0, 1), fitted.swapaxes(0, 1), strict=True):
        residuals, (first, last) = values - fit, changes.ends(fit, model.n)
        squares = inner(residuals, residuals, model.n)[:, None]
        products = inner(residuals, np.roll(residuals, -1, axis=1), model.n - 1)[:, None]
        variance, lag1 = squares / n, products / (squares + 1e-300)
        slopes = (last - first) / np.maximum(sizes - 1, 1)
        step = first[:, 1:] - last[:, :-1] - slopes[:, :-1]
        of_jump = date_interval(split, span, step, variance, lag1, level, n)
        half = _bend_reach(sizes, np.diff(slopes), variance, lag1, level, n)
        of_bend = np.maximum(split - half, 1), np.minimum(split + half, span - 1)
        bounds.append(np.where(changes.jumps, of_jump, of_bend))
    earliest, latest = np.array(bounds).swapaxes(0, 1)
    return starts + earliest.max(axis=0), starts + latest.min(axis=0)


def _bend_reach(
    sizes: Array, turn: Array, variance: Array, lag1: Array, level: float, n: Array
) -> Array:
    """Give how far the crossing of two fitted lines may be off.

    The end of a line through k values has a variance of 4 / k times the long-run one. An error
    between the two ends moves their crossing by that error over the change of slope.
    """
    from scipy.special import ndtri

    phi = np.clip(debiased(lag1, n / 2), 0.0, 0.99)  # lines take twice the freedom of levels
    ends = 4 * variance * (1 + phi) / (1 - phi) * (1 / sizes[:, :-1] + 1 / sizes[:, 1:])
    reach = ndtri((1 + level) / 2) * np.sqrt(ends) / np.abs(turn)
    return np.fmin(np.ceil(reach - 1e-3), n).astype(np.int64)
