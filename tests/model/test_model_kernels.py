"""Each fast kernel of the model against a slow, literal version of its definition."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import after, ar1, noise
from scipy import stats
from scipy.linalg import toeplitz
from scipy.special import logsumexp

from cp_accessor.kernels import likelihood, lines, outliers, spread
from cp_accessor.model import noise as noises
from cp_accessor.model.candidates import BlockMeans
from cp_accessor.model.changes import Changes
from cp_accessor.model.fit import Fit
from cp_accessor.model.per_series import rows_for
from cp_accessor.model.ramps import ALL_RAMPS, END, STEPS
from cp_accessor.model.record import Record
from cp_accessor.model.screen import MultiscaleScan
from cp_accessor.model.segments import Constant, Linear, Parallel, Regression
from cp_accessor.model.spread import roughness_of
from cp_accessor.model.transitions import Transition
from cp_accessor.nulls.red import RED_NOISES
from cp_accessor.series.batch import Batch
from cp_accessor.series.prepare import Recipe, prepare
from cp_accessor.series.slab import Clock, Slab

seeds = st.integers(0, 10_000)


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):  # as for any slab: the padding runs through the arithmetic
        yield


def record_of(seed, length=50, size=9, shift=4):
    """Series of different lengths, with a step, at uneven times. Odd seeds give weights too."""
    rng = np.random.default_rng(seed)
    values = ar1(length, size, 0.3, seed) + shift * after(length, 11)
    times = rng.uniform(1, 3, (length, size)).cumsum(axis=0)
    record = Record.of(Batch.of(values, rng.integers(length // 2, length + 1, size), elapsed=times))
    return replace(record, weights=rng.uniform(0.1, 1, (size, length))) if seed % 2 else record


def weights_of(record, j):
    return rows_for(record.weights, [j])[0, : record.n[j]]


def residual(y, *columns):
    design = np.column_stack(columns).astype(float)
    return y - design @ np.linalg.lstsq(design, y, rcond=None)[0]


def whiten(x, phi):
    return np.append(x[0] * np.sqrt(1 - phi**2), x[1:] - phi * x[:-1])


def ramp(time, a, b):
    return np.clip(time, time[a], time[min(b, len(time) - 1)]) - time[a]


@given(seeds)
def test_the_best_ramp_and_the_fit_of_several_equal_generalised_least_squares(seed):
    record = record_of(seed)
    blocks = Fit.of_record(record, ("ar1",)).against_line
    residuals, chosen, top, _ = blocks._search(ALL_RAMPS, 4)
    for j, n in enumerate(record.n):
        y, time, one = blocks.values[j, :n], blocks.time[j, :n], weights_of(record, j)

        def left(*spans, y=y, time=time, one=one):
            columns = (one, *(one * ramp(time, *span) for span in spans))
            return residual(whiten(y, 0.5), *(whiten(column, 0.5) for column in columns))

        for size in range(1, top[j] + 1):
            own = left(*ALL_RAMPS.ramps[chosen[size, j, :size]])
            np.testing.assert_allclose(whiten(residuals[size, j, :n], 0.5), own, atol=1e-8)
        if j == 0:
            usable = [i for i, (a, b) in enumerate(ALL_RAMPS.ramps) if a < n - 2 and b >= 2]
            cost = {
                i: (left(ALL_RAMPS.ramps[i]) ** 2).sum() * (1 + ALL_RAMPS.penalties[i] / n)
                for i in usable
            }
            assert cost[chosen[1, j, 0]] == pytest.approx(min(cost.values()))


def test_places_count_the_steps_that_fit_about_as_well():
    blocks = BlockMeans.of(record_of(2, 120, shift=1), ("ar1",))
    places = blocks._search(STEPS, 1, phi=0.0)[3]
    for y, n, found in zip(blocks.values, blocks.n, places, strict=True):
        t = np.arange(n)
        squares = np.array([(residual(y[:n], t >= 0, t >= k) ** 2).sum() for k in range(2, n - 1)])
        assert found == pytest.approx(((squares.min() / squares) ** (n / 2)).sum(), rel=0.2)


@pytest.mark.parametrize("n", [6, 40, END])
def test_deviances_equal_those_of_dense_covariances(n):
    rows, count, one = ar1(n, 3, 0.6).T.copy(), np.full(3, n), np.ones(n)
    red, lag1 = noises.deviances(rows, one[None], count, np.zeros(3), ("red",), count)
    for y, found, r in zip(rows, red[:, 0], lag1, strict=True):
        each = []
        for (fast, slow, share), weight in RED_NOISES.items():
            lags = np.arange(n)
            inverse = np.linalg.inv(toeplitz((1 - share) * fast**lags + share * slow**lags))
            squares = y @ inverse @ y - (one @ inverse @ y) ** 2 / inverse.sum()
            volume = np.log(inverse.sum()) - np.linalg.slogdet(inverse)[1]
            each.append(np.log(weight) - (n * np.log(squares) + volume) / 2)
        assert found == pytest.approx(-2 * logsumexp(each), abs=0.01)
        e = y - y.mean()
        assert r == pytest.approx(e[1:] @ e[:-1] / (e @ e))
        grid = np.linspace(-0.9, 0.9, 181)
        best = min(n * np.log((whiten(e, p) ** 2).sum()) - np.log(1 - p * p) for p in grid)
        own = noises.ar1_deviance(noises.lag_sums(y[None], count[:1]), n, 0.0, np.array(0.9))
        assert own[0] == pytest.approx(best, abs=0.15)


@given(seeds)
def test_the_sums_over_blocks_and_of_moments(seed):
    record = record_of(seed, 700, 2, shift=9)
    means, within, out = record.in_blocks(record.winsorised), np.empty(2), np.empty((3, 2))
    likelihood.within_blocks(record.winsorised, record.edges, np.full(2, 0.4), within)
    likelihood.reach_and_moments(
        record.winsorised, record.winsorised / 3, record.values, record.n, out
    )
    for j, n in enumerate(record.n):
        y, inner = record.winsorised[j, :n], record.edges[j]
        inner = inner[1 : record.n_blocks[j]]
        assert 11 in inner and record.n_blocks[j] <= END
        np.testing.assert_allclose(
            means[j, : len(inner) + 1], [p.mean() for p in np.split(y, inner)]
        )
        parts = np.split(y - 0.4 * np.append(y[0], y[:-1]), inner)
        assert within[j] == pytest.approx(sum(len(part) * part.var() for part in parts))
        e = record.values[j, :n] - record.values[j, :n].mean()
        literal = (y @ y) ** 2 / (y**4).sum(), e @ e, (e**4).sum()
        np.testing.assert_allclose(out[:, j], literal)


@given(seeds)
def test_roughness_and_outliers_follow_the_running_median(seed):
    x, n = noise(1, 80, seed=seed), np.array([80])
    x[0, [20, 50]] += 40, -90
    x[0, 60:63] += 30  # three in a row are a level of their own
    median = np.array([np.median(x[0, t - 2 : t + 3]) for t in range(2, 78)])
    np.testing.assert_allclose(roughness_of(x, n)[0, 2:-2], np.abs(x[0, 2:-2] - median))
    excess, scale, wild = np.empty((1, 80)), np.empty(1), np.empty(1, bool)
    outliers.find_outliers(x, x, n, excess, scale, wild)
    np.testing.assert_allclose((x - excess)[0, [20, 50]], median[[18, 48]])
    assert wild[0] and np.abs(excess[0, 60:63]).max() < 5
    squares = np.diff(x[0]) ** 2
    assert 2 * scale[0] ** 2 == pytest.approx(squares[squares < 32 * scale[0] ** 2].mean())


def test_the_scan_of_windows():
    values = ar1(64, 1, 0.3, 3) + 3 * (after(64, 20) - after(64, 28))
    batch, n = Batch.of(values), 64
    x, variance, phi = batch.rows()[0], batch.levels.variance[0], batch.levels.lag1[0]

    def spread(width, variance, phi):
        return variance * toeplitz(phi ** np.arange(width)).sum() * (1 - width / n)

    scores = [((x - phi * np.append(x[0], x[:-1])) ** 2).max() / (variance * (1 - phi**2))]
    for width in (4, 8, 16, 32):
        top = max(x[a : a + width].sum() ** 2 for a in range(0, n, max(width // 4, 2)))
        own = min(top / (n * width), 0.7 * variance) * (6 * width < n)
        lag1 = max((phi * variance - own * (1 - 1 / width)) / (variance - own), -0.5)
        scores.append(top / spread(width, variance - own, lag1) + 2 * np.log(width))
    assert MultiscaleScan.of(batch).statistic[0] == pytest.approx(max(scores) - 2 * np.log(n))


def columns_of(model, j, splits, joints=None):
    n = model.n[j]
    t, x = np.arange(n), model.regressors
    x = np.ones((n, 1)) if x is None else x[j, :n]
    columns = [*x.T]
    for i, k in enumerate(splits):
        if isinstance(model, Parallel):
            columns += [t >= k]
        elif joints is not None and joints[i] == lines.BEND:
            columns += [np.maximum(x[:, 1] - x[k - 1, 1], 0)]
        else:
            columns += [*(x.T * (t >= k))]
    return [column * weights_of(model.record, j) for column in columns]


def models(seed):
    record = record_of(seed, 36, 3)
    x = np.stack([np.ones((3, 36)), *noise(2, 3, 36, seed=seed + 1)], axis=2)
    return Constant(record, 3), Linear(record, 3), Regression(record, 4, columns=x)


@given(seeds)
def test_each_model_on_a_path_is_fitted_by_least_squares(seed):
    for model in models(seed):
        path, rows = model.path(), model.searched
        for j, size in zip(*np.nonzero(np.isfinite(path.squares)), strict=True):
            splits, y = path.splits[j, size, :size], rows[j, : model.n[j]]
            weights = weights_of(model.record, j)
            e = residual(y * weights, *columns_of(model, j, splits, path.joints[j, size]))
            np.testing.assert_allclose(
                [path.squares[j, size], path.products[j, size]], [e @ e, e[1:] @ e[:-1]], atol=1e-6
            )
            fitted = model.fit(rows, path.at(size * (np.arange(3) == j)))
            np.testing.assert_allclose((y - fitted[j, : len(y)]) * weights, e, atol=1e-7)
            assert np.diff([0, *splits, len(y)]).min() >= model.min_size


@given(seeds)
def test_the_optimum_and_a_refit_equal_a_search_of_every_partition(seed):
    for model in models(seed):
        n, least = model.n[0], model.min_size
        y = model.record.winsorised[0, :n] * weights_of(model.record, 0)

        def squares(splits, model=model, y=y, joints=None):
            return (residual(y, *columns_of(model, 0, splits, joints)) ** 2).sum()

        pairs = itertools.combinations(range(least, n - least + 1), 2)
        best = min(squares(pair) for pair in pairs if pair[1] - pair[0] >= least)
        assert squares(model.optimum(model.record.winsorised, 2).splits[0]) == pytest.approx(best)
        moved = model.redated(Changes.at(np.full((3, 1), 8), np.ones(3, np.int64)))
        best = min(squares([k]) for k in range(least, n - least + 1))
        assert squares(moved.splits[0]) == pytest.approx(best)


@given(seeds)
def test_a_design_is_fitted_jointly_with_any_pieces(seed):
    steps, driver = np.arange(60)[:, None], ar1(60, 1, 0.9, seed + 1)
    values = noise(60, 2, seed=seed) + 3 * driver + 9 * after(60, 25) + steps % 4
    values[5, 1] = np.nan
    batch = prepare(Slab(values, Clock(steps * 1.0, steps % 4), [driver]), Recipe()).batch
    record = Record.of(batch)
    if seed % 2:
        record = record.with_weights(np.random.default_rng(seed).uniform(0.2, 1, (2, 60)))
    changes = Changes.at(np.full((2, 1), 24), np.ones(2, np.int64))
    for kind in (Constant, Linear, Parallel):
        model = kind(record).with_design_refitted(changes)
        left = model.record.winsorised - model.fit(model.record.winsorised, changes)
        for j, n in enumerate(record.n):
            known = ~np.isnan(values[:, j])
            design = driver[known, 0], *(steps[known, 0] % 4 == k for k in range(3))
            weights = weights_of(record, j)
            y, design = record.winsorised[j, :n] * weights, [each * weights for each in design]
            literal = residual(y, *design, *columns_of(model, j, [24]))
            np.testing.assert_allclose(left[j, :n] * weights, literal, atol=1e-8)


def test_weighted_deviances_equal_those_of_dense_covariances():
    n, count = 40, np.array([40])
    y, w = ar1(n, 1, 0.6).T.copy(), np.random.default_rng(0).uniform(0.2, 1, (1, n))
    found, lag1 = noises.deviances(y, w, count, np.zeros(1), ("red",), count)
    (y,), (w,), each = y, w, []
    for (fast, slow, share), weight in RED_NOISES.items():
        inverse = np.linalg.inv(
            toeplitz((1 - share) * fast ** np.arange(n) + share * slow ** np.arange(n))
        )
        squares = y @ inverse @ y - (w @ inverse @ y) ** 2 / (w @ inverse @ w)
        volume = np.log(inverse.sum()) - np.linalg.slogdet(inverse)[1]
        each.append(np.log(weight) - (n * np.log(squares) + volume) / 2)
    assert found.item() == pytest.approx(-2 * logsumexp(each), abs=0.01)
    e = residual(y, w)
    assert lag1.item() == pytest.approx(e[1:] @ e[:-1] / (e @ e))


@given(seeds)
def test_a_transition_is_the_best_ramp_with_either_end_or_its_width(seed):
    record = record_of(seed, 40, 3, shift=0)
    rise = np.clip((np.arange(40) - 6) / 8, 0, 1) * record.inside * 5
    model = Transition(record.minus(-rise))
    changes = model.best_changes()
    fitted = model.fit(model.record.winsorised, changes)
    for j, n in enumerate(record.n):
        y, time, w = model.record.winsorised[j, :n], model.time[j, :n], weights_of(record, j)

        def squares(a, b, y=y, time=time, w=w):
            columns = (whiten(w * column, 0.5) for column in (y, 1.0, ramp(time, a, b)))
            return (residual(*columns) ** 2).sum()

        margin, (a, b) = max(n // 10, 3), changes.splits[j] - 1
        pairs = itertools.combinations(range(margin - 1, n - margin + 1), 2)
        near = [(c, d) for c, d in pairs if d - c >= 3 and (c == a or d == b or d - c == b - a)]
        assert squares(a, b) == pytest.approx(min(squares(*pair) for pair in near))
        np.testing.assert_allclose(
            (y - fitted[j, :n]) * w, residual(y * w, w, w * ramp(time, a, b)), atol=1e-9
        )


@given(seeds)
def test_the_spread_is_the_mean_over_every_path_of_the_chain(seed):
    n, spreads, prior, stray = 6, np.array([0.5, 1, 3]), np.array([0.2, 0.5, 0.3]), 0.01
    sizes = np.abs(noise(1, n, seed=seed)) * [1, 4, 0, 4, 1, 0.2]
    found = np.empty((1, n))
    spread.smooth_log_spreads(sizes, np.array([n]), spreads, prior, stray, found)
    density = stats.t(7, scale=spreads).pdf(sizes.T)
    density = np.where(sizes.T > 0, density / density.sum(axis=1, keepdims=True) + stray / 3, 1)
    moves = (1 - 1 / n) * np.eye(3) + prior / n
    paths = np.array(list(itertools.product(range(3), repeat=n)))
    chances = prior[paths[:, 0]] * moves[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    chances *= density[np.arange(n), paths].prod(axis=1)
    np.testing.assert_allclose(found[0], np.average(np.log(spreads)[paths], 0, chances), atol=1e-12)


@given(seeds)
def test_the_sums_that_look_for_uneven_noise(seed):
    x, n = noise(1, 50, seed=seed) * np.linspace(1, 3, 50), np.array([50])
    rough, one, two, pair = roughness_of(x, n), np.empty(1), np.empty((1, 2)), np.empty((2, 1))
    (r,), (y,) = rough, x

    spread.spread_against_level(x, x, n, one)
    assert one.item() == pytest.approx(7 * np.corrcoef(np.abs(np.diff(y)), y[1:] + y[:-1])[0, 1])

    spread.scan_roughness(rough, n, np.array([0.7]), one)
    scores, total = [0], np.count_nonzero(r)
    for width in (8, 16):
        for stop in [*range(width, 50, width // 2), 50]:
            k = np.count_nonzero(window := r[stop - width : stop])
            root = np.sqrt(window.sum() / max(k, 1) / r[r > 0].mean())
            square = (2 * k * (root - 1)) ** 2 * total / (k * (total - k) + 1) / 0.7
            scores.append(square - 2 * np.log(50 / width))
    assert one.item() == pytest.approx(max(scores))

    spread.contrast_neighbours(rough, n, pair)
    a, b = r[r > 0][1:], r[r > 0][:-1]
    np.testing.assert_allclose(pair[:, 0], [(((a - b) / (a + b)) ** 2).sum(), len(a)])

    outliers.rough_moments(x, 1 / (1 + x**2), n, two)
    np.testing.assert_allclose(two[0], [((r / (1 + y**2)) ** power).sum() for power in (2, 4)])

    filled = x.copy()
    spread.fill_dips(filled, n, np.array([3]))
    highest = [y[max(t - 3, 0) : t + 4].max() for t in range(50)]
    np.testing.assert_array_equal(
        filled[0], [min(highest[max(t - 3, 0) : t + 4]) for t in range(50)]
    )
