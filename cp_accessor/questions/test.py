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
from ..methods.base import Scan, Verdict
from ..methods.joint_step import covariates_trend
from ..model.changes import Changes
from ..model.estimates import Estimates
from ..model.fit import Fit
from ..model.pieces import Pieces
from ..model.record import Record
from ..model.segments import Constant
from ..notes import Notes
from ..series.batch import Batch
from ..series.prepare import Prepared
from ..series.slab import Slab
from ..status import CALIBRATIONS, OK, SINGULAR
from .base import Question

LAG1 = Field("lag1", "lag-1 autocorrelation around the two levels")

_OF_MODEL = [CALIBRATIONS.index(name) for name in ("guard", "red")]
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
            shared.TRANSFORMED,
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
        fit = Fit.of(batch, transform=settings.transform is not None)
        postponed = notes.postponed if postpones else None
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
            found |= self._intervals(batch, fit, scan, split, found["step"], status == OK)
        judged = {name: getattr(verdict, name) for name in ("statistic", "pvalue", "calibration")}
        return found | {"transformed": _on_logarithms(verdict)} | judged | dict(verdict.findings)

    def estimates(
        self, batch: Batch, fit: Fit, split: Array, signal: Array | None = None
    ) -> Estimates:
        """Fit two levels to tested series, at the given splits.

        ``signal`` holds the rows whose mean the method found to change, if those are not the
        series.
        """
        pieces = Pieces.of(Constant(fit.record, channels=batch.members), Changes.one_at(split))
        searched = Constant(fit.steadied, channels=batch.members)
        if signal is not None:
            searched = Constant(Record.of(Batch.of_rows(signal, batch.n[: batch.groups])))
        return Estimates(batch, pieces, self.plan.confidence, searched)

    def _intervals(
        self, batch: Batch, fit: Fit, scan: Scan, split: Array, step: Array, tested: Array
    ) -> Fields:
        """Bound the date and the step, as `segment` does for a change at the same date."""
        found = self.blanks(batch.groups)
        found = {name: found[name] for name in ("ci_start", "ci_end", *_ENDS_OF_STEP)}
        if not len(series := np.flatnonzero(tested)):
            return found
        signal = None if scan.signal is None else scan.signal[series]
        own = batch.select(series), fit.take(batch.series_of(series)), split[series], signal
        bounds = self.estimates(*own).bounds
        found["ci_start"][series], found["ci_end"][series] = bounds.splits[..., 0] - 1
        for name, end in zip(_ENDS_OF_STEP, bounds.sizes[:, :, 0, 0], strict=True):
            found[name][series] = step[series] + end
        return found


def _on_logarithms(verdict: Verdict) -> Array:
    """Mark the series whose p-value is the model's, and was found on a logarithmic scale."""
    is_transformed = np.zeros(len(verdict.pvalue), bool)
    if len(series := np.flatnonzero(np.isin(verdict.calibration, _OF_MODEL))):
        is_transformed[series] = verdict.fit.take(series).steadied.is_transformed
    return is_transformed
