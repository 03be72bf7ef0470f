"""The Rényi-type test of Horváth, Miller and Rice (2020), for changes near either end."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._typing import Array
from ..checks import anything, between, is_count, one_of, refusal
from ..kernels.curves import weigh
from ..nulls import laws
from ..series.batch import Batch
from . import variance as variances
from .base import SHORTEST, Needs, NullModel, Options, Scan
from .vector import channels_of, vector_cusum

Trim = str | int | tuple[str | int, str | int]

_RULES: dict[str, Any] = {"log": np.log, "quartic": lambda n: n**0.25, "sqrt": np.sqrt}


def _check_trim(name: str, value: Any) -> Any:
    if isinstance(value, tuple | list) and len(value) == 2:
        return tuple(_check_side(name, side) for side in value)
    return _check_side(name, value)


def _check_side(name: str, value: Any) -> Any:
    if isinstance(value, str):
        return one_of(*_RULES)(name, value)
    if not (is_count(value) and value >= 1):
        raise refusal(name, value, "'log', 'quartic', 'sqrt', a count of at least 1, or a pair")
    return int(value)


def _margins(trim: Trim, n: Array) -> list[Array]:
    """Count the values that a split must leave before it and after it."""
    counts = (
        _RULES[side](np.maximum(n, 3)) + 1e-9 if isinstance(side, str) else np.full(len(n), side)
        for side in (trim if isinstance(trim, tuple) else (trim, trim))
    )
    return [count.astype(np.int64) for count in counts]


def _renyi(
    batch: Batch,
    *,
    trim: Trim = "log",
    weight: float = 1.0,
    joint: bool | Hashable = False,
    **variance: Any,
) -> Scan:
    n = batch.n[: batch.groups]
    if joint is False:
        curve = variances.standardised_cusum(batch, **variance)
    else:
        curve = vector_cusum(channels_of(batch, True), n, **variance)
    first, last = _margins(trim, n)
    weigh(curve, n, weight, first, last, np.minimum(first, last) ** (weight - 0.5) / n**weight)
    return Scan.at_peak(curve)


def _law(statistic: Array, n: Array, dimension: int, options: Options) -> Array:
    """Theorems 2.1, B.1 and C.2: the larger of one supremum for each end."""
    margins, weight = _margins(options["trim"], n), options["weight"]
    scaled = (statistic * (side / np.minimum(*margins)) ** (weight - 0.5) for side in margins)
    return laws.either(*(laws.wiener_sup(x, dimension, weight) for x in scaled))


def _shortest(options: Options) -> int:
    n = SHORTEST
    while (needed := int(np.sum(_margins(options["trim"], np.array([n]))))) > n:
        n = needed
    return n


METHODS = (
    variances.Standardised(
        "renyi",
        _renyi,
        detects="a change in the mean near either end; with joint, one shared by several series",
        assumes="near-Gaussian values: it rests on a handful of them",
        source="Horváth, Miller and Rice (2020)",
        checks={"trim": _check_trim, "weight": between(0.5), "joint": anything, **variances.CHECKS},
        null=NullModel(
            _law, options=lambda o: variances.null_options(o) | {"joint": o["joint"] is not False}
        ),
        needs=Needs(shortest=_shortest),
        cost=4,
    ),
)
