"""Run a request lazily on a dask.dataframe, by bringing each series into one partition."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from ..nulls import store
from ..questions.calibrate import Nodes, nodes_for
from ..questions.plan import Layout
from . import frame_results
from .columns import value_columns
from .covariates import split_covariates
from .panels import find_keys
from .request import Request

_COLUMNS_AT_ONCE = 512  # of a wide frame
_SEASONS = {None: 0, "month": 12, "dayofyear": 365}


def _with_nodes(request: Request, members: int) -> tuple[Request, Nodes]:
    """Simulate the nulls once for all partitions. Their lengths are not known yet."""
    settings = request.settings
    nodes: Nodes = {}
    seasons = _SEASONS.get(settings.season, settings.season)  # type: ignore[arg-type]
    covariates = len(split_covariates(request.x)) + settings.lags
    for plan in request.plans:
        length = 1000 if plan.method.token else plan.method.reach
        nodes |= nodes_for(replace(plan, layout=Layout(length, seasons, covariates, members)))  # type: ignore[arg-type]
    return request, nodes


def _partition(part: Any, prepared: tuple[Request, Nodes], columns: Any) -> pd.DataFrame:
    request, nodes = prepared
    store.adopt(nodes)
    index = part.index
    if index.name is None and index.dtype.kind == "i" and not index.is_unique and not request.by:
        part = part.reset_index(drop=True)  # row numbers that start again in each partition
    return frame_results.run(part, replace(request, columns=columns), inside_task=True)


def _correct(result: pd.DataFrame, request: Request) -> pd.DataFrame:
    methods = pd.factorize(result.index.get_level_values(0))[0] if request.listed else None
    return result.assign(
        **frame_results.decide(result["pvalue"].to_numpy(), request.settings, methods)
    )


def run(obj: Any, request: Request) -> Any:
    """Give the lazy result of `test` or `segment`."""
    if request.task not in ("test", "segment"):
        raise TypeError(
            f"{request.task} is not available on dask.dataframe; compute the frame, or use xarray."
        )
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
    prepared = dask.delayed(_with_nodes)(dask.delayed(request, traverse=False), members)

    def on(part: Any, columns: Any) -> Any:
        meta = _partition(part._meta, (request, {}), columns).iloc[:0]
        meta.attrs |= {"skipped": skipped} if skipped else {}
        return part.map_partitions(
            _partition, prepared, columns, meta=meta, enforce_metadata=False, clear_divisions=True
        )

    if by:
        lone = len(names) == 1 and not isinstance(request.columns, list)
        result = on(
            frame[list(dict.fromkeys(keys + names))].shuffle(by), names[0] if lone else names
        )
    else:
        size = max(len(names), 1) if request.joint else _COLUMNS_AT_ONCE
        batches = [names[start : start + size] for start in range(0, max(len(names), 1), size)]
        parts = [
            on(frame[list(dict.fromkeys(keys + batch))].repartition(npartitions=1), batch)
            for batch in batches
        ]
        result = parts[0] if len(parts) == 1 else dd.concat(parts)
    if request.settings.correction is None:
        return result
    boxed = dask.delayed(request, traverse=False)
    return result.repartition(npartitions=1).map_partitions(
        _correct, boxed, meta=result._meta, enforce_metadata=False
    )
