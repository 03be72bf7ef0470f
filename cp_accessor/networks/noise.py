"""Measure the noise between stations and their references, and tell outliers from it."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import median_filter

from .._typing import Array
from .neighbours import References
from .state import Fit
from .timing import MAD_TO_SD, Timing, median, seasonal_means, seasonal_medians
from .workers import for_each

OUTLIER = 5.0  # standard deviations: Gaussian noise has one in 1,400 station-centuries of months
_WINDOW_YEARS = 2  # long enough to hold the weather's memory, and shorter than most segments
_NETWORK_WINDOWS = 10  # the network's memory counts as this many windows of a station's own
_LEAST_NOISE = 1e-6  # in units of the anomalies; below it is rounding


def shortest_segment(timing: Timing) -> int:
    """Count the steps in half a year, or two. Anything briefer is noise or an outlier."""
    return max(timing.period // 2, 2)


def seasonal_variance(residual: Array, seasons: Array, period: int) -> Array:
    """Give each value the variance of its season and the two beside it, winsorised."""
    valid = np.isfinite(residual)
    size, at = np.abs(residual[valid]), seasons[valid]
    counts = _smoothed(np.bincount(at, minlength=period))
    usual = max(MAD_TO_SD * median(size) or size.sum() / max(len(size), 1), _LEAST_NOISE)
    variance = np.full(period, usual**2)
    for _ in range(3):  # so that a season far noisier than the rest can outgrow the first limit
        squares = np.bincount(at, np.minimum(size**2, 9 * variance[at]), period)
        variance = (_smoothed(squares) + usual**2) / (counts + 1)
    return variance[seasons]


def _smoothed(sums: Array) -> Array:
    if len(sums) == 1:
        return sums
    ring = np.concatenate([sums[-1:], sums, sums[:1]])
    return sums + (ring[:-2] + ring[2:]) / 2


def outlier_scores(residual: Array, bias: Array, sd: Array, reach: int) -> Array:
    """Score values that are far from the fit, and in no run of ``reach`` values like them.

    The rest get 0, so a segment that is not yet fitted is not taken for outliers.
    """
    scores = np.abs(residual) / sd
    scores[~(scores > OUTLIER)] = 0
    valid = np.flatnonzero(np.isfinite(residual))
    difference, width = (residual + bias)[valid], 2 * reach - 1
    for k in np.flatnonzero(scores[valid]):
        around = difference[max(min(k - reach + 1, len(valid) - width), 0) :][:width]
        alike = np.abs(around - difference[k]) < abs(residual[valid[k]]) / 2
        scores[valid[k]] *= alike.sum() < reach
    return scores


def blame(scores: Array, known: Array, references: References, steps: Array) -> Array:
    """Flag the scores that no neighbour's outdoes, since an outlier shows in those around it too.

    ``known`` outliers were left out of the references, so they explain nothing.
    """
    flags = scores > 0
    for station, t in zip(*np.nonzero(flags & ~known), strict=True):
        near = references.at(station, steps[t])
        flags[station, t] = (scores[near, t] * ~known[near, t] <= scores[station, t]).all()
    return flags


def flag_outliers(fit: Fit) -> None:
    """Judge every value anew, and keep the outliers out of the references."""
    timing, references = fit.timing, fit.references
    scores = np.zeros(fit.anomalies.shape, np.float32)

    def score(station: int) -> None:
        residual, unit = fit.residual(station), np.sqrt(references.variance[station])
        sd = unit * np.sqrt(seasonal_variance(residual / unit, timing.seasons, timing.period))
        scores[station] = outlier_scores(residual, fit.bias[station], sd, shortest_segment(timing))

    for_each(score, references.checked, fit.threads)
    known, fit.outliers = (
        fit.outliers,
        blame(scores, fit.outliers, references, references.steps),
    )
    for station in np.flatnonzero((known != fit.outliers).any(axis=1)).tolist():
        fit.set_bias(station, fit.bias[station])


def align_normals(fit: Fit, robust: bool = False) -> None:
    """Make each station agree with its reference in every season, as normals span other years.

    While breaks are not fitted it must be ``robust``: a running median then stands in for them.
    """
    seasons, period = fit.timing.seasons, fit.timing.period

    def align(station: int) -> None:
        residual = fit.corrected[station] - fit.references.of(station, fit.corrected)
        if robust:
            valid = np.isfinite(residual)
            residual[valid] -= median_filter(residual[valid], 2 * period + 1)
        offset = (seasonal_medians if robust else seasonal_means)(residual, seasons, period)[
            seasons
        ]
        fit.anomalies[station] -= offset
        fit.corrected[station] -= offset

    for colour in fit.references.colours:
        for_each(align, colour, fit.threads)


def measure_noise(fit: Fit) -> None:
    """Set the precision of each value from its season, its neighbours and the noise's memory."""
    timing, references = fit.timing, fit.references
    window = max(_WINDOW_YEARS * timing.period, 3)

    def measure(station: int) -> tuple[float, float]:
        residual = fit.corrected[station] - references.of(station, fit.corrected)
        unit, valid = references.variance[station], np.isfinite(residual)
        variance = unit * seasonal_variance(residual / np.sqrt(unit), timing.seasons, timing.period)
        count, segments = valid.sum(), len(fit.starts[station])
        variance *= count / max(count - timing.period - 2 * (segments - 1), count / 2)
        fit.precision[station] = 1 / variance
        fit.noise[station] = np.sqrt(median(variance))
        sums = np.append(0, np.cumsum((residual / np.sqrt(variance))[valid]))
        # Each fitted level takes the variance of about one window away.
        windows = count / window - segments
        if windows < 1:
            return 1.0, 0.0
        return np.mean((sums[window:] - sums[:-window]) ** 2) * count / window**2 / windows, windows

    memory, windows = np.array(for_each(measure, references.checked, fit.threads)).T
    usual = median(memory[windows > 0]) or 1.0
    memory = (windows * memory + _NETWORK_WINDOWS * usual) / (windows + _NETWORK_WINDOWS)
    for station, factor in zip(references.checked, memory, strict=True):
        fit.precision[station] /= max(factor, 1)
