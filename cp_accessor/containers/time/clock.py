"""Turn time labels into what a question needs of them: elapsed time, and a place in the cycle."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...inference.settings import Settings
from ...notes import Notes
from ...questions.base import Question
from ...series.cycles import ANNUAL, HOUR_OF_WEEK, Cycle, factors_of, size_of
from ...series.slab import Clock
from .axis import YEAR_DAYS, TimeAxis, in_utc, show_label
from .stamps import plain_labels, stamps_of

_SAME_PHASE = 0.02  # of a year: dates that differ by less are one visit to the cycle


def clock_for(axis: TimeAxis, question: Question, cycle: Clock | None = None) -> Clock:
    """Give the engine what this question needs of the labels; ``cycle`` if that part is known."""
    if question.resumable:
        return _stamped_clock(axis, question)
    start, settings = question.plan.start, question.plan.settings
    clock = cycle or (_cycle(axis, settings) if len(axis) else Clock())
    if start is not None and len(axis):
        clock = replace(clock, suspect=np.arange(len(axis)) >= axis.position_of(start))
        if axis.position_of(start) == 0:
            raise ValueError(
                f"start={start!r} leaves no values before it; it must follow {axis.labels[0]}."
            )
    if settings.trend or question.needs_elapsed_time:
        clock = replace(clock, elapsed=axis.elapsed)
    return clock.map(lambda array: array[:, None])


def _cycle(axis: TimeAxis, settings: Settings) -> Clock:
    season = settings.season
    assert season != "auto", "`sampling.in_chosen_season` comes first"
    if season is None:
        return Clock(years=axis.uneven_years, per_year=axis.per_year)
    clock = _harmonic(year_phase(axis), settings.harmonics) if settings.waves else Clock()
    factors = [_factor(axis, cycle, settings.call) for cycle in factors_of(season)]
    factors += [] if clock.seasons is None else [clock.seasons]
    if not factors:
        return clock
    seasons, *others = sorted(factors, key=lambda classes: -classes.max())
    further = tuple(_classes(classes) for classes in others if not _follows(classes, seasons))
    sizes = tuple(int(classes.max()) + 1 for classes in further)
    return replace(clock, seasons=seasons, further=further, further_sizes=sizes)


def _follows(classes: Array, finer: Array) -> bool:
    """Tell whether each label's class can be told from its class in another cycle."""
    return len(np.unique(finer * (classes.max() + 1) + classes)) == len(np.unique(finer))


def _factor(axis: TimeAxis, cycle: Cycle, call: str) -> Array:
    """Give each label its class in one cycle, and warn if the labels cannot show that cycle."""
    if isinstance(cycle, int):
        return steps_into_cycle(axis, cycle, call)
    seasons = _classes(calendar_seasons(axis, cycle))
    size, visits = seasons.max() + 1, np.count_nonzero(np.diff(seasons)) + 1
    if cycle in ANNUAL and len(axis) < 2 * size and np.ptp(axis.elapsed) >= 2:
        Notes.once(
            call,
            f"The {len(axis)} dates fall on {size} different {cycle} values, too many for a mean "
            "of each, so the series are too_short. For sparse or uneven dates, use "
            "season='harmonic'.",
        )
    elif 1 < visits <= size + 1 and len(axis) >= 2 * size:
        Notes.once(
            call,
            f"The record passes through the cycle of season={cycle!r} only once, so a change "
            "cannot be told from it."
            + " For a cycle within the week, use season='dayofweek'."
            * (cycle == "week"),
        )
    return seasons


def calendar_seasons(axis: TimeAxis, cycle: str) -> Array:
    """Give each date's class in a cycle of the calendar, counted from 0, by its local time."""
    dates = axis.dates
    if dates is None:
        name = ["hour", "dayofweek"] if cycle == HOUR_OF_WEEK else cycle
        raise ValueError(
            f"season={name!r} needs dates, but the time labels are {axis.labels.dtype}. Give the "
            "period in steps instead, such as season=12, or season='harmonic' for decimal years."
        )
    real = isinstance(dates, pd.DatetimeIndex)
    if cycle == HOUR_OF_WEEK:
        return 24 * calendar_seasons(axis, "dayofweek") + calendar_seasons(axis, "hour")
    if cycle == "dayofweek":
        return np.asarray(dates.day_of_week if real else [date.dayofwk for date in dates], int)
    if cycle == "week" and real:
        return dates.isocalendar().week.to_numpy(int) - 1
    if cycle == "week":  # ISO 8601 does not number the weeks of other calendars
        return (axis.date_field("dayofyear") - 1) // 7
    if cycle == "quarter":
        return (axis.date_field("month") - 1) // 3
    return axis.date_field(cycle) - (cycle != "hour")


def _classes(keys: Array) -> Array:
    return np.unique(keys, return_inverse=True)[1]


def year_phase(axis: TimeAxis) -> Array:
    """Give the share of its year that has gone by at each label."""
    if axis.dates is not None:
        return axis.decimal_years() % 1
    if axis.labels.dtype.kind == "f" and (axis.elapsed % 1).any():
        return axis.elapsed % 1
    raise ValueError(
        "season='harmonic' needs dates or decimal years, but the time labels are like "
        f"{axis.labels[0]}. Give the period in steps instead, such as season=12."
    )


