"""A real cluster of worker processes, on loopback."""

import os
import time

import cloudpickle
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from samples import assert_same, grid, noise

import cp_accessor

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster")]
LOOPBACK = {
    "host": "127.0.0.1",
    "protocol": "tcp",
    "dashboard_address": "127.0.0.1:0",  # None would still take port 8787
    "scheduler_kwargs": {"dashboard": False},
}


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_arrays_and_frames_equal_the_eager_result(client):
    given = {"correction": "fdr_bh", "calibration": "wild", "rng": 0}
    lazy = grid().chunk(time=20, lat=1).cp.test(**given)
    xr.testing.assert_identical(lazy.compute(scheduler=client), grid().cp.test(**given))
    frame = pd.DataFrame(noise(60, 50))
    assert_same(
        frame.cp.test(client=client, x=noise(60, seed=1)), frame.cp.test(x=noise(60, seed=1))
    )
    table = frame.stack().rename_axis(["t", "g"]).rename("v").reset_index()
    with client.as_current():
        lazy = dd.from_pandas(table, npartitions=3).cp.test(time="t", by="g")
        np.testing.assert_array_equal(
            lazy.compute(scheduler=client).sort_index().pvalue, frame.cp.test().pvalue
        )


def test_a_registered_function_travels_and_is_simulated_once(client, tmp_path):
    def marked(x):
        if len(x) == 7:  # only the simulation of the shortest nodes has such series
            (tmp_path / str(os.getpid())).touch()
        return np.abs(np.cumsum(x - x.mean())).max()

    cp_accessor.register("travelling", marked)
    result = grid().chunk(lat=1, lon=1).cp.test("travelling").compute(scheduler=client)
    assert len(list(tmp_path.iterdir())) == 1
    xr.testing.assert_identical(result, grid().cp.test("travelling"))


def test_tasks_start_no_threads_and_the_graph_is_small(client):
    def threads(x):
        import threading

        return {
            "statistic": float(threading.current_thread().name.startswith("cp_accessor")),
            "pvalue": 1.0,
        }

    data = xr.DataArray(
        da.random.default_rng(0).random((5000, 64), chunks=(-1, 32)), dims=["time", "cell"]
    )
    assert data.cp.test(threads, threads=2).statistic.compute(scheduler=client).max() == 0
    data = data.assign_coords(time=xr.date_range("1990", periods=5000, calendar="noleap"))
    sizes = [
        len(cloudpickle.dumps(dict(data.chunk(cell=c).cp.test().first_after.data.dask)))
        for c in (32, 2)
    ]
    assert sizes[1] < 1.2 * sizes[0]  # the labels are in it once, not once for each block


def test_a_wide_frame_survives_a_lost_worker(client, tmp_path):
    def fatal(x):
        if x[0] == frame.iloc[0, -1] and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os._exit(1)
        return {"statistic": x.sum(), "pvalue": 1.0}

    frame = pd.DataFrame(noise(60, 40))
    np.testing.assert_allclose(frame.cp.test(fatal, client=client).statistic, frame.sum())
    assert (tmp_path / "killed").exists()


def test_an_adaptive_cluster_with_no_worker_yet():
    frame = pd.DataFrame(noise(60, 5))
    with (
        LocalCluster(n_workers=0, processes=False, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        cluster.adapt(minimum=0, maximum=1, interval="50ms")
        result = frame[40:].cp.monitor(resume=frame[:40].cp.monitor(30), client=client)
    assert_same(result, frame.cp.monitor(30))


def test_a_worker_killed_mid_run_changes_nothing(client, tmp_path):
    def die_once(block, block_id=None):
        if block_id == (0, 2, 0) and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            time.sleep(0.2)
            os._exit(1)
        return block

    data = grid().chunk(lat=1)
    data = data.copy(data=data.data.map_blocks(die_once, meta=data.data._meta))
    given = {"calibration": "wild", "rng": 3, "correction": "holm"}
    xr.testing.assert_identical(
        data.cp.test(**given).compute(scheduler=client), grid().cp.test(**given)
    )
    assert (tmp_path / "killed").exists()
