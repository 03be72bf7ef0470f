"""Find the series in a pandas object: its columns, or the groups of a long table."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._typing import Array
from ...errors import unknown
from ...execution.sources import ArraySource, GroupSource, Source
from ...questions.base import Question
from ...series.cycles import cycles_of
from ...series.slab import Clock
from ..columns import (
    UnknownNameError,
    as_list,
    column_arrays,
    column_matrix,
    decoded,
    locate,
    mention_years,
    numbers,
    value_columns,
)
from ..covariates import by_position, covariate_name, matching_rows, split_covariates
from ..request import Request
from ..time.axis import TimeAxis, is_date_like, readable, refuse_missing, repeated_label
from ..time.clock import clock_for, seasons_on_grid, steps_into_cycle


def name_in(index: pd.Index, series: int) -> str:
    """Name a series in an error."""
    return f"the series {index[series : series + 1].tolist()[0]!r}"


@dataclass(frozen=True)
class Panel:
    """Series that share a set of time labels."""

    index: pd.Index  # one entry for each result
    axis: TimeAxis
    lengths: Array
    members: int
    covariates: list[Array]
    skipped: list[Any]
    alone: bool  # whether one series was asked for, so that its name needs no level
    row_labels: pd.Index  # the table's own index
    value_names: pd.Index | None  # its value columns, or None if it plainly has one
    member_names: pd.Index  # its value columns in any case, which a joint result names

    def source(self, question: Question) -> tuple[Clock, Source]:
        """Hand the series to the engine, with what the question needs of their labels."""
        raise NotImplementedError

    def ticks(self, series: Array, positions: Array) -> Array:
        """Turn positions within series into positions among the axis' labels; -1 stays."""
        raise NotImplementedError

    def rows_before(self, tick: int) -> Array:
        """Count each series' rows before a position among the axis' labels."""
        raise NotImplementedError


@dataclass(frozen=True)
class Wide(Panel):
    """One series in each column."""

    values: Array  # (row, member, result)

    def source(self, question: Question) -> tuple[Clock, Source]:  # noqa: D102
        clock = clock_for(self.axis, question)
        return clock, ArraySource(self.values, clock, self.covariates, self.axis.order)

    def ticks(self, series: Array, positions: Array) -> Array:  # noqa: D102
        return positions

    def rows_before(self, tick: int) -> Array:  # noqa: D102
        return np.full(len(self.index), tick)


@dataclass(frozen=True)
class Long(Panel):
    """One series for each group and value column."""

    columns: list[Array]
    rows: Array  # the table's rows, by group and then by time
    starts: Array
    row_ticks: Array
    column: Hashable = None  # the name of a lone value column, which the index leaves out

    def source(self, question: Question) -> tuple[Clock, Source]:  # noqa: D102
        settings, seasons, cycle = question.plan.settings, None, None
        period = None if question.resumable else settings.season  # a state holds its own grid
        for cycle_of_list in period if isinstance(period, tuple) else ():
            if isinstance(cycle_of_list, int) and not self._share_a_grid(cycle_of_list):
                raise ValueError(
                    f"The groups share no regular grid, so season={list(cycles_of(period))} cannot "
                    "count steps. Name the calendar's cycles, or give one period alone."
                )
        if isinstance(period, int) and not self._share_a_grid(period):
            seasons = self._own_seasons(period, settings.call)
            cycle = Clock(seasons=np.arange(len(self.axis)) % period)  # to count them
        clock = clock_for(self.axis, question, cycle)
        return clock, GroupSource(
            self.columns, self.members > 1, self.rows, self.starts, self.lengths, self.row_ticks,
            clock, self.covariates, seasons,
        )  # fmt: skip

    def _share_a_grid(self, period: int) -> bool:
        """Tell whether all groups step through the table's labels, but for absent rows."""
        steps = np.diff(self.row_ticks[self.rows], append=-1)
        single = np.append(0, np.cumsum(steps == 1))
        single = single[self.starts + self.lengths - 1] - single[self.starts]
        shared = ((2 * single >= self.lengths - 1) | (self.lengths < period)).all()
        return bool(shared) and seasons_on_grid(self.axis, period) is not None

    def _own_seasons(self, period: int, call: str) -> Array:
        """Give each row of the table its season among the labels of its own group."""
        seasons, known = np.zeros(len(self.row_ticks), np.int64), {}
        for start, length in dict(zip(self.starts, self.lengths, strict=True)).items():
            rows = self.rows[start : start + length]
            ticks = self.row_ticks[rows]
            if (key := ticks.tobytes()) not in known:
                known[key] = steps_into_cycle(TimeAxis(self.axis.labels.take(ticks)), period, call)
            seasons[rows] = known[key]
        return seasons

    def ticks(self, series: Array, positions: Array) -> Array:  # noqa: D102
        return np.where(
            positions < 0, -1, self.row_ticks[self.rows[self.starts[series] + positions]]
        )

    def rows_before(self, tick: int) -> Array:  # noqa: D102
        early = np.concatenate([[0], np.cumsum(self.row_ticks[self.rows] < tick)])
        return early[self.starts + self.lengths] - early[self.starts]


