"""Ways from a scan to its p-values. Simulated and resampled series take the data's own steps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from .._typing import Array
from ..errors import ColumnError
from ..methods.base import Scan
from ..methods.guard import guard_pvalues
from ..model.fit import Fit
from ..model.noise import with_contained
from ..model.pvalues import pvalue_of_change
from ..nulls.bootstrap import ROUND, resampled_pvalues
from ..nulls.simulation import TABLED, Effort, Null
from ..nulls.store import Nodes
from ..nulls.table import Table
from ..series.batch import SIMULATED, Batch, debiased
from ..series.design import remove_design
from ..series.prepare import Recipe, prepare
from ..series.slab import Clock, Slab
from .plan import Plan

_LIMIT_EFFORT = Effort(values=1e8)
_RESAMPLED_VALUES = 2**19  # at a time


class Calibration(Protocol):
    """One way to a p-value."""

    def __call__(self, batch: Batch, fit: Fit, scan: Scan, groups: Array) -> Array:
        """Give the p-values of the listed groups."""

    def nodes(self) -> Nodes:
        """Find or simulate, ahead of the work, all that the plan's series can need."""


def calibration_for(plan: Plan) -> Calibration:
    """Build the calibration that a plan names."""
    if plan.calibration.startswith("wild"):
        return Wild(plan, (plan.settings.n_resamples, plan.settings.seed))
    if plan.calibration == "red":
        return Red()
    if plan.calibration == "guard":
        return Guard()
    with np.errstate(all="ignore"):
        if plan.calibration == "asymptotic" and Law(plan).at(*np.full((2, 1), 100)) is not None:
            return Law(plan)
    if plan.calibration in (*TABLED, "asymptotic"):
        return Tabled(plan, table_for(plan))
    return Own()


class _NothingAhead:
    def nodes(self) -> Nodes:
        """Give nothing: it needs no table."""
        return {}


class Own(_NothingAhead):
    """The p-value that the method worked out by itself."""

    def __call__(self, batch: Batch, fit: Fit, scan: Scan, groups: Array) -> Array:
        """Give the p-values of the listed groups."""
        assert scan.pvalue is not None
        return scan.pvalue[groups]


class Red(_NothingAhead):
    """The evidence for any change in red noise, whatever the statistic."""

    def __call__(self, batch: Batch, fit: Fit, scan: Scan, groups: Array) -> Array:
        """Give the p-values of the listed groups."""
        if not len(groups):
            return np.empty(0)
        return pvalue_of_change(fit.take(groups).under(*with_contained("red")))


class Guard(_NothingAhead):
    """The evidence for any change, as the default test's second look."""

    def __call__(self, batch: Batch, fit: Fit, scan: Scan, groups: Array) -> Array:
        """Give the p-values of the listed groups."""
        return guard_pvalues(batch.select(groups), fit.take(groups))


@dataclass(frozen=True)
class Law(_NothingAhead):
    """The limit law in the method's source."""

    plan: Plan

    def at(self, statistic: Array, n: Array) -> Array | None:
        """Give the law's tail, or None if it has no formula under these options."""
        law = self.plan.method.null.law
        return None if law is None else law(statistic, n, self.plan.dimension, self.plan.options)

    def __call__(self, batch: Batch, fit: Fit, scan: Scan, groups: Array) -> Array:
        """Give the p-values of the listed groups."""
        return np.asarray(self.at(scan.statistic[groups], batch.n[groups]))


