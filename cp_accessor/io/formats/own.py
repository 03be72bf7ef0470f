"""A result of this library that was saved as a table."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ...fields import FIRST_AFTER, N_OBS, STATUS

#: Each result has all the fields of one of these: a row for each series, for each change, or a fit.
_TELLING = (
    {N_OBS.name, STATUS.name},
    {FIRST_AFTER.name, "truncated"},
    {"regime", "fitted", "residual", "adjusted"},
)


def is_result(frame: pd.DataFrame) -> bool:
    """Tell a result, whose dates are answers that an untested series lacks, from a record."""
    return any(all(name in frame for name in names) for names in _TELLING)


def as_flags(column: pd.Series[Any]) -> pd.Series[bool] | None:
    """Read a result's True and False; None if the column holds anything else."""
    return column == "True" if column.isin(["True", "False"]).all() else None
