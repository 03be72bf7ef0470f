"""Turn the places of a result into a cartopy projection. Import this only if cartopy is there."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from cartopy import crs as ccrs
from pyproj import CRS
from pyproj.exceptions import CRSError

from .places import ROTATED, Places, pole

_RADIUS = 6378137.0


class _Bounded(ccrs.Projection):
    """Any coordinate system as a projection, which must know where it ends."""

    def __init__(self, definition: Any, bounds: tuple[float, float, float, float]) -> None:
        super().__init__(definition)
        self.bounds = bounds
        self.threshold = (bounds[1] - bounds[0]) / 1000

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.proj4_init, self.bounds)


def _plate_carree(west: float, east: float) -> Any:
    """Give a plate carrée whose x is the longitude itself, also beyond 180 degrees."""
    if west >= -180 and east <= 180:
        return ccrs.PlateCarree()
    middle, metres = (west + east) / 2, math.radians(_RADIUS)
    definition = f"+proj=eqc +R={_RADIUS} +lon_0={middle} +x_0={middle * metres} +to_meter={metres}"
    return _Bounded(f"{definition} +type=crs", (middle - 180, middle + 180, -90, 90))


def projection_of(places: Places, west: float, east: float) -> Any:
    """Give the projection whose coordinates the places are in, or None if they have none."""
    if places.geographic:
        return _plate_carree(west, east)
    if places.mapping is None:
        return None
    if places.mapping.get("grid_mapping_name") == ROTATED:
        return ccrs.RotatedPole(*pole(places.mapping))
    try:
        crs = CRS.from_cf(places.mapping)
    except (CRSError, KeyError) as error:
        raise ValueError(
            f"The grid mapping cannot be read ({error}). Pass projection=False to draw without it."
        ) from error
    south, north = np.nanmin(places.y), np.nanmax(places.y)
    room = max(east - west, north - south, 1e4) / 2
    return _Bounded(crs, (west - room, east + room, south - room, north + room))
