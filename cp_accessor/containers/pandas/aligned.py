"""Put curves that run along each series back on the rows of the table that they came from."""

from __future__ import annotations

from dataclasses import dataclass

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

    def frame(self, curves: dict[str, Array], whole: list[str]) -> pd.DataFrame:
        """Give a column for each field, or for each field and series. Some fields are whole."""
        width, parts = 1 if self.names is None else len(self.names), {}
        for name, values in curves.items():
            cells = np.empty((len(self.index), width))
            if cells.size:
                cells = values.reshape(-1, width, values.shape[-1])[self.group, :, self.position]
            part = pd.DataFrame(cells, columns=self.names, copy=False)
            parts[name] = part.astype("Int64") if name in whole else part
        frame = pd.concat(parts, axis=1).set_axis(self.index)
        return frame.droplevel(1, axis=1) if self.names is None else frame
