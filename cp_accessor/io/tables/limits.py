"""Values beyond a limit of detection: ``<0.5``, or 0.5 beside a ``<`` in a column of remarks.

Limits fall as laboratories improve. Dropping such values, or putting each limit in their place,
then makes a trend where there is none. Raising everything below the highest limit to that limit
treats all years alike, so tests of ranks stay valid.

The highest limit is known only once all files are joined. Until then ``<0.5`` is held as the float
just below 0.5, which no measurement is written as.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...notes import warn
from ..formats import usgs
from ..lines import cite_cell
from ..options import Options
from .names import is_remark, plain

#: The marks of a limit, and on which side of it the value lies.
SIDES = {"<": -1, "≤": -1, ">": 1, "≥": 1}
_NOT_DETECTED = r"n\.?d\.?|b\.?d\.?l?\.?|lo[dq]|(?:(?:non|not|below)[ -]?|un)detect\w*(?: limit)?"
#: What laboratories write for a value under a limit that they do not state.
UNSTATED = re.compile(rf"[<≤].*|(?-i:UJ?)|{_NOT_DETECTED}", re.I)
#: A remark that the value beside it is a limit: the mark alone, or with letters as in ``<LOD``.
_REMARK = re.compile(r"[<≤>≥]=? ?[A-Za-z.]{0,4}")
#: Letters and words that say the same as ``<``. A small ``u`` means "unreliable" in statistics.
_UNDETECTED = re.compile(rf"UJ?|(?i:{_NOT_DETECTED})")
_LETTERED = re.compile(rf"(.*\d) ?(?:{_UNDETECTED.pattern})")


def split_limit(cell: str) -> tuple[str, str]:
    """Give the mark and the number of ``<0.5`` or ``0.5 U``. Any other cell has an empty mark."""
    if cell[:1] in SIDES:
        return cell[0], cell[1:].lstrip("= ")
    lettered = _LETTERED.fullmatch(cell) if len(cell) < 50 else None
    return ("<", lettered[1]) if lettered else ("", cell)


@dataclass
class Limits:
    """The limits that were met, by side, each under the float that stands for it."""

    met: dict[int, dict[float, float]] = field(default_factory=lambda: {-1: {}, 1: {}})
    unheeded: str = ""  # the warning about the first remark that was not heeded
    dropped: bool = False  # whether a value beyond a limit was taken as missing

    def stand_in(self, mark: str, limit: float) -> float:
        """Give the float for a value beyond a limit."""
        beyond = float(np.nextafter(limit, SIDES[mark] * np.inf))
        self.met[SIDES[mark]][beyond] = limit
        return beyond

    def with_remarks(
        self,
        frame: pd.DataFrame,
        series: list[str],
        texts: list[str],
        options: Options,
        is_gap: Callable[[str], bool],
    ) -> pd.DataFrame:
        """Take values as limits where one of the ``texts`` marks them so, or warn that it does.

        The frame is indexed by line. Letters count only in a column that is named as remarks are,
        as ``ND`` is also a state, and not if ``is_gap`` says that they stand for no data.
        """
        wanted = [name for name in series if not options.columns or name in options.asked]
        marked: dict[str, pd.Series[float]] = {}
        for name in texts:
            remarks = _limit_remarks(frame[name], is_gap, letters=is_remark(name))
            if remarks.empty:
                continue
            owners = [n for n in _named_after(str(name), series) or series if n in wanted]
            if not owners:
                continue
            place = cite_cell(remarks.iloc[0], remarks.index[0], name)
            if not options.censor:
                self.unheeded = self.unheeded or (
                    f"{place} marks a value as a detection limit, but that was not heeded. A limit "
                    "that moves then passes for a change. To censor all values at one limit, give "
                    f"censor=True.{_unless_meant_otherwise(remarks.iloc[0])}"
                )
                continue
            if len(owners) > 1 or owners[0] in marked:
                raise ValueError(
                    f"{place} marks a detection limit, but of which values is in doubt. Name each "
                    f"such column after its values, as in '{owners[0]}_remark'"
                    + ("." if owners[0] in marked else ", or choose them with columns=.")
                )
            values = frame[owners[0]].astype(float)
            signed = remarks.str[0].isin(list(SIDES))
            beside = values[remarks.index]
            # Some laboratories write 0 for what they did not detect, and that is no limit.
            if len(lacking := remarks[beside.isna() | (~signed & (beside <= 0))]):
                line = lacking.index[0]
                found = "no value" if np.isnan(beside[line]) else f"{beside[line]:g}"
                raise ValueError(
                    f"Line {line} marks a detection limit in {name!r}, but {owners[0]!r} has "
                    f"{found} there. Write the limit in its place."
                    + _unless_meant_otherwise(lacking.iloc[0])
                )
            # A value may carry the mark itself as well, and then stands in for its limit already.
            limits = beside.replace(self.met[-1] | self.met[1])
            marks = remarks.str[0].where(signed, "<")
            values[remarks.index] = list(map(self.stand_in, marks, limits))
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


def _limit_remarks(
    column: pd.Series[Any], is_gap: Callable[[str], bool], *, letters: bool
) -> pd.Series[str]:
    """Give the cells of a column of text that mark a limit, under their lines."""
    cells = {cell: cell.strip() for cell in column.dropna().unique() if isinstance(cell, str)}
    found = {
        cell: text
        for cell, text in cells.items()
        if _REMARK.fullmatch(text) or (letters and _UNDETECTED.fullmatch(text) and not is_gap(text))
    }
    marked = column[column.isin(list(found))] if found else column.iloc[:0]
    return marked.astype(object).map(found)


def _unless_meant_otherwise(remark: str) -> str:
    """Say how to pass over letters, which other agencies use for "unchecked" or "no data"."""
    if remark[0] in SIDES:
        return ""
    return f" If {remark!r} means something else, give na_values={remark!r} to ignore the remark."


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
