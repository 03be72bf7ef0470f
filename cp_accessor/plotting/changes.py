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
from .shapes import JUMPING, LOOKS, SLOW_SWING
from .style import BLUE, GREEN

_TITLE_WIDTH = 76  # characters that fit above one of two panels in a row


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
            band, label = found.limits.clip(found.fitted + np.c_[[-spread, spread]]), "± 1 sd"
        if band is not None and len(known):
            look = {"color": BLUE, "alpha": 0.2 * strength, "lw": 0, "label": label}
            ax.fill_between(x[known], *band[:, known], **look)
    if found.other is not None:
        known = np.isfinite(found.other)
        ax.plot(
            x[known], found.other[known], color=BLUE, lw=1.5, ls=":", label="fits about as well"
        )
    if _shape(fields) == "transition":
        marks.mark_transition(ax, x, fields)
    else:
        for before, after, jump in found.changes:
            marks.mark_change(ax, x, before, after if jump else None, strength)
    if "ci_start" in fields:
        marks.mark_intervals(ax, x, found.shown, fields, plan.settings.ci, strength)
    marks.mark_outliers(ax, x, found.shown, found.is_outlier)
    if fields["status"] != OK:
        return f"not tested: {STATUSES[fields['status']]}"
    scale = ["judged on a log scale"] * bool(fields.get("transformed"))
    if "n_changes" not in fields:
        return _title(_verdict(axis, question, fields, units), [*_pvalues(fields), *scale])
    sloped = "slope_after" in fields and plan.options["kind"] == "slope"
    counts = {"jump": jumps.sum(), "bend": (~jumps).sum()} if sloped else {"change": len(jumps)}
    words = " and ".join(f"{n} {what}{'s' * int(n > 1)}" for what, n in counts.items() if n)
    words = f"the strongest {words}" if words and fields["truncated"] else words or "no changes"
    return _title(words, scale)


def _shape(fields: Fields) -> str | None:
    return SHAPES[fields["shape"]] if "shape" in fields else None


def _title(claim: str, grounds: list[str]) -> str:
    """Put a claim above its grounds, in lines that break only between those."""
    lines = grounds[:1]
    for ground in grounds[1:]:
        joined = f"{lines[-1]}; {ground}"
        lines[-1:] = [joined] if len(joined) <= _TITLE_WIDTH else [lines[-1], ground]
    return "\n".join([claim, *lines])


def _pvalues(fields: Fields) -> list[str]:
    """Word the p-value of what the title claims, and then that against no change."""
    shape, own = _shape(fields), []
    if shape in JUMPING or (shape == "several" and fields["step"]):
        own = [marks.show_pvalue(fields, "pvalue_abrupt", "a gradual change")]
    elif shape in ("bend", "several"):
        own = [marks.show_pvalue(fields, "pvalue_bend", "a straight line")]
    null = "no trend" if "slope" in fields else "no change"
    return [*own, marks.show_pvalue(fields, "pvalue", null)]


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

    def date(name: str) -> str:
        return show_label(axis.labels[fields.get(name, 0)])

    step = size("step", 3)
    words = {
        "date": date("last_before"),
        "began": date("began"),
        "ended": date("ended"),
        "total": size("total", 3),
        "step": step,
        "before": size("slope_before", 2, unit=False),
        "after": f"{size('slope_after', 2)} {per}",
        "largest": f"a step of {step}" if fields.get("step") else "a bend",
    }
    grade = EVIDENCE[fields.get("evidence", 0)]
    if "slope" in fields:
        return f"{words['after']}: {'no significant' if grade == 'none' else f'a {grade}'} trend"
    if (shape := _shape(fields)) is None:
        is_step = fields["significant"]
        return LOOKS["step"].title.format(**words) if is_step else "no significant change"
    if shape in LOOKS:
        return LOOKS[shape].title.format(**words) + f", or {SLOW_SWING}" * (grade == "possible")
    if grade == "possible":
        return f"a possible change, which {SLOW_SWING} could explain"
    return "none: no significant change"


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
