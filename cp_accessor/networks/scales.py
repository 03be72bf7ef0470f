"""The scale on which a bias is a shift: the values themselves, or logarithms for rain."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .timing import Timing, annual_terms, seasonal_means, seasonal_medians

_OFFSET = 0.3  # of the normal, added before the logarithm so that a dry month is no outlier


class Additive:
    """A break adds to the values, by an amount that may follow the season."""

    neutral = 0.0
    seasonal = True
    apply: np.ufunc = np.add

    def __init__(self, timing: Timing) -> None:
        self.timing = timing
        wave = self.seasonal and timing.period > 2  # two seasons cannot show its phase
        self.terms = annual_terms(timing.phases, wave)
        self.step_terms = annual_terms(timing.step_phases, wave)

    def rows(self, values: Array) -> Array:
        """Put a station's rows on the scale, with a smooth annual cycle taken from days."""
        timing = self.timing
        if not timing.fine:
            return values
        normals = seasonal_medians(values, timing.row_seasons, timing.period)
        seen = np.unique(timing.row_seasons[np.isfinite(values)])
        return values - np.interp(
            timing.phases, (seen + 0.5) / timing.period, normals[seen], period=1
        )

    def steps(self, values: Array) -> Array:
        """Put a station's means over the steps on the scale."""
        return self.timing.means(self.rows(values))

    def size(self, shift: Array) -> Array:
        """Turn a shift on the scale into what is applied to the values."""
        return shift

    def without(self, values: Array, excess: Array) -> Array:
        """Give a station's values less an excess on the scale."""
        return values - excess


class Multiplicative(Additive):
    """A break multiplies the values. Rain is too noisy to show how that follows the season."""

    neutral = 1.0
    seasonal = False
    apply = np.multiply

    def _parts(self, values: Array, seasons: Array) -> tuple[Array, float]:
        """Give the offsets, and how far the logarithm with them follows the plain one."""
        offsets = _OFFSET * seasonal_means(values, seasons, self.timing.period)[seasons]
        offsets[offsets == 0] = np.nan
        shares = values / (values + offsets)
        return offsets, np.nansum(shares) / np.isfinite(shares).sum()

    def _logarithms(self, values: Array, seasons: Array) -> Array:
        offsets, slope = self._parts(values, seasons)
        return np.log1p(values / offsets) / slope

    def rows(self, values: Array) -> Array:  # noqa: D102
        return self._logarithms(values, self.timing.row_seasons)

    def steps(self, values: Array) -> Array:
        """Put the means on the scale, but for seasons that are mostly dry and so show no factor."""
        means, seasons = self.timing.means(values), self.timing.seasons
        wet = seasonal_medians(means, seasons, self.timing.period)[seasons] > 0
        return self._logarithms(np.where(wet, means, np.nan), seasons)

    def size(self, shift: Array) -> Array:  # noqa: D102
        return np.exp(shift)

    def without(self, values: Array, excess: Array) -> Array:
        """Give the values less an excess. What is dry stays dry."""
        offsets, slope = self._parts(values, self.timing.row_seasons)
        expected = np.maximum((values + offsets) * np.exp(-slope * excess) - offsets, 0)
        return np.where(values > 0, expected, values)


KINDS = {"additive": Additive, "multiplicative": Multiplicative}
