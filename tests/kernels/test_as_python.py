"""Kernels give the same answers as plain Python and compiled."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import after, ar1, noise

from cp_accessor.kernels import lanes
from cp_accessor.kernels.compile import kernel, running
from cp_accessor.kernels.lanes import (
    add_product,
    gather,
    larger,
    load,
    longest,
    repeat,
    root,
    smaller,
    store,
    where,
)
from cp_accessor.methods.registry import built_in

pytestmark = pytest.mark.filterwarnings("ignore::cp_accessor.ChangePointWarning")

N = 48
MONTHS = pd.date_range("2001", periods=N, freq="MS")
X = [xr.DataArray(noise(N, seed=i), {"time": MONTHS}, name=f"x{i}") for i in (1, 2)]


def awkward():
    """One tile of series: changed, gappy, tied, wild, noiseless, constant and empty."""
    values = ar1(N, 8, 0.3) + 5 * after(N, 20)
    values[:, 1] += 9 * np.sin(np.arange(N) / 5)
    values[::7, 2] = np.nan
    values[:, 3] = np.maximum(np.round(values[:, 3]), 0)
    values[[0, 30], 4] = 60
    values[:, 5:] = after(N, 20) * [2, 0, np.nan]
    return xr.DataArray(values, {"time": MONTHS}, ["time", "cell"])


def assert_both_ways_agree(ask):
    compiled = ask()  # first, so that any null is simulated by compiled code
    with running(compiled=False):
        xr.testing.assert_allclose(ask(), compiled, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    ("question", "given"),
    [
        ("test", {"ci": 0.9}),
        ("test", {"trend": True, "x": X[0]}),
        ("test", {"calibration": "wild_ar1", "rng": 0, "n_resamples": 20, "kind": "sup"}),
        ("classify", {"ci": 0.9}),
        ("trend", {}),
        ("trend", {"method": "ols", "season": 4}),
        ("segment", {"ci": 0.9}),
        ("segment", {"kind": "slope"}),
        ("segment", {"kind": "slope", "continuous": True, "n_changes": 2}),
        ("segment", {"kind": "regression", "x": X[0], "n_changes": 2}),
        ("regimes", {"kind": "distribution", "season": 4}),
        ("fit", {"joint": "cell"}),
    ],
    ids=lambda value: value if isinstance(value, str) else "-".join(value),
)
def test_questions(question, given):
    assert_both_ways_agree(lambda: getattr(awkward().cp, question)(**given))


@pytest.mark.parametrize("name", list(built_in()))
def test_methods(name):
    given = {
        "end_of_sample": {"start": MONTHS[-5]},
        "marked_residual": {"x": X, "marks": "all", "rng": 0, "n_resamples": 8},
    }
    data = awkward()[:, :2] if name == "marked_residual" else awkward()
    assert_both_ways_agree(lambda: data.cp.test(name, **given.get(name, {})))


def test_a_record_in_blocks():
    long = xr.DataArray(
        ar1(330, 1, 0.3) + 4 * (after(330, 100) - after(330, 200)), dims=["time", "cell"]
    )
    assert_both_ways_agree(lambda: long.cp.classify(ci=0.9))
    assert_both_ways_agree(long.cp.trend)


def test_the_monitor_keeps_the_same_state_to_the_bit():
    def ask():
        return awkward().cp.monitor(MONTHS[18], season=3, trend=True)

    with running(compiled=False):
        in_python = ask()
    xr.testing.assert_identical(in_python, ask())


def test_a_network_with_gaps():
    values = noise(120, 1) + 0.3 * noise(120, 5, seed=1) + after(120, 60) * [2, 0, 0, 0, 0]
    values[10:14, 1:] = np.nan
    places = ("station", 50 + np.arange(5) / 10)
    coords = {"time": pd.date_range("2001", periods=120, freq="MS"), "lat": places, "lon": places}
    stations = xr.DataArray(values, coords, ["time", "station"])
    assert_both_ways_agree(lambda: stations.cp.homogenize().adjustment)


def every_operation(values, counts, out, whole):
    a, b = gather(values, 0, 1), gather(values, 1, 0)
    total = unchanged = repeat(1)
    total += a
    store(out, 0, add_product(total, b, 2.0) / root(load(counts, 0)) - unchanged)
    store(out, 1, larger(a, b))
    store(out, 2, smaller(0.0, b))
    store(out, 3, where(a < b, 1, where(a == a, b, -1.0)))
    store(whole, 0, load(counts, 0) * 1.5)
    return longest(load(counts, 0))


@pytest.mark.parametrize("shared_lanes", [False, True])
def test_the_vector_type_equals_its_numpy_twin(shared_lanes):
    values = noise(9, 2).astype("f4").T
    values[0, 2] = values[1, 4] = np.nan
    results = []
    for run in every_operation, kernel(every_operation).compiled:
        out, whole = np.zeros((4, lanes.WIDTH)), np.zeros(lanes.WIDTH, np.int64)
        if shared_lanes:
            out = np.lib.stride_tricks.as_strided(np.zeros(4), out.shape, (8, 0))
        assert run(values, np.arange(1, 9), out, whole) == 8
        results.append(np.vstack([out, whole]))
    np.testing.assert_allclose(*results, rtol=1e-15)
