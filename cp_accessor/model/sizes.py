"""How large a slope or a step is, and how surely, when the noise has memory.

The estimate is that of least squares. Under each noise of a family it has a Student law, and those
laws are mixed by the restricted likelihood of the residuals (Patterson and Thompson 1971).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy

from .._typing import Array
from ..kernels import student
from ..kernels.lanes import WIDTH
from ..kernels.restricted import restricted_fits
from ..lazy import lazy
from ..nulls.red import Noise, whitening
from .blocks import MOST_BLOCKS, block_count
from .noise import prior_of_noises

_LAST_STEP = 1e-3  # in the log of the tail; Newton's method leaves about the square of it
_MOST_STEPS = 100  # more than bisection alone needs to exhaust a float


@dataclass(frozen=True)
class SizeLaws:
    """A mixture of Student laws for each size of each series; NaN where a series has no fit."""

    estimate: Array  # (series, size), by least squares
    error: Array  # (series, size): the textbook standard error, for independent noise
    centre: Array  # (series, size, component or 1)
    scale: Array  # (series, size, component)
    log_weight: Array  # (series, component): the prior times the restricted likelihood
    freedom: Array  # (series,)

    @classmethod
    def mixed(cls, fits: Sequence[SizeLaws], log_prior: Array | None = None) -> SizeLaws:
        """Mix the laws from several designs of equal rank, such as a step at each likely date.

        Each counts by its restricted likelihood, times ``log_prior`` (fit, series) if given; -inf
        leaves it out for a series. ``estimate`` and ``error`` are those of the first.
        """
        priors = np.zeros((len(fits), 1)) if log_prior is None else log_prior
        first, parts = fits[0], []
        for fit, prior in zip(fits, priors, strict=True):
            log_weight = fit.log_weight + prior[:, None]
            absent = ~np.isfinite(log_weight[:, :1] + fit.estimate.sum(axis=1, keepdims=True))
            centre = np.where(absent[..., None], first.centre[..., :1], fit.centre)
            scale = np.where(absent[..., None], first.scale[..., :1], fit.scale)
            log_weight = np.where(absent, -np.inf, log_weight)
            parts.append((np.broadcast_to(centre, scale.shape), scale, log_weight))
        centre, scale, log_weight = (np.concatenate(p, axis=-1) for p in zip(*parts, strict=True))
        return replace(first, centre=centre, scale=scale, log_weight=log_weight)

    def around(self, estimate: Array, error: Array) -> SizeLaws:
        """Lend the allowance for memory to another estimate, with its own textbook error."""
        scale = np.maximum(self.scale * (error / self.error)[..., None], np.finfo(float).tiny)
        return replace(
            self, estimate=estimate, error=error, centre=estimate[..., None], scale=scale
        )

    @lazy
    def weight(self) -> Array:
        """The share of each component, as ``(series, component)``."""
        weight = np.empty(self.log_weight.shape)
        student.shares(np.ascontiguousarray(self.log_weight), weight)
        return weight

    def pvalue(self) -> Array:
        """Give the two-sided p-value against a size of 0, as ``(series, size)``.

        It is at most ``1 - level`` just where `interval` leaves out 0.
        """
        # The smaller tail is summed, so that a small p-value keeps its digits.
        centre = self.centre * np.where(self.estimate < 0, 1.0, -1.0)[..., None]
        if self.scale.shape[2] == 1:
            tail = scipy.special.stdtr(self.freedom[:, None], centre[..., 0] / self.scale[..., 0])
        else:
            every = np.arange(self.estimate.size)
            tail = self._tails(centre, every, np.zeros(len(every)), 1).reshape(self.estimate.shape)
        return np.clip(2 * np.minimum(tail, 1 - tail), np.finfo(float).tiny, 1.0)

    def interval(self, level: float) -> tuple[Array, Array]:
        """Give the lower and upper ends of the equal-tailed interval, as ``(series, size)``."""
        mass = (1 - level) / 2
        if self.centre.shape[2] > 1:
            return -self._upper(-self.centre, mass), self._upper(self.centre, mass)
        reach = self._upper(np.zeros(self.centre.shape), mass)
        return self.centre[..., 0] - reach, self.centre[..., 0] + reach

    def _tails(self, centre: Array, which: Array, at: Array, parts: int) -> Array:
        out = np.empty((parts, len(which)))
        if len(which):
            centre, scale = (np.require(a, float, ("C", "W")) for a in (centre, self.scale))
            centre, scale = (a.reshape(-1, a.shape[2]) for a in (centre, scale))
            student.mixture_tails(centre, scale, self.weight, self.freedom, which, at, out)
        return out

    def _upper(self, centre: Array, mass: float) -> Array:
        """Find the point above which each mixture has ``mass``, by Newton's method on its log."""
        nu, series = np.unique(self.freedom, return_inverse=True)
        points = centre - scipy.special.stdtrit(nu, mass)[series, None, None] * self.scale
        x = np.einsum("sck,sk->sc", points, self.weight).ravel()
        points = points.reshape(len(x), points.shape[2]).T.copy()
        low, high = points.min(axis=0), points.max(axis=0)  # it lies among the components' own
        height = (1 / (np.sqrt(nu) * scipy.special.beta(0.5, nu / 2)))[series].repeat(
            self.scale.shape[1]
        )
        left = np.flatnonzero((low < x) & (x < high))
        for _ in range(_MOST_STEPS):
            if not len(left):
                break
            at = x[left]
            tail, density = self._tails(centre, left, at, 2)
            with np.errstate(all="ignore"):
                excess = np.log(tail / mass)
                step = at + excess * tail / (height[left] * density)
            lo = low[left] = np.where(excess > 0, at, low[left])
            hi = high[left] = np.where(excess > 0, high[left], at)
            inside = (lo <= step) & (step <= hi)
            at = x[left] = np.where(inside, step, (lo + hi) / 2)
            left = left[~(inside & (np.abs(excess) < _LAST_STEP)) & (lo < at) & (at < hi)]
        return x.reshape(self.estimate.shape)


