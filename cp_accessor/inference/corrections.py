"""Adjust p-values for the number of series tested."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array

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
    else:  # Benjamini and Hochberg (1995); Benjamini and Yekutieli (2001) for any dependence
        order, ranks = np.argsort(p)[::-1], np.arange(len(p), 0, -1)
        factor = len(p) * ((1 / ranks).sum() if procedure == "fdr_by" else 1)
        p[order] = np.minimum.accumulate(p[order] * factor / ranks)
    out = np.full(pvalues.shape, np.nan)
    out[tested] = np.minimum(p, 1.0)
    return out


def _adjust_together(
    parts: list[Array], procedure: str, families: list[Array] | None
) -> list[Array]:
    p = np.concatenate([np.ravel(part) for part in parts])
    if families is None:
        p = adjust(p, procedure)
    else:
        pairs = zip(families, parts, strict=True)
        family = np.concatenate([np.broadcast_to(f, np.shape(part)).ravel() for f, part in pairs])
        order = np.argsort(family, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(family[order])) + 1):
            p[members] = adjust(p[members], procedure)
    pieces = np.split(p, np.cumsum([np.size(part) for part in parts])[:-1])
    return [piece.reshape(np.shape(part)) for piece, part in zip(pieces, parts, strict=True)]


def adjust_family(
    parts: list[Any], procedure: str, families: list[Array] | None = None
) -> list[Any]:
    """Adjust several numpy or dask arrays as one family, lazily if any is lazy.

    ``families`` divides it: whole numbers that broadcast against each part.
    """
    if all(isinstance(part, np.ndarray) for part in parts):
        return _adjust_together(parts, procedure, families)
    import dask
    import dask.array as da

    # Unoptimised, so that the p-values share their tasks with the result's other fields.
    whole = [da.asarray(part).rechunk(-1).to_delayed(optimize_graph=False).item() for part in parts]
    adjusted = dask.delayed(_adjust_together, pure=True)(whole, procedure, families)
    return [
        da.from_delayed(adjusted[i], part.shape, float).rechunk(getattr(part, "chunks", -1))
        for i, part in enumerate(parts)
    ]
