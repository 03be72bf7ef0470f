import itertools

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import DATA, after, ar1, grid, needs_data, never_compute, noise

from cp_accessor import ChangePointWarning
from cp_accessor.inference.corrections import adjust
from cp_accessor.nulls.red import draw_red


def segment(values, **given):
    return xr.DataArray(values, dims=["time", "series"]).cp.segment(**given)


def found(values, **given):
    return float((segment(values, **given).n_changes > 0).mean())


@pytest.mark.parametrize(("n", "phi"), list(itertools.product((100, 500), (0, 0.5, 0.7))))
def test_alpha_is_the_chance_of_any_change(n, phi):
    least = 0.03 if n <= 200 else 0.02  # a longer record is allowed slow swings too
    assert least <= found(ar1(n, 2000, phi)) <= 0.075


def test_skewed_and_heavy_tailed_noise():
    rng = np.random.default_rng(0)
    for values in (rng.gamma(0.3, size=(200, 2000)), rng.standard_t(3, (200, 2000))):
        assert (segment(values).n_changes > 0).mean() <= 0.1


def test_a_level_that_leaves_and_returns():
    result = segment(ar1(100, 2000, 0.3) + 3 * (after(100, 33) - after(100, 66)), ci=0.95)
    two = result.n_changes == 2
    assert (two & (abs(result.position[:, :2] - [33, 66]) <= 3).all("change")).mean() >= 0.85
    assert ((result.ci_start[:, 1] <= 65) & (result.ci_end[:, 1] >= 65))[two].mean() >= 0.92
    assert result.pvalue.max() <= 0.05


