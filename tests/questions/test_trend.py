"""Trends against the textbook, against all pairs, and against the truth."""

import tracemalloc
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pymannkendall as mk
import pytest
import statsmodels.api as sm
import xarray as xr
from samples import DATA, ar1, assert_same, grid, needs_data, never_compute, noise
from scipy import stats

from cp_accessor import EVIDENCE, ChangePointWarning
from cp_accessor.containers.request import Request
from cp_accessor.questions.trend import Trend
from cp_accessor.series.prepare import prepare
from cp_accessor.series.slab import Clock, Slab

both = pytest.mark.parametrize("method", ["sen", "ols"])
ignore_ties = pytest.mark.filterwarnings("ignore:So many values are equal")
MONTHS = pd.date_range("1991", periods=120, freq="MS")
BOUNDED = ["slope", "slope_low", "slope_high"]


def one(values, index=None, *args, **kwargs):
    return pd.Series(values, index).cp.trend(*args, **kwargs).iloc[0]


def close(found, expected, rtol=1e-8):
    np.testing.assert_allclose(np.asarray(found, float), expected, rtol=rtol, atol=1e-12)


def rising(n=60, seed=0):
    return noise(n, seed=seed) + np.linspace(0, 2, n)


@ignore_ties
@pytest.mark.parametrize("n", [10, 11, 57, 130, 700])
def test_sen_equals_the_median_of_all_pairs(n):
    rng, even = np.random.default_rng(n), np.arange(n) * 1.0
    for t in (even, np.cumsum(rng.exponential(size=n))):
        for y in (
            rng.normal(size=n) + t / n,
            rng.standard_cauchy(n),
            rng.poisson(2 + 3 * t / n),
            rng.gamma(1, size=n) * (even % 4 == 1),
            even // 3,
            np.where(even == 4, 1e9, 0.5 * t),
            np.exp(20 * t / t[-1]),
        ):
            line = stats.theilslopes(y, t, 0.9)
            found = one(y, t, calibration="iid", ci=0.9)
            close(found[BOUNDED], [line.slope, line.low_slope, line.high_slope])
            close(found.initial, line.intercept + line.slope * t[0], 1e-6)
            close(found.total, line.slope * np.ptp(t))


@ignore_ties
@pytest.mark.parametrize("decimals", [9, 0])
def test_textbook_calibrations_equal_pymannkendall(decimals):
    for y in (ar1(120, 4, 0.6) + np.linspace(0, 1, 120)[:, None]).round(decimals).T:
        for found, theirs in (
            (one(y, calibration="iid"), mk.original_test(y)),
            (one(y, calibration="hamed_rao"), mk.hamed_rao_modification_test(y)),
            (one(y, MONTHS, calibration="iid", season="month"), mk.seasonal_test(y)),
        ):
            expected = [theirs.slope, theirs.p, theirs.z, theirs.Tau]
            close(found[["slope", "pvalue", "statistic", "tau"]], expected, 1e-6)


@pytest.mark.parametrize("n", [40, 1200])
def test_least_squares_equals_scipy(n):
    t, y = np.cumsum(1 + noise(n, seed=1) ** 2), rising(n)
    found, line = one(y, t, "ols", calibration="iid"), stats.linregress(t, y)
    reach = stats.t.ppf(0.975, n - 2) * line.stderr
    close(found[BOUNDED], line.slope + np.array([0, -reach, reach]))
    close(found[["pvalue", "tau"]], [line.pvalue, stats.kendalltau(t, y)[0]])
    close(found.initial, line.intercept + line.slope * t[0])
    close(found.percent, 100 * line.slope / y.mean())


def test_least_squares_with_a_season_and_a_covariate_is_the_joint_fit():
    x, t = rising(120, 1), np.arange(120) / 12
    y = rising(120) + 2 * x + 3 * np.sin(MONTHS.month)
    y = np.where(noise(120, seed=2) > 1.3, np.nan, y)
    frame = pd.DataFrame({"y": y, "x": x}, MONTHS)
    found = frame.cp.trend("ols", calibration="iid", season="month", x="x").iloc[0]
    design = np.column_stack([t, x, np.eye(12)[MONTHS.month - 1]])
    fit = sm.OLS(y, design, missing="drop").fit()
    close(found[[*BOUNDED, "pvalue"]], [fit.params[0], *fit.conf_int()[0], fit.pvalues[0]])
    sen = frame.cp.trend(season="month", x="x").iloc[0]
    assert sen.slope_low < 0.2 < sen.slope_high < 0.4  # without x it would be 0.6


@both
@pytest.mark.parametrize("phi", [0, 0.8])
def test_false_trends_and_coverage(method, phi):
    gaussian = ar1(100, 1500, phi)
    for values in (gaussian, np.exp(gaussian)):
        assert 0.025 < pd.DataFrame(values).cp.trend(method).significant.mean() < 0.07
    found = pd.DataFrame(gaussian + np.arange(100)[:, None]).cp.trend(method)
    assert 0.93 < ((found.slope_low < 1) & (found.slope_high > 1)).mean() < 0.975


