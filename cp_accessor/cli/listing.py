"""List the entries of a result as a printed table."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..results.members import member_steps
from .entries import LABELS, Entries, label

ALL_ROWS, TOP_ROWS = 40, 10  # a screen; and what is shown of more
MOST_MEMBERS = 6  # whose own steps fit beside the other columns
_FIRST = ("shape", "alarm", *LABELS, "total", "step", "slope", "percent")
_OF_TRANSITION = ("began", "ended", "total")  # other shapes are told by their other fields
_SIDED = re.compile(r"(sd|slope|amplitude|intercept|coef_.*)_(before|after)")
_LAST = (
    *("statistic", "pvalue", "pvalue_adjusted", "pvalue_abrupt", "pvalue_bend"),
    *("significant", "evidence", "transformed", "n_history", "n_obs", "status"),
)


def _chosen(entries: Entries) -> tuple[Array, list[str]]:
    """Choose all entries if they are few, and else the clearest, with a line that says so."""
    if "n_changes" in entries.options:  # such changes have no p-value
        order, name = -np.abs(entries["step"]), "largest steps"
    elif "pvalue" in entries.result:
        order, name = np.asarray(entries["pvalue"], float), "smallest p-values"
    else:
        order, name = -np.asarray(entries["statistic"], float), "highest statistics"
    rows = np.flatnonzero(np.isfinite(order)) if entries.gridded else np.arange(len(order))
    if len(rows) <= ALL_ROWS:
        return rows, []
    return np.argsort(order, kind="stable")[:TOP_ROWS], [f"The {TOP_ROWS} {name}:"]


def _text(name: str, value: Any) -> str:
    if pd.isna(value):
        return ""
    if not isinstance(value, float | np.floating) or name in LABELS:
        return label(value)
    return (
        f"{value:.0f}" if 1e5 <= abs(float(value)) < 1e9 else f"{value:.5g}"
    )  # whichever is shorter


def _cells(entries: Entries, name: str, rows: Array) -> list[str]:
    """Show a field, with its interval if it has one."""
    cells = [_text(name, value) for value in entries[name][rows]]
    if name == "shape":  # "none" would deny a change that is possible
        doubts = entries["evidence"][rows] == "possible"
        return ["?" if doubt and c == "none" else c for c, doubt in zip(cells, doubts, strict=True)]
    if f"{name}_low" in entries.result and name not in member_steps(entries.result):
        ends = zip(cells, entries[f"{name}_low"][rows], entries[f"{name}_high"][rows], strict=True)
        cells = [c + f" [{_text(name, a)}, {_text(name, b)}]" * bool(a < b) for c, a, b in ends]
    if name in _OF_TRANSITION:
        return list(np.where(entries["shape"][rows] == "transition", cells, ""))
    return cells


def _legend(entries: Entries, shown: dict[str, list[str]]) -> list[str]:
    attrs, sloped = entries.result.attrs, "slope" in shown
    bounded = any(cell.endswith("]") for cells in shown.values() for cell in cells)
    relative = "the growth" if attrs.get("log") else "of the mean"
    lines = [f"Steps are in {entries.units}."] * bool(entries.units and "step" in shown)
    if "began" in shown:
        size = f"its total, in {entries.units}" if entries.units else "its total"
        lines.append(f"A transition's size is {size}, and its last_before is half way.")
    lines += [f"Slopes are in {entries.slope_units}."] * (sloped or "slope_after" in shown)
    lines += [f"Percent is {relative}, {entries.per}."] * ("percent" in shown)
    lines += [f"Brackets hold {100 * attrs['ci']:g}% intervals."] if bounded else []
    if "False" in shown.get("significant", ()) and not sloped:
        lines.append("Where significant is False, the date and step are no finding.")
    return [" ".join(lines)] * bool(lines)


def table(entries: Entries) -> list[str]:
    """Give the table, with its title and legend."""
    result, (rows, title) = entries.result, _chosen(entries)
    if not len(rows):
        return []
    hidden = (
        {"status"} if "truncated" in result or (entries["status"][rows] == "ok").all() else set()
    )
    hidden |= {"n_obs"} if entries.gridded else set()
    hidden |= {"significant", "first_after"} if "shape" in result else set()
    hidden |= {"statistic"} if "slope" in result else set()
    hidden |= set() if "shape" in result else set(_OF_TRANSITION)
    if "transformed" in result and not entries["transformed"][rows].any():
        hidden.add("transformed")
    members = member_steps(result) if len(member_steps(result)) <= MOST_MEMBERS else []
    names = *_FIRST, *members, *filter(_SIDED.fullmatch, result), *_LAST
    shown = {n: _cells(entries, n, rows) for n in names if n in result and n not in hidden}
    shown = {name: cells for name, cells in shown.items() if any(cells)}
    return [*title, pd.DataFrame(shown, entries.names(rows)).to_string(), *_legend(entries, shown)]
