"""Mark on a map how firm each change is: a dot where it is clear, a stroke where it is possible."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from .._typing import Array
from .canvas import Canvas
from .results import CLEAR, NONE, POSSIBLE, grades, question_of

_MOST_MARKS = 50  # along a side; closer ones would hide the colours
_MARKERS: dict[str, Any] = {"clear": "o", "possible": (2, 2, -45)}
_SIZES = {
    "clear": (0.33, 3.5),
    "possible": (0.75, 9.0),
}  # as a share of the spacing; the most points
_LUMA = [0.299, 0.587, 0.114]  # the brightness of red, green and blue (ITU-R BT.601)


def doubts(result: xr.Dataset, dims: tuple[Hashable, ...]) -> dict[str, Array]:
    """Say where each mark belongs. A classification's colours already say what is clear."""
    if "evidence" not in result:
        return {}
    part = result[["evidence", "significant"]].transpose(*dims, ...)
    grade = grades(part)
    if question_of(result) == "trend":
        return {"clear": grade == CLEAR, "possible": grade == POSSIBLE}
    unshown = (grade != NONE) & ~part["significant"].values.astype(bool)
    return {"possible": (grade == POSSIBLE) | unshown}


def stipple(ax: Any, canvas: Canvas, marks: dict[str, Array], colours: Array) -> None:
    """Draw the marks, in black or white to stand out from each place's RGBA colour."""
    spots = canvas.spots(_MOST_MARKS)
    dark = (colours[..., :3] @ _LUMA < 0.35) & (colours[..., 3] > 0)
    if canvas.stations:
        spacing = float(np.sqrt(ax.collections[-1].get_sizes().min())) * 1.4
    else:
        width, height = ax.get_position(original=True).size * ax.figure.get_size_inches() * 72
        width = min(width, height / canvas.tallness)
        spacing = min(
            width / spots.any(axis=0).sum(), width * canvas.tallness / spots.any(axis=1).sum()
        )
    for name, where in marks.items():
        if (where := where & spots).any():
            share, most = _SIZES[name]
            style = {"marker": _MARKERS[name], "s": min(share * spacing, most) ** 2, "label": name}
            style |= {"c": np.where(dark[where], "white", "black").tolist()}
            canvas.mark(ax, where, style | {"linewidths": 0.5 * (name == "possible")})


def key(name: str, ground: str) -> Any:
    """Give a mark's entry in the legend, on the colour that it is seen against."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    if ground != "white":
        return Patch(facecolor=ground, edgecolor="black", lw=0, hatch="////", label=name)
    size = _SIZES[name][1] * 0.8
    return Line2D([], [], ls="", marker=_MARKERS[name], ms=size, color="black", label=name)
