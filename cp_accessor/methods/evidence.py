"""How likely each shape makes a series, averaged over a family of noises; and p-values from that.

Each shape is fitted by generalised least squares at its best dates, under each noise. A sum of
these likelihoods over some shapes, against that over others, is a score, and a table of the score
on simulated series gives its p-value. So the handicaps below share out power, and set no level.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from ..kernels.compile import Array
from ..kernels.lanes import WIDTH
from ..kernels.shapes import (
    BENDS,
    BROKEN,
    CURVE,
    DATED,
    FITS,
    FLAT,
    HINGE,
    JUMPS,
    LINE,
    PARABOLA,
    STEP,
    TILTED_JUMPS,
    TILTED_STEP,
    fit_shapes,
)
from ..nulls import noises
from ..nulls.red import RED_NOISES, Noise, red_family, whitening
from ..nulls.simulation import Null
from ..nulls.table import Table
from ..series.batch import SIMULATED, Batch
from ..series.outline import LONGEST, Outline, Tiled
from ..series.spikes import robust_outline
from .base import SHORTEST

#: The noises that likelihoods are averaged over. Pairs of changes are dated under the first.
NOISES: Mapping[str, Mapping[Noise, float]] = {
    "red": RED_NOISES,
    "ar1": {Noise(phi): 1.0 for phi in np.roll(np.sin(np.linspace(-0.85, 1.37, 14)), -8).tolist()},
}
#: Into how many means a long series is averaged. Fewer leave less that is not AR(1).
BLOCKS = {"red": 196, "ar1": 40}

# For each fit: its parameters beyond a constant, dates included, and its handicap.
_COSTS = {
    FLAT: (0, 0.0),
    LINE: (1, -1.0),
    PARABOLA: (2, 1.5),
    HINGE: (3, 2.5),
    CURVE: (5, 8.0),
    BENDS: (5, 8.0),
    STEP: (2, 0.0),
    TILTED_STEP: (3, 2.7),
    BROKEN: (4, 5.5),
    JUMPS: (4, 8.0),
    TILTED_JUMPS: (5, 10.0),
}
_PARAMETERS, _HANDICAPS = np.array([_COSTS[fit] for fit in range(FITS)]).T[..., None]
_BRIEF = 1.5  # weighs the further handicap of a brief stretch, which noise mimics most often
_ALIGNED = 5.0  # weighs the handicap of a jump in blocks, which were laid out to suit it
NEGLIGIBLE = -50.0  # a smaller exponent changes no sum, and is slow to work out

GRADUAL = [LINE, PARABOLA, HINGE, CURVE, BENDS]
ABRUPT = [STEP, TILTED_STEP, BROKEN, JUMPS, TILTED_JUMPS]
UNSLOPED = [FLAT, STEP, JUMPS]


class Fits(NamedTuple):
    """Every fit under one noise; see `fit_shapes`."""

    noise: Noise
    left: Array
    dates: Array
    pairs: Array
    curves: Array
    #: The log likelihood of a constant, and of a line whose slope is a nuisance, but for ``left``.
    base: Array


def fits_of(series: Tiled, kept: Array, calibration: str, curves: bool = False) -> Iterator[Fits]:
    """Fit tiles under each noise in turn."""
    values, regressors, count = series.values, series.regressors, series.count
    tiles, length = values.shape[:2]
    lengths, repeated = count.reshape(-1, WIDTH), np.zeros(tiles, bool)
    repeated[1:] = (regressors[:, 1:] == regressors[:, :-1]).all(axis=(0, 2, 3))
    repeated[1:] &= (lengths[1:] == lengths[:-1]).all(axis=1)
    pairs = np.zeros((tiles, 2, 2, 2, WIDTH), np.int64)
    for i, (noise, weight) in enumerate(NOISES[calibration].items()):
        taps, determinants = whitening(noise, LONGEST)
        left, volumes = np.empty((FITS, len(count))), np.empty((2, len(count)))
        dates = np.empty((DATED, len(count)), np.int64)
        gains = np.zeros((tiles, DATED * curves, length, WIDTH))
        fit_shapes(
            values, regressors, count, repeated, taps, i == 0, pairs, left, dates, volumes, gains
        )
        volumes[1] *= volumes[0]
        base = np.log(weight) - 0.5 * kept * (determinants[count - 1] + np.log(volumes))
        yield Fits(noise, left, dates, pairs, gains, base)


def _brevity(share: Array) -> Array:
    return -_BRIEF * np.log(np.maximum(4 * share * (1 - share), 1e-3))


def _likelihoods(fits: Fits, power: Array, n: Array, beyond_line: bool) -> Array:
    """Give each fit's log likelihood: that of a constant or a line, plus what the fit adds."""
    left = np.log(fits.left)
    flat = fits.base[0] - power[FLAT] * left[FLAT]
    if beyond_line:
        line = fits.base[1] - power[LINE] * left[LINE]
    else:
        line = flat + power[LINE] * (left[FLAT] - left[LINE])
    out = line + power * (left[LINE] - left)
    for fit in UNSLOPED:
        out[fit] = flat + power[fit] * (left[FLAT] - left[fit])
    out[:DATED] -= _brevity(fits.dates / n)
    return out


