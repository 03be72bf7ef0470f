"""Measure `monitor`: false alarms, delays, real records and speed, beside nrt and strucchange.

python benchmarks/monitoring.py [PART ...] [--update-docs]    # the parts are listed at the end
python benchmarks/monitoring.py --pictures        # that of the guide to seasons
python benchmarks/monitoring.py --build-table     # the thresholds that ship in the package

The peers run where they are installed: nrt from PyPI, and R's strucchange. The real records are
read from ../shared/data, and left out without it.
"""

from __future__ import annotations

import importlib.util
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from common import ROOT, Array, after, ar1, arma, cpu_seconds, gappy, publish, rng, run_parts

from cp_accessor.monitoring import alarms, kernels
from cp_accessor.monitoring.states import Model
from cp_accessor.monitoring.watched import Watched
from cp_accessor.series.batch import Batch
from cp_accessor.series.slab import Clock, Slab

PHIS = (0.0, 0.5, 0.8)


def _highest_evidence(n: int, phi: float, trend: bool) -> tuple[Array, Array]:
    """Give the highest evidence within each tabled horizon, and the estimated coefficients."""
    n += trend
    values = ar1(n + alarms.HORIZONS[-1], 2000, phi)
    steps = np.arange(len(values), dtype=float)[:, None]
    clock = Clock(elapsed=steps, suspect=steps >= n, stamps=steps + 0j)
    watched = Watched(Slab(values, clock), Batch.of(values), Model(trend=trend))
    watched.learn()
    watched[kernels.THRESHOLD] = watched[kernels.LATER_THRESHOLD] = 1e3
    evidence = 1e3 * watched.judge(watched.lengths, 3, traced=True)[n:]
    return np.maximum.accumulate(evidence)[np.array(alarms.HORIZONS) - 1], watched[kernels.PHI]


def build_table() -> None:
    """Simulate the quantiles that thresholds are read from. Seeded: a run reproduces them."""
    table = np.empty((2, len(alarms.LENGTHS), len(alarms.HORIZONS), len(alarms.LEVELS)))
    for trend, i in np.ndindex(table.shape[:2]):
        n = alarms.LENGTHS[i]
        draws = [_highest_evidence(n, phi, bool(trend)) for phi in (0.0, 0.4, 0.7) * 5]
        highest, phi = map(np.hstack, zip(*draws, strict=True))
        for j, level in enumerate(alarms.LEVELS):
            scaled = highest / alarms.allowance(n, phi, level)
            table[trend, i, :, j] = np.quantile(scaled, 1 - level, axis=1)
    np.savez_compressed(alarms.TABLE, quantiles=np.maximum(table, 0.5).astype(np.float32))


def ours(values: Array, n: int, **settings: Any) -> Array:
    """Give how many values after a history of ``n`` each series' alarm took; inf for none."""
    times = pd.date_range("1900", periods=len(values), freq="16D")
    grid = xr.DataArray(values, {"time": times}, ["time", "series"])
    at = grid.cp.monitor(times[n], **settings).alarm_at.values
    return np.where(np.isnat(at), np.inf, times.get_indexer(at) - n + 1)


def by_nrt(kind: str, values: Array, n: int) -> Array:
    """Do the same with one of nrt's monitors, with a level alone for its model."""
    module = importlib.import_module(f"nrt.monitor.{kind.lower()}")
    times = pd.date_range("1971", periods=len(values), freq="16D")
    coords = {"time": times, "y": [0.0], "x": np.arange(values.shape[1], dtype=float)}
    cube = xr.DataArray(values[:, None], coords, ["time", "y", "x"])
    monitor = getattr(module, kind)(trend=False, harmonic_order=0)
    monitor.fit(cube[:n], method="OLS")
    taken = np.full(values.shape[1], np.inf)
    for step in range(n, len(values)):
        monitor.monitor(values[step][None], times[step].to_pydatetime())
        taken[np.isinf(taken) & (monitor.mask[0] == 3)] = step - n + 1
    return taken


_R = """
suppressMessages(library(strucchange))
a <- commandArgs(TRUE); n <- as.integer(a[2]); values <- read.table(a[1])
cat(sapply(values, function(y) {
  m <- mefp(y ~ 1, data = data.frame(y = y[1:n]), type = a[3], h = 0.25, period = 2)
  monitor(m, data = data.frame(y = y), verbose = FALSE)$breakpoint - n
}))
"""


