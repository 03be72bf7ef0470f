"""The straight pieces of a chosen shape: their dates, sizes and slopes, at full resolution."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..kernels.compile import Array
from ..kernels.lanes import WIDTH
from ..kernels.pieces import ABSENT, BEND, JUMP, fit_pieces
from ..kernels.shapes import (
    BENDS,
    BROKEN,
    CURVE,
    DATED,
    FLAT,
    HINGE,
    JUMPS,
    MARGIN,
    PARABOLA,
    STEP,
    TILTED_JUMPS,
    TILTED_STEP,
)
from ..series.outline import Outline, entries
from .evidence import NEGLIGIBLE, UNSLOPED, Evidence, fits_of

_ON_LABEL = 1e-7  # of the record's span: a bend this near a value's time is at that value


def _changes(evidence: Evidence, fit: Array, paired: Array) -> tuple[Array, Array]:
    """Give the kinds and dates of each fit's changes. A hinge gets a jump too, to place it by."""
    jumps, bends = evidence.pairs
    hinged, dates = np.where(fit == BENDS, bends, jumps).swapaxes(0, 1)
    date = evidence.dates[np.minimum(fit, DATED - 1), np.arange(len(fit))]
    single = [JUMP * (fit < DATED), BEND * np.isin(fit, [HINGE, BROKEN])]
    return np.where(paired, np.where(hinged, BEND, JUMP), single), np.where(paired, dates, date)


