"""Run a request on a pandas object and label what comes back."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..containers.pandas.aligned import Placing, by_length
from ..containers.pandas.panels import Panel, Wide, find_panel, name_in, named_levels
from ..containers.request import Request, bind
from ..execution.arrays import ArrayWork
from ..execution.runner import run as run_job
from ..execution.sources import CarryingSource, WindowSource
from ..fields import (
    FIRST_AFTER,
    LISTS,
    N_CHANGES,
    N_OBS,
    POSITION,
    STATUS,
    YEAR,
    Field,
    Fields,
    Kind,
)
from ..monitoring import resuming, saved
from ..notes import Notes
from ..questions.base import Question
from ..status import CONSTANT, EMPTY, NONPOSITIVE, OK, STATUSES
from .members import member_names


@dataclass(frozen=True)
class Answer:
    """What one question found in one panel, before any correction. It holds none of the data."""

    question: Question
    fields: Fields  # a label is held as its position among `labels`
    labels: pd.Index
    index: pd.Index  # of the rows
    windows: pd.Index | None = None  # the last label of each row's window
    members: pd.Index | None = None  # the columns of a joint search


@dataclass(frozen=True)
class Curves:
    """What a fit found in one panel, before any correction, in batches of groups of like length."""

    question: Question
    groups: list[Array]  # the numbers of each batch's groups
    batches: list[Fields]
    placing: Placing


def run(obj: Any, request: Request, *, inside_task: bool = False) -> Any:
    """Give the labelled result."""
    panel = find_panel(obj, request)
    if request.resumable:
        return _monitored(obj, panel, request, inside_task)
    if request.form == "curve":
        return _whole(
            [_curves(panel, request, q, inside_task) for q in request.questions],
            request,
            panel.skipped,
        )
    return finish([answer(panel, request, inside_task)], request, panel.skipped)


def answer(panel: Panel, request: Request, inside_task: bool) -> list[Any]:
    """Ask each of the request's questions. A fit gives `Curves`, and the others an `Answer`."""
    if request.form == "fit":
        return [_fit(panel, request, question, inside_task) for question in request.questions]
    return [_answer(panel, request, question, inside_task) for question in request.questions]


def finish(parts: list[list[Any]], request: Request, skipped: list[Any]) -> pd.DataFrame:
    """Conclude from the answers for several panels together, and join them in one frame."""
    results = []
    for answers in zip(*parts, strict=True):
        if request.form == "fit":
            results.append(_aligned(answers))
            continue
        families = None
        if request.windows is not None:  # the windows that end at one label are a family
            ends = [pd.Series(each.windows) for each in answers]
            cuts = np.cumsum([len(own) for own in ends])[:-1]
            families = np.split(pd.concat(ends).factorize()[0], cuts)
        concluded = answers[0].question.conclude([each.fields for each in answers], families)
        frames = [_frame(replace(a, fields=f)) for a, f in zip(answers, concluded, strict=True)]
        results.append(frames[0] if len(frames) == 1 else pd.concat(frames))
    return _whole(results, request, skipped)


def _compute(
    panel: Panel,
    request: Request,
    question: Question,
    inside_task: bool,
    windows: Any = None,
    states: Array | None = None,
    longest: int | None = None,
) -> tuple[Question, Fields]:
    clock, source = panel.source(question)
    job = bind(question, clock, longest or source.length, len(panel.covariates), panel.members)
    if longest is not None:  # the keywords must suit the table's longest series, not this batch's
        layout = replace(job.plan.layout, length=source.length)
        job = replace(job, plan=replace(job.plan, layout=layout))
    index = panel.index
    if request.client not in (None, False):
        from ..execution.cluster import run_on_cluster

        if not isinstance(panel, Wide):
            raise TypeError("client= is for wide frames; give a long table as a dask.dataframe.")
        work = ArrayWork(job, clock, panel.axis.order, name=lambda at: name_in(index, at[0]))
        return job, run_on_cluster(work, panel.values, panel.covariates, request.client, states)
    if states is not None:
        source = CarryingSource(source, states)
    if windows is not None:
        source, index = WindowSource(source, *windows), index.take(windows[0])
    return job, run_job(job, source, lambda i: name_in(index, i), inside_task=inside_task)


