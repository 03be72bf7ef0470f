"""What a map shows of a result: each field's values, words and colours."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from ..errors import unknown
from .results import (
    as_numbers,
    grades,
    is_bend,
    question_of,
    rate_units,
    shape_names,
)
from .shapes import JUMPING, LEVEL, LOOKS, in_words
from .style import BLUE, SKY

_SIGNED = {
    "step": "step",
    "slope": "slope, after any change",
    "slope_before": "slope before the change",
    "slope_after": "slope after the change",
    "slope_change": "change of slope",
    "total": "total change",
}
_BOUNDS = {"low": "lower bound", "high": "upper bound"}
_DATED = {"year": "change", "year_of_jump": "jump", "year_of_bend": "bend"}  # of a classification
_ENDS = {"began": "last {} at the old level", "ended": "first {} at the new level"}
_NO_ENDS = "no step or transition"


@dataclass(frozen=True)
class Layer:
    """One field, missing where there is nothing to show."""

    values: xr.DataArray
    title: str
    units: Any = None
    blank: str = "not significant"  # what a tested place without a value means
    signed: bool = False  # the colours diverge from zero, if the signs differ
    sized: bool = False  # `units` follow those of the data, where variables differ in them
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
    if question == "trend":
        return ["slope"]
    if question == "classify":
        return ["shape", "year", "total" if "total" in result else "slope"]
    if question == "monitor":
        return ["alarm_at", "step"]
    return ["year", "step", *["slope_change"] * ("slope_after" in result)]


def layer(result: xr.Dataset, name: str) -> Layer:
    """Give a field of a result, or one that follows from its fields, where it is significant.

    A trend has a value in every tested place.
    """
    question, changed = question_of(result), result["significant"].astype(bool)
    derived = ["year"] * (question != "trend")
    derived += ["slope", "slope_change"] * ("slope_after" in result)
    derived += ["year_of_jump", "year_of_bend"] * (question == "classify")
    derived += ["duration"] * ("began" in result)
    if name not in result and name not in derived:
        raise ValueError(unknown("field", name, dict.fromkeys([*derived, *result.data_vars])))
    if name == "evidence":
        codes = result[name].copy(data=grades(result) - 1)
        classes = {"possible": SKY, "clear": BLUE}
        return Layer(codes.where(codes >= 0), "evidence", blank="none", classes=classes)
    if question == "trend":
        return _of_trend(result, name)
    if question == "classify" and name in ("shape", *_DATED):
        return _of_shapes(result, name)
    if name in (*_ENDS, "duration"):
        return _of_ends(result, name)
    if name == "transformed":
        flags = result[name].astype(bool)
        classes = {"log scale": BLUE}
        return Layer(0 * flags.where(flags), "scale", blank="the data's scale", classes=classes)
    if name == "pvalue_bend":  # which every tested series has, whether it has changed or not
        return Layer(result[name], "p-value of a bend", blank="no value")
    size, _, end = name.rpartition("_")
    size, bound = (size, f", {_BOUNDS[end]}") if end in _BOUNDS else (name, "")
    blank = "no alarm" if question == "monitor" else "not significant"
    if question == "classify":
        changed, blank = _with_size(result, size, changed, blank)
    if name == "year":
        found = _year(result, "change")
    elif name == "alarm_at":
        found = _of_labels(result[name], "date of the alarm")
    elif size in _SIGNED or size.startswith("step_"):
        source = values = result[name if name in result else "slope_after"]
        if name == "slope_change" and name not in result:
            values = source - result["slope_before"]
        title = _SIGNED.get(size, "own step") + bound
        per = "per year" if "slope" in name and "year" in result.data_vars else None
        found = Layer(values, title, source.attrs.get("units", per), signed=True)
        found = replace(found, sized="slope" not in name or bool(found.units))  # it needs its time
    else:
        found = _of_labels(result[name], name)
    return replace(found, values=found.values.where(changed), blank=blank)


def _with_size(
    result: xr.Dataset, size: str, changed: xr.DataArray, blank: str
) -> tuple[xr.DataArray, str]:
    """Narrow a classification to the places that have this size, and say what the others are."""
    if size == "slope":  # a slope of 0 would read as no change
        return changed & ~np.isin(shape_names(result), LEVEL), "none, or steady levels"
    if size == "step":
        return changed, "no step"
    if size == "slope_change" and "pvalue_bend" in result:  # every series has a best bend
        is_bent = result["pvalue_bend"] <= result.attrs.get("alpha", 0.05)
        return changed & is_bent, "no significant bend"
    return changed, blank


def _of_ends(result: xr.Dataset, name: str) -> Layer:
    """Give the dates on either side of a step or a transition, or the time between them."""
    ends = xr.concat([result[end] for end in _ENDS], "_end")  # so that ranks are of both
    found = replace(_of_labels(ends, name), blank=_NO_ENDS)
    began, ended = found.values
    if name == "duration":
        units = "years" if found.years else found.units
        return Layer(ended - began, "time between the two levels", units, _NO_ENDS)
    title = _ENDS[name].format("year" if found.years else "label")
    return replace(found, values=began if name == "began" else ended, title=title)


def _of_trend(result: xr.Dataset, name: str) -> Layer:
    values, (size, _, end) = result[name].where(result["slope"].notnull()), name.partition("_")
    if size not in ("slope", "percent", "total", "tau", "statistic"):
        return replace(_of_labels(values, name), blank="no value")
    title = {"slope": "trend", "percent": "relative trend"}.get(size) or _SIGNED.get(size, size)
    title += " of the logarithm" * (size in ("slope", "total") and bool(result.attrs.get("log")))
    title += f", {_BOUNDS[end]}" if end in _BOUNDS else ""
    rate = size in ("slope", "percent")
    units = rate_units(result, name) if rate else result[name].attrs.get("units")
    return Layer(values, title, units, "no value", signed=True, sized=size in ("slope", "total"))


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
        codes = np.select([names.values == shape for shape in LOOKS], range(len(LOOKS)), np.nan)
        classes = {in_words(shape): look.colour for shape, look in LOOKS.items()}
        return Layer(names.copy(data=codes), "shape of the change", None, "none", classes=classes)
    jumped = names.isin(JUMPING) | ((names == "several") & ~is_bend(result))
    found = _year(result, what := _DATED[name])
    if name == "year":
        return replace(found, blank="no date")
    chosen = jumped if what == "jump" else names.isin(["bend", "several"]) & ~jumped
    return replace(found, values=found.values.where(chosen), blank=f"no {what}")


def colours(found: Layer, values: xr.DataArray) -> dict[str, Any]:
    """Choose a colour map, and limits that suit all of ``values``."""
    from matplotlib.colors import ListedColormap

    if found.classes:
        cmap = ListedColormap(list(found.classes.values()))
        return {"cmap": cmap, "vmin": -0.5, "vmax": len(found.classes) - 0.5}
    known = values.values[np.isfinite(values.values)]
    if found.signed:  # from 0, and not set by a few extreme cells
        limit = float(np.quantile(np.abs(known), 0.99) or np.abs(known).max()) if len(known) else 0
        if limit and found.title != "step":  # a step keeps the panel's colours for up and down
            if known.min() >= 0:
                return {"cmap": "YlOrRd", "vmin": 0, "vmax": limit}
            if known.max() <= 0:
                return {"cmap": "YlGnBu_r", "vmin": -limit, "vmax": 0}
        return {"cmap": "RdBu_r", "vmin": -(limit or 1), "vmax": limit or 1}
    low, high = (known.min(), known.max()) if len(known) else (0, 1)
    if found.years and len(known):  # nor is the scale of dates set by a few
        low, high = np.quantile(known, [0.01, 0.99], method="nearest")
    room = float(low == high and (found.years or abs(low) >= 1))
    return {"cmap": "viridis", "vmin": low - room, "vmax": high + room}
