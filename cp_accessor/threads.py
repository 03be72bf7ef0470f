"""Run GIL-free work on a pool of threads."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

import numpy as np

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_cancelled: ContextVar[threading.Event | None] = ContextVar("cancelled", default=None)


def available_threads() -> int:
    """Count the cores that this process may use, at most ``NUMBA_NUM_THREADS``."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    limit = os.environ.get("NUMBA_NUM_THREADS", "")
    return min(cores, max(int(limit), 1)) if limit.isdigit() else cores


def background_threads() -> int:
    """Count the threads for a one-off job: one on a distributed worker, whose cores are shared."""
    if "distributed" in sys.modules:
        try:
            sys.modules["distributed"].get_worker()
        except ValueError:
            return available_threads()
        return 1
    return available_threads()


def _keep_freed_memory() -> None:
    """Stop glibc from returning each task's scratch arrays to the system, to fault them in again.

    It keeps up to twice the size of the largest block that was freed. This one is never touched.
    """
    np.empty(24 * 2**20, np.uint8)


def map_in_threads(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], threads: int
) -> Iterator[Outcome]:
    """Yield the outcomes in order. An error or Ctrl-C drops the tasks that have not started.

    Those that have started end at their next `stop_if_cancelled`.
    """
    if len(tasks) > 1:
        _keep_freed_memory()
    if threads == 1 or len(tasks) <= 1:
        yield from map(function, tasks)
        return
    cancelled = threading.Event()
    pool = ThreadPoolExecutor(threads, "cp_accessor", _cancelled.set, (cancelled,))
    try:
        yield from pool.map(function, tasks)
    finally:
        cancelled.set()
        pool.shutdown(wait=False, cancel_futures=True)


def stop_if_cancelled() -> None:
    """End a long task whose outcome is no longer wanted. Ctrl-C reaches only the main thread."""
    if (cancelled := _cancelled.get()) is not None and cancelled.is_set():
        raise CancelledError
