"""Run a job over all series of a source, on threads, with a progress bar."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from ..errors import ColumnError, SeriesError
from ..questions.jobs import Fields, Job, TestJob
from ..questions.notes import Notes
from ..status import EMPTY
from ..threads import available_threads, map_in_threads
from .sources import Source

Item = TypeVar("Item")
Namer = Callable[[int], str]

_INSPECTED_SLABS = 8
_EMPTY = {"status": EMPTY, "n_obs": 0, "calibration": 0, "n_changes": 0, "truncated": 0}


def run(job: Job, source: Source, name: Namer, *, inside_task: bool = False) -> Fields:
    """Give one array for each field, with an entry for each series.

    ``name`` says which series a number stands for, for errors. Inside a dask task the scheduler
    owns the cores and the terminal, so there are no threads and no bar.
    """
    plan, dtype = job.plan, job.dtype
    settings = plan.settings
    out = {f: np.empty((source.size, *dtype[f].shape), dtype[f].base) for f in dtype.names or ()}
    if source.length == 0:  # no slab can be cut from an axis without labels
        return {
            f: np.full_like(a, _EMPTY.get(f, np.nan if a.dtype.kind == "f" else -1))
            for f, a in out.items()
        }
    slabs = source.plan_slabs(_slab_values(job, source))
    stride = -(-len(slabs) // _INSPECTED_SLABS)

    def work(number: int) -> Notes:
        which = slabs[number]
        try:
            with np.errstate(all="ignore"):  # untested series run through the arithmetic too
                fields, notes = job(source.slab(which), number % stride == 0)
        except ColumnError as error:
            series = np.arange(source.size)[which]
            place = (
                "simulated noise"
                if error.column < 0
                else name(int(series[error.column % len(series)]))
            )
            cause = error.__cause__
            raise SeriesError(
                f"{error.function} failed on {place}: {type(cause).__name__}: {cause}"
            ) from cause
        for field, values in fields.items():
            out[field][which] = values
        return notes

    users_code = plan.method.token is not None or settings.fits_model  # it need not be thread-safe
    threads = 1 if inside_task else settings.threads or (1 if users_code else available_threads())
    found = Notes()
    outcomes = map_in_threads(work, range(len(slabs)), threads)
    for notes in _with_progress(outcomes, len(slabs), False if inside_task else settings.progress):
        found.merge(notes)
    found.warn(settings.call)
    return out


def _slab_values(job: Job, source: Source) -> int:
    """Size a slab to stay in the last-level cache, yet make Python's share of the time small.

    The default test is so quick that threads would wait for each other's Python, so where the
    input is large enough to dwarf them, its slabs are larger.
    """
    plan, usual = job.plan, 2**19
    designed = plan.layout.seasons or plan.layout.covariates or plan.settings.trend
    if plan.cost > 1 or designed or not isinstance(job, TestJob):
        return usual // plan.cost
    return min(max(source.size * source.length // 48, usual), 2**21)


def watched() -> bool:
    """Tell whether someone can see a progress bar: a terminal or a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


def _with_progress(items: Iterator[Item], total: int, progress: bool | None) -> Iterable[Item]:
    if progress is False or (progress is None and (total < 2 or not watched())):
        return items
    from tqdm import tqdm

    return tqdm(
        items, "cp_accessor", total, leave=bool(progress), unit="block", delay=0 if progress else 1
    )
