"""The records of the Permanent Service for Mean Sea Level, whose columns have no names."""

from __future__ import annotations

import re
from collections.abc import Collection

#: A pattern for each cell of a row.
_ROW = (
    r"\d{4}(?:\.\d+)?",  # the year, with a fraction for a month
    r".*",  # the mean level
    r"\d\d?|[YN]",  # how many days a month lacks, or whether a year lacks many
    r"[01]{3}",  # a digit for each of three flags
)
#: The places of the columns that are written as digits but are no series.
MISSING_DAYS, FLAGS = 2, 3


def fits(rows: Collection[list[str]]) -> bool:
    """Tell whether all these rows are in this form."""
    return all(
        len(cells) >= len(_ROW)
        and all(map(re.fullmatch, _ROW, cells))
        and not any(cells[len(_ROW) :])
        for cells in rows
    ) and any(cells[FLAGS] == "000" for cells in rows)
