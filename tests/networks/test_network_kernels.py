"""The kernels of homogenize, each against a slow and literal version."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy.optimize import lsq_linear, nnls

from cp_accessor.kernels import biases, neighbours
from cp_accessor.networks.breaks import best_starts, running_sums
from cp_accessor.networks.timing import annual_terms

pytestmark = pytest.mark.parametrize("seed", range(4))


def test_fused_lasso_solves_its_dual(seed):
    rng = np.random.default_rng(seed)
    y, precision = rng.normal(size=30) + np.repeat([0, 3, 1], 10), rng.uniform(0.5, 2, 30)
    y[rng.choice(30, 5)], free, out = np.nan, np.arange(30) == 17, np.empty(30)
    biases.fused_lasso(y, precision, 2.5, free, out)

    used = np.flatnonzero(np.isfinite(y))
    paid = np.diff(np.cumsum(free)[used]) == 0
    jumps, root = np.diff(np.eye(len(used)), axis=0)[paid], np.sqrt(precision[used])
    dual = lsq_linear((jumps / root).T, root * y[used], (-2.5, 2.5), "bvls").x
    np.testing.assert_allclose(out[used], y[used] - dual @ jumps / root**2, atol=1e-8)
    assert np.isfinite(out).all()

    other = rng.normal(size=30)
    corrected, bias = np.array([y + other - 1, other]), np.ones(30)
    parts = np.array([1]), np.zeros((30, 1), np.uint8), np.ones((30, 1), np.float32), np.arange(30)
    biases.refit_level(y + other, corrected, 0, *parts, precision, 2.5, free, bias)
    np.testing.assert_allclose([bias, corrected[0]], [out, y + other - out], atol=1e-12)


def test_pruning_loses_nothing_in_a_long_record(seed):
    rng, n = np.random.default_rng(seed), 300
    y = rng.normal(size=n) + np.repeat(rng.normal(0, 1.5, 6), 50)
    terms, ridge = annual_terms(np.arange(n) / 12, True), np.array([0.1, 2, 2])
    sums = running_sums(y, np.ones(n), terms)
    best, starts = np.where(np.arange(n + 1), -np.inf, 0), {0: []}
    for end in range(6, n + 1):
        totals = (sums[:, end, None] - sums[:, : end - 5]).T
        normal = totals[:, [[0, 1, 2], [1, 3, 4], [2, 4, 5]]] + np.diag(ridge)
        fits = (np.linalg.solve(normal, totals[:, 6:, None])[..., 0] * totals[:, 6:]).sum(axis=1)
        gains = best[: end - 5] + fits - 14
        best[end], starts[end] = gains.max(), [*starts[gains.argmax()], gains.argmax()]
    assert best_starts(sums, ridge, 14.0, (6, 6, 6)) == starts[n]


def test_partition_is_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    y, precision = rng.normal(size=14) + np.repeat([0, 4, -1], [4, 5, 5]), rng.uniform(0.5, 2, 14)
    terms, ridge = annual_terms(np.arange(14) / 12, True), np.array([0.1, 1, 2])

    def cost(starts):
        total = 3.0 * len(starts)
        for a, b in pairwise([*starts, 14]):
            x, p = terms[:, a:b], precision[a:b]
            beta = np.linalg.solve(x * p @ x.T + np.diag(ridge), x * p @ y[a:b])
            total += p @ (y[a:b] - beta @ x) ** 2 + ridge @ beta**2
        return total

    head, tail = 1 + 2 * (seed % 2), 1 + 2 * (seed // 2)
    y[[0, -1]] += 6
    every = [cuts for k in range(6) for cuts in combinations(range(head, 15 - tail), k)]
    best = min(([0, *cuts] for cuts in every if (np.diff(cuts) >= 3).all()), key=cost)
    assert best_starts(running_sums(y, precision, terms), ridge, 3.0, (3, head, tail)) == best


def test_compare_gives_semivariance_correlation_and_overlap(seed):
    rng = np.random.default_rng(seed)
    changes = np.where(rng.random((2, 60)) < 0.1, np.nan, rng.normal(size=(2, 60)))
    seasons, out = np.arange(60) % 4, np.empty((3, 1))
    neighbours.compare(changes, seasons, 4, np.array([0]), np.array([1]), out)

    both = np.isfinite(changes).all(axis=0)
    (x, y), seasons, freedom = changes[:, both], seasons[both], both.sum() - 4
    squares = sum((x - y)[seasons == s].var() * (seasons == s).sum() for s in range(4))
    expected = squares / 2 / freedom, x @ y / np.sqrt((x @ x) * (y @ y)), freedom
    np.testing.assert_allclose(out[:, 0], expected)


def test_neighbours_are_chosen_weighed_averaged_and_linked(seed):
    rng, n = np.random.default_rng(seed), 25
    values = np.where(rng.random((7, n)) < 0.3, np.nan, rng.normal(size=(7, n)))
    reports, ids, sites = np.isfinite(values), np.arange(6, 0, -1), np.array([0, 1, 2, 3, 4, 5, 5])
    root = rng.uniform(0, 1, (6, 6)) ** 3 + np.eye(6)
    covariance, precision, terms = root @ root.T, rng.random(n), rng.normal(size=(3, n))
    segments = (np.arange(n) >= rng.integers(5, 20, (7, 1))).astype(np.int16)

    ranks, counts, mean = np.zeros((n, 4), np.uint8), np.empty(n, np.int64), np.empty(n)
    weights, variance = np.zeros((n, 4), np.float32), np.empty(n, np.float32)
    links, expected = np.zeros((2, 2, 12, 6))
    neighbours.choose(reports, 0, ids, sites, 2, ranks, counts)
    neighbours.krige(covariance, ranks, counts, weights, variance)
    biases.reference(values, ids, ranks, weights, np.arange(n), mean)
    places = 2 * np.arange(6)
    biases.link_segments(values, segments, 0, ids, ranks, weights, precision, terms, places, links)

    for t in range(n):
        near = [r for r in range(6) if reports[ids[r], t] and not (r == 1 and reports[6, t])][:4]
        if not reports[0, t] or len(near) < 2:
            assert counts[t] == 0 and np.isnan([mean[t], variance[t]]).all()
            continue
        assert ranks[t, : counts[t]].tolist() == near
        upper = np.linalg.cholesky(covariance[np.ix_(near, near)]).T
        best = nnls(upper, np.linalg.solve(upper.T, np.ones(len(near))))[0]
        own = weights[t, : len(near)]
        np.testing.assert_allclose(own, best / best.sum(), atol=0.01)
        assert variance[t] == pytest.approx(1 / best.sum(), rel=0.01)
        assert mean[t] == pytest.approx(own @ values[ids[near], t], abs=1e-6)
        for r, weight in zip(near, own * precision[t], strict=True):
            sums = terms[:, t] ** 2, terms[:, t] * (values[0, t] - values[ids[r], t])
            expected[segments[0, t], 2 * r + segments[ids[r], t]] += weight * np.concatenate(sums)
    np.testing.assert_allclose(links, expected, atol=1e-6)  # the weights are float32
