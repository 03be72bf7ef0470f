"""Keep a fill value such as 1e20 from taking the digits of the other values.

Every question centres a series and scales it by its range. A float has sixteen digits, so beside
1e20 all values near 20 would then be equal. Such a value is moved in to where it is still wild, and
still the highest or the lowest, but leaves the others nine digits.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .codes import could_be_codes, looks_like_code

# In ranges of the other values: how far from them a fill value must lie, and where it is moved to.
_TOO_FAR, _MOVED_TO = 1e9, 1e7
_LARGE = 1e9  # from here on any number may be a fill value, and below it only a usual code
_SAMPLE = 8  # rows that show at little cost that most series have none


def shrunk(values: Array, extremes: Array) -> tuple[Array, float] | None:
    """Give ``(time, series)`` values with their fill values moved in, and one of those; or None.

    ``extremes`` holds each series' lowest and highest value.
    """
    may_be_fill = np.isfinite(extremes) & ((np.abs(extremes) >= _LARGE) | could_be_codes(extremes))
    series = np.flatnonzero(may_be_fill.any(axis=0))
    if len(series):
        sample = values[:: max(len(values) // _SAMPLE, 1), series].astype(float)
        low, high = _inner_range(sample, *extremes[:, series])
        series = series[~(_TOO_FAR * (high - low) > np.ptp(extremes[:, series], axis=0))]
    if not len(series):
        return None
    suspects = values[:, series].astype(float)
    low, high = _range_without_fills(suspects, *extremes[:, series])
    reach = _MOVED_TO * (high - low)
    moved = np.clip(suspects, low - reach, high + reach)
    is_moved = (moved != suspects) & ~np.isnan(suspects)
    if not is_moved.any():
        return None
    values = values.astype(float)
    values[:, series] = moved
    return values, float(suspects[is_moved][0])


def _inner_range(values: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Give the range of the values that lie strictly between two; NaN if there are none."""
    # A fill value that has once been held as float32 differs from its twin in the eighth digit.
    low, high = (end * (1 - 1e-6 * (np.abs(end) >= _LARGE**2)) for end in (low, high))
    inner = np.where((values > low) & (values < high), values, np.nan)
    return np.fmin.reduce(inner), np.fmax.reduce(inner)


def _range_without_fills(values: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Drop fill values from either end of each series' range, one kind after another."""
    while True:
        inner_low, inner_high = _inner_range(values, low, high)
        reach = np.where(inner_high > inner_low, _TOO_FAR * (inner_high - inner_low), np.inf)
        drops_low = (inner_low - low > reach) & _are_fills(low)
        drops_high = (high - inner_high > reach) & _are_fills(high)
        if not (drops_low | drops_high).any():
            return low, high
        low, high = np.where(drops_low, inner_low, low), np.where(drops_high, inner_high, high)


def _are_fills(extremes: Array) -> Array:
    return np.array([abs(value) >= _LARGE or looks_like_code(value) for value in extremes.tolist()])
