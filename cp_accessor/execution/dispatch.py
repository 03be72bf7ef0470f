"""Choose between memory and dask, without importing dask for data in memory."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..fields import Fields
from ..kernels.compile import Array
from .arrays import ArrayWork


def is_lazy(array: object) -> bool:
    """Tell whether this is a dask array."""
    return "dask.array" in sys.modules and isinstance(array, sys.modules["dask.array"].Array)


def run_on_array(work: ArrayWork, values: Any, covariates: Sequence[Any] = ()) -> Fields:
    """Work on a whole array; lazily if it or a covariate is a dask array."""
    if any(map(is_lazy, (values, *covariates))):
        from .lazy import run_lazily

        return run_lazily(work, values, covariates)
    return work.on_block(values, covariates)


def take(table: Array, index: Any) -> Any:
    """Give ``table[index]``; lazily if the index is a dask array."""
    if is_lazy(index):
        from .lazy import take_lazily

        return take_lazily(table, index)
    return np.asarray(table[index], table.dtype)
