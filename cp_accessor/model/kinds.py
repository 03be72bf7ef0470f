"""What is fitted between changes. The search takes any of these, as ruptures takes a cost."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from .._typing import Array
from ..kernels import lines, partition
from .changes import Changes
from .design import own
from .noise import lag_sums
from .record import Record

#: What a jump must gain over a bend: the 1.4% point of a chi-square, as it chooses its date too.
JUMP_PENALTY = 6.0
_SEED = 0.6  # of Schwarz's penalty: a seeded interval shows at least about half a change's gain


def most_changes(n: Array) -> Array:
    """Bound the changes that are searched for; the work grows with the square of this."""
    return 8 + np.sqrt(n).astype(np.int64)


class Path(NamedTuple):
    """A solution path: for each series, a good model with 0, 1, 2, ... changes."""

    splits: Array  # (series, size, change), as is the next
    joints: Array
    dropped: Array  # (series, size): the change that the next smaller model lacks
    leftover: Array  # (2, series, size): the sums of squares and lag-1 products; NaN past the top

    @classmethod
    def above(cls, start: Changes) -> Path:
        """Make room for the models below some changes."""
        width = max(start.count.max(), 1)
        shape, top = (len(start.count), width + 1), (np.arange(len(start.count)), start.count)
        splits, joints = np.zeros((*shape, width), np.int64), np.full((*shape, width), lines.JUMP)
        splits[top], joints[top] = start.splits[:, :width], start.joints[:, :width]
        return cls(splits, joints, np.zeros(shape, np.int64), np.full((2, *shape), np.nan))

    def at(self, size: Array) -> Changes:
        """Give each series' model of one size."""
        chosen = np.arange(len(size)), size
        return replace(Changes.at(self.splits[chosen], size), joints=self.joints[chosen])


