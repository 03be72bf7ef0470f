"""Which plain shape describes a change: a trend, a bend, a step, both, or several changes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..kernels import lines
from ..nulls import noises
from ..nulls.simulation import Null
from ..nulls.table import Table
from ..series.batch import SIMULATED, Batch
from ..status import SHAPES
from .changes import Changes
from .evidence import NULLS, SHORTEST, SMALLEST_P, Evidence, index_of, length_of, score_of
from .kinds import Constant, Linear, Parallel
from .path import staircase
from .pieces import BEND_SHARE, Pieces
from .ramps import BOTH, END, HINGES, LINE_PENALTY, STEPS, Blocks, Support
from .record import Record

TREND, BEND, STEP, STEP_AND_TREND, SEVERAL, UNCLEAR = (
    np.int8(SHAPES.index(name))
    for name in ("trend", "bend", "step", "step_and_trend", "several", "unclear")
)
# Further penalties, in units of deviance, by which a simpler shape stands unless another is clearly
# better. They leave each wrong name about one series in twenty (`benchmarks/shapes.py`).
_BEND, _JUMPS, _STAIRCASE = 1.5, 4.0, 8.0
_SHARP = (
    40.0  # over the squared distance of two hinges: as neighbours they are a jump, and not gradual
)
_LEEWAY = -3.0  # a bend's penalty as a jump's rival: it passes for one most often
_NEARLY = 3.0  # the log odds within which two changes come near enough to search for more
_SAWTOOTH = 0.2  # of the noise's variance: what a season's fit may take from a change unnoticed
_EVEN_ODDS = 0.5  # from these log odds for one step alone, no gradual shape is clearly better


class Rivals(NamedTuple):
    """The support for each kind of shape, against that of a line."""

    step: Support
    bend: Support
    gradual: Support  # a line, or any bends
    abrupt: Support  # anything with a jump

    @classmethod
    def of(cls, record: Record, calibration: str, evidence: Evidence | None = None) -> Rivals:
        """Weigh the shapes; those with several changes where the screen or the evidence says so."""
        flat = Blocks.of(record, (calibration,), record.time)
        blocks, size = flat.against_line(), len(record.n)
        step, tilted = blocks.one(STEPS, False), blocks.one(STEPS, True)
        bend = blocks.one(HINGES, True)
        line = Support.of(np.zeros((1, size)), np.zeros(size), np.tile([0, END], (size, 1, 1)))
        line = line._replace(persistence=bend.persistence).charged(LINE_PENALTY)
        rivals = cls(step, bend, line | bend.charged(_BEND), step | tilted)
        marked = blocks.restless(step.left, tilted.left, bend.left)
        if len(series := np.flatnonzero(marked | (evidence is not None and evidence.several))):
            rivals._add_several(blocks.take(series), series, tilted.ramps[series, 0, 0])
        if evidence is not None and len(series := np.flatnonzero(evidence.stairs)):
            support, lead = (
                staircase(record.take(series), (calibration,))[0],
                flat.null - blocks.null,
            )
            rivals.abrupt.add(series, support.charged(_STAIRCASE + lead[series, 0]))
        return rivals

    def _add_several(self, blocks: Blocks, series: Array, date: Array) -> None:
        """Weigh sums of steps and hinges; where those come near, also of either alone."""
        several = self.step.take(series).nothing()
        many = np.zeros(len(series), bool)  # a search that needs many terms may miss a few better
        for terms, (some, support) in enumerate(blocks.sums(BOTH, True, 2), 2):
            several.add(some, support)
            many[some] = terms > 2
        near = several.best > np.maximum(self.gradual.best, self.abrupt.best)[series] - _NEARLY
        if not len(deep := np.flatnonzero(near | many)):
            return
        blocks, series, several = blocks.take(deep), series[deep], several.take(deep)
        jumps = are_steps(several.ramps)
        only = several.ramps[np.arange(len(deep)), jumps.argmax(axis=1), 0]
        date = np.where(jumps.sum(axis=1) == 1, only, date[deep])
        jumped = np.flatnonzero(jumps.any(axis=1))
        self.abrupt.add(series, blocks.broken(date.astype(np.int64)))
        self.abrupt.add(series[jumped], several.take(jumped).charged(_JUMPS))
        for some, support in blocks.sums(STEPS, False, 2):
            self.abrupt.add(series[some], support.charged(_JUMPS))
        for some, support in blocks.sums(HINGES, True, 2):
            knots = np.sort(np.where(support.ramps[..., 0] > 0, support.ramps[..., 0], np.nan))
            nearest = np.maximum(np.nanmin(np.diff(knots), axis=1), 1)
            self.gradual.add(series[some], support.charged(_SHARP / nearest**2))

    def score(self, record: Record) -> tuple[Array, Array]:
        """Give the score of a jump against the gradual shapes, and the persistence."""
        odds = (self.abrupt.odds - (self.gradual | self.bend.charged(_LEEWAY)).odds)[:, 0]
        return score_of(odds), index_of(record, (self.abrupt | self.gradual).persistence[:, 0])


def are_steps(ramps: Array) -> Array:
    """Tell which of some ramps are steps."""
    return (ramps[..., 0] >= 0) & (ramps[..., 1] == ramps[..., 0] + 1)


class Shapes(NamedTuple):
    """What some changed series are."""

    codes: Array
    pvalue_abrupt: Array
    groups: list[tuple[Array, Pieces]]  # series, with the pieces that describe them

    @classmethod
    def of(cls, evidence: Evidence, alpha: float) -> Shapes:
        """Name and fit the shapes, under the first of the evidence's calibrations."""
        record, calibration = evidence.record, evidence.calibrations[0]
        rivals = Rivals.of(_without_sawtooth(record), calibration, evidence)
        p = table_of(calibration).pvalues(*rivals.score(record), length_of(record))
        abrupt = p <= alpha
        unclear = ~abrupt & (rivals.step.odds[:, 0] > rivals.gradual.odds[:, 0] + _EVEN_ODDS)
        ramps = np.select(
            [abrupt[:, None, None], unclear[:, None, None]],
            [rivals.abrupt.ramps, rivals.step.ramps],
            rivals.gradual.ramps,
        )
        record = record.trusted()
        # Bends that all turn one way are a curve, which its best single bend describes.
        bends = ((ramps[..., 0] > 0) & (ramps[..., 1] == END)).sum(axis=1)
        if len(series := np.flatnonzero(~abrupt & (bends > 1))):
            pieces = _fitted(Linear(record.take(series)), ramps[series]).above(None)
            turns = np.sign(np.where(pieces.changes.real, np.diff(pieces.slopes), 0))
            curved = series[np.abs(turns.sum(axis=1)) == np.abs(turns).sum(axis=1)]
            ramps[curved], bends[curved] = rivals.bend.ramps[curved], 1
        sloped = ((ramps[..., 0] == 0) & (ramps[..., 1] == END)).any(axis=1)
        kinds = np.where(sloped, np.where(abrupt & (bends == 0), 1, 2), 0)
        codes, groups = np.empty(len(p), np.int8), []
        for number, kind in enumerate((Constant, Parallel, Linear)):
            if len(series := np.flatnonzero(kinds == number)):
                pieces = _fitted(kind(record.take(series)), ramps[series])
                pieces = _tidied(pieces, abrupt[series]) if kind is Linear else pieces
                count, jumps = pieces.changes.count, pieces.changes.jumps.any(axis=1)
                one = np.where(jumps, STEP_AND_TREND if number else STEP, BEND)
                codes[series] = np.select([count == 0, count == 1], [TREND, one], SEVERAL)
                groups.append((series, pieces))
        return cls(np.where(unclear, UNCLEAR, codes), np.clip(p, SMALLEST_P, 1.0), groups)


