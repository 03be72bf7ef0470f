"""Grade the evidence for a change by the noises that it stands out from.

A question with ``EVIDENCE_GRADE`` among its fields adds `GRADING` to its ``computed``, fills those
two in ``answer``, and passes its parts through `graded` in ``conclude``.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from ..fields import EVIDENCE_GRADE, Field, Fields
from ..status import EVIDENCE
from .corrections import adjust_family
from .settings import Settings

PVALUE_AR1 = Field("pvalue_ar1", "p-value in AR(1) noise")
PVALUE_RED = Field("pvalue_red", "p-value in red noise")
#: Computed for the grade, and not part of the result.
GRADING = (PVALUE_AR1, PVALUE_RED)

_NONE, _POSSIBLE, _CLEAR = (np.int8(EVIDENCE.index(name)) for name in ("none", "possible", "clear"))


def grades(
    ar1: list[Any], red: list[Any], settings: Settings, families: list[Array] | None = None
) -> list[Any]:
    """Give each part's int8 codes into `EVIDENCE`, lazily if its p-values are dask arrays.

    A series that was not tested has NaN, and gets ``none``.
    """
    if settings.correction is not None:
        ar1, red = (adjust_family(p, settings.correction, families) for p in (ar1, red))
    return [
        np.where(slow <= settings.alpha, _CLEAR, np.where(fast <= settings.alpha, _POSSIBLE, _NONE))
        for fast, slow in zip(ar1, red, strict=True)
    ]


def graded(
    parts: list[Fields], settings: Settings, families: list[Array] | None = None
) -> list[Fields]:
    """Add ``evidence`` to parts that hold the `GRADING` fields."""
    ar1, red = ([part[field.name] for part in parts] for field in GRADING)
    codes = grades(ar1, red, settings, families)
    return [part | {EVIDENCE_GRADE.name: own} for part, own in zip(parts, codes, strict=True)]
