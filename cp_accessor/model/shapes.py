"""Name the shape of a change: a trend, a bend, a transition, a step, or several changes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._typing import Array
from ..kernels.lines import BEND as BEND_JOINT
from ..kernels.lines import JUMP
from .changes import Changes
from .fit import Fit
from .kinds import Search
from .limits import Limits
from .pieces import BEND_FLOOR, Pieces
from .pvalues import pvalue_of_bend, pvalue_of_jump
from .ramps import are_hinges, are_lines
from .record import Record
from .segments import Constant, Linear, Parallel, SegmentModel
from .several import with_listed_changes, with_loud_transitions
from .shape_fits import ShapeFits
from .shape_groups import BEND, STEP, STEP_AND_TREND, TRANSITION, TREND, UNCLEAR, Group, Shapes
from .shape_odds import ShapeOdds, weigh_shapes
from .transitions import Transition

# A step that leads the gradual shapes by these log odds, without being significant, is `unclear`.
_STEP_AHEAD = 0.5


def name_shapes(fits: ShapeFits, alpha: float, search_lines: Callable[[Array], Search]) -> Shapes:
    """Name and fit the shape of series that have changed, under the fit's first noise.

    If a jump is significant, the best abrupt candidate describes the series. If one step fits
    better than the gradual shapes, but not significantly, the shape is ``unclear``. Otherwise it is
    a transition if that fits best, a bend if that is significant, and else a trend.

    Where a sum of several terms fits better still, the series is segmented as by `segment`; for
    straight pieces, ``search_lines`` lays that out. It has ``several`` changes if that lists them.
    """
    fit, odds = fits.whole, weigh_shapes(fits.seasonless, fits.seasonless.evidence)
    pvalue_abrupt = pvalue_of_jump(fits.seasonless.steadied, fit.calibrations[0], odds)
    is_abrupt = pvalue_abrupt <= alpha
    best_gradual = np.maximum(odds.line_or_bend.best, odds.transition.best)
    has_several = np.where(
        is_abrupt, odds.abrupt.best > odds.one_jump.best, odds.gradual.best > best_gradual
    )
    is_unclear = ~is_abrupt & (odds.step.total[:, 0] > odds.gradual.total[:, 0] + _STEP_AHEAD)
    # The jump that is significant may be one of several, and no shape of its own.
    jumps = is_abrupt & ~(has_several & (best_gradual > odds.one_jump.best))
    gradual, ends = _gradual_shapes(fits, odds, alpha)
    has_line = are_lines(odds.one_jump.ramps).any(axis=1)
    codes = np.select(
        [is_unclear, jumps & has_line, jumps], [UNCLEAR, STEP_AND_TREND, STEP], gradual
    )
    shapes = Shapes(codes, pvalue_abrupt, list(_simple_groups(fits, odds, codes, ends)))

    has_several &= ~is_unclear
    shapes = with_loud_transitions(shapes, np.flatnonzero(has_several), fits)
    is_level = is_abrupt & ~are_lines(odds.abrupt.ramps).any(axis=1)
    if len(series := np.flatnonzero(has_several & is_level)):
        shapes = with_listed_changes(shapes, series, Search.of_levels(fit.take(series)), alpha)
    if len(series := np.flatnonzero(has_several & ~is_level)):
        shapes = with_listed_changes(shapes, series, search_lines(series), alpha)
    return shapes


def best_bend(fits: ShapeFits, *, finely: bool = False) -> Changes:
    """Give each series its best single bend, dated to a block or else between single values."""
    changes = _one_change(fits.for_bend, fits.for_bend.bend.ramps, Linear, BEND_JOINT)
    if finely or fits.whole.steadied.is_transformed.any():
        return _between_single_values(Linear(_record_for_dates(fits)), changes)
    return changes


def _record_for_dates(fits: ShapeFits) -> Record:
    """Give the record in which gradual shapes are dated. A logarithm would draw out their tails."""
    record = fits.seasonless.steadied
    return fits.whole.record if record.is_transformed.any() else record


def _gradual_shapes(fits: ShapeFits, odds: ShapeOdds, alpha: float) -> tuple[Array, Changes]:
    """Give the code that each series has if its change is gradual, and a transition's ends."""
    is_bent, ends = pvalue_of_bend(fits.for_bend) <= alpha, odds.ends_of_transition
    is_transition = odds.transition.best > odds.line_or_bend.best
    if fits.whole.steadied.is_transformed.any():
        # What falls steadily in logarithms levels off in the data's units. So there the choice
        # between a bend and a transition, which have as many terms, goes to the better fit.
        moving, lines = Transition(_record_for_dates(fits)), Linear(_record_for_dates(fits))
        ends = moving.best_changes()
        each = Pieces.of(moving, ends), Pieces.of(lines, best_bend(fits))
        squares = [(pieces.model.residuals(pieces.changes) ** 2).sum(axis=1) for pieces in each]
        is_bent |= is_transition | _line_passes_limit(fits.whole)
        is_transition = is_bent & (squares[0] < squares[1])
    return np.select([is_transition, is_bent], [TRANSITION, BEND], TREND), ends