@dataclass(frozen=True)
class Constant:
    """A level between each two changes, in each of ``width`` channels.

    Channel c of series j is row ``c * series + j`` of the record, and of all ``rows`` below.
    """

    record: Record
    least: int | None = None  # the fewest values in a segment, if the user has chosen
    width: int = 1

    #: The coefficients of a segment, and so the fewest values that it can have.
    terms: ClassVar[int] = 1
    sloped: ClassVar[bool] = False
    #: What says whether there is any change: each channel's "evidence", the "path", or both.
    judges: ClassVar[tuple[str, ...]] = ("evidence",)

    @property
    def n(self) -> Array:
        """The number of values in each series."""
        return self.record.n[: len(self.record.n) // self.width]

    @property
    def margin(self) -> Array:
        """The fewest values in a segment: by default more than outliers come in."""
        usual = np.clip(self.n // 10, self.terms + 1, max(5, self.terms + 1))
        return usual if self.least is None else 0 * self.n + self.least

    @property
    def regressors(self) -> Array | None:
        """What a segment's coefficients multiply, as ``(series or 1, time, term)``."""
        return None

    def take(self, series: Array) -> Self:
        """Give the model of some series, which are listed in rising order."""
        return replace(self, record=self.record.take(self.rows_of(series)))

    def rows_of(self, series: Array) -> Array:
        """List the record's rows that belong to some series."""
        return (series + len(self.n) * np.arange(self.width)[:, None]).ravel()

    def spread_out(self, rows: Array) -> tuple[Array, Array]:
        """Give ``(channel, series, time)`` values, and ones where they are present."""
        channels = np.ascontiguousarray(rows).reshape(self.width, -1, rows.shape[1])
        return channels, np.ones((self.width, 1, rows.shape[1]))

    def solve(self, rows: Array, changes: Changes) -> tuple[Array, Array]:
        """Give the least-squares fit, and its ``(channel, series, segment, term)`` coefficients."""
        (channels, present), edges = self.spread_out(rows), changes.edges(self.n)
        x, fitted = self.regressors, np.zeros(channels.shape)
        b: Array = np.empty(
            (*channels.shape[:2], edges.shape[1] - 1, 1 if x is None else x.shape[2])
        )
        partition.fit_segments(channels, present, x, edges, fitted, b)
        return fitted.reshape(-1, channels.shape[2]), b

    def fit(self, rows: Array, changes: Changes) -> Array:
        """Give the least-squares fit."""
        return self.solve(rows, changes)[0]

    @property
    def entangled(self) -> bool:
        """Whether the record depends on the changes; see `beside`."""
        return self.record.nuisance is not None

    def beside(self, changes: Changes) -> Self:
        """Give the model with the record's design fitted again, together with some changes."""
        record = self.record
        if record.nuisance is None:
            return self
        part = record.nuisance.fit_beside(record.clean, lambda rows: self.fit(rows, changes))
        return replace(self, record=record.less(part))

    def freedom(self, residuals: Array) -> tuple[Array, Array]:
        """Give the degrees of freedom of a change's gain, and the scale of that chi-square."""
        return np.full(len(self.n), self.width * self.terms), np.ones(len(self.n))

    def changes_for(self, ramps: Array, blocks: Array) -> Array:
        """Count the changes that it takes to stand for ``(series, term, 2)`` ramps."""
        return (ramps[..., 0] >= 0).sum(axis=1)

    @cached_property
    def _noise(self) -> Array:
        """The variance of each row's noise; in a noiseless one, a little that is not 0."""
        squares, products, _ = lag_sums(self.record.clean, self.record.n)
        plain = (squares - products) / self.record.n
        noisy = self.record.roughness.sum(axis=1) > 1e-20  # or else its steps gave the scale
        return np.clip(self.record.scale**2 * noisy, 1e-12 * plain, plain) + 1e-300

    @cached_property
    def searched(self) -> Array:
        """The rows that the search sees, in units of their noise."""
        return self.record.clean / np.sqrt(self._noise)[:, None]

    def seeds(self, margin: Array, most: Array) -> Changes:
        """Propose changes, generously."""
        start = Changes.at(np.zeros((len(most), most.max()), np.int64), np.zeros_like(most))
        floor = _SEED * 2 * np.log(self.n) + self.width - 1
        problem = *self.spread_out(self.searched), self.regressors, self.n, margin
        partition.seed(*problem, most, floor, start.splits, start.count)
        return start

    def _room(self, start: Changes) -> Array:
        """Give the margin, or less where some changes are closer already."""
        sizes = np.diff(start.edges(self.n))
        return np.minimum(self.margin, sizes.min(axis=1, where=sizes > 0, initial=2**31))

    def path(self, start: Changes | None = None) -> Path:
        """Go down to no change, from some changes or else from all that may be there."""
        start = start or self.seeds(self.margin, most_changes(self.n))
        path, rough = Path.above(start), self.spread_out(self.record.roughness)[0]
        mean = rough.sum(axis=2, keepdims=True) / self.n[:, None] + 1e-300
        running = np.pad((rough / mean).mean(axis=0).cumsum(axis=1), ((0, 0), (1, 0)))
        problem = *self.spread_out(self.searched), self.regressors, self.n, self._room(start)
        partition.descend(*problem, running, start.count, path.splits, path.dropped, path.leftover)
        return path

    def refit(self, changes: Changes) -> Changes:
        """Move each change to its best place between its neighbours."""
        return self.path(changes).at(changes.count)

    def optimum(self, rows: Array, size: int) -> Changes:
        """Give the least-squares partition with so many changes."""
        splits = np.zeros((len(self.n), size), np.int64)
        partition.optimum(*self.spread_out(rows), self.regressors, self.n, self.margin, splits)
        return Changes.at(splits, 0 * self.n + size)


@dataclass(frozen=True)
class Linear(Constant):
    """Straight pieces, which meet at a bend and part at a jump."""

    terms, sloped = 2, True

    @cached_property
    def time(self) -> Array:
        """The time since the first value, in units of the record's span."""
        assert self.record.time is not None
        return (self.record.time - self.record.time[:, :1]) / self.span[: len(self.record.time)]

    @cached_property
    def span(self) -> Array:
        """The time from the first value to the last, as a column."""
        assert self.record.time is not None
        time = self.record.time
        return np.take_along_axis(time, self.n[:, None] - 1, axis=1) - time[:, :1]

    @property
    def regressors(self) -> Array:  # noqa: D102
        return np.stack([np.ones(self.time.shape), self.time], axis=2)

    def fit(self, rows: Array, changes: Changes) -> Array:  # noqa: D102
        layout = changes.splits, changes.joints, changes.count
        return lines.straight_pieces(rows, self.time, self.n, *map(np.ascontiguousarray, layout))

    def solve(self, rows: Array, changes: Changes) -> tuple[Array, Array]:  # noqa: D102
        fitted = self.fit(rows, changes)
        (first, last), (start, stop) = (changes.ends(a, self.n) for a in (fitted, self.time))
        slopes = (last - first) / (stop - start)
        return fitted, np.stack([first - slopes * start, slopes], axis=2)[None]

    def freedom(self, residuals: Array) -> tuple[Array, Array]:  # noqa: D102
        return np.ones((2, len(self.n)))  # type: ignore[return-value]

    def changes_for(self, ramps: Array, blocks: Array) -> Array:  # noqa: D102
        starts, ends = np.moveaxis(ramps, 2, 0)
        return (starts > 0).sum(axis=1) + ((ends > starts + 1) & (ends < blocks[:, None] - 1)).sum(
            1
        )

    @cached_property
    def searched(self) -> Array:
        """The rows less their overall line, which then cannot matter."""
        return self.record.clean - self.fit(self.record.clean, Changes.none(len(self.n)))

    def path(self, start: Changes | None = None) -> Path:
        """Start from a staircase, with few enough pieces to leave the noise some freedom."""
        steps = Constant(replace(self.record, clean=self.searched))
        most = np.minimum(most_changes(self.n), np.maximum(self.n // 6, 1))
        return self._descend(steps.seeds(self.margin, most), JUMP_PENALTY)

    def refit(self, changes: Changes) -> Changes:
        """Move each change to its best place; a jump stays a jump, and a bend a bend."""
        return self._descend(changes, -1.0).at(changes.count)

    def _descend(self, start: Changes, price: float) -> Path:
        path, bottom = Path.above(start), start.count * (price < 0)
        limits = self.n, self._room(start), start.count, bottom, price
        lines.descend_lines(self.searched, self.time, *limits, *path)
        return path


class Parallel(Linear):
    """Straight pieces that share their slope."""

    def fit(self, rows: Array, changes: Changes) -> Array:  # noqa: D102
        levels = Constant(self.record)
        time = self.time * (np.arange(rows.shape[1]) < self.n[:, None])
        within = time - levels.fit(time, changes)
        slope = np.einsum("st,st->s", within, rows) / np.einsum("st,st->s", within, within)
        return levels.fit(rows, changes) + slope[:, None] * within

    def refit(self, changes: Changes) -> Changes:  # noqa: D102
        rise = self.solve(self.record.clean, changes)[1][0, :, :1, 1] * self.time
        return Constant(self.record.less(rise), self.least).refit(changes)


@dataclass(frozen=True)
class Regression(Constant):
    """The coefficients of some columns, the first of which is constant (Bai and Perron 1998)."""

    columns: Array | None = None  # (series or 1, time, term), each of about unit range

    judges, entangled = ("path",), True

    def beside(self, changes: Changes) -> Self:  # noqa: D102
        record = super().beside(changes).record
        return replace(self, record=record.around(self.fit(record.clean, changes)))

    @property
    def terms(self) -> int:  # type: ignore[override]
        """The coefficients of a segment."""
        return self.regressors.shape[2]

    @property
    def margin(self) -> Array:
        """The fewest values in a segment: by default twice its coefficients."""
        return super().margin if self.least else np.maximum(super().margin, 2 * self.terms)

    @property
    def regressors(self) -> Array:  # noqa: D102
        assert self.columns is not None
        return self.columns

    def freedom(self, residuals: Array) -> tuple[Array, Array]:
        """Noise that differs with the columns, as rain with the month, weighs some terms more."""
        inside = np.arange(residuals.shape[1]) < self.n[:, None]
        basis = np.linalg.qr(self.regressors * inside[: len(self.regressors), :, None])[0]
        variance = (residuals**2).sum(axis=1) / self.n + 1e-300
        scores = basis * (residuals / np.sqrt(variance)[:, None])[..., None]
        return _dominant(np.linalg.eigvalsh(scores.swapaxes(1, 2) @ scores))

    def take(self, series: Array) -> Self:  # noqa: D102
        return replace(super().take(series), columns=own(self.regressors, series))


@dataclass(frozen=True)
class Joint(Constant):
    """Levels of several series that change together, each with gaps of its own."""

    places: Array | None = None  # (row, time): where each valid value lies on the common axis

    judges = ("evidence", "path")

    @cached_property
    def n(self) -> Array:  # noqa: D102
        assert self.places is not None
        return self.places.reshape(self.width, -1, self.places.shape[1]).max(axis=(0, 2)) + 1

    def take(self, series: Array) -> Self:  # noqa: D102
        assert self.places is not None
        return replace(super().take(series), places=self.places[self.rows_of(series)])

    @cached_property
    def _entries(self) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """Index the valid values in the record's rows, and on the common axis."""
        assert self.places is not None
        row, index = np.nonzero(np.arange(self.places.shape[1]) < self.record.n[:, None])
        return (row, index), (row, self.places[row, index])

    def spread_out(self, rows: Array) -> tuple[Array, Array]:  # noqa: D102
        (closed, common), (channels, present) = self._entries, np.zeros((2, *rows.shape))
        channels[common], present[common] = rows[closed], 1.0
        shape = self.width, -1, rows.shape[1]
        return channels.reshape(shape), present.reshape(shape)

    def solve(self, rows: Array, changes: Changes) -> tuple[Array, Array]:  # noqa: D102
        (closed, common), (spread, b) = self._entries, super().solve(rows, changes)
        fitted = np.zeros(rows.shape)
        fitted[closed] = spread[common]
        return fitted, b

    def freedom(self, residuals: Array) -> tuple[Array, Array]:
        """Correlated columns gain a weighted sum of chi-squares."""
        channels, present = (a.swapaxes(0, 1) for a in self.spread_out(residuals))
        channels = (
            channels / np.sqrt((channels**2).sum(axis=2) / present.sum(axis=2) + 1e-300)[..., None]
        )
        shared = np.maximum(present @ present.swapaxes(1, 2), 1)
        return _dominant(np.linalg.eigvalsh(channels @ channels.swapaxes(1, 2) / shared))


def _dominant(weights: Array) -> tuple[Array, Array]:
    """Give the freedom and scale of a chi-square with the tail of a weighted sum of them."""
    largest = np.maximum(weights[:, -1], 1)
    return np.maximum((weights**2).sum(axis=1) / largest**2, 1), largest
