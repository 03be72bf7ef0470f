"""Read a result for drawing: which question it answers, and its labels as numbers."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..status import EVIDENCE, SHAPES

NONE, POSSIBLE, CLEAR = (EVIDENCE.index(name) for name in ("none", "possible", "clear"))

_TELLING_FIELDS = {
    "shape": "classify",
    "alarm": "monitor",
    "truncated": "segment",
    "n_changes": "segment",
    "significant": "test",
}


def question_of(result: Any) -> str | None:
    """Name the accessor method that gave a Dataset or a frame, or None if none did."""
    fields = set(getattr(result, "data_vars", getattr(result, "columns", ())))
    if not {"step", "first_after"} <= fields:
        return "trend" if {"slope", "significant", "evidence"} <= fields else None
    return next((name for field, name in _TELLING_FIELDS.items() if field in fields), "segment")


def shape_names(result: Any) -> Array:
    """Give the name of each series' shape, from categories or from their codes."""
    shape = np.asarray(result["shape"])
    if shape.dtype.kind in "iuf":
        return np.array(SHAPES)[np.nan_to_num(shape).astype(int)]
    return shape.astype(str)


def grades(result: Any) -> Array:
    """Give each series' index into `EVIDENCE`. A result from before that field has no doubts."""
    if "evidence" not in result:
        return np.where(np.asarray(result["significant"], bool), CLEAR, NONE)
    evidence = np.asarray(result["evidence"])
    if evidence.dtype.kind in "iuf":
        return np.nan_to_num(evidence).astype(int)
    return np.select([evidence.astype(str) == name for name in EVIDENCE], range(len(EVIDENCE)))


def rate_units(result: Any, name: str) -> str:
    """Give the units of a trend's slope or percent in words, such as "K per decade"."""
    said = re.fullmatch(r"(?:1 |(.*?) )?(\w+|\(.*\))-1", result[name].attrs.get("units", ""))
    if said:
        per = "decade" if result.attrs.get("per") == "decade" else said[2].strip("()")
        return f"{said[1] or ''} per {per}".strip()
    per, start = result.attrs.get("per", 1), result.get("start")
    if not isinstance(per, str):
        kind = "i" if start is None else start.dtype.kind
        dated = start is not None and (
            "time_calendar" in start.attrs or "period" in str(start.dtype)
        )
        unit = "year" if kind == "M" or dated else "day" if kind == "m" else "time unit"
        per = unit if per == 1 else f"{per:g} {unit}s"
    return f"{'% ' * name.startswith('percent')}per {per}"


def is_bend(result: Any) -> Any:
    """Tell the changes of slope alone from those with a jump. A transition has no step at all."""
    return (result["step"] == 0) & result["slope_after"].notnull()


def as_numbers(labels: Array) -> tuple[Array, str]:
    """Give the labels of a grid's result as numbers, and what those are: years, days or labels."""
    if labels.dtype.kind in "fiub":
        return labels.astype(float), "labels"
    if labels.dtype.kind == "m":
        return labels / np.timedelta64(1, "D"), "days"
    if labels.dtype.kind == "M":
        year = labels.astype("M8[Y]")
        start, end = year.astype(labels.dtype), (year + 1).astype("M8[D]")
        return year.astype(float) + 1970 + (labels - start) / (end - start), "years"
    codes, distinct = pd.factorize(labels.ravel(), sort=True)
    text = pd.Series([*map(str, distinct), ""])  # dates of other calendars are held as text
    parts = text.str.extract(r"^(-?\d{4,})-(\d\d)-(\d\d)(?:[T ](\d\d))?").astype(float)
    if (parts[0].isna() & (text != "")).any():
        ranks = np.where(text == "", np.nan, np.arange(len(text)))
        return ranks[codes].reshape(labels.shape), "ranks"
    year, month, day, hour = (parts[i].to_numpy() for i in range(4))
    years = year + (month - 1 + (day - 1 + np.nan_to_num(hour) / 24) / 31) / 12
    return years[codes].reshape(labels.shape), "years"
