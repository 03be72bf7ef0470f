"""Draw the slopes of a panel with their intervals, in order of size."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._typing import Array
from ..checks import one_of
from ..containers.time.axis import show_label
from .results import CLEAR, NONE, POSSIBLE, grades, rate_units
from .style import BLUE, GREY, ORANGE, literal, pyplot, with_units

_MOST_NAMES = 60  # rows that fit a page
_MOST_ROWS = 1000  # more than a figure has pixels for
_LOOKS = {
    CLEAR: ("clear", BLUE, "o"),
    POSSIBLE: ("possible", ORANGE, "D"),
    NONE: ("none", GREY, "s"),
}


def plot_slopes(result: pd.DataFrame | xr.Dataset, field: str, ax: Any) -> Any:
    """Give each tested series a row; of very many, draw evenly spaced ranks."""
    one_of("slope", "percent")("field", field)
    if field not in result:
        raise ValueError(f"The result has no field {field!r}.")
    values, grade = np.ravel(result[field]).astype(float), np.ravel(grades(result))
    tested = np.flatnonzero(np.isfinite(values))
    ranked = tested[np.argsort(values[tested], kind="stable")]
    rows = np.linspace(0, len(ranked) - 1, min(len(ranked), _MOST_ROWS)).round().astype(int)
    shown, named = ranked[rows], len(ranked) <= _MOST_NAMES
    if ax is None:
        height = 1.6 + 0.19 * len(ranked) if named else 4.5
        ax = pyplot().subplots(figsize=(8, height), layout="constrained")[1]
    ends = [np.ravel(result[name]) for name in (f"{field}_low", f"{field}_high") if name in result]
    for code, (name, colour, marker) in _LOOKS.items():
        if not (count := (grade[tested] == code).sum()):
            continue
        own = grade[shown] == code
        series, y = shown[own], rows[own] + 1
        if len(ends) == 2:
            look = {"lw": 1.5} if named else {"lw": 0.6, "alpha": 0.5}
            ax.hlines(y, *(end[series] for end in ends), color=colour, **look)
        size, label = 4.5 if named else 1.5, f"{name}: {count:,}"
        ax.plot(values[series], y, marker, ms=size, color=colour, label=label)
    ax.axvline(0, color="black", lw=0.6)
    if named:
        ax.set_yticks(rows + 1, _names(result, shown, field), parse_math=False, usetex=False)
        ax.tick_params(axis="y", labelsize="small")
        ax.set_ylim(0.3, len(ranked) + 0.7)
    else:
        ax.set_ylabel("rank of the series")
    if len(ranked):
        beside = ax.figure.get_layout_engine() is not None
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if beside else {}
        ax.legend(title="evidence", frameon=False, markerscale=1 if named else 3, **place)
    what = "trend" + " of the logarithm" * (field == "slope" and bool(result.attrs.get("log")))
    label, level = with_units(what, rate_units(result, field)), result.attrs.get("ci")
    literal(
        ax.set_xlabel(label + (f", with its {100 * level:g}% interval" if ends and level else ""))
    )
    significant = np.ravel(result["significant"]).astype(bool)[tested]
    rise, fall = (
        (significant & (sign * np.ravel(result["slope"])[tested] > 0)).sum() for sign in (1, -1)
    )
    ax.set_title(f"Of {len(ranked):,} series, {rise:,} rising and {fall:,} falling significantly")
    return ax


def _names(result: pd.DataFrame | xr.Dataset, shown: Array, field: str) -> list[str]:
    """Name some series by their labels, and by their units if those differ."""
    if isinstance(result, pd.DataFrame):
        labels = [key if isinstance(key, tuple) else (key,) for key in result.index[shown]]
        names = [", ".join(map(show_label, label)) for label in labels]
    else:
        cells, names = result[field], []
        for flat in shown:
            at = dict(zip(cells.dims, np.unravel_index(flat, cells.shape), strict=True))
            name = ", ".join(_label(result, dim, i) for dim, i in at.items())
            name = name or result.attrs.get("variable", "")
            own = field == "slope" and "units" in cells.coords
            names.append(with_units(name, cells.isel(at)["units"].item() if own else None))
    return names


def _label(result: xr.Dataset, dim: Any, position: Any) -> str:
    label = result.get_index(dim)[position]
    return label if isinstance(label, str) else f"{dim} {show_label(label)}"
