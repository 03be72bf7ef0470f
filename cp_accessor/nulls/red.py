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
