"""Values beyond a limit of detection: ``<0.5``, or 0.5 beside a ``<`` in a column of remarks.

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
from typing import Any

import numpy as np
import pandas as pd

from ...notes import warn
from ..formats import usgs
from ..lines import cite_cell
from ..options import Options
from .names import plain

#: The marks of a limit, and on which side of it the value lies.
SIDES = {"<": -1, "≤": -1, ">": 1, "≥": 1}
MARKS = "".join(SIDES) + "= "
#: What laboratories write for a value under a limit that they do not state.
UNSTATED = re.compile(r"[<≤].*|n\.?d\.?|b\.?d\.?l?\.?|lo[dq]|(non|not)[ -]?detect\w*", re.I)
#: A remark that the value beside it is a limit: the mark alone, or with letters as in ``<LOD``.
_REMARK = r"[<≤>≥]=? ?[A-Za-z.]{0,4}"


@dataclass
class Limits:
    """The limits that were met, by side, each under the float that stands for it."""

    met: dict[int, dict[float, float]] = field(default_factory=lambda: {-1: {}, 1: {}})
    unheeded: str = ""  # the place of the first remark whose value was read as a measurement
    dropped: bool = False  # whether a value beyond a limit was taken as missing

    def stand_in(self, mark: str, limit: float) -> float:
        """Give the float for a value beyond a limit."""
        beyond = float(np.nextafter(limit, SIDES[mark] * np.inf))
        self.met[SIDES[mark]][beyond] = limit
        return beyond

    def with_remarks(
        self, frame: pd.DataFrame, series: list[str], texts: list[str], options: Options
    ) -> pd.DataFrame:
        """Take values as limits where one of the ``texts`` marks them so, or warn that it does.

        The frame is indexed by line.
        """
        wanted = [name for name in series if not options.columns or name in options.asked]
        marked: dict[str, pd.Series[float]] = {}
        for name in texts:
            marks = _marks(frame[name])
            owners = [n for n in _named_after(str(name), series) or series if n in wanted]
            if marks.empty or not owners:
                continue
            place = cite_cell(marks.iloc[0], marks.index[0], name)
            if not options.censor:
                self.unheeded = self.unheeded or place
                continue
            if len(owners) > 1 or owners[0] in marked:
                raise ValueError(
                    f"{place} marks a detection limit, but of which values is in doubt. Name each "
                    f"such column after its values, as in '{owners[0]}_remark'"
                    + ("." if owners[0] in marked else ", or choose them with columns=.")
                )
            values = frame[owners[0]].astype(float)
            if len(lacking := marks.index[values[marks.index].isna()]):
                raise ValueError(
                    f"Line {lacking[0]} marks a detection limit in {name!r}, but {owners[0]!r} has "
                    "no value there. Write the limit in its place."
                )
            # A value may carry the mark itself as well, and then stands in for its limit already.
            limits = values[marks.index].replace(self.met[-1] | self.met[1])
            values[marks.index] = list(map(self.stand_in, marks, limits))
            marked[owners[0]] = values
        return frame.assign(**marked) if marked else frame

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


def _marks(column: pd.Series[Any]) -> pd.Series[str]:
    """Give the marks of a limit that a column of text holds, under their lines."""
    cells = pd.Series(column.dropna().unique()).astype(str)
    marks = {cell: cell.strip()[0] for cell in cells[cells.str.strip().str.fullmatch(_REMARK)]}
    return (
        (column[column.isin(list(marks))] if marks else column.iloc[:0]).astype(object).map(marks)
    )


def _named_after(remark: str, series: list[str]) -> list[str]:
    """Give the series in a remark's name, as in ``NO3_rmk``, or the USGS's p00600 for r00600."""

    def words(name: str) -> set[str]:
        coded = re.fullmatch(f"{usgs.VALUE_NAME}|{usgs.REMARK_NAME}", name.lower())
        return {name[1:]} if coded else set(plain(name).split())

    own = words(remark)
    found = {name: len(words(name)) for name in series if words(name) and words(name) <= own}
    return [name for name, count in found.items() if count == max(found.values())]


def _described(name: Hashable, side: int, limits: pd.Series[float], count: int) -> str:
    which = "raised to the highest" if side < 0 else "lowered to the lowest"
    limit = f", {limits.iloc[0]:g}" if limits.nunique() == 1 else " of their series"
    return f"{len(limits):,} of {count:,} values of {name!r} were {which} limit{limit}"
