"""Season, trend, covariates, models and growing windows."""

import literal
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import after, ar1, assert_same, grid, never_compute, noise, rate, step
from scipy.optimize import curve_fit

from cp_accessor import CALIBRATIONS, ChangePointWarning, run_test
from cp_accessor.methods.registry import built_in

MONTHS = np.arange(360)[:, None]
CLIMATE = 10 * np.sin(MONTHS * np.pi / 6) + 0.01 * MONTHS


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    "design",
    [{"season": 6}, {"trend": True}, {"x": True}, {"season": 6, "trend": True, "x": True}],
    ids=str,
)
@pytest.mark.slow
def test_date_and_step_come_from_the_joint_fit(design, gaps):
    t, x = np.arange(48), noise(48, 19, seed=1)
    values = ar1(48, 19, 0.3) + 2 * after(48, 17) + np.sin(t)[:, None] + x
    if gaps:
        values[noise(48, 19, seed=2) > np.linspace(1, 5, 19)] = np.nan
    result = run_test(values, **(design | ({"x": x} if "x" in design else {})))
    for j, column in enumerate(values.T):
        terms = [t % 6 == s for s in range(6)] if "season" in design else [t * 0 + 1]
        terms += [t] * ("trend" in design) + [x[:, j]] * ("x" in design)
        valid = ~np.isnan(column)
        y, matrix = column[valid], np.array(terms, float).T[valid]
        k, size, u = literal.joint_fit(y, matrix)
        n, rho = len(y), u[1:] @ u[:-1] / (u @ u)
        inner = [k for k in range(2, n - 1) if min(k, n - k) >= 0.05 * n]
        fits = [literal.joint_fit(y, matrix, k) for k in (inner if "trend" in design else [k])]
        k, size, e = min(fits, key=lambda fit: fit[2] @ fit[2])
        assert (result.position[j], result.step[j], result.lag1[j]) == pytest.approx(
            (t[valid][k], size, e[1:] @ e[:-1] / (e @ e))
        )
        expected = literal.self_normalized(literal.residuals(y, matrix))
        if "trend" in design:
            gain = (literal.residuals(y, matrix) ** 2).sum() - min(
                (literal.joint_fit(y, matrix, k)[2] ** 2).sum() for k in inner
            )
            expected = gain / (u @ u / (n - matrix.shape[1] - 1) * (1 + rho) / (1 - rho))
        assert result.statistic[j] == pytest.approx(expected)


def test_the_step_at_a_methods_own_date_is_that_of_the_joint_fit():
    x, y = noise(60, seed=1), step() / 3 + noise(60, seed=2)
    result = run_test(y, "renyi", x=x)
    matrix = np.column_stack([np.ones(60), x])
    assert result.statistic == pytest.approx(
        literal.renyi(literal.residuals(y, matrix), variance="kernel"), rel=0.05
    )
    assert result.step == pytest.approx(literal.joint_fit(y, matrix, int(result.position))[1])


def test_season_and_trend_hold_their_level_and_keep_their_power():
    values, design = ar1(360, 4000, 0.5) + CLIMATE, {"season": 12, "trend": True}
    assert 0.035 <= rate(values, **design) <= 0.07
    assert 0.025 <= rate(values[:, :500], calibration="wild_ar1", rng=0, **design) <= 0.09
    for size in (2.5, 50):
        for at in (180, 45):
            result = run_test(values[:, :500] + size * after(360, at), **design)
            assert result.significant.mean() >= 0.95
            assert np.median(result.step) == pytest.approx(size, rel=0.1)
    assert 0.035 <= rate(values[:36], season=12) <= 0.065  # three years shift the null


@pytest.mark.parametrize("name", list(built_in()))
@pytest.mark.slow
def test_a_method_has_power_under_a_trend_or_refuses_it(name):
    values = ar1(100, 1500, 0.3) + 0.05 * np.arange(100)[:, None]
    if not built_in()[name].needs.allows_trend:
        with pytest.raises(ValueError, match="Use method='self_normalized'"):
            run_test(values, name, trend=True, **({"start": 90} if name == "end_of_sample" else {}))
        return
    assert 0.03 <= rate(values, name, trend=True, calibration="ar1") <= 0.075
    assert rate(values[:, :100] + 10 * after(100, 50), name, trend=True, calibration="ar1") > 0.95


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.slow
def test_season_on_every_calendar_lazily(calendar):
    anomalies = grid(120, freq="MS", calendar=calendar)
    anomalies[7, 0, 0] = np.nan
    with never_compute():
        result = (
            (anomalies + CLIMATE[:120, None])
            .chunk(time=50, lat=2)
            .cp.test(season="month", trend=True)
        )
    np.testing.assert_allclose(
        result.pvalue, run_test(anomalies.values, season=12, trend=True).pvalue, rtol=1e-6
    )
    assert result.attrs["statistic"] == "joint_step_f"
    daily = grid(1500, freq="D", calendar=calendar)
    cycle = 20 * np.sin(daily.time.dt.dayofyear / 58)
    assert (abs((daily + cycle).cp.test(season="dayofyear").position[:2] - 750) <= 3).all()


def test_a_cycle_without_season_warns_once_and_a_bare_design_is_constant():
    monthly = grid(120, freq="MS") + CLIMATE[:120, None]
    with pytest.warns(ChangePointWarning, match="season=") as caught:
        monthly.chunk(lat=1).cp.test().compute()
    assert len(caught) == 1
    bare = pd.Series(CLIMATE[:120, 0] + 280, monthly.indexes["time"])
    assert bare.cp.test(season="month", trend=True).status.item() == "constant"
    assert bare[:18].cp.test(season="month").status.item() == "too_short"
    with pytest.raises(ValueError, match="needs dates"):
        bare.reset_index(drop=True).cp.test(season="month")


