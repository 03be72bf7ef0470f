"""Awkward input, for every method in the registry. A new method joins by being registered."""

import datetime
import tracemalloc
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import never_compute, noise, step

import cp_accessor
from cp_accessor import ChangePointWarning, run_test
from cp_accessor.methods.registry import every_method
from cp_accessor.questions.classify import Classify

cp_accessor.register("contract_user", lambda x: np.abs(np.cumsum(x - x.mean()))[:-1])


class Case:
    """A method, with the arguments that it cannot do without."""

    compared = ("statistic", "pvalue", "position", "step", "lag1", "n_obs")

    def __init__(self, name, method=None, **fixed):
        self.name, self.method, self.fixed = name, method or every_method()[name], fixed
        self.dated = "start" in self.method.defaults

    def arguments(self, labels):
        given = {"rng": 0, "n_resamples": 199} | self.fixed
        if self.method.needs.covariates == "own":
            given["lags"] = 1
        if self.dated:
            given["start"] = sorted(labels)[len(labels) * 9 // 10]
        return given

    def without_lags(self, n):
        """Own lags would explain some of these series entirely."""
        return {"lags": 0, "x": noise(n, seed=1)} if self.method.needs.covariates == "own" else {}

    def __call__(self, obj, labels=None, **more):
        if labels is None:
            labels = obj.index if hasattr(obj, "index") else obj["time"].to_index()
        return self.ask(obj, **(self.arguments(labels) | more))

    def ask(self, obj, **arguments):
        return obj.cp.test(self.name, **arguments)

    def numbers(self, obj, **more):
        result = self(obj, **more)
        columns = [np.ravel(np.asarray(result[name].astype(float))) for name in self.compared]
        return np.array(columns).T


class Classifying(Case):
    compared = ("pvalue_abrupt", "pvalue", "position", "step", "slope_after", "n_obs")

    def arguments(self, labels):
        return {}

    def ask(self, obj, lags=0, **arguments):
        return obj.cp.classify(**arguments)


TESTS = {name: Case(name) for name in every_method()}
TESTS["red"] = Case("self_normalized", calibration="red")
CASES = TESTS | {"classify": Classifying("classify", Classify.method)}
of_test = pytest.mark.parametrize("case", TESTS, indirect=True)  # what only `test` has


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


@pytest.mark.slow
def test_every_kind_of_missing_value_in_every_container(case):
    x = step()
    x[[0, 7, 40]] = np.nan
    expected = case.numbers(pd.Series(x))
    assert expected[0, -1] == (54 if "lags" in case.arguments(range(60)) else 57)
    array = xr.DataArray(x, dims="time")
    for obj in (
        pd.DataFrame({"a": x}),
        pd.Series(x, dtype="Float64"),
        pd.Series(x, dtype="float64[pyarrow]"),
        pd.Series([pd.NA if np.isnan(v) else v for v in x]),
        array,
        array.chunk(time=13),
        array.to_dataset(name="a"),
    ):
        np.testing.assert_allclose(case.numbers(obj), expected, rtol=1e-12)
    assert case(pd.Series(x), nan_policy="propagate").status.item() == "missing"
    with pytest.raises(ValueError, match="missing values"):
        case(pd.Series(x), nan_policy="raise")


@of_test
@pytest.mark.filterwarnings("ignore:The data are autocorrelated")
def test_masked_arrays(case):
    x = np.where(np.arange(60) % 20, step(), np.nan)
    masked, expected = np.ma.masked_equal(np.nan_to_num(x, nan=-5), -5), case(pd.Series(x)).pvalue
    for plain in (masked, da.from_array(masked, chunks=20)):
        assert (
            float(run_test(plain, case.name, **case.arguments(range(60))).pvalue) == expected.item()
        )


def test_a_gap_across_the_change_gives_labels_of_valid_values(case):
    series = pd.Series(step() + 5 * (np.arange(60) >= 30), range(1900, 1960))
    series.iloc[27:34] = np.nan
    row = case(series).iloc[0]
    assert series[[row.last_before, row.first_after]].notna().all()
    assert row.position == row.first_after - 1900
    if case.method.of_level:
        assert (row.last_before, row.first_after) == (1926, 1934)


def test_untestable_series_say_why_and_leave_the_others_alone(case):
    frame = pd.DataFrame({"step": step(), "empty": np.nan, "one": np.nan, "three": np.nan})
    frame.loc[:0, "one"], frame.loc[:2, "three"] = 1.0, [1.0, 2.0, 4.0]
    frame = frame.assign(
        ones=1.0, tenths=0.1, up=frame.step.mask(frame.index == 5, np.inf), down=-np.inf
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = case(frame)
    one = "empty" if "lags" in case.arguments(range(60)) else "too_short"
    assert result.status.tolist() == [
        "ok",
        "empty",
        one,
        "too_short",
        *["constant"] * 2,
        *["infinite"] * 2,
    ]
    assert result.iloc[1:][[*case.compared[:3], "first_after"]].isna().all(axis=None)
    assert result.significant.dtype == bool
    assert not result.significant.iloc[1:].any()
    np.testing.assert_array_equal(case.numbers(frame)[0], case.numbers(frame.step)[0])


def test_empty_chunks_and_no_series(case):
    array = xr.DataArray(np.column_stack([np.full((60, 9), np.nan), step()]), dims=["time", "cell"])
    assert case(array.chunk(cell=3)).status.values.tolist() == [1] * 9 + [0]
    assert case(array.isel(cell=slice(0, 0))).sizes == {"cell": 0}
    none = case(pd.DataFrame(index=range(60)))
    assert (len(none), list(none)) == (0, list(case(pd.Series(step()))))


def test_a_noiseless_step(case):
    series = pd.Series([500] * 22 + [1100] * 13)
    if case.dated:  # subsampling needs a longer record to get below 5%
        row = case(pd.Series([500] * 200 + [1100] * 13), start=200).iloc[0]
        assert (row.significant, row.position) == (True, 200)
        return
    row = case(series, **case.without_lags(35)).iloc[0]
    assert (row.significant, row.position, row.step) == (True, 22, pytest.approx(600))
    assert row.pvalue > 0


@pytest.mark.parametrize(
    "values",
    [
        np.arange(60) % 2,
        np.where(noise(60) > 1.3, 7.0, 0.0),
        noise(60) > 0,
        (noise(60) * 50).clip(-128, 127).astype(np.int8),
        (noise(60) * 1e18).astype(np.int64),
        step() * 1e200,
    ],
    ids=["alternating", "mostly zeros", "bool", "int8", "int64", "1e200"],
)
def test_discrete_and_extreme_data(case, values):
    row = case(pd.Series(values), **case.without_lags(60)).iloc[0]
    assert row.status == "ok"
    assert 0 < row.pvalue <= 1
    assert np.isfinite(row.step) or row["shape"] == "none"


def test_values_at_the_ends_of_the_floats_are_not_tested(case):
    frame = pd.DataFrame({"huge": 1e308 + 1e306 * noise(60), "tiny": 1e-320 * noise(60)})
    assert case(frame, **case.without_lags(60)).status.tolist() == ["infinite", "constant"]


def test_units_do_not_matter(case):
    expected = case(pd.Series(step())).iloc[0]
    variants = [step() * 1e-12, step() * 1e12, step() + 1e8, (step() + 1e4).astype(np.float32)]
    variants.append(-step())
    for values in variants:
        row = case(pd.Series(values)).iloc[0]
        assert np.log(row.pvalue) == pytest.approx(np.log(expected.pvalue), abs=0.02)
        if (
            case.method.needs.covariates != "own" or values[0] * step()[0] > 0
        ):  # its marks are one-sided
            assert row.position == expected.position


@pytest.mark.slow
def test_time_order_does_not_matter(case):
    series = pd.Series(step(), pd.date_range("2000", periods=60, name="time"))
    for other in (series[::-1], series.sample(frac=1, random_state=0)):
        pd.testing.assert_frame_equal(case(other), case(series))
        xr.testing.assert_identical(case(other.to_xarray().chunk(time=7)), case(series.to_xarray()))


def test_repeated_and_missing_labels(case):
    with pytest.raises(ValueError, match=r"1905 is repeated.*by="):
        case(pd.Series(step(), [*range(1900, 1959), 1905]))
    with pytest.raises(ValueError, match=r"position 59 is missing.*by="):
        case(pd.Series(step(), [*range(59), np.nan]), range(60))


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2021-03-27 00:00:00.000000001", periods=60, freq="h", tz="Europe/Berlin"),
        pd.period_range("2000-01", periods=60, freq="M"),
        pd.Index(np.arange(60) + 2**60),
        pd.timedelta_range(0, periods=60, freq="90s"),
        xr.date_range("0001-01-01", periods=60, freq="30D", calendar="360_day"),
        pd.date_range("2300", periods=60, freq="YS", unit="s"),
    ],
    ids=["zone", "period", "integer", "timedelta", "cftime", "far"],
)
def test_labels_keep_their_type(case, labels):
    result = case(pd.DataFrame({"a": step(), "none": np.nan}, labels))
    position = result.position.iloc[0]
    assert (result.last_before.iloc[0], result.first_after.iloc[0]) == (
        labels[position - 1],
        labels[position],
    )
    assert result.first_after.dtype == ("Int64" if labels.dtype.kind == "i" else labels.dtype)
    assert pd.isna(result.first_after.iloc[1])