def _line_passes_limit(fit: Fit) -> Array:
    """Tell the series whose straight line runs well past their floor or ceiling."""
    record, no_changes = fit.record, Changes.none(len(fit))
    line = Pieces.of(Linear(record), no_changes)
    ends = np.hstack([end[:, :1] for end in no_changes.ends(line.fitted, record.n)])
    limits = Limits.of(line.model.record.values, record.inside, fit.steadied.curvature)
    return np.abs(ends - limits.clip(ends)).max(axis=1) > BEND_FLOOR * line.span


def _simple_groups(
    fits: ShapeFits, odds: ShapeOdds, codes: Array, ends: Changes
) -> Iterator[Group]:
    """Date and fit the shapes with one change or none."""
    jumps = np.where((codes == UNCLEAR)[:, None, None], odds.step.ramps, odds.one_jump.ramps)
    turns = are_hinges(jumps).any(axis=1)

    def group(series: Array, searched: SegmentModel, changes: Changes) -> Group:
        record = fits.whole.take(series).record.without_wild_values()
        return Group(series, Pieces.of(type(searched)(record), changes), searched)

    if len(series := np.flatnonzero(codes == TREND)):
        yield group(
            series, Linear(fits.seasonless.take(series).steadied), Changes.none(len(series))
        )
    if len(series := np.flatnonzero(codes == BEND)):
        bent = fits.take(series)
        yield group(series, Linear(bent.seasonless.steadied), best_bend(bent, finely=True))
    if len(series := np.flatnonzero(codes == TRANSITION)):
        yield group(series, Transition(fits.seasonless.take(series).steadied), ends.take(series))
    for model_class, has_such_jump in {
        Constant: np.isin(codes, [STEP, UNCLEAR]),
        Parallel: (codes == STEP_AND_TREND) & ~turns,
        Linear: (codes == STEP_AND_TREND) & turns,
    }.items():
        if len(series := np.flatnonzero(has_such_jump)):
            some = fits.take(series)
            # A step is dated in the record where `segment` dates it, and so has the same interval.
            searched = model_class(
                (some.whole if model_class is Constant else some.seasonless).steadied
            )
            rough = _one_change(some.seasonless, jumps[series], model_class)
            yield group(series, searched, _between_single_values(searched, rough))


def _one_change(
    shaped: Fit, ramps: Array, model_class: type[SegmentModel], joint: int = JUMP
) -> Changes:
    """Turn each series' first ramp into a jump after its block, or a bend in the middle of that."""
    record, block = shaped.steadied, ramps[:, :1, 0].astype(np.int64)
    start, stop = record.start_of(block), record.start_of(block + 1)
    splits = stop if joint == JUMP else (start + stop + 1) // 2
    splits = np.clip(splits, model_class.terms, record.n[:, None] - model_class.terms)
    return replace(Changes.one_at(splits[:, 0]), joints=np.full(splits.shape, joint))


def _between_single_values(model: SegmentModel, changes: Changes) -> Changes:
    """Date changes finely. One jump among single values has its date already."""
    if not len(series := np.flatnonzero(model.record.is_long | (type(model) is Linear))):
        return changes
    rough = changes.take(series)
    return changes.put(series, model.take(series).with_design_refitted(rough).redated(rough))
