"""Time labels as numbers that mean the same in every call, so that a state can hold them.

A *stamp* is a complex number, which numpy orders as it should: for dates, the seconds since 1970
and then the nanoseconds.
"""

from __future__ import annotations

import contextlib
import re
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._typing import Array
from .axis import in_utc, readable

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_ZONED = " UTC"
_GREGORIAN = {f"cftime[{name}]" for name in ("standard", "gregorian", "proleptic_gregorian")}


def plain_labels(labels: pd.Index) -> pd.Index:
    """Give categorical, nullable and Arrow labels their numpy type."""
    if isinstance(labels, pd.CategoricalIndex):
        with contextlib.suppress(ValueError):
            if (plain := readable(pd.Index(np.asarray(labels)))).is_monotonic_increasing:
                labels = plain
    kind = labels.dtype.kind
    if isinstance(labels, pd.PeriodIndex | xr.CFTimeIndex | pd.DatetimeIndex | pd.TimedeltaIndex):
        return labels
    if kind in "mM":
        return (pd.DatetimeIndex if kind == "M" else pd.TimedeltaIndex)(labels.tolist())
    if kind in "iuf":
        return pd.Index(np.asarray(labels, float if kind == "f" else np.int64))
    raise ValueError(
        f"monitor needs time labels that are dates, durations or numbers; these are {labels.dtype}."
    )


def time_type(labels: pd.Index) -> str:
    """Name the type of some labels, for a result's attrs."""
    labels = plain_labels(labels)
    if isinstance(labels, xr.CFTimeIndex):
        return f"cftime[{labels.calendar}]"
    if isinstance(labels.dtype, pd.DatetimeTZDtype):
        return f"{in_utc(labels).dtype}{_ZONED}"
    return str(labels.dtype)


def common_type(earlier: str, new: str) -> str:
    """Give the type that holds the labels of two calls; raise if they cannot be compared."""
    if earlier == new:
        return new
    if {earlier, new} & _GREGORIAN and all(
        kind in _GREGORIAN or re.fullmatch(r"datetime64\[\w+\]", kind) for kind in (earlier, new)
    ):  # xarray decodes a file's dates as cftime once they pass 2262
        return new if new in _GREGORIAN else "datetime64[us]"
    zoned = _ZONED * new.endswith(_ZONED)
    with contextlib.suppress(TypeError):
        a, b = np.dtype(earlier.removesuffix(_ZONED)), np.dtype(new.removesuffix(_ZONED))
        if (a.kind == b.kind or {a.kind, b.kind} == {*"if"}) and earlier.endswith(_ZONED) == bool(
            zoned
        ):
            return f"{np.result_type(a, b)}{zoned}"
    raise ValueError(
        f"The time labels are of type {new}, but those of the earlier result were {earlier}. Give "
        "the new values labels of the same kind, calendar and use of a time zone."
    )


def stamps_of(labels: pd.Index) -> Array:
    """Turn labels into stamps."""
    labels = plain_labels(labels)
    if isinstance(labels, pd.PeriodIndex):
        return labels.asi8 + 0j
    if isinstance(labels, xr.CFTimeIndex):
        epoch = _epoch(labels)
        values = np.array([date - epoch for date in labels], "m8[us]")
    else:
        values = in_utc(labels)
    if values.dtype.kind in "mM":
        per_second = _PER_SECOND[np.datetime_data(values.dtype)[0]]
        seconds, rest = np.divmod(values.view(np.int64), per_second)
        return seconds + 1j * (rest * (10**9 // per_second))
    whole = values.astype(float)  # which rounds integers beyond 2**53
    return whole + 1j * (values - whole.astype(values.dtype))


def _epoch(dates: xr.CFTimeIndex) -> Any:
    return dates.date_type(1970, 1, 1, has_year_zero=dates[0].has_year_zero)


@dataclass(frozen=True)
class Stamper:
    """Turns stamps back into labels."""

    sample: pd.Index  # a label of this call, for its time zone and calendar
    type: str  # see `time_type`

    def labels(self, stamps: Array) -> tuple[pd.Index, Array]:
        """Give the distinct labels, and each stamp's position among them; -1 for NaN."""
        positions, distinct = pd.factorize(stamps.ravel(), use_na_sentinel=True)
        return self._decode(distinct) if len(distinct) else self.none(), positions.reshape(
            stamps.shape
        )

    def none(self) -> pd.Index:
        """Give a label that shows the type, for where there are no stamps."""
        return self._decode(stamps_of(self.sample)) if len(self.sample) else self.sample

    def _decode(self, stamps: Array) -> pd.Index:
        labels = self._in_numpy(stamps)
        own = self.sample.dtype
        keeps = isinstance(own, pd.ArrowDtype) and self.type == time_type(self.sample)
        return labels.astype(own) if keeps else labels

    def _in_numpy(self, stamps: Array) -> pd.Index:
        sample = plain_labels(self.sample)
        if self.type == "float64":
            return pd.Index(stamps.real)
        whole, rest = stamps.real.astype(np.int64), stamps.imag.astype(np.int64)
        if isinstance(sample, pd.PeriodIndex):
            return pd.PeriodIndex.from_ordinals(whole, freq=sample.freq)
        if isinstance(sample, xr.CFTimeIndex):
            spans = zip(whole.tolist(), (rest // 1000).tolist(), strict=True)
            return xr.CFTimeIndex([_epoch(sample) + timedelta(0, *span) for span in spans])
        dtype = np.dtype(self.type.removesuffix(_ZONED))
        if dtype.kind == "i":
            return pd.Index(whole + rest)
        per_second = _PER_SECOND[np.datetime_data(dtype)[0]]
        labels: Any = pd.Index((whole * per_second + rest // (10**9 // per_second)).view(dtype))
        zone = getattr(sample, "tz", None)
        return labels if zone is None else labels.tz_localize("UTC").tz_convert(zone)
