"""Upper tails of the limit laws, accurate far into the tail."""

from __future__ import annotations

from functools import cache

import numpy as np

from .._typing import Array
from .fitting import fit_node
from .reading import Reader

_TERMS = np.arange(1, 101)[:, None]


def bridge_sup(x: Array) -> Array:
    """P(sup |B| > x) for a Brownian bridge: Kolmogorov's law."""
    from scipy.special import kolmogorov

    return kolmogorov(x)


def bridge_range(x: Array) -> Array:
    """P(sup B - inf B > x): Kuiper's law."""
    square = (_TERMS[:16] * np.clip(x, 0.3, 30)) ** 2
    return 2 * ((4 * square - 1) * np.exp(-2 * square)).sum(axis=0)


def gumbel(x: Array) -> Array:
    """1 - exp(-2 exp(-x)): the law of Darling and Erdős (1956)."""
    return -np.expm1(-2 * np.exp(-x))


def darling_erdos_norming(n: Array) -> tuple[Array, Array]:
    """Give a and b such that a times the largest standardised CUSUM, less b, has a limit."""
    loglog = np.log(np.log(n))
    return np.sqrt(2 * loglog), 2 * loglog + 0.5 * np.log(loglog) - 0.5 * np.log(np.pi)


def either(p: Array, q: Array) -> Array:
    """Give the chance of at least one of two independent events."""
    return p + q - p * q


def any_of(p: Array, times: Array | float) -> Array:
    """Give the chance of at least one of so many independent events."""
    return -np.expm1(times * np.log1p(-np.minimum(p, 1.0)))


def wiener_sup(x: Array, dimension: int = 1, weight: float = 1.0) -> Array:
    """P(sup of u^(weight - 1) |W(u)| on [0, 1] > x) for a Wiener process."""
    from scipy import special

    if weight != 1:
        return _weighted_wiener(dimension, weight).pvalues(
            x, np.zeros_like(x), np.ones(len(x), int)
        )
    x = np.maximum(x, 0.15)
    if dimension == 1:  # by reflection
        return 2 * (
            (-1.0) ** (_TERMS[:30] + 1) * special.erfc((2 * _TERMS[:30] - 1) * x / 2**0.5)
        ).sum(0)
    order = dimension / 2 - 1
    zeros = _bessel_zeros(order)[:, None]
    terms = zeros ** (order - 1) / special.jv(order + 1, zeros) * np.exp(-0.5 * (zeros / x) ** 2)
    series = 1 - terms.sum(axis=0) / (2 ** (order - 1) * special.gamma(order + 1))
    # The series cancels in the far tail, where the law is twice that of the end point.
    doubled = 2 * special.chdtrc(dimension, x * x)
    return np.where(doubled < 1e-6, doubled, series)


@cache
def _bessel_zeros(order: float) -> Array:
    from scipy.optimize import brentq
    from scipy.special import jv

    grid = np.arange(order + 0.5, order + 200, 0.5)
    crossed = np.flatnonzero(np.diff(np.sign(jv(order, grid))))
    return np.array([brentq(lambda z: jv(order, z), grid[i], grid[i + 1]) for i in crossed])


@cache
def _weighted_wiener(dimension: int, weight: float) -> Reader:
    """Simulate the weighted law on a log scale of time, where W(u) / sqrt(u) is stationary."""
    rng, decay = np.random.default_rng(1953), weight - 0.5
    spacing = min(0.25, 0.005 / decay)
    memory = np.exp(-spacing / 2)
    state = rng.standard_normal((dimension, 100_000 // dimension))
    highest = np.zeros(state.shape[1])
    for step in range(int(min(2 / decay / spacing, 800))):
        norm = np.sqrt((state * state).sum(axis=0)) + 0.5826 * np.sqrt(spacing)  # missed peaks
        np.maximum(highest, norm * np.exp(-decay * spacing * step), out=highest)
        state = memory * state + np.sqrt(1 - memory**2) * rng.standard_normal(state.shape)
    return Reader([fit_node(highest[None], np.zeros((1, len(highest))), np.zeros(1), 1)])
