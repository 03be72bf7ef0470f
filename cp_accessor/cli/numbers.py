"""Read a table's cells as numbers, in the spelling that the whole file agrees on."""

from __future__ import annotations

import argparse
import contextlib
import re

import pandas as pd

_MISSING = r"|na|n/a|n\.a\.|nan|null|none|nil|missing|<na>|#n/a|\*+|[-\u2013\u2014]+|\.+|\?"
_NUMBER = r"[+-]?(?:[\d.,]*\d[.,]?(?:e[+-]?\d+)?|inf(?:inity)?)"
_DATE = r"\d\d?\.\d\d?\.(?:\d\d|\d{4})|\d{4}\.\d\d?\.\d\d?"


def missing_numbers(codes: list[str]) -> list[float]:
    """Give those of the user's missing-value codes that are numbers."""
    found = []
    for code in codes:
        with contextlib.suppress(ValueError):
            found.append(float(code.replace(",", ".")))
    return found


def _bare(text: pd.Series[str]) -> pd.Series[str]:
    """Strip what spreadsheets put around and into a number."""
    text = (
        text.str.normalize("NFKC")
        .str.replace("\u2212", "-")
        .str.replace(r"^'|[$€£%]|(?<=\d)[\s'\u2019](?=\d{3}(?!\d))", "", regex=True)
    )
    return text.str.strip().str.replace(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", regex=True)


def _grouped(mark: str) -> str:
    """Match a number in which this mark could separate thousands."""
    other = "," if mark == "." else r"\."
    return rf"[+-]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:{other}\d*)?"


def _decimal_mark(columns: dict[str, pd.Series[str]], separator: str) -> str:
    """Tell the decimal mark from cells that can be read in one way only."""
    proof: dict[str, str] = {}
    doubt = None
    for name, text in columns.items():
        for mark, other in (".,", ",."):
            marked = text[text.str.contains(mark, regex=False)]
            grouped = marked.str.fullmatch(_grouped(mark))
            if not grouped.all():
                proof.setdefault(mark, _place(marked[~grouped], name))
            elif (marked.str.count(re.escape(mark)) > 1).any():
                proof.setdefault(other, _place(marked, name))
            elif len(marked) and (
                mark == "," or separator == ";" or (separator != "," and len(marked) < len(text))
            ):
                doubt = doubt or _place(marked, name)
    if len(proof) == 2:
        raise ValueError(f"The file mixes decimal marks: {proof['.']} and {proof[',']}.")
    if not proof and doubt:
        raise ValueError(
            f"{doubt} is ambiguous: the mark may separate thousands. Give --decimal . or "
            "--decimal ,"
        )
    return next(iter(proof), ".")


def _place(cells: pd.Series[str], name: str) -> str:
    return f"{cells.iloc[0]!r} (line {cells.index[0]}, column {name!r})"


def read_columns(
    table: pd.DataFrame, separator: str, arguments: argparse.Namespace
) -> pd.DataFrame:
    """Turn the columns that hold numbers into floats; keys, dates and words stay text."""
    wanted = arguments.var and {*arguments.var, *(arguments.x or [])}
    out, numeric = {}, {}
    for name in table:
        cells = table[name]
        if name in (arguments.by or []):
            out[name] = cells.where(cells != "")
            continue
        missing = cells.str.fullmatch(_MISSING, case=False) | cells.isin(arguments.na_values)
        out[name], text = cells.mask(missing), _bare(cells[~missing])
        readable = text.str.fullmatch(_NUMBER, case=False) & ~text.str.fullmatch(_DATE)
        if readable.all() and not (
            len(text) and text.str.fullmatch(r"\d\d\.\d{4}").all() and name == table.columns[0]
        ):
            numeric[name] = text
        elif readable.mean() > 0.5 and not readable.all() and (not wanted or name in wanted):
            raise ValueError(
                f"{_place(cells[~missing][~readable], name)} is not a number. If it stands for a "
                "missing value, name it with --na-values."
            )
    mark = arguments.decimal or _decimal_mark(numeric, separator)
    thousands = "," if mark == "." else "."
    for name, text in numeric.items():
        values = pd.to_numeric(
            text.str.replace(thousands, "").str.replace(mark, "."), errors="coerce"
        )
        misfit = values.isna() | (
            text.str.contains(thousands, regex=False) & ~text.str.fullmatch(_grouped(thousands))
        )
        if misfit.any():
            raise ValueError(
                f"{_place(text[misfit], name)} is not a number with the decimal mark {mark!r}."
            )
        out[name] = values.mask(values.isin(missing_numbers(arguments.na_values))).reindex(
            table.index
        )
    return pd.DataFrame(out)
