"""Date the change that the default test's p-value is about.

The least-squares date is the best there is for a step in Gaussian noise. But one wild value, or a
cold month at the start of a daily record, can take it far from the change that the test found.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..kernels import guard as shapes
from ..kernels.compile import Array
from ..kernels.lanes import WIDTH
from ..series.batch import Batch, Levels
from ..series.design import levels_with_design
from ..status import CALIBRATIONS
from .base import Verdict
from .guard import is_spiky, outlined

_OUTER = 0.05  # of the series, at each end
_MISLEADING = 0.25  # the share of a step that spikes may add to it or take from it


def _best_split(rows: Array, n: Array, first: Array, last: Array) -> tuple[Array, Array, Array]:
    """Give the least-squares split within a range, and the level on either side."""
    k, sums = np.arange(1, rows.shape[1] + 1), np.cumsum(rows, axis=1)
    total, size = sums[:, -1:], n[:, None]
    gain = (sums - total * k / size) ** 2 / (k * (size - k))
    split = np.where((k >= first[:, None]) & (k <= last[:, None]), gain, -1).argmax(axis=1) + 1
    before = sums[np.arange(len(n)), split - 1]
    return split, before / split, (total[:, 0] - before) / (n - split)


def dated_levels(
    batch: Batch, verdict: Verdict, alpha: float, peaks: Callable[[Batch], Array]
) -> Levels:
    """Date again the series near significance whose date an end or a spike may have taken.

    ``peaks`` gives the split that the test's own statistic favours.
    """
    levels, margin = batch.levels, np.maximum(np.ceil(_OUTER * batch.n), 3)
    outer = np.minimum(levels.split, batch.n - levels.split) < margin
    spiky = is_spiky(levels, batch.n)
    suspected = (verdict.pvalue <= max(alpha, 0.1)) | (
        spiky & (verdict.findings.get("evidence", 0) > 5)
    )
    which = np.flatnonzero(suspected & (outer | spiky))
    if len(which):  # the test itself may be about a change near that end
        near = np.abs(peaks(batch.select(which)) - levels.split[which]) < margin[which] / 3
        which = which[~(near & outer[which])]
    if not len(which):
        return levels
    part, margin = batch.select(which), margin[which]
    n, outline = part.n, outlined(part)
    first, last = np.minimum(margin, n // 2), np.maximum(n - margin, n // 2)
    if "shape" in verdict.findings:
        stepped = verdict.findings["shape"][which] >= shapes.STEP
        stepped &= verdict.calibration[which] == CALIBRATIONS.index("guard")
        at, block = verdict.findings["split"][which], outline.width[: part.size] - 1
        first = np.where(stepped & (at - block < first), np.maximum(at - block, 2), first)
        last = np.where(stepped & (at + block > last), np.minimum(at + block, n - 2), last)
    pulled_in = outline.fine.values * outline.height.reshape(-1, 1, WIDTH)
    pulled_in += outline.level.reshape(-1, 1, WIDTH)
    split, before, after = _best_split(replace(part, tiles=pulled_in).rows(), n, first, last)
    # A search that stops at the edge of its range, on the side of the old date, confirms that date.
    old = levels.split[which]
    split = np.where(
        ((split == first) & (old < split)) | ((split == last) & (old > split)), old, split
    )
    own = levels_with_design(part, split)
    misled = np.abs(own.after - own.before - (after - before)) > _MISLEADING * np.abs(
        after - before
    )
    misled &= is_spiky(own, n)
    own = replace(
        own, before=np.where(misled, before, own.before), after=np.where(misled, after, own.after)
    )
    return levels.amended(which, own)