def _key(frame: pd.DataFrame, name: Hashable, role: str) -> tuple[pd.Index, list[int]]:
    """Read a column or an index level; also give the column's position, if it is one."""
    if name in frame.columns:
        positions = locate(frame, name)
        if len(positions) > 1:
            raise ValueError(f"{role}={name!r} names {len(positions)} columns; it must name one.")
        key = pd.Index(frame.iloc[:, positions[0]], name=name, tupleize_cols=False)
        return key.astype(decoded(key.dtype), copy=False), [positions[0]]
    if name in frame.index.names or (isinstance(name, int) and name < frame.index.nlevels):
        return frame.index.get_level_values(name), []  # type: ignore[arg-type]
    levels = [level for level in frame.index.names if level is not None]
    raise UnknownNameError(unknown(f"{role}= column or level", name, [*frame.columns, *levels]))


def find_keys(frame: pd.DataFrame, request: Request) -> tuple[Hashable | None, list[Any]]:
    """Name the time column or level (None for the index itself) and the group keys."""
    time, by, index = request.time, as_list(request.by), frame.index
    if isinstance(index, pd.MultiIndex):
        levels = [i if name is None else name for i, name in enumerate(index.names)]
        if time is None:
            free = [level for level in levels if level not in by]
            dated = [level for level in free if is_date_like(index.levels[levels.index(level)])]
            if len(free) != 1 and len(dated) != 1:
                raise ValueError(
                    f"Say which of the index levels {levels} is time with time=, and the groups "
                    "with by=."
                )
            time = (free if len(free) == 1 else dated)[0]
        if request.by is None and time in levels:
            by = [level for level in levels if level != time]
    elif time is None and (index.name in by or (index.name is None and index.dtype.kind == "i")):
        dtypes = frame.dtypes.to_numpy()
        odd = {dtype for dtype in set(dtypes) if dtype.kind in "MO"}
        candidates = [i for i in (range(len(dtypes)) if odd else ()) if dtypes[i] in odd]
        dated = [frame.columns[i] for i in candidates if is_date_like(frame.iloc[:, i])]
        dated = [name for name in dated if name not in by and name not in as_list(request.columns)]
        if len(dated) > 1:
            raise ValueError(f"Several columns hold dates, {dated}; say which is time with time=.")
        time = dated[0] if dated else None
    return time, by


def _covariate(item: Any, frame: pd.DataFrame, labels: pd.Index) -> tuple[list[Array], list[int]]:
    """Give a covariate's value for each row of the frame, and its columns if it is in the frame."""
    what = f"Covariate {covariate_name(item)!r}"
    if isinstance(item, xr.DataArray):
        item = item.to_series()
    if isinstance(item, np.ndarray):
        return [numbers(pd.Series(by_position(item, len(frame))), what)], []
    if not isinstance(item, pd.Series):
        positions = locate(frame, item)
        return column_arrays(frame, positions), list(positions)
    values = numbers(item, what)
    if item.index.equals(frame.index):
        return [values], []
    if isinstance(item.index, pd.MultiIndex):
        keys = [_key(frame, name, "x's level")[0] for name in item.index.names]
        rows = item.index.get_indexer(pd.MultiIndex.from_arrays(keys))
    else:
        rows = matching_rows(item.index, readable(labels), covariate_name(item))
    return [np.append(values, np.nan)[rows]], []


