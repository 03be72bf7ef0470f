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
# Gaussian noise passes this scan in about one series of fifteen, and a quarter of the record at
# twice the spread in three of four (`benchmarks/noise.py`). The others keep weights of 1.
_UNEVEN = 6.5
#: What the spread can be, over the record's mean roughness: from 1/23 to 8. The prior is Cauchy's
#: in their logarithm, so that a spell is likely to end where the record usually is.
_OCTAVES = np.arange(-9, 7) / 2
_SPREADS, _PRIOR = 2**_OCTAVES, 1 / (1 + _OCTAVES**2) / (1 / (1 + _OCTAVES**2)).sum()
_STRAY = 0.01  # the share of values that are rough on their own
# A quiet spell must fill this share of the record to get more weight. A dry spell or a dry season
# is quiet because it is low, and would otherwise decide the level of the whole record.
_LASTING = 1 / 5


def roughness_of(rows: Array, n: Array) -> Array:
    """Give each value's distance from the median of the five around it."""
    roughness = np.zeros(rows.shape)
    outliers.roughness(rows, n, roughness)
    return roughness


def uneven_weights(roughness: Array, n: Array) -> tuple[Array, Array]:
    """List the series whose spread changes, and give their ``(series, time)`` weights.

    A weight is the series' least spread over that at the value. The spread is the hidden state of a
    Markov chain, as in Hamilton's (1989) regimes, which follows lasting changes and bursts alike.
    """
    statistic = np.empty(len(n))
    spread.scan_roughness(roughness, n, _RELATIVE_VARIANCE, statistic)
    series = np.flatnonzero(statistic > _UNEVEN)
    roughness, n = roughness[series], n[series]
    if not len(series):
        return series, roughness
    roughness *= (np.count_nonzero(roughness, axis=1) / roughness.sum(axis=1))[:, None]
    logs = np.full(roughness.shape, np.inf)
    spread.smooth_log_spreads(roughness, n, _SPREADS, _PRIOR, _STRAY, logs)
    spread.fill_dips(logs, n, (n * _LASTING / 2).astype(np.int64))
    return series, np.where(np.isinf(logs), 1.0, np.exp(logs.min(axis=1, keepdims=True) - logs))
