"""What is guessed of a file is checked, and the advice of each refusal works."""

import ast
import re
import shlex
import warnings
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import grid, noise, step

from cp_accessor import ChangePointWarning, read
from cp_accessor.cli.main import main
from cp_accessor.io.results import write_result

pytestmark = pytest.mark.usefixtures("in_a_folder")

V = (100 + 10 * noise(800)).round(2)
DAYS = pd.date_range("1999-12-01", periods=60)
MONTHS = pd.date_range("1985", periods=60, freq="MS")


def rows(row, count=60):
    return "".join(f"{row(i)}\n" for i in range(count))


def quietly(text, **options):
    Path("a.txt").write_text(text)
    with warnings.catch_warnings(action="ignore", category=ChangePointWarning):
        return read("a.txt", **options)


def day_and_months(i):
    dates = (f"{1990 + i // 31}-{month}-{i % 31 + 1}" for month in range(1, 13))
    known = pd.to_datetime(list(dates), format="%Y-%m-%d", errors="coerce").notna()
    return " ".join(map(str, [1990 + i // 31, i % 31 + 1, *np.where(known, V[i : i + 12], -999)]))


#: A file, and the first label and the number of rows that its first piece of advice gives.
DOUBTFUL = {
    "code and year": (rows(lambda i: f"47{i // 30}{1971 + i % 30},{V[i]}"), "1971", 60),
    "code and month": (rows(lambda i: f"47{MONTHS[i]:%Y%m},{V[i]}"), "1985-01-01", 60),
    "short years in digits": (
        "date,v\n" + rows(lambda i: f"{DAYS[i]:%y%m%d},{V[i]}"),
        "1999-12-01",
        60,
    ),
    "short years": (rows(lambda i: f"{DAYS[i]:%m/%d/%y} 01:30 PM,{V[i]}"), "1999-12-01 13:30", 60),
    "months and short years": (rows(lambda i: f"{MONTHS[i]:%b-%y},{V[i]}"), "1985-01-01", 60),
    "days and twelve months": (rows(day_and_months, 62), "1990-01-01", 730),
    "weeks": (rows(lambda i: f"{1990 + i // 52} {i % 52 + 1} {V[i]}", 104), "1990-01-01", 104),
    "some months": (rows(lambda i: f"{1990 + i // 6} {i % 6 + 1} {V[i]}"), "1990-01-01", 60),
    "thirds of months": (rows(lambda i: f"{1990 + i // 36} {i % 36 + 1} {V[i]}", 720), "1990", 720),
    "a time in no order": (
        "time,q\n" + rows(lambda i: f"{V[i] + i / 1e4:.4f},{V[i + 1]}"),
        str(V[0]),
        60,
    ),
    "days or months first": (
        "date,q\n" + rows(lambda i: f"{MONTHS[i]:%d/%m/%Y},{V[i]}"),
        "1985-01-01",
        60,
    ),
    "thousands or decimals": ("year;q\n" + rows(lambda i: f"{1950 + i};1.{100 + i}"), "1950", 60),
    "decimal commas in one column": ("q\n" + rows(lambda i: f"{i % 7},5"), "0", 60),
    "a word among numbers": (
        "year,q\n" + rows(lambda i: f"{1950 + i},{'lost' if i == 9 else V[i]}"),
        "1950",
        60,
    ),
    "too few names": (
        "date,q\n" + rows(lambda i: f"{DAYS[i]:%F},{V[i]},{V[i + 1]}"),
        "1999-12",
        60,
    ),
}


@pytest.mark.parametrize("name", DOUBTFUL)
@pytest.mark.slow
def test_a_refusal_shows_the_line_and_a_keyword_that_works(name, capsys):
    text, first, count = DOUBTFUL[name]
    with pytest.raises(ValueError, match="That line is") as refusal:
        quietly(text)
    keyword, value = re.search(r"(\w+)=('.*?'|\[.*?\]|\w+)", str(refusal.value)).groups()
    frame = quietly(text, **{keyword: ast.literal_eval(value)})
    assert (str(frame.index[0])[: len(first)], len(frame)) == (first, count)
    assert main(["a.txt"]) == 2
    error = capsys.readouterr().err.splitlines()[-1]
    flags = re.search(r"--\w[\w-]*( (?!for|to|or )('.*?'|[\w%/-]+|\.(?= or)))*", error)[0]
    assert main(["a.txt", *shlex.split(flags)]) == 0, capsys.readouterr().err


@pytest.mark.parametrize(
    "head",
    [
        "[Station]\n39001\n[End]\n[Details]\nYear Type,Water Year\n[End]\n[Values]\n",
        "Gauge:,Aford\nZero:\nfrom,height\n1950-01-01,120.4\n2001-03-15,119.4\nValues:\n",
        "Moves\nfrom,height\n1950-01-01,120.4\n1980-01-01,119.4\n1990-01-01,119\n\ndate,flow\n",
        "station,id,39001\nstation,name,Aford\ndata,first,1999-12-01\n",
        "Flow of the river at Aford,\n",
    ],
)
def test_what_stands_above_the_values_is_no_part_of_them(head):
    frame = quietly(head + rows(lambda i: f"{DAYS[i]:%F},{V[i]}"))
    assert list(frame) == ["flow" if "date,flow" in head else "column_2"]
    assert frame.iloc[:, 0].to_dict() == dict(zip(DAYS, V, strict=False))


def test_names_above_many_rows_of_properties():
    head = ",a,b\n" + "".join(
        f"{name},{value},{value}\n"
        for name, value in [("Unit", "Hours"), ("Frequency", "Quarter"), *[("Type", "Flow")] * 6]
    )
    frame = quietly(head + rows(lambda i: f"{MONTHS[i]:%F},{20 * V[i]:.2f},{V[i]}"))
    assert (list(frame), list(frame.index)) == (["a", "b"], list(MONTHS))


def test_a_series_or_a_key_does_not_become_the_time():
    assert list(quietly("flow,mm\n" + rows(lambda i: f"{V[i]},{V[i + 1]:.0f}"))) == ["flow", "mm"]
    plots = quietly("year,plot,v\n" + rows(lambda i: f"{1990 + i // 8},{i % 8 + 1},{V[i]}", 80))
    assert (list(plots), plots.index[-1]) == (["plot", "v"], 1999)


@pytest.mark.parametrize("name", ["RECORD", "#", "Scan No"])
def test_a_row_counter_is_left_out_even_if_it_starts_again(name):
    text = f"time,{name},v\n" + rows(lambda i: f"{DAYS[i]:%F},{(5000 + i) % 5040},{V[i]}")
    assert list(quietly(text)) == ["v"]


@pytest.mark.parametrize("code", [-1, -2, -8888, 9999])
def test_a_repeated_impossible_value_gets_a_warning(code):
    flow = pd.Series(np.exp(noise(200) + 2).round(2))
    with pytest.warns(ChangePointWarning, match=f"value {code} repeats"):
        flow.mask(flow.index % 40 == 0, code).cp.test()
    with pytest.warns(ChangePointWarning, match=f"value {code} repeats"):
        (10 * flow - 9).clip(0).round().mask(flow.index % 40 == 0, code).cp.test()
    counts = pd.Series(np.random.default_rng(0).poisson(4, 200) - 1)
    assert (counts == -1).sum() > 1
    assert counts.cp.test().status.item() == "ok"  # and no warning, as -1 is the next value down


@pytest.mark.parametrize("typed", ["198701", "19870101", "Jan 1987", "1987M01", "15.12.1986"])
def test_a_typed_date_is_read_like_a_label(typed):
    series = pd.Series(noise(60), MONTHS.rename("date"), name="v")
    assert series.cp.monitor(start=typed).n_history.item() == 24
    assert len(quietly(series.to_csv(), sel=f"time={typed}:")) == 36


def test_an_ambiguous_typed_date_follows_the_flag(capsys):
    pd.Series(noise(60), MONTHS.rename("date"), name="v").to_csv("a.csv", date_format="%d/%m/%Y")
    assert main(["a.csv", "--dayfirst", "--monitor", "01/02/1987", "-o", "out.csv"]) == 0
    assert pd.read_csv("out.csv").n_history.item() == 25
    with pytest.raises(ValueError, match="ambiguous"):
        pd.Series(noise(60), MONTHS).cp.monitor(start="01/02/1987")


def test_a_valid_range_that_no_longer_holds_drops_nothing():
    attrs = {"valid_range": np.float32([0, 20])}
    xr.Dataset({"v": ("time", step() + 5, attrs)}, {"time": MONTHS}).to_netcdf("a.nc")
    values = xr.load_dataset("a.nc").v
    values -= values.mean()
    with pytest.warns(ChangePointWarning, match="valid_range.*kept"):
        assert values.cp.test().n_obs.item() == 60


def test_values_outside_a_valid_range_can_be_kept():
    attrs = {"valid_max": np.sort(step())[-3]}
    xr.Dataset({"v": ("time", step(), attrs)}, {"time": MONTHS}).to_netcdf("a.nc")
    values = xr.load_dataset("a.nc").v
    with pytest.warns(ChangePointWarning, match="drop_encoding"):
        assert values.cp.test().n_obs.item() == 58
    assert values.drop_encoding().cp.test().n_obs.item() == 60


def test_a_guessed_encoding_can_be_set_right():
    Path("a.txt").write_bytes(
        f"year,Plzeň\n{rows(lambda i: f'{1950 + i},{V[i]}')}".encode("cp1250")
    )
    with pytest.warns(ChangePointWarning, match="encoding="):
        assert list(read("a.txt")) != ["Plzeň"]
    assert list(read("a.txt", encoding="cp1250")) == ["Plzeň"]


def test_dates_along_a_dimension_without_labels():
    order = np.random.default_rng(0).permutation(60)
    data = xr.Dataset({"v": ("obs", step()[order])}, {"time": ("obs", MONTHS[order])})
    with pytest.raises(ValueError, match="swap_dims"):
        data.cp.test()
    assert data.swap_dims({"obs": "time"}).cp.test().significant.item()
    data.to_netcdf("a.nc")
    assert read("a.nc").cp.test().first_after.values == MONTHS[30].to_datetime64()


def test_years_out_of_order_in_a_dask_frame_are_no_row_numbers():
    table = pd.DataFrame({"v": step()}, range(1950, 2010))
    lazy = dd.from_pandas(pd.concat([table[20:], table[:20]]), npartitions=3, sort=False)
    assert lazy.cp.test().compute().first_after.item() == 1980


@pytest.mark.parametrize(
    "ask",
    [
        lambda data: data.cp.test(correction="fdr_bh"),
        lambda data: data.to_dataset().cp.test(["self_normalized", "snht"]),
        lambda data: data.cp.monitor("1975"),
        lambda data: data.cp.path(),
        lambda data: xr.DataTree.from_dict({"a": data.to_dataset()}).cp.test(),
    ],
)
def test_dask_computes_a_result(ask):
    (result,) = dask.compute(ask(grid().chunk(lat=2)))
    xr.testing.assert_equal(result, ask(grid()))


@pytest.mark.parametrize("step", ["D", "6h", "500ms"])
@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.parquet"])
def test_labels_that_are_spans_of_time_are_read_back(tmp_path, name, step):
    leads = pd.timedelta_range("-2D", periods=30, freq=step, name="lead")
    table = pd.DataFrame({"v": np.sin(np.arange(30.0)).round(3)}, leads)
    write_result(table, tmp_path / name)
    frame = read(tmp_path / name)
    assert frame.index.tolist() == leads.tolist()
    assert frame.to_dict("list") == table.to_dict("list")


def test_a_series_that_is_mostly_zero_stays_one_in_a_table_without_names():
    snow = [7 * (i % 5 == 0) for i in range(60)]
    frame = quietly(rows(lambda i: f"{DAYS[i]:%F},Aford,{V[i]},{snow[i]}"))
    assert frame.select_dtypes("number").to_dict("list") == {
        "column_3": V[:60].tolist(),
        "column_4": snow,
    }


def test_the_missing_days_of_a_sea_level_record_are_a_series_only_on_request():
    days = [3 * (i % 5 == 0) for i in range(60)]
    text = rows(lambda i: f"{1971 + (i + 0.5) / 12:.4f};{7000 + i % 9};{days[i]:2};00{i % 2}")
    assert list(quietly(text).select_dtypes("number")) == ["column_2"]
    assert quietly(text, columns="column_3").column_3.sum() == sum(days)


@pytest.mark.parametrize("freq", ["D", "6h", "500ms"])
@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.xlsx"])
def test_the_spans_of_time_in_a_result_are_read_back(name, freq):
    leads = pd.timedelta_range("-2D", periods=60, freq=freq, name="lead")
    table = pd.DataFrame({"a": step(), "flat": 1.0, "b": step(1)}, leads)
    write_result(table.cp.test(), Path(name))
    with pytest.warns(ChangePointWarning, match="rows are taken in order"):
        frame = read(name)
    assert frame.last_before.tolist() == [leads[29], pd.NaT, leads[29]]
    assert frame.first_after.tolist() == [leads[30], pd.NaT, leads[30]]


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
@pytest.mark.parametrize(
    "labels", [DAYS, DAYS.tz_localize("UTC"), MONTHS, pd.RangeIndex(1950, 2010)]
)
def test_the_dates_in_a_result_are_read_back_though_a_series_has_none(name, labels):
    table = pd.DataFrame({"a": step(), "flat": 1.0, "b": step(1)}, labels.rename("time"))
    write_result(table.cp.test(), Path(name))
    with pytest.warns(ChangePointWarning, match="rows are taken in order"):
        frame = read(name)
    assert frame.series.tolist() == ["a", "flat", "b"]
    assert frame.last_before.dropna().to_dict() == {0: labels[29], 2: labels[29]}
    assert frame.first_after.dropna().to_dict() == {0: labels[30], 2: labels[30]}
