"""Draw a monitored series: what its history leads one to expect, the evidence, and the alarm."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from ..containers.time.axis import TimeAxis, show_label
from ..containers.time.stamps import stamps_of
from ..fields import Fields
from ..notes import Notes
from ..series.slab import Slab
from ..status import OK, STATUSES
from . import marks
from .style import BLUE, GREEN, GREY, UNCHANGED, VERMILION

_STRIP = 0.25  # the share of the height that the evidence gets, under the series


def draw(
    ax: Any, x: Array, axis: TimeAxis, slab: Slab, question: Any, fields: Fields, units: str = ""
) -> str:
    """Draw one series at the positions ``x``, and give its title."""
    with np.errstate(all="ignore"):
        watched, (residuals, evidence) = question.watch(slab, Notes(), traced=True)
    values, history = slab.values[:, 0].astype(float), int(watched.history[0])
    known = np.isfinite(values)
    marker = "." if known.sum() <= 300 else None
    ax.plot(x[known], values[known], color=GREY, lw=0.8, marker=marker, ms=3, label="series")
    first = int(watched.first[0])
    if history:
        end = x[min(history, len(x) - 1)]
        ax.axvspan(x[first], end, color=UNCHANGED, alpha=0.45, lw=0, label="history")
    if np.isnan(fields["statistic"]):
        return f"not monitored: {STATUSES[fields['status']]}"

    log = question.plan.settings.log
    expected = values / np.exp(residuals[:, 0]) if log else values - residuals[:, 0]
    fitted = np.isfinite(expected) & (np.arange(len(x)) >= first)
    ax.plot(x[fitted], expected[fitted], color=BLUE, lw=1.5, label="expected")
    title = f"no alarm (evidence reached {fields['statistic']:.2f} of the threshold)"
    if fields["alarm"]:
        stamps = stamps_of(axis.labels)
        onset, at = np.searchsorted(stamps, [fields["first_after"], fields["alarm_at"]])
        ax.axvspan(x[onset], x[at], color=VERMILION, alpha=0.15, lw=0)
        ax.axvline(x[at], color=VERMILION, label="alarm")
        step = fields["step"]
        size = (
            f"{marks.show_size(100 * np.expm1(step))}%"
            if log
            else f"{marks.show_size(step)} {units}".strip()
        )
        title = (
            f"alarm at {show_label(axis.labels[at])}: "
            f"a step of {size} from "
            f"{show_label(axis.labels[onset])}"
        )
    _draw_evidence(ax, x, evidence[:, 0], history)
    return title + ("" if fields["status"] == OK else f"; stopped: {STATUSES[fields['status']]}")


def _draw_evidence(ax: Any, x: Array, evidence: Array, history: int) -> None:
    """Make room under the series, and draw the evidence there on a scale of its own."""
    judged = np.isfinite(evidence)
    if not judged.any():
        return
    low, high = ax.get_ylim()
    ax.set_yticks([tick for tick in ax.get_yticks() if low <= tick <= high])
    ax.set_ylim(high - (high - low) / (1 - _STRIP), high)
    strip, top = ax.twinx(), 1.6
    shown = np.minimum(evidence[judged], top)
    strip.fill_between(x[judged], shown, color=GREEN, alpha=0.35, lw=0)
    strip.plot(x[[history, -1]], [1, 1], color=GREEN, ls="--", lw=1)
    strip.set(ylim=(0, top / _STRIP), yticks=[0, 1])
    strip.tick_params(axis="y", colors=GREEN)
    strip.set_ylabel("evidence", color=GREEN, loc="bottom")
