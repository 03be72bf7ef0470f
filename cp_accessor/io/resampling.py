"""Means, sums or extremes of years, seasons or months, without those only partly covered.

A mean over half a year is off by the seasonal cycle, and at the end of a record that looks like a
change. So a series' first and last period count only if its values reach both their ends, and
any period only if it is covered nearly as well as the series' periods usually are. A sum is short
by every value that is missing, so its coverage is measured against the calendar.
"""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import checks
from .._typing import Array
from ..containers.time.axis import TimeAxis, show_label
from ..containers.time.dates import from_parts, plus_seconds
from ..notes import warn
from .joining.tables import refuse_repeats
from .tables.names import is_flag, is_place

_RULES = {
    r"[YA]E?|AS|year(ly)?|annual": "YS",
    r"QE?|quarter(ly)?": "QS",
    r"ME?|month(ly)?": "MS",
    r"season(al)?": "QS-DEC",
    r"W|week(ly)?": "W-MON",
    r"d|day|daily": "D",
    r"H|hour(ly)?": "h",
}
#: How values are combined, and the share of a period that is needed by default. A mean needs four
#: fifths, as a WMO normal does. An extreme that lacks a twentieth is missed once in twenty.
HOWS: dict[str, tuple[np.ufunc, float]] = {
    "mean": (np.add, 0.8),
    "sum": (np.add, 1.0),
    "min": (np.fmin, 0.95),
    "max": (np.fmax, 0.95),
}
_TOTALS = 5  # combined value, count, time covered, and whether a value is at the start, and the end
_NEAR = 4  # labels on each side, whose median step is the usual one
_MONTHS = 31 / 28 + 0.003  # the most by which calendar steps differ


@dataclass(frozen=True)
class Rule:
    """Which periods, what is taken of each, and how much of it must be there."""

    periods: str
    how: str
    least: float

    @classmethod
    def of(cls, resample: str | None, how: str, min_coverage: float | None) -> Rule | None:
        """Check the keywords of `read`."""
        checks.one_of(*HOWS)("how", how)
        least = HOWS[how][1] if min_coverage is None else min_coverage
        if not (checks.is_number(least) and 0 <= least <= 1):
            raise checks.refusal("min_coverage", least, "a number from 0 to 1")
        if resample is None and (min_coverage is not None or how != "mean"):
            raise ValueError(f"{'min_coverage' if how == 'mean' else 'how'}= needs resample=.")
        return None if resample is None else cls(_starting(resample), how, float(least))


def _starting(rule: str) -> str:
    """Spell a rule so that it labels each period by its start."""
    count, name = re.fullmatch(r"(\d*)(.*)", str(rule), re.S).groups()  # type: ignore[union-attr]
    name = next((start for spelled, start in _RULES.items() if re.fullmatch(spelled, name)), name)
    if not re.fullmatch(r"[YQ]S(-[A-Z]{3})?|MS|W-[A-Z]{3}|D|h|min", name) or count.startswith("0"):
        raise ValueError(
            "resample= must be YS (years), YS-OCT (years from October), QS-DEC (seasons), MS "
            f"(months), W, D, h or a multiple such as 10YS; got {rule!r}."
        )
    return count + name


def _dates(axis: TimeAxis) -> Any:
    if axis.dates is not None:
        return axis.dates
    years = np.asarray(axis.labels, float) if axis.labels.dtype.kind in "fiu" else np.zeros(1)
    if axis.labels.name is None or years.min() < 1 or years.max() > 9000:
        raise ValueError("resample= needs dates or years as time labels.")
    start, end = from_parts(np.floor(years)), from_parts(np.floor(years) + 1)
    # Decimal years are rounded, and 1971.0833 is February.
    months = 12 * (years % 1)
    if np.abs(months - months.round()).max() < 0.07 and months.round().max() < 12:
        return from_parts(np.floor(years), months.round() + 1)
    return plus_seconds(start, (years % 1) * (end - start).total_seconds())


def _days_after(dates: Any, origin: Any) -> Array:
    return np.asarray(pd.TimedeltaIndex(dates - origin) / pd.Timedelta(days=1))


