"""The smooth test of Boutahar and Reboul (2024), as printed, on ranks, or on your basis."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._typing import Array
from ..checks import between, count_from, one_of, refusal
from ..errors import ColumnError
from ..fields import Field, Kind
from ..kernels import smooth as kernels
from ..kernels.variance import inner
from ..nulls import laws
from ..series.batch import Batch
from . import variance as variances
from .base import Method, NullModel, Options, Scan, fisher
from .homogeneity import ranks_of
from .self_normalized import squared_scan
from .variance import Variance

_BASES = {
    "rank": kernels.RANK,
    "hermite": kernels.HERMITE,
    "laguerre": kernels.LAGUERRE,
    "legendre": kernels.LEGENDRE,
}
_MOST_TERMS = 30
_CLEARLY_MORE = 0.15  # persistence on Fisher's scale: a third more long-run variance
_PRINTED_VARIANCE = {"kernel": "parabolic", "bandwidth": "printed"}

Functions = tuple[Callable[[Array], Any], ...]


def _smooth(
    batch: Batch,
    *,
    basis: str | Functions = "rank",
    max_order: int | None = None,
    normalizer: str = "kernel",
    **variance: Any,
) -> Scan:
    n, tied = batch.n, np.zeros(batch.size, bool)
    scan = partial(_scan, n, normalizer)
    if basis == "rank":
        rows, spread = ranks_of(batch)
        rows /= n[:, None]
        tied = spread < (n * n - 1.0) / 3 * (1 - 1e-13)
    else:
        rows = batch.raw_rows()
    if isinstance(basis, str):
        return scan(variance, rows, _BASES[basis], max_order, tied, np.empty((0, 0, 0)))
    return _on_users_terms(scan, variance, _evaluate(basis[:max_order], rows, n), n)


def _on_users_terms(scan: Callable[..., Scan], variance: Options, terms: Array, n: Array) -> Scan:
    """Give the printed statistic, with a score whose null is that of the ranks.

    The printed rule for the order depends on the size of the terms, so no one null suits it. The
    score takes them orthonormal, and led by the most persistent, whose variance scales them all.
    It also dates the change where it keeps a term that the printed rule passes over.
    """
    count, overlapping = len(terms), np.ones(len(n), bool)
    printed = scan(variance, terms[0], kernels.GIVEN, count, ~overlapping, terms)
    size = np.ptp(terms, axis=2, keepdims=True)
    terms /= np.where(size > 0, size, 1)
    persistence = np.array([fisher(Batch.of_rows(term, n).levels.lag1) for term in terms])
    persistence[0] += _CLEARLY_MORE
    leader = np.nan_to_num(persistence, nan=-np.inf).argmax(axis=0)
    order = np.argsort(np.arange(count)[:, None] != leader, axis=0, kind="stable")
    terms = np.ascontiguousarray(np.take_along_axis(terms, order[..., None], axis=0))
    even = scan(
        _unprinted(variance), terms[0], kernels.GIVEN_ORTHONORMAL, count, overlapping, terms
    )
    assert even.split is not None and printed.split is not None
    assert even.signal is not None and printed.signal is not None
    kept = np.maximum(even.extras["order"], leader + 1)
    further = kept > printed.extras["order"]
    return replace(
        printed,
        score=even.statistic,
        lag1=even.lag1,
        split=np.where(further, even.split, printed.split),
        signal=np.where(further[:, None], even.signal, printed.signal),
        extras={"order": np.maximum(kept, printed.extras["order"])},
    )


def _unprinted(options: Options) -> Options:
    """Put the package's variance for the paper's, whose bandwidth grows with the change."""
    if all(options[name] == value for name, value in _PRINTED_VARIANCE.items()):
        return options | {name: variances.OVERALL[name] for name in _PRINTED_VARIANCE}
    return options


def _evaluate(functions: Functions, rows: Array, n: Array) -> Array:
    """Give the user's terms as ``(term, series, time)``, each less its first value."""
    terms = np.zeros((len(functions), *rows.shape))
    for j in np.flatnonzero(n):
        for term, function in zip(terms, functions, strict=True):
            try:
                values = np.asarray(function(rows[j, : n[j]].copy()), float)
                if values.shape != (n[j],):
                    raise ValueError("a basis function must return one number for each value")
                if not np.isfinite(values).all():
                    raise ValueError("a basis function must be finite on the data")
            except Exception as error:
                raise ColumnError(int(j), function) from error
            term[j, : n[j]] = values - values[0]  # so that a constant term is exactly zero
    return terms


