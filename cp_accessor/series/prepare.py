"""Turn a slab into a batch: drop missing values, give each series a status, remove the design."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..execution.sources import Slab
from ..kernels import regression
from ..kernels.compile import Array
from ..kernels.lanes import WIDTH
from ..questions.plan import Plan
from ..series.batch import Batch, Design, JointFit
from ..status import CONSTANT, EMPTY, INFINITE, MISSING, OK, SINGULAR, TOO_SHORT
from .models import fit_models

# Own lags absorb a large step. Where the step's F in the joint fit passes this, which noise does
# less than once in a thousand, the lags' coefficients are taken from that fit.
_CLEAR_STEP = 20.0
_SPARE = 4  # values beyond the design's coefficients that a series must have


@dataclass
class Prepared:
    """A batch, with what the result needs to know about each of its groups."""

    batch: Batch
    status: Array
    n_obs: Array
    offset: Array  # for each series, the mean that the batch's standard units are measured from

    def exclude(self, status: int, where: Array) -> None:
        """Stop testing the groups in which any series meets a condition."""
        members = self.batch.members
        hit = where if members == 1 else where.reshape(members, -1).any(axis=0)
        if hit.any():
            self.status[hit & (self.status == OK)] = status
            self.batch.n[np.tile(hit, members)] = 0


def for_members(array: Array, members: int) -> Array:
    """Repeat per-result columns for each member; a shared column stays shared."""
    return array if members == 1 or array.shape[-1] == 1 else np.tile(array, members)


def _regressors(slab: Slab, lags: int) -> Array:
    """Stack the covariates and the own lags as ``(regressor, time, column)``."""
    columns = [for_members(x, slab.members) for x in slab.covariates]
    for lag in range(1, lags + 1):
        columns.append(np.full(slab.values.shape, np.nan))
        columns[-1][lag:] = slab.values[:-lag]
    if not columns:
        return np.empty((0, len(slab.values), 1))
    return np.array(np.broadcast_arrays(*columns), float)


def _drop_jointly(slab: Slab, regressors: Array) -> Array:
    """Blank the rows that any covariate or member lacks; an infinite covariate spoils all."""
    values, n = slab.values, len(slab.values)
    if not np.isfinite(regressors).all():
        values = np.where(np.isinf(regressors).any(axis=0) & ~np.isnan(values), np.inf, values)
        values = np.where(np.isnan(regressors).any(axis=0), np.nan, values)
    if slab.members > 1:
        lacking = np.isnan(values).reshape(n, slab.members, -1).any(axis=1)
        values = np.where(np.tile(lacking, slab.members), np.nan, values)
    return values


def prepare(
    slab: Slab, plan: Plan, *, wants_curve: bool = False, simulated: bool = False
) -> Prepared:
    """Make a slab ready for a method's scan."""
    settings, members = plan.settings, slab.members
    groups = slab.values.shape[1] // members
    lengths = np.full(groups, len(slab.values)) if slab.lengths is None else slab.lengths
    regressors = _regressors(slab, settings.lags)
    values, failed = _drop_jointly(slab, regressors), None
    if settings.fits_model:
        inside = np.arange(len(values))[:, None] < np.tile(lengths, members)
        kept = plan.members // members
        values, failed = fit_models(np.where(inside, values, np.nan), regressors, settings, kept)
        members, regressors, failed = plan.members, regressors[:0, :, :1], np.tile(failed, kept)
    batch = Batch.of(
        values,
        np.tile(lengths, members),
        members=members,
        wants_curve=wants_curve,
        simulated=simulated,
        suspect=slab.clock.suspect,
        resampling=(settings.n_resamples, settings.seed),
    )
    n, low, high = batch.n.copy(), batch.low[: batch.size], batch.high[: batch.size]
    prepared = Prepared(
        batch, np.zeros(groups, np.int8), n[:groups], batch.mean[: batch.size].copy()
    )
    if settings.nan_policy != "omit":
        gaps = n < np.tile(lengths, members) - settings.lags
        if settings.nan_policy == "raise" and gaps.any():
            raise ValueError("The input has missing values, which nan_policy='raise' refuses.")
        prepared.exclude(MISSING, gaps & (n > 0))
    prepared.exclude(EMPTY, n == 0)
    prepared.exclude(INFINITE, ~np.isfinite(prepared.offset + (high - low)))  # or they overflow
    prepared.exclude(TOO_SHORT, n < max(settings.min_obs, plan.shortest))
    prepared.exclude(CONSTANT, np.isinf(batch.factor[: batch.size]))  # one over the range
    if failed is not None:
        prepared.exclude(SINGULAR, failed)
    batch.design = _design(slab, regressors, members, plan)
    if batch.design is not None:
        _remove_design(prepared, batch.design, plan)
    return prepared


