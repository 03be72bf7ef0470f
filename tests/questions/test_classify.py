"""What kind of change, and the red test. Awkward input is in test_contract.py."""

import iris_sample_data
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import DATA, after, ar1, assert_same, grid, needs_data, never_compute, nile, noise

from cp_accessor import SHAPES, run_test
from cp_accessor.nulls.red import draw_red

T = np.linspace(0, 1, 100)[:, None]
ABRUPT = ["step", "step_and_trend"]
CHANGES = {
    "line": T,
    "growth": np.exp(4 * T - 4),
    "V": np.abs(2 * T - 1),
    "step": after(100, 50),
    "late step": after(100, 95),
    "two steps": after(100, 33) + after(100, 67),
    "up and back": after(100, 33) - after(100, 67),
}


def red(n, m, seed=0):
    return draw_red(np.random.default_rng(seed), n, m)


def classify(values, index=None, **options):
    return pd.DataFrame(values, index).cp.classify(**options)


def share(result, *shapes):
    return result["shape"].isin(shapes).mean()


def test_the_nile_is_a_step_after_1898():
    row = nile().cp.classify(ci=0.95).iloc[0]
    assert (row["shape"], row.last_before, row.first_after, row.position) == (
        "step",
        1898,
        1899,
        28,
    )
    assert (row.step, row.slope_before, row.slope_after) == (pytest.approx(-247.7778), 0, 0)
    assert 1890 < row.ci_start <= 1898 <= row.ci_end < 1920


def test_projected_warming_is_a_bend():
    path = f"{iris_sample_data.path}/A1B_north_america.nc"
    result = xr.load_dataset(path).air_temperature.cp.classify()
    assert (result["shape"] == SHAPES.index("bend")).mean() > 0.9
    assert 1970 < result.year.median() < 2000
    assert 0.03 < result.slope_after.median() < 0.06


X = np.arange(60.0)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (3 * X, ("trend", None, None, 3, 3)),
        (np.abs(X - 20), ("bend", 20, 0, -1, 1)),
        (np.abs(X - 20.4), ("bend", 20, 0, -1, 1)),
        (X + 9 * (X >= 20), ("step_and_trend", 19, 9, 1, 1)),
        ((X >= 20) * (X - 10), ("step_and_trend", 19, 10, 0, 1)),
        ((X >= 20) - 2.0 * (X >= 40), ("several", 39, -2, 0, 0)),
        (np.interp(X, [0, 20, 40, 60], [0, 0, 40, 30]), ("several", 40, 0, 2, -0.5)),
        (np.where((X > 15) & (X < 30), np.nan, np.abs(X - 20)), ("bend", 15, 0, -1, 1)),
        (np.interp(X, [0, 25, 55, 59], [0, 0, 30, 22]), ("several", 25, 0, 0, 1)),
        (X == 59, ("none", None, None, None, None)),
    ],
)
def test_exact_shapes(values, expected):
    row = classify(values).iloc[0]
    assert row["shape"] == expected[0]
    found = pd.to_numeric(row[["last_before", "step", "slope_before", "slope_after"]])
    np.testing.assert_allclose(found.astype(float), np.array(expected[1:], float), atol=1e-4)


@pytest.mark.parametrize(
    ("added", "shape", "least"),
    [
        (0 * T, "none", 0.93),
        (20 * T, "trend", 0.8),
        (3 * after(100, 50), "step", 0.8),
        (8 * np.maximum(2 * T - 1, 0), "bend", 0.93),
        (40 * CHANGES["growth"], "bend", 0.93),
        (6 * T + 4 * after(100, 50), "step_and_trend", 0.9),
        (6 * CHANGES["up and back"], "several", 0.9),
        (30 * np.clip(3 * T - 1, 0, 1), "transition", 0.9),
    ],
)
def test_shapes_in_red_noise(added, shape, least):
    assert share(classify(red(100, 600) + added), shape) >= least


