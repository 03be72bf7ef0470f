"""Send an array that is in memory to a dask.distributed cluster, block by block.

Each block is an argument of its task. Scattered data would need a worker to be there already, and
would be lost with it; the scheduler keeps a task until it is done.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Array
from ..fields import Fields
from .arrays import ArrayWork
from .lazy import Ready, set_up

_TASK_VALUES = 2**20  # distributed warns of a task that holds over 10 MB
_TASKS_AT_ONCE = 256  # which bounds the scheduler's memory


def _block(ready: Ready, start: int, values: Array, states: Any, *covariates: Array) -> Fields:
    work, install = ready
    install()
    return work.on_block(values, covariates, [start], states=states, inside_task=True)


def _active_client() -> Any:
    try:
        from distributed import default_client

        return default_client()
    except (ImportError, ValueError) as error:
        raise ValueError(
            "client=True needs an active dask.distributed Client; start one first."
        ) from error


def run_on_cluster(
    work: ArrayWork, values: Array, covariates: Sequence[Array], client: Any, states: Any = None
) -> Fields:
    """Work on ``(time, member, series)`` values with a client, or with the active one if True."""
    client, size = _active_client() if client is True else client, values.shape[2]
    if not values.size:
        return work.on_block(values, covariates, states=states)
    shares = 2 * max(sum(client.nthreads().values()), 1)
    each = (values.size + np.size(states)) // size
    width = max(min(-(-size // shares), _TASK_VALUES // each), 1)
    ready, starts, parts = client.submit(set_up, work, pure=False), range(0, size, width), []

    def submit(start: int) -> Any:
        part = slice(start, start + width)
        own = None if states is None else states[part]
        return client.submit(_block, ready, start, values[..., part], own, *covariates, pure=False)

    for first in range(0, len(starts), _TASKS_AT_ONCE):
        parts += client.gather([submit(start) for start in starts[first : first + _TASKS_AT_ONCE]])
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
