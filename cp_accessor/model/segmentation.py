"""Find all the changes of some series: the significant ones, or a given number."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..nulls.laws import any_of
from .backfitting import backfitted
from .changes import Changes
from .kinds import Search
from .path_odds import PathOdds
from .pieces import Pieces, pruned
from .pvalues import pvalue_of_change
from .segments import Constant, SegmentModel

_EXACT_BACKFITS = 3  # rounds in which the design and the exact partition are fitted in turn


def significant_changes(search: Search, alpha: float) -> tuple[Changes, Array]:
    """Give the significant changes, and each series' p-value against no change at all.

    The evidence says whether a series has changed, so `segment` and `classify` agree on that under
    the same calibration (their defaults differ). The path then says where. Kinds that the evidence
    cannot see are judged by the path's own odds, and where both judge, each gets half of ``alpha``.
    """
    model, n_series = search.model, len(search.model.n)
    n_judges = model.judged_by_evidence + model.judged_by_path
    pvalue, fewest, best_odds = _read_evidence(search, n_judges)
    series = np.flatnonzero((pvalue <= alpha) | model.judged_by_path)
    if not len(series):
        return Changes.none(n_series), pvalue

    search, fewest, every = search.take(series), fewest[series], np.arange(len(series))
    model, path = backfitted(search.model.for_search(), search.path())
    odds = PathOdds.of(model, path, search.fit.calibrations[0], fewest, search.model.record)
    size, gain = odds.best_larger(every, np.zeros_like(every))
    if model.judged_by_path:
        of_path = any_of(odds.pvalue(every, size, gain), n_judges)
        pvalue[series] = np.minimum(pvalue[series], of_path)

    size = np.where(gain > 0, size, 1)
    # Where the evidence's best candidate beats every partition, each of its terms is reported.
    beats_path = best_odds[series] > odds.log_odds[:, 1:].max(axis=1, initial=-np.inf)
    size = np.minimum(np.where(beats_path, np.maximum(size, fewest), size), odds.largest_size)
    changes = odds.climb(size * (pvalue[series] <= alpha), pvalue[series], alpha)
    if isinstance(model, Constant):
        changes = pruned(model, changes, _lead_over_drift, redate=True)
    return Changes.none(n_series).put(series, changes), pvalue


def _read_evidence(search: Search, n_judges: int) -> tuple[Array, Array, Array]:
    """Give each series' p-value, and its best candidate's number of changes and log odds."""
    model, n_series = search.model, len(search.model.n)
    pvalue, n_changes = np.ones(n_series), np.ones(n_series, np.int64)
    if model.judged_by_evidence:
        by_channel = pvalue_of_change(search.fit).reshape(model.channels, n_series)
        pvalue = any_of(by_channel.min(axis=0), model.channels * n_judges)
    if not model.judged_by_evidence or model.channels > 1:  # there is no one best candidate
        return pvalue, n_changes, np.full(n_series, -np.inf)
    evidence = search.fit.evidence
    n_changes = np.maximum(model.changes_for(evidence.odds.ramps) + evidence.n_stairs, 1)
    return pvalue, n_changes, evidence.odds.best


def _lead_over_drift(model: SegmentModel, changes: Changes, _series: Array) -> Array:
    """Mark as negative, weakest lowest, each step whose two segments a line fits better.

    That is how a staircase fitted to a drift looks. The last change of a series stays.
    """
    if changes.count.max() < 2:
        return np.ones(changes.splits.shape)
    edges = changes.edges(model.n)
    before, after = np.diff(edges)[:, :-1], np.diff(edges)[:, 1:]
    both, middle = before + after, (edges[:, :-2] + edges[:, 2:] - 1) / 2
    by_step = by_line = 0.0  # the squares that each explains
    for rows in model.by_channel(model.searched)[0]:
        sums, moments = (changes.sums(a, model.n) for a in (rows, rows * np.arange(rows.shape[1])))
        by_step += (after * sums[:, :-1] - before * sums[:, 1:]) ** 2 / (before * after * both)
        moment = moments[:, :-1] + moments[:, 1:] - middle * (sums[:, :-1] + sums[:, 1:])
        by_line += 12 * moment**2 / (both * (both**2 - 1.0))
    is_drift = (by_step < by_line) & (changes.count[:, None] > 1)
    return np.where(is_drift, -1 / (by_step + 1e-300), 1.0)


def exact_changes(model: SegmentModel, n_changes: int, weights: Array | float = 1.0) -> Changes:
    """Give the least-squares partition with so many changes; ``weights`` scale the rows."""
    changes = Changes.none(len(model.n))
    rounds = 1 if model.record.nuisance is None else _EXACT_BACKFITS
    for _ in range(rounds if n_changes else 0):
        model = Pieces.of(model, changes).model
        changes = model.optimum(model.record.values * weights, n_changes)
    return changes
