"""Name the shape of a change: a trend, a bend, a step, a step on a trend, or several changes."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..kernels.lines import BEND as BEND_JOINT
from ..kernels.lines import JUMP
from ..status import SHAPES
from .blocks import MOST_BLOCKS
from .changes import Changes
from .fit import Fit
from .pieces import BEND_FLOOR, Pieces
from .pvalues import pvalue_of_jump
from .ramps import are_hinges, are_lines, are_steps, is_staircase
from .record import Record
from .segments import Constant, Linear, Parallel, SegmentModel
from .shape_odds import ShapeOdds, weigh_shapes

NONE, TREND, BEND, STEP, STEP_AND_TREND, SEVERAL, UNCLEAR = (
    np.int8(SHAPES.index(name))
    for name in ("none", "trend", "bend", "step", "step_and_trend", "several", "unclear")
)

# A step that leads the gradual shapes by these log odds, without being significant, is `unclear`.
_STEP_AHEAD = 0.5
_SAWTOOTH = 0.2  # of the noise's variance: what a season's fit may take from a change unnoticed


class Shapes(NamedTuple):
    """What some changed series are."""

    codes: Array  # places in `status.SHAPES`
    pvalue_abrupt: Array
    groups: list[tuple[Array, Pieces]]  # some of the series, with the pieces that describe them


def name_shapes(fit: Fit, alpha: float) -> Shapes:
    """Name and fit the shape of series that have changed, under the fit's first noise.

    If a jump is significant, the best abrupt candidate describes the series. If one step fits
    better than the gradual shapes, but not significantly, the shape is ``unclear``. Otherwise the
    best gradual candidate describes it. The candidate's ramps are then turned into pieces between
    single values, and the name is read from those.
    """
    odds = weigh_shapes(_without_season(fit), fit.evidence)
    pvalue_abrupt = pvalue_of_jump(fit.record, fit.calibrations[0], odds)
    is_abrupt = pvalue_abrupt <= alpha
    is_unclear = ~is_abrupt & (odds.step.total[:, 0] > odds.gradual.total[:, 0] + _STEP_AHEAD)
    ramps = np.select(
        [is_abrupt[:, None, None], is_unclear[:, None, None]],
        [odds.abrupt.ramps, odds.step.ramps],
        odds.gradual.ramps,
    )
    ramps = _one_bend_for_a_curve(fit, ramps, odds, ~is_abrupt)

    has_line = are_lines(ramps).any(axis=1)
    has_one_slope = has_line & is_abrupt & ~are_hinges(ramps).any(axis=1)
    model_classes = {
        Constant: ~has_line,
        Parallel: has_one_slope,
        Linear: has_line & ~has_one_slope,
    }
    codes, groups = np.empty(len(fit), np.int8), []
    for model_class, is_of_class in model_classes.items():
        if len(series := np.flatnonzero(is_of_class)):
            pieces = _pieces_of(fit.take(series), model_class, ramps[series])
            if model_class is Linear:
                pieces = _several_refitted(pieces, is_abrupt[series])
            codes[series] = _names_of(pieces)
            groups.append((series, pieces))
    return Shapes(np.where(is_unclear, UNCLEAR, codes), pvalue_abrupt, groups)


def _names_of(pieces: Pieces) -> Array:
    """Give the code of each series' shape."""
    count, has_jump = pieces.changes.count, pieces.changes.is_jump.any(axis=1)
    of_one_change = np.where(has_jump, STEP_AND_TREND if pieces.model.has_slopes else STEP, BEND)
    return np.select([count == 0, count == 1], [TREND, of_one_change], SEVERAL)


def _without_season(fit: Fit) -> Fit:
    """Give the fit of what the season leaves, or the fit itself if it has no nuisance terms.

    A season that is fitted alone takes part of a large change, and leaves a sawtooth that looks
    like jumps. Where that could matter, the season is fitted beside straight pieces.
    """
    record = fit.record
    if record.nuisance is None:
        return fit
    signal_to_noise = (record.null_residuals**2).sum(axis=1) / (record.n * record.scale**2) - 1
    design_fit = record.winsorised - record.null_residuals
    if len(series := np.flatnonzero(signal_to_noise * (1 - record.noise_share) > _SAWTOOTH)):
        model = Pieces.of(Linear(record.take(series)), Changes.none(len(series))).model
        for _ in range(2):
            model = Pieces.likeliest(model).model
        design_fit[series] = record.winsorised[series] - model.record.winsorised
    rest = replace(record.minus(design_fit), nuisance=record.nuisance.without_season())
    return Fit.of_record(rest, fit.calibrations)


