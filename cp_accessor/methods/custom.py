"""Wrap the user's function of one series as a method."""

from __future__ import annotations

import inspect
import uuid
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..checks import anything, is_count
from ..errors import ColumnError
from ..nulls.simulation import Effort
from ..series.batch import Batch
from .base import Method, Needs, NullModel, Scan

_RETURNS = (
    "a statistic, (statistic, split), (statistic, pvalue), (statistic, split, pvalue), or an "
    "array with one value for each split"
)


_LONGEST = 256_000
_EFFORT = Effort(values=6e6, most=20_000, least=4_000, persistences=8)


@dataclass(frozen=True)
class _UsersMethod(Method):
    token: str = field(default_factory=lambda: uuid.uuid4().hex)  # names it in every process
    foreign = True

    @property
    def key(self) -> str:
        return self.token


class _Answer(NamedTuple):
    statistic: float
    split: int | None = None
    pvalue: float | None = None
    curve: Array | None = None


def _read(returned: Any, n: int) -> _Answer:
    """Make sense of what the function returned for ``n`` values."""
    names = ("statistic", "split", "pvalue")
    if isinstance(returned, Mapping):
        statistic, split, pvalue = (returned.get(name) for name in names)
    elif hasattr(returned, "statistic"):
        statistic, split, pvalue = (getattr(returned, name, None) for name in names)
    elif isinstance(returned, tuple) and len(returned) == 3:
        statistic, split, pvalue = returned
    elif isinstance(returned, tuple) and len(returned) == 2:
        statistic, second = returned
        is_split = is_count(second) or second is None or second > 1
        split, pvalue = (second, None) if is_split else (None, second)
    elif np.shape(returned) in ((n - 1,), (n,)):
        curve = np.asarray(returned, float)[: n - 1]
        at = int(np.argmax(np.where(np.isnan(curve), -np.inf, curve)))
        return _Answer(curve[at], at + 1, None, curve)
    else:
        statistic, split, pvalue = returned, None, None
    if statistic is None or np.ndim(statistic) or isinstance(statistic, str):
        raise TypeError(f"it must return {_RETURNS}, not {returned!r:.80}")
    if split is not None and not (split == int(split) and 0 <= split <= n):
        raise ValueError(f"its split must count the values before the change, not be {split!r}")
    if pvalue is not None and (pvalue < 0 or pvalue > 1):
        raise ValueError(f"its p-value must lie from 0 to 1, not be {pvalue!r}")
    return _Answer(
        float(statistic), None if split is None else min(max(int(split), 1), n - 1), pvalue
    )


def _scan(function: Callable[..., Any], batch: Batch, **options: Any) -> Scan:
    """Call the function on each series.

    The statistic is that of the data. The p-value is that of the standardised data, so that a
    statistic which depends on the units is still compared with the right null.
    """
    rows, m = batch.raw_rows(), batch.size
    statistic, score, pvalue = np.full((3, m), np.nan)
    split, curve = np.zeros(m, np.int64), np.full(rows.shape if batch.purpose.curve else 0, np.nan)
    own = False
    for j in np.flatnonzero(batch.n):
        x = rows[j, : batch.n[j]]
        centred = x - x.mean()
        standard = centred / np.sqrt(centred @ centred / len(x))
        try:
            answer = _read(function(standard if batch.purpose.simulated else x, **options), len(x))
            statistic[j] = score[j] = answer.statistic
            if answer.pvalue is not None:
                own, pvalue[j] = True, answer.pvalue
            elif not (batch.purpose.simulated or batch.purpose.curve):
                score[j] = _read(function(standard, **options), len(x)).statistic
            _check(answer, score[j], batch.purpose.curve)
        except Exception as error:
            raise ColumnError(-1 if batch.purpose.simulated else int(j), function) from error
        split[j] = answer.split or 0
        if batch.purpose.curve:
            curve[j, : len(x) - 1] = answer.curve
    if not batch.purpose.simulated:
        split = np.where(split > 0, split, batch.levels.split)
    return Scan(statistic, split, curve, score, pvalue=pvalue if own else None)


def _check(answer: _Answer, score: float, wants_curve: bool) -> None:
    if wants_curve and answer.curve is None:
        raise ValueError("a path needs it to return an array with one value for each split")
    if np.isnan(score) and not np.isnan(answer.statistic):
        raise ValueError(
            "it gives NaN on standardised values, so it cannot be calibrated; "
            "accept negative values or return a p-value"
        )


def _wrap(function: Callable[..., Any], name: str | None = None, **described: str) -> Method:
    try:
        parameters = list(inspect.signature(function).parameters.values())[1:]
    except (TypeError, ValueError):  # some compiled functions have no signature
        parameters = []
    keywords = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return _UsersMethod(
        name=name or str(getattr(function, "__name__", "custom")),
        scan=partial(_scan, function),
        detects=described.get("detects", ""),
        assumes=described.get("assumes", ""),
        source=described.get("source", ""),
        checks=dict.fromkeys(keywords, anything),
        calibrations=("ar1", "iid", "wild", "wild_ar1"),
        null=NullModel(reach=_LONGEST, effort=_EFFORT),  # nothing is known of how it grows with n
        needs=Needs(longest=_LONGEST),
        cost=64,
    )


_remembered = lru_cache(64)(_wrap)


def method_of(function: Callable[..., Any], name: str | None = None, **described: str) -> Method:
    """Give a function's record; the same one each time, so that its null is simulated once."""
    return (_remembered if isinstance(function, Hashable) else _wrap)(function, name, **described)