def _design(slab: Slab, regressors: Array, members: int, plan: Plan) -> Design | None:
    clock, settings = slab.clock, plan.settings
    if clock.seasons is None and clock.elapsed is None and not len(regressors):
        return None
    if clock.elapsed is not None:
        regressors = np.array(
            np.broadcast_arrays(for_members(clock.elapsed, members), *regressors), float
        )
    seasons = np.zeros((len(slab.values), 1), np.int64) if clock.seasons is None else clock.seasons
    seasons = np.array(for_members(seasons, members), np.int64, order="C")
    lags = 0 if settings.fits_model else settings.lags
    return Design(seasons, np.ascontiguousarray(regressors), clock.elapsed is not None, lags)


def regress(
    batch: Batch, design: Design, tiles: Array, split: Array | None = None
) -> tuple[JointFit, Array]:
    """Turn ``tiles`` into residuals. Gives the joint fit and the kernel's further findings."""
    joint, out = np.empty_like(tiles), np.empty((5, len(batch.count)))
    gains = np.empty(tiles.shape if batch.wants_curve else (0, 1, WIDTH))
    at, exogenous = batch.padded(split), len(design.regressors) - design.lags
    regression.regress(
        tiles, batch.count, batch.mean, batch.factor, batch.origin, batch.gappy,
        design.seasons, design.regressors, exogenous, at, joint, gains, out,
    )  # fmt: skip
    out = out[:, : batch.size]
    terms = out[2] + len(design.regressors)
    return JointFit(joint, at, out[0], gains, terms, out[4] - exogenous / batch.n), out


def _remove_design(prepared: Prepared, design: Design, plan: Plan) -> None:
    batch, own = prepared.batch, plan.method.covariates == "own"
    fit, (_, variance, seasons, kept, _) = regress(
        batch, design, batch.tiles.copy() if own else batch.tiles
    )
    if own:  # the method regresses by itself, on what the season leaves
        regress(batch, replace(design, regressors=design.regressors[:0], lags=0), batch.tiles)
    # What is left of an exact fit is the rounding of the values, which grows with their size.
    size = (
        np.maximum(np.abs(batch.low), np.abs(batch.high))[: batch.size] * batch.factor[: batch.size]
    )
    batch.fit, batch.mean[:] = fit, 0.0
    prepared.exclude(TOO_SHORT, batch.n < np.maximum(fit.terms + _SPARE, 2 * seasons))
    prepared.exclude(SINGULAR, kept <= regression.COLLINEAR)
    prepared.exclude(CONSTANT, variance <= 1e-24 + (1e-15 * size) ** 2)
    if design.trend:  # a detrended step is a sawtooth, so the line comes from the joint fit
        batch.tiles = fit.tiles
    elif design.lags and not own and not plan.is_vector:
        clear = batch.padded(fit.gain > _CLEAR_STEP * batch.levels.long_run_variance)
        np.copyto(batch.tiles, fit.tiles, where=clear.reshape(-1, 1, WIDTH) > 0)
