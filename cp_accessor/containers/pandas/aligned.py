"""Put curves that run along each series back on the rows of the table that they came from."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._typing import Array
from .panels import Long, Panel


@dataclass(frozen=True)
class Placing:
    """Where each cell of a table lies among the curves. It holds none of the data."""

    index: pd.Index
    names: pd.Index | None  # of the value columns; None if one was asked for
    group: Array  # of each row; the curves are by group, and then by column
    position: Array  # of each row, within its series

    @classmethod
    def of(cls, panel: Panel) -> Placing:
        """Undo the sorting and the grouping of a panel."""
        size = len(panel.row_labels)
        group, position = np.zeros((2, size), np.int64)
        if isinstance(panel, Long):
            starts = np.unique(panel.starts)
            own = np.repeat(np.arange(len(starts)), np.diff(starts, append=size))
            group[panel.rows], position[panel.rows] = own, np.arange(size) - starts[own]
        else:
            order = panel.axis.order
            position[slice(None) if order is None else order] = np.arange(size)
        return cls(panel.row_labels, panel.value_names, group, position)

    def frame(
        self, batches: list[tuple[Array, dict[str, Array]]], dtypes: dict[str, str]
    ) -> pd.DataFrame:
        """Give a column for each field, or for each field and series.

        Each batch has the numbers of some groups, in order, and their curves by field. ``dtypes``
        has the types of the fields that are not floats.
        """
        width = 1 if self.names is None else len(self.names)
        cells = {name: np.empty((len(self.index), width)) for name in batches[0][1]}
        for groups, curves in batches if width and len(self.index) else ():
            rows = np.isin(self.group, groups) if len(batches) > 1 else slice(None)
            places = np.searchsorted(groups, self.group[rows])
            for name, values in curves.items():
                by_group = values.reshape(-1, width, values.shape[-1])
                cells[name][rows] = by_group[places, :, self.position[rows]]
        parts = {}
        for name, values in cells.items():
            part = pd.DataFrame(values, columns=self.names, copy=False)
            parts[name] = part.astype(dtypes.get(name, float))
        frame = pd.concat(parts, axis=1).set_axis(self.index)
        return frame.droplevel(1, axis=1) if self.names is None else frame


def by_length(panel: Panel) -> list[tuple[Array, Panel]]:
    """Divide a long table's groups so that none is under half as long as another in its batch.

    A batch's curves are all as long as its longest. Each comes with the numbers of its groups.
    """
    if not isinstance(panel, Long) or not len(panel.index):
        return [(np.zeros(1, np.int64), panel)]
    group = np.unique(panel.starts, return_inverse=True)[1]  # of each series
    size = np.ceil(np.log2(panel.lengths))
    batches: list[tuple[Array, Panel]] = []
    for own in (size == each for each in np.unique(size)):
        some = replace(
            panel, index=panel.index[own], starts=panel.starts[own], lengths=panel.lengths[own]
        )
        batches.append((np.unique(group[own]), some))
    return batches