@pytest.mark.parametrize("calibration", ["red", "ar1"])
@pytest.mark.slow
def test_gradual_shapes_are_seldom_abrupt(calibration):
    base = red(100, 1200) if calibration == "red" else ar1(100, 1200, 0.3)
    hinges = [size * np.maximum(T - start, 0) for start, size in ((0.5, 4), (0.75, 12))]
    for added in (2 * T, 100 * T, 3 * T**2, *hinges, 1e3 * CHANGES["growth"]):
        result = classify(base + added, calibration=calibration)
        assert (result.pvalue_abrupt <= 0.05).mean() < 0.07  # three standard errors


@pytest.mark.parametrize(("n", "phi"), [(20, 0.3), (100, -0.4), (100, 0), (120, 0.8), (700, 0.6)])
def test_ar1_holds_its_level(n, phi):
    least = 0.03 if n <= 200 else 0.02  # a longer record is allowed slow swings too
    assert least < classify(ar1(n, 2000, phi), calibration="ar1").significant.mean() < 0.065


def test_a_weak_change_is_unclear_and_has_both_readings():
    result = classify(red(100, 500) + 2 * after(100, 50))
    unclear = result[result["shape"] == "unclear"]
    assert len(unclear) > 50
    assert (unclear.pvalue_abrupt > 0.05).all()
    assert unclear.step.median() == pytest.approx(2, abs=0.3)
    assert unclear.slope_after.median() == pytest.approx(0.03, abs=0.005)
    assert (result[result["shape"].isin(ABRUPT)].pvalue_abrupt <= 0.05).all()


@pytest.mark.parametrize("at", [0, 1, 70, 99])
def test_a_lone_spike_changes_nothing(at):
    values = ar1(100, 300, 0.3)
    values[at] += 60
    assert share(classify(values, calibration="ar1"), "none") > 0.91
    result = classify(values + 4 * after(100, 40))
    assert share(result, "step") > 0.95
    assert (result.step.median(), result.position.median()) == (pytest.approx(4, abs=0.1), 40)


def test_units_and_sign_scale_the_sizes_alone():
    values = red(100, 70) + 6 * np.tile(np.hstack(list(CHANGES.values())), 10)
    plain, scaled = classify(values, ci=0.9), classify(273 - 1e3 * values, ci=0.9)
    for name in ("step", "slope_before", "slope_after", "total", "slope_change"):
        names = [name, f"{name}_low", f"{name}_high"]
        scaled[names] = scaled[[name, f"{name}_high", f"{name}_low"]].to_numpy() / -1e3
    pd.testing.assert_frame_equal(plain, scaled, rtol=1e-6)


def test_slopes_are_for_a_year_or_for_a_unit_of_the_labels():
    values = np.arange(100.0) + noise(100) / 100
    for index, slope in (
        (pd.date_range("2000", periods=100, freq="MS"), 12),
        (range(0, 500, 5), 0.2),
    ):
        assert classify(values, index).slope_after.item() == pytest.approx(slope, rel=1e-3)
    assert grid().cp.classify().slope_after.units == "K year-1"


@pytest.mark.parametrize("season", ["month", "harmonic"])
def test_a_season_takes_nothing_from_a_steep_line_or_a_large_step(season):
    months = pd.date_range("2000", periods=96, freq="MS")
    years = (months - months[0]).days.to_numpy()[:, None] / 365.25
    values = ar1(96, 200, 0.3) + 20 * np.sin(2 * np.pi * years)
    values[noise(96, 200, seed=1) > 1.5] = np.nan
    assert share(classify(values, months, season=season), "none") > 0.93
    line = classify(values + 30 * years, months, season=season)
    assert share(line, "trend") > 0.85
    assert line.slope_after.median() == pytest.approx(30, abs=0.05)
    step = classify(values + 80 * after(96, 41), months, season=season)
    assert share(step, "step") > 0.9
    assert step.step.median() == pytest.approx(80, abs=0.2)


def test_covariates_are_fitted_with_the_shape():
    driver = pd.Series(5 * T[:, 0] + noise(100, seed=3))
    values = ar1(100, 300, 0.3) + 4 * driver.to_numpy()[:, None]
    assert share(classify(values), "none") < 0.05
    assert share(classify(values, x=driver), "none") > 0.93
    result = classify(values + 5 * after(100, 50), x=driver)
    assert share(result, "step") > 0.9
    assert result.step.median() == pytest.approx(5, abs=0.2)


