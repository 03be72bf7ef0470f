"""Notice data that would mislead any question."""

from __future__ import annotations

import numpy as np
from numpy.typing import DTypeLike

from .._typing import Array
from ..notes import Notes
from .codes import find_code, in_full
from .prepare import Prepared
from .slab import Slab

_SAMPLE = 16  # series of a slab that are looked at closely
_FEWEST_PAIRS = 20  # of uneven dates a year apart, to tell a cycle


def check_codes(slab: Slab, prepared: Prepared, notes: Notes) -> None:
    """Look for a missing-value code that repeats apart from the other values."""
    extremes, n_columns = np.where(prepared.batch.n > 0, prepared.extremes, 0), slab.values.shape[1]
    if found := find_code(extremes, lambda series: slab.values[:, series % n_columns]):
        notes.say(repeated_code(found[1], slab.values.dtype))


def repeated_code(code: float, dtype: DTypeLike = float) -> str:
    """Word the warning of a value that `find_code` has found."""
    return (
        f"The value {in_full(code, dtype)} repeats apart from the rest and looks like a "
        "missing-value code. It was tested as data; replace it by NaN first."
    )


def check_cycle(slab: Slab, tested: Array, notes: Notes) -> None:
    """Look for series that are more like themselves a year later than half a year later."""
    year, years = slab.clock.per_year, slab.clock.years
    if not tested.any() or (years is None and (year < 2 or len(slab.values) < 2 * year)):
        return
    chosen = np.flatnonzero(tested)
    chosen = chosen[:: -(-len(chosen) // _SAMPLE)]
    x = slab.values[:, chosen].astype(float)
    if slab.lengths is not None:
        x[np.arange(len(x))[:, None] >= slab.lengths[chosen]] = np.nan
    if years is None:
        whole, half = x[year:] - x[:-year], x[year:] - x[year - year // 2 : -(year // 2)]
    else:
        times = years[:, chosen % years.shape[1]]
        x = np.clip(x, *np.nanquantile(x, [0.1, 0.9], axis=0))  # a spike may enter one lag alone
        whole, half = (x - _earlier(x, times, lag) for lag in (1.0, 0.5))
        year = len(x) / np.ptp(times, axis=0)
    paired = ~np.isnan(whole + half)
    ratio = np.log((half**2).sum(axis=0, where=paired) / (whole**2).sum(axis=0, where=paired))
    pairs = paired.sum(axis=0)
    strong = ratio > 0.5 + 6 / np.sqrt(pairs * np.minimum(12 / year, 1))
    if (strong & (pairs >= (0 if years is None else _FEWEST_PAIRS))).any():
        ways = "season='auto'" if years is None else "season='auto' or season='harmonic'"
        notes.say(
            "The data have a strong seasonal cycle, which distorts the test. "
            f"Remove it with {ways}."
        )


def _earlier(x: Array, years: Array, lag: float) -> Array:
    """Give each column's valid value nearest to ``lag`` years before, if that is within a month."""
    out = np.full_like(x, np.nan)
    for j, valid in enumerate(np.isfinite(x).T):
        t = years[valid, j]
        nearest = np.searchsorted((t[1:] + t[:-1]) / 2, t - lag)
        out[valid, j] = np.where(
            np.abs(t - lag - t[nearest]) < 1 / 12, x[valid, j][nearest], np.nan
        )
    return out
