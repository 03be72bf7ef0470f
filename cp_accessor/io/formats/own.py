"""A result of this library that was saved as a table."""

from __future__ import annotations

import pandas as pd

from ...fields import N_OBS, STATUS


def is_result(frame: pd.DataFrame) -> bool:
    """Tell a result, whose dates are answers that an untested series lacks, from a record."""
    return N_OBS.name in frame and STATUS.name in frame
