"""`read(resample=)` has the periods of pandas, heeds time bounds, and hides no code."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import noise

from cp_accessor import ChangePointWarning, read
from cp_accessor.cli.main import main

pytestmark = pytest.mark.usefixtures("in_a_folder")

DAYS = pd.date_range("2001-01-03", "2004-03-20", name="time")
FLOW = pd.DataFrame({"v": np.exp(3 + noise(len(DAYS)) / 3).round(2)}, DAYS)


@pytest.mark.parametrize("rule", ["W", "W-SUN", "W-WED", "2W", "YE-SEP", "QE-NOV", "ME", "5D"])
def test_a_frequency_means_what_it_does_in_pandas(rule):
    table = FLOW.set_axis(DAYS + pd.Timedelta(hours=9))
    table.to_parquet("a.parquet")
    found = read("a.parquet", resample=rule, min_coverage=0)
    np.testing.assert_allclose(found, table.resample(rule).mean())
    firsts = DAYS.to_series().resample(rule).first()
    assert list(found.index[1:]) == list(firsts[1:])


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("America/Sao_Paulo", "2017-10-10"),  # midnight is skipped on the 15th
        ("America/Sao_Paulo", "2017-10-15 01:00"),
        ("America/Havana", "2017-11-01"),  # and here it comes twice, on the 5th
    ],
)
@pytest.mark.parametrize("rule", ["D", "W-SAT", "h"])
def test_a_zone_may_skip_or_repeat_midnight(zone, start, rule):
    times = pd.date_range(start, periods=24 * 20, freq="h", tz=zone, name="time")
    table = pd.DataFrame({"v": noise(len(times))}, times)
    table.to_parquet("a.parquet")
    found = read("a.parquet", resample=rule, how="sum", min_coverage=0)
    key = times if rule == "h" else times.tz_localize(None).to_period(rule)
    np.testing.assert_allclose(found, table.groupby(key).sum())
    assert list(found.index[1:]) == list(times.to_series().groupby(key).first()[1:])


def test_a_day_without_a_midnight_can_be_selected():
    times = pd.date_range("2017-10-10", periods=240, freq="h", tz="America/Sao_Paulo", name="time")
    pd.DataFrame({"v": 1.0}, times).to_parquet("a.parquet")
    assert len(read("a.parquet", sel="time=2017-10-15")) == 23
    assert len(read("a.parquet", sel={"time": slice(times[5].tz_convert("UTC"), None)})) == 235


def test_the_weeks_of_a_model_calendar():
    days = xr.date_range("2001", periods=70, calendar="noleap", use_cftime=True)
    xr.Dataset({"v": ("time", np.arange(70) // 7)}, {"time": days}).to_netcdf("a.nc")
    with pytest.raises(ValueError, match=r"noleap calendar.*resample='7D'"):
        read("a.nc", resample="W")
    np.testing.assert_array_equal(read("a.nc", resample="7D").v, range(10))


def test_a_monitor_that_named_its_weeks_by_their_first_day_resumes():
    FLOW[:"2003-06-29"].to_csv("a.csv")  # to a Sunday
    FLOW["2003-06-30":"2003-07-13"].to_csv("b.csv")
    assert main(["a.csv", "--resample", "W", "--monitor", "2003", "-o", "w.parquet"]) == 0
    state = pd.read_parquet("w.parquet")
    state.attrs["read"] = json.dumps({"resample": "W-MON", "how": "mean", "min_coverage": 0.8})
    state.to_parquet("old.parquet")
    for name in ("w.parquet", "old.parquet"):
        assert main(["b.csv", "--resume", name, "-o", "out.csv"]) == 0
        assert pd.read_csv("out.csv").last_seen.item() == "2003-07-07"


def stamped_at_the_end(units, calendar, edges, bounds="span"):
    time = {"units": f"{units} since 2000-01-01", "calendar": calendar}
    # Bounds with a usual name and units of their own need no attribute that points to them.
    own, time = (time, time) if bounds.startswith("time_") else ({}, time | {"bounds": bounds})
    variables = {
        "v": ("time", np.arange(48.0) // 12),
        bounds: (("time", "two"), np.c_[edges[:-1], edges[1:]], own),
    }
    return xr.Dataset(variables, {"time": ("time", edges[1:], time)})


@pytest.mark.parametrize(
    "data",
    [
        stamped_at_the_end("days", "360_day", 30.0 * np.arange(49)),
        stamped_at_the_end("months", "standard", np.arange(49.0)),
        stamped_at_the_end("days", "360_day", 30.0 * np.arange(49), "time_bnds"),
        stamped_at_the_end("days", "360_day", 30.0 * np.arange(49), "time_bounds"),
    ],
)
def test_a_value_belongs_to_the_period_of_its_bounds(data):
    data.isel(time=slice(20)).to_netcdf("a.nc")
    data.isel(time=slice(20, None)).to_netcdf("b.nc")
    sums = read("*.nc", columns="v", sel="time=2001:", resample="YS", how="sum").v
    assert sums.values.tolist() == [12, 24, 36]
    assert sums.time.dt.year.values.tolist() == [2001, 2002, 2003]


def test_members_of_other_calendars_share_their_months():
    for first, calendar in enumerate(["noleap", "360_day", "standard"], 2000):
        days = xr.date_range(f"{first}", "2006", calendar=calendar, use_cftime=True)[:-1]
        xr.Dataset({"v": ("time", days.year * 1.0)}, {"time": days}).to_netcdf(f"{calendar}.nc")
    with pytest.raises(ValueError, match="members=True, resample='MS'"):
        read("*.nc")
    months = read("*.nc", members=True, resample="MS", sel="time=2002:2003").v
    assert (months == months.time.dt.year).sum() == months.size == 3 * 24
    pairs = read("*.nc", members=True, resample="2YS", min_coverage=0, how="max").v
    assert pairs.sel(member="360_day").values.tolist() == [2001, 2003, 2005]


@pytest.mark.parametrize(
    ("freq", "units", "summed"),
    [
        ("D", "mm", "mm"),
        ("D", "mm d-1", "mm"),
        ("D", "kg m-2 s-1", "kg m-2 s-1 day"),
        ("6h", "mm/h", "mm/h (6 hour)"),
    ],
)
def test_a_sum_has_its_own_units_and_no_stale_range(freq, units, summed):
    times = pd.date_range("2001", "2001-03-31 23:00", freq=freq)
    attrs = {"units": units, "valid_range": [0.0, 2.0], "actual_range": [1.0, 1.0]}
    xr.DataArray(np.ones(len(times)), {"time": times}, name="v", attrs=attrs).to_netcdf("a.nc")
    sums = read("a.nc", resample="MS", how="sum", keep_codes=True)
    assert sums.v.attrs == {"units": summed, "resampled": "sum", "cell_methods": "time: sum"}


def test_a_monitor_with_the_earlier_units_of_a_summed_rate_resumes():
    sums = FLOW.v.to_xarray().assign_attrs(units="mm/day, summed")
    state = sums[:900].cp.monitor("2003")
    assert sums[900:].assign_attrs(units="mm").cp.monitor(resume=state).n_obs == len(DAYS)
    with pytest.raises(ValueError, match="units"):
        sums[900:].assign_attrs(units="m").cp.monitor(resume=state)


@pytest.mark.parametrize(("code", "every"), [(-1, 9), (9999, 9), (1e20, 2000), (2147483647, 9)])
@pytest.mark.parametrize("form", ["wide", "long", "grid"])
def test_a_code_is_named_before_a_mean_hides_it(code, every, form):
    gappy = FLOW.mask(np.arange(len(DAYS))[:, None] % every == 5)
    coded, options = gappy.fillna(code), {"resample": "MS", "min_coverage": 0}
    if form == "grid":
        coded.astype("float32").to_xarray().to_netcdf("a")
    elif form == "long":
        pd.concat([(1000 * FLOW).assign(site="big"), coded.assign(site="small")]).to_csv("a")
    else:
        coded.to_csv("a")
    with pytest.warns(ChangePointWarning, match="in 'v'.*na_values=") as said:
        np.asarray(read("a", **options).v)
    advised = str(said[0].message).split("na_values=")[1].rstrip(".")
    means = read(Path("a"), na_values=float(advised), **options).v[-39:]
    np.testing.assert_allclose(means, gappy.v.resample("MS").mean(), rtol=1e-6)
