"""The time axis: its labels in order, and what the engine needs to know of them."""

from __future__ import annotations

import contextlib
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pandas.api.types import infer_dtype, is_numeric_dtype

from ..._typing import Array
from ...execution.sources import Selection
from ..columns import decoded
from .dates import AmbiguousDatesError, read_text, typed_date

YEAR_DAYS = {"360_day": 360, "noleap": 365, "all_leap": 366}


def _holds_cftime(labels: pd.Index) -> bool:
    return (
        labels.dtype == object
        and len(labels) > 0
        and type(labels[0]).__module__.startswith("cftime")
    )


def is_date_like(labels: Any) -> bool:
    """Tell whether a column or index holds dates, of any calendar, as dates and not as text."""
    if labels.dtype != object:
        return labels.dtype.kind == "M" or isinstance(labels.dtype, pd.PeriodDtype)
    return infer_dtype(labels) in ("date", "datetime") or _holds_cftime(pd.Index(labels[:1]))


def readable(labels: pd.Index) -> pd.Index:
    """Give the labels a type that sorts in time order."""
    if isinstance(labels, pd.MultiIndex):
        raise ValueError(
            f"The time axis has several levels, {list(labels.names)}; name one with time=."
        )
    labels = (
        labels.astype(decoded(labels.dtype), copy=False)
        if isinstance(labels.dtype, pd.ArrowDtype)
        else labels
    )
    if isinstance(labels, pd.CategoricalIndex):
        return (
            labels if labels.ordered else readable(pd.Index(np.asarray(labels), name=labels.name))
        )
    if labels.dtype.kind not in "OUS" or isinstance(
        labels, pd.PeriodIndex | pd.IntervalIndex | xr.CFTimeIndex
    ):
        return labels
    known = labels.dropna()
    if _holds_cftime(known):
        return xr.CFTimeIndex(labels) if len(known) == len(labels) else labels
    kind = infer_dtype(known)
    if kind in ("string", "empty"):
        return read_text(labels).rename(labels.name)
    if kind == "bytes":
        return read_text(labels.str.decode("utf-8")).rename(labels.name)
    if kind == "date":
        return pd.DatetimeIndex(
            np.array(labels.where(labels.notna(), None), "M8[s]"), name=labels.name
        )
    if kind == "datetime":
        zones = {label.tzinfo for label in known}
        return pd.to_datetime(labels, utc=len(zones) > 1)
    inferred = pd.Index(labels.tolist(), name=labels.name, tupleize_cols=False)
    if inferred.dtype == object:
        raise ValueError(f"The time labels, such as {known[0]!r}, are of mixed or unordered types.")
    return inferred


def in_utc(labels: pd.Index) -> Array:
    """Give labels as a numpy array; those with a time zone in UTC."""
    zoned = isinstance(labels, pd.DatetimeIndex) and labels.tz is not None
    return (labels.tz_convert(None) if zoned else labels).values  # type: ignore[attr-defined]


def show_label(label: object) -> str:
    """Write a label for a reader, without a time of day that says nothing."""
    return re.sub(r"[ T]00:00:00$", "", str(label))


def refuse_missing(labels: pd.Index) -> None:
    """Raise if a label is missing."""
    if labels.hasnans:
        row = int(np.argmax(labels.isna()))
        raise ValueError(
            f"The time label at position {row} is missing ({labels[row]}). Drop such rows; for a "
            "long table, name its columns with time= and by=."
        )


def repeated_label(label: object, name: object, where: str = "") -> ValueError:
    """Build the error for a label that appears twice."""
    source = "the index" if name is None else repr(name)
    return ValueError(
        f"The time label {label} is repeated{where}. Time was taken from {source}; if that is "
        "wrong, name it with time=. For a long table with several series, pass the columns that "
        "tell them apart as by=; otherwise drop or average the repeats."
    )


