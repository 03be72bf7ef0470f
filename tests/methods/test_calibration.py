"""Seeded simulations of size and power. The long versions are in benchmarks/."""

import numpy as np
import pandas as pd
import pytest
from samples import after, ar1, noise, rate
from scipy.signal import lfilter

import cp_accessor
from cp_accessor import CALIBRATIONS, ChangePointWarning, run_test
from cp_accessor.methods.registry import built_in

pytestmark = pytest.mark.slow


TABLED = [name for name, method in built_in().items() if "ar1" in method.calibrations]


@pytest.mark.parametrize(
    ("n", "phi", "high"),
    [
        *((100, phi, 0.065) for phi in (-0.3, 0, 0.5, 0.7)),
        (100, 0.9, 0.065),
        (500, 0, 0.06),
        (500, 0.9, 0.06),
        (23, 0.3, 0.065),
    ],
)
def test_default_holds_its_level(n, phi, high):
    assert 0.04 <= rate(ar1(n, 20_000, phi)) <= high


def test_default_holds_under_heavy_tails_gaps_arma_and_uneven_variance():
    heavy = lfilter([1], [1, -0.5], np.random.default_rng(0).standard_t(3, (150, 10_000)), axis=0)[
        50:
    ]
    gappy = np.where(noise(100, 20_000, seed=1) > 1.28, np.nan, ar1(100, 20_000, 0.5))
    assert 0.04 <= rate(heavy) <= 0.065
    assert 0.04 <= rate(gappy) <= 0.065
    slow = ar1(100, 20_000, 0.8, theta=-0.5)  # longer memory than AR(1), which "red" is for
    assert rate(slow, guard=False) <= 0.08
    assert rate(slow) <= 0.09
    assert rate(slow[:, :5000], calibration="red") <= 0.05
    uneven = ar1(200, 6000, 0.3) * (10 - 9 * after(200, 50))
    assert rate(uneven, calibration="wild_ar1", rng=0) <= 0.08
    result = run_test(uneven)
    assert result.significant.mean() <= 0.08
    assert (
        CALIBRATIONS.index("wild_ar1")
        == np.bincount(result.calibration[result.significant]).argmax()
    )


def test_default_power():
    assert rate(ar1(100, 40_000, 0) + after(100, 50)) >= 0.94
    assert rate(ar1(100, 40_000, 0.5) + after(100, 50)) >= 0.54


@pytest.mark.filterwarnings("ignore:Two steps")  # in the loud quarter
def test_the_tail_is_fitted_and_never_floored():
    assert 0.6e-3 < (run_test(ar1(100, 200_000, 0.5)).pvalue < 1e-3).mean() < 1.6e-3
    sizes = np.array([1, 2, 5, 20, 100])
    for scale in (1, 10 - 9 * after(200, 50)):  # by the table, and by the bootstrap that rescues it
        p = run_test(noise(200, 1) * scale + after(200, 100) * sizes * np.max(scale)).pvalue
        assert (np.diff(p) < 0).all()
        assert 0 < p[-1] < 1e-7


def test_series_longer_than_any_table():
    assert 0.03 <= rate(ar1(20_000, 1500, 0.99)) <= 0.07
    assert 0.025 <= rate(ar1(20_000, 1500, 0.9), "snht", calibration="ar1") <= 0.075


@pytest.mark.parametrize("method", TABLED)
def test_ar1_holds_for_every_method_and_power_grows(method):
    for phi in (0, 0.5):
        values = ar1(200, 4000, phi)
        assert 0.03 <= rate(values, method, calibration="ar1") <= 0.075
    powers = [
        rate(values[:, :400] + size * after(200, 100), method, calibration="ar1")
        for size in (1, 2, 5, 10)
    ]
    assert powers == sorted(powers)
    assert powers[-1] == 1


def test_renyi_finds_an_early_change_that_cusum_misses():
    values = noise(500, 2000) + 2 * after(500, 4)
    assert rate(values, "renyi") >= 0.7
    assert rate(values, "cusum") < 0.15


@pytest.mark.parametrize("kind", ["sup", "range", "variance"])
def test_ratio_finds_a_random_walk_in_the_stated_direction(kind):
    into_walk = noise(200, 400)
    into_walk[100:] = into_walk[100:].cumsum(axis=0)
    for values, right, wrong in (
        (into_walk, "backward", "forward"),
        (into_walk[::-1], "forward", "backward"),
    ):
        found = {d: rate(values, "ratio", kind=kind, direction=d) for d in (right, wrong, "both")}
        assert min(found[right], found["both"]) > 0.9
        assert found[wrong] < 0.7


