"""From a model to its changes: the verdict, the climb along the path, and what is left out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._typing import Array
from ..nulls.laws import any_of
from .changes import Changes
from .evidence import Evidence, pvalues
from .kinds import Constant
from .path import Ranking


def find_changes(model: Constant, calibration: str, alpha: float) -> tuple[Changes, Array]:
    """Give the significant changes, and each series' p-value against no change at all."""
    size, judges = len(model.n), model.judges
    first, fewest, explained = np.ones(size), np.ones(size, np.int64), np.full(size, -np.inf)
    if "evidence" in judges:
        evidence = Evidence.of(model.record, (calibration,))
        each = evidence.pvalues(calibration).reshape(model.width, size)
        first = any_of(each.min(axis=0), model.width * len(judges))
        if model.width == 1:
            fewest = model.changes_for(evidence.every.ramps, model.record.blocks)
            fewest = np.maximum(fewest + evidence.stairs, 1)
            explained = evidence.every.best
    series = np.flatnonzero((first <= alpha) | ("path" in judges))
    if not len(series):
        return Changes.none(size), first
    model = model.take(series)
    record = model.record

    def judge(odds: Array, persistence: Array, which: Array) -> Array:
        return pvalues(record.take(which), calibration, odds, persistence)

    freed = replace(model, record=record.freed()) if model.sloped else model
    model, ranking = Ranking.of(freed, calibration, fewest[series])
    every = np.arange(len(series))
    start, odds = ranking.climb(every, 0 * every)
    if "path" in judges:
        p = any_of(judge(odds, ranking.persistence[every, start], every), len(judges))
        first[series] = np.minimum(first[series], p)
    # Where the evidence's best model beats all of these, each of its terms is reported.
    weighed = np.isfinite(ranking.odds).sum(axis=1) - 1
    smooth = explained[series] > ranking.odds[:, 1:].max(axis=1, initial=-np.inf)
    start = np.where(odds > 0, start, 1)
    start = np.minimum(np.where(smooth, np.maximum(start, fewest[series]), start), weighed)
    found = ranking.select(judge, alpha, first[series], start * (first[series] <= alpha))
    if type(model) is Constant:
        found = pruned(model, found, _lead_over_drift, move=True)
    return Changes.none(size).put(series, found), first


def pruned(
    model: Constant,
    changes: Changes,
    worth: Callable[[Constant, Changes, Array], Array],
    move: bool,
) -> Changes:
    """Drop each series' change of least worth, again and again, while that is negative.

    ``worth`` takes the model and changes of some series, and their numbers.
    """
    active = np.flatnonzero(changes.count)
    while len(active):
        own = changes.take(active)
        each = np.where(own.real, worth(model.take(active), own, active), np.inf)
        weak = np.flatnonzero(each.min(axis=1) < 0)
        active, kept = active[weak], own.only(np.arange(each.shape[1]) != each.argmin(1)[:, None])
        if len(active):
            kept = kept.take(weak)
            if move:
                moved = model.take(active).refit(kept)
                kept = replace(moved, pvalues=kept.pvalues[:, : moved.splits.shape[1]])
            changes = changes.put(active, kept)
    return changes


def _lead_over_drift(model: Constant, changes: Changes, _series: Array) -> Array:
    """Mark as negative, weakest lowest, each step whose two segments a line fits better.

    That is how a staircase fitted to a drift looks. The last change of a series stays.
    """
    if changes.count.max() < 2:
        return np.ones(changes.splits.shape)
    edges, step, line = changes.edges(model.n), 0.0, 0.0
    before, after = np.diff(edges)[:, :-1], np.diff(edges)[:, 1:]
    size, middle = before + after, (edges[:, :-2] + edges[:, 2:] - 1) / 2
    for rows in model.spread_out(model.searched)[0]:
        sums, moments = (changes.sums(a, model.n) for a in (rows, rows * np.arange(rows.shape[1])))
        step += (after * sums[:, :-1] - before * sums[:, 1:]) ** 2 / (before * after * size)
        moment = moments[:, :-1] + moments[:, 1:] - middle * (sums[:, :-1] + sums[:, 1:])
        line += 12 * moment**2 / (size * (size**2 - 1.0))
    return np.where((step < line) & (changes.count[:, None] > 1), -1 / (step + 1e-300), 1.0)
