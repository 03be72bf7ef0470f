"""What is fitted between changes. The search takes any of these, as ruptures takes a cost."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np

from .._typing import Array
from ..kernels import lines, partition
from ..lazy import lazy
from ..threads import stop_if_cancelled
from . import penalties
from .changes import Changes
from .noise import lag_sums
from .path import SolutionPath, most_changes
from .per_series import rows_for
from .record import Record

_WORK_AT_ONCE = 10**9  # operations of the exact search, which take a fraction of a second
_MOVES_OF_BENDS = 8  # rounds in which each bend moves to its best place twice; they settle sooner
_ENTRIES_AT_ONCE = 2**20  # of its table, which has one for each series, change and value


@dataclass(frozen=True)
class SegmentModel:
    """A record, with the terms that each of its segments has by least squares.

    A series can have several *channels* that change together, such as its level and its spread.
    Channel c of series j is row ``c * n_series + j`` of the record, and of all ``rows`` below.
    """

    record: Record
    min_size: int | None = None  # the fewest values in a segment, if the user has chosen
    channels: int = 1

    #: The coefficients of a segment, and so the fewest values that it can have.
    terms: ClassVar[int] = 1
    has_slopes: ClassVar[bool] = False
    #: What says whether there is any change: each channel's evidence, the path's odds, or both.
    judged_by_evidence: ClassVar[bool] = True
    judged_by_path: ClassVar[bool] = False

    @property
    def n(self) -> Array:
        """The number of values in each series."""
        return self.record.n[: len(self.record) // self.channels]

    @property
    def shortest(self) -> Array:
        """The fewest values in a segment. By default that is longer than a run of outliers."""
        if self.min_size is not None:
            return np.full_like(self.n, self.min_size)
        return np.clip(self.n // 10, self.terms + 1, max(5, self.terms + 1))

    @property
    def regressors(self) -> Array | None:
        """What a segment's coefficients multiply, as ``(series or 1, time, term)``; None for 1."""
        return None

    @property
    def is_uneven(self) -> Array:
        """Whether any channel of a series has needed a logarithm, or is somewhere twice as loud."""
        needed = (self.record.unevenness > 1 / 2) | self.record.is_transformed
        return np.any(needed.reshape(self.channels, -1), axis=0)

    def take(self, series: Array) -> Self:
        """Give the model of some series, which are listed in rising order."""
        return replace(self, record=self.record.take(self.rows_of(series)))

    def rows_of(self, series: Array) -> Array:
        """List the record's rows that belong to some series."""
        return (series + len(self.n) * np.arange(self.channels)[:, None]).ravel()

    def by_channel(self, rows: Array) -> tuple[Array, Array]:
        """Give ``(channel, series, time)`` values, and ones where they are present."""
        values = np.ascontiguousarray(rows).reshape(self.channels, -1, rows.shape[1])
        return values, np.ones((self.channels, 1, rows.shape[1]))

    def weighted(self, rows: Array) -> tuple[Array, Array, Array | None]:
        """Give the channels, weights and regressors, as `kernels.partition` takes them."""
        record, regressors = self.record, self.regressors
        values, weights = self.by_channel(record.weighted(rows))
        if record.any_weighted:
            weights = self.by_channel(np.broadcast_to(record.weights, rows.shape).copy())[0]
            regressors = None if regressors is None else regressors * record.weights[..., None]
        return values, weights, regressors

    def from_channels(self, values: Array) -> Array:
        """Turn what `by_channel` gives back into rows."""
        return values.reshape(-1, values.shape[2])

    # The fit between given changes.

    def solve(self, rows: Array, changes: Changes) -> tuple[Array, Array]:
        """Give the least-squares fit, and its ``(channel, series, segment, term)`` coefficients."""
        (values, weights, regressors), edges = self.weighted(rows), changes.edges(self.n)
        fitted = np.zeros(values.shape)
        coefficients: Array = np.empty((*values.shape[:2], edges.shape[1] - 1, self.terms))
        partition.fit_segments(values, weights, regressors, edges, fitted, coefficients)
        return self.record.unweighted(self.from_channels(fitted)), coefficients

    def fit(self, rows: Array, changes: Changes) -> Array:
        """Give the least-squares fit."""
        return self.solve(rows, changes)[0]

    def residuals(self, changes: Changes) -> Array:
        """Give what the fit leaves of the winsorised record."""
        return self.record.winsorised - self.fit(self.record.winsorised, changes)

    def for_search(self) -> Self:
        """Give the model without the nuisance terms that its segments have themselves."""
        return replace(self, record=self.record.without_line()) if self.has_slopes else self

    @property
    def needs_backfitting(self) -> bool:
        """Whether the record depends on the changes; see `with_design_refitted`."""
        return self.record.nuisance is not None

    def with_design_refitted(self, changes: Changes) -> Self:
        """Give the model with the season and covariates fitted again, beside some changes."""
        record = self.record
        if record.nuisance is None:
            return self
        part = record.nuisance.fit_beside(record.winsorised, lambda rows: self.fit(rows, changes))
        return replace(self, record=record.minus(part))

    # What a change amounts to.

    def law_of_gain(self, residuals: Array) -> tuple[Array, Array]:
        """Give the degrees of freedom and the scale of the chi-square that chance gains."""
        return np.full(len(self.n), self.channels * self.terms), np.ones(len(self.n))

    def changes_for(self, ramps: Array) -> Array:
        """Count the changes that it takes to stand for ``(series, term, 2)`` ramps."""
        return (ramps[..., 0] >= 0).sum(axis=1)

    # The searches.

    @lazy
    def searched(self) -> Array:
        """The rows that the searches see: winsorised, and in units of their noise."""
        record = self.record
        sums = lag_sums(record.weighted(record.winsorised), record.n, record.weights)
        of_differences = (sums.squares - sums.products) / record.n
        # A noiseless row gets a little variance, so that it can be divided by.
        variance = np.clip(record.scale**2, 1e-12 * of_differences, of_differences)
        return record.winsorised / np.sqrt(variance + 1e-300)[:, None]

    def seeds(self, shortest: Array, most: Array) -> Changes:
        """Propose up to so many changes, generously, by seeded binary segmentation."""
        seeds = Changes.at(np.zeros((len(most), most.max()), np.int64), np.zeros_like(most))
        least_gain = penalties.SHARE_FOR_SEED * 2 * np.log(self.n) + self.channels - 1
        data = *self.weighted(self.searched), self.n
        partition.seed(*data, shortest, most, least_gain, seeds.splits, seeds.count)
        return seeds

    def path(self) -> SolutionPath:
        """Propose all the changes that may be there, and go down from those to none."""
        return self._descend(self.seeds(self.shortest, most_changes(self.n)))

    def redated(self, changes: Changes) -> Changes:
        """Move each change to its best place between its neighbours."""
        return self._descend(changes).at(changes.count)

    def optimum(self, rows: Array, size: int) -> Changes:
        """Give the least-squares partition with so many changes, by dynamic programming."""
        n_series = len(self.n)
        at_once = max(_ENTRIES_AT_ONCE // (size * rows.shape[1]), 1)
        splits = [
            self.take(series)._optimal_splits(rows[self.rows_of(series)], size)
            for series in np.split(np.arange(n_series), range(at_once, n_series, at_once))
        ]
        return Changes.at(np.concatenate(splits), np.full_like(self.n, size))

    def _optimal_splits(self, rows: Array, size: int) -> Array:
        data = *self.weighted(rows), self.n, self.shortest
        length, n_series = rows.shape[1], len(self.n)
        best, splits = np.zeros((n_series, size, length + 1)), np.zeros((n_series, size), np.int64)
        # A kernel cannot be interrupted, so the search goes in pieces of about equal work.
        work = n_series * length**2 * (size + self.channels + 4 * self.terms**2) * (size > 1)
        ends = np.ceil(length * np.sqrt(np.linspace(0, 1, 2 + work // _WORK_AT_ONCE))).astype(int)
        for first, last in pairwise([-1, *np.unique(ends[1:]).tolist()]):
            stop_if_cancelled()
            partition.extend_optimum(*data, first + 1, last, best)
        partition.trace_optimum(*data, best, splits)
        return splits

    def _descend(self, top: Changes) -> SolutionPath:
        path = SolutionPath.starting_at(top)
        data = *self.weighted(self.searched), self.n
        results = path.splits, path.dropped, path.squares, path.products
        partition.descend(*data, self._shortest_among(top), top.count, *results)
        return path

    def _shortest_among(self, changes: Changes) -> Array:
        """Give `shortest`, or less where some changes are closer than that already."""
        sizes = np.diff(changes.edges(self.n))
        return np.minimum(self.shortest, sizes.min(axis=1, where=sizes > 0, initial=2**31))


class Constant(SegmentModel):
    """A level between each two changes."""


@dataclass(frozen=True)
class Linear(SegmentModel):
    """Straight pieces, which meet at a bend and part at a jump."""

    terms, has_slopes = 2, True

    @lazy
    def duration(self) -> Array:
        """The time from each series' first value to its last, as a column."""
        time = self.record.time
        return np.take_along_axis(time, self.n[:, None] - 1, axis=1) - time[:, :1]

    @lazy
    def time(self) -> Array:
        """The time since the first value, as a share of the `duration`."""
        time = self.record.time
        return (time - time[:, :1]) / self.duration[: len(time)]

    @property
    def regressors(self) -> Array:
        """A constant and the `time`."""
        return np.stack([np.ones(self.time.shape), self.time], axis=2)

    def fit(self, rows: Array, changes: Changes) -> Array:
        """Give the least-squares fit among those whose pieces meet at every bend."""
        layout = map(np.ascontiguousarray, (changes.splits, changes.joints, changes.count))
        return lines.straight_pieces(rows, self.time, self.record.weights, self.n, *layout)

    def solve(self, rows: Array, changes: Changes) -> tuple[Array, Array]:
        """Give the fit, and each piece's value at time 0 and its slope."""
        fitted = self.fit(rows, changes)
        (first, last), (start, stop) = (changes.ends(a, self.n) for a in (fitted, self.time))
        slopes = (last - first) / (stop - start)
        return fitted, np.stack([first - slopes * start, slopes], axis=2)[None]

    def changes_for(self, ramps: Array) -> Array:
        """Count a change for each end of a ramp that lies inside the record; a step has one."""
        starts, ends = np.moveaxis(ramps, 2, 0)
        ends_inside = (ends > starts + 1) & (ends < self.record.n_blocks[:, None] - 1)
        return (starts > 0).sum(axis=1) + ends_inside.sum(axis=1)

    @lazy
    def searched(self) -> Array:
        """The winsorised rows less their overall line, which then cannot matter."""
        return self.residuals(Changes.none(len(self.n)))

    def path(self) -> SolutionPath:
        """Start from a staircase, and let each change become a bend where that fits as well."""
        return self._descend_to(
            self._proposals(), np.zeros_like(self.n), penalties.JUMP_AGAINST_BEND
        )

    def _proposals(self) -> Changes:
        """Propose jumps, few enough to leave the noise some freedom."""
        levels = Constant(replace(self.record, winsorised=self.searched))
        most = np.minimum(most_changes(self.n), np.maximum(self.n // 6, 1))
        return levels.seeds(self.shortest, most)

    def redated(self, changes: Changes) -> Changes:
        """Move each change to its best place; a jump stays a jump, and a bend a bend."""
        return self._descend_to(changes, changes.count, lines.KEEP_JOINTS).at(changes.count)

    def _descend_to(self, top: Changes, smallest: Array, jump_penalty: float) -> SolutionPath:
        path = SolutionPath.starting_at(top)
        limits = self._shortest_among(top), top.count, smallest, jump_penalty
        results = path.splits, path.joints, path.dropped, path.squares, path.products
        lines.descend_lines(
            self.searched, self.time, self.record.weights, self.n, *limits, *results
        )
        return path


class Continuous(Linear):
    """Straight pieces that all meet."""

    def path(self) -> SolutionPath:
        """Start from the same dates as for free pieces, and make each a bend."""
        top = _as_bends(self._proposals())
        return self._descend_to(top, np.zeros_like(top.count), lines.KEEP_JOINTS)

    def optimum(self, rows: Array, size: int) -> Changes:
        """Give so many bends, of which none can move to a better place on its own.

        Pieces that meet depend on each other, so dynamic programming does not apply. The search
        starts from the best free pieces, and from the solution path, and keeps the better end.
        """
        model, found = replace(self, record=replace(self.record, winsorised=rows)), []
        free, count = super().optimum(rows, size), np.full_like(self.n, size)
        more = model._proposals()
        few = np.flatnonzero(more.count < size)
        for top in (free, more.put(few, free.take(few))):
            changes = model._descend_to(_as_bends(top), count, lines.KEEP_JOINTS).at(count)
            for _ in range(_MOVES_OF_BENDS):
                changes = model.redated(changes)
            found.append(changes)
        squares = [(model.residuals(changes) ** 2).sum(axis=1) for changes in found]
        better = np.flatnonzero(squares[-1] < squares[0] * (1 - 1e-9))
        return found[0].put(better, found[-1].take(better))


def _as_bends(changes: Changes) -> Changes:
    return replace(changes, joints=np.full(changes.splits.shape, lines.BEND))


class Parallel(Linear):
    """Straight pieces that share their slope."""

    def fit(self, rows: Array, changes: Changes) -> Array:
        """Fit a level to each piece, and one slope to the time within the pieces."""
        levels = Constant(self.record)
        time = self.time * self.record.inside
        within = time - levels.fit(time, changes)
        x, y = map(self.record.weighted, (within, rows))
        slope = np.einsum("st,st->s", x, y) / np.einsum("st,st->s", x, x)
        return levels.fit(rows, changes) + slope[:, None] * within

    def redated(self, changes: Changes) -> Changes:
        """Move each change to its best place, with the slope held."""
        slope = self.solve(self.record.winsorised, changes)[1][0, :, :1, 1]
        return Constant(self.record.minus(slope * self.time), self.min_size).redated(changes)


@dataclass(frozen=True, kw_only=True)
class Regression(SegmentModel):
    """The coefficients of some columns, the first of which is constant (Bai and Perron 1998)."""

    columns: Array  # (series or 1, time, term); all but the first are centred, with a range of 1
    #: (series or 1, term - 1, 2): the mean and the range that those had.
    column_scales: Array | None = None

    judged_by_evidence, judged_by_path, needs_backfitting = False, True, True

    @property
    def terms(self) -> int:  # type: ignore[override]
        """The coefficients of a segment."""
        return self.columns.shape[2]

    @property
    def shortest(self) -> Array:
        """The fewest values in a segment: by default twice its coefficients."""
        return super().shortest if self.min_size else np.maximum(super().shortest, 2 * self.terms)

    @property
    def regressors(self) -> Array:
        """The columns."""
        return self.columns

    def take(self, series: Array) -> Self:
        """Give the model of some series, which are listed in rising order."""
        scales = None if self.column_scales is None else rows_for(self.column_scales, series)
        columns = rows_for(self.columns, series)
        return replace(super().take(series), columns=columns, column_scales=scales)

    def with_design_refitted(self, changes: Changes) -> Self:
        """Also judge the outliers around the fit, which a running median cannot follow."""
        record = super().with_design_refitted(changes).record
        return replace(self, record=record.judged_around(self.fit(record.winsorised, changes)))

    def law_of_gain(self, residuals: Array) -> tuple[Array, Array]:
        """Noise that differs with the columns, as rain with the month, weighs some terms more."""
        basis = np.linalg.qr(
            self.columns * self.record.weighted(1.0 * self.record.inside)[..., None]
        )[0]
        variance = (residuals**2).sum(axis=1) / self.n + 1e-300
        scores = basis * (residuals / np.sqrt(variance)[:, None])[..., None]
        return _matching_chi_square(np.linalg.eigvalsh(scores.swapaxes(1, 2) @ scores))


@dataclass(frozen=True, kw_only=True)
class Seasonal(Regression):
    """The coefficients of a season, in a record from which the level has been taken."""

    level: Array  # (series, time): what was taken

    def take(self, series: Array) -> Self:
        """Give the model of some series, which are listed in rising order."""
        return replace(super().take(series), level=self.level[series])


@dataclass(frozen=True, kw_only=True)
class Joint(SegmentModel):
    """Levels of several series that change together, each with gaps of its own."""

    positions: Array  # (row, time): where each valid value lies on the members' common axis

    judged_by_path = True

    @lazy
    def n(self) -> Array:
        """The number of times at which any member has a value."""
        return (
            self.positions.reshape(self.channels, -1, self.positions.shape[1]).max(axis=(0, 2)) + 1
        )

    def take(self, series: Array) -> Self:
        """Give the model of some series, which are listed in rising order."""
        return replace(super().take(series), positions=self.positions[self.rows_of(series)])

    @lazy
    def _entries(self) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """Index the valid values in the record's rows, and on the common axis."""
        row, index = np.nonzero(self.record.inside)
        return (row, index), (row, self.positions[row, index])

    def by_channel(self, rows: Array) -> tuple[Array, Array]:
        """Spread the members out along the common axis, with zeros in their gaps."""
        (in_rows, on_axis), (values, present) = self._entries, np.zeros((2, *rows.shape))
        values[on_axis], present[on_axis] = rows[in_rows], 1.0
        shape = self.channels, -1, rows.shape[1]
        return values.reshape(shape), present.reshape(shape)

    def from_channels(self, values: Array) -> Array:
        """Close each member's gaps again."""
        (in_rows, on_axis), spread = self._entries, super().from_channels(values)
        rows = np.zeros(spread.shape)
        rows[in_rows] = spread[on_axis]
        return rows

    def law_of_gain(self, residuals: Array) -> tuple[Array, Array]:
        """Correlated members gain a sum of chi-squares, weighted by their eigenvalues."""
        values, present = (array.swapaxes(0, 1) for array in self.by_channel(residuals))
        variance = (values**2).sum(axis=2) / present.sum(axis=2) + 1e-300
        values = values / np.sqrt(variance)[..., None]
        overlap = np.maximum(present @ present.swapaxes(1, 2), 1)
        return _matching_chi_square(np.linalg.eigvalsh(values @ values.swapaxes(1, 2) / overlap))


def _matching_chi_square(weights: Array) -> tuple[Array, Array]:
    """Give the freedom and scale of a chi-square with the tail of a weighted sum of them.

    The scale is the largest of the rising ``weights``. The freedom then matches the variance.
    """
    largest = np.maximum(weights[:, -1], 1)
    return np.maximum((weights**2).sum(axis=1) / largest**2, 1), largest
