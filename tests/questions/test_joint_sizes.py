"""Each member's own step and level in a joint search."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import after, never_compute, noise

from cp_accessor import ChangePointWarning

YEARS = pd.Index(np.arange(1901, 2021), name="year")
UNITS = np.array([1, 1000, 0.01])
FRAME = pd.DataFrame(
    (noise(120, 3) + after(120, 40) * [6, -6, 0] + after(120, 80) * [0, 5, 7] + [0, 9, -3]) * UNITS,
    YEARS,
    list("abc"),
)
MEANS = FRAME.groupby(np.arange(120) // 40).mean().to_numpy()
EXPECTED = {"segment": ("step", np.diff(MEANS, axis=0)), "regimes": ("mean", MEANS)}
both = pytest.mark.parametrize("question", EXPECTED)


def ask(obj, question, **keywords):
    return getattr(obj.cp, question)(**{"joint": True} | keywords)


def own(result, size, names="abc"):
    return result[[f"{size}_{name}" for name in names]].to_numpy()


@both
@pytest.mark.parametrize("keywords", [{}, {"n_changes": 2}, {"ci": 0.9}, {"correction": "holm"}])
def test_each_column_has_its_own_size_in_its_own_units(question, keywords):
    (size, expected), found = EXPECTED[question], ask(FRAME, question, **keywords)
    np.testing.assert_allclose(own(found, size), expected)
    np.testing.assert_allclose(found[size], expected.mean(axis=1))


@both
def test_separate_series_have_no_such_columns(question):
    assert not ask(FRAME, question, joint=False).columns.str.contains("_a$|members").any()
    assert "members" not in "".join(ask(FRAME.a.to_xarray(), question))


@both
def test_a_lone_column_has_its_own_too(question):
    size, found = EXPECTED[question][0], ask(FRAME[["b"]], question)
    np.testing.assert_allclose(found[f"{size}_b"], found[size])


@both
@pytest.mark.parametrize("correction", [None, "holm"])
@pytest.mark.parametrize("lazy", [False, True])
def test_long_tables_and_dask_frames(question, correction, lazy):
    size, expected = EXPECTED[question]
    long = pd.concat({"p": FRAME, "q": -2 * FRAME}, names=["site"]).reset_index()
    for table, where, sizes in (
        (long, {"time": "year", "by": "site"}, np.vstack([expected, -2 * expected])),
        (FRAME, {}, expected),
    ):
        with never_compute():
            data = dd.from_pandas(table, npartitions=3) if lazy else table
            found = ask(data, question, correction=correction, **where)
        columns, found = list(found.columns), found.compute() if lazy else found
        assert list(found.columns) == columns
        np.testing.assert_allclose(own(found.sort_index(), size), sizes)


@both
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("columns", "names"),
    [
        (["a", "a", "a_0"], ["a_0_", "a_1", "a_0"]),
        (["a", "b", "a"], ["a_0", "b", "a_1"]),
        (["low", "low_", "high"], ["low__", "low_", "high_"]),
        ([1, "1", 2.5], ["1_0", "1_1", "2.5"]),
        (pd.MultiIndex.from_tuples([("t", "x"), ("t", "y"), ("u", "")]), ["t_x", "t_y", "u"]),
    ],
)
def test_no_two_fields_share_a_name(question, columns, names, lazy):
    (size, expected), frame = EXPECTED[question], FRAME.set_axis(columns, axis=1)
    found = ask(dd.from_pandas(frame, npartitions=2) if lazy else frame, question, ci=0.9)
    found = found.compute() if lazy else found
    np.testing.assert_allclose(own(found, size, names), expected)
    shared = ask(FRAME, question, ci=0.9).drop(columns=[f"{size}_{name}" for name in "abc"])
    pd.testing.assert_frame_equal(found[shared.columns], shared, check_index_type=False)


def test_a_column_does_not_take_the_name_of_another_results_field():
    found = FRAME.set_axis(["before", "low", "c"], axis=1).cp.regimes(joint=True)
    np.testing.assert_allclose(own(found, "mean", ["before_", "low_", "c"]), MEANS)


@both
@pytest.mark.parametrize("correction", [None, "holm"])
def test_a_member_that_is_left_out_has_no_size(question, correction):
    size, expected = EXPECTED[question]
    frame = FRAME.assign(empty=np.nan, flat=2.0)[["empty", "a", "flat", "b", "c"]]
    with pytest.warns(ChangePointWarning, match="left out"):
        found = ask(frame, question, correction=correction)
    np.testing.assert_allclose(own(found, size), expected)
    assert np.isnan(own(found, size, ["empty", "flat"])).all()
    with pytest.warns(ChangePointWarning, match="left out"):
        found = ask(frame[["empty", "b"]], question, correction=correction)
    np.testing.assert_allclose(found[f"{size}_b"], found[size])


def test_a_member_has_no_size_where_it_has_no_values():
    frame = FRAME.assign(late=FRAME.c.where(YEARS > 1950))
    assert frame.cp.segment(joint=True).step_late.isna().tolist() == [True, False]
    means = frame.cp.regimes(joint=True).mean_late
    np.testing.assert_allclose(means, frame.late.groupby(np.arange(120) // 40).mean())


def test_a_regime_without_changes_has_each_members_mean():
    weak = pd.DataFrame(noise(120, 3) + 0.55 * after(120, 60), YEARS, list("abc"))
    pvalue = weak.cp.regimes(joint=True, correction="bonferroni").pvalue_series.iloc[0]
    long = pd.concat(
        {
            "weak": weak,
            "short": FRAME[:4],
            "quiet": weak.sample(frac=1, random_state=0).set_axis(YEARS),
        },
        names=["site"],
    )
    assert len(long.cp.regimes(joint=True, time="year", alpha=1.5 * pvalue).loc["weak"]) == 2
    found = long.cp.regimes(joint=True, time="year", alpha=1.5 * pvalue, correction="bonferroni")
    np.testing.assert_allclose(own(found, "mean"), long.groupby("site").mean())


@both
@pytest.mark.parametrize("correction", [None, "holm"])
@pytest.mark.parametrize("lazy", [False, True])
def test_xarray_gives_them_along_the_joint_dimension(question, correction, lazy):
    size, expected = EXPECTED[question]
    array = xr.DataArray(FRAME.rename_axis(columns="site")) * xr.DataArray([1, -2], dims="run")
    array = array.assign_coords(height=("site", [5, 6, 7])).assign_attrs(units="K")
    with never_compute():
        data = array.chunk(site=1, run=1) if lazy else array
        found = ask(data, question, joint="site", dim="year", correction=correction)
    sizes = found[f"{size}_site"]
    assert sizes.dims == ("run", "site", found[size].dims[-1])
    assert (sizes.chunks is not None) == lazy
    assert (sizes.units, list(sizes.site), list(sizes.height)) == ("K", list("abc"), [5, 6, 7])
    np.testing.assert_allclose(sizes[..., : len(expected)], [expected.T, -2 * expected.T])
    assert sizes[..., len(expected) :].isnull().all()


@both
def test_variables_and_awkward_dimensions(question):
    size, expected = EXPECTED[question]
    found = ask(FRAME.to_xarray(), question)[f"{size}_variable"]
    np.testing.assert_allclose(found.sel(variable=list("abc"))[:, : len(expected)], expected.T)
    array = xr.DataArray(FRAME.to_numpy(), dims=["time", "low"])
    found = ask(xr.Dataset({"u": array, "v": array}), question, joint="low", ci=0.9)
    assert found[f"{size}_low"].dims == found[size].dims
    np.testing.assert_allclose(found[f"{size}_low_"][1, :, : len(expected)], expected.T)
    assert ask(array[:, :1], question)[f"{size}_low_"].sizes["low"] == 1
