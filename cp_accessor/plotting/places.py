"""Find where the series of a result lie: on a globe, on a projection or on plain axes."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .._typing import Array
from ..errors import unknown
from .cells import in_one_piece, to_degrees, to_vectors

ROTATED = "rotated_latitude_longitude"
_GEOGRAPHIC = {
    "x": {"longitude", "degrees_east", "degree_east", "lon", "long", "nav_lon", "xlong"},
    "y": {"latitude", "degrees_north", "degree_north", "lat", "nav_lat", "xlat"},
}
_PROJECTED = {
    "x": {"projection_x_coordinate", "grid_longitude", "rlon", "x", "easting"},
    "y": {"projection_y_coordinate", "grid_latitude", "rlat", "y", "northing"},
}
_METRES = {"km": 1000.0, "kilometre": 1000.0, "kilometer": 1000.0, "100km": 1e5}


@dataclass(frozen=True)
class Places:
    """The centres of a grid's cells, or the positions of stations."""

    dims: tuple[Hashable, ...]  # one for stations; else the rows', then the columns'
    x: Array  # of the columns alone if the grid is straight
    y: Array
    coordinates: tuple[xr.DataArray, xr.DataArray]  # as the result has them
    geographic: bool  # x and y are longitude and latitude
    mapping: dict[str, Any] | None = None  # the CF grid mapping that x and y are in
    planar: bool = False  # x and y are distances in one unit, though no mapping may say where


def numbers(coordinate: xr.DataArray) -> Array | None:
    """Give a coordinate as floats, unless it holds names or dates."""
    try:
        return None if coordinate.dtype.kind in "mM" else np.asarray(coordinate.values, float)
    except (TypeError, ValueError):
        return None


def _words(coordinate: xr.DataArray) -> set[str]:
    said = (coordinate.name, *map(coordinate.attrs.get, ("standard_name", "units")))
    return {str(word).lower() for word in said}


def _is_geographic(coordinate: xr.DataArray, axis: str) -> bool:
    if str(coordinate.attrs.get("standard_name")) in _PROJECTED[axis]:  # whatever its name
        return False
    values = numbers(coordinate) if _words(coordinate) & _GEOGRAPHIC[axis] else None
    return values is not None and bool((np.abs(values) <= (720 if axis == "x" else 90)).any())


def _is_projected(coordinate: xr.DataArray, axis: str) -> bool:
    named = _words(coordinate) & _PROJECTED[axis] or coordinate.attrs.get("axis") == axis.upper()
    return bool(named) and coordinate.ndim == 1 and not _is_geographic(coordinate, axis)


def _first(result: xr.Dataset, test: Any, axis: str) -> Hashable | None:
    """Name the first coordinate, dimensions before others, that lies along the map's axis."""
    names = sorted(result.coords, key=lambda name: name not in result.dims)
    return next((name for name in names if result[name].ndim and test(result[name], axis)), None)


def grid_mapping(result: xr.Dataset) -> dict[str, Any] | None:
    """Give the attributes of the CF grid mapping that a result names, or else holds."""
    status = result["status"]
    named = str(status.attrs.get("grid_mapping", status.encoding.get("grid_mapping")))
    for name in (named.split(":")[0], *result.variables):
        attrs = result[name].attrs if name in result.variables else {}
        if {"grid_mapping_name", "crs_wkt", "spatial_ref"} & set(attrs):
            return dict(attrs)
    return None


def _states_degrees(mapping: dict[str, Any]) -> bool:
    if "grid_mapping_name" in mapping:
        return bool(mapping["grid_mapping_name"] == "latitude_longitude")
    text = str(mapping.get("crs_wkt", mapping.get("spatial_ref")))
    return text.startswith("GEOG") and "DERIVINGCONVERSION" not in text


def _names(
    result: xr.Dataset, x: Hashable | None, y: Hashable | None, tests: tuple[Any, ...]
) -> tuple[Hashable, Hashable]:
    for name in (x, y):
        if name is not None and name not in result.variables and name not in result.dims:
            raise ValueError(unknown("coordinate", name, result.coords))
    for test in tests:
        across, up = x or _first(result, test, "x"), y or _first(result, test, "y")
        if across is not None and up is not None:
            return across, up
    x, y = x or _first(result, _is_geographic, "x"), y or _first(result, _is_geographic, "y")
    sizes = result["status"].sizes
    taken = {dim for name in (x, y) if name is not None for dim in result[name].dims}
    free = [dim for dim in sizes if dim not in taken]
    free = [dim for dim in free if sizes[dim] > 1 or dim not in ("variable", "method")]
    free.sort(key=lambda dim: (dim not in ("variable", "method"), sizes[dim] > 1))
    missing = (x is None) + (y is None)
    if len(free) < missing:
        raise ValueError(
            f"A map needs two dimensions, or stations with latitude and longitude; this result has "
            f"{list(sizes)}. Name the coordinates with x= and y=, or use plot_panel."
        )
    if missing == 2:
        y, x = (dim for dim in sizes if dim in free[-2:])
    return x or free[-1], y or free[-1]


