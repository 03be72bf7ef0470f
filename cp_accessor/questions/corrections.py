"""Adjust p-values for the number of series tested."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..kernels.compile import Array

PROCEDURES = ("fdr_bh", "fdr_by", "holm", "bonferroni")


def adjust(pvalues: Array, procedure: str) -> Array:
    """Adjust all p-values of an array as one family; NaN marks a series outside it."""
    tested = ~np.isnan(pvalues)
    p = pvalues[tested]
    if procedure == "bonferroni":
        p = p * len(p)
    elif procedure == "holm":
        order = np.argsort(p)
        p[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    elif len(p):
        from scipy.stats import false_discovery_control

        p = false_discovery_control(p, method=procedure.removeprefix("fdr_"))
    out = np.full(pvalues.shape, np.nan)
    out[tested] = np.minimum(p, 1.0)
    return out


def _adjust_together(parts: list[Array], procedure: str, per_window: bool) -> list[Array]:
    columns = [np.reshape(part, (-1, part.shape[-1] if per_window else 1)) for part in parts]
    adjusted = np.apply_along_axis(adjust, 0, np.concatenate(columns), procedure)
    pieces = np.split(adjusted, np.cumsum([len(column) for column in columns])[:-1])
    return [piece.reshape(np.shape(part)) for piece, part in zip(pieces, parts, strict=True)]


def adjust_family(parts: list[Any], procedure: str, per_window: bool = False) -> list[Any]:
    """Adjust several numpy or dask arrays as one family, lazily if any is lazy.

    With ``per_window``, each position on the last axis is a family of its own.
    """
    if all(isinstance(part, np.ndarray) for part in parts):
        return _adjust_together(parts, procedure, per_window)
    import dask
    import dask.array as da

    # Unoptimised, so that the p-values share their tasks with the result's other fields.
    whole = [da.asarray(part).rechunk(-1).to_delayed(optimize_graph=False).item() for part in parts]
    adjusted = dask.delayed(_adjust_together, pure=True)(whole, procedure, per_window)
    return [
        da.from_delayed(adjusted[i], part.shape, float).rechunk(getattr(part, "chunks", -1))
        for i, part in enumerate(parts)
    ]
