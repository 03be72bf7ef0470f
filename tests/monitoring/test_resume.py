"""A record that is monitored in pieces, through saved files, gives what one call gives."""

import itertools
import tempfile
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import after, ar1, never_compute

from cp_accessor import read
from cp_accessor.monitoring.saved import as_frame

pytestmark = [
    pytest.mark.filterwarnings("ignore::cp_accessor.ChangePointWarning"),
    pytest.mark.filterwarnings("ignore:Consolidated metadata"),
    pytest.mark.filterwarnings("ignore:The data type .* does not have a Zarr V3 specification"),
]
STORED = Path(__file__).with_name("data")
N, START = 100, 60
MONTHS = pd.date_range("2001", periods=N, freq="MS", name="time")
SETTINGS = [
    {},
    {"season": 12, "direction": "down", "horizon": 7},
    {"season": "month", "alpha": 0.1, "nan_policy": "propagate"},
    {"season": "harmonic", "harmonics": 1, "trend": True},
    {"season": ["quarter", 5], "history": "stable"},
]


def record(seed=0, labels=MONTHS):
    """Six series: a fall, a spike before a fall, gaps, a late infinity, a constant, a late one."""
    values = ar1(N, 6, 0.3, seed=seed) - 5 * after(N, 80) * [1, 1, 1, 0, 0, 0]
    values[70, 1], values[3::7, 2], values[90, 3] = 40, np.nan, np.inf
    values[:, 4], values[:65, 5] = 1, np.nan
    return pd.DataFrame(values, labels, pd.Index(list("abcdef"), name="site"))


def as_grid(frame):
    return xr.DataArray(frame.rename_axis("time"), name="flow", attrs={"units": "m3 s-1"})


def as_long(frame):
    return frame.melt(ignore_index=False).dropna().reset_index()


def through(result, kind):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"saved.{kind}")
        if kind == "parquet":
            result.to_parquet(path)
            return pd.read_parquet(path)
        (result.to_netcdf if kind == "nc" else result.to_zarr)(path)
        return xr.load_dataset(path, engine="netcdf4" if kind == "nc" else "zarr")


def assert_same(left, right):
    if isinstance(left, xr.Dataset):
        xr.testing.assert_identical(left, right)
    else:
        pd.testing.assert_frame_equal(left, right, check_exact=True)
        assert left.attrs == right.attrs


@settings(max_examples=12)
@given(
    st.integers(0, 99),
    st.sampled_from(SETTINGS),
    st.sampled_from(["wide", "long", "nc", "zarr"]),
    st.sets(st.integers(66, N - 1), max_size=2),
    st.sampled_from([69, 70, 79, 80, 81]),
)
@pytest.mark.slow
def test_any_pieces_give_what_one_call_gives(seed, own, kind, cuts, single):
    frame, cuts = record(seed).drop(MONTHS[[10, 75]]), sorted({*cuts, single, single + 1})
    shape = {"wide": lambda f: f, "long": as_long}.get(kind, as_grid)
    own = own | {"start": MONTHS[START]} | ({"by": "site"} if kind == "long" else {})
    result = shape(frame[: cuts[0]]).cp.monitor(**own)
    for first, stop in itertools.pairwise([*cuts, N]):
        saved = through(result, kind if kind in ("nc", "zarr") else "parquet")
        result = shape(frame[first:stop]).cp.monitor(resume=saved)
    assert_same(result, shape(frame).cp.monitor(**own))


