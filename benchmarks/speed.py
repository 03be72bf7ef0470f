"""Speed in memory, as ratios in one run. `targets` measures the work that has a target."""

from __future__ import annotations

import cProfile
import os
import pstats
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyhomogeneity
import ruptures
import xarray as xr
from common import Array, after, ar1, gappy, publish, rng, run_parts, seconds
from skchange.detectors import PELT, SeededBinarySegmentation

from cp_accessor import list_methods, run_test

OWN_PVALUE = ("end_of_sample", "marked_residual")
IMPORTS = "import numpy as np, pandas as pd, xarray"
#: One series of 100 values with a step, one that winds, and a grid in which half have a step.
FIRST = (
    IMPORTS + "; import cp_accessor; x = np.random.default_rng(0).standard_normal((100, {})); "
    "x[40:, ::2] += 2; x[:, 1] += 8 * np.sin(np.arange(100) / 11); "
    "step, winding, grid = pd.Series(x[:, 0]), pd.Series(x[:, 1]), pd.DataFrame(x); {}"
)
QUESTIONS = ("test", "classify", "trend", "segment")
PEER_SERIES = 100  # a peer takes one series at a time, so a sample gives its rate


def grid(values: Array) -> xr.DataArray:
    """Label ``(time, cell)`` values as monthly."""
    months = pd.date_range("1950", periods=len(values), freq="MS")
    return xr.DataArray(values, {"time": months}, dims=["time", "cell"])


def process(code: str, **environment: str) -> float:
    """Time a new Python process."""
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, check=True, capture_output=True
    )
    return time.perf_counter() - started


def first_answers() -> None:
    """A new process on a new machine, for one short series and for a grid."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        # pip leaves bytecode; without it the imports would be slow, and the ratios flattering.
        timed = partial(process, PYTHONPYCACHEPREFIX=folder, PYTHONDONTWRITEBYTECODE="")
        timed(FIRST.format(2, "import numba; step.cp.trend()"))
        for question in QUESTIONS:
            ask = partial(timed, NUMBA_CACHE_DIR=f"{folder}/{question}")
            calls = [FIRST.format(2, f"{data}.cp.{question}()") for data in ("step", "winding")]
            imports, *small = np.min(
                [[ask(c) for c in (IMPORTS, *calls)] for _ in range(5)], axis=0
            )
            large = [ask(FIRST.format(5000, f"grid.cp.{question}()")) for _ in range(2)]
            rows.append([f"`{question}`", *(seconds / imports for seconds in small), *large])
    header = [
        "A step, over the imports",
        "A winding series, the same",
        "A grid, s",
        "Once cached, s",
    ]
    publish("speed-first", ["First answer", *header], rows)


def profile(work: Callable[..., Any]) -> list[str]:
    """Name the three costliest functions on one thread, and give the share outside kernels."""
    profiler = cProfile.Profile()
    profiler.runcall(work, threads=1)
    own = {key: entry[2] for key, entry in pstats.Stats(profiler).stats.items()}
    total = sum(own.values())
    costliest = sorted(own, key=own.get, reverse=True)[:3]
    names = {key: key[2].split("'")[1] if "'" in key[2] else key[2] for key in costliest}
    outside = sum(t for key, t in own.items() if Path(key[0]).parent.name != "kernels")
    shares = ", ".join(f"`{name}` {own[key] / total:.0%}" for key, name in names.items())
    return [shares, f"{outside / total:.0%}"]


def peers(values: Array, ours: float) -> None:
    """Loops over other libraries' searches, on standardised series."""
    sample = [(x - x.mean()) / x.std() for x in values.T[:PEER_SERIES]]
    linear, penalty = ruptures.KernelCPD("linear"), 3 * np.log(len(values))
    searches = {
        "ruptures `KernelCPD` (target: 30)": lambda x: linear.fit(x).predict(pen=penalty),
        "skchange `PELT`": lambda x: PELT().fit_predict(x[:, None]),
        "skchange `SeededBinarySegmentation`": (
            lambda x: SeededBinarySegmentation().fit_predict(x[:, None])
        ),
    }
    each = ours / values.shape[1]
    rows = [
        [name, seconds(lambda f=search: [f(x) for x in sample], 2) / len(sample) / each]
        for name, search in searches.items()
    ]
    publish("speed-peers", ["A loop over", "`segment` is so many times as fast"], rows)


