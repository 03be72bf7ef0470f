"""homogenize finds a station's own breaks, and leaves the climate alone."""

import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal

import cp_accessor
from cp_accessor import ChangePointWarning

SHARED = Path(__file__).parents[3] / "shared"
shared = pytest.mark.skipif(not (SHARED / "data/networks").exists(), reason="no shared data")


def network(years=30, stations=6, freq="MS", noise=0.3, seed=0):
    rng = np.random.default_rng(seed)
    time = pd.date_range("1971", f"{1970 + years}-12-31", freq=freq, name="time")
    cycle = -8 * np.cos(2 * np.pi * time.day_of_year.to_numpy() / 365.25)
    weather = cycle + rng.normal(0, 1.5, len(time)) + np.linspace(0, 1, len(time))
    own = rng.normal(0, noise, (len(time), stations)) + rng.normal(10, 2, stations)
    return pd.DataFrame(weather[:, None] + own, time, [f"s{i}" for i in range(stations)])


def moved(size=1.5, **kwargs):
    frame = network(**kwargs)
    frame.loc[:"1985-06", "s2"] -= size
    return frame


def rain(freq):
    wetness = network(40, freq=freq)
    wetness -= wetness.groupby(wetness.index.month).transform("mean")
    return (wetness + (0 if freq == "D" else 3)).clip(lower=0) * 10


def found(result):
    return [(b.station, str(b.first_after)[:7]) for b in result.breaks.itertuples()]


MOVE = [("s2", "1985-07")]


@pytest.fixture(scope="module")
def plain():
    return moved().cp.homogenize()


def test_a_move_is_dated_sized_and_taken_out(plain):
    raw, true = moved(), network()
    assert found(plain) == MOVE
    row = plain.breaks.iloc[0]
    assert row.last_before == pd.Timestamp("1985-06") and not row.documented
    assert row.step == pytest.approx(1.5, abs=0.1)
    assert_frame_equal(plain.data, raw + plain.adjustment)
    assert_frame_equal(plain.data["1985-07":], raw["1985-07":], check_exact=True)
    assert_frame_equal(plain.data.drop(columns="s2"), raw.drop(columns="s2"), check_exact=True)
    assert (plain.data - true).abs().max().max() < 0.2
    s2 = plain.stations.loc["s2"]
    assert (s2.status, s2.neighbours, s2.breaks, s2.n_checked) == ("ok", 5, 1, 360)
    assert s2.trend_before > 0.08
    assert s2.trend_after == pytest.approx(plain.stations.trend_before["s0"], abs=0.01)
    assert set(plain.neighbours("s2")) == set(raw) - {"s2"}
    assert "6 stations (6 ok), 1 breaks" in repr(plain)
    assert found(pickle.loads(pickle.dumps(plain))) == MOVE


def test_a_change_that_all_share_stays():
    frame = network()
    frame.loc["1990":] += 3
    assert_frame_equal(frame.cp.homogenize().data, frame, check_exact=True)