def test_dates_as_text_are_read_as_dates(case):
    dates = pd.date_range("1999-12-10", periods=60)
    expected = case(pd.Series(step(), dates)).first_after.item()
    for labels in (
        dates.date,
        *(dates.strftime(f) for f in ("%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%b %d, %Y")),
    ):
        assert case(pd.Series(step(), labels)[::-1], dates).first_after.item() == expected
    with pytest.raises(ValueError, match="ambiguous"):
        case(
            pd.Series(step(), pd.date_range("2000", periods=60, freq="MS").strftime("%d/%m/%Y")),
            dates,
        )
    with pytest.raises(ValueError, match="'week 0' is text"):
        case(pd.Series(step(), [f"week {i}" for i in range(60)]), dates)


def test_text_and_date_columns(case):
    frame = pd.DataFrame({"a": step(), "text": step().astype(str), "note": "x"}, range(1900, 1960))
    frame = frame.assign(day=datetime.date(2000, 1, 1), mixed=[*"1" * 59, "n/a"]).rename_axis(
        "year"
    )
    with pytest.warns(ChangePointWarning, match=r"'mixed'.*'n/a'"):
        result = case(frame)
    assert result.index.tolist() == ["a", "text"]
    assert result.pvalue["a"] == pytest.approx(result.pvalue["text"])
    assert result.attrs["skipped"] == ["note", "day", "mixed"]
    with pytest.raises(ValueError, match=r"'mixed'.*'n/a'"):
        case(frame, columns="mixed")