def targets() -> None:
    """Every target, with a profile of each that is missed."""
    null = rng.standard_normal((500, 100_000))
    few = null[:, :20_000].copy()
    stepped = few + after(500, 250) * (np.arange(20_000) % 2)
    uneven = null[:, :5000] * (10 - 9 * after(500, 125)) + 5 * after(500, 250)
    cases: list[tuple[str, Array, str, dict[str, str], float | None]] = [
        ("`test`, float64", null, "test", {}, 0.5),
        ("`test`, float32", null.astype("f4"), "test", {}, 0.7),
        *((f"`{m}`", few, "test", {"method": m}, 2.5) for m in ("ratio", "renyi", "pettitt")),
        ("`classify`", null[:150, :50_000].copy(), "classify", {}, 10),
        ("`segment`, half with a step", stepped, "segment", {}, None),
        ('`segment(kind="slope")`, the same', stepped, "segment", {"kind": "slope"}, 50),
        ("`test`, all to the bootstrap", uneven, "test", {}, 50),
    ]
    rows, missed = [], []
    for name, values, question, options, target in cases:
        data = grid(values)
        work = partial(getattr(data.cp, question), **options)
        ours = seconds(work, 3 if question == "test" else 1)
        std, total = seconds(partial(data.std, "time")), seconds(values.sum)
        size = "{} × {:,}".format(*values.shape)  # noqa: RUF001
        rows.append([name, size, target or "below", f"{ours / std:.3g}", f"{ours / total:.0f}"])
        if target is None:
            peers(values, ours)
        if target is None or ours / std > target:
            missed.append([name, *profile(work)])
    publish("speed-targets", ["Work", "Size", "Target", "Over `std`", "Over `sum`"], rows)
    publish("speed-profile", ["Work", "Costliest functions", "Python and numpy"], missed)


def layouts() -> None:
    """The whole default call on 500 by 100,000."""
    values, rows = rng.standard_normal((500, 100_000)), []
    cases = {
        "float64, time first": lambda: grid(values),
        "float32, time first": lambda: grid(values.astype("f4")),
        "float64, time last": lambda: grid(np.asfortranarray(values)).T,
        "float32, time last": lambda: grid(values.astype("f4", order="F")).T,
        "float64, 5% missing": lambda: grid(gappy(values, 0.05)),
        "float32, 5% missing": lambda: grid(gappy(values, 0.05).astype("f4")),
    }
    for name, make in cases.items():
        data = make()
        test, std, total = map(seconds, (data.cp.test, partial(data.std, "time"), data.values.sum))
        tracemalloc.start()
        data.cp.test()
        extra = tracemalloc.get_traced_memory()[1] / data.nbytes
        tracemalloc.stop()
        rows.append([name, f"{test / std:.2f}", test / total, test / data.size * 1e9, 100 * extra])
    publish(
        "speed-layouts",
        ["Array", "Over `std`", "Over `ndarray.sum`", "ns a value", "Extra memory, % of input"],
        rows,
    )


def options() -> None:
    """Threads, resampling, designs and hard inputs against the default call on noise; a peer."""
    data = grid(rng.standard_normal((500, 100_000)))
    plain, series = seconds(data.cp.test), pd.Series(rng.standard_normal(100))
    one, two = (seconds(partial(data.cp.test, threads=count)) for count in (1, 2))
    trending = data + np.linspace(0, 8, 500)[:, None]
    wild = seconds(partial(data[:, :5000].cp.test, calibration="wild"), 1) * 20
    columns, part = list(data.values[:, :500].T.copy()), data[:, :20_000].copy()
    loop = seconds(lambda: [pyhomogeneity.pettitt_test(x, sim=None) for x in columns]) / 500
    rows = {
        "One thread, over two": one / two,
        "`guard=False`, over the default": seconds(partial(data.cp.test, guard=False)) / plain,
        '`season="month", trend=True`, the same': (
            seconds(partial(data.cp.test, season="month", trend=True), 1) / plain
        ),
        '`calibration="wild"`, the same': wild / plain,
        "Every cell trends, the same": seconds(trending.cp.test, 1) / plain,
        "A loop of pyhomogeneity's Pettitt, over `pettitt`": (
            loop / seconds(partial(part.cp.test, "pettitt")) * 20_000
        ),
        "One Series of 100 values, ms": seconds(series.cp.test, 200) * 1e3,
    }
    publish("speed-options", ["", ""], [[name, f"{value:.3g}"] for name, value in rows.items()])


def methods() -> None:
    """Every method against `std`, and its cost in one long series."""
    data, rows = grid(rng.standard_normal((500, 20_000))), []
    std, long = seconds(partial(data.std, "time")), [ar1(n, 1, 0.3) for n in (10**5, 10**6)]
    for name in (name for name in list_methods().name if name not in OWN_PVALUE):
        growth = [f"{seconds(partial(run_test, x, name), 1) / len(x) * 1e9:.0f}" for x in long]
        rows.append([f"`{name}`", seconds(partial(data.cp.test, name), 2) / std, *growth])
    publish("speed-methods", ["Method", "Over `std`", "ns a value, 1e5", "1e6"], rows)


if __name__ == "__main__":
    run_parts(first_answers, targets, layouts, options, methods)
