"""Run a job over an array in memory whose first two axes are time and the joint members."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..fields import Field, Fields
from ..series.slab import Clock
from .runner import Job, run
from .sources import ArraySource, CarryingSource, Selection, Source, WindowSource


def name_by_position(index: tuple[int, ...]) -> str:
    """Name a series of an array without labels."""
    return f"the series at {index}" if index else "the series"


@dataclass(frozen=True)
class ArrayWork:
    """A job, and what it needs to know of the time axis. It can be sent to another process."""

    job: Job
    clock: Clock
    order: Selection | None = None  # sorts the time axis
    ends: Array | None = None  # the lengths of growing windows, which add a last axis
    name: Callable[[tuple[int, ...]], str] = name_by_position

    def trailing(self, field: Field) -> tuple[int, ...]:
        """Give the axes that a field has beyond those of the series."""
        return field.shape if self.ends is None else self.ends.shape

    def on_block(
        self,
        values: Array,
        covariates: Sequence[Array],
        corner: Sequence[int] = (),
        *,
        states: Array | None = None,
        inside_task: bool = False,
    ) -> Fields:
        """Work on an array in memory whose first series is at ``corner`` of the whole."""
        shape = values.shape[2:]
        source: Source = ArraySource(values, self.clock, covariates, self.order)
        if states is not None:
            source = CarryingSource(source, states.reshape(source.size, states.shape[-1]))
        windows = 1
        if self.ends is not None:
            windows = len(self.ends)
            source = WindowSource(
                source, np.repeat(np.arange(source.size), windows), np.tile(self.ends, source.size)
            )

        def name(number: int) -> str:
            index = np.unravel_index(number // windows, shape) if shape else ()
            return self.name(
                tuple(int(i) + (corner[k] if corner else 0) for k, i in enumerate(index))
            )

        fields = run(self.job, source, name, inside_task=inside_task)
        return {f.name: fields[f.name].reshape(shape + self.trailing(f)) for f in self.job.computed}
