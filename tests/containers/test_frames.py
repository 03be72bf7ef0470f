"""pandas and dask.dataframe: wide frames and long tables."""

import inspect

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import assert_same, never_compute, noise, step

import cp_accessor


def wide(columns=6):
    values = noise(72, columns) + 2 * (np.arange(72) >= 40)[:, None] * (np.arange(columns) % 2)
    names = pd.Index([f"s{i}" for i in range(columns)], name="store")
    return pd.DataFrame(values, pd.date_range("2015", periods=72, freq="MS", name="month"), names)


def long():
    return wide().stack().rename("units").reset_index()


def test_fields_types_and_attrs(tmp_path):
    result = wide().cp.test("renyi", trim=(3, 5), correction="holm", calibration="asymptotic")
    fields = "statistic pvalue pvalue_adjusted significant last_before first_after position"
    fields += " mean_before mean_after step lag1 n_obs status calibration transformed"
    assert list(result) == fields.split()
    assert (result.status.dtype, result.position.dtype, result.index.name) == (
        "category",
        "Int64",
        "store",
    )
    assert (result.attrs["method"], result.attrs["options"]["trim"]) == ("renyi", [3, 5])
    result.to_parquet(tmp_path / "result.parquet")
    assert_same(pd.read_parquet(tmp_path / "result.parquet"), result)


def test_the_accessor_documents_every_parameter():
    for name in ("test", "path", "expanding", "segment", "plot"):
        method = getattr(wide().cp, name)
        for parameter in inspect.signature(method).parameters:
            assert f"{parameter} :" in method.__doc__ or f"**{parameter}" in method.__doc__
    assert {"name", "detects", "assumes", "calibrations", "source"} <= set(
        cp_accessor.list_methods()
    )


def test_a_list_of_methods_shares_out_the_options_and_corrects_each_alone():
    given = {"correction": "fdr_bh", "calibration": "ar1"}
    result = wide().cp.test(["cusum", "smooth"], max_order=10, **given)
    assert result.index.names == ["method", "store"]
    assert_same(result.loc["cusum"].drop(columns="order"), wide().cp.test("cusum", **given))
    assert wide().cp.path(["cusum", "snht"]).columns.names == ["method", "store"]
    with pytest.raises(ValueError, match="Did you mean 'pettitt'"):
        wide().cp.test("petit")
    with pytest.raises(KeyError, match="Did you mean 's1'"):
        wide().cp.test(columns="s1 ")


def test_row_numbers_give_way_to_the_only_datetime_column():
    assert_same(wide().reset_index().sample(frac=1, random_state=0).cp.test(), wide().cp.test())
    with pytest.raises(ValueError, match="Several columns hold dates"):
        wide().reset_index().assign(other=pd.Timestamp("2000")).cp.test()


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"season": "month", "trend": True},
        {"season": 12, "lags": 1, "ci": 0.9},
        {"correction": "holm"},
    ],
    ids=str,
)
def test_a_long_table_equals_the_wide_one(given):
    expected = wide().cp.test(**given)
    shuffled = long().sample(frac=1, random_state=0)
    assert_same(shuffled.cp.test(time="month", by="store", columns="units", **given), expected)
    assert_same(shuffled.set_index(["store", "month"]).units.cp.test(**given), expected)


@given(
    st.integers(0, 1000),
    st.sampled_from([{}, {"trend": True}, {"x": "x"}, {"method": "end_of_sample", "start": 45}]),
)
@pytest.mark.slow
def test_ragged_groups_equal_a_loop(seed, given):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"g": np.repeat(np.arange(9), 50), "t": np.tile(np.arange(50), 9)})
    table = table.assign(a=rng.normal(size=450), b=rng.normal(size=450), x=rng.normal(size=450))
    table = table[(rng.random(450) < (table.g + 1) / 9) | table.t.isin([0, 49])].sample(
        frac=1, random_state=seed
    )
    with pytest.MonkeyPatch.context() as patch:  # a short random covariate can look like a trend
        patch.setattr("cp_accessor.notes.Notes.warn", lambda *_: None)
        result = table.cp.test(time="t", by="g", columns=["a", "b"], **given)
        for key, group in table.groupby("g"):
            assert_same(
                result.loc[key].rename_axis(None),
                group.cp.test(time="t", columns=["a", "b"], **given),
            )


def test_categorical_and_missing_keys():
    table = long().assign(
        region=lambda t: pd.Categorical(np.where(t.store < "s3", "N", None), ["S", "N"])
    )
    table.loc[table.store == "s5", "store"] = None
    result = table.cp.test(by=["region", "store"])
    assert result.index.names == ["region", "store"]
    assert result.index.to_frame().isna().sum().tolist() == [3, 1]
    np.testing.assert_array_equal(result.pvalue, wide().cp.test().pvalue)
    with pytest.raises(ValueError, match="repeated in the group region=N"):
        table.cp.test(by="region")
    assert len(table.iloc[:0].cp.test(by="store")) == 0


