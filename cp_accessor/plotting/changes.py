"""Draw one series with what a question found: the fit, the changes and the path."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from ..containers.periods import unit_of_numbers
from ..containers.time.axis import TimeAxis, show_label
from ..fields import Fields
from ..inference.plan import Plan
from ..questions.base import Question
from ..series.slab import Slab
from ..status import EVIDENCE, OK, SHAPES, STATUSES
from . import marks
from .fitted import picture, threshold
from .style import BLUE, GREEN

_TITLES = {
    "none": "none: no significant change",
    "trend": "trend: {after}",
    "bend": "bend after {date}: from {before} to {after}",
    "step": "step of {step} after {date}",
    "step_and_trend": "step and trend: {step} after {date}, then {after}",
    "several": "several changes: the largest is {largest} after {date}",
    "unclear": "unclear: a step of {step} after {date}, or {after}",
    "transition": "transition",
    "possible": "a possible change, which a slow swing could explain",
}


def draw(
    ax: Any,
    x: Array,
    axis: TimeAxis,
    slab: Slab,
    question: Question,
    fields: Fields,
    units: str = "",
) -> str:
    """Draw one series at the positions ``x``, and give its title."""
    plan, found = question.plan, picture(slab, question, fields)
    strength = 1.0 if fields.get("significant", True) or "shape" in fields else marks.FAINT
    marks.draw_values(ax, x, found.shown, marks.what_is_shown(plan))
    jumps = found.changes[:, 2] > 0
    for known in marks.draw_fit(ax, x, found.fitted, found.changes[jumps, 1], strength):
        band, label = found.band, f"{plan.settings.ci or 0:.0%} band"
        if "sd_before" in fields and len(known):
            spread = np.std(found.shown[known] - found.fitted[known])
            band, label = np.array([found.fitted - spread, found.fitted + spread]), "± 1 sd"
        if band is not None and len(known):
            look = {"color": BLUE, "alpha": 0.2 * strength, "lw": 0, "label": label}
            ax.fill_between(x[known], *band[:, known], **look)
    if found.other is not None:
        known = np.isfinite(found.other)
        ax.plot(
            x[known], found.other[known], color=BLUE, lw=1.5, ls=":", label="fits about as well"
        )
    for before, after, jump in found.changes:
        marks.mark_change(ax, x, before, after if jump else None, strength)
    if "ci_start" in fields:
        marks.mark_intervals(ax, x, found.shown, fields, plan.settings.ci, strength)
    if fields["status"] != OK:
        return f"not tested: {STATUSES[fields['status']]}"
    if "n_changes" not in fields:
        return f"{_verdict(axis, question, fields, units)} ({marks.show_pvalue(fields)})"
    sloped = "slope_after" in fields and plan.options["kind"] == "slope"
    counts = {"jump": jumps.sum(), "bend": (~jumps).sum()} if sloped else {"change": len(jumps)}
    words = " and ".join(f"{n} {what}{'s' * int(n > 1)}" for what, n in counts.items() if n)
    return f"the strongest {words}" if words and fields["truncated"] else words or "no changes"


def _verdict(axis: TimeAxis, question: Question, fields: Fields, units: str) -> str:
    """Word the result of `test`, `classify` or `trend`."""
    period = axis.time_unit or unit_of_numbers(axis, None)
    per = f"a {period}" if period else f"for each unit of {axis.labels.name or 'time'}"
    if "slope" in fields:
        fields = fields | {"slope_after": fields["slope"] / getattr(question, "span", 1)}

    def size(name: str, digits: int, unit: bool = True) -> str:
        if question.plan.settings.log:
            return f"{marks.show_size(100 * np.expm1(fields.get(name, 0)), digits)}%"
        return f"{marks.show_size(fields.get(name, 0), digits)} {units * unit}".strip()

    step = size("step", 3)
    words = {
        "date": show_label(axis.labels[fields.get("last_before", 0)]),
        "step": step,
        "before": size("slope_before", 2, unit=False),
        "after": f"{size('slope_after', 2)} {per}",
        "largest": f"a step of {step}" if fields.get("step") else "a bend",
    }
    grade = EVIDENCE[fields.get("evidence", 0)]
    if "slope" in fields:
        return f"{words['after']}: {'no significant' if grade == 'none' else f'a {grade}'} trend"
    if "shape" not in fields:
        return _TITLES["step"].format(**words) if fields["significant"] else "no significant change"
    shape = SHAPES[fields["shape"]]
    title = _TITLES[grade if (shape, grade) == ("none", "possible") else shape].format(**words)
    return title + ", or a slow swing" * (shape != "none" and grade == "possible")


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
