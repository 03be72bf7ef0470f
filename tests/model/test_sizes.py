"""The laws of slopes and steps, against dense linear algebra and against the truth."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from cp_accessor.model.noise import prior_of_noises
from cp_accessor.model.sizes import SizeLaws, size_laws

SECOND = np.array([[[0.0, 1.0]]])


def ar1(m, n, phi, seed=0):
    shocks = np.random.default_rng(seed).standard_normal((m, n))
    shocks[:, 1:] *= np.sqrt(1 - phi**2)
    return lfilter([1], [1, -phi], shocks)


def laws_of(rows, column, calibration="ar1"):
    design = np.array([[np.ones(len(column)), column]])
    return size_laws(rows, np.full(len(rows), len(column)), design, SECOND, calibration)


def dense(y, x, contrast, calibration):
    """Give the estimate, and each noise's scale and log weight."""
    lags = np.abs(np.subtract.outer(*[np.arange(len(y))] * 2))
    weights, free = contrast @ np.linalg.pinv(x), len(y) - x.shape[1]
    scales, logs = [], []
    noises, priors = prior_of_noises(calibration, np.array([len(y)]))
    for (fast, slow, share), prior in zip(noises, priors[0], strict=True):
        covariance = (1 - share) * fast**lags + share * slow**lags
        inverse = np.linalg.inv(covariance)
        information = x.T @ inverse @ x
        left = y - x @ np.linalg.solve(information, x.T @ inverse @ y)
        variance = left @ inverse @ left / free
        scales.append(np.sqrt(variance * weights @ covariance @ weights))
        dets = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
        logs.append(np.log(prior) - (dets + free * np.log(variance)) / 2)
    return weights @ y, np.array(scales), np.array(logs)


@pytest.mark.parametrize("calibration", ["iid", "ar1", "red"])
def test_equals_dense_algebra(calibration):
    rng, count = np.random.default_rng(1), np.array([60, 0, 23, 60, 9])
    rows, design = ar1(5, 60, 0.5), rng.standard_normal((5, 4, 60))
    design[:, 0], design[:, 2] = 1, 0  # the third column is padding
    contrasts = rng.standard_normal((5, 2, 4)) * [1, 1, 0, 1]
    laws = size_laws(rows, count, design, contrasts, calibration)
    (low, high), p = laws.interval(0.9), laws.pvalue()
    assert np.isnan([low[1], high[1], p[1]]).all()
    for s, c in np.ndindex(5, 2):
        if n := count[s]:
            kept = [0, 1, 3]
            size, scale, logs = dense(
                rows[s, :n], design[s, kept, :n].T, contrasts[s, c, kept], calibration
            )
            np.testing.assert_allclose(laws.estimate[s, c], size)
            np.testing.assert_allclose(laws.scale[s, c], scale)
            np.testing.assert_allclose(laws.log_weight[s], logs)
            weight, law = np.exp(logs) / np.exp(logs).sum(), stats.t(n - 3, size, scale)
            tails = [weight @ law.cdf(low[s, c]), weight @ law.sf(high[s, c])]
            np.testing.assert_allclose(tails, 0.05, rtol=1e-4)
            below = weight @ law.cdf(0)
            np.testing.assert_allclose(p[s, c], 2 * min(below, 1 - below), rtol=1e-3)


def test_a_shared_design_gives_the_same_bits():
    rows, count = ar1(4, 450, 0.3), np.array([450, 450, 120, 450])
    design = np.array([[np.ones(450), np.arange(450.0)]])
    one, each = (size_laws(rows, count, d, SECOND, "red") for d in (design, design.repeat(4, 0)))
    np.testing.assert_array_equal(one.interval(0.95), each.interval(0.95))


def test_a_size_that_the_design_cannot_tell_is_missing():
    assert np.isnan(laws_of(ar1(1, 30, 0), np.ones(30)).pvalue()).all()


def test_an_exact_fit_is_certain():
    laws = laws_of(np.arange(30.0)[None] * [[2], [0]], np.arange(30.0))
    np.testing.assert_allclose(np.ravel(laws.interval(0.95)), [2, 0, 2, 0], atol=1e-9)
    assert laws.pvalue()[0] < 1e-100
    assert laws.pvalue()[1, 0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("n", "start", "stop"), [(100, 40, 100), (3000, 1000, 3000), (3000, 700, 706)]
)
def test_a_step_is_covered_also_inside_one_block(n, start, stop):
    column = 1.0 * ((start <= np.arange(n)) & (np.arange(n) < stop))
    low, high = laws_of(ar1(600, n, 0.5) + 3 * column, column).interval(0.95)
    assert 0.92 < np.mean((low < 3) & (high > 3)) < 0.98


def test_laws_mixed_over_dates():
    steps = [1.0 * (np.arange(60) >= at) for at in (30, 27, 33, 60)]  # the last is no step at all
    fits = [laws_of(ar1(20, 60, 0.3) + steps[0], step) for step in steps]
    laws = SizeLaws.mixed(fits)
    assert not laws.weight[:, -fits[0].weight.shape[1] :].any()
    law = stats.t(58, laws.centre[:, 0], laws.scale[:, 0])
    (low, high), p = laws.interval(0.95), laws.pvalue()
    np.testing.assert_allclose((laws.weight * law.cdf(low)).sum(axis=1), 0.025, rtol=1e-5)
    np.testing.assert_allclose((laws.weight * law.sf(high)).sum(axis=1), 0.025, rtol=1e-5)
    np.testing.assert_array_equal(p <= 0.05, low * high > 0)


@pytest.mark.parametrize("freedom", [8.0, 58.0, 5000.0])
def test_tails_keep_their_digits_far_out(freedom):
    t = np.array([0, 1e-3, 0.5, 2, 5, 12, 30])[:, None]
    scale, even = np.ones((len(t), 1, 2)), np.zeros((len(t), 2))
    laws = SizeLaws(t, t, t[..., None], scale, even, np.full(len(t), freedom))
    expected = np.log(2 * stats.t.sf(t, freedom))
    np.testing.assert_allclose(np.log(laws.pvalue()), expected, rtol=1e-3, atol=1e-12)


def test_a_step_after_a_short_loud_stretch_is_covered():
    column = 1.0 * (np.arange(100) >= 20)
    rows = ar1(1000, 100, 0.3) * (4 - 3 * column) + 9 * column
    problem = rows, np.full(1000, 100), np.array([[np.ones(100), column]]), SECOND, "ar1"
    pooled, own = (size_laws(*problem, is_uneven=flag).interval(0.95) for flag in (False, True))
    assert np.mean((pooled[0] < 9) & (pooled[1] > 9)) < 0.8
    assert np.mean((own[0] < 9) & (own[1] > 9)) > 0.87
