"""Show when the series of a panel changed."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..accessors.axis import TimeAxis, is_date_like, readable
from ..kernels.compile import Array
from .style import BLUE, VERMILION, pyplot


def plot_panel(result: Any, *, ax: Any = None, bins: int = 40) -> Any:
    """Count the significant changes by date: steps up above the axis, steps down below it.

    Parameters
    ----------
    result : pandas.DataFrame or xarray.Dataset
        From `test` or `segment`.
    ax : matplotlib Axes, optional
        Where to draw.
    bins : int, default 40
        The most bars.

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

    when, step, title = _changes(result)
    ax = plt.subplots(figsize=(8, 3.6), layout="constrained")[1] if ax is None else ax
    dated = when.dtype.kind == "M"
    if len(when):
        x = dates.date2num(when) if dated else when
        edges = _edges(x, bins)
        for chosen, sign, colour, label in (
            (step >= 0, 1, VERMILION, "up"),
            (step < 0, -1, BLUE, "down"),
        ):
            counts = np.histogram(x[chosen], edges)[0]
            ax.bar(
                edges[:-1],
                sign * counts,
                np.diff(edges),
                align="edge",
                color=colour,
                label=f"step {label}",
            )
        ax.legend(frameon=False)
        if dated:
            locator = dates.AutoDateLocator()
            ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
        else:
            ax.ticklabel_format(axis="x", useOffset=False)
    else:
        ax.set(xticks=[], ylim=(-1, 1))
    ax.axhline(0, color="black", lw=0.6)
    ax.yaxis.set(
        major_locator=ticker.MaxNLocator(integer=True), major_formatter=lambda v, _: f"{abs(v):.0f}"
    )
    ax.set(xlabel="first time after the change", ylabel="changes", title=title)
    return ax


def _edges(x: Array, bins: int) -> Array:
    """Give bins a whole number of steps wide, so that each catches as many labels."""
    distinct = np.unique(x)
    step = np.diff(distinct).min() if len(distinct) > 1 else 1.0
    width = step * np.ceil((np.ptp(x) / step + 1) / bins)
    return distinct[0] - step / 2 + width * np.arange(-1, np.ptp(x) // width + 3)


def _changes(result: Any) -> tuple[Array, Array, str]:
    """Give the date and the step of each significant change, and a title."""
    if not hasattr(result, "step") or not hasattr(result, "first_after"):
        raise TypeError("plot_panel takes the result of .cp.test or .cp.segment.")
    result = result.compute() if not isinstance(result, pd.DataFrame) else result
    step = np.ravel(np.asarray(result["step"], float))
    if "significant" in result:
        chosen = np.ravel(result["significant"])
        title = f"{chosen.sum():,} of {np.isfinite(step).sum():,} tested series changed"
    else:
        chosen = np.isfinite(step)
        title = f"{chosen.sum():,} change{'s' * int(chosen.sum() != 1)}"
    if isinstance(result, xr.Dataset):
        kind = result["first_after"].dtype.kind
        name = "first_after" if kind in "fM" else "year" if "year" in result else "position"
        return np.ravel(result[name])[chosen], step[chosen], title
    labels = pd.Index(result["first_after"][chosen].tolist())
    axis = TimeAxis(readable(labels) if is_date_like(labels) else labels)
    if isinstance(axis.dates, pd.DatetimeIndex):
        when = axis.dates.tz_localize(None).to_numpy()
    elif axis.dates is not None:
        when = axis.decimal_years()
    else:
        when = np.asarray(
            labels if labels.dtype.kind in "fiu" else result["position"][chosen], float
        )
    return when, step[chosen], title
