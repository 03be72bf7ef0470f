"""One value from each of eight series, so that a loop over time runs on eight series at once.

A recurrence over time cannot be vectorised along time, but it can across series. Code written with
these values reads like a loop over one series, and a series gets the same result in any lane.

This file defines the operations with numpy, for kernels that run as Python. `vectors` gives numba
the same operations on vector registers, where `load` and `store` do not check bounds.

A *tile* is a C-contiguous ``(time, WIDTH)`` array. A tile that is not contiguous must have a stride
of 0 between its lanes. It holds one long series in an eighth of the memory, which `load` reads into
every lane and `store` writes from the first.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array

WIDTH = 8


class Lanes(np.ndarray[Any, Any]):
    """`WIDTH` floats, with arithmetic and comparisons lane by lane.

    Like a number, and unlike an array, it never changes: ``a += b`` gives ``a`` a new value.
    """

    __iadd__ = np.ndarray.__add__  # type: ignore[assignment]
    __isub__ = np.ndarray.__sub__  # type: ignore[assignment]
    __imul__ = np.ndarray.__mul__  # type: ignore[assignment]
    __itruediv__ = np.ndarray.__truediv__  # type: ignore[assignment]


def repeat(number: Any) -> Any:
    """Put one number in every lane."""
    return np.full(WIDTH, number, float).view(Lanes)


def load(array: Array, row: Any) -> Any:
    """Read the ``row``-th run of `WIDTH` elements of an array, whatever its shape."""
    start = row * WIDTH
    return array.flat[start : start + WIDTH].astype(float, copy=False).view(Lanes)


def store(array: Array, row: Any, value: Any) -> None:
    """Write the ``row``-th run of `WIDTH` elements of a float64 or integer array."""
    if array.flags.c_contiguous:
        start = row * WIDTH
        array.ravel()[start : start + WIDTH] = value
    else:
        array[row, 0] = value[0]


def gather(array: Array, row: Any, column: Any) -> Any:
    """Read ``array[row, column : column + WIDTH]``, whatever the strides."""
    return array[row, column : column + WIDTH].astype(float).view(Lanes)


def load_adjacent(array: Array, row: Any, column: Any) -> Any:
    """Read what `gather` does, more quickly, where those elements are adjacent in memory."""
    return gather(array, row, column)


def prefetch(array: Array, row: Any) -> None:
    """Ask the processor to bring a run into its cache. Any row is safe, and Python ignores it."""


def where(mask: Any, yes: Any, no: Any) -> Any:
    """Choose, lane by lane, between two values."""
    return np.where(mask, yes, no).astype(float, copy=False).view(Lanes)


def larger(kept: Any, other: Any) -> Any:
    """Take the larger value in each lane; a NaN in ``other`` is passed over."""
    return np.where(other > kept, other, kept).view(Lanes)


def smaller(kept: Any, other: Any) -> Any:
    """Take the smaller value in each lane; a NaN in ``other`` is passed over."""
    return np.where(other < kept, other, kept).view(Lanes)


def root(value: Any) -> Any:
    """Take the square root in each lane."""
    return np.sqrt(value)


def add_product(total: Any, left: Any, right: Any) -> Any:
    """Give ``total + left * right``. Compiled code rounds this once, where the processor can.

    Nothing else is fused: the compiler would choose differently from one code path to the next, and
    a series' last bits would depend on its neighbours.
    """
    return total + left * right


def longest(counts: Any) -> int:
    """Give the largest of the lanes, as an integer."""
    return int(max(counts.tolist()))
