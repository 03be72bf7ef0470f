"""Join tables: a value belongs to its time, its keys and its column."""

from __future__ import annotations

import datetime
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...containers.time.axis import show_label
from ..tables.names import is_flag, is_identifier, is_unnamed, plain
from .identity import MEMBER, Agreement, disagreement

Tables = dict[Path, pd.DataFrame]

#: The attributes of a table that name the keys which its layout has, and its columns' units.
KEYS, UNITS = "keys", "column_units"


def keys_of(frame: pd.DataFrame, by: Iterable[str], *, members: bool) -> list[str]:
    """Name a table's keys. Those of a table with years as columns have become its names."""
    names = [*by, *frame.attrs.get(KEYS, ()), *[MEMBER] * members]
    return [name for name in dict.fromkeys(names) if name in frame]


def label_columns(frame: pd.DataFrame) -> list[str]:
    """Name the columns that could be keys: those of text, but for the flags."""
    texts = [str(name) for name, dtype in frame.dtypes.items() if dtype.kind not in "fiub"]
    return [name for name in texts if not is_flag(name, frame.columns)]


def refuse_unnamed_keys(frame: pd.DataFrame, by: list[str], keyword: str) -> None:
    """Raise if a text column tells apart rows that have the same time and the same named keys."""

    def repeats(keys: list[str]) -> int:
        return int(
            pd.MultiIndex.from_arrays([frame.index, *map(frame.get, keys)]).duplicated().sum()
        )

    if not (count := 0 if frame.index.is_unique else repeats(by)):
        return
    left = {name: repeats([*by, name]) for name in label_columns(frame)[:30] if name not in by}
    if left and min(left.values()) < count / 2:
        key = min(left, key=left.__getitem__)
        raise ValueError(
            f"{keyword} works on each series, and {key!r} tells several apart: give "
            f"by={[*by, key] if by else key!r}."
        )


def refuse_repeats(frame: pd.DataFrame, by: list[str]) -> None:
    """Raise if a series has a time twice, and suggest the key that tells the rows apart."""

    def twice(keys: list[str]) -> Any:
        index = pd.MultiIndex.from_arrays([frame.index, *(frame[key] for key in keys)])
        return index.duplicated()

    if frame.index.is_unique or not (repeated := twice(by)).any():
        return
    others = [name for name in frame.columns[:30] if name not in by]
    others = [
        name
        for name in others
        if frame[name].dtype.kind != "f" and frame[name].nunique() <= len(frame) / 2
    ]
    key = next((name for name in others if not twice([*by, name]).any()), None)
    advice = "Name the columns that tell the series apart with by=, or another time with time="
    if key is not None:
        advice = f"{key!r} tells the rows apart: give by={[*by, key] if by else key!r}"
    raise ValueError(
        f"{show_label(frame.index[repeated][0])} is repeated in {frame.index.name!r}, which was "
        f"taken for the time. {advice}."
    )


def _series(frame: pd.DataFrame) -> list[str]:
    return [str(name) for name, dtype in frame.dtypes.items() if dtype.kind in "fiub"]


def _on_one_clock(parts: Tables) -> Tables:
    """Refuse unlike kinds of time. Offsets, as of a summer and a winter file, are put in UTC."""

    def kind(labels: pd.Index) -> str:
        zone = getattr(labels, "tz", None)
        if zone is not None:
            return "UTC or an offset" if isinstance(zone, datetime.timezone) else f"the zone {zone}"
        if labels.dtype.kind == "M":
            return "no time zone"
        return (
            "row order"
            if labels.name is None
            else "numbers"
            if labels.dtype.kind in "fiu"
            else str(labels.dtype)
        )

    (first, model), *others = parts.items()
    for path, frame in others:
        if kind(frame.index) != kind(model.index):
            raise ValueError(
                f"{first} and {path} have different kinds of time: {show_label(model.index[0])} "
                f"({kind(model.index)}) and {show_label(frame.index[0])} ({kind(frame.index)})."
            )
    zones = {getattr(frame.index, "tz", None) for frame in parts.values()}
    return parts if len(zones) == 1 else {p: frame.tz_convert("UTC") for p, frame in parts.items()}


def _check_columns(parts: Tables, by: list[str]) -> None:
    """Refuse a file whose columns may be those of the others under other names."""
    paths, frames = list(parts), list(parts.values())
    holders = _holders(frames)
    starts, ends = (
        pd.Index([end(f.index) for f in frames]) for end in (pd.Index.min, pd.Index.max)
    )
    concurrent = starts.sort_values().searchsorted(ends, "right") - ends.sort_values().searchsorted(
        starts
    )
    spellings = {plain(name): name for name in holders}
    unnamed = [list(filter(is_unnamed, _series(frame))) for frame in frames]
    for i, frame in enumerate(frames):
        own, other = _series(frame), int(i == 0)
        twins = [spellings[plain(n)] for n in own if spellings[plain(n)] not in frame]
        lone = all(len(holders[name]) == 1 for name in own)
        keys = [name for name in frame if name not in own]
        # Another station may well have other columns, and other years.
        apart = any(
            name in frames[other]
            and {*frame[name].unique()}.isdisjoint(frames[other][name].unique())
            for name in (keys if lone or twins else ())
            if name in by or is_identifier(name)
        )
        renamed = concurrent[i] == 1 and (lone or twins) and not apart
        if renamed or unnamed[i] != unnamed[0]:
            other = holders[twins[0]][0] if twins else other
            raise ValueError(
                f"{paths[i]} has the columns {own[:8]} and {paths[other]} has "
                f"{_series(frames[other])[:8]}. Name them alike, or give members=True."
            )
        if keys and not frame.index.is_unique:
            shared = [name for name in keys if len(holders[name]) == len(frames)]
            if not shared:
                lacking = next(j for j in range(len(frames)) if keys[0] not in frames[j])
                raise ValueError(
                    f"{paths[i]} has the key {keys[0]!r}, and {paths[lacking]} has not."
                )


