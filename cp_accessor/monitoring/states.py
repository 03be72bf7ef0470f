"""What a monitor fits, and how a series' state is laid out beyond the kernels' rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..series.cycles import HOUR_OF_WEEK, Cycle, size_of
from . import kernels

#: The last entries of a state. The spreads come before them.
LEFT_OUT, HISTORY_START, CHECKSUM = -4, -3, -1

_MOST_PARTS, PARTS = 24, 12  # a cycle of more classes than a day has hours is cut in twelve


@dataclass(frozen=True)
class Model:
    """What is fitted to a history."""

    cycles: tuple[Cycle, ...] = ()  # the first has levels, and the others have indicators
    trend: bool = False
    harmonics: int = 0

    @property
    def classes(self) -> int:
        """How many seasons have a level of their own."""
        return size_of(self.cycles[0]) if self.cycles else 1

    @property
    def further(self) -> tuple[int, ...]:
        """The sizes of the other cycles."""
        return tuple(map(size_of, self.cycles[1:]))

    @property
    def seasonal(self) -> int:
        """How many of the regressors are the season's."""
        return 2 * self.harmonics + sum(size - 1 for size in self.further)

    @property
    def parts(self) -> tuple[int, ...]:
        """How many spreads each cycle has: the first, then the year of waves, then the others."""
        first = [self.classes if self.classes <= _MOST_PARTS else PARTS] * bool(self.cycles)
        first = [24, 7] if self.cycles[:1] == (HOUR_OF_WEEK,) else first
        return (*first, *[PARTS] * bool(self.harmonics), *self.further)

    @property
    def fitted(self) -> int:
        """How many entries of a state are the kernels'. They were all that version 1 had."""
        return int(kernels.layout(self.classes, self.trend + self.seasonal)[-1])

    @property
    def entries(self) -> int:
        """The size of a series' state."""
        return self.fitted + sum(self.parts) - LEFT_OUT


def checksums(states: Array) -> Array:
    """Sum the 32-bit words of each state but its last entry, each times its place from 1 on."""
    words = np.ascontiguousarray(states, "<f8").view("<u4")[..., :-2]
    places = np.arange(1, words.shape[-1] + 1, dtype=np.uint64)
    return (np.einsum("...i,i", words, places) % np.uint64(2**53)).astype(float)
