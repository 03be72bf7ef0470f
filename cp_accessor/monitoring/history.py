"""Does a monitor's history hold a change, and where does its last stable stretch begin?"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .._typing import Array
from ..fields import FIRST_AFTER, PVALUE
from ..inference.plan import Layout
from ..inference.settings import Settings
from ..questions.base import Question
from ..questions.segment import Segment
from ..series.cycles import factors_of, period_of
from ..series.slab import Slab

LEVEL = 0.005  # low, since a cut that noise has caused leaves a biased baseline
_MOST_CHANGES = 64  # among which the last is looked for
_HIDING = 0.8  # an AR(1) coefficient from which a fall and a slow recovery can pass for memory


class Found(NamedTuple):
    """What each history holds."""

    pvalue: Array  # of its firmest change; 1 without any
    last: Array  # the first row after its last change; 0 without any


@dataclass(frozen=True)
class Histories:
    """Asks `segment` about the values before a monitor's start."""

    levels: Question
    lines: Question

    @classmethod
    def of(cls, monitor: Settings, length: int, *, dated: bool) -> Self:
        """Plan the searches. Unless the changes are to be ``dated``, the firmest is enough."""
        settings = replace(monitor, alpha=LEVEL, log=False, nan_policy="omit")
        layout = Layout(length, max(map(period_of, factors_of(monitor.season)), default=0))
        own = {"max_changes": _MOST_CHANGES if dated else 1, "min_step": None}
        (levels,) = Segment.of(settings, kind="level", **own)
        (lines,) = Segment.of(replace(settings, trend=False), kind="slope", **own)
        return cls(levels.on(layout), lines.on(layout))

    def search(self, history: Slab, watched: Array, phi: Array) -> Found:
        """Search the ``watched`` series; ``phi`` is their persistence under the monitor's fit."""
        found = Found(np.ones(len(phi)), np.zeros(len(phi), np.int64))
        _ask(self.levels, history, watched, found)
        _ask(self.lines, history, watched & (found.last == 0) & (phi >= _HIDING), found)
        return found


def _ask(question: Question, history: Slab, which: Array, found: Found) -> None:
    assert history.lengths is not None
    chosen = np.flatnonzero(which)
    width = max(question.slab_values(history.values.size) // max(len(history.values), 1), 1)
    for start in range(0, len(chosen), width):
        own = chosen[start : start + width]
        fields = question(_some(history, own, history.lengths[own]), False)[0]
        found.last[own] = fields[FIRST_AFTER.name].max(axis=1, initial=0)
        found.pvalue[own] = np.fmin.reduce(fields[PVALUE.name], axis=1, initial=1)


def _some(slab: Slab, series: Array, lengths: Array) -> Slab:
    def columns(array: Array) -> Array:
        rows = array[: lengths.max()]
        return rows if array.shape[1] == 1 else rows.take(series, axis=1)

    return Slab(columns(slab.values), slab.clock.map(columns), lengths=lengths)
