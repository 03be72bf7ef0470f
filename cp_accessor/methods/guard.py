"""The default test's second look, for changes that are not one step.

A self-normaliser grows with any signal but a single step, so its test goes blind as such a change
grows. The guard is twice the log likelihood ratio of the best of a few shapes against a constant,
each with AR(1) noise of its own. It sees series with spikes pulled in, and long ones as block
means, whose persistence is that of the slow noise.
"""

from __future__ import annotations

import numpy as np

from ..kernels import guard as shapes
from ..kernels.compile import Array
from ..kernels.outline import standardise
from ..notes import Notes, Tally
from ..nulls.noises import Ar1
from ..series.batch import Batch
from ..series.outline import LONGEST, Outline
from ..series.spikes import is_spiky, robust_outline
from .base import Method, NullModel, Referral, Scan, Verdict

_BLOCKS = 80

#: For a constant, a line, a cubic, a hinge, a step, a step within two blocks of an end, and two
#: steps. The handicaps are those of 100 values, and shrink with the number of dates to choose from.
_HANDICAPS = np.array([np.inf, 0, 6, 5, 8, 20, 16])[:, None]
_TERMS = np.array([1, 2, 4, 3, 2, 2, 3])[:, None]
#: The shapes that a few values of wandering noise draw easily. They pay more below 100 values.
_PLIANT = np.array([0, 0, 1, 1, 0, 0, 1])[:, None]
_BARRED = 1e6
_HIDDEN = 28.0  # caps the ratio at so many times the variance explained over that left
_EVEN = 1.25  # what the local variance reaches by chance
#: For short and long series: a step's F, the squared range of the CUSUM, and independent values.
_BOUNDS = np.array([[14, 30], [3.8, 8], [30, 50]])
_PLAIN_STEP = 0.005  # a step that fits, and has so small a p-value, needs no second look
_SAMPLE = 64  # changed series of a batch whose shapes are counted
_CLEARLY = 6.0  # by which another shape must beat one step before we say so


def outlined(batch: Batch) -> Outline:
    """Give the series as the guard sees them. Time is the position on the axis."""
    return robust_outline(batch, _BLOCKS, np.arange(batch.tiles.shape[1])[:, None])


