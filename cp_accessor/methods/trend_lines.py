"""A straight line through each series: by least squares, or by Theil (1950) and Sen (1968)."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist
from typing import ClassVar, NamedTuple

import numpy as np
import scipy

from .._typing import Array
from ..kernels.kendall import pair_slopes, short_scores
from ..lazy import lazy
from ..model.noise import lag_sums
from ..model.record import Record
from ..model.sizes import SizeLaws, size_laws
from ..series.timed import Timed

# Sen's interval gives a standard error best at 95% (McKean and Schrader 1984, for the median).
_REACH = NormalDist().inv_cdf(0.975)
_SWAMPED = 0.01  # the share of the squares that is left without outliers, as beside a fill value
_SHORT = 1000  # values, up to which comparing all pairs is quicker than sorting
_SAME_TIME = 2.0**-30  # of the record: adjusted times that are closer differ only by rounding


class Inference(NamedTuple):
    """What one calibration says of each slope."""

    statistic: Array
    pvalue: Array
    bounds: tuple[Array, Array] | None

    def containing(self, other: Inference) -> Inference:
        """Allow for another calibration's noises too: the larger p-value, and the wider bounds."""
        bounds = self.bounds
        if bounds is not None and other.bounds is not None:
            bounds = np.minimum(bounds[0], other.bounds[0]), np.maximum(bounds[1], other.bounds[1])
        return Inference(self.statistic, np.maximum(self.pvalue, other.pvalue), bounds)


class _Pairs(NamedTuple):
    """What the pairs of each series say. See `pair_slopes`."""

    score: Array
    variance: Array
    number: Array
    low: Array
    slope: Array
    high: Array
    between: Array
    ranks: Array  # (2, series, time): of the values, and of the residuals