@pytest.mark.parametrize("own", SETTINGS, ids=str)
@pytest.mark.slow
def test_one_value_at_a_time_with_a_state_that_does_not_grow(own):
    frame = record()
    result = first = frame[:START].cp.monitor(MONTHS[START], **own)
    for i in range(START, N):
        result = frame[i : i + 1].cp.monitor(resume=result)
    assert_same(result, frame.cp.monitor(MONTHS[START], **own))
    assert result.alarm.iloc[:2].all()
    assert result.state.str.len().equals(first.state.str.len())


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2021-03-26", periods=N, freq="h", tz="Europe/Oslo"),
        pd.date_range("2021", periods=N, freq="7ns"),
        pd.DatetimeIndex(np.arange(N).astype("m8[D]") + np.datetime64("2300-01-01", "s")),
        pd.period_range("1900", periods=N, freq="Q"),
        pd.timedelta_range(0, periods=N, freq="90min"),
        pd.Index(2**60 + np.arange(N)),
        pd.Index(1900.25 + np.arange(N)),
        xr.date_range("0850", periods=N, freq="MS", calendar="360_day"),
    ],
    ids=lambda labels: f"{labels.dtype}",
)
def test_labels_from_an_earlier_call_keep_their_type(labels):
    frame = record(labels=labels)
    expected = record(labels=range(N)).cp.monitor(START).loc["a"]
    result = frame.iloc[81:].cp.monitor(resume=frame.iloc[:81].cp.monitor(labels[START]))
    assert result.first_after["a"] == labels[expected.first_after]
    assert expected.first_after < 81 <= expected.alarm_at
    assert result.alarm_at["a"] == labels[expected.alarm_at]
    assert result.last_seen["a"] == labels[-1]
    assert pd.isna(result.alarm_at["e"])
    if isinstance(labels, xr.CFTimeIndex) or isinstance(labels.dtype, np.dtype):
        cube = as_grid(frame)
        earlier = cube[:81].cp.monitor(labels[START])
        assert_same(cube[81:].cp.monitor(resume=earlier), cube.cp.monitor(labels[START]))


@pytest.mark.parametrize("kind", ["parquet", "nc"])
@pytest.mark.parametrize("season", ["auto", [5, "harmonic"]], ids=str)
def test_logarithms_spreads_and_a_stable_history_resume(kind, season):
    months = pd.date_range("1981", periods=300, freq="MS", name="time")
    spread = np.where(months.month.values[:, None] < 6, [0.05, 1, 0.1], 1)
    values = ar1(300, 3, 0.3) * spread + [5, 5, 0] * after(300, 40) - 2 * after(300, 260)
    frame = pd.DataFrame(np.exp(values), months, pd.Index(list("abc"), name="site"))
    shape = as_grid if kind == "nc" else as_long
    own = {"start": "2001", "season": season, "log": True, "history": "stable"}
    own |= {} if kind == "nc" else {"by": "site"}
    saved = through(shape(frame[:250]).cp.monitor(**own), kind)
    whole = shape(frame).cp.monitor(**own)
    assert whole.alarm.all() and whole.history_changed.sum() == 2
    assert_same(shape(frame[250:]).cp.monitor(resume=saved), whole)
    assert_same(shape(frame[250:]).cp.monitor(resume=saved, **own), whole)
    alone = shape(frame[["b"]]).cp.monitor(**own)  # its neighbours' spreads are not its own
    np.testing.assert_array_equal(alone.state[0:1], whole.state[1:2])


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda state: state * np.nan,
        lambda state: state * 0,
        lambda state: state.where(state.site != "b"),
        lambda state: state.where(state.state_entry < 50),
        lambda state: state.astype("f4").astype(float),
    ],
    ids=["missing", "zeros", "one series", "one chunk", "rounded"],
)
def test_a_damaged_state_is_refused(spoil, version):
    earlier = xr.load_dataset(STORED / f"monitor-version-{version}.nc")
    earlier["state"], new = spoil(earlier.state), as_grid(record())[81:]
    for saved in earlier, earlier.chunk(site=2, state_entry=50), as_frame(earlier):
        with pytest.raises(ValueError, match="damaged"):
            new.cp.monitor(resume=saved).compute()


