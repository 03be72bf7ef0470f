"""The evidence for any change: the one verdict that `test`, `classify` and `segment` share.

The odds of all models against no change are a score. A table of that score on simulated noise,
read at the persistence that the models leave, gives the p-value.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from .._typing import Array
from ..nulls import noises
from ..nulls.red import red_family
from ..nulls.simulation import Null
from ..nulls.table import Table
from ..series.batch import SIMULATED, Batch
from .noise import MOST_BLOCKS, highest_phi
from .path import staircase
from .ramps import ANY, HINGES, STEPS, Blocks, Support
from .record import Record
from .screen import SEARCH, Unrest

SHORTEST = 5
SMALLEST_P = np.finfo(float).tiny
# The critical odds stop rising at this distance, in Fisher's z, below the slowest noise. Beyond it
# they would rise without bound, and hide a large change whose fit is less than perfect.
_FLATTENED = 0.55
_BEND = 5.0  # its penalty beyond a line, where slow noise bends more readily than it jumps
_HINGE = -2.0  # a bend is the commonest shape of climate after these two, and pays less
_SETTLED = 15.0  # log odds with a p-value of about 1e-8, which no further model need lower

NULLS: dict[str, noises.Family] = {
    "iid": noises.independent,
    "ar1": partial(noises.ar1_family, highest=highest_phi),
    "red": red_family,
}


@dataclass(frozen=True)
class Evidence:
    """The support for any change of each series, or for one beyond a line if the record has it."""

    record: Record
    calibrations: tuple[str, ...]
    every: Support
    several: Array  # whether the best model is more than a step, a line or a bend
    stairs: Array  # its number of changes if it is on the solution path, and otherwise 0

    @classmethod
    def of(cls, record: Record, calibrations: tuple[str, ...]) -> Evidence:
        """Weigh ever richer models, each where the simpler ones leave more than noise."""
        sloped = record.sloped
        blocks = Blocks.of(record, calibrations, record.time if sloped else None)
        step = blocks.one(STEPS, False)
        smooth = blocks.one(HINGES, False).charged(_BEND) if sloped else blocks.line()
        every = step | smooth
        marked, simple = blocks.restless(step.left, smooth.left), every.best.copy()
        if len(series := np.flatnonzero(marked)):
            part = blocks.take(series)
            if not sloped:
                every.add(series, part.one(HINGES, True).charged(_HINGE))
                simple = every.best.copy()
            for some, support in part.sums(ANY, False):
                every.add(series[some], support)
        unsettled, stairs = (every.odds < _SETTLED).any(axis=1), np.zeros(len(marked), np.int64)
        if len(
            long := np.flatnonzero(unsettled & record.averaged & ~marked)
        ):  # blocks hide a spell
            single = Batch.of_rows(record.unchanged[long], record.n[long])
            marked[long] = Unrest.of(single).above(SEARCH)
        if len(series := np.flatnonzero(unsettled & marked)):
            support, changes = staircase(record.take(series), calibrations)
            support.odds[every.odds[series] >= _SETTLED] = -np.inf
            stairs[series] = changes.count * (support.best > every.best[series])
            every.add(series, support)
        return cls(record, calibrations, every, every.best > simple, stairs)

    def take(self, series: Array) -> Evidence:
        """Give that of some series, which are listed in rising order."""
        parts = self.every.take(series), self.several[series], self.stairs[series]
        return Evidence(self.record.take(series), self.calibrations, *parts)

    def pvalues(self, calibration: str) -> Array:
        """Give each series' p-value."""
        column, every = self.calibrations.index(calibration), self.every
        return pvalues(
            self.record, calibration, every.odds[:, column], every.persistence[:, column]
        )


def score_of(odds: Array) -> Array:
    """Put log odds on the positive scale that tables fit their tails to."""
    return np.logaddexp(0.0, odds)


def length_of(record: Record) -> Array:
    """Give the length of a series without covariates that has the same null."""
    covariates = 0 if record.nuisance is None else len(record.nuisance.drivers) - record.sloped
    return np.maximum(record.blocks - covariates, SHORTEST)


def index_of(record: Record, persistence: Array) -> Array:
    """Give the persistence at which a table is read."""
    return np.minimum(persistence, np.arctanh(highest_phi(record.blocks)) - _FLATTENED)


def pvalues(record: Record, calibration: str, odds: Array, persistence: Array) -> Array:
    """Give the chance of such odds in a record without a change."""
    table = table_of(calibration, record.sloped)
    p = table.pvalues(score_of(odds), index_of(record, persistence), length_of(record))
    return np.where(np.isnan(odds), 1.0, np.clip(p, SMALLEST_P, 1.0))


def _simulated(calibration: str, sloped: bool, noise: Array, _period: int) -> tuple[Array, Array]:
    record = Record.of(Batch.of(noise, purpose=SIMULATED), line=sloped)
    every = Evidence.of(record, (calibration,)).every
    return score_of(every.odds[:, 0]), index_of(record, every.persistence[:, 0])


@cache
def table_of(calibration: str, sloped: bool) -> Table:
    """Give the null of the evidence. Its nodes ship with the package."""
    key = f"{'beyond_line' if sloped else 'any_change'}({calibration})"
    null = Null(key, partial(_simulated, calibration, sloped), NULLS, SHORTEST, MOST_BLOCKS)
    return Table(null, calibration, coarse=True)