def test_smooth_finds_a_halved_spread_and_copes_with_rain():
    assert rate(noise(200, 2000) * (1 - after(200, 100) / 2), "smooth") >= 0.8
    rain = np.maximum(ar1(400, 3000, 0.3) - 0.6, 0) ** 2
    assert 0.025 <= rate(rain.round(1), "smooth") <= 0.07


def test_marked_residual_under_heteroscedastic_errors():
    x = noise(200, 500, seed=1)
    errors = np.sqrt(1 + 0.5 * x**2) * noise(200, 500)
    given = {"x": x, "rng": 0, "n_resamples": 199}
    assert 0.025 <= rate(0.5 * x + errors, "marked_residual", **given) <= 0.08
    y = noise(200, 500, seed=2)
    for t in range(1, 200):
        y[t] = 0.5 * y[t - 1] + np.sqrt(1 + 0.5 * y[t - 1] ** 2) * y[t]
    assert 0.02 <= rate(y, "marked_residual", lags=1, rng=0, n_resamples=199) <= 0.075
    changed = ((after(200, 100) - 0.5) * 2 * x + errors)[:, :50]
    result = run_test(changed, "marked_residual", **(given | {"x": x[:, :50]}))
    assert result.significant.mean() > 0.9
    assert np.median(abs(result.position - 100)) <= 4


def test_joint_tests_hold_and_find_a_shared_change():
    values = ar1(150, 3000, 0.4).reshape(150, 1000, 3) @ noise(3, 3, seed=1)
    assert 0.03 <= rate(values, "renyi", joint="axis_2") <= 0.075
    wild = {"joint": "axis_2", "calibration": "wild_ar1", "rng": 0, "n_resamples": 99}
    assert rate(values[:, :200], "renyi", **wild) <= 0.075
    assert rate(noise(150, 20, 3) + 8 * after(150, 75)[..., None], "renyi", **wild) == 1
    shifted = noise(150, 500, 3) + 1.3 * after(150, 5)[..., None]
    assert rate(shifted, "renyi", joint="axis_2") > rate(shifted, "renyi") + 0.2


def test_end_of_sample_holds_and_has_power():
    values = ar1(200, 3000, 0.4)
    assert 0.03 <= rate(values, "end_of_sample", start=195) <= 0.075
    assert rate(values + 3 * after(200, 195), "end_of_sample", start=195) > 0.9


@pytest.mark.parametrize(("phi", "size"), [(0, 1), (0, 2), (0.5, 1), (0.5, 2)])
def test_intervals_cover_the_date(phi, size):
    result = run_test(ar1(200, 6000, phi) + size * after(200, 100), ci=0.95)
    assert (
        0.92
        <= ((result.ci_start <= 99) & (result.ci_end >= 99))[result.significant].mean()
        <= 0.985
    )


def test_false_discoveries_are_controlled():
    values = ar1(200, 20_000, 0.5)
    values[100:, :2000] += 2
    found = run_test(values, correction="fdr_bh").significant
    assert found[2000:].sum() / found.sum() <= 0.07
    assert found[:2000].mean() > 0.8


@pytest.mark.parametrize("method", ["pettitt", "snht", "buishand"])
def test_textbook_tests_warn_once_when_the_data_need_it(method):
    with pytest.warns(ChangePointWarning, match='calibration="ar1"') as caught:
        pd.DataFrame(ar1(100, 12_000, 0.5)).cp.test(method)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert (
        0.02 <= rate(noise(100, 4000), method) <= 0.065
    )  # and no warning, which would be an error


def test_defaults_never_simulate(simulations):
    values = np.where(np.arange(300)[:, None] < np.arange(10, 300, 7), noise(300, 42), np.nan)
    for method in TABLED:
        for calibration in (None, *built_in()[method].calibrations[:2]):
            run_test(values, method, calibration=calibration)
    run_test(values, season=12, trend=True)
    pd.DataFrame(values).cp.segment()
    assert simulations == []
    tables = cp_accessor.nulls.store.SHIPPED.iterdir()
    assert sum(file.stat().st_size for file in tables) < 2e6
