"""The command, on files as people save them."""

import io

import iris_sample_data
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from samples import DATA, grid, needs_data, noise, step

from cp_accessor.cli import outputs
from cp_accessor.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore:.*[Zz]arr")

DATES = pd.date_range("2019-11-03", periods=60, freq="W", name="date")
TABLE = pd.DataFrame(
    {"Zürich": (1000 * step() + 2500).round(2), "b": noise(60, seed=1).round(2)}, DATES
)
CLEAN = TABLE.to_csv()


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        assert main([str(a) for a in arguments]) == status, capsys.readouterr().err
        out, err = capsys.readouterr()
        if status:
            assert len(err.splitlines()) == 1
        return err if status else out + err

    return run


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


@pytest.mark.parametrize("name", SAVED)
def test_a_table_as_people_save_it(name, run, tmp_path):
    content = SAVED[name]
    (tmp_path / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
    run("table", "-o", "out.parquet")
    result, expected = pd.read_parquet("out.parquet"), TABLE.cp.test()
    assert result.series.tolist() == ["Zürich", "b"]
    np.testing.assert_allclose(
        result[["statistic", "step"]], expected[["statistic", "step"]], rtol=1e-9
    )
    assert result.first_after.tolist() == expected.first_after.tolist()


def test_what_is_ambiguous_names_the_flag_that_settles_it(run, tmp_path):
    monthly = TABLE.set_axis(pd.date_range("2000", periods=60, freq="MS", name="date"))
    monthly.to_csv("dates.csv", date_format="%d/%m/%Y")
    assert "--dayfirst" in run("dates.csv", status=2)
    assert "2002-07-01" in run("dates.csv", "--dayfirst")
    TABLE[["Zürich"]].map("{:,.0f}".format).to_csv("marks.csv", sep=";")
    assert "--decimal" in run("marks.csv", status=2)
    assert f"{TABLE.Zürich.round().cp.test().step.item():.5g}" in run("marks.csv", "--decimal", ".")


def test_missing_values(run, tmp_path):
    table = TABLE.astype(object)
    table.iloc[[0, 5, 6, 7], 0] = ["***", "-9999.0", "lost", -9999]
    table.to_csv("gaps.csv")
    assert "'lost' (line 8, column 'Zürich')" in run("gaps.csv", status=2)
    assert "--na-values" in run("gaps.csv", "--na-values", "lost")
    run("gaps.csv", "--na-values", "lost", "-9999", "-o", "out.csv")
    assert pd.read_csv("out.csv").n_obs.tolist() == [56, 60]


def test_flags_reach_the_accessor(run):
    long = TABLE.stack().rename_axis(["date", "site"]).rename("v").reset_index()
    long.to_csv("long.csv", index=False)
    flags = "--by site --method renyi --trim 3,5 --calibration asymptotic --correction holm"
    run("long.csv", *flags.split(), "--ci", "0.9", "-o", "out.nc")
    expected = long.cp.test(
        "renyi", by="site", trim=(3, 5), calibration="asymptotic", correction="holm"
    )
    with xr.open_dataset("out.nc") as result:
        np.testing.assert_allclose(result.pvalue_adjusted, expected.pvalue_adjusted)
    assert "1 change in 1 series" in run(
        "long.csv", "--by", "site", "--segment", "--plot", "out.png"
    )
    assert "--by" in run("--method", "cusum", "snht", "long.csv", status=2)
    assert "marked_residual" in run("--list-methods")


def test_the_sample_grid_to_a_summary_a_file_and_a_map(run, tmp_path):
    summary = run(
        f"{iris_sample_data.path}/A1B_north_america.nc",
        "-o",
        "out.zarr",
        "--plot",
        "map.png",
    )
    assert "of 1,813 tested cells" in summary
    assert xr.open_zarr("out.zarr").pvalue.shape == (1, 37, 49)
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".csv", ".parquet", ".xlsx"])
def test_a_glob_of_files_to_every_format(suffix, run):
    data = grid(calendar="noleap")
    for start in (0, 25, 50):
        data[start : start + 25].to_netcdf(f"part_{start}.nc")
    for _ in range(2):  # the second run replaces the first one's result
        run("part_*.nc", "--var", "tas", "-o", "out" + suffix)
    read = {
        ".csv": pd.read_csv,
        ".parquet": pd.read_parquet,
        ".xlsx": pd.read_excel,
        ".zarr": xr.open_zarr,
    }
    result = read.get(suffix, xr.load_dataset)("out" + suffix)
    np.testing.assert_allclose(np.ravel(result["pvalue"]), np.ravel(data.cp.test().pvalue))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "name a FILE"),
        (["absent.csv"], "No such file"),
        (["in.csv", "--var", "zürich"], "Did you mean 'Zürich'"),
        (["in.csv", "--alpha", "five"], "--alpha"),
        (["in.csv", "--method", "pettitt", "--trend"], "refuses --trend"),
        (["in.csv", "--segment", "--lags", "1"], "--lags does not go with --segment"),
        (["in.csv", "-o", "./in.csv"], "overwrite the input"),
        (["in.csv", "-o", "link.csv"], "overwrite the input"),
        (["in.csv", "-o", "out.doc"], "Cannot tell the format"),
        (["in.csv", "-o", "no/out.csv"], "does not exist"),
        (["cut.nc"], "cut.nc"),
        (["empty.csv"], "no table"),
    ],
)
def test_a_mistake_gives_one_line(arguments, words, run, tmp_path):
    (tmp_path / "in.csv").write_text(CLEAN, "utf-8")
    (tmp_path / "link.csv").symlink_to("in.csv")
    (tmp_path / "cut.nc").write_bytes(b"\x89HDF\r\n")
    (tmp_path / "empty.csv").touch()
    assert words in run(*arguments, status=2)
    assert (tmp_path / "in.csv").read_text("utf-8") == CLEAN


