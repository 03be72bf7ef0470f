"""Give a record's noise one spread: choose its scale, and then weight what is still uneven."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._typing import Array
from .record import Record
from .scales import choose_logarithms
from .spread import roughness_of, uneven_weights

_BURST = 2.0  # times the usual spread
# White noise takes 80% of the values off their running median, and a random walk under half. Below
# this share a record is smooth, and its roughness says little of its noise.
_ROUGH = 0.6
_NARROWINGS = 4  # of the search for a line, each to a third; the working values do the rest


def on_chosen_scale(record: Record) -> Record:
    """Put logarithms in place of the series that need them.

    A line or covariates are left alone, since a logarithm would bend their effects.
    """
    season, observed, winsorised = record.nuisance, record.values, record.winsorised
    if season is not None:
        if len(season.drivers) or record.observed is None:
            return record
        observed, winsorised = record.observed, winsorised + record.observed - record.values
    series, rows, curvature = choose_logarithms(
        observed, winsorised, record.winsorised, record.is_wild, record.n, season
    )
    if not len(series):
        return record
    n, season = record.n[series], season and season.take(series)
    less_season = rows if season is None else season.residuals(rows)
    logarithms = Record.of_rows(less_season, n, season, observed=rows)
    return record.with_values_of(series, replace(logarithms, curvature=curvature))


def with_even_noise(record: Record, signal: Array | float = 0.0) -> Record:
    """Weight the series whose spread changes. It is judged around a ``signal``, if they hold one.

    A long record's spread is that of its block means, since their noise is what a change competes
    with. A burst can be too brief for those, so the single values may lower a weight too.
    """
    noise, observed, n = record.winsorised - signal, record.observed, record.n_blocks
    means = record.in_blocks(noise), None if observed is None else record.in_blocks(observed)
    series, of_blocks = uneven_weights(_roughness(*means, n), n, record.is_long)
    bursts = [] if record.edges is None else list(_bursts(record, noise))
    if not len(series) and not bursts:
        return record
    weights = np.ones(noise.shape)
    if len(series):
        weights[series] = record.take(series).from_blocks(of_blocks, padding=1.0)
    for j, relative in bursts:
        own = weights[j, : len(relative)]
        np.minimum(own, np.median(own) * relative, out=own, where=relative < 1 / _BURST)
    return record.with_weights(weights, signal)


def _roughness(rows: Array, observed: Array | None, n: Array) -> Array:
    """Give the roughness, with 0 at the ties that taking the design out has parted a little."""
    roughness = roughness_of(rows, n)
    if observed is not None:
        is_tied = np.diff(observed) == 0
        roughness[:, 1:][is_tied] = roughness[:, :-1][is_tied] = 0
    return roughness


def _bursts(record: Record, noise: Array) -> Iterator[tuple[int, Array]]:
    """List long series that are uneven among single values, with their weights over the median."""
    roughness = _roughness(noise, record.observed, record.n)
    is_rough = np.count_nonzero(roughness, axis=1) > _ROUGH * record.n
    series, weights = uneven_weights(roughness, record.n * (record.is_long & is_rough))
    for j, row in zip(series, weights, strict=True):
        yield j, row[: record.n[j]] / np.median(row[: record.n[j]])


def around_straight_line(record: Record) -> Record:
    """Turn logarithms into working values, in which a line is a line of the data's own scale.

    The line m that is straight on that scale is fitted to the logarithms z, as f = log(m) / c. The
    working values are m (1 / c + z - f), and their weights are divided by m. They have the noise of
    the logarithms, and a fit to them is a score test in the model that transforms both sides
    (Carroll and Ruppert 1984).
    """
    inside, curvature = record.inside, record.curvature[:, None]
    time = record.time - record.time[:, :1]
    time = inside * time / np.take_along_axis(time, record.n[:, None] - 1, axis=1)
    precision = record.precision

    def fitted(log_ratio: Array) -> tuple[Array, Array]:
        """Give the line whose ends have this ratio, and its residuals."""
        line = 1 + np.expm1(log_ratio) * time
        left = record.winsorised - np.log(line) / curvature
        return line, left - np.average(left, axis=1, weights=precision, keepdims=True)

    log_ratio, reach = np.zeros(curvature.shape), np.abs(curvature)
    for _ in range(_NARROWINGS):
        tried = log_ratio + reach * np.linspace(-1, 1, 5)[:, None, None]
        squares = np.array([(precision * fitted(each)[1] ** 2).sum(axis=1) for each in tried])
        log_ratio = np.take_along_axis(tried, squares.argmin(axis=0)[None, :, None], axis=0)[0]
        reach = reach / 3
    line, residuals = fitted(log_ratio)
    working = line / line.max(axis=1, keepdims=True) * (1 / curvature + residuals) * inside
    weights = record.weights / line * inside
    weights = np.where(inside, weights / weights.max(axis=1, keepdims=True), 1)
    own = replace(record, values=working, winsorised=working, curvature=np.zeros(len(record)))
    return own.with_weights(weights)
