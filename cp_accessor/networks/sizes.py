"""Size all segments of a network in one least-squares fit."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from .._typing import Array
from ..kernels import biases
from .state import Fit
from .workers import for_each

SEASONAL_SPREAD = 0.7  # times the noise: the first guess, which the network's breaks then replace
_GUESS_SEGMENTS = 3  # the first guess counts as this many


def _links(fit: Fit, firsts: Array) -> tuple[Array, Array, Array]:
    """List the pairs of segments that are compared, with their weights and differences."""
    segments = np.array([fit.segments(i).astype(np.int16) for i in range(len(fit.starts))])
    counts = np.diff(firsts)

    def link(station: int) -> tuple[Array, Array, Array]:
        ids, ranks, weights = fit.references.parts(station)
        places = np.cumsum(counts[ids]) - counts[ids]
        sums = np.zeros((counts[station], counts[ids].sum(), 6))
        biases.link_segments(
            fit.corrected, segments, station, ids, ranks, weights, fit.precision[station],
            fit.terms, places, sums,
        )  # fmt: skip
        own, other = np.nonzero(sums[..., 0])
        shifts = np.repeat(firsts[ids] - places, counts[ids])
        return firsts[station] + own, other + shifts[other], sums[own, other] / 2  # each way

    own, other, sums = zip(*for_each(link, fit.references.checked, fit.threads), strict=True)
    return np.concatenate(own), np.concatenate(other), np.concatenate(sums)


def size_segments(fit: Fit) -> None:
    """Minimise the weighted squares of the differences between all pairs of neighbours.

    The terms are nearly orthogonal, so each gets its own sparse system, for what is left to move.
    """
    firsts = np.cumsum([0, *map(len, fit.starts)])
    count, checked = firsts[-1], fit.references.checked
    own, other, sums = _links(fit, firsts)
    coefficients = np.concatenate(fit.coefficients)
    ridges = np.repeat(fit.spread**-2, np.diff(firsts), axis=0)
    unsure = np.zeros((count, 3))
    for q in np.flatnonzero(fit.terms.any(axis=1)):
        links = sparse.csr_matrix((sums[:, q], (own, other)), (count, count))
        links = links + links.T
        diagonal = links @ np.ones(count) + ridges[:, q]
        pull = np.bincount(own, sums[:, 3 + q], count) - np.bincount(other, sums[:, 3 + q], count)
        pull = pull - ridges[:, q] * coefficients[:, q]
        unsure[:, q] = 1 / diagonal
        system, scaling = sparse.diags(diagonal) - links, sparse.diags(unsure[:, q])
        coefficients[:, q] += cg(system, pull, rtol=1e-10, M=scaling)[0]
    parts = np.split(coefficients, firsts[1:-1])
    for_each(lambda station: fit.set_coefficients(station, parts[station]), checked, fit.threads)
    _learn_spread(fit, parts, np.split(unsure, firsts[1:-1]))


def _learn_spread(fit: Fit, coefficients: list[Array], unsure: list[Array]) -> None:
    """Estimate how much this network's biases vary with the season (empirical Bayes)."""
    checked = fit.references.checked
    squares = np.full(2, _GUESS_SEGMENTS * (SEASONAL_SPREAD * np.median(fit.noise[checked])) ** 2)
    count = np.full(2, float(_GUESS_SEGMENTS))
    for station in checked:
        own = coefficients[station][:, 1:]
        if len(own) > 1:  # MacKay's update: a segment counts as far as the data determine it
            squares += ((own - own.mean(axis=0)) ** 2).sum(axis=0)
            determined = 1 - unsure[station][:, 1:] / fit.spread[station, 1:] ** 2
            count += determined.mean(axis=0) * (len(own) - 1)
    fit.spread[:, 1:] = np.sqrt(squares / count)
