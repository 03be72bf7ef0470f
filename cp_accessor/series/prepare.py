"""Turn a slab into a batch: drop missing values, give each series a status, remove the design."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Array
from ..kernels.regression import COLLINEAR
from ..status import CONSTANT, EMPTY, INFINITE, MISSING, NONPOSITIVE, OK, SINGULAR, TOO_SHORT
from .batch import Batch, Design, Purpose
from .design import regress, remove_design
from .fill_values import shrunk
from .models import UserFit, fit_models
from .slab import Slab

#: The values from which one series outgrows the processor's cache if it fills a whole tile.
LONG_SERIES = 250_000
_SPARE = 4  # values beyond the design's coefficients that a series must have


@dataclass(frozen=True)
class Recipe:
    """What is done to series before a method sees them."""

    shortest: int = 1
    nan_policy: str = "omit"
    trend: bool = False
    harmonics: int = 0
    lags: int = 0
    covariates: str = "residuals"  # see `remove_design`
    fit: UserFit | None = None
    scores: int = 1  # how many of the fit's scores are tested together
    log: bool = False
    vectors: bool = True  # whether a gap in one joint member is a gap in all
    shrinks_fill_values: bool = False  # see `fill_values`


@dataclass(frozen=True)
class Prepared:
    """A batch, with what the result needs to know about each of its groups."""

    batch: Batch
    status: Array
    n_obs: Array
    fill_value: float | None = None  # one that was moved in, if any was

    @property
    def extremes(self) -> Array:
        """The lowest and the highest value of each series."""
        return self.batch.extremes[:, : self.batch.size]

    def tested(self) -> Batch:
        """Give the batch of the groups that can be tested, of which there must be some."""
        return self.batch.select(np.flatnonzero(self.status == OK))

    def excluding(self, *reasons: tuple[int, Array]) -> Prepared:
        """Stop testing the groups in which any series has a reason; the first gives the status."""
        batch, status = self.batch, self.status
        for code, where in reasons:
            if where.any():
                hit = where.reshape(batch.members, -1).any(axis=0)
                status = np.where(hit & (status == OK), np.int8(code), status)
        if status is self.status:
            return self
        count = batch.padded(batch.n * np.tile(status == OK, batch.members))
        return replace(self, batch=replace(batch, count=count), status=status)


def fewest_values(terms: Array, seasonal: Array) -> Array:
    """Count the values that a fit needs, if so many of its terms are the season's."""
    return np.maximum(terms + _SPARE, 2 * seasonal)


def for_members(array: Array, members: int) -> Array:
    """Repeat per-result columns for each member; a shared column stays shared."""
    return array if members == 1 or array.shape[-1] == 1 else np.tile(array, members)


def logarithms(slab: Slab) -> Slab:
    """Give the slab's natural logarithms; minus infinity for values of 0 or less."""
    with np.errstate(divide="ignore"):
        return replace(slab, values=np.log(np.maximum(slab.values, 0), dtype=float))


def _regressors(slab: Slab, lags: int) -> Array:
    """Stack the covariates and the own lags as ``(regressor, time, column)``."""
    columns = [for_members(x, slab.members) for x in slab.covariates]
    for lag in range(1, lags + 1):
        columns.append(np.full(slab.values.shape, np.nan))
        columns[-1][lag:] = slab.values[:-lag]
    if not columns:
        return np.empty((0, len(slab.values), 1))
    return np.array(np.broadcast_arrays(*columns), float)


def _drop_jointly(slab: Slab, regressors: Array, vectors: bool) -> Array:
    """Blank the rows that any covariate or member lacks; an infinite covariate spoils all."""
    values, n = slab.values, len(slab.values)
    if not np.isfinite(regressors).all():
        values = np.where(np.isinf(regressors).any(axis=0) & ~np.isnan(values), np.inf, values)
        values = np.where(np.isnan(regressors).any(axis=0), np.nan, values)
    if slab.members > 1 and vectors:
        lacking = np.isnan(values).reshape(n, slab.members, -1).any(axis=1)
        values = np.where(np.tile(lacking, slab.members), np.nan, values)
    return values


