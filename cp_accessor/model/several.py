"""Decide whether a series has several changes, or one that describes it well enough.

It has several only if `segment` lists them, so the two questions agree.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .kinds import Search
from .pieces import Pieces
from .segmentation import significant_changes
from .segments import Constant
from .shape_fits import ShapeFits
from .shape_groups import SEVERAL, STEP, TRANSITION, Group, Shapes
from .transitions import Transition

# A simple shape describes several pieces if it stays within this share of their range.
_CLOSE = 1 / 10
# In uneven noise it need only leave under this share of their standard deviation, and so explain
# 94% of their variance.
_CLOSE_IN_UNEVEN_NOISE = 1 / 4


def with_loud_transitions(shapes: Shapes, series: Array, fits: ShapeFits) -> Shapes:
    """Rename those of some series with uneven noise that a transition describes better.

    A move is often the loudest part of a record, as when ice comes and goes before it is gone. It
    then has little weight, and the weighted odds see several steps in it.
    """
    if not len(series := series[Constant(fits.whole.steadied).is_uneven[series]]):
        return shapes
    model = Transition(fits.whole.take(series).record.without_wild_values())
    pieces = Pieces.of(model, model.best_changes())
    each = pieces.fitted, shapes.fitted(series)
    squares = [((pieces.model.record.values - fitted) ** 2).sum(axis=1) for fitted in each]
    group = Group(series, pieces, Transition(fits.seasonless.take(series).steadied))
    return shapes.renamed(group, squares[0] < squares[1], TRANSITION)


def with_listed_changes(shapes: Shapes, series: Array, search: Search, alpha: float) -> Shapes:
    """Rename those of some series for which the search lists more than their shape shows.

    Bends that all turn one way are a curve, which one bend describes. Nor do pieces count that stay
    close to the simple fit, as those along an S-shaped transition do. Significant jumps count,
    unless one move describes uneven noise: in a quiet stretch, even a negligible one is
    significant.
    """
    pieces = search.pieces(significant_changes(search, alpha)[0]).above_floor(None)
    changes, inside = pieces.changes, pieces.model.record.inside
    is_uneven_move = search.model.is_uneven & np.isin(shapes.codes[series], [STEP, TRANSITION])
    has_jump = changes.is_jump.any(axis=1) & (shapes.pvalue_abrupt[series] <= alpha)
    apart = pieces.fitted - shapes.fitted(series)
    is_simple = ~has_jump & (np.abs(apart).max(axis=1) < _CLOSE * pieces.span)
    left, whole = (rows.std(axis=1, where=inside) for rows in (apart, pieces.fitted))
    is_simple |= is_uneven_move & (left < _CLOSE_IN_UNEVEN_NOISE * whole)
    if pieces.model.has_slopes:
        turns = np.sign(np.where(changes.is_change & ~changes.is_jump, np.diff(pieces.slopes), 0))
        is_simple |= np.abs(turns.sum(axis=1)) == changes.count
    group = Group(series, pieces, search.model)
    return shapes.renamed(group, (changes.count > 1) & ~is_simple, SEVERAL)
