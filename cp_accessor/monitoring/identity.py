"""What makes a monitored series the same in the next call, beside its keys and coordinates.

A result records it in ``attrs["identity"]``. What only one side states is no disagreement.
"""

from __future__ import annotations

import contextlib
import json
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._typing import Array
from ..containers.time.axis import TimeAxis
from ..containers.time.stamps import stamps_of
from .saved import other_series

Identity = dict[str, Any]

#: The attrs that say what values are. `read` writes the last.
_STATED = {"units": "units", "cell_methods": "cell methods", "resampled": "summaries of periods"}
_UNEQUAL = 0.12  # by which steps of a regular axis may differ, as February's does
_RESAMPLED = 2.5  # months make a quarter, while a second satellite only halves the step
_SECONDS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}


def stated(attrs: Mapping[Hashable, Mapping[Any, Any]]) -> Identity:
    """Collect what the attrs of each variable say of its values."""
    found = {
        key: {str(name): own[key] for name, own in attrs.items() if isinstance(own.get(key), str)}
        for key in _STATED
    }
    return {key: values for key, values in found.items() if values}


def stated_by_table(obj: pd.Series[Any] | pd.DataFrame) -> Identity:
    """Collect the same from a table, whose attrs speak of all columns or have a dict by column."""
    names = obj.columns if isinstance(obj, pd.DataFrame) else [obj.name]
    tables = {key: own for key, own in obj.attrs.items() if isinstance(own, dict)}
    tables.setdefault("units", tables.get("column_units", {}))  # as `read` gives them
    each = {name: {key: own.get(name) for key, own in tables.items()} for name in names if tables}
    return stated(each | {None: obj.attrs})


def recorded(earlier: pd.DataFrame | xr.Dataset) -> Identity:
    """Read a result's identity. One of version 1 has only what its fields tell."""
    if "identity" in earlier.attrs:
        return dict(json.loads(earlier.attrs["identity"]))
    last = earlier.get("last_seen", pd.Series())
    zone = getattr(last.dtype, "tz", None) or last.attrs.get("time_zone", "").partition("from ")[2]
    units = {earlier.attrs.get("variable"): earlier["step"].attrs} if "step" in earlier else {}
    if isinstance(earlier, xr.Dataset) and "variable" in earlier.coords:
        names = np.ravel(earlier["variable"])
        common = [next(iter(units.values()), {}).get("units")] * len(names)
        each = np.ravel(earlier["units"]).tolist() if "units" in earlier.coords else common
        units = {name: {"units": own or None} for name, own in zip(names, each, strict=True)}
    return stated(units) | ({"zone": str(zone)} if zone else {})


def _is_amount_of(amount: str, rate: str) -> bool:
    """Tell whether some units are those of a rate times a time, written out or cancelled."""
    return amount.startswith(f"{rate} ") or rate.startswith((f"{amount} ", f"{amount}/"))


def check_values(old: Identity, new: Identity) -> None:
    """Refuse values of another column, in other units, or summed up in another way."""
    if old.get("column", new.get("column")) != new.get("column", old.get("column")):
        raise other_series("the value column is", repr(new["column"]), repr(old["column"]))
    for key, words in _STATED.items():
        had, has = old.get(key, {}), new.get(key, {})
        for name, now in has.items():
            nameless = len(had) == len(has) == 1 and "None" in (name, *had)
            before = next(iter(had.values())) if nameless else had.get(name, now)
            # Results that were saved earlier spell the units of a summed rate "mm/day, summed".
            rate = before.removesuffix(", summed")
            if before != now and not (rate != before and _is_amount_of(now, rate)):
                whose = "" if name == "None" else f" of {name!r}"
                raise other_series(f"the {words}{whose} are", repr(now), repr(before))


def zone_of(axis: TimeAxis) -> Identity:
    """Name the labels' time zone."""
    zone = getattr(axis.dates, "tz", None)
    return {} if zone is None else {"zone": str(zone)}


def check_zone(old: Identity, axis: TimeAxis) -> None:
    """Refuse dates whose local times, and so whose seasons, are not those of the earlier zone."""
    before, now = old.get("zone"), zone_of(axis).get("zone")
    if before is None or now in (None, before):
        return
    with contextlib.suppress(KeyError, ValueError):  # a zone that has no name to look up
        if axis.dates.tz_convert(before).tz_localize(None).equals(axis.dates.tz_localize(None)):
            return
    raise other_series("the time zone is", now, before, "Convert the labels with tz_convert.")


def _steps(stamps: Array) -> Array:
    steps = np.diff(stamps)
    return steps.real + steps.imag / 1e9


def spacing_of(labels: pd.Index) -> Identity:
    """Give the step of labels that are regular but for absent ones."""
    steps = _steps(stamps_of(labels)) if len(labels) > 2 else np.zeros(1)
    usual = float(np.median(steps))
    regular = np.mean(np.abs(steps - usual) < _UNEQUAL * usual) > 0.5
    return {"spacing": usual} if regular and steps.min() >= (1 - _UNEQUAL) * usual else {}


def check_spacing(old: Identity, axis: TimeAxis, seen: Array) -> None:
    """Refuse labels that are sampled otherwise, such as days after monthly means."""
    if "spacing" not in old:
        return
    before, stamps = old["spacing"], stamps_of(axis.labels)
    own = _steps(stamps)
    if len(own) > 1 and np.ptp(own) < _UNEQUAL * own.max() and own.min() > _RESAMPLED * before:
        now = np.median(own)
    else:  # a long step may be a gap, but a short one is not
        steps = own if len(own) else _steps(np.append(seen[seen < stamps[0]][:1], stamps))
        now = np.median(steps) if len(steps) else before
        if now * _RESAMPLED > before:
            return
    advice = "Resample them as the history was, or monitor the whole record again."
    raise other_series("the time step is", _show(now, axis), _show(before, axis), advice)


def _show(step: float, axis: TimeAxis) -> str:
    if axis.labels.dtype.kind in "iuf" or isinstance(axis.labels, pd.PeriodIndex):
        return f"{step:.4g}"
    unit = next((unit for unit, size in _SECONDS.items() if step >= size), "seconds")
    count = step / _SECONDS[unit]
    return f"{count:.4g} {unit[:-1] if count == 1 else unit}"
