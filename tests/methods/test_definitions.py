"""Each fast statistic against a literal version of its definition."""

import itertools

import literal
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import ar1, noise
from scipy.stats import rankdata

from cp_accessor import run_test
from cp_accessor.kernels.marked import sweep
from cp_accessor.methods.homogeneity import ranks_of
from cp_accessor.methods.marked_residual import candidate_bandwidths
from cp_accessor.methods.registry import built_in
from cp_accessor.series.batch import Batch

KERNELS = ("bartlett", "parzen", "quadratic_spectral")
VARIANCES = [{"variance": "iid"}, *({"kernel": k} for k in KERNELS), {"bandwidth": 4.5}]
CASES = [
    *[("self_normalized", {"kind": kind}) for kind in ("integral", "sup")],
    ("shao_zhang", {}),
    *[
        ("ratio", {"kind": kind, "direction": direction})
        for kind, direction in itertools.product(
            ("sup", "range", "variance"), ("both", "forward", "backward")
        )
    ],
    ("ratio", {"trim": 0.35}),
    *[("renyi", options) for options in VARIANCES],
    *[("renyi", {"trim": trim}) for trim in ("quartic", "sqrt", 3, (2, 6))],
    ("renyi", {"trim": (5, 3), "weight": 0.75}),
    ("renyi", {"weight": 2}),
    *[("cusum", o) for o in ({}, {"weight": 0.25}, {"weight": 0.5, "trim": 0.15}, {"trim": 4})],
    *itertools.product(
        ("darling_erdos", "hidalgo_seo", "rescaled_range", "rescaled_variance"), VARIANCES[:2]
    ),
    ("pettitt", {}),
    ("snht", {}),
    *[("buishand", {"kind": kind}) for kind in ("range", "q", "u", "lr")],
    *[("smooth", {"basis": basis}) for basis in ("rank", "hermite", "laguerre", "legendre")],
    ("smooth", {"normalizer": "self", "max_order": 4}),
    ("lee_na", {"points": (0.2, 0.6), "bandwidth": 0.3}),
]


def statistics(values, name, options):
    method = built_in()[name]
    with np.errstate(all="ignore"):
        return method.scan(Batch.of(values), **method.resolve(options)).statistic


@pytest.mark.parametrize(("name", "options"), CASES, ids=str)
def test_statistic_equals_its_definition_with_ragged_gaps(name, options):
    values = ar1(41, 11, 0.4)
    values[25:, ::2] += 2
    values = np.tanh(values / 2) ** 2  # on the support of every basis
    values[noise(41, 11, seed=1) > np.linspace(0.5, 4, 11)] = np.nan
    expected = [getattr(literal, name)(x[~np.isnan(x)], **options) for x in values.T]
    np.testing.assert_allclose(statistics(values, name, options), expected, rtol=1e-8)


@given(st.lists(st.integers(-4, 4), min_size=12, max_size=50), st.integers(0, 99))
def test_hulls_and_ranks_cope_with_ties_and_collinear_points(numbers, seed):
    x = np.array([-9, *numbers, 9], float)[:, None]
    assert statistics(x, "pettitt", {}) == literal.pettitt(x[:, 0])
    assert statistics(x, "self_normalized", {"kind": "sup"}) == pytest.approx(
        literal.self_normalized(x[:, 0], "sup")
    )
    curved = np.sort(x + noise(len(x), 1, seed=seed), axis=0)  # every point is on the hull
    assert statistics(curved, "ratio", {"kind": "range"}) == pytest.approx(
        literal.ratio(curved[:, 0], "range")
    )


def test_ranks_tell_apart_values_that_differ_in_their_last_bits():
    x = np.concatenate(
        [1 + np.random.default_rng(0).integers(0, 9, 40) * 2.0**-52, [0.0, -0.0, -3]]
    )
    for values in (x, -x):
        ranks = ranks_of(Batch.of(values[:, None]))[0][0]
        np.testing.assert_array_equal(ranks, 2 * rankdata(values) - 44)


def test_a_huge_step_does_not_cancel_the_normaliser():
    x = noise(200) + 1e6 * (np.arange(200) >= 70)
    assert run_test(x).statistic == pytest.approx(literal.self_normalized(x), rel=1e-8)


@pytest.mark.parametrize("options", [{"kernel": "quadratic_spectral"}, {"bandwidth": 110.0}])
def test_many_lags_through_the_fft_give_the_same_variance(options):
    x = ar1(130, 1, 0.6)
    assert statistics(x, "cusum", options) == pytest.approx(literal.cusum(x[:, 0], **options))


