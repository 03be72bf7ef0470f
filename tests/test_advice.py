"""Provoke each message that gives advice, do what it says, and see that it helps.

The advice of `read` is followed in tests/io.
"""

import re
import shlex

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from samples import ar1, grid, noise

from cp_accessor import ChangePointWarning, plot_map, plot_panel, run_test
from cp_accessor.cli.main import main
from cp_accessor.methods.variance import ESTIMATORS

pytestmark = pytest.mark.usefixtures("in_a_folder")

N = 240
K, NOISE = np.arange(N), noise(N)
MONTHS = pd.date_range("1990", periods=N, freq="MS", name="time")
DAYS = pd.date_range("2000", periods=N, name="time")
UNEVEN = DAYS[0] + pd.to_timedelta(np.random.default_rng(0).permutation(7300)[:N], "D")


def table(values=NOISE, labels=MONTHS, **others):
    return pd.DataFrame({"v": values, **others}, pd.Index(labels, name="time")).sort_index()


PLAIN = table()
COUNTED = table(labels=K)
SEASONAL = table(NOISE + 5 * np.sin(K * np.pi / 6))
SPARSE = table(NOISE + 4 * np.sin(UNEVEN.day_of_year.to_numpy() / 58.1), UNEVEN)
GROWING = table(np.exp(K / 80 + 0.4 * np.sin(K * np.pi / 6) + 0.03 * NOISE))
RISING = table(NOISE + K / 20)
DRIFTING = table(NOISE.cumsum() + 0.3 * K)
STAIRS = table(NOISE + 9 * (K // 60 % 2))
EARLY_STEP = table(NOISE + 5 * (K > 60))
RED = table(ar1(N, 1, 0.7)[:, 0])
DRY = table(1.0 * (noise(N, seed=1) > 1.6 - K / 200))
DRIVEN = table(u=K + noise(N, seed=1))
LONG = pd.concat([PLAIN.assign(site="a"), table(noise(N, seed=1)).assign(site="b")])

#: The data, the flags that provoke a message, its advice, and the flags that follow the advice.
COMMANDS = [
    (SEASONAL, "", "with --season auto", "--season auto"),
    (SPARSE, "", "--season auto or", "--season auto"),
    (SPARSE, "", "or --season harmonic", "--season harmonic"),
    (SPARSE, "--season dayofyear", "use --season harmonic", "--season harmonic"),
    (SPARSE, "--season 12", "use --season harmonic", "--season harmonic"),
    (COUNTED, "--season month", "such as --season 12", "--season 12"),
    (COUNTED, "--season harmonic", "such as --season 12", "--season 12"),
    (COUNTED, "--slope --per decade", "such as --per 10", "--slope --per 10"),
    (GROWING, "--slope --season month", "Pass --log", "--slope --season month --log"),
    (RISING, "", "--classify tells", "--classify"),
    (DRIFTING, "--segment", "consider --kind slope", "--segment --kind slope"),
    (DRIFTING, "--segment", "or --trend", "--segment --trend"),
    (STAIRS, "--segment --max-changes 1", "raise --max-changes", "--segment --max-changes 3"),
    (
        SEASONAL,
        "--segment --kind season",
        "pass --season",
        "--segment --kind season --season month",
    ),
    (STAIRS, "--segment --min-obs 500", "A lower --min-obs", "--segment --min-obs 200"),
    (PLAIN, "--kind slope", "needs --segment", "--kind slope --segment"),
    (PLAIN, "--segment --kind slope --trend", "leave out --trend", "--segment --kind slope"),
    (EARLY_STEP, "--homogenize", "use --segment", "--segment"),
    (RED, "--method pettitt", "Use --calibration ar1", "--method pettitt --calibration ar1"),
    (
        PLAIN,
        "--method pettitt --trend",
        "--method self_normalized",
        "--method self_normalized --trend",
    ),
    (PLAIN, "--method cusum --weight 0.5", "--method darling_erdos", "--method darling_erdos"),
    (PLAIN, "--method mann_kendall", "--slope. For the", "--slope --calibration iid"),
    (PLAIN, "--calibration red --no-guard", "Leave out --no-guard", "--calibration red"),
    (DRY, "--slope", "Use --slope ols", "--slope ols"),
    (EARLY_STEP, "--monitor 2005", "Pass --history stable", "--monitor 2005 --history stable"),
    (RISING, "--monitor 2005", "--trend allows", "--monitor 2005 --trend"),
    (PLAIN, "--monitor 1980", "--monitor 1980 leaves no history", "--monitor 2000"),
    (PLAIN, "--monitor 2100", "Give the label that comes next", "--monitor 2010-01"),
    (PLAIN, "--monitor 01/02/2005", "--monitor 01/02/2005 is ambiguous", "--monitor 2005-02-01"),
    (SPARSE, "--monitor 2015 --season 12", "--season harmonic", "--monitor 2015 --season harmonic"),
    (
        SPARSE,
        "--monitor 2015 --season dayofyear",
        "--season harmonic",
        "--monitor 2015 --season harmonic",
    ),
    (
        table(labels=DAYS),
        "--monitor 2000-06 --season month",
        "--season harmonic",
        "--monitor 2000-06 --season harmonic",
    ),
    (LONG, "", "give --by site", "--by site"),
]


@pytest.fixture
def command(capsys):
    """Give all that the command prints, and its warnings and errors alone."""

    def run(line):
        main(shlex.split(line))
        out, err = capsys.readouterr()
        return out + err, err

    return run


@pytest.mark.parametrize(
    ("data", "first", "advice", "then"), COMMANDS, ids=[f"{c[1]}: {c[2]}" for c in COMMANDS]
)
def test_the_advice_of_the_command(command, data, first, advice, then):
    data.to_csv("a.csv")
    assert advice in command(f"a.csv {first}")[0]
    printed, complaints = command(f"a.csv {then} -o b.csv")
    assert advice not in printed
    assert complaints == ""
    result = pd.read_csv("b.csv")
    if "--segment" in then:  # its rows are changes
        assert not result.truncated.any()
    else:
        assert (result.status == "ok").all()
        assert (result.n_obs == N).all()


@pytest.mark.parametrize("name", ["a.csv", "a.nc"])
@pytest.mark.parametrize(
    "code",
    [-2147483647.0, 9.969209968386869e36, -99999.99, np.float32(9999999), np.float32(999.9)],
)
def test_a_code_can_be_named_as_the_warning_writes_it(command, name, code):
    values = np.where(K % 100 == 7, code, NOISE).astype(type(code))
    table(values).to_csv(name) if name == "a.csv" else table(values).to_xarray().to_netcdf(name)
    said = re.search(r"The value (\S+) .*--na-values", command(f"{name} --keep-codes")[1])
    assert command(f"{name} --keep-codes --na-values {said[1]} -o b.csv")[1] == ""
    assert pd.read_csv("b.csv").n_obs.item() == N - 3


def test_a_resumed_monitor_takes_the_new_values_and_its_old_settings(command):
    PLAIN[:200].to_csv("old.csv")
    PLAIN.to_csv("all.csv")
    command("old.csv --monitor 2000 -o state.parquet")
    assert "with --sel" in command("all.csv --resume state.parquet")[1]
    later = "all.csv --resume state.parquet --sel time=2006-09:"
    assert "leave it out" in command(f"{later} --alpha 0.1")[1].lower()
    assert command(f"{later} -o b.csv")[1] == ""
    assert pd.read_csv("b.csv").n_obs.item() == N


def test_the_command_writes_spans_of_time_in_days(command):
    spans = pd.timedelta_range("0D", periods=N, name="time")
    table(NOISE + 9 * (K > 60), spans).to_xarray().to_netcdf("a.nc")
    assert "61 days" in command("a.nc")[0]


ROWS = LONG.reset_index()
LAZY = dd.from_pandas(ROWS.drop(columns="time").assign(t=np.tile(K, 2)), 2).clear_divisions()
GRID = xr.DataArray(noise(N, 2), dims=["a", "b"], name="v")
DAY_FIRST = pd.Series(NOISE, MONTHS.strftime("%d/%m/%Y"))
WORDY = PLAIN.astype(object).assign(v=lambda t: t.v.where(K != 5, "broken"))

#: The data, the keywords of `test` that provoke an error, its advice, and the call that follows it.
REFUSALS = [
    (LONG, {}, "as by=", lambda d: d.cp.test(by="site")),
    (
        ROWS.assign(sent=ROWS.time),
        {"by": "site"},
        "with time=",
        lambda d: d.cp.test(by="site", time="time"),
    ),
    (GRID, {}, "with dim=", lambda d: d.cp.test(dim="a")),
    (
        DAY_FIRST,
        {},
        "dayfirst=",
        lambda d: d.set_axis(pd.to_datetime(d.index, dayfirst=True)).cp.test(),
    ),
    (
        pd.concat([PLAIN, PLAIN[:1].set_axis(pd.DatetimeIndex([None]))]),
        {},
        "Drop such rows",
        lambda d: d[d.index.notna()].cp.test(),
    ),
    (
        PLAIN,
        {"harmonics": 3, "season": "month"},
        "pass both",
        lambda d: d.cp.test(harmonics=3, season="harmonic"),
    ),
    (PLAIN, {"season": ["auto", "month"]}, "stands alone", lambda d: d.cp.test(season="auto")),
    (PLAIN, {"dim": "time"}, "use time=", lambda d: d.cp.test(time="time")),
    (PLAIN.v.to_xarray(), {"time": "time"}, "use dim=", lambda d: d.cp.test(dim="time")),
    (
        PLAIN.to_xarray(),
        {"columns": "v"},
        r"select variables with \[\]",
        lambda d: d["v"].cp.test(),
    ),
    (PLAIN.v + 1j, {}, "real part", lambda d: d.map(np.real).cp.test()),
    (
        PLAIN.v.to_xarray().astype(str).chunk(),
        {},
        r"astype\(float",
        lambda d: d.astype(float).cp.test(),
    ),
    (
        PLAIN.set_axis([f"week {k}" for k in K]),
        {},
        "Convert the labels to dates or numbers",
        lambda d: d.set_axis(K).cp.test(),
    ),
    (
        pd.concat([PLAIN, PLAIN[:1]]),
        {},
        "average the repeats",
        lambda d: d.groupby("time").mean().cp.test(),
    ),
    (
        LONG.set_index("site", append=True)
        .rename(lambda t: f"{t:%Y%m}", level=0)
        .rename_axis(["a", "b"]),
        {},
        "is time with time=, and the groups with by=",
        lambda d: d.cp.test(time="a", by="b"),
    ),
    (
        xr.DataTree.from_dict({"node": GRID.to_dataset()}),
        {},
        "with dim=",
        lambda d: d.cp.test(dim="a")["node"],
    ),
    (
        PLAIN,
        {"x": pd.Series(noise(N, seed=1), K, name="u")},
        "Give both the same labels",
        lambda d: d.cp.test(x=pd.Series(noise(N, seed=1), MONTHS, name="u")),
    ),
    (
        PLAIN,
        {"season": ["month", "harmonic"]},
        "choose one",
        lambda d: d.cp.test(season="harmonic"),
    ),
    (
        COUNTED.set_axis(1990 + K / 12),
        {"season": "month"},
        "season='harmonic' for decimal years",
        lambda d: d.cp.test(season="harmonic"),
    ),
    (LAZY, {"by": "site"}, "with time=", lambda d: d.cp.test(by="site", time="t").compute()),
]


@pytest.mark.parametrize(
    ("data", "keywords", "advice", "follow"), REFUSALS, ids=[case[2] for case in REFUSALS]
)
def test_the_advice_of_an_error(data, keywords, advice, follow):
    error = TypeError if keywords.keys() & {"dim", "time", "columns"} else ValueError
    with pytest.raises(error, match=advice):
        data.cp.test(**keywords)
    assert set(np.ravel(follow(data).n_obs)) == {N}


def line(x, intercept, slope):
    return intercept + slope * x


def errors(parameters, y, x):
    residuals = y - line(x, *parameters)
    return np.column_stack([residuals, residuals * x])


FITTED = {"x": "u", "p0": [0, 1]}
KNOWN = {"method": "cusum", "variance": 1}

#: A question, keywords that clash, the advice, and the keywords that follow it.
CLASHES = [
    ("segment", {"kind": "season", "season": "month", "trend": True}, "leave out trend=", "trend"),
    ("segment", {"kind": "slope", "joint": True}, "leave out kind=", "kind"),
    ("segment", {"n_changes": 1, "min_step": 0.5}, "no min_step=", "min_step"),
    ("segment", {"n_changes": 1, "correction": "holm"}, "no correction=", "correction"),
    ("segment", {"kind": "regression"}, "pass x=", {"x": "u"}),
    ("segment", {"kind": "slope", "min_size": 1}, "min_size of at least 2", {"min_size": 2}),
    ("segment", {"n_changes": 3, "min_size": 70}, "Lower n_changes", {"n_changes": 2}),
    ("segment", {"n_changes": 3, "min_size": 70}, "or min_size", {"min_size": 50}),
    ("fit", {"kind": "trend", "min_size": 9}, "leave out min_size=", "min_size"),
    ("test", {"method": "renyi", "trim": 200}, "a smaller trim", {"trim": "log"}),
    ("test", {"method": "cusum", "weight": 0.7}, "use method='renyi'", {"method": "renyi"}),
    ("test", {"method": "cusum", "weight": 0.5}, "such as trim=0.15", {"trim": 0.15}),
    ("test", {"method": "marked_residual"}, "pass x=", {"x": "u"}),
    ("test", {"method": "marked_residual"}, "or lags=", {"lags": 1}),
    ("test", {"trend": True, "calibration": "asymptotic"}, "'ar1'", {"calibration": "ar1"}),
    ("test", FITTED, "model= or moments=; pass one", {"model": line}),
    ("test", FITTED, "moments=; pass one", {"moments": errors}),
    ("test", FITTED | {"model": line, "moments": errors}, "model= or moments=, not both", "model"),
    ("test", FITTED | {"model": line, "moments": errors}, "not both", "moments"),
    ("test", {"x": "u", "model": line}, "model= and moments= need p0", {"p0": [0, 1]}),
    ("test", {"x": "u", "moments": errors}, "moments= need p0", {"p0": [0, 1]}),
    ("test", {"model": line, "p0": [0, 1]}, "model= needs covariates: pass x=", {"x": "u"}),
    ("test", {"model": line, "p0": [0, 1]}, "x= or lags=", {"lags": 1}),
    (
        "test",
        FITTED | {"method": "marked_residual", "model": line},
        "no model=",
        {"model": None, "p0": None},
    ),
    ("test", KNOWN | {"kernel": "parzen"}, "kernel= does not apply", "kernel"),
    *(
        (
            "test",
            KNOWN | {"calibration": "wild"},
            f"for variance, use .*'{way}'",
            {"calibration": way},
        )
        for way in ("ar1", "iid", "asymptotic")
    ),
    *(
        (
            "test",
            KNOWN | {"method": "renyi", "joint": True},
            f"Choose a variance from .*'{name}'",
            {"variance": name},
        )
        for name in ESTIMATORS
    ),
    ("test", {"method": "end_of_sample"}, "needs start=", {"start": "2009-07"}),
    (
        "test",
        {"method": "marked_residual", "lags": 3, "marks": "all"},
        "Pass fewer",
        {"lags": 2},
    ),
    (
        "test",
        {"method": "marked_residual", "lags": 1, "marks": "all", "kind": "cvm"},
        "is for 'ks'",
        {"kind": "ks"},
    ),
    (
        "test",
        {"method": ["renyi", "snht"], "joint": True},
        "by itself",
        {"method": "renyi"},
    ),
]


@pytest.mark.parametrize(
    ("question", "keywords", "advice", "remedy"), CLASHES, ids=[case[2] for case in CLASHES]
)
def test_the_advice_on_keywords_that_clash(question, keywords, advice, remedy):
    cycle = np.where(K > 120, 6, 2) * np.sin(K * np.pi / 6) * (keywords.get("kind") == "season")
    ask = getattr(table(NOISE + 5 * (K > 120) + cycle, u=noise(N, seed=1)).cp, question)
    with pytest.raises(ValueError, match=advice):
        ask(**keywords)
    if isinstance(remedy, str):
        followed = {name: value for name, value in keywords.items() if name != remedy}
    else:
        followed = keywords | remedy
    assert len(ask(**followed)) > 0


@pytest.mark.parametrize("axis", [0, 1])
def test_unknown_chunk_sizes_are_computed(axis):
    values = da.from_array(noise(N, 3), 60)
    values = da.compress(da.ones(values.shape[axis], dtype=bool, chunks=60), values, axis)
    assert np.isnan(values.shape[axis])
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        run_test(values)
    assert run_test(values.compute_chunk_sizes()).n_obs.compute().tolist() == [N] * 3


def test_words_among_numbers_are_coerced():
    with pytest.raises((TypeError, ValueError), match="errors='coerce'"):
        WORDY.v.cp.test()
    assert pd.to_numeric(WORDY.v, errors="coerce").cp.test().n_obs.item() == N - 1


def test_a_covariate_that_trends_is_allowed_for():
    with pytest.warns(ChangePointWarning, match="default method with trend=True"):
        DRIVEN.cp.test("cusum", x="u")
    assert DRIVEN.cp.test(x="u", trend=True).n_obs.item() == N


def test_dry_months_stay_dry():
    rain = np.maximum(3 + 2 * noise(N, 1) + 0.2 * noise(N, 5, seed=1), 0)
    rain[:120, 0] *= 2
    network = pd.DataFrame(rain, MONTHS, list("abcde"))
    with pytest.warns(ChangePointWarning, match="pass kind='multiplicative'"):
        network.cp.homogenize()
    adjusted = network.cp.homogenize(kind="multiplicative").data
    np.testing.assert_array_equal(np.sign(adjusted), np.sign(rain))
    assert adjusted.a[:120].sum() == pytest.approx(rain[:120, 0].sum() / 2, rel=0.1)


def test_a_code_that_is_replaced_by_nan_leaves_the_right_means():
    coded = EARLY_STEP.mask(table(K % 100 == 7), 1e20)
    with pytest.warns(ChangePointWarning, match="replace it by NaN first"):
        coded.cp.test()
    result = coded.replace(1e20, np.nan).cp.test()
    assert result.step.item() == pytest.approx(5, abs=0.5)


def test_a_cycle_within_the_week():
    weekly = table(NOISE + 5 * (DAYS.day_of_week > 4), DAYS)
    with pytest.warns(ChangePointWarning, match="use season='dayofweek'"):
        weekly.cp.test(season="week")
    assert not weekly.cp.test(season="dayofweek").significant.item()


@pytest.mark.parametrize("annual", ["harmonic", "month"])
def test_cycles_with_too_many_means(annual):
    hours = pd.date_range("2000", periods=3 * 8760, freq="h")
    hourly = table(noise(len(hours)), hours)
    with pytest.raises(ValueError, match=f"For the year, use .*'{annual}'"):
        hourly.cp.test(season=[168, "dayofyear"])
    assert hourly.cp.test(season=[168, annual]).n_obs.item() == len(hours)


def test_a_cycle_with_too_many_terms_to_follow():
    days = pd.date_range("2000", periods=1460)
    daily = table(
        noise(1460) + np.where(days.year > 2001, 6, 2) * np.sin(days.day_of_year / 58.1), days
    )
    with pytest.raises(ValueError, match="Use season='harmonic'"):
        daily.cp.segment(kind="season", season="dayofyear")
    assert len(daily.cp.segment(kind="season", season="harmonic")) > 0


def test_a_record_that_is_too_long_for_the_exact_search():
    steps = np.arange(300_000)
    long = table(noise(len(steps)) + 3 * (steps // 100_000 % 2), steps)
    with pytest.raises(ValueError, match="Leave out n_changes= and pass max_changes="):
        long.cp.segment(n_changes=2)
    found = long.cp.segment(max_changes=2).first_after
    np.testing.assert_allclose(found, [100_000, 200_000], atol=10)


@pytest.mark.parametrize("season", ["month", 4])
def test_groups_that_share_no_grid(season):
    weeks = (pd.date_range("2000", periods=N, freq=day) for day in ("W-MON", "W-THU"))
    long = pd.concat(table(labels=labels, site=labels.freqstr) for labels in weeks)
    with pytest.raises(ValueError, match="Name the calendar's cycles, or give one period alone"):
        long.cp.test(by="site", season=[4, "month"])
    assert long.cp.test(by="site", season=season).n_obs.tolist() == [N, N]


PAIR = table(u=noise(N, seed=1))
ZONED = PLAIN.tz_localize("Europe/Berlin")

#: The whole record, its last part as it is refused, the advice, and that part as advised.
RESUMED = [
    (PAIR, PAIR[["v"]][200:], "Add those as NaN", lambda new: new.assign(u=np.nan)),
    (
        PLAIN,
        PLAIN[200:].set_axis(K[200:]),
        "labels of the same kind",
        lambda new: new.set_axis(MONTHS[200:]),
    ),
    (
        ZONED,
        ZONED[200:].tz_convert("UTC"),
        "with tz_convert",
        lambda new: new.tz_convert("Europe/Berlin"),
    ),
    (PLAIN, PLAIN[190:], "only the values after that", lambda new: new[10:]),
]


@pytest.mark.parametrize(("whole", "new", "advice", "mend"), RESUMED, ids=[c[2] for c in RESUMED])
def test_the_advice_on_resuming(whole, new, advice, mend):
    earlier = whole[:200].cp.monitor("2005", season="month")
    with pytest.raises(ValueError, match=advice):
        new.cp.monitor(resume=earlier)
    assert mend(new).cp.monitor(resume=earlier).n_obs["v"] == N


def test_a_series_is_dropped_from_a_monitor_or_gets_its_own():
    earlier = PAIR[:200].cp.monitor("2005")
    with pytest.raises(ValueError, match="drop them from that result"):
        PLAIN[200:].cp.monitor(resume=earlier)
    assert PLAIN[200:].cp.monitor(resume=earlier.drop("u")).n_obs.item() == N
    with pytest.raises(ValueError, match="a call of its own, with its history"):
        PAIR[200:].cp.monitor(resume=earlier.drop("u"))
    assert PAIR[["u"]].cp.monitor("2005").n_obs.item() == N


def test_a_monitor_without_a_start_takes_all_as_its_history():
    with pytest.raises(ValueError, match="Leave it out to take all values"):
        PLAIN.cp.monitor("2100")
    assert PLAIN.cp.monitor().n_history.item() == N


def test_a_saved_monitor_is_loaded_before_it_is_resumed():
    PLAIN[:200].cp.monitor("2005").to_parquet("state.parquet")
    with pytest.raises((TypeError, ValueError), match=r"pandas\.read_parquet"):
        PLAIN[200:].cp.monitor(resume="state.parquet")
    assert PLAIN[200:].cp.monitor(resume=pd.read_parquet("state.parquet")).n_obs.item() == N


NETWORK = pd.DataFrame(
    noise(N, 1) + 0.2 * noise(N, 6, seed=1), MONTHS, pd.Index(list("abcdef"), name="site")
)
NETWORK.iloc[:120, 0] += 3
STATIONS = NETWORK.stack().rename("v")
DEGREES = dict(zip(NETWORK, range(6), strict=True))
FIELD = STATIONS.to_xarray()
LEVELS = FIELD.expand_dims(level=[1, 2])

#: A network that is refused, its keywords, the advice, and the call that follows it.
NETWORKS = [
    (
        STATIONS.reset_index().assign(w=lambda t: 2 * t.v),
        {"by": "site"},
        "Name one with columns=",
        lambda d: d.cp.homogenize(by="site", columns="v"),
    ),
    (xr.Dataset({"v": FIELD, "w": FIELD}), {}, r"with \[\]", lambda d: d["v"].cp.homogenize()),
    (LEVELS, {}, "Select one value", lambda d: d.sel(level=1).cp.homogenize()),
    (
        FIELD.coarsen(site=3).construct(site=("y", "x")).drop_vars("site"),
        {},
        "join them with stack",
        lambda d: d.stack(cell=["y", "x"]).cp.homogenize(),
    ),
    (
        xr.DataTree.from_dict({"node": FIELD.to_dataset()}),
        {},
        "a variable of one node",
        lambda d: d["node"]["v"].cp.homogenize(),
    ),
    (
        NETWORK,
        {"lat": range(6)},
        "both lat= and lon=",
        lambda d: d.cp.homogenize(lat=range(6), lon=range(6)),
    ),
    (
        NETWORK,
        {"lat": "lat", "lon": "lon"},
        "a Series or dict by station",
        lambda d: d.cp.homogenize(lat=DEGREES, lon=DEGREES),
    ),
    (
        NETWORK,
        {"breaks": ["2000-01"]},
        "their dates, such as",
        lambda d: d.cp.homogenize(breaks={"a": ["2000-01"]}),
    ),
]


@pytest.mark.parametrize(
    ("data", "keywords", "advice", "follow"), NETWORKS, ids=[case[2] for case in NETWORKS]
)
def test_the_advice_on_a_network(data, keywords, advice, follow):
    with pytest.raises((TypeError, ValueError), match=advice):
        data.cp.homogenize(**keywords)
    assert len(follow(data).breaks) == 1


@pytest.mark.parametrize(
    ("data", "advice", "flags"),
    [
        (xr.Dataset({"v": FIELD, "w": FIELD}), "Choose it with --var", "--var v"),
        (LEVELS, "with --sel", "--sel level=1"),
    ],
)
def test_the_advice_of_the_command_on_a_network(command, data, advice, flags):
    data.to_netcdf("a.nc")
    assert advice in command("a.nc --homogenize")[1]
    assert command(f"a.nc --homogenize {flags} -o b.nc")[1] == ""
    adjusted = xr.load_dataset("b.nc").v.sel(site="a").squeeze()
    assert adjusted[:120].mean() == pytest.approx(NETWORK.a[:120].mean() - 3, abs=0.2)


def test_a_grid_mapping_that_cannot_be_read_is_left_out():
    pytest.importorskip("cartopy")
    data = grid().rename(lat="y", lon="x").assign_attrs(grid_mapping="crs")
    result = data.assign_coords(crs=((), 0, {"grid_mapping_name": "unheard_of"})).cp.test()
    with pytest.raises(ValueError, match="Pass projection=False"):
        plot_map(result)
    ax = np.ravel(plot_map(result, "step", projection=False))[0]
    assert (ax.get_xlim(), ax.get_ylim()) == ((-0.5, 4.5), (-0.5, 3.5))


MANY = pd.DataFrame(noise(N, 20), MONTHS)
RUNS = grid().expand_dims(run=range(30))
POINTS = grid().stack(point=["lat", "lon"]).reset_index("point").rename(lat="p", lon="q")

#: A picture that is refused, the advice, and the call that follows it.
PICTURES = [
    (lambda: MANY.cp.plot(), "Choose some with columns=", lambda: MANY.cp.plot(columns=[0, 1])),
    (lambda: MANY.cp.plot(), "result with plot_panel", lambda: plot_panel(MANY.cp.test())),
    (lambda: grid().cp.plot(), "or plot_map", lambda: plot_map(grid().cp.test())),
    (
        lambda: plot_map(MANY.cp.test()),
        "for frames use plot_panel",
        lambda: plot_panel(MANY.cp.test()),
    ),
    (
        lambda: plot_map(RUNS.cp.test()),
        "some with sel",
        lambda: plot_map(RUNS.cp.test().sel(run=[0, 1])),
    ),
    (lambda: plot_map(RUNS.cp.test()), "or use plot_panel", lambda: plot_panel(RUNS.cp.test())),
    (
        lambda: plot_map(POINTS.cp.test()),
        "with x= and y=",
        lambda: plot_map(POINTS.cp.test(), x="q", y="p"),
    ),
]


@pytest.mark.parametrize(("draw", "advice", "follow"), PICTURES, ids=[c[1] for c in PICTURES])
def test_the_advice_on_a_picture(draw, advice, follow):
    with pytest.raises((TypeError, ValueError), match=advice):
        draw()
    assert np.ravel(follow())[0].has_data()


@pytest.mark.slow
def test_the_advice_on_a_client():
    expected = LONG.cp.test(by="site").pvalue.tolist()
    wide = LONG.pivot(columns="site", values="v")
    array, lazy = LONG.set_index("site", append=True).v.to_xarray(), dd.from_pandas(ROWS, 2)
    with pytest.raises(ValueError, match="start one first"):
        wide.cp.test(client=True)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=1, processes=False, scheduler_kwargs={"dashboard": False}, **local
        ) as cluster,
        Client(cluster) as client,
    ):
        with pytest.raises(TypeError, match=r"chunk\(\), and compute the lazy result"):
            array.cp.test(client=client)
        with pytest.raises((TypeError, ValueError), match=r"long table as a dask\.dataframe"):
            ROWS.cp.test(by="site", client=client)
        with pytest.raises((TypeError, ValueError), match="runs on the active scheduler"):
            lazy.cp.test(by="site", client=client)
        for follow in (
            lambda: wide.cp.test(client=True),
            lambda: array.chunk().cp.test().compute(),
            lambda: lazy.cp.test(by="site").compute().sort_index(),
        ):
            before = cluster.scheduler.n_tasks
            np.testing.assert_allclose(follow().pvalue, expected)
            assert cluster.scheduler.n_tasks > before
