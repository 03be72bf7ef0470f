"""The numbers that stand for a missing value, and how to tell them from data."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from .._typing import Array

#: What the netCDF library stores where nothing was written. Bytes have no such value.
NETCDF_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
_LIMITS = (32767, 32768, 65535, 2147483647, 2147483648, 4294967295)  # of the integer types
_HUGE = 1e20  # CMIP's code; other large codes lie above it
_SAMPLE = 16  # series that are looked at closely, for each end
_FAR = 2  # standard deviations beyond the nearest other value


def nines(value: float) -> int:
    """Count the nines of a number that has no other digit, such as -99.9 or -0.99."""
    found = re.fullmatch(r"(?:0\.)?[9.]+", f"{abs(value):.7g}")
    return found[0].count("9") if found else 0


def looks_like_code(value: float) -> bool:
    """Tell a run of one digit, the limit of an integer type, or a huge number."""
    digits = f"{abs(value):.7g}".replace(".", "")
    repeated = len(digits) > 2 and len(set(digits)) == 1
    return repeated or nines(value) > 1 or abs(value) in _LIMITS or abs(value) >= _HUGE


def in_full(code: float, dtype: DTypeLike = float) -> str:
    """Write a code with all the digits that it takes to name it among values of this type."""
    return str(np.float32(code) if dtype == np.float32 else float(code)).removesuffix(".0")


def near_nines(values: Array) -> Array:
    """Mark whole numbers such as 990 to 999, with which agencies code several kinds of gap."""
    sizes = np.abs(values)
    return np.isin(sizes, [10**digits - below for digits in (3, 4, 5) for below in range(1, 11)])


def could_be_codes(extremes: Array) -> Array:
    """Sift many series' lowest or highest values quickly: a code has three decimals at most."""
    thousandths = 1000 * np.abs(extremes, dtype=float)
    rounded = np.abs(thousandths - np.round(thousandths)) <= 1e-7 * thousandths  # also as float32
    chosen = rounded & np.isfinite(extremes) & (np.abs(extremes) >= 0.99)
    if not chosen.any():
        return np.asarray(chosen)
    distinct, places = np.unique(extremes[chosen], return_inverse=True)
    whole, coded = (distinct < 0) & (distinct % 1 == 0), np.zeros(len(distinct), bool)
    # A run of one digit is close to a multiple of 1.11 times a power of ten.
    leading = np.abs(distinct) / 10.0 ** np.floor(np.log10(np.abs(distinct))) / (10 / 9)
    near = (np.abs(leading - np.round(leading)) < 0.1) | np.isin(np.abs(distinct), _LIMITS)
    near |= np.abs(distinct) >= _HUGE
    coded[near] = [looks_like_code(value) for value in distinct[near].tolist()]
    chosen[chosen] = (whole | coded | near_nines(distinct))[places]
    return np.asarray(chosen)


def lies_far(code: float, rest: Array) -> bool:
    """Tell whether a value is too far from all others to be one more measurement."""
    return bool(np.abs(rest - code).min() > max(2 * _FAR * rest.std(), 0.3 * abs(code)))


def stands_apart(values: Array, extreme: float, *, alone: bool = False) -> bool:
    """Tell whether a series' lowest or highest value repeats where no measurement would lie.

    With ``alone``, a plain code such as -999 counts even if it comes only once.
    """
    coded, family = values == extreme, bool(near_nines(np.array(extreme)))
    if family:
        coded = near_nines(values) & (np.abs(values - extreme) < 10)
    rest, repeats = values[~coded & np.isfinite(values)], coded.sum() > 1
    if not (repeats or (alone and nines(extreme) != 2 and looks_like_code(extreme))):
        return False
    if len(rest) < 2:
        return False
    if extreme < 0 <= rest.min():  # such as -1 among flows
        # It may be just the next value down, if the values are few and as coarse as that.
        gap, steps = rest.min() - extreme, np.diff(np.unique(rest))
        if len(steps) > 4 and (gap > 4 * steps.min() or rest.std() > 20 * gap):
            return True
    plain = family or nines(extreme) > 1 + (extreme > 0) or _is_long_code(extreme)
    return plain and lies_far(extreme, rest)


def find_code(
    extremes: Array, series: Callable[[int], Array], *, alone: bool = False
) -> tuple[int, float] | None:
    """Give the number of a series that seems to hold a missing-value code, and that code.

    ``extremes`` is ``(2, series)``, the lowest and highest values. ``series`` fetches one series.
    """
    with np.errstate(invalid="ignore", over="ignore"):  # for infinite values
        for extreme, marked in zip(extremes, could_be_codes(extremes), strict=True):
            suspects = np.flatnonzero(marked)
            for j in suspects[np.argsort(-np.abs(extreme[suspects]), kind="stable")[:_SAMPLE]]:
                if stands_apart(series(j).astype(float), extreme[j], alone=alone):
                    return int(j), float(extreme[j])
    return None


def _is_long_code(value: float) -> bool:
    """Leave out the runs, such as 11.1 or 555, at which a real level may well stand."""
    return looks_like_code(value) and (value <= -77 or value >= 7777)


def runs_of_nines(values: Array) -> Counter[float]:
    """Count the negative runs of nines that lie below a column's other values and stand out."""
    found: Counter[float] = Counter()
    rest = values
    while len(rest) and (lowest := np.fmin.reduce(rest)) <= -0.98 and nines(lowest):
        above = rest[rest > lowest]
        found[float(f"{lowest:.7g}")] = int((rest == lowest).sum())
        rest = above
    rest = rest[np.isfinite(rest)] if found else rest
    if not found or not len(rest):
        return found
    floor, spread = float(rest.min()), float(rest.std(dtype=float))

    def stands_out(code: float) -> bool:
        far = floor - code > _FAR * spread and (len(rest) > 4 or code <= -99)
        return (far and floor >= 0) if nines(code) == 1 else (far or floor >= 0)

    return Counter({code: count for code, count in found.items() if stands_out(code)})
