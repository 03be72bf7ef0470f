"""Attach `.cp` to pandas and xarray now, and to dask.dataframe whenever that is imported."""

from __future__ import annotations

import importlib
from types import ModuleType

import pandas as pd
import wrapt
import xarray as xr

from .accessor import ChangePointAccessor


def _attach_to_dask(_module: ModuleType) -> None:
    extensions = importlib.import_module("dask.dataframe.extensions")
    extensions.register_series_accessor("cp")(ChangePointAccessor)
    extensions.register_dataframe_accessor("cp")(ChangePointAccessor)


def attach() -> None:
    """Register the accessor everywhere."""
    pd.api.extensions.register_series_accessor("cp")(ChangePointAccessor)
    pd.api.extensions.register_dataframe_accessor("cp")(ChangePointAccessor)
    xr.register_dataarray_accessor("cp")(ChangePointAccessor)
    xr.register_dataset_accessor("cp")(ChangePointAccessor)
    xr.register_datatree_accessor("cp")(ChangePointAccessor)
    wrapt.register_post_import_hook(_attach_to_dask, "dask.dataframe")  # its import takes a second