@dataclass(frozen=True)
class Pieces:
    """A level or a line with up to two changes, fitted by least squares in an outline's units."""

    outline: Outline
    sloped: Array
    kinds: Array  # (change, series)
    knots: Array  # the time of a bend, or of the first value after a jump

    @classmethod
    def of(cls, outline: Outline, evidence: Evidence, fit: Array) -> Pieces:
        """Lay out one fit for each series. A curve is described by its best hinge."""
        fit = np.where(np.isin(fit, [PARABOLA, CURVE]), HINGE, fit)
        paired, hinge = np.isin(fit, [JUMPS, TILTED_JUMPS, BENDS]), fit == HINGE
        kinds, dates = _changes(evidence, fit, paired)
        smooth = hinge | (paired & (kinds == BEND))  # at the middle of a block, and not its start
        middles = entries(outline.coarse.time, dates)
        knots = np.where(smooth, middles, entries(outline.fine.time, outline.start_of(dates)))
        rough = cls(outline, 1.0 * ~np.isin(fit, UNSLOPED), kinds, knots)
        if outline.edges is not None:
            sharp = [rough._sharpened(change) for change in (0, 1)]
            knots = np.where((kinds == JUMP) & ~smooth, sharp, knots)
        # If the two lines of a hinge cross since the last value, it bends there.
        crossing = middles[0] - rough.sizes[0] / rough.sizes[1]
        last = entries(outline.coarse.time, dates[0] - 1) - _ON_LABEL / 2
        between = (last < crossing) & (crossing < middles[0])
        knots = np.where(paired, knots, np.where(hinge & between, crossing, knots[0]))
        kinds = np.array([np.where(hinge, ABSENT, kinds[0]), kinds[1]])
        return replace(rough, kinds=kinds, knots=knots + _ON_LABEL * smooth)

    @cached_property
    def _solution(self) -> tuple[Array, Array, Array]:
        fine = self.outline.fine
        out, passed = (
            np.empty((len(fine.regressors) + 4, len(fine.count))),
            np.empty_like(self.kinds),
        )
        layout = self.sloped, self.kinds, self.knots
        fit_pieces(fine.values, fine.regressors, fine.count, *layout, out, passed)
        return out[:-1], passed, out[-1]

    @property
    def overall_slope(self) -> Array:
        """The slope of one straight line, fitted without the changes."""
        return self._solution[2]

    def unchanged(self, sloped: bool) -> Pieces:
        """Give one line or one level instead."""
        kinds = np.full_like(self.kinds, ABSENT)
        return replace(self, sloped=np.full_like(self.sloped, sloped), kinds=kinds)

    @property
    def sizes(self) -> Array:
        """The height of each jump, and the change of slope at each bend."""
        return self._solution[0][-2:]

    @property
    def splits(self) -> Array:
        """The number of values before each change."""
        return self._solution[1]

    @cached_property
    def main(self) -> Array:
        """Which change is reported: the larger jump, or without one the bend that matters more."""
        first, second = self.kinds == JUMP
        share = self.splits / self.outline.fine.count
        # A bend's distance from the best straight line grows like this with its two arms.
        weight = np.abs(self.sizes) * np.where(first, 1, (share * (1 - share)) ** 1.5)
        larger = weight[1] > weight[0] * (1 + 1e-6)
        return np.where(first == second, larger | (self.kinds[0] == ABSENT), second).astype(int)

    def of_main(self, values: Array) -> Array:
        """Pick from ``(change, series)`` values those of the reported change."""
        return np.where(self.main, values[1], values[0])

    def slopes(self) -> Array:
        """Give the slope just before the reported change, and just after."""
        turns, knot = self.sizes * (self.kinds == BEND), self.of_main(self.knots)
        passed = np.array([self.knots < knot, self.knots <= knot])
        return self._solution[0][-3] + (turns * passed).sum(axis=1)

    def columns(self, time: Array) -> Array:
        """Give the ``(change, ..., series)`` column of each change at some times."""
        since = time - self.knots[:, None]
        kinds = self.kinds[:, None]
        return (since >= 0) * ((kinds == JUMP) + (kinds == BEND) * since)

    def at(self, index: Array) -> tuple[Array, Array]:
        """Give the shape, and the effect of the covariates, at ``(value, series)`` indices."""
        (level, *effects, slope, _, _), fine = self._solution[0], self.outline.fine
        *covariates, time = (entries(tiles, index) for tiles in fine.regressors)
        shape = level + slope * time + (self.sizes[:, None] * self.columns(time)).sum(axis=0)
        return shape, sum((b * x for b, x in zip(effects, covariates, strict=True)), 0 * shape)

    def _sharpened(self, change: int) -> Array:
        """Move a jump from the edge of a block to the value, nearby, at which it fits best."""
        fine, size, split = self.outline.fine, self.sizes[change], self.splits[change]
        reach = MARGIN * (self.outline.width - 1)
        offset = np.arange(-reach.max(), reach.max() + 1)[:, None]
        index = split + offset
        near = (np.abs(offset) <= reach) & (index > 0) & (index < fine.count)
        rest = entries(fine.values, index) - np.add(*self.at(index)) + size * (offset >= 0)
        gain = np.cumsum(np.where(near, size * (rest - size / 2), 0)[::-1], axis=0)[::-1]
        return entries(fine.time, index[0] + np.where(near, gain, -np.inf).argmax(axis=0))

    def interval(self, calibration: str, level: float) -> tuple[Array, Array]:
        """Bound the reported split, by the likelihood of each date with any other change held."""
        outline, coarse, split = self.outline, self.outline.coarse, self.of_main(self.splits)
        date = np.arange(coarse.values.shape[1])[:, None]
        broken = (self.knots[0] == self.knots[1]) & (self.kinds != ABSENT).all(axis=0)
        columns = self.columns(entries(coarse.time, date + 0 * split))
        other = (self.of_main(columns[::-1]) * ~broken).reshape(len(date), -1, WIDTH).swapaxes(0, 1)
        held = replace(coarse, regressors=np.array([other, *coarse.regressors], order="C"))
        bent = self.of_main(self.kinds) == BEND
        fit = np.select([broken, bent, self.sloped > 0], [BROKEN, HINGE, TILTED_STEP], STEP)
        series, inside = np.arange(len(fit)), (date > 0) & (date < coarse.count)
        power = 0.5 * outline.kept * np.maximum(coarse.count - len(held.regressors) - 3, 1)
        top, total = np.array(-np.inf), np.zeros((len(fit), len(date)))
        for fits in fits_of(held, outline.kept, calibration, curves=True):
            gains, least = (
                fits.curves[series // WIDTH, fit, :, series % WIDTH],
                fits.left[fit, series],
            )
            best = fits.base[0] - np.log(fits.left[FLAT]) - power * np.log(least)
            earlier, top = top, np.maximum(top, best)
            loss = np.log(1 + (gains.max(axis=1, keepdims=True) - gains) / least[:, None])
            total *= np.exp(earlier - top)[:, None]
            total += np.exp(np.maximum((best - top)[:, None] - power[:, None] * loss, NEGLIGIBLE))
        share = np.cumsum(total.T * inside, axis=0)
        first, last = (
            (share < q * share[-1]).sum(axis=0) for q in ((1 - level) / 2, (1 + level) / 2)
        )
        blocked = outline.width > 1
        first, last = outline.start_of(first - blocked), outline.start_of(last + blocked + bent)
        return np.clip(first, 1, split), np.clip(last, split, outline.fine.count - 1)
