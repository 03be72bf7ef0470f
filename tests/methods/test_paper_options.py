"""The papers' further options: each against its definition, and its rate of false alarms."""

import json
import math

import literal
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.polynomial.hermite_e import hermeval
from samples import after, ar1, nile, noise, rate
from scipy.stats import iqr, norm

import cp_accessor
from cp_accessor import run_test
from cp_accessor.kernels.density import plug_in_bandwidth

LAW = {"calibration": "asymptotic"}


def newey_west(u, kernel):
    """The bandwidth of Newey and West (1994), Table II, for columns of unit variance."""
    n = len(u)
    order, constant, power = {
        "bartlett": (1, 1.1447, 2 / 9),
        "parzen": (2, 2.6614, 4 / 25),
        "quadratic_spectral": (2, 1.3221, 2 / 25),
    }[kernel]
    lags = np.arange(1, int(4 * (n / 100) ** power) + 1)
    rho = np.array([np.mean((u[j:] * u[:-j]).sum(axis=0) / (u * u).sum(axis=0)) for j in lags])
    ratio = 2 * (lags**order * rho).sum() / (1 + 2 * rho.sum())
    width = constant * (ratio**2 * n) ** (1 / (2 * order + 1))
    return width if kernel == "quadratic_spectral" else int(width) + 1


