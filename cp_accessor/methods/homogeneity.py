"""The classical homogeneity tests of climatology: Pettitt, SNHT and Buishand."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..checks import one_of
from ..kernels.curves import partial_sums, peaks
from ..kernels.ranks import centred_ranks, sort_keys
from ..kernels.variance import inner
from ..notes import Notes, Tally
from ..nulls import laws
from ..series.batch import Batch
from ..status import CALIBRATIONS
from .base import Method, Needs, NullModel, Options, Scan, Verdict, fisher
from .cusum import bridge_range, weighted_peak


def ranks_of(batch: Batch) -> tuple[Array, Array]:
    """Give twice the mid-ranks less their mean, and their variance."""
    rows = batch.raw_rows()
    mask = 2 ** rows.shape[1].bit_length() - 1
    keys = sort_keys(rows, batch.n, mask)
    keys.sort(axis=1)
    return centred_ranks(rows, keys, batch.n, mask)


def _rank_persistence(batch: Batch, scan: Scan) -> Array:
    assert scan.signal is not None
    return fisher(Batch.of_rows(scan.signal, batch.n).levels.lag1)


def _pettitt(batch: Batch) -> Scan:
    ranks, variance = ranks_of(batch)
    sums = partial_sums(ranks, batch.n)
    scan = Scan.at_peak(np.abs(sums, out=sums))
    score = scan.statistic / np.sqrt(batch.n * variance)  # the variance allows for ties
    return replace(scan, score=score, signal=ranks)


def _pettitt_law(statistic: Array, n: Array, _dimension: int, _options: Options) -> Array:
    return 2 * np.exp(-6 * statistic**2 / (n**2.0 * (n + 1)))


def _rescaled_sums(batch: Batch) -> Array:
    """Give the partial sums of deviations over the standard deviation, with n - 1 in it."""
    rows, n = batch.rows(), batch.n
    sums = partial_sums(rows, n)
    sums *= np.sqrt((n - 1) / inner(rows, rows, n))[:, None]
    return sums


def _snht(batch: Batch) -> Scan:
    scan = weighted_peak(_rescaled_sums(batch), batch.n, 0.5)
    assert scan.curve is not None
    return Scan(scan.statistic**2, scan.split, np.square(scan.curve, out=scan.curve))


def _snht_law(statistic: Array, n: Array, *_: object) -> Array:
    a, b = laws.darling_erdos_norming(n)
    return laws.gumbel(a * np.sqrt(statistic) - b)


def _buishand(batch: Batch, *, kind: str = "range") -> Scan:
    sums, n = _rescaled_sums(batch), batch.n
    if kind == "q":
        return weighted_peak(sums, n, 0.0)
    sums /= np.sqrt(n)[:, None]
    if kind == "range":
        return bridge_range(sums)
    if kind == "u":
        return Scan(inner(sums, sums, n - 1) / (n + 1), peaks(np.abs(sums))[1], sums)
    scan = weighted_peak(sums, n, 0.5)
    return replace(scan, score=scan.statistic * np.sqrt(n))


def _buishand_law(statistic: Array, n: Array, _dimension: int, options: Options) -> Array | None:
    if options["kind"] == "lr":
        return _snht_law(n * statistic**2, n)
    law = {"range": laws.bridge_range, "q": laws.bridge_sup}.get(options["kind"])
    return None if law is None else law(statistic)


_NAIVE = np.isin(CALIBRATIONS, ("iid", "asymptotic"))
_DEPENDENCE = Tally(
    "The data are autocorrelated, so this test's textbook p-value raises false alarms. "
    'Use calibration="ar1".',
    lambda lag1, values: lag1 > 0.08 + 2 / values**0.5,
)


class _Textbook(Method):
    """A test whose default is the textbook answer, which autocorrelation invalidates."""

    def notice(self, batch: Batch, verdict: Verdict, alpha: float, notes: Notes) -> None:
        naive = _NAIVE[verdict.calibration]
        if naive.any():
            lag1, n = batch.levels.lag1[naive], batch.n[naive]
            notes.count(_DEPENDENCE, float(lag1 @ n), int(n.sum()))
            if (lag1 > 0.1 + 5.5 / np.sqrt(n)).any():
                notes.say(_DEPENDENCE.message)


_INDEPENDENT_FIRST = ("iid", "ar1", "asymptotic", "wild", "wild_ar1")
_GAUSSIAN = "independent Gaussian values, unless calibration='ar1'"

METHODS = (
    _Textbook(
        "pettitt",
        _pettitt,
        detects="one change in the median, by ranks",
        assumes="independent values, unless calibration='ar1'",
        source="Pettitt (1979)",
        calibrations=("asymptotic", "ar1", "iid", "wild", "wild_ar1"),
        null=NullModel(_pettitt_law, persistence=_rank_persistence),
        needs=Needs(allows_trend=False),
        cost=4,
    ),
    _Textbook(
        "snht",
        _snht,
        detects="one change in the mean, anywhere in the series",
        assumes=_GAUSSIAN,
        source="Alexandersson (1986)",
        calibrations=_INDEPENDENT_FIRST,
        null=NullModel(_snht_law, exposure=np.log),
        cost=4,
    ),
    _Textbook(
        "buishand",
        _buishand,
        detects="a change in the mean, best near the middle",
        assumes=_GAUSSIAN,
        source="Buishand (1982, 1984)",
        checks={"kind": one_of("range", "q", "u", "lr")},
        calibrations=_INDEPENDENT_FIRST,
        null=NullModel(_buishand_law),
        cost=4,
    ),
)