@pytest.mark.parametrize("size", [2, 273.15, 1e5])
@pytest.mark.parametrize(("freq", "years"), [("MS", 10), ("QS", 20), ("YS", 50)])
def test_a_stretch_of_any_size_is_blamed_on_its_station(size, freq, years):
    frame = network(years, freq=freq)
    ends = [len(frame) // 3 + 1, 2 * len(frame) // 3]
    frame.iloc[slice(*ends), 2] += size
    breaks = frame.cp.homogenize().breaks
    assert list(breaks.station) == ["s2"] * 2
    assert list(breaks.first_after) == list(frame.index[ends])
    np.testing.assert_allclose(breaks.step, [size, -size], atol=0.4)


def test_a_step_in_hardly_any_noise():
    breaks = moved(noise=1e-3).cp.homogenize().breaks
    assert list(breaks.station) == ["s2"] and breaks.step[0] == pytest.approx(1.5, abs=1e-3)


def test_a_break_that_differs_by_season():
    frame = network()
    frame.loc[:"1984", "s2"] += 1.5 * np.cos(2 * np.pi * np.arange(168) / 12)
    result = frame.cp.homogenize()
    assert result.breaks.seasonal.tolist() == pytest.approx([1.5], abs=0.2)
    assert (result.data - network()).s2.std() < 0.15


def test_false_breaks_are_rare_in_short_records_with_seasonal_noise():
    count = 0
    for seed in range(5):
        frame = network(15, 10, noise=0, seed=seed)
        sd = 0.4 + 0.3 * np.cos(2 * np.pi * np.arange(180) / 12)[:, None]
        frame += sd * np.random.default_rng(seed + 9).normal(size=frame.shape)
        count += len(frame.cp.homogenize().breaks)
    assert count <= 3  # in 7.5 station-centuries


def test_units_order_and_threads_do_not_matter():
    frame = moved(stations=40, years=20)
    frame.iloc[:100, 5::7] += 1
    frame.iloc[:60, 3::5] = np.nan
    before, first = frame.copy(), frame.cp.homogenize(threads=1)
    assert_frame_equal(frame, before, check_exact=True)
    other = (frame * -1e-9 + 1e-7).sample(frac=1, random_state=0).iloc[:, ::-1]
    second = other.cp.homogenize(threads=3)
    assert sorted(found(second)) == sorted(found(first)) and len(found(first)) >= 6
    assert second.data.index.equals(other.index)
    assert_frame_equal(second.adjustment.reindex_like(frame) * -1e9, first.adjustment, atol=1e-5)


@pytest.mark.parametrize("placed", [True, False])
@pytest.mark.slow
def test_many_stations_find_their_own_region(placed):
    regions = [network(12, 55, seed=seed).add_prefix(f"{seed}") for seed in range(2)]
    frame = pd.concat(regions, axis=1)
    frame.loc[:"1976", "1s7"] += 2
    lon = np.repeat([179.8, -60], 55) + np.tile(np.linspace(0, 0.5, 55), 2)
    result = frame.cp.homogenize(*([np.zeros(110), lon] if placed else []), threads=2)
    assert ("1s7", "1977-01") in found(result)
    assert set(result.neighbours("1s7").str[0]) == {"1"}


def test_late_starts_and_gaps_are_kept():
    frame = moved()
    frame.loc["1984":"1987", "s2"] = frame.loc[:"1989", "s0"] = frame.loc["1980":, "s1"] = np.nan
    result = frame.drop(frame.index[300:320]).cp.homogenize(outliers="replace")
    assert found(result) == [("s2", "1988-01")]
    assert result.breaks.last_before[0] == pd.Timestamp("1983-12")
    assert_frame_equal(result.data.isna(), frame.drop(frame.index[300:320]).isna())


def test_duplicates_do_not_outvote_the_rest():
    frame = moved(stations=4)
    frame = frame.assign(copy=frame.s2, rounded=frame.s2.round(1), again=frame.s2 + 1)
    result = frame.cp.homogenize()
    assert found(result) == [(name, "1985-07") for name in ("s2", "copy", "rounded", "again")]
    assert result.stations.duplicate_of["copy"] == "s2"


def test_stations_that_cannot_be_checked_are_left_and_say_why():
    odd = {"island": moved(seed=5).s2, "none": np.nan, "flat": 0.1, "brief": network().s0[:9]}
    frame = moved().assign(**odd, wild=lambda f: f.s1.mask(f.index == "1980", np.inf))
    result = frame.cp.homogenize(outliers="replace")
    expected = ["few_neighbours", "empty", "constant", "too_short", "infinite"]
    assert list(result.stations.status[6:]) == expected and found(result) == MOVE
    assert_frame_equal(result.data.iloc[:, 6:], frame.iloc[:, 6:], check_exact=True)
    with pytest.raises(ValueError, match="few_neighbours"):
        result.plot("island")


def test_outliers_are_flagged_and_replaced_only_on_request():
    frame = moved()
    frame.iloc[[20, 300], [4]] += np.array([[8], [-900]])
    kept, replaced = frame.cp.homogenize(), frame.cp.homogenize(outliers="replace")
    assert np.argwhere(kept.outliers.to_numpy()).tolist() == [[20, 4], [300, 4]]
    assert found(kept) == MOVE and kept.data.s4.equals(frame.s4)
    assert (replaced.data.s4 != frame.s4).sum() == 2
    assert (replaced.data.s4 - network().s4).abs().max() < 1


@pytest.mark.parametrize(
    "breaks",
    [
        {"s4": "1992-03"},
        {"s4": [pd.Period("1992-03")]},
        [("s4", pd.Timestamp("1992-02-20"))],
        pd.DataFrame({"station": ["s4"], "date": ["1992-03-01"]}),
    ],
)
def test_a_documented_break_is_sized_however_small(breaks):
    frame = moved()
    frame.loc["1992-03":, "s4"] += 0.1
    result = frame.cp.homogenize(breaks=breaks)
    assert found(result) == [*MOVE, ("s4", "1992-03")]
    assert list(result.breaks.documented) == [False, True]
    assert result.breaks.step[1] == pytest.approx(0.1, abs=0.08)


def test_a_documented_date_that_is_a_little_off_does_no_harm():
    result = moved(3).cp.homogenize(breaks={"s2": "1985-05"})
    assert found(result) == [("s2", "1985-05"), *MOVE]
    assert (result.data - network()).s2.abs().max() < 0.6


@pytest.mark.parametrize("count", [1, 2, 5, 6, 8])
def test_a_few_wild_values_at_the_end_are_no_standard(count):
    frame = network()
    frame.iloc[-count:, 4] += 5
    result = frame.cp.homogenize()
    assert result.outliers.s4.sum() == count * (count < 6)
    assert list(result.breaks.first_after) == [frame.index[-count]] * (count >= 6)


def test_documented_breaks_that_most_stations_share_are_taken_out():
    frame = network()
    frame.iloc[:180, :4] -= 1
    result = frame.cp.homogenize(breaks=dict.fromkeys(frame.columns[:4], 1986))
    assert result.breaks.step.tolist() == pytest.approx([1] * 4, abs=0.15)


def test_a_documented_break_outside_the_record_is_named():
    with pytest.warns(ChangePointWarning, match="s1 at 1950"):
        assert found(moved().cp.homogenize(breaks={"s1": "1950"})) == MOVE


def test_days_get_the_day_of_the_break_and_their_own_outliers():
    true = network(12, freq="D")
    frame = true.copy()
    frame.loc[:"1977-03-17", "s2"] += 2
    frame.loc["1980-05-05", "s4"] += 9
    result = frame.cp.homogenize(breaks={"s0": "1975-08-09"})
    assert list(result.breaks.first_after) == list(pd.to_datetime(["1975-08-09", "1977-03-18"]))
    assert (result.data - true).s2.abs().max() < 0.1
    assert result.outliers.sum().sum() == 1 and result.outliers.loc["1980-05-05", "s4"]


@pytest.mark.parametrize("freq", ["MS", "D"])
def test_rain_is_rescaled_and_dry_stays_dry(freq):
    frame = rain(freq)
    frame.loc[:"1989", "s2"] /= 1.4
    result = frame.cp.homogenize(kind="multiplicative", outliers="replace")
    assert list(result.breaks.station) == ["s2"]
    assert result.breaks.step[0] == pytest.approx(1.4, rel=0.05)
    assert (frame == 0).any().all() and ((result.data == 0) == (frame == 0)).all().all()
    assert_frame_equal(result.data[~result.outliers], (frame * result.adjustment)[~result.outliers])
    inches = (frame / 25.4).cp.homogenize(kind="multiplicative")
    assert_frame_equal(inches.adjustment, result.adjustment, rtol=1e-5)


def test_rain_taken_as_additive_gets_a_warning():
    frame = rain("MS")
    frame.loc[:"1989", "s2"] *= 1.4
    with pytest.warns(ChangePointWarning, match="multiplicative"):
        frame.cp.homogenize()


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("1971", periods=360, freq="M"),
        pd.date_range("1971", periods=360, freq="ME", tz="Europe/Oslo"),
        xr.date_range("2400", periods=360, freq="MS", calendar="360_day", use_cftime=True),
        pd.Index(1971 + (np.arange(360) + 0.5) / 12),
        pd.Index(network().index.strftime("%Y%m").astype(int)),
    ],
    ids=["period", "zone", "cftime", "decimal", "digits"],
)
def test_labels_keep_their_type(index, plain):
    result = moved().set_axis(index).cp.homogenize(breaks={"s2": index[174]})
    assert list(result.breaks.first_after) == [index[174]] and result.data.index.equals(index)
    np.testing.assert_allclose(result.data, plain.data, atol=0.01)
    np.testing.assert_allclose(result.stations.trend_after, plain.stations.trend_after, atol=1e-3)
    assert result.plot("s2")[0].get_xlim()[1] == pytest.approx(
        2001 + 429 * (index.dtype == "O"), 1e-3
    )


