"""`read` on grids: one file, or an archive of many."""

import sys
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import grid, never_compute, noise, step

from cp_accessor import ChangePointWarning, read

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*[Zz]arr"),
    pytest.mark.usefixtures("in_a_folder"),
]

TAS = grid()


def saved(*parts):
    for i, part in enumerate(parts):
        part.to_netcdf(f"part{i}.nc")
    return "part*.nc"


def assert_holds(array, expected):
    xr.testing.assert_allclose(array.transpose(*expected.dims).compute(), expected, rtol=1e-12)


def test_files_of_other_times_places_and_variables_lose_nothing():
    extra = (2 * TAS[30:]).rename("pr")
    files = saved(xr.merge([TAS[30:], extra]), TAS[:30, :2], TAS[:30, 2:])
    joined = read(files)
    assert joined.tas.chunks is not None
    assert_holds(joined.tas, TAS)
    assert_holds(joined.pr, extra.reindex(time=TAS.time))
    assert joined.tas.attrs["units"] == "K"


def test_a_file_for_each_time():
    assert_holds(read(saved(*TAS[:4][::-1])).tas, TAS[:4])


@pytest.mark.parametrize(
    ("late", "words"),
    [
        (TAS[30:].assign_attrs(units="degC"), "in K in part0.nc and in degC in part1.nc"),
        (TAS[30:].assign_coords(lat=TAS.lat + 0.5), "different grids"),
        (grid(calendar="360_day")[30:], "360_day calendar"),
        (TAS[25:] + 1, "part0.nc and part1.nc give different values of 'tas'.*members=True"),
    ],
)
def test_unlike_files_are_refused(late, words):
    with pytest.raises(ValueError, match=words):
        read(saved(TAS[:30], late))


def test_files_that_overlap():
    rounded = TAS[25:].assign_attrs(units="kelvin").assign_coords(lat=TAS.lat * (1 + 1e-7))
    assert_holds(read(saved(TAS[:30], rounded)).tas, TAS)
    files, later = saved(TAS[:30], TAS[28:] + 1), np.arange(60)[:, None, None]
    assert_holds(read(files, overlap="first").tas, TAS + (later >= 30))
    assert_holds(read(files, overlap="last").tas, TAS + (later >= 28))


def test_scenarios_as_members():
    for name, shift in (("low", 0), ("high", 1)):
        (TAS[:30] + shift).to_netcdf(f"tas_{name}_1950-1979.nc")
        (TAS[30:] + shift).to_netcdf(f"tas_{name}_1980-2009.nc")
    members = read("tas_*.nc", members=True).tas
    assert_holds(members.sel(member="low", drop=True), TAS)
    assert_holds(members.sel(member="high", drop=True), TAS + 1)


@pytest.mark.parametrize("numbered", [False, True])
def test_stations_are_matched_by_name_or_refused(numbered):
    coords = {"time": TAS.time, "name": ("station", list("abc")), "lat": ("station", [1.0, 2, 3])}
    data = xr.DataArray(noise(60, 3), coords, ["time", "station"], "flow")
    parts = [data[:30], data[30:, [2, 0, 1]]]
    parts = [part.assign_coords(station=[0, 1, 2]) if numbered else part for part in parts]
    with read(saved(*parts)) as joined:
        assert_holds(joined.flow, data.assign_coords(station=list("abc")))
    with pytest.raises(ValueError, match="no names to match"):
        read(saved(*(part.drop_vars("name") for part in parts)))


@pytest.mark.parametrize(
    ("dtype", "attrs", "stored"),
    [
        ("f4", {"valid_range": np.float32([-50, 50])}, 77),
        ("f4", {"valid_min": np.float32(-50)}, -77),
        ("f4", {}, None),
        ("i2", {"scale_factor": np.float32(0.01), "add_offset": np.float32(280)}, None),
        ("i2", {"scale_factor": 0.01, "valid_range": np.int16([-900, 900])}, 901),
        ("i2", {"scale_factor": -0.01, "valid_max": np.int16(900)}, 901),
    ],
)
def test_what_netcdf_calls_missing(dtype, attrs, stored):
    with netCDF4.Dataset("in.nc", "w") as file:
        file.createDimension("time", 60)
        variable = file.createVariable("v", dtype, ["time"])
        variable[:58] = np.append(step()[:57], 9) * (100 if dtype == "i2" else 1)
        if stored is not None:
            variable[58:] = stored
        variable.setncatts(attrs)
        expected = variable[:].filled(np.nan)
    assert np.isnan(expected).sum() == 2
    said = nullcontext if stored is None else partial(pytest.warns, match="outside the valid_range")
    with said():
        np.testing.assert_allclose(read("in.nc").v, expected, rtol=1e-6)
    with said(), xr.open_dataset("in.nc") as plain:
        assert plain.cp.test().n_obs.item() == plain.v.cp.test().n_obs.item() == 58


