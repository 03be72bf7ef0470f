"""Give a scan its p-values, by running the same steps on simulated or resampled series."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ..errors import ColumnError
from ..execution.sources import Clock, Slab
from ..kernels.compile import Array
from ..kernels.noise import wild_copies
from ..methods.base import Scan
from ..nulls.bootstrap import ROUND, resampled_pvalues
from ..nulls.fitting import Node
from ..nulls.simulation import Effort, NodeSpec, Null
from ..nulls.table import Table
from ..series.batch import Batch, debiased
from ..series.prepare import prepare
from ..status import CALIBRATIONS
from .plan import Layout, Plan
from .settings import Settings

Nodes = dict[tuple[str, NodeSpec], Node]

SMALLEST_P = np.finfo(float).tiny

_USER_EFFORT = Effort(values=6e6, most=20_000, least=4_000, persistences=8)
_LIMIT_EFFORT = Effort(values=1e8)
_RESCUE = (999, 20180814)  # draws and seed for series that the table does not fit
_RESCUE_BELOW = 0.25  # a larger table p-value could not become significant
_RESAMPLED_VALUES = 2**19  # at a time


def _plain(plan: Plan, trend: bool) -> Plan:
    """Strip a plan down to what acts on complete, simulated series."""
    layout = Layout(covariates=plan.products, members=plan.members)
    return replace(plan, settings=Settings(trend=trend, min_obs=1), layout=layout)


def _evaluate(plan: Plan, noise: Array, period: int) -> tuple[Array, Array]:
    """Score ``(time, channel x series)`` noise; the channels after the members are covariates."""
    steps = np.arange(len(noise))[:, None]
    clock = Clock(steps if plan.settings.trend else None, steps % period if period else None)
    groups = noise.shape[1] // (plan.members + plan.products)
    values, *covariates = np.hsplit(
        noise, groups * np.arange(plan.members, plan.members + plan.products)
    )
    batch = prepare(
        Slab(values, clock, covariates, members=plan.members), plan, simulated=True
    ).batch
    scan = plan.method.scan(batch, **plan.options)
    return scan.ranked, plan.method.persistence(batch, scan)


@lru_cache(16)
def table_for(plan: Plan) -> Table:
    """Give the table that calibrates a plan; every slab of a call asks for it."""
    method, trend = plan.method, plan.settings.trend
    options = method.null_options(plan.options)
    facts = options | {"trend": trend, "members": plan.members, "products": plan.products}
    listed = ", ".join(f"{name}={value!r}" for name, value in sorted(facts.items()))
    null = Null(
        key=f"{method.token or method.name}({listed})",
        evaluate=partial(
            _evaluate, replace(_plain(plan, trend), options=method.defaults | options)
        ),
        shortest=plan.shortest,
        reach=method.reach,
        channels=plan.members + plan.products,
        cost=plan.dimension * method.simulation_cost,
        highest_phi=method.highest_phi,
        storable=method.token is None,
    )
    if plan.calibration == "asymptotic":
        return Table(
            null, "iid", effort=_LIMIT_EFFORT, only=max(method.limit_length, 2 * plan.shortest)
        )
    effort = _USER_EFFORT if method.token else Effort()
    return Table(null, plan.calibration, plan.layout.seasons, effort, method.exposure)


def trend_stand_in(plan: Plan) -> Plan | None:
    """Plan the test for series whose covariates trend, if the method has one."""
    variant = plan.method.under_trend
    if variant is None or plan.calibration not in ("ar1", "iid"):
        return None
    return replace(plan, method=variant, options={}, settings=Settings(trend=True))


def _limit_law(plan: Plan, statistic: Array, n: Array) -> Array | None:
    law = plan.method.law
    return None if law is None else law(statistic, n, plan.dimension, plan.options)


def nodes_for(plan: Plan) -> Nodes:
    """Find or simulate, ahead of the work, every node that the plan's series can need."""
    if plan.method.resamples_itself or plan.calibration.startswith("wild"):
        return {}
    with np.errstate(all="ignore"):
        if (
            plan.calibration == "asymptotic"
            and _limit_law(plan, np.ones(1), np.full(1, 100)) is not None
        ):
            return {}
        try:
            if plan.method.token and _gives_pvalues(plan):
                return {}
            nodes = table_for(plan).nodes_up_to(plan.layout.length)
        except ColumnError:  # it will fail again on real data, where the series has a name
            return {}
    stand_in = trend_stand_in(plan) if plan.layout.covariates > plan.settings.lags else None
    return (
        nodes if stand_in is None else nodes | table_for(stand_in).nodes_up_to(plan.layout.length)
    )