def test_the_trend_is_a_line_in_time_not_in_row_number():
    years = np.sort(np.random.default_rng(0).choice(300, 80, replace=False))
    plain = pd.Series(noise(80), years)
    assert (plain + 5 * years).cp.test(trend=True).pvalue.item() == pytest.approx(
        plain.cp.test(trend=True).pvalue.item()
    )


def test_shared_and_field_covariates_on_a_grid():
    data, field = grid(), grid(seed=1).rename("driver").copy(data=noise(60, 4, 5, seed=1))
    index = pd.Series(noise(60, seed=2), data.indexes["time"])[3:]
    with never_compute():
        result = data.chunk(lat=3, time=20).cp.test(
            x=[index, field.chunk(lon=2).transpose().sortby("lon", False)]
        )
    cell = {"lat": 1, "lon": 3}
    alone = data[cell].to_series().cp.test(x=[index, field[cell].to_series()])
    assert result[cell].pvalue.values == pytest.approx(alone.pvalue.item())
    named = xr.Dataset({"tas": data, "driver": field}).cp.test(x=["driver", index])
    xr.testing.assert_allclose(named.pvalue.sel(variable="tas", drop=True), result.pvalue)
    with pytest.raises(ValueError, match="shares no time label"):
        data.cp.test(x=index.reset_index(drop=True))


def test_a_trending_covariate_does_not_get_the_plain_null():
    x, values = np.arange(200.0) + 15 * noise(200, seed=1), ar1(200, 3000, 0.5)
    with pytest.warns(ChangePointWarning, match="covariate trends"):
        null, changed = run_test(values, x=x), run_test(values + 3 * after(200, 100), x=x)
    assert 0.03 <= null.significant.mean() <= 0.07
    assert changed.significant.mean() > 0.95
    assert {CALIBRATIONS[code] for code in null.calibration} - {"guard"} == {"ar1_trend"}
    with pytest.warns(ChangePointWarning, match="use the default method"):
        run_test(values[:, 0], "cusum", x=x)


@pytest.mark.parametrize("method", ["self_normalized", "cusum", "renyi"])
def test_own_lags_do_not_absorb_a_large_step(method):
    values = ar1(200, 2000, 0.5)
    powers = [rate(values + size * after(200, 100), method, lags=1) for size in (0, 1, 3, 10, 100)]
    assert powers[0] <= 0.07
    assert powers == sorted(powers)
    assert powers[-2] > 0.99


@pytest.mark.slow
def test_a_slope_change_on_a_centred_covariate_needs_the_joint_test():
    x, errors = noise(200, 1500, seed=1), ar1(200, 1500, 0.3)
    changed = (after(200, 100) - 0.5) * x + errors
    assert 0.03 <= rate(x + errors, "slopes", x=x) <= 0.075
    assert rate(changed, "slopes", x=x) > 0.95
    assert rate(changed, x=x) < 0.1


@pytest.mark.slow
def test_nonlinear_least_squares_and_gmm():
    x = np.random.default_rng(0).uniform(0, 3, 120)
    y = pd.Series(2 * np.exp(-0.7 * x) + 0.1 * noise(120) + 0.2 * (np.arange(120) >= 80))

    def model(x, a, b):
        return a * np.exp(-b * x)

    residuals = y - model(x, *curve_fit(model, x, y, [1, 1])[0])
    fitted = y.cp.test("renyi", x=x, model=model, p0=[1, 1])
    assert fitted.statistic.item() == pytest.approx(
        residuals.cp.test("renyi").statistic.item(), rel=1e-4
    )

    def normal_equations(theta, y, x):
        error = y - theta[0] - theta[1] * x
        return np.column_stack([error, error * x])

    for method in ("cusum", "slopes"):
        by_moments = y.cp.test(method, x=x, moments=normal_equations, p0=[0, 0], variance="iid")
        assert by_moments.statistic.item() == pytest.approx(
            y.cp.test(method, x=x, variance="iid").statistic.item()
        )

    def instruments(theta, y, x):
        return (y - model(x, *theta))[:, None] * np.vander(x, 4)

    row = y.cp.test("slopes", x=x, moments=instruments, p0=[1, 1]).iloc[0]
    assert row.significant
    assert abs(row.position - 80) <= 5
    with pytest.raises(ValueError, match="need p0"):
        y.cp.test(x=x, model=model)


def test_expanding_refits_each_window():
    frame = pd.DataFrame(
        {"y": step(), "z": step(1), "x": noise(60, seed=3)}, pd.RangeIndex(1900, 1960, name="time")
    )
    frame.loc[1950, "y"] = np.nan
    given = {"x": "x", "lags": 1, "ci": 0.9}
    result = frame.cp.expanding("cusum", start=1935, correction="holm", **given)
    assert len(result) == 50
    for end in (1935, 1950, 1959):
        assert_same(
            result.xs(end, level="time"),
            frame.loc[:end].cp.test("cusum", correction="holm", **given),
        )
    with never_compute():
        lazy = (
            frame.to_xarray()
            .chunk(time=11)
            .cp.expanding("cusum", start=1935, correction="holm", **given)
        )
    np.testing.assert_allclose(lazy.pvalue_adjusted.values.ravel(), result.pvalue_adjusted)
    assert frame.y.cp.expanding("end_of_sample", start=1955).index.tolist() == list(
        range(1955, 1960)
    )
    with pytest.raises(ValueError, match="after the last label"):
        frame.cp.expanding(start=2000)