def _period_start(dates: Any, rule: str) -> Any:
    """Give the start of the period that the first date lies in."""
    one = xr.DataArray([0], {"time": dates[:1].rename("time")})
    return one.resample(time=rule, closed="left", label="left").count().indexes["time"][0]


def _edges(dates: Any, first: Any, rule: str, **extent: Any) -> Any:
    if isinstance(dates, xr.CFTimeIndex):
        return xr.date_range(first, freq=rule, calendar=dates.calendar, use_cftime=True, **extent)
    return pd.date_range(first, freq=rule, unit=dates.unit, **extent)


def _steps(days: Array, series: Array) -> tuple[Array, Array]:
    """Give each row's step to the next of its series, and the usual step around it."""
    gaps = np.where(np.diff(series, append=-1) == 0, np.diff(days, append=0), np.nan)
    places = np.arange(len(days)) + _NEAR * series  # so that no window holds two series
    spaced = np.full(places[-1] + 1, np.nan)
    spaced[places] = gaps
    near = pd.Series(spaced).rolling(2 * _NEAR + 1, center=True, min_periods=1)
    usual, longest = near.median().to_numpy()[places], near.max().to_numpy()[places]
    return gaps, np.nan_to_num(np.where(longest <= _MONTHS * usual, longest, usual))


@dataclass(frozen=True)
class Periods:
    """How the rows of one series, or of several under each other, fall into periods."""

    rule: Rule
    labels: pd.Index
    period: Array  # of each row
    share: Array  # of its period that each row stands for
    opens: Array  # whether a row lies at the start of its period
    closes: Array

    @classmethod
    def of(cls, axis: TimeAxis, rule: Rule, ticks: Array, series: Array) -> Periods:
        """Divide rows, which are sorted by their series and then by their place on the axis."""
        dates, freq = _dates(axis), rule.periods
        if len(dates) < 2:
            raise ValueError("resample= needs more than one time label.")
        first = _period_start(dates, freq)
        days = _days_after(dates, first)[ticks]
        gaps, step = _steps(days, series)
        shortest = _days_after(_edges(dates, first, freq, periods=2), first)[1]
        if _MONTHS * shortest < np.median(step):
            raise ValueError(
                f"resample={freq!r} is finer than the data, so it has nothing to combine."
            )
        count = len(_edges(dates, first, freq, end=dates[-1]))
        edges = _edges(dates, first, freq, periods=count + 1)
        bounds = _days_after(edges, first)
        period = np.searchsorted(bounds, days, "right") - 1
        length = np.diff(bounds)[period]
        reach = np.maximum(step, 0.01 * length)
        labels = edges[:-1]
        if axis.dates is None and (labels.month == 1).all() and (labels.day == 1).all():
            labels = labels.year.astype(np.int64)
        return cls(
            rule,
            labels.rename(axis.labels.name),
            period,
            np.minimum(np.where(gaps < 1.5 * step, gaps, step) / length, 1),  # longer is a gap
            days - bounds[period] < reach,
            bounds[period + 1] - days <= reach,
        )

    def totals(self, values: Array, rows: slice, starts: Array) -> Array:
        """Reduce some rows to ``(run, ..., total)``, for the runs that have these starts."""
        valid, combine = ~np.isnan(values), HOWS[self.rule.how][0]
        out = np.zeros((len(starts), *values.shape[1:], _TOTALS))
        shape = (-1, *[1] * (values.ndim - 1))
        filled = np.where(valid, values, 0) if combine is np.add else values
        out[..., 0] = combine.reduceat(filled, starts, dtype=float)
        terms = (
            lambda: valid,
            lambda: valid * self.share[rows].astype(np.float32).reshape(shape),
            lambda: valid & self.opens[rows].reshape(shape),
            lambda: valid & self.closes[rows].reshape(shape),
        )
        for i, term in enumerate(terms, 1):
            out[..., i] = np.add.reduceat(term(), starts, dtype=float)
        return out

    def kept(self) -> range:
        """Give the periods without a first and a last that no series spans."""
        count = len(self.labels)
        if not self.rule.least:
            return range(count)
        start = int(not self.opens[self.period == 0].any())
        stop = count - int(not self.closes[self.period == count - 1].any())
        if start >= stop:
            raise ValueError("The record does not span one whole period of resample=.")
        return range(start, stop)

    def tell(self, blanked: int = 0) -> None:
        """Say what was left out."""
        kept, labels, how = self.kept(), self.labels, self.rule.how
        ends = [show_label(labels[i]) for i in (0, len(labels) - 1) if i not in kept]
        noun = {"min": "minimum", "max": "maximum"}.get(how, how)
        nouns = noun.replace("imum", "ima") + "s" * (noun == how)
        said = [f"the incomplete period{'s' * (len(ends) > 1)} from {' and '.join(ends)}"] * bool(
            ends
        )
        said += [f"{blanked:,} {nouns if blanked > 1 else noun} with too many gaps"] * bool(blanked)
        if said:
            warn(
                f"Left out: {', and '.join(said)}. To keep more, lower min_coverage= from "
                f"{self.rule.least:g}; 0 keeps every {noun}."
            )