def test_helper_variables_of_a_dataset_are_left_out(case):
    dataset = xr.Dataset(
        {
            "a": ("time", step(), {"grid_mapping": "crs"}),
            "edges": (("time", "two"), noise(60, 2)),
            "crs": 0,
        },
        {"time": ("time", np.arange(60), {"bounds": "edges"})},
    )
    result = case(dataset)
    assert (result["variable"].values.tolist(), result.attrs["skipped"]) == (["a"], "edges, crs")


@pytest.mark.parametrize("code", [-999, -9999, 1e20])
@pytest.mark.slow
def test_a_missing_value_code_warns_once(case, code):
    values = np.tile(step()[:, None], 4).astype(np.float32)
    values[[3, 17, 44]] = code
    for obj in (pd.DataFrame(values), xr.DataArray(values, dims=["time", "cell"]).chunk(cell=1)):
        with pytest.warns(ChangePointWarning, match="missing-value code") as caught:
            case.numbers(obj)
        assert len([w for w in caught if "code" in str(w.message)]) == 1


def test_duplicate_and_multiindex_columns(case):
    values = np.column_stack([step(0), step(1), step(2)])
    for columns in (
        pd.Index(["a", "a", "b"], name="site"),
        pd.MultiIndex.from_arrays([[*"aab"], [1, 2, 1]], names=["p", "q"]),
    ):
        result = case(pd.DataFrame(values, columns=columns))
        pd.testing.assert_index_equal(result.index, columns)
        assert result.step.nunique() == 3


def test_memory_layout_and_chunks_do_not_matter(case):
    values = noise(60, 3, 5) + 2 * (np.arange(60) >= 30)[:, None, None]
    values[5, 1, 2] = np.nan
    array = xr.DataArray(values, dims=["time", "y", "x"])
    expected, original = case(array), values.copy()
    values.flags.writeable = False
    layouts = [
        array.transpose(*dims).copy(data=array.transpose(*dims).values.copy())
        for dims in (("y", "time", "x"), ("y", "x", "time"))
    ]
    layouts += [
        array.copy(data=v)
        for v in (
            values,
            values.astype(">f8"),
            np.asfortranarray(values),
            values.repeat(2, axis=2)[..., ::2],
        )
    ]
    for other in layouts:
        xr.testing.assert_identical(case(other), expected)
    with never_compute():
        lazy = case(array.chunk(time=7, y=2, x=3))
    assert all(variable.chunks for variable in lazy.values())
    xr.testing.assert_identical(lazy.compute(), expected)
    np.testing.assert_array_equal(values, original)