def test_any_changed_entry_is_noticed():
    cube = as_grid(record())
    earlier = cube[:70].cp.monitor("2006")
    for entry in range(earlier.sizes["state_entry"]):
        saved = earlier.copy(deep=True)
        saved.state[0, entry] = np.nextafter(saved.state[0, entry], np.inf)
        with pytest.raises(ValueError, match="damaged"):
            cube[70:].cp.monitor(resume=saved)


def test_resuming_stays_lazy(tmp_path):
    cube = as_grid(record())
    both = xr.Dataset({"mean": cube[:, 0].drop_vars("site"), "flow": cube})
    both.isel(time=slice(70)).cp.monitor("2006").to_zarr(tmp_path / "saved.zarr")
    earlier, new = xr.open_zarr(tmp_path / "saved.zarr"), both.isel(time=slice(70, None))
    with never_compute():
        results = [own.cp.monitor(resume=earlier) for own in (new, new.chunk(time=9, site=4))]
        with pytest.raises(ValueError, match="already been seen"):
            both.isel(time=slice(69, None)).chunk().cp.monitor(resume=earlier)
    for result in results:
        assert_same(result.compute(), both.cp.monitor("2006"))


def test_dask_frames_resume(tmp_path):
    table = as_long(record())
    early = table.time < "2007"
    earlier = dd.from_pandas(table[early], 3).cp.monitor("2006", time="time", by="site")
    whole = table.cp.monitor("2006", time="time", by="site")
    earlier.to_parquet(tmp_path / "saved")
    assert set(pd.read_parquet(tmp_path / "saved").state) == set(earlier.compute().state)
    for saved in earlier, through(earlier.compute(), "parquet"):
        result = dd.from_pandas(table[~early], 2).cp.monitor(resume=saved)
        pd.testing.assert_frame_equal(result.compute().sort_index(), whole, check_index_type=False)


def test_a_wide_dask_frame_keeps_its_attrs_across_batches_of_columns(monkeypatch):
    monkeypatch.setattr("cp_accessor.results.dask_frames._COLUMNS_AT_ONCE", 4)
    frame = record()
    earlier = dd.from_pandas(frame[:70], 2).cp.monitor("2006").compute()
    assert (
        frame[70:].cp.monitor(resume=earlier).state.tolist()
        == frame.cp.monitor("2006").state.tolist()
    )


def test_series_are_matched_by_name_in_any_container():
    frame, cube = record(), as_grid(record())
    table, grid = frame[:70].cp.monitor("2006"), cube[:70].cp.monitor("2006")
    flat = through(table.reset_index(), "parquet")
    for earlier in table, grid, flat, through(as_frame(grid), "parquet"):
        result = frame.iloc[70:, ::-1].cp.monitor(resume=earlier)
        assert result.state.tolist() == frame.cp.monitor("2006").state.tolist()
        turned = cube[70:, ::-1].cp.monitor(resume=earlier)
        xr.testing.assert_equal(turned.sortby("site"), cube.cp.monitor("2006"))


def test_a_lone_time_no_labels_no_name_and_no_rows():
    cube, series = as_grid(record()), record().a
    earlier = cube[:70].cp.monitor("2006")
    assert_same(cube[70].cp.monitor(resume=earlier), cube[:71].cp.monitor("2006"))
    assert_same(cube[:0].cp.monitor(resume=earlier), earlier)
    bare = cube.drop_vars("time")
    assert_same(bare[70:].cp.monitor(resume=bare[:70].cp.monitor(60)), bare.cp.monitor(60))
    earlier = series[:70].cp.monitor("2006")
    assert_same(series[70:].rename(None).cp.monitor(resume=earlier), series.cp.monitor("2006"))
    assert_same(series[:0].cp.monitor(resume=earlier), earlier)


def test_a_station_may_report_late():
    table = as_long(record())
    early = table.time < np.where(table.site == "a", MONTHS[65], MONTHS[75])
    earlier = table[early].cp.monitor("2006", by="site")
    assert_same(table[~early].cp.monitor(resume=earlier), table.cp.monitor("2006", by="site"))
    with pytest.raises(ValueError, match="2006-06-01 of the series 'b' has already been seen"):
        table[table.time >= MONTHS[65]].cp.monitor(resume=earlier)


