"""What `read` is asked to resample to, in the words of pandas."""

from __future__ import annotations

import re
from dataclasses import dataclass

from .. import checks

#: The share of a period that is needed by default. A mean needs four fifths, as a WMO normal does.
#: An extreme that lacks a twentieth is missed once in twenty.
HOWS = {"mean": 0.8, "sum": 1.0, "min": 0.95, "max": 0.95}
WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MONTH = "|".join(_MONTHS)
_SPELLINGS = {
    r"[YA]E?|AS|year(ly)?|annual": "YS",
    r"QE?|quarter(ly)?": "QS",
    r"ME?|month(ly)?": "MS",
    r"season(al)?": "QS-DEC",
    r"W|week(ly)?": "W-SUN",
    r"d|day|daily": "D",
    r"H|hour(ly)?": "h",
}


@dataclass(frozen=True)
class Rule:
    """Which periods, what is taken of each, and how much of it must be there."""

    periods: str  # a frequency of pandas
    how: str
    least: float

    @classmethod
    def of(cls, resample: str | None, how: str, min_coverage: float | None) -> Rule | None:
        """Check the keywords of `read`."""
        checks.one_of(*HOWS)("how", how)
        least = HOWS[how] if min_coverage is None else min_coverage
        if not (checks.is_number(least) and 0 <= least <= 1):
            raise checks.refusal("min_coverage", least, "a number from 0 to 1")
        if resample is None and (min_coverage is not None or how != "mean"):
            raise ValueError(f"{'min_coverage' if how == 'mean' else 'how'}= needs resample=.")
        return None if resample is None else cls(_frequency(resample), how, float(least))

    @property
    def unit(self) -> str:
        """The frequency without its multiple and its anchor, such as "YS" or "W"."""
        return self.periods.lstrip("0123456789").partition("-")[0]

    @property
    def noun(self) -> str:
        """What is taken of each period, in full and as CF's ``cell_methods`` has it."""
        return {"min": "minimum", "max": "maximum"}.get(self.how, self.how)

    @property
    def in_whole_months(self) -> bool:
        """Whether the periods are the same in every calendar."""
        return self.unit in ("YS", "QS", "MS")


def _frequency(rule: str) -> str:
    """Spell a rule as pandas does. Years, quarters and months are named by their starts."""
    name = str(rule).lstrip("0123456789")
    count = str(rule).removesuffix(name)
    name = next((usual for other, usual in _SPELLINGS.items() if re.fullmatch(other, name)), name)
    if ending := re.fullmatch(rf"([YAQ])E?-({_MONTH})", name):
        following = _MONTHS[(_MONTHS.index(ending[2]) + 1) % 12]
        name = f"{ending[1].replace('A', 'Y')}S-{following}"
    known = rf"[YQ]S(-({_MONTH}))?|MS|W-({'|'.join(WEEKDAYS)})|D|h|min"
    if not re.fullmatch(known, name) or count.startswith("0"):
        raise ValueError(
            "resample= must be YS (years), YS-OCT (years from October), QS-DEC (seasons), MS "
            f"(months), W, D, h or a multiple such as 10YS; got {rule!r}."
        )
    return count + name