@pytest.mark.slow
def test_covariates_are_aligned_and_dropped_jointly(case):
    y, x = pd.Series(step()), pd.Series(noise(70, seed=5), range(5, 75)).drop(20)
    y[33] = np.nan
    both = pd.DataFrame({"y": y, "x": x}).dropna()
    aligned = case(y, x=x[::-1], lags=0).iloc[0]
    dropped = case(both, y.index, columns="y", x="x", lags=0).iloc[0]
    assert (aligned.n_obs, aligned.first_after) == (53, dropped.first_after)
    assert aligned.pvalue == pytest.approx(dropped.pvalue)
    assert case(y, x=[x, 2 * x + 1], lags=0).status.item() == "singular"


@pytest.mark.slow
def test_a_long_series_needs_no_square_array(case):
    series = pd.Series(noise(200_000))
    options = (
        {"start": 199_990}
        if case.dated
        else {"calibration": "wild", "n_resamples": 1}
        if case.method.foreign
        else {}
    )
    if (case.method.needs.longest or np.inf) < len(series):
        with pytest.raises(ValueError, match="limited to"):
            case(series)
        return
    tracemalloc.start()
    status = case(series, **options).status.item()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert status == "ok"
    assert peak < 400 * series.nbytes


def test_bad_arguments_fail_at_the_call(case):
    lazy = xr.DataArray(step(), dims="time").chunk()
    with never_compute():
        with pytest.raises(ValueError, match="alpha must be a number between 0 and 1"):
            case(lazy, alpha=5)
        with pytest.raises(TypeError, match="complex"):
            case(lazy + 1j)
        with pytest.raises(
            TypeError, match="Did you mean 'alpha'" if case.name in TESTS else "alhpa"
        ):
            case(lazy, alhpa=0.1)
        with pytest.raises(ValueError, match="Unknown calibration"):
            case(lazy, calibration="magic")
        if "trim" in case.method.defaults:
            with pytest.raises(ValueError, match="trim"):
                case(lazy, trim=31)


@pytest.mark.slow
def test_every_calibration_finds_a_large_step_and_bounds_its_date(case):
    series = pd.Series(noise(120) + 4 * (np.arange(120) >= (108 if case.dated else 60)))
    for calibration in case.method.calibrations:
        row = case(series, calibration=calibration, ci=0.95, **case.without_lags(120)).iloc[0]
        assert (row.significant, row.get("calibration", calibration)) == (True, calibration)
        assert row.ci_start <= row.last_before <= row.ci_end < row.ci_start + 30


@of_test
def test_path_lies_on_the_time_axis(case):
    series = pd.Series(step(), pd.RangeIndex(1900, 1960, name="time")).mask(
        lambda s: s.index == 1910
    )
    given = {k: v for k, v in case.arguments(series.index).items() if k in ("lags", "start")}
    path = series.cp.path(case.name, **given)
    pd.testing.assert_index_equal(path.index, series.index)
    assert path[[1910, 1959]].isna().all()
    np.testing.assert_array_equal(
        series.to_xarray().chunk(time=9).cp.path(case.name, **given), path
    )
    statistic = case(series).statistic.item()
    spread = {"rescaled_variance": np.var(np.append(path.dropna(), 0))}.get(case.name, path.sum())
    summaries = [
        path.max(),
        spread,
        max(path.max(), 0) - min(path.min(), 0),
        path.dropna().iloc[-1],
    ]
    assert np.isclose(summaries, statistic).any()


# The questions whose results have a row for each regime or value share the inputs, but not `Case`.

PIECES = {
    "regimes": ("regimes", {}),
    "exact": ("regimes", {"n_changes": 1}),
    "lines": ("regimes", {"kind": "slope"}),
    "regression": ("regimes", {"kind": "regression", "x": noise(60, seed=9)}),
    "fit": ("fit", {}),
    "shape": ("fit", {"kind": "classify"}),
    "line": ("fit", {"kind": "trend"}),
}