@dataclass(frozen=True)
class Evidence:
    """The log likelihood of each fit, less its handicap. Entries are padded to whole tiles."""

    calibration: str
    support: Array  # (fit, series)
    dates: Array  # (dated fit, series) in blocks, under the noise that suits the fit best
    pairs: Array  # (jumps or bends, change, hinged or date, series)
    persistence: Array  # the mean of the noises' fast parts, as tables are indexed
    length: Array  # of a series without covariates that has the same null

    @classmethod
    def of(cls, outline: Outline, calibration: str, beyond_line: bool = False) -> Evidence:
        """Weigh the shapes. With ``beyond_line``, only the fits with a slope mean anything."""
        n, kept = outline.coarse.count, outline.kept
        length = n - (len(outline.coarse.regressors) - 1)
        # Each parameter takes a degree of freedom, so near-exact fits of few values count little.
        power = 0.5 * kept * np.maximum(length - 1 - _PARAMETERS, 0.5)
        every = list(fits_of(outline.coarse, kept, calibration))
        each = np.array([_likelihoods(fits, power, n, beyond_line) for fits in every])
        pairs = np.moveaxis(every[0].pairs, 0, -2).reshape(2, 2, 2, -1)
        each[:, JUMPS : TILTED_JUMPS + 1] -= _brevity(np.abs(pairs[0, 0, 1] - pairs[0, 1, 1]) / n)
        suited = each[:, :DATED].argmax(axis=0)[None]
        dates = np.take_along_axis(np.array([fits.dates for fits in every]), suited, axis=0)[0]
        top = each.max(axis=0)
        # Single precision is ample for shares of the largest, and several times as fast.
        each = np.exp(np.maximum((each - top).astype(np.float32), np.float32(NEGLIGIBLE)))
        support = top + np.log(each.sum(axis=0, dtype=float)) - _HANDICAPS
        each = each * np.exp(np.maximum(top - _HANDICAPS - support.max(axis=0), NEGLIGIBLE))
        weights, fast = each.sum(axis=1), np.arctanh([fits.noise.fast for fits in every])
        persistence = (fast[:, None] * weights).sum(axis=0) / weights.sum(axis=0)
        support[ABRUPT] -= _ALIGNED * (1 - 1 / outline.width) / np.sqrt(n)
        return cls(calibration, support, dates, pairs, persistence, length)

    def best(self, fits: list[int]) -> Array:
        """Choose among some fits."""
        return np.array(fits)[self.support[fits].argmax(axis=0)]

    def odds(self, claim: Claim) -> Array:
        """Give the logarithm of the odds for a claim."""
        support = self.support.copy()
        support[[HINGE, BROKEN]] += claim.leeway
        return _total(support[list(claim.fits)]) - _total(support[list(claim.rivals)])

    def pvalues(self, claim: Claim, size: int) -> Array:
        """Give the first ``size`` series' chance of such odds for a claim that is false."""
        score, length = _score(self.odds(claim))[:size], np.maximum(self.length[:size], SHORTEST)
        return table_of(claim, self.calibration).pvalues(score, self.persistence[:size], length)


