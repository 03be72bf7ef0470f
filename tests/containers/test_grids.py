"""xarray: labels, files, laziness and chunks."""

import signal
import subprocess
import sys
import tracemalloc

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from samples import DATA, grid, needs_data, never_compute, noise

from cp_accessor.execution import rechunk
from cp_accessor.execution.arrays import ArrayWork

pytestmark = pytest.mark.filterwarnings("ignore:.*[Zz]arr")


def assert_survives(result, folder):
    result.to_netcdf(folder / "result.nc")
    result.to_zarr(folder / "result.zarr")
    units = {np.datetime_data(v.dtype)[0] for v in result.variables.values() if v.dtype.kind == "M"}
    decode = {"decode_times": xr.coders.CFDatetimeCoder(time_unit="s")} if "s" in units else {}
    for name, engine in (("result.nc", "netcdf4"), ("result.zarr", "zarr")):
        with xr.open_dataset(
            folder / name, engine=engine, decode_timedelta=True, **decode
        ) as reopened:
            xr.testing.assert_equal(reopened, result.compute())
            assert reopened.attrs == result.attrs


def test_fields_attributes_and_coordinates():
    data = grid().assign_coords(
        height=2.0, area=(("lat", "lon"), noise(4, 5)), month=grid().time.dt.month
    )
    result = data.cp.test()
    assert set(result.coords) == {"lat", "lon", "height", "area"}
    assert [name for name in result if "units" in result[name].attrs] == [
        "mean_before",
        "mean_after",
        "step",
    ]
    assert (result.status.dtype, result.position.dtype, result.significant.dtype) == (
        np.int8,
        float,
        bool,
    )
    assert result.status.flag_meanings.split()[:2] == ["ok", "empty"]
    assert (result.year[0, 0], result.first_after[0, 0]) == (1980, np.datetime64("1980-01-01"))
    model = grid(freq="90D", calendar="360_day").cp.test()
    assert (model.year[0, 0], model.first_after[0, 0]) == (1957.5, "1957-07-01T00:00:00")


def test_finding_the_time_dimension():
    expected = grid().cp.test().pvalue
    marked = grid().rename(time="t").assign_coords(t=("t", np.arange(60), {"axis": "T"}))
    for other in (grid().rename(time="valid").transpose(), marked):
        xr.testing.assert_equal(other.cp.test().pvalue.transpose(*expected.dims), expected)
    with pytest.raises(ValueError, match=r"\['t', 'lat', 'lon'\].*dim="):
        marked.drop_vars("t").cp.test()
    with pytest.raises(TypeError, match="by= does not apply"):
        grid().cp.test(by="lat")


def test_coordinates_that_share_a_fields_name_are_kept():
    result = grid().assign_coords(step=6).rename(lon="position").cp.test()
    assert (result["step_"], result["step"].dims) == (6, ("lat", "position_"))
    yearly = grid().groupby("time.year").mean()
    assert yearly.cp.test(dim="year").first_after[0, 0] == 1980
    assert yearly.cp.expanding(dim="year", start=2005).sizes["year"] == 5
    stacked = grid().stack(cell=["lat", "lon"]).cp.test()
    xr.testing.assert_equal(stacked.unstack().pvalue, grid().cp.test().pvalue)


def test_a_dataset_is_one_family_and_a_method_another():
    data = xr.Dataset(
        {
            "tas": grid(),
            "index": grid(seed=1)[:, 0, 0].drop_vars(["lat", "lon"]).assign_attrs(units="1"),
        }
    )
    result = data.cp.test(["cusum", "smooth"], correction="bonferroni")
    assert result.pvalue.dims == ("method", "variable", "lat", "lon")
    xr.testing.assert_allclose(result.pvalue_adjusted, (result.pvalue * 21).clip(max=1))
    assert result["units"].values.tolist() == ["K", "1"]
    assert result.order.sel({"method": "cusum"}).isnull().all()
    assert set(data.cp.path()) == {"tas", "index"}
    joint = grid().cp.test("renyi", joint="lat", calibration="asymptotic")
    assert (joint.position == 30).all()
    assert joint.pvalue.dims == ("lon",)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2000", periods=60, freq="h", tz="Asia/Tokyo"),
        pd.period_range("2000", periods=60, freq="Y"),
        pd.RangeIndex(60),
        pd.timedelta_range(0, periods=60, freq="D"),
        xr.date_range("1850", periods=60, freq="YS", calendar="noleap"),
        pd.date_range("2300", periods=60, freq="YS", unit="s"),
    ],
    ids=["zone", "period", "integer", "timedelta", "cftime", "far"],
)
@pytest.mark.parametrize("task", ["test", "segment", "expanding", "untested"])
@pytest.mark.slow
def test_results_survive_netcdf_and_zarr(task, labels, lazy, tmp_path):
    data = (
        grid().assign_coords(time=labels).where(lambda a: a.lon > (9 if task == "untested" else 0))
    )
    data = data.to_dataset().assign(other=data * 2)
    data = data.chunk(time=25, lon=(1, 3, 1)) if lazy else data
    given = {"method": ["cusum", "smooth"], "correction": "holm"} if task == "test" else {}
    assert_survives(
        getattr(data.cp, "test" if task == "untested" else task)(ci=0.9, **given), tmp_path
    )


