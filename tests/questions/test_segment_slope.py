"""`segment(kind="slope")`: straight pieces."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import DATA, after, ar1, needs_data, never_compute, nile, noise, step

T = np.arange(150.0)[:, None]
NUMBERS = ["position", "step", "slope_before", "slope_after", "pvalue"]


def slopes(values, **given):
    if isinstance(values, np.ndarray):
        values = xr.DataArray(values, dims=["time", "series"])
    return values.cp.segment(kind="slope", **given)


@pytest.mark.parametrize(("phi", "calibration"), [(0, "iid"), (0, "ar1"), (0.6, "ar1")])
def test_a_line_gets_a_change_with_a_chance_of_alpha(phi, calibration):
    result = slopes(ar1(80, 1500, phi) + 0.05 * T[:80], calibration=calibration, min_step=0)
    assert 0.03 <= (result.n_changes > 0).mean() <= 0.07


def test_both_bends_of_a_ramp_and_the_bottom_of_a_v():
    ramp = slopes(ar1(150, 200, 0.3) + 0.2 * np.clip(T, 50, 100))
    near = (abs(ramp.position[:, :2] - [51, 101]) <= 10).all("change")
    assert (near & (ramp.n_changes == 2)).mean() >= 0.85
    v = slopes(ar1(150, 300, 0.3) + 0.1 * abs(T - 75), ci=0.95)
    one = v.isel(change=0).where(v.n_changes == 1, drop=True)
    assert (abs(one.last_before - 75) <= 8).sum() >= 0.85 * 300
    assert ((one.ci_start <= 75) & (one.ci_end >= 75)).mean() >= 0.88
    assert (one.step == 0).mean() >= 0.85


def test_noiseless_pieces_are_exact_with_slopes_for_a_year():
    t = np.arange(120)
    years = pd.Series(np.maximum(t - 70, 0) * 2.0 + 30 * (t >= 100), 1900 + t)
    result = slopes(years)
    assert result.last_before.tolist() == [1970, 1999]
    expected = [[0, 0, 2, 0, 30], [30, 2, 2, 30, 109]]
    names = ["step", "slope_before", "slope_after", "mean_before", "mean_after"]
    np.testing.assert_allclose(result[names], expected, atol=1e-8)
    days = years.set_axis(pd.date_range("2001", periods=120, name="time")).to_xarray()
    result = slopes(days.assign_attrs(units="m"))
    assert result.slope_after[0] == pytest.approx(730, rel=1e-2)
    assert result.slope_after.units.startswith("m ")
    assert slopes(pd.Series(3 + 0.1 * t)).empty
    assert slopes(pd.Series(np.maximum(t - 90, 0))).last_before.tolist() == [90]


def test_slopes_follow_the_labels_across_gaps():
    labels = np.r_[0:30, 60:90, 95:200:3]
    assert slopes(pd.Series(labels + 0.1 * noise(len(labels)), labels), min_step=0).empty
    assert slopes(pd.Series(labels + 0.1 * noise(len(labels)), labels).reindex(range(200))).empty


def test_small_bends_are_left_out_by_default_but_jumps_are_not():
    bent = pd.Series(noise(150) + (10 * T + np.maximum(T - 75, 0))[:, 0])
    assert [len(slopes(bent, min_step=s)) for s in (None, 0, 30, 45)] == [1, 1, 1, 0]
    jumped = pd.Series(noise(150) + (10 * T + 8 * after(150, 60))[:, 0])
    assert slopes(jumped).position.tolist() == [60]
    assert slopes(jumped, min_step=12).empty


def test_a_season_and_a_covariate_are_fitted_with_the_pieces():
    driver = ar1(150, 1, 0.8, seed=3)[:, 0]
    values = 0.3 * noise(150) + (0.2 * abs(T - 60) + 9 * np.sin(T * np.pi / 6))[:, 0] + 5 * driver
    result = slopes(pd.Series(values), season=12, x=driver)
    np.testing.assert_allclose(result[["slope_before", "slope_after"]], [[-0.2, 0.2]], atol=0.01)


def test_the_nile_jumps_once():
    assert slopes(nile()).last_before.tolist() == [1898]


@needs_data
@pytest.mark.parametrize("season", [None, 23, "harmonic"])
def test_the_harvest_of_2004(season):
    ndvi = pd.read_csv(DATA / "harvest_ndvi.csv", index_col=0, parse_dates=True).ndvi
    changes = slopes(ndvi, season=season)
    cut = changes.loc[changes.slope_after.idxmin()]
    assert pd.Timestamp("2004-07") < cut.first_after < pd.Timestamp("2004-11")


def test_missing_values_in_every_container():
    x = step() + 5 * (np.arange(60) >= 30)
    x[[0, 7, 28, 29, 30, 31]] = np.nan
    expected = slopes(pd.Series(x))
    assert (expected.last_before.tolist(), expected.first_after.tolist()) == ([27], [32])
    for dtype in ("Float64", "float64[pyarrow]"):
        pd.testing.assert_frame_equal(slopes(pd.Series(x, dtype=dtype)), expected)
    with never_compute():
        lazy = slopes(xr.DataArray(x, dims="time").chunk(time=13))
    assert lazy.n_obs == 54
    np.testing.assert_allclose(
        lazy[NUMBERS].isel(change=0).to_dataarray(), expected[NUMBERS].iloc[0].astype(float)
    )


def test_untestable_series_say_why_and_leave_the_others_alone():
    values = np.full((60, 6), np.nan)
    values[:, 0], values[:3, 2], values[:, 3], values[:, 4] = step(), [1, 2, 4], 0.1, step()
    values[5, 4], values[:, 5] = np.inf, np.arange(60) % 2
    values[30:, 0] += 5
    for given in ({}, {"calibration": "red", "ci": 0.9}):
        result = slopes(values, **given)
        assert result.status.values.tolist() == [0, 1, 2, 3, 4, 0]
        assert result.n_changes.values.tolist() == [1, 0, 0, 0, 0, 0]
        xr.testing.assert_allclose(result.isel(series=[0]), slopes(values[:, :1], **given))
    assert slopes(values[:, 1:2]).n_changes == 0
    assert slopes(pd.DataFrame(index=range(60))).empty
    assert slopes(pd.Series([], dtype=float)).empty
    assert slopes(pd.Series([500] * 22 + [1100] * 13)).position.tolist() == [22]


def test_units_offsets_and_order_do_not_matter():
    series = pd.Series(step())
    expected = slopes(series)[["position", "pvalue"]].astype(float)
    shuffled = series.set_axis(pd.date_range("2000", periods=60)).sample(frac=1, random_state=0)
    others = [series * 1e-12, series * 1e12, -series, series + 1e8, series + 1e3 * np.arange(60)]
    for other in (*others[:4], (series + 1e4).astype("float32"), shuffled):
        found = slopes(other)[["position", "pvalue"]].astype(float)
        np.testing.assert_allclose(found, expected, rtol=0.01)
    np.testing.assert_allclose(slopes(others[4]).pvalue, expected.pvalue, rtol=1e-6)


def test_a_long_series_keeps_its_precision_in_little_memory():
    t = np.arange(200_000)
    series = pd.Series(
        noise(len(t)) + 1e-4 * abs(t - 50_000) + 9 * ((t >= 190_000) & (t < 190_020))
    )
    tracemalloc.start()
    result = slopes(series)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.position.tolist() == [pytest.approx(50_000, abs=500), 190_000, 190_020]
    assert peak < 100 * series.nbytes


def test_a_trend_is_refused():
    with pytest.raises(ValueError, match="leave out trend=True"):
        slopes(pd.Series(step()), trend=True)
