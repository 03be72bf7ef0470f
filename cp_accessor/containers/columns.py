"""Find and read the value columns of a frame."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from .._typing import Array
from ..errors import unknown
from ..notes import Notes, warn

#: The names of a column of years, in lower case.
YEAR_NAME = r"((water|calendar)[ _]?)?(years?|yr|yyyy)|jahr|ann[ée]e|a[ñn]o|anno|jaar|år|rok"
#: The range in which a number may be a year.
YEARS = 1000, 2500
_MOST_COLUMNS = 100  # a wider table is looked through for years by its first ones only


def as_list(names: Any) -> list[Any]:
    """Take no name, one, or a list."""
    return [] if names is None else list(names) if isinstance(names, list) else [names]


def locate(frame: pd.DataFrame, name: Hashable) -> Array:
    """Give the positions of the columns with this name."""
    try:
        return np.atleast_1d(np.arange(frame.shape[1])[frame.columns.get_loc(name)])
    except (KeyError, TypeError, pd.errors.InvalidIndexError):
        raise UnknownNameError(unknown("column", name, frame.columns)) from None


class UnknownNameError(KeyError, ValueError):
    """No column, level, variable or dimension has this name."""

    def __str__(self) -> str:
        return str(self.args[0])


def refuse_complex(dtype: Any, what: str) -> None:
    """Raise for complex data."""
    if dtype.kind == "c":
        raise ComplexDataError(
            f"{what} is complex; only real numbers can be tested. Take its real part or modulus."
        )


class ComplexDataError(TypeError, ValueError):
    """The data are complex numbers."""


def numbers(column: pd.Series[Any], what: str) -> Array:
    """Read a column as real numbers with NaN for missing; raise, showing a value, if it is not."""
    refuse_complex(column.dtype, what)
    if column.dtype.kind in "fiub":
        plain = isinstance(column.dtype, np.dtype)
        return column.to_numpy() if plain else column.to_numpy(float, na_value=np.nan)
    values = column.astype(object).where(column.notna(), None)
    if infer_dtype(values) == "string":
        values = values.str.strip().replace(["", "nan", "NaN"], None)
    numeric = column.dtype.kind not in "mM" and not isinstance(column.dtype, pd.PeriodDtype)
    converted = (
        pd.to_numeric(values, errors="coerce") if numeric else pd.Series(np.nan, values.index)
    )
    unread = converted.isna().to_numpy() & values.notna().to_numpy()
    if unread.any():
        text = values.iloc[int(unread.argmax())]
        advice = (
            " If such values mean no data, and not a value below a detection limit, pass "
            "pandas.to_numeric(..., errors='coerce')."
        )
        if str(text).startswith(("<", ">", "≤", "≥")):
            advice = (
                " Leaving out values beyond a detection limit would bias the series. To censor all "
                "at one limit, read the file with cp_accessor.read(..., censor=True)."
            )
        raise ValueError(
            f"{what} is not numeric: it holds {text!r}." + advice * bool(converted.notna().any())
        )
    refuse_complex(converted.dtype, what)
    return converted.to_numpy(float, na_value=np.nan)


def value_columns(frame: pd.DataFrame, names: Any, reserved: list[int]) -> tuple[Array, list[Any]]:
    """Give the positions of the named columns, or of all numeric ones; and the names left out."""
    if names is not None:
        return np.concatenate(
            [np.empty(0, int), *(locate(frame, name) for name in as_list(names))]
        ), []
    usable = np.ones(frame.shape[1], bool)
    usable[reserved] = False
    skipped = []
    dtypes = frame.dtypes.to_numpy()
    odd = {dtype for dtype in set(dtypes) if dtype.kind not in "fiubc"}
    for position in np.flatnonzero(usable) if odd else ():
        if dtypes[position] in odd and not _holds_numbers(frame.iloc[:, position]):
            usable[position] = False
            skipped.append(frame.columns[position])
    return np.flatnonzero(usable), skipped


def mention_years(frame: pd.DataFrame, chosen: Array, call: str) -> None:
    """Warn if a table that has only row numbers for labels would have its years tested as data.

    A column holds years if its name says so, or if it has every year of some span.
    """
    if frame.index.name is not None or frame.index.dtype.kind != "i":
        return
    chosen = chosen[:_MOST_COLUMNS]
    # numpy picks the columns, because pandas 2 cannot pick big-endian ones.
    head = frame.iloc[:1].to_numpy()[:, chosen]
    first = pd.to_numeric(head.ravel(), errors="coerce").real.astype(float)
    starts_as_year = (YEARS[0] <= first) & (first <= YEARS[1]) & (np.floor(first) == first)
    for i, name in enumerate(frame.columns[chosen]):
        is_named = isinstance(name, str) and re.fullmatch(YEAR_NAME, name.strip().lower())
        if is_named or (len(frame) and starts_as_year[i] and _is_span(frame.iloc[:, chosen[i]])):
            Notes.once(
                call,
                f"The column {name!r} seems to hold years, but was tested as data, with the rows "
                f"in their present order. Pass time={name!r}, or name the values with columns=.",
            )
            return


def _is_span(column: pd.Series[Any]) -> bool:
    """Tell whether a column has every whole number of some span, each about as often."""
    if column.dtype.kind not in "fiu":
        return False
    values = column.to_numpy(float, na_value=np.nan)
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    # Measured whole numbers can fill a span too, but are rarer towards its ends.
    is_even = counts.max() <= 2 * counts.min()
    return bool(len(counts) >= 10 and is_even and (np.diff(distinct) == 1).all())


def _holds_numbers(column: pd.Series[Any]) -> bool:
    if _arrow_kind(column.dtype, "decimal"):
        return True
    if isinstance(column.dtype, pd.CategoricalDtype) or _arrow_kind(column.dtype, "dictionary"):
        return False  # codes for classes, even if they are digits
    what = f"Column {column.name!r}"
    try:
        numbers(column.iloc[:64], what)  # spares reading a long text column whole
        return not np.isnan(numbers(column, what)).all()
    except ValueError as error:
        mention_stray_text(column, error)
        return False


def mention_stray_text(column: pd.Series[Any], error: ValueError) -> None:
    """Warn of a column that is left out for a few values such as ``<31`` among its numbers."""
    sample = column.iloc[:: len(column) // 200 + 1].dropna()
    if column.dtype.kind in "OSUT" and len(sample):
        read = pd.to_numeric(sample.astype(object), errors="coerce")
        if read.notna().mean() > 0.5:
            warn(f"{error} As it is, it was left out.")


def _arrow_kind(dtype: Any, kind: str) -> bool:
    return isinstance(dtype, pd.ArrowDtype) and str(dtype).startswith(kind)


def decoded(dtype: Any) -> Any:
    """Give the type of an Arrow dictionary's values, and any other type as it is."""
    coded = _arrow_kind(dtype, "dictionary")
    return pd.ArrowDtype(dtype.pyarrow_dtype.value_type) if coded else dtype


def column_arrays(frame: pd.DataFrame, positions: Array) -> list[Array]:
    """Read some columns one by one."""
    return [numbers(frame.iloc[:, i], f"Column {frame.columns[i]!r}") for i in positions]


def column_matrix(frame: pd.DataFrame, positions: Array) -> Array:
    """Read some columns as ``(row, column)``, without a copy where pandas holds them so."""
    dtypes = set(frame.dtypes.to_numpy()[positions])
    if not all(isinstance(d, np.dtype) and d.kind in "fiub" and d.isnative for d in dtypes):
        return np.array(column_arrays(frame, positions), float).T
    if len(positions) != frame.shape[1] or (np.diff(positions) != 1).any():
        adjacent = len(positions) and (np.diff(positions) == 1).all()
        frame = (
            frame.iloc[:, positions[0] : positions[-1] + 1]
            if adjacent
            else frame.iloc[:, positions]
        )
    return frame.to_numpy(None if len(dtypes) == 1 else float)
