"""The command's --homogenize."""

import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import noise
from test_cli import contents, run  # noqa: F401

import cp_accessor
from cp_accessor.cli.main import main
from cp_accessor.io import results

pytestmark = pytest.mark.filterwarnings("ignore:.*[Zz]arr")

NAMES = [f"USC0000000{i}" for i in range(5)]
MONTHS = pd.date_range("1981", periods=240, freq="MS", name="time")
TABLE = pd.DataFrame(20 + 2 * noise(240, 1) + 0.2 * noise(240, 5, seed=1), MONTHS, NAMES)
TABLE.iloc[120:, 2] += 2
TABLE.iloc[:7, 0] = np.nan
TABLE = TABLE.round(2)
PLACES = pd.DataFrame({"station": NAMES, "lat": 40 + np.arange(5) / 10, "lon": -100.5})
LONG = TABLE.melt(ignore_index=False, var_name="station").reset_index().merge(PLACES)
FOUND = "1 break at 1 of 5 checked stations"


def as_array():
    coords = {name: ("site", PLACES[name].to_numpy()) for name in ("lat", "lon")}
    coords |= {"time": MONTHS, "name": ("site", NAMES, {"cf_role": "timeseries_id"})}
    return xr.DataArray(TABLE.to_numpy(), coords, ["time", "site"], "tas", {"units": "degC"})


@pytest.fixture
def command(run):  # noqa: F811
    TABLE.to_csv("in.csv")
    return lambda *arguments, **more: run(*arguments, "--homogenize", **more)


@pytest.mark.parametrize("suffix", results.WRITERS)
@pytest.mark.slow
def test_both_files_are_written_and_replace_only_themselves(suffix, command):
    for _ in range(2):
        assert FOUND in command("in.csv", "-o", "out" + suffix)
    back = cp_accessor.read("out" + suffix)
    np.testing.assert_allclose(back[NAMES[2]], TABLE.cp.homogenize().data[NAMES[2]])
    as_array().to_netcdf("in.nc")
    for _ in range(2):
        assert NAMES[2] in command("in.nc", "-o", "out" + suffix)


@pytest.mark.parametrize("name", ["out.csv", "out-breaks.csv"])
def test_a_file_that_was_edited_stays(name, command):
    command("in.csv", "-o", "out.csv")
    breaks = pd.read_csv("out-breaks.csv")
    assert breaks[["station", "first_after"]].to_numpy().tolist() == [[NAMES[2], "1991-01-01"]]
    pd.read_csv(name).assign(note="checked").to_csv(name, index=False)
    before = contents(Path())
    assert f"{name} is not known" in command("in.csv", "-o", "out.csv", status=2)
    assert contents(Path()) == before
    command("in.csv", "-o", "out.csv", "--overwrite")
    assert "note" not in pd.read_csv(name)


def test_no_input_is_written_over(command):
    PLACES.to_csv("out-breaks.csv", index=False)
    for output in ("out.csv", "out-breaks.csv", "in.csv"):
        flags = "--stations", "out-breaks.csv", "-o", output, "--overwrite"
        assert "overwrite the input" in command("in.csv", *flags, status=2)


@pytest.mark.slow
def test_a_dataset_keeps_its_layout(command):
    dataset = as_array().to_dataset().assign(height=("site", np.arange(5))).assign_attrs(title="t")
    dataset.to_netcdf("in.nc")
    assert "by distance" in command("in.nc", "-o", "out.nc", "--plot", "out.png")
    expected = dataset.cp.homogenize().data.assign_attrs(homogenized="tas")
    xr.testing.assert_identical(xr.load_dataset("out.nc"), expected)
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("flags", ["", "--var value", "--resample YS --how sum"])
def test_a_long_table_gives_its_positions(flags, command):
    LONG.to_csv("long.csv", index=False)
    said = command("long.csv", "--by", "station", *flags.split())
    assert FOUND in said
    assert "by distance" in said


