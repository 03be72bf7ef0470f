"""The model's three p-values: is there any change, does the slope change, and is there a jump?

Each is the tail of some log odds on simulated series, which are fitted as the data are. The tables
ship with the package. They are read at the series' length, and at the persistence that the
candidates leave in their residuals.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from .._typing import Array
from ..nulls.noises import Noise
from ..nulls.simulation import Null
from ..nulls.table import Table
from ..series.batch import SIMULATED, Batch
from .blocks import MOST_BLOCKS
from .fit import Fit
from .noise import SIMULATED_NOISES, highest_phi, with_contained
from .odds import LogOdds
from .record import Record
from .shape_odds import ShapeOdds, odds_of_bend, weigh_shapes

SHORTEST = 5  # the length at which the tables start
SMALLEST_P = np.finfo(float).tiny
# The critical odds stop rising at this distance, in Fisher's z, below the slowest noise. Beyond it
# they would rise without bound, and hide a large change whose fit is less than perfect.
_FLATTENED = 0.65


def pvalue_of_change(fit: Fit, calibration: str | None = None) -> Array:
    """Give each series' p-value against no change, under the fit's first noise or a named one."""
    has_line = fit.steadied.has_line
    calibration = calibration or fit.calibrations[0]
    return _largest_tail(
        fit, fit.evidence.odds, lambda name: table_of_change(name, has_line), calibration
    )


def pvalue_of_bend(fit: Fit) -> Array:
    """Give each series' p-value against a straight line, under the fit's first noise."""
    return _largest_tail(fit, odds_of_bend(fit), table_of_bend, fit.calibrations[0])


def pvalue_of_jump(record: Record, calibration: str, odds: ShapeOdds) -> Array:
    """Give the chance of such odds for a jump, in a record whose change is gradual."""
    return _tail(table_of_jump(calibration), record, *odds.of_jump())


def tail_of_odds(record: Record, calibration: str, log_odds: Array, persistence: Array) -> Array:
    """Give the chance of such odds for a change, in a record that has none."""
    return _tail(table_of_change(calibration, record.has_line), record, log_odds, persistence)


def _largest_tail(
    fit: Fit, odds: LogOdds, table: Callable[[str], Table], calibration: str
) -> Array:
    """Give the p-value that holds under a calibration, and under those that it contains."""
    tails = []
    for name in with_contained(calibration):
        column = fit.calibrations.index(name)
        found = odds.total[:, column], odds.persistence[:, column]
        tails.append(_tail(table(name), fit.steadied, *found))
    return np.max(tails, axis=0)


def _tail(table: Table, record: Record, log_odds: Array, persistence: Array) -> Array:
    p = table.pvalues(*_coordinates(record, log_odds, persistence), _null_length(record))
    return np.where(np.isnan(log_odds), 1.0, np.clip(p, SMALLEST_P, 1.0))


def _coordinates(record: Record, log_odds: Array, persistence: Array) -> tuple[Array, Array]:
    """Give the score, log(1 + odds), and the persistence at which a table is read."""
    highest = np.arctanh(highest_phi(record.n_blocks)) - _FLATTENED
    return np.logaddexp(0.0, log_odds), np.minimum(persistence, highest)


def _null_length(record: Record) -> Array:
    """Give the length of a series without covariates that has the same null."""
    covariates = 0 if record.nuisance is None else len(record.nuisance.drivers) - record.has_line
    return np.maximum(record.n_blocks - covariates, SHORTEST)


@cache
def table_of_change(calibration: str, beyond_line: bool) -> Table:
    """Give the null of the evidence, which is noise alone."""
    key = f"{'beyond_line' if beyond_line else 'any_change'}({calibration})"
    evaluate = partial(_simulated_change, calibration, beyond_line)
    null = Null(key, evaluate, SIMULATED_NOISES, SHORTEST, MOST_BLOCKS)
    return Table(null, calibration, coarse=True)


def _simulated_change(
    calibration: str, beyond_line: bool, noise: Array, _period: int
) -> tuple[Array, Array]:
    fit = Fit.of(Batch.of(noise, purpose=SIMULATED), (calibration,), beyond_line=beyond_line)
    odds = fit.evidence.odds
    return _coordinates(fit.steadied, odds.total[:, 0], odds.persistence[:, 0])


@cache
def table_of_bend(calibration: str) -> Table:
    """Give the null of a bend, which is noise around a line. The line's slope does not matter."""
    evaluate = partial(_simulated_bend, calibration)
    null = Null(f"bend({calibration})", evaluate, SIMULATED_NOISES, SHORTEST, MOST_BLOCKS)
    return Table(null, calibration, coarse=True)


def _simulated_bend(calibration: str, noise: Array, _period: int) -> tuple[Array, Array]:
    fit = Fit.of(Batch.of(noise, purpose=SIMULATED), (calibration,), transform=False)
    odds = odds_of_bend(fit)
    return _coordinates(fit.steadied, odds.total[:, 0], odds.persistence[:, 0])


@cache
def table_of_jump(calibration: str) -> Table:
    """Give the null of a jump, which is noise around a hinge."""

    def family(n: int, members: int) -> list[_AroundHinge]:
        return [_AroundHinge(noise) for noise in SIMULATED_NOISES[calibration](n, members)]

    key, evaluate = f"abrupt_change({calibration})", partial(_simulated_jump, calibration)
    null = Null(key, evaluate, {calibration: family}, SHORTEST, MOST_BLOCKS)
    return Table(null, calibration, coarse=True)


def _simulated_jump(calibration: str, noise: Array, _period: int) -> tuple[Array, Array]:
    fit = Fit.of(Batch.of(noise, purpose=SIMULATED), (calibration,), transform=False)
    return _coordinates(fit.steadied, *weigh_shapes(fit, fit.evidence).of_jump())


@dataclass(frozen=True)
class _AroundHinge:
    """A noise around the gradual shape that passes for a jump most often.

    Of lines, parabolas and hinges of any size, that is a hinge a little before the middle which
    rises by two standard deviations, or by less where that would be plain to see.
    """

    noise: Noise

    @property
    def phi(self) -> float:
        return self.noise.phi

    def draw(self, rng: np.random.Generator, n: int, m: int) -> Array:
        error_of_rise = np.sqrt(12 / n * (1 + self.phi) / (1 - self.phi))  # of a fitted line
        hinge = np.interp(np.linspace(0, 1, n), [0.4, 1], [0, min(2.1, 4.5 * error_of_rise)])
        return self.noise.draw(rng, n, m) + hinge[:, None]
