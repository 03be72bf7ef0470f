"""Blank a table's missing-value codes: the user's, those that it declares, and runs of nines."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from ..._typing import Array
from ...notes import warn
from ...series.codes import looks_like_code, nines, runs_of_nines
from ..options import Options

_GAP = (
    r"(?:missing|no[ _-]?(?:data|value|reading|record|observation|measurement)|fill[ _]?value"
    r"|not (?:available|measured|recorded|observed)|unavailable|undefined|absent|invalid|gaps?\b"
    r"|without (?:an? )?(?:data|value|reading|record|observation|measurement)|fehl(?:wert|kenn|end)"
    r"|manquant|ontbre|faltante|ausente|mancant|sin dato|sem dado|\bn/?a\b|\bnan\b)"
)
_CODE = r"(?<![\w.,/-])(?<!\d:)[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?(?![\w/%]|[-:.,]\d)"
_LINK = (
    r"(?:[\s_:=,;'\"()]|values?|data|codes?|flag|indicator|marker|is|are|as|by|with|to|set|an?|the"
    r"|marked|coded|denoted|indicated|shown|given|flagged|represented|written|marks|means|denotes"
    r"|indicates|represents|stands|for|if|when|days?|months?|years?){1,24}+"
)
_STATED = re.compile(rf"{_GAP}\w*+{_LINK}({_CODE})(?! ?(?:%|days|months|years|values|of\b))", re.I)
_STATED_FIRST = re.compile(rf"({_CODE}){_LINK}{_GAP}", re.I)
_BY_SIGN = re.compile(rf"{_GAP}.{{0,80}}\bnegative\b|\bnegative\b.{{0,60}}{_GAP}", re.I)
#: Why the U.S. Geological Survey has no value: ice, a broken gauge, out of season and so on.
_GAUGE_WORDS = ("Ice", "Eqp", "Ssn", "Dis", "Bkw", "Mnt", "Rat", "Fld", "Tst")


@dataclass
class Codes:
    """The missing codes of one file and how often each was met, and the units that it states."""

    options: Options
    remarks: list[str] = field(default_factory=list)
    met: Counter[str] = field(default_factory=Counter)
    units: dict[str, str] = field(default_factory=dict)

    def _is_given(self, cell: str) -> bool:
        patterns = (code for code in self.options.na_values if code.strip("*"))
        return cell in self.options.na_values or any(fnmatchcase(cell, code) for code in patterns)

    def stands_for_gap(self, cell: str) -> bool:
        """Tell whether the user or the file says that a word means a missing value."""
        alone = re.compile(rf"(?<![\w<>]){re.escape(cell)}(?!\w)")
        clauses = (part for line in self.remarks for part in re.split(r"[;,] |\. ", line))
        declared = (alone.search(part) and re.search(_GAP, part, re.I) for part in clauses)
        return (
            self._is_given(cell)
            or cell in _GAUGE_WORDS
            or (not cell[0].isdigit() and any(declared))
        )

    def is_gap(self, cell: str) -> bool:
        """Do as `stands_for_gap`, for a word among numbers, and keep a record of it."""
        found = self.stands_for_gap(cell)
        self.met.update({repr(cell): 0} if found and not self._is_given(cell) else {})
        return found

    def _declared(self) -> tuple[set[float], set[float]]:
        """Give the codes that hold anywhere, and those that hold outside a column's range."""
        sure, likely = set(), set()
        for line in (line[:500] for line in self.remarks):
            of_gaps = bool(re.search(_GAP, line, re.I))
            alone = bool(re.fullmatch(rf"\s*{_CODE}[\s,;]*", line, re.I))
            stated = _STATED.findall(line) + _STATED_FIRST.findall(line) if of_gaps else []
            # "9 = missing" explains a flag, and "missing values: 12" counts them.
            other = re.search(
                r"(?i)qualit|flag|number of|count|\d missing|(values|days|data) ?:", line
            )
            for text in re.findall(_CODE, line, re.I):
                value = float(text.replace(",", "."))
                coded, plainly = looks_like_code(value), text in stated or alone
                if (plainly and (coded or value < 0)) or (of_gaps and coded and value < 0):
                    sure.add(value)
                elif (
                    (text in stated and not other)
                    or (of_gaps and (value < 0 or coded))
                    or (value < 0 and nines(value) > 2)
                ):
                    likely.add(value)
        return sure, likely

    def mask(self, frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
        """Set the codes in these columns missing, and say which ones the user did not name."""
        sure, likely = (set(), set()) if self.options.keep_codes else self._declared()
        negative = not self.options.keep_codes and any(map(_BY_SIGN.search, self.remarks))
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
            for code in (*given, *sure):
                blank(name, code, tell=code not in given)
            for code in sorted(likely, key=abs, reverse=True):
                rest = columns[name][columns[name] != code]
                if not ((rest < code).any() and (rest > code).any()):
                    blank(name, code)
            below = columns[name][columns[name] < 0] if negative else np.empty(0)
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
