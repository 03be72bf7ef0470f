"""The default test's fallback, for changes that are not one step.

A self-normaliser grows with any signal but a single step, so its test goes blind as such a change
grows. The model's evidence for any change does not, and gets a share of alpha.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..model.fit import Fit
from ..model.pvalues import pvalue_of_change
from ..model.ramps import are_steps
from ..model.screen import FOR_GUARD, FOR_SEARCH, MultiscaleScan
from ..model.shape_odds import weigh_shapes
from ..notes import Notes, Tally
from ..series.batch import Batch
from .base import Referral, Verdict

_SHARE = 1 / 8  # of alpha
_PLAIN_STEP = 0.005  # a p-value that the guard need not lower, unless one step fits badly
_SAMPLE = 64  # changed series of a batch whose shapes are counted
_CLEARLY = 3.0  # the log odds by which another shape must beat one step before we say so


def guard_pvalues(fit: Fit) -> Array:
    """Give the p-value of the evidence in AR(1) noise, before it is held to its share of alpha."""
    return pvalue_of_change(fit.under("ar1"))


def _needs_guard(batch: Batch, verdict: Verdict) -> Array:
    scan = MultiscaleScan.of(batch)
    step_fits_badly = scan.independent_values < FOR_GUARD.independent_values
    return scan.passes(FOR_GUARD) & ((verdict.pvalue > _PLAIN_STEP) | step_fits_badly)


def _share(n: Array) -> Array:
    """Give the guard its share of alpha, and more where the self-normaliser has few values."""
    return np.clip(2 / np.maximum(n, 1), _SHARE, 0.5)


REFERRAL = Referral("guard", _needs_guard, "guard", share=_share)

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
    odds = weigh_shapes(fit.take(series).under("ar1"))
    bar, n_steps = odds.step.best + _CLEARLY, are_steps(odds.abrupt.ramps).sum(axis=1)
    is_repeated = (odds.abrupt.best > np.maximum(bar, odds.gradual.best)) & (n_steps > 1)
    is_gradual = ~is_repeated & (odds.gradual.best > bar)
    return is_gradual.sum() / batch.size, is_repeated.sum() / batch.size