def test_a_long_table_comes_back_row_for_row(plain):
    table = moved().melt(ignore_index=False, var_name="site", value_name="t").reset_index()
    table = table.assign(lat=50.0, lon=table.site.str[1].astype(float), note="x")
    table = table.sample(frac=1, random_state=0)
    result = table.cp.homogenize(by="site", time="time")
    assert_frame_equal(result.data.drop(columns="t"), table.drop(columns="t"))
    wide = result.data.pivot(index="time", columns="site", values="t")
    np.testing.assert_allclose(wide, plain.data)
    assert found(result) == MOVE and result.stations.lon["s3"] == 3


@pytest.mark.parametrize("lazy", [False, True])
def test_xarray_keeps_its_shape_and_gives_positions(lazy, plain, tmp_path):
    array = xr.DataArray(moved().rename_axis(columns="station"), name="t", attrs={"units": "K"}).T
    array.coords["y"] = "station", np.arange(6.0), {"standard_name": "latitude"}
    array.coords["x"] = "station", np.zeros(6), {"units": "degrees_east"}
    result = (array.chunk(time=100) if lazy else array).cp.homogenize()
    xr.testing.assert_allclose(result.data, array.copy(data=plain.data.T))
    assert result.data.attrs == array.attrs and result.stations.lat["s4"] == 4
    assert found(array.to_dataset().cp.homogenize()) == MOVE
    result.data.to_netcdf(tmp_path / "data.nc")
    result.stations.to_parquet(tmp_path / "stations.parquet")
    assert_frame_equal(pd.read_parquet(tmp_path / "stations.parquet"), result.stations)


