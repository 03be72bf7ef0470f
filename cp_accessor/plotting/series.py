"""Find the few series of an object, ask a question of each, and lay out their pictures."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._typing import Array
from ..containers.pandas.panels import find_panel
from ..containers.request import Request, bind
from ..containers.sampling import in_chosen_season
from ..containers.time.axis import TimeAxis, show_label
from ..containers.time.clock import clock_for
from ..containers.xarray.grids import find_grids
from ..execution.runner import run
from ..execution.sources import ArraySource, Source, WindowSource
from ..fields import Fields
from ..questions.base import Question
from ..questions.path import Path
from ..status import OK
from .changes import draw_path
from .style import MOST_SERIES, literal, pyplot, with_units

_LABEL_WIDTH = 30  # characters that fit beside one panel


@dataclass
class _Series:
    label: str
    axis: TimeAxis
    source: Source  # of this series alone
    job: Question
    units: str

    def run(self, job: Question) -> Fields:
        return run(job, self.source, lambda _: self.label)


def _alone(source: Source, number: int, length: int) -> Source:
    return WindowSource(source, np.array([number]), np.array([length]))


def _plain(units: Any) -> str:
    return units if isinstance(units, str) and units != "1" else ""


def _refuse_count(count: int, how: str) -> None:
    if not 1 <= count <= MOST_SERIES:
        raise ValueError(
            f"plot draws 1 to {MOST_SERIES} series; got {count}. Choose some with {how}, or draw "
            "their result with plot_panel or plot_map."
        )


def _from_pandas(obj: Any, request: Request) -> list[_Series]:
    request = in_chosen_season(obj, request)
    panel, question = find_panel(obj, request), request.questions[0]
    _refuse_count(len(panel.index), "columns=")
    (clock, source), found, units = panel.source(question), [], obj.attrs.get("units")
    for i, (name, length) in enumerate(zip(panel.index, panel.lengths, strict=True)):
        axis = TimeAxis(panel.axis.labels.take(panel.ticks(np.full(length, i), np.arange(length))))
        label = ", ".join(map(str, name)) if isinstance(name, tuple) else str(name)
        label = (
            "value"
            if getattr(obj, "ndim", 2) == 1 and obj.name is None and len(panel.index) == 1
            else label
        )
        job = bind(question, clock, length, len(panel.covariates), 1)
        found.append(
            _Series(with_units(label, units), axis, _alone(source, i, length), job, _plain(units))
        )
    return found


def _short(label: Any) -> str:
    return str(float(f"{label:.7g}") if isinstance(label, np.floating) else label)


def _from_xarray(obj: Any, request: Request) -> list[_Series]:
    request = in_chosen_season(obj, request)
    grids, question = find_grids(obj, request), request.questions[0]
    _refuse_count(sum(math.prod(f.values.shape[2:]) for f in grids.layers.values()), "sel or isel")
    axis, clock, found = grids.axis, clock_for(grids.axis, question), []
    for name, field in grids.layers.items():
        covariates = [np.asarray(x) for x in field.covariates]
        source = ArraySource(np.asarray(field.values), clock, covariates, axis.order)
        job = bind(question, clock, len(axis), len(covariates), 1)
        for i, index in enumerate(np.ndindex(source.shape)):
            places = zip(field.dims, index, strict=True)
            place = ", ".join(
                f"{d} {_short(grids.coords[d].values[k]) if d in grids.coords else k}"
                for d, k in places
            )
            label = f"{with_units('value' if name is None else name, field.units)}\n{place}".strip()
            found.append(
                _Series(label, axis, _alone(source, i, len(axis)), job, _plain(field.units))
            )
    return found


def plot_series(obj: Any, request: Request, draw: Callable[..., str], path: bool, ax: Any) -> Any:
    """Carry out `ChangePointAccessor.plot`. ``draw`` pictures one series and gives its title."""
    plt = pyplot()
    if request.listed or request.joint is not False:
        raise ValueError("plot draws one method on separate series.")
    if isinstance(obj, xr.DataArray | xr.Dataset):
        found = _from_xarray(obj, request)
    else:
        found = _from_pandas(
            obj if isinstance(obj, pd.Series | pd.DataFrame) else obj.compute(), request
        )
    if ax is not None and np.size(ax) != len(found):
        raise ValueError(
            f"ax must hold one Axes for each of the {len(found)} series; got {np.size(ax)}."
        )

    concluded = request.questions[0].conclude([series.run(series.job) for series in found])
    results = [{name: values[0] for name, values in fields.items()} for fields in concluded]
    axes = _new_axes(plt, len(found)) if ax is None else np.ravel(np.array(ax, object))
    for series, fields, own in zip(found, results, axes, strict=True):
        x, slab = _time_values(own, series.axis), series.source.slab(slice(0, 1))
        title = draw(own, x, series.axis, slab, series.job, fields, series.units)
        literal(own.set_title(title, fontsize="medium"))
        label = (textwrap.fill(line, _LABEL_WIDTH) for line in series.label.split("\n"))
        literal(own.set_ylabel("\n".join(label)))
        if path and fields["status"] == OK:
            curve = series.run(Path(series.job.plan))["path"][0]
            draw_path(own.twinx(), x, curve, slab, series.job.plan, fields["statistic"])
    keys: dict[str, Any] = {}  # of every series, each once
    for own in axes:
        handles, labels = own.get_legend_handles_labels()
        keys |= {k: v for k, v in zip(labels, handles, strict=True) if k not in keys}
    _legend(axes[0], keys)
    return axes[0] if len(axes) == 1 else axes


def _legend(ax: Any, keys: dict[str, Any]) -> None:
    """Put the legend in a strip of its own, above the data."""
    inches = 0.5 + 0.06 * np.mean([len(label) for label in keys] or [0])  # that an entry takes
    columns = max(int(ax.bbox.width / ax.figure.dpi / inches), 1)
    look = {"fontsize": "small", "framealpha": 1, "edgecolor": "none", "borderaxespad": 0.2}
    ax.legend(keys.values(), keys, loc="upper left", ncols=columns, columnspacing=1, **look)
    share = min(-(-len(keys) // columns) * 0.22 * ax.figure.dpi / ax.bbox.height + 0.02, 0.5)
    for own in ax.get_shared_x_axes().get_siblings(ax):
        if own.bbox.bounds == ax.bbox.bounds:  # itself, and the twin that has a path
            low, high = own.get_ylim()
            own.set_ylim(low, low + (high - low) / (1 - share))


def _new_axes(plt: Any, count: int) -> Array:
    columns = 1 if count <= 3 else 2
    rows = -(-count // columns)
    size = (8 if columns == 1 else 13, 1.2 + 2.5 * rows)
    axes = plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained")[1].ravel()
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def _time_values(ax: Any, axis: TimeAxis) -> Array:
    """Give x values for the labels, and make the axis show them as dates."""
    from matplotlib import dates, ticker

    labels = axis.labels
    literal(ax.set_xlabel("" if labels.name is None else str(labels.name)))
    if isinstance(axis.dates, pd.DatetimeIndex):
        locator = dates.AutoDateLocator()
        ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
        return axis.dates.tz_localize(None).to_numpy()
    if labels.dtype.kind in "fiu":
        return np.asarray(labels, float)
    # matplotlib knows no other calendars, so these are placed by number and named by label.
    x = np.arange(len(labels), dtype=float) if axis.dates is None else axis.decimal_years()
    if axis.dates is not None and np.ptp(x) >= 4:
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        ax.ticklabel_format(axis="x", useOffset=False)
    else:
        shown = np.unique(np.linspace(0, len(x) - 1, 5).astype(int))
        ax.set_xticks(x[shown], [show_label(labels[i]) for i in shown], parse_math=False)
    return x