@pytest.mark.parametrize("shape", [lambda frame: frame, as_grid], ids=["table", "grid"])
def test_what_does_not_continue_the_earlier_result_is_refused(shape):
    frame = record()
    earlier, new = shape(frame[:70]).cp.monitor("2006", alpha=0.01, trend=True), frame[70:]
    assert shape(new).cp.monitor(MONTHS[START], 0.01, resume=earlier).attrs["trend"]

    def refused(message, values=new, resume=earlier, **own):
        with pytest.raises(ValueError, match=message):
            shape(values).cp.monitor(resume=resume, **own)

    refused("2006-10-01 has already been seen.* runs to 2006-10-01", frame[69:])
    refused("other series", new.rename(columns={"a": "z"}))
    refused("other series", new.iloc[:, 1:])
    refused("labels are of type int64", new.set_axis(range(30)))
    for name, value in {"alpha": 0.05, "trend": False, "season": 12, "start": "2005"}.items():
        refused(f"{name}=.* differs from the earlier result", **{name: value})
    refused("whole history must come", frame[50:], shape(frame[:50]).cp.monitor("2006"))
    refused("lacks the field 'state'", resume=shape(frame).cp.monitor()[["alarm"]])
    refused("got str", resume="saved.nc")
    for name, value, message in [("format_version", 3, "version 3"), ("trend", 0, "damaged")]:
        changed = earlier.copy()
        changed.attrs[name] = value
        refused(message, resume=changed)


def test_another_variable_place_or_unit_is_refused():
    cube = as_grid(record())
    earlier = cube[:70, 0].cp.monitor("2006")
    for other in cube[70:, 1], cube[70:, 0].rename("rain"), cube[70:, 0].assign_attrs(units="l/s"):
        with pytest.raises(ValueError, match="other series"):
            other.cp.monitor(resume=earlier)


def test_row_numbers_are_never_taken_for_keys():
    table = as_long(record().set_axis(pd.Index(range(1, 7), name="site"), axis=1))
    earlier = table[table.time < "2007"].cp.monitor("2006", by="site")
    new = table[(table.time >= "2007") & (table.site < 3)]
    assert_same(new.cp.monitor(resume=earlier.reset_index()), new.cp.monitor(resume=earlier))
    with pytest.raises(ValueError, match=r"\['site'\] here, and row numbers there"):
        new.cp.monitor(resume=earlier.reset_index(drop=True))
    wide = record().set_axis([5, 4, 3, 2, 1, 0], axis=1)
    result = wide[70:].cp.monitor(resume=wide[:70].cp.monitor("2006").reset_index())
    assert_same(result, wide.cp.monitor("2006"))


@pytest.mark.parametrize(
    ("change", "own", "message"),
    [
        (lambda t: t.rename(columns={"value": "temp"}), {}, "'temp' here, and 'value' there"),
        (lambda t: t.rename(columns={"site": "gauge"}), {"by": "gauge"}, "'gauge'.* here.*'site'"),
        (lambda t: t.assign(depth=1), {"by": ["site", "depth"]}, "'depth'.* here.*'site'"),
        (lambda t: t.replace({"site": {"a": "z"}}), {}, "'z' here, and 'a' there"),
    ],
)
def test_a_long_table_names_both_sides_of_a_difference(change, own, message):
    table = as_long(record())
    earlier = through(table[table.time < "2007"].cp.monitor("2006", by="site"), "parquet")
    with pytest.raises(ValueError, match=message):
        change(table[table.time >= "2007"]).cp.monitor(resume=earlier, **own)


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("said", [{"units": "l/s"}, {"cell_methods": "time: sum"}], ids=str)
def test_each_variable_keeps_its_units_and_its_cell_methods(said, log):
    flow = (as_grid(record()) + 9).assign_attrs(units="m3 s-1", cell_methods="time: mean")
    both = xr.Dataset({"flow": flow, "rain": flow.assign_attrs(units="mm")})
    earlier, new = both.isel(time=slice(70)).cp.monitor(log=log), both.isel(time=slice(70, None))
    assert new.rain.cp.monitor(resume=earlier.sel(variable="rain")).n_obs[0] == N
    with pytest.raises(ValueError, match=r"\['flow'\] here, and \['rain'\] there"):
        new.flow.cp.monitor(resume=earlier.sel(variable="rain"))
    ((key, value),) = said.items()
    with pytest.raises(ValueError, match=f"'flow' are '{value}' here, and '{flow.attrs[key]}'"):
        new.assign(flow=new.flow.assign_attrs(said)).cp.monitor(resume=through(earlier, "nc"))