def test_a_range_in_unpacked_units_and_a_code_in_packed_data():
    data = (TAS + 280).assign_attrs(valid_range=np.float32([150, 400]))
    data[:2, 0, 0] = [420, 188.8]
    data.encoding = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 300, "_FillValue": -1}
    with pytest.warns(ChangePointWarning, match="such as 420.*keep_codes=True"):
        assert read(saved(data), na_values=188.8).tas.isnull().sum() == 2
    assert read("part0.nc", keep_codes=True).tas.notnull().all()


@pytest.mark.parametrize("how", ["sum", "max"])
def test_sums_and_extremes_of_a_grid(how):
    data = grid(48, freq="MS", calendar="360_day").assign_attrs(units="mm/day")
    data[14, 0, 0] = np.nan
    found = read(saved(data), resample="YS", how=how).tas
    assert_holds(found, getattr(data.resample(time="YS"), how)(skipna=False))
    assert found.units == "mm/day" + " month" * (how == "sum")


def test_dates_on_both_sides_of_2262():
    dates = xr.date_range("2230", periods=60, freq="YS", use_cftime=True)
    data = TAS.assign_coords(time=dates)
    joined = read(saved(data[:30], data[30:])).tas
    assert joined.time.dt.year.values.tolist() == list(range(2230, 2290))
    np.testing.assert_array_equal(joined, TAS)


@pytest.mark.parametrize(
    ("units", "calendar", "offset", "second"),
    [
        ("months since 1960-01-01", "standard", 0, "1960-02-01"),
        ("months since 1960-01-15", "noleap", 0, "1960-02-15"),
        ("months since 1960-01-01", "360", 0.5, "1960-02-16"),
        ("years since 1700-7-1 00:00:00", "standard", 0, "1701-07-01"),
    ],
)
def test_months_since(units, calendar, offset, second):
    time = ("time", np.arange(60) + offset, {"units": units, "calendar": calendar})
    assert str(read(saved(TAS.assign_coords(time=time))).indexes["time"][1]).startswith(second)


def test_a_time_axis_that_only_counts_takes_the_dates_along_it():
    parts = [TAS[i : i + 1].rename(time="time_counter") for i in range(3)]
    parts = [p.assign_coords(mid=p.time_counter.variable, time_counter=[0.0]) for p in parts]
    assert list(read(saved(*parts)).indexes["time_counter"]) == list(TAS.indexes["time"][:3])


def test_a_flag_is_tested_only_if_it_is_asked_for():
    flag = (TAS > 1).astype("i1").assign_attrs(flag_values=[0, 1], flag_meanings="good bad")
    files = saved(xr.Dataset({"tas": TAS.assign_attrs(ancillary_variables="qc"), "qc": flag}))
    assert read(files).cp.test().attrs["skipped"] == "qc"
    assert read(files, columns=["tas", "qc"]).cp.test().sizes["variable"] == 2


def test_a_count_of_days_is_a_series():
    assert read(saved(TAS.assign_attrs(units="days"))).tas.dtype == float


@pytest.mark.parametrize("name", ["tree.nc", "tree.zarr"])
def test_groups(name):
    bare = TAS.drop_vars("time").to_dataset()
    nodes = {"/": xr.Dataset(coords={"time": TAS.time}), "a": bare, "b/c": bare + 1}
    tree = xr.DataTree.from_dict(nodes)
    tree.to_netcdf(name) if name.endswith(".nc") else tree.to_zarr(name)
    assert read(name).cp.test()["variable"].values.tolist() == ["a/tas", "b/c/tas"]
    assert_holds(read(name, group="b/c").tas, TAS + 1)
    with pytest.raises(ValueError, match="Choices: 'a', 'b/c'"):
        read(name, group="d")