def check_tables(parts: Tables, by: list[str], *, one_record: bool, resampled: bool) -> Tables:
    """Give the tables on one clock, or say why they are no parts of one record."""
    if len(parts) == 1:
        return parts
    parts, agreed = _on_one_clock(parts), Agreement()
    for path, frame in parts.items():
        for name, units in frame.attrs.get(UNITS, {}).items():
            agreed.units(name, path, units)
        series = _series(frame)
        names = [n for n in frame if n in by or (is_identifier(n) and n not in series)]
        whose = tuple(str(frame[name].iloc[0]) for name in names)
        agreed.sampling([] if resampled else [(name, whose) for name in series], path, frame.index)
    if MEMBER not in by:
        _check_columns(parts, by)
    if not (by or one_record):
        _check_stations(parts)
    return parts


def _check_stations(parts: Tables) -> None:
    """Refuse files of different stations that would pass for one, as no time comes twice."""
    (first, model), *others = parts.items()
    for name in (n for n in model if is_identifier(n) and n not in _series(model)):
        own = {path: str(frame[name].iloc[0]) for path, frame in others if name in frame}
        unlike = [path for path, station in own.items() if station != str(model[name].iloc[0])]
        if unlike and model.index.append([frame.index for _, frame in others]).is_unique:
            raise ValueError(
                f"{name!r} is {str(model[name].iloc[0])!r} in {first} and {own[unlike[0]]!r} in "
                f"{unlike[0]}. Give by={name!r} to keep them apart, or overlap='first' if they "
                "are one record."
            )


def _holders(frames: list[pd.DataFrame]) -> dict[str, list[int]]:
    """List the tables that have each column."""
    holders = defaultdict(list)
    for i, frame in enumerate(frames):
        for name in frame.columns:
            holders[name].append(i)
    return dict(holders)


def _stacked(columns: list[pd.Series[Any]]) -> pd.Series[Any]:
    """Put columns under each other. A key that is 7 in one file and "7" in another is one key."""
    classes = [c for c in columns if isinstance(c.dtype, pd.CategoricalDtype)]
    if not classes:
        return pd.concat(columns, ignore_index=True)
    parts = [pd.Categorical(column) for column in columns]
    if len({part.categories.dtype for part in parts}) > 1:
        parts = [part.rename_categories(part.categories.astype(str)) for part in parts]
    return pd.Series(pd.api.types.union_categoricals(parts, sort_categories=True))


def join_tables(parts: Tables, overlap: str | None) -> pd.DataFrame:
    """Put tables under each other, and merge the rows that have the same time and keys."""
    frames, paths = list(parts.values()), list(parts)
    if len(frames) == 1:
        return frames[0]
    if all(frame.index.name is None for frame in frames):  # no times: the rows are in order
        return pd.concat(frames, ignore_index=True)
    holders, sizes = _holders(frames), [len(frame) for frame in frames]
    times = frames[0].index.append([f.index for f in frames[1:]]).rename(frames[0].index.name)
    source, starts = np.repeat(np.arange(len(frames)), sizes), np.cumsum([0, *sizes])
    columns = {name: _stacked([frames[i][name] for i in own]) for name, own in holders.items()}
    keys = [
        name
        for name, column in columns.items()
        if column.dtype.kind not in "fiub"
        and len(column) == len(times)
        and not is_flag(name, holders)
    ]
    rows = pd.Series(source).groupby(
        [times, *map(columns.get, keys)], dropna=False, observed=True, sort=False
    )
    slot = rows.ngroup().to_numpy()
    if rows.ngroups < len(slot) and not pd.Index(slot * len(frames) + source).is_unique:
        slot = np.arange(len(slot))  # a long table whose keys are yet to be named
    first = np.unique(slot, return_index=True)[1]
    merged = {}
    for name, column in columns.items():
        own = np.concatenate([np.arange(starts[i], starts[i + 1]) for i in holders[name]])
        known = np.flatnonzero(column.notna())[:: 1 if overlap == "last" else -1]
        chosen = np.full(len(first), -1)
        chosen[slot[own[known]]] = known  # the last to be written holds
        if overlap is None and column.dtype.kind in "fiub" and len(first) < len(slot):
            values, held = column.to_numpy(float), chosen[slot[own[known]]]
            if (differs := ~np.isclose(values[known], values[held], 1e-7, 0)).any():
                files = (str(paths[source[own[rows[differs][-1]]]]) for rows in (held, known))
                raise disagreement(next(files), next(files), name, times[own[known[differs]]])
        merged[name] = column.reindex(chosen).array
    joined = pd.DataFrame(merged, times[first])
    grouped = len(first) == len(slot) and (keys or not times.is_unique)
    return joined if grouped else joined.sort_index(kind="stable")
