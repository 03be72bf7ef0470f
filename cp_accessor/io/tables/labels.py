"""Keep keys, station numbers, flags and positions from being tested as series."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ...containers.time.axis import readable
from ..formats import access, own
from ..options import Options
from . import names as naming
from .cells import MISSING
from .contents import as_spans, holds_dates
from .numbers import is_number

_MOST_FLAGS = 16  # distinct values of a column of flags


def is_label(name: str, cells: Iterable[str], others: Iterable[str], options: Options) -> bool:
    """Tell keys, station numbers and flags, which are no series even if they are digits."""
    if name in options.named:
        return name in options.by
    flag = naming.is_flag(name, others)
    if not (flag or naming.is_identifier(name)):
        return False
    distinct = {cell for cell in cells if not MISSING.fullmatch(cell)}
    measured = any(re.search(r"\.\d*[1-9]", cell) and is_number(cell) for cell in distinct)
    combined = naming.plain(name).upper().endswith(f" {access.FLAGS_SUFFIX}")  # several in a cell
    return not measured and (not flag or combined or len(distinct) <= _MOST_FLAGS)


def _as_label(column: pd.Series[Any], *, from_text: bool) -> pd.Series[Any]:
    """Trim text. Digits become categories, so that nothing takes them for a series."""
    codes, distinct = pd.factorize(column)
    cells = map(naming.unguarded, distinct) if from_text else distinct
    trimmed = pd.Index([naming.as_typed(c) if isinstance(c, str) else c for c in cells])
    digits = trimmed.dtype.kind in "fiu" or pd.to_numeric(trimmed, errors="coerce").notna().all()
    if not digits and trimmed.tolist() == distinct.tolist():
        return column
    again, distinct = pd.factorize(trimmed, sort=True)
    labels = pd.Categorical.from_codes(np.append(again, -1)[codes], distinct)
    return pd.Series(labels if digits else labels.astype(distinct.dtype), column.index)


def _is_no_series(column: pd.Series[Any]) -> bool:
    """Tell a station's position, or a constant in a table without names."""
    name = str(column.name)
    if naming.is_place(name):
        return column.nunique() <= (1 if column.index.is_unique else len(column) // 5)
    return bool(column.min() == column.max())


def with_labels(frame: pd.DataFrame, options: Options, *, from_text: bool) -> pd.DataFrame:
    """Give every column that is no series a type that is not tested."""
    numbers = [name for name, dtype in frame.dtypes.items() if dtype.kind in "fiu"]
    texts = [name for name, dtype in frame.dtypes.items() if dtype.kind in "OU"]
    doubtful = (name for name in numbers if naming.is_place(name) or naming.is_unnamed(name))
    idle = [name for name in doubtful if _is_no_series(frame[name])]
    names = [*texts, *(idle if len(idle) < len(numbers) else ())]
    labels = {
        name: _as_label(frame[name], from_text=from_text)
        for name in names
        if name not in options.asked
    }
    for name in (name for name in texts if from_text and name not in options.named):
        if (spans := as_spans(frame[name])) is not None:
            labels[name] = spans
        elif own.is_result(frame) and (flags := own.as_flags(frame[name])) is not None:
            labels[name] = flags
        elif own.is_result(frame) and holds_dates(frame[name]):
            with contextlib.suppress(ValueError):  # the dates of a model calendar stay text
                labels[name] = readable(pd.Index(frame[name])).to_series(frame.index)
    return frame.assign(**labels) if labels else frame
