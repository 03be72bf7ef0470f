"""Notice data that would mislead any question."""

from __future__ import annotations

import numpy as np

from ..kernels.compile import Array
from ..notes import Notes
from ..series.prepare import Prepared
from ..series.slab import Slab

_CODES = np.concatenate(
    [
        [-9.99, -99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0],
        [-32767.0, -32768.0, 32767.0, 999.0, 999.9, 9999.0, 9999.9, 99999.0],
        [1e20, -1e20, 1e30, -1e30, 1e36, 9.96921e36],
    ]
)
_EXACT_CODES = np.unique([_CODES, _CODES.astype(np.float32)])
_SAMPLE = 16  # series of a slab that are looked at closely


def check_codes(slab: Slab, prepared: Prepared, notes: Notes) -> None:
    """Look for a well-known missing-value code that repeats far from the other values."""
    for extreme in prepared.extremes:
        nearest = _EXACT_CODES.take(np.searchsorted(_EXACT_CODES, extreme), mode="clip")
        for j in np.flatnonzero((nearest == extreme) & (prepared.batch.n > 0))[:_SAMPLE]:
            column = slab.values[:, j % slab.values.shape[1]].astype(float)
            coded = column == extreme[j]
            rest = column[~coded & np.isfinite(column)]
            if (
                coded.sum() > 1
                and len(rest) > 1
                and np.abs(rest - extreme[j]).min() > max(4 * rest.std(), 0.3 * abs(extreme[j]))
            ):
                notes.say(
                    f"The value {extreme[j]:g} repeats far from the rest and looks like a "
                    "missing-value code. It was tested as data; replace it by NaN first."
                )
                return


def check_cycle(slab: Slab, tested: Array, notes: Notes) -> None:
    """Look for series that are more like themselves a year later than half a year later."""
    year = slab.clock.per_year
    if year < 2 or len(slab.values) < 2 * year or not tested.any():
        return
    chosen = np.flatnonzero(tested)
    chosen = chosen[:: -(-len(chosen) // _SAMPLE)]
    x = slab.values[:, chosen].astype(float)
    if slab.lengths is not None:
        x[np.arange(len(x))[:, None] >= slab.lengths[chosen]] = np.nan
    whole = (x[year:] - x[:-year]) ** 2
    half = (x[year:] - x[year - year // 2 : -(year // 2)]) ** 2
    paired = ~np.isnan(whole + half)
    ratio = np.log(half.sum(axis=0, where=paired) / whole.sum(axis=0, where=paired))
    if (ratio > 0.5 + 6 / np.sqrt(paired.sum(axis=0) * min(12 / year, 1))).any():
        notes.say(
            "The data have a strong seasonal cycle, which distorts the test. Remove it with "
            "season='month', season='dayofyear' or season='harmonic'."
        )
