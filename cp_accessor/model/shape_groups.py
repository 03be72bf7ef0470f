"""The codes of the shapes, and the groups of series whose shapes have the same kind of pieces."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..status import SHAPES
from .pieces import Pieces
from .segments import SegmentModel

UNTESTED, NONE, TREND, BEND, STEP, STEP_AND_TREND, SEVERAL, UNCLEAR, TRANSITION = map(
    np.int8, range(len(SHAPES))
)


class Group(NamedTuple):
    """Some series, with the pieces that describe them."""

    series: Array
    pieces: Pieces  # fitted to the data's own values
    searched: SegmentModel  # the same kind of model, on the record whose noise is even

    def only(self, is_kept: Array) -> Group:
        """Keep the marked series."""
        kept = np.flatnonzero(is_kept)
        return Group(self.series[kept], self.pieces.take(kept), self.searched.take(kept))


class Shapes(NamedTuple):
    """What some changed series are."""

    codes: Array  # places in `status.SHAPES`
    pvalue_abrupt: Array
    groups: list[Group]

    def renamed(self, group: Group, is_renamed: Array, code: np.int8) -> Shapes:
        """Give the marked series of a new group another shape."""
        if not is_renamed.any():
            return self
        group, codes = group.only(is_renamed), self.codes.copy()
        codes[group.series] = code
        stays = [(old, ~np.isin(old.series, group.series)) for old in self.groups]
        others = [old.only(is_kept) for old, is_kept in stays if is_kept.any()]
        return Shapes(codes, self.pvalue_abrupt, [*others, group])

    def fitted(self, series: Array) -> Array:
        """Give the fit of some series, as ``(series, time)``."""
        order = np.argsort(np.concatenate([group.series for group in self.groups]))
        return np.concatenate([group.pieces.fitted for group in self.groups])[order[series]]