def _total(support: Array) -> Array:
    top = support.max(axis=0)
    return top + np.log(np.exp(np.maximum(support - top, NEGLIGIBLE)).sum(axis=0))


def _score(odds: Array) -> Array:
    return np.logaddexp(0.0, odds)  # tables fit their tails to a positive score


class Claim(NamedTuple):
    """That a series has one of some shapes, and not one of their rivals."""

    name: str
    fits: tuple[int, ...]
    rivals: tuple[int, ...]
    #: What is taken off the handicap of fits with a hinge.
    leeway: float = 0.0


ANY_CHANGE = Claim("any_change", (*GRADUAL, *ABRUPT), (FLAT,))
BEYOND_LINE = Claim("beyond_line", (TILTED_STEP, BROKEN, TILTED_JUMPS, *GRADUAL[1:]), (LINE,))
ABRUPT_CHANGE = Claim("abrupt_change", tuple(ABRUPT), tuple(GRADUAL), leeway=1.5)
STEP_ALONE = Claim("step_alone", (STEP,), tuple(GRADUAL))

#: The claims that have p-values, with their calibrations.
TABLES = [(BEYOND_LINE, "red"), *product((ANY_CHANGE, ABRUPT_CHANGE), NOISES)]


@dataclass(frozen=True)
class _Bent:
    """A noise around the gradual shape that passes for a jump most often.

    Of lines, parabolas and hinges of any size, that is a hinge a little before the middle which
    rises by two standard deviations, or by less where that would be plain to see.
    """

    noise: noises.Noise

    @property
    def phi(self) -> float:
        return self.noise.phi

    def draw(self, rng: np.random.Generator, n: int, m: int) -> Array:
        error = np.sqrt(12 / n * (1 + self.phi) / (1 - self.phi))  # of a line's rise
        hinge = np.interp(np.linspace(0, 1, n), [0.4, 1], [0, min(2.1, 4.5 * error)])
        return self.noise.draw(rng, n, m) + hinge[:, None]


def _simulated(claim: Claim, calibration: str, noise: Array, _period: int) -> tuple[Array, Array]:
    batch = Batch.of(noise, purpose=SIMULATED)
    evidence = Evidence.of(
        robust_outline(batch, BLOCKS[calibration]), calibration, claim is BEYOND_LINE
    )
    return _score(evidence.odds(claim))[: batch.size], evidence.persistence[: batch.size]


@cache
def table_of(claim: Claim, calibration: str) -> Table:
    """Give the null of a claim. No outline is longer than its shipped nodes reach."""

    def family(n: int, members: int) -> list[noises.Noise]:
        plain = red_family if calibration == "red" else noises.ar1_family
        return [_Bent(each) if claim is ABRUPT_CHANGE else each for each in plain(n, members)]

    evaluate = partial(_simulated, claim, calibration)
    null = Null(f"{claim.name}({calibration})", evaluate, {calibration: family}, SHORTEST, LONGEST)
    return Table(null, calibration, coarse=True)


def change_pvalues(batch: Batch) -> Array:
    """Test series, all of which are to be tested, for any change in red noise."""
    sloped = batch.design is not None and batch.design.trend
    evidence = Evidence.of(robust_outline(batch, BLOCKS["red"]), "red", sloped)
    return evidence.pvalues(BEYOND_LINE if sloped else ANY_CHANGE, batch.size)
