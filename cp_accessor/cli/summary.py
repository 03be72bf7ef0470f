"""Put what was read, and the result, into a few readable lines."""

from __future__ import annotations

import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._typing import Array
from ..containers.time.axis import is_date_like, readable
from ..io.tables.names import is_named
from ..io.tables.reshape import month_columns
from ..plotting.shapes import LOOKS, SLOW_SWING
from ..results.members import with_member_columns
from ..status import OK, STATUSES
from .calls import Call
from .entries import LABELS, Entries, label
from .listing import table

_SETTINGS = ("calibration", "alpha", "correction", "season", "lags", "start", "horizon")
_OF_SEGMENT = ("kind", "n_changes", "min_size")
_SWING = f"{SLOW_SWING} could have done it"
_MEANINGS = {
    "none": "no change was found",
    "possible": f"changed, but {_SWING} (--calibration ar1 gives the shape)",
} | {shape: look.meaning for shape, look in LOOKS.items()}


def plural(count: int, noun: str) -> str:
    """Count something in words."""
    return f"{count:,} {noun}{'s' * bool(count != 1)}"


def what_was_read(call: Call, paths: list[Path], missing: int, arguments: Namespace) -> str:
    """Say in one line what the time is, how far it runs, and how many values are missing."""
    labels = readable(call.labels)
    source = paths[0].name if len(paths) == 1 else f"{len(paths)} files"
    taken = {None: "mean", "min": "low", "max": "peak"}.get(arguments.how, arguments.how)
    steps = plural(
        labels.nunique(), f"{arguments.resample} {taken}" if arguments.resample else "step"
    )
    time = f"time {call.time!r}, {label(labels.min())} to {label(labels.max())} ({steps})"
    time = f"{steps} in the order of the rows" if call.time is None else time
    line = f"Read {source}: {time}; {plural(missing, 'value')} missing."
    if isinstance(call.data, pd.DataFrame) and month_columns(call.data):
        line += "\nEach month is a series of its own; --stack-months reads them as one."
    return line


def _counts_years(call: Call) -> bool:
    """Tell whether the time labels are dates or years."""
    labels = readable(call.labels)
    if labels.dtype.kind not in "fiu":
        return is_date_like(labels)
    return is_named(str(call.time), "year") or 1000 <= labels.min() <= labels.max() <= 2500


def _words(value: Any) -> str:
    return (
        ", ".join(map(str, value))
        if isinstance(value, list)
        else re.sub(r"[\[\]']", "", str(value))
    )


def _per(call: Call, yearly: bool) -> str:
    """Say what slopes are counted by."""
    per, timed = call.keywords.get("per", 1), call.labels.dtype.kind == "m"
    unit = per if isinstance(per, str) else "day" if timed else "year" if yearly else "unit"
    if unit != "unit":
        return f"a {unit}" if per in (1, unit) else f"in {per:g} {unit}s"
    return f"for each {'unit' if per == 1 else f'{per:g} units'} of {call.time or 'the row number'}"


def summarise(result: Any, call: Call) -> str:
    """Describe a result of `test`, `trend`, `classify`, `segment` or `monitor`."""
    attrs, yearly = result.attrs, _counts_years(call)
    per = _per(call, yearly)
    asked = [f"{name} {_words(attrs[name])}" for name in _SETTINGS if name in attrs]
    if call.question == "segment":
        asked += [f"{n} {call.keywords[n]}" for n in _OF_SEGMENT if n in call.keywords]
    asked += ["pieces meet"] * ("continuous" in call.keywords)
    asked += ["no transform"] * (attrs.get("transform") == "none")
    asked += ["stable history"] * (attrs.get("history") == "stable")
    asked += ["beyond a trend"] * bool(attrs.get("trend"))
    asked += ["in logarithms"] * bool(attrs.get("log"))
    asked += [f"given {_words(attrs.get('x'))}"] * ("x" in attrs)
    asked += [f"{attrs.get('direction')} only"] * (attrs.get("direction", "both") != "both")
    lines = [f"Method: {_words(attrs['method'])} ({', '.join(asked)})"]
    if "skipped" in attrs:
        lines.append(f"Left out, as no numeric series: {_words(attrs['skipped'])}")
    if not isinstance(result, xr.Dataset):
        return "\n".join([*lines, "", *_lines(Entries(result, yearly, per), call)])
    result = with_member_columns(result)
    for index in np.ndindex(*(result.sizes.get(dim, 1) for dim in ("variable", "method"))):
        part = result.isel(
            dict(zip(("variable", "method"), index, strict=True)), missing_dims="ignore"
        )
        names = [str(part[dim].item()) for dim in ("variable", "method") if dim in result.dims]
        lines += [
            "",
            *([", ".join(names)] if names else []),
            *_lines(Entries(part, yearly, per), call),
        ]
    return "\n".join(lines)


def _spread(entries: Entries, name: str, chosen: Array, title: str) -> list[str]:
    """Say where most values of a field lie, among some entries."""
    dated = name in LABELS
    values = entries.years(name, chosen) if dated else np.asarray(entries[name][chosen], float)
    # The columns of a wide table may be in different units.
    if np.isfinite(values).sum() <= 3 or not (dated or entries.gridded):
        return []
    method: Any = "nearest" if dated else "linear"
    low, middle, high = np.nanquantile(values, [0.1, 0.5, 0.9], method=method)
    style = ".0f" if dated else "+.3g"
    units = entries.slope_units if name.startswith("slope") else entries.units
    title += f" [{units}]" if units and not dated else ""
    return [f"{title}: median {middle:{style}}, 80% between {low:{style}} and {high:{style}}."]