def test_units_are_checked_for_tables_and_for_version_1():
    old, new = record()[:81], record()[81:]
    old.attrs["units"], new.attrs["units"] = "m3 s-1", "l/s"
    for values, earlier in [
        (new, old.cp.monitor()),
        (as_grid(new).assign_attrs(new.attrs), xr.load_dataset(STORED / "monitor-version-1.nc")),
    ]:
        with pytest.raises(ValueError, match="'l/s' here, and 'm3 s-1' there"):
            values.cp.monitor(resume=earlier)


def test_a_table_may_state_units_by_column():
    old, new = record()[:81], record()[81:]
    old.attrs["units"], new.attrs["units"] = {"a": "K", "b": "mm"}, {"a": "K", "b": "in"}
    assert new.a.cp.monitor(resume=old.a.cp.monitor()).n_obs.item() == N
    with pytest.raises(ValueError, match="of 'b' are 'in' here, and 'mm' there"):
        new.cp.monitor(resume=old.cp.monitor())


def test_a_season_keeps_its_time_zone():
    frame = record(labels=MONTHS.tz_localize("Europe/Berlin"))
    earlier = through(frame[:70].cp.monitor(season="month"), "parquet")
    with pytest.raises(ValueError, match="UTC here, and Europe/Berlin there"):
        frame[70:].tz_convert("UTC").cp.monitor(resume=earlier)
    twin = frame[70:].tz_convert("Europe/Oslo").cp.monitor(resume=earlier)
    assert twin.state.equals(frame[70:].cp.monitor(resume=earlier).state)
    plain = frame[70:].tz_convert("UTC").cp.monitor(resume=frame[:70].cp.monitor())
    assert plain.state.equals(frame.cp.monitor(frame.index[70]).state)


@pytest.mark.parametrize("shape", [lambda frame: frame, as_grid], ids=["table", "grid"])
def test_values_that_are_sampled_otherwise_are_refused(shape):
    frame = record()
    earlier = shape(frame[:70]).cp.monitor()
    for rows, freq, step in [(30, "D", "1 day"), (1, "D", "1 day"), (3, "YS-OCT", "365.5 days")]:
        labels = pd.date_range("2006-10-02", periods=rows, freq=freq)
        with pytest.raises(ValueError, match=f"{step} here, and 31 days there"):
            shape(frame[:rows].set_axis(labels)).cp.monitor(resume=earlier)
    sparse = shape(frame.iloc[[75, 80, 90]]).cp.monitor(resume=earlier)
    assert sparse.n_obs.max() == 73


@pytest.mark.parametrize("name", ["days.csv", "days.nc"])
def test_means_do_not_continue_sums(name, tmp_path):
    days = pd.date_range("2001", "2003-12-31", name="time")
    frame, path = pd.DataFrame({"rain": np.exp(ar1(len(days), 1, 0)[:, 0])}, days), tmp_path / name
    frame.to_csv(path) if name.endswith("csv") else frame.to_xarray().to_netcdf(path)

    def months(how, rows):
        data = read(path, resample="MS", how=how)
        return data[rows] if name.endswith("csv") else data.isel(time=rows).compute()

    earlier = months("sum", slice(24)).cp.monitor()
    assert months("sum", slice(24, None)).cp.monitor(resume=earlier).n_obs.item() == 36
    with pytest.raises(ValueError, match="'mean' here, and 'sum' there"):
        months("mean", slice(24, None)).cp.monitor(resume=earlier)


