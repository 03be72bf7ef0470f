"""Send an array that is in memory to a dask.distributed cluster, block by block."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import dask
import dask.array as da

from ..fields import Fields
from ..kernels.compile import Array
from .arrays import ArrayWork
from .lazy import run_lazily
from .rechunk import BLOCK_VALUES


def run_on_cluster(
    work: ArrayWork, values: Array, covariates: Sequence[Array], client: Any, states: Any = None
) -> Fields:
    """Work on ``(time, member, series)`` values with a client, or with the active one if True."""
    if client is True:
        try:
            from distributed import default_client

            client = default_client()
        except (ImportError, ValueError) as error:
            raise ValueError(
                "client=True needs an active dask.distributed Client; start one first."
            ) from error
    size = values.shape[2]
    if not values.size:
        return work.on_block(values, covariates, states=states)
    shares = 2 * max(sum(client.nthreads().values()), 1)
    width = max(min(-(-size // shares), BLOCK_VALUES // (values.size // size)), 1)
    blocks = [values[..., start : start + width] for start in range(0, size, width)]
    futures = client.scatter(blocks, hash=False)  # so that the graph holds no data
    pieces = [
        da.from_delayed(future, block.shape, block.dtype)
        for future, block in zip(futures, blocks, strict=True)
    ]
    fields = run_lazily(
        work, da.concatenate(pieces, axis=2), [x[:, None] for x in covariates], states
    )
    return dict(dask.compute(fields, scheduler=client)[0])