def prepare(slab: Slab, recipe: Recipe, purpose: Purpose = Purpose()) -> Prepared:  # noqa: B008
    """Make a slab ready for a method's scan."""
    members = slab.members
    groups = slab.values.shape[1] // members
    lengths = np.full(groups, len(slab.values)) if slab.lengths is None else slab.lengths
    nonpositive: Any = np.zeros(groups, bool)
    if recipe.log:
        slab = logarithms(slab)
        inside = np.arange(len(slab.values))[:, None] < np.tile(lengths, members)
        nonpositive = (np.isneginf(slab.values) & inside).any(axis=0).reshape(members, -1).any(0)
    regressors = _regressors(slab, recipe.lags)
    values, failed = _drop_jointly(slab, regressors, recipe.vectors), np.zeros(0, bool)
    if recipe.fit is not None:
        inside = np.arange(len(values))[:, None] < np.tile(lengths, members)
        values, failed = fit_models(
            np.where(inside, values, np.nan), regressors, recipe.fit, recipe.scores, recipe.shortest
        )
        members, regressors = members * recipe.scores, regressors[:0, :, :1]
        failed = np.tile(failed, recipe.scores)
    lengths = np.tile(lengths, members)
    design = _design(slab, regressors, members, recipe)
    context = {"members": members, "purpose": purpose, "suspect": slab.clock.suspect}
    if slab.clock.elapsed is not None:
        context["elapsed"] = for_members(slab.clock.elapsed, members)
    lone = values.shape[1] == 1 and lengths[0] == len(values) >= LONG_SERIES
    if lone and design is None and np.isfinite(values).all():
        batch = Batch.of_one(values[:, 0], **context)
    else:
        batch = Batch.of(values, lengths, **context)
    fill_value = None
    if recipe.shrinks_fill_values and (found := shrunk(values, batch.extremes[:, : batch.size])):
        values, fill_value = found
        batch = Batch.of(values, lengths, **context)
    if recipe.fit is not None:  # the model sees no more of a user's residuals than the method does
        batch = replace(batch, observed=None)
    n, factor = batch.n, batch.factor[: batch.size]
    gaps = (n < lengths - recipe.lags) & (recipe.nan_policy != "omit")
    if recipe.nan_policy == "raise" and gaps.any():
        raise ValueError("The input has missing values, which nan_policy='raise' refuses.")
    low, high = batch.extremes[:, : batch.size]
    prepared = Prepared(batch, np.zeros(groups, np.int8), n[:groups], fill_value).excluding(
        (MISSING, gaps & (n > 0)),
        (EMPTY, n == 0),
        (NONPOSITIVE, np.tile(nonpositive, members)),
        (INFINITE, ~np.isfinite(batch.offset + (high - low))),  # or they overflow
        (TOO_SHORT, n < recipe.shortest),
        (CONSTANT, np.isinf(factor)),  # one over the range
        (SINGULAR, failed),
    )
    if design is None:
        return prepared
    batch = remove_design(prepared.batch, design, recipe.covariates)
    fit = batch.joint_fit
    assert fit is not None
    singular = fit.kept <= COLLINEAR
    if slab.clock.further and (singular & (batch.n > 0)).any():
        # A series that never meets a class, such as Sunday, has no use for its indicator.
        others = replace(design, regressors=np.delete(design.regressors, design.cycle, 0), waves=0)
        singular = regress(batch, others, batch.tiles.copy()).kept <= COLLINEAR
    # What is left of an exact fit is the rounding of the values, which grows with their size.
    rounding = 1e-15 * np.maximum(np.abs(low), np.abs(high)) * factor
    return replace(prepared, batch=batch).excluding(
        (TOO_SHORT, batch.n < fewest_values(fit.terms, fit.seasons + design.waves)),
        (SINGULAR, singular),
        (CONSTANT, fit.variance <= 1e-24 + rounding**2),
    )


def _design(slab: Slab, regressors: Array, members: int, recipe: Recipe) -> Design | None:
    clock, waves = slab.clock, slab.clock.cycle(recipe.harmonics)
    of_time = [clock.elapsed] * recipe.trend + waves
    if clock.seasons is None and not of_time and not len(regressors):
        return None
    if of_time:
        columns = [for_members(np.asarray(column), members) for column in of_time]
        regressors = np.array(np.broadcast_arrays(*columns, *regressors), float)
    seasons = np.zeros((len(slab.values), 1), np.int64) if clock.seasons is None else clock.seasons
    seasons = np.array(for_members(seasons, members), np.int64, order="C")
    lags = recipe.lags if recipe.fit is None else 0
    return Design(seasons, np.ascontiguousarray(regressors), recipe.trend, len(waves), lags)
