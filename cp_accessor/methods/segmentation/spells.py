"""Cold spells and wet weeks: short segments of a long record that its other stretches rival."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...kernels.compile import Array
from ...kernels.slow_noise import farthest_means
from .changes import Changes
from .models import Stairs

_RIVALS = 32  # a segment is short if the record holds so many of its length
_PARTS = 8
_WIDEST = 2.0  # the most that heavy tails, or a segment's roughness, widen the scale


def without_spells(model: Stairs, changes: Changes, alpha: float) -> Changes:
    """Merge each short segment that does not stand out into its nearer neighbour.

    It then counts as noise, and may rival others. Those that stay bound their changes' p-values.
    """
    while True:
        fitted = model.fit(changes)
        looks = [_look(model, changes, fitted, c) for c in range(fitted.shape[1])]
        pvalues, earlier = np.array(looks).swapaxes(0, 1)
        best = pvalues.argmin(axis=0)[None]
        p = pvalues.min(axis=0)
        earlier = np.take_along_axis(earlier, best, axis=0)[0] > 0
        bound = np.maximum(np.where(earlier, 0, p)[:, :-1], np.where(earlier, p, 0)[:, 1:])
        if not (bound > alpha).any():
            return replace(changes, pvalues=np.maximum(changes.pvalues, bound))
        changes = changes.only(bound <= alpha)


def _look(model: Stairs, changes: Changes, fitted: Array, channel: int) -> tuple[Array, Array]:
    """Give each segment a p-value (0 if it is long), and say if its nearer neighbour is earlier."""
    n, fit = model.n, fitted[:, channel]
    edges, means, (first, last) = changes.edges(n), changes.means(fit, n), changes.ends(fit, n)
    sizes, opens, closes = np.diff(edges), edges[:, :-1] == 0, edges[:, 1:] == n[:, None]
    before = np.where(opens, np.inf, means - np.roll(last, 1, axis=1))
    after = np.where(closes, np.inf, means - np.roll(first, -1, axis=1))
    earlier, p = np.abs(before) <= np.abs(after), np.zeros(sizes.shape)
    short = (sizes > 0) & (sizes * _RIVALS <= n[:, None])
    if short.any():
        series, departure = np.nonzero(short)[0], np.where(earlier, before, after)[short]
        residuals, stretches = model.channels[:, channel] - fit, n[series] / sizes[short]
        scale = _tail_scale(residuals, n, series, sizes[short], np.sign(departure))
        # Noise is rough where it is extreme, and a shifted stretch is not.
        squares = residuals**2
        usual = squares.sum(axis=1)[series] / n[series] + 1e-300
        scale *= np.clip(np.sqrt(changes.means(squares, n)[short] / usual), 1, _WIDEST)
        places = np.where((opens | closes)[short], 8, 2 * stretches)
        p[short] = np.minimum(places * np.exp(-np.abs(departure) / (scale + 1e-300)), 1)
    return p, earlier


def _tail_scale(residuals: Array, n: Array, series: Array, width: Array, way: Array) -> Array:
    """Give the scale of an exponential tail for the means of so many residuals in a row.

    It passes through the runner-up among the record's parts, so one more event does not move it.
    It is widened as far as that runner-up lies beyond the reach of Gaussian means, at this width
    and at a shorter one, which has more means to show it.
    """
    sums = np.pad(residuals.cumsum(axis=1), ((0, 0), (1, 0)))

    def look(size: Array) -> tuple[Array, Array]:
        rivals, spread = farthest_means(sums, n, series, size, way, _PARTS)
        rival, depth = np.sort(rivals, axis=1)[:, -2], np.log(n[series] / size)
        return rival / depth, np.maximum(rival / (spread * np.sqrt(1.6 * depth) + 1e-300), 1)

    scale, heaviness = look(width)
    return scale * np.minimum(heaviness * look(-(-width // 4))[1], _WIDEST)