@both
@pytest.mark.parametrize("calibration", ["ar1", "red"])
@ignore_ties
def test_pvalue_interval_and_evidence_agree(method, calibration):
    values = ar1(60, 300, 0.4) + np.outer(np.arange(60), np.linspace(-0.12, 0.12, 300))
    frame = pd.DataFrame(np.hstack([values, values.round()]))
    found = frame.cp.trend(method, 0.1, calibration, 0.9)
    assert (found.significant == (found.slope_low * found.slope_high > 0)).all()
    assert found.slope.between(found.slope_low, found.slope_high).all()
    for correction in (None, "fdr_bh"):
        ask = {"method": method, "alpha": 0.1, "correction": correction}
        fast, slow = (frame.cp.trend(calibration=c, **ask).significant for c in ("ar1", "red"))
        evidence = frame.cp.trend(calibration="iid", **ask).evidence
        assert set(evidence) == set(EVIDENCE)
        assert (evidence == np.where(slow, "clear", np.where(fast, "possible", "none"))).all()


@pytest.mark.parametrize("size", [12, 1000])
def test_sen_finds_a_rise_of_any_shape(size):
    t = np.linspace(0, 1, 100)[:, None]
    for shape in (t > 0.5, np.exp(5 * t - 5), np.maximum(2 * t - 1, 0)):
        found = pd.DataFrame(ar1(100, 40, 0.3) + size * shape).cp.trend()
        assert found.significant.mean() > 0.95
        assert (found.significant == (found.slope_low > 0)).all()


def test_sen_ignores_wild_values():
    clean = rising(100)
    wild = np.where(np.isin(np.arange(100), [2, 5, 40]), 1e4, clean)
    assert one(wild).significant
    close(one(wild).slope, one(clean).slope, 0.25)


def test_a_trend_that_ties_hide_is_said():
    events = 1.0 * (noise(300) > np.linspace(2.5, 0.3, 300))
    with pytest.warns(ChangePointWarning, match="exactly 0.*method='ols'"):
        assert one(events).slope == 0
    assert one(events, None, "ols").significant


@pytest.mark.parametrize(
    ("labels", "per", "expected"),
    [
        (pd.date_range("1950", periods=30, freq="YS"), None, 1),
        (pd.period_range("1950", periods=30, freq="M"), "decade", 120),
        (pd.date_range("1950", periods=30, freq="h", tz="Europe/Paris"), "day", 24),
        (xr.date_range("2300", periods=30, freq="D", calendar="360_day"), "year", 360),
        (pd.to_timedelta(range(30), "D"), None, 1),
        (pd.to_timedelta(range(30), "D"), "year", 365.25),
        (pd.RangeIndex(1950, 2010, 2), "decade", 5),
        (pd.RangeIndex(30), 7, 7),
    ],
)
def test_the_slopes_unit(labels, per, expected):
    found = one(np.arange(30.0), labels, per=per)
    close(found[[*BOUNDED, "total"]], [expected] * 3 + [29], 1e-6)
    assert (found.start, found.end) == (labels[0], labels[-1])


@both
def test_growth_in_percent(method):
    growing = 5 * 1.03 ** (np.arange(120) / 12) * (2 + np.sin(MONTHS.month))
    found = one(growing, MONTHS, method, season="month", log=True, per="decade")
    close(found[["percent", "percent_low", "percent_high"]], 100 * (1.03**10 - 1), 1e-6)
    below = one(rising() - 10, None, method)
    assert below.percent_low < below.percent < below.percent_high < 0 < below.slope


@pytest.mark.parametrize(
    ("method", "season"), [("sen", None), ("sen", "month"), ("sen", "harmonic"), ("ols", "month")]
)
@pytest.mark.slow
def test_every_container_gives_the_same(method, season):
    values = noise(120, 11) + np.linspace(0, 1, 120)[:, None]
    values[:, 3:][noise(120, 8, seed=1) > 1.2] = np.nan
    values[:7, 4] = np.nan
    wide = pd.DataFrame(values, MONTHS.rename("time"), pd.Index(list("abcdefghijk"), name="site"))
    ask = {"method": method, "season": season, "per": "decade"}
    expected = wide.cp.trend(**ask)
    assert_same(wide.e.dropna().cp.trend(**ask), expected.loc[["e"]].rename_axis(None))
    assert_same(wide.sample(frac=1, random_state=0).astype("Float64").cp.trend(**ask), expected)
    long = wide.melt(ignore_index=False).dropna().reset_index()
    assert_same(long.cp.trend(by="site", **ask), expected)
    array = xr.DataArray(wide, attrs={"units": "K"})
    with never_compute():
        lazy = array.T.chunk(time=50, site=3).cp.trend(**ask)
        rows = dd.from_pandas(long, 2).cp.trend(by="site", time="time", **ask)
    xr.testing.assert_allclose(lazy.compute(), array.cp.trend(**ask), rtol=1e-9)
    assert (lazy.slope.units, lazy.percent.units) == ("K (10 year)-1", "% (10 year)-1")
    for name in (*BOUNDED, "pvalue", "initial"):
        close(lazy[name], expected[name])
    if season is None:
        close(rows.compute().sort_index().slope, expected.slope)


