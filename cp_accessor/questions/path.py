"""What does the curve look like that a method's statistic summarises?"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..fields import Field, Fields
from ..methods.base import Verdict
from ..model.fit import Fit
from ..notes import Notes
from ..series.prepare import Prepared
from ..series.slab import Slab
from .test import ByMethod


class Path(ByMethod):
    """Give each series' curve over the splits, at the last valid value before each."""

    form = "curve"

    @property
    def fields(self) -> tuple[Field, ...]:
        """One curve as long as the time axis."""
        return (Field("path", "path").along(self.plan.layout.length),)

    def set_up(self) -> Callable[[], None]:
        """Do nothing ahead: a curve needs no null."""
        return lambda: None

    def answer(self, slab: Slab, prepared: Prepared, notes: Notes) -> Fields:
        """Trace a batch."""
        batch = prepared.batch
        scan, nothing = self.plan.scan(batch), np.full(batch.groups, np.nan)
        curve = np.asarray(scan.curve)
        unjudged = Verdict(scan.statistic, nothing, nothing, {}, Fit.of(batch))
        self.check_covariates(batch, notes)
        for look in self.judge.looks:
            if look.referral.stands_in and (chosen := look.referral.chooses(batch, unjudged)).any():
                curve = np.where(chosen[:, None], np.asarray(look.plan.scan(batch).curve), curve)
        steps = np.arange(len(slab.values))
        series, index = np.nonzero(steps < batch.n[: batch.groups, None] - 1)
        out = np.full((batch.groups, self.plan.layout.length), np.nan)
        out[series, batch.compact(steps[:, None])[series, index]] = curve[series, index]
        return {"path": out}