def _answer(panel: Panel, request: Request, question: Question, inside_task: bool) -> Answer:
    series, index, labels = np.arange(len(panel.index)), panel.index, panel.axis.labels
    windows = ends = None
    if request.windows is not None:
        first = request.windows.first(panel.axis, request.settings.min_obs)
        series, last = _ranges(panel.rows_before(first), panel.lengths)
        windows, ends = (series, last + 1), labels.take(panel.ticks(series, last))
        index = ends if panel.alone else _under(panel.index, series, ends)
    job, fields = _compute(panel, request, question, inside_task, windows)
    if POSITION in map(Field.single, job.fields):
        fields[POSITION.name] = fields[FIRST_AFTER.name]
    for field in (field for field in job.computed if field.kind is Kind.LABEL):
        whose = series.reshape(-1, *(1 for _ in field.shape))
        fields[field.name] = panel.ticks(whose, fields[field.name])
    return Answer(job, fields, labels, index, ends, panel.member_names if request.joint else None)


def _fit(panel: Panel, request: Request, question: Question, inside_task: bool) -> Curves:
    groups, panels = zip(*by_length(panel), strict=True)
    longest = int(panel.lengths.max(initial=0)) or None
    jobs, batches = zip(
        *(_compute(some, request, question, inside_task, longest=longest) for some in panels),
        strict=True,
    )
    return Curves(jobs[-1], list(groups), list(batches), Placing.of(panel))


def _aligned(fits: tuple[Curves, ...]) -> pd.DataFrame:
    """Conclude from the fits of several panels together, and put them on their rows."""
    question, frames = fits[0].question, []
    concluded = iter(question.conclude([batch for fit in fits for batch in fit.batches]))
    names = [field.name for field in question.fields if field.shape]
    of_kind = {Kind.WHOLE: "Int64", Kind.FLAG: "bool"}
    dtypes = {f.name: of_kind[f.kind] for f in question.fields if f.kind in of_kind}
    for fit in fits:
        batches = zip(fit.groups, concluded, strict=False)
        curves = [(groups, {name: fields[name] for name in names}) for groups, fields in batches]
        frames.append(fit.placing.frame(curves, dtypes))
    return frames[0] if len(frames) == 1 else pd.concat(frames)


def _monitored(obj: Any, panel: Panel, request: Request, inside_task: bool) -> pd.DataFrame:
    """Answer a question that carries on from an earlier result, or that a later call can."""
    request, stamper = resuming.of_table(obj, panel, request, whole=not inside_task)
    (question,), index = request.questions, panel.index
    if request.resume is None:
        fields = _compute(panel, request, question, inside_task)[1]
    else:
        earlier = resuming.Table.of(request, panel)
        if not len(panel.axis):
            return earlier.frame.copy()
        states = earlier.states[earlier.rows]
        fields = earlier.updated(_compute(panel, request, question, inside_task, None, states)[1])
        index = earlier.keys
    stamped = [field.name for field in question.fields if field.kind is Kind.STAMP]
    labels, positions = stamper.labels(np.array([fields[name] for name in stamped]))
    fields |= dict(zip(stamped, positions, strict=True))
    return _whole([_frame(Answer(question, fields, labels, index))], request, panel.skipped)


def _frame(answer: Answer) -> pd.DataFrame:
    fields, index = dict(answer.fields), answer.index
    declared = [field for field in answer.question.fields if field.single() != YEAR]
    if POSITION.name in fields:
        fields[POSITION.name] = np.where(
            fields[FIRST_AFTER.name] < 0, np.nan, fields[POSITION.name]
        )
    if answer.question.form in LISTS:
        level, count = LISTS[answer.question.form]
        series, entry = _ranges(0 * fields[count.name], fields[count.name])
        hidden = (count, N_OBS, STATUS) if count == N_CHANGES else (count,)
        if STATUS in hidden and len(answer.labels):  # dask asks an empty frame for its columns
            _mention_untested(fields[STATUS.name], answer.question)
        declared = [field for field in declared if field not in hidden]
        declared = _with_member_columns(declared, fields, answer.members)
        fields = {f.name: fields[f.name][(series, entry) if f.shape else series] for f in declared}
        index = _under(index, series, pd.Index(entry, name=level))
    columns = {f.name: _column(f, fields[f.name], answer.labels) for f in declared}
    return pd.DataFrame(columns, index=index, copy=False)