@dataclass(frozen=True)
class Tabled:
    """A table of the statistic on simulated noise."""

    plan: Plan
    table: Table

    def __call__(self, batch: Batch, fit: Fit, scan: Scan, groups: Array) -> Array:
        """Give the p-values of the listed groups."""
        n = batch.n[groups]
        if self.table.calibration == "iid":
            return self.table.pvalues(scan.ranked[groups], np.zeros(len(n)), n)
        persistence = self.plan.method.null.persistence(batch, scan)
        return self.table.pvalues(scan.ranked[groups], persistence[groups], n)

    def nodes(self) -> Nodes:
        """Find or simulate every node up to the plan's length."""
        plan = self.plan
        with np.errstate(all="ignore"):
            try:
                if plan.method.foreign:  # it may bring its own p-values
                    shape = max(plan.layout.length, plan.shortest), 1
                    noise = np.random.default_rng(0).standard_normal(shape)
                    if plan.scan(Batch.of(noise, purpose=SIMULATED)).pvalue is not None:
                        return {}
                return self.table.nodes_up_to(plan.layout.length)
            except ColumnError:  # it will fail again on real data, where the series has a name
                return {}


def _evaluate(plan: Plan, noise: Array, period: int) -> tuple[Array, Array]:
    """Score ``(time, channel x series)`` noise; the channels after the members are covariates."""
    steps = np.arange(len(noise))[:, None]
    clock = Clock(steps, steps % period if period else None)
    groups = noise.shape[1] // (plan.members + plan.products)
    values, *covariates = np.hsplit(
        noise, groups * np.arange(plan.members, plan.members + plan.products)
    )
    recipe = Recipe(trend=plan.settings.trend, covariates=plan.recipe.covariates)
    batch = prepare(Slab(values, clock, covariates, members=plan.members), recipe, SIMULATED).batch
    scan = plan.scan(batch)
    return scan.ranked, plan.method.null.persistence(batch, scan)


def table_for(plan: Plan) -> Table:
    """Give the table that calibrates a plan."""
    method, model = plan.method, plan.method.null
    options = model.options(plan.options)
    facts = {"trend": plan.settings.trend, "members": plan.members, "products": plan.products}
    listed = ", ".join(f"{name}={value!r}" for name, value in sorted((options | facts).items()))
    null = Null(
        key=f"{method.key}({listed})",
        evaluate=partial(_evaluate, replace(plan, options=method.defaults | options)),
        families=model.families,
        shortest=plan.shortest,
        reach=model.reach,
        channels=plan.members + plan.products,
        cost=plan.dimension * model.cost,
        storable=not method.foreign,
        progress=plan.settings.progress,
    )
    if plan.calibration == "asymptotic":
        length = max(model.limit_length, 2 * plan.shortest)
        return Table(null, "iid", effort=_LIMIT_EFFORT, only=length)
    period = plan.layout.seasons
    return Table(null, plan.calibration, period, model.effort, model.exposure, coarse=model.coarse)


@dataclass(frozen=True)
class Wild(_NothingAhead):
    """The wild bootstrap of Pešta and Wendler (2018)."""

    plan: Plan
    resampling: tuple[int, int]  # the most draws, and the seed
    tail: bool = False

    def __call__(self, batch: Batch, fit: Fit, scan: Scan, groups: Array) -> Array:
        """Give the p-values of the listed groups."""
        length, members = batch.length, batch.members
        phi = np.zeros(batch.size)
        if self.plan.calibration == "wild_ar1":
            phi = np.clip(debiased(batch.levels.lag1, batch.n), -0.98, 0.98)
        design = batch.design and batch.design.map(lambda a: batch.compact(a).swapaxes(-1, -2))

        def scores(chosen: Array, multipliers: Array) -> Array:
            series = batch.series_of(chosen)
            copy = batch.resampled(series, phi[series], multipliers)
            if design is not None:
                own = np.repeat(series, ROUND)
                repeated = replace(design.map(lambda array: array[..., own]), lags=0)
                copy = remove_design(copy, repeated, self.plan.recipe.covariates)
            return self.plan.scan(copy).ranked.reshape(len(chosen), ROUND)

        def resample(active: Array, multipliers: Array) -> Array:
            at_once = max(_RESAMPLED_VALUES // (length * ROUND * members), 1)
            pieces = np.split(groups[active], np.arange(at_once, len(active), at_once))
            return np.concatenate([scores(piece, multipliers) for piece in pieces])

        return resampled_pvalues(
            scan.ranked[groups], resample, length, *self.resampling, tail=self.tail
        )
