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
from samples import ar1, noise

from cp_accessor import ChangePointWarning, run_test
from cp_accessor.cli.main import main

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
    (LAZY, {"by": "site"}, "with time=", lambda d: d.cp.test(by="site", time="t").compute()),
]


@pytest.mark.parametrize(
    ("data", "keywords", "advice", "follow"), REFUSALS, ids=[case[2] for case in REFUSALS]
)
def test_the_advice_of_an_error(data, keywords, advice, follow):
    with pytest.raises(ValueError, match=advice):
        data.cp.test(**keywords)
    assert set(np.ravel(follow(data).n_obs)) == {N}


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
