"""Take the ``x`` argument apart, and align a labelled covariate with a time axis."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._typing import Array
from .time.axis import TimeAxis, readable


def split_covariates(x: Any) -> list[Any]:
    """Give one item for each covariate: a name, a Series, a DataArray or a plain array."""
    if x is None:
        return []
    if isinstance(x, list):
        return [single for item in x for single in split_covariates(item)]
    if isinstance(x, pd.DataFrame):
        return [x.iloc[:, i] for i in range(x.shape[1])]
    if isinstance(x, xr.Dataset):
        return list(x.data_vars.values())
    return list(x.T) if isinstance(x, np.ndarray) and x.ndim == 2 else [x]


def covariate_name(item: Any) -> str:
    """Name a covariate, for messages and for the result's attrs."""
    if isinstance(item, pd.Series | xr.DataArray | np.ndarray):
        name = getattr(item, "name", None)
        return "unnamed" if name is None else str(name)
    return str(item)


def by_position(values: Array, length: int) -> Array:
    """Check that a covariate without labels has one value for each step."""
    if values.shape != (length,):
        raise ValueError(
            f"A covariate without labels must have {length} values; its shape is {values.shape}."
        )
    return values


def matching_rows(own: pd.Index, wanted: pd.Index, name: str) -> Array:
    """Give the covariate's row for each wanted label, -1 where it has none."""
    TimeAxis.of(own)  # refuses repeated and missing labels
    own = readable(own)
    try:
        rows = own.get_indexer(wanted)
    except TypeError:  # labels of another kind, such as another calendar
        rows = np.full(len(wanted), -1)
    if len(wanted) and (rows < 0).all():
        first = own[0] if len(own) else "none"
        raise ValueError(
            f"Covariate {name!r} shares no time label with the data: its labels are like {first}, "
            f"the data's like {wanted[0]}. Give both the same labels, and the same calendar."
        )
    return rows
