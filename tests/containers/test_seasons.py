"""Seasons take their place in the cycle from the labels, whatever rows are absent."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from samples import DATA, ar1, assert_same, needs_data, never_compute, noise

from cp_accessor import ChangePointWarning

MONTHS = pd.date_range("1990", periods=240, freq="MS")
DAYS = pd.date_range("1990", "1997-12-31")
HOURS = pd.date_range("2020-03-20", periods=720, freq="h")
MODIS = DAYS[DAYS.strftime("%j").astype(int) % 16 == 1]
GRIDS = {
    "months": (MONTHS, 12),
    "month ends": (MONTHS + pd.offsets.MonthEnd(), 12),
    "periods": (MONTHS.to_period(), 12),
    "quarters": (MONTHS[::3], 4),
    "decimal years": (pd.Index(np.round(1990 + (np.arange(240) + 0.5) / 12, 3)), 12),
    "row numbers": (pd.RangeIndex(240), 7),
    "year and month as digits": (pd.Index(MONTHS.year * 100 + MONTHS.month), 12),
    "360 days": (xr.date_range("1990", periods=240, freq="MS", calendar="360_day"), 12),
    "summers": (MONTHS[MONTHS.month.isin(range(5, 10))], 5),
    "weeks": (pd.date_range("1990", periods=260, freq="W"), 52),
    "working days": (pd.bdate_range("1990", periods=240), 5),
    "office hours": (HOURS[HOURS.hour.isin(range(9, 17))], 8),
    "zoned hours": (HOURS.tz_localize("UTC").tz_convert("Europe/Paris"), 24),
    "days without leap days": (DAYS[(DAYS.month != 2) | (DAYS.day != 29)], 365),
    "16 days": (MODIS, 23),
}
NUMBERS = ["statistic", "pvalue", "step", "n_obs"]


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.slow
def test_an_absent_row_is_a_missing_value(name):
    labels, period = GRIDS[name]
    n = len(labels)
    cycle = 9 * noise(period, seed=1)[np.arange(n) % period]
    series = pd.Series(noise(n) + cycle + 2 * (np.arange(n) >= n // 2), labels)
    series.iloc[[3, 17, 18, n // 3, n - 9]] = np.nan
    expected = series.cp.test(season=period)
    assert expected.significant.item()
    assert_same(series.dropna().cp.test(season=period)[NUMBERS], expected[NUMBERS])


@given(st.integers(0, 1000), st.booleans())
@pytest.mark.slow
def test_each_group_of_a_long_table_keeps_its_own_cycle(seed, shared):
    rng, parts = np.random.default_rng(seed), {}
    for group in range(3):
        labels = MONTHS[group * 5 :] + pd.Timedelta(days=0 if shared else 9 * group)
        series = pd.Series(rng.normal(size=len(labels)) + 5 * (labels.month == 3), labels)
        parts[group] = series[rng.random(len(labels)) > 0.05]
    table = pd.concat(parts, names=["group", "time"]).rename("y").reset_index()
    expected = [part.cp.test(season=12).statistic.item() for part in parts.values()]
    np.testing.assert_allclose(table.cp.test(by="group", season=12).statistic, expected)


def random_dates(count=160):
    days = np.sort(np.random.default_rng(0).choice(3652, count, replace=False))
    return pd.Timestamp("2010") + pd.to_timedelta(days, "D"), days / 365.25


def test_labels_off_any_grid_are_named():
    with pytest.warns(ChangePointWarning, match="not on a regular grid.*'harmonic'") as caught:
        pd.Series(noise(160), random_dates()[0]).cp.test(season=12)
    assert len(caught) == 1


@pytest.mark.parametrize("phi", [0, 0.5])
def test_a_harmonic_season_holds_its_level_and_leaves_the_step_unbiased(phi):
    dates, years = random_dates()
    cycle = 5 * np.sin(2 * np.pi * years + 1) + 2 * np.cos(4 * np.pi * years)
    frame = pd.DataFrame(ar1(160, 3000, phi) + cycle[:, None], dates)
    assert 0.03 <= frame.cp.test(season="harmonic").significant.mean() <= 0.08
    stepped = frame.add(4.0 * (years > 4.4), axis=0)
    for data in (stepped, stepped.set_axis(2010 + years)):
        assert data.cp.test(season="harmonic").step.mean() == pytest.approx(4, abs=0.03)


@pytest.mark.parametrize("calendar", ["360_day", "noleap", "standard"])
def test_a_harmonic_season_on_any_calendar(calendar):
    time = xr.date_range("1990", periods=300, freq="20D", calendar=calendar)
    year = {"360_day": 360, "noleap": 365, "standard": 365.25}[calendar]
    values = 30 * np.sin(6 * np.pi * np.arange(300) * 20 / year) + noise(300) + (time.year >= 1997)
    result = xr.DataArray(values, {"time": time}).cp.test(season="harmonic", harmonics=3)
    assert result.significant and abs(result.year - 1997) < 0.6 and abs(result.step - 1) < 0.3


def test_more_waves_than_quarters_can_show_give_a_mean_for_each():
    series = pd.Series(noise(80) + np.tile([0, 9, 3, 4], 20), 1990 + np.arange(80) / 4)
    assert_same(series.cp.test(season="harmonic"), series.cp.test(season=4))


def test_harmonics_need_a_calendar_and_their_season():
    with pytest.raises(ValueError, match="dates or decimal years"):
        pd.Series(noise(50)).cp.test(season="harmonic")
    with pytest.raises(ValueError, match="pass both"):
        pd.Series(noise(50)).cp.test(harmonics=3)


@needs_data
@pytest.mark.filterwarnings("ignore:.*clearly better")
def test_every_pixel_of_the_forest_is_tested():
    with xr.open_dataset(DATA / "grids" / "forest_ndvi.nc") as forest:
        assert (forest.cp.test(season="harmonic").status == 0).all()
        with pytest.warns(ChangePointWarning, match="season='harmonic'"):
            forest.cp.test(season="dayofyear")


WEEKS = pd.date_range("2021-03-01", periods=24 * 7 * 6, freq="h", tz="Europe/Oslo", name="time")
CLASSES = {
    "quarter": lambda t: t.quarter,
    "month": lambda t: t.month,
    "week": lambda t: t.isocalendar().week.to_numpy(int),
    "dayofweek": lambda t: t.day_of_week,
    "hour": lambda t: t.hour,
    5: lambda t: np.arange(len(t)) % 5,
}


def cyclic(labels, cycles):
    """Noise with a large effect of each class, and a step of 3 after 60% of the record."""
    effects = [9 * noise(54, seed=i + 1)[CLASSES[c](labels)] for i, c in enumerate(cycles)]
    n = len(labels)
    return pd.Series(noise(n) + sum(effects) + 3 * (np.arange(n) >= 0.6 * n), labels, name="y")


@pytest.mark.parametrize(
    ("labels", "cycles"),
    [
        (MONTHS, ["quarter"]),
        (MONTHS, ["quarter", "month"]),
        (pd.date_range("2010", periods=400, freq="W"), ["week"]),
        (DAYS[:200], ["dayofweek"]),
        (WEEKS, ["hour"]),
        (WEEKS, ["hour", "dayofweek"]),
        (DAYS[:1500], ["dayofweek", "month", 5]),
    ],
    ids=lambda value: str(value) if isinstance(value, list) else "",
)
def test_the_step_is_that_of_least_squares_with_a_mean_for_each_class(labels, cycles):
    series = cyclic(labels, cycles)
    (found,) = series.cp.segment(season=cycles, alpha=0.001).itertuples()
    assert abs(found.position - 0.6 * len(series)) <= 2
    keys = [np.asarray(CLASSES[cycle](labels)) for cycle in cycles]
    keys = [7 * keys[0] + keys[1]] if cycles == ["hour", "dayofweek"] else keys
    design = np.column_stack([labels >= found.first_after, *map(pd.get_dummies, keys)])
    expected = np.linalg.lstsq(design.astype(float), series, rcond=None)[0][0]
    assert found.step == pytest.approx(expected, rel=1e-3)


def test_a_series_may_lack_a_class_of_a_further_cycle():
    full = cyclic(DAYS[:1100], ["dayofweek", "month"])
    frame = pd.DataFrame({"full": full, "shut": full.where(full.index.day_of_week < 5)})
    own = {"season": ["dayofweek", "month"]}
    result = frame.cp.test(**own)
    assert result.significant.all() and np.allclose(result.step, 3, atol=0.3)
    assert result.step["shut"] == pytest.approx(frame.shut.dropna().cp.test(**own).step.item())
    np.testing.assert_allclose(frame.cp.segment(**own, alpha=0.001).step, 3, atol=0.3)
    assert (frame.cp.test(**own, x=np.ones(1100)).status == "singular").all()


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (MONTHS, "month"),
        (MONTHS[:24], "month"),
        (MONTHS[:23], "none"),
        (MONTHS[::3].to_period("Q"), "quarter"),
        (MONTHS[::12], "none"),
        (pd.RangeIndex(1900, 1990), "none"),
        (GRIDS["decimal years"][0], 12),
        (GRIDS["weeks"][0], "week"),
        (GRIDS["weeks"][0][:130], "harmonic"),
        (MODIS, "harmonic"),
        (DAYS[:100], "dayofweek"),
        (DAYS[:730], ["dayofweek", "harmonic"]),
        (DAYS, ["dayofweek", "dayofyear"]),
        (xr.date_range("1990", periods=1500, calendar="noleap", use_cftime=True), "dayofyear"),
        (HOURS[:100], "hour"),
        (WEEKS, ["hour", "dayofweek"]),
    ],
    ids=lambda value: "" if isinstance(value, pd.Index) else str(value),
)
def test_auto_names_the_cycles_that_the_labels_can_show(labels, expected):
    series = pd.Series(noise(len(labels)), labels)
    result = series.cp.path(season="auto")
    assert result.attrs["season"] == expected
    assert result.equals(series.cp.path(season=None if expected == "none" else expected))


def test_auto_and_log_agree_in_every_container():
    import dask.dataframe as dd

    long = np.exp(cyclic(DAYS[:800].rename("time"), ["dayofweek"]) / 9)
    frame = pd.DataFrame({"long": long, "short": long[:300]}).rename_axis(columns="site")
    table = frame.melt(ignore_index=False).dropna().reset_index()
    cube = xr.DataArray(frame, attrs={"units": "kW"})
    own = {"season": "auto", "log": True}
    with never_compute():
        lazy = dd.from_pandas(table, 4).cp.segment(time="time", by="site", **own)
        grid = cube.chunk(site=1).cp.segment(**own)
    expected = np.log(frame).cp.segment(season=["dayofweek", "harmonic"])
    for result in frame.cp.segment(**own), table.cp.segment(by="site", **own), lazy.compute():
        np.testing.assert_allclose(result.sort_index().step, expected.step)
        assert (result.attrs["season"], result.attrs["log"]) == (["dayofweek", "harmonic"], True)
    np.testing.assert_allclose(grid.step.to_series().dropna(), expected.step)
    assert grid.attrs["season"] == "dayofweek, harmonic"


@pytest.mark.parametrize(
    ("season", "message"),
    [
        ("weekday", "season"),
        (["hour", None], "season must be"),
        (["auto", "hour"], "stands alone"),
        (["month", "harmonic"], "choose one"),
        ([168, 365], "the limit is 64"),
        (["hour", "dayofweek"], "needs dates"),
    ],
)
def test_impossible_seasons_are_refused(season, message):
    with pytest.raises(ValueError, match=message):
        pd.Series(noise(50)).cp.test(season=season)


def test_a_cycle_that_is_passed_once_warns():
    with pytest.warns(ChangePointWarning, match="only once.*'dayofweek'"):
        pd.Series(noise(90), DAYS[:90]).cp.path(season="week")


@pytest.mark.parametrize("own", [{}, {"lags": 1}, {"method": "pettitt", "season": 4}], ids=str)
def test_log_is_the_test_of_the_logarithms(own):
    frame = pd.DataFrame(np.exp(noise(60, 4) + 2 * (np.arange(60) > 30)[:, None]))
    frame.iloc[0, 1], frame.iloc[7, 2], frame.iloc[9, 3] = 0, -1, np.nan
    result = frame.cp.test(log=True, **own)
    assert result.status.tolist() == ["ok", "nonpositive", "nonpositive", "ok"]
    assert_same(result.loc[[0, 3], NUMBERS], np.log(frame[[0, 3]]).cp.test(**own)[NUMBERS])
    with pytest.warns(ChangePointWarning, match="0 or less"):
        frame.cp.segment(log=True)


def test_logarithms_do_not_claim_the_units_of_the_data():
    flow = xr.DataArray(np.exp(noise(240)), {"time": MONTHS}, attrs={"units": "m3 s-1"})
    result = flow.cp.classify(log=True)
    assert (result.step.units, result.slope_before.units) == ("1", "year-1")
    both = xr.Dataset({"flow": flow, "rain": flow.assign_attrs(units="mm")})
    assert "units" not in both.cp.test(log=True).coords


def suggests_log(series, **own):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        series.cp.path(**{"season": "month"} | own)
    return any("log=True" in str(each.message) for each in said)


def test_log_is_suggested_only_for_a_season_that_grows_with_the_level():
    level, wave = np.linspace(100, 300, 240), np.sin(np.arange(240) * np.pi / 6)
    for seed in range(10):
        shocks = pd.Series(ar1(240, 1, 0.5, seed=seed)[:, 0], MONTHS)
        product = level * (1 + 0.2 * wave + 0.03 * shocks)
        assert suggests_log(product) and suggests_log(product, season="harmonic")
        assert not suggests_log(product, log=True)
        assert not suggests_log(level + 40 * wave + 6 * shocks)
        assert not suggests_log(level * (1 + 0.03 * shocks))
        assert not suggests_log(100 + 200 * (level > 200) + 40 * wave + 6 * shocks)
        assert not suggests_log(np.exp(2 * wave + shocks))  # floods, on a steady level


def test_a_period_in_a_list_needs_groups_on_one_grid():
    table = pd.concat(
        pd.DataFrame({"key": day, "y": noise(160)}, pd.date_range("2020", periods=160, freq=day))
        for day in ("W-MON", "W-THU")
    )
    with pytest.raises(ValueError, match="share no regular grid"):
        table.cp.test(by="key", season=[4, "harmonic"])


def test_a_plot_chooses_its_season_too():
    series = cyclic(MONTHS, ["month"])
    assert series.cp.plot(season="auto").get_title() == series.cp.plot(season="month").get_title()


@pytest.mark.parametrize(
    ("freq", "count", "season"), [("D", 1500, ["dayofweek", "harmonic"]), ("h", 400, "hour")]
)
def test_auto_chooses_a_season_that_can_change(freq, count, season):
    series = pd.Series(noise(count), pd.date_range("2000", periods=count, freq=freq))
    assert series.cp.segment(kind="season", season="auto").attrs["season"] == season
