"""Give a record's noise one spread: first choose its scale, and then weight what is still uneven."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._typing import Array
from .record import Record
from .scales import choose_logarithms
from .spread import uneven_weights


def on_chosen_scale(record: Record, observed: Array) -> Record:
    """Put logarithms in place of the series that need them; ``observed`` holds the season too."""
    season = record.nuisance
    winsorised = record.winsorised + (0 if season is None else observed - record.values)
    series, rows, curvature = choose_logarithms(
        observed, winsorised, record.winsorised, record.n, season
    )
    if not len(series):
        return record
    own = record.take(series)
    rows = rows if own.nuisance is None else own.nuisance.residuals(rows)
    logarithms = replace(Record.of_rows(rows, own.n, own.nuisance), curvature=curvature)
    return record.with_values_of(series, logarithms)


def with_even_noise(record: Record, signal: Array | float = 0.0) -> Record:
    """Weight the series whose spread changes. It is judged around a ``signal``, if they hold one."""
    series, weights = uneven_weights(record.winsorised - signal, record.n)
    if not len(series):
        return record
    every = np.ones(record.values.shape)
    every[series] = weights
    return record.with_weights(every, signal)


def on_own_scale(record: Record, signal: Array) -> Record:
    """Turn logarithms into working values, which have the data's shape and the logarithms' noise.

    Whether a record is straight or bends is a question about its own scale. So the logarithms z are
    linearised around their fitted ``signal`` f. With the level m = exp(c f), the working values are
    m (1 / c + z - f), and their weights are divided by m. A fit to those is one Gauss-Newton step
    of a fit that transforms both sides (Carroll and Ruppert 1984).
    """
    inside = np.arange(signal.shape[1]) < record.n[:, None]
    curvature, signal = record.curvature[:, None], np.where(inside, signal, signal[:, :1])
    level = np.exp(curvature * signal)
    level /= level.max(axis=1, keepdims=True)
    working = level * (1 / curvature + record.winsorised - signal) * inside
    weights = np.where(inside, record.weights / level, 0)
    weights = np.where(inside, weights / weights.max(axis=1, keepdims=True), 1)
    own = replace(record, values=working, winsorised=working, curvature=np.zeros(len(record)))
    return own.with_weights(weights)
