"""Draw a homogenised network: one station against its neighbours, or all breaks."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._typing import Array
from ..results.networks import Evidence
from .canvas import Canvas
from .places import Places, on_the_globe
from .style import BLUE, GREY, ORANGE, UNCHANGED, VERMILION, literal, pyplot, with_units

_MOST_NAMES = 60  # stations whose names fit beside their records
_MOST_SIZES = 12  # breaks whose sizes fit above a station's picture


def _given(ax: Any, count: int, what: str) -> Array:
    axes = np.ravel(np.array(ax, object))
    if len(axes) != count:
        raise ValueError(f"ax must hold {count} Axes for {what}; got {len(axes)}.")
    return axes


def _name(label: Any) -> str:
    return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _time_axis(ax: Any, evidence: Evidence) -> None:
    from matplotlib.ticker import MaxNLocator

    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False)
    literal(ax.set_xlabel(evidence.time_name))


def _draw_differences(ax: Any, x: Array, values: Array, evidence: Evidence) -> None:
    period, size = evidence.scale.timing.period, evidence.scale.size
    label = {12: "month", 1: "year"}.get(period, "value")
    if period == 1:
        ax.plot(x, size(values), ".-", color=GREY, lw=0.8, ms=3, label=label)
        return
    ax.plot(x, size(values), ".", color="#b0b0b0", ms=2, label=label)
    means = pd.Series(values).rolling(period, -(-period // 2), center=True).mean().to_numpy()
    ax.plot(x, size(means + 0 * values), color="#222222", lw=0.9, label="mean over a year")


def plot_station(evidence: Evidence, stations: pd.DataFrame, i: int, ax: Any) -> Array:
    """Carry out `Homogenized.plot` for the station at a position."""
    station, scale, name = evidence.stations[i], evidence.scale, _name(stations.index[i])
    timing, ratio = scale.timing, scale.neutral == 1
    if not len(station.neighbours):
        raise ValueError(
            f"The station {name!r} was not compared with any neighbours: its status is "
            f"{stations['status'].iloc[i]!r}."
        )
    if ax is None:
        ax = pyplot().subplots(2, sharex=True, sharey=True, figsize=(8, 5), layout="constrained")[1]
    axes = upper, lower = _given(ax, 2, "a station, before and after")
    x, after = timing.step_means(evidence.times), evidence.differences[i].astype(float)
    before = after - timing.step_means(station.shift(scale.terms))
    _draw_differences(upper, x, before, evidence)
    _draw_differences(lower, x, after, evidence)

    levels = station.coefficients[:, 0]
    _, last, first = evidence.places[:, evidence.places[0] == i]
    dates, checked = (evidence.times[last] + evidence.times[first]) / 2, x[np.isfinite(after)]
    edges = np.concatenate([checked[:1], dates, checked[-1:]])
    upper.hlines(scale.size(levels - levels[-1]), edges[:-1], edges[1:], BLUE, lw=2, label="level")
    lower.hlines(scale.neutral, edges[0], edges[-1], BLUE, lw=2)
    for k, (date, step) in enumerate(zip(dates, scale.size(np.diff(levels)), strict=True)):
        known = station.documented[k]
        look = {"color": VERMILION, "lw": 1.2, "ls": "--" if known else "-"}
        upper.axvline(date, label="documented break" if known else "break", **look)
        lower.axvline(date, alpha=0.3, **look)
        if len(dates) <= _MOST_SIZES:
            upper.annotate(
                f"\N{MULTIPLICATION SIGN}{step:.2f}" if ratio else f"{float(f'{step:.2g}'):+g}",
                (date, 0.97 - 0.09 * (k % 2)),
                (2, 0),
                ("data", "axes fraction"),
                "offset points",
                va="top",
                color=VERMILION,
                fontsize="small",
            )
    if len(wild := np.unique(timing.steps[list(station.excess)])):
        label = "month with an outlier" if timing.fine else "outlier"
        upper.plot(x[wild], scale.size(before[wild]), "o", color=ORANGE, mfc="none", label=label)

    what = "over its neighbours" if ratio else with_units("less its neighbours", evidence.units)
    for own, when in zip(axes, ("before", "after"), strict=True):
        literal(own.set_title(f"{name}, {when} adjustment", loc="left", fontsize="medium"))
        literal(own.set_ylabel(what))
        if ratio:
            _ratio_axis(own)
    upper.margins(y=0.15)
    _time_axis(lower, evidence)
    _legend(lower, upper)
    return np.array(axes, object)


def _ratio_axis(ax: Any) -> None:
    from matplotlib.ticker import LogLocator, NullLocator

    ax.set_yscale("log")
    low, high = ax.dataLim.intervaly
    subs = (1, 2, 5) if high > 6 * low else (1, 1.2, 1.5, 2, 3, 4, 5, 6, 8)
    ax.yaxis.set(major_locator=LogLocator(subs=subs), minor_locator=NullLocator())
    ax.yaxis.set_major_formatter("{x:g}")


def _legend(ax: Any, source: Any) -> None:
    """Put the keys of ``source`` in a row below ``ax``, each once."""
    from matplotlib.transforms import offset_copy

    keys = {label: key for key, label in zip(*source.get_legend_handles_labels(), strict=True)}
    below = offset_copy(ax.transAxes, ax.figure, y=-32, units="points")
    look = {"ncols": len(keys), "frameon": False, "fontsize": "small", "columnspacing": 1.2}
    ax.legend(
        keys.values(),
        keys,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        **look,
    )


def _draw_records(ax: Any, evidence: Evidence, stations: pd.DataFrame, breaks: Any) -> None:
    """Draw a bar for each station's record, with its breaks."""
    from matplotlib.colors import ListedColormap

    count, x = len(stations), evidence.scale.timing.step_means(evidence.times)
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    state = evidence.reported.astype(np.int8) + np.isfinite(evidence.differences)
    colours = {"no neighbours": "#f3dfae", "checked": UNCHANGED}
    shades = ListedColormap(["white", *colours.values()])
    ax.pcolorfast(edges, np.arange(count + 1) - 0.5, state, cmap=shades, vmin=0, vmax=2)
    for code, (label, colour) in enumerate(colours.items(), 1):
        if (state == code).any():
            ax.plot([], [], color=colour, lw=6, label=label)

    rows, last, first = evidence.places
    dates = (evidence.times[last] + evidence.times[first]) / 2
    steps = breaks["step"].to_numpy()
    steps = np.log(steps) if evidence.scale.neutral else steps
    area = np.clip(1500 / count, 1, 50) * (0.3 + np.abs(steps) / np.abs(steps).max(initial=1e-300))
    for chosen, marker, colour, label in (
        (steps >= 0, "^", VERMILION, "step up"),
        (steps < 0, "v", BLUE, "step down"),
    ):
        if chosen.any():
            ax.scatter(dates[chosen], rows[chosen], area[chosen], colour, marker=marker, lw=0)
            ax.plot([], [], marker, color=colour, label=label)
    if (known := breaks["documented"].to_numpy()).any():
        look = {"facecolors": "none", "edgecolors": "black", "lw": 0.8, "label": "documented"}
        ax.scatter(dates[known], rows[known], 2.5 * area.max(), **look)
    if count <= _MOST_NAMES:
        names = [_name(label) for label in stations.index]
        ax.set_yticks(range(count), names, fontsize="small", parse_math=False, usetex=False)
        ax.hlines(np.arange(count + 1) - 0.5, edges[0], edges[-1], "white", lw=2, zorder=0.5)
    else:
        ax.set_ylabel("station, by position")
    ax.set(xlim=edges[[0, -1]], ylim=(count - 0.5, -0.5))
    ax.set_title(f"{len(breaks):,} breaks at {count:,} stations", loc="left", fontsize="medium")


