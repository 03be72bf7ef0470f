"""Find the stations of a pandas or xarray object, and put results back in its shape."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._typing import Array
from ...errors import unknown
from ..columns import UnknownNameError, as_list, locate, numbers, value_columns
from ..pandas.panels import Long, Wide, find_keys, find_panel
from ..request import Request
from ..time.axis import TimeAxis
from ..xarray.conventions import RANGES
from ..xarray.grids import find_grids, labels_of
from .slots import shared_rows

_NAMES = {
    "lat": {"lat", "latitude", "degrees_north", "degree_north"},
    "lon": {"lon", "long", "longitude", "degrees_east", "degree_east"},
}
_LIMITS = {"lat": 90, "lon": 360}


class _Where(Request):
    """Where the series are, without a question to ask of each."""

    @property
    def joint(self) -> bool:
        return False


@dataclass(frozen=True)
class Network:
    """Stations on one time axis."""

    stations: pd.Index
    axis: TimeAxis
    values: Array  # (station, row), in time order; it may be the user's own memory
    positions: Array  # (2, station): latitude and longitude, or NaN
    #: Puts an array like `values` in the input's shape; with True, beside all else that it held.
    restore: Callable[[Array, bool], Any]
    units: str | None
    skipped: list[Any]
    #: Where stations share rows but not times: all their times, and the position among those of
    #: each of `values`, or -1.
    own_times: tuple[TimeAxis, Array] | None = None

    def labels_at(self, stations: Array, rows: Array) -> pd.Index:
        """Give the time of some valid values, as their own stations have it."""
        if self.own_times is None:
            return self.axis.labels.take(rows)
        times, ticks = self.own_times
        return times.labels.take(ticks[stations, rows])


def _in_time_order(values: Array, axis: TimeAxis) -> Array:
    return np.asarray(values if axis.order is None else values[axis.order], float).T


def _in_given_order(values: Array, axis: TimeAxis) -> Array:
    if axis.order is None:
        return values.T
    return values.T[np.argsort(np.arange(len(axis))[axis.order])]


def _like(values: Array, dtypes: Any) -> Array:
    """Keep single precision where the input had it throughout."""
    single = values.dtype.kind == "f" and all(dtype == np.float32 for dtype in dtypes)
    return values.astype(np.float32) if single else values


def _degrees(name: str, given: Any, stations: pd.Index) -> Array:
    """Give each station its latitude or longitude: by label, or else by position."""
    if isinstance(given, str):
        raise ValueError(
            f"{name}={given!r} names a column only in a long table. For a column of each station, "
            "pass a Series or dict by station, or one number for each in their order."
        )
    if isinstance(given, xr.DataArray):
        given = given.to_series() if given.indexes else given.to_numpy()
    if isinstance(given, Mapping | pd.Series):
        given = pd.Series(given)
        if not given.index.equals(stations):
            if given.index.has_duplicates:
                twice = given.index[given.index.duplicated()][0]
                raise ValueError(f"{name} has more than one value for the station {twice!r}.")
            if len(absent := stations[~stations.isin(given.index)]):
                raise ValueError(
                    f"{name} has no value for the station {absent.tolist()[0]!r}. Index it by "
                    "station, with NaN where the position is not known."
                )
            given = given.reindex(stations)
    if np.shape(given) != (len(stations),):
        raise ValueError(
            f"{name} must have one value for each of the {len(stations)} stations; its shape is "
            f"{np.shape(given)}."
        )
    degrees = numbers(pd.Series(given), name).astype(float)
    if (beyond := np.abs(degrees) > _LIMITS[name]).any():
        raise ValueError(
            f"{name} must be in degrees, from -{_LIMITS[name]} to {_LIMITS[name]}; the station "
            f"{stations[beyond].tolist()[0]!r} has {degrees[beyond][0]:g}."
        )
    return degrees


def _positions(given: dict[str, Any], stations: pd.Index) -> Array:
    if any(value is None for value in given.values()):
        return np.full((2, len(stations)), np.nan)
    return np.array([_degrees(name, value, stations) for name, value in given.items()])


def _with_defaults(given: dict[str, Any], words: dict[Hashable, set[str]]) -> dict[str, Any]:
    """Name the columns or coordinates that hold positions, where the user has not."""
    found = {
        axis: next((name for name, said in words.items() if said & _NAMES[axis]), None)
        if value is None
        else value
        for axis, value in given.items()
    }
    if any(v is not None for v in given.values()) and any(v is None for v in found.values()):
        raise ValueError("Give both lat= and lon=, or neither.")
    return found


def _key_columns(frame: pd.DataFrame, keys: list[Any]) -> list[int]:
    return [i for key in keys if key is not None and key in frame for i in locate(frame, key)]


def _replaced(frame: pd.DataFrame, chosen: Array, block: Array, kept: Any) -> pd.DataFrame:
    """Give the chosen columns new values, beside the columns that are kept."""
    new = _like(block, frame.dtypes.iloc[chosen])
    out = pd.DataFrame(new, frame.index, frame.columns[chosen], copy=False)
    others = np.setdiff1d(kept, chosen).astype(int)
    if len(others):
        out = pd.concat([out, frame.iloc[:, others]], axis=1)
    order = np.concatenate([chosen, others])
    return out if (np.diff(order) > 0).all() else out.iloc[:, np.argsort(order)]


def _from_pandas(obj: Any, where: dict[str, Any], given: dict[str, Any]) -> Network:
    frame = obj.to_frame() if isinstance(obj, pd.Series) else obj
    time, by = find_keys(frame, _Where([], **where))
    keys = _key_columns(frame, [time, *by])
    given = _with_defaults(given, {name: {str(name).lower()} for name in frame} if by else {})
    named = {axis: v for axis, v in given.items() if by and isinstance(v, str)}
    reserved = keys + [i for name in named.values() for i in locate(frame, name)]
    chosen, skipped = value_columns(frame, where["columns"], reserved)
    if by and len(chosen) != 1:
        raise ValueError(
            "A long table is homogenised one variable at a time. Name one with columns=; the "
            f"numeric ones are {list(frame.columns[chosen])}."
        )
    chosen = np.unique(chosen)
    narrow = frame.iloc[:, [*keys, *chosen]] if len(keys) + len(chosen) < frame.shape[1] else frame
    where = where | {"time": time, "columns": None}
    panel = find_panel(narrow, _Where([], **where))
    if len(panel.index) != len(chosen) and not by:  # a column asked for by name holds no numbers
        for i in chosen:
            numbers(frame.iloc[:, i], f"Column {frame.columns[i]!r}")
    axis, own_times = panel.axis, None
    if isinstance(panel, Long):
        column = numbers(frame.iloc[:, chosen[0]], f"Column {frame.columns[chosen[0]]!r}")
        groups = np.empty(len(frame), np.int64)
        groups[panel.rows] = np.repeat(np.arange(len(panel.index)), panel.lengths)
        rows = np.empty(len(frame), np.int64)
        axis, rows[panel.rows] = shared_rows(
            panel.axis, groups[panel.rows], panel.row_ticks[panel.rows]
        )
        values = np.full((len(panel.index), len(axis)), np.nan)
        values[groups, rows] = column
        if axis is not panel.axis:
            own_times = panel.axis, np.full(values.shape, -1)
            own_times[1][groups, rows] = panel.row_ticks
        for which, name in named.items():  # a station that moved is where it was last
            in_order = pd.Series(numbers(frame[name], f"Column {name!r}")[panel.rows])
            given[which] = in_order.groupby(groups[panel.rows]).last().to_numpy()
    else:
        assert isinstance(panel, Wide)
        values = _in_time_order(panel.values[:, 0], panel.axis)

    def restore(array: Array, whole: bool) -> Any:
        if isinstance(panel, Long):
            block = array[groups, rows][:, None]
        else:
            block = _in_given_order(array, panel.axis)
        out = _replaced(frame, chosen, block, np.arange(frame.shape[1]) if whole else keys)
        result = out.iloc[:, 0].rename(obj.name) if isinstance(obj, pd.Series) else out
        result.attrs = dict(obj.attrs) if whole else {}
        return result

    positions = _positions(given, panel.index)
    return Network(
        panel.index, axis, values, positions, restore, obj.attrs.get("units"), skipped, own_times
    )


def _from_xarray(obj: Any, where: dict[str, Any], given: dict[str, Any]) -> Network:
    grids = find_grids(obj, _Where([], **where))
    if len(grids.layers) > 1:
        raise ValueError(
            "A Dataset is homogenised one variable at a time. Select one of "
            f"{list(grids.layers)} with []."
        )
    ((name, layer),) = grids.layers.items()
    array = obj[name] if isinstance(obj, xr.Dataset) else obj
    dims = [dim for dim in layer.dims if array.sizes[dim] != 1] or list(layer.dims[:1])
    if len(dims) > 1:
        raise ValueError(
            f"homogenize needs one dimension of stations beside time; got {dims}. Select one value "
            "of the others, or join them with stack."
        )
    stations = labels_of(obj, dims[0]) if dims else pd.Index([name])
    known = obj.variables if isinstance(obj, xr.Dataset) else obj.coords.variables
    along = {key: v for key, v in known.items() if list(v.dims) == dims}
    words = {
        key: {str(word).lower() for word in (key, *map(v.attrs.get, ("standard_name", "units")))}
        for key, v in along.items()
    }
    given = _with_defaults(given, words)
    for axis, value in given.items():
        if isinstance(value, str):
            if value not in along:
                raise UnknownNameError(unknown(f"{axis}= coordinate", value, along))
            given[axis] = along[value].to_numpy()
    block = np.asarray(layer.values).reshape(len(grids.axis), len(stations))

    def restore(values: Array, whole: bool) -> Any:
        shaped = _in_given_order(values, grids.axis).reshape(layer.values[:, 0].shape)
        variable = xr.Variable((grids.dim, *layer.dims), _like(shaped, [array.dtype]))
        out = array.copy(deep=False, data=variable.transpose(*array.dims).data)
        out.attrs = {
            key: value for key, value in array.attrs.items() if whole and key not in RANGES
        }
        out.encoding = {}  # the old packing may not hold the new values
        if isinstance(obj, xr.Dataset):
            return obj.assign({name: out}) if whole else out.to_dataset()
        return out

    values, positions = _in_time_order(block, grids.axis), _positions(given, stations)
    return Network(stations, grids.axis, values, positions, restore, layer.units, grids.skipped)


def find_network(obj: Any, lat: Any, lon: Any, **where: Any) -> Network:
    """Find the stations, by ``dim``, ``time``, ``columns`` and ``by``. Lazy data are loaded."""
    given = {"lat": lat, "lon": lon}
    if isinstance(obj, xr.DataTree):
        raise TypeError("homogenize takes one network. Select a variable of one node of the tree.")
    if isinstance(obj, xr.DataArray | xr.Dataset):
        return _from_xarray(obj, where, given)
    obj = obj if isinstance(obj, pd.Series | pd.DataFrame) else obj.compute()
    for key in ("columns", "by"):
        names = where[key]
        one_name = isinstance(names, tuple) and names in getattr(obj, "columns", ())
        several = pd.api.types.is_list_like(names) and not one_name
        where[key] = None if names is None else list(names) if several else as_list(names)
    return _from_pandas(obj, where, given)
