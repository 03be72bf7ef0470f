"""The ramps that a signal is made of: steps, a line, hinges, and soft steps of any width.

The ramp (a, b) is flat up to block a, rises in a straight line to block b, and is flat from there
on (Mudelsee 2000). A sum of a few follows any shape, so that no change is left over to pass for
persistence. That is indicator saturation (Castle, Doornik, Hendry and Pretis 2015).

Arrays of ramps have a last axis for a and b, and -1 marks an entry that holds no ramp.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from . import penalties
from .blocks import MOST_BLOCKS

END = MOST_BLOCKS  # a ramp that ends here rises to the end of any record
MOST_RAMPS = 8


def are_steps(ramps: Array) -> Array:
    """Tell which ramps rise from one block to the next."""
    return (ramps[..., 0] >= 0) & (ramps[..., 1] == ramps[..., 0] + 1)


def are_hinges(ramps: Array) -> Array:
    """Tell which ramps start inside the record and rise to its end."""
    return (ramps[..., 0] > 0) & (ramps[..., 1] == END)


def are_lines(ramps: Array) -> Array:
    """Tell which ramps rise from the start of the record to its end."""
    return (ramps[..., 0] == 0) & (ramps[..., 1] == END)


def is_staircase(ramps: Array) -> Array:
    """Tell the series whose ``(series, term, 2)`` ramps are none, as for the staircase."""
    return ramps[:, 0, 0] < 0


def lines(n_series: int) -> Array:
    """Give each series the ramp of a straight line, as ``(series, 1, 2)``."""
    return np.tile([0, END], (n_series, 1, 1))


class _Family(NamedTuple):
    """Ramps of one kind, at all their dates."""

    starts: Array | int
    ends: Array | int
    spacing: int  # blocks between two dates that count as separate chances
    penalty: float


class Dictionary(NamedTuple):
    """The ramps that a search can choose from, by rising start."""

    ramps: Array  # (ramp, 2)
    penalties: Array  # in a record of `END` blocks: 2 log(END / spacing), plus the family's own

    @classmethod
    def of(cls, *families: _Family) -> Dictionary:
        """Join some families."""
        columns = [np.broadcast_arrays(*np.atleast_1d(*family)) for family in families]
        starts, ends, spacing, penalty = np.hstack(columns)
        order, ramps = np.argsort(starts, kind="stable"), np.stack([starts, ends], axis=1)
        return cls(ramps.astype(np.int64)[order], (2 * np.log(END / spacing) + penalty)[order])


def _soft_steps(width: int) -> _Family:
    starts = np.arange(-width // 2, END, max(width // 4, 1))
    return _Family(np.maximum(starts, 0), starts + width, width, penalties.SOFT_STEP)


_DATES = np.arange(MOST_BLOCKS)
_HINGE_SPACING = 16  # hinges that lie some blocks apart are nearly the same
_STEPS = _Family(_DATES, _DATES + 1, 1, penalties.STEP)
_HINGES = _Family(_DATES[1:], END, _HINGE_SPACING, penalties.HINGE)

STEPS = Dictionary.of(_STEPS)
HINGES = Dictionary.of(_HINGES)
STEPS_AND_HINGES = Dictionary.of(_STEPS, _HINGES)
#: Steps, a line, hinges towards either end, and soft steps.
ALL_RAMPS = Dictionary.of(
    _STEPS,
    _Family(0, END, END // 2, penalties.LINE),
    _Family(_DATES[4::4], END, _HINGE_SPACING, penalties.HINGE),
    _Family(0, _DATES[4::4], _HINGE_SPACING, penalties.HINGE),
    *map(_soft_steps, (3, 5, 8, 13, 21, 34, 55)),
)