@pytest.mark.parametrize("dtype", ["float32", "Float64", "double[pyarrow]", "str"])
def test_column_types(dtype, plain):
    result = moved().astype(dtype).assign(note="x").cp.homogenize()
    np.testing.assert_allclose(result.data.drop(columns="note"), plain.data, atol=1e-4)
    assert result.breaks.attrs["skipped"] == ["note"]


def test_repeated_and_nested_names():
    nested = pd.MultiIndex.from_product([["a", "b"], range(3)])
    assert found(moved().set_axis(nested, axis=1).cp.homogenize()) == [(("a", 2), "1985-07")]
    result = moved().set_axis(list("aabcdd"), axis=1).cp.homogenize()
    assert list(result.stations.breaks) == [0, 0, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("frame", "keywords", "message"),
    [
        (network(stations=2), {}, "Too few stations"),
        (network().s0, {}, "Too few stations"),
        (network()[:0], {}, "no rows"),
        (network(), {"kind": "rain"}, "multiplicative"),
        (network(), {"outliers": True}, "replace"),
        (network(), {"kind": "multiplicative"}, "no negative values"),
        (network(), {"lat": np.zeros(6)}, "both"),
        (network(), {"lat": [1, 2], "lon": [1, 2]}, "each of the 6"),
        (network(), {"lat": np.full(6, 5e5), "lon": np.zeros(6)}, "degrees"),
        (network(), {"lat": {"s0": 1}, "lon": {"s0": 1}}, "'s1'"),
        (network(), {"breaks": {"S1": "1980"}}, "Unknown station"),
        (network(), {"breaks": {"s1": "soon"}}, "not a label"),
        (network(), {"breaks": ["1980"]}, "their dates"),
        (pd.concat([network()] * 2), {}, "repeated"),
        (pd.DataFrame(np.zeros((20_000, 3))), {}, "at most 12,000"),
    ],
)
def test_bad_input_is_refused(frame, keywords, message):
    with pytest.raises(ValueError, match=message):
        frame.cp.homogenize(**keywords)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.concat([moved(seed=k).s2 for k in range(5)], axis=1), "correlate"),
        (network(3), "48 months"),
        (network(noise=0), "Duplicates count as one"),
    ],
)
def test_a_network_that_cannot_be_checked_says_so(frame, message):
    with pytest.warns(ChangePointWarning, match=message):
        result = frame.cp.homogenize()
    assert_frame_equal(result.data, frame)
    assert result.breaks.empty and result.plot()[0].get_title("left").startswith("0 breaks")


