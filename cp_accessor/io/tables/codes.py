"""Blank a table's missing-value codes: the user's, those that it declares, and runs of nines."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from ..._typing import Array
from ...notes import warn
from ...series.codes import lies_far, runs_of_nines
from ..formats import usgs
from ..options import Options
from .limits import SIDES, Limits, split_limit
from .notes import Declared, calls_missing


def _apart(codes: set[float], values: Array) -> list[float]:
    """Give those of some codes that a column has far from its measurements, or below its zero."""
    coded = np.isin(values, list(codes)) if codes else np.zeros(0, bool)
    if not coded.any() or len(rest := values[~coded & np.isfinite(values)]) < 2:
        return []
    met = zip(*np.unique(values[coded], return_counts=True), strict=True)
    return [c for c, count in met if lies_far(c, rest) or (count > 1 and c < 0 <= rest.min())]


@dataclass
class Codes:
    """The missing codes of one file and how often each was met, and the units that it states."""

    options: Options
    remarks: list[str] = field(default_factory=list)
    met: Counter[str] = field(default_factory=Counter)
    units: dict[str, str] = field(default_factory=dict)
    limits: Limits = field(default_factory=Limits)

    def _is_given(self, cell: str) -> bool:
        patterns = (code for code in self.options.na_values if code.strip("*"))
        return cell in self.options.na_values or any(fnmatchcase(cell, code) for code in patterns)

    def stands_for_gap(self, cell: str) -> bool:
        """Tell whether the user or the file says that a word means a missing value."""
        return (
            self._is_given(cell)
            or cell in usgs.GAP_WORDS
            or (not (cell[0].isdigit() or cell[0] in SIDES) and calls_missing(cell, self.remarks))
        )

    def is_gap(self, cell: str) -> bool:
        """Do as `stands_for_gap`, for a word among numbers, and keep a record of it."""
        found = self.stands_for_gap(cell)
        self.met.update({repr(cell): 0} if found and not self._is_given(cell) else {})
        self.limits.dropped |= found and bool(split_limit(cell)[0])
        return found

    def mask(self, frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
        """Set the codes in these columns missing, and say which ones the user did not name."""
        declared = Declared.by([] if self.options.keep_codes else self.remarks)
        given = self.options.missing_numbers
        columns = {name: frame[name].to_numpy() for name in names}
        changed: dict[str, Array] = {}

        def blank(name: str, code: float, *, tell: bool = True) -> None:
            values = columns[name]
            with np.errstate(over="ignore"):
                hit = values == (values.dtype.type(code) if values.dtype.kind == "f" else code)
            if hit.any():
                columns[name] = changed[name] = np.where(hit, np.nan, values)
                self.met.update({f"{code:.7g}": int(hit.sum())} if tell else {})

        for name in columns:
            for code in (*given, *declared.sure):
                blank(name, code, tell=code not in given)
            for code in sorted(declared.likely, key=abs, reverse=True):
                rest = columns[name][columns[name] != code]
                if not ((rest < code).any() and (rest > code).any()):
                    blank(name, code)
            for code in _apart(declared.mentioned, columns[name]):
                blank(name, code)
            below = columns[name][columns[name] < 0] if declared.negative else np.empty(0)
            if len(below) > 1 and np.ptp(below) == 0:
                blank(name, below[0])
        suspects = {n: runs_of_nines(v) for n, v in columns.items() if not self.options.keep_codes}
        counts: Counter[float] = sum(suspects.values(), Counter())
        coded = counts.total() > 1 or bool(self.met)
        lone = []
        for name, found in suspects.items():
            for code in found:
                if counts[code] > 1 or (coded and code <= -99):
                    blank(name, code)
                elif code <= -99:
                    lone.append(f"{code:.7g} in {name!r}")
        if lone:
            warn(f"The one {lone[0]} was kept. If it is a missing code, name it with na_values=.")
        return pd.DataFrame(dict(frame.items()) | changed, frame.index) if changed else frame
