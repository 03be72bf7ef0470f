"""Values beyond a limit of detection, such as ``<0.5``.

Limits fall as laboratories improve. Dropping such values, or putting each limit in their place,
then makes a trend where there is none. Raising everything below the highest limit to that limit
treats all years alike, so tests of ranks stay valid.

The highest limit is known only once all files are joined. Until then ``<0.5`` is held as the float
just below 0.5, which no measurement is written as.
"""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...notes import warn

#: The marks of a limit, and on which side of it the value lies.
SIDES = {"<": -1, "≤": -1, ">": 1, "≥": 1}
MARKS = "".join(SIDES) + "= "
#: What laboratories write for a value under a limit that they do not state.
UNSTATED = re.compile(r"[<≤].*|n\.?d\.?|b\.?d\.?l?\.?|lo[dq]|(non|not)[ -]?detect\w*", re.I)


@dataclass
class Limits:
    """The limits that were met, by side, each under the float that stands for it."""

    met: dict[int, dict[float, float]] = field(default_factory=lambda: {-1: {}, 1: {}})

    def stand_in(self, mark: str, limit: float) -> float:
        """Give the float for a value beyond a limit."""
        beyond = float(np.nextafter(limit, SIDES[mark] * np.inf))
        self.met[SIDES[mark]][beyond] = limit
        return beyond

    def censored(self, frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        """Censor each series at its highest lower limit and its lowest upper one, and say so."""
        groups = np.zeros(len(frame), int)
        if keys:
            groups = frame.groupby(keys, dropna=False, observed=True).ngroup().to_numpy()
        frame, changes = frame.copy(), []
        for name in frame.select_dtypes("float"):
            for side, met in self.met.items():
                limits = (
                    frame[name].map(met).groupby(groups).transform("max" if side < 0 else "min")
                )
                beyond = side * (frame[name].to_numpy() - limits.to_numpy(float)) > 0
                if beyond.any():
                    frame[name] = np.where(beyond, limits, frame[name])
                    changes.append(_described(name, side, limits[beyond], frame[name].count()))
        if changes:
            more = f"; and {len(changes) - 5} more" * (len(changes) > 5)
            warn(
                f"Censored: {'; '.join(changes[:5])}{more}. Tests of ranks stay valid, but means, "
                "steps and slopes are those of the censored values."
            )
        return frame


def _described(name: Hashable, side: int, limits: pd.Series[float], count: int) -> str:
    which = "raised to the highest" if side < 0 else "lowered to the lowest"
    limit = f", {limits.iloc[0]:g}" if limits.nunique() == 1 else " of their series"
    return f"{len(limits):,} of {count:,} values of {name!r} were {which} limit{limit}"
