"""Choose a sheet of a workbook, and write it as the lines of a text table."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd

from ...errors import require, unknown
from ...notes import warn
from ..lines import Lines
from .cells import DATED, DATUM, kind

_ABOUT = re.compile(r"index|(table of )?contents?|notes?|read ?me|about|info\w*|meta ?data", re.I)
_FEWEST = 5  # rows of numbers, and dates, in a sheet of data


def _holds_series(name: str, cells: pd.DataFrame) -> bool:
    """Tell a sheet of data from a list of contents, by its name and by a run of different dates."""
    corner = cells.iloc[:2000, :50].map(str)
    dates = corner.where(corner.map(lambda cell: bool(DATED.match(cell)) and kind(cell) == DATUM))
    most = max(dates.nunique().max(), dates.iloc[:50].nunique(axis=1).max())
    return most >= _FEWEST and not _ABOUT.fullmatch(name.strip())


def sheet_lines(path: Path, sheet: str | None) -> Lines:
    """Read one sheet of a workbook as CSV: the named one, or the first that holds series."""
    require("openpyxl", "files")
    with path.open("rb") as file, pd.ExcelFile(file, engine="openpyxl") as book:
        sheets, found = list(map(str, book.sheet_names)), {}
        if sheet is not None and sheet not in sheets:
            raise ValueError(unknown("sheet", sheet, sheets))
        for name in sheets if sheet is None else [sheet]:
            cells = pd.read_excel(book, name, header=None, dtype=object, na_filter=False).fillna("")
            text = cells.map(lambda v: " ".join(str(v).split())).to_csv(header=False, index=False)
            found[name] = len(re.findall(r"(?m)^(?:.*,)?[-+.]?\d", text)), text
            if found[name][0] >= _FEWEST and _holds_series(name, cells):
                break
        else:
            name = max(found, key=lambda name: found[name][0])
    if sheet is None and len(sheets) > 1:
        warn(f"{path.name} has several sheets; {name!r} was read. Choose another with sheet=.")
    return Lines(found[name][1].replace("\r", "").encode(), path.name)