def test_a_failed_write_leaves_the_old_result(run, tmp_path, monkeypatch):
    def fill_the_disk(_, path):
        path.write_text("half")
        raise OSError("No space left on device")

    TABLE.to_csv("in.csv")
    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(outputs, "write_result", fill_the_disk)
    assert "No space" in run("in.csv", "-o", "out.csv", status=2)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "out.csv"]
    assert (tmp_path / "out.csv").read_text() == "old"


def test_a_name_that_starts_with_an_equals_sign_stays_text(run):
    TABLE.rename(columns={"b": "=1+1"}).to_csv("in.csv")
    run("in.csv", "-o", "out.xlsx")
    cell = openpyxl.load_workbook("out.xlsx").active["A3"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    run("in.csv", "-o", "out.csv")
    assert pd.read_csv("out.csv").series[1] == "'=1+1"


@needs_data
@pytest.mark.parametrize(
    ("name", "column", "flags", "options"),
    [
        ("GLB.Ts+dSST.csv", "D-N", [], {"skiprows": 1, "na_values": "***"}),
        ("regional_averages_tm_year.txt", "Deutschland", [], {"skiprows": 1, "sep": ";"}),
        (
            "co2_mm_mlo.csv",
            "sdev",
            ["--na-values", "-9.99", "--season", "month"],
            {"comment": "#", "na_values": -9.99},
        ),
    ],
)
def test_files_as_published(name, column, flags, options, run):
    path = DATA / "as-published" / name
    run(path, "--var", column, *flags, "-o", "out.csv")
    expected = pd.read_csv(path, **options)[column].cp.test(season=12 if flags else None)
    np.testing.assert_allclose(
        pd.read_csv("out.csv")[["statistic", "position"]],
        expected[["statistic", "position"]].astype(float),
    )


def test_a_column_for_each_month_can_be_one_series(run):
    names = pd.date_range("2000", periods=12, freq="MS").strftime("%b")
    pd.DataFrame(step().reshape(5, 12), pd.RangeIndex(2000, 2005, name="Year"), names).to_csv(
        "in.csv"
    )
    assert "2002-07" in run("in.csv", "--stack-months")
