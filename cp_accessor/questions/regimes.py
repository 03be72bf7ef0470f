"""What is each series like between its changes?"""

from __future__ import annotations

import numpy as np

from .. import fields as shared
from .._typing import Array
from ..fields import Field, Fields, Kind
from ..model.estimates import Estimates
from ..notes import Notes
from ..series.slab import Slab
from .partition import PVALUE_SERIES, TRUNCATED, Partition

START = Field("start", "first valid label of the regime", Kind.LABEL)
END = Field("end", "last valid label of the regime", Kind.LABEL)
MEAN = Field("mean", "level of the regime", units="{data}")
STD = Field("std", "standard deviation around the regime's fit", units="{data}")
GROWTH = Field("percent", "rate of growth", units="% {time}-1")


class Regimes(Partition):
    """Describe each stretch between changes. A series that was not tested is one stretch."""

    form = "regimes"

    @property
    def fields(self) -> tuple[Field, ...]:
        """The fields of one series; those of its regimes are padded to one more than ``most``."""
        settings, bounded = self.plan.settings, self.plan.settings.ci is not None
        each = [START, END, shared.N_OBS, *shared.with_bounds(MEAN, bounded)]
        later = [STD]
        for size in (*self.sizes, *[GROWTH] * (settings.log and self.kind == "slope")):
            later += shared.with_bounds(size, bounded and self.kind != "season")
        return (
            *(field.along(self.most + 1) for field in each),
            *self.of_members(MEAN.along(self.most + 1)),
            *(field.along(self.most + 1) for field in later),
            *(() if settings.correction is None else (PVALUE_SERIES, shared.PVALUE_ADJUSTED)),
            *(shared.N_REGIMES, TRUNCATED, shared.STATUS, shared.TRANSFORMED),
        )

    def untested(self, slab: Slab, status: Array, notes: Notes) -> Fields:
        """Give each series one regime, with the plain mean and spread of any that is not tested."""
        out = self.blanks(len(status))
        out[shared.N_REGIMES.name][:] = 1
        series, values = self.untested_values(slab, status)
        known = ~np.isnan(values)
        seen, count = np.asarray(known.any(axis=0)), known.sum(axis=(0, 1))
        mean = np.nansum(values, axis=(0, 1)) / count
        ends = seen.argmax(axis=0), len(seen) - 1 - seen[::-1].argmax(axis=0)
        found = {
            "start": np.where(count > 0, ends[0], -1),
            "end": np.where(count > 0, ends[1], -1),
            "n_obs": seen.sum(axis=0),
            "mean": mean,
            "std": np.sqrt(np.nansum((values - mean) ** 2, axis=(0, 1)) / (count - 1.0).clip(0)),
        }
        for name, own in found.items():
            out[name][series, 0] = own
        for field in self.of_members(MEAN):
            out[field.name][series, :, 0] = (np.nansum(values, axis=1) / known.sum(axis=1)).T
        return out

    def fill(self, out: Fields, estimates: Estimates) -> None:
        """Write each regime."""
        pieces, series = estimates.pieces, estimates.batch.result_rows
        edges, each = pieces.changes.edges(pieces.model.n), estimates.of_segments(self.coefficients)
        sizes = np.diff(edges)
        if self.plan.settings.ci is not None:
            for name, half in estimates.half_widths_of_segments(self.coefficients).items():
                each |= {f"{name}_low": each[name] - half, f"{name}_high": each[name] + half}
        for name in [name for name in each if name.replace("slope", GROWTH.name) in out]:
            if name.startswith("slope") and GROWTH.name in out:
                each[name.replace("slope", GROWTH.name)] = 100 * np.expm1(each[name])
        each |= {
            "start": estimates.positions(edges[:, :-1]),
            "end": estimates.positions(edges[:, 1:] - 1),
        }
        each |= {
            "n_obs": sizes,
            "std": estimates.spreads() * np.sqrt(sizes / (sizes - pieces.model.terms)),
        }
        row, regime = np.nonzero(sizes > 0)
        for name, values in each.items():
            out[name][series[row], regime] = values[row, regime]
        for field in self.of_members(MEAN):
            levels = self.levels_of_members(estimates)
            out[field.name][series[row], :, regime] = levels[row, :, regime]
        out[shared.N_REGIMES.name][series] = pieces.changes.count + 1
