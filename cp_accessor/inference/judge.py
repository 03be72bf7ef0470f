"""From a scan to a verdict: the plan's calibration, then each referral of its method."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Array
from ..methods.base import Referral, Scan, Verdict
from ..model.fit import Fit
from ..model.pvalues import SMALLEST_P
from ..nulls.laws import any_of
from ..nulls.store import Nodes
from ..series.batch import Batch
from ..status import CALIBRATIONS
from .calibrations import Calibration, Own, Wild, calibration_for
from .plan import Plan

# A look costs some milliseconds of Python for any number of series, so those of a slab wait for
# a second pass if they are at most this share. The guard takes a fifth of it from plain noise.
_FEW = 1 / 32


@dataclass(frozen=True)
class _Look:
    """A referral, planned for one call."""

    referral: Referral
    plan: Plan
    calibration: Calibration

    @classmethod
    def of(cls, referral: Referral, plan: Plan) -> _Look:
        plan = replace(
            plan,
            method=referral.method or plan.method,
            options=plan.options if referral.method is None else referral.method.defaults,
            calibration=referral.calibration,
            settings=replace(plan.settings, trend=referral.trend),
        )
        if referral.resampling is None:
            return cls(referral, plan, calibration_for(plan))
        return cls(referral, plan, Wild(plan, referral.resampling, tail=True))

    def __call__(
        self, batch: Batch, fit: Fit, scan: Scan, groups: Array
    ) -> tuple[Scan | None, Array]:
        """Give the scan of these groups, if it is a new one, and their p-values."""
        if self.referral.method is None and self.referral.values is None:
            return None, self.calibration(batch, fit, scan, groups)
        values = self.referral.values
        part = batch.select(groups) if values is None else values(fit.take(groups))
        scan = self.plan.scan(part)
        return scan, self.calibration(part, fit.take(groups), scan, np.arange(len(groups)))


def _put(values: Array, where: Array, new: Array | float) -> Array:
    out = values.copy()
    out[where] = new
    return out


class Judge:
    """Gives p-values under one plan. It is made once for a call, and serves every slab."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.calibration = plan, calibration_for(plan)
        driven = plan.layout.covariates > plan.settings.lags and plan.settings.fit is None
        referrals = plan.method.referrals(plan.options, plan.calibration, driven)
        self.looks = [_Look.of(referral, plan) for referral in referrals]

    def nodes(self) -> Nodes:
        """Find or simulate, ahead of the work, every node that the plan's series can need."""
        every = (self.calibration, *(look.calibration for look in self.looks))
        return {key: node for each in every for key, node in each.nodes().items()}

    def __call__(
        self, batch: Batch, fit: Fit, scan: Scan, tested: Array, postponed: list[int] | None = None
    ) -> Verdict:
        """Judge the tested groups. One whose statistic was replaced gets no other null for it.

        If there is a list for the ``postponed``, a few referred groups go there, without a p-value.
        """
        own = scan.pvalue is not None
        name = "own" if own and self.plan.method.foreign else self.plan.calibration
        p, groups = np.full(batch.groups, np.nan), np.flatnonzero(tested)
        p[groups] = (Own() if own else self.calibration)(batch, fit, scan, groups)
        verdict = Verdict(
            scan.statistic, p, tested * np.int8(CALIBRATIONS.index(name)), scan.extras, fit
        )
        unchanged = tested
        for look in self.looks:
            referral = look.referral
            groups = np.flatnonzero(
                (tested if referral.share else unchanged) & referral.chooses(batch, verdict)
            )
            share = referral.share and referral.share(batch)
            if share is not None:
                p = np.where(tested, any_of(verdict.pvalue, 1 / (1 - share)), verdict.pvalue)
                verdict = replace(verdict, pvalue=p)
            if postponed is not None and (rest := postponing(verdict, groups, postponed)):
                verdict = rest
                tested, unchanged = _put(tested, groups, False), _put(unchanged, groups, False)
            elif len(groups):
                verdict = _amended(
                    verdict, referral, share, groups, *look(batch, fit, scan, groups)
                )
                unchanged = _put(unchanged, groups, not referral.stands_in)
        return replace(verdict, pvalue=np.clip(verdict.pvalue, SMALLEST_P, 1.0))


def postponing(verdict: Verdict, groups: Array, postponed: list[int]) -> Verdict | None:
    """Leave some groups to the second pass, without a p-value, if they are only a few."""
    if not 0 < len(groups) <= _FEW * len(verdict.pvalue):
        return None
    postponed += groups.tolist()
    return replace(verdict, pvalue=_put(verdict.pvalue, groups, np.nan))


def _amended(
    verdict: Verdict, referral: Referral, share: Any, groups: Array, scan: Scan | None, p: Array
) -> Verdict:
    statistic, findings = verdict.statistic, dict(verdict.findings)
    if scan is not None:
        is_new = referral.stands_in and referral.method is not None
        nothing = np.full(len(statistic), np.nan)
        for name, new in scan.extras.items():
            findings[name] = _put(1.0 * findings.get(name, nothing), groups, new)
        statistic = _put(statistic, groups, scan.statistic) if is_new else statistic
    if share is not None:  # the smaller of two p-values, each held to its share of alpha
        p = any_of(p, 1 / share[groups])
        smaller = p < verdict.pvalue[groups]
        groups, p = groups[smaller], p[smaller]
    codes = _put(verdict.calibration, groups, CALIBRATIONS.index(referral.code))
    return Verdict(statistic, _put(verdict.pvalue, groups, p), codes, findings, verdict.fit)
