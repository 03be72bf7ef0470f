"""Read one table: from its columns to series on a time axis."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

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
from .times import find_time, is_real_time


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


def read_table(
    source: Lines | Path, options: Options, limits: Limits
) -> tuple[pd.DataFrame, Codes]:
    """Read lines or a Parquet file as a table indexed by time, with what was learnt of it."""
    parse: Any = text_columns if isinstance(source, Lines) else parquet_columns
    frame, codes = parse(source, options, limits)
    if not len(frame):
        raise ValueError(f"{source.name} has no rows.")
    frame, used = patterns.with_dates(frame, options) if options.time_format else (frame, [])
    for name in options.by:
        locate(frame, name)
    options = replace(options, time=tuple(name for name in options.time if name not in used[1:]))
    labels = {} if options.time else naming.time_labels(frame.columns)
    roles = find_time(frame.drop(columns=list(labels)) if labels else frame, options, *used[:1])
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
    frame = limits.with_remarks(codes.mask(frame, series), series, texts, options)
    if options.stack_months:
        frame, roles = stack_months(frame, roles, codes)
    elif all(map(naming.is_unnamed, frame.columns)) and options.header is None:
        _tell_unnamed(frame, series, source.name)
    timed = set_time(frame, roles, options)
    return with_labels(timed, options, from_text=isinstance(source, Lines)), codes
