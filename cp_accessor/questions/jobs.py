"""The work done on one slab for `test` and for `path`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..execution.sources import Slab
from ..kernels.compile import Array
from ..methods.base import Scan
from ..series.batch import Batch, Levels
from ..series.prepare import Prepared, prepare, regress
from ..status import CALIBRATIONS, OK, SINGULAR
from .calibrate import pvalues, trend_stand_in
from .intervals import date_interval
from .notes import Notes
from .plan import Plan

Fields = dict[str, Any]

#: The fields that hold a position on the time axis, -1 for none, and come back as labels.
LABELLED = ("last_before", "first_after", "ci_start", "ci_end")
LEVELS = ("mean_before", "mean_after", "step")

_TRENDING = 0.2  # the share of a step that covariates may absorb before the plain null fails


class Job(Protocol):
    """Work that gives each series of a slab the same fields."""

    @property
    def plan(self) -> Plan:
        """The plan that it follows."""

    @property
    def dtype(self) -> np.dtype[Any]:
        """The fields of one result."""

    def __call__(self, slab: Slab, inspect: bool) -> tuple[Fields, Notes]:
        """Do the work. ``inspect`` asks for the checks that are made on a sample of slabs only."""


def change_fields(with_interval: bool, shape: tuple[int, ...] = ()) -> list[tuple[str, str, Any]]:
    """List the fields that describe one change."""
    labelled = LABELLED if with_interval else LABELLED[:2]
    return [(name, "i4", shape) for name in labelled] + [(name, "f8", shape) for name in LEVELS]


def start_notes(slab: Slab, prepared: Prepared, inspect: bool) -> Notes:
    """Make the checks that every job makes."""
    notes = Notes()
    notes.check_codes(slab, prepared.batch)
    if inspect:
        notes.check_cycle(slab, prepared.status == OK)
    return notes


def _trending(batch: Batch, plan: Plan, notes: Notes) -> tuple[Array, Plan | None]:
    """Find the groups whose covariates trend, and the plan that stands in for them."""
    if batch.fit is None or plan.settings.trend or plan.method.covariates == "own":
        return np.zeros(batch.groups, bool), None
    found = ((batch.fit.absorbed > _TRENDING) & (batch.n > 0))[: batch.groups]
    if not found.any():
        return found, None
    stand_in = trend_stand_in(plan)
    notes.note_trending(stand_in is not None)
    return found, stand_in


@dataclass(frozen=True)
class TestJob:
    """Test each series for one change."""

    plan: Plan

    @property
    def dtype(self) -> np.dtype[Any]:
        """The fields of one result."""
        numbers = [
            (name, "f8") for name in ("statistic", "pvalue", "lag1", *self.plan.method.extras)
        ]
        codes = [("n_obs", "i4"), ("status", "i1"), ("calibration", "i1")]
        return np.dtype([*numbers, *change_fields(self.plan.settings.ci is not None), *codes])

    def __call__(self, slab: Slab, inspect: bool) -> tuple[Fields, Notes]:
        """Test a slab."""
        plan, method = self.plan, self.plan.method
        prepared = prepare(slab, plan)
        batch, status = prepared.batch, prepared.status
        notes = start_notes(slab, prepared, inspect)
        scan = method.scan(batch, **plan.options)
        if scan.status is not None:
            status = np.where(status == OK, scan.status, status)
        undefined = np.isnan(
            scan.statistic if scan.pvalue is None else scan.statistic + scan.pvalue
        )
        status = np.where((status == OK) & undefined, SINGULAR, status)
        tested = status == OK

        trending, stand_in = _trending(batch, plan, notes)
        p, calibration = pvalues(
            batch, scan, plan, tested if stand_in is None else tested & ~trending
        )
        statistic = scan.statistic
        if stand_in is not None:
            other = stand_in.method.scan(batch)
            p = np.where(trending, pvalues(batch, other, stand_in, tested & trending)[0], p)
            statistic = np.where(trending, other.statistic, statistic)
            calibration[tested & trending] = CALIBRATIONS.index(f"{plan.calibration}_trend")
        if method.textbook and plan.calibration in ("iid", "asymptotic"):
            notes.check_independence(batch.levels.lag1[tested], batch.n[tested])

        levels = self._levels(batch, scan)
        split, scale = levels.split[: batch.groups], 1 / batch.factor[: batch.size]
        before, after = levels.before * scale, levels.after * scale
        numbers = {
            "mean_before": prepared.offset + before,
            "mean_after": prepared.offset + after,
            "step": after - before,
            "lag1": levels.lag1,
        }
        if batch.members > 1:
            numbers = {
                name: v.reshape(batch.members, -1).mean(axis=0) for name, v in numbers.items()
            }
        numbers |= {"statistic": statistic, **scan.extras}
        places = {"last_before": split - 1, "first_after": split}
        if plan.settings.ci is not None:
            first, last = _interval(batch, scan, levels, plan.settings.ci)
            places |= {"ci_start": first - 1, "ci_end": last - 1}
        fields = {name: np.where(tested, values, np.nan) for name, values in numbers.items()}
        fields |= {
            name: batch.positions(np.where(tested, index, -1)) for name, index in places.items()
        }
        return fields | {
            "pvalue": p,
            "n_obs": prepared.n_obs,
            "status": status,
            "calibration": calibration,
        }, notes

    def _levels(self, batch: Batch, scan: Scan) -> Levels:
        """Fit the levels at the method's split; under a season or trend, at the joint fit's."""
        design, settings = batch.design, self.plan.settings
        dated_jointly = self.plan.method.of_level and (
            settings.trend or settings.season is not None
        )
        if scan.split is None or (dated_jointly and batch.members == 1):
            return batch.levels
        split = np.tile(scan.split, batch.members)
        if design is not None:
            batch.fit = regress(batch, design, batch.tiles.copy(), split)[0]
        return batch.levels_at(split)


def _interval(batch: Batch, scan: Scan, levels: Levels, level: float) -> tuple[Array, Array]:
    """Bound the split, from the series whose mean changes most clearly there."""
    n, split = batch.n[: batch.groups], levels.split[: batch.groups]
    if scan.signal is not None:
        batch = Batch.of_rows(scan.signal, n)
        levels = batch.levels_at(split)
    # The theory is that of the least-squares date. Another method's date widens the interval.
    fitted = batch.levels if batch.members == 1 else levels
    step = fitted.after - fitted.before
    first, last = date_interval(
        fitted.split, batch.n, step, fitted.variance, fitted.lag1, level, batch.n
    )
    first, last = first.reshape(-1, len(n)).max(axis=0), last.reshape(-1, len(n)).min(axis=0)
    return np.minimum(first, split), np.maximum(last, split)


@dataclass(frozen=True)
class PathJob:
    """Give each series' curve over the splits, at the last valid value before each."""

    plan: Plan

    @property
    def dtype(self) -> np.dtype[Any]:
        """One curve as long as the time axis."""
        return np.dtype([("path", "f8", (self.plan.layout.length,))])

    def __call__(self, slab: Slab, inspect: bool) -> tuple[Fields, Notes]:
        """Trace a slab."""
        prepared = prepare(slab, self.plan, wants_curve=True)
        batch, notes = prepared.batch, start_notes(slab, prepared, inspect)
        curve = self.plan.method.scan(batch, **self.plan.options).curve
        trending, stand_in = _trending(batch, self.plan, notes)
        assert curve is not None
        if stand_in is not None:
            curve = np.where(
                trending[:, None], np.asarray(stand_in.method.scan(batch).curve), curve
            )
        steps = np.arange(len(slab.values))
        series, index = np.nonzero(steps < batch.n[: batch.groups, None] - 1)
        out = np.full((batch.groups, self.plan.layout.length), np.nan)
        out[series, batch.compact(steps[:, None])[series, index]] = curve[series, index]
        return {"path": out}, notes