@given(st.integers(0, 10_000), st.integers(10, 60))
def test_dates_levels_and_lag1(seed, n):
    x = ar1(n, 1, 0.3, seed)[:, 0]
    result, k = run_test(x), literal.least_squares_split(x)
    assert result.position == k
    assert (result.mean_before, result.mean_after) == pytest.approx((x[:k].mean(), x[k:].mean()))
    assert result.lag1 == pytest.approx(literal.lag1(x))
    assert run_test(x, estimator="self_normalized").position == literal.self_normalized_split(x)


@pytest.mark.parametrize("options", VARIANCES, ids=str)
def test_joint_renyi_and_slopes(options):
    x = ar1(70, 3, 0.4) @ noise(3, 3, seed=2)
    joint = pd.DataFrame(x).cp.path("renyi", joint=True, **options).dropna()
    np.testing.assert_allclose(
        joint, np.sqrt(4 * literal.vector_distances(x, range(4, 67), **options)), rtol=1e-8
    )

    e, k = literal.residuals(x[:, 0], np.column_stack([np.ones(70), x[:, 1]])), np.arange(1, 70)
    expected = np.sqrt(
        literal.vector_distances(np.column_stack([e, e * (x[:, 1] - x[:, 1].mean())]), k, **options)
    )
    slopes = pd.Series(x[:, 0]).cp.path("slopes", x=x[:, 1], **options).dropna()
    np.testing.assert_allclose(slopes, expected * k * (70 - k) / 70**1.5, rtol=1e-8)


@pytest.mark.parametrize("start", [50, 57, 59])
def test_end_of_sample(start):
    x = ar1(60, 1, 0.5)[:, 0]
    result = run_test(x, "end_of_sample", start=start)
    assert (result.statistic, result.pvalue) == pytest.approx(literal.end_of_sample(x, start))


def test_smooth_reports_its_order():
    x = noise(300) * np.repeat([1, 0.25], 150)
    result = run_test(x, "smooth")
    assert (result.statistic, result.order) == pytest.approx(literal.smooth_with_order(x))
    assert result.order >= 2


@pytest.mark.parametrize("kind", ["ks", "cvm"])
@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("bandwidth", [0.3, 1.5, "cv"])
def test_marked_residual(kind, width, bandwidth):
    x = noise(60, width).round(1)  # with ties
    y = np.sin(2 * x[:, 0]) + 0.3 * noise(60, seed=1)
    result = run_test(
        y, "marked_residual", x=list(x.T), kind=kind, bandwidth=bandwidth, n_resamples=9
    )
    if bandwidth == "cv":
        bandwidth = min(
            candidate_bandwidths(width),
            key=lambda h: ((y - literal.nadaraya_watson(y, x, h, own=False)) ** 2).sum(),
        )
    assert (result.statistic, result.position) == pytest.approx(
        literal.marked_residual(y, x, kind, bandwidth)
    )


@pytest.mark.parametrize("width", [1, 2])
def test_the_balanced_process_behind_the_marked_pvalue(width):
    x, residuals = np.sort(noise(width, 30)).round(1), noise(30, 8, seed=1)
    by_time = np.random.default_rng(0).permutation(30)
    marks = 2.0 * (x.T[by_time, None] <= x.T).all(axis=2) - 1
    terms = residuals[by_time, None] * marks[..., None]
    squares = np.cumsum(terms - terms.mean(axis=0), axis=0) ** 2
    for integrate, expected in ((False, squares.max(axis=1)), (True, squares.mean(axis=1))):
        np.testing.assert_allclose(
            sweep(x, residuals, by_time, integrate, True), expected, atol=1e-12
        )


@pytest.mark.parametrize("calibration", ["wild", "wild_ar1"])
def test_wild_bootstrap_follows_the_procedure(calibration):
    x = ar1(30, 1, 0.5, seed=3)[:, 0] + 0.8 * (np.arange(30) >= 15)
    seed = int(np.random.default_rng(7).integers(2**63))
    draws = np.hstack(
        [np.random.default_rng([seed, start]).standard_normal((30, 32)) for start in (0, 32, 64)]
    )
    phi = (literal.lag1(x) + (3 + 6 * literal.lag1(x)) / 30) * (calibration == "wild_ar1")
    centred, copies = x - x.mean(), np.zeros((31, 96))
    for t in range(30):
        copies[t] = phi * copies[t - 1] + (centred[t] - phi * centred[t - 1] * (t > 0)) * draws[t]
    count = sum(
        literal.self_normalized(copy) >= literal.self_normalized(x) for copy in copies[:30, :80].T
    )
    assert 0 < count < 20  # so that it does not stop early
    result = run_test(x, calibration=calibration, n_resamples=80, rng=7, guard=False)
    assert result.pvalue == (1 + count) / 81
