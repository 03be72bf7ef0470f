"""The change model: large changes of any shape, its screen, its kinds, and the cost of a fit."""

from __future__ import annotations

import numpy as np
import pandas as pd
import ruptures
import xarray as xr
from common import Array, after, ar1, gappy, publish, rng, run_parts, seconds, shapes
from records import controls
from scipy.interpolate import PchipInterpolator

from cp_accessor.model.fit import Fit
from cp_accessor.model.pvalues import pvalue_of_change
from cp_accessor.model.screen import FOR_GUARD, FOR_SEARCH, MultiscaleScan
from cp_accessor.series.batch import Batch


def grid(values: Array) -> xr.DataArray:
    """Label ``(time, cell)`` values."""
    return xr.DataArray(values, dims=["time", "cell"])


def curves(n: int, m: int) -> Array:
    """Join three to six random levels by jumps, lines or a smooth curve, with a range of one."""
    time, out = np.linspace(0, 1, n), np.empty((n, m))
    for column in out.T:
        inner = rng.choice(np.arange(1, 12), rng.integers(1, 5), replace=False) / 12
        knots = np.sort([0, *inner, 1])
        levels = rng.standard_normal(len(knots))
        column[:] = (
            levels[np.searchsorted(knots[1:-1], time)],
            np.interp(time, knots, levels),
            PchipInterpolator(knots, levels)(time),
        )[rng.integers(3)]
    return out / np.ptp(out, axis=0)


def any_shape() -> None:
    """How often each question finds a large change of a random shape."""
    rows = []
    for name, noise in {
        "45 values": ar1(45, 1000, 0.3),
        "100 values": ar1(100, 1000, 0.3),
        "100, a fifth missing": gappy(ar1(100, 1000, 0.3), 0.2),
        "100 years of control": controls(100),
        "2,000 values": ar1(2000, 300, 0.3),
    }.items():
        shape = curves(*noise.shape)
        cps = [grid(noise + size * shape).cp for size in (12, 50)]
        found = [
            (cp.test().significant, cp.classify().significant, cp.segment().n_changes > 0)
            for cp in cps
        ]
        shares = (
            " / ".join(f"{100 * float(f.mean()):.1f}" for f in pair)
            for pair in zip(*found, strict=True)
        )
        rows.append([name, *shares])
    header = ["% found at 12 / 50 sigma", "`test`", "`classify`", "`segment`"]
    publish("model-shapes", header, rows)


def screen() -> None:
    """What the screen's bars let through: of white noise, and of what the model finds surely."""
    rows = []
    for n in (100, 1000):
        sizes = rng.uniform(0, 40 / np.sqrt(n), (len(shapes(n)), 500))
        changed = np.hstack(
            [shape * size for shape, size in zip(shapes(n).values(), sizes, strict=True)]
        )
        batch = Batch.of(changed + ar1(*changed.shape, 0.3))
        fit = Fit.of(batch)
        sure = (pvalue_of_change(fit) < 0.001) & fit.evidence.is_complex
        white = MultiscaleScan.of(Batch.of(ar1(n, 4000, 0)))
        passing = (
            white.passes(FOR_SEARCH),
            white.passes(FOR_GUARD),
            MultiscaleScan.of(batch).passes(FOR_GUARD)[sure],
        )
        rows.append([f"{n:,} values", *(100 * float(each.mean()) for each in passing)])
    header = ["White noise searched", "White noise guarded", "Several changes, p < 0.001, guarded"]
    publish("model-screen", ["%", *header], rows)


def kinds() -> None:
    """False alarms and power of the other kinds, in 240 months of AR(1) 0.5."""
    n, m = 240, 1000
    months, late = pd.date_range("2001", periods=n, freq="MS"), after(n, n // 2)
    noise, x = ar1(n, m, 0.5), ar1(n, m, 0.5)
    wave = np.sin(np.arange(n) * np.pi / 6)[:, None]
    members = 0.6 * np.stack([ar1(n, m, 0.5) for _ in range(4)], axis=2) + 0.8 * noise[..., None]

    def found(values: Array, **given: object) -> float:
        data = xr.DataArray(values, {"time": months}, ["time", "cell", "member"][: values.ndim])
        return 100 * float((data.cp.segment(**given).n_changes > 0).mean())

    driver = grid(x).assign_coords(time=months)
    cases = {
        '`"spread"`: doubled': lambda s: found(noise * (1 + s * late), kind="spread"),
        '`"regression"`: a slope of 1 doubled': lambda s: found(
            noise + x * (1 + s * late), kind="regression", x=driver
        ),
        '`"season"`: a wave of 2 doubled': lambda s: found(
            noise + 2 * wave * (1 + s * late), kind="season", season="month"
        ),
        "`joint`, four correlated columns: a step of 1": lambda s: found(
            members + s * late[..., None], joint="member"
        ),
    }
    rows = [[name, case(0), case(1)] for name, case in cases.items()]
    publish("model-kinds", ["Kind and change", "False alarms, %", "Found, %"], rows)


def cost() -> None:
    """`fit` against its `segment`, and the exact search against ruptures'."""
    values = ar1(500, 4000, 0.3) + 2 * after(500, 200) * (np.arange(4000) % 2)
    cp, search = grid(values).cp, ruptures.KernelCPD("linear")
    theirs = seconds(lambda: [search.fit(x).predict(3) for x in values.T[:100]]) / 100
    rows = [
        ["`fit` over `segment`", seconds(cp.fit) / seconds(cp.segment)],
        [
            "ruptures' `KernelCPD` over `segment(n_changes=3)`",
            theirs * 4000 / seconds(lambda: cp.segment(n_changes=3)),
        ],
    ]
    publish("model-cost", ["500 by 4,000, half with a step", "Ratio of times"], rows)


if __name__ == "__main__":
    run_parts(any_shape, screen, kinds, cost)
