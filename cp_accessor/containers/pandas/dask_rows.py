"""Put the rows of a dask.dataframe back in their partitions and order, after a shuffle."""

from __future__ import annotations

from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

_PARTITION, _ROW, _LABEL = "_cp_partition", "_cp_row", "_cp_label"


def _numbered(part: pd.DataFrame, number: int) -> pd.DataFrame:
    return part.assign(**{_PARTITION: np.int64(number), _ROW: np.arange(len(part))})


def numbered(frame: Any) -> Any:
    """Add columns that say where each row is."""
    # Optimising may join partitions, and the result is to have those that the user sees.
    parts = frame.to_delayed(optimize_graph=False)
    each = [dask.delayed(_numbered)(part, i) for i, part in enumerate(parts)]
    return dd.from_delayed(each, _numbered(frame._meta, 0), verify_meta=False)


def with_places(result: pd.DataFrame, *parts: pd.DataFrame) -> pd.DataFrame:
    """Give a result that has a row for each of these parts' rows their places, in plain columns."""
    places = pd.concat([part[[_PARTITION, _ROW]] for part in parts])
    plain = result.set_axis([str(i) for i in range(result.shape[1])], axis=1).reset_index(drop=True)
    return plain.assign(**{name: places[name].array for name in places}, **{_LABEL: places.index})


def _in_order(part: pd.DataFrame, like: list[pd.DataFrame]) -> pd.DataFrame:
    (meta,) = like
    part = part.sort_values(_ROW).drop(columns=_ROW).set_index(_LABEL)
    part = part.rename_axis(meta.index.name).set_axis(meta.columns, axis=1)
    part.attrs = meta.attrs
    return part


def restored(results: list[Any], meta: pd.DataFrame, frame: Any) -> Any:
    """Arrange delayed results `with_places` as the rows of the frame that was `numbered`."""
    placed = with_places(meta, _numbered(frame._meta, 0))
    back = dd.from_delayed(results, placed, verify_meta=False)
    back = back.set_index(_PARTITION, divisions=list(range(frame.npartitions + 1)))
    like = dask.delayed([meta], traverse=False)
    parts = [dask.delayed(_in_order)(part, like) for part in back.to_delayed()]
    divisions = frame.divisions if frame.known_divisions else None
    return dd.from_delayed(parts, meta, divisions, verify_meta=False)
