"""The words and the colour of each shape, for titles, legends and the command's summary."""

from __future__ import annotations

from typing import NamedTuple

from .style import BLUE, GREEN, ORANGE, PINK, SKY, VERMILION, YELLOW


class Look(NamedTuple):
    """How a shape is shown."""

    meaning: str
    title: str  # of one series; `changes.py` fills in the braces
    colour: str
    #: The fields that sum up many series of this shape, each with its name in words.
    summed_up_by: tuple[tuple[str, str], ...] = ()
    #: What a panel's legend says of its date.
    dating: str = ""


SLOW_SWING = "a slow swing"
_YEAR, _STEP = ("first_after", "Year of change"), ("step", "Step")

#: The shapes of a series that has changed. Gradual ones are cool, and abrupt ones warm.
LOOKS = {
    "trend": Look(
        "a straight trend", "trend: {after}", SKY, (("slope_after", "Slope"),), "no date"
    ),
    "bend": Look(
        "a change of slope, with no jump",
        "bend after {date}: from {before} to {after}",
        BLUE,
        (_YEAR, ("slope_after", "Slope after it")),
    ),
    "transition": Look(
        "a gradual move between two steady levels",
        "transition of {total} from {began} to {ended}",
        GREEN,
        (("began", "Year it began"), ("ended", "Year it ended"), ("total", "Size")),
        "half way",
    ),
    "step": Look(
        "a jump between two levels", "step of {step} after {date}", VERMILION, (_YEAR, _STEP)
    ),
    "step_and_trend": Look(
        "a jump and a trend",
        "step and trend: {step} after {date}, then {after}",
        ORANGE,
        (_YEAR, _STEP),
    ),
    "several": Look(
        "several jumps or bends", "several changes: the largest is {largest} after {date}", PINK
    ),
    "unclear": Look(
        "changed, but gradual and abrupt fit about as well",
        "unclear: a step of {step} after {date}, or {after}",
        YELLOW,
    ),
}
#: The shapes that always have a jump. ``several`` may have one too.
JUMPING = ("step", "step_and_trend")
#: The shapes whose ends are steady, and whose slopes are therefore 0.
LEVEL = ("step", "transition")


def in_words(shape: str) -> str:
    """Write a shape's name for a legend."""
    return shape.replace("_", " ")