def test_long_series_are_dated_to_the_value():
    n = 9000
    base = ar1(n, 24, 0.5) + 0.3 * ar1(n, 24, 0.98, seed=1)
    assert share(classify(base), "none") > 0.9
    for added, shape, position, size in (
        (12 * after(n, 4321), "step", 4321, 12),
        (12 * after(n, 2222) - 30 * after(n, 6001) + 20 * after(n, 2222), "several", 2222, 32),
        (12 * after(n, 2222) - 30 * after(n, 6001), "several", 6001, -30),
    ):
        result = classify(base + added, ci=0.95)
        assert share(result, shape) > 0.85
        assert (result.position == position).all()
        assert result.step.median() == pytest.approx(size, abs=0.2)
        assert (result.ci_end - result.ci_start).max() < n / 50


def test_a_series_does_not_depend_on_its_neighbours():
    values = noise(450, 11) + np.linspace(0, 1, 450)[:, None] ** 2 * np.arange(11)
    values[200:] += 3 * (np.arange(11) % 2)
    values[150:, 3] = values[::3, 4] = values[:, 5] = values[230:, 6] = np.nan
    frame = pd.DataFrame(values, pd.date_range("1980", periods=450, freq="MS"))
    alone = pd.concat([frame[name].cp.classify(season="month", ci=0.9) for name in frame])
    assert_same(frame.cp.classify(season="month", ci=0.9), alone)


@pytest.mark.parametrize(
    ("added", "last"), [(3 * after(100, 40), 39), (20 * np.maximum(T - T[55], 0), 55)]
)
def test_intervals_cover(added, last):
    result = classify(red(100, 500) + added, ci=0.9).dropna(subset="ci_start")
    assert ((result.ci_start <= last) & (last <= result.ci_end)).mean() > 0.87
    assert (result.ci_end - result.ci_start).median() < 25


def test_a_correction_decides_what_is_none():
    values = red(100, 400)
    values[:, :20] += 8 * after(100, 50)
    array = xr.DataArray(values, dims=["time", "cell"])
    with never_compute():
        lazy = array.chunk(cell=150).cp.classify(correction="holm", ci=0.9)
    result = array.cp.classify(correction="holm", ci=0.9)
    xr.testing.assert_identical(lazy.compute(), result)
    assert lazy["shape"].dtype == np.int8
    assert result["shape"].flag_meanings.split() == list(SHAPES)
    assert (result.pvalue[20:] <= 0.05).sum() > 5
    assert (result["shape"][:20] > 1).all()
    assert (result["shape"][20:] == 1).all()
    assert (
        result[["step", "position", "slope_after"]]
        .isel(cell=slice(20, None))
        .to_array()
        .isnull()
        .all()
    )


def test_long_tables_with_their_own_times():
    parts = {"a": (np.arange(1900, 1960), 0.5), "b": (np.arange(1800, 2000, 4), -2.0)}
    table = pd.concat(
        pd.DataFrame({"site": site, "year": years, "y": slope * years + noise(len(years)) / 10})
        for site, (years, slope) in parts.items()
    )
    result = table.cp.classify(by="site", time="year")
    np.testing.assert_allclose(result.slope_after, [0.5, -2], atol=0.01)


def test_the_fitted_shape_is_the_reported_one():
    values = pd.Series(280 + (noise(100, 1) + 20 * T + 9 * after(100, 60))[:, 0], 100 * T[:, 0])
    values.iloc[[3, 60]], values.iloc[20] = np.nan, 999
    fit, row = values.cp.fit("classify"), values.cp.classify().iloc[0]
    assert (row.position, fit.regime.iloc[[59, 61]].tolist()) == (61, [0, 1])
    rise = fit.fitted.iloc[61] - fit.fitted.iloc[59]
    assert rise == pytest.approx(row.step + row.slope_after * 200 / 99)
    assert row.total == pytest.approx(fit.fitted.iloc[-1] - fit.fitted.iloc[0])
    assert abs(fit.residual.median()) < 0.3
    np.testing.assert_allclose(pd.Series(noise(100)).cp.fit("classify").fitted, noise(100).mean())


