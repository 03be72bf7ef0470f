"""The penalised deviance of each model on a solution path, and the choice among them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from ..kernels import likelihood, lines
from ..nulls.laws import any_of
from .changes import Changes
from .kinds import JUMP_PENALTY, Constant, Linear, Path
from .noise import ar1_deviance, deviances, highest_phi, lag_sums, rounding, sandwiched
from .ramps import STEP_PENALTY, Support
from .record import Record

#: Gives the p-values of log odds, from them, the residuals' persistence and the series' numbers.
Judge = Callable[[Array, Array, Array], Array]

_BRIEF = 32  # a segment is brief if the record holds so many of its length
_EVERY_SIZE = 32  # above this only the largest model is weighed
_LENIENT = 0.75  # of the penalty: what a change must gain in AR(1) noise to be weighed at all
_STAIRCASE = 5.4  # its penalty beside the ramps, which weigh a few steps too


def penalties(n: Array, splits: Array, joints: Array, size: Array, sloped: bool) -> Array:
    """Charge ``(series, model, change)`` changes, of which ``(series, model)`` are real.

    Each pays for its places. Weather has exponential tails, so the most extreme of m stretches
    grows like log m, and a brief segment pays the square of that.
    """
    ends, real = n[:, None, None], np.arange(splits.shape[2]) < size[..., None]
    lengths = np.diff(np.where(real, splits, ends), prepend=0, append=ends + 0 * splits[..., :1])
    depth = np.log(np.where(lengths > 0, ends / np.maximum(lengths, 1), 1))
    brief = np.maximum(depth**2 - np.log(_BRIEF) ** 2, 0).sum(axis=2)
    jumps = JUMP_PENALTY * sloped * (real & (joints == lines.JUMP)).sum(axis=2)
    return size * (2 * np.log(n) + STEP_PENALTY)[:, None] + brief + jumps


def _costs(model: Constant, path: Path) -> tuple[Array, Array]:
    """Give each model's deviance in AR(1) noise, net of what chance gains, and its penalty."""
    n, sizes = model.n[:, None], np.arange(path.splits.shape[1])
    penalty = penalties(model.n, path.splits, path.joints, sizes + 0 * n, model.sloped)
    floor = 1e-13 * path.leftover[0, :, :1] + 1e-300
    sums = np.array([np.abs(path.leftover[0]), path.leftover[1], 0 * penalty])
    deviance = model.width * ar1_deviance(sums, n, floor, highest_phi(n))
    more = (model.width * model.terms - 1 - model.sloped) * sizes
    return np.nan_to_num(deviance + more, nan=np.inf, posinf=np.inf), penalty


def likely_size(model: Constant, path: Path, share: float = 1.0) -> tuple[Array, Array]:
    """Choose the model by its deviance and a share of its penalty; give the penalties too."""
    deviance, penalty = _costs(model, path)
    return np.nan_to_num(deviance + share * penalty, nan=np.inf).argmin(axis=1), penalty


def _deviance(
    record: Record,
    residuals: Array,
    floors: tuple[Array, Array],
    phi: Array,
    calibrations: tuple[str, ...],
) -> tuple[Array, Array]:
    """Give the deviance of the block means, plus that of AR(1) noise within the blocks."""
    means, blocks = record.in_blocks(residuals), record.blocks
    deviance, lag1 = deviances(means, blocks, floors[0], calibrations, record.n)
    if record.edges is not None:
        within = np.empty(len(phi))
        likelihood.within_blocks(residuals, record.edges, phi, within)
        deviance += (record.n - blocks) * np.log(np.abs(within) + floors[1])
    return deviance, lag1


def weigh(
    record: Record, before: Array, after: Array, calibrations: tuple[str, ...]
) -> tuple[Array, Array]:
    """Give the ``(calibration, row)`` gain from some residuals to better ones, and their lag 1."""
    floors = (
        rounding(record.in_blocks(record.clean), record.blocks),
        rounding(record.clean, record.n),
    )
    squares, products, _ = lag_sums(after, record.n)
    phi = products / (squares + floors[1]) * (calibrations != ("iid",))
    (old, _), (new, lag1) = (
        _deviance(record, r, floors, phi, calibrations) for r in (before, after)
    )
    return sandwiched(
        (old - new) * record.kept, before, after, record.roughness, record.n, floors[1]
    ), lag1


def _support(
    record: Record, model: Constant, changes: Changes, penalty: Array, calibrations: tuple[str, ...]
) -> Support:
    """Weigh given changes against none. Their dates are a set, so their order is not paid for."""
    model, size = model.beside(changes), changes.count
    left = model.record.clean - model.fit(model.record.clean, changes)
    gain, lag1 = weigh(record, record.unchanged, left, calibrations)
    gain *= np.maximum(1 - (size + 1) * (1 + model.terms) / record.n, 0)
    orders = np.cumsum(np.log(np.arange(penalty.shape[1]).clip(1)))[size]
    return Support.of((gain - penalty[np.arange(len(size)), size] - _STAIRCASE) / 2 + orders, lag1)


