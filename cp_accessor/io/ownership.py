"""Tell an earlier result of this package from anything else. What cannot be opened is not ours."""

from __future__ import annotations

import contextlib
import importlib
import json
import mmap
import pkgutil
import re
from collections.abc import Iterable
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from .. import questions
from ..containers.xarray.conventions import structure
from ..errors import require
from ..fields import STATUS, Field
from ..methods.registry import built_in
from ..monitoring import question as monitor
from ..results.members import member_steps
from ..status import STATUSES
from . import adjusted
from .grids.handles import open_groups, quietly
from .paths import ZARR_MARKERS, format_of
from .results import KEYS, SHEET

_SIGNATURE = "Drawn by cp-accessor"
#: What `savefig` needs to sign a picture of each format.
PICTURES: dict[str, dict[str, Any]] = {
    ".png": {"metadata": {"Software": _SIGNATURE}},
    ".pdf": {"metadata": {"Creator": _SIGNATURE}},
    ".svg": {"metadata": {"Creator": _SIGNATURE}},
    ".jpg": {"pil_kwargs": {"comment": _SIGNATURE}},
}
_FEWEST_FIELDS = 5  # every result has more; a table of the user's may share a name or two
_TELLING = {"status", "truncated", adjusted.CHECKSUM}  # every result has one of these fields
#: Fields that are named as they are made: sizes on each side of a change, and bounds.
_SIZE = re.compile(
    r"(step|slope|slope_change|total|percent"
    r"|(sd|slope|amplitude|intercept|coef_.+)_(before|after))(_low|_high)?"
)


def _is_recorded(attrs: dict[Any, Any]) -> bool:
    return attrs.keys() >= {"method", "kind" if attrs.get("method") == "homogenize" else "alpha"}


def _is_field(name: Any) -> bool:
    return name in _field_names() or name in adjusted.COLUMNS or bool(_SIZE.fullmatch(str(name)))


@cache
def _field_names() -> frozenset[str]:
    modules = [
        importlib.import_module(f"{questions.__name__}.{module.name}")
        for module in pkgutil.iter_modules(questions.__path__)
    ]
    declared = [
        *(value for module in (*modules, monitor) for value in vars(module).values()),
        *vars(importlib.import_module(Field.__module__)).values(),
        *(field for method in built_in().values() for field in method.extras),
    ]
    fields = (one for value in declared for one in (value if type(value) is tuple else [value]))
    return frozenset(field.name for field in fields if isinstance(field, Field))


def _listed(names: Iterable[Any]) -> str:
    names = list(dict.fromkeys(map(str, names)))
    return f"it holds {', '.join(repr(name[:40]) for name in names[:5])}" if names else ""


def _in_store(path: Path, form: str) -> str:
    with contextlib.ExitStack() as opened, quietly():
        groups = {
            name: xr.decode_cf(raw, decode_times=False, decode_timedelta=False)
            for name, raw in open_groups(path, form, opened).items()
        }
    root = groups.pop("/")
    if not _is_recorded(root.attrs):
        return _listed([*root.data_vars, *groups, *root.coords]) or "it holds no result"
    known = {
        *filter(_is_field, root),
        "series",
        *json.loads(root.attrs.get(KEYS, "[]")),
        *structure(root),
    }
    if "joint" in json.loads(root.attrs.get("options", "{}")):
        known |= {name for name in root.data_vars if str(name).startswith("step_")}
    foreign = [*(name for name in root.data_vars if name not in known), *groups]
    if path.is_dir():  # also what was added after the store's own list was made
        own = {*ZARR_MARKERS, ".zattrs", ".DS_Store", *root.variables}
        foreign += [entry.name for entry in path.iterdir() if entry.name not in own]
    return _listed(foreign)


def _in_table(frame: pd.DataFrame) -> str:
    """A result has its keys first, then nothing but fields, and a series in every row."""
    known, names = {*filter(_is_field, frame), *member_steps(frame)}, list(frame.columns)
    fields = list(takewhile(known.__contains__, reversed(names)))
    keys = names[: len(names) - len(fields)]
    ours = [i for i, name in enumerate(keys) if name in known]
    if len(fields) < _FEWEST_FIELDS or len(ours) > 1 or _TELLING.isdisjoint(fields):
        return _listed(name for name in keys[ours[0] if ours else 0 :] if name not in known) or (
            "it holds no result"
        )
    added = frame[fields].isna().all(axis=1)
    if STATUS.name in fields:
        added |= ~frame[STATUS.name].isin(STATUSES)
    return "it holds rows that are no result" if added.any() else ""


def _in_workbook(path: Path) -> str:
    with path.open("rb") as file:
        book = require("openpyxl", "files").load_workbook(file)
    if book.sheetnames != [SHEET]:
        return _listed(name for name in book.sheetnames if name != SHEET)
    sheet = book[SHEET]
    cells = (cell for row in sheet.iter_rows() for cell in row)
    if sheet._charts or sheet._images or any(c.comment or c.data_type == "f" for c in cells):
        return "it holds formulas, comments or charts"
    names, *rows = sheet.values
    return _in_table(pd.DataFrame(rows, columns=names))


def _in_picture(path: Path) -> str:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return "" if data.find(_SIGNATURE.encode()) >= 0 else "it was not drawn by this command"


def foreign_content(path: Path, suffix: str | None = None) -> str:
    """Say why a file or store is not known to be just a result; nothing if it is one."""
    suffix = suffix or path.suffix.lower()
    try:
        if path.is_file() and not path.stat().st_size:  # as mktemp leaves it
            return ""
        if suffix in PICTURES:
            return _in_picture(path)
        if adjusted.is_adjusted(path):
            return ""
        form = format_of(path)
        if form in ("netCDF", "zarr"):
            return _in_store(path, form)
        if form == "Excel":
            return _in_workbook(path)
        if form == "Parquet":
            frame = pd.read_parquet(path)
            return _in_table(frame) or "it holds no result" * (not _is_recorded(frame.attrs))
        separator = "\t" if suffix == ".tsv" else ","
        # The names alone tell most files, however large.
        return _in_table(pd.read_csv(path, sep=separator, nrows=0)) or _in_table(
            pd.read_csv(path, sep=separator, dtype=str)
        )
    except Exception:  # each library has its own for a damaged, locked or unknown file
        return "it cannot be opened, and may be in use or damaged"
