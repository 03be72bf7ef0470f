"""The fits in which shapes are judged: on the data's own scale, and clear of the season."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._typing import Array
from .backfitting import backfitted
from .fit import Fit
from .pieces import Pieces
from .record import Record
from .segments import Linear
from .steadying import on_own_scale

_SAWTOOTH = 0.2  # of the noise's variance: what a season's fit may take from a change unnoticed


def fits_for_shapes(fit: Fit) -> Iterator[tuple[Array, Fit]]:
    """Split the series into groups, and give each the fit in which its shape is judged.

    For most that is the fit itself. A logarithm bends a line, though, and a season that is fitted
    alone takes part of a large change, and leaves a sawtooth that looks like jumps.
    """
    record = fit.steadied
    needs_own = record.is_transformed | _season_takes_from_change(record)
    if len(series := np.flatnonzero(~needs_own)):
        yield series, fit.take(series)
    for is_transformed in (False, True):
        if len(series := np.flatnonzero(needs_own & (record.is_transformed == is_transformed))):
            own = _without_season(record.take(series))
            if is_transformed:
                own = on_own_scale(own, Pieces.likeliest(Linear(own)).fitted)
            yield series, Fit.of_record(own, fit.calibrations)


def _season_takes_from_change(record: Record) -> Array:
    if record.nuisance is None:
        return np.zeros(len(record), bool)
    variance = (record.weighted(record.null_residuals) ** 2).sum(axis=1) / record.n
    noise = record.scale**2
    return (variance - noise) * (1 - record.noise_share) > _SAWTOOTH * noise


def _without_season(record: Record) -> Record:
    """Fit the season beside straight pieces, and take it out for good."""
    if record.nuisance is None:
        return record
    model = Linear(record)
    rest = Pieces.likeliest(*backfitted(model, model.path())).model.record
    return replace(rest, nuisance=record.nuisance.without_season())
