"""The command, on files as people save them."""

from pathlib import Path

import dask.array as da
import iris_sample_data
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from samples import DATA, ar1, grid, needs_data, never_compute, noise, step

from cp_accessor.cli.main import main
from cp_accessor.io import results, targets
from cp_accessor.io.ownership import foreign_content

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
    said = run("gaps.csv", "--na-values", "lost")
    assert "Read gaps.csv: time 'date', 2019-11-03 to 2020-12-20 (60 steps); 4 values miss" in said
    assert "-9999 (2 values). To keep such numbers, give --keep-codes." in said
    assert "; 2 values missing" in run("gaps.csv", "--na-values", "lost", "--keep-codes")
    run("gaps.csv", "--na-values", "lost", "-9999", "-o", "out.csv")
    assert pd.read_csv("out.csv").n_obs.tolist() == [56, 60]


@pytest.mark.slow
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


@pytest.mark.slow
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
@pytest.mark.slow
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
        (["in.csv", "--var", "Zurich"], "Did you mean 'Zürich'"),
        (["in.csv", "--alpha", "five"], "--alpha"),
        (["in.csv", "--method", "pettitt", "--trend"], "refuses --trend"),
        (["in.csv", "--segment", "--lags", "1"], "--lags does not go with --segment"),
        (["in.csv", "-o", "./in.csv"], "overwrite the input"),
        (["in.csv", "-o", "link.csv"], "overwrite the input"),
        (["in.csv", "-o", "out.doc"], "Cannot tell the format"),
        (["in.csv", "-o", "no/out.csv"], "does not exist"),
        (["in.csv", "-o", "out.zarr", "--plot", "out.zarr/map.png"], "inside the output"),
        (["in.csv", "--max-changes", "2"], "--max-changes needs --segment"),
        (["in.csv", "--classify", "--segment"], "one question"),
        (["in.csv", "--sel", "time=2050:"], "runs from 2019-11-03"),
        (["in.csv", "--resample", "yearish"], "--resample must be"),
        (["in.csv", "--per", "decade"], "--per needs --slope"),
        (["in.csv", "--slope", "theil"], "--slope takes sen or ols"),
        (["in.csv", "--slope", "--lags", "1"], "--lags does not go with --slope"),
        (["in.csv", "--n-changes", "2"], "--n-changes needs --segment"),
        (["in.csv", "--segment", "--n-changes", "40"], "do not fit into 60"),
        (["in.csv", "--segment", "--kind", "regression"], "pass --x"),
        (["in.csv", "--history", "stable"], "--history needs --monitor"),
        (["in.csv", "--kind", "multiplicative"], "needs --homogenize"),
        (["in.csv", "--stations", "in.csv"], "--stations needs --homogenize"),
        (["in.csv", "--homogenize"], "Too few stations"),
        (["in.csv", "--homogenize", "--stations", "in.csv"], "needs the columns lat and lon"),
        (["in.csv", "--homogenize", "--alpha", "0.1"], "--alpha does not go with --homogenize"),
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


def test_a_flag_for_another_format_is_named_and_the_run_goes_on(tmp_path, capsys):
    (tmp_path / "in.csv").write_text(CLEAN, "utf-8")
    assert main([str(tmp_path / "in.csv"), "--sheet", "a"]) == 0
    assert "warning: --sheet does not apply" in capsys.readouterr().err


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["out.csv", "out.nc", "out.zarr"])
@pytest.mark.parametrize("failure", [OSError("No space left on device"), KeyboardInterrupt()])
@pytest.mark.slow
def test_a_failed_write_leaves_the_old_result(name, failure, run, tmp_path, monkeypatch):
    write = results.write_result

    def fail(result, path):
        write(result[:1], path)
        raise failure

    TABLE.to_csv("in.csv")
    run("in.csv", "-o", name)
    before = contents(tmp_path)
    monkeypatch.setattr(results, "write_result", fail)
    run("in.csv", "-o", name, status=2 if isinstance(failure, OSError) else 130)
    assert contents(tmp_path) == before


