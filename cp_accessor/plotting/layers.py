"""What a map shows of a result: each field's values, words and colours."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from ..errors import unknown
from .results import SHAPE_COLOURS, as_numbers, is_bend, question_of, shape_names

_SIGNED = {
    "step": "step",
    "slope": "slope, after any change",
    "slope_before": "slope before the change",
    "slope_after": "slope after the change",
    "slope_change": "change of slope",
}


@dataclass(frozen=True)
class Layer:
    """One field, missing where there is nothing to show."""

    values: xr.DataArray
    title: str
    units: Any = None
    blank: str = "not significant"  # what a tested place without a value means
    signed: bool = False  # zero is the middle of the colours
    years: bool = False  # the values are decimal years
    classes: dict[str, str] = field(default_factory=dict)  # the name and colour of values 0, 1, ...


def one_change(result: xr.Dataset) -> xr.Dataset:
    """Reduce a result to one change for each place, with ``significant`` where there is one."""
    question = question_of(result)
    if question == "monitor":
        return result.assign(significant=result["alarm"].astype(bool))
    if question == "segment":
        if "change" in result.dims:
            strongest = result["pvalue"].fillna(2).argmin("change")
            result = result.isel(change=strongest, drop=True)
        return result.assign(significant=result["n_changes"] > 0)
    return result


def default_fields(result: xr.Dataset) -> list[str]:
    """Name what is worth mapping, the most telling first."""
    question = question_of(result)
    if question == "classify":
        return ["shape", "year", "slope"]
    if question == "monitor":
        return ["alarm_at", "step"]
    return ["year", "step", *["slope_change"] * ("slope_after" in result)]


def layer(result: xr.Dataset, name: str) -> Layer:
    """Give a field of a result, or one that follows from its fields, where it is significant."""
    question, changed = question_of(result), result["significant"].astype(bool)
    derived = ["year"]
    derived += ["slope", "slope_change"] * ("slope_after" in result)
    derived += ["year_of_bend"] * (question == "classify")
    if name not in result and name not in derived:
        raise ValueError(unknown("field", name, dict.fromkeys([*derived, *result.data_vars])))
    blank = "no alarm" if question == "monitor" else "not significant"
    if question == "classify" and name in ("shape", "year", "year_of_bend"):
        return _of_shapes(result, name)
    if name == "year":
        found = _year(result, "change")
    elif name == "alarm_at":
        found = _of_labels(result[name], "date of the alarm")
    elif name in _SIGNED:
        source = result[name if name in result else "slope_after"]
        values = source - result["slope_before"] if name == "slope_change" else source
        per = "per year" if name != "step" and "year" in result.data_vars else None
        found = Layer(values, _SIGNED[name], source.attrs.get("units", per), signed=True)
    else:
        found = _of_labels(result[name], name)
    return replace(found, values=found.values.where(changed), blank=blank)


def _of_labels(labels: xr.DataArray, title: str) -> Layer:
    values, kind = as_numbers(labels.values)
    units = {"days": "days", "ranks": "rank", "labels": labels.attrs.get("units")}.get(kind)
    return Layer(labels.copy(data=values), title, units, years=kind == "years")


def _year(result: xr.Dataset, what: str) -> Layer:
    if "year" in result.data_vars:
        return Layer(result["year"].astype(float), f"year of the {what}", years=True)
    labels = _of_labels(result["first_after"], f"first label after the {what}")
    if labels.years:
        return replace(labels, title=f"year of the {what}")
    if result["first_after"].dtype.kind == "f" or "position" not in result:
        return labels
    return Layer(result["position"].astype(float), f"position of the {what}")


def _of_shapes(result: xr.Dataset, name: str) -> Layer:
    names = result["shape"].copy(data=shape_names(result))
    if name == "shape":
        codes = np.select([names.values == shape for shape in SHAPE_COLOURS], range(6), np.nan)
        classes = {shape.replace("_", " "): colour for shape, colour in SHAPE_COLOURS.items()}
        return Layer(names.copy(data=codes), "shape of the change", None, "none", classes=classes)
    jumped = names.isin(["step", "step_and_trend"]) | ((names == "several") & ~is_bend(result))
    what, chosen = ("jump", jumped) if name == "year" else ("bend", names == "bend")
    found = _year(result, what)
    return replace(found, values=found.values.where(chosen), blank=f"no {what}")


def colours(found: Layer, values: xr.DataArray) -> dict[str, Any]:
    """Choose a colour map, and limits that suit all of ``values``."""
    from matplotlib.colors import ListedColormap

    if found.classes:
        cmap = ListedColormap(list(found.classes.values()))
        return {"cmap": cmap, "vmin": -0.5, "vmax": len(found.classes) - 0.5}
    known = values.values[np.isfinite(values.values)]
    if found.signed:  # symmetric, and not set by a few extreme cells
        limit = float(np.quantile(np.abs(known), 0.99) or np.abs(known).max()) if len(known) else 0
        return {"cmap": "RdBu_r", "vmin": -(limit or 1), "vmax": limit or 1}
    low, high = (known.min(), known.max()) if len(known) else (0, 1)
    room = float(low == high and (found.years or abs(low) >= 1))
    return {"cmap": "viridis", "vmin": low - room, "vmax": high + room}