def locate(
    result: xr.Dataset,
    x: Hashable | None = None,
    y: Hashable | None = None,
    mapping: dict[str, Any] | None = None,
    *,
    projected: bool = False,
) -> Places:
    """Find the places of a result, in its ``mapping`` if the axes can be ``projected``."""
    in_degrees = mapping is not None and _states_degrees(mapping)
    own_first = projected and mapping is not None and not in_degrees
    tests = (_is_projected, _is_geographic) if own_first else (_is_geographic, _is_projected)
    across, up = (result[name] for name in _names(result, x, y, tests))
    dims = tuple(dict.fromkeys((*up.dims, *across.dims)))
    if len(dims) not in (1, 2) or not across.ndim or not up.ndim:
        raise ValueError(
            f"The coordinates {across.name!r} and {up.name!r} span {list(dims)}, and a map needs "
            "one or two dimensions. Choose one value of the others with sel."
        )
    pair = (across, up)
    if max(across.ndim, up.ndim) == 2:
        across, up = (c.transpose(*dims) for c in xr.broadcast(across, up))
    xs, ys = numbers(across), numbers(up)
    if xs is None or ys is None:
        return Places(dims, _positions(across, xs), _positions(up, ys), pair, False)
    places = Places(dims, xs, ys, pair, False)
    if (_is_geographic(across, "x") and _is_geographic(up, "y")) or (
        in_degrees and _is_projected(across, "x") and _is_projected(up, "y")
    ):
        places = on_the_globe(places)
    elif mapping is not None and _is_projected(across, "x") and _is_projected(up, "y"):
        places = _in_mapping(places, mapping, projected)
    elif _is_projected(across, "x") and _is_projected(up, "y") and len(dims) == 2:
        places = replace(places, planar=_square_cells(result, across, up))
    if not (np.isfinite(places.x).any() and np.isfinite(places.y).any()):
        raise ValueError(f"The coordinates {across.name!r} and {up.name!r} give no positions.")
    return places


def _square_cells(result: xr.Dataset, *pair: xr.DataArray) -> bool:
    """Tell a raster whose mapping was left behind, as when one variable is taken from a file."""
    if not all(c.name in result.coords and c.size > 1 for c in pair):
        return False
    width, height = (np.median(np.abs(np.diff(c.values.astype(float)))) for c in pair)
    units = {str(c.attrs.get("units")) for c in pair}
    return len(units) == 1 and bool(np.isclose(width, height, rtol=0.01))


def _positions(coordinate: xr.DataArray, values: Array | None) -> Array:
    """Place names and dates side by side, in their order."""
    if values is None and coordinate.ndim > 1:
        raise ValueError(f"The coordinate {coordinate.name!r} must hold numbers to place cells.")
    return np.arange(coordinate.size, dtype=float) if values is None else values


def on_the_globe(places: Places) -> Places:
    """Take the places as longitude and latitude, in which impossible values mark gaps."""
    lon = np.where(np.abs(places.x) <= 720, places.x, np.nan)
    lat = np.where(np.abs(places.y) <= 90.001, places.y, np.nan)
    if lon.ndim == 2:  # ocean models put all the cells of a block of land at one point
        same = (np.diff(lon) == 0) & (np.diff(lat) == 0) & (np.abs(lat[:, 1:]) < 89)
        same = np.pad(same, ((0, 0), (1, 0))) | np.pad(same, ((0, 0), (0, 1)))
        lon, lat = (np.where(same | np.isnan(lon + lat), np.nan, c) for c in (lon, lat))
    return replace(places, x=in_one_piece(lon), y=lat, geographic=True)


def _in_mapping(places: Places, mapping: dict[str, Any], projected: bool) -> Places:
    if mapping.get("grid_mapping_name") != ROTATED:
        units = str(places.coordinates[0].attrs.get("units", "")).lower().removesuffix("s")
        scale = _METRES.get(units, 1.0)
        if units.startswith("rad"):  # the scanning angles of a geostationary satellite
            scale = float(mapping.get("perspective_point_height", 1))
        return replace(places, x=places.x * scale, y=places.y * scale, mapping=mapping)
    lon = in_one_piece(places.x)
    lon = lon - 360 * np.round(np.nanmean(lon) / 360)
    if projected and np.abs(lon).max() <= 180:
        return replace(places, x=lon, mapping=mapping)
    x, y = np.meshgrid(lon, places.y) if len(places.dims) == 2 else (lon, places.y)
    x, y = _unrotated(x, y, *pole(mapping))
    return on_the_globe(replace(places, x=x, y=y))


def pole(mapping: dict[str, Any]) -> tuple[float, float, float]:
    """Give a rotated pole's longitude and latitude, and the true pole's longitude on the grid."""
    names = ("grid_north_pole_longitude", "grid_north_pole_latitude")
    if missing := [name for name in names if name not in mapping]:
        raise ValueError(f"The grid mapping states a rotated pole, but not its {missing[0]}.")
    lon, lat = (float(mapping[name]) for name in names)
    return lon, lat, float(mapping.get("north_pole_grid_longitude", 0))


def _unrotated(x: Array, y: Array, lon: float, lat: float, turn: float) -> tuple[Array, Array]:
    """Give the true longitude and latitude of points on a grid whose pole is at (lon, lat)."""
    origin, top = to_vectors(np.array([lon + 180, lon]), np.array([90 - lat, lat]))
    return to_degrees(to_vectors(x - turn, y) @ np.stack([origin, np.cross(top, origin), top]))