def test_a_store_survives_a_swap_that_fails_half_way(tmp_path, monkeypatch):
    rename = Path.rename

    def fail_once(path, target):
        if path.name == "out.zarr" and path.parent != tmp_path:
            raise KeyboardInterrupt
        return rename(path, target)

    (tmp_path / "out.zarr").mkdir()
    (tmp_path / "out.zarr/old").touch()
    monkeypatch.setattr(targets.sys, "platform", "darwin")  # which has no atomic exchange
    monkeypatch.setattr(Path, "rename", fail_once)
    with pytest.raises(KeyboardInterrupt), targets.replacing(tmp_path / "out.zarr") as new:
        new.mkdir()
    assert list(contents(tmp_path)) == [tmp_path / "out.zarr/old"]


@pytest.mark.parametrize("kind", ["archive", "netCDF", "added variable", "added group", "notes"])
@pytest.mark.slow
def test_only_an_earlier_result_is_replaced_unasked(kind, run, tmp_path):
    grid().to_netcdf("in.nc")
    name = "out.nc" if kind == "netCDF" else "out.zarr"
    if kind in ("archive", "netCDF"):
        grid().to_netcdf(name) if kind == "netCDF" else grid().to_zarr(name)
    else:
        run("in.nc", "-o", name)
    if kind == "added variable":
        grid().mean("time").to_zarr(name, mode="a")
    elif kind == "added group":
        grid().to_zarr(name, group="raw", mode="a")
    elif kind == "notes":
        (tmp_path / name / "notes.txt").touch()
    before = contents(tmp_path)
    assert "--overwrite" in run("in.nc", "-o", name, status=2)
    assert contents(tmp_path) == before
    run("in.nc", "-o", name, "--overwrite")
    assert foreign_content(tmp_path / name) == ""
    assert "overwrite the input" in run(name, "-o", name, "--overwrite", status=2)


@pytest.mark.parametrize(("suffix", "mode"), [(".csv", 0o640), (".zarr", 0o750)])
def test_links_and_permissions_stay(suffix, mode, run):
    TABLE.to_csv("in.csv")
    real, link = Path("real" + suffix), Path("link" + suffix)
    run("in.csv", "-o", real)
    real.chmod(mode)
    link.symlink_to(real)
    run("in.csv", "-o", link, "--var", "b")
    assert (link.is_symlink(), real.stat().st_mode & 0o777) == (True, mode)
    assert len((pd.read_csv if suffix == ".csv" else xr.open_zarr)(real)["pvalue"]) == 1


def test_more_rows_than_excel_holds_are_refused_before_the_work(run):
    huge = xr.DataArray(da.zeros((12, 1100, 1000)), dims=["time", "y", "x"], name="v")
    huge.to_zarr("huge.zarr", compute=False)
    with never_compute():
        assert "1,100,000 rows" in run("huge.zarr", "-o", "out.xlsx", status=2)


@pytest.mark.parametrize("suffix", results.WHOLE)
@pytest.mark.parametrize("kind", ["wide", "long", "grid"])
@pytest.mark.slow
def test_a_monitor_resumes_from_the_file_that_it_writes(kind, suffix, run):
    source, start, first, by = (
        "in.csv",
        "2020-05",
        "2020-06-07",
        ["--by", "site"] * (kind == "long"),
    )
    if kind == "grid":
        source, start, first = "in.nc", "1975", "1980"
        grid().to_netcdf(source)
    else:
        long = TABLE.melt(ignore_index=False, var_name="site")
        (long if by else TABLE).to_csv(source)
    state, later = "state" + suffix, "1981" if kind == "grid" else "2020-06-08"
    whole = run(source, *by, "--monitor", start)
    run(source, *by, "--sel", f"time=:{first}", "--monitor", start, "-o", state)
    resumed = run(source, "--sel", f"time={later}:", "--resume", state, "-o", state)
    report = whole.partition("cp-accessor: warning")[0]  # of the history, which comes once
    assert resumed.partition("Wrote")[0].splitlines()[1:] == report.splitlines()[1:]
    assert " True " in resumed
    before = contents(Path())
    assert "--sel" in run(source, "--resume", state, "-o", state, status=2)
    assert contents(Path()) == before


