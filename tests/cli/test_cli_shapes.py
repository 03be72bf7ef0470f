"""The command on transitions, on records that vanish, and on joint series."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import noise

from cp_accessor.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore:.*[Zz]arr")

T = np.arange(120)
RAMP = np.clip((T - 40) / 30, 0, 1)[:, None]
YEARS = pd.Index(1900 + T, name="year")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(frame, flags, status=0):
        if isinstance(frame, pd.DataFrame):
            frame.to_csv(name := "in.csv")
        else:
            frame.rename(year="time").to_netcdf(name := "in.nc")
        assert main([name, *flags.split()]) == status, capsys.readouterr().err
        return "".join(capsys.readouterr())

    return run


@pytest.mark.slow
def test_transitions_are_summed_up_listed_drawn_and_saved(run):
    frame = pd.DataFrame(noise(120, 5) + 20 * RAMP, YEARS, list("abcde"))
    expected = frame.cp.classify(ci=0.9)
    for _ in range(2):  # the second run knows the file for a result, and replaces it
        said = run(frame, "--classify --ci 0.9 -o out.csv --plot out.png")
    assert "5 (100.0%) transition: a gradual move between two steady levels" in said
    assert f"Year it began: median {expected.began.median():.0f}" in said
    assert f"{expected.total['a']:.5g} [{expected.total_low['a']:.5g}," in said
    saved = pd.read_csv("out.csv", index_col=0)
    assert list(saved.columns) == list(expected.columns)
    assert saved.ended.tolist() == expected.ended.tolist()
    grid = xr.DataArray(frame.rename_axis(columns="site"), name="v", attrs={"units": "K"})
    assert f"Size [K]: median {expected.total.median():+.3g}," in run(grid, "--classify -o out.nc")


@pytest.mark.parametrize("question", ["--classify", "--segment", "--calibration red"])
def test_no_transform_keeps_the_datas_scale(run, question):
    frame = pd.DataFrame(np.exp(noise(120, 1) / 2 + 6 - 7 * RAMP), YEARS, ["cases"])
    assert "1 series was judged on a log scale" in run(frame, f"{question} -o out.csv")
    assert pd.read_csv("out.csv").transformed.all()
    said = run(frame, f"{question} --no-transform -o out.csv --plot out.png")
    assert "no transform" in said
    assert "log scale" not in said
    assert not pd.read_csv("out.csv").transformed.any()


def test_continuous_makes_the_pieces_meet(run):
    frame = pd.DataFrame({"v": noise(120) + T / 2 * (T >= 60)}, YEARS)
    run(frame, "--segment --kind slope --n-changes 1 -o out.csv")
    assert pd.read_csv("out.csv").step.item() > 20
    flags = "--segment --kind slope --n-changes 1 --continuous -o out.csv --plot out.png"
    assert "pieces meet" in run(frame, flags)
    assert pd.read_csv("out.csv").step.item() == 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--continuous", "--continuous needs --segment."),
        ("--segment --continuous", "--continuous makes straight pieces meet; pass --kind slope"),
        ("--slope --no-transform", "--no-transform does not go with --slope."),
    ],
)
def test_a_flag_that_does_not_apply_is_refused(run, flags, words):
    assert words in run(pd.DataFrame({"v": noise(120)}, YEARS), flags, status=2)


@pytest.mark.slow
@pytest.mark.parametrize("output", ["out.csv", "out.nc", "out.zarr", "out.parquet", "out.xlsx"])
def test_a_joint_search_reports_each_members_step(run, output):
    frame = pd.DataFrame(noise(120, 2) + (T >= 60)[:, None] * [5, -5], YEARS, ["a", "low"])
    step = frame.cp.segment(joint=True).step_low_.item()
    array = xr.DataArray(frame.rename_axis(columns="site"), name="v")
    for data in (frame, frame.to_xarray(), array, frame):  # each replaces the result before it
        said = run(data, f"--segment --joint -o {output} --plot out.png")
        assert "1 change in the series together" in said
        assert "step_low_" in said
        assert f"{step:.5g}" in said
