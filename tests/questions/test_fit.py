"""`fit` lies on the rows of its input, and agrees with the other questions."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import never_compute, noise
from test_regimes import MONTHS, OPTIONS, WIDE, X, for_grid

from cp_accessor import ChangePointWarning

LONG = WIDE.melt(ignore_index=False).reset_index().sample(frac=0.95, random_state=0)
OTHERS = [{"kind": "classify", "correction": "holm"}, {"kind": "trend", "season": "month", "x": X}]


@pytest.mark.parametrize("options", [*OPTIONS, *OTHERS, {"joint": True}])
def test_the_parts_add_up_in_every_container(options):
    fit, scale = WIDE.cp.fit(**options), np.log if options.get("log") else np.asarray
    np.testing.assert_allclose(scale(fit.fitted) + fit.residual, scale(WIDE))
    assert (fit.regime.isna() == WIDE.isna()).all(axis=None)
    shuffled = WIDE.sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(shuffled.cp.fit(**options), fit.loc[shuffled.index])
    options = for_grid(options) | ({"joint": "site"} if "joint" in options else {})
    array = xr.DataArray(shuffled).T.chunk(time=50, site=2)
    with never_compute():
        lazy = array.cp.fit(**options)
    assert lazy.fitted.dims == array.dims
    np.testing.assert_allclose(lazy.adjusted.T, fit.adjusted.loc[shuffled.index])


def test_a_long_table_keeps_its_rows_under_repeated_labels():
    table = LONG.set_axis(np.arange(len(LONG)) % 7)
    fit, wide = table.cp.fit(by="site"), table.pivot(index="time", columns="site", values="value")
    pd.testing.assert_index_equal(fit.index, table.index)
    fitted = wide.cp.fit().fitted
    np.testing.assert_allclose(fit.fitted, [fitted.loc[r.time, r.site] for r in table.itertuples()])


@pytest.mark.parametrize("options", [{}, {"correction": "holm", "columns": ["value"]}])
@pytest.mark.parametrize("source", ["sorted", "parquet", "one"])
@pytest.mark.slow
def test_a_dask_table_keeps_its_partitions_and_rows(source, options, tmp_path):
    table = dd.from_pandas(LONG, 1 if source == "one" else 4)
    if source == "parquet":  # whose row numbers start again in each partition
        table.to_parquet(tmp_path, write_index=False)
        table = dd.read_parquet(tmp_path)
    with never_compute():
        lazy = table.cp.fit(by="site", time="time", **options)
    assert lazy.divisions == table.divisions
    expected = table.compute().cp.fit(by="site", time="time", **options)
    pd.testing.assert_frame_equal(lazy.compute(), expected)
    if not options:
        both = dd.concat([table, lazy], axis=1, ignore_unknown_divisions=True).compute()
        np.testing.assert_allclose(both.fitted + both.residual, both.value)


def test_it_agrees_with_regimes_and_adjusts_to_the_last():
    fit, means = WIDE.a.cp.fit().dropna(), WIDE.a.cp.regimes()["mean"].to_numpy()
    np.testing.assert_allclose(fit.fitted, means[fit.regime.astype(int)])
    np.testing.assert_allclose(fit.adjusted, means[-1] + fit.residual)


def test_the_line_and_the_shape_are_those_of_trend_and_classify():
    series = pd.Series(noise(100) + np.maximum(np.arange(100) - 50, 0) / 2)
    line, shape = series.cp.trend().iloc[0], series.cp.classify().iloc[0]
    np.testing.assert_allclose(
        series.cp.fit("trend").fitted, line.initial + line.slope * series.index
    )
    fit = series.cp.fit("classify")
    assert fit.regime.idxmax() == shape.first_after
    assert fit.fitted[99] - fit.fitted[0] == pytest.approx(shape.total)
    np.testing.assert_allclose(fit.adjusted, series)  # a bend is no jump


def test_a_multiplicative_season():
    cycle = 0.3 * np.cos(np.arange(120) * np.pi / 6)
    level = np.repeat([100, 200], 60)
    series = pd.Series(level * np.exp(cycle + 0.01 * noise(120)), MONTHS)
    fit = series.cp.fit(season="month", log=True)
    np.testing.assert_allclose(fit.seasonal, cycle, atol=0.02)
    np.testing.assert_allclose(fit.adjusted, series * 200 / level, rtol=0.01)


def test_a_series_that_is_not_tested_is_said_to_be():
    with pytest.warns(ChangePointWarning, match="too_short"):
        assert pd.Series([1.0, 2, 6]).cp.fit().fitted.tolist() == [3, 3, 3]


@pytest.mark.filterwarnings("ignore:.*[Zz]arr")
def test_round_trips(tmp_path):
    fit, cells = WIDE.cp.fit(), xr.DataArray(WIDE).cp.fit()
    fit.to_parquet(tmp_path / "f.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "f.parquet"), fit, check_freq=False)
    cells.to_netcdf(tmp_path / "f.nc")
    cells.to_zarr(tmp_path / "f.zarr")
    for name in ("f.nc", "f.zarr"):
        xr.testing.assert_equal(xr.load_dataset(tmp_path / name), cells)
