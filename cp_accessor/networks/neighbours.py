"""Choose each station's neighbours, and weigh them into a reference series."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.special import ndtri

from .._typing import Array
from ..kernels import biases
from ..kernels import neighbours as kernels
from .timing import Timing, median
from .workers import for_each

CANDIDATES = 100  # as Menne and Williams (2009); a rank among them fits a byte
MOST = 10  # at one step; kriging gives next to nothing to more
FEWEST = 2  # with one, a break could be either station's
#: At 0.4, the difference from one neighbour is already noisier than the station itself.
LEAST_CORRELATION = 0.4
_CHANCE = 0.01  # that a station gets any neighbour that is unrelated to it
_NUGGET = 0.05  # added to each neighbour's variance, to spread weight among those that are alike
#: A copy that was rounded anew still correlates this well, and real neighbours do not...
_COPY_CORRELATION = 0.999
_COPY_CLOSENESS = 10  # ...unless all of them do, so it must also be this much closer than another


@dataclass(frozen=True)
class References:
    """Each station's neighbours, and their weights at each step."""

    ids: list[Array]  # a station's neighbours, the most alike first
    ranks: Array  # (station, step, MOST): positions in `ids`
    weights: Array  # (station, step, MOST)
    variance: Array  # (station, step): of the station less its reference; NaN without one
    sites: Array  # stations that are copies of one another share a number

    def of(self, station: int, values: Array, steps: Array | None = None) -> Array:
        """Average a station's neighbours in ``values``, whose columns are steps or lie in them."""
        out = np.empty(values.shape[1])
        biases.reference(values, *self.parts(station), self.steps if steps is None else steps, out)
        return out

    def parts(self, station: int) -> tuple[Array, Array, Array]:
        """Give a station's ids, ranks and weights."""
        return self.ids[station], self.ranks[station], self.weights[station]

    def at(self, station: int, step: int) -> Array:
        """List the neighbours that have weight at a step."""
        return self.ids[station][self.ranks[station, step][self.weights[station, step] > 0]]

    @cached_property
    def steps(self) -> Array:
        """All steps, in order."""
        return np.arange(self.variance.shape[1])

    @cached_property
    def checked(self) -> Array:
        """The stations that have a reference."""
        return np.flatnonzero([len(ids) for ids in self.ids])

    @cached_property
    def colours(self) -> list[Array]:
        """The checked stations in groups without neighbours inside, so safe to update at once."""
        links = _graph(self.ids)
        links = (links + links.T).tocsr()
        colour = np.full(len(self.ids), -1)
        for station in self.checked:
            near = set(colour[links.indices[links.indptr[station] : links.indptr[station + 1]]])
            colour[station] = next(c for c in range(len(near) + 1) if c not in near)
        return [np.flatnonzero(colour == c) for c in range(colour.max() + 1)]


def _graph(lists: list[Array]) -> sparse.csr_matrix:
    ends = np.cumsum([0, *map(len, lists)])
    return sparse.csr_matrix((np.ones(ends[-1]), np.concatenate(lists), ends), (len(lists),) * 2)


def _nearest(lat: Array, lon: Array) -> Array:
    lat, lon = np.radians(lat), np.radians(lon)
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return KDTree(points).query(points, CANDIDATES + 1)[1]


