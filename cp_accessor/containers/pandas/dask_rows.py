"""Put a result with a row for each row of a dask.dataframe back on those rows, after a shuffle.

dask pairs the rows of two unrelated frames by their index labels, and each Parquet file starts its
labels again at 0. Only a frame that is mapped from the user's own is paired row by row. So each of
the user's partitions looks its rows up by their group and time, which no two rows share. The
results wait on disk until then.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
import numpy as np
import pandas as pd

from ..._typing import Array
from ...execution.scratch import Spilled


@dataclass(frozen=True)
class RowKeys:
    """The columns that tell a table's rows apart. Any other name stands for the index."""

    time: Hashable
    by: list[Hashable]

    def hashes(self, part: pd.DataFrame) -> tuple[Array, Array]:
        """Give each row a number for its group, and one for its group and time."""
        keys = [part[n].array if n in part.columns else part.index for n in (*self.by, self.time)]
        table = pd.DataFrame(dict(enumerate([np.zeros(len(part), np.int8), *keys])))
        groups, rows = (
            pd.util.hash_pandas_object(columns, index=False).to_numpy()
            for columns in (table.iloc[:, :-1], table)
        )
        return groups, rows


@dataclass(frozen=True)
class Stored:
    """The result for some whole groups, in the order of its rows' hashes."""

    groups: Array
    rows: Any  # the hashes, whose bits are held as floats
    values: Any  # (row, column)

    @classmethod
    def of(cls, result: pd.DataFrame, keys: RowKeys, *parts: pd.DataFrame) -> Stored:
        """Store a result that has a row for each row of these parts."""
        groups, rows = map(np.concatenate, zip(*map(keys.hashes, parts), strict=True))
        order = np.argsort(rows)
        values = result.to_numpy(float, na_value=np.nan)[order]
        return cls(np.unique(groups), Spilled(rows[order].view(float)), Spilled(values))


class _Results:
    """All stored results, and which of them has each group."""

    def __init__(self, keys: RowKeys, meta: pd.DataFrame, *stored: Stored) -> None:
        groups = np.concatenate([each.groups for each in stored])
        owners = np.repeat(np.arange(len(stored)), [len(each.groups) for each in stored])
        order = np.argsort(groups)
        self.groups, self.owners = groups[order], owners[order]
        self.keys, self.stored, self.meta = keys, stored, meta


def _places(known: Array, wanted: Array) -> Array:
    """Give the positions of some hashes among sorted ones."""
    places = np.searchsorted(known, wanted)
    if (places == len(known)).any() or (known[places] != wanted).any():
        raise ValueError(
            "The time or group columns differ in type between partitions, or in value between two "
            "computations. Give them one type with astype, and persist a frame that is random."
        )
    return places


def _looked_up(part: pd.DataFrame, results: _Results) -> pd.DataFrame:
    (groups, rows), meta = results.keys.hashes(part), results.meta
    owners = results.owners[_places(results.groups, groups)]
    values = np.empty((len(part), meta.shape[1]))
    for owner, own in pd.Series(owners).groupby(owners).indices.items():
        stored = results.stored[int(owner)]  # type: ignore[call-overload]
        values[own] = stored.values[_places(stored.rows[...].view(np.uint64), rows[own])]
    found = pd.DataFrame(values, part.index).astype(dict(enumerate(meta.dtypes)))
    found = found.set_axis(meta.columns, axis=1)
    found.attrs = meta.attrs
    return found


def restored(stored: list[Any], keys: RowKeys, meta: pd.DataFrame, frame: Any) -> Any:
    """Arrange delayed `Stored` results as the rows of the frame that they were made from."""
    results = dask.delayed(partial(_Results, keys, meta))(*stored)
    columns = [name for name in (*keys.by, keys.time) if name in frame.columns]
    return frame[columns].map_partitions(_looked_up, results, meta=meta, enforce_metadata=False)
