"""Follow the advice of `read` that the tests of each format do not follow."""

import gzip
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import grid, noise

from cp_accessor import ChangePointWarning, read
from cp_accessor.cli.main import main

pytestmark = pytest.mark.usefixtures("in_a_folder")

MONTHS = pd.date_range("1990", periods=60, freq="MS", name="date")
V = (50 + 10 * noise(60)).round(1)
TABLE = pd.DataFrame({"v": V}, MONTHS)
BY_YEAR = pd.DataFrame(V.reshape(5, 12), pd.RangeIndex(1990, 1995, name="year"))
WORDY = TABLE.assign(w=["lost", *V[1:]])

#: A file, the keywords that provoke a message, its advice, and the keywords that follow it.
CASES = [
    (BY_YEAR.to_csv(header=False), {}, "give stack_months=True", {"stack_months": True}),
    (TABLE.to_csv(header=False), {}, r"see header=", {"header": 0}),
    (
        TABLE.assign(k=np.arange(60) ** 2 + 0.5).to_csv(index=False),
        {},
        "Name one with time=",
        {"time": "k"},
    ),
    (WORDY.to_csv(), {}, "other columns with columns=", {"columns": "v"}),
    (
        TABLE.to_csv(date_format="%Y_%j"),
        {"time": "date"},
        "its pattern with time_format=",
        {"time_format": "%Y_%j"},
    ),
    (
        TABLE.to_csv(date_format="%d.%m.%y"),
        {"time_format": "%Y/%m/%d"},
        "Try time_format='%d.%m.%y'",
        {"time_format": "%d.%m.%y"},
    ),
    (TABLE.to_csv(date_format="%m/%d/%Y"), {}, "or dayfirst=False", {"dayfirst": False}),
    (TABLE.to_csv(sep="\t"), {"sep": "tabs"}, "'tab' or", {"sep": "tab"}),
    (TABLE.to_csv(sep=" "), {"sep": "spaces"}, "or 'space'", {"sep": "space"}),
    (TABLE.to_csv(), {"encoding": "utf-9"}, "try utf-8", {"encoding": "utf-8"}),
    (
        f"Zürich\n{TABLE.to_csv()}",
        {"encoding": "ascii"},
        "another with encoding=",
        {"encoding": "utf-8"},
    ),
    (TABLE.to_csv(), {"how": "max"}, "needs resample=", {"how": "max", "resample": "MS"}),
    (TABLE.assign(member="a").to_csv(), {"members": True}, "leave out members=True", {}),
    (
        pd.DataFrame(
            {"a": np.repeat(range(1990, 2000), 6), "b": np.tile(range(1, 7), 10), "v": V}
        ).to_csv(index=False, header=False),
        {},
        "by='column_2' to test each apart",
        {"by": "column_2", "header": 0},
    ),
]


@pytest.mark.parametrize(("text", "first", "advice", "then"), CASES, ids=[c[2] for c in CASES])
def test_the_advice_gives_the_values(text, first, advice, then):
    Path("a.csv").write_text(text, "utf-8")
    with (
        warnings.catch_warnings(action="error", category=ChangePointWarning),
        pytest.raises((ValueError, ChangePointWarning), match=advice),
    ):
        read("a.csv", **first)
    assert read("a.csv", **then).select_dtypes("number").squeeze().tolist() == V.tolist()


def test_another_sheet_is_chosen():
    with pd.ExcelWriter("a.xlsx") as book:
        (TABLE + 1).to_excel(book, sheet_name="Raw")
        TABLE.to_excel(book, sheet_name="Checked")
    with pytest.warns(ChangePointWarning, match="another with sheet="):
        read("a.xlsx")
    assert read("a.xlsx", sheet="Checked").v.tolist() == V.tolist()


def test_the_months_of_water_years_are_tested_as_they_are():
    table = BY_YEAR.set_axis(np.roll(MONTHS[:12].strftime("%b"), 3), axis=1)
    table.to_csv("a.csv")
    with pytest.raises(ValueError, match="without stack_months=True"):
        read("a.csv", stack_months=True)
    assert read("a.csv").to_dict() == table.to_dict()


def test_the_command_stacks_months(capsys):
    BY_YEAR.set_axis(MONTHS[:12].strftime("%b"), axis=1).to_csv("a.csv")
    main(["a.csv"])
    assert "--stack-months reads them as one" in capsys.readouterr().out
    assert main(["a.csv", "--stack-months", "-o", "b.csv"]) == 0
    assert pd.read_csv("b.csv").n_obs.tolist() == [60]


def test_one_of_groups_with_different_axes_is_chosen():
    groups = {"a": grid(30).to_dataset(), "b": grid(60).to_dataset()}
    xr.DataTree.from_dict(groups).to_netcdf("a.nc")
    with pytest.raises(ValueError, match="with group=: 'a', 'b'"):
        read("a.nc")
    with read("a.nc", group="b") as data:
        np.testing.assert_array_equal(data.tas, grid(60))


def test_archives_are_unpacked_and_folders_opened():
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("a.csv", TABLE.to_csv())
    with pytest.raises(ValueError, match="Unpack it"):
        read("a.zip")
    with zipfile.ZipFile("a.zip") as archive:
        archive.extractall("folder")
    with pytest.raises(ValueError, match="Name its files"):
        read("folder")
    assert read("folder/*.csv").v.tolist() == V.tolist()


def test_a_compressed_parquet_file_is_unpacked():
    Path("a.gz").write_bytes(gzip.compress(TABLE.to_parquet()))
    with pytest.raises(ValueError, match="Unpack it first"):
        read("a.gz")
    Path("a").write_bytes(gzip.decompress(Path("a.gz").read_bytes()))
    assert read("a").v.tolist() == V.tolist()
