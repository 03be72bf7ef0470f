"""Run a request lazily on a dask.dataframe, by bringing each series into one partition."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from ..containers.columns import decoded, mention_years, value_columns
from ..containers.covariates import split_covariates
from ..containers.pandas import dask_rows
from ..containers.pandas.panels import find_keys, find_panel
from ..containers.request import Request
from ..containers.sampling import Choice, choose_season
from ..containers.time.axis import readable
from ..execution.rechunk import has_client
from ..execution.scratch import scratch_folder
from ..inference.plan import Layout
from ..monitoring.resuming import places_of
from ..notes import warn
from ..series.cycles import factors_of, period_of
from . import frames

_COLUMNS_AT_ONCE = 512  # of a wide frame

Ready = tuple[Request, list[Callable[[], None]]]


def _set_up(request: Request, members: int, choices: list[Choice]) -> Ready:
    """Choose the season and simulate the nulls, once for all partitions of whatever lengths."""
    if choices:
        request = request.in_season(max(choices, key=lambda choice: choice.rank).season)
    settings, installs = request.settings, []
    seasons = max(map(period_of, factors_of(settings.season)), default=0)
    covariates = len(split_covariates(request.x)) + settings.lags
    for question in request.questions:
        method = question.plan.method
        layout = Layout(1000 if method.foreign else method.null.reach, seasons, covariates, members)
        installs.append(replace(question, plan=replace(question.plan, layout=layout)).set_up())
    return request, installs


def _ready(part: Any, ready: Ready, columns: Any) -> tuple[Any, Request]:
    request, installs = ready
    for install in installs:
        install()
    return part, replace(request, columns=columns)


def _choice(part: Any, request: Request, columns: Any) -> Choice:
    return choose_season(part, replace(request, columns=columns))


def _finish(answers: list[Any], ready: Ready, skipped: list[Any]) -> pd.DataFrame:
    return frames.finish(answers, ready[0], skipped)


def _in_row_order(part: Any, partitions: int, aligned: bool) -> Any:
    """Number the rows afresh if their numbers start again in each of the joined partitions."""
    restarts = np.count_nonzero(np.diff(part.index) <= 0)
    numbered = 0 < restarts < partitions and part.index.min() < 1000  # and so are no years
    if numbered and aligned:
        warn(
            "The index starts again in each partition, so the fit's rows were numbered afresh, and "
            "assign would put them on other rows. Name a time column with time=."
        )
    return part.reset_index(drop=True) if numbered else part


def _first_rows(frame: Any) -> pd.DataFrame:
    """Read the first partition, for what the types alone do not tell."""
    return frame.partitions[0].compute(scheduler=None if has_client() else "sync").iloc[:64]


def _with_time_type(meta: pd.DataFrame, frame: Any, time: Any) -> pd.DataFrame:
    """Give time labels that are text the type that they will be read as: numbers or dates."""
    in_column = time is not None and time in meta.columns
    dtype = (meta[time] if in_column else meta.index).dtype
    if dtype.kind not in "OU" or meta.index.nlevels > 1 or isinstance(dtype, pd.PeriodDtype):
        return meta
    rows = _first_rows(frame)
    try:
        labels = readable(pd.Index(rows[time] if in_column else rows.index).dropna())[:0]
    except ValueError:  # the first few may be ambiguous where the whole is not
        return meta
    meta = meta.copy()
    if in_column:
        meta[time] = labels
    else:
        meta.index = labels
    return meta


def _result(part: Any, ready: Ready, columns: Any, empty: Any = None) -> Any:
    if empty is not None and not len(part):  # it has no label to tell their type by
        return empty[0]
    return frames.run(*_ready(part, ready, columns), inside_task=True)


def _answers(part: Any, ready: Ready, columns: Any) -> list[Any]:
    part, request = _ready(part, ready, columns)
    return frames.answer(find_panel(part, request), request, inside_task=True)


def _fits(
    piece: Any, columns: Any, ready: Any, request: Request, meta: pd.DataFrame, frame: Any
) -> Any:
    """Fit the partitions of a piece, and put the fits on the rows of the frame."""
    keys = dask_rows.RowKeys(request.time, request.by or [])
    parts, store = piece.to_delayed(), dask.delayed(dask_rows.Stored.of)
    boxed = dask.delayed(keys, traverse=False)
    if request.settings.correction is not None:
        answers = [dask.delayed(_answers)(part, ready, columns) for part in parts]
        stored = [store(dask.delayed(_finish)(answers, ready, []), boxed, *parts)]
    else:
        blank = dask.delayed([meta], traverse=False)
        fits = [dask.delayed(_result)(part, ready, columns, blank) for part in parts]
        stored = [store(fit, boxed, part) for fit, part in zip(fits, parts, strict=True)]
    return dask_rows.restored(stored, keys, meta, frame)


def run(obj: Any, request: Request) -> Any:
    """Give the lazy result."""
    if request.client is not None:
        raise TypeError(
            "client= is for pandas frames; a dask.dataframe runs on the active scheduler."
        )
    single = obj.ndim == 1
    frame = obj.to_frame() if single else obj
    empty = frame._meta
    time, by = find_keys(empty, request)
    row_numbers = empty.index.name is None and empty.index.dtype.kind == "i"
    if by and time is None and row_numbers and not frame.known_divisions:
        raise ValueError(
            "Name the time column with time=. Row numbers can start again in each partition, so "
            "they do not order a group."
        )
    covariates = [
        x for x in split_covariates(request.x) if not isinstance(x, pd.Series | np.ndarray)
    ]
    keys = [name for name in (time, *by, *covariates) if name in empty.columns]
    coded = {name: decoded(dtype) for name, dtype in empty.dtypes.items() if name in keys}
    if coded := {name: dtype for name, dtype in coded.items() if dtype != empty[name].dtype}:
        frame = frame.astype(coded)  # Arrow dictionaries cannot be shuffled or sorted
    reserved = [empty.columns.get_loc(name) for name in keys]
    chosen, skipped = value_columns(empty, request.columns, reserved)
    if skipped and not len(chosen):  # numbers may be held as text
        chosen, skipped = value_columns(_first_rows(frame), None, reserved)
    if time is None and request.columns is None and obj.ndim == 2:
        mention_years(empty, chosen, request.settings.call)
    names = list(dict.fromkeys(empty.columns[chosen]))  # a name selects all columns that have it
    if request.resumable:  # as the user gave them, and the same in every partition
        request = replace(request, record=places_of(request))
    request = replace(request, time=time, by=by or None)
    members = len(chosen) if request.joint else 1
    boxed = dask.delayed(request, traverse=False)

    pieces: list[tuple[Any, Any]]  # frames whose partitions hold whole series, with their columns
    lone = single or not isinstance(request.columns, list | None)
    if by:
        lone = len(chosen) == 1 and not isinstance(request.columns, list)
        own = frame[list(dict.fromkeys(keys + names))]
        scratch_folder()  # for the shuffle
        # New values are few, and must meet the series of the earlier result that have none.
        pieces = [
            (own.shuffle(by) if request.resume is None else own.repartition(npartitions=1), names)
        ]
    else:
        together = request.joint or request.form in ("curve", "fit") or request.resume is not None
        size = max(len(names), 1) if together else _COLUMNS_AT_ONCE
        batches = [names[start : start + size] for start in range(0, max(len(names), 1), size)]
        pieces = [
            (frame[list(dict.fromkeys(keys + batch))].repartition(npartitions=1), batch)
            for batch in batches
        ]
        if time is None and row_numbers and not frame.known_divisions:
            how = frame.npartitions, request.form == "fit"
            pieces = [
                (piece.map_partitions(_in_row_order, *how, meta=piece._meta), batch)
                for piece, batch in pieces
            ]
    if lone and len(chosen) == 1:
        pieces = [(pieces[0][0], names[0])]

    choices = []
    if request.settings.season == "auto":
        piece, columns = pieces[0]
        choices = [dask.delayed(_choice)(part, boxed, columns) for part in piece.to_delayed()]
    ready = dask.delayed(_set_up)(boxed, members, choices)

    meta = _result(
        _with_time_type(pieces[0][0]._meta, frame, time), (request, []), pieces[0][1]
    ).iloc[:0]
    meta.attrs |= {"skipped": skipped} if skipped else {}
    if request.form == "fit" and (by or time is not None):
        return _fits(*pieces[0], ready, request, meta, frame)
    if request.settings.correction is not None:  # the family spans the partitions
        answers = [
            dask.delayed(_answers)(part, ready, columns)
            for piece, columns in pieces
            for part in piece.to_delayed()
        ]
        whole = dask.delayed(_finish)(answers, ready, skipped)
        return dd.from_delayed([whole], meta, verify_meta=False)
    blank = dask.delayed([meta], traverse=False) if by and request.resume is None else None
    options = {"meta": meta, "enforce_metadata": False, "clear_divisions": True}
    parts = [
        piece.map_partitions(_result, ready, columns, blank, **options) for piece, columns in pieces
    ]
    return parts[0] if len(parts) == 1 else dd.concat(parts)
