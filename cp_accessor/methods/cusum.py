"""The CUSUM and its relatives that divide by an estimated variance."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._typing import Array
from ..checks import between, is_count, is_number, refusal
from ..kernels.curves import partial_sums, peaks, weigh
from ..nulls import laws
from ..series.batch import Batch
from . import variance as variances
from .base import SHORTEST, Needs, NullModel, Options, Scan
from .variance import Standardised, Variance, standardised_cusum


def weighted_peak(curve: Array, n: Array, weight: float, trim: float | None = None) -> Scan:
    """Scan a standardised CUSUM, weighted and trimmed as A_T of Horváth, Miller and Rice."""
    margin = np.ones_like(n)
    if trim is not None:
        margin = np.maximum(margin * trim if trim >= 1 else n * trim + 1e-9, 1).astype(np.int64)
    weigh(curve, n, weight, margin, margin, 1 / np.sqrt(n))
    return Scan.at_peak(curve)


def _cusum(
    batch: Batch,
    *,
    weight: float = 0.0,
    trim: float | None = None,
    **variance: Any,
) -> Scan:
    return weighted_peak(standardised_cusum(batch, **variance), batch.n, weight, trim)


def _check_weight(name: str, value: Any) -> float:
    if not (is_number(value) and 0 <= value <= 0.5):
        raise refusal(name, value, "from 0 to 0.5 (for more, use method='renyi')")
    return float(value)


def _check_trim(name: str, value: Any) -> Any:
    return (
        int(value)
        if is_count(value) and value >= 1
        else between(0, 0.5, words=(None,))(name, value)
    )


def _settle(options: Options) -> Options:
    if options["weight"] == 0.5 and options["trim"] is None:
        raise ValueError(
            "weight=0.5 needs a trim, such as trim=0.15; without one, use method='darling_erdos'."
        )
    return options


def _cusum_law(statistic: Array, _n: Array, _dimension: int, options: Options) -> Array | None:
    return (
        laws.bridge_sup(statistic) if options["weight"] == 0 and options["trim"] is None else None
    )


def _normed(scan: Scan, times: Array, less: Array) -> Scan:
    """Norm a statistic towards its limit law. Tables keep to the plain, positive one."""
    assert scan.curve is not None
    curve = scan.curve * times[:, None] - less[:, None]
    return Scan(scan.statistic * times - less, scan.split, curve, score=scan.statistic, shift=less)


def _darling_erdos(batch: Batch, **variance: Any) -> Scan:
    scan = weighted_peak(standardised_cusum(batch, **variance), batch.n, 0.5)
    return _normed(scan, *laws.darling_erdos_norming(batch.n))


def _hidalgo_seo(batch: Batch, **variance: Any) -> Scan:
    rows, n = batch.rows(), batch.n
    spread = Variance(**variance).of(batch, rows)
    scan = weighted_peak(partial_sums(rows, n) ** 2 / (spread * np.sqrt(n)[:, None]), n, 1.0)
    a, b = laws.darling_erdos_norming(n)
    return _normed(scan, a * a / b, b)


def _bridge(batch: Batch, **variance: Any) -> Array:
    """Give the CUSUM over one standard deviation: of the splits', that at the least-squares one."""
    rows, n = batch.rows(), batch.n
    spread = np.broadcast_to(Variance(**variance).of(batch, rows), rows.shape)
    at_split = spread[np.arange(len(n)), batch.levels.split - 1]
    return partial_sums(rows, n) / np.sqrt(n * at_split)[:, None]


def bridge_range(bridge: Array) -> Scan:
    """Measure a CUSUM's range, its closing zero included."""
    extent = np.fmax.reduce(bridge, axis=1, initial=0) - np.fmin.reduce(bridge, axis=1, initial=0)
    return Scan(extent, peaks(np.abs(bridge))[1], bridge)


def _rescaled_range(batch: Batch, **variance: Any) -> Scan:
    return bridge_range(_bridge(batch, **variance))


def _rescaled_variance(batch: Batch, **variance: Any) -> Scan:
    bridge, n = _bridge(batch, **variance), batch.n
    spread = np.nansum(bridge * bridge, axis=1) / n - (np.nansum(bridge, axis=1) / n) ** 2
    return Scan(spread, peaks(np.abs(bridge))[1], bridge)


_method = partial(Standardised, checks=variances.CHECKS, cost=4)
_null = partial(NullModel, options=variances.null_options)
_ANYWHERE = "one change in the mean, anywhere in the series"
_RETURNING = "a change in the mean, also one that returns"

METHODS = (
    _method(
        "cusum",
        _cusum,
        detects="one change in the mean, best near the middle",
        assumes="short memory, steady variance",
        source="Horváth, Miller and Rice (2020); Andrews (1993)",
        checks={"weight": _check_weight, "trim": _check_trim, **variances.CHECKS},
        settle=_settle,
        null=_null(_cusum_law),
        needs=Needs(shortest=lambda options: max(SHORTEST, 2 * int(options["trim"] or 0))),
    ),
    _method(
        "darling_erdos",
        _darling_erdos,
        detects=_ANYWHERE,
        assumes="near-Gaussian values, steady variance",
        source="Darling and Erdős (1956)",
        null=_null(lambda statistic, *_: laws.gumbel(statistic), exposure=np.log),
    ),
    _method(
        "hidalgo_seo",
        _hidalgo_seo,
        detects=_ANYWHERE,
        assumes="near-Gaussian values, steady variance",
        source="Hidalgo and Seo (2013)",
        shared_options=variances.OVERALL,  # a Lagrange multiplier
        null=NullModel(
            lambda statistic, *_: laws.gumbel(statistic / 2),
            options=partial(variances.null_options, defaults=variances.OVERALL),
            exposure=np.log,
        ),
    ),
    _method(
        "rescaled_range",
        _rescaled_range,
        detects=_RETURNING,
        assumes="short memory, steady variance",
        source="Lo (1991)",
        null=_null(lambda statistic, *_: laws.bridge_range(statistic)),
    ),
    _method(
        "rescaled_variance",
        _rescaled_variance,
        detects=_RETURNING,
        assumes="short memory, steady variance",
        source="Giraitis, Kokoszka, Leipus and Teyssière (2003)",
        null=_null(lambda statistic, *_: laws.bridge_sup(np.pi * np.sqrt(statistic))),
    ),
)