@pytest.mark.parametrize(
    ("flags", "call", "words"),
    [
        (
            "--classify --calibration ar1",
            "classify(calibration='ar1')",
            "a jump between two levels",
        ),
        (
            "--segment --min-step 1 --correction holm",
            "segment(min_step=1, correction='holm')",
            "in all",
        ),
        ("--segment --kind slope", "segment(kind='slope')", "Slopes are in K a year"),
        ("--monitor 1975 --direction up", "monitor('1975', direction='up')", "raised an alarm"),
        ("--segment --n-changes 2 --min-size 9", "segment(n_changes=2, min_size=9)", "not tested"),
        ("--segment --joint lat --ci 0.9", "segment(joint='lat', ci=0.9)", "series together"),
        ("--monitor 1995 --history stable", "monitor('1995', history='stable')", "history_start"),
        ("--calibration red", "test(calibration='red')", "calibration red"),
    ],
)
@pytest.mark.slow
def test_each_question_prints_and_writes_what_the_accessor_gives(flags, call, words, run):
    data = grid()[:, 1:3, 0]
    data.to_netcdf("in.nc")
    assert words in run("in.nc", "--var", "tas", *flags.split(), "-o", "out.nc")
    expected = eval(f"data.cp.{call}", {"data": data})
    np.testing.assert_allclose(xr.load_dataset("out.nc").step, expected.step)
    assert foreign_content(Path("out.nc")) == ""
    run("in.nc", *flags.split(), "-o", "out.csv")
    np.testing.assert_allclose(pd.read_csv("out.csv").step.sum(), expected.step.sum())


def test_years_in_the_summary(run):
    pd.Series(step(), pd.Index(1948.375 + np.arange(60) / 12, name="t"), name="v").to_csv("in.csv")
    assert "1950.875" in run("in.csv")
    grid().assign_coords(time=np.arange(1941, 2001)).to_netcdf("in.nc")
    assert "Year of change: median 1971" in run("in.nc")


@pytest.mark.filterwarnings("ignore:Two steps fit")  # the step falls within a year
def test_a_region_a_period_and_annual_means(run):
    months = grid(306, freq="MS") + 10 * np.cos(np.arange(306) * np.pi / 6)[:, None, None]
    months.to_netcdf("in.nc")
    first, lat = months.time.dt.year[0].item(), months.lat.values
    flags = ["--sel", f"lat={lat[1]}:", f"time={first + 1}:", "--resample", "YS", "-o", "out.nc"]
    assert "incomplete period" in run("in.nc", *flags)
    expected = months[12:300, 1:].resample(time="YS").mean().cp.test()
    np.testing.assert_allclose(xr.load_dataset("out.nc").pvalue[0], expected.pvalue)


