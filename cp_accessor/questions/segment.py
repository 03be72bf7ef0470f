"""Where are all the changes of each series?"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import fields as shared
from ..fields import Field, Fields
from ..model.estimates import Estimates
from .partition import PVALUE_SERIES, TRUNCATED, Partition

SD = Field("sd", "standard deviation", units="{data}")


class Segment(Partition):
    """List the changes of each series."""

    form = "changes"

    @property
    def fields(self) -> tuple[Field, ...]:
        """The fields of one series; those of its changes are padded to ``most``."""
        settings, bounded = self.plan.settings, self.plan.settings.ci is not None
        each = [*shared.date_fields(bounded), shared.MEAN_BEFORE, shared.MEAN_AFTER]
        each += shared.with_bounds(shared.STEP, bounded)
        later = [shared.PVALUE]
        for size in (SD,) if self.kind in ("spread", "distribution") else self.sizes:
            for side in ("before", "after"):
                name, meaning = f"{size.name}_{side}", f"{size.meaning} {side} the change"
                sided = replace(size, name=name, meaning=meaning)
                later += shared.with_bounds(sided, bounded and self.kind == "slope")
        return (
            *(field.along(self.most) for field in each),
            *self.of_members(shared.STEP.along(self.most)),
            *(field.along(self.most) for field in later),
            *(() if settings.correction is None else (PVALUE_SERIES, shared.PVALUE_ADJUSTED)),
            *(shared.N_CHANGES, TRUNCATED, shared.N_OBS, shared.STATUS, shared.TRANSFORMED),
        )

    def fill(self, out: Fields, estimates: Estimates) -> None:
        """Write the strongest changes, in order of time."""
        each, changes = estimates.of_changes(self.coefficients), estimates.pieces.changes
        if "sd_before" in out:
            spreads = estimates.spreads()
            each |= {"sd_before": spreads[:, :-1], "sd_after": spreads[:, 1:]}
        kept = changes.strongest(self.most)
        series, place = (
            estimates.batch.result_rows[kept.nonzero()[0]],
            (kept.cumsum(axis=1) - 1)[kept],
        )
        for name, values in (each | {"pvalue": changes.pvalues}).items():
            out[name][series, place] = values[kept]
        for field in self.of_members(shared.STEP):
            steps = np.diff(self.levels_of_members(estimates))
            out[field.name][series, :, place] = steps.swapaxes(1, 2)[kept]
        out[shared.N_CHANGES.name][estimates.batch.result_rows] = np.minimum(
            changes.count, self.most
        )