def _guard(batch: Batch) -> Scan:
    n, outline = batch.n, outlined(batch)
    values, times, count = outline.coarse.values, outline.coarse.time, outline.coarse.count
    m = count[: batch.size]
    for tiles in (values, times):
        standardise(tiles, count, np.empty((2, len(count))))
    piece = np.where(m < 10, 2, 3)
    least = [piece, np.where(n > LONGEST, 1, n), np.maximum(piece, m // 20)]
    fits, sums = shapes.fit_shapes(values, times, count, np.array([*map(batch.padded, least)]))

    squares, products, ends = sums[..., : batch.size]
    # A negative estimate is mostly the mark of a fit to few values, so it earns nothing.
    phi = np.clip(products / (squares - ends + 1e-300), 0, 1 - 1 / m)
    misfit = np.maximum(squares - 2 * phi * products + phi**2 * (squares - ends), 1e-24)
    deviance = np.log(misfit) - np.log(1 - phi * phi) / m
    gain = deviance[0] - deviance
    spent = 0 if batch.fit is None else batch.fit.terms - 1
    freedom = np.maximum(m - _TERMS - 1, 0) * (1 - spent / n)
    ratios = np.fmax(freedom * gain, -_BARRED)  # NaN where there was no room for a shape

    handicaps = _HANDICAPS * np.log(m / 3.5) / np.log(100 / 3.5)
    handicaps += _PLIANT * np.where(m < 12, _BARRED, 10 * np.maximum(1 - m / 100, 0))
    best, series = (ratios - handicaps).argmax(axis=0), np.arange(batch.size)
    fit = np.ascontiguousarray(fits[batch.padded(best), :, np.arange(len(count))].T)
    # A shape that sits where the noise is loudest has less behind it than its gain says.
    loudness = np.maximum(shapes.noise_under(values, times, count, fit)[: batch.size] / _EVEN, 1)
    ratio = freedom[best, series] * np.log1p(np.expm1(gain[best, series]) / loudness)
    statistic = ratio - handicaps[best, series]
    if not batch.purpose.simulated:
        # Slow noise that lag 1 misses draws shapes too, but they are small beside what they leave.
        size = (squares[0] / (squares[best, series] + 1e-300) - 1) / loudness
        ratio = np.minimum(ratio, _HIDDEN * size * np.maximum(m / 100, 1) * (1 - spent / n))
    one_step = np.maximum(ratios[shapes.STEP], ratios[shapes.END_STEP])
    findings = {
        "shape": best,
        "evidence": statistic,
        "lead": statistic - one_step,
        "split": outline.start_of(fit[4].astype(np.int64))[: batch.size],
    }
    score = np.maximum(ratio - handicaps[best, series] + 5, 0.0)
    return Scan(statistic, score=score, length=m, extras=findings)


# The ratio's null moves little with persistence, so one rather persistent noise stands for all;
# the more so in a short series, where a wandering noise passes for a shape most easily.
# An index of estimated persistence would rise with a shape's misfit, and blind the guard too.
_NULL = NullModel(
    families={"ar1": lambda n, _members: [Ar1(float(np.interp(n, [30, 100], [0.85, 0.72])))]},
    persistence=lambda batch, _scan: np.zeros(batch.size),
    reach=LONGEST,
)
GUARD = Method("guard", _guard, calibrations=("ar1",), null=_NULL)


def worth_a_look(batch: Batch, verdict: Verdict) -> Array:
    """Choose, from the fit of two levels alone, the series that the guard could find changed."""
    levels, n = batch.levels, batch.n
    noise = levels.long_run_variance
    gain = levels.gain(n)
    # The bounds lie a little under what the smallest shapes that can pass `_HIDDEN` give.
    large = levels.variance * np.minimum(n, 100)
    step, swing, few = _BOUNDS.take(n > LONGEST, axis=1)
    moved = gain > np.maximum(step * noise, 0.2 * large)
    moved |= levels.swing**2 > n * np.maximum(swing * noise, 0.05 * large)
    misfit = n * (1 - levels.lag1) / (1 + levels.lag1) < np.minimum(0.45 * n, few)
    return (moved & (verdict.pvalue > _PLAIN_STEP)) | misfit | is_spiky(levels, n)


def _share(n: Array) -> Array:
    """Give the guard a twentieth of alpha, and more where the self-normaliser has few values."""
    return np.clip(1 / np.maximum(n, 1), 0.05, 0.5)


REFERRAL = Referral("guard", worth_a_look, "ar1", GUARD, share=_share, seasonal=False)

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


def _thinned(batch: Batch) -> Batch:
    """Average very long series down to some thousands of values, which show the same shape."""
    width = int(batch.n.min()) // 2000
    if width < 50:
        return batch
    rows = batch.rows()
    means = np.add.reduceat(rows, np.arange(0, rows.shape[1], width), axis=1)
    return Batch.of_rows(means, batch.n // width)


def notice_shapes(batch: Batch, verdict: Verdict, alpha: float, notes: Notes) -> None:
    """Count the significant series that one step describes badly."""
    changed = np.flatnonzero(verdict.pvalue <= alpha)
    # False alarms have shapes too, so the changes must outnumber them.
    beyond_chance = len(changed) - min(2 * alpha, 0.5) * np.isfinite(verdict.pvalue).sum()
    shape = np.full(1, np.nan)
    if beyond_chance > 0:
        found = {name: values[changed] for name, values in verdict.findings.items()}
        if np.isnan(found.get("shape", np.nan)).mean() > 0.1:  # the guard passed over too many
            found = _guard(_thinned(batch.select(changed[:: -(-len(changed) // _SAMPLE)]))).extras
        shape = np.where(found["lead"] > _CLEARLY, found["shape"], np.nan)
    for tally, fits in (_GRADUAL, shape < shapes.STEP), (_REPEATED, shape == shapes.TWO_STEPS):
        notes.count(tally, fits.mean() * max(beyond_chance, 0), len(changed))
