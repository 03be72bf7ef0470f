"""Compile every kernel ahead of the work, by asking each question of a few made-up series."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..kernels import compile as kernels
from ..methods.registry import built_in
from ..model.kinds import KINDS
from ..nulls.noises import Ar1
from ..progress import with_progress
from ..series.prepare import LONG_SERIES

_MONTHS = pd.date_range("2001", periods=240, freq="MS")


def compile_ahead(progress: bool | None = None) -> str:
    """Fill numba's cache, and say where it is. Raises if the compiled code cannot be kept."""
    from ..kernels import jit

    folders = {jit.cache_folder(kernel.compiled) for kernel in kernels.KERNELS}
    if None in folders:
        raise RuntimeError(
            "Compiled code cannot be kept here. Set NUMBA_CACHE_DIR to a folder that can be "
            "written, and leave NUMBA_DISABLE_JIT unset."
        )
    started, calls = time.perf_counter(), sample_calls()
    with kernels.running(compiled=True), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for call in with_progress(calls, len(calls), progress, "cp_accessor: compiling"):
            call()
    kept_in = " and ".join(sorted(map(str, folders)))
    return f"Compiled in {time.perf_counter() - started:.0f} s, and kept in {kept_in}."


def sample_calls() -> list[Callable[[], Any]]:
    """List calls that reach every kernel, with each type and memory layout of input."""
    rng, steps = np.random.default_rng(0), np.arange(len(_MONTHS))[:, None]
    signals = [steps > 90, np.abs(steps - 100) / 100, np.sin(steps / 20), steps % 80 > 40] * 4
    values = 8 * np.hstack(signals) + rng.normal(size=(len(steps), len(signals)))
    values[7, 4:], values[30, 0] = np.nan, 90
    grid = xr.DataArray(values, {"time": _MONTHS}, ("time", "cell"))
    x = [grid[:, 0].copy(data=rng.normal(size=len(steps))).rename(name) for name in "uv"]
    layouts = [
        array
        for typed in (grid, grid.astype("f4"))
        for array in (typed, typed.copy(data=np.asfortranarray(typed)), typed[::2, ::2])
    ]
    options: dict[str, list[dict[str, Any]]] = {
        "self_normalized": [{"trend": True}, {"calibration": "wild"}, {"season": 12, "ci": 0.9}],
        "end_of_sample": [{"start": _MONTHS[-5]}, {"start": _MONTHS[-5], "kind": "quadratic"}],
        "marked_residual": [
            {"x": x[0], "n_resamples": 9},
            {"x": x, "marks": "all", "n_resamples": 9},
        ],
        "lee_na": [{"bandwidth": "plug_in", "calibration": "asymptotic"}],
    }
    short, north = grid[:60], ("cell", 50 + np.arange(len(signals)) / 10)
    stations = (grid / 9 + rng.normal(size=steps.shape)).assign_coords(lat=north, lon=north)
    calls: list[Callable[[], Any]] = [array.cp.test for array in layouts]
    calls += [pd.Series(rng.normal(size=LONG_SERIES)).cp.test]
    calls += [partial(grid.cp.classify, ci=0.9, season=season) for season in (None, 12)]
    falling = 1 - np.clip((steps - 80) / 60, 0, 1) + rng.normal(size=values.shape) / 20
    for uneven in (
        falling,
        np.exp(6 * falling),
        falling + rng.normal(size=steps.shape) * (steps > 200),
    ):
        calls += [grid.copy(data=uneven).cp.classify]  # a transition; a log scale; weights
    calls += [
        partial(grid.cp.segment, kind="slope", continuous=True, n_changes=n) for n in (None, 2)
    ]
    calls += [partial(short.cp.trend, method) for method in ("sen", "ols")]
    for kind in KINDS:
        segment = partial(grid.cp.segment, kind=kind, season=4, x=x[0], ci=0.9)
        calls += [segment, partial(segment, n_changes=2)]
    calls += [partial(grid.cp.monitor, _MONTHS[200], season=season) for season in (None, 12)]
    calls += [stations.cp.homogenize, partial(Ar1(0.5).draw, rng, 5, 2)]
    for name in built_in():
        calls += [partial(grid.cp.test, name, **given) for given in options.get(name, [{}])]
    return calls