@pytest.fixture(params=PIECES)
def levels(request):
    """Gives the means of the regimes, or the fitted values, without the missing ones."""
    question, fixed = PIECES[request.param]

    def levels(obj, **more):
        result = getattr(obj.cp, question)(**fixed | more)
        values = np.ravel(result["mean" if question == "regimes" else "fitted"])
        return values[~np.isnan(values)]

    return levels


@pytest.mark.slow
def test_pieces_with_every_kind_of_missing_value(levels):
    x = np.where(np.isin(np.arange(60), [0, 7, 29, 30]), np.nan, step())
    expected, array = levels(pd.Series(x)), xr.DataArray(x, dims="time")
    for obj in (
        pd.DataFrame({"a": x, "empty": np.nan, "note": "x"}),
        pd.DataFrame({"a": x.astype(">f8")}),
        pd.Series(x, dtype="Float64"),
        pd.Series(x, dtype="float64[pyarrow]"),
        array.chunk(time=13),
        xr.Dataset({"a": array, "crs": 0}),
    ):
        np.testing.assert_allclose(levels(obj), expected, rtol=1e-9)


def test_pieces_beside_untestable_series(levels):
    frame = pd.DataFrame({"a": step(), "tenths": 0.1, "up": np.append(step()[1:], np.inf)})
    frame["three"], alone = pd.Series([1.0, 2, 4]), levels(frame.a)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Some series were not tested")  # a fit has no status
        assert np.isin(alone.round(9), levels(frame).round(9)).all()
    np.testing.assert_allclose(levels(frame.tenths), 0.1)


def test_pieces_of_no_series():
    none = pd.DataFrame(index=range(60))
    assert (len(none.cp.regimes()), none.cp.fit().shape) == (0, (60, 0))


def test_pieces_follow_the_units(levels):
    expected = levels(pd.Series(step()))
    for factor, offset in ((1e-12, 0), (1e12, 0), (-1, 0), (1, 1e8), (1e200, 0)):
        found = (levels(pd.Series(step() * factor + offset)) - offset) / factor
        np.testing.assert_allclose(found, expected, atol=1e-5)
    single = levels(pd.Series(step() + 1e4, dtype="float32"))
    np.testing.assert_allclose(single - 1e4, expected, atol=0.01)


def test_pieces_of_discrete_data(levels):
    for values in (np.arange(60) % 2, np.where(noise(60) > 1.3, 7, 0), noise(60) > 0):
        found = levels(pd.Series(values))
        assert -1 <= found.min() <= found.max() <= values.max() + 1


@pytest.mark.slow
def test_pieces_on_every_kind_of_label(levels):
    expected = levels(pd.Series(step()))
    for labels in (
        pd.date_range("2021-03-27", periods=60, freq="h", tz="Europe/Berlin"),
        pd.period_range("2000-01", periods=60, freq="D"),
        pd.timedelta_range(0, periods=60, freq="90s"),
        xr.date_range("0001-01-01", periods=60, freq="30D", calendar="360_day"),
        pd.date_range("2300", periods=60, unit="s"),
        pd.date_range("1999-12-10", periods=60).strftime("%d.%m.%Y"),
    ):
        np.testing.assert_allclose(levels(pd.Series(step(), labels)), expected, atol=0.02)
    with pytest.raises(ValueError, match=r"1905 is repeated.*by="):
        levels(pd.Series(step(), [*range(1900, 1959), 1905]))


def test_pieces_of_duplicate_and_multiindex_columns(levels):
    frame = pd.DataFrame(np.column_stack([step(0), step(1), step(2)]))
    for columns in (list("aab"), pd.MultiIndex.from_arrays([[*"aab"], [1, 2, 1]])):
        np.testing.assert_array_equal(levels(frame.set_axis(columns, axis=1)), levels(frame))


def test_pieces_warn_of_codes_and_refuse_bad_arguments(levels):
    with pytest.warns(ChangePointWarning, match="missing-value code"):
        levels(pd.Series(step()).mask(np.arange(60) % 20 == 3, -9999))
    lazy = xr.DataArray(step(), dims="time").chunk()
    with never_compute():
        with pytest.raises(ValueError, match="alpha must be"):
            levels(lazy, alpha=5)
        with pytest.raises(TypeError, match="complex"):
            levels(lazy + 1j)
        with pytest.raises(TypeError, match="Did you mean 'alpha'"):
            levels(lazy, alhpa=0.1)
