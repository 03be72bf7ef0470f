"""Resample the columns of a table, for each group of a long one."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._typing import Array
from ...containers.time.axis import TimeAxis
from ...notes import warn
from ...series.codes import find_code
from ..joining.tables import label_columns, refuse_repeats
from ..rules import Rule
from ..tables.names import is_place
from .coverage import Periods, code_warning, complete_values


def _warn_of_codes(values: Array, names: list[str], group: Array) -> None:
    """Look for a missing-value code in each group's series, before periods would hide it."""
    edges = np.append(np.flatnonzero(np.diff(group, prepend=-1)), len(group))
    extremes = np.array([end.reduceat(values, edges[:-1]).ravel() for end in (np.fmin, np.fmax)])

    def series(number: int) -> Array:
        own, column = divmod(number, len(names))
        return values[edges[own] : edges[own + 1], column]

    if found := find_code(extremes, series, alone=True):
        warn(code_warning(found[1], names[found[0] % len(names)]))


def _by_series(totals: Array, series: Array, rule: Rule) -> Array:
    """Do as `complete_values` for series under each other, in batches of like length."""
    sizes, out = np.bincount(series), np.empty(totals.shape[:-1])
    starts, batches = np.cumsum(sizes) - sizes, np.ceil(np.log2(sizes))
    for own in (batches == batch for batch in np.unique(batches)):
        ranks = np.arange(sizes[own].max())[:, None]
        inside, rows = ranks < sizes[own], starts[own] + ranks
        block = np.zeros((*inside.shape, *totals.shape[1:]))
        block[inside] = totals[rows[inside]]
        out[rows[inside]] = complete_values(block, rule)[inside]
    return out


def resample_table(
    frame: pd.DataFrame, by: list[str], rule: Rule, *, keep_codes: bool
) -> pd.DataFrame:
    """Resample every numeric column, for each group of a long table."""
    names = [name for name in frame if name not in by and frame[name].dtype.kind in "fiub"]
    if not by and not frame.index.is_unique:  # a long table whose keys were not named
        by = label_columns(frame)
    refuse_repeats(frame, by)
    group = np.zeros(len(frame), int)
    if by:
        group = frame.groupby(by, dropna=False, observed=True, sort=False).ngroup().to_numpy()
    ticks, labels = frame.index.factorize(sort=True)
    order = np.argsort(group * len(labels) + ticks, kind="stable")
    axis, group = TimeAxis.of(labels.rename(frame.index.name)), group[order]
    periods = Periods.of(axis, rule, ticks[order], group)
    starts = np.flatnonzero(np.diff(group * len(periods.labels) + periods.period, prepend=-1))
    values = frame[names].to_numpy(float, na_value=np.nan)[order]
    if not keep_codes:
        _warn_of_codes(values, names, group)
    totals, period = periods.totals(values, slice(None), starts), periods.period[starts]
    results, kept = _by_series(totals, group[starts], rule), periods.kept()
    had = (totals[..., 1] > 0) & ((period >= kept.start) & (period < kept.stop))[:, None]
    periods.tell(int((had & np.isnan(results)).sum()))
    shown = had.any(axis=1)
    places = [name for name in frame if by and name not in (*by, *names) and is_place(name)]
    table = pd.DataFrame(results[shown], periods.labels[period[shown]], names)
    if by:
        keys = frame[by + places].iloc[order[starts[shown]]].set_axis(table.index)
        table = pd.concat([keys, table], axis=1)
    else:
        table = table.reindex(periods.labels[kept.start : kept.stop])
    table.attrs = frame.attrs | {"resampled": rule.how}
    return table