def by_strucchange(kind: str, values: Array, n: int) -> Array:
    """Do the same with strucchange's mefp."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(data := Path(folder, "values.txt"), values)
        (script := Path(folder, "monitor.R")).write_text(_R)
        command = ["Rscript", str(script), str(data), str(n), kind]
        words = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()
    return np.array([np.inf if word == "NA" else float(word) for word in words])


def monitors() -> dict[str, Callable[[Array, int], Array]]:
    """List this package's monitor and the peers that are installed."""
    found: dict[str, Callable[[Array, int], Array]] = {"`.cp.monitor()`": ours}
    ask_r = ["Rscript", "-e", "library(strucchange)"]
    if shutil.which("Rscript") and not subprocess.run(ask_r, capture_output=True).returncode:
        for kind in ("OLS-CUSUM", "OLS-MOSUM"):
            found[f"strucchange, {kind}"] = partial(by_strucchange, kind)
    if importlib.util.find_spec("nrt"):
        found |= {f"nrt, {kind}": partial(by_nrt, kind) for kind in ("CuSum", "MoSum")}
    return found


def percent(taken: Array) -> float:
    """Give the percentage of series that raised an alarm."""
    return 100 * float(np.isfinite(taken).mean())


def false_alarms() -> None:
    """Count false alarms on AR(1) noise within one horizon."""
    cases: list[tuple[str, int, dict[str, Any]]] = [
        *((f"{n} values", n, {}) for n in (25, 50, 100, 200, 500)),
        ('100, `direction="down"`', 100, {"direction": "down"}),
        ("100, `season=12`", 100, {"season": 12}),
        ('100, `season="harmonic"`', 100, {"season": "harmonic"}),
        ("100, `trend=True`", 100, {"trend": True}),
    ]
    rows = [
        [name, *(percent(ours(ar1(2 * n, 4000, phi), n, **settings)) for phi in PHIS)]
        for name, n, settings in cases
    ]
    holes = (percent(ours(gappy(ar1(200, 4000, phi), 0.3), 100)) for phi in PHIS)
    header = ["History", *(f"φ = {phi:g}" for phi in PHIS)]
    publish("monitor false alarms", header, [*rows, ["100, with 30% missing", *holes]])


def _median(taken: Array) -> str:
    return f"{np.median(taken):.0f}" if np.isfinite(np.median(taken)) else "over 100"


def delays() -> None:
    """Give the median delay for steps, and for changes that the charts are not built for."""
    ramp = np.maximum(np.arange(200) - 99, 0)[:, None]
    changes = {f"A step of {size:g} sigma": size * after(200, 100) for size in (0.5, 1, 2, 5)}
    changes["A drift of 1 sigma in 20 values"] = ramp / 20
    changes["3 sigma for ten values"] = 3 * (after(200, 100) - after(200, 110))
    rows = [
        [name, *(_median(ours(ar1(200, 4000, phi) + change, 100)) for phi in PHIS)]
        for name, change in changes.items()
    ]
    publish("monitor delays", ["Change", *(f"φ = {phi:g}" for phi in PHIS)], rows)


def _data(name: str) -> Path | None:
    path = ROOT.parent / "shared" / "data" / name
    return path if path.is_file() else None