def _most_correlated(changes: Array, stations: Array, threads: int) -> Array:
    """Shortlist by a rough correlation with every station. Its cost grows as their square."""
    valid = np.isfinite(changes).astype(np.float32)
    unit = np.nan_to_num(changes).astype(np.float32)
    unit /= np.sqrt((unit**2).sum(axis=1) / np.maximum(valid.sum(axis=1), 1) + 1e-30)[:, None]
    blocks = np.array_split(stations, -(-len(stations) // 128))

    def shortlist(block: int) -> Array:
        overlap = np.maximum(valid[blocks[block]] @ valid.T, 1)
        lower_bound = unit[blocks[block]] @ unit.T / overlap - 3 / np.sqrt(overlap)
        return np.argpartition(-lower_bound, CANDIDATES, axis=1)[:, : CANDIDATES + 1].copy()

    return np.concatenate(for_each(shortlist, range(len(blocks)), threads))


def _candidates(changes: Array, positions: Array, threads: int) -> Array:
    """List for each station the nearest ones, or without a position the best correlated."""
    count = len(changes)
    if count <= CANDIDATES + 1:
        return np.broadcast_to(np.arange(count), (count, count))
    found = np.empty((count, CANDIDATES + 1), np.int64)
    placed = np.isfinite(positions).all(axis=0)
    placed &= placed.sum() > CANDIDATES
    if placed.any():
        found[placed] = np.flatnonzero(placed)[_nearest(*positions[:, placed])]
    if not placed.all():
        found[~placed] = _most_correlated(changes, np.flatnonzero(~placed), threads)
    return found


def find_references(
    changes: Array, reports: Array, timing: Timing, positions: Array, shortest: int, threads: int
) -> References:
    """Weigh neighbours by their ``changes`` from step to step, which a break hardly touches.

    A station that has enough of them at fewer than ``shortest`` steps gets none.
    """
    count, length = reports.shape
    candidates = _candidates(changes, positions, threads)
    critical = -ndtri(_CHANCE / count)

    def compare(first: Array, second: Array) -> Array:
        out = np.empty((3, len(first)))
        kernels.compare(changes, timing.seasons, timing.period, first, second, out)
        return out

    def related(station: int) -> tuple[Array, Array, Array]:
        others = candidates[station][candidates[station] != station]
        distance, correlation, overlap = compare(np.full(len(others), station), others)
        # Fisher's z. Differences of white noise count as two thirds as many independent values.
        sure = np.arctanh(np.minimum(correlation, 1)) * np.sqrt(overlap / 1.5 - 3) > critical
        kept = np.flatnonzero(sure & (correlation >= LEAST_CORRELATION))
        kept = kept[np.argsort(distance[kept], kind="stable")]
        whole = np.nanmean(changes[station] ** 2) if len(kept) else 0.0
        distance = np.maximum(distance[kept], 1e-12 * whole)  # below that is rounding
        copy = distance < (1 - _COPY_CORRELATION) * whole
        if copy.any():  # by medians, or a break alone would make its station seem far
            usual = np.array([median((changes[station] - changes[j]) ** 2) for j in others[kept]])
            copy &= _COPY_CLOSENESS * usual < max(usual.max(), 1e-10 * whole)
        return others[kept], distance, others[kept][copy]

    relations = for_each(related, range(count), threads)
    sites = connected_components(_graph([each[2] for each in relations]))[1].astype(np.int64)
    ranks = np.zeros((count, length, MOST), np.uint8)
    weights = np.zeros(ranks.shape, np.float32)
    variance = np.full(reports.shape, np.nan, np.float32)

    def weigh(station: int) -> Array:
        ids, distance = (
            a[sites[relations[station][0]] != sites[station]] for a in relations[station][:2]
        )
        counts = np.empty(length, np.int64)
        kernels.choose(reports, station, ids, sites, FEWEST, ranks[station], counts)
        if np.count_nonzero(counts) < shortest:
            return ids[:0]
        chosen = np.bincount(ranks[station][np.arange(MOST) < counts[:, None]], None, len(ids)) > 0
        ranks[station] = (np.cumsum(chosen) - 1)[ranks[station]]
        ids, distance = ids[chosen], distance[chosen]
        a, b = np.triu_indices(len(ids), 1)
        # Of the station's differences from two neighbours; a pair that never met shares half.
        shared = (distance[a] + distance[b] - compare(ids[a], ids[b])[0]) / 2
        shared = np.where(np.isnan(shared), np.minimum(distance[a], distance[b]) / 2, shared)
        covariance = np.diag((1 + _NUGGET) * distance)
        covariance[a, b] = covariance[b, a] = np.clip(shared, 0, np.sqrt(distance[a] * distance[b]))
        kernels.krige(covariance, ranks[station], counts, weights[station], variance[station])
        return ids

    return References(for_each(weigh, range(count), threads), ranks, weights, variance, sites)