def long_run(x, k, variance="kernel", centre="split", divisor=None, **lags):
    """The long-run variance of a series, or the covariance of columns, at split ``k``."""
    n, columns = len(x), x.reshape(len(x), -1).T
    if not isinstance(variance, str):
        return variance
    u = literal.two_levels(x, k) if centre == "split" else x - x.mean(axis=0)
    rho = np.mean([literal.lag1(column) for column in columns])
    if variance == "periodogram":  # Brockwell and Davis (1991), (10.4.7), with equal weights
        daniell = 1.4017 * (4 * rho**2 / (1 - rho) ** 4 * n) ** 0.2
        m = int(lags.get("bandwidth", np.clip(n // (2 * daniell), 1, n // 2 - 1)))
        f = np.fft.fft(u, axis=0)[1 : m + 2]
        ordinates = [np.multiply.outer(row, row.conj()).real / n for row in f]
        return (2 * sum(ordinates) - ordinates[0]) / (2 * m + 1)
    if lags.get("bandwidth") == "newey_west":
        best = [literal.two_levels(c, literal.least_squares_split(c)) for c in columns]
        pilot = np.transpose(best) if centre == "split" else u
        lags = lags | {"bandwidth": newey_west(pilot, lags.get("kernel", "bartlett"))}
    divisor = divisor or ("n-lag" if centre == "split" else "n-1" if variance == "iid" else "n")
    estimate = literal.long_run(u, rho, variance, unbiased=divisor == "n-lag", **lags)
    return estimate * (n / (n - 1) if divisor == "n-1" else 1)


ESTIMATES = [
    {"variance": "iid", "centre": "overall"},
    {"variance": "iid", "centre": "overall", "divisor": "n"},
    {"centre": "overall", "bandwidth": 4},
    {"centre": "overall", "divisor": "n-lag"},
    {"bandwidth": "newey_west"},
    {"bandwidth": "newey_west", "centre": "overall", "kernel": "parzen"},
    {"bandwidth": "newey_west", "kernel": "quadratic_spectral"},
    {"variance": "periodogram"},
    {"variance": "periodogram", "bandwidth": 3, "centre": "overall"},
]


@pytest.mark.parametrize("options", [{"variance": 2.5}, *ESTIMATES], ids=str)
def test_each_variance_equals_its_definition(options):
    values = 3 * ar1(36, 2, 0.4) + 2 * after(36, 20)
    values[[3, 17, 18], 1] = np.nan
    found = {
        name: run_test(values, name, **LAW, **options).statistic
        for name in ("cusum", "renyi", "rescaled_range")
    }
    for j, x in enumerate(column[~np.isnan(column)] for column in values.T):
        n, k = len(x), np.arange(1, len(x))
        deviation = np.sqrt([long_run(x, split, **options) for split in k])
        cusum = abs(literal.bridge(x)[:-1]) / deviation
        assert found["cusum"][j] == pytest.approx(cusum.max() / n**0.5)
        assert found["renyi"][j] == pytest.approx(3**0.5 * (cusum * n / (k * (n - k)))[2:-2].max())
        assert found["rescaled_range"][j] == pytest.approx(
            np.ptp(literal.bridge(x)) / n**0.5 / deviation[literal.least_squares_split(x) - 1]
        )


@pytest.mark.parametrize("options", ESTIMATES, ids=str)
def test_each_covariance_of_a_joint_test_equals_its_definition(options):
    x = ar1(40, 2, 0.4) @ noise(2, 2, seed=2)
    expected = []
    for k in range(3, 38):
        step = x[:k].mean(axis=0) - x[k:].mean(axis=0)
        expected.append(math.sqrt(3 * step @ np.linalg.solve(long_run(x, k, **options), step)))
    path = pd.DataFrame(x).cp.path("renyi", joint=True, **options).dropna()
    np.testing.assert_allclose(path, expected, rtol=1e-7)


def test_the_classical_cusum_of_the_nile_is_that_of_strucchange():
    result = nile().cp.test("cusum", variance="iid", centre="overall", **LAW)
    assert result.statistic.item() == pytest.approx(2.951766, abs=1e-6)
    assert result.pvalue.item() == pytest.approx(5.409e-08, rel=1e-3)


def test_the_nile_has_the_bandwidths_that_r_gives():
    result = nile().cp.test("cusum", centre="overall", bandwidth="newey_west", **LAW)
    assert result.statistic.item() == pytest.approx(1.59983465)  # by sandwich::NeweyWest
    assert plug_in_bandwidth(nile().to_numpy()) == pytest.approx(61.348, rel=1e-3)  # by dpik


@pytest.mark.parametrize("phi", [0, 0.6])
def test_a_known_variance_is_the_long_run_one(phi):
    known = 49 * (1 + phi) / (1 - phi)
    assert 0.035 < rate(7 * ar1(32, 4000, phi), "renyi", variance=known) < 0.065


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("cusum", {"variance": 0}, "above 0"),
        ("cusum", {"variance": 1, "kernel": "parzen"}, "kernel= does not apply"),
        ("cusum", {"variance": 1, "calibration": "wild"}, "own variance"),
        ("cusum", {"variance": "periodogram", "bandwidth": 2.5}, "whole"),
        ("renyi", {"variance": 1, "joint": True}, "covariances"),
        ("smooth", {"basis": [np.sin, 3]}, "functions"),
        ("smooth", {"normalizer": "self", "bandwidth": "newey_west"}, "no variance"),
        ("marked_residual", {"lags": 3, "marks": "all"}, "limited to 2"),
        ("marked_residual", {"lags": 1, "marks": "all", "kind": "cvm"}, "observed"),
        ("end_of_sample", {"start": 300, "kind": "quadratic"}, "limited to 250"),
    ],
)
def test_options_that_cannot_apply_are_refused(method, options, words):
    with pytest.raises(ValueError, match=words):
        pd.DataFrame(noise(600, 2)).cp.test(method, **options)


@pytest.mark.parametrize("options", [{"variance": "periodogram"}, {"bandwidth": "newey_west"}])
def test_smooth_takes_the_other_variances(options):
    x = ar1(50, 1, 0.5)[:, 0]
    spread = long_run(x, 0, centre="overall", **options)
    result = run_test(x, "smooth", basis=[lambda v: v], kernel="bartlett", **LAW, **options)
    assert result.statistic == pytest.approx(abs(literal.bridge(x)).max() / (50 * spread) ** 0.5)


def test_the_hermite_functions_as_a_users_basis_give_the_printed_test():
    basis = [lambda v, j=j: literal.smooth_terms(v, "hermite", 4)[j] for j in range(4)]
    values = noise(60, 3) + after(60, 25)
    values[5:9, 1] = np.nan
    own = run_test(values, "smooth", basis=basis, **LAW)
    printed = run_test(values, "smooth", basis="hermite", max_order=4, **LAW)
    np.testing.assert_allclose([own.statistic, own.pvalue], [printed.statistic, printed.pvalue])


@pytest.mark.parametrize("unit", [1e-3, 100])
def test_a_users_basis_keeps_its_level_in_any_units_and_finds_what_it_spans(unit):
    basis = [np.positive, np.square]
    assert 0.02 < rate(unit * noise(64, 1000), "smooth", basis=basis) < 0.07
    assert rate(unit * ar1(64, 1000, 0.75), "smooth", basis=basis[::-1]) < 0.08
    assert rate(unit * (noise(64, 50) + 50 * after(64, 40)), "smooth", basis=basis) == 1
    result = run_test(unit * noise(64, 100) * (1 + 4 * after(64, 32)), "smooth", basis=basis)
    assert result.significant.mean() > 0.15
    assert (result.order[result.significant] == 2).mean() > 0.5


def test_a_users_basis_is_named_in_the_result_and_in_errors():
    data = xr.DataArray(noise(30, 2), {"site": ["a", "b"]}, ("time", "site"))
    result = data.chunk(site=1).cp.test("smooth", basis=[np.tanh], **LAW).compute()
    assert json.loads(result.attrs["options"])["basis"] == ["tanh"]
    with pytest.raises(cp_accessor.SeriesError, match=r"log failed on .*site=a.*finite"):
        data.cp.test("smooth", basis=[np.log], **LAW)


def plug_in(x):
    """Wand and Jones (1995), section 3.6.1, over all pairs."""
    n, scale = len(x), min(x.std(ddof=1), iqr(x) / 1.349 or np.inf)

    def psi(order, g):
        u = (x[:, None] - x) / g
        return (hermeval(u, np.eye(order + 1)[order]) * norm.pdf(u)).mean() / g ** (order + 1)

    g = (30 * norm.pdf(0) / (105 / (32 * np.pi**0.5 * scale**9)) / n) ** (1 / 9)
    g = (-6 * norm.pdf(0) / psi(6, g) / n) ** (1 / 7)
    return (1 / (2 * np.pi**0.5 * psi(4, g) * n)) ** 0.2


def test_the_plug_in_bandwidth():
    x = noise(200)
    for values in (x, x + 6 * (x > 0), np.append(x, 1e9), np.maximum(x - 1, 0), x.round(), x[:5]):
        assert plug_in_bandwidth(values) == pytest.approx(plug_in(values), rel=2e-3)
    result = run_test(5 * x, "lee_na", points=[-2, 3], bandwidth="plug_in", **LAW)
    assert result.statistic == pytest.approx(literal.lee_na(5 * x, [-2, 3], plug_in(5 * x)), 2e-3)


@pytest.mark.parametrize(
    ("kernel", "weight", "marks"),
    [("epanechnikov", None, "observed"), ("biweight", 1.2, "observed"), ("biweight", 1.5, "all")],
)
def test_marked_residuals_with_a_kernel_a_weight_and_every_mark(kernel, weight, marks):
    x = noise(45, 2).round(1)
    y = np.sin(2 * x[:, 0]) * x[:, 1] + 0.3 * noise(45, seed=1)
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    near = np.maximum(1 - ((z[:, None] - z) / 0.9) ** 2, 0).prod(axis=2)
    near **= 1 if kernel == "epanechnikov" else 2
    residuals = (y - near @ y / near.sum(axis=1)) * (abs(z) <= (weight or np.inf)).all(axis=1)
    points = x if marks == "observed" else np.array([(a, b) for a in x[:, 0] for b in x[:, 1]])
    process = np.cumsum(residuals[:, None] * (x[:, None] <= points).all(axis=2), axis=0)
    options = {"kernel": kernel, "weight": weight, "marks": marks, "bandwidth": 0.9}
    path = pd.Series(y).cp.path("marked_residual", x=list(x.T), **options).dropna()
    np.testing.assert_allclose(path, abs(process[:-1]).max(axis=1) / 45**0.5, atol=1e-12)


def andrews(y, x, n, kind):
    """S or P of Andrews (2003), and its subsample p-value."""
    m, u = len(y) - n, literal.residuals(y, x)
    inverse = np.linalg.inv(np.mean([np.outer(u[j:][:m], u[j:][:m]) for j in range(n + 1)], axis=0))

    def s(j, fitted_on):
        own = x[j : j + m]
        e = y[j : j + m] - own @ np.linalg.lstsq(x[fitted_on], y[fitted_on], rcond=None)[0]
        if kind == "quadratic" or m <= x.shape[1]:
            return e @ inverse @ e
        return e @ inverse @ own @ np.linalg.solve(own.T @ inverse @ own, own.T @ inverse @ e)

    rests = (np.delete(np.arange(n), range(j, j + math.ceil(m / 2))) for j in range(n - m + 1))
    copies, statistic = np.array([s(j, rest) for j, rest in enumerate(rests)]), s(n, slice(None))
    return statistic, (1 + (copies >= statistic).sum()) / (1 + len(copies))


@pytest.mark.parametrize("kind", ["regressors", "quadratic"])
@pytest.mark.parametrize(("start", "width"), [(51, 2), (58, 2), (53, 0)])
def test_end_of_sample_on_all_regressors(kind, start, width):
    x = 5 + 3 * noise(60, width, seed=1)
    y = ar1(60, 1, 0.5)[:, 0] + x.sum(axis=1)
    result = run_test(y, "end_of_sample", x=list(x.T) or None, start=start, kind=kind)
    expected = andrews(y, np.column_stack([np.ones(60), x]), start, kind)
    assert (result.statistic, result.pvalue) == pytest.approx(expected)


def test_only_the_regressors_show_a_late_change_of_slope():
    x = noise(200, seed=1)
    values = noise(200, 60) + x[:, None] * (1 + 2 * after(200, 190))
    assert rate(values, "end_of_sample", x=x, start=190, kind="regressors") > 0.8
    assert (
        rate(
            values - 2 * x[:, None] * after(200, 190),
            "end_of_sample",
            x=x,
            start=190,
            kind="regressors",
        )
        < 0.15
    )
