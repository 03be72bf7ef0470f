"""What is known of a network while it is being fitted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from .neighbours import References
from .timing import Timing


@dataclass
class Fit:
    """A station is shared climate, plus a bias, plus noise. Arrays are (station, step)."""

    timing: Timing
    references: References
    terms: Array  # (3, step): a bias is constant in these between breaks
    documented: Array  # whether a known break comes before the step
    threads: int
    anomalies: Array
    bias: Array
    corrected: Array  # anomalies less bias; NaN at outliers
    outliers: Array
    precision: Array  # of a station less its reference, for means over years; NaN without one
    noise: Array  # (station): the usual standard deviation of one such difference
    starts: list[Array]  # the first step of each segment
    coefficients: list[Array]  # (segment, 3)
    spread: Array  # (station, 3): how far coefficients are expected to lie from 0

    def residual(self, station: int) -> Array:
        """Give a corrected station less its reference, at outliers too."""
        own = self.anomalies[station] - self.bias[station]
        return own - self.references.of(station, self.corrected)

    def segments(self, station: int) -> Array:
        """Number the segment of each step."""
        return np.searchsorted(self.starts[station], self.references.steps, "right") - 1

    def set_bias(self, station: int, bias: Array) -> None:
        """Correct a station anew."""
        self.bias[station] = bias
        corrected = self.anomalies[station] - bias
        self.corrected[station] = np.where(self.outliers[station], np.nan, corrected)

    def set_coefficients(self, station: int, coefficients: Array) -> None:
        """Correct a station by the terms of its segments."""
        self.coefficients[station] = coefficients
        self.set_bias(station, bias_of(coefficients, self.starts[station], self.terms))


def bias_of(coefficients: Array, starts: Array, terms: Array) -> Array:
    """Evaluate at each position the terms of its segment."""
    lengths = np.concatenate([starts[1:], terms.shape[1:]]) - starts
    return (np.repeat(coefficients.T, lengths, axis=1) * terms).sum(axis=0)
