"""Long tables, and archives that are read from disk. Needs about 6 GB of temporary space."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from common import publish, rng, run_parts, seconds

#: Run in a process of its own, so that the peak memory is that of the job alone.
JOB = """
import sys, time, warnings, xarray as xr, cp_accessor
warnings.simplefilter("ignore")
data = xr.open_zarr(sys.argv[1]).tas
data[:, :1, :8].compute().cp.test()
started = time.perf_counter()
(data.cp.test() if sys.argv[2] == "test" else data.std("time")).to_zarr(sys.argv[3], mode="w")
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.perf_counter() - started, int(peak.split()[1]) * 1024)
"""


def long_table() -> None:
    """50,000 groups of 120 rows, against `groupby(...).std()`."""
    wide = pd.DataFrame(
        rng.standard_normal((120, 50_000)), pd.date_range("2010", periods=120, freq="MS")
    )
    table = wide.unstack().rename_axis(["store", "month"]).rename("units").reset_index()
    expected, rows = wide.cp.test().pvalue.to_numpy(), []
    layouts = {
        "by group": table,
        "by time": table.sort_values(["month", "store"], ignore_index=True),
        "shuffled": table.sample(frac=1, random_state=0, ignore_index=True),
        "by group, text keys": table.assign(store=table.store.astype(str).str.zfill(5)),
    }
    for name, frame in layouts.items():
        test = partial(frame.cp.test, time="month", by="store", columns="units")
        ratio = seconds(test) / seconds(lambda f=frame: f.groupby("store").units.std())
        rows.append([name, ratio, "yes" if np.array_equal(test().pvalue, expected) else "no"])
    publish("scale-long", ["Rows ordered", "Over `groupby.std`", "Equal to the wide result"], rows)


def archive() -> None:
    """500 steps of float32 from zarr to zarr, chunked by space and by time."""
    rows = []
    for lats in (100, 1000):
        for name, chunks in {"space": (500, 100, 250), "time": (10, -1, -1)}.items():
            with tempfile.TemporaryDirectory() as folder:
                values = da.random.default_rng(0).standard_normal(
                    (500, lats, 1000), chunks=chunks, dtype="f4"
                )
                xr.Dataset({"tas": (("time", "lat", "lon"), values)}).to_zarr(
                    f"{folder}/in.zarr", consolidated=False
                )
                command = [sys.executable, "-c", JOB, f"{folder}/in.zarr"]
                std, test = (
                    subprocess.check_output([*command, job, f"{folder}/{job}.zarr"]).split()
                    for job in ("std", "test")
                )
            rows.append(
                [
                    f"{lats * 1000:,}",
                    name,
                    float(test[0]),
                    f"{float(test[0]) / float(std[0]):.2f}",
                    f"{int(test[1]) / 1e9:.2f}",
                ]
            )
    publish(
        "scale-archive", ["Cells", "Chunked by", "Seconds", "Over `std`", "Peak memory, GB"], rows
    )


def graph() -> None:
    """Forty years of a daily quarter-degree grid, chunked by year."""
    data = xr.DataArray(
        da.zeros((14_600, 720, 1440), chunks=(365, -1, -1), dtype="f4"), dims=["time", "lat", "lon"]
    )
    started = time.perf_counter()
    result = data.cp.test()
    tasks = len(dict(result.__dask_graph__()))
    block = 14_600 * 4 * np.prod([max(sizes) for sizes in result.pvalue.chunks]) / 2**20
    publish(
        "scale-graph",
        ["Seconds to build", "Tasks", "Largest block, MiB"],
        [[time.perf_counter() - started, f"{tasks:,}", f"{block:.0f}"]],
    )


if __name__ == "__main__":
    run_parts(long_table, archive, graph)
