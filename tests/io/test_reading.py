"""`read` on tables: as agencies lay them out, as people save them, and damaged."""

import gzip
import io
import re
import warnings
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from layouts import LAYOUTS, MONTHS
from samples import DATA, needs_data, noise, step

import cp_accessor
from cp_accessor import ChangePointWarning
from cp_accessor.io.tables import body

DATES = pd.date_range("2019-11-03", periods=60, freq="W", name="date")
TABLE = pd.DataFrame(
    {"Zürich": (1000 * step() + 2500).round(2), "b": noise(60, seed=1).round(2)}, DATES
)
CLEAN = TABLE.to_csv()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Read files with these contents. What was said about them is left in ``read.said``."""
    folder = tmp_path_factory.mktemp("tables")

    def read(*contents, **options):
        paths = [folder / f"table{i}" for i in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ChangePointWarning)
            frame = cp_accessor.read(paths, **options)
        read.said = "\n".join(str(warning.message) for warning in caught)
        return frame

    return read


def assert_holds(frame, expected):
    assert list(frame.index) == list(expected.index)
    np.testing.assert_array_equal(frame.to_numpy(float), expected.to_numpy(float))


def annual(values, head=""):
    return head + "year,v\n" + "".join(f"{1950 + i},{v}\n" for i, v in enumerate(values))


def excel(**options):
    file = io.BytesIO()
    TABLE.to_excel(file, **options)
    return file.getvalue()


def lines(change):
    return "\n".join(change(CLEAN.splitlines()))


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": TABLE.to_csv(sep="\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.encode("cp1252"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": TABLE.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"),
    "quoted decimal commas": TABLE.to_csv(decimal=","),
    "thousands": TABLE.map("{:,.2f}".format).to_csv(),
    "spaces": TABLE.reset_index().to_string(index=False),
    "title, comments and empty rows": lines(
        lambda r: ["Flow, 2019", '# a "note', "", *r[:9], ",,", *r[9:], "", "Source: us"]
    ),
    "units": lines(lambda r: [r[0], "-,m3/s,K", *r[1:]]),
    "header as a comment": "# " + CLEAN,
    "trailing separator": lines(lambda r: [row + "," for row in r]),
    "newest first, month first": TABLE[::-1].to_csv(date_format="%m/%d/%Y"),
    "month names": TABLE.to_csv(date_format="%d %B %Y"),
    "compact dates": TABLE.to_csv(date_format="%Y%m%d"),
    "day numbers": TABLE.set_axis((DATES - pd.Timestamp("1899-12-30")).days).to_csv(),
    "date in parts": TABLE.assign(Year=DATES.year, Month=DATES.month, Day=DATES.day).to_csv(
        index=False
    ),
    "row numbers": TABLE.reset_index().to_csv(),
    "excel": excel(startrow=2, startcol=1),
    "parquet": TABLE.to_parquet(),
}


SAVED |= {
    "gzip": gzip.compress(CLEAN.encode()),
    "dots between thousands": TABLE.map("{:,.2f}".format)
    .map(lambda text: text.translate(str.maketrans(",.", ".,")))
    .to_csv(sep=";"),
    "decimal commas between spaces": TABLE.to_csv(sep=" ", decimal=","),
    "a total": CLEAN + "Total,1.5,2.5\n",
    "a total without its name": CLEAN + ",1.5,2.5\n",
    "a row commented out": lines(lambda r: [*r[:5], "#2019-11-25,1,2", *r[5:]]),
    "a note after a row": lines(lambda r: [*r[:5], r[5] + ",checked", r[6] + " # ok", *r[7:]]),
    "a remark between rows": lines(lambda r: [*r[:5], "Gauge moved in 2019", *r[5:]]),
    "a remark after the first row": lines(lambda r: [*r[:2], "Gauge moved", *r[2:]]),
    "marks after a space": lines(lambda r: [r[0], *(row + " p" for row in r[1:])]),
    "group names": lines(lambda r: [",Flow,Other", *r]),
    "markdown": lines(
        lambda r: [f"| {row.replace(',', ' | ')} |" for row in (r[0], "---,---,---", *r[1:])]
    ),
    "tabs as padding": CLEAN.replace(",", " ").replace("\n", "\t\n"),
    "french months": TABLE.to_csv(date_format="%d %b %Y").replace("Feb", "févr."),
    "a clock": TABLE.to_csv(date_format="%m/%d/%Y %I:%M %p"),
    "dates in a dictionary": TABLE.set_axis(DATES.strftime("%d.%m.%Y"))
    .reset_index()
    .astype({"date": "category"})
    .to_parquet(),
    "decimals": TABLE.map(lambda value: Decimal(str(value))).to_parquet(),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_table_as_people_save_it(name, read):
    frame = read(SAVED[name])
    assert list(frame.columns) == ["Zürich", "b"]
    assert_holds(frame.sort_index(), TABLE)


@pytest.mark.parametrize("name", LAYOUTS)
@settings(max_examples=2)
@given(
    seed=st.integers(0, 1000),
    start=st.sampled_from([1971, 1700, 2015]),
    level=st.sampled_from([12, 0, 300]),
    n=st.sampled_from([60, 30]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_table_in_any_layout_reads_back_equal(name, read, seed, start, level, n, encoding, end):
    layout = LAYOUTS[name]
    series = layout.series(seed, start, n=n, level=level)
    frame = read(layout.text(series).replace("\n", end).encode(encoding), **layout.options)
    assert_holds(frame[layout.column], series)
    assert frame.select_dtypes("number").shape[1] == 1 + layout.others


@settings(max_examples=60)
@given(
    name=st.sampled_from([*LAYOUTS, "excel", "parquet", "gzip"]),
    place=st.floats(0, 1),
    lost=st.sampled_from([0, 1, 7, 300, 10**6]),
    junk=st.one_of(st.binary(max_size=6), st.text('",; \n\t-.#e9', max_size=6).map(str.encode)),
)
@pytest.mark.slow
def test_a_damaged_file_reads_or_gives_one_line(read, name, place, lost, junk):
    layout = LAYOUTS.get(name)
    whole = layout.text(layout.series(n=30)).encode() if layout else SAVED[name]
    cut = int(place * len(whole))
    try:
        frame = read(whole[:cut] + junk + whole[cut + lost :], **(layout.options if layout else {}))
    except ValueError as error:
        message = str(error)
        assert "table0" in message
        assert "\n" not in message
        assert layout is None or "may be damaged" not in message  # the cause is known
    else:
        assert len(frame)


@needs_data
def test_the_shared_layouts():
    table = (DATA / "README.md").read_text().split("## Layouts")[1]
    rows = re.findall(r"\| `(.+?)` \| `?(.+?)`? \| (\S+) \| (\d+) \| (\S+) \|", table)
    assert len(rows) == 12
    for name, column, first, count, mean in rows:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ChangePointWarning)
            frame = cp_accessor.read(DATA / "layouts" / name, stack_months="stacked" in column)
        series = frame[column] if column in frame else frame.iloc[:, 0]
        assert str(frame.index[0]).startswith(first)
        assert (series.count(), round(series.mean(), 4)) == (int(count), float(mean))


COLD = [-12.5, 3.0, -4.5, 1.0, -8.0, 0.5, -2.0, 6.0]
WET = [0, 12.5, 900, 9, 0, 2500, 3, 40]


@pytest.mark.parametrize(
    ("head", "values", "code", "missing"),
    [
        ("", WET, -999, True),  # near the rest, but nothing else is negative
        ("", COLD, -99.9, True),
        ("", COLD, -9.9, False),
        ("", COLD[1:], -9.9, False),
        ("", WET, -0.9, False),
        ("", COLD, -888, False),
        ("", WET, 999, False),
        ("# Missing value: 999\n", WET, 999, True),
        ("# -5 means no data\n", COLD, -5, True),
        ("# _FillValue = 1e20\n", COLD, 1e20, True),
        ("Fehlwert: -77,7\n", COLD, -77.7, True),
        ("# Missing values: 0\n", WET, 0, False),
        ("# Quality: 0 = valid, 9 = missing\n", COLD, 9, False),
        ("# Missing if more than 2 days are lost; longitude -2\n", COLD, -2, False),
        ("# Missing values are shown by negative numbers\n", WET, -1, True),
        ("# M = missing\n", COLD, "M", True),
    ],
)
def test_missing_codes(head, values, code, missing, read):
    text = annual([*values, code, code], head)
    assert read(text).v.isna().tolist() == [False] * len(values) + [missing] * 2
    assert read.said.count("Read as missing") == missing
    if code != "M":
        assert read(text, keep_codes=True).v.tolist() == [*values, code, code]


def test_a_code_that_comes_once_is_kept_and_named(read):
    assert read(annual([*WET, -999])).v.min() == -999
    assert "na_values=" in read.said
    assert read(annual([*WET, -999]), na_values=-999).v.count() == len(WET)


def test_a_code_in_single_precision(read):
    table = TABLE.astype("float32")
    table.iloc[3, 1] = np.float32(-88.8)
    assert read(table.to_parquet(), na_values=-88.8).b.count() == 59


@pytest.mark.parametrize("saved", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet])
def test_a_limit_among_numbers_is_shown(saved, read):
    table = TABLE.astype(str)
    table.iloc[[4, 9], 0] = ["<31", "<12"]
    with pytest.raises(ValueError, match=r"'<31' \(line \d, column 'Zürich'\).*censor=True"):
        read(saved(table))
    assert read(saved(table), na_values="<*").count().tolist() == [58, 60]
    assert_holds(read(saved(table), columns="b"), TABLE[["b"]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (annual(["1,5", "2,5", "3,5"]), "line 2: 3 cells"),
        ("v\n1,5\n2,5\n3,5\n", "line 2: 2 cells"),
        (CLEAN.replace("2020-01-05", "2020-13-05"), r"'2020-13-05' \(line 11"),
        (CLEAN.replace("2020-01-05", ""), "missing on line 11"),
        ("year,month,v\n1950,12,1\n1950,13,2\n1951,1,3\n", "line 3"),
        ("date,v\n1/2/24,1\n1/3/24,2\n1/4/24,3\n", "four digits"),
        ("year;v\n1950;1.5\n1951;2,5\n1952;3\n", "mixes decimal marks"),
        pytest.param("1," * 2000, "rows of 2,001 cells", id="no line ends"),
        ("<!DOCTYPE html><html>404", "web page"),
        ("date,v\n", "no table"),
    ],
)
def test_what_cannot_be_read_is_named(text, words, read):
    with pytest.raises(ValueError, match=words):
        read(text)


def test_series_are_not_mistaken_for_time_flags_or_keys(read):
    names = ["travel time", "Q_obs", "water quality", "station", "mm", "elevation", "Cd", "hour"]
    table = pd.DataFrame(noise(60, 8).round(2), pd.RangeIndex(1950, 2010, name="year"), names)
    assert_holds(read(table.to_csv()), table)
    numbered = table.set_axis(range(2001, 2009), axis=1)  # stations, not years
    assert_holds(read(numbered.to_csv()), table)
    assert_holds(read(numbered.rename_axis(None).to_csv()), table)


def test_a_first_row_of_two_years_or_a_name_over_two_lines(read):
    assert read('year,"flow\n(m3/s)",\n1871,1873,\n1872,1160,\n1873,963,\n').to_dict("list") == {
        "flow (m3/s)": [1873, 1160, 963]
    }


def test_ages_are_a_time_that_runs_backward(read):
    ages = pd.Index(np.arange(60) ** 1.5, name="Age [yr BP]").round(1)
    assert_holds(read(TABLE.set_axis(ages).to_csv()), TABLE.set_axis(ages))
    assert "younger" in read.said


def test_rows_of_years_are_named_by_the_column_asked_for(read):
    layout = LAYOUTS["years_as_columns"]
    assert list(read(layout.text(layout.series()), by="Country Code")) == ["NOW", "NA", "SOU"]


def test_a_flood_of_unknown_day(read):
    frame = read("peak_dt,v\n1897-00-00,5\n1913-03-00,7\n1914-02-08,6\n")
    assert frame.index.strftime("%Y%m%d").tolist() == ["18970101", "19130301", "19140208"]
    assert "1897-00-00" in read.said


def test_a_long_table_keeps_its_keys(read):
    keys = ["#A1", "NA", "007", 'a "b",\nc']
    long = pd.concat(dict.fromkeys(keys, TABLE.b), names=["site"]).reset_index()
    frame = read(long.to_csv(index=False))
    assert frame.site.unique().tolist() == [key.replace("\n", " ") for key in keys]
    assert frame.cp.test(by="site").n_obs.tolist() == [60] * 4
    digits = long[long.site == "007"].rename(columns={"site": "k"}).to_csv(index=False)
    assert read(digits, by="k").cp.test(by="k").index.tolist() == ["007"]
    assert_holds(read(long.to_csv(index=False), sel="site=NA").b, TABLE.b)


def test_months_under_years_and_days_under_months(read):
    table = pd.DataFrame(step().round(2).reshape(5, 12), range(2000, 2005), MONTHS)
    turned = read(table.T.rename_axis("Month").to_csv(), stack_months=True)
    assert turned.value.tolist() == step().round(2).tolist()
    days = pd.Series(np.arange(731), pd.date_range("2003", "2004-12-31"))
    wide = days.groupby([days.index.year, days.index.day, days.index.month]).first().unstack()
    text = wide.to_csv(sep=" ", header=False, na_rep="-999", float_format="%.0f")
    assert_holds(read(text, stack_months=True).value, days)


def test_the_second_table_of_a_file(read):
    layout = LAYOUTS["codes_that_touch_and_a_second_table"]
    text = layout.text(series := layout.series())
    read(text, stack_months=True)
    line = int(re.search(r"header=(\d+)", read.said)[1])
    assert_holds(read(text, stack_months=True, header=line).value, (series + 1).round(1))


def test_daylight_saving_is_undone_by_the_zone_column(read):
    hours = pd.date_range("2020-10-31", periods=60, freq="h", tz="UTC")
    local = hours.tz_convert("America/New_York").strftime("%Y-%m-%d %H:%M\t%Z\t1.5")
    assert list(read("\n".join(["datetime\ttz_cd\tv", *local])).index) == list(hours)


def test_a_workbook_with_a_chart_first_and_a_wrong_size(read):
    book = openpyxl.load_workbook(io.BytesIO(excel()))
    book.create_sheet("About", 0).append(["Made in 2020"])
    book.create_chartsheet("Chart", 0).add_chart(openpyxl.chart.BarChart())
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(damaged := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'ref="A1:C61"', b'ref="A1:B20"'))
    assert_holds(read(damaged.getvalue()), TABLE)
    assert "'Sheet1' was read" in read.said


def test_only_odd_lines_pass_through_python(read, monkeypatch):
    rows = [f"{i},{i % 7}.5" for i in range(20_000)]
    rows[9001:9003] = ["9001,3.5*", "# a remark", "9002,"]
    seen, find = [], body._odd_lines
    monkeypatch.setattr(body, "_odd_lines", lambda *a: seen.extend(find(*a)) or find(*a))
    frame = read("\n".join(["time,v", *rows]))
    assert (len(seen), len(frame), frame.v.count(), frame.v[9001]) == (1, 20_000, 19_999, 3.5)


def test_several_tables(read):
    early, late = TABLE[:35], TABLE[30:]
    assert_holds(read(late.to_csv(), early.to_csv()), TABLE)
    assert_holds(read(TABLE[["Zürich"]].to_csv(), TABLE[["b"]].to_csv()), TABLE)
    files = early.to_csv(), (late + 1).round(2).to_csv()
    with pytest.raises(ValueError, match=r"table0 and .*table1 give different.*overlap="):
        read(*files)
    assert_holds(read(*files, overlap="first")[:35], early)
    assert_holds(read(*files, overlap="last")[30:], (late + 1).round(2))
    assert read(*files, members=True).member.value_counts().to_dict() == {
        "table0": 35,
        "table1": 30,
    }


def test_a_period(read):
    assert_holds(read(CLEAN, sel="time=2020-02:2020-03"), TABLE["2020-02":"2020-03"])
    assert_holds(read(CLEAN, sel={"date": slice(None, 2019)}), TABLE[:"2019"])
    hours = TABLE.set_axis(pd.date_range("2020", periods=60, freq="h", name="time"))
    assert_holds(read(hours.to_csv(), sel="time=2020-01-01T06:00:2020-01-02"), hours[6:48])
    decimal = TABLE.set_axis(pd.Index(1950.125 + np.arange(60) / 4, name="year"))
    assert_holds(read(decimal.to_csv(), sel="time=1951:1952"), decimal.iloc[4:12])


@pytest.mark.parametrize("freq", ["D", "B", "W", "MS", "ME"])
def test_an_incomplete_year_does_not_pass_for_a_change(freq, read):
    dates = pd.date_range("1990-07-01", "2004-12-12", freq=freq, name="date")
    values = 10 * np.cos(dates.day_of_year / 58.1) + noise(len(dates))
    table = pd.DataFrame({"a": values, "late": values.where(dates >= "1993-02-01")}, dates).round(2)
    table.loc["1998-01":"1998-05", "late"] = np.nan
    expected = table.resample("YS").mean()
    np.testing.assert_allclose(read(table.to_csv(), resample="YS", min_coverage=0), expected)
    expected.loc[["1993-01-01", "1998-01-01"], "late"] = np.nan
    means = read(table.to_csv(), resample="YS")
    np.testing.assert_allclose(means, expected["1991" : "2004" if freq == "MS" else "2003"])
    assert "1990-01-01" in read.said
    long = table.melt(ignore_index=False, var_name="site").dropna().to_csv()
    groups = read(long, resample="YS", by="site").pivot(columns="site", values="value")
    np.testing.assert_allclose(groups, means)


def test_means_of_decimal_years_and_of_water_years(read):
    months = pd.Series(np.arange(60.0), pd.date_range("1950", periods=60, freq="MS", name="date"))
    water = read(months.rename("v").to_csv(), resample="YS-OCT")
    assert (str(water.index[0].date()), water.v.tolist()) == (
        "1950-10-01",
        [14.5, 26.5, 38.5, 50.5],
    )
    for offset in (0, 0.5):
        years = pd.Index((1950 + (np.arange(60) + offset) / 12).round(3), name="year")
        means = read(months.set_axis(years).rename("v").to_csv(), resample="YS")
        assert means.v.to_dict() == {1950 + i: 5.5 + 12 * i for i in range(5)}
    with pytest.raises(ValueError, match="finer than the data"):
        read(annual(WET), resample="MS")


@pytest.mark.parametrize("freq", ["D", "MS", "ME"])
@pytest.mark.parametrize("how", ["sum", "min", "max"])
def test_sums_and_extremes_of_whole_water_years(freq, how, read):
    dates = pd.date_range("1990", "1996-12-31", freq=freq, name="date")
    table = pd.DataFrame({"v": noise(len(dates)).round(2)}, dates)
    expected = table.resample("YS-OCT").agg(how)[1:-1]
    gap = dates[dates >= "1993-02-01"][0]
    if how == "sum" or freq != "D":  # an extreme can spare a day, and a sum nothing
        expected.loc["1992-10-01"] = np.nan
    for gappy in (table.drop(gap), table.mask(table.index.to_frame().to_numpy() == gap)):
        found = read(gappy.to_csv(), resample="YS-OCT", how=how)
        assert list(found.index) == list(expected.index)
        np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("rule", ["QS", "10YS"])
def test_a_sum_lacks_no_month_even_where_most_do(rule, read):
    dates = pd.date_range("1950", periods=480, freq="ME", name="date")
    table = pd.DataFrame({"v": 1.0}, dates).drop(dates[125::100])
    counts = table.resample(rule).sum()
    np.testing.assert_array_equal(
        read(table.to_csv(), resample=rule, how="sum"), counts[counts == counts.max()]
    )
    assert "sums with too many gaps" in read.said