def _harmonic(phase: Array, harmonics: int) -> Clock:
    """Fit waves; or, if the dates visit too few times of year for so many, a mean for each."""
    turned = (phase - phase[0] + _SAME_PHASE) % 1
    times = np.unique(turned)
    firsts = times[np.diff(times, prepend=-1) > _SAME_PHASE]
    visits = np.searchsorted(firsts, turned, side="right") - 1
    if len(firsts) <= 2 * harmonics and (turned - firsts[visits]).max() <= _SAME_PHASE:
        return Clock(seasons=visits)
    return Clock(phase=phase)


def steps_into_cycle(axis: TimeAxis, period: int, call: str) -> Array:
    """Give each label its season in a cycle of so many steps, counting absent rows too."""
    seasons = seasons_on_grid(axis, period)
    if seasons is not None:
        return seasons
    gaps = np.diff(axis.elapsed)
    odd = int(np.abs(np.log(gaps / np.median(gaps))).argmax())
    Notes.once(
        call,
        f"The time labels are not on a regular grid ({show_label(axis.labels[odd])} is followed by "
        f"{show_label(axis.labels[odd + 1])}), so season={period} counts rows, and an absent row "
        "shifts the cycle. For an annual cycle use season='harmonic'.",
    )
    return np.arange(len(axis)) % period


def seasons_on_grid(axis: TimeAxis, period: int) -> Array | None:
    """Give the seasons, or None if the labels do not tell them."""
    gaps = np.diff(axis.elapsed)
    repeats = len(gaps) >= 2 * period and np.allclose(gaps[period:], gaps[:-period], rtol=0.1)
    if repeats or len(gaps) < 2 or np.allclose(gaps, np.median(gaps), rtol=0.25, atol=0):
        return np.arange(len(axis)) % period
    for keys in _calendar_cycles(axis):
        seasons = _classes(keys)
        if seasons.max() + 1 == period and (np.diff(seasons) % period == 1).mean() > 0.5:
            return seasons
    unit = np.quantile(gaps, 0.1, method="lower")
    steps = gaps / gaps[np.abs(gaps / unit - 1) < 0.4].mean()
    whole = np.round(steps)
    off = np.abs(steps - whole)
    if whole.min() < 1 or off.max() > 0.4 or np.quantile(off, 0.9) > 0.15:
        return None
    dates = axis.dates
    working_days = isinstance(dates, pd.DatetimeIndex) and set(dates.day_of_week) == set(range(5))
    if working_days and period % 7 and period != 365:
        return None
    return _classes(np.append(0, np.cumsum(whole)) % period)


def _calendar_cycles(axis: TimeAxis) -> Iterator[Array]:
    """List the cycles that labels spell out. They stay true where nights or winters are absent."""
    if axis.dates is not None:
        field = axis.date_field
        yield field("month")
        if isinstance(axis.dates, pd.DatetimeIndex):  # a whole day of steps ignores summer time
            yield in_utc(axis.dates).astype("M8[m]").astype(np.int64) % 1440
        yield field("hour") * 60 + field("minute")
        yield field("month") * 32 + field("day")
        yield field("dayofyear")
        if isinstance(axis.dates, pd.DatetimeIndex):
            yield np.asarray(axis.dates.day_of_week)
    elif axis.labels.dtype.kind in "iu":  # such as 195012 for a month, or 19504 for a quarter
        yield from (np.asarray(axis.labels) % base for base in (10, 100))


def _stamped_clock(axis: TimeAxis, question: Any) -> Clock:
    """Give a clock in which each label's entries depend on that label alone."""
    if not len(axis):
        return Clock()
    settings, axis = question.plan.settings, TimeAxis(plain_labels(axis.labels))
    stamps, cycles = stamps_of(axis.labels), factors_of(settings.season)
    arrays = {"stamps": stamps}
    dated = {cycle: calendar_seasons(axis, cycle) for cycle in cycles if isinstance(cycle, str)}
    if question.start is not None:
        arrays["suspect"] = np.arange(len(axis)) >= axis.count_before(question.start)
    arrays["elapsed"] = _elapsed(axis, stamps)
    if len(dated) < len(cycles):  # the states hold the grids that periods are counted on
        arrays["counted"] = _counted(axis)
    if settings.waves:  # one new label may well be a whole year
        arrays["phase"] = (
            stamps.real % 1 if question.resumed and axis.dates is None else year_phase(axis)
        )
    if dated:
        arrays["seasons"] = dated.pop(next(iter(dated)))
    if settings.season is None and (years := axis.uneven_years) is not None:
        arrays["years"] = years
    own: dict[str, Any] = arrays | {"per_year": axis.per_year if settings.season is None else 0}
    clock = Clock(**own, further=tuple(dated.values()), further_sizes=tuple(map(size_of, dated)))
    return clock.map(lambda array: array[:, None])


def _elapsed(axis: TimeAxis, stamps: Array) -> Array:
    """Count years since 1970 on a dated axis, and otherwise the labels' own unit."""
    if axis.labels.dtype.kind in "if":
        return stamps.real
    stamps = stamps_of(axis.dates) if isinstance(axis.labels, pd.PeriodIndex) else stamps
    year = 86400 * YEAR_DAYS.get(getattr(axis.dates, "calendar", ""), 365.25)
    return (stamps.real + stamps.imag / 1e9) / year


def _counted(axis: TimeAxis) -> Array:
    """Count working days for dates, and months for whole numbers such as 195012."""
    if isinstance(axis.dates, pd.DatetimeIndex):
        days = axis.dates.tz_localize(None).values.astype("M8[D]")
        return np.busday_count(np.datetime64("1970-01-01"), days).astype(float)
    if axis.labels.dtype.kind == "i":
        year, month = np.divmod(np.asarray(axis.labels), 100)
        return 12.0 * year + month
    return np.zeros(len(axis))
