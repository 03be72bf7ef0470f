"""A record as a sum of ramps: steps, bends, a line, and soft steps of any width.

This is indicator saturation (Castle, Doornik, Hendry and Pretis 2015) with the ramps of Mudelsee
(2000). A few of them follow any shape, so that no change is left over to pass for persistence.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..kernels.lanes import WIDTH
from ..kernels.ramps import fit_ramps
from ..series.batch import Batch
from .design import own
from .noise import MOST_BLOCKS, deviances, highest_phi, lag_sums, rounding, sandwiched
from .outliers import roughness
from .record import Record
from .screen import SEARCH, Unrest

END = MOST_BLOCKS  # a ramp that ends here is a hinge
MOST_RAMPS = 8
_PATIENCE = 2  # the two edges of a dip pay only together
_SEARCHED_PHI = 0.5  # estimates in this noise are near the best for any from white to 0.9

# Penalties, in units of deviance. Every ramp pays twice the log of the places that it can take,
# and these beyond that. They share out power among the shapes, and set no level: the tables do.
# `benchmarks/model.py` shows what each shape gets.
STEP_PENALTY = -0.8  # neighbouring dates are not separate chances
LINE_PENALTY = 7.0
_SOFT, _HINGE, _AVERAGED, _SUM = 6.0, 4.0, 2.0, 9.0
_CENTRAL = 0.75  # the prior of one date is Beta(1 + this, 1 + this): noise mimics brief stretches


class Dictionary(NamedTuple):
    """Ramps by rising start, each with its penalty in a record of `MOST_BLOCKS` values."""

    spans: Array
    penalties: Array

    @classmethod
    def of(cls, *groups: tuple[Array | int, Array | int, float, float]) -> Dictionary:
        """Join groups of starts, ends, the values that make one place, and a further penalty."""
        parts = [np.broadcast_arrays(*np.atleast_1d(*group)) for group in groups]
        starts, ends, width, extra = np.hstack(parts)
        order, penalties = np.argsort(starts, kind="stable"), 2 * np.log(END / width) + extra
        return cls(np.stack([starts, ends], axis=1).astype(np.int64)[order], penalties[order])


_DATES = np.arange(MOST_BLOCKS)
_STEPS = _DATES, _DATES + 1, 1, STEP_PENALTY
_HINGES = _DATES[1:], END, 16, _HINGE  # hinges some values apart are nearly the same
STEPS, HINGES, BOTH = Dictionary.of(_STEPS), Dictionary.of(_HINGES), Dictionary.of(_STEPS, _HINGES)
#: Steps, a line, hinges from either end, and soft steps at strides of a quarter of their width.
ANY = Dictionary.of(
    _STEPS,
    (0, END, 100, _AVERAGED),
    (_DATES[4::4], END, 16, _HINGE),
    (0, _DATES[4::4], 16, _HINGE),
    *(
        (np.maximum(starts, 0), starts + width, width, _SOFT)
        for width in (3, 5, 8, 13, 21, 34, 55)
        for starts in [np.arange(-width // 2, END, max(width // 4, 1))]
    ),
)


class Support(NamedTuple):
    """How well some models explain each series. Arrays have a row for each series."""

    odds: Array  # (series, calibration): the logarithm of their odds against no change
    persistence: Array  # likewise: Fisher's z of their residuals' lag 1, averaged by those odds
    best: Array  # the odds of the best one, under the first calibration
    ramps: Array  # (series, term, 2): its ramps, or -1
    left: Array | None = None  # the residuals of a single model

    def __or__(self, other: Support) -> Support:
        odds = np.logaddexp(self.odds, other.odds)
        share = np.exp(np.fmax(other.odds - odds, -50))
        persistence = self.persistence + share * (other.persistence - self.persistence)
        ramps = np.where((other.best > self.best)[:, None, None], other.ramps, self.ramps)
        return Support(odds, persistence, np.maximum(self.best, other.best), ramps)

    @classmethod
    def of(cls, odds: Array, lag1: Array, ramps: Array | None = None) -> Support:
        """Give the support of one model, from ``(calibration, series)`` odds."""
        padded = np.full((len(lag1), MOST_RAMPS + 1, 2), -1, np.int16)
        if ramps is not None:
            padded[:, : ramps.shape[1]] = ramps
        persistence = (
            np.arctanh(np.clip(lag1, -0.999, 0.999)).repeat(len(odds)).reshape(-1, len(odds))
        )
        return cls(odds.T, persistence, odds[0].copy(), padded)

    def take(self, series: Array) -> Support:
        """Give that of some series."""
        return Support(*(array[series] for array in self[:4]))  # type: ignore[index]

    def add(self, series: Array, other: Support) -> None:
        """Add, in place, the support that only some series have."""
        for array, part in zip(self[:4], self.take(series) | other, strict=False):
            array[series] = part  # type: ignore[index]

    def charged(self, penalty: Array | float) -> Support:
        """Give the support less a further penalty, in units of deviance."""
        half = np.zeros(len(self.best)) + penalty / 2
        return self._replace(odds=self.odds - half[:, None], best=self.best - half)

    def nothing(self) -> Support:
        """Give the support of no model, for as many series."""
        return Support.of(np.full(self.odds.T.shape, -1e300), np.zeros(len(self.best)))


@dataclass(frozen=True)
class Blocks:
    """The block means of a record, and how well no change explains them."""

    calibrations: tuple[str, ...]
    n: Array
    length: Array  # in single values
    rows: Array
    roughness: Array
    kept: Array
    floor: Array
    lag1: Array  # around two levels

    base: Array  # the residuals that other models are compared with, at first those of no change
    null: Array  # (series, calibration): their deviances
    time: Array  # (series, block), with a range of 1
    ramp: Array  # a line, less what the fit of the season takes from it
    fixed: Array  # (series, column, block): a constant, and the trend and covariates

    @classmethod
    def of(cls, record: Record, calibrations: tuple[str, ...], time: Array | None = None) -> Blocks:
        """Average a record. Without a ``time``, the valid values count as evenly spaced."""
        n, rows = record.blocks, record.in_blocks(record.unchanged)
        ranks = np.arange(record.clean.shape[1], dtype=float)[None]
        time = record.in_blocks(ranks if time is None else time)
        time = time - time[:, :1]
        span = time[np.arange(len(n)) % len(time), n - 1]
        time = time / (span[:1] if len(time) == 1 and np.ptp(n) == 0 else span)[:, None]
        ramp, drivers = time, ()
        if (nuisance := record.nuisance) is not None:
            ramp = record.in_blocks(nuisance.residuals(nuisance.places + 0 * record.clean))
            drivers = tuple(nuisance.drivers)
        columns = np.broadcast_arrays(np.ones((1, rows.shape[1])), *map(record.in_blocks, drivers))
        rough = record.roughness
        if record.edges is not None:
            rough = np.where(record.averaged[:, None], roughness(rows, n), rough[:, :MOST_BLOCKS])
        floor = rounding(rows, n)
        null = deviances(rows, n, floor, calibrations, record.n)[0].T
        noise = rough, record.kept, floor, Batch.of_rows(rows, n).levels.lag1, rows, null
        blocks = cls(calibrations, n, record.n, rows, *noise, time, ramp, np.stack(columns, axis=1))
        if not len(drivers):
            return blocks
        refitted = blocks._search(STEPS, 0)[0][0]  # as the coefficients are under a change
        return replace(blocks, null=np.minimum(null, blocks._deviances(refitted)[0].T))

    def take(self, series: Array) -> Blocks:
        """Give those of some series, which are listed in rising order."""
        if len(series) == len(self.n):
            return self
        return Blocks(self.calibrations, *(own(a, series) for a in list(vars(self).values())[1:]))

    def _deviances(self, residuals: Array) -> tuple[Array, Array]:
        return deviances(residuals, self.n, self.floor, self.calibrations, self.length)

    def _support(self, residuals: Array, ramps: Array, penalty: Array, sloped: bool) -> Support:
        """Weigh a fit. A parameter takes a degree of freedom, so few values cannot fit too well."""
        soft = (np.diff(ramps)[..., 0] > 1) & (ramps[..., 1] < END)
        free = self.n - self.fixed.shape[1] - sloped - (2 + soft).sum(axis=1)
        deviance, lag1 = self._deviances(residuals)
        gain = (self.null.T - deviance) * np.maximum(free, 0.5) / self.n * self.kept
        gain = sandwiched(gain, self.base, residuals, self.roughness, self.n, self.floor)
        line = np.tile([0, END], (len(ramps), int(sloped), 1))
        return Support.of((gain - penalty) / 2, lag1, np.hstack([ramps, line]))._replace(
            left=residuals
        )

    def _search(
        self, dictionary: Dictionary, most: int, held: tuple[Array, ...] = (), phi: Any = None
    ) -> tuple[Array, Array, Array, Array]:
        size, padding = len(self.n), (0, -len(self.n) % WIDTH)
        fixed = np.array(np.broadcast_arrays(*self.fixed.swapaxes(0, 1), *held), order="C")
        phi = np.zeros(size) + (_SEARCHED_PHI if phi is None else phi)
        phi = np.pad([phi, highest_phi(self.n)], ((0, 0), padding))
        residuals = np.empty((most + 1, *self.rows.shape))
        chosen, top = np.zeros((most + 1, size, most), np.int64), np.zeros(size, np.int64)
        problem, places = (
            (self.rows, self.time, fixed, np.pad(self.n, padding)),
            np.ones(phi.shape[1]),
        )
        fit_ramps(*problem, phi, *dictionary, 0.8, _PATIENCE, residuals, chosen, top, places)
        return residuals, chosen, top, places[:size]

    def restless(self, *rivals: Array | None) -> Array:
        """Screen each series, or the smallest of some residuals if that leaves under half of it."""
        each = [self.rows, *rivals]
        squares = np.array([lag_sums(rows, self.n)[0] for rows in each])  # type: ignore[arg-type]
        squares[0] /= 2
        left, least = self.rows.copy(), squares.argmin(axis=0)
        for i, rows in enumerate(rivals, 1):
            np.copyto(left, rows, where=(least == i)[:, None])  # type: ignore[arg-type]
        return Unrest.of(Batch.of_rows(left, self.n)).above(SEARCH)

    def against_line(self) -> Blocks:
        """Compare models with a straight line, so that they are judged where they part from it."""
        base = self._search(STEPS, 0, (self.time,))[0][0]
        return replace(self, base=base, null=self._deviances(base)[0].T)

    def line(self) -> Support:
        """Weigh a straight line."""
        residuals, none = self._search(STEPS, 0, (self.ramp,))[0][0], np.empty((len(self.n), 0, 2))
        return self._support(residuals, none, LINE_PENALTY + 0 * self.n, True)

    def broken(self, date: Array) -> Support:
        """Weigh a line that jumps and bends after one block, whose date was searched for once."""
        knot = self.time[np.arange(len(date)) % len(self.time), date][:, None]
        terms = self.time, 1.0 * (self.time > knot), np.maximum(self.time - knot, 0)
        ramps = np.stack([date, date + 1, date, END + 0 * date], axis=1).reshape(-1, 2, 2)
        penalty = 2 * LINE_PENALTY + 2 * np.log(self.n) + STEP_PENALTY - _HINGE
        return self._support(self._search(STEPS, 0, terms)[0][0], ramps, penalty, True)

    def one(self, dictionary: Dictionary, sloped: bool) -> Support:
        """Weigh one ramp, averaged over its places, which finds fainter ones than the best does."""
        phi = np.clip(self.lag1, -0.5, 0.9) if dictionary is STEPS and not sloped else None
        residuals, chosen, _, places = self._search(dictionary, 1, (self.time,) * sloped, phi)
        ramps = dictionary.spans[chosen[1]]
        share = (ramps[:, 0, 0] + 1) / self.n
        prior = places / self.n * (4 * share * (1 - share)) ** _CENTRAL
        penalty = _AVERAGED + LINE_PENALTY * sloped - 2 * np.log(prior)
        return self._support(residuals[1], ramps, penalty, sloped)

    def sums(
        self, dictionary: Dictionary, sloped: bool, fewest: int = 1
    ) -> Iterator[tuple[Array, Support]]:
        """Weigh sums of ever more ramps, each for the series in which it is worth a look."""
        residuals, chosen, top, _ = self._search(dictionary, MOST_RAMPS, (self.time,) * sloped)
        for size in range(fewest, top.max() + 1):
            series = np.flatnonzero(top >= size)
            part, picks = self.take(series), chosen[size, series, :size]
            each = dictionary.penalties[picks] + 2 * np.log(part.n / END)[:, None]
            penalty = _SUM + np.maximum(each, _AVERAGED).sum(axis=1)
            left = residuals[size, series]
            yield series, part._support(left, dictionary.spans[picks], penalty, sloped)
