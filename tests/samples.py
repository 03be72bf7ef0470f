"""Seeded series, and the real data where it is present."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy.signal import lfilter

import cp_accessor

DATA = Path(__file__).parents[2] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the folder ../shared/data is absent")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def ar1(n, m, phi, seed=0, theta=0.0):
    """Stationary, and of unit variance if theta is 0."""
    return (
        lfilter([1, theta], [1, -phi], noise(n + 100, m, seed=seed), axis=0)[100:]
        * (1 - phi**2) ** 0.5
    )


def after(n, k):
    return (np.arange(n) >= k)[:, None] * 1.0


def step(seed=0):
    """60 standard normal values with 3 added from position 30."""
    return noise(60, seed=seed) + 3 * (np.arange(60) >= 30)


def nile():
    data = sm.datasets.nile.load_pandas().data
    return data.set_index(data.year.astype(int)).volume


def rate(values, *args, **kwargs):
    return cp_accessor.run_test(values, *args, **kwargs).significant.mean()


def grid(n=60, seed=0, freq="YS", calendar="standard"):
    values = noise(n, 4, 5, seed=seed)
    values[n // 2 :, :2] += 7
    time = xr.date_range("1950-01-01", periods=n, freq=freq, calendar=calendar)
    coords = {"time": time, "lat": np.arange(4.0), "lon": np.arange(5.0)}
    return xr.DataArray(values, coords, name="tas", attrs={"units": "K"})


def python(code, **environment):
    """Run code in a new process, which must succeed."""
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def never_compute():
    def refuse(*_, **__):
        raise AssertionError("the call computed a dask graph")

    return dask.config.set(scheduler=refuse)


def assert_same(left, right):
    pd.testing.assert_frame_equal(left, right, rtol=1e-9)
