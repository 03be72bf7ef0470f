"""The memory of a fit follows its rows, and that of a lazy fit its chunks."""

import tracemalloc

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import noise


def peak(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def groups(sizes):
    times = np.concatenate([np.arange(size) for size in sizes])
    values = noise(len(times), 2) + 5 * (times[:, None] >= 12)
    return pd.DataFrame({"k": np.repeat(range(len(sizes)), sizes), "t": times}).assign(
        a=values[:, 0], b=values[:, 1]
    )


@pytest.mark.parametrize("options", [{}, {"n_changes": 2, "min_size": 9}, {"joint": True}])
@pytest.mark.filterwarnings("ignore:Some series were not tested")
def test_groups_of_any_length_are_fitted_as_beside_the_longest(options):
    table = groups([30, 200, 20, 3, 31, 70]).sample(frac=1, random_state=0)
    fit = table.cp.fit(time="t", by="k", **options)
    wide = table.pivot(index="t", columns="k")
    for k in range(6):
        alone = wide.xs(k, axis=1, level="k").cp.fit(**options).fitted
        np.testing.assert_allclose(fit.fitted[table.k == k], alone.loc[table.t[table.k == k]])


def test_one_long_group_does_not_pad_the_others():
    even, uneven = groups([20] * 400), groups([20] * 300 + [2000])
    peaks = [peak(lambda t=t: t.cp.fit(time="t", by="k", threads=1)) for t in (even, even, uneven)]
    assert peaks[2] < 3 * peaks[1]


@pytest.mark.slow
def test_a_corrected_fit_streams():
    values = da.random.default_rng(0).normal(size=(60, 2400), chunks=(60, 100))
    data = xr.Dataset({"a": (("time", "x"), values), "b": (("time", "x"), values + 1)})
    data["a"] = data.a + 4 * (data.time >= 30) * (data.x % 7 == 0)
    few = data.isel(x=slice(150))
    xr.testing.assert_allclose(
        few.cp.fit(correction="holm").compute(), few.compute().cp.fit(correction="holm")
    )
    with dask.config.set(scheduler="synchronous"):
        plain, corrected = (
            peak(data.cp.fit(correction=correction).fitted.sum().compute)
            for correction in (None, "holm")
        )
    assert corrected < 2 * plain