def _draw_counts(ax: Any, evidence: Evidence) -> None:
    from matplotlib.ticker import MaxNLocator

    timing = evidence.scale.timing
    edges = evidence.times[[*timing.first_rows[:: timing.period], -1]]
    ax.hist(evidence.times[evidence.places[2]], edges, color=GREY)
    ax.yaxis.set_major_locator(MaxNLocator(3, integer=True, min_n_ticks=1))
    ax.set(ylabel="breaks", ylim=(0, max(ax.get_ylim()[1], 1)))


def _draw_map(ax: Any, evidence: Evidence, stations: pd.DataFrame) -> None:
    lon, lat = (xr.DataArray(stations[name].to_numpy(), name=name) for name in ("lon", "lat"))
    canvas = Canvas(on_the_globe(Places(("station",), lon.values, lat.values, (lon, lat), True)))
    change = (stations["trend_after"] - stations["trend_before"]).to_numpy()
    change = np.where(stations["status"] == "ok", change, np.nan)
    limit = np.nanmax(np.abs(change), initial=0) or 1
    drawn = canvas.paint(ax, change, {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit})
    left = np.isnan(change)
    ax.plot(canvas.x[left], canvas.y[left], "x", color=GREY, ms=4)
    canvas.frame(ax, coastlines=True)
    ax.set_title("Trend after less before", loc="left", fontsize="medium")
    bar = ax.figure.colorbar(drawn, cax=ax.inset_axes((1.04, 0, 0.05, 1)))
    literal(bar.ax.set_ylabel(f"{evidence.units or 'change'} per {evidence.time_name}"))


def plot_network(evidence: Evidence, stations: pd.DataFrame, breaks: Any, ax: Any) -> Array:
    """Carry out `Homogenized.plot` for all stations."""
    if ax is not None:
        axes = _given(ax, 1, "the network")
        lowest = axes[0]
    else:
        mapped, height = "lat" in stations, np.clip(0.15 * len(stations), 2.5, 9)
        height = height if len(stations) <= _MOST_NAMES else 5
        parts = pyplot().subplot_mosaic(
            [["records", "map"][: 1 + mapped], ["counts", "map"][: 1 + mapped]],
            height_ratios=[height, 0.9],
            width_ratios=[2, 1][: 1 + mapped],
            figsize=(8 + 3 * mapped, height + 2),
            layout="constrained",
        )[1]
        axes = np.array([parts[key] for key in ("records", "counts", "map")[: 2 + mapped]], object)
        lowest = parts["counts"]
        lowest.sharex(axes[0])
        axes[0].tick_params(labelbottom=False)
        _draw_counts(lowest, evidence)
        if mapped:
            _draw_map(parts["map"], evidence, stations)
    _draw_records(axes[0], evidence, stations, breaks)
    _time_axis(lowest, evidence)
    _legend(lowest, axes[0])
    return axes
