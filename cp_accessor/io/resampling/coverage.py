"""Tell the periods that are covered well enough to count.

A mean over half a year is off by the seasonal cycle, and at the end of a record that looks like a
change. So a series' first and last period count only if its values reach both their ends, and
any period only if it is covered nearly as well as the series' periods usually are. A sum is short
by every value that is missing, so its coverage is measured against the calendar.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...containers.time.axis import TimeAxis, show_label
from ...notes import warn
from ...series.codes import in_full
from ..rules import Rule
from .periods import dates_of, days_after, edges_of

#: What is kept of each period: its value, the number of values in it, the share of it that they
#: cover, and how many of them lie at its start and at its end.
TOTALS = 5
_SECOND = 1 / 86400  # in days, to allow for rounding
_NEAR = 4  # labels on each side, whose median step is the usual one
_MONTHS = 31 / 28 + 0.003  # the most by which calendar steps differ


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
    step: float  # the usual time between two rows, in days

    @classmethod
    def of(
        cls,
        axis: TimeAxis,
        rule: Rule,
        ticks: Array,
        series: Array,
        origin: tuple[int, int] | None = None,
    ) -> Periods:
        """Divide rows, which are sorted by their series and then by their place on the axis."""
        dates = dates_of(axis)
        if len(dates) < 2:
            raise ValueError("resample= needs more than one time label.")
        days = days_after(dates, dates[0])[ticks]
        gaps, step = _steps(days, series)
        if _MONTHS * np.ptp(days_after(edges_of(dates[:1], rule), dates[0])) < np.median(step):
            raise ValueError(
                f"resample={rule.periods!r} is finer than the data, so it has nothing to combine."
            )
        edges = edges_of(dates, rule, origin)
        bounds = days_after(edges, dates[0])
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
            days - bounds[period] < reach - _SECOND,
            bounds[period + 1] - days <= reach + _SECOND,
            float(np.median(step)),
        )

    def totals(self, values: Array, rows: slice, starts: Array) -> Array:
        """Reduce some rows to ``(run, ..., total)``, for the runs that have these starts."""
        from scipy.sparse import csr_array

        columns = values.reshape(len(values), -1)
        out = np.empty((len(starts), columns.shape[1], TOTALS))
        edges = np.append(starts, len(values))
        runs = np.repeat(np.arange(len(starts)), np.diff(edges))
        table = pd.DataFrame(columns, dtype=float, copy=False)
        out[..., 0] = table.groupby(runs).agg(self.rule.how).to_numpy()
        del table
        # A product goes along the rows as they lie in memory, which `reduceat` does not.
        valid = (~np.isnan(columns)).astype(float)
        terms = np.ones(len(values)), self.share[rows], self.opens[rows], self.closes[rows]
        for i, term in enumerate(terms, 1):
            weights = csr_array((term.astype(float), np.arange(len(values)), edges), copy=True)
            weights.eliminate_zeros()
            out[..., i] = weights @ valid
        return out.reshape(len(starts), *values.shape[1:], TOTALS)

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
        kept, labels, noun = self.kept(), self.labels, self.rule.noun
        ends = [show_label(labels[i]) for i in (0, len(labels) - 1) if i not in kept]
        nouns = noun.replace("imum", "ima") + "s" * (noun == self.rule.how)
        said = [f"the incomplete period{'s' * (len(ends) > 1)} from {' and '.join(ends)}"] * bool(
            ends
        )
        said += [f"{blanked:,} {nouns if blanked > 1 else noun} with too many gaps"] * bool(blanked)
        if said:
            warn(
                f"Left out: {', and '.join(said)}. To keep more, lower min_coverage= from "
                f"{self.rule.least:g}; 0 keeps every {noun}."
            )


def complete_values(totals: Array, rule: Rule) -> Array:
    """Turn the totals of all periods into values, with NaN where too much is missing."""
    value, count, covered, opens, closes = np.moveaxis(totals, -1, 0)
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
    return np.where(keep, value, np.nan)


def code_warning(code: float, name: object, dtype: Any = float) -> str:
    """Word the warning of a value that may stand for a gap, and counts as covering its period."""
    exact = in_full(code, dtype)
    return (
        f"The value {exact} in {name!r} lies apart from the rest and looks like a missing-value "
        f"code, but was resampled as data. To take it as missing, give na_values={exact}."
    )
