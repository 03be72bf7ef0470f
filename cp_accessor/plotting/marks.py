"""The marks and words that the pictures of one series share."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from ..fields import Fields
from ..inference.plan import Plan
from .style import BLUE, GREEN, GREY, VERMILION

FAINT = 0.35  # the strength of a change that is not significant


def draw_values(ax: Any, x: Array, shown: Array, label: str) -> None:
    """Draw the data. A value between two gaps gets a dot, or no line would show it."""
    known = np.pad(np.isfinite(shown), 1)
    dotted = known[1:-1] & (~known[2:] & ~known[:-2] | (known.sum() <= 150))
    ax.plot(x, shown, color=GREY, lw=0.8, marker=".", markevery=dotted, ms=3, label=label)


def what_is_shown(plan: Plan) -> str:
    """Name the values, from which a model or a season may have been taken."""
    what = "series" if plan.settings.fit is None else "residual"
    removed = plan.settings.season is not None and plan.options.get("kind") != "season"
    return f"{what} less season" if removed else what


def draw_fit(ax: Any, x: Array, fitted: Array, jumps: Array, strength: float = 1) -> list[Array]:
    """Draw a fit, broken before each jump, and give the positions of its pieces."""
    pieces = [part[np.isfinite(fitted[part])] for part in np.split(np.arange(len(x)), jumps)]
    for i, known in enumerate(pieces):
        label = "fit" if len(known) and not i else None
        ax.plot(x[known], fitted[known], color=BLUE, lw=2, alpha=strength, label=label)
    return pieces


def mark_change(ax: Any, x: Array, before: int, after: int | None, strength: float = 1) -> None:
    """Mark a jump between two positions, or a bend at one."""
    if after is None:
        ax.axvline(x[before], color=VERMILION, alpha=strength, ls="--", label="bend")
    else:
        middle = x[before] + (x[after] - x[before]) / 2
        ax.axvline(middle, color=VERMILION, alpha=strength, label="change")


def mark_transition(ax: Any, x: Array, fields: Fields) -> None:
    """Mark the two ends of a transition, and where half of it is done."""
    for end in ("began", "ended"):
        ax.axvline(x[fields[end]], color=GREEN, ls="--", label="began, ended")
    before, after = x[fields["last_before"]], x[fields["first_after"]]
    ax.axvline(before + (after - before) / 2, color=VERMILION, ls=":", label="half way")


def mark_outliers(ax: Any, x: Array, shown: Array, is_outlier: Array) -> None:
    """Ring the values that the model set aside."""
    if is_outlier.any():
        look = {"s": 30, "facecolors": "none", "edgecolors": "black", "linewidths": 0.8}
        ax.scatter(x[is_outlier], shown[is_outlier], zorder=3, label="outlier", **look)


def mark_intervals(
    ax: Any, x: Array, shown: Array, fields: Fields, level: float | None, strength: float = 1
) -> None:
    """Shade the interval for the date of each change, up to the next valid value."""
    if level is None:
        return
    valid = np.flatnonzero(np.isfinite(shown))
    for first, last in zip(*np.atleast_1d(fields["ci_start"], fields["ci_end"]), strict=True):
        if first >= 0:
            look = {"color": VERMILION, "alpha": 0.15 * strength, "lw": 0}
            ax.axvspan(x[first], x[valid[valid > last][0]], label=f"{level:.0%} interval", **look)


def show_size(value: Any, digits: int = 3) -> str:
    """Write a step or a slope with its sign: 1900 as +1900, not as +1.9e+03."""
    return f"{float(f'{value:.{digits}g}'):+g}"


def show_pvalue(fields: Fields, name: str, against: str) -> str:
    """Word a p-value with its null hypothesis; the adjusted one, if there is one."""
    if f"{name}_adjusted" in fields:
        return f"adjusted p = {fields[f'{name}_adjusted']:.2g} against {against}"
    return f"p = {fields[name]:.2g} against {against}"