def _results(totals: Array, rule: Rule) -> Array:
    """Turn the totals of all periods into values, with NaN where too much is missing."""
    total, count, covered, opens, closes = np.moveaxis(totals, -1, 0)
    keep, count = count > 0, np.maximum(count, 1)
    if rule.least:
        ranked = np.sort(covered, axis=0)  # the upper quartile of those with values
        place = len(ranked) - 1 - np.maximum(keep.sum(axis=0) - 1, 0) // 4
        usual = np.minimum(np.take_along_axis(ranked, place[None], axis=0), 1)
        usual = 1 if rule.how == "sum" else usual
        # Less than half a step is no value, but the unevenness of the calendar.
        needed = np.minimum(rule.least * usual, usual - covered / count / 2)
        first, last = np.cumsum(keep, axis=0) == 1, np.cumsum(keep[::-1], axis=0)[::-1] == 1
        keep &= (covered >= needed - 1e-6) & ~(first & (opens == 0)) & ~(last & (closes == 0))
    return np.where(keep, total / count if rule.how == "mean" else total, np.nan)


def _lazy_totals(values: Any, periods: Periods) -> Any:
    """Sum a dask array, whose chunks are first made to end where periods do."""
    import dask.array as da

    starts = np.flatnonzero(np.diff(periods.period, prepend=-1))
    cuts = np.unique(
        starts[np.searchsorted(starts, np.cumsum([0, *values.chunks[0][:-1]]), "right") - 1]
    )
    rows, firsts = [*cuts, len(periods.period)], [0, *periods.period[cuts[1:]], len(periods.labels)]
    values = values.rechunk(
        {0: tuple(np.diff(rows).tolist())} | dict.fromkeys(range(1, values.ndim), "auto")
    )

    def block(part: Array, block_id: tuple[int, ...]) -> Array:
        i = block_id[0]
        own = slice(rows[i], rows[i + 1])
        present, runs = np.unique(periods.period[own], return_index=True)
        out = np.zeros((firsts[i + 1] - firsts[i], *part.shape[1:], _TOTALS))
        out[present - firsts[i]] = periods.totals(part, own, runs)
        return out

    chunks = (tuple(np.diff(firsts).tolist()), *values.chunks[1:], (_TOTALS,))
    totals = da.map_blocks(
        block, values, chunks=chunks, new_axis=values.ndim, meta=np.empty((0,) * len(chunks))
    )
    return totals.rechunk({0: -1, values.ndim: -1} | dict.fromkeys(range(1, values.ndim), "auto"))


def _described(attrs: dict[Any, Any], dim: Hashable, how: str) -> dict[Any, Any]:
    """Say what was done, so that the sum of a rate does not pass for a rate."""
    attrs = attrs | {"resampled": how}
    if how == "mean":
        return attrs
    method = {"min": "minimum", "max": "maximum"}.get(how, how)
    attrs = attrs | {"cell_methods": f"{attrs.get('cell_methods', '')} {dim}: {method}".strip()}
    rate = how == "sum" and re.search(r"/ ?[sdh]|\b(s|d|day|h|hr)\W*-1", str(attrs.get("units")))
    return attrs | ({"units": f"{attrs['units']}, summed"} if rate else {})