def _one_bend_for_a_curve(fit: Fit, ramps: Array, odds: ShapeOdds, is_gradual: Array) -> Array:
    """Bends that all turn one way are a curve, which its best single bend describes."""
    if not len(series := np.flatnonzero(is_gradual & (are_hinges(ramps).sum(axis=1) > 1))):
        return ramps
    pieces = _pieces_of(fit.take(series), Linear, ramps[series]).above_floor(None)
    turns = np.sign(np.where(pieces.changes.is_change, np.diff(pieces.slopes), 0))
    curves = series[np.abs(turns.sum(axis=1)) == np.abs(turns).sum(axis=1)]
    ramps = ramps.copy()
    ramps[curves] = odds.bend.ramps[curves]
    return ramps


def _pieces_of(fit: Fit, model_class: type[SegmentModel], ramps: Array) -> Pieces:
    """Fit the pieces between the changes that ``(series, term, 2)`` ramps stand for."""
    model = model_class(fit.record.without_wild_values())
    changes = _changes_of(model.record, ramps, fewest=model.terms)
    if len(series := np.flatnonzero(is_staircase(ramps))):
        changes = changes.put(series, fit.take(series).under("ar1").staircase.changes)
    # A jump between single values has its date already, by generalised least squares.
    is_approximate = (model.record.is_long | (model_class is Linear)) & (changes.count > 0)
    if len(series := np.flatnonzero(is_approximate)):
        rough = changes.take(series)
        changes = changes.put(series, model.take(series).with_design_refitted(rough).redated(rough))
    return Pieces.of(model, changes)


def _changes_of(record: Record, ramps: Array, fewest: int) -> Changes:
    """Turn steps and hinges in blocks into changes that leave each piece ``fewest`` values.

    Each makes one change, and any other ramp makes none.
    """
    blocks, is_step = ramps[..., 0].astype(np.int64), are_steps(ramps)
    start, stop = record.start_of(blocks), record.start_of(blocks + 1)
    splits = np.where(is_step, stop, (start + stop + 1) // 2)
    splits = np.clip(splits, fewest, record.n[:, None] - fewest)
    # Of two changes that leave no room for a piece, a jump stays, or else the one found first.
    kept, rank = is_step | are_hinges(ramps), np.arange(ramps.shape[1]) + ramps.shape[1] * ~is_step
    room = fewest * np.ceil(record.n / MOST_BLOCKS)  # so many blocks, in values
    # These two are (series, change, other change).
    too_close = np.abs(splits[:, :, None] - splits[:, None]) < room[:, None, None]
    other_stays = kept[:, None] & (rank[:, None] < rank[:, :, None])
    kept &= ~(too_close & other_stays).any(axis=2)
    order = np.argsort(np.where(kept, splits, record.n[:, None]), axis=1, kind="stable")
    joints = np.where(is_step, JUMP, BEND_JOINT)
    splits, joints = (np.take_along_axis(array, order, axis=1) for array in (splits, joints))
    changes = replace(Changes.at(splits, kept.sum(axis=1)), joints=joints)
    return changes.only(changes.is_change)


def _several_refitted(pieces: Pieces, is_abrupt: Array) -> Pieces:
    """Describe several changes by the likeliest straight pieces, if those have several too.

    Steps and hinges that correct each other add up to a good fit, but mean little one by one. The
    new pieces must not bring a jump to a series whose jump was not significant.
    """
    if not len(series := np.flatnonzero(pieces.changes.count > 1)):
        return pieces
    likeliest = Pieces.likeliest(pieces.model.take(series))
    changes = likeliest.above_floor(BEND_FLOOR * likeliest.span).changes
    agrees = is_abrupt[series] | ~changes.is_jump.any(axis=1)
    replaced = np.flatnonzero((changes.count > 1) & agrees)
    return Pieces.of(pieces.model, pieces.changes.put(series[replaced], changes.take(replaced)))
