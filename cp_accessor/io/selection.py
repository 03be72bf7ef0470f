"""Select a period, a region or some stations by their labels."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._typing import Array
from ..containers.columns import UnknownNameError
from ..containers.time.axis import is_date_like, readable, show_label
from ..containers.time.dates import typed_date
from ..containers.xarray.grids import find_dim
from ..errors import unknown
from .options import Options

_ALIASES = (("lat", "latitude", "nav_lat"), ("lon", "longitude", "nav_lon"))
#: A colon parts the ends of a range, unless it is inside a time of day.
_ZONED = re.compile(r":\d\d(\.\d+)? ?(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)$")
_END = r"(?:[^:]*[T ]\d\d(?::\d\d(?![\d-])){1,2}|[^:]*)"


def as_mapping(sel: Any) -> dict[str, Any]:
    """Take ``{"lat": slice(40, 60)}``, or ``"lat=40:60"`` and lists of such."""
    if sel is None or isinstance(sel, Mapping):
        return dict(sel or {})
    items = re.split(r"\s+(?=\w+=)", sel.strip()) if isinstance(sel, str) else list(sel)
    chosen: dict[str, Any] = {}
    for item in items:
        name, _, wanted = str(item).partition("=")
        if not name or not wanted or name in chosen:
            raise ValueError(
                f"sel= takes each name once, as NAME=FROM:TO or NAME=LABEL,LABEL; got {item!r}."
            )
        chosen[name] = wanted
    return chosen


def _number(name: str, given: Any) -> float:
    try:
        return float(given)
    except (TypeError, ValueError):
        raise ValueError(f"The labels of {name!r} are numbers; got {given!r}.") from None


def _date_range(name: str, labels: pd.Index, low: Any, high: Any, options: Options) -> Array:
    """Select dates. An end such as "1990" stands for the whole of that year."""
    try:
        ends = [typed_date(end, options.dayfirst, options.time_format) for end in (low, high)]
        zoned = any(getattr(end, "tzinfo", None) or _ZONED.search(str(end)) for end in ends)
        if isinstance(labels, pd.DatetimeIndex) and not zoned:  # clocks may skip a local midnight
            labels = labels.tz_localize(None)
        codes, distinct = labels.factorize(sort=True)
        first, stop = readable(distinct).slice_locs(*ends)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise ValueError(
            f"The labels of {name!r} are dates, such as 1990, 1990-06 or 1990-06-30; got "
            f"{low if high in (low, None) else high if low is None else (low, high)!r}."
        ) from None
    return (codes >= first) & (codes < stop)


def _number_range(name: str, values: Array, low: Any, high: Any, role: str) -> Array:
    start = -np.inf if low is None else _number(name, low)
    end = np.inf if high is None else _number(name, high)
    if role == "lon" and None not in (low, high):  # eastward, on a grid from 0 or from -180
        return (values - start + 1e-4) % 360 <= (
            end - start if end > start else (end - start) % 360
        ) + 2e-4
    start, end = sorted((start, end))
    if role == "time" and end % 1 == 0 and 1000 <= end <= 2500:  # decimal years
        return (values >= start) & (values < end + 1)
    if values.dtype == np.float32:
        return (values >= np.float32(start)) & (values <= np.float32(end))
    return (values >= start) & (values <= end)


def _nearest(name: str, values: Array, given: Any, role: str) -> Array:
    """Select the label of the cell that a position falls in."""
    target = _number(name, given)
    distance = np.abs((values - target + 180) % 360 - 180 if role == "lon" else values - target)
    steps = np.diff(np.unique(values[np.isfinite(values)]))
    reach = (
        np.median(steps) if len(steps) and role in ("lat", "lon", "axis") else 1e-6 * abs(target)
    )
    return (values == values[np.nanargmin(distance)]) & (distance <= reach)


def _matches(name: str, labels: pd.Index, wanted: Any, role: str, options: Options) -> Array:
    """Tell which labels a range, a label or a list of labels selects."""
    labels = readable(labels) if role == "time" else labels
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(np.asarray(labels))
    dated, numeric = is_date_like(labels), labels.dtype.kind in "fiu"
    texts = (
        None
        if dated or numeric
        else labels.map(lambda v: v.decode() if isinstance(v, bytes) else str(v)).str.strip()
    )
    if isinstance(wanted, str) and not (texts is not None and wanted in texts):
        ends = (
            re.fullmatch(f"({_END}):({_END})", wanted) if not re.fullmatch(_END, wanted) else None
        )
        wanted = slice(ends[1] or None, ends[2] or None) if ends else wanted.split(",")
    if isinstance(wanted, tuple) and len(wanted) == 2 and texts is None:
        wanted = slice(*wanted)
    if isinstance(wanted, slice):
        if wanted.step is not None:
            raise ValueError(f"A range of {name!r} takes no step.")
        if dated:
            found = [_date_range(name, labels, wanted.start, wanted.stop, options)]
        else:
            values = labels if texts is None else pd.to_numeric(texts, errors="coerce")
            found = [_number_range(name, values.to_numpy(), wanted.start, wanted.stop, role)]
        wanted = [":".join("" if end is None else str(end) for end in (wanted.start, wanted.stop))]
    else:
        wanted = list(wanted) if np.ndim(wanted) else [wanted]
        if texts is not None:
            found = [np.asarray(texts == str(one)) for one in wanted]
        elif dated:
            found = [_date_range(name, labels, one, one, options) for one in wanted]
        elif role == "time" or labels.dtype.kind != "f":
            found = [_number_range(name, labels.to_numpy(), one, one, role) for one in wanted]
        else:
            found = [_nearest(name, labels.to_numpy(), one, role) for one in wanted]
    for one, chosen in zip(wanted, found, strict=True):
        if not chosen.any():
            if texts is not None:
                raise ValueError(unknown(f"label of {name!r}:", one, texts.unique()))
            span = f"{show_label(labels.min())} to {show_label(labels.max())}"
            raise ValueError(f"Nothing lies at {one} along {name!r}, which runs from {span}.")
    return np.any(found, axis=0)


def selects_time(name: str, time: Hashable) -> bool:
    """Tell whether a name in ``sel`` stands for the time."""
    return name in ("time", "date", "year") or name.lower() == str(time).lower()


def _resolve(name: str, known: list[Hashable], time: Hashable) -> tuple[Any, str]:
    """Give the name that the data use, and what kind of axis it is."""
    family = next((names for names in _ALIASES if name.lower() in names), (name.lower(),))
    alike = [other for other in known if str(other).lower() in family]
    alike += [time] * selects_time(name, time)
    if name not in known and not alike:
        raise UnknownNameError(unknown("name in sel=:", name, known))
    found = name if name in known else alike[0]
    return found, "time" if found == time else family[0] if family in _ALIASES else "other"


def select_rows(frame: pd.DataFrame, sel: dict[str, Any], options: Options) -> pd.DataFrame:
    """Keep the rows that every entry selects."""
    time = frame.index.name or "time"
    for given, wanted in sel.items():
        name, role = _resolve(given, [time, *frame.columns], time)
        labels = frame.index if name == time else pd.Index(frame[name])
        frame = frame[_matches(name, labels, wanted, role, options)]
    return frame


def select_cells(dataset: xr.Dataset, sel: dict[str, Any], options: Options) -> xr.Dataset:
    """Keep the times and places that every entry selects. Dimensions stay, even with one label."""
    if not sel:
        return dataset
    time, inside = find_dim(dataset, next(iter(options.time), None)), None
    fixed = [name for name, array in dataset.data_vars.items() if time not in array.dims]
    for given, wanted in sel.items():
        name, role = _resolve(
            given, list(dict.fromkeys([*dataset.dims, *dataset.coords, *fixed])), time
        )
        array = dataset[name]
        role = "axis" if role == "other" and name in dataset.dims else role
        labels = array.to_index() if name in dataset.indexes else pd.Index(array.to_numpy().ravel())
        if array.ndim > 1 and not (isinstance(wanted, slice | tuple) or ":" in str(wanted)):
            raise ValueError(f"{name!r} varies along {array.dims}; select a range of it.")
        chosen = _matches(name, labels, wanted, role, options).reshape(array.shape)
        if array.ndim > 1:
            inside = xr.Variable(array.dims, chosen) & (True if inside is None else inside)
        elif array.ndim:
            places = np.flatnonzero(chosen)
            if role == "lon" and name in dataset.indexes and (np.diff(places) > 1).any():
                dataset = _across_the_seam(dataset, name, places)
            else:
                dataset = dataset.isel({array.dims[0]: _run(places)})
                if inside is not None:
                    inside = inside.isel({array.dims[0]: places}, missing_dims="ignore")
    return dataset if inside is None else _cut_out(dataset, inside, time)


def _run(places: Array) -> Any:
    return slice(places[0], places[-1] + 1) if (np.diff(places) == 1).all() else places


def _across_the_seam(dataset: xr.Dataset, name: Hashable, places: Array) -> xr.Dataset:
    """Join the two ends of a global grid, so that the longitudes of a region keep rising."""
    gaps = np.flatnonzero(np.diff(places) > 1) + 1
    ends = len(gaps) == 1 and places[0] == 0 and places[-1] == dataset.sizes[name] - 1
    if not (
        ends
        and min(gaps[0], len(places) - gaps[0]) > 0
        and len(places) > 2
        and dataset.indexes[name].is_monotonic_increasing
    ):
        return dataset.isel({name: places})
    dataset = dataset.isel({name: np.roll(places, -gaps[0])})
    east = dataset[name].to_numpy()
    west = east[0] - 360 * (east[0] >= 180)
    return dataset.assign_coords({name: (name, west + (east - east[0]) % 360, dataset[name].attrs)})


def _cut_out(dataset: xr.Dataset, inside: xr.Variable, time: Hashable) -> xr.Dataset:
    """Keep the box around a region of a curved grid, with the cells outside the region blank."""
    if not inside.any():
        raise ValueError("No cell lies in all the ranges of sel=.")
    used = {d: np.flatnonzero(inside.any([o for o in inside.dims if o != d])) for d in inside.dims}
    box = {d: slice(places[0], places[-1] + 1) for d, places in used.items()}
    dataset, mask = dataset.isel(box), xr.DataArray(inside.isel(box))
    return dataset.assign(
        {
            name: array.where(mask).assign_attrs(array.attrs)
            for name, array in dataset.data_vars.items()
            if {time, *mask.dims} <= set(array.dims)
        }
    )
