"""Test plain numpy and dask arrays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..execution.dispatch import is_lazy


@dataclass(frozen=True)
class ArrayResult:
    """The result of `run_test`: arrays shaped like the input without its time axis.

    The fields are those of the accessors' `test`, with positions for labels. ``status`` and
    ``calibration`` are codes into `cp_accessor.STATUSES` and `cp_accessor.CALIBRATIONS`. A field
    that was not asked for is None.
    """

    statistic: Any
    pvalue: Any
    significant: Any
    last_before: Any
    first_after: Any
    position: Any
    mean_before: Any
    mean_after: Any
    step: Any
    lag1: Any
    n_obs: Any
    status: Any
    calibration: Any
    pvalue_adjusted: Any = None
    ci_start: Any = None
    ci_end: Any = None
    order: Any = None
    step_low: Any = None
    step_high: Any = None
    transformed: Any = None


def _labelled(array: Any, axis: int) -> xr.DataArray:
    array = array if is_lazy(array) else np.asanyarray(array)
    if not -array.ndim <= axis < array.ndim:
        raise np.exceptions.AxisError(axis, array.ndim)
    return xr.DataArray(
        array, dims=["time" if i == axis % array.ndim else f"axis_{i}" for i in range(array.ndim)]
    )


def run_test(
    array: Any,
    method: str | Callable[..., Any] = "self_normalized",
    axis: int = 0,
    *,
    x: Any = None,
    **arguments: Any,
) -> ArrayResult:
    """Test each series of a plain array for one change.

    Parameters
    ----------
    array : array_like or dask array
        Real numbers; NaN and masked values are missing.
    method : str or callable, default "self_normalized"
        A name from `list_methods`, or your own function.
    axis : int, default 0
        The time axis.
    x : array or list of arrays, optional
        Covariates. One is a 1-D array along time, or an array shaped like ``array``. The columns
        of any other 2-D array are one covariate each.
    **arguments
        As for the accessors' `test`. ``season`` is a period in steps, ``start`` a position, and
        ``joint`` is True or ``"axis_1"`` and so on.

    Returns
    -------
    ArrayResult
        A dataclass of arrays, lazy if the input is.

    Examples
    --------
    >>> import numpy as np, cp_accessor
    >>> values = np.random.default_rng(0).normal(size=(60, 3))
    >>> values[40:, 1] += 5
    >>> cp_accessor.run_test(values, alpha=0.001).significant
    array([False,  True, False])
    """
    data = _labelled(array, axis)
    covariates = []
    for item in x if isinstance(x, list) and all(map(np.ndim, x)) else [] if x is None else [x]:
        own = item if is_lazy(item) else np.asanyarray(item)
        if own.shape == data.shape or own.ndim == 1:
            covariates.append(_labelled(own, 0 if own.ndim == 1 else axis))
        else:
            covariates += [_labelled(column, 0) for column in own.T]
    result = data.cp.test(method, x=covariates, **arguments)
    return ArrayResult(**{str(name): field.data for name, field in result.data_vars.items()})