def test_a_name_that_starts_with_an_equals_sign_stays_text(run):
    TABLE.rename(columns={"b": "=1+1"}).to_csv("in.csv")
    run("in.csv", "-o", "out.xlsx")
    cell = openpyxl.load_workbook("out.xlsx").active["A3"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    run("in.csv", "-o", "out.csv")
    assert pd.read_csv("out.csv").series[1] == "'=1+1"


@needs_data
@pytest.mark.filterwarnings("ignore:A line or a smooth curve")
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


def _with_a_note(name):
    book = openpyxl.load_workbook(name)
    book.create_sheet("mine")
    book.save(name)


THEIRS = {
    "table.csv": TABLE.to_csv,
    "table.tsv": lambda name: TABLE.to_csv(name, sep="\t"),
    "table.parquet": TABLE.to_parquet,
    "table.xlsx": lambda name: TABLE.to_excel(name, sheet_name="result"),
    "spells.csv": pd.DataFrame(1, range(3), ["start", "end", "mean", "std", "total"]).to_csv,
    "result.xlsx": _with_a_note,
    "result.csv": lambda name: pd.read_csv(name).assign(note="checked").to_csv(name, index=False),
    "result.nc": lambda name: Path(name).write_bytes(Path(name).read_bytes()[:500]),
    "photo.png": lambda name: Path(name).write_bytes(b"\x89PNG of someone"),
}


@pytest.mark.parametrize("name", THEIRS)
def test_no_format_is_replaced_unless_it_is_known_to_be_a_result(name, run):
    TABLE.to_csv("in.csv")
    flags = ["in.csv", "--plot" if name.endswith(".png") else "-o", name]
    if name.startswith("result"):
        run(*flags)
    THEIRS[name](name)
    before = Path(name).read_bytes()
    assert "--overwrite" in run(*flags, status=2)
    assert Path(name).read_bytes() == before
    run(*flags, "--overwrite")
    assert foreign_content(Path(name)) == ""


@pytest.mark.parametrize(
    ("flags", "method"), [("--slope in.csv", "sen"), ("in.csv --slope ols", "ols")]
)
def test_slopes(flags, method, run):
    TABLE.to_csv("in.csv")
    said = run(*flags.split(), "--per", "decade", "-o", "out.csv", "--plot", "out.png")
    expected = TABLE.cp.trend(method, per="decade")
    np.testing.assert_allclose(pd.read_csv("out.csv").slope_low, expected.slope_low)
    assert "{0.slope:.5g} [{0.slope_low:.5g}, {0.slope_high:.5g}]".format(expected.loc["b"]) in said
    assert "Slopes are in units a decade" in said
    assert foreign_content(Path("out.csv")) == foreign_content(Path("out.png")) == ""


def test_slopes_of_a_grid(run):
    grid().to_netcdf("in.nc")
    said = run("in.nc", "--slope", "-o", "out.nc")
    assert "Slope of all tested [K a year]" in said
    np.testing.assert_allclose(xr.load_dataset("out.nc").slope[0], grid().cp.trend().slope)
    assert foreign_content(Path("out.nc")) == ""


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "Brackets hold 90% intervals"),
        ("--classify", "Brackets hold 90% intervals"),
        ("--segment --kind regression --x b --n-changes 1", "coef_b_after"),
        ("--segment --kind season --season 4 --n-changes 1", "amplitude_after"),
        ("--segment --kind distribution", "sd_after"),
    ],
)
def test_sizes_are_shown_with_intervals_and_their_files_are_known(flags, words, run):
    TABLE.to_csv("in.csv")
    said = run("in.csv", "--var", "Zürich", *flags.split(), "--ci", "0.9", "-o", "out.csv")
    assert words in said
    assert "[{0.step_low:.5g}, {0.step_high:.5g}]".format(pd.read_csv("out.csv").iloc[0]) in said
    assert foreign_content(Path("out.csv")) == ""


def test_a_possible_change_is_not_shown_as_none(run):
    table = pd.DataFrame(ar1(100, 30, 0.2) + np.linspace(0, 1.5, 100)[:, None], range(1900, 2000))
    table.add_prefix("s").to_csv("in.csv", index_label="year")
    counts = table.cp.classify().evidence.value_counts()
    assert counts.all()
    said = run("in.csv", "--classify")
    assert f"({counts['none'] / 30:.1%}) none: no change" in said
    assert f"({counts['possible'] / 30:.1%}) possible: changed, but a slow swing" in said
    assert [line.split()[1] for line in said.splitlines()[-31:-1] if "possible" in line] == [
        "?"
    ] * counts["possible"]
    said = run("in.csv", "--classify", "--calibration", "ar1")
    assert f"For {counts['possible']} of these the evidence is only possible" in said
