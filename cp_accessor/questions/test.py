"""Did each series change once, and if so when and by how much?"""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from .. import fields as shared
from .._typing import Array
from ..fields import Field, Fields
from ..inference.judge import postponing
from ..inference.plan import make_plans
from ..inference.settings import Settings
from ..methods.base import Scan
from ..methods.joint_step import covariates_trend
from ..model.changes import Changes
from ..model.dates import asymptotic_interval
from ..model.estimates import Estimates
from ..model.fit import Fit
from ..model.pieces import Pieces
from ..model.segments import Constant
from ..notes import Notes
from ..series.batch import Batch, Levels
from ..series.prepare import Prepared
from ..series.slab import Slab
from ..status import OK, SINGULAR
from .base import Question

LAG1 = Field("lag1", "lag-1 autocorrelation around the two levels")

_ENDS_OF_STEP = "step_low", "step_high"


class ByMethod(Question):
    """A question for which the user chooses the method."""

    @classmethod
    def of(cls, settings: Settings, **own: Any) -> list[Self]:
        """Plan each of the methods with the options that it takes."""
        return [cls(plan) for plan in make_plans(own["method"], own["options"], settings)]

    def check_covariates(self, batch: Batch, notes: Notes) -> None:
        """Say so if a covariate trends."""
        allowed_for = self.plan.method.needs.covariates == "own" or self.plan.calibration == "red"
        if not allowed_for and covariates_trend(batch).any():
            notes.say(
                "A covariate trends, so it can absorb a step. "
                + (
                    "Those series got the test and null of trend=True; see the calibration field."
                    if any(look.referral.stands_in for look in self.judge.looks)
                    else "This p-value ignores that; use the default method with trend=True."
                )
            )


class Test(ByMethod):
    """Test each series for one change."""

    @property
    def fields(self) -> tuple[Field, ...]:
        """The fields of the result, in order."""
        settings = self.plan.settings
        return (
            shared.STATISTIC,
            *shared.verdict_fields(settings.correction is not None),
            *shared.date_fields(settings.ci is not None),
            *(shared.MEAN_BEFORE, shared.MEAN_AFTER),
            *(*shared.with_bounds(shared.STEP, settings.ci is not None), LAG1),
            *(shared.N_OBS, shared.STATUS, shared.CALIBRATION),
            *self.plan.method.extras,
        )

    def slab_values(self, total: int) -> int:
        """Give a test without a design larger slabs, where the input is large enough to dwarf them.

        Its kernels are so quick that threads would otherwise wait for each other's Python.
        """
        plan, usual = self.plan, super().slab_values(total)
        designed = plan.settings.season or plan.layout.covariates or plan.settings.trend
        if designed or plan.runs_users_code or plan.calibration.startswith("wild"):
            return usual
        return min(max(total // 48, usual), 4 * usual)

    def answer(self, slab: Slab, prepared: Prepared, notes: Notes) -> Fields:
        """Test a batch."""
        batch, method, settings = prepared.batch, self.plan.method, self.plan.settings
        scan, status = self.plan.scan(batch), prepared.status
        if scan.status is not None:
            status = np.where(status == OK, scan.status, status)
        undefined = np.isnan(scan.statistic + (0 if scan.pvalue is None else scan.pvalue))
        status = np.where((status == OK) & undefined, SINGULAR, status)
        postpones = slab.may_postpone and not self.plan.runs_users_code
        fit, postponed = Fit.of(batch), notes.postponed if postpones else None
        verdict = self.judge(batch, fit, scan, status == OK, postponed)
        self.check_covariates(batch, notes)
        if not slab.postponed:
            method.notice(batch, verdict, settings.alpha, notes)

        if postpones:
            slow = method.slow_to_date(batch, scan, verdict)
            verdict = postponing(verdict, slow, notes.postponed) or verdict

        levels = method.levels(batch, scan, verdict, settings.alpha)
        split, scale = levels.split[: batch.groups], 1 / batch.factor[: batch.size]
        before, after = levels.before * scale, levels.after * scale
        found = {
            "mean_before": prepared.batch.offset + before,
            "mean_after": prepared.batch.offset + after,
            "step": after - before,
            "lag1": levels.lag1,
        }
        if batch.members > 1:
            found = {name: v.reshape(batch.members, -1).mean(axis=0) for name, v in found.items()}
        found |= {"last_before": split - 1, "first_after": split, "status": status}
        if settings.ci is not None:
            first, last = _interval(batch, scan, levels, settings.ci)
            found |= {"ci_start": first - 1, "ci_end": last - 1}
            ends, series = np.full((2, batch.groups), np.nan), np.flatnonzero(status == OK)
            if len(series):
                tested = batch.select(series), fit.take(batch.series_of(series)), split[series]
                each = self.estimates(*tested).of_changes()
                ends[:, series] = [(each[end] - each["step"])[:, 0] for end in _ENDS_OF_STEP]
            found |= dict(zip(_ENDS_OF_STEP, found["step"] + ends, strict=True))
        judged = {name: getattr(verdict, name) for name in ("statistic", "pvalue", "calibration")}
        return found | judged | dict(verdict.findings)

    def estimates(self, batch: Batch, fit: Fit, split: Array) -> Estimates:
        """Fit two levels to tested series, at the given splits."""
        pieces = Pieces.of(Constant(fit.record, channels=batch.members), Changes.one_at(split))
        return Estimates(batch, pieces, self.plan.confidence)


def _interval(batch: Batch, scan: Scan, levels: Levels, level: float) -> tuple[Array, Array]:
    """Bound the split, from the series whose mean changes most clearly there."""
    n, split = batch.n[: batch.groups], levels.split[: batch.groups]
    if scan.signal is not None:
        batch = Batch.of_rows(scan.signal, n)
        levels = batch.levels_at(split)
    # The theory is that of the least-squares date. Another method's date widens the interval.
    fitted = batch.levels if batch.members == 1 and scan.split is not None else levels
    first, last = asymptotic_interval(fitted, batch.n, level)
    first, last = first.reshape(-1, len(n)).max(axis=0), last.reshape(-1, len(n)).min(axis=0)
    return np.minimum(first, split), np.maximum(last, split)