@pytest.mark.parametrize("trend", [False, True])
def test_red_holds_its_level_and_keeps_the_statistic(trend):
    values = red(150, 3000) + trend * np.linspace(0, 9, 150)[:, None]
    values[noise(150, 3000) > 1.8] = np.nan
    result = run_test(values, calibration="red", trend=trend)
    assert 0.035 < result.significant.mean() < 0.065
    np.testing.assert_array_equal(result.statistic, run_test(values, trend=trend).statistic)


@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("name", CHANGES)
@pytest.mark.filterwarnings("ignore::cp_accessor.ChangePointWarning")
def test_under_red_a_larger_change_is_never_harder_to_find(name, trend):
    base, sizes = ar1(100, 200, 0.3), (1, 2, 4, 8, 16, 64, 1e4)
    values = np.hstack([base + size * CHANGES[name] for size in sizes])
    power = run_test(values, calibration="red", trend=trend).significant.reshape(7, -1).mean(axis=1)
    assert np.diff(power).min() > -0.02
    assert power[-1] < 0.05 if trend and name == "line" else power[-2:].min() == 1


@pytest.mark.slow
def test_red_with_a_season_on_dask():
    array = grid(480, freq="MS")
    array += 30 * np.cos(array.time.dt.month * np.pi / 6)
    array[::7, 0] = np.nan
    for trend in (False, True):
        with never_compute():
            lazy = array.chunk(time=100, lat=1).cp.test(
                calibration="red", season="month", trend=trend
            )
        result = array.cp.test(calibration="red", season="month", trend=trend)
        xr.testing.assert_identical(lazy.compute(), result)
        assert result.significant[:2].all()
        assert result.significant[2:].sum() <= 1
        assert (result.position[:2] == 240).all()


def controls(n):
    """Windows of the control runs, each run less its line, in units of their own spread."""
    windows = []
    for _, run in pd.read_csv(DATA / "cmip6/tas_piControl.csv", index_col=0).items():
        run = run.dropna()
        rest = run.to_numpy() - np.polyval(np.polyfit(run.index, run, 1), run.index)
        windows += [rest[i : i + n] for i in range(0, len(rest) - n + 1, 10)]
    return np.transpose(windows) / np.std(windows, axis=1)


@needs_data
@pytest.mark.filterwarnings("ignore::cp_accessor.ChangePointWarning")
@pytest.mark.parametrize(("n", "most"), [(100, 0.08), (150, 0.1)])
def test_red_on_control_runs(n, most):
    base = controls(n)
    for trend in (False, True):
        assert run_test(base, calibration="red", trend=trend).significant.mean() <= most
    assert run_test(base + 2 * after(n, n // 2), calibration="red").significant.mean() >= 0.75


@needs_data
def test_observed_and_simulated_warming():
    table = pd.read_csv(
        DATA / "as-published/GLB.Ts+dSST.csv", header=1, index_col=0, na_values="***"
    )
    row = table["J-D"].cp.classify().iloc[0]
    assert (row["shape"], row.slope_after) == ("bend", pytest.approx(0.02, abs=0.003))
    assert 1960 <= row.last_before <= 1985
    runs = pd.read_csv(DATA / "cmip6/tas_1pctCO2.csv", index_col=0)
    assert share(runs.cp.classify(), "trend", "bend") == 1


@needs_data
def test_shuffled_years_of_daily_records_have_no_change():
    stations, rng = xr.load_dataset(DATA / "grids/ahccd_1950-2013.nc"), np.random.default_rng(0)
    years = stations.to_array().values.reshape(6, 64, 365)
    values = np.concatenate([years[:, rng.permutation(64)] for _ in range(4)]).reshape(24, -1)
    result = xr.DataArray(values, {"time": stations.time}, ["run", "time"]).cp.classify(
        season="dayofyear"
    )
    assert result.significant.sum() <= 1
