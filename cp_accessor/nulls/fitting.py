"""Fit critical curves to simulated statistics.

The persistence of a series is estimated with bias and noise, and the error is correlated with
the statistic. So plugging the estimate into the null of known persistence misses the level.
Instead, each level gets a curve over the *estimate*, chosen so that series of every true
persistence cross it at the right rate.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._typing import Array

LEVELS = np.array([0.999, 0.99, 0.95, 0.85, 0.7, 0.5, 0.35, 0.2, 0.1, 0.05, 0.025, 0.01])
LEVELS = np.concatenate([LEVELS, [4e-3, 1.5e-3, 5e-4, 1.5e-4, 5e-5, 1e-5, 1e-6, 1e-8, 1e-10]])
DEPTHS = -np.log(LEVELS)
KNOTS = 14

_STIFFNESS = 0.15  # the weight of a curve's bends against its misses
_EXCEEDANCES = 25  # a level with fewer than this for each persistence comes from the tail fit
_FEW = 6.0  # at this many independent values, the level of a process has half the weight


@dataclass(frozen=True)
class Node:
    """Critical curves for one length of series."""

    curves: Array  # (level, knot), as heights
    start: float  # the persistence at the first knot
    spacing: float
    simulated: int  # the length of the simulated series

    def to_array(self) -> Array:
        """Flatten for storage."""
        return np.concatenate([[self.start, self.spacing, self.simulated], self.curves.ravel()])

    @classmethod
    def from_array(cls, flat: Array) -> Node:
        """Undo `to_array`."""
        flat = flat.astype(float)
        return cls(flat[3:].reshape(len(LEVELS), KNOTS), flat[0], flat[1], int(flat[2]))


def heights(score: Array) -> Array:
    """Put scores on the tables' scale: a logarithm that also admits zero and negative values."""
    return np.arcsinh(score * 1e6)


def fit_node(score: Array, persistence: Array, phi: Array, n: int) -> Node:
    """Fit curves to ``(phi, draw)`` scores and estimates of persistence from AR(1) series."""
    y = np.nan_to_num(heights(score), nan=-50.0, posinf=50.0, neginf=-50.0)
    start, stop = np.quantile(persistence[0], 0.02), np.quantile(persistence[-1], 0.98)
    spacing = max((stop - start) / (KNOTS - 1), 1e-3)
    place = np.clip((persistence - start) / spacing, 0, KNOTS - 1 - 1e-9)
    independent = n * (1 - phi) / (1 + phi)
    importance = independent**2 / (independent**2 + _FEW**2)
    draws = y.shape[1]
    direct = int((LEVELS * draws >= _EXCEEDANCES).sum())
    curves, curve = np.empty((len(LEVELS), KNOTS)), np.zeros(KNOTS)
    for i, level in enumerate(LEVELS[:direct]):
        if len(phi) == 1:
            curves[i] = np.quantile(y, 1 - level)
            continue
        for _ in range(2 if i else 4):
            curve = _improve(curve, y, place, level * draws, importance)
        curves[i] = curve
        keep = int(8 * level * draws) + 100  # the rest cannot reach a rarer level's curve
        if keep < y.shape[1]:
            top = np.argpartition(_between_knots(curve, place) - y, keep, axis=1)[:, :keep]
            y, place = np.take_along_axis(y, top, 1), np.take_along_axis(place, top, 1)
    _order(curves[:direct])
    curves[direct:] = _extend_tail(curves[:direct])
    _order(curves)
    return Node(curves, float(start), float(spacing), n)


def _between_knots(curve: Array, place: Array) -> Array:
    knot = place.astype(np.intp)
    return curve[knot] + (place - knot) * np.diff(curve)[knot]


def _improve(curve: Array, y: Array, place: Array, exceedances: float, importance: Array) -> Array:
    """Take a Gauss-Newton step towards the right number of exceedances for every persistence."""
    excess = y - _between_knots(curve, place)
    rank = min(int(exceedances), y.shape[1] - 2)
    band = min(max(min(rank, y.shape[1] - rank) // 2, 20), 2000)
    ordered = np.sort(excess, axis=1)[:, ::-1]
    miss = (ordered[:, rank - 1] + ordered[:, rank]) / 2
    top, bottom = ordered[:, max(rank - band, 0)], ordered[:, min(rank + band, y.shape[1] - 1)]
    response = np.empty((len(y), KNOTS))
    for row, (values, places) in enumerate(zip(excess, place, strict=True)):
        near = places[(values <= top[row]) & (values >= bottom[row])]
        knot = near.astype(np.intp)
        shares = np.bincount(knot, 1 - (near - knot), KNOTS) + np.bincount(
            knot + 1, near - knot, KNOTS
        )
        response[row] = shares / len(near)
    # Fewer exceedances pin the curve down less, so it is held stiffer.
    bends = np.diff(np.eye(KNOTS), 2, axis=0) * _STIFFNESS * max(1.0, (300 / rank) ** 0.5)
    system = np.vstack([response * importance[:, None], bends])
    target = np.concatenate([miss * importance, -bends @ curve])
    return curve + np.linalg.lstsq(system, target, rcond=None)[0]


def _order(curves: Array) -> None:
    """Make the curves rise strictly from level to level, holding the 5% curve in place."""
    anchor = min(int(np.flatnonzero(LEVELS == 0.05)[0]), len(curves) - 1)
    for i in range(anchor + 1, len(curves)):
        curves[i] = np.maximum(curves[i], curves[i - 1] + 1e-3)
    for i in range(anchor - 1, -1, -1):
        curves[i] = np.minimum(curves[i], curves[i + 1] - 1e-3)


def _extend_tail(known: Array) -> Array:
    """Extrapolate to the remaining levels with -log p linear in a power of the score.

    Power 2 is a Gaussian tail and 0 a Pareto tail. The fitted power is cut by a quarter, because
    uncertain persistence makes the far tail heavier than the near one.
    """
    base = max(len(known) - 6, int(np.flatnonzero(LEVELS == 0.2)[0]))
    rise = known[base + 1 :] - known[base]
    typical = np.median(rise, axis=1, keepdims=True)
    rise = np.clip(rise, typical / 2, np.minimum(typical * 4, 50))
    depth = DEPTHS[base + 1 : len(known), None] - DEPTHS[base]

    def rate(power: float) -> Array:
        return (np.expm1(power * rise) / power * depth).sum(axis=0) / (depth**2).sum()

    def misfit(power: float) -> float:
        return float(np.abs(np.log1p(power * rate(power) * depth) / power - rise).sum())

    power = 0.75 * min(np.linspace(0.01, 2, 40).tolist(), key=misfit)
    further = DEPTHS[len(known) :, None] - DEPTHS[base]
    growth = power * rate(power)
    return known[-1] + (np.log1p(growth * further) - np.log1p(growth * depth[-1])) / power
