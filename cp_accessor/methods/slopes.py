"""A joint CUSUM of a regression's scores: the residual, and its product with each covariate."""

from __future__ import annotations

from ..batch import Batch
from . import variance as variances
from .base import Method, Scan
from .cusum import weighted_peak
from .vector import channels_of, strongest_channel, vector_cusum


def _slopes(
    batch: Batch,
    *,
    variance: str = "kernel",
    kernel: str = "bartlett",
    bandwidth: str | float = "andrews",
) -> Scan:
    channels, n = channels_of(batch, True), batch.n[: batch.groups]
    scan = weighted_peak(vector_cusum(channels, n, variance, kernel, bandwidth), n, 0.0)
    if not batch.simulated:
        scan.signal = strongest_channel(channels, n, scan.split)
    return scan


METHODS = (
    Method(
        "slopes",
        _slopes,
        detects="a change in any coefficient of a regression; without covariates it is the CUSUM",
        assumes="stationary covariates, short memory",
        source="the scores of Horváth, Miller and Rice (2020), section 3",
        checks=variances.CHECKS,
        null_options=variances.null_options,
        of_level=False,
        covariates="products",
        cost=32,
    ),
)
