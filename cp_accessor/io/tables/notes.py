"""What the notes above and below a table say of its missing-value codes."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ...series.codes import looks_like_code, near_nines, nines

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
_STATED_FIRST = re.compile(rf"({_CODE})(?![;,] ){_LINK}{_GAP}", re.I)
_BY_SIGN = re.compile(rf"{_GAP}.{{0,80}}\bnegative\b|\bnegative\b.{{0,60}}{_GAP}", re.I)
#: Wordings that can only define a code. "2 days missing" and "missing: 12" may be counts.
_DEFINED = re.compile(
    rf"{_GAP}.{{0,20}}\b(?:value|code|indicator|marker|marked|coded|denoted|indicated|shown|given"
    rf"|represented|written|set)\b(?:[\s:='\"]|is|as|by|with|to|an?)*+({_CODE})(?! ?\w)"
    rf"|(?:(?:fill|no.?data|missing)[ _]?value|fehl(?:wert|kennung))[\s:=]*({_CODE})"
    rf"|({_CODE})['\"]? ?(?:=|:|marks|means|denotes|indicates|represents|stands for)"
    rf"(?:{_LINK})?{_GAP}",
    re.I,
)
_OF_FLAGS = re.compile(r"qualit|flag|number of|count", re.I)  # "9 = missing" explains a flag


@dataclass
class Declared:
    """The numbers in some notes that may be codes, by how firmly the notes say so."""

    #: Codes wherever they stand.
    sure: set[float] = field(default_factory=set)
    #: Codes unless they lie between other values of their column.
    likely: set[float] = field(default_factory=set)
    #: Codes only where they lie far from the other values, as a note has many other numbers.
    mentioned: set[float] = field(default_factory=set)
    #: Whether any negative number is said to be one.
    negative: bool = False

    @classmethod
    def by(cls, notes: Iterable[str]) -> Declared:
        """Read the lines of a file that are no part of a table."""
        found = cls()
        for line in notes:
            found.negative |= bool(_BY_SIGN.search(line))
            found._add(line[:500])
        return found

    def _add(self, line: str) -> None:
        of_gaps = bool(re.search(_GAP, line, re.I))
        alone = bool(re.fullmatch(rf"\s*{_CODE}[\s,;]*", line, re.I))
        stated = _STATED.findall(line) + _STATED_FIRST.findall(line) if of_gaps else []
        explains = of_gaps and not _OF_FLAGS.search(line)
        defined = ["".join(groups) for groups in _DEFINED.findall(line)] if explains else []
        for text in re.findall(_CODE, line, re.I):
            value = float(text.replace(",", "."))
            coded, plainly = looks_like_code(value), text in stated or alone
            if (plainly and (coded or value < 0)) or (of_gaps and coded and value < 0):
                self.sure.add(value)
            elif text in defined or (of_gaps and coded) or (value < 0 and nines(value) > 2):
                self.likely.add(value)
            elif text in stated or (of_gaps and value < 0) or near_nines(np.array(value)):
                self.mentioned.add(value)


def calls_missing(word: str, notes: Iterable[str]) -> bool:
    """Tell whether some clause of the notes has this word beside one for a missing value."""
    alone = re.compile(rf"(?<![\w<>]){re.escape(word)}(?!\w)")
    clauses = (part for line in notes for part in re.split(r"[;,] |\. ", line))
    return any(alone.search(part) and re.search(_GAP, part, re.I) for part in clauses)
