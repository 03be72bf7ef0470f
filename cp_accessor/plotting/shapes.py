"""Draw one series with the shape that `classify` gave it."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..accessors.axis import TimeAxis, show_label
from ..fields import Fields
from ..kernels.compile import Array
from ..questions.classify import Classify, fitted_shape
from ..series.slab import Slab
from ..status import OK, SHAPES, STATUSES
from . import marks
from .style import BLUE

_TITLES = {
    "none": "none: no significant change",
    "trend": "trend: {after}",
    "bend": "bend after {date}: from {before} to {after}",
    "step": "step of {step} after {date}",
    "step_and_trend": "step and trend: {step} after {date}, then {after}",
    "several": "several changes: the largest is {largest} after {date}",
    "unclear": "unclear: a step of {step} after {date}, or {after}",
}


def draw(ax: Any, x: Array, axis: TimeAxis, slab: Slab, question: Classify, fields: Fields) -> str:
    """Draw one series at the positions ``x``, and give its title."""
    shown, fitted, other, changes = fitted_shape(slab, question)
    plan, shape = question.plan, SHAPES[fields["shape"]]
    marks.draw_values(ax, x, shown, marks.what_is_shown(plan.settings, plan.layout.covariates > 0))
    if fields["status"] != OK:
        return f"not tested: {STATUSES[fields['status']]}"
    if shape == "none":  # a correction may have taken the fitted shape back
        fitted, other, changes = shown * 0 + np.nanmean(shown), None, changes[:0]
    jumps, valid = fields["step"] != 0, np.flatnonzero(np.isfinite(shown))
    marks.draw_fit(ax, x, fitted, changes if jumps else changes[:0])
    if other is not None:
        ax.plot(x[valid], other[valid], color=BLUE, lw=1.5, ls=":", label="fits about as well")
    for after in changes:
        marks.mark_change(ax, x, valid[np.searchsorted(valid, after) - 1], after if jumps else None)
    marks.mark_intervals(ax, x, shown, fields, plan.settings.ci)

    unit = "a year" if axis.dates is not None else f"per {axis.labels.name or 'unit'}"
    words = {
        "date": show_label(axis.labels[fields["last_before"]]),
        "step": marks.show_size(fields["step"]),
        "before": marks.show_size(fields["slope_before"], 2),
        "after": f"{marks.show_size(fields['slope_after'], 2)} {unit}",
        "largest": f"a step of {marks.show_size(fields['step'])}" if jumps else "a bend",
    }
    return f"{_TITLES[shape].format(**words)} ({marks.show_pvalue(fields)})"