@pytest.mark.parametrize(
    ("start", "form", "package"),
    [(b"GRIB\0\0\0\2", "GRIB", "cfgrib"), (b"II*\0\10\0\0\0", "GeoTIFF", "rioxarray")],
)
def test_a_format_that_needs_a_package_names_it(start, form, package, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    (tmp_path / "data").write_bytes(start + bytes(100))
    with pytest.raises(ImportError, match=f"{form}.*pip install {package}"):
        read("data")


def test_a_region():
    coords = {"time": TAS.time[:2], "latitude": [60.0, 50, 40, 30], "lon": np.arange(0.0, 360, 30)}
    files = saved(xr.DataArray(noise(2, 48).reshape(2, 4, 12), coords, name="v"))
    with never_compute():
        europe = read(files, sel="lat=40:55 lon=-30:40")
    assert (europe.latitude.values.tolist(), europe.lon.values.tolist()) == ([50, 40], [-30, 0, 30])
    np.testing.assert_array_equal(europe.v, read(files).v[:, 1:3, [11, 0, 1]])
    assert read(files, sel={"lon": slice(150, -150)}).lon.values.tolist() == [150, 180, 210]
    assert read(files, sel="lat=52 lon=-88").v.lon.values.tolist() == [270]
    with pytest.raises(ValueError, match="runs from 30"):
        read(files, sel="lat=-45")
    with pytest.raises(ValueError, match="Did you mean 'latitude'"):
        read(files, sel="latitud=40:")


def test_a_region_of_a_curved_grid():
    slanted = xr.DataArray(np.add.outer(np.arange(4.0), np.arange(5.0)), dims=["y", "x"])
    data = xr.DataArray(
        noise(60, 20).reshape(60, 4, 5), {"time": TAS.time}, ["time", "y", "x"], "v"
    )
    data = data.assign_coords(lat=slanted)
    assert_holds(read(saved(data), sel="lat=:2").v, data.where(data.lat <= 2, drop=True))


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.slow
def test_annual_means_are_lazy_and_whole(calendar):
    data = grid(127, freq="MS", calendar=calendar)[1:].transpose("lat", "time", "lon")
    data[0, :14, 0] = np.nan
    data.chunk(time=17).to_zarr("in.zarr")
    with never_compute(), pytest.warns(ChangePointWarning, match="incomplete periods"):
        means = read("in.zarr", resample="YS").tas
    expected = data.resample(time="YS").mean(skipna=False).isel(time=slice(1, -1))
    assert pd.Index(means.time.dt.year).equals(pd.Index(expected.time.dt.year))
    assert_holds(means, expected)


STATIONS = xr.Dataset(
    {"v": (("time", "station"), noise(60, 3))}, {"time": TAS.time, "station": list("abc")}
)


@pytest.mark.parametrize(
    "options", [{"columns": "w"}, {"sel": "station=z"}, {"group": "g"}, {"resample": "D"}, {}]
)
def test_a_refusal_leaves_no_file_open(options):
    files = saved(STATIONS, STATIONS + (not options))
    with pytest.raises(ValueError, match=r"\w") as kept:  # as a notebook keeps the last error
        read(files, **options)
    saved(STATIONS + 2, STATIONS + 2)  # which the netCDF library refuses for an open file
    assert_holds(read(files).v, STATIONS.v + 2)
    assert kept.traceback


def test_a_file_can_be_read_while_an_earlier_reading_is_open():
    first = read(saved(STATIONS))
    for _ in range(3):  # with a handle for each reading, this crashes the interpreter
        with read("part0.nc") as again:
            assert_holds(again.v, first.v.compute())


def test_a_streamed_file_is_refused_before_its_mark_passes_for_a_length():
    TAS.to_netcdf("a.nc", format="NETCDF3_CLASSIC", unlimited_dims=["time"])
    with Path("a.nc").open("r+b") as file:
        file.seek(4)
        file.write(b"\xff" * 4)
    with pytest.raises(ValueError, match=r"a\.nc.*stream"):
        read("a.nc")
