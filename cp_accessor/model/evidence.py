"""The evidence for any change, which `test`, `classify` and `segment` share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .._typing import Array
from . import penalties
from .odds import LogOdds
from .per_series import PerSeries
from .ramps import ALL_RAMPS
from .screen import FOR_SEARCH, MultiscaleScan

if TYPE_CHECKING:
    from .fit import Fit

_DECISIVE = 15.0  # log odds with a p-value of about 1e-8, which no further candidate need lower


@dataclass(frozen=True)
class Evidence(PerSeries):
    """The odds of any change against none, or against a line if the record's null holds one."""

    odds: LogOdds
    is_complex: Array  # whether the best candidate is more than a step, a line or a bend
    n_stairs: Array  # its number of changes if it is the staircase, and otherwise 0


def weigh_any_change(fit: Fit) -> Evidence:
    """Sum the odds of ever richer candidates, each where the simpler ones leave more than noise.

    Every series gets a step and a line. Those that the screen marks get a bend and sums of ramps,
    and then the staircase if they are still in doubt.
    """
    blocks, record = fit.blocks, fit.steadied
    if record.has_line:
        smooth, smooth_penalty = blocks.bend(null_has_line=True), penalties.BEND_AGAINST_LINE
    else:
        smooth, smooth_penalty = fit.line, penalties.LINE_AGAINST_CONSTANT
    odds = blocks.weigh(fit.step) + blocks.weigh(smooth).penalised(smooth_penalty)
    needs_search, best_simple = blocks.needs_search(fit.step, smooth), odds.best

    if len(searched := np.flatnonzero(needs_search)):
        marked = blocks.take(searched)
        if not record.has_line:
            bend = marked.weigh(marked.bend()).penalised(penalties.BEND_AGAINST_CONSTANT)
            odds = odds.added_at(searched, bend)
            best_simple = odds.best
        for series, of_sum in marked.weighed_sums(ALL_RAMPS, on_line=False):
            odds = odds.added_at(searched[series], of_sum)

    in_doubt, n_stairs = (odds.total < _DECISIVE).any(axis=1), np.zeros(len(fit), np.int64)
    # A change shorter than one block vanishes in the block means, so scan the single values too.
    if len(long := np.flatnonzero(in_doubt & record.is_long & ~needs_search)):
        scan = MultiscaleScan.of_rows(record.weighted(record.null_residuals)[long], record.n[long])
        needs_search[long] = scan.passes(FOR_SEARCH)
    if len(series := np.flatnonzero(in_doubt & needs_search)):
        staircase = fit.take(series).staircase
        # Under a noise that needed no staircase, the odds must not depend on the other noises.
        total = np.where(odds.total[series] >= _DECISIVE, -np.inf, staircase.odds.total)
        n_stairs[series] = staircase.changes.count * (staircase.odds.best > odds.best[series])
        odds = odds.added_at(series, replace(staircase.odds, total=total))
    return Evidence(odds, odds.best > best_simple, n_stairs)