@cache
def _filters(family: tuple[Noise, ...]) -> tuple[Array, Array]:
    """Give some noises' taps in groups of lanes, and their log determinants."""
    taps, log_dets = map(np.array, zip(*(whitening(n, MOST_BLOCKS) for n in family), strict=True))
    lanes = np.minimum(np.arange(len(family) + -len(family) % WIDTH), len(family) - 1)
    grouped = taps[lanes].reshape(-1, WIDTH, *taps.shape[1:]).transpose(0, 2, 3, 1)
    return grouped.copy(), log_dets[:, :MOST_BLOCKS].T.copy()


def size_laws(
    rows: Array,
    count: Array,
    design: Array,
    contrasts: Array,
    calibration: str,
    absorbed: Array | int = 0,
    is_uneven: Array | bool = False,
) -> SizeLaws:
    """Fit each series by least squares, and give the law of some sums of its coefficients.

    Parameters
    ----------
    rows : (series, time)
        Values with their gaps closed, best centred. Entries past ``count`` are not read.
    count : (series,)
        How many values each has. A series with 0, or with no degree of freedom left, gets NaN.
    design : (series or 1, column, time)
        The regressors, the constant among them. A column that is 0, or that depends on earlier
        ones, is passed over, so designs of several sizes can be padded with zeros. A shared design
        is worked on once for each run of equal counts.
    contrasts : (series or 1, size, column)
        Each size as a weighted sum of the coefficients. One that gives weight to a column that was
        passed over is NaN.
    calibration : str
        See `noise`. Under ``"iid"`` the law is that of the textbook t test.
    absorbed : int or (series,)
        How many further terms, such as seasonal means, were already taken out of the rows.
    is_uneven : bool or (series,)
        Whether the noise's spread changes. The variance is then that of the residuals where the
        size has its weight (White 1980).

    Examples
    --------
    >>> time = np.arange(50.0)
    >>> rows = 0.1 * time + np.random.default_rng(0).normal(size=(1, 50))
    >>> line, slope = np.array([[np.ones(50), time]]), np.array([[[0.0, 1.0]]])
    >>> low, high = size_laws(rows, np.array([50]), line, slope, "ar1").interval(0.95)
    >>> bool(0.08 < low[0, 0] < high[0, 0] < 0.15)
    True
    """
    family, prior = prior_of_noises(calibration, count)
    with np.errstate(divide="ignore"):
        (taps, log_dets), log_prior = _filters(family), np.log(prior)
    series, sizes, noises = len(rows), contrasts.shape[1], len(family)
    estimate, error = np.full((2, series, sizes), np.nan)
    scale, likelihood = np.full((series, sizes, noises), np.nan), np.full((series, noises), np.nan)
    freedom = np.full((series, 2), np.nan)
    rows, design, contrasts = (np.require(a, float, ("C", "W")) for a in (rows, design, contrasts))
    count = np.array(count, np.int64)
    problem = rows, count, block_count(count), design, contrasts
    results = estimate, error, scale, likelihood, freedom
    noise = np.zeros(series) + absorbed, np.zeros(series, bool) | is_uneven
    restricted_fits(*problem, *noise, taps, log_dets, *results)
    independent = calibration == "iid"  # which needs no blocks, and so has every degree of freedom
    scale, free = error[..., None] if independent else scale, freedom[:, 1 - independent].copy()
    return SizeLaws(estimate, error, estimate[..., None], scale, likelihood + log_prior, free)