@pytest.mark.parametrize("flags", ["", "--var TAVG", "--resample YS"])
def test_a_ghcn_folder_gives_its_positions(flags, command):
    Path("ghcn").mkdir()
    lines = [
        f"{name}{year}TAVG" + "".join(f"{100 * value:5.0f}   " for value in months)
        for name in NAMES
        for year, months in TABLE[name].fillna(-99.99).groupby(MONTHS.year)
    ]
    Path("ghcn/tavg.dat").write_text("\n".join(lines) + "\n")
    PLACES.to_csv("ghcn/tavg.inv", sep=" ", header=False, index=False)
    said = command("ghcn", *flags.split(), "-o", "out.parquet")
    assert FOUND in said
    assert "by distance" in said


def test_tables_of_stations_and_of_known_breaks(command):
    places = PLACES[:0:-1].rename(columns={"lat": "Latitude", "station": "ID"})
    places.to_csv("places.csv", sep=";", decimal=",")
    Path("known.csv").write_text(f"Station,Date\n{NAMES[1]},1995-03\n")
    flags = "--stations places.csv --breaks known.csv --kind multiplicative -o out.csv"
    assert f"no position for 1 station, such as '{NAMES[0]}'" in command("in.csv", *flags.split())
    lat, lon = (PLACES[name].mask(PLACES.index == 0).to_numpy() for name in ("lat", "lon"))
    expected = TABLE.cp.homogenize(lat, lon, "multiplicative", {NAMES[1]: "1995-03"})
    np.testing.assert_allclose(pd.read_csv("out.csv", index_col=0), expected.data)
    assert pd.read_csv("out-breaks.csv").documented.tolist() == [True, False]


def test_its_own_csv_files_are_read_back(command):
    names = ["-10 cm", "=A1", "+5 cm", "'-x", "@"]
    TABLE.set_axis(names, axis=1).to_parquet("in.parquet")
    LONG.replace(dict(zip(NAMES, names, strict=True))).to_parquet("long.parquet")
    command("in.parquet", "-o", "wide.csv")
    command("long.parquet", "--by", "station", "-o", "long.csv")
    assert list(cp_accessor.read("wide.csv")) == names
    assert cp_accessor.read("long.csv").station.unique().tolist() == names
    assert "documented" in command("in.parquet", "--breaks", "wide-breaks.csv")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".nc"])
def test_spans_of_time_are_saved_and_taken_back(suffix, command):
    spans = pd.timedelta_range("0D", periods=240, freq="30D", name="time")
    TABLE.set_axis(spans).to_csv("in.csv")
    command("in.csv", "-o", "out" + suffix)
    back = cp_accessor.read("out" + suffix)
    assert (back.indexes["time"] if suffix == ".nc" else back.index).tolist() == spans.tolist()
    told = command("in.csv", "--breaks", "out-breaks" + suffix)
    assert "3570 days" in told
    assert "documented" in told


def test_a_grid_is_no_table_of_breaks(in_a_folder, capsys):
    TABLE.to_csv("in.csv")
    as_array().to_netcdf("in.nc")
    assert main(["in.csv", "--homogenize", "--breaks", "in.nc"]) == 2
    assert "is no table" in capsys.readouterr().err


@pytest.mark.parametrize("suffix", [".parquet", ".xlsx", ".csv"])
def test_breaks_on_a_model_calendar_are_saved_and_taken_back(suffix, command):
    dates = xr.date_range("1981", periods=240, freq="ME", calendar="360_day", use_cftime=True)
    as_array().assign_coords(time=dates).to_netcdf("in.nc")
    command("in.nc", "-o", "out" + suffix)
    assert "1990-12-30  1991-01-30" in command("in.nc", "--breaks", "out-breaks" + suffix)


def test_ctrl_c_waits_for_a_write_and_then_leaves_nothing(command, monkeypatch):
    write, done = xr.Dataset.to_zarr, []

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        done.append(write(*arguments))

    monkeypatch.setattr(xr.Dataset, "to_zarr", interrupted)
    before, handler = (
        set(Path().iterdir()),
        signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        command("in.csv", "-o", "out.zarr", status=130)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert (len(done), set(Path().iterdir())) == (1, before)
