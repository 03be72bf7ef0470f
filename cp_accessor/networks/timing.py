"""Where a network's values lie in time, and statistics by season."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array

MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class Timing:
    """The steps in which breaks are sought: months, or longer ones. A month may hold many rows."""

    period: int  # steps in a year
    steps: Array  # of each row, from 0
    seasons: Array  # of each step, from 0
    phases: Array  # the share of its year that has gone by at each row
    elapsed: Array  # of each row, in the unit of the trends

    @property
    def fine(self) -> bool:
        """Whether the rows are shorter than the steps, as days are."""
        return len(self.steps) > len(self.seasons)

    @cached_property
    def first_rows(self) -> Array:
        """The first row of each step."""
        return np.searchsorted(self.steps, np.arange(len(self.seasons)))

    @cached_property
    def row_seasons(self) -> Array:
        """The season of each row."""
        return self.seasons[self.steps]

    @property
    def step_phases(self) -> Array:
        """The share of its year that has gone by in the middle of each step."""
        return (self.seasons + 0.5) / self.period

    def means(self, values: Array) -> Array:
        """Average a station's rows in each step that has over half of its usual number."""
        if not self.fine:
            return values
        valid = np.isfinite(values)
        counts = np.bincount(self.steps, valid)
        enough = counts > (np.median(counts[counts > 0]) / 2 if valid.any() else 0)
        return np.bincount(self.steps, np.where(valid, values, 0)) / np.where(
            enough, counts, np.nan
        )

    def step_means(self, values: Array) -> Array:
        """Average a quantity that every row has over each step."""
        return np.bincount(self.steps, values) / np.bincount(self.steps)

    def nearest_steps(self, rows: Array) -> Array:
        """Give the steps whose starts are nearest to some rows."""
        edges = np.append(self.first_rows, len(self.steps))
        return np.searchsorted((edges[:-1] + edges[1:]) / 2, rows)


def annual_terms(phases: Array, seasonal: bool) -> Array:
    """Give a bias' terms: 1, and the cosine and sine of the year from mid-January, or zeros."""
    angle = 2 * np.pi * (phases - 1 / 24)
    return np.array([np.ones(len(phases)), seasonal * np.cos(angle), seasonal * np.sin(angle)])


def seasonal_means(values: Array, seasons: Array, period: int) -> Array:
    """Average the valid values of each season; 0 where there are none."""
    valid = np.isfinite(values)
    seasons = seasons[valid]
    counts = np.bincount(seasons, minlength=period)
    return np.bincount(seasons, values[valid], period) / np.maximum(counts, 1)


def seasonal_medians(values: Array, seasons: Array, period: int) -> Array:
    """Give the median of the valid values of each season; 0 where there are none."""
    return np.array([median(values[seasons == season]) for season in range(period)])


def median(values: Array) -> float:
    """Give the median of the valid values; 0 if there are none."""
    valid = np.sort(values[np.isfinite(values)])
    return float(valid[len(valid) // 2] + valid[(len(valid) - 1) // 2]) / 2 if len(valid) else 0.0
