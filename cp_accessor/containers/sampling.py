"""Choose the cycles of ``season="auto"`` from the time labels alone."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..series.cycles import Cycle, Season
from .pandas.panels import find_panel
from .request import Request
from .time.axis import TimeAxis
from .xarray.grids import find_dim, labels_of

_DAY = 1 / 365.25  # in years
_TURNS = 2  # of a cycle, without which it cannot be told from a change
_HOURS_BY_WEEKDAY = 8  # times seven days, they stay within the 64 coefficients of kind="season"
_YEARS_FOR_MEANS = 4  # with fewer, a mean for each day or week takes over a quarter of the noise


class Choice(NamedTuple):
    """The season that suits a series. In a long table, the greatest of these decides."""

    length: int
    span: float
    season: Season

    @property
    def rank(self) -> tuple[int, float]:
        """What orders choices."""
        return self.length, self.span


def in_chosen_season(obj: Any, request: Request) -> Request:
    """Put its choice in the place of "auto". A dask.dataframe's labels are known only later."""
    labelled = isinstance(obj, pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset)
    if labelled and request.settings.season == "auto":
        return request.in_season(choose_season(obj, request).season)
    return request


def choose_season(obj: Any, request: Request) -> Choice:
    """Choose for a pandas or xarray object, by the labels of its longest series."""
    if isinstance(obj, xr.DataArray | xr.Dataset):
        return _choice(TimeAxis.of(labels_of(obj, find_dim(obj, request.dim))), request)
    panel = find_panel(obj, request)
    if not len(panel.axis) or not len(panel.index):
        return Choice(0, 0.0, None)
    lengths = panel.lengths
    if (start := _end_of_history(request)) is not None:
        lengths = panel.rows_before(panel.axis.count_before(start))
    length = int(lengths.max())
    longest = np.flatnonzero(lengths == length)
    first, last = (panel.ticks(longest, np.full_like(longest, i)) for i in (0, max(length - 1, 0)))
    series = longest[np.argmax(panel.axis.elapsed[last] - panel.axis.elapsed[first])]
    ticks = panel.ticks(np.full(length, series), np.arange(length))
    return _choice(TimeAxis(panel.axis.labels.take(ticks)), request)


def _end_of_history(request: Request) -> Any:
    """Give the label from which a monitor's values may not sway the choice."""
    return getattr(request.questions[0], "start", None) if request.resumable else None


def _choice(axis: TimeAxis, request: Request) -> Choice:
    if len(axis) and (start := _end_of_history(request)) is not None:
        axis = TimeAxis(axis.labels[: axis.count_before(start)])
    if len(axis) < 2 * _TURNS:
        return Choice(len(axis), 0.0, None)
    cycles = _cycles(axis)
    if request.questions[0].plan.options.get("kind") == "season":
        cycles = _with_few_terms(cycles, axis)
    season = tuple(cycles) if len(cycles) > 1 else next(iter(cycles), None)
    return Choice(len(axis), float(np.ptp(axis.elapsed)), season)


def _with_few_terms(cycles: list[Cycle], axis: TimeAxis) -> list[Cycle]:
    """Keep a season small enough to be fitted anew in every regime."""
    if "hour" in cycles and len(np.unique(axis.date_field("hour"))) > _HOURS_BY_WEEKDAY:
        cycles = [cycle for cycle in cycles if cycle != "dayofweek"]
    return ["harmonic" if cycle == "dayofyear" else cycle for cycle in cycles]


def _cycles(axis: TimeAxis) -> list[Cycle]:
    """List the calendar's cycles that the labels sample twice a turn, for two turns."""
    if axis.dates is None and axis.uneven_years is None:
        return []
    gaps = np.diff(axis.elapsed)
    step = float(np.median(gaps))
    span = 1.005 * (gaps.sum() + step)  # two years need not hold a leap day

    def shows(turn: float) -> bool:
        return bool(step < 0.6 * turn and span >= _TURNS * turn)

    def spaced(by: float) -> bool:
        return bool(np.mean(np.abs(gaps / by - 1) < 0.12) > 0.5)  # as February is

    if axis.dates is None:  # decimal years
        return [12 if spaced(1 / 12) else "harmonic"] * shows(1)
    cycles: list[Cycle] = ["hour"] * shows(_DAY)
    # A model's calendar has no working week.
    if shows(7 * _DAY) and step < 1.5 * _DAY and isinstance(axis.dates, pd.DatetimeIndex):
        cycles.append("dayofweek")
    if not shows(1):
        return cycles
    means: dict[Cycle, float] = {"quarter": 1 / 4, "month": 1 / 12}
    if len(axis) * step * 1.5 >= span >= _YEARS_FOR_MEANS:  # weekends may be absent
        means |= {"week": 7 * _DAY, "dayofyear": _DAY}
    return [*cycles, next((name for name, by in means.items() if spaced(by)), "harmonic")]
