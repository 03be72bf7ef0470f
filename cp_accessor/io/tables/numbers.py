"""Read cells as numbers, in the spelling that the whole file agrees on."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np
import pandas as pd

from ...notes import warn
from ..lines import and_more, cite_cell
from .cells import MARK, MISSING, shape, without_note
from .codes import Codes
from .limits import SIDES, UNSTATED, split_limit

#: The cells of some columns, each under the number of a line that has it.
Cells = Mapping[str, Mapping[int, str]]

_NUMBER = re.compile(r"(?!.*[.,]{2})[+-]?(?:[\d.,]*\d[.,]?(?:e[+-]?\d+)?|inf(?:inity)?)", re.I)
_DATE = re.compile(r"\d\d?\.\d\d?\.(?:\d\d|\d{4})|\d{4}\.\d\d?\.\d\d?")
_LETTER = re.compile(r"(?<=\d) ?[abeprsuAEPRS]$")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:\{other}\d*)?")
    for mark, other in (".,", ",.")
}


@lru_cache(maxsize=4096)
def bare(cell: str) -> str:
    """Strip what spreadsheets and agencies put around and into a number."""
    text = MARK.sub("", unicodedata.normalize("NFKC", cell).replace("\u2212", "-").strip())
    text = re.sub(r"^'|[$€£%]|(?<=\d)[\s'\u2019](?=\d{3}(?!\d))", "", text).strip()
    return re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text)


@lru_cache(maxsize=4096)
def _is_number(blurred: str) -> bool:
    text = bare(blurred)
    return len(text) < 400 and bool(_NUMBER.fullmatch(text)) and not _DATE.fullmatch(text)


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under one decimal mark or the other."""
    return _is_number(shape(cell))


def holds_numbers(cells: Iterable[str]) -> bool:
    """Tell whether most of the cells that are not gaps are numbers, or limits such as ``<31``."""
    votes = [is_number(split_limit(cell)[1]) for cell in cells if not MISSING.fullmatch(cell)]
    return 2 * sum(votes) > len(votes) or not votes


class AmbiguousMarkError(ValueError):
    """Every number reads both with a decimal point and with a decimal comma."""


def decimal_mark(columns: Cells, separator: str, remarks: Iterable[str] = ()) -> str | None:
    """Tell the decimal mark from cells that can be read in one way only; None if none has one."""
    proof: dict[str, str] = {}
    doubt, default, doubted = "", None, ""
    for name, cells in columns.items():
        shapes = {shape(split_limit(cell)[1]): line for line, cell in reversed(list(cells.items()))}
        numbers = {bare(text): line for text, line in shapes.items() if _is_number(text)}
        numbers.pop("-999", None)  # a code, whatever the spelling of the values
        for mark, other in (".,", ",."):
            marked = {text: line for text, line in numbers.items() if mark in text}
            for text, line in marked.items():
                place = cite_cell(cells[line], line, name)
                if not _GROUPED[mark].fullmatch(text):
                    proof.setdefault(mark if text.count(mark) == 1 else "", place)
                elif text.count(mark) > 1:
                    proof.setdefault(other, place)
                elif mark == "," or separator == ";" or (separator != "," and marked != numbers):
                    doubt, doubted = doubt or place, doubted + mark
                else:
                    default = "."
    proof.pop("", None)
    if len(proof) == 2:
        raise ValueError(f"The file mixes decimal marks: {proof['.']} and {proof[',']}.")
    if not proof and doubt:
        # A title that gives a latitude, say, is written as the table is.
        written = set(
            re.findall(
                r"(?<![\w.,])(?:\d+([.,])(?:\d\d?|\d{4,})|-9{3,}(\.)0+)(?![\w.,])",
                " ".join(remarks),
            )
        )
        if {"".join(marks) for marks in written} == {"."} and "," not in doubted:
            return "."
        raise AmbiguousMarkError(
            f"{doubt} is ambiguous: the mark may separate thousands. Give decimal='.' or "
            "decimal=','."
        )
    return next(iter(proof), default)


def _value(cell: str, mark: str) -> float | None:
    thousands, text = "," if mark == "." else ".", bare(cell)
    if not _NUMBER.fullmatch(text) or (
        thousands in text and not _GROUPED[thousands].fullmatch(text)
    ):
        return None
    try:
        return float(text.replace(thousands, "").replace(mark, "."))
    except ValueError:
        return None


def _limit(cell: str, mark: str) -> float | None:
    side, number = split_limit(cell)
    return _value(number, mark) if side else None


def _refusal(cell: str, place: str, mark: str) -> ValueError:
    """Say why a cell cannot be read, and give a way on that does not bias the series."""
    if is_number(cell):
        return ValueError(f"{place} is not a number with the decimal mark {mark!r}.")
    harm = "Leaving such values out would bias the series, and a limit that moves would pass for "
    if _limit(cell, mark) is not None:
        return ValueError(
            f"{place} lies beyond a detection limit. {harm}a change. To censor all values at the "
            f"{'highest' if SIDES[split_limit(cell)[0]] < 0 else 'lowest'} limit, give censor=True."
        )
    if UNSTATED.fullmatch(cell):
        return ValueError(
            f"{place} is not a number. If it means below a detection limit, write the limit in its "
            f"place, as in <0.5, and give censor=True. {harm}a change. If it means no data, give "
            f"na_values={cell[:40]!r}."
        )
    return ValueError(
        f"{place} is not a number. To take it as missing, give na_values={cell[:40]!r}; or choose "
        "other columns with columns=."
    )


def to_numbers(
    column: pd.Series[str], mark: str, codes: Codes, *, last: bool = False
) -> pd.Series[float]:
    """Read a column of text. A cell that is neither a number nor a gap is an error.

    In a table's ``last`` column, a note may follow a value.
    """
    values, column = np.full(len(column), np.nan), column.astype(object)
    if mark == ".":
        values[:] = pd.to_numeric(column, errors="coerce")
    left = np.isnan(values) & column.notna().to_numpy()
    places, distinct = pd.factorize(column[left])
    spellings = [str(cell).strip() for cell in distinct]
    few_letters = 2 * sum(bool(_LETTER.search(str(cell))) for cell in column[left]) < column.count()
    read, noted = [], []

    def place(i: int) -> str:
        return cite_cell(spellings[i], column.index[left][np.argmax(places == i)], str(column.name))

    for i, cell in enumerate(spellings):
        value = np.nan if MISSING.fullmatch(cell) else _value(cell, mark)
        if value is None and codes.is_gap(cell):
            value = np.nan
        if value is None and few_letters:
            value = _value(_LETTER.sub("", cell), mark)
        if value is None and (limit := _limit(cell, mark)) is not None:
            if not codes.options.censor:
                raise _refusal(cell, place(i), mark)
            value = codes.limits.stand_in(split_limit(cell)[0], limit)
        if value is None and last and (text := without_note(cell)):
            value = np.nan if MISSING.fullmatch(text) else _value(text, mark)
            noted.append(i)
        if value is None:
            raise _refusal(cell, place(i), mark)
        read.append(value)
    if noted:
        more = and_more(len(noted) - 1)
        warn(f"The note after the value was left out of {place(noted[0])}{more}.")
    values[left] = np.array(read, float)[places]
    whole = len(values) and (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
    return pd.Series(values.astype(np.int64) if whole else values, column.index, name=column.name)