def find_panel(obj: pd.Series[Any] | pd.DataFrame, request: Request) -> Panel:
    """Find the series, their labels and their covariates."""
    request.refuse("pandas", "dim")
    if request.joint not in (False, True):
        raise ValueError(f"On a pandas object joint must be True or False; got {request.joint!r}.")
    single = isinstance(obj, pd.Series)
    frame = obj.to_frame() if isinstance(obj, pd.Series) else obj
    time, by = find_keys(frame, request)
    labels, reserved = (frame.index, []) if time is None else _key(frame, time, "time")
    keys, covariates = [], []
    for name in by:
        key, position = _key(frame, name, "by")
        keys.append(key)
        reserved += position
    for item in split_covariates(request.x):
        arrays, positions = _covariate(item, frame, labels)
        covariates += arrays
        reserved += positions
    chosen, skipped = (
        (np.zeros(1, int), []) if single else value_columns(frame, request.columns, reserved)
    )
    if time is None and request.columns is None and not single and request.questions:
        mention_years(frame, chosen, request.settings.call)
    members = len(chosen) if request.joint and len(chosen) else 1
    names = frame.columns[chosen] if members == 1 else pd.Index(["joint"], name=frame.columns.name)
    tidy = single or keys or time is not None or request.columns is not None
    plain = tidy and len(chosen) == 1 and not isinstance(request.columns, list)
    table = frame.index, None if plain else frame.columns[chosen], frame.columns[chosen]
    if keys:
        several = len(names) != 1 or (members == 1 and isinstance(request.columns, list))
        long = _long(
            keys,
            labels,
            names if several else None,
            column_arrays(frame, chosen),
            members,
            covariates,
            skipped,
            table,
        )
        return long if several else replace(long, column=names[0])
    axis = TimeAxis.of(labels)
    values = (
        numbers(obj, "The series") if isinstance(obj, pd.Series) else column_matrix(frame, chosen)
    )
    values = values.reshape(len(axis), members, len(names))
    named = single or members > 1 or not isinstance(request.columns, list | None)
    lengths, alone = np.full(len(names), len(axis)), named and len(names) == 1
    return Wide(names, axis, lengths, members, covariates, skipped, alone, *table, values)


def _codes(key: pd.Index) -> tuple[Array, pd.Index]:
    """Number a key's values in order; a missing value is a group of its own, the last."""
    codes, values = key.factorize(sort=True)
    if len(codes) and codes.min() < 0:
        missing = codes < 0
        values = values.append(key[[int(missing.argmax())]])
        codes = np.where(missing, len(values) - 1, codes)
    return codes, values.rename(key.name)


def _groups(keys: list[pd.Index]) -> tuple[Array, int]:
    """Number the combinations of the keys that occur, in order."""
    group, values = _codes(keys[0])
    for key in keys[1:]:
        codes, own = _codes(key)
        group, values = _codes(pd.Index(group * len(own) + codes))
    return group, len(values)


def _sort_rows(slot: Array, slots: int) -> Array:
    """Order rows by their slot; the result is shorter than the table if a slot is taken twice."""
    if (slot[1:] > slot[:-1]).all():
        return np.arange(len(slot))
    if slots > 4 * len(slot):
        return np.unique(slot, return_index=True)[1]
    grid: Array = np.full(slots, -1, np.int32 if len(slot) < 2**31 else np.int64)
    grid[slot] = np.arange(len(slot), dtype=grid.dtype)
    return grid[grid >= 0]


def _long(
    keys: list[pd.Index],
    labels: pd.Index,
    names: pd.Index | None,
    columns: list[Array],
    members: int,
    covariates: list[Array],
    skipped: list[Any],
    table: tuple[pd.Index, pd.Index | None, pd.Index],
) -> Long:
    group, groups = _groups(keys)
    refuse_missing(labels)
    ticks, distinct = labels.factorize()
    rank, distinct = readable(distinct).factorize(sort=True, use_na_sentinel=False)
    axis, ticks = TimeAxis.of(distinct.rename(labels.name)), rank[ticks]
    slot = group * len(axis)
    slot += ticks
    rows = _sort_rows(slot, groups * len(axis))
    if len(rows) < len(slot):
        row = int(pd.Index(slot).duplicated().argmax())
        raise repeated_label(
            labels[row],
            labels.name,
            " in the group " + ", ".join(f"{k.name}={k[row]}" for k in keys),
        )
    lengths = np.bincount(group, minlength=groups)
    starts = np.cumsum(lengths) - lengths
    each = 1 if names is None else len(names)
    levels = [key.take(rows[starts]).repeat(each) for key in keys]
    if names is not None:
        levels += named_levels(names.take(np.tile(np.arange(each), groups)), "column")
    index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
    lengths, starts = np.repeat(lengths, each), np.repeat(starts, each)
    return Long(
        index,
        axis,
        lengths,
        members,
        covariates,
        skipped,
        False,
        *table,
        columns,
        rows,
        starts,
        ticks,
    )


def named_levels(index: pd.Index, default: str | None) -> list[pd.Index]:
    """Take an index apart into its levels, giving a lone unnamed one a name."""
    if isinstance(index, pd.MultiIndex):
        return [index.get_level_values(i) for i in range(index.nlevels)]
    return [index.rename(default) if index.name is None else index]
