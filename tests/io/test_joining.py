"""A series is matched by its identity, in files that are joined and in a monitor that resumes."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import grid, noise

from cp_accessor import read
from cp_accessor.cli.main import main

pytestmark = pytest.mark.usefixtures("in_a_folder")

DAYS = pd.date_range("2000", periods=60, name="date")
TABLE = pd.DataFrame({"flow": noise(60).round(2)}, DAYS)
EARLY, LATE = TABLE[:30], TABLE[30:]
TAS = grid()


def saved(*parts):
    for i, part in enumerate(parts):
        path = Path(f"part{i}")
        if isinstance(part, str):
            path.write_text(part)
        else:
            part.to_parquet(path) if isinstance(part, pd.DataFrame) else part.to_netcdf(path)
    return "part*"


def with_units(table, units):
    return table.to_csv().replace("\n", f"\n,{units}\n", 1)


def placed(data, shift=0.0):
    return data.assign_coords(nav_lat=(("lat", "lon"), np.ones((4, 5)) + shift))


def projected(data, meridian):
    attrs = {"grid_mapping_name": "transverse_mercator", "central_meridian": meridian}
    return data.assign_attrs(grid_mapping="crs").to_dataset().assign(crs=((), 0, attrs))


def long(table, key):
    return pd.concat([table.assign(**{key: name}) for name in "ab"])


UNLIKE = {
    "units": (with_units(EARLY, "m3/s"), with_units(LATE, "l/s"), "m3/s.*l/s"),
    "units above": (f"Unit: mm\n{EARLY.to_csv()}", f"Unit: cm\n{LATE.to_csv()}", "mm.*cm"),
    "another column of the same sites": (
        long(EARLY, "site"),
        long(LATE, "site").rename(columns={"flow": "level"}),
        "flow.*level",
    ),
    "units in names": (EARLY.add_suffix(" (m3/s)"), LATE.add_suffix(" (l/s)"), "m3/s.*l/s"),
    "another column": (EARLY, LATE.rename(columns={"flow": "level"}), "flow.*level"),
    "another key": (long(EARLY, "site"), long(LATE, "place"), "the key 'site'"),
    "another station": (EARLY.assign(station="A"), LATE.assign(station="B"), "'A'.*'B'.*by="),
    "a zone and none": (EARLY.tz_localize("UTC"), LATE, "UTC.*no time zone"),
    "two zones": (EARLY.tz_localize("Asia/Tokyo"), LATE.tz_localize("UTC"), "Tokyo.*UTC"),
    "days and months": (
        EARLY,
        LATE.set_axis(pd.date_range("2001", periods=30, freq="MS", name="date")),
        "daily.*monthly.*resample='MS'",
    ),
    "curved grids": (placed(TAS[:30]), placed(TAS[30:], 0.1), "'nav_lat'"),
    "levels": (TAS[:30].assign_coords(plev=500), TAS[30:].assign_coords(plev=850), "500 and 850"),
    "other latitudes": (TAS[:30], TAS[30:].assign_coords(lat=TAS.lat + 9.0), "share no 'lat'"),
    "projections": (projected(TAS[:30], 9.0), projected(TAS[30:], 15.0), "projections"),
    "means and maxima": (
        TAS[:30].assign_attrs(cell_methods="time: mean"),
        TAS[30:].assign_attrs(cell_methods="area: mean time: maximum"),
        "'mean'.*'maximum'",
    ),
}


@pytest.mark.parametrize("name", UNLIKE)
def test_the_error_names_both_sides(name):
    *parts, words = UNLIKE[name]
    with pytest.raises(ValueError, match=words) as refusal:
        read(saved(*parts))
    assert {"part0", "part1"} <= set(str(refusal.value).replace(",", " ").replace(".", " ").split())


def test_the_advice_for_unlike_files_works():
    stations = saved(*UNLIKE["another station"][:2])
    assert read(stations, by="station").cp.test(by="station").n_obs.tolist() == [30, 30]
    assert len(read(stations, overlap="first")) == 60
    assert read(saved(*UNLIKE["another column"][:2]), members=True).member.nunique() == 2
    means = read(saved(*UNLIKE["days and months"][:2]), resample="MS", min_coverage=0)
    assert means.flow.count() == 31
    levels = read(saved(*UNLIKE["levels"][:2]), members=True)
    assert levels.plev.to_series().to_dict() == {"part0": 500, "part1": 850}


def test_other_spellings_of_the_same_thing_are_joined():
    assert len(read(saved(with_units(EARLY, "m3/s"), with_units(LATE, "[m3 s-1]")))) == 60
    offsets = EARLY.tz_localize("+01:00").to_csv(), LATE.tz_localize("+02:00").to_csv()
    assert str(read(saved(*offsets)).index[-1]) == "2000-02-28 22:00:00+00:00"
    keys = read(saved(EARLY.assign(k=7), LATE.assign(k=7).to_csv()), by="k")
    assert keys.cp.test(by="k").n_obs.to_dict() == {"7": 60}


def test_variables_at_their_own_heights_share_a_grid():
    joined = read(saved(TAS.assign_coords(height=2), TAS.rename("wind").assign_coords(height=10)))
    assert (set(joined.data_vars), "height" in joined.coords) == ({"tas", "wind"}, False)


def test_a_station_number_in_a_name_is_no_range_of_dates():
    EARLY.to_csv("1001-1002.csv")
    LATE.to_csv("1003-1004.csv")
    assert read("*.csv", members=True).member.unique().tolist() == ["1001-1002", "1003-1004"]


@pytest.mark.parametrize("alone", [False, True])
def test_one_file_for_each_station_takes_linear_work(alone):
    names = [f"s{i}" for i in range(12)]
    coords = {"time": TAS.time, "name": ("station", names, {"cf_role": "timeseries_id"})}
    data = xr.DataArray(noise(60, 12), coords, ["time", "station"], "v")
    data = data.assign_coords(lat=("station", np.arange(12.0)))
    files = [f"{name}.nc" for name in names]
    for i, name in enumerate(files):
        data[i:, i if alone else [i]].reset_coords("name").to_netcdf(name)
    few, all_ = read(files[:3]), read(files).sel(station=names)
    assert len(read(files).v.data.dask) < 5 * len(few.v.data.dask)
    np.testing.assert_array_equal(all_.v, data.where(np.tri(60, 12, dtype=bool)))
    assert all_.lat.values.tolist() == list(range(12))


def test_station_names_reach_the_result():
    names = ("station", ["Aford", "Bton"], {"cf_role": "timeseries_id"})
    data = xr.Dataset({"v": (("time", "station"), noise(60, 2)), "name": names}, {"time": TAS.time})
    assert data.cp.test()["name"].values.tolist() == ["Aford", "Bton"]


def test_a_long_table_is_resampled_in_linear_memory():
    def peak(sites):
        seconds = np.random.default_rng(0).integers(0, 3600, sites * 62)
        times = pd.date_range("2000", periods=62).repeat(sites) + pd.to_timedelta(seconds, "s")
        table = pd.DataFrame({"time": times, "site": np.tile(np.arange(sites), 62), "v": 1.0})
        table.to_parquet("a.parquet")
        tracemalloc.start()
        sums = read("a.parquet", by="site", resample="MS", how="sum", min_coverage=0)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert sums.v.tolist() == [31, 29, 2] * sites
        return most

    assert peak(200) < 5 * peak(50)


def command(line):
    return main(line.split())


@pytest.mark.parametrize("suffix", [".parquet", ".nc"])
def test_the_command_resumes_with_its_keys_and_its_resampling(suffix, capsys):
    days = pd.date_range("2000", "2002-12-31", name="date")
    table = pd.concat(
        pd.DataFrame({"k": k, "v": noise(len(days), seed=k)}, days) for k in (1, 2, 3)
    )
    table[table.index.year < 2002].to_csv("a.csv")
    table[(table.index.year == 2002) & (table.k < 3)].to_parquet("b")
    state = Path(f"state{suffix}")
    assert command(f"a.csv --by k --resample MS --how max --monitor 2001-07 -o {state}") == 0
    before = state.read_bytes()
    for flags, words in (("--resample QS", "--resample MS"), ("--how sum", "--how max")):
        assert command(f"b --resume {state} -o {state} {flags}") == 2
        assert words in capsys.readouterr().err
    assert state.read_bytes() == before
    assert command(f"b --resume {state} -o out.csv") == 0, capsys.readouterr().err
    assert pd.read_csv("out.csv").set_index("k").n_obs.to_dict() == {1: 36, 2: 36, 3: 24}


def test_the_command_refuses_to_resume_in_other_units(capsys):
    saved(*UNLIKE["units"][:2])
    assert command("part0 --monitor 2000-01-20 -o state.nc") == 0
    assert command("part1 --resume state.nc") == 2
    assert "'l/s' here, and 'm3/s' there" in capsys.readouterr().err


def test_the_command_resumes_from_a_file_of_one_time():
    saved(TAS[:40], TAS[40])
    assert command("part0 --monitor 1980 -o state.nc") == 0
    assert command("part1 --resume state.nc -o state.nc") == 0
    assert (xr.load_dataset("state.nc").n_obs == 41).all()
