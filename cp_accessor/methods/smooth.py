"""The smooth test of Boutahar and Reboul (2024), as printed and on ranks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..checks import between, count_from, one_of
from ..fields import Field, Kind
from ..kernels import smooth as kernels
from ..kernels.compile import Array
from ..kernels.variance import inner
from ..nulls import laws
from ..series.batch import Batch
from . import variance as variances
from .base import Method, NullModel, Options, Scan
from .homogeneity import ranks_of
from .self_normalized import squared_scan
from .variance import Smoother

_BASES = {
    "rank": kernels.RANK,
    "hermite": kernels.HERMITE,
    "laguerre": kernels.LAGUERRE,
    "legendre": kernels.LEGENDRE,
}


def _smooth(
    batch: Batch,
    *,
    basis: str = "rank",
    max_order: int = 10,
    normalizer: str = "kernel",
    variance: str = "kernel",
    kernel: str = "",
    bandwidth: str | float = "",
) -> Scan:
    n, tied = batch.n, np.zeros(batch.size, bool)
    if basis == "rank":
        rows, spread = ranks_of(batch)
        rows /= n[:, None]
        tied = spread < (n * n - 1.0) / 3 * (1 - 1e-13)
    else:
        rows = batch.raw_rows()
    sums, orders, first, leading = kernels.smooth_sums(rows, n, _BASES[basis], max_order, tied)
    term = Batch.of_rows(first, n)
    if normalizer == "self":
        energy = term.curve_rows(squared_scan(term, True)[1][1])
        sums /= energy / (term.factor[: term.size] * n)[:, None] ** 2
    else:
        width = _printed_bandwidth(first, n) if bandwidth == "printed" else bandwidth
        smoother = Smoother.of(n, term.levels.lag1, variance, kernel, width, unbiased=False)
        sums /= smoother.about_mean(first)[:, None]
    scan = Scan.at_peak(np.sqrt(sums, out=sums))
    assert scan.split is not None
    extras = {"order": orders[np.arange(len(n)), scan.split - 1]}
    return replace(scan, signal=leading, lag1=term.levels.lag1, extras=extras)


def _printed_bandwidth(first: Array, n: Array) -> Array:
    """Equation (20), plus one because the window of (19) is evaluated at k / (q + 1)."""
    slope = inner(first, np.roll(first, -1, axis=1), n - 1) / inner(first, first, n - 1)
    a = np.clip(np.nan_to_num(slope), -0.97, 0.97)
    return np.ceil((6 * a**2 / (1 - a**2) ** 2 * n) ** 0.2) + 1


def _settle(options: Options) -> Options:
    """Give the printed bases the paper's variance, and the ranks the package's."""
    printed = options["basis"] != "rank"
    return options | {
        "kernel": options["kernel"] or ("parabolic" if printed else "bartlett"),
        "bandwidth": options["bandwidth"] or ("printed" if printed else "andrews"),
    }


def _null_options(options: Options) -> Options:
    """Leave the units out: without a change the order is 1 (Theorem 1), and any term will do."""
    return (
        options if options["basis"] == "rank" else options | {"basis": "legendre", "max_order": 1}
    )


METHODS = (
    Method(
        "smooth",
        _smooth,
        detects="one change in the distribution: level, spread or shape",
        assumes="short memory; the printed bases also assume data of order 1 on their support",
        source="Boutahar and Reboul (2024)",
        checks={
            "basis": one_of(*_BASES),
            "max_order": count_from(1, 30),
            "normalizer": one_of("kernel", "self"),
            **variances.CHECKS,
            "bandwidth": between(0, words=("andrews", "printed")),
        },
        calibrations=("ar1", "iid", "asymptotic"),
        settle=_settle,
        null=NullModel(
            lambda statistic, _n, _d, o: (
                laws.bridge_sup(statistic) if o["normalizer"] == "kernel" else None
            ),
            options=_null_options,
        ),
        of_level=False,
        extras=(Field("order", "number of basis functions kept", Kind.WHOLE),),
        cost=16,
    ),
)
