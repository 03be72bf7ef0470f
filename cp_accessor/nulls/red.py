"""Red noise: a fast AR(1) plus a slow one, as annual climate records have."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from .._typing import Array

PLAIN_SHARE = 0.2  # of the family, which is AR(1) alone


class Noise(NamedTuple):
    """The sum of two AR(1) processes, of which the slow one has ``share`` of the variance."""

    fast: float
    slow: float = 0.0
    share: float = 0.0


_PLAIN = np.tanh(np.linspace(np.arctanh(-0.3), np.arctanh(0.95), 9)).tolist()

#: The noises that stand for all of `draw_red` in a likelihood, with their weights: the midpoints of
#: a grid over its parameters. AR(1) alone has 4 cells of equal width in Fisher's z, and the rest
#: 2 fast parts by 2 slow parts by 3 shares. A u is a quantile of its parameter.
RED_NOISES = {Noise(phi): PLAIN_SHARE / 4 for phi in _PLAIN[1::2]} | {
    Noise(fast, float(np.exp(-1 / (5 * 5**u_slow))), 0.1 + 0.65 * u_share): (1 - PLAIN_SHARE) / 12
    for fast in (1 / 8, 3 / 8)
    for u_slow in (1 / 4, 3 / 4)
    for u_share in (1 / 6, 1 / 2, 5 / 6)
}


def draw_red(rng: np.random.Generator, n: int, m: int) -> Array:
    """Draw ``(time, series)`` noise of unit variance, each series from its own kind of red noise.

    A fifth are AR(1) from -0.3 to 0.95. In the rest the fast part is from 0 to 0.5, and the slow
    one lasts 5 to 25 steps and holds 10 to 75% of the variance.
    """
    plain = rng.random(m) < PLAIN_SHARE
    fast = np.where(plain, rng.uniform(-0.3, 0.95, m), rng.uniform(0, 0.5, m))
    phi = np.array([fast, np.exp(-1 / (5 * 5 ** rng.random(m)))])
    share = np.where(plain, 0, rng.uniform(0.1, 0.75, m))
    parts = rng.standard_normal((n, 2, m))
    parts[1:] *= np.sqrt(1 - phi**2)
    for t in range(1, n):
        parts[t] += phi * parts[t - 1]
    return np.sqrt(1 - share) * parts[:, 0] + np.sqrt(share) * parts[:, 1]


class Red:
    """All red noises as one process: a short record cannot show which of them it has."""

    phi = 0.6

    def draw(self, rng: np.random.Generator, n: int, m: int) -> Array:
        """Give ``(time, series)`` values."""
        return draw_red(rng, n, m)


def red_family(_n: int, _members: int) -> list[Red]:
    """Give the one process that a red table is fitted to."""
    return [Red()]


@cache
def whitening(noise: Noise, n: int) -> tuple[Array, Array]:
    """Give the taps that whiten ``n`` values, and the log determinant of each length from 1.

    Filtering by both AR(1) coefficients leaves values that are correlated with their neighbours
    alone, so their Cholesky factor is one recursion (Ansley 1979).
    """
    fast, slow, share = noise
    lags = np.abs(np.arange(4)[:, None] - np.arange(4))
    covariance = (1 - share) * fast**lags + share * slow**lags
    filters = np.tile([1, -fast - slow, fast * slow, 0.0], (n + 2, 1))
    filters[:2, 1:3] = [[0, 0], [-covariance[0, 1], 0]]
    taps, scale = np.zeros_like(filters), 1.0
    for t, now in enumerate(filters):
        link = now @ covariance @ np.roll(filters[t - 1], 1) * scale if t else 0.0
        scale = (now @ covariance @ now - link**2) ** -0.5
        taps[t] = [*now[:3] * scale, -link * scale]
    return taps, -2 * np.cumsum(np.log(taps[:, 0]))
