"""Notes, titles and other tables in a file change nothing about its values."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import noise

from cp_accessor import ChangePointWarning, read
from cp_accessor.cli.main import main

pytestmark = pytest.mark.usefixtures("in_a_folder")

MONTHS = pd.date_range("1981", periods=60, freq="MS")
RAIN = (60 + 15 * noise(60)).round(1)


def heard(*lines, **options):
    """Read some lines; give the table and the warnings."""
    Path("a.txt").write_text("\n".join(lines) + "\n")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", ChangePointWarning)
        frame = read("a.txt", **options)
    return frame, " ".join(str(each.message) for each in said)


def annual(values):
    return ["year,v", *(f"{1950 + i},{value}" for i, value in enumerate(values))]


@pytest.mark.parametrize(
    ("note", "lowest"),
    [
        ("A month with over 2 days missing is shown as ---.", 2),
        ("Of all months, 2 are missing", 2),
        ("Missing: 0", 0),
        ("Gaps of 3 or more days void a month", 3),
        ("Longitude -1.5; missing data are left blank", -1.5),
    ],
)
def test_a_number_in_a_note_is_no_code(note, lowest):
    values = [lowest, lowest, *(lowest + 0.5 + np.arange(20) / 2)]
    frame, said = heard(f"# {note}", *annual(values))
    assert (frame.v.tolist(), said) == (values, "")


@pytest.mark.parametrize(
    "note", ["Missing value: 0", "0 = no data", "missing_value = 0", "Gaps are marked as 0."]
)
def test_a_note_may_define_any_number_as_a_code(note):
    assert heard(f"# {note}", *annual([0, *RAIN]))[0].v.count() == 60


def test_a_note_may_list_several_codes():
    assert heard("Missing: -777 -888 -999", *annual([-777, -888, *RAIN]))[0].v.count() == 60


def test_codes_that_a_legend_lists_are_blanked_only_where_they_lie_apart():
    snow = np.tile([0, 4, 997, 12, 998, 999], 10)
    rows = (f"{1950 + i},{depth},{950 + i}" for i, depth in enumerate(snow))
    legend = ["# 997 patches", "# 998 thick patches", "# 999 drifts", "year,snow,pressure", *rows]
    frame, said = heard(*legend)
    assert frame.count().tolist() == [30, 60]
    assert "997 (10 values)" in said
    assert heard(*legend, keep_codes=True)[0].snow.tolist() == snow.tolist()
    with pytest.warns(ChangePointWarning, match="999 repeats"):
        heard(*legend[3:])[0].cp.test(columns="snow")


def test_the_rows_of_another_table_declare_no_codes():
    rows = [f"{1950 + i} {-0.1 * i:.1f} NaN" for i in range(30)]
    lines = ["% year a b", *rows, "% year a b", *rows]
    line = int(re.search(r"header=(\d+)", heard(*lines)[1])[1])
    frame, said = heard(*lines, header=line)
    assert (frame.a.count(), said) == (30, "")


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize(
    ("title", "names"),
    [
        (["Aford", "Mesa"], ["year", "mm"]),
        (["Annual", "rain"], ["yyyy", "mm/a"]),
        (["Year", ""], ["t", "rain"]),
    ],
)
def test_a_short_title_is_not_the_header(title, names, separator):
    rows = (f"{1950 + i}{separator}{value}" for i, value in enumerate(RAIN))
    frame = heard(separator.join(title), separator.join(names), *rows)[0]
    assert [frame.index.name, *frame] == names


@pytest.mark.parametrize("head", [",a,b", "site,a,b"])
def test_the_name_of_the_time_may_stand_among_the_units(head):
    rows = (f"{1950 + i},{value},{value}" for i, value in enumerate(RAIN))
    assert list(heard(head, "year,mm,cm", *rows)[0]) == ["a", "b"]


def test_a_note_with_a_cell_for_each_word_is_not_the_header():
    note = ["The", "gauge", "was", "moved", "uphill", "when", "the", "old", "mast", "fell"]
    rows = [[f"{t:%Y}", f"{t.month}", f"{v}"] for t, v in zip(MONTHS, RAIN, strict=True)]
    lines = [note, ["", "yyyy", "mm", "rain"], ["", "", "", "mm"], *(["", *row] for row in rows)]
    frame = heard(*("\t".join(cells + [""] * (10 - len(cells))) for cells in lines))[0]
    assert frame.rain.to_dict() == dict(zip(MONTHS, RAIN, strict=True))


@pytest.mark.parametrize("separator", ["\t", "   "])
@pytest.mark.parametrize(
    "end",
    [
        "*  Provisional",
        "*#",
        "Provisional",
        "Moved to site 2",
        "*Closed",
        "(site moved)",
        "all from Aford",
    ],
)
def test_marks_and_notes_may_touch_the_last_value(end, separator):
    rows = [
        separator.join([f"{t:%Y}", f"{t.month:2}", f"{v:5}", f"{v:5}"]) + end * (t.month == 9)
        for t, v in zip(MONTHS, RAIN, strict=True)
    ]
    frame = heard(separator.join(["yyyy", "mm", " rain", "  sun"]), *rows)[0]
    assert frame.sun.to_dict() == dict(zip(MONTHS, RAIN, strict=True))


def test_the_days_of_months_under_any_name():
    days = pd.date_range("2001", periods=60)
    rows = (f"{t:%Y,%m,%d},{v}" for t, v in zip(days, RAIN, strict=True))
    assert list(heard("Year,Month,DoM,v", *rows)[0].index) == list(days)
    plots = (f"2001,{1 + i // 31},{1 + i % 31},{RAIN[i % 60]}" for i in range(62))
    assert list(heard("Year,Month,plot,v", *plots)[0]) == ["plot", "v"]


@pytest.mark.parametrize("start", ["2016-01-05", "2016-02-14"])
def test_a_position_above_rows_that_give_their_day_twice(start):
    times = pd.date_range(start, periods=60, freq="10min")
    rows = [f"{t:%Y %j %m %d %H %M}" + f" {v}" * 8 for t, v in zip(times, RAIN, strict=True)]
    frame = heard("Aford Mesa", "38.12 -104.56 1520 m", *rows)[0]
    assert frame.column_7.to_dict() == dict(zip(times, RAIN, strict=True))


def test_unnamed_parts_of_a_time_that_repeats_are_doubted():
    times = pd.date_range("2016-02-14", periods=60, freq="h")
    rows = [f"{t:%Y %m %d} 0 0 {t.hour} {v}" for t, v in zip(times, RAIN, strict=True)]
    assert "time=" in heard(*rows)[1]
    assert list(heard(*rows, time=[f"column_{i}" for i in (1, 2, 3, 6)])[0].index) == list(times)


def test_a_first_row_of_codes_is_doubted():
    lines = ["94999 2018 1000", *(f"{1 + i // 24} {i % 24} {v}" for i, v in enumerate(RAIN))]
    assert re.search(r"line 1 is far unlike.*header=1", heard(*lines)[1])
    assert heard(*lines, header=1)[0]["1000"].tolist() == RAIN.tolist()


@pytest.mark.parametrize(("name", "step"), [("Series", 0), ("Contents", 1)])
def test_a_sheet_that_lists_the_series_is_passed_over(name, step):
    with pd.ExcelWriter("a.xlsx") as book:
        listed = {"title": list("abcdefgh"), "start": MONTHS[step * np.arange(8)], "count": 60}
        pd.DataFrame(listed).to_excel(book, sheet_name=name, index=False)
        pd.DataFrame({"v": RAIN}, MONTHS.rename("date")).to_excel(book, sheet_name="Data")
    with pytest.warns(ChangePointWarning, match="'Data' was read"):
        assert read("a.xlsx").v.tolist() == RAIN.tolist()


def test_keys_and_names_as_people_type_them():
    sites = np.resize(["Río weir", "Río\xa0weir", "Ri\u0301o weir\u200b"], 60)
    pd.DataFrame({"DATE": MONTHS, "SITE": sites, "RAIN": RAIN}).to_csv("a.csv", index=False)
    assert main(["a.csv", "--by", "site", "--var", "rain", "--time", "date", "-o", "b.csv"]) == 0
    assert pd.read_csv("b.csv").set_index("site").n_obs.to_dict() == {"Río weir": 60}


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize(
    "note",
    [
        ["Aford", "Mesa"],
        ["Station:", "Aford"],
        ["station", "Aford"],
        ['"Rainfall data"', "Aford"],
        ["Aford", "Mesa", "Colorado"],
    ],
)
def test_a_note_that_may_be_the_names_is_doubted(note, separator):
    rows = (separator.join([f"{1950 + i}", *[f"{v}"] * len(note[1:])]) for i, v in enumerate(RAIN))
    lines = [separator.join(note), *rows]
    assert re.search(r"line 1 .*a note, give header=0.*names, give header=1", heard(*lines)[1])
    for header, name in ((0, "column_2"), (1, note[1])):
        frame, said = heard(*lines, header=header)
        assert (frame[name].to_dict(), said) == (dict(enumerate(RAIN, 1950)), "")


@pytest.mark.parametrize("names", ["Year,Rain", "t,Rain", "sampled,rain_mm", ",Rain", "Data,Chuva"])
def test_usual_names_are_not_doubted(names):
    frame, said = heard(names, *annual(RAIN)[1:])
    assert (list(frame), said) == (names.split(",")[1:], "")


def test_a_thirteenth_value_that_sums_up_nothing_is_doubted():
    years = RAIN.reshape(5, 12)
    rows = [" ".join(map(str, [1981 + i, row.max(), *row])) for i, row in enumerate(years)]
    assert "name the months" in heard(*rows, stack_months=True)[1]
    names = " ".join(["Year", "Highest", *MONTHS[:12].strftime("%b")])
    frame, said = heard(names, *rows, stack_months=True)
    assert (frame.value.tolist(), said) == (RAIN.tolist(), "")
