"""Noise whose spread changes over time, and the weights that make it even again.

The spread is read from each value's *roughness*, its distance from the running median of five.
Steps and monotone stretches are their own medians, so no change of level passes for noise.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..kernels import outliers, spread

# The variance of Gaussian noise's roughness over its squared mean, where it is not 0.
_RELATIVE_VARIANCE = 0.7
_SD_OF_CONTRAST = 0.3  # of u in `_relative_variance`, for exponential variables
# Gaussian noise passes this scan in about one series of fifteen, and a quarter of the record at
# twice the spread in over half (`benchmarks/noise.py`). The others keep weights of 1.
_UNEVEN = 6.5
#: What the spread can be, over the record's mean roughness: from 1/23 to 8. The prior is Cauchy's
#: in their logarithm, so that a spell is likely to end where the record usually is.
_OCTAVES = np.arange(-9, 7) / 2
_SPREADS, _PRIOR = 2**_OCTAVES, 1 / (1 + _OCTAVES**2) / (1 / (1 + _OCTAVES**2)).sum()
_STRAY = 0.01  # the share of values that are rough on their own
# A quiet spell must fill this share of the record to get more weight. A dry spell or a dry season
# is quiet because it is low, and would otherwise decide the level of the whole record.
_LASTING = 1 / 5
_BRIEF = 3  # blocks on either side, within which a brief change makes the means rough


def roughness_of(rows: Array, n: Array) -> Array:
    """Give each value's distance from the median of the five around it."""
    roughness = np.zeros(rows.shape)
    outliers.roughness(rows, n, roughness)
    return roughness


def _is_uneven(roughness: Array, n: Array, relative_variance: Array) -> Array:
    statistic = np.empty(len(n))
    spread.scan_roughness(roughness, n, relative_variance, statistic)
    return statistic > _UNEVEN


def _relative_variance(roughness: Array, n: Array) -> Array:
    """Estimate it from neighbours alone, which a changing spread hardly touches.

    For two gamma variables with a relative variance v, the mean of u = ((a - b) / (a + b))^2 is
    v / (2 + v). That mean is lowered by its standard error, and v is at least Gaussian noise's.
    """
    total, pairs = sums = np.empty((2, len(n)))
    spread.contrast_neighbours(roughness, n, sums)
    mean = (total - _SD_OF_CONTRAST * np.sqrt(pairs)) / np.maximum(pairs, 1)
    return np.maximum(2 * mean / (1 - mean), _RELATIVE_VARIANCE)


def uneven_weights(
    roughness: Array, n: Array, of_means: Array | bool = False
) -> tuple[Array, Array]:
    """List the series whose spread changes, and give their ``(series, time)`` weights.

    A weight is the series' least spread over that at the value. The spread is the hidden state of a
    Markov chain, as in Hamilton's (1989) regimes, which follows lasting changes and bursts alike.
    A series whose ``n`` is 0 is passed over.

    Among block means, a change that lasts a block or two is as rough as a burst. So in rows that
    are ``of_means``, a loud spell must last longer than that.
    """
    brief = _BRIEF * np.broadcast_to(of_means, len(n))
    series = np.flatnonzero(_is_uneven(roughness, n, np.full(len(n), _RELATIVE_VARIANCE)))
    roughness, n = roughness[series], n[series]
    # The roughness of skewed noise, such as rain, varies more than that without being uneven.
    is_uneven = _is_uneven(roughness, n, _relative_variance(roughness, n))
    series, roughness, n = series[is_uneven], roughness[is_uneven], n[is_uneven]
    if not len(series):
        return series, roughness
    roughness *= (np.count_nonzero(roughness, axis=1) / roughness.sum(axis=1))[:, None]
    logs = np.full(roughness.shape, np.inf)
    spread.smooth_log_spreads(roughness, n, _SPREADS, _PRIOR, _STRAY, logs)
    logs *= -1
    spread.fill_dips(logs, n, brief[series])
    logs *= -1
    spread.fill_dips(logs, n, (n * _LASTING / 2).astype(np.int64))
    return series, np.where(np.isinf(logs), 1.0, np.exp(logs.min(axis=1, keepdims=True) - logs))
