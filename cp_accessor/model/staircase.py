"""Weigh partitions of the single values, and choose the best one on a solution path.

A partition can have more changes than a sum of ramps, and briefer ones than block means show.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..kernels import likelihood
from ..kernels.lines import JUMP
from . import penalties
from .changes import Changes
from .noise import LagSums, ar1_deviance, deviances, highest_phi, lag_sums, rounding_floor
from .odds import LogOdds, gain_in_heavy_tails
from .path import SolutionPath
from .per_series import PerSeries
from .record import Record
from .segments import Constant, Linear, SegmentModel


@dataclass(frozen=True)
class Staircase(PerSeries):
    """The partition that stands for a whole path among the candidates."""

    changes: Changes
    odds: LogOdds  # against no change


def segments_for_staircase(record: Record) -> type[SegmentModel]:
    """Choose levels, or straight pieces where a line counts as no change."""
    return Linear if record.has_line else Constant


def best_staircase(
    record: Record, model: SegmentModel, path: SolutionPath, calibrations: tuple[str, ...]
) -> Staircase:
    """Weigh the likeliest partition on a path, and the one at its elbow.

    The likeliest also fits the loudest spells of uneven noise. The elbow, where the gain for each
    change is largest, does not.
    """
    deviance, penalty = path_deviances(model, path), path_penalties(model, path)
    size = likeliest_size(deviance, penalty)
    per_change = (deviance[:, 1:] - deviance[:, :1]) / np.arange(1, deviance.shape[1])
    elbow = np.pad(per_change, ((0, 0), (1, 0))).argmin(axis=1)
    odds = _odds_of(record, model, path.at(size), penalty, calibrations)
    if len(series := np.flatnonzero((elbow > 1) & (elbow < size))):
        fewer = path.at(np.minimum(elbow, size)).take(series)
        of_elbow = _odds_of(
            record.take(series), model.take(series), fewer, penalty[series], calibrations
        )
        size[series] = np.where(of_elbow.best > odds.best[series], fewer.count, size[series])
        odds = odds.added_at(series, of_elbow)
    return Staircase(path.at(size), odds)


def _odds_of(
    record: Record,
    model: SegmentModel,
    changes: Changes,
    penalty: Array,
    calibrations: tuple[str, ...],
) -> LogOdds:
    """Give the log odds of k changes against none, (G - P) / 2 + log k!.

    The penalty counts k dates in any order as k! different models, hence the last term.
    """
    model, size = model.with_design_refitted(changes), changes.count
    gain, lag1 = gain_between(record, record.null_residuals, model.residuals(changes), calibrations)
    gain *= np.maximum(1 - (size + 1) * (1 + model.terms) / record.n, 0)[:, None]
    log_orders = np.cumsum(np.log(np.arange(penalty.shape[1]).clip(1)))[size]
    net = gain - penalty[np.arange(len(size)), size, None] - penalties.STAIRCASE
    return LogOdds.of_model(net / 2 + log_orders[:, None], lag1)


def penalty_of_change(n: Array) -> Array:
    """Give what a change pays: 2 log n for its possible dates, and `penalties.STEP`."""
    return 2 * np.log(n) + penalties.STEP


def penalties_of(n: Array, splits: Array, size: Array) -> Array:
    """Charge ``(series, partition, change)`` splits, of which each partition has ``size``.

    Each change pays `penalty_of_change`, and a brief segment pays more.
    """
    ends, is_change = n[:, None, None], np.arange(splits.shape[2]) < size[..., None]
    last = np.broadcast_to(ends, (*splits.shape[:2], 1))
    lengths = np.diff(np.where(is_change, splits, ends), prepend=0, append=last)
    log_brevity = np.log(np.where(lengths > 0, ends / np.maximum(lengths, 1), 1))
    for_brevity = np.maximum(log_brevity**2 - np.log(penalties.BRIEF_SEGMENT) ** 2, 0).sum(axis=2)
    return size * penalty_of_change(n)[:, None] + for_brevity


def path_penalties(model: SegmentModel, path: SolutionPath) -> Array:
    """Give the ``(series, size)`` penalties on a path. Between lines, a jump pays more."""
    sizes = np.broadcast_to(np.arange(path.splits.shape[1]), path.dropped.shape)
    penalty = penalties_of(model.n, path.splits, sizes)
    if not model.has_slopes:
        return penalty
    is_jump = (np.arange(path.splits.shape[2]) < sizes[..., None]) & (path.joints == JUMP)
    return penalty + penalties.JUMP_AGAINST_BEND * is_jump.sum(axis=2)


def path_deviances(model: SegmentModel, path: SolutionPath) -> Array:
    """Give quick ``(series, size)`` deviances in AR(1) noise; infinite beyond the largest size.

    Each coefficient of a change that its penalty does not cover adds 1, which it gains by chance.
    """
    n, sizes = model.n[:, None], np.arange(path.splits.shape[1])
    sums = LagSums(np.abs(path.squares), path.products, ends=np.zeros(path.squares.shape))
    floor = 1e-13 * path.squares[:, :1] + 1e-300
    deviance = model.channels * ar1_deviance(sums, n, floor, highest_phi(n))
    by_chance = (model.channels * model.terms - 1 - model.has_slopes) * sizes
    return np.nan_to_num(deviance + by_chance, nan=np.inf, posinf=np.inf)


def likeliest_size(deviance: Array, penalty: Array) -> Array:
    """Give the number of changes with the least penalised deviance."""
    return np.nan_to_num(deviance + penalty, nan=np.inf).argmin(axis=1)


def likeliest_changes(model: SegmentModel, path: SolutionPath) -> Changes:
    """Give the partition on a path with the least penalised deviance, without a test."""
    return path.at(likeliest_size(path_deviances(model, path), path_penalties(model, path)))


def gain_between(
    record: Record,
    before: Array,
    after: Array,
    calibrations: tuple[str, ...],
    noise: Array | None = None,
) -> tuple[Array, Array]:
    """Give the ``(row, calibration)`` fall in deviance between two residuals, and the new lag 1.

    A long record's deviance is that of its block means, plus (n - blocks) log S, where S sums the
    squared AR(1) innovations around their means in the blocks. ``noise`` holds the residuals that
    show the noise's tails, if ``after`` has further changes left in it.
    """
    before, after, values = map(record.weighted, (before, after, record.winsorised))
    noise = after if noise is None else record.weighted(noise)
    floor_of_means = rounding_floor(record.in_blocks(values), record.n_blocks)
    floor, sums = rounding_floor(values, record.n), lag_sums(after, record.n, record.weights)
    phi = sums.products / (sums.squares + floor) * (calibrations != ("iid",))

    def deviance_of(residuals: Array) -> tuple[Array, Array]:
        means, n_blocks = record.in_blocks(residuals), record.n_blocks
        deviance, lag1 = deviances(
            means, record.block_weights, n_blocks, floor_of_means, calibrations, record.n
        )
        if record.edges is not None:
            within = np.empty(len(phi))
            likelihood.within_blocks(residuals, record.edges, phi, within)
            deviance += ((record.n - n_blocks) * np.log(np.abs(within) + floor))[:, None]
        return deviance, lag1

    (old, _), (new, lag1) = deviance_of(before), deviance_of(after)
    gain = (old - new) * record.noise_share[:, None]
    return gain_in_heavy_tails(
        gain, before, after, noise, record.n, floor, record.rough_moments, record.unevenness
    ), lag1