def _without_sawtooth(record: Record) -> Record:
    """Fit the season beside straight pieces: alone, it takes part of a large change."""
    if record.nuisance is None:
        return record
    excess = (record.unchanged**2).sum(axis=1) / (record.n * record.scale**2) - 1
    taken = record.clean - record.unchanged
    if len(series := np.flatnonzero(excess * (1 - record.kept) > _SAWTOOTH)):
        model = Pieces.of(Linear(record.take(series)), Changes.none(len(series))).model
        for _ in range(2):
            model = Pieces.likeliest(model).model
        taken[series] = record.clean[series] - model.record.clean
    return replace(record.less(taken), nuisance=record.nuisance.without_season())


def _tidied(pieces: Pieces, abrupt: Array) -> Pieces:
    """Describe several changes as `segment` would, by those above the floor, if they are several.

    Steps and hinges that correct each other add up to a good fit, but mean little one by one.
    """
    if not len(series := np.flatnonzero(pieces.changes.count > 1)):
        return pieces
    found = Pieces.likeliest(pieces.model.take(series))
    changes = found.above(BEND_SHARE * found.span).changes
    several = np.flatnonzero((changes.count > 1) & (abrupt[series] | ~changes.jumps.any(axis=1)))
    return Pieces.of(pieces.model, pieces.changes.put(series[several], changes.take(several)))


