"""Seasons take their place in the cycle from the labels, whatever rows are absent."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from samples import DATA, ar1, assert_same, needs_data, noise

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
