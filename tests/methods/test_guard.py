"""The default test on changes that are not one step, and on dates that mislead."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from samples import DATA, after, ar1, needs_data, never_compute, noise, rate

from cp_accessor import CALIBRATIONS, ChangePointWarning, run_test
from cp_accessor.methods.registry import built_in

pytestmark = pytest.mark.filterwarnings("ignore:.*clearly better")

TIME = np.linspace(0, 1, 100)[:, None]
SHAPES = {
    "step": after(100, 50),
    "line": TIME,
    "growth": np.expm1(5 * TIME) / np.expm1(5),
    "two steps": after(100, 33) + after(100, 66),
    "return": after(100, 66) - after(100, 33),
    "V": np.abs(2 * TIME - 1),
    "end": after(100, 95),
}


def with_spikes(values):
    rows = np.random.default_rng(1).integers(0, len(values), (2, values.shape[1]))
    values[rows, np.arange(values.shape[1])] += 60 * np.sign(noise(*rows.shape, seed=2))
    return values


@pytest.mark.parametrize(
    ("shape", "size", "least"),
    [
        ("line", 4, 0.95),
        ("line", 16, 0.99),
        ("growth", 8, 0.97),
        ("two steps", 5, 0.97),
        ("return", 4, 0.9),
        ("V", 4, 0.87),
        ("end", 6, 0.9),
    ],
)
@pytest.mark.slow
def test_the_guard_finds_what_the_papers_test_misses(shape, size, least):
    values = ar1(100, 1000, 0.3) + size * SHAPES[shape]
    result, paper = run_test(values), run_test(values, guard=False)
    assert result.significant.mean() >= least > paper.significant.mean()
    np.testing.assert_array_equal(result.statistic, paper.statistic)
    gained = result.significant & ~paper.significant
    assert {CALIBRATIONS[code] for code in result.calibration[gained]} == {"guard"}
    for calibration in ("iid", "asymptotic"):
        codes = run_test(values, calibration=calibration).calibration
        assert set(codes) == {CALIBRATIONS.index(calibration)}


def test_spikes_neither_hide_a_step_nor_pass_for_one():
    result = run_test(with_spikes(ar1(100, 600, 0.3) + 3 * SHAPES["step"]))
    assert result.significant.mean() >= 0.85
    assert (np.abs(result.position - 50) <= 3).mean() >= 0.9
    assert (np.abs(result.step - 3) < 1.2).mean() >= 0.9
    assert rate(with_spikes(ar1(100, 600, 0.3))) <= 0.065


def test_eight_values():
    result = run_test([1, 2, 2, 3, 18, 20, 21, 22], min_obs=5)
    assert result.significant and result.position == 4


def powers(method, shape, seed, sizes=(2, 4, 8, 16, 64, 1000)):
    values = ar1(100, 100, 0.3, seed)
    values = np.hstack([values + size * SHAPES[shape] for size in sizes])
    found = run_test(values, method, calibration="ar1").significant
    return found.reshape(len(sizes), -1).mean(axis=1)


def grows(power):
    return (np.maximum.accumulate(power) - power).max() <= 0.1 and power[-1] >= 0.9


@given(st.sampled_from(list(SHAPES)), st.integers(0, 10_000))
@pytest.mark.slow
def test_a_larger_change_is_never_harder_to_find(shape, seed):
    assert grows(powers("self_normalized", shape, seed))


@pytest.mark.parametrize("name", [n for n, m in built_in().items() if "ar1" in m.calibrations])
@pytest.mark.slow
def test_the_manual_lists_the_shapes_that_each_method_loses(name, pytestconfig):
    page = (pytestconfig.rootpath / "docs/evidence/methods.md").read_text("utf-8")
    table = page.split("<!-- table: blind -->")[1].split("<!-- end -->")[0]
    (row,) = (line for line in table.splitlines() if line.startswith(f"| `{name}` "))
    marks = dict(zip(SHAPES, row.replace(" ", "").split("|")[2:-1], strict=True))
    for shape, mark in marks.items():
        power = powers(name, shape, 0)
        assert grows(power) if mark == "yes" else mark == "dips" or not grows(power), shape


@pytest.mark.parametrize("n", [48, 120, 1200])
@pytest.mark.slow
def test_a_steep_line_under_a_season_with_gaps_and_on_dask(n):
    values = ar1(n, 64, 0.3) + np.outer(np.linspace(0, 1, n), np.geomspace(10, 1e4, 64))
    values += 20 * np.sin(np.arange(n) * np.pi / 6)[:, None]
    values[noise(n, 64, seed=1) > 1.3] = np.nan
    values[n // 3 : n // 2, ::2] = np.nan
    data = xr.DataArray(values, dims=["time", "cell"])
    result = data.cp.test(season=12)
    assert result.significant.mean() >= 0.95
    with never_compute():
        lazy = data.chunk(cell=13, time=20).cp.test(season=12)
    xr.testing.assert_allclose(lazy.compute(), result, rtol=1e-9)


def test_an_extreme_last_value_does_not_take_the_date():
    values = ar1(100, 1000, 0.3) + 2 * SHAPES["step"]
    values[-1] += 13
    for given_ in ({}, {"calibration": "red"}, {"season": 4}):
        assert (np.abs(run_test(values, **given_).position - 50) <= 5).mean() >= 0.85


def test_a_real_change_near_an_end_keeps_its_date():
    assert (run_test(ar1(100, 300, 0.3) + 7 * after(100, 96)).position == 96).mean() > 0.95
    assert (run_test(noise(3000, 50) + 9 * after(3000, 2960)).position == 2960).all()
    assert run_test([9.0, 9.1, 0, 0.1, 0, 0.2, 0.1, 0, 0.1, 0.2, 0, 0.1]).position == 2


@pytest.mark.filterwarnings("ignore:A covariate trends")
@pytest.mark.parametrize("design", [{"trend": True}, {"x": TIME[:, 0]}])
def test_a_step_beyond_a_line_is_dated_inside_the_range_that_is_searched(design):
    values = noise(100, 500)
    values[-1] += 8
    result = run_test(values, **design)
    position = result.position[result.calibration != CALIBRATIONS.index("guard")]
    assert position.min() >= 5 and position.max() <= 95


@pytest.mark.slow
def test_a_better_shape_is_mentioned_once():
    for shape, advice in ("line", "classify"), ("return", "segment"):
        with pytest.warns(ChangePointWarning, match=advice) as caught:
            run_test(ar1(100, 20_000, 0.3) + 8 * SHAPES[shape])
        assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_steps_and_noise_get_no_such_warning():
    for size, share in (0, 0.05), (2, 0.99), (30, 1):
        assert rate(ar1(100, 4000, 0.3) + size * SHAPES["step"]) == pytest.approx(share, abs=0.015)


@pytest.mark.parametrize("design", [{}, {"trend": True}])
@pytest.mark.slow
def test_long_records_with_slow_noise_rain_or_rare_events(design):
    rng, shape = np.random.default_rng(0), (6000, 300)
    slow = ar1(*shape, 0.5) + 0.3 * ar1(*shape, 0.98, seed=1)
    rain = rng.gamma(0.8, 5, shape) * (rng.random(shape) < 0.25)
    for values in (slow, rain, rng.random(shape) < 0.05):
        assert rate(values, **design) <= 0.1
    assert rate(slow + after(6000, 3000), **design) >= 0.9
    assert rate(rain * (1 + after(6000, 3000)), **design) >= (0.6 if design else 0.85)


def test_the_self_normalized_date_is_obeyed_under_a_season():
    values = noise(120, 200) + after(120, 30) + np.tile(np.arange(12.0), 10)[:, None]
    flat = values - np.tile(values.reshape(10, 12, -1).mean(axis=0), (10, 1))
    own = run_test(values, season=12, estimator="self_normalized").position
    np.testing.assert_array_equal(own, run_test(flat, estimator="self_normalized").position)
    assert (own != run_test(values, season=12).position).any()
    with pytest.warns(ChangePointWarning, match="estimator= does not apply"):
        run_test(values, trend=True, season=12, estimator="self_normalized")


@needs_data
@pytest.mark.filterwarnings("ignore:The seasonal cycle grows")
def test_global_warming_is_found():
    folder = DATA / "as-published"
    gistemp = pd.read_csv(folder / "GLB.Ts+dSST.csv", skiprows=1, index_col=0, na_values="***")
    co2 = pd.read_csv(folder / "co2_mm_mlo.csv", comment="#")["average"]
    runs = pd.read_csv(DATA / "cmip6" / "tas_1pctCO2.csv", index_col=0)
    for data, season in (gistemp["J-D"], None), (co2, 12), (co2, None), (runs, None):
        assert data.cp.test(season=season).significant.all()


@needs_data
@pytest.mark.slow
def test_vancouver_is_dated_by_its_warming_and_not_by_one_cold_month():
    with xr.open_dataset(DATA / "grids" / "ahccd_1950-2013.nc") as stations:
        result = stations.tasmax.sel(location="Vancouver").cp.test(season="dayofyear")
    assert result.significant and 1970 < result.year < 1995 and 0.3 < result.step < 1.2


def test_one_long_series_equals_the_same_in_a_grid():
    values = noise(250_000, 2) + np.linspace(0, 0.5, 250_000)[:, None]
    alone, among = run_test(values[:, 0], ci=0.9), run_test(values, ci=0.9)
    for name in ("statistic", "pvalue", "position", "step", "lag1", "ci_start"):
        assert getattr(alone, name) == getattr(among, name)[0]