def _with_member_columns(
    declared: list[Field], fields: Fields, members: pd.Index | None
) -> list[Field]:
    """Declare a column for each member of a joint field, and add its values to ``fields``."""
    columns = []
    for field in declared:
        if field.of_members is None:
            columns.append(field)
        elif members is not None:
            for i, name in enumerate(member_names(field.of_members, members, fields)):
                columns.append(replace(field, name=name, shape=field.shape[1:], of_members=None))
                fields[name] = fields[field.name][:, i]
    return columns


def _mention_untested(status: Array, question: Question) -> None:
    """Warn of series that may have changed, and have no row to say that they were not tested."""
    silent = (OK,) if question.plan.joint else (OK, EMPTY, CONSTANT, NONPOSITIVE)
    if reasons := [STATUSES[code] for code in np.unique(status) if code not in silent]:
        Notes.once(
            question.plan.settings.call,
            f"{np.isin(status, silent, invert=True).sum():,} of {len(status):,} series were not "
            f"tested ({', '.join(reasons)}), so they have no rows. regimes() gives each one's "
            "status." + " A lower min_obs= admits shorter series." * ("too_short" in reasons),
        )


def _column(field: Field, values: Array, labels: pd.Index) -> Any:
    """Give a field its pandas type; labels come in the axis' own."""
    if field.kind is Kind.STATE:
        return pd.array(saved.as_text(values), "string")
    if field.kind in (Kind.LABEL, Kind.STAMP):
        if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "iu":
            taken = labels.take(np.maximum(values, 0)).to_numpy() if len(labels) else values
            taken = taken.astype(labels.dtype, copy=False)
            return pd.arrays.IntegerArray(taken, values < 0)
        return labels.array.take(values, allow_fill=True)
    if field.kind is Kind.CODE:
        return pd.Categorical.from_codes(values, list(field.categories), validate=False)
    if field.kind is Kind.WHOLE:
        return pd.arrays.IntegerArray(np.nan_to_num(values).astype(np.int64), np.isnan(values))
    return values.astype(np.int64) if field.kind is Kind.COUNT else values


def _under(index: pd.Index, series: Array, last: pd.Index) -> pd.Index:
    """Index rows by their series and then by ``last``."""
    return pd.MultiIndex.from_arrays([*named_levels(index.take(series), None), last])


def _ranges(first: Array, stop: Array) -> tuple[Array, Array]:
    """List the positions from ``first`` up to ``stop`` of every series, and whose they are."""
    sizes = np.maximum(stop - first, 0)
    series = np.repeat(np.arange(len(sizes)), sizes)
    return series, np.arange(len(series)) - (np.cumsum(sizes) - sizes - first)[series]


def _curves(panel: Panel, request: Request, question: Question, inside_task: bool) -> Any:
    ((name, curves),) = _compute(panel, request, question, inside_task)[1].items()
    if isinstance(panel, Wide):
        frame = pd.DataFrame(curves.T, panel.axis.labels, panel.index, copy=False)
        return frame.iloc[:, 0] if panel.alone else frame
    series, position = _ranges(0 * panel.lengths, panel.lengths)
    labels = panel.axis.labels.take(panel.ticks(series, position))
    return pd.Series(curves[series, position], _under(panel.index, series, labels), name=name)


def _whole(results: list[Any], request: Request, skipped: list[Any]) -> Any:
    """Join listed methods under a first level, ``method``: of the columns for a curve."""
    result = results[0]
    if request.listed and request.form == "curve":
        result = pd.concat(results, axis=1, keys=request.methods, names=["method"])
    elif request.listed:
        index = result.index.append([other.index for other in results[1:]])
        method = pd.Index(np.repeat(request.methods, len(result)), name="method")
        result = pd.concat([each.reset_index(drop=True) for each in results])
        result = result.set_axis(pd.MultiIndex.from_arrays([method, *named_levels(index, None)]))
    result.attrs = request.attrs(skipped)
    return result
