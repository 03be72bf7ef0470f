"""What a job is handed: some series as they came, and what it needs of their time labels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Array


@dataclass(frozen=True)
class Clock:
    """The time labels as numbers. Each array is ``(time, column)``, or None if not needed."""

    elapsed: Array | None = None  # in years on a dated axis, and otherwise in the labels' units
    seasons: Array | None = None  # classes from 0
    phase: Array | None = None  # the share of its year that has gone by
    suspect: Array | None = None  # whether the label lies at or after `start`
    stamps: Array | None = None  # the labels themselves, as complex numbers
    counted: Array | None = None  # working days, or the months of labels such as 195012
    years: Array | None = None  # if no season is removed, and `per_year` cannot find a year ago
    per_year: int = 0  # steps in a year, if the labels are dates and no season is removed

    #: The classes of the season's other cycles, which add to `seasons`, and how many each has.
    further: tuple[Array, ...] = ()
    further_sizes: tuple[int, ...] = ()

    def map(self, change: Callable[[Array], Array]) -> Clock:
        """Apply a function to each array."""
        arrays: dict[str, Any] = {
            name: change(a) for name, a in vars(self).items() if isinstance(a, np.ndarray)
        }
        return replace(self, **arrays, further=tuple(map(change, self.further)))

    def waves(self, harmonics: int) -> list[Array]:
        """Give the sines and cosines of a smooth annual cycle."""
        if self.phase is None:
            return []
        angles = [2 * np.pi * k * self.phase for k in range(1, harmonics + 1)]
        return [wave(angle) for angle in angles for wave in (np.cos, np.sin)]

    def cycle(self, harmonics: int) -> list[Array]:
        """Give the season's regressors: waves, and indicators of further classes but the first."""
        further = zip(self.further, self.further_sizes, strict=True)
        indicators = [1.0 * (classes == k) for classes, size in further for k in range(1, size)]
        return self.waves(harmonics) + indicators


@dataclass(frozen=True)
class Slab:
    """Some series in time order. Other arrays have a column for each result, or one for all."""

    values: Array  # (time, member x result) floats
    clock: Clock
    covariates: Sequence[Array] = ()
    lengths: Array | None = None  # how many of the rows belong to each result
    members: int = 1
    carried: Array | None = None  # (result, entry): the states that an earlier call left
    may_postpone: bool = False  # whether series can be left to a second pass, through the notes
    postponed: bool = False  # whether this is that pass, whose series are no fair sample

    def some(self, series: Array, members: Array) -> Slab:
        """Give the slab of some results, with the members that are marked."""

        def columns(array: Array) -> Array:
            return array if array.shape[1] == 1 else array[:, series]

        values = self.values.reshape(len(self.values), self.members, -1)[:, members][..., series]
        lengths = None if self.lengths is None else self.lengths[series]
        others = self.clock.map(columns), [columns(x) for x in self.covariates], lengths
        return Slab(values.reshape(len(values), -1), *others, values.shape[1])
