"""Red noise: a fast AR(1) plus a slow one, as annual climate records have."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from ..kernels.compile import Array

PLAIN_SHARE = 0.2  # of the family, which is AR(1) alone


class Noise(NamedTuple):
    """The sum of two AR(1) processes, of which the slow one has ``share`` of the variance."""

    fast: float
    slow: float = 0.0
    share: float = 0.0


#: Twelve noises that stand for all of `draw_red` in a likelihood, with their weights. They were
#: picked from a grid, and weighted, to make its draws most likely.
RED_NOISES = {
    Noise(0.3, 0.9, 0.4): 0.18,
    Noise(0.0, 0.85, 0.2): 0.06,
    Noise(0.0, 0.85, 0.45): 0.06,
    Noise(0.0, 0.95, 0.7): 0.06,
    Noise(0.25, 0.85, 0.7): 0.14,
    Noise(0.25, 0.95, 0.2): 0.19,
    Noise(0.5, 0.95, 0.45): 0.12,
    Noise(-0.3): 0.02,
    Noise(0.0): 0.05,
    Noise(0.5): 0.07,
    Noise(0.85): 0.03,
    Noise(0.95): 0.02,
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
