"""See the result of a table or of a grid alike: as flat fields, with their units."""

from __future__ import annotations

import json
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._typing import Array
from ..containers.time.axis import show_label
from ..io.results import widest_field

LABELS = (
    *("history_start", "alarm_at", "last_before", "first_after", "ci_start", "ci_end"),
    *("began", "ended"),
)


def label(value: Any) -> str:
    """Show a label of any type."""
    if isinstance(value, float | np.floating):
        return f"{value:.10g}"
    if isinstance(value, np.timedelta64):
        return show_label(pd.Timedelta(value))
    return show_label(pd.Timestamp(value) if isinstance(value, np.datetime64) else value)


@dataclass(frozen=True)
class Entries:
    """A table's result, or a grid's for one variable and method."""

    result: Any
    yearly: bool  # whether the labels are dates or years
    per: str  # what slopes are counted by

    @property
    def gridded(self) -> bool:
        """Whether it is a grid's."""
        return isinstance(self.result, xr.Dataset)

    @property
    def options(self) -> dict[str, Any]:
        """The options of the method; a grid holds them as text."""
        options = self.result.attrs.get("options", {})
        return dict(json.loads(options) if isinstance(options, str) else options)

    def __getitem__(self, name: str) -> Any:
        """Give a field as a flat array, with names for its codes."""
        field = self.result[name]
        if not self.gridded:
            return field.array if name in LABELS else field.to_numpy()
        meanings = field.attrs.get("flag_meanings") if field.dtype != bool else None
        # A series has one adjusted p-value and one scale, however many changes.
        repeated = name in ("pvalue_adjusted", "transformed")
        values = np.ravel(field.broadcast_like(widest_field(self.result)) if repeated else field)
        return np.array(meanings.split(), object)[values] if meanings else values

    @property
    def units(self) -> str:
        """The units of steps, if they are known."""
        if self.result.attrs.get("log"):
            return "logarithms"
        if not self.gridded:
            return ""
        own = self.result["units"].item() if "units" in self.result.coords else ""
        units = str(
            self.result["step" if "step" in self.result else "total"].attrs.get("units") or own
        )
        return "" if units == "1" else units

    @property
    def slope_units(self) -> str:
        """The units of slopes, in words."""
        return f"{self.units or 'units'} {self.per}"

    def years(self, name: str, chosen: Array) -> Array:
        """Give the years of some labels; none if those are not dates or years."""
        labels = pd.Index(self[name][chosen]).dropna()
        if not (self.yearly and len(labels)):
            return np.empty(0)
        if labels.dtype.kind in "fiu":
            return np.floor(labels.to_numpy(float))
        if hasattr(labels, "year"):
            return np.asarray(labels.year)
        return labels.astype(str).str.extract(r"^(\d+)-", expand=False).to_numpy(float)

    def names(self, rows: Array) -> Any:
        """Give the index of some entries."""
        if not self.gridded:
            return self.result.index[rows]
        field = widest_field(self.result)
        places = np.unravel_index(rows, field.shape) if field.dims else ()
        labels = [
            [
                f"{v:.7g}" if isinstance(v, np.floating) else label(v)
                for v in names_along(self.result, dim)[place]
            ]
            for dim, place in zip(field.dims, places, strict=True)
        ]
        return pd.MultiIndex.from_arrays(labels, names=field.dims) if labels else [""] * len(rows)


def names_along(result: xr.Dataset | xr.DataArray, dim: Hashable) -> Array:
    """Give a dimension's labels, or the names that a coordinate has for it."""
    named = (c for c in result.coords.values() if c.dims == (dim,) and c.dtype.kind in "OUS")
    labels = (result[dim] if dim in result.coords else next(named, result[dim])).to_numpy()
    return labels.astype(str) if labels.dtype.kind == "S" else labels
