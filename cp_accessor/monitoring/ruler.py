"""Number labels by their steps along a grid, also labels that have not arrived yet."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array

BY_TIME, BY_CALENDAR, BY_ROWS = range(3)  # stored in saved results


class Ruler(NamedTuple):
    """A label's step is ``(its count - origin) / stride``, rounded."""

    counter: int
    origin: float = 0.0
    stride: float = 1.0


def find_ruler(counts: Array, period: int) -> Ruler | None:
    """Choose the grid that leaves the fewest steps without a label; None if the labels have none.

    ``counts`` holds each label's time, and its count by the calendar (working days or months).
    """
    if counts.shape[1] < 2:
        return Ruler(BY_ROWS)
    grids = [grid for counter in (BY_TIME, BY_CALENDAR) if (grid := _grid(counts, counter))]
    absent, ruler = min(grids, default=(np.inf, None))
    gaps = np.diff(counts[BY_TIME])
    if absent and len(gaps) >= 2 * period and np.allclose(gaps[period:], gaps[:-period], rtol=0.1):
        return Ruler(BY_ROWS)  # such as the opening hours of each day
    return ruler


def _grid(counts: Array, counter: int) -> tuple[float, Ruler] | None:
    count = counts[counter]
    gaps = np.diff(count)
    if not (gaps > 0).all():
        return None
    unit = np.quantile(gaps, 0.1, method="lower")
    steps = np.append(0, np.cumsum(np.round(gaps / gaps[np.abs(gaps / unit - 1) < 0.4].mean())))
    stride = (count[-1] - count[0]) / steps[-1]
    # Months and 16-day composites differ in length, but a year holds a whole number of them.
    yearly = 1 / max(round(1 / stride), 1)
    uneven = np.abs(count - count[0] - steps * stride).max() > 1e-4 * stride
    if counter == BY_TIME and uneven and abs(yearly / stride - 1) < 0.02 and stride > 0.01:
        stride = yearly
    off = count - steps * stride
    if np.ptp(off) > 0.6 * stride or np.diff(steps).min() < 1:
        return None
    return steps[-1] + 1 - len(steps), Ruler(counter, (off.max() + off.min()) / 2, stride)


def steps_by(rulers: Array, counts: Array) -> Array:
    """Give each label its step, from ``(3, series)`` rulers and ``(3, time, series)`` counts."""
    counter, origin, stride = rulers
    count = np.where(
        counter == BY_TIME, counts[0], np.where(counter == BY_ROWS, counts[2], counts[1])
    )
    return np.round((count - origin) / stride)
