"""Run a job over all series of a source, on threads, with a progress bar."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from .._typing import Array
from ..errors import ColumnError, SeriesError
from ..fields import STATUS, Field, Fields
from ..kernels.compile import catch_up
from ..notes import Notes
from ..progress import with_progress
from ..series.slab import Slab
from ..status import EMPTY
from ..threads import map_in_threads
from .sources import Selection, Source

_INSPECTED_SLABS = 8


class Job(Protocol):
    """Work that gives each series of a slab the same fields. See `Question` for the details."""

    @property
    def computed(self) -> Sequence[Field]:
        """The fields that a slab gets."""

    @property
    def running(self) -> tuple[int, bool | None, str]:
        """The threads to use, whether to show progress, and the name of the call."""

    @property
    def python_seconds(self) -> float:
        """How near the calling process was to compiling its kernels; see `kernels.compile`."""

    def slab_values(self, total: int) -> int:
        """Size a slab, out of so many values in all."""

    def set_up(self) -> Callable[[], None]:
        """Do the work that all blocks share. The outcome is called in each process."""

    def __call__(self, slab: Slab, inspect: bool) -> tuple[Fields, Notes]:
        """Do the work."""


def run(
    job: Job, source: Source, name: Callable[[int], str], *, inside_task: bool = False
) -> Fields:
    """Give one array for each field, with an entry for each series.

    ``name`` says which series a number stands for, for errors. Inside a dask task the scheduler
    owns the cores and the terminal, so there are no threads and no bar.
    """
    catch_up(job.python_seconds)
    out = {f.name: np.empty((source.size, *f.shape), f.kind.dtype) for f in job.computed}
    if source.length == 0:  # no slab can be cut from an axis without labels
        for field in job.computed:
            out[field.name][:] = EMPTY if field == STATUS else field.kind.blank
        return out
    slabs = source.plan_slabs(job.slab_values(source.size * source.length))
    stride = -(-len(slabs) // _INSPECTED_SLABS)

    def work(which: Selection, inspect: bool, **stage: Any) -> Notes:
        try:
            with np.errstate(all="ignore"):  # untested series run through the arithmetic too
                fields, notes = job(replace(source.slab(which), **stage), inspect)
        except ColumnError as error:
            series, cause = _numbers(which), error.__cause__
            real = error.column >= 0
            place = name(int(series[error.column % len(series)])) if real else "simulated noise"
            raise SeriesError(
                f"{error.function} failed on {place}: {type(cause).__name__}: {cause}"
            ) from cause
        for field, values in fields.items():
            out[field][which] = values
        return notes

    def first_pass(number: int) -> Notes:
        return work(slabs[number], number % stride == 0, may_postpone=len(slabs) > 2)

    def second_pass(which: Array) -> Notes:
        return work(which, False, postponed=True)

    threads, progress, call = job.running
    threads, progress = (1, False) if inside_task else (threads, progress)
    found, postponed = Notes(), []
    outcomes = map_in_threads(first_pass, range(len(slabs)), threads)
    for notes in with_progress(outcomes, len(slabs), progress):
        found.merge(notes)
        postponed.append(notes.postponed)
    for notes in map_in_threads(second_pass, _gathered(slabs, postponed), threads):
        found.merge(notes)
    found.warn(call)
    return out


def _numbers(which: Selection) -> Array:
    return np.arange(which.start, which.stop) if isinstance(which, slice) else which


def _gathered(slabs: list[Selection], postponed: list[list[int]]) -> list[Array]:
    """Gather the postponed series into slabs, each no wider than the first that they come from."""
    gathered: list[Array] = []
    room = 0
    for which, columns in zip(slabs, postponed, strict=True):
        if not columns:
            continue
        series = _numbers(which)
        if len(columns) > room:
            gathered.append(series[:0])
            room = len(series) // 4  # a quarter, as they are the ones that take much work
        gathered[-1] = np.append(gathered[-1], series[sorted(columns)])
        room -= len(columns)
    return gathered
