"""The statistic behind `segment`: the likelihood that a model gains for each of its changes.

Every model is scored by the likelihood of the noise around its own levels or lines, so persistence
is estimated with the changes removed, and a level that leaves and returns is one model with two.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..checks import one_of
from ..kernels.compile import Array
from ..nulls.noises import ar1_family
from ..nulls.red import red_family
from ..series.batch import Batch
from .base import FAMILIES, SHORTEST, Method, Needs, NullModel, Options, Scan
from .segmentation.ladder import highest_phi
from .segmentation.search import Search, blank_model

KINDS = ("level", "spread", "distribution", "slope")


def score_of(gain: Array) -> Array:
    """Shift a gain, which can be slightly negative, onto the positive scale that tables like."""
    return np.maximum(gain, -3.0) + 4.0


def _first_move(red: bool, batch: Batch, *, kind: str = "level") -> Scan:
    ladder, series = (
        Search.of(batch, blank_model(batch, kind), kind, red).ladder,
        np.arange(batch.size),
    )
    rung, gain = ladder.climb(series, 0 * series)
    return Scan(gain, score=score_of(gain), lag1=ladder.lag1[series, rung])


@dataclass(frozen=True)
class _Segment(Method):
    def variant(self, options: Options, trend: bool, calibration: str) -> tuple[Method, Options]:
        """Score the models for the noise that the calibration names."""
        if trend and options["kind"] == "slope":
            raise ValueError(
                "kind='slope' fits a line to every piece already; leave out trend=True."
            )
        return replace(self, scan=partial(_first_move, calibration == "red")), options


SEGMENT = _Segment(
    "segment",
    partial(_first_move, False),
    detects="every change",
    assumes="AR(1)-like noise",
    checks={"kind": one_of(*KINDS)},
    calibrations=("ar1", "iid", "red"),
    null=NullModel(
        families={
            **FAMILIES,
            "ar1": partial(ar1_family, highest=highest_phi),
            "red": red_family,
        },
        exposure=np.asarray,  # a short stretch can lie anywhere
        seasonal=False,
        cost=4,
    ),
    needs=Needs(shortest=lambda options: 8 if options["kind"] == "slope" else SHORTEST),
    cost=8,
)