@dataclass(frozen=True)
class TimeAxis:
    """Unique labels in time order."""

    labels: pd.Index
    order: Selection | None = None  # puts the input in that order

    @classmethod
    def of(cls, given: pd.Index) -> TimeAxis:
        """Read, check and sort labels."""
        labels = readable(given)
        refuse_missing(labels)
        if not labels.is_unique:
            raise repeated_label(labels[labels.duplicated()][0], given.name)
        if labels.is_monotonic_increasing:
            return cls(labels)
        order = slice(None, None, -1) if labels.is_monotonic_decreasing else labels.argsort()
        return cls(labels[order], order)

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def dates(self) -> Any:
        """The labels as a DatetimeIndex or CFTimeIndex; None if they are not dates."""
        labels = self.labels
        if isinstance(labels, xr.CFTimeIndex | pd.DatetimeIndex):
            return labels
        if isinstance(labels, pd.PeriodIndex):
            return labels.to_timestamp()
        return pd.DatetimeIndex(labels.tolist()) if labels.dtype.kind == "M" else None

    def date_field(self, name: str) -> Array:
        """Give a part of each date, such as the month."""
        # pandas spells it day_of_year; older xarray knows only dayofyear for cftime.
        spelled = (
            "day_of_year" if name == "dayofyear" and hasattr(self.dates, "day_of_year") else name
        )
        return np.asarray(getattr(self.dates, spelled))

    def _days(self, head: int | None = None) -> Array:
        """Count the days from the first date to each of the first ``head``."""
        dates = self.dates[:head]
        if isinstance(dates, xr.CFTimeIndex):
            return np.array([(date - dates[0]).total_seconds() for date in dates]) / 86400
        values = in_utc(dates)
        return (values - values[:1]) / np.timedelta64(1, "D")

    @cached_property
    def per_year(self) -> int:
        """About how many labels fall in a year; 0 if they are not dates."""
        if self.dates is None or len(self) < 2:
            return 0
        steps = np.sort(np.diff(self._days(64)))
        # Gaps are left aside, and weekends are not.
        return round(365.25 / steps[: max(len(steps) * 9 // 10, 1)].mean())

    @property
    def uneven_years(self) -> Array | None:
        """The time in years, for uneven dates and for numbers that look like decimal years."""
        if len(self) < 3:
            return None
        if self.dates is not None:
            steps = np.diff(self._days(64))
            overall = TimeAxis(self.dates[[0, -1]])._days()[1] / (len(self) - 1)
            # Weekends pass. A tenth more or fewer steps would put "a year ago" a month off.
            even = steps.max() <= 4.5 * steps.min() and abs(overall / steps.mean() - 1) < 0.1
            return None if even else self.elapsed
        years = self.labels.dtype.kind == "f" and self.labels[0] > 1500 and self.labels[-1] < 2500
        return self.elapsed if years and np.median(np.diff(self.elapsed)) < 0.6 else None

    @property
    def time_unit(self) -> str | None:
        """What `elapsed` counts, unless that is the labels' own unit."""
        return (
            "year" if self.dates is not None else "day" if self.labels.dtype.kind == "m" else None
        )

    @cached_property
    def elapsed(self) -> Array:
        """The time of each label as a number. Calendar months count as equally long."""
        labels = self.labels
        if self.dates is not None:
            months = self.date_field("year") * 12.0 + self.date_field("month")
            day = self.date_field("day")
            if len(day) and np.ptp(day) <= 3 and (np.diff(months) > 0).all():
                return (months - months[0]) / 12
            return self._days() / YEAR_DAYS.get(getattr(self.dates, "calendar", ""), 365.25)
        if labels.dtype.kind == "m":
            return np.asarray(labels / pd.Timedelta(days=1), float)
        if isinstance(labels, pd.CategoricalIndex):  # the categories' order is that of time
            plain = pd.Index(np.asarray(labels))
            with contextlib.suppress(ValueError):
                if (plain := readable(plain)).is_monotonic_increasing:
                    return TimeAxis(plain).elapsed
        if labels.dtype.kind in "iu" and len(labels) and abs(int(labels[0])) > 2**52:
            return np.asarray(labels - labels[0], float)  # floats could not tell them apart
        return np.asarray(labels if is_numeric_dtype(labels) else range(len(self)), float)

    def decimal_years(self) -> Array:
        """Give each date as a year with a fraction, on its own calendar."""
        dates = self.dates
        years = np.asarray(dates.year)
        if isinstance(dates, xr.CFTimeIndex):
            new_year = dates.date_type
            lengths = {
                y: (new_year(y + 1, 1, 1) - new_year(y, 1, 1)).days for y in set(years.tolist())
            }
            length = np.array([lengths[year] for year in years.tolist()])
        else:
            length = 365 + np.asarray(dates.is_leap_year)
        hours = np.asarray(dates.hour) + np.asarray(dates.minute) / 60
        return years + (self.date_field("dayofyear") - 1 + hours / 24) / length

    def position_of(self, start: Any) -> int:
        """Give the position of the first label that is not before ``start``."""
        position = self.count_before(start)
        if position >= len(self):
            raise ValueError(f"start={start!r} lies after the last label, {self.labels[-1]}.")
        return position

    def count_before(self, start: Any) -> int:
        """Count the labels before ``start``."""
        labels = self.labels
        try:
            label = start if self.dates is None else typed_date(start)
            if is_numeric_dtype(labels):
                return int(
                    (labels < (pd.to_numeric(label) if isinstance(label, str) else label)).sum()
                )
            if labels.dtype.kind == "M":
                label = pd.Timestamp(label)
                if label.tz is None:  # the clocks may skip that time, or show it twice
                    label = label.tz_localize(self.dates.tz, True, "shift_forward")
                return int((self.dates < label).sum())
            return int(labels.slice_locs(label, None)[0])
        except AmbiguousDatesError:
            raise ValueError(
                f"start={start!r} is ambiguous: the day or the month could come first. Write it "
                "as year-month-day."
            ) from None
        except (TypeError, ValueError, KeyError) as error:
            raise ValueError(f"start={start!r} is not a label like {labels[0]}.") from error