def _counts(entries: Entries, found: int, verb: str = "changed significantly") -> str:
    reasons = pd.Series(entries["status"]).value_counts()
    tested = int(reasons.get(STATUSES[OK], 0))
    untested = ", ".join(f"{reasons[n]:,} {n}" for n in STATUSES[1:] if reasons.get(n, 0))
    noun = "cells" if entries.gridded and entries.result["status"].ndim > 1 else "series"
    share = f" ({found / tested:.1%})" if tested > 1 else ""
    line = f"{found:,} of {tested:,} tested {noun} {verb}{share}."
    return line + (f" Not tested: {untested}." if untested else "")


def _tested(entries: Entries) -> list[str]:
    changed = entries["significant"].astype(bool)
    return [
        _counts(entries, int(changed.sum())),
        *_spread(entries, "first_after", changed, "Year of change"),
        *_spread(entries, "step", changed, "Step"),
    ]


def _classified(entries: Entries) -> list[str]:
    shapes = entries["shape"]
    shapes = np.where((shapes == "none") & (entries["evidence"] == "possible"), "possible", shapes)
    lines, tested = (
        [_counts(entries, int(entries["significant"].sum()))],
        (shapes != "untested").sum(),
    )
    for shape, meaning in _MEANINGS.items():
        if not (count := int((chosen := shapes == shape).sum())):
            continue
        lines.append(f"{count:>9,} {f'({count / tested:.1%})':>8} {shape}: {meaning}")
        for name, title in LOOKS[shape].summed_up_by if shape in LOOKS else ():
            lines += [" " * 21 + detail for detail in _spread(entries, name, chosen, title)]
    return lines + _doubts(entries)


def _segmented(entries: Entries) -> list[str]:
    found = pd.notna(entries["position"])
    more = " Some series have more; raise --max-changes." * bool(entries["truncated"].any())
    changes = plural(int(found.sum()), "change")
    options = entries.options
    more += " So many were asked for; they were not tested." * ("n_changes" in options)
    if (
        options.get("joint")
        and found.any()
        and not (entries.gridded and entries.result["status"].ndim)
    ):
        lines = [f"{changes} in the series together; a step is their mean.{more}"]
    elif entries.gridded:
        verb = "were divided" if "n_changes" in options else "changed significantly"
        count = int((entries["n_changes"] > 0).sum())
        lines = [_counts(entries, count, verb), f"{changes} in all.{more}"]
    else:
        series = len(entries.result.index.droplevel("change").unique())
        lines = [f"{changes} in {series:,} series.{more}" if series else "No change was found."]
    lines += _spread(entries, "first_after", found, "Year of change")
    return lines + _spread(entries, "step", found, "Step") * ("slope_after" not in entries.result)


def _monitored(entries: Entries) -> list[str]:
    raised = entries["alarm"].astype(bool)
    lines = [_counts(entries, int(raised.sum()), "raised an alarm")]
    if raised.sum() > 3:
        dates = pd.Index(entries["alarm_at"][raised]).sort_values()
        first, middle, last = (label(dates[i]) for i in (0, len(dates) // 2, -1))
        lines.append(f"Alarms: the first at {first}, half by {middle}, the last at {last}.")
    return lines + _spread(entries, "step", raised, "Step")


def _doubts(entries: Entries, more: str = "") -> list[str]:
    """Say how many changes stand in AR(1) noise alone, among the significant and beside them."""
    possible, significant = entries["evidence"] == "possible", entries["significant"].astype(bool)
    among, beside = int((possible & significant).sum()), int((possible & ~significant).sum())
    lines = [f"For {among:,} of these the evidence is only possible: {_SWING}."] * bool(among)
    return lines + [f"{beside:,} {more}, but {_SWING}."] * bool(beside and more)


def _sloped(entries: Entries) -> list[str]:
    found, slopes = entries["significant"].astype(bool), np.asarray(entries["slope"], float)
    verb = f"{'has' if found.sum() == 1 else 'have'} a significant trend"
    up, down = (int((found & side).sum()) for side in (slopes > 0, slopes < 0))
    lines = [_counts(entries, int(found.sum()), verb)]
    lines += [f"Upward: {up:,}. Downward: {down:,}."] * int(found.sum() > 1)
    lines += _doubts(entries, "that did not pass may have a trend")
    return lines + _spread(entries, "slope", np.isfinite(slopes), "Slope of all tested")


def _scales(entries: Entries) -> list[str]:
    """Say how many series were judged on a log scale."""
    if "transformed" not in entries.result:
        return []
    flags = entries.result["transformed"]
    if not entries.gridded and "change" in flags.index.names:  # a series has a row for each
        flags = flags[flags.index.get_level_values(-1) == 0]
    if not (count := int(flags.sum())):
        return []
    return [
        f"{count:,} series {'was' if count == 1 else 'were'} judged on a log scale, which "
        "--no-transform prevents. That does not change the units of sizes."
    ]


def _lines(entries: Entries, call: Call) -> list[str]:
    """Describe the result as its question calls for."""
    describe = {
        "test": _tested,
        "classify": _classified,
        "trend": _sloped,
        "segment": _segmented,
        "monitor": _monitored,
    }
    return describe[call.question](entries) + _scales(entries) + table(entries)
