"""Run a request lazily on a dask.dataframe, by bringing each series into one partition."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from ..questions.plan import Layout
from . import frame_results
from .columns import value_columns
from .covariates import split_covariates
from .panels import find_keys, find_panel
from .request import Request

_COLUMNS_AT_ONCE = 512  # of a wide frame
_SEASONS = {None: 0, "harmonic": 0, "month": 12, "dayofyear": 365}

Ready = tuple[Request, list[Callable[[], None]]]


def _set_up(request: Request, members: int) -> Ready:
    """Simulate the nulls once for all partitions. Their lengths are not known yet."""
    settings, installs = request.settings, []
    seasons = _SEASONS.get(settings.season, settings.season)  # type: ignore[arg-type]
    covariates = len(split_covariates(request.x)) + settings.lags
    for question in request.questions:
        method = question.plan.method
        layout = Layout(1000 if method.foreign else method.null.reach, seasons, covariates, members)  # type: ignore[arg-type]
        installs.append(replace(question, plan=replace(question.plan, layout=layout)).set_up())
    return request, installs


def _ready(part: Any, ready: Ready, columns: Any) -> tuple[Any, Request]:
    request, installs = ready
    for install in installs:
        install()
    index = part.index
    if index.name is None and index.dtype.kind == "i" and not index.is_unique and not request.by:
        part = part.reset_index(drop=True)  # row numbers that start again in each partition
    return part, replace(request, columns=columns)


def _result(part: Any, ready: Ready, columns: Any) -> Any:
    return frame_results.run(*_ready(part, ready, columns), inside_task=True)


def _answers(part: Any, ready: Ready, columns: Any) -> list[frame_results.Answer]:
    part, request = _ready(part, ready, columns)
    return frame_results.answer(find_panel(part, request), request, inside_task=True)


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
    chosen, skipped = value_columns(
        empty, request.columns, [empty.columns.get_loc(name) for name in keys]
    )
    names = list(empty.columns[chosen])
    request = replace(request, time=time, by=by or None)
    members = len(names) if request.joint else 1
    boxed = dask.delayed(request, traverse=False)
    ready = dask.delayed(_set_up)(boxed, members)

    pieces: list[tuple[Any, Any]]  # frames whose partitions hold whole series, with their columns
    lone = single or not isinstance(request.columns, list | None)
    if by:
        lone = len(names) == 1 and not isinstance(request.columns, list)
        own = frame[list(dict.fromkeys(keys + names))]
        # New values are few, and must meet the series of the earlier result that have none.
        pieces = [
            (own.shuffle(by) if request.resume is None else own.repartition(npartitions=1), names)
        ]
    else:
        together = request.joint or request.form == "curve" or request.resume is not None
        size = max(len(names), 1) if together else _COLUMNS_AT_ONCE
        batches = [names[start : start + size] for start in range(0, max(len(names), 1), size)]
        pieces = [
            (frame[list(dict.fromkeys(keys + batch))].repartition(npartitions=1), batch)
            for batch in batches
        ]
    if lone and len(names) == 1:
        pieces = [(pieces[0][0], names[0])]

    meta = _result(pieces[0][0]._meta, (request, []), pieces[0][1]).iloc[:0]
    meta.attrs |= {"skipped": skipped} if skipped else {}
    if request.settings.correction is not None:  # the family spans the partitions
        answers = [
            dask.delayed(_answers)(part, ready, columns)
            for piece, columns in pieces
            for part in piece.to_delayed()
        ]
        whole = dask.delayed(frame_results.finish)(answers, boxed, skipped)
        return dd.from_delayed([whole], meta, verify_meta=False)
    options = {"meta": meta, "enforce_metadata": False, "clear_divisions": True}
    parts = [piece.map_partitions(_result, ready, columns, **options) for piece, columns in pieces]
    return parts[0] if len(parts) == 1 else dd.concat(parts)
