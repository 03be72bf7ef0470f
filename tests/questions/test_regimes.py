"""`regimes`, and the exact partitions, against other libraries and plain arithmetic."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import ruptures
import statsmodels.api as sm
import xarray as xr
from samples import DATA, ar1, needs_data, never_compute, noise

import cp_accessor
from cp_accessor import ChangePointWarning

MONTHS = pd.date_range("2000", periods=120, freq="MS", name="time")
WIDE = pd.DataFrame(20 + noise(120, 3), MONTHS, pd.Index(list("abc"), name="site"))
WIDE["c"] = 20 + noise(120, seed=1)
WIDE.iloc[60:, 0] += 8
WIDE.iloc[40:, 1] -= 8
WIDE.iloc[[0, 7, 60, 119], 0] = np.nan
X = pd.Series(noise(120, seed=3), MONTHS, name="x")
OPTIONS = [
    {"ci": 0.9, "correction": "holm"},
    {"kind": "slope", "log": True, "ci": 0.9},
    {"n_changes": 2, "min_size": 10},
    {"kind": "regression", "x": X, "ci": 0.9},
    {"kind": "season", "season": "harmonic"},
]


def for_grid(options):
    return options | ({"x": X.to_xarray()} if "x" in options else {})


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize(("n_changes", "min_size"), [(1, 2), (3, 1), (4, 2), (3, 9)])
def test_n_changes_is_the_partition_of_ruptures(n_changes, min_size, joint):
    values = ar1(50, 3, 0.5, seed=n_changes) * [1, 2, 0.5]
    values[17, 1] += 30  # least squares keep a wild value
    found = pd.DataFrame(values).cp.segment(n_changes=n_changes, min_size=min_size, joint=joint)
    for name, signal in ({"joint": values} if joint else dict(enumerate(values.T))).items():
        search = ruptures.Dynp("l2", min_size=min_size, jump=1).fit(signal)
        assert found.position[name].tolist() == search.predict(n_changes)[:-1]


#: From strucchange 1.5-3: b <- breakpoints(y ~ x, h = min_size); coef(b, breaks = n_changes).
STRUCCHANGE = [
    (
        ["infl", "unemp"],
        20,
        [58, 100],
        [[8.34693501, -1.09015294], [21.06204192, -1.7802], [3.59047393, -0.11632386]],
    ),
    (
        ["tbilrate", "infl", "unemp"],
        30,
        [79, 109, 157],
        [
            [4.26454919, 0.4446540245, -0.251497564],
            [4.34385460, 0.3874273884, 0.417910898],
            [9.67723226, 0.5540329882, -1.012306008],
            [9.24193412, 0.0523688478, -1.211672002],
        ],
    ),
    (
        ["tbilrate", "infl", "unemp"],
        10,
        [87, 98, 109, 131, 168],
        [
            [3.59370001, 0.5490812283, -0.183370079],
            [25.88995550, 0.1558437291, -1.721775670],
            [3.57193311, 0.1730049643, 0.556389333],
            [14.03872200, 0.0800200233, -1.295548243],
            [7.58218798, 0.1467725722, -0.611551325],
            [7.68435797, 0.0503234788, -0.974552501],
        ],
    ),
]


@pytest.mark.parametrize(("names", "min_size", "breaks", "coefficients"), STRUCCHANGE)
def test_a_regression_has_the_breaks_and_coefficients_of_strucchange(
    names, min_size, breaks, coefficients
):
    data, (y, *x) = sm.datasets.macrodata.load_pandas().data, names
    asked = {"kind": "regression", "x": x, "n_changes": len(breaks), "min_size": min_size}
    assert data.cp.segment(columns=y, **asked).position.tolist() == breaks
    found = data.cp.regimes(columns=y, **asked)[["intercept", *(f"coef_{name}" for name in x)]]
    np.testing.assert_allclose(found, coefficients, rtol=1e-6)


def test_regimes_describe_the_values_between_the_changes():
    result, changes = WIDE.cp.regimes(ci=0.95), WIDE.cp.segment()
    assert result.index.tolist() == [("a", 0), ("a", 1), ("b", 0), ("b", 1), ("c", 0)]
    assert result.start.xs(1, level="regime").tolist() == changes.first_after.tolist()
    for (site, _), row in result.iterrows():
        values = WIDE[site][row.start : row.end].dropna()
        assert (values.index[0], values.index[-1], len(values)) == (row.start, row.end, row.n_obs)
        assert (row["mean"], row["std"]) == pytest.approx((values.mean(), values.std()))
        assert 1.5 < (row.mean_high - row["mean"]) / values.sem() < 4


@pytest.mark.parametrize("season", [None, 4])
def test_wild_values_add_no_line_to_the_pieces(season):
    series = pd.Series(noise(60) + 8 * (np.arange(60) >= 30))
    series[[10, 45]] = 40, -30
    result, fit = (ask(kind="slope", season=season) for ask in (series.cp.regimes, series.cp.fit))
    assert result.n_obs.tolist() == [30, 30]
    line = fit.fitted - fit.seasonal
    np.testing.assert_allclose(result.slope, line.diff()[[5, 35]])
    np.testing.assert_allclose(fit.seasonal[4:], fit.seasonal[:-4], atol=1e-9)


@pytest.mark.parametrize("kind", ["level", "slope", "distribution"])
def test_a_noiseless_step(kind):
    assert pd.Series([500] * 35 + [1100] * 25).cp.regimes(kind=kind).n_obs.tolist() == [35, 25]


def test_growth_is_in_percent_a_year():
    series = pd.Series(1.1 ** (np.arange(120) / 12) * np.exp(0.01 * noise(120)), MONTHS)
    (row,) = series.cp.regimes(kind="slope", log=True, ci=0.99).itertuples()
    assert 9.5 < row.percent_low < 10 < row.percent_high < 10.5


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.slow
def test_every_container_gives_the_same_regimes(options, tmp_path):
    expected = WIDE.cp.regimes(**options)
    long = WIDE.melt(ignore_index=False).dropna().reset_index().sample(frac=1, random_state=0)
    long.index = np.arange(len(long)) % 50
    array = xr.DataArray(WIDE).T[:, ::-1].chunk(time=50, site=2)
    with never_compute():
        table = dd.from_pandas(long, 2, sort=False).cp.regimes(by="site", **options)
        lazy = array.cp.regimes(**for_grid(options))
    for found in (long.cp.regimes(by="site", **options), table.compute().sort_index()):
        pd.testing.assert_frame_equal(found, expected, check_index_type=False)
    cells = lazy.compute()
    np.testing.assert_allclose(cells["mean"].to_series().dropna(), expected["mean"])
    assert cells.n_regimes.values.tolist() == expected.groupby("site").size().tolist()
    cells.to_netcdf(tmp_path / "r.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "r.nc"), cells)
    expected.to_parquet(tmp_path / "r.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "r.parquet"), expected)


def test_joint_changes_are_those_of_all_columns():
    first, second = WIDE.cp.segment(joint=True).position
    assert first == 40
    assert second in (60, 61)  # the column that moves has no value at 60
    assert WIDE.cp.regimes(joint=True).n_obs.tolist() == [40, second - 40, 120 - second]
    with pytest.warns(ChangePointWarning, match="empty, too short or constant were left out"):
        WIDE.assign(d=np.nan).cp.fit(joint=True)
    with pytest.raises(ValueError, match="at least one series"):
        xr.DataArray(WIDE)[:, :0].cp.segment(joint="site")


@pytest.mark.parametrize("question", ["segment", "regimes", "fit"])
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_changes": 70}, "do not fit into 120"),
        ({"n_changes": -1}, "n_changes"),
        ({"min_size": 61}, "do not fit into 120"),
        ({"n_changes": 1, "correction": "holm"}, "takes no correction"),
        ({"kind": "regression"}, "needs covariates"),
        ({"kind": "season"}, "needs a cycle"),
        ({"kind": "slope", "joint": "site"}, "changes in level"),
    ],
)
def test_an_impossible_request_is_refused_at_the_call(question, options, words):
    with never_compute(), pytest.raises(ValueError, match=words):
        getattr(xr.DataArray(WIDE).chunk().cp, question)(**options)


@needs_data
def test_regimes_and_growth_join_on_to_the_rows_of_retail():
    retail, keys = pd.read_parquet(DATA / "retail.parquet"), ["state", "industry"]
    ask = {"by": keys, "kind": "slope", "season": "month", "log": True}
    regimes = retail.cp.regimes(**ask)[["start", "end", "percent"]]
    joined = retail.join(retail.cp.fit(**ask)).join(regimes, on=[*keys, "regime"])
    assert joined.notna().all(axis=None)
    assert joined.month.between(joined.start, joined.end).all()
    assert 3 < joined.percent.median() < 8


@needs_data
def test_a_journal_table_of_the_colorado():
    flow = cp_accessor.read(
        DATA / "colorado_monthly.csv", sel="time=:2020-09", resample="YS-OCT", how="sum"
    )
    table = flow.cp.trend(per="decade")[["slope", "slope_low", "slope_high", "percent", "pvalue"]]
    table = table.join(flow.cp.test().query("significant")[["first_after", "step"]])
    assert table.index.tolist() == list(flow)
    assert table.iloc[:, :5].notna().all(axis=None)
    assert (table.step.dropna() < 0).mean() > 0.5


def test_wild_values_count_in_no_size():
    series = pd.Series(noise(60) + 3 * (np.arange(60) >= 30))
    series[[10, 45]] = 40, -30
    steps = [ask().step.item() for ask in (series.cp.test, series.cp.classify, series.cp.segment)]
    assert steps == pytest.approx([steps[0]] * 3) and abs(steps[0] - 3) < 0.6


def test_a_joint_search_goes_on_without_an_empty_column():
    frame = pd.DataFrame(noise(80, 3) + 3 * (np.arange(80) >= 30)[:, None]).assign(empty=np.nan)
    with pytest.warns(UserWarning, match="left out"):
        found, fit = frame.cp.segment(joint=True), frame.cp.fit(joint=True)
    assert found.position.tolist() == [30]
    assert fit.fitted.isna().all().tolist() == [False, False, False, True]


def test_a_regression_regime_has_the_mean_of_its_values():
    x = pd.Series(np.linspace(0, 9, 120) + noise(120, seed=1), name="x")
    y = noise(120) + x * np.where(np.arange(120) < 80, 1, 3)
    found = y.cp.regimes(kind="regression", x=x, ci=0.9)
    np.testing.assert_allclose(found["mean"], [y[:80].mean(), y[80:].mean()])
    assert (found.mean_high - found["mean"]).between(0.1, 0.6).all()


def test_the_exact_search_in_pieces_equals_that_at_once(monkeypatch):
    frame = pd.DataFrame(ar1(90, 5, 0.5)).mask(noise(90, 5, seed=1) > 1.2)
    at_once = frame.cp.segment(n_changes=4)
    monkeypatch.setattr("cp_accessor.model.segments._WORK_AT_ONCE", 5000)
    monkeypatch.setattr("cp_accessor.model.segments._ENTRIES_AT_ONCE", 800)
    pd.testing.assert_frame_equal(frame.cp.segment(n_changes=4), at_once, check_exact=True)