def staircase(record: Record, calibrations: tuple[str, ...]) -> tuple[Support, Changes]:
    """Weigh the best levels, or lines, on the path of the single values.

    It may have more changes than a sum of ramps, or briefer ones than blocks show. The likeliest
    model also fits the loudest spells of uneven noise, so the path's elbow is weighed beside it.
    """
    model = Linear(record.freed()) if record.sloped else Constant(record)
    path = model.path()
    deviance, penalty = _costs(model, path)
    size = np.nan_to_num(deviance + penalty, nan=np.inf).argmin(axis=1)
    each = (deviance[:, 1:] - deviance[:, :1]) / np.arange(1, deviance.shape[1])
    elbow = np.pad(each, ((0, 0), (1, 0))).argmin(axis=1)
    support = _support(record, model, path.at(size), penalty, calibrations)
    if len(series := np.flatnonzero((elbow > 1) & (elbow < size))):
        fewer = path.at(np.minimum(elbow, size)).take(series)
        other = _support(
            record.take(series), model.take(series), fewer, penalty[series], calibrations
        )
        size[series] = np.where(other.best > support.best[series], fewer.count, size[series])
        support.add(series, other)
    return support, path.at(size)


@dataclass(frozen=True)
class Ranking:
    """The log odds of each model on a path against no change; -inf for those not worth a look."""

    path: Path
    odds: Array  # (series, size), as is the next
    persistence: Array

    @classmethod
    def of(cls, model: Constant, calibration: str, fewest: Array) -> tuple[Constant, Ranking]:
        """Find the path, with the design fitted beside its changes, and weigh its models."""
        path = model.path()
        for _ in range(2 * model.entangled):  # each distorts the other
            model = model.beside(path.at(likely_size(model, path)[0]))
            path = model.path()
        top, penalty = likely_size(model, path, _LENIENT)
        top = np.minimum(np.maximum(top, fewest), np.isfinite(path.leftover[0]).sum(axis=1) - 1)
        shape, clean = (len(top), top.max() + 1), model.record.clean
        gains, lag1 = np.full(shape, -np.inf), np.zeros(shape)
        # Each model is weighed against the best smaller one, whose noise may be elsewhere.
        residuals, best = clean - model.fit(clean, path.at(0 * top)), 0 * top
        gains[:, 0], newest = 0, residuals.copy()
        for size in range(1, shape[1]):
            if not len(
                series := np.flatnonzero(top >= size if size <= _EVERY_SIZE else top == size)
            ):
                continue
            part, rows, rival = model.take(series), model.rows_of(series), best[series]
            changes = path.at(np.minimum(top, size)).take(series)
            newest[rows] = left = part.record.clean - part.fit(part.record.clean, changes)
            gain, own = weigh(part.record, residuals[rows], left, (calibration,))
            free = np.maximum(1 - (size + 1) * model.terms / part.n, 0)  # of the residuals
            gain = free * gain.reshape(model.width, -1).sum(axis=0)
            gains[series, size] = gains[series, rival] + gain
            lag1[series, size] = own.reshape(model.width, -1).mean(axis=0)
            better = series[gain > penalty[series, size] - penalty[series, rival]]
            best[better], rows = size, model.rows_of(better)
            residuals[rows] = newest[rows]
        odds = _net(gains, penalty[:, : shape[1]], model, *model.freedom(newest)) / 2
        return model, cls(path, odds, np.arctanh(np.clip(lag1, -0.999, 0.999)))

    def climb(self, series: Array, size: Array) -> tuple[Array, Array]:
        """Find the larger model that gains most for each change that it adds, and that gain."""
        added = np.arange(self.odds.shape[1]) - size[:, None]
        each = (self.odds[series] - self.odds[series, size][:, None]) / np.maximum(added, 1)
        each[(added <= 0) | np.isnan(each)] = -np.inf
        return each.argmax(axis=1), each.max(axis=1)

    def select(self, judge: Judge, alpha: float, first: Array, size: Array) -> Changes:
        """Start from so many changes, with the p-value ``first``, and climb while that pays."""
        sizes, size = np.arange(self.odds.shape[1]), size.copy()
        pvalues, active = first[:, None] + 0 * self.persistence, np.flatnonzero(size)
        while len(active):
            below = size[active]
            higher, odds = self.climb(active, below)
            p = judge(odds, self.persistence[active, higher], active)
            # Each segment is a new place to be wrong, though a shorter one than the whole series.
            p = np.maximum(any_of(p, (below + 1) ** 0.75), pvalues[active, below])
            pvalues[active] = np.where(sizes > below[:, None], p[:, None], pvalues[active])
            taken = (p <= alpha) & (higher > below)
            active = active[taken]
            size[active] = higher[taken]
        entered = np.take_along_axis(pvalues, self._entries(size), axis=1)
        return replace(self.path.at(size), pvalues=entered)

    def _entries(self, reached: Array) -> Array:
        """Give the size at which each change of the model reached came in."""
        entries: Array = np.zeros(self.path.splits[:, 0].shape, np.int64)
        places = np.arange(entries.shape[1])
        for size in range(1, reached.max(initial=0) + 1):
            new = np.where(size <= reached, self.path.dropped[:, size], len(places))[:, None]
            moved = np.where(places > new, np.roll(entries, 1, axis=1), entries)
            entries = np.where(places == new, size, moved)
        return entries


def _net(gains: Array, penalty: Array, model: Constant, freedom: Array, scale: Array) -> Array:
    """Take the penalty from gains. With more degrees of freedom it leaves as small a tail."""
    if model.sloped or model.width * model.terms == 1:
        return gains - penalty
    from scipy.special import chdtrc, chdtri

    size, freedom, scale = np.arange(gains.shape[1]), freedom[:, None], scale[:, None]
    each = penalty / np.maximum(size, 1)
    wider = chdtri(freedom, chdtrc(1, np.clip(each, 0, 1000)))
    centred = (gains - size * model.width * model.terms) / scale + size * freedom
    return (centred - size * wider) * np.sqrt(np.where(size, each / wider, 1))
