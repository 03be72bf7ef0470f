"""Run a request on a pandas object and label what comes back."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..execution.arrays import ArrayWork
from ..execution.runner import run as run_job
from ..execution.sources import WindowSource
from ..kernels.compile import Array
from ..questions.corrections import adjust
from ..questions.jobs import LABELLED, Fields, Job
from ..questions.plan import Plan
from ..questions.settings import Settings
from .covariates import covariate_name, split_covariates
from .fields import CATEGORIES, in_order
from .panels import Panel, Wide, find_panel, named_levels
from .request import Request

_CATEGORICAL = {name: pd.CategoricalDtype(list(values)) for name, values in CATEGORIES.items()}


def run(obj: Any, request: Request, *, inside_task: bool = False) -> Any:
    """Give the result of `test`, `path`, `expanding` or `segment`."""
    panel = find_panel(obj, request)
    alone = isinstance(obj, pd.Series) or not (
        request.columns is None or isinstance(request.columns, list)
    )
    alone = isinstance(panel, Wide) and len(panel.index) == 1 and (alone or panel.members > 1)
    task = {"test": _test, "path": _path, "expanding": _expanding, "segment": _segment}[
        request.task
    ]
    results = [task(_Work(panel, request, plan, alone, inside_task)) for plan in request.plans]
    result = _by_method(results, request) if request.listed else results[0]
    result.attrs = request.attrs(
        [covariate_name(x) for x in split_covariates(request.x)], panel.skipped
    )
    return result


class _Work:
    """One plan on one panel."""

    def __init__(
        self, panel: Panel, request: Request, plan: Plan, alone: bool, inside_task: bool
    ) -> None:
        self.panel, self.request, self.inside_task = panel, request, inside_task
        self.alone = alone  # whether one series was asked for, so that its name needs no level
        self.clock = panel.axis.clock(plan)
        self.source = panel.source(self.clock, request)
        self.job: Job = request.job(
            plan, self.clock, self.source.length, len(panel.covariates), panel.members
        )

    def fields(self) -> Fields:
        """Run the job on every series."""
        if self.request.client not in (None, False):
            return self._on_cluster()
        return run_job(self.job, self.source, self.panel.name, inside_task=self.inside_task)

    def _on_cluster(self) -> Fields:
        from ..execution.cluster import run_on_cluster

        panel = self.panel
        if not isinstance(panel, Wide):
            raise TypeError("client= is for wide frames; give a long table as a dask.dataframe.")
        work = ArrayWork(self.job, self.clock, panel.axis.order, name=_ColumnNames(panel.index))
        return run_on_cluster(work, panel.values, panel.covariates, self.request.client)

    def labels(self, series: Array, positions: Array) -> Any:
        """Look up labels in the axis' own type; position -1 gives a missing one."""
        labels, ticks = self.panel.axis.labels, self.panel.ticks(series, positions)
        if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "iu":
            taken = labels.take(np.maximum(ticks, 0)).to_numpy() if len(labels) else ticks
            return pd.arrays.IntegerArray(taken, ticks < 0)
        return labels.array.take(ticks, allow_fill=True)

    def frame(self, fields: Fields, series: Array, index: pd.Index) -> pd.DataFrame:
        """Give the engine's fields their public types."""
        position = fields["first_after"].astype(np.int64)
        columns = fields | {"position": pd.arrays.IntegerArray(position, position < 0)}
        for name, values in fields.items():
            if name in LABELLED:
                columns[name] = self.labels(series, values)
            elif name in _CATEGORICAL:
                columns[name] = pd.Categorical.from_codes(
                    values, dtype=_CATEGORICAL[name], validate=False
                )
            elif name in self.job.plan.method.extras:
                columns[name] = pd.array(values, "Int64")
            elif name == "n_obs":
                columns[name] = values.astype(np.int64)
        return pd.DataFrame(in_order(columns), index=index, copy=False)

    def index(self, series: Array, last: pd.Index, *, keep_series: bool = False) -> pd.Index:
        """Index rows by their series and then by ``last``."""
        if self.alone and not keep_series:
            return last
        return pd.MultiIndex.from_arrays([*named_levels(self.panel.index.take(series), None), last])


class _ColumnNames:
    def __init__(self, index: pd.Index) -> None:
        self.index = index

    def __call__(self, position: tuple[int, ...]) -> str:
        return f"the series {self.index[position[0]]!r}"


def decide(pvalues: Array, settings: Settings, families: Array | None = None) -> Fields:
    """Give `significant` and, under a correction, `pvalue_adjusted` within each family."""
    if settings.correction is None:
        return {"significant": pvalues <= settings.alpha}
    if families is None:
        adjusted = adjust(pvalues, settings.correction)
    else:
        adjusted = (
            pd.Series(pvalues)
            .groupby(families)
            .transform(lambda p: adjust(p.to_numpy(), settings.correction))
            .to_numpy()
        )
    return {"pvalue_adjusted": adjusted, "significant": adjusted <= settings.alpha}


def _test(work: _Work) -> pd.DataFrame:
    fields, index = work.fields(), work.panel.index
    return work.frame(
        fields | decide(fields["pvalue"], work.request.settings), np.arange(len(index)), index
    )


def _ranges(first: Array, stop: Array) -> tuple[Array, Array]:
    """List the positions from ``first`` up to ``stop`` of every series, and whose they are."""
    sizes = np.maximum(stop - first, 0)
    series = np.repeat(np.arange(len(sizes)), sizes)
    return series, np.arange(len(series)) - (np.cumsum(sizes) - sizes - first)[series]


def _expanding(work: _Work) -> pd.DataFrame:
    panel, request = work.panel, work.request
    series, last = _ranges(panel.rows_before(request.first_window(panel.axis)), panel.lengths)
    windows = WindowSource(work.source, series, last + 1)
    fields = run_job(
        work.job, windows, lambda i: panel.name(series[i]), inside_task=work.inside_task
    )
    ticks = panel.ticks(series, last)
    fields |= decide(fields["pvalue"], request.settings, ticks)
    return work.frame(fields, series, work.index(series, panel.axis.labels.take(ticks)))


def _segment(work: _Work) -> pd.DataFrame:
    fields = work.fields()
    series, change = _ranges(np.zeros_like(fields["n_changes"]), fields["n_changes"])
    rows = {name: values[series, change] for name, values in fields.items() if values.ndim == 2}
    index = work.index(series, pd.Index(change, name="change"), keep_series=True)
    return work.frame(rows | {"truncated": fields["truncated"][series]}, series, index)


def _path(work: _Work) -> pd.Series[Any] | pd.DataFrame:
    panel, curves = work.panel, work.fields()["path"]
    if isinstance(panel, Wide):
        frame = pd.DataFrame(curves.T, panel.axis.labels, panel.index, copy=False)
        return frame.iloc[:, 0] if work.alone else frame
    series, position = _ranges(0 * panel.lengths, panel.lengths)
    labels = panel.axis.labels.take(panel.ticks(series, position))
    return pd.Series(curves[series, position], work.index(series, labels), name="path")


def _by_method(results: list[Any], request: Request) -> Any:
    """Join the methods' results under a first level, ``method``: of the columns for a path."""
    names = [plan.name for plan in request.plans]
    if request.task == "path":
        return pd.concat(results, axis=1, keys=names, names=["method"])
    joined = pd.concat([result.reset_index(drop=True) for result in results])
    index = results[0].index.append([result.index for result in results[1:]])
    method = pd.Index(np.repeat(names, len(results[0])), name="method")
    return joined.set_axis(pd.MultiIndex.from_arrays([method, *named_levels(index, None)]))
