"""Carry a fit of monthly means over to the days: the day of each break, and outlying days."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .noise import blame, outlier_scores, seasonal_variance
from .state import Fit
from .timing import seasonal_medians
from .workers import for_each

_REACH = 2  # months on either side of a break in which its day is sought; under half a segment
_SPELL = 15  # rows: a run as long is no outlier


def _residual(fit: Fit, station: int, own: Array, corrected: Array) -> Array:
    timing = fit.timing
    residual = own - fit.references.of(station, corrected, timing.steps)
    normals = seasonal_medians(residual, timing.row_seasons, timing.period)
    return residual - normals[timing.row_seasons]


def date_breaks(fit: Fit, station: int, corrected: Array, terms: Array, rows: Array) -> Array:
    """Move each break that is not documented from its first row to the best one near it.

    ``corrected`` holds all stations' rows, corrected as if the segments began at ``rows``.
    """
    timing, starts = fit.timing, fit.starts[station]
    residual, moved = _residual(fit, station, corrected[station], corrected), rows.copy()
    edges = np.append(timing.first_rows, len(residual))
    for k in np.flatnonzero(~fit.documented[station, starts[1:]]) + 1:
        low = edges[max(starts[k] - _REACH, starts[k - 1] + 1)]
        high = edges[min(starts[k] + _REACH, np.append(starts, len(edges) - 1)[k + 1] - 1)]
        near = np.arange(max(low, moved[k - 1] + 1), high)
        jump = np.diff(fit.coefficients[station][k - 1 : k + 1], axis=0)[0] @ terms[:, near]
        against_old = residual[near] + jump * (near >= rows[k])
        # What each row loses by joining the later segment. Absolute errors resist wild days.
        loss = np.nan_to_num(np.abs(against_old - jump) - np.abs(against_old))
        if loss.any():
            moved[k] = near[0] + np.round(np.append(0, -np.cumsum(loss)), 9).argmin()
    return moved


def outlying_days(fit: Fit, corrected: Array, allowed: Array | None) -> tuple[Array, Array]:
    """Give the flags, and by how much each row exceeds its reference.

    Only rows in ``allowed`` steps are flagged, if that is given.
    """
    timing, references = fit.timing, fit.references
    flags, others = np.zeros(corrected.shape, bool), corrected
    excess, scores = np.zeros(corrected.shape), np.zeros(corrected.shape, np.float32)

    def score(station: int) -> None:
        residual = excess[station] = _residual(fit, station, corrected[station], others)
        unit = np.sqrt(references.variance[station])[timing.steps]
        sd = unit * np.sqrt(seasonal_variance(residual / unit, timing.row_seasons, timing.period))
        scores[station] = outlier_scores(residual, np.zeros(len(sd)), sd, _SPELL)
        if allowed is not None:
            scores[station] *= allowed[station, timing.steps]

    for _ in range(2):  # the second time without the first outliers in the references
        for_each(score, references.checked, fit.threads)
        flags = blame(scores, flags, references, timing.steps)
        others = np.where(flags, np.nan, corrected)
    return flags, excess
