"""Take a season, a trend and covariates out of a batch."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..kernels import regression
from ..kernels.lanes import WIDTH
from .batch import Batch, Design, JointFit, Levels

# Own lags absorb a large step. Where the step's F in the joint fit passes this, which noise does
# less than once in a thousand, the lags' coefficients are taken from that fit.
_CLEAR_STEP = 20.0


def regress(batch: Batch, design: Design, tiles: Array, split: Array | None = None) -> JointFit:
    """Turn ``tiles`` into residuals, and fit the design with a step at ``split`` or the best."""
    joint, out = np.empty_like(tiles), np.empty((6, len(batch.count)))
    gains = np.empty(tiles.shape if batch.purpose.curve else (0, 1, WIDTH))
    at, exogenous = batch.padded(split), len(design.regressors) - design.lags
    regression.regress(
        tiles, batch.count, batch.mean, batch.factor, batch.origin, batch.gappy,
        design.seasons, design.regressors, exogenous, at, joint, gains, out,
    )  # fmt: skip
    gain, variance, seasons, kept, absorbed, clear = out[:, : batch.size]
    terms, absorbed = seasons + len(design.regressors), absorbed - exogenous / batch.n
    return JointFit(
        joint, at, gain, clear.astype(np.int64), gains, terms, absorbed, seasons, kept, variance
    )


def remove_design(batch: Batch, design: Design, covariates: str) -> Batch:
    """Give the batch of residuals. It takes over the tiles of ``batch``, which is spent.

    ``covariates`` says what the method tests: the "residuals", their "products" with the
    covariates too, or its "own" regression on what the season leaves.
    """
    own = covariates == "own"
    fit = regress(batch, design, batch.tiles.copy() if own else batch.tiles)
    if own:
        regress(batch, design.season_alone(), batch.tiles)
    batch = replace(batch, mean=np.zeros_like(batch.mean), design=design, joint_fit=fit)
    if design.trend:  # a detrended step is a sawtooth, so the line comes from the joint fit
        return replace(batch, tiles=fit.tiles)
    if design.lags and covariates == "residuals":
        clear = batch.padded(fit.gain > _CLEAR_STEP * batch.levels.long_run_variance)
        tiles = np.where(clear.reshape(-1, 1, WIDTH) > 0, fit.tiles, batch.tiles)
        return replace(batch, tiles=tiles)
    return batch


def levels_with_design(batch: Batch, split: Array) -> Levels:
    """Fit the two levels at given splits, together with the batch's design."""
    if batch.design is not None:
        batch = replace(batch, joint_fit=regress(batch, batch.design, batch.tiles.copy(), split))
    return batch.levels_at(split)