def _fitted(model: Constant, ramps: Array) -> Pieces:
    """Turn steps and hinges in blocks into changes between single values, and fit their pieces."""
    record, room = model.record, 1 + model.sloped
    starts, jumps = ramps[..., 0].astype(np.int64), are_steps(ramps)
    real = jumps | ((starts > 0) & (ramps[..., 1] == END))
    stop = record.start_of(starts + 1)
    splits = np.where(jumps, stop, (record.start_of(starts) + stop + 1) // 2)
    splits = np.clip(splits, room, record.n[:, None] - room)
    # Of two changes that leave no room for a piece, a jump stays, or else the one found first.
    rank = np.arange(ramps.shape[1]) + ramps.shape[1] * ~jumps
    close = np.abs(splits[:, :, None] - splits[:, None]) < room * -(-record.n // END)[:, None, None]
    real &= ~(close & real[:, None] & (rank[:, None] < rank[:, :, None])).any(axis=2)
    order = np.argsort(np.where(real, splits, record.n[:, None]), axis=1, kind="stable")
    splits, joints = (np.take_along_axis(a, order, 1) for a in (splits, lines.JUMP * jumps))
    changes = replace(Changes.at(splits, real.sum(axis=1)), joints=joints)
    changes = changes.only(changes.real)
    if len(series := np.flatnonzero(ramps[:, 0, 0] < 0)):  # the staircase
        changes = changes.put(series, staircase(record.take(series), ("ar1",))[1])
    # A jump between single values has its date already, by generalised least squares.
    loose = (record.averaged | (type(model) is Linear)) & (changes.count > 0)
    if len(series := np.flatnonzero(loose)):
        part = model.take(series).beside(changes.take(series))
        changes = changes.put(series, part.refit(changes.take(series)))
    return Pieces.of(model, changes)


@dataclass(frozen=True)
class _Bent:
    """A noise around the gradual shape that passes for a jump most often.

    Of lines, parabolas and hinges of any size, that is a hinge a little before the middle which
    rises by two standard deviations, or by less where that would be plain to see.
    """

    noise: noises.Noise

    @property
    def phi(self) -> float:
        return self.noise.phi

    def draw(self, rng: np.random.Generator, n: int, m: int) -> Array:
        error = np.sqrt(12 / n * (1 + self.phi) / (1 - self.phi))  # of a line's rise
        hinge = np.interp(np.linspace(0, 1, n), [0.4, 1], [0, min(2.1, 4.5 * error)])
        return self.noise.draw(rng, n, m) + hinge[:, None]


def _simulated(calibration: str, noise: Array, _period: int) -> tuple[Array, Array]:
    record = Record.of(Batch.of(noise, purpose=SIMULATED), np.arange(len(noise))[:, None])
    return Rivals.of(record, calibration).score(record)


@cache
def table_of(calibration: str) -> Table:
    """Give the null of a jump. Its nodes ship with the package."""

    def family(n: int, members: int) -> list[_Bent]:
        return [_Bent(noise) for noise in NULLS[calibration](n, members)]

    key, evaluate = f"abrupt_change({calibration})", partial(_simulated, calibration)
    return Table(
        Null(key, evaluate, {calibration: family}, SHORTEST, END), calibration, coarse=True
    )