def test_corrected_results_are_lazy_and_can_be_stored(tmp_path):
    data = xr.Dataset({"a": grid(calendar="noleap"), "b": -grid(seed=1, calendar="noleap")})
    with never_compute():
        lazy = data.chunk(lat=1).cp.trend(correction="holm")
    lazy.to_netcdf(tmp_path / "trend.nc")
    stored = xr.load_dataset(tmp_path / "trend.nc")
    xr.testing.assert_allclose(stored, data.cp.trend(correction="holm"))
    assert stored.evidence.flag_meanings.split() == list(EVIDENCE)
    tree = xr.DataTree.from_dict({"run": data}).cp.trend(per="decade")
    close(tree["run"].slope, 10 * stored.slope)
    table = pd.DataFrame({"a": rising(120)}, MONTHS).cp.trend()
    table.to_parquet(tmp_path / "trend.parquet")
    assert_same(pd.read_parquet(tmp_path / "trend.parquet"), table)


@both
def test_untestable_series_say_why(method):
    good = rising()
    frame = pd.DataFrame({"ok": good, "empty": np.nan, "constant": 0.1})
    frame["too_short"] = frame.ok.where(frame.index < 3)
    frame["infinite"] = frame.ok.where(frame.index != 3, np.inf)
    found = frame.cp.trend(method)
    assert list(found.status) == list(frame)
    assert found.slope[1:].isna().all()
    assert (found.evidence[1:] == "none").all()
    assert_same(found[:1], frame[["ok"]].cp.trend(method))
    assert frame[["empty"]].cp.trend(method).status.item() == "empty"
    assert frame[[]].cp.trend(method).empty
    assert one(good, None, method, x=pd.Series(np.arange(60.0))).status == "singular"


@both
def test_units_do_not_matter(method):
    y = rising()
    expected = one(y, None, method)
    for factor, shift in ((1e-12, 0), (1e12, 0), (-1, 0), (1, 1e8)):
        found = one(y * factor + shift, None, method)
        close([found.slope / factor, found.pvalue], [expected.slope, expected.pvalue], 1e-5)


@both
@ignore_ties
def test_discrete_values(method):
    for values in (np.arange(60) % 2 == 0, np.arange(60) == 7, np.repeat([500, 1100], [22, 13])):
        found = one(values, None, method)
        assert 0 < found.pvalue <= 1
        assert found.slope_low <= found.slope <= found.slope_high


@both
def test_a_long_series_needs_little_memory(method):
    one(rising(2000), None, method)
    series = pd.Series(rising(200_000))
    tracemalloc.start()
    found = series.cp.trend(method).iloc[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60 * series.nbytes
    close(found.total, 2, 0.02)


@both
def test_the_fitted_line_runs_from_initial_through_gaps(method):
    t, values = np.arange(60.0) ** 1.5, np.column_stack([rising(), rising(seed=1), np.zeros(60)])
    values[:5, 1] = values[20:30, 1] = np.nan
    frame = pd.DataFrame(values, t)
    found = frame.cp.trend(method)
    (question,) = Request.of(frame, Trend, {"method": method, "per": None}).questions
    slab = Slab(values, Clock(elapsed=t[:, None]))
    with np.errstate(all="ignore"):
        line = question.fitted(slab, prepare(slab, question.plan.recipe))
    close(line, found.initial.values + found.slope.values * (t[:, None] - found.start.values))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "theil"}, "sen"),
        ({"method": "ols", "calibration": "hamed_rao"}, "calibration for ols"),
        ({"per": "century"}, "decade"),
        ({"per": 0}, "above 0"),
        ({"per": "decade"}, "needs dates or years"),
        ({"ci": 95}, "between 0 and 1"),
    ],
)
def test_bad_arguments_fail_at_the_call(arguments, message):
    with never_compute(), pytest.raises(ValueError, match=message):
        xr.DataArray(rising(), dims="time").chunk().cp.trend(**arguments)


@pytest.mark.parametrize("name", ["mann_kendall", "Mann-Kendall", "sen"])
def test_a_trend_test_by_name_points_to_trend(name):
    with pytest.raises(ValueError, match=r"\.cp\.trend\(\)"):
        pd.Series(rising()).cp.test(name)


@needs_data
def test_the_colorado_table():
    monthly = pd.read_csv(DATA / "colorado_monthly.csv", index_col=0, parse_dates=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ChangePointWarning)
        table = monthly.resample("YS-OCT").sum(min_count=12).cp.trend(per="decade")
    assert table[[*BOUNDED, "percent", "pvalue"]].notna().all(axis=None)
    assert -3 < table.percent["LeesFerry"] < -1