def test_other_tasks_on_a_long_table():
    table = long().sample(frac=1, random_state=0)
    assert_same(table.cp.segment(by="store"), wide().cp.segment())
    assert_same(table.cp.expanding(by="store", start="2020"), wide().cp.expanding(start="2020"))
    np.testing.assert_array_equal(table.cp.path(by="store").unstack("store"), wide().cp.path())
    index = pd.Series(noise(72, seed=4), wide().index)[2:]
    assert_same(table.cp.test(by="store", x=index), wide().cp.test(x=index))


def test_joint_columns_give_one_row():
    frame = pd.DataFrame({"a": step(0), "b": step(1), "g": 1})
    result = frame.cp.test("renyi", joint=True, columns=["a", "b"], calibration="asymptotic")
    assert (result.index.tolist(), result.position.item()) == (["joint"], 30)
    assert (
        frame.cp.test("renyi", joint=True, by="g", calibration="asymptotic").pvalue.item()
        == result.pvalue.item()
    )
    assert (
        frame.assign(g=frame.a * 2)
        .cp.test("renyi", joint=True, calibration="asymptotic")
        .status.item()
        == "singular"
    )


@pytest.mark.parametrize("correction", [None, "fdr_bh"])
@pytest.mark.parametrize(
    ("make", "given"),
    [
        (wide, {}),
        (lambda: wide(600).reset_index().assign(note="x"), {}),
        (lambda: wide().s1, {"method": ["cusum", "renyi"]}),
        (lambda: long().sample(frac=1, random_state=0), {"by": "store", "season": "month"}),
        (
            lambda: long().assign(month=lambda t: t.month.astype(str), more=1.0),
            {"by": ["store"], "time": "month"},
        ),
    ],
)
@pytest.mark.slow
def test_dask_frames_are_lazy_with_the_right_meta(make, given, correction):
    frame = make()
    with never_compute():
        lazy = dd.from_pandas(frame, npartitions=4, sort=False).cp.test(
            correction=correction, **given
        )
    computed, expected = (
        lazy.compute().sort_index(),
        frame.cp.test(correction=correction, **given).sort_index(),
    )
    pd.testing.assert_frame_equal(computed, expected, check_index_type=False)
    pd.testing.assert_series_equal(lazy.dtypes, computed.dtypes)
    assert lazy._meta.index.names == computed.index.names
    assert len(lazy.query("significant").compute()) == expected.significant.sum()


def test_row_numbers_of_partitions_do_not_order_a_group():
    table = dd.from_pandas(long().drop(columns="month"), npartitions=3).reset_index(drop=True)
    with pytest.raises(ValueError, match="Name the time column"):
        table.cp.test(by="store")


def test_any_collection_names_several_columns():
    for names in (("s1", "s2"), wide().columns[1:3], np.array(["s1", "s2"])):
        assert wide().cp.test(columns=names).index.tolist() == ["s1", "s2"]
    nested = pd.concat({"north": wide()}, axis=1)
    assert nested.cp.test(columns=("north", "s1")).index.tolist() == [("north", "s1")]


def test_segment_on_a_dask_frame():
    result = dd.from_pandas(long(), npartitions=3).cp.segment(by="store").compute().sort_index()
    pd.testing.assert_frame_equal(result, wide().cp.segment(), check_index_type=False)


@pytest.mark.parametrize("name", ["year", "Water Year", "t"])
@pytest.mark.parametrize("question", ["test", "classify", "trend", "segment"])
def test_a_column_of_years_is_not_tested_in_silence(name, question):
    table = pd.DataFrame({name: np.arange(1941, 2001), "flow": step()})
    table = table.sample(frac=1, random_state=0).reset_index(drop=True)
    ask = getattr(table.cp, question)
    with pytest.warns(cp_accessor.ChangePointWarning, match=f"time='{name}'") as caught:
        ask()
    assert len(caught) == 1
    assert_same(ask(time=name), getattr(table.set_index(name).cp, question)())
    assert len(ask(columns="flow")) <= 1


@pytest.mark.parametrize("dtype", [">f8", ">i4", "Int64", "int64[pyarrow]", "uint16"])
def test_years_are_known_in_any_type(dtype):
    table = pd.DataFrame({"t": np.arange(1941, 2001), "flow": step(), "note": "x"})
    with pytest.warns(cp_accessor.ChangePointWarning, match="time='t'"):
        table.astype({"t": dtype}).cp.trend()


def test_a_dask_frame_warns_of_a_column_of_years_at_the_call():
    lazy = dd.from_pandas(pd.DataFrame({"year": np.arange(1941, 2001), "flow": step()}), 2)
    with never_compute(), pytest.warns(cp_accessor.ChangePointWarning, match="time='year'"):
        lazy.cp.test()


def test_whole_numbers_near_the_size_of_years_are_data():
    counts = pd.DataFrame({"visits": np.round(1500 + 3 * noise(400)).astype(int)})
    assert (counts.cp.test().status == "ok").all()
