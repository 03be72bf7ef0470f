"""The order of the work: neighbours, blame, breaks and sizes."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from .._typing import Array
from ..progress import with_progress
from .breaks import find_breaks, lasso_path, share_blame
from .neighbours import find_references
from .noise import OUTLIER, align_normals, flag_outliers, measure_noise
from .sizes import SEASONAL_SPREAD, size_segments
from .state import Fit
from .timing import MAD_TO_SD, Timing, median, seasonal_means, seasonal_medians
from .workers import for_each

#: Each round's factor on the cost of a break, for memory in the noise that is not yet measured: at
#: first none is, and then too little, as false breaks soak it up. An AR(1) coefficient of 0.5
#: from month to month makes 3. Less leaves false breaks in slow noise, and more hides true ones.
_ROUNDS = (3, 2, 1, 1)
#: Standard deviations. In a short record, one larger change would spoil every correlation.
_WILD_CHANGE = 3.5


def shortest_record(timing: Timing) -> int:
    """Count the steps that a station needs: four years for its normals, and ten for its noise."""
    return max(4 * timing.period, 10)


def _centred(values: Array, timing: Timing, limit: float) -> tuple[Array, Array]:
    """Take from each season the mean of its values that are not wild, and tell which are."""
    seasons, period = timing.seasons, timing.period
    values = values - seasonal_medians(values, seasons, period)[seasons]
    wild = np.abs(values) > (limit * MAD_TO_SD * median(np.abs(values)) or np.inf)
    return values - seasonal_means(np.where(wild, np.nan, values), seasons, period)[seasons], wild


def _take_normals(values: Array, timing: Timing) -> Array:
    """Turn a station into anomalies, in place. Give its changes, without the wild ones."""
    changes, wild = _centred(np.diff(values, prepend=np.nan), timing, _WILD_CHANGE)
    values[:] = _centred(values, timing, OUTLIER)[0]
    return np.where(wild, np.nan, changes)


def start_fit(
    values: Array, timing: Timing, positions: Array, documented: Array, terms: Array, threads: int
) -> Fit:
    """Find the neighbours. ``values`` is (station, step), of a size near 1, and is overwritten."""
    count = len(values)
    changes = np.array(for_each(lambda i: _take_normals(values[i], timing), range(count), threads))
    references = find_references(
        changes, np.isfinite(values), timing, positions, shortest_record(timing), threads
    )
    del changes
    return Fit(
        timing,
        references,
        terms,
        documented,
        threads,
        anomalies=values,
        bias=np.zeros(values.shape),
        corrected=values.copy(),
        outliers=np.zeros(values.shape, bool),
        precision=np.full(values.shape, np.nan),
        noise=np.ones(count),
        starts=[np.zeros(1, np.int64)] * count,
        coefficients=[np.zeros((1, 3))] * count,
        spread=np.ones((count, 3)),
    )


def _first_noise(fit: Fit) -> None:
    """Take the noise from the changes between steps, since the breaks are still in the levels."""
    for station in fit.references.checked:
        variance = fit.references.variance[station]
        fit.precision[station], fit.noise[station] = 1 / variance, np.sqrt(median(variance))
    fit.spread[:, 1:] = SEASONAL_SPREAD * fit.noise[:, None]


def complete_fit(fit: Fit, progress: bool | None) -> None:
    """Find the outliers, the breaks and their sizes."""
    if not len(fit.references.checked):
        return
    _first_noise(fit)
    for _ in range(3):  # an outlier can hide a smaller one at a neighbour until it is left out
        flag_outliers(fit)
    align_normals(fit, robust=True)
    stages: list[Callable[[Fit], None]] = [partial(share_blame, penalty=p) for p in lasso_path(fit)]
    for k, memory in enumerate(_ROUNDS):
        if k:  # only once breaks are fitted, or they would swell the noise and hide in it
            stages += [flag_outliers, align_normals, measure_noise]
        stages += [partial(find_breaks, memory=min(memory, fit.timing.period)), size_segments]
    for stage in with_progress([*stages, flag_outliers], len(stages) + 1, progress):
        stage(fit)
