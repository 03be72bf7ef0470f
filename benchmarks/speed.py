"""Speed and memory in memory, as ratios to `DataArray.std("time")` and to pyhomogeneity."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from typing import Any

import numba
import numpy as np
import pandas as pd
import pyhomogeneity
import xarray as xr
from common import Array, after, ar1, gappy, publish, rng, run_parts, seconds

from cp_accessor import list_methods, run_test
from cp_accessor.kernels import levels, pack, regression, self_normalized

OWN_PVALUE = ("end_of_sample", "marked_residual")


def grid(values: Array) -> xr.DataArray:
    """Label ``(time, cell)`` values as monthly."""
    time = pd.date_range("1950", periods=len(values), freq="MS")
    return xr.DataArray(values, {"time": time}, dims=["time", "cell"])


def default() -> None:
    """The whole default call on 500 by 200,000."""
    values, rows = rng.standard_normal((500, 200_000)), []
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
        "speed-default",
        ["Array", "Over `std`", "Over `ndarray.sum`", "ns a value", "Extra memory, % of input"],
        rows,
    )


def hard() -> None:
    """The inputs that cost the default test most, and the first seasonal `segment`."""
    null, rows = grid(rng.standard_normal((500, 100_000))), []
    uneven = rng.standard_normal((500, 2000)) * (10 - 9 * after(500, 125)) + 5 * after(500, 250)
    cases = {
        "No change, 500 by 100,000": null,
        "Every cell trends, 500 by 100,000": null + np.linspace(0, 8, 500)[:, None],
        "Every cell trends, 100 by 100,000": null[:100] + np.linspace(0, 8, 100)[:, None],
        "Every cell goes to the bootstrap, 500 by 2,000": grid(uneven),
    }
    for name, data in cases.items():
        rows.append(
            [f"{name}, over `std`", seconds(data.cp.test) / seconds(partial(data.std, "time"))]
        )
    plain = seconds(null.cp.test, 5)
    lone = seconds(pd.Series(rng.standard_normal(10**6)).cp.test) / 10**6
    code = (
        "import numpy as np, pandas as pd, time, cp_accessor; a = time.perf_counter(); "
        "pd.Series(np.random.rand(3650)).cp.segment(season={}); print(time.perf_counter() - a)"
    )
    first = [subprocess.check_output([sys.executable, "-c", code.format(p)]) for p in (2, 23, 365)]
    rows += [
        ["No change, over `guard=False`", plain / seconds(partial(null.cp.test, guard=False), 5)],
        ["One series of a million: a value's cost over that in a grid", lone / plain * null.size],
        ["First `segment` of a process with a season of 23 or 365, s", max(map(float, first[1:]))],
    ]
    publish("speed-hard", ["", ""], [[name, f"{ratio:.3g}"] for name, ratio in rows])


def options() -> None:
    """Threads, resampling and designs against the default call; peers; one short series."""
    data = grid(rng.standard_normal((500, 200_000)))
    plain, series = seconds(data.cp.test), pd.Series(rng.standard_normal(100))
    x = rng.standard_normal(500)
    changed = pd.Series(np.repeat([-0.5, 0.5], 250) * x + rng.standard_normal(500))
    one, two = (seconds(partial(data.cp.test, threads=count)) for count in (1, 2))
    marked = seconds(partial(changed.cp.test, "marked_residual", x=x, n_resamples=499))
    rows = [
        [
            "Two threads, times as fast as one",
            f"{one / two:.2f}",
        ],
        [
            '`season="month", trend=True`, over the default',
            seconds(partial(data.cp.test, season="month", trend=True)) / plain,
        ],
        [
            '`calibration="wild"` on null data, over the default',
            f"{seconds(partial(data[:, :10_000].cp.test, calibration='wild'), 1) * 20 / plain:.0f}",
        ],
        ["One Series of 100 values, ms", f"{seconds(series.cp.test, 200) * 1e3:.2f}"],
        [
            "`marked_residual`, n = 500, all 499 resamples, ms a series",
            f"{marked * 1e3:.0f}",
        ],
    ]
    peers = {
        "pettitt": pyhomogeneity.pettitt_test,
        "snht": pyhomogeneity.snht_test,
        "buishand": pyhomogeneity.buishand_range_test,
    }
    columns, part = list(data.values[:, :500].T.copy()), data[:, :20_000].copy()
    loops = {
        name: seconds(lambda f=peer: [f(c, sim=None) for c in columns]) / 500
        for name, peer in peers.items()
    }
    rows.append(
        [
            "Default, times faster than a loop of pyhomogeneity's Pettitt",
            f"{loops['pettitt'] / plain * 200_000:.0f}",
        ]
    )
    for name, loop in loops.items():
        rows.append(
            [
                f"`{name}` on 500 by 20,000, times faster than pyhomogeneity's",
                f"{loop / seconds(partial(part.cp.test, name)) * 20_000:.0f}",
            ]
        )
    publish("speed-options", ["", ""], rows)


def methods() -> None:
    """Every method against `std`, and its growth with the length of a series."""
    wide = [grid(rng.standard_normal((500, m))) for m in (20_000, 200_000)]
    std = [seconds(partial(data.std, "time")) for data in wide]
    long = [ar1(n, 1, 0.3) for n in (10**4, 10**5, 10**6)]
    cases: list[tuple[str, dict[str, Any]]] = [
        (name, {}) for name in list_methods().name if name not in OWN_PVALUE
    ]
    cases.insert(1, ("self_normalized", {"kind": "sup"}))
    rows = []
    for name, given in cases:
        ratios: list[object] = [seconds(partial(wide[0].cp.test, name, **given), 2) / std[0], ""]
        if name in ("self_normalized", "ratio", "renyi", "pettitt"):
            ratios[1] = seconds(partial(wide[1].cp.test, name, **given), 2) / std[1]
        growth = [
            f"{seconds(partial(run_test, x, name, **given), 2) / len(x) * 1e9:.0f}" for x in long
        ]
        rows.append([f"`{name}`" + " (Q)" * bool(given), *ratios, *growth])
    header = [
        "Over `std`, 20,000 cells",
        "200,000 cells",
        "ns a value, one series of 1e4",
        "1e5",
        "1e6",
    ]
    publish("speed-methods", ["Method", *header], rows)


def startup() -> None:
    """The import, and the first result with a cold and a warm compile cache."""
    code = (
        "import time, numpy as np, pandas as pd, xarray; a = time.perf_counter(); import "
        "cp_accessor; "
        "b = time.perf_counter(); pd.Series(np.random.rand(100)).cp.test(); print(b - a, "
        "time.perf_counter() - b)"
    )
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        cold, warm = (
            subprocess.check_output([sys.executable, "-c", code], env=environment).split()
            for _ in range(2)
        )
    publish(
        "speed-startup",
        ["Import, beyond pandas and xarray", "First result, cold cache", "Warm cache"],
        [[f"{float(t):.2f} s" for t in (warm[0], cold[1], warm[1])]],
    )


def vectors() -> None:
    """Count the packed and scalar double-precision instructions in the hot loops' machine code."""
    run_test(rng.standard_normal((50, 8)), season=5)
    rows = []
    for kernel in (
        pack.close_gaps,
        levels.fit_levels,
        self_normalized.squared_ratios,
        regression.regress,
    ):
        fresh = numba.njit(error_model="numpy")(kernel.py_func)  # cached code cannot be inspected
        fresh.compile(kernel.signatures[0])
        code = next(iter(fresh.inspect_asm().values()))
        counts = [
            len(re.findall(rf"\bv?(?:add|sub|mul|div|fn?m(?:add|sub)\d+){kind}d\b", code))
            for kind in "ps"
        ]
        rows.append(
            [f"`{kernel.__name__}`", *counts, max(re.findall(r"%([xyz]mm)", code), default="")]
        )
    publish(
        "speed-vectors",
        ["Kernel", "Vector arithmetic", "Scalar arithmetic", "Widest register"],
        rows,
    )


if __name__ == "__main__":
    run_parts(default, hard, options, methods, startup, vectors)
