"""Hand out series a slab at a time, so that the input is never copied whole."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from .._typing import Array
from ..series.slab import Clock, Slab

Selection = slice | Array


class Source(Protocol):
    """Series that are numbered from 0 to ``size``."""

    @property
    def size(self) -> int:
        """The number of results."""

    @property
    def length(self) -> int:
        """The length of the longest series."""

    def plan_slabs(self, values: int) -> list[Selection]:
        """Divide the series into slabs of about so many values."""

    def slab(self, which: Selection) -> Slab:
        """Fetch some series."""


def as_floats(values: Array) -> Array:
    """Leave native float32 and float64 as they are; convert the rest, masks to NaN."""
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    native = values.dtype in (np.float32, np.float64) and values.flags.aligned
    return values if native else values.astype(float)


def _width(values: int, length: int) -> int:
    """Count the series in a slab: whole tiles, and few enough to share among threads."""
    return min(max(values // max(length, 1) // 8 * 8, 8), 8192)


def _flat_view(array: Array) -> Array | None:
    """Merge all axes but the first, if that needs no copy."""
    axes = [
        (size, stride)
        for size, stride in zip(array.shape[1:], array.strides[1:], strict=True)
        if size > 1
    ]
    mergeable = all(a[1] == b[0] * b[1] for a, b in pairwise(axes))
    return array.reshape(len(array), math.prod(array.shape[1:])) if mergeable else None


class ArraySource:
    """The series of a ``(time, member, ...)`` array of any layout and real dtype."""

    def __init__(
        self,
        values: Array,
        clock: Clock,
        covariates: Sequence[Array] = (),
        order: Selection | None = None,
    ) -> None:
        """Take covariates that broadcast against ``(time, ...)``, and the order that sorts time."""
        self.length, self.members = values.shape[:2]
        self.shape = values.shape[2:]
        self.size = math.prod(self.shape)
        self.clock, self.order = clock, order
        self.parts = [values[:, i] for i in range(self.members)]
        self.covariates = covariates

    def plan_slabs(self, values: int) -> list[Selection]:
        """Divide the series into runs."""
        width = _width(values, self.length)
        return [slice(start, min(start + width, self.size)) for start in range(0, self.size, width)]

    def slab(self, which: Selection) -> Slab:
        """Fetch some series, as a view where the layout allows it."""
        parts = [self._columns(part, which) for part in self.parts]
        covariates = [
            self._columns(x.reshape(-1, 1), slice(0, 1))
            if x.size == self.length
            else self._columns(np.broadcast_to(x, (self.length, *self.shape)), which)
            for x in self.covariates
        ]
        values = parts[0] if self.members == 1 else np.hstack(parts)
        return Slab(values, self.clock, covariates, members=self.members)

    def _columns(self, array: Array, which: Selection) -> Array:
        flat = _flat_view(array)
        if flat is not None:
            columns = flat[:, which]
        else:
            numbers = np.arange(which.start, which.stop) if isinstance(which, slice) else which
            index: Any = (slice(None), *np.unravel_index(numbers, self.shape))
            columns = array[index]
        return as_floats(columns if self.order is None else columns[self.order])


@dataclass(frozen=True)
class GroupSource:
    """The series of a long table. Series s is the table's rows ``rows[starts[s] :][: lengths[s]]``.

    Its values are those of column ``s % len(columns)``, or of all columns if ``joint``.
    """

    columns: Sequence[Array]
    joint: bool
    rows: Array
    starts: Array
    lengths: Array
    ticks: Array  # for each row of the table, its label's row in the clock
    clock: Clock
    covariates: Sequence[Array] = ()
    seasons: Array | None = None  # for each row of the table, where the clock cannot tell them

    @property
    def size(self) -> int:
        """The number of series."""
        return len(self.starts)

    @property
    def length(self) -> int:
        """The length of the longest series."""
        return int(self.lengths.max(initial=0))

    def plan_slabs(self, values: int) -> list[Selection]:
        """Put series of like length together, so that little is padding."""
        order = np.argsort(-self.lengths, kind="stable")
        slabs: list[Selection] = []
        start = 0
        while start < self.size:
            width = _width(values, int(self.lengths[order[start]]))
            slabs.append(order[start : start + width])
            start += width
        return slabs

    def slab(self, which: Selection) -> Slab:
        """Gather some series; the rows past a series' end hold other series' values."""
        assert isinstance(which, np.ndarray)
        lengths = self.lengths[which]
        steps = np.arange(lengths.max())
        rows = self.rows.take(self.starts[which][:, None] + steps, mode="clip")
        clock = self.clock.map(lambda array: array[:, 0][self.ticks[rows]].T)
        if self.seasons is not None:
            clock = replace(clock, seasons=self.seasons[rows].T)
        if self.joint or len(self.columns) == 1:
            values = np.concatenate([as_floats(column.take(rows)) for column in self.columns])
        else:
            values, own = np.empty(rows.shape), which % len(self.columns)
            for number in np.unique(own):
                values[own == number] = self.columns[number].take(rows[own == number])
        covariates = [as_floats(x.take(rows)).T for x in self.covariates]
        return Slab(values.T, clock, covariates, lengths, len(values) // len(rows))


@dataclass(frozen=True)
class CarryingSource:
    """Series that come with the states of an earlier call."""

    source: Source
    states: Array  # (series, entry)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.source, name)

    def slab(self, which: Selection) -> Slab:
        """Fetch some series and their states."""
        return replace(self.source.slab(which), carried=self.states[which])


@dataclass(frozen=True)
class WindowSource:
    """Growing windows: result i is the first ``ends[i]`` rows of series ``series[i]``."""

    source: Source
    series: Array
    ends: Array

    @property
    def size(self) -> int:
        """The number of windows."""
        return len(self.ends)

    @property
    def length(self) -> int:
        """The length of the longest series."""
        return self.source.length

    def plan_slabs(self, values: int) -> list[Selection]:
        """Divide the windows into runs."""
        width = _width(values, self.length)
        return [slice(start, min(start + width, self.size)) for start in range(0, self.size, width)]

    def slab(self, which: Selection) -> Slab:
        """Fetch the series of some windows, cut at the longest of those."""
        slab, ends = self.source.slab(self.series[which]), self.ends[which]
        stop = ends.max()
        clock = slab.clock.map(lambda array: array[:stop])
        return Slab(
            slab.values[:stop], clock, [x[:stop] for x in slab.covariates], ends, slab.members
        )
