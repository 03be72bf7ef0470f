"""Show when the series of a panel changed."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._typing import Array
from ..containers.time.axis import TimeAxis, is_date_like, readable
from ..status import OK, STATUSES
from .results import (
    NONE,
    POSSIBLE,
    as_numbers,
    grades,
    is_bend,
    question_of,
    shape_names,
)
from .shapes import LOOKS, in_words
from .slopes import plot_slopes
from .style import BLUE, DOUBTFUL, ORANGE, SKY, VERMILION, pyplot


class _Group(NamedTuple):
    """Changes that share a colour."""

    label: str
    colour: str
    members: Array
    hatch: str | None = None


def plot_panel(result: Any, *, ax: Any = None, bins: int = 40, field: str | None = None) -> Any:
    """Count the significant changes by date: those upward above the axis, the others below it.

    A classification is coloured by shape, and its legend also counts the shapes that have no date.
    A transition counts at its half-way date. Changes that are only possible are hatched. Of a
    monitored panel, the alarms are counted. Of trends, each slope is drawn with its interval
    instead, coloured by its evidence.

    Parameters
    ----------
    result : pandas.DataFrame or xarray.Dataset
        From `test`, `trend`, `classify`, `segment` or `monitor`.
    ax : matplotlib Axes, optional
        Where to draw.
    bins : int, default 40
        The most bars.
    field : {"slope", "percent"}, optional
        For trends: which to draw. By default the slope.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import numpy as np, pandas as pd, cp_accessor
    >>> values = np.random.default_rng(0).normal(size=(40, 6))
    >>> values[25:] += 4
    >>> cp_accessor.plot_panel(pd.DataFrame(values).cp.test()).get_title()
    '6 of 6 tested series changed'
    """
    plt = pyplot()
    from matplotlib import dates, ticker

    question = question_of(result)
    if question is None:
        raise TypeError(
            "plot_panel takes the result of .cp.test, .cp.trend, .cp.classify, .cp.segment or "
            ".cp.monitor."
        )
    if not isinstance(bins, int | np.integer) or bins < 1:
        raise ValueError(f"bins must be a whole number, 1 or more; got {bins!r}.")
    result = result if isinstance(result, pd.DataFrame) else result.compute()
    if question == "trend":
        return plot_slopes(result, "slope" if field is None else field, ax)
    if field is not None:
        raise ValueError(f"field= is for the result of .cp.trend, and this is one of {question}.")
    changed, title = _changed(result, question)
    rising, groups = _groups(result, question, changed)
    field = "alarm_at" if question == "monitor" else "first_after"
    shown = changed & (np.ravel(shape_names(result)) != "trend" if "shape" in result else True)
    shown &= _flat(result, result[field].notnull())
    when, unit = _when(result, field, shown)
    ax = plt.subplots(figsize=(8, 3.6), layout="constrained")[1] if ax is None else ax
    dated = when.dtype.kind == "M"
    if len(when):
        x = dates.date2num(when) if dated else when
        monthly = dated and bool((when == when.astype("M8[M]")).all())
        edges = _edges(x, bins, 365 if dated else 1, 365 if monthly else 1)
        _stack_bars(ax, x, edges, rising[shown], [(g, g.members[shown]) for g in groups])
        if dated:
            locator = dates.AutoDateLocator()
            ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
        else:
            ax.ticklabel_format(axis="x", useOffset=False)
            ax.locator_params(axis="x", integer=not (x % 1).any())
    else:
        ax.set(xticks=[], ylim=(-1, 1))
    if len(when) or question == "classify":
        _legend(ax, groups)
    ax.axhline(0, color="black", lw=0.6)
    ax.yaxis.set(
        major_locator=ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]),
        major_formatter=lambda v, _: f"{abs(v):.0f}",
    )
    xlabel, ylabel = (
        ("time of the alarm", "alarms")
        if question == "monitor"
        else ("first time after the change", "changes")
    )
    ylabel += " (down | up)" * (question == "classify" or "slope_after" in result)
    ax.set(xlabel=xlabel + unit, ylabel=ylabel, title=title)
    return ax


def _stack_bars(
    ax: Any, x: Array, edges: Array, rising: Array, groups: list[tuple[_Group, Array]]
) -> None:
    for sign, side in ((1, rising), (-1, ~rising)):
        bottom = np.zeros(len(edges) - 1)
        for group, members in groups:
            if (members & side).any():
                heights = sign * np.histogram(x[members & side], edges)[0]
                place = {"bottom": bottom, "align": "edge"}
                ax.bar(edges[:-1], heights, np.diff(edges), **_look(group), **place)
                bottom = bottom + heights
    ax.use_sticky_edges = False  # or the foot of a stacked bar would be the end of the axis


def _look(group: _Group) -> dict[str, Any]:
    hatched = {"hatch": group.hatch, "edgecolor": "black", "linewidth": 0} if group.hatch else {}
    return {"facecolor": group.colour} | hatched


def _legend(ax: Any, groups: list[_Group]) -> None:
    from matplotlib.patches import Patch

    handles = [Patch(label=group.label, **_look(group)) for group in groups]
    beside = len(groups) > 2 and ax.figure.get_layout_engine() is not None
    place = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if beside else {}
    if handles:
        ax.legend(handles=handles, frameon=False, **place)


def _edges(x: Array, bins: int, year: float, lone: float) -> Array:
    """Give bins a whole number of steps wide, so that each catches as many labels.

    ``lone`` is the step if all changes are at one label.
    """
    distinct = np.unique(x)
    step = np.diff(distinct).min() if len(distinct) > 1 else lone
    # A few changes far apart are no sign that the labels are as far apart.
    step /= max(min(step // year, (bins - 1) * step // max(np.ptp(x), step)), 1)
    width = step * np.ceil((np.ptp(x) / step + 1) / bins)
    return distinct[0] - step / 2 + width * np.arange(-1, np.ptp(x) // width + 3)


def _flat(result: Any, values: Any) -> Array:
    """List a field with an entry for each change that the result has room for."""
    if isinstance(result, xr.Dataset):
        values = values.broadcast_like(result["step"]).transpose(*result["step"].dims)
    return np.ravel(values)


def _changed(result: Any, question: str) -> tuple[Array, str]:
    """Say which changes count, and give a title."""
    known = _flat(result, result["step"].notnull())
    if question == "segment":
        return known, f"{known.sum():,} change{'s' * int(known.sum() != 1)}"
    if "status" in result:
        ok = OK if isinstance(result, xr.Dataset) else STATUSES[OK]
        known = _flat(result, result["status"] == ok)
    if question == "monitor":
        changed = _flat(result, result["alarm"]).astype(bool)
        return changed, f"{changed.sum():,} of {known.sum():,} monitored series raised an alarm"
    changed = _flat(result, result["significant"]).astype(bool)
    title = f"{changed.sum():,} of {known.sum():,} tested series changed"
    more = ((np.ravel(grades(result)) != NONE) & ~changed).sum() if "evidence" in result else 0
    return changed, title + f", and {more:,} more may have" * bool(more)


def _groups(result: Any, question: str, changed: Array) -> tuple[Array, list[_Group]]:
    """Say which changes go up, and sort them into colours."""
    rising, bend = _flat(result, result["step"] >= 0), np.zeros_like(changed)
    if "slope_after" in result:
        bend = _flat(result, is_bend(result))
        steeper = _flat(result, result["slope_after"] >= result["slope_before"])
        rising = np.where(bend, steeper, rising)
    if question == "classify":
        names, groups = np.ravel(shape_names(result)), []
        grade = np.ravel(grades(result))
        if "total" in result:
            rising = np.where(names == "transition", _flat(result, result["total"] >= 0), rising)
        for shape, look in LOOKS.items():
            for doubt, hatch in ((False, None), (True, "////")):
                if (members := (names == shape) & ((grade == POSSIBLE) == doubt)).any():
                    label = f"{in_words(shape)}{', possible' * doubt}: {members.sum():,}"
                    label += f" ({look.dating})" * bool(look.dating)
                    groups.append(_Group(label, look.colour, members, hatch))
        if (members := (grade != NONE) & ~changed).any():
            label = f"possible: {members.sum():,} (no date)"
            groups.append(_Group(label, DOUBTFUL, members, "////"))
        return rising, groups
    groups = [
        _Group("step up", VERMILION, rising & ~bend),
        _Group("step down", BLUE, ~rising & ~bend),
        _Group("bend up", ORANGE, rising & bend),
        _Group("bend down", SKY, ~rising & bend),
    ]
    return rising, groups if bend.any() else groups[:2]


def _when(result: Any, field: str, chosen: Array) -> tuple[Array, str]:
    """Give the chosen labels as dates or numbers, and a word on their unit if they need one."""
    if isinstance(result, xr.Dataset):
        labels = _flat(result, result[field])[chosen]
    else:
        index = pd.Index(result[field][chosen].tolist())
        axis = TimeAxis(readable(index) if is_date_like(index) else index)
        if isinstance(axis.dates, pd.DatetimeIndex):
            return axis.dates.tz_localize(None).to_numpy(), ""
        labels = index.to_numpy() if axis.dates is None else axis.decimal_years()
    if labels.dtype.kind == "M":
        return labels, ""
    values, kind = as_numbers(labels)
    if kind == "ranks" and field == "first_after" and "position" in result:
        values, kind = _flat(result, result["position"])[chosen].astype(float), "position"
    elif kind == "years" and field == "first_after" and "year" in result:
        values = _flat(result, result["year"])[chosen]
    return values, {"days": " [days]", "ranks": " [rank]", "position": " [position]"}.get(kind, "")
