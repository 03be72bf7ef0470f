"""Dates of transitions, flags and the members' sizes come back from every kind of file."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import never_compute, noise

import cp_accessor
from cp_accessor.io.ownership import foreign_content
from cp_accessor.io.results import load_result, write_result

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*[Zz]arr"),
    pytest.mark.filterwarnings("ignore::cp_accessor.ChangePointWarning"),
]

T = np.arange(120)
RAMP = np.clip((T - 40) / 30, 0, 1)
SIGNALS = {"moves": 20 * RAMP, "jumps": 9.0 * (T >= 30) + 30 * (T == 90), "stays": 0, "low": 0}
FRAME = pd.DataFrame(SIGNALS, pd.date_range("1900", periods=120, freq="YS", name="time"))
FRAME = (FRAME + noise(120, 4)).assign(vanishes=np.exp(noise(120, seed=1) / 2 + 6 - 7 * RAMP))
ARRAY = xr.DataArray(FRAME.rename_axis(columns="site"))
OF_SHAPES = ["began", "ended", "total", "total_low", "pvalue_bend", "slope_change_high"]
CALLS = {
    "classify": ({"ci": 0.9}, [*OF_SHAPES, "transformed"]),
    "test": ({}, ["transformed"]),
    "segment": ({"joint": True, "ci": 0.9}, ["step_moves", "step_low_", "transformed"]),
    "regimes": ({"joint": True}, ["mean_moves", "mean_low_", "transformed"]),
    "fit": ({}, ["outlier"]),
}
each_question = pytest.mark.parametrize("question", CALLS)


def ask(obj, question):
    if question == "fit" and not isinstance(obj, xr.DataArray):
        obj = obj["jumps"]
    return getattr(obj.cp, question)(**CALLS[question][0])


def assert_same_column(found, expected):
    if expected.dtype.kind == "M":
        found, expected = (pd.to_datetime(c).to_numpy("M8[s]") for c in (found, expected))
        np.testing.assert_array_equal(found, expected)
    else:
        assert found.dtype == expected.dtype
        np.testing.assert_allclose(found, expected)


def test_the_sample_has_what_is_to_be_saved():
    found = ask(FRAME, "classify")
    assert found.began.notna()[:3].tolist() == [True, True, False]
    assert found["shape"]["moves"] == "transition"
    assert found.transformed["vanishes"]
    assert ask(FRAME, "fit").outlier.iloc[90]


@each_question
@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_a_lazy_grid_is_saved_whole(question, suffix, calendar, tmp_path):
    array, path = ARRAY.convert_calendar(calendar), tmp_path / f"result{suffix}"
    with never_compute():
        lazy = ask(array.chunk(site=2, time=50), question)
    assert all(field.chunks is not None for field in lazy.data_vars.values())
    lazy.to_netcdf(path) if suffix == ".nc" else lazy.to_zarr(path)
    expected = ask(array, question)
    for found in (xr.load_dataset(path), load_result(path)):
        xr.testing.assert_allclose(found, expected)
        assert all(found[n].dtype == bool for n in ("transformed", "outlier") if n in expected)


@each_question
@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".parquet", ".csv"])
def test_a_frame_is_saved_whole(question, suffix, tmp_path):
    expected, path = ask(FRAME, question), tmp_path / f"result{suffix}"
    write_result(expected, path)
    found = pd.read_csv(path) if suffix == ".csv" else load_result(path)
    for name in CALLS[question][1]:
        assert_same_column(pd.Series(np.asarray(found[name])), expected[name])
    if question not in ("regimes", "fit"):  # which the command does not write
        assert not foreign_content(path)


@each_question
def test_a_dask_frame_is_lazy_and_goes_to_parquet(question, tmp_path):
    with never_compute():
        lazy = ask(dd.from_pandas(FRAME, npartitions=3), question)
    expected = ask(FRAME, question)
    expected.to_parquet(tmp_path / "result.parquet")
    for found in (lazy, lazy.compute(), pd.read_parquet(tmp_path / "result.parquet")):
        for name in CALLS[question][1]:
            assert found.dtypes[name] == expected[name].dtype
            if found is not lazy:
                assert_same_column(found[name], expected[name])


@pytest.mark.parametrize("question", ["classify", "segment", "fit"])
def test_read_gives_back_our_own_csv(question, tmp_path):
    expected = ask(FRAME, question)
    write_result(expected, tmp_path / "result.csv")
    found = cp_accessor.read(tmp_path / "result.csv").reset_index()
    for name in CALLS[question][1]:
        assert_same_column(found[name], expected[name])


@pytest.mark.parametrize("question", ["classify", "segment"])
@pytest.mark.parametrize("suffix", [".parquet", ".csv"])
def test_a_grid_as_a_table_has_the_rows_and_columns_of_a_frame(question, suffix, tmp_path):
    path, expected = tmp_path / f"result{suffix}", ask(FRAME, question)
    write_result(ask(ARRAY, question), path)
    found = pd.read_csv(path) if suffix == ".csv" else load_result(path)
    for name in CALLS[question][1]:
        assert_same_column(found[name], expected[name])
    assert not foreign_content(path)


def test_a_users_own_column_is_not_taken_for_a_members_step(tmp_path):
    write_result(ask(FRAME, "segment").assign(step_checked=1.0), tmp_path / "mine.csv")
    assert foreign_content(tmp_path / "mine.csv")
