"""The default test's fallback, for changes that are not one step.

A self-normaliser grows with any signal but a single step, so its test goes blind as such a change
grows. The model's evidence for any change does not, and gets a share of alpha.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..model.evidence import Evidence
from ..model.record import Record
from ..model.screen import GUARD, SEARCH, Unrest
from ..model.shapes import Rivals, are_steps
from ..notes import Notes, Tally
from ..series.batch import Batch
from .base import Method, Referral, Scan, Verdict

_SHARE = 1 / 8
# AR(1) noise up to 0.5 passes log odds t about this many times exp(-t), at any length. The guard
# reads no higher p-value: at its small share of alpha, allowing for slower noise would blind it.
# Beyond a line, that would cost more false alarms than it is worth.
_MILD_TAIL = 0.2
_PLAIN_STEP = 0.005  # a p-value that the guard need not lower, unless one step fits badly
_SAMPLE = 64  # changed series of a batch whose shapes are counted
_CLEARLY = 3.0  # the log odds by which another shape must beat one step before we say so


def _guard(batch: Batch) -> Scan:
    evidence = Evidence.of(Record.of(batch), ("ar1",))
    p = evidence.pvalues("ar1")
    if not evidence.record.sloped:
        p = np.fmin(p, _MILD_TAIL * np.exp(-evidence.every.odds[:, 0]))
    return Scan(p, pvalue=p)


def _screened(batch: Batch, verdict: Verdict) -> Array:
    unrest = Unrest.of(batch)
    return unrest.above(GUARD) & ((verdict.pvalue > _PLAIN_STEP) | (unrest.values < GUARD.values))


def _share(n: Array) -> Array:
    """Give the guard its share of alpha, and more where the self-normaliser has few values."""
    return np.clip(2 / np.maximum(n, 1), _SHARE, 0.5)


REFERRAL = Referral("guard", _screened, "own", Method("guard", _guard), share=_share)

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


def _misfits(batch: Batch) -> tuple[float, float]:
    """Give the shares of some series that are clearly gradual, and that have several steps."""
    levels, steps = batch.levels, np.arange(batch.tiles.shape[1])
    fitted = np.where(steps < levels.split[:, None], levels.before[:, None], levels.after[:, None])
    series = np.flatnonzero(Unrest.of(Batch.of_rows(batch.rows() - fitted, batch.n)).above(SEARCH))
    if not len(series):
        return 0.0, 0.0
    rivals = Rivals.of(Record.of(batch.select(series), steps[:, None]), "ar1")
    bar, gradual, abrupt = rivals.step.best + _CLEARLY, rivals.gradual.best, rivals.abrupt.best
    several = (abrupt > np.maximum(bar, gradual)) & (are_steps(rivals.abrupt.ramps).sum(1) > 1)
    return (~several & (gradual > bar)).sum() / batch.size, several.sum() / batch.size


def notice_shapes(batch: Batch, verdict: Verdict, alpha: float, notes: Notes) -> None:
    """Count the significant series that one step describes badly."""
    changed = np.flatnonzero(verdict.pvalue <= alpha)
    # False alarms have shapes too, so the changes must outnumber them.
    beyond_chance = len(changed) - min(2 * alpha, 0.5) * np.isfinite(verdict.pvalue).sum()
    shares = 0.0, 0.0
    if beyond_chance > 0:
        shares = _misfits(batch.select(changed[:: -(-len(changed) // _SAMPLE)]))
    for tally, share in zip((_GRADUAL, _REPEATED), shares, strict=True):
        notes.count(tally, share * beyond_chance, len(changed))
