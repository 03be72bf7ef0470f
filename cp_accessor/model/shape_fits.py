"""The fits in which shapes are judged: clear of the season, and for a bend on the data's scale."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .backfitting import backfitted
from .fit import Fit
from .pieces import Pieces
from .record import Record
from .segments import Linear
from .steadying import around_straight_line

_SAWTOOTH = 0.2  # of the noise's variance: what a season's fit may take from a change unnoticed


class ShapeFits(NamedTuple):
    """Three views of the same series. For most series they are one and the same fit."""

    whole: Fit  # which says whether they changed, and holds their own values
    #: Less a season that was fitted beside the changes. Jumps and transitions are judged here.
    seasonless: Fit
    #: The same, but back on the data's own scale, since a logarithm bends a line.
    for_bend: Fit

    def take(self, series: Array) -> ShapeFits:
        """Give those of some series, which are listed in rising order."""
        return ShapeFits(*(fit.take(series) for fit in self))


def fits_for_shapes(fit: Fit) -> Iterator[tuple[Array, ShapeFits]]:
    """Split the series into groups that need the same views, and give each group's."""
    record = fit.steadied
    needs = _season_takes_from_change(record), record.is_transformed
    for has_sawtooth, is_transformed in product((False, True), repeat=2):
        series = np.flatnonzero((needs[0] == has_sawtooth) & (needs[1] == is_transformed))
        if not len(series):
            continue
        whole = seasonless = for_bend = fit.take(series)
        if has_sawtooth or (is_transformed and record.nuisance is not None):
            seasonless = for_bend = Fit.of_record(_without_season(whole.steadied), fit.calibrations)
        if is_transformed:
            for_bend = Fit.of_record(around_straight_line(seasonless.steadied), fit.calibrations)
        yield series, ShapeFits(whole, seasonless, for_bend)


def _season_takes_from_change(record: Record) -> Array:
    """A season that is fitted alone takes part of a large change, and leaves a sawtooth."""
    if record.nuisance is None:
        return np.zeros(len(record), bool)
    variance = (record.weighted(record.null_residuals) ** 2).sum(axis=1) / record.n
    noise = record.scale**2
    return (variance - noise) * (1 - record.noise_share) > _SAWTOOTH * noise


def _without_season(record: Record) -> Record:
    """Fit the season beside straight pieces, and take it out for good."""
    assert record.nuisance is not None
    model = Linear(record)
    rest = Pieces.likeliest(*backfitted(model, model.path())).model.record
    return replace(rest, nuisance=record.nuisance.without_season())
