"""Noise whose spread depends on the level or changes, and records that run into a limit."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import DATA, after, ar1, needs_data, noise, rate

from cp_accessor import SHAPES

pytestmark = pytest.mark.filterwarnings("ignore::cp_accessor.ChangePointWarning")

T = np.arange(100)[:, None]


def grid(values, time=None):
    return xr.DataArray(values, {} if time is None else {"time": time}, ["time", "cell"])


def changed(values, **given):
    return float((grid(values).cp.segment(**given).n_changes > 0).mean())


def falling_counts(m, seed=0):
    """Counts with epidemics, which fall to nothing between the values 40 and 55."""
    level = 200 * np.interp(T, [40, 55], [1, 0]) * np.exp(0.6 * ar1(100, m, 0.2, seed))
    return np.random.default_rng(seed).poisson(level + 0.1) * 1.0


STEADY = {
    "skewed, with memory": lambda: np.exp(1.5 * ar1(100, 1000, 0.8)),
    "skewed downwards": lambda: -np.exp(ar1(60, 1000, 0.6)),
    "a loud first quarter": lambda: ar1(100, 1000, 0.3) * (3.2 - 2.2 * after(100, 25)),
    "a very loud last third": lambda: ar1(100, 1000, 0.3) * (1 + 9 * after(100, 67)),
    "a growing spread": lambda: ar1(100, 1000, 0.3) * (1 + T / 25),
    "a burst": lambda: ar1(1000, 400, 0.5) * (1 + 3 * (after(1000, 485) - after(1000, 515))),
    "showers": lambda: np.exp(noise(100, 1000, seed=1)) * (ar1(100, 1000, 0.4) > 0.5),
}


@pytest.mark.parametrize("name", STEADY)
def test_uneven_noise_is_no_change(name):
    assert changed(STEADY[name]()) <= 0.085


@pytest.mark.parametrize("given", [{"trend": True}, {"season": 12}])
def test_a_design_does_not_hide_the_ties_of_rare_events(given):
    assert changed(noise(1200, 200) > 1.65, **given) <= 0.09


def test_a_logarithm_finds_more_in_skewed_noise_and_keeps_the_units():
    values = np.exp(ar1(100, 500, 0.3) + 1.1 * after(100, 50))
    found = grid(values).cp.segment()
    assert (found.n_changes > 0).mean() >= 0.82 > changed(values, transform=None)
    assert found.transformed.mean() > 0.95
    assert not grid(values).cp.segment(transform=None).transformed.any()
    for j in np.flatnonzero(found.n_changes == 1)[:20]:
        at = int(found.position[j, 0])
        assert found.step[j, 0] == pytest.approx(values[at:, j].mean() - values[:at, j].mean())


def test_weights_find_a_step_beside_a_loud_stretch():
    assert changed(ar1(100, 500, 0.3) * (10 - 9 * after(100, 25)) + 1.5 * after(100, 60)) > 0.8


def test_gaussian_noise_keeps_its_own_scale_whatever_the_signal():
    dip = np.interp(T, [38, 43, 53, 58], [0, 1, 1, 0])
    for signal in (0, 30 * after(100, 50), -30 * dip, 1000 * np.exp(T / 25 - 4)):
        assert grid(ar1(100, 400, 0.4) + signal).cp.classify().transformed.mean() < 0.02


def test_transform_takes_only_auto_or_none():
    with pytest.raises(ValueError, match="transform"):
        pd.Series(noise(30)).cp.classify(transform="log")


def test_answers_keep_under_a_change_of_units_origin_and_sign():
    values = np.hstack([falling_counts(20), STEADY["a loud first quarter"]()[:, :20] + T / 20])
    plain, turned = (pd.DataFrame(each).cp.classify() for each in (values, 1e3 - 7 * values))
    assert plain.transformed[:20].mean() > 0.5
    same = ["shape", "pvalue", "pvalue_bend", "pvalue_abrupt", "first_after", "transformed"]
    pd.testing.assert_frame_equal(plain[same], turned[same], rtol=1e-5)
    np.testing.assert_allclose(-7 * plain.total, turned.total, rtol=1e-6)


@pytest.mark.parametrize("kind", ["classify", "slope", "level"])
def test_counts_that_vanish_are_found_and_fitted_within_their_range(kind):
    values = falling_counts(100)
    found, fitted = pd.DataFrame(values).cp.classify(), grid(values).cp.fit(kind).fitted
    assert found.significant.mean() > 0.95
    assert (found.total / -240).between(0.7, 1.3).mean() > 0.8
    assert (fitted >= -1e-9).all() and (fitted <= values.max(axis=0) + 1e-9).all()


def test_a_line_whose_noise_grows_with_it_is_a_line():
    found = pd.DataFrame((1 + T / 11) * np.exp(0.3 * ar1(100, 400, 0.3))).cp.classify(
        calibration="ar1"
    )
    assert found.transformed.mean() > 0.5  # the others are weighted
    assert (found["shape"] == "trend").mean() > 0.85
    assert (found.pvalue_bend < 0.05).mean() < 0.08
    assert found.slope_after.median() == pytest.approx(1 / 11, rel=0.1)


@pytest.mark.parametrize("at", [0, 60, 119])
def test_a_wild_value_raises_no_false_alarms_wherever_it_lies(at):
    values = ar1(120, 1000, 0.3)
    values[at] += 40
    assert rate(values) <= 0.07


@pytest.mark.parametrize("kind", ["level", "slope", "classify", "trend"])
def test_fit_shows_the_values_that_were_set_aside(kind):
    values = pd.Series(ar1(100, 1, 0.3)[:, 0])
    values[[0, 20, 70]] += 15
    values[40] = np.nan
    assert np.flatnonzero(values.cp.fit(kind).outlier).tolist() == [0, 20, 70]


@pytest.mark.parametrize(
    ("time", "at", "season"),
    [
        (pd.date_range("2024-03-04", periods=672, freq="h"), 400, "auto"),
        (pd.date_range("2024-03-04", periods=336, freq="h"), 40, ["hour", "dayofweek"]),
        (pd.date_range("2020", periods=1461), 900, "dayofyear"),
    ],
)
def test_a_season_of_few_cycles_does_not_echo_a_step(time, at, season):
    wave = 3 * np.sin(2 * np.pi * np.asarray(time.hour / 24 + time.day_of_year / 365.25))[:, None]
    values = ar1(len(time), 30, 0.3) + wave + 20 * after(len(time), at)
    found = grid(values, time).cp.segment(season=season)
    assert ((found.n_changes == 1) & (found.position[:, 0] == at)).mean() >= 0.8


@needs_data
def test_measles_vanishes_and_sea_ice_melts():
    rates = pd.read_parquet(DATA / "diseases.parquet").query("disease == 'Measles'")
    found = rates.cp.classify(time="year", by="state", columns="rate")
    assert found.significant.mean() > 0.9
    assert (found["shape"] == "trend").mean() < 0.1
    cover = xr.load_dataset(DATA / "grids/sea_ice.nc").siconc.values.reshape(151, -1)
    cover = cover[:, (cover[:15].mean(axis=0) > 10) & (cover[-30:].mean(axis=0) < 0.5)][:, ::5]
    found = grid(cover).cp.classify(calibration="ar1")
    assert found.significant.mean() > 0.97
    assert found["shape"].isin([SHAPES.index("step"), SHAPES.index("transition")]).mean() > 0.6
    assert (found.total < 0).sum() == found.significant.sum()


@needs_data
def test_server_metrics_get_only_steps_that_they_show():
    for _, rows in pd.read_parquet(DATA / "servers.parquet").groupby("metric"):
        values = rows.set_index("timestamp").value
        if "cpu" in rows.metric.iloc[0]:
            found = values.cp.segment(season="auto")
            assert len(found) and (found.step.abs() < 1.2 * np.ptp(values)).all()
            for at, step in zip(found.position, found.step, strict=True):
                moved = values.iloc[at : at + 24].median() - values.iloc[at - 24 : at].median()
                assert abs(moved) > abs(step) / 10
