"""Weigh the gradual shapes and the abrupt ones against a straight line."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from . import penalties
from .candidates import BlockMeans
from .changes import Changes
from .evidence import Evidence
from .fit import Fit
from .odds import LogOdds
from .ramps import HINGES, STEPS, STEPS_AND_HINGES, are_steps, lines
from .transitions import Transition

_NEARLY_BEST = 3.0  # the log odds within which two changes come near enough to search for more


@dataclass(frozen=True)
class ShapeOdds:
    """The odds of each family of shapes. Only their differences mean anything."""

    step: LogOdds  # one step between two levels
    one_jump: LogOdds  # that, or a line that jumps
    abrupt: LogOdds  # everything with a jump
    line_or_bend: LogOdds
    transition: LogOdds
    gradual: LogOdds  # everything without a jump
    ends_of_transition: Changes

    def of_jump(self) -> tuple[Array, Array]:
        """Give the log odds of the abrupt shapes against the gradual ones, and the persistence."""
        log_odds = self.abrupt.total - self.gradual.total
        return log_odds[:, 0], (self.abrupt + self.gradual).persistence[:, 0]


def odds_of_bend(fit: Fit) -> LogOdds:
    """Weigh the best single bend against a straight line."""
    return fit.against_line.weigh(fit.bend).penalised(-penalties.LINE)


def weigh_shapes(fit: Fit, evidence: Evidence | None = None) -> ShapeOdds:
    """Weigh the shapes with one change, and those with several where the screen asks for them.

    The ``evidence`` for any change can ask for them too, and for the staircase.
    """
    blocks, moving = fit.against_line, Transition(fit.steadied)
    ends = moving.best_changes()
    move = blocks.transition(fit.steadied.in_blocks(moving.share_done(ends)))
    candidates = fit.step, blocks.step_on_line(), fit.bend, move
    step, step_on_line, bend, transition = map(blocks.weigh, candidates)
    # The line is the null here, so it gains nothing and only pays its penalty.
    line = LogOdds.of_model(np.zeros(bend.total.shape), np.zeros(len(fit)), lines(len(fit)))
    line_or_bend = replace(line, persistence=bend.persistence).penalised(penalties.LINE) + bend
    one_jump = step + step_on_line
    # A transition can be all but a jump, so it is a rival only where it is the better of the two.
    rivals = np.flatnonzero(transition.best > one_jump.best)
    gradual = line_or_bend.added_at(rivals, transition.take(rivals))
    odds = ShapeOdds(step, one_jump, one_jump, line_or_bend, transition, gradual, ends)

    needs_search = blocks.needs_search(*candidates) | (evidence is not None and evidence.is_complex)
    if len(series := np.flatnonzero(needs_search)):
        odds = _with_several(odds, series, blocks.take(series), step_on_line.ramps[series, 0, 0])

    if evidence is not None and len(series := np.flatnonzero(evidence.n_stairs)):
        # The staircase was weighed against no change, which the line beats by this much.
        gain_of_line = (fit.blocks.null_deviance - blocks.null_deviance)[series, 0]
        staircase = fit.take(series).staircase.odds.penalised(
            penalties.STAIRCASE_AS_SHAPE + gain_of_line
        )
        odds = replace(odds, abrupt=odds.abrupt.added_at(series, staircase))
    return odds


def _with_several(odds: ShapeOdds, series: Array, blocks: BlockMeans, date: Array) -> ShapeOdds:
    """Add shapes with several changes, for some series with their ``blocks`` and a jump's date.

    Sums of steps and hinges come first. Only where those do well are the other sums fitted.
    """
    mixed = LogOdds.of_no_model(len(series), len(blocks.calibrations))
    needs_many = np.zeros(len(series), bool)  # a search that needs many terms may miss a few better
    sums = blocks.weighed_sums(STEPS_AND_HINGES, on_line=True, fewest=2)
    for n_ramps, (tried, of_sum) in enumerate(sums, 2):
        mixed = mixed.added_at(tried, of_sum)
        needs_many[tried] = n_ramps > 2
    gradual, abrupt = odds.gradual, odds.abrupt
    comes_near = mixed.best > np.maximum(gradual.best, abrupt.best)[series] - _NEARLY_BEST
    if not len(promising := np.flatnonzero(comes_near | needs_many)):
        return odds
    blocks, series, mixed = blocks.take(promising), series[promising], mixed.take(promising)

    is_step = are_steps(mixed.ramps)
    date_in_sum = mixed.ramps[np.arange(len(series)), is_step.argmax(axis=1), 0]
    date = np.where(is_step.sum(axis=1) == 1, date_in_sum, date[promising]).astype(np.int64)
    jump_and_bend = blocks.weigh(blocks.jump_and_bend(date))
    one_jump, abrupt = (each.added_at(series, jump_and_bend) for each in (odds.one_jump, abrupt))
    jumping = np.flatnonzero(is_step.any(axis=1))
    with_jump = mixed.take(jumping).penalised(penalties.SEVERAL_WITH_JUMP)
    abrupt = abrupt.added_at(series[jumping], with_jump)
    for tried, of_sum in blocks.weighed_sums(STEPS, on_line=False, fewest=2):
        abrupt = abrupt.added_at(series[tried], of_sum.penalised(penalties.SEVERAL_WITH_JUMP))

    for tried, of_sum in blocks.weighed_sums(HINGES, on_line=True, fewest=2):
        gradual = gradual.added_at(series[tried], of_sum)
    return replace(odds, one_jump=one_jump, gradual=gradual, abrupt=abrupt)
