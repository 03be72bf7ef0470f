"""The evidence at which a monitor raises an alarm, from a table simulated on AR(1) noise."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from .._typing import Array
from ..nulls.store import SHIPPED

TABLE = SHIPPED / "monitor.npz"
LENGTHS = (6, 8, 10, 14, 20, 30, 50, 100, 200, 500, 2000)  # of the history, less fitted terms
HORIZONS = (2, 3, 4, 6, 8, 16, 32, 64, 128, 256, 512, 1024)
LEVELS = (0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 0.95)

_WARM = 32  # values after which the charts raise false alarms at their steady rate


def allowance(length: Array | int, phi: Array, alpha: Array | float) -> Array:
    """Give the factor that allows for the error of an estimated AR(1) coefficient.

    Its constants were fitted so that one table serves coefficients from 0 to 0.8.
    """
    rarity = np.minimum(-np.log(alpha), 5.0)
    weight = np.minimum(0.17 * rarity + 18 * np.maximum(rarity - 2, 0) ** 2 / length, 3.0)
    return 1 + weight * np.sqrt((1 + phi) / (1 - phi) / length)


@cache
def _table(trend: bool) -> Callable[[tuple[Array, ...]], Array]:
    from scipy.interpolate import RegularGridInterpolator

    with np.load(TABLE) as file:
        axes = -(np.array(LENGTHS) ** -0.5), np.log(HORIZONS), np.log(LEVELS)
        logarithms = np.log(file["quantiles"][int(trend)].astype(float))
    return RegularGridInterpolator(axes, logarithms, bounds_error=False, fill_value=None)


@dataclass(frozen=True)
class Alarms:
    """The thresholds for one level and one design."""

    alpha: float
    one_sided: bool = False
    trend: bool = False
    waves: int = 0  # sines and cosines

    def thresholds(self, length: Array, horizon: Array, phi: Array) -> tuple[Array, Array]:
        """Give the thresholds for the first horizon and for each later one."""
        first = self._threshold(length, horizon, phi, HORIZONS[0])
        if horizon.min() >= _WARM:
            return first, first
        return first, np.maximum(first, self._threshold(length, horizon, phi, _WARM))

    def _threshold(self, length: Array, horizon: Array, phi: Array, fewest: int) -> Array:
        """Look up a horizon of at least ``fewest`` values that has the same risk for each value."""
        length = np.maximum(length, LENGTHS[0])
        pairs, which = np.unique(length + 1j * horizon, return_inverse=True)
        tabled = np.clip(pairs.imag, fewest, HORIZONS[-1])
        risk = -np.log1p(-self.alpha) * (1 + self.one_sided) * tabled / pairs.imag
        level = np.minimum(-np.expm1(-risk), LEVELS[-1])
        base = np.exp(_table(self.trend)((-(pairs.real**-0.5), np.log(tabled), np.log(level))))
        # Waves that are fitted to a few years take the slow part of the noise with them.
        hidden = 25 * (self.waves / (length + self.waves)) ** 2 * np.maximum(phi, 0)
        return base[which] * allowance(length, phi, level[which]) * (1 + hidden)


def widening(highest: Array, length: Array) -> Array:
    """Raise a threshold where the history itself gave more evidence than AR(1) noise does.

    Daily records do: they have slow swings, skewed values and a noisy season.
    """
    excess = highest / np.sqrt(2.3 * np.log(length) - 2.7)  # over the median for AR(1) noise
    return np.maximum(np.minimum(3 * excess - 2.2, 1.45 * excess), 1)
