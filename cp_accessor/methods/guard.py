"""The default test's fallback, for changes that are not one step.

A self-normaliser grows with any signal but a single step, so its test goes blind as such a change
grows. The model's evidence for any change does not, and gets a share of alpha.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..model.fit import Fit
from ..model.outliers import spikes_around_levels
from ..model.pvalues import pvalue_of_change
from ..model.ramps import are_steps
from ..model.screen import FOR_GUARD, FOR_SEARCH, MultiscaleScan, independent_values
from ..model.shape_odds import weigh_shapes
from ..notes import Notes, Tally
from ..series.batch import Batch
from .base import Referral, Verdict

# The guard's share of alpha. In quick noise the screen lets few series through, and a small share
# does. Slow noise has few independent values, and there the guard is the better test of the two.
_SHARE, _SHARE_IN_SLOW_NOISE = 1 / 32, 1 / 2
# Noise passes the guard's log odds t at most about this many times its share times exp(-t): in a
# century, AR(1) up to 0.5 with the smaller share, and up to 0.9 with the larger
# (`benchmarks/accuracy.py`).
_TAIL = 1.1
# A fit to slow noise leaves slow residuals. Over this range of their persistence, the log odds fall
# at this rate.
_SLOW_RESIDUALS, _PER_PERSISTENCE = (0.6, 0.85), 4.0
_PLAIN_STEP = 0.005  # a p-value that the guard need not lower, unless one step fits badly
_SAMPLE = 64  # changed series of a batch whose shapes are counted
_CLEARLY = 3.0  # the log odds by which another shape must beat one step before we say so


def guard_pvalues(batch: Batch, fit: Fit) -> Array:
    """Give the p-value of the evidence, before it is held to its share of alpha.

    Beyond a line that is the model's own. Otherwise the log odds in AR(1) and in red noise are
    averaged, one to two. The first alone take a slow part of the noise for a change, and the second
    alone are blind to a faint change in quick noise.
    """
    if fit.steadied.has_line:
        return pvalue_of_change(fit.under("ar1"))
    odds = fit.under("ar1", "red").evidence.odds
    excess = np.clip(odds.persistence[:, 0], *_SLOW_RESIDUALS) - _SLOW_RESIDUALS[0]
    log_odds = np.average(odds.total, axis=1, weights=[1, 2]) - _PER_PERSISTENCE * excess
    return np.fmin(_TAIL * _share(batch) * np.exp(-log_odds), 1)


def _needs_guard(batch: Batch, verdict: Verdict) -> Array:
    scan = MultiscaleScan.of(batch)
    step_fits_badly = scan.independent_values < FOR_GUARD.independent_values
    return scan.passes(FOR_GUARD) & ((verdict.pvalue > _PLAIN_STEP) | step_fits_badly)


def _share(batch: Batch) -> Array:
    """Give the guard its share of alpha, and more where the self-normaliser has few values."""
    is_slow = independent_values(batch) < FOR_GUARD.independent_values
    of_short_record = np.clip(2 / np.maximum(batch.n, 1), _SHARE, 1 / 2)
    return np.where(is_slow, _SHARE_IN_SLOW_NOISE, of_short_record)


def _has_wild_end(batch: Batch, _verdict: Verdict) -> Array:
    return spikes_around_levels(batch.levels, batch.n)[1]


def _winsorised(fit: Fit) -> Batch:
    return Batch.of_rows(fit.record.winsorised, fit.record.n)


REFERRAL = Referral("guard", _needs_guard, "guard", share=_share)
#: A wild value inside a record only inflates the self-normaliser. At an end it passes for a step.
WITHOUT_WILD_END = Referral("ar1", _has_wild_end, "ar1", values=_winsorised)

_GRADUAL = Tally(
    "A line or a smooth curve fits clearly better than a step, in some or all of the series that "
    "changed. Their date and step then only summarise a gradual change; classify() tells trends, "
    "bends and jumps apart.",
    lambda share, _: share > 0.1,
)
_REPEATED = Tally(
    "Two steps fit clearly better than one, in some or all of the series that changed. The result "
    "describes the larger; segment() finds them all.",
    lambda share, _: share > 0.1,
)


def notice_shapes(batch: Batch, verdict: Verdict, alpha: float, notes: Notes) -> None:
    """Count the significant series that one step describes badly."""
    changed = np.flatnonzero(verdict.pvalue <= alpha)
    # False alarms have shapes too, so the changes must outnumber them.
    beyond_chance = len(changed) - min(2 * alpha, 0.5) * np.isfinite(verdict.pvalue).sum()
    shares = 0.0, 0.0
    if beyond_chance > 0:
        sample = changed[:: -(-len(changed) // _SAMPLE)]
        shares = _shares_of_misfits(batch.select(sample), verdict.fit.take(sample))
    for tally, share in zip((_GRADUAL, _REPEATED), shares, strict=True):
        notes.count(tally, share * beyond_chance, len(changed))


def _shares_of_misfits(batch: Batch, fit: Fit) -> tuple[float, float]:
    """Give the shares of some series that are clearly gradual, and that have several steps."""
    levels, is_before = batch.levels, np.arange(batch.length) < batch.levels.split[:, None]
    residuals = batch.rows() - np.where(is_before, levels.before[:, None], levels.after[:, None])
    series = np.flatnonzero(MultiscaleScan.of_rows(residuals, batch.n).passes(FOR_SEARCH))
    if not len(series):
        return 0.0, 0.0
    odds = weigh_shapes(fit.take(series).under("ar1", "red"))
    bar, n_steps = odds.step.best + _CLEARLY, are_steps(odds.abrupt.ramps).sum(axis=1)
    is_repeated = (odds.abrupt.best > np.maximum(bar, odds.gradual.best)) & (n_steps > 1)
    is_gradual = ~is_repeated & (odds.gradual.best > bar)
    return is_gradual.sum() / batch.size, is_repeated.sum() / batch.size
