"""The standardised CUSUM of several series at once, or of a regression's scores."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._typing import Array
from ..kernels.variance import step_forms
from ..series.batch import Batch
from .variance import Smoother, Variance


def channels_of(batch: Batch, products: bool) -> Array:
    """Give ``(group, channel, time)``: each member and, if asked, its products with covariates."""
    rows = batch.rows()[None]
    if products and batch.design is not None:
        x = batch.compact(batch.design.covariates)
        x = x - x.sum(axis=-1, keepdims=True) / batch.n[:, None]
        rows = np.concatenate([rows, rows * x])
    return rows.reshape(-1, batch.groups, rows.shape[-1]).swapaxes(0, 1)


def vector_cusum(channels: Array, n: Array, **variance: Any) -> Array:
    """Give sqrt(S' inverse(Sigma) S) at every split, with Sigma the long-run covariance.

    Groups whose channels are collinear are NaN throughout.
    """
    _, width, length = channels.shape
    flat = Batch.of_rows(channels.reshape(-1, length), np.repeat(n, width))
    x = np.nan_to_num(flat.rows()).reshape(channels.shape)
    k = np.arange(1.0, length + 1)
    norm = np.where(k < n[:, None], k * (n[:, None] - k) / n[:, None], np.nan)
    chosen = Variance(**variance)
    estimate = _distance(x, chosen.smoother(flat, width), norm, chosen.centre)
    if chosen.variance == "iid":
        return np.sqrt(estimate)
    uncorrelated = replace(chosen, variance="iid", divisor="n").smoother(flat, width)
    plain = _distance(x, uncorrelated, norm, chosen.centre)
    return np.sqrt(np.where(estimate <= plain * n[:, None], estimate, plain))


def _distance(x: Array, smoother: Smoother, norm: Array, centre: str) -> Array:
    """Give S' inverse(Sigma) S without inverting a matrix for each split.

    Once x'Wx is the identity, Sigma = I - d g' - g d' + q d d' for the step d, g = c'Wx and
    q = c'Wc. The determinant of that rank-two update gives d' inverse(Sigma) d in closed form.
    """
    y = np.stack([smoother.apply(np.ascontiguousarray(row)) for row in x.swapaxes(0, 1)], axis=1)
    spread, axes = np.linalg.eigh(x @ y.swapaxes(1, 2))
    spread = np.where(spread[:, :1] > 1e-14 * spread[:, -1:], spread, np.nan)
    whiten = axes.swapaxes(1, 2) / np.sqrt(spread)[..., None]
    inside = np.arange(x.shape[-1]) < smoother.n[:, None, None]
    step = np.cumsum(whiten @ x, axis=-1) / norm[:, None]
    if centre == "overall":
        return np.square(step).sum(axis=1) * norm**2
    pull = np.cumsum(whiten @ (y * inside), axis=-1)
    pull -= pull[..., -1:] * np.arange(1, x.shape[-1] + 1) / smoother.n[:, None, None]
    dd, dg, gg = (
        np.einsum("gct,gct->gt", a, b) for a, b in ((step, step), (step, pull), (pull, pull))
    )
    forms = step_forms(smoother.weights, smoother.n, x.shape[-1])
    determinant = np.maximum((1 - dg) ** 2 + dd * (forms - gg), 1e-14)
    return dd * norm**2 / determinant


def strongest_channel(channels: Array, n: Array, split: Array | None) -> Array:
    """Pick, for each group, the channel whose mean differs most clearly across the split."""
    assert split is not None
    centred = channels - channels.sum(axis=-1, keepdims=True) / n[:, None, None]
    steps = np.arange(channels.shape[-1])
    cusum = (centred * (steps < split[:, None, None])).sum(axis=-1)
    squares = (centred**2 * (steps < n[:, None, None])).sum(axis=-1)
    return channels[np.arange(len(n)), np.nan_to_num(cusum**2 / squares).argmax(axis=1)]