def _scan(n: Array, normalizer: str, variance: Options, rows: Array, *basis: Any) -> Scan:
    sums, orders, first, leading = kernels.smooth_sums(rows, n, *basis)
    term = Batch.of_rows(first, n)
    factor = term.factor[: term.size, None]
    if normalizer == "self":
        sums /= term.curve_rows(squared_scan(term, True)[1][1]) / (factor * n[:, None]) ** 2
    else:
        if variance["bandwidth"] == "printed":
            variance = variance | {"bandwidth": _printed_bandwidth(first, n)}
        sums /= Variance(**variance).of(term, term.rows()) / factor**2
    scan = Scan.at_peak(np.sqrt(sums, out=sums))
    assert scan.split is not None
    extras = {"order": orders[np.arange(len(n)), scan.split - 1]}
    return replace(scan, signal=leading, lag1=term.levels.lag1, extras=extras)


def _printed_bandwidth(first: Array, n: Array) -> Array:
    """Equation (20), plus one because the window of (19) is evaluated at k / (q + 1)."""
    slope = inner(first, np.roll(first, -1, axis=1), n - 1) / inner(first, first, n - 1)
    a = np.clip(np.nan_to_num(slope), -0.97, 0.97)
    return np.ceil((6 * a**2 / (1 - a**2) ** 2 * n) ** 0.2) + 1


def _check_basis(name: str, value: Any) -> str | Functions:
    if isinstance(value, str):
        return str(one_of(*_BASES)(name, value))
    functions = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not (1 <= len(functions) <= _MOST_TERMS and all(map(callable, functions))):
        names = ", ".join(map(repr, _BASES))
        raise refusal(name, value, f"{names}, or a list of 1 to {_MOST_TERMS} functions")
    return functions


def _settle(options: Options) -> Options:
    """Give the ranks the package's variance, and the other bases the paper's."""
    basis, periodogram = options["basis"], options["variance"] == "periodogram"
    usual = variances.OVERALL | ({} if basis == "rank" or periodogram else _PRINTED_VARIANCE)
    settled = options | {name: options[name] or usual[name] for name in _PRINTED_VARIANCE}
    variances.refuse_unused(settled, usual)
    if periodogram and settled["bandwidth"] == "printed":
        raise ValueError("bandwidth='printed' counts lags; it does not suit the periodogram.")
    estimates = periodogram or settled["bandwidth"] == "newey_west"
    estimates |= any(options[name] != usual[name] for name in ("centre", "divisor"))
    if options["normalizer"] == "self" and estimates:
        raise ValueError("normalizer='self' estimates no variance, so it takes no options for one.")
    if isinstance(basis, str):
        return settled | {"max_order": options["max_order"] or 10}
    return settled | {"max_order": min(options["max_order"] or len(basis), len(basis))}


def _null_options(options: Options) -> Options:
    """Leave the units out: without a change the order is 1 (Theorem 1), and any term will do."""
    options = variances.beyond(options, variances.OVERALL)
    if not isinstance(options["basis"], str):
        return _unprinted(options) | {"basis": "rank"}
    if options["basis"] == "rank":
        return options
    return options | {"basis": "legendre", "max_order": 1}


METHODS = (
    Method(
        "smooth",
        _smooth,
        detects="one change in the distribution: level, spread or shape",
        assumes="short memory; the printed bases also assume data of order 1 on their support",
        source="Boutahar and Reboul (2024)",
        checks={
            "basis": _check_basis,
            "max_order": count_from(1, _MOST_TERMS),
            "normalizer": one_of("kernel", "self"),
            **variances.CHECKS,
            "variance": one_of(*variances.ESTIMATORS),
            "bandwidth": between(0, words=(*variances.RULES, "printed")),
        },
        shared_options=variances.OVERALL | dict.fromkeys(_PRINTED_VARIANCE, ""),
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