@needs_data
@pytest.mark.filterwarnings("ignore:A line or a smooth curve", "ignore:Two steps")
@pytest.mark.parametrize("chunks", [None, {}])
@pytest.mark.parametrize(
    ("name", "season", "untested"),
    [
        ("sst_ndjfm_anom.nc", None, 90),
        ("ahccd_1950-2013.nc", "month", 0),
        ("snw_day_CanESM5.nc", "month", 1),
    ],
)
@pytest.mark.slow
def test_real_grids(name, season, untested, chunks, tmp_path):
    with xr.open_dataset(DATA / "grids" / name, chunks=chunks) as data:
        result = data.cp.test(season=season)
        assert (result.status != 0).sum() == untested
        assert_survives(result, tmp_path)


@given(
    st.integers(1, 60), st.integers(1, 4), st.integers(1, 5), st.sampled_from(["fdr_bh", "holm"])
)
@pytest.mark.slow
def test_any_chunking_gives_the_eager_result(time, lat, lon, correction):
    data = grid().where(noise(60, 4, 5, seed=1) < 1.5)
    with never_compute():
        lazy = data.chunk(time=time, lat=lat, lon=lon).cp.test(correction=correction)
    xr.testing.assert_identical(lazy.compute(), data.cp.test(correction=correction))


def test_each_block_is_tested_once_for_all_fields(monkeypatch, tmp_path):
    calls, on_block = [], ArrayWork.on_block
    monkeypatch.setattr(ArrayWork, "on_block", lambda *a, **k: calls.append(1) or on_block(*a, **k))
    result = grid().chunk(time=20, lat=2).to_dataset().cp.test(correction="fdr_bh")
    for finish in (
        result.compute,
        lambda: result.to_zarr(tmp_path / "a.zarr"),
        lambda: result.to_netcdf(tmp_path / "a.nc"),
    ):
        calls.clear()
        finish()
        assert len(calls) == 2


@pytest.mark.slow
def test_a_daily_quarter_degree_archive_gets_bounded_blocks():
    data = xr.DataArray(
        da.zeros((14_600, 720, 1440), chunks=(365, -1, -1), dtype="f4"), dims=["time", "lat", "lon"]
    )
    with never_compute():
        result = data.cp.test(correction="fdr_bh")
    assert 14_600 * 4 * np.prod([max(sizes) for sizes in result.pvalue.chunks]) <= 2**28


@pytest.mark.parametrize("scheduler", ["threads", "processes"])
@pytest.mark.slow
def test_yearly_files_wait_on_disk_and_leave_nothing(scheduler, monkeypatch, tmp_path):
    monkeypatch.setattr(rechunk, "HELD_BYTES", 100)
    monkeypatch.setattr(rechunk, "BLOCK_VALUES", 500)
    data, scratch = grid(freq="MS").astype("f4"), tmp_path / "scratch"
    for year, part in data.groupby("time.year"):
        part.to_netcdf(tmp_path / f"{year}.nc")
    with (
        xr.open_mfdataset(f"{tmp_path}/*.nc") as archive,
        dask.config.set({"temporary-directory": str(scratch)}),
    ):
        lazy = archive.tas.cp.test()
        assert any(name.startswith("Spilled") for name in lazy.pvalue.data.dask.layers)
        xr.testing.assert_identical(
            lazy.compute(scheduler=scheduler, num_workers=2), data.cp.test()
        )
    assert scheduler == "processes" or list(scratch.iterdir()) == []


@pytest.mark.parametrize("dims", [("time", "y", "x"), ("y", "time", "x"), ("y", "x", "time")])
@pytest.mark.slow
def test_the_input_is_not_copied(dims):
    sizes = {"time": 500, "y": 200, "x": 400}
    data = xr.DataArray(
        np.random.default_rng(0).random([sizes[d] for d in dims], np.float32), dims=dims
    )
    data[:20, :20, :20].cp.test()  # compiling takes memory of its own
    tracemalloc.start()
    data.cp.test(threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 4


_KILLED_WHILE_CHUNKS_WAIT = """
import os, signal, sys, dask, dask.array as da
from cp_accessor.execution import rechunk

rechunk.HELD_BYTES, rechunk.BLOCK_VALUES = 100, 100
rechunk._assemble = lambda *_: os.kill(os.getpid(), signal.SIGTERM)
array = da.ones((60, 20), chunks=(12, 20))
with dask.config.set({"temporary-directory": sys.argv[1]}):
    rechunk.whole_series(array, ((60,), (10, 10))).compute()
"""


@pytest.mark.slow
def test_a_process_that_is_killed_leaves_no_scratch_files(tmp_path):
    scratch = tmp_path / "not" / "yet"
    command = [sys.executable, "-c", _KILLED_WHILE_CHUNKS_WAIT, str(scratch)]
    assert abs(subprocess.run(command).returncode) == signal.SIGTERM
    assert list(scratch.iterdir()) == []
