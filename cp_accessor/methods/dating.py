"""Date the change that the default test's p-value is about.

The least-squares date is the best there is for a step in Gaussian noise. But one wild value, or a
cold month at the start of a daily record, can take it far from the change that the test found.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..kernels import guard as shapes
from ..kernels.compile import Array
from ..series.batch import Batch, Levels
from ..series.design import levels_with_design
from ..series.spikes import is_spiky
from ..status import CALIBRATIONS
from .base import Scan, Verdict
from .guard import outlined

_OUTER = 0.05  # of the series, at each end
_NOTABLE = 5.0  # evidence from the guard that is worth a date, though it is not significant
_STRONG = 16.0  # the variances that a step must explain
_WILD = 7.0  # standard deviations at which an end is no date, even where nothing changed
_MISLEADING = 0.25  # the share of a step that spikes may add to it or take from it


def _best_split(rows: Array, n: Array, first: Array, last: Array) -> tuple[Array, Array, Array]:
    """Give the least-squares split within a range, and the level on either side."""
    k, sums = np.arange(1, rows.shape[1] + 1), np.cumsum(rows, axis=1)
    total, size = sums[:, -1:], n[:, None]
    gain = (sums - total * k / size) ** 2 / (k * (size - k))
    split = np.where((k >= first[:, None]) & (k <= last[:, None]), gain, -1).argmax(axis=1) + 1
    before = sums[np.arange(len(n)), split - 1]
    return split, before / split, (total[:, 0] - before) / (n - split)


def dated_levels(batch: Batch, scan: Scan, verdict: Verdict, alpha: float) -> Levels:
    """Date again the series whose date a spike may have taken, or an end if they changed."""
    levels = batch.levels
    # Only a stretch that stands out can take the date from a real change.
    strong = levels.gain(batch.n) > _STRONG * levels.variance
    margin = np.maximum(np.ceil(_OUTER * batch.n), 3)
    shorter = np.minimum(levels.split, batch.n - levels.split)
    # A spike at an end is fitted as a level of its own, and leaves no residual.
    lone = (shorter < 3) * (levels.after - levels.before) ** 2
    spiky = is_spiky(replace(levels, farthest=np.maximum(levels.farthest, lone)), batch.n)
    changed = verdict.pvalue <= max(alpha, 0.05)
    changed |= spiky & (verdict.findings.get("evidence", 0) > _NOTABLE)
    changed |= lone > _WILD**2 * levels.variance
    # The test's own statistic may peak near that end too.
    confirmed = np.abs(scan.extras["peak"] - levels.split) < margin / 3
    which = np.flatnonzero(changed & np.where(shorter < margin, strong & ~confirmed, spiky))
    if not len(which):
        return levels
    part, margin, old = batch.select(which), margin[which], levels.split[which]
    n, rows = part.n, part.rows()
    first, last = np.minimum(margin, n // 2), np.maximum(n - margin, n // 2)
    by_guard = verdict.calibration[which] == CALIBRATIONS.index("guard")
    if (closer := by_guard | spiky[which]).any():
        outline = outlined(part)
        rows = np.where(closer[:, None], replace(part, tiles=outline.pulled_in()).rows(), rows)
    if by_guard.any():  # a step that the guard found near an end is searched too
        stepped = by_guard & (verdict.findings["shape"][which] >= shapes.STEP)
        at, block = verdict.findings["split"][which], outline.width[: part.size] - 1
        first = np.where(stepped & (at - block < first), np.maximum(at - block, 2), first)
        last = np.where(stepped & (at + block > last), np.minimum(at + block, n - 2), last)
    split, before, after = _best_split(rows, n, first, last)
    # A search that stops at the edge of its range, on the side of the old date, confirms that date.
    pinned = ((split == first) & (old < split)) | ((split == last) & (old > split))
    own = levels_with_design(part, np.where(pinned, old, split))
    error = np.abs((own.after - own.before) / (after - before) - 1)
    misled = (error > _MISLEADING) & is_spiky(own, n) & closer & ~pinned
    before, after = np.where(misled, (before, after), (own.before, own.after))
    return levels.amended(which, replace(own, before=before, after=after))
