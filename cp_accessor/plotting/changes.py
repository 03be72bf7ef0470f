"""Draw one series with what `test` or `segment` found: the fit, the changes and the path."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..accessors.axis import TimeAxis, show_label
from ..fields import Fields
from ..kernels.compile import Array
from ..questions.base import Question
from ..questions.plan import Plan
from ..questions.single import fitted_lines, threshold
from ..series.slab import Slab
from ..status import OK, STATUSES
from . import marks
from .style import BLUE, GREEN


def draw(ax: Any, x: Array, axis: TimeAxis, slab: Slab, question: Question, fields: Fields) -> str:
    """Draw one series at the positions ``x``, and give its title."""
    plan, real = question.plan, np.atleast_1d(fields["first_after"]) >= 0
    before, after, step = (
        np.atleast_1d(fields[name])[real] for name in ("last_before", "first_after", "step")
    )
    straight = "slope_after" in fields
    bent = (step == 0) & straight
    shown, fitted = fitted_lines(slab, plan, after[~bent], before if straight else None)
    strength = 1.0 if fields.get("significant", True) else marks.FAINT
    marks.draw_values(ax, x, shown, marks.what_is_shown(plan.settings))
    for known in marks.draw_fit(ax, x, fitted, after[~bent], strength):
        if "sd_before" in fields and len(known):
            spread = np.std(shown[known] - fitted[known])
            band = {"color": BLUE, "alpha": 0.15, "lw": 0, "label": "± 1 sd"}
            ax.fill_between(x[known], fitted[known] - spread, fitted[known] + spread, **band)
    for a, b, is_bend in zip(before, after, bent, strict=True):
        marks.mark_change(ax, x, a, None if is_bend else b, strength)
    marks.mark_intervals(ax, x, shown, fields, plan.settings.ci, strength)

    if fields["status"] != OK:
        return f"not tested: {STATUSES[fields['status']]}"
    if "n_changes" in fields:
        counts = {"jump": (~bent).sum(), "bend": bent.sum()} if straight else {"change": len(bent)}
        words = " and ".join(f"{n} {what}{'s' * int(n > 1)}" for what, n in counts.items() if n)
        return f"the strongest {words}" if words and fields["truncated"] else words or "no changes"
    if not fields["significant"]:
        return f"no significant change ({marks.show_pvalue(fields)})"
    date = show_label(axis.labels[fields["last_before"]])
    size = marks.show_size(fields["step"])
    return f"step of {size} after {date} ({marks.show_pvalue(fields)})"


def draw_path(ax: Any, x: Array, curve: Array, slab: Slab, plan: Plan, statistic: float) -> None:
    """Draw a method's path, with its threshold if the statistic is the highest point."""
    known, label = np.isfinite(curve), "path"
    if plan.method.name == "self_normalized" and plan.options["kind"] == "integral":
        curve, label = np.nancumsum(curve), "running sum of the path"  # it ends at the statistic
    ax.plot(x[known], curve[known], color=GREEN, lw=1.2)
    if known.any() and np.isclose(curve[known].max(), statistic):
        critical = threshold(slab, plan)
        if critical is not None:
            ax.axhline(critical, color=GREEN, ls="--", lw=1)
            label += f"\n(dashed: p = {plan.settings.alpha:g})"
    ax.set_ylabel(label, color=GREEN)
