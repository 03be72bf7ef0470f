"""Read one table: from its columns to series on a time axis."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ...containers.columns import locate
from ...notes import warn
from .. import patterns
from ..lines import Lines
from ..options import Options
from . import names as naming
from .codes import Codes
from .columns import parquet_columns, text_columns
from .contents import is_numeric
from .indexing import set_time
from .labels import with_labels
from .limits import Limits
from .reshape import stack_months, years_to_rows
from .times import Roles, find_time, is_real_time

_NARROW = 3  # columns; a note seldom has just as many cells as a wider table


def _tell_unnamed(frame: pd.DataFrame, series: list[str], name: str) -> None:
    """Warn that the columns are numbered, and of a first row that may well be their names."""
    months = " If they are months, give stack_months=True." * (len(series) in (12, 13, 14))
    warn(f"{name} has no column names, so they are numbered (see header=).{months}")
    numbers = frame.select_dtypes("number")
    first, low, high = numbers.iloc[0], numbers.iloc[1:].min(), numbers.iloc[1:].max()
    outside = (first < 2 * low - high) | (first > 2 * high - low)
    if len(frame) > 10 and outside.sum() > 1:
        warn(
            f"{name}: line {frame.index[0]} is far unlike the rows under it, but was read as data. "
            f"If it holds names or codes, give header={frame.index[0]}."
        )


def _doubt_names(
    names: list[str], roles: Roles, lines: Lines, header: int, options: Options
) -> None:
    """Warn if the names of a narrow table may be a note that happens to have as many cells.

    They are borne out if the time's column is named as a time is, if the user names a column, or
    if all are single words in small letters, as a program writes them.
    """
    if not roles or len(names) > _NARROW or set(names) & set(options.named):
        return
    if all(name.isidentifier() and name.islower() for name in names):
        return
    if not any(map(naming.may_name_time, roles.values())):
        warn(
            f"{lines.name}: {lines.cite([header])} was taken for the column names, but "
            f"{next(iter(roles.values()))!r} is no usual name for the time. If the line is a note, "
            f"give header=0; if it holds the names, give header={header + 1}."
        )


def read_table(
    source: Lines | Path, options: Options, limits: Limits
) -> tuple[pd.DataFrame, Codes]:
    """Read lines or a Parquet file as a table indexed by time, with what was learnt of it."""
    if isinstance(source, Lines):
        frame, codes, header = text_columns(source, options, limits)
    else:
        frame, codes, header = parquet_columns(source, options, limits)
    if not len(frame):
        raise ValueError(f"{source.name} has no rows.")
    frame, used = patterns.with_dates(frame, options) if options.time_format else (frame, [])
    for name in options.by:
        locate(frame, name)
    options = replace(options, time=tuple(name for name in options.time if name not in used[1:]))
    labels = {} if options.time else naming.time_labels(frame.columns)
    roles = find_time(frame.drop(columns=list(labels)) if labels else frame, options, *used[:1])
    if isinstance(source, Lines) and header is not None and options.header is None:
        _doubt_names(list(frame.columns), roles, source, header, options)
    # Beside a real time, names like years are the numbers of stations.
    dated = any(is_real_time(frame[name]) for name in roles.values())
    if labels and not dated and all(is_numeric(frame[name]) for name in labels):
        frame = years_to_rows(frame, labels, options.by, options.dayfirst)
        if not options.stack_months:
            return codes.mask(frame, frame.columns), codes
        frame, roles = frame.reset_index(), {"year": str(frame.index.name)}
    kinds = {name: dtype.kind for name, dtype in frame.dtypes.items() if name not in roles.values()}
    series = [name for name, kind in kinds.items() if kind in "fiu"]
    texts = [name for name, kind in kinds.items() if kind in "OU"]
    frame = codes.mask(frame, series)
    frame = limits.with_remarks(frame, series, texts, options, codes.stands_for_gap)
    if options.stack_months:
        frame, roles = stack_months(frame, roles, codes)
    elif all(map(naming.is_unnamed, frame.columns)) and options.header is None:
        _tell_unnamed(frame, series, source.name)
    timed = set_time(frame, roles, options)
    return with_labels(timed, options, from_text=isinstance(source, Lines)), codes