def test_missing_value_codes_get_a_warning():
    frame = moved()
    frame.iloc[[5, 50, 51], 0] = -9999
    with pytest.warns(ChangePointWarning, match="missing-value code"):
        assert found(frame.cp.homogenize()) == MOVE


def test_progress_is_shown_on_request(capsys):
    moved().cp.homogenize(progress=True)
    assert "100%" in capsys.readouterr().err


def test_the_pictures_show_the_break_and_keep_names_as_text():
    name = r"$\nonsense$"
    result = moved().rename(columns={"s2": name}).cp.homogenize(np.arange(6) + 50, np.arange(6))
    upper, lower = result.plot(name)
    for ax, step in ((upper, 1.5), (lower, 0)):
        x, y = ax.lines[0].get_data()
        assert y[x > 1985.45].mean() - y[x < 1985.45].mean() == pytest.approx(step, abs=0.1)
    records, counts, places = result.plot()
    np.testing.assert_allclose(records.collections[0].get_offsets(), [[1985.45, 2]], atol=0.02)
    assert sum(bar.get_height() for bar in counts.patches) == 1
    assert places.collections[0].get_array().argmin() == 2
    for ax in (upper, records):
        ax.figure.canvas.draw()
    own = plt.subplots()[1]
    assert list(result.plot(ax=own)) == [own]
    with pytest.raises(ValueError, match="2 Axes"):
        result.plot(name, ax=own)


@shared
@pytest.mark.slow
def test_documented_moves_in_britain_are_found():
    moves = {
        "tmax": {"southampton": "1970-01", "whitby": "2000-01"},
        "tmin": {"braemar": "2005-08"},
    }
    for variable, known in moves.items():
        frame = cp_accessor.read(SHARED / f"data/networks/uk_{variable}.csv.gz")
        breaks = frame.cp.homogenize().breaks
        for station, date in known.items():
            off = breaks.first_after[breaks.station == station] - pd.Timestamp(date)
            assert off.abs().min().days < 200


@pytest.mark.parametrize(("freq", "minutes"), [("MS", 27 * 1440), ("D", 600)])
def test_stations_with_times_of_their_own_share_rows(freq, minutes):
    table = moved(years=20, freq=freq).melt(ignore_index=False, var_name="k").reset_index()
    late = pd.to_timedelta(np.random.default_rng(0).integers(minutes, size=len(table)), "min")
    own = table.assign(time=table.time + late)
    shared, apart = (each.cp.homogenize(time="time", by="k") for each in (table, own))
    np.testing.assert_allclose(apart.data.value, shared.data.value, atol=0.01)
    move = shared.breaks.query("step > 1").first_after.item()
    date = own.time[(table.k == "s2") & (table.time == move)].item()
    assert apart.breaks.query("step > 1").first_after.item() == date
    known = own.cp.homogenize(time="time", by="k", breaks={"s2": date}).breaks
    assert known[known.documented].first_after.item() == date
