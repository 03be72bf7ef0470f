"""Results with a row for each series, and a store that computes each row at most once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields, replace
from functools import reduce
from typing import Any, Generic, Self, TypeVar

import numpy as np

from .._typing import Array


def rows_for(array: Array, series: Array) -> Array:
    """Give the rows of some series, or the one row that all share."""
    return array if len(array) == 1 else array[series]


class PerSeries:
    """A dataclass whose arrays have a row for each series, or one row that all share.

    The first field always has a row for each series. A field may be a `PerSeries` itself, and one
    that is neither describes all the series alike.
    """

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def take(self, series: Array) -> Self:
        """Give that of some series, which are listed in rising order."""
        return self if len(series) == len(self) else self._reordered(series)

    def _parts(self) -> dict[str, Any]:
        every = ((field.name, getattr(self, field.name)) for field in fields(self))  # type: ignore[arg-type]
        return {name: part for name, part in every if isinstance(part, np.ndarray | PerSeries)}

    def _reordered(self, series: Array) -> Self:
        parts = {
            name: part._reordered(series) if isinstance(part, PerSeries) else part[series]
            for name, part in self._parts().items()
            if len(part) == len(self)
        }
        return replace(self, **parts)  # type: ignore[type-var]

    def _followed_by(self, other: Self) -> Self:
        parts = {
            name: part._followed_by(getattr(other, name))
            if isinstance(part, PerSeries)
            else _stacked(part, len(self), getattr(other, name), len(other))
            for name, part in self._parts().items()
        }
        return replace(self, **parts)  # type: ignore[type-var]


def _stacked(upper: Array, n_upper: int, lower: Array, n_lower: int) -> Array:
    """Stack the rows of two sets of series. The narrower are padded, floats with NaN."""
    shape = n_upper + n_lower, *map(max, upper.shape[1:], lower.shape[1:])
    both = np.full(shape, np.nan if upper.dtype.kind == "f" else 0, upper.dtype)
    both[(slice(n_upper), *map(slice, upper.shape[1:]))] = upper
    both[(slice(n_upper, None), *map(slice, lower.shape[1:]))] = lower
    return both


Result = TypeVar("Result", bound=PerSeries)


class Store(Generic[Result]):
    """One result, for those series that it has been asked for so far."""

    def __init__(self) -> None:
        self._parts: list[tuple[Array, Result]] = []  # each with its series, in rising order

    def read(self, series: Array, compute: Callable[[Array], Result]) -> Result:
        """Give the result of some series. ``compute`` is called for those that are new."""
        found, new = [], series
        for known, part in self._parts:
            if len(rows := np.flatnonzero(np.isin(known, new, kind="table"))):
                found.append((known[rows], part.take(rows)))
                new = np.delete(new, np.searchsorted(new, known[rows]))
        if len(new):
            self._parts.append((new, compute(new)))
            found.append(self._parts[-1])
        if len(found) == 1:
            return found[0][1]
        numbers, parts = zip(*found, strict=True)
        joined: Result = reduce(PerSeries._followed_by, parts)
        return joined._reordered(np.argsort(np.concatenate(numbers)))
