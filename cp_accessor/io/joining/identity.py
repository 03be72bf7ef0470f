"""What files must agree on to be parts of one series, and the errors that name both sides."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ...containers.time.axis import TimeAxis, is_date_like, show_label

Part = TypeVar("Part")

MEMBER = "member"
_SAME_UNITS = {
    r"k|kelvins?|deg(rees?)?k(elvin)?": "K",
    r"c|°c|celsius|deg(rees?)?c(elsius)?": "degC",
    r"deg(rees?)?(n|north|e|east)?": "degrees",
    r"m|met(er|re)s?": "m",
    r"hpa|mb|mbar|millibars?": "hPa",
    r"mm(/d|/day|d-1|day-1)": "mm/day",
    r"kg(m-2s-1|/m2/s)": "kg m-2 s-1",
    r"m(/s|s-1)": "m/s",
    r"m[3³](/s|s-1)": "m3/s",
    r"%|percent": "%",
}
#: The shortest and longest step, in days, of values that stand for a calendar period.
_PERIODS = {"YS": (360, 366), "QS": (89, 92), "MS": (28, 31), "D": (0.95, 1.05), "": (0, 0.6)}
_WORDS = {"YS": "annual", "QS": "quarterly", "MS": "monthly", "D": "daily", "": "sub-daily"}


def same_units(one: str, other: str) -> bool:
    """Tell whether two spellings are of one unit."""

    def usual(text: str) -> str:
        bare = re.sub(r"[\s_*^.()\[\]]", "", text)
        return next((u for p, u in _SAME_UNITS.items() if re.fullmatch(p, bare, re.I)), bare)

    return one == other or usual(one) == usual(other)


@dataclass
class Agreement:
    """What the first file said of each thing, to hold the later ones to it."""

    seen: dict[Hashable, tuple[Path, Any]] = field(default_factory=dict)

    def differs(
        self, thing: Hashable, path: Path, value: Any, same: Callable[[Any, Any], bool]
    ) -> tuple[Path, Any] | None:
        """Give the earlier file and its value, if this one's is another."""
        first, known = self.seen.setdefault(thing, (path, value))
        return None if first == path or same(known, value) else (first, known)

    def units(self, name: Hashable, path: Path, units: str) -> None:
        """Raise if a column or variable was in other units before."""
        if units and (other := self.differs(("units", name), path, units, same_units)):
            raise ValueError(
                f"{name!r} is in {other[1]} in {other[0]} and in {units} in {path}. Convert one "
                "of them first."
            )

    def sampling(self, series: Iterable[Hashable], path: Path, labels: pd.Index) -> None:
        """Raise if a series was of other periods before: their values scatter differently."""
        rule = _period(labels)
        for name in series if rule is not None else ():
            if other := self.differs(("sampling", name), path, rule, str.__eq__):
                longer = next(period for period in _PERIODS if period in (other[1], rule))
                raise ValueError(
                    f"{other[0]} has {_WORDS[other[1]]} values and {path} has {_WORDS[str(rule)]} "
                    f"ones. To join them, give resample={longer!r}."
                )


def _period(labels: pd.Index) -> str | None:
    """Name the calendar period that nearly all of the first steps are."""
    distinct = labels[:40].dropna().unique().sort_values()
    if len(distinct) < 4 or not is_date_like(distinct):
        return None
    dates = TimeAxis(distinct).dates
    days = np.asarray(pd.TimedeltaIndex(dates[1:] - dates[:-1]) / pd.Timedelta(days=1))
    shares = {rule: np.mean((a <= days) & (days <= b)) for rule, (a, b) in _PERIODS.items()}
    return next((rule for rule, share in shares.items() if share > 0.9), None)


def disagreement(first: str, second: str, name: Hashable, shared: pd.Index) -> ValueError:
    """Build the error for two values at one time."""
    span = f"{show_label(shared.min())} to {show_label(shared.max())}"
    return ValueError(
        f"{first} and {second} give different values of {name!r} for the same times ({span}). If "
        "they are scenarios, runs or stations, give members=True to test each. If they are "
        "parts of one record, say which file holds with overlap='first' or overlap='last'."
    )


def by_member(
    parts: dict[Path, Part], variables: set[str], labels: Callable[[Part], pd.Index | None]
) -> dict[str, dict[Path, Part]]:
    """Group files whose names differ only in a variable's name or in the dates that they hold."""

    def label(path: Path) -> str:
        stem, times = path.stem, labels(parts[path])
        found = re.search(r"[_.-]?(?<!\d)(\d{4})(\d{0,8})-(\d{4})(\d{0,8})(?!\d)", stem)
        if found and len(found[2]) == len(found[4]) and times is not None and len(times):
            years = [getattr(end, "year", end) for end in (times.min(), times.max())]
            # A winter or a mean's last bound may lie in the next year.
            inside = all(int(found[1]) - 1 <= year <= int(found[3]) + 1 for year in years)
            stem = stem.replace(found[0], "") if inside else stem
        return "_".join(word for word in stem.split("_") if word not in variables) or stem

    names = {path: label(path) for path in parts}
    folders = len({path.parent for path in parts}) > 1 and len(set(names.values())) == 1
    members: dict[str, dict[Path, Part]] = defaultdict(dict)
    for path, part in parts.items():
        members[str(path.parent) if folders else names[path]][path] = part
    return members
