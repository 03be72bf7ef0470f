"""Put a result into a few readable lines."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..accessors.axis import show_label
from ..status import OK, STATUSES

_ALL_ROWS, _TOP_ROWS = 40, 10
_SHOWN = (
    "last_before",
    "first_after",
    "ci_start",
    "ci_end",
    "step",
    "statistic",
    "pvalue",
    "pvalue_adjusted",
    "significant",
)


def printable(text: str) -> str:
    """Replace the characters that a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def summarise(result: Any) -> str:
    """Describe a result of `test` or `segment`."""
    attrs = result.attrs
    asked = [
        f"{name} {attrs[name]}"
        for name in ("calibration", "alpha", "correction", "season", "lags")
        if name in attrs
    ]
    asked += ["beyond a trend"] * ("trend" in attrs) + [f"given {_words(attrs.get('x'))}"] * (
        "x" in attrs
    )
    lines = [f"Method: {_words(attrs['method'])} ({', '.join(map(_words, asked))})"]
    if "skipped" in attrs:
        lines.append(f"Left out, as no numeric series: {_words(attrs['skipped'])}")
    if isinstance(result, xr.Dataset):
        for index in np.ndindex(*(result.sizes.get(dim, 1) for dim in ("variable", "method"))):
            part = result.isel(
                dict(zip(("variable", "method"), index, strict=True)), missing_dims="ignore"
            )
            names = [str(part[dim].item()) for dim in ("variable", "method") if dim in result.dims]
            lines += ["", *([", ".join(names)] if names else []), *_grid(part)]
    else:
        lines += ["", *_frame(result)]
    return printable("\n".join(lines))


def _words(value: Any) -> str:
    return (
        ", ".join(map(str, value))
        if isinstance(value, list)
        else re.sub(r"[\[\]']", "", str(value))
    )


def _counts(status: Any, changed: int, noun: str) -> str:
    reasons = np.bincount(np.ravel(status), minlength=len(STATUSES))
    untested = ", ".join(
        f"{count:,} {name}" for name, count in zip(STATUSES[1:], reasons[1:], strict=True) if count
    )
    share = f" ({changed / reasons[OK]:.1%})" if reasons[OK] > 1 else ""
    line = f"{changed:,} of {reasons[OK]:,} tested {noun} changed significantly{share}."
    return line + (f" Not tested: {untested}." if untested else "")


def _table(rows: pd.DataFrame, total: int) -> list[str]:
    if not len(rows):
        return []
    shown = [name for name in (*_SHOWN, "n_obs", "status") if name in rows]
    if "status" in rows and (rows["status"] == "ok").all():
        shown.remove("status")

    def text(value: Any) -> str:
        return (
            ""
            if pd.isna(value)
            else f"{value:.5g}"
            if isinstance(value, float)
            else show_label(value)
        )

    table = rows[shown].astype(object).map(text).to_string()
    return [table] if total <= len(rows) else [f"The {len(rows)} smallest p-values:", table]


def _frame(result: pd.DataFrame) -> list[str]:
    if "status" in result:
        head = _counts(result["status"].cat.codes, int(result["significant"].sum()), "series")
    else:
        series = len(result.index.droplevel("change").unique())
        head = f"{len(result):,} change{'s' * (len(result) != 1)} in {series:,} series."
        head += " Some have more; raise --max-changes." if result["truncated"].any() else ""
    return [
        head,
        *_table(
            result if len(result) <= _ALL_ROWS else result.nsmallest(_TOP_ROWS, "pvalue"),
            len(result),
        ),
    ]


def _grid(result: xr.Dataset) -> list[str]:
    segmented = "n_changes" in result
    found = np.ravel(result["pvalue"].notnull() if segmented else result["significant"])
    changed = int((result["n_changes"] > 0).sum()) if segmented else int(found.sum())
    lines = [
        _counts(
            result["status"].values, changed, "cells" if result["status"].ndim > 1 else "series"
        )
    ]
    if segmented:
        lines.append(
            f"{found.sum():,} changes in all."
            + " Some series have more; raise --max-changes." * bool(result["truncated"].any())
        )
    units = result["step"].attrs.get("units") or (
        result["units"].item() if "units" in result.coords else ""
    )
    for name, label, style in (
        ("year", "Year of change", ".0f"),
        ("step", f"Step {units and f'[{units}]'}".strip(), "+.3g"),
    ):
        if name in result and found.sum() > 3:
            values = np.ravel(result[name])[found]
            low, middle, high = np.quantile(
                np.floor(values) if name == "year" else values, [0.1, 0.5, 0.9]
            )
            lines.append(
                f"{label}: median {middle:{style}}, 80% between {low:{style}} and {high:{style}}."
            )
    p = np.ravel(result["pvalue"])
    total = int(np.isfinite(p).sum())
    chosen = (
        np.flatnonzero(np.isfinite(p))
        if total <= _ALL_ROWS
        else np.argsort(p, kind="stable")[:_TOP_ROWS]
    )
    dims = result["pvalue"].dims
    places = np.unravel_index(chosen, result["pvalue"].shape) if dims else ()
    labels = [
        [show_label(v) for v in result[dim].values[i]] for dim, i in zip(dims, places, strict=True)
    ]
    index = pd.MultiIndex.from_arrays(labels, names=dims) if dims else [""] * len(chosen)
    rows = pd.DataFrame(
        {name: pd.Series(np.ravel(result[name])[chosen]) for name in _SHOWN if name in result}
    )
    return lines + _table(rows.set_axis(index), total)