def _monthly(values: Array, **settings: Any) -> float:
    """Give the percentage of alarms in the second half of monthly values."""
    months = pd.date_range("1901", periods=len(values), freq="MS")
    grid = xr.DataArray(values, {"time": months}, ["time", "series"])
    return 100 * float(grid.cp.monitor(months[len(months) // 2], **settings).alarm.mean())


def seasons() -> None:
    """Count alarms where the spread differs through the year."""
    m, wet = 1000, np.arange(12) < 5

    def yearly(course: Array, years: int) -> Array:
        return np.tile(course, years)[:, None]

    def rain(dry: float, years: int) -> Array:
        return rng.gamma(2, 1, (12 * years, m)) * yearly(np.where(wet, 80, dry), years)

    def shuffled(records: Array, years: int) -> Array:
        own = records.reshape(len(records), -1, 12)
        return np.transpose([rng.permutation(own[i % len(own)])[:years].ravel() for i in range(m)])

    swell = np.exp(1.2 * np.sin(np.arange(12) * np.pi / 6))
    cases: dict[str, Callable[[int], Array]] = {
        "Rain, 40 times as much in five months": partial(rain, 2),
        "Rain, none in seven months": partial(rain, 0),
        "AR(1) 0.5 whose spread swells elevenfold": lambda y: (
            ar1(12 * y, m, 0.5) * yearly(swell, y)
        ),
    }
    if path := _data("grids/ahccd_1950-2013.nc"):
        stations = xr.load_dataset(path).pr.resample(time="MS").mean().transpose(..., "time")
        cases["Rain at three stations, shuffled years"] = partial(shuffled, stations.values)
    if path := _data("colorado_monthly.csv"):
        flows = pd.read_csv(path, index_col=0).to_numpy()
        whole = flows[: len(flows) // 12 * 12].T
        cases["Colorado River gauges, shuffled years"] = partial(shuffled, whole)
    for fall in (30, 50):
        cases[f"Alarms when the first rain falls by {fall}%"] = lambda y, fall=fall: (
            rain(2, y) * (1 - fall / 100 * after(12 * y, 6 * y))
        )
    columns = [(5, "month"), (10, "month"), (20, "month"), (20, "harmonic")]
    rows = [
        [name, *(_monthly(draw(2 * years), season=season) for years, season in columns)]
        for name, draw in cases.items()
    ]
    publish("monitor seasons", ["", *(f'{y} years, `"{s}"`' for y, s in columns)], rows)


def histories() -> None:
    """Count the histories of 100 values that are called changed, and the alarms that follow."""
    m, time = 1000, np.arange(200)[:, None]
    cases = {
        "No change": 0 * time,
        "A step of 2 sigma after 30": 2 * after(200, 30),
        "A step of 4 sigma after 30": 4 * after(200, 30),
        "A fall of 15 sigma at 30 that has healed by 70": np.interp(
            time, [28, 32, 70], [0, -15, 0]
        ),
    }
    rows = []
    for name, shape in cases.items():
        values = ar1(200, m, 0.3) + shape
        changed = xr.DataArray(values[:100], dims=["time", "series"]).cp.monitor().history_changed
        alarms = [
            percent(ours(values + step * after(200, 130), 100, history=history))
            for step in (0, -2)
            for history in ("all", "stable")
        ]
        rows.append([name, 100 * float(changed.mean()), *alarms])
    header = [f'{what}, `"{h}"`' for what in ("False alarms", "Found") for h in ("all", "stable")]
    publish("monitor histories", ["The history holds", "`history_changed`", *header], rows)


def peers() -> None:
    """Compare with the peers, on a history of 100 values and 100 more."""
    m, spike = 1000, 40 * (after(200, 120) - after(200, 121))
    quiet = {
        "Independent": ar1(200, m, 0),
        "φ = 0.5": ar1(200, m, 0.5),
        "One 40-sigma spike": ar1(200, m, 0) + spike,
        "Heavy tails, t(3)": arma(200, m, heavy=True),
        "Lognormal": rng.lognormal(size=(200, m)),
    }
    if path := _data("cmip6/tas_piControl.csv"):
        from scipy.signal import detrend

        runs = [detrend(run.dropna()) for _, run in pd.read_csv(path, index_col=0).items()]
        windows = [run[i : i + 200] for run in runs for i in range(0, len(run) - 199, 50)]
        quiet["Climate-model control runs"] = np.transpose(windows)
    steps = {f"Delay, {size} sigma": ar1(200, m, 0) + size * after(200, 100) for size in (1, 2)}
    every = monitors()
    rows = [[name, *(percent(f(y, 100)) for f in every.values())] for name, y in quiet.items()]
    rows += [[name, *(_median(f(y, 100)) for f in every.values())] for name, y in steps.items()]
    publish("monitor peers", ["", *every], rows)


def records() -> None:
    """Watch real records whose story is known."""
    names = ("nile.csv", "harvest_ndvi.csv", "grids/forest_ndvi.nc", "grids/ahccd_1950-2013.nc")
    if not all(paths := [_data(name) for name in names]):
        print("records: ../shared/data lacks one of", *names)
        return
    nile = pd.read_csv(paths[0], index_col=0).cp.monitor(1896).iloc[0]
    pines = pd.read_csv(paths[1], index_col=0).cp.monitor("2003", season="harmonic").iloc[0]
    ndvi = xr.load_dataset(paths[2]).ndvi
    summer = ndvi.sel(time=ndvi.time.dt.month.isin([6, 7, 8, 9])).groupby("time.year").median()
    fall = summer.sel(year=[2019, 2020]) - summer.sel(year=2018)
    fall -= fall.median(["x", "y"])
    alarm = ndvi.cp.monitor("2019", season="harmonic").alarm
    felled, quiet = (fall < -0.15).any("year"), (abs(fall) < 0.03).all("year")
    rows = [
        ["Nile, from 1896", f"alarm in {nile.alarm_at}, onset {nile.first_after}"],
        [
            "Pine plantation cut from late August 2004, from 2003",
            f"alarm on {pines.alarm_at:%Y-%m-%d}, onset {pines.first_after:%Y-%m-%d}",
        ],
        [
            "Sentinel-2 forest, from 2019",
            f"alarms on {alarm.values[felled].mean():.0%} of {int(felled.sum())} felled pixels "
            f"and {alarm.values[quiet].mean():.0%} of {int(quiet.sum()):,} quiet ones",
        ],
    ]
    stations = xr.load_dataset(paths[3])
    times = xr.date_range("2001", periods=20 * 365, calendar="noleap", use_cftime=True)
    for name, what in (("tasmax", "maximum temperature"), ("pr", "rain")):
        years = stations[name].transpose(..., "time").values.reshape(3, -1, 365)
        drawn = [rng.permutation(own)[:20].ravel() for own in years for _ in range(100)]
        grid = xr.DataArray(drawn, {"time": times}, ["series", "time"])
        share = float(grid.cp.monitor("2011", season="harmonic").alarm.mean())
        rows.append(
            [f"Daily {what} at three stations, 10 + 10 shuffled years", f"{share:.0%} false alarms"]
        )
    publish("monitor records", ["Record", "Outcome"], rows)


def speed() -> None:
    """Time 50,000 cells on one thread, against xarray's std of 300 steps."""
    grid = xr.DataArray(ar1(300, 50_000, 0.3), {"time": np.arange(300)}, ["time", "cell"])
    rows = []
    for dtype in ("float64", "float32"):
        own = grid.astype(dtype)
        works = [partial(own.cp.monitor, 100, threads=1)]
        for seen in (110, 299):
            earlier = own[:seen].cp.monitor(100)
            works.append(partial(own[seen : seen + 1].cp.monitor, resume=earlier, threads=1))
        rows.append(
            [
                dtype,
                *(
                    cpu_seconds(work, 6) / cpu_seconds(partial(own.std, "time"), 6)
                    for work in works
                ),
            ]
        )
    header = ["Times `std`", "300 steps at once", "Resume with step 111", "Resume with step 300"]
    publish("monitor speed", header, rows)


def pictures() -> None:
    """Draw the picture of the guide's page on seasons."""
    import io

    import matplotlib.pyplot as plt
    import statsmodels.api as sm
    from PIL import Image

    sea = sm.datasets.elnino.load_pandas().data.set_index("YEAR").to_numpy().ravel()
    sea = pd.Series(sea, pd.date_range("1950", periods=len(sea), freq="MS"), name="Niño 1+2 [°C]")
    above, below = plt.subplots(2, figsize=(8, 4.4), layout="constrained", sharex=True)[1]
    above.plot(sea, color="grey", lw=0.8)
    above.set(ylabel=sea.name, title="as measured")
    sea.cp.plot(season="auto", ax=below)
    above.figure.savefig(drawn := io.BytesIO(), dpi=90)
    small = Image.open(drawn).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE)
    small.save(ROOT / "docs" / "images" / "seasons.png", optimize=True)


if __name__ == "__main__":
    if "--build-table" in sys.argv:
        build_table()
    elif "--pictures" in sys.argv:
        pictures()
    else:
        run_parts(false_alarms, delays, seasons, histories, peers, records, speed)
