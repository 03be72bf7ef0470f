"""Name the shape of a change: a trend, a bend, a transition, a step, or several changes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..kernels.lines import BEND as BEND_JOINT
from ..kernels.lines import JUMP
from ..status import SHAPES
from .changes import Changes
from .fit import Fit
from .kinds import Search
from .pieces import BEND_FLOOR, Pieces
from .pvalues import pvalue_of_bend, pvalue_of_jump
from .ramps import are_hinges, are_lines
from .segmentation import significant_changes
from .segments import Constant, Linear, Parallel, SegmentModel
from .shape_odds import ShapeOdds, weigh_shapes
from .transitions import Transition

NONE, TREND, BEND, STEP, STEP_AND_TREND, SEVERAL, UNCLEAR, TRANSITION = (
    np.int8(code) for code in range(SHAPES.index("none"), len(SHAPES))
)

# A step that leads the gradual shapes by these log odds, without being significant, is `unclear`.
_STEP_AHEAD = 0.5


class Group(NamedTuple):
    """Some series whose shapes have the same kind of pieces."""

    series: Array
    pieces: Pieces  # fitted to the data's own values
    searched: SegmentModel  # the same kind of model, on the record in which they were dated


class Shapes(NamedTuple):
    """What some changed series are."""

    codes: Array  # places in `status.SHAPES`
    pvalue_abrupt: Array
    groups: list[Group]


def name_shapes(
    fit: Fit, shaped: Fit, alpha: float, search_lines: Callable[[Array], Search]
) -> Shapes:
    """Name and fit the shape of series that have changed, under the fit's first noise.

    If a jump is significant, the best abrupt candidate describes the series. If one step fits
    better than the gradual shapes, but not significantly, the shape is ``unclear``. Otherwise it is
    a transition if that fits best, a bend if that is significant, and else a trend.

    Where a sum of several terms fits better still, the series is segmented as by `segment`; for
    straight pieces, ``search_lines`` lays that out. It has ``several`` changes if that lists them.

    ``shaped`` is the fit of the same series that `fits_for_shapes` gives.
    """
    odds = weigh_shapes(shaped)
    pvalue_abrupt = pvalue_of_jump(shaped.steadied, fit.calibrations[0], odds)
    is_abrupt = pvalue_abrupt <= alpha
    best_gradual = np.maximum(odds.line_or_bend.best, odds.transition.best)
    has_several = np.where(
        is_abrupt, odds.abrupt.best > odds.one_jump.best, odds.gradual.best > best_gradual
    )
    is_unclear = ~is_abrupt & (odds.step.total[:, 0] > odds.gradual.total[:, 0] + _STEP_AHEAD)
    # The jump that is significant may be one of several, and no shape of its own.
    jumps = is_abrupt & ~(has_several & (best_gradual > odds.one_jump.best))
    codes = np.select(
        [
            is_unclear,
            jumps & are_lines(odds.one_jump.ramps).any(axis=1),
            jumps,
            odds.transition.best > odds.line_or_bend.best,
            pvalue_of_bend(shaped) <= alpha,
        ],
        [UNCLEAR, STEP_AND_TREND, STEP, TRANSITION, BEND],
        TREND,
    )
    groups = list(_simple_groups(fit, shaped, odds, codes))
    if len(series := np.flatnonzero(has_several & ~is_unclear)):
        simple_fit = np.empty(fit.record.values.shape)
        for group in groups:
            simple_fit[group.series] = group.pieces.fitted
        is_level = is_abrupt & ~are_lines(odds.abrupt.ramps).any(axis=1)
        several = []
        if len(levels := series[is_level[series]]):
            several += _listed(levels, Search.of_levels(fit.take(levels)), alpha, simple_fit)
        if len(sloped := series[~is_level[series]]):
            several += _listed(sloped, search_lines(sloped), alpha, simple_fit)
        for group in several:
            codes[group.series] = SEVERAL
        groups = [*_only(groups, codes != SEVERAL), *several]
    return Shapes(codes, pvalue_abrupt, groups)


def best_bend(shaped: Fit) -> Changes:
    """Give each series its best single bend, dated to a block."""
    return _one_change(shaped, shaped.bend.ramps, Linear, BEND_JOINT)


def _simple_groups(fit: Fit, shaped: Fit, odds: ShapeOdds, codes: Array) -> Iterator[Group]:
    """Date and fit the shapes with one change or none."""
    turns = are_hinges(odds.one_jump.ramps).any(axis=1)
    jumps = np.where((codes == UNCLEAR)[:, None, None], odds.step.ramps, odds.one_jump.ramps)
    kinds: list[tuple[Array, type[SegmentModel], Changes]] = [
        (codes == TREND, Linear, Changes.none(len(fit))),
        (codes == BEND, Linear, best_bend(shaped)),
        (codes == TRANSITION, Transition, odds.ends_of_transition),
        (np.isin(codes, [STEP, UNCLEAR]), Constant, _one_change(shaped, jumps, Constant)),
        ((codes == STEP_AND_TREND) & ~turns, Parallel, _one_change(shaped, jumps, Parallel)),
        ((codes == STEP_AND_TREND) & turns, Linear, _one_change(shaped, jumps, Linear)),
    ]
    for is_of_kind, model_class, every in kinds:
        if not len(series := np.flatnonzero(is_of_kind)):
            continue
        # A level is a level on any scale, so a step is dated where `segment` dates it.
        searched = model_class((fit if model_class is Constant else shaped).take(series).steadied)
        changes = every.take(series)
        if changes.count.max() == 1:
            changes = _between_single_values(searched, changes)
        described = model_class(fit.take(series).record.without_wild_values())
        yield Group(series, Pieces.of(described, changes), searched)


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


def _listed(series: Array, search: Search, alpha: float, simple_fit: Array) -> list[Group]:
    """Give those of some series for which `segment` lists more than their simple shape shows.

    Bends that all turn one way are a curve, which one bend describes. So are pieces without a jump
    that stay within the floor of the simple fit, such as those along an S-shaped transition.
    """
    pieces = search.pieces(significant_changes(search, alpha)[0]).above_floor(None)
    changes = pieces.changes
    is_several = changes.count > 1
    if pieces.model.has_slopes:
        turns = np.sign(np.where(changes.is_change, np.diff(pieces.slopes), 0))
        is_curve = np.abs(turns.sum(axis=1)) == changes.count
        apart = np.abs(pieces.fitted - simple_fit[series]).max(axis=1)
        is_curve |= apart < BEND_FLOOR * pieces.span
        is_several &= changes.is_jump.any(axis=1) | ~is_curve
    kept = np.flatnonzero(is_several)
    return [Group(series[kept], pieces.take(kept), search.model.take(kept))] if len(kept) else []


def _only(groups: list[Group], is_kept: Array) -> Iterator[Group]:
    for series, pieces, searched in groups:
        if len(kept := np.flatnonzero(is_kept[series])):
            yield Group(series[kept], pieces.take(kept), searched.take(kept))
