"""Choose between memory and dask, without importing dask for data in memory."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._typing import Array
from ..fields import Fields
from .arrays import ArrayWork


def is_lazy(array: object) -> bool:
    """Tell whether this is a dask array."""
    return "dask.array" in sys.modules and isinstance(array, sys.modules["dask.array"].Array)


def run_on_array(
    work: ArrayWork, values: Any, covariates: Sequence[Any] = (), states: Any = None
) -> Fields:
    """Work on a whole array; lazily if it, a covariate or the states are a dask array."""
    if any(map(is_lazy, (values, *covariates, states))):
        from .lazy import run_lazily

        return run_lazily(work, values, covariates, states)
    return work.on_block(values, covariates, states=states)


def elementwise(function: Callable[[Array], Array], array: Any, dtype: Any) -> Any:
    """Apply a function that keeps the shape; lazily to a dask array."""
    if is_lazy(array):
        return array.map_blocks(function, meta=np.empty((0,) * array.ndim, dtype))
    return function(array)


def take(table: Array, index: Any) -> Any:
    """Give ``table[index]``; lazily if the index is a dask array."""
    if is_lazy(index):
        from .lazy import take_lazily

        return take_lazily(table, index)
    return np.asarray(table[index], table.dtype)


def _itself(block: Array) -> Array:
    return block


def as_outputs(arrays: dict[Any, Any]) -> dict[Any, Any]:
    """Give a stand-in for each dask array from which another of these is derived.

    ``dask.compute`` and ``Client.compute`` keep only the ends of a collection's graph, and fuse
    the rest away. So no variable of a Dataset may feed another.
    """
    lazy = {name: array for name, array in arrays.items() if is_lazy(array)}
    feeding = {
        layer
        for array in lazy.values()
        for needed in array.dask.dependencies.values()
        for layer in needed
    }
    return {
        name: array.map_blocks(_itself, meta=array._meta)
        for name, array in lazy.items()
        if array.name in feeding
    }