def _medians(rows: Array, count: Array) -> Array:
    """Give the median of each series, from a row for each or one for all."""
    used = count if len(rows) == len(count) else count.max(keepdims=True)
    if used.min() < rows.shape[1]:
        rows = np.where(np.arange(rows.shape[1]) < used[:, None], rows, np.inf)
    middle = np.take_along_axis(np.sort(rows), np.stack([(used - 1) // 2, used // 2], 1), 1)
    return middle.mean(axis=1)


@dataclass(frozen=True)
class Line:
    """The line through each series of a batch. Slopes are for one unit of elapsed time."""

    timed: Timed
    offset: Array  # each series' mean

    calibrations: ClassVar[tuple[str, ...]] = ("ar1", "red", "iid")
    #: As `Method.cost`.
    cost: ClassVar[int] = 4

    @property
    def slope(self) -> Array:
        """The estimate."""
        raise NotImplementedError

    @property
    def initial(self) -> Array:
        """The line at the first valid value, for the mean season and the mean covariates."""
        raise NotImplementedError

    @property
    def tau(self) -> Array:
        """Kendall's score over the number of pairs."""
        raise NotImplementedError

    @property
    def hidden_by_ties(self) -> Array:
        """Whether equal values hold the slope at 0, against the ranks or with all its interval."""
        return np.zeros(len(self.offset), bool)

    def infer(self, calibration: str, level: float | None, alpha: float) -> Inference:
        """Test the slope, and bound it if a level is given."""
        raise NotImplementedError

    def _laws(self, rows: Array, calibration: str) -> SizeLaws:
        timed = self.timed
        contrast = 1.0 * (np.arange(timed.columns.shape[1]) == 1)[None, None]
        return size_laws(rows, timed.count, timed.columns, contrast, calibration, timed.absorbed)

    @lazy
    def _values(self) -> Array:
        """The rows whose pairs are compared: the values less the season and the covariates.

        Least squares would spread a wild value over the fit of the waves and covariates, and so
        over every pair. Where such values swamp the rest, the model's robust fit is used instead.
        """
        timed, tested = self.timed, np.flatnonzero(self.timed.count)
        if not (timed.has_regressors and len(tested)):
            return timed.values
        batch, values = timed.batch.select(tested), timed.values.copy()
        record = Record.of(batch)
        squares = lag_sums(record.values, record.n).squares
        is_swamped = lag_sums(record.winsorised, record.n).squares < _SWAMPED * squares
        values[tested[is_swamped]] = (record.values * batch.unit)[is_swamped]
        return values

    @lazy
    def _median(self) -> Array:
        return _medians(self._values, self.timed.count)

    @lazy
    def _times(self) -> Array:
        """The times that pairs are compared by. Within a season, its mean makes no difference."""
        timed = self.timed
        if not timed.has_regressors:
            return timed.elapsed
        unit = _SAME_TIME * 2 ** np.ceil(np.log2(timed.elapsed.max(axis=1, keepdims=True)))
        return np.rint(timed.adjusted / unit) * unit

    def _pairs(self, reach: Array | float | None, times: Array | None = None) -> _Pairs:
        """Compare the pairs within each season; without a reach, only by their signs."""
        timed, times = self.timed, self._times if times is None else times
        rows, classes, count, order = self._values, timed.classes, timed.count, None
        if timed.batch.design is not None:
            if not timed.complete:
                classes = np.where(np.arange(rows.shape[1]) < count[:, None], classes, 2**62)
            keys = (rows, times, classes) if timed.has_regressors else (classes,)
            order = np.lexsort(np.broadcast_arrays(*keys))
            rows, times, classes = (np.take_along_axis(a, order, 1) for a in (rows, times, classes))
        kendall, slopes = np.full((len(rows), 3), np.nan), np.full((len(rows), 4), np.nan)
        ranks = np.zeros((2, *rows.shape))
        wanted = np.zeros(len(rows)) + (0 if reach is None else reach)
        pair_slopes(
            *map(np.ascontiguousarray, (rows, times, classes)), count, self._median, wanted,
            kendall, slopes[: 0 if reach is None else None], ranks,
        )  # fmt: skip
        if order is not None:
            np.put_along_axis(ranks, order[None], ranks.copy(), 2)
        return _Pairs(*kendall.T, *slopes.T, ranks)  # type: ignore[call-arg]


class LeastSquares(Line):
    """The line of least squares."""

    @lazy
    def _rows(self) -> Array:
        return self.timed.batch.rows()

    @lazy
    def _unit(self) -> Array:
        return 1 / self.timed.batch.factor[: self.timed.batch.size]

    @lazy
    def _in_ar1(self) -> SizeLaws:
        return self._laws(self._rows, "ar1")

    @property
    def slope(self) -> Array:  # noqa: D102
        return self._in_ar1.estimate[:, 0] * self._unit

    @property
    def initial(self) -> Array:  # noqa: D102
        return self.offset - self.slope * self.timed.middle

    @property
    def tau(self) -> Array:  # noqa: D102
        batch, n = self.timed.batch, self.timed.count
        if batch.design is not None or batch.length > _SHORT:
            pairs = self._pairs(None)
            return pairs.score / pairs.number
        score = np.empty(len(batch.count))
        short_scores(batch.tiles, batch.count, score)
        return score[: batch.size] / (n * (n - 1) / 2)

    def infer(self, calibration: str, level: float | None, alpha: float) -> Inference:  # noqa: D102
        laws = self._in_ar1 if calibration == "ar1" else self._laws(self._rows, calibration)
        found = Inference((laws.estimate / laws.error)[:, 0], laws.pvalue()[:, 0], None)
        if level is None:
            return found
        low, high = laws.interval(level)
        return found._replace(bounds=(low[:, 0] * self._unit, high[:, 0] * self._unit))


class TheilSen(Line):
    """The median of the slopes of all pairs, which are taken within each season."""

    calibrations = (*Line.calibrations, "hamed_rao")
    cost = 8

    @lazy
    def _usual(self) -> _Pairs:
        return self._pairs(_REACH)

    @property
    def slope(self) -> Array:  # noqa: D102
        return self._usual.slope

    @property
    def initial(self) -> Array:
        """Pass through the median value at the median time, as scipy's line does."""
        timed = self.timed
        if timed.batch.design is None:
            return self._median - self.slope * _medians(timed.elapsed, timed.count)
        middle = timed.middle + _medians(timed.adjusted, timed.count)
        return self.offset + self._median - self.slope * middle

    @property
    def tau(self) -> Array:  # noqa: D102
        return self._usual.score / self._usual.number

    @property
    def hidden_by_ties(self) -> Array:  # noqa: D102
        pairs = self._usual
        return (pairs.slope == 0) & ((np.abs(self._z) > _REACH) | (pairs.low == pairs.high))

    @lazy
    def _z(self) -> Array:
        """The Mann-Kendall statistic, corrected for continuity."""
        score, variance = self._usual.score, self._usual.variance
        return np.where(score == 0, 0, (score - np.sign(score)) / np.sqrt(variance))

    def infer(self, calibration: str, level: float | None, alpha: float) -> Inference:  # noqa: D102
        pairs, z = self._usual, self._z
        if calibration in ("ar1", "red"):
            return self._with_memory(z, calibration, level)
        widening = self._hamed_rao(alpha) if calibration == "hamed_rao" else 1.0
        z = z / widening
        pvalue = np.maximum(2 * scipy.special.ndtr(-np.abs(z)), np.finfo(float).tiny)
        if level is None:
            return Inference(z, pvalue, None)
        reach = scipy.special.ndtri((1 + level) / 2) * widening
        pairs = pairs if np.all(reach == _REACH) else self._pairs(reach)
        return Inference(z, pvalue, (pairs.low, pairs.high))

    def _with_memory(self, z: Array, calibration: str, level: float | None) -> Inference:
        """Test a line through the values' ranks, and make the interval agree.

        A steady rise of any shape is nearly straight in ranks, so it does not pass for memory.
        """
        slope = self.slope
        pvalue = self._laws(self._usual.ranks[0], calibration).pvalue()[:, 0]
        in_order = 2 * np.exp(
            -scipy.special.gammaln(self.timed.count + 1)
        )  # the chance of a perfect ranking
        pvalue = np.where(slope == 0, 1.0, np.maximum(pvalue, in_order))
        if level is None:
            return Inference(z, pvalue, None)
        reach = self._reach(calibration, level)
        # Where the two disagree on 0, the nearer bound is the test's own (Miettinen 1976).
        own = np.abs(slope) * scipy.special.ndtri((1 - level) / 2) / scipy.special.ndtri(pvalue / 2)
        near = np.where((reach < np.abs(slope)) == (pvalue <= 1 - level), reach, own)
        down, up = np.where(slope > 0, near, reach), np.where(slope < 0, near, reach)
        return Inference(z, pvalue, (slope - down, slope + up))

    def _reach(self, calibration: str, level: float) -> Array:
        """Widen Sen's own error as memory widens that of a line through the residuals' ranks.

        To first order the slope's error is such a line, whatever the noise's distribution.
        """
        pairs = self._usual
        error = (pairs.high - pairs.low) / pairs.between * np.sqrt(pairs.variance) / 2
        laws = self._laws(pairs.ranks[1], calibration)
        low, high = laws.interval(level)
        return error * ((high - low) / (2 * laws.error))[:, 0]

    def _hamed_rao(self, alpha: float) -> Array:
        """Give the factor of Hamed and Rao (1998) on the deviation of S; 1 if it has no root."""
        from scipy.fft import irfft, next_fast_len, rfft

        n = self.timed.count[:, None].astype(float)
        ranks = self._usual.ranks[1] if self.timed.batch.design else self._ranks_as_published()
        lag, size = np.arange(ranks.shape[1]), next_fast_len(2 * ranks.shape[1], real=True)
        covariance = irfft(np.abs(rfft(ranks, size)) ** 2, size)[:, : len(lag)]
        r = covariance / covariance[:, :1]
        counted = (
            (np.abs(r) > scipy.special.ndtri(1 - alpha / 2) / np.sqrt(n)) & (lag > 0) & (lag < n)
        )
        share = (n - lag) * (n - lag - 1) * (n - lag - 2) / (n * (n - 1) * (n - 2))
        factor = 1 + 2 * (share * r).sum(axis=1, where=counted)
        return np.sqrt(np.where(factor > 0, factor, 1.0))

    def _ranks_as_published(self) -> Array:
        """Rank ``value - slope * (1, 2, ...)``, centred.

        Two residuals of a median slope are equal but for rounding. Tables are reproduced only by
        the same arithmetic, so time is counted in steps.
        """
        from scipy.stats import rankdata

        timed = self.timed
        steps = timed.elapsed / timed.elapsed[:, 1:2]
        steps = np.where(np.abs(steps - np.rint(steps)) < 1e-6, np.rint(steps), steps)
        left = self._values - (steps + 1) * self._pairs(0.0, steps).slope[:, None]
        inside = np.arange(left.shape[1]) < timed.count[:, None]
        ranks = rankdata(np.where(inside, left, np.inf), axis=1)
        return (ranks - (timed.count[:, None] + 1) / 2) * inside


LINES: dict[str, type[Line]] = {"sen": TheilSen, "ols": LeastSquares}