def stations():
    names = ("station", np.array(list("abcdef"), object))
    return as_grid(record()).drop_vars("site").rename(site="station").assign_coords(name=names)


def test_stations_without_an_index_are_matched_by_their_names(tmp_path):
    cube, order = stations(), [2, 0, 1, 5, 4, 3]
    earlier, new = cube[:70].cp.monitor("2006"), cube[70:, order]
    assert_same(new.cp.monitor(resume=earlier), cube[:, order].cp.monitor("2006"))
    with pytest.raises(ValueError, match=r"by nothing here, and \['name'\] there"):
        new.drop_vars("name").cp.monitor(resume=earlier)
    earlier.to_zarr(tmp_path / "saved.zarr")
    saved = xr.open_zarr(tmp_path / "saved.zarr")
    with never_compute():
        same, turned = (own.cp.monitor(resume=saved) for own in (cube[70:], new))
    assert_same(same.compute(), cube.cp.monitor("2006"))
    with pytest.raises(ValueError, match="'name' at position 0 is 'c' here, and 'a' there"):
        turned.compute()


def test_another_level_grid_or_projection_is_refused():
    def placed(level=500, unit="hPa", lat=50.0, meridian=9.0, holder="crs", wkt="one wording"):
        crs = {"grid_mapping_name": "transverse_mercator", "meridian": meridian, "crs_wkt": wkt}
        coords = {"level": ((), level, {"units": unit}), holder: ((), 0, crs)}
        cube = stations().assign_coords(coords | {"lat": ("station", lat + np.arange(6))})
        return cube.assign_attrs(grid_mapping=holder)

    earlier = through(placed()[:70].cp.monitor(), "nc")
    assert placed(holder="spatial_ref", wkt="another")[70:].cp.monitor(resume=earlier).alarm[0]
    for own, message in [
        ({"level": 850}, "850 here, and 500"),
        ({"unit": "m"}, "'m' here, and 'hPa'"),
        ({"lat": 10.0}, "10.0 here, and 50.0"),
        ({"meridian": 15.0}, "15.0 here, and 9.0"),
    ]:
        with pytest.raises(ValueError, match=message):
            placed(**own)[70:].cp.monitor(resume=earlier)


def test_dates_may_pass_from_numpy_to_cftime():
    labels = xr.date_range("2190", periods=N, freq="YS", calendar="standard", use_cftime=True)
    cube = as_grid(record(labels=labels))
    early = cube[:70].assign_coords(time=pd.date_range("2190", periods=70, freq="YS"))
    result = cube[70:].cp.monitor(resume=early.cp.monitor("2250", trend=True))
    xr.testing.assert_equal(result, cube.cp.monitor("2250", trend=True))


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.glob("monitor-version-*")))
def test_files_of_every_version_still_resume(name):
    """They hold the first 81 months of `record`. Never write them again: add a version."""
    new = record()[81:]
    if name.endswith("nc"):
        result = as_grid(new).cp.monitor(resume=xr.load_dataset(STORED / name)).drop_vars("state")
        result = result.to_dataframe()
    else:
        result = new.cp.monitor(resume=pd.read_parquet(STORED / name))
    assert result.alarm.tolist() == [True, True, True, False, False, False]
    assert not result.history_changed.any()
    assert result.n_obs.tolist() == [100, 100, 86, 90, 100, 35]
    assert (result.first_after["b"], result.alarm_at["b"]) == (MONTHS[80], MONTHS[82])
    assert result.step["b"] == pytest.approx(-4.897861)
    assert result.statistic["b"] == pytest.approx(1.977590)
