"""A joint CUSUM of a regression's scores: the residual, and its product with each covariate."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..series.batch import Batch
from . import variance as variances
from .base import Needs, NullModel, Scan
from .cusum import weighted_peak
from .variance import standardised_cusum
from .vector import channels_of, strongest_channel, vector_cusum


def _slopes(batch: Batch, **variance: Any) -> Scan:
    if batch.members == 1 and (batch.design is None or not len(batch.design.covariates)):
        return weighted_peak(standardised_cusum(batch, **variance), batch.n, 0.0)
    channels, n = channels_of(batch, True), batch.n[: batch.groups]
    scan = weighted_peak(vector_cusum(channels, n, **variance), n, 0.0)
    if batch.purpose.simulated:
        return scan
    return replace(scan, signal=strongest_channel(channels, n, scan.split))


METHODS = (
    variances.Standardised(
        "slopes",
        _slopes,
        detects="a change in any coefficient of a regression; without covariates it is the CUSUM",
        assumes="stationary covariates, short memory",
        source="the scores of Horváth, Miller and Rice (2020), section 3",
        checks=variances.CHECKS,
        null=NullModel(options=variances.null_options),
        of_level=False,
        needs=Needs(covariates="products"),
        cost=32,
    ),
)