def test_five_alternating_steps():
    assert (
        segment(ar1(600, 500, 0.3) + 2.5 * (np.arange(600) // 100 % 2)[:, None]).n_changes == 5
    ).mean() >= 0.85


def test_rows_levels_and_gaps():
    frame = pd.DataFrame(
        {"a": np.repeat([0.0, 50, 3, 3.5], 25), "flat": 1.0, "none": np.nan}, range(1900, 2000)
    )
    frame.iloc[48:53, 0] = np.nan
    result = frame.cp.segment()
    assert result.index.tolist() == [("a", 0), ("a", 1), ("a", 2)]
    assert (result.last_before.tolist(), result.position.tolist()) == (
        [1924, 1947, 1974],
        [25, 53, 75],
    )
    np.testing.assert_allclose(
        result[["mean_before", "step"]].T, [[0, 50, 3], [50, -47, 0.5]], atol=1e-9
    )
    assert frame.to_xarray().cp.segment().status.values.tolist() == [0, 3, 1]
    assert frame[["flat"]].cp.segment().dtypes.equals(result.dtypes)


def test_reaching_max_changes_is_visible():
    values = noise(200, 1) + np.repeat([0, 20, 0, 4], 50)[:, None]
    for most, truncated in ((2, True), (3, False)):
        result = segment(values, max_changes=most)
        assert (result.sizes["change"], result.n_changes, result.truncated) == (
            most,
            most,
            truncated,
        )
        assert result.position[0, :2].values.tolist() == [50, 100]


def test_season_and_trend_lazily():
    months = np.arange(240)[:, None, None]
    data = (
        grid(240, freq="MS") + 8 * np.sin(months * np.pi / 6) + 0.03 * months + 4 * (months >= 50)
    )
    with never_compute():
        lazy = data.chunk(time=100, lon=2).cp.segment(season="month", trend=True)
    xr.testing.assert_identical(lazy.compute(), data.cp.segment(season="month", trend=True))
    assert lazy.n_changes.compute().median("lon").values.tolist() == [2, 2, 1, 1]
    np.testing.assert_allclose(lazy.step.compute()[0].median("lon")[:2], [4, 7], atol=0.5)
    null = ar1(240, 1500, 0.5) + 0.03 * months[:, 0]
    assert 0.025 <= (segment(null, season=12, trend=True).n_changes > 0).mean() <= 0.075


@pytest.mark.slow
def test_spread_and_distribution():
    values = ar1(360, 300, 0.3) * (1 + 2 * after(360, 240)) + 3 * after(360, 120)
    spread, both = segment(values, kind="spread"), segment(values, kind="distribution")
    assert (spread.n_changes.median(), both.n_changes.median()) == (1, 2)
    assert spread.position[:, 0].median() == pytest.approx(240, abs=3)
    assert both.sd_after[:, 1].median() == pytest.approx(3, rel=0.1)
    for kind in ("spread", "distribution"):
        assert 0.03 <= (segment(ar1(200, 2000, 0.5), kind=kind).n_changes > 0).mean() <= 0.075


def test_values_whose_sum_overflows_give_no_change():
    assert segment(1e308 + 1e306 * noise(60, 3)).n_changes.max() == 0


def test_a_random_walk_warns():
    with pytest.warns(ChangePointWarning, match="wanders"):
        segment(noise(500, 20).cumsum(axis=0))


drifting = pytest.mark.filterwarnings("ignore:A series wanders")


@drifting
@pytest.mark.parametrize("calibration", ["ar1", "red"])
@pytest.mark.parametrize(("n", "m"), [(100, 40), (1000, 5)])
@pytest.mark.slow
def test_a_larger_change_is_never_harder_to_find(n, m, calibration):
    t = np.linspace(0, 1, n)[:, None]
    for shape in (t, np.exp(4 * t) / 50, abs(2 * t - 1), after(n, n // 3) - after(n, n - n // 3)):
        for size in (12, 100, 1e5):
            assert found(ar1(n, m, 0.3) + size * shape, calibration=calibration) >= 0.95


def test_a_drift_that_is_reported_as_a_step_warns():
    with pytest.warns(ChangePointWarning, match="kind='slope'"):
        assert found(noise(100, 1) + 10 * np.arange(100)[:, None]) == 1


@drifting
def test_slow_noise_in_a_long_record():
    values = ar1(6000, 80, 0.5) + 0.3 * ar1(6000, 80, 0.98, seed=1)
    assert found(values) <= 0.1
    assert (segment(values[:, :30] + after(6000, 2500)).n_changes == 1).mean() >= 0.8


@pytest.mark.parametrize("n", [25, 100, 3000])
@pytest.mark.slow
def test_rain_and_rare_events(n):
    rng, shape = np.random.default_rng(0), (n, min(200_000 // n, 600))
    rain = rng.gamma(0.7, size=shape) * (rng.random(shape) < 0.25)
    for values in (rain, rng.random(shape) < 0.05, rng.random(shape) < 0.1):
        assert found(values) <= 0.08
    if n == 3000:
        assert found(rain * (1 + after(n, 1500))) >= 0.85


def test_short_clear_segments_of_a_long_record_are_dated_exactly():
    values = ar1(10_000, 10, 0.3) + 8 * (after(10_000, 700) - after(10_000, 710))
    result = segment(values - 8 * after(10_000, 9980))
    assert (result.position[:, :3] == [700, 710, 9980]).all("change").mean() >= 0.9


@needs_data
@drifting
def test_daily_stations_with_their_years_shuffled():
    stations = xr.load_dataset(DATA / "grids" / "ahccd_1950-2013.nc")
    years, rng = stations.to_dataarray().values.reshape(6, 64, 365), np.random.default_rng(0)
    shuffled = np.hstack([years[:, rng.permutation(64)].reshape(6, -1).T for _ in range(4)])
    assert found(shuffled, season=365) <= 0.125


@drifting
def test_red_noise():
    values = draw_red(np.random.default_rng(0), 120, 1500)
    assert 0.03 <= found(values, calibration="red") <= 0.07 < 0.15 < found(values)
    assert found(values[:, :300] + 2 * after(120, 60), calibration="red") >= 0.75


@pytest.mark.parametrize(("period", "n"), [(23, 70), (23, 200), (12, 36), (12, 240)])
def test_a_season_needs_no_simulation(simulations, period, n):
    cycle = 5 * np.sin(2 * np.pi * np.arange(n) / period)[:, None]
    assert 0.025 <= found(ar1(n, 1000, 0.3) + cycle, season=period) <= 0.08
    assert not simulations


def test_a_harmonic_season_on_random_dates():
    days = np.sort(np.random.default_rng(0).choice(3652, 160, replace=False))
    values = noise(160, 1000) + 3 * np.sin(2 * np.pi * days / 365.25)[:, None]
    frame = pd.DataFrame(values, pd.Timestamp("2010") + pd.to_timedelta(days, "D"))
    assert 30 <= len(frame.cp.segment(season="harmonic").index.unique(0)) <= 80


def test_min_step_leaves_out_small_steps_and_refits_the_levels():
    series = pd.Series(0.1 * noise(120) + np.repeat([0, 1, 10], 40))
    assert series.cp.segment(min_step=0.5).position.tolist() == [40, 80]
    result = series.cp.segment(min_step=2)
    assert (result.position.tolist(), result.attrs["min_step"]) == ([80], 2)
    assert result.mean_before.item() == pytest.approx(series[:80].mean())
    assert series.cp.segment(min_step=20).empty
    spread = pd.Series(noise(400) * np.repeat([1, 4], 200))
    assert [len(spread.cp.segment(kind="spread", min_step=s)) for s in (2, 4)] == [1, 0]
    for bad in (-1, np.nan, "2", True):
        with pytest.raises(ValueError, match="min_step must be"):
            series.cp.segment(min_step=bad)


def test_a_correction_withdraws_whole_series_in_every_container():
    values = noise(80, 200) + 3 * after(80, 40) * (np.arange(200) < 5)
    values[:, -1] = np.nan
    plain, result = segment(values), segment(values, correction="holm")
    np.testing.assert_allclose(result.pvalue_adjusted, adjust(result.pvalue_series.values, "holm"))
    changed = plain.n_changes > 0
    np.testing.assert_array_equal(
        result.pvalue_series[changed], plain.pvalue[changed].min("change")
    )
    assert (
        np.flatnonzero(result.n_changes).tolist()
        == [0, 1, 2, 3, 4]
        != np.flatnonzero(changed).tolist()
    )
    assert (
        result[["position", "step", "pvalue"]]
        .isel(series=slice(5, None))
        .to_dataarray()
        .isnull()
        .all()
    )
    with never_compute():
        lazy = (
            xr.DataArray(values, dims=["time", "series"])
            .chunk(series=70)
            .cp.segment(correction="holm")
        )
    xr.testing.assert_identical(lazy.compute(), result)
    rows = pd.DataFrame(values).cp.segment(correction="holm")
    np.testing.assert_allclose(
        rows.pvalue_adjusted.groupby(level=0).first(), result.pvalue_adjusted[:5]
    )
    long = (
        pd.DataFrame(values)
        .rename_axis("t")
        .reset_index()
        .melt("t", var_name="site")
        .astype({"site": int})
    )
    parted = dd.from_pandas(long, npartitions=3).cp.segment(time="t", by="site", correction="holm")
    np.testing.assert_allclose(parted.compute().sort_index().pvalue_adjusted, rows.pvalue_adjusted)


@pytest.mark.parametrize(("n", "members", "size"), [(240, 200, 2), (1000, 40, 2), (120, 30, 50)])
@pytest.mark.slow
def test_a_joint_change_brings_no_others_with_it(n, members, size):
    values = noise(n, 20, members) + size * after(n, n // 2)[..., None]
    found = xr.DataArray(values, dims=["time", "table", "member"]).cp.segment(joint="member")
    assert (found.position == n // 2).any("change").all() and (found.n_changes > 1).sum() <= 2
