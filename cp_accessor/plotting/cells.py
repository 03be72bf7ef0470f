"""The corners of a grid's cells, from their centres, on a plane and on the globe."""

from __future__ import annotations

import numpy as np

from .._typing import Array


def edges(centres: Array, axis: int = 0) -> Array:
    """Give the points halfway between centres, and half a step beyond each end."""
    along = np.moveaxis(centres, axis, 0)
    half = np.diff(along, axis=0) / 2 if len(along) > 1 else np.full_like(along, 0.5)
    joined = [along[:1] - half[:1], (along[:-1] + along[1:]) / 2, along[-1:] + half[-1:]]
    return np.moveaxis(np.concatenate(joined), 0, axis)


def corners(centres: Array) -> Array:
    """Give the corners of a curved grid. A cell that has a centre has all four, if it can."""
    for axis in (0, 1, 0, 1):  # a corner needs the centres all round it
        centres = _extended(centres, axis)
    return edges(edges(centres, 0), 1)


def _extended(centres: Array, axis: int) -> Array:
    """Continue each row in a straight line for one step into its gaps."""
    along = np.moveaxis(centres, axis, 0).copy()
    forward, backward = 2 * along[1:-1] - along[:-2], 2 * along[1:-1] - along[2:]
    for part, guess in ((along[2:], forward), (along[:-2], backward)):
        np.copyto(part, guess, where=np.isnan(part))
    return np.moveaxis(along, 0, axis)


def to_vectors(lon: Array, lat: Array) -> Array:
    """Give points of the unit sphere, along a new last axis."""
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def to_degrees(vectors: Array) -> tuple[Array, Array]:
    """Give the longitude and latitude of vectors."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def near(lon: Array, centre: Array | float) -> Array:
    """Add whole turns to longitudes, to bring them within half a turn of ``centre``."""
    return lon - 360 * np.round((lon - centre) / 360)


def in_one_piece(lon: Array) -> Array:
    """Renumber longitudes so that a region across the date line or Greenwich is not torn."""
    known = np.unique(lon[np.isfinite(lon)])
    if len(known) < 2:
        return lon
    if np.ptp(known) > 361:
        return in_one_piece(lon % 360)
    gaps = np.diff(known)
    if gaps.max() - (360 - np.ptp(known)) > np.clip(1.5 * np.median(gaps), 5, 45):
        lon = np.where(lon <= known[gaps.argmax()], lon + 360, lon)
    return lon - 360 if np.nanmax(lon) > 360 and np.nanmin(lon) > 180 else lon


def outlines(corner: Array) -> Array:
    """List the four corners of each cell in turn, along a new last axis."""
    return np.stack([corner[:-1, :-1], corner[:-1, 1:], corner[1:, 1:], corner[1:, :-1]], -1)
