"""One fit of a batch, from which every question reads."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._typing import Array
from ..lazy import lazy
from ..series.batch import Batch
from .candidates import BlockMeans, Candidate
from .evidence import Evidence, weigh_any_change
from .path import SolutionPath
from .per_series import Result, Store
from .record import Record
from .segments import SegmentModel
from .staircase import Staircase, best_staircase, segments_for_staircase
from .steadying import on_chosen_scale, with_even_noise


@dataclass(frozen=True, eq=False)
class Fit:
    """The model of some series. Each part is computed when it is first read, once for each series.

    Most series need only the cheap parts, so the work narrows as it goes: `take` gives the fit of
    fewer series. It shares its parts with the fit that it was taken from, in both directions.

    Examples
    --------
    >>> values = np.random.default_rng(0).normal(size=(80, 2))
    >>> values[50:, 1] += 4
    >>> fit = Fit.of(Batch.of(values))
    >>> fit.evidence.odds.total[:, 0] > 5  # the log odds of any change against none
    array([False,  True])
    >>> fit.take(np.array([1])).step.ramps[0, 0]  # it lies between these two values
    array([49, 50])
    """

    series: Array  # their numbers in the batch, in rising order
    #: The noises that candidates are weighed under. The first decides which candidate is the best.
    calibrations: tuple[str, ...]
    _read: Callable[[Array], Record]  # some series, on their own scale
    _steady: Callable[[Record], Record]  # gives the noise of that record one spread
    _stores: dict[object, Store[Any]] = field(default_factory=lambda: defaultdict(Store))

    @classmethod
    def of(
        cls,
        batch: Batch,
        calibrations: tuple[str, ...] = ("ar1",),
        *,
        beyond_line: bool = False,
        transform: bool = True,
        weight: bool = True,
    ) -> Fit:
        """Start the fit of a batch, in which each joint member counts as a series of its own.

        With ``beyond_line``, or under ``trend=True``, a straight line counts as no change. With
        ``transform`` a series may be judged on a logarithmic scale, and with ``weight`` one whose
        spread changes is weighted.
        """
        single = batch if batch.members == 1 else replace(batch, members=1)

        def read(series: Array) -> Record:
            return Record.of(single.select(series), beyond_line=beyond_line)

        def steady(record: Record) -> Record:
            record = on_chosen_scale(record) if transform else record
            return with_even_noise(record) if weight else record

        return cls(np.arange(batch.size), calibrations, read, steady)

    @classmethod
    def of_record(cls, record: Record, calibrations: tuple[str, ...]) -> Fit:
        """Start the fit of values that were derived from a batch, and need no further steadying."""
        return cls(np.arange(len(record)), calibrations, record.take, lambda same: same)

    def __len__(self) -> int:
        return len(self.series)

    def take(self, series: Array) -> Fit:
        """Give the fit of some of these series, which are listed in rising order."""
        return self if len(series) == len(self) else replace(self, series=self.series[series])

    def under(self, *calibrations: str) -> Fit:
        """Give the same fit, with its candidates weighed under other noises."""
        return (
            self if calibrations == self.calibrations else replace(self, calibrations=calibrations)
        )

    # The parts that do not depend on the noise.

    @lazy
    def _as_read(self) -> Record:
        return self._once("as read", lambda fit: self._read(fit.series))

    @lazy
    def steadied(self) -> Record:
        """The record that is searched: on the scale, and with the weights, that even its noise."""
        return self._once("steadied", lambda fit: self._steady(fit._as_read))

    @lazy
    def record(self) -> Record:
        """The record that sizes are fitted to: on the data's own scale, and without weights."""
        return self._as_read.with_outliers_of(self.steadied)

    def segments(
        self, model_class: type[SegmentModel], min_size: int | None = None
    ) -> SegmentModel:
        """Give the steadied record with what is fitted between its changes: levels or lines."""
        return model_class(self.steadied, min_size).for_search()

    def path(self, model_class: type[SegmentModel], min_size: int | None = None) -> SolutionPath:
        """Give a good partition into such `segments` for each number of changes."""
        return self._once(
            (model_class, min_size), lambda fit: fit.segments(model_class, min_size).path()
        )

    # The parts that are weighed under the noises of the calibrations.

    @lazy
    def blocks(self) -> BlockMeans:
        """At most 200 means of the record, with the deviance of no change under each noise."""
        return self._weighed("blocks", lambda fit: BlockMeans.of(fit.steadied, fit.calibrations))

    @lazy
    def step(self) -> Candidate:
        """The best single step, which both the evidence and the shapes weigh."""
        return self._weighed("step", lambda fit: fit.blocks.step())

    @lazy
    def line(self) -> Candidate:
        """A straight line through the values, as if they were evenly spaced."""
        return self._weighed("line", lambda fit: fit.blocks.line())

    @lazy
    def against_line(self) -> BlockMeans:
        """The `blocks` in real time, with a straight line as their null."""
        return self._weighed(
            "against line", lambda fit: fit.blocks.against_line(fit.steadied, fit.line)
        )

    @lazy
    def bend(self) -> Candidate:
        """The best line with one bend, in real time."""
        return self._weighed("bend", lambda fit: fit.against_line.bend())

    @lazy
    def staircase(self) -> Staircase:
        """The best partition on the solution path, with its odds against no change."""

        def weigh(fit: Fit) -> Staircase:
            model_class = segments_for_staircase(fit.steadied)
            return best_staircase(
                fit.steadied, fit.segments(model_class), fit.path(model_class), fit.calibrations
            )

        return self._weighed("staircase", weigh)

    @lazy
    def evidence(self) -> Evidence:
        """The odds of all candidates together against no change."""
        return self._weighed("evidence", weigh_any_change)

    def _weighed(self, name: str, compute: Callable[[Fit], Result]) -> Result:
        return self._once((name, self.calibrations), compute)

    def _once(self, key: object, compute: Callable[[Fit], Result]) -> Result:
        """Read a part from its store, and compute it for those series that lack it."""

        def for_new(series: Array) -> Result:
            return compute(self if len(series) == len(self) else replace(self, series=series))

        result: Result = self._stores[key].read(self.series, for_new)
        return result