def _gives_pvalues(plan: Plan) -> bool:
    noise = np.random.default_rng(0).standard_normal((max(plan.layout.length, plan.shortest), 1))
    return plan.method.scan(Batch.of(noise, simulated=True), **plan.options).pvalue is not None


def pvalues(batch: Batch, scan: Scan, plan: Plan, tested: Array) -> tuple[Array, Array]:
    """Give the p-value of each tested group, NaN for the rest, and the calibration's code."""
    p, calibration = np.full(batch.groups, np.nan), plan.calibration
    n, score, rescued = batch.n[: batch.groups][tested], scan.ranked, None
    if scan.pvalue is not None:
        p[tested] = scan.pvalue[tested]
        calibration = "own" if plan.method.token else calibration
    elif calibration.startswith("wild"):
        p[tested] = _wild(batch, score, plan, np.flatnonzero(tested), batch.resampling)
    elif (
        calibration == "asymptotic"
        and (law := _limit_law(plan, scan.statistic[tested], n)) is not None
    ):
        p[tested] = law
    else:
        persistence = (
            plan.method.persistence(batch, scan)[tested] if calibration == "ar1" else 0.0 * n
        )
        p[tested] = table_for(plan).pvalues(score[tested], persistence, n)
        if calibration == "ar1" and plan.method.rescues_uneven:
            rescued = np.flatnonzero((p < _RESCUE_BELOW) & _uneven(batch))
    codes = tested * np.int8(CALIBRATIONS.index(calibration))
    if rescued is not None and len(rescued):
        p[rescued] = _wild(
            batch, score, replace(plan, calibration="wild_ar1"), rescued, _RESCUE, tail=True
        )
        codes[rescued] = CALIBRATIONS.index("wild_ar1")
    return np.clip(p, SMALLEST_P, 1.0), codes


def _uneven(batch: Batch) -> Array:
    """Tell which series have a variance too uneven for the table.

    Gaussian noise passes the first bound about once in 5,000 series. Below the second, the
    unevenness is real but does the test little harm.
    """
    return batch.levels.unevenness > np.maximum(3.6 / np.sqrt(batch.n), 0.2)


def _wild(
    batch: Batch,
    score: Array,
    plan: Plan,
    groups: Array,
    resampling: tuple[int, int],
    tail: bool = False,
) -> Array:
    """Run the wild bootstrap of Pešta and Wendler on some groups of a batch."""
    n, design, length, members = batch.n, batch.design, batch.tiles.shape[1], batch.members
    phi = np.zeros(batch.size)
    if plan.calibration == "wild_ar1":
        phi = np.clip(debiased(batch.levels.lag1, n), -0.98, 0.98)
    if design is not None:
        seasons, regressors = batch.compact(design.seasons), batch.compact(design.regressors)
    plain = _plain(plan, plan.settings.trend)

    def scores(chosen: Array, multipliers: Array) -> Array:
        series = (chosen + batch.groups * np.arange(members)[:, None]).ravel()
        copies = wild_copies(batch.rows(series), phi[series], multipliers).reshape(length, -1)
        own = np.repeat(chosen, ROUND)
        if design is None:
            copy = Batch.of(copies, np.tile(n[own], members), members=members, simulated=True)
        else:
            columns = [x[own].T for x in regressors]
            clock = Clock(columns.pop(0) if design.trend else None, seasons[own].T)
            copy = prepare(
                Slab(copies, clock, columns, n[own], members), plain, simulated=True
            ).batch
        return plan.method.scan(copy, **plan.options).ranked.reshape(len(chosen), ROUND)

    def resample(active: Array, multipliers: Array) -> Array:
        at_once = max(_RESAMPLED_VALUES // (length * ROUND * members), 1)
        pieces = np.split(groups[active], np.arange(at_once, len(active), at_once))
        return np.concatenate([scores(piece, multipliers) for piece in pieces])

    return resampled_pvalues(score[groups], resample, length, *resampling, tail=tail)