def resample_grid(dataset: xr.Dataset, dim: Hashable, rule: Rule) -> xr.Dataset:
    """Resample every series of a Dataset, lazily. Other variables along time are dropped."""
    if dim not in dataset.indexes:
        raise ValueError(f"resample= needs dates, and {dim!r} has no labels.")
    axis = TimeAxis.of(dataset.indexes[dim])
    dataset = dataset if axis.order is None else dataset.isel({dim: axis.order})
    periods, found = Periods.of(axis, rule, np.arange(len(axis)), np.zeros(len(axis), int)), {}
    bounds = dataset[dim].attrs.get("bounds", dataset[dim].encoding.get("bounds"))
    for name, variable in dataset.variables.items():
        if dim in variable.dims and name not in (dim, bounds) and variable.dtype.kind in "fiub":
            own = replace(rule, how="mean") if name in dataset.coords else rule
            turned = variable.transpose(dim, ...).chunk()
            totals = _lazy_totals(turned.data, replace(periods, rule=own))
            data = totals.map_blocks(
                partial(_results, rule=own), drop_axis=turned.ndim, dtype=float
            )
            attrs = _described(variable.attrs, dim, own.how)
            found[name] = xr.Variable(turned.dims, data, attrs).transpose(*variable.dims)
    periods.tell()
    coords, kept = [name for name in found if name in dataset.coords], periods.kept()
    resampled = dataset.drop_dims([dim]).assign(found).assign_coords({dim: periods.labels})
    return resampled.set_coords(coords).isel({dim: slice(kept.start, kept.stop)})


def _by_series(totals: Array, series: Array, rule: Rule) -> Array:
    """Do as `_results` for series under each other, in batches of about equally long ones."""
    sizes, out = np.bincount(series), np.empty(totals.shape[:-1])
    starts, batches = np.cumsum(sizes) - sizes, np.ceil(np.log2(sizes))
    for own in (batches == batch for batch in np.unique(batches)):
        ranks = np.arange(sizes[own].max())[:, None]
        inside, rows = ranks < sizes[own], starts[own] + ranks
        block = np.zeros((*inside.shape, *totals.shape[1:]))
        block[inside] = totals[rows[inside]]
        out[rows[inside]] = _results(block, rule)[inside]
    return out


def resample_table(frame: pd.DataFrame, by: list[str], rule: Rule) -> pd.DataFrame:
    """Resample every numeric column, for each group of a long table."""
    names = [name for name in frame if name not in by and frame[name].dtype.kind in "fiub"]
    if not by and not frame.index.is_unique:  # a long table whose keys were not named
        by = [name for name in frame if name not in names and not is_flag(name, frame.columns)]
    refuse_repeats(frame, by)
    group = np.zeros(len(frame), int)
    if by:
        group = frame.groupby(by, dropna=False, observed=True, sort=False).ngroup().to_numpy()
    ticks, labels = frame.index.factorize(sort=True)
    order = np.argsort(group * len(labels) + ticks, kind="stable")
    axis, group = TimeAxis.of(labels.rename(frame.index.name)), group[order]
    periods = Periods.of(axis, rule, ticks[order], group)
    starts = np.flatnonzero(np.diff(group * len(periods.labels) + periods.period, prepend=-1))
    values = frame[names].to_numpy(float, na_value=np.nan)[order]
    totals, period = periods.totals(values, slice(None), starts), periods.period[starts]
    results, kept = _by_series(totals, group[starts], rule), periods.kept()
    had = (totals[..., 1] > 0) & ((period >= kept.start) & (period < kept.stop))[:, None]
    periods.tell(int((had & np.isnan(results)).sum()))
    shown = had.any(axis=1)
    places = [name for name in frame if by and name not in (*by, *names) and is_place(name)]
    table = pd.DataFrame(results[shown], periods.labels[period[shown]], names)
    if by:
        keys = frame[by + places].iloc[order[starts[shown]]].set_axis(table.index)
        table = pd.concat([keys, table], axis=1)
    else:
        table = table.reindex(periods.labels[kept.start : kept.stop])
    table.attrs = frame.attrs | {"resampled": rule.how}
    return table
