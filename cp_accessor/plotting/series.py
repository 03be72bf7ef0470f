"""Draw series with their levels, changes and intervals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..accessors.axis import TimeAxis, show_label
from ..accessors.clock import clock_for
from ..accessors.grids import find_grids
from ..accessors.panels import find_panel
from ..accessors.request import Request, bind
from ..execution.runner import run
from ..execution.sources import ArraySource, Source, WindowSource
from ..fields import Fields
from ..kernels.compile import Array
from ..questions.base import Question
from ..questions.path import Path
from ..questions.single import fitted_lines, threshold
from ..status import OK, STATUSES
from .style import BLUE, GREEN, GREY, VERMILION, literal, pyplot, with_units

MOST_SERIES = 12


@dataclass
class _Series:
    label: str
    axis: TimeAxis
    source: Source  # of this series alone
    job: Question

    def run(self, job: Question) -> Fields:
        return run(job, self.source, lambda _: self.label)


def _alone(source: Source, number: int, length: int) -> Source:
    return WindowSource(source, np.array([number]), np.array([length]))


def _refuse_count(count: int, how: str) -> None:
    if not 1 <= count <= MOST_SERIES:
        raise ValueError(
            f"plot draws 1 to {MOST_SERIES} series; got {count}. Choose some with {how}, or draw "
            "the result of test with plot_panel or plot_map."
        )


def _from_pandas(obj: Any, request: Request) -> list[_Series]:
    panel, question = find_panel(obj, request), request.questions[0]
    _refuse_count(len(panel.index), "columns=")
    (clock, source), found = panel.source(question), []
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
            _Series(with_units(label, obj.attrs.get("units")), axis, _alone(source, i, length), job)
        )
    return found


def _from_xarray(obj: Any, request: Request) -> list[_Series]:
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
                f"{d} {grids.coords[d].values[k] if d in grids.coords else k!s}" for d, k in places
            )
            label = f"{with_units('value' if name is None else name, field.units)}\n{place}".strip()
            found.append(_Series(label, axis, _alone(source, i, len(axis)), job))
    return found


def plot_series(obj: Any, request: Request, path: bool, ax: Any) -> Any:
    """Carry out `ChangePointAccessor.plot`."""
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
        x = _time_values(own, series.axis)
        _draw(own, x, series, fields)
        if path and fields["status"] == OK:
            _draw_path(own.twinx(), x, series, fields)
    if axes[0].get_legend_handles_labels()[0]:
        axes[0].legend(fontsize="small", ncols=2, framealpha=0.7)
    return axes[0] if len(axes) == 1 else axes


def _new_axes(plt: Any, count: int) -> Array:
    columns = 1 if count <= 3 else 2
    rows = -(-count // columns)
    size = (8 if columns == 1 else 13, 1.2 + 2.3 * rows)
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


def _draw(ax: Any, x: Array, series: _Series, fields: Fields) -> None:
    plan = series.job.plan
    after = np.atleast_1d(fields["first_after"])
    real = after >= 0
    before, after = np.atleast_1d(fields["last_before"])[real], after[real]
    shown, fitted = fitted_lines(series.source.slab(slice(0, 1)), plan, after)
    strength = 1.0 if fields.get("significant", True) else 0.35
    what = "series" if plan.settings.fit is None else "residual"
    what += "" if plan.settings.season is None else " less season"
    ax.plot(x, shown, color=GREY, lw=0.8, marker="." if len(x) <= 150 else None, ms=3, label=what)
    for i, part in enumerate(np.split(np.arange(len(x)), after)):
        known = part[~np.isnan(fitted[part])]
        ax.plot(
            x[known], fitted[known], color=BLUE, lw=2, alpha=strength, label=None if i else "fit"
        )
        if "sd_before" in fields and len(known):
            spread = np.std(shown[known] - fitted[known])
            band = {"color": BLUE, "alpha": 0.15, "lw": 0, "label": None if i else "± 1 sd"}
            ax.fill_between(x[known], fitted[known] - spread, fitted[known] + spread, **band)
    for i, (a, b) in enumerate(zip(before, after, strict=True)):
        ax.axvline(
            x[a] + (x[b] - x[a]) / 2, color=VERMILION, alpha=strength, label=None if i else "change"
        )
        if plan.settings.ci is not None:
            first, last = (np.atleast_1d(fields[name])[i] for name in ("ci_start", "ci_end"))
            label = None if i else f"{plan.settings.ci:.0%} interval"
            ax.axvspan(
                x[first], x[last + 1], color=VERMILION, alpha=0.15 * strength, lw=0, label=label
            )
    literal(ax.set_ylabel(series.label))
    literal(ax.set_title(_verdict(series.axis, fields), fontsize="medium"))


def _verdict(axis: TimeAxis, fields: Fields) -> str:
    if fields["status"] != OK:
        return f"not tested: {STATUSES[fields['status']]}"
    if "n_changes" in fields:
        count = fields["n_changes"]
        words = f"{count or 'no'} change{'s' * int(count != 1)}"
        return f"the strongest {words}" if fields["truncated"] else words
    name = "pvalue_adjusted" if "pvalue_adjusted" in fields else "pvalue"
    p = f"{'p' if name == 'pvalue' else 'adjusted p'} = {fields[name]:.2g}"
    if not fields["significant"]:
        return f"no significant change ({p})"
    date = show_label(axis.labels[fields["last_before"]])
    return f"step of {fields['step']:+.3g} after {date} ({p})"


def _draw_path(ax: Any, x: Array, series: _Series, fields: Fields) -> None:
    plan = series.job.plan
    curve, label = series.run(Path(plan))["path"][0], "path"
    known = np.isfinite(curve)
    if plan.method.name == "self_normalized" and plan.options["kind"] == "integral":
        curve, label = np.nancumsum(curve), "running sum of the path"  # it ends at the statistic
    ax.plot(x[known], curve[known], color=GREEN, lw=1.2)
    if known.any() and np.isclose(curve[known].max(), fields["statistic"]):
        critical = threshold(series.source.slab(slice(0, 1)), plan)
        if critical is not None:
            ax.axhline(critical, color=GREEN, ls="--", lw=1)
            label += f"\n(dashed: p = {plan.settings.alpha:g})"
    ax.set_ylabel(label, color=GREEN)
