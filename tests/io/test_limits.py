"""Values under a detection limit make no trend of a limit that falls."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import noise

from cp_accessor import ChangePointWarning, read
from cp_accessor.cli.main import main

pytestmark = pytest.mark.usefixtures("in_a_folder")

MONTHS = pd.date_range("2000", periods=240, freq="MS", name="date")
TRUE = pd.Series((0.35 * np.exp(0.8 * noise(240))).round(3), MONTHS, name="v")


def reported(early=0.5, late=0.1, mark="<"):
    limits = pd.Series(np.where(MONTHS.year < 2010, early, late), MONTHS)
    return TRUE.astype(str).where(limits <= TRUE, mark + limits.astype(str)).to_frame()


@pytest.mark.parametrize("mark", ["<", "< ", "≤", "<="])
def test_the_advice_censors_all_files_at_the_highest_limit(mark):
    reported(mark=mark)[:120].to_csv("a.csv")
    reported(mark=mark)[120:].to_parquet("b.parquet")
    with pytest.raises(ValueError, match=r"detection limit.*censor=True"):
        read(["a.csv", "b.parquet"])
    count = (TRUE < 0.5).sum()
    with pytest.warns(ChangePointWarning, match=f"{count} of 240 values of 'v'.*limit, 0.5"):
        frame = read(["a.csv", "b.parquet"], censor=True)
    np.testing.assert_array_equal(frame.v, TRUE.clip(lower=0.5))


def test_each_series_has_its_own_limits():
    counts = TRUE.astype(str).where(TRUE <= 1, ">1").to_frame()
    pd.concat([reported().assign(site="a"), counts.assign(site="b")]).to_csv("a.csv")
    with pytest.raises(ValueError, match="by='site'"):
        read("a.csv", censor=True)
    with pytest.warns(ChangePointWarning, match="Censored"):
        wide = read("a.csv", by="site", censor=True).pivot(columns="site", values="v")
    np.testing.assert_array_equal(wide, np.c_[TRUE.clip(lower=0.5), TRUE.clip(upper=1)])


def test_the_command_censors_before_it_resamples(capsys):
    reported().map(lambda cell: cell.replace(".", ",")).to_csv("a.csv", sep=";")
    assert main(["a.csv", "--slope"]) == 2
    assert "give --censor." in capsys.readouterr().err
    assert main(["a.csv", "--slope", "--censor", "--resample", "YS", "-o", "b.csv"]) == 0
    expected = TRUE.clip(lower=0.5).resample("YS").mean().cp.trend().slope.item()
    assert pd.read_csv("b.csv").slope.item() == pytest.approx(expected)


def test_dropping_such_values_gets_a_warning():
    reported().to_csv("a.csv")
    with pytest.warns(ChangePointWarning, match=r"biases.*censor=True"):
        read("a.csv", na_values="<*")


def test_a_limit_that_is_not_stated():
    reported(0.2, 0.2).replace("<0.2", "ND").to_csv("a.csv")
    with pytest.raises(ValueError, match=r"write the limit.*censor=True.*na_values='ND'"):
        read("a.csv", censor=True)
    assert read("a.csv", na_values="ND").v.count() == (TRUE >= 0.2).sum()


def with_remarks(remark="remark", value="v", mark="<"):
    limits = np.where(MONTHS.year < 2010, 0.5, 0.1)
    return pd.DataFrame({remark: np.where(limits > TRUE, mark, ""), value: TRUE.clip(lower=limits)})


@pytest.mark.parametrize(
    ("remark", "value", "mark", "others"),
    [
        ("remark", "v", "<", {}),
        ("qualifier", "v", "<LOD", {}),
        ("r00600", "p00600", "<", {"p00060": TRUE}),
        ("NO3_rmk", "NO3 (mg/l)", "≤", {"flow": TRUE}),
        ("remark", "v", "U", {}),
        ("lab_qualifier", "v", "UJ", {}),
        ("flag", "v", "nd", {}),
        ("r00600", "p00600", "U", {"p00060": TRUE}),
        ("Pb comment", "Pb", "BDL", {"flow": TRUE}),
        ("ResultDetectionConditionText", "v", "Not Detected", {}),
    ],
)
def test_a_mark_in_a_column_of_its_own(remark, value, mark, others):
    table = with_remarks(remark, value, mark).assign(**others)
    table[:120].to_csv("a.csv")
    table[120:].to_parquet("b.parquet")
    with pytest.warns(ChangePointWarning, match=rf"line \d+, column '{remark}'.*censor=True"):
        read(["a.csv", "b.parquet"])
    with pytest.warns(ChangePointWarning, match="Censored"):
        frame = read(["a.csv", "b.parquet"], censor=True)
    np.testing.assert_array_equal(frame[value], TRUE.clip(lower=0.5))
    for name in others:
        np.testing.assert_array_equal(read("a.csv", columns=name)[name], TRUE[:120])
        np.testing.assert_array_equal(frame[name], TRUE)


def test_a_mark_that_could_belong_to_either_series():
    with_remarks().assign(flow=TRUE).to_csv("a.csv")
    with pytest.raises(ValueError, match=r"in doubt.*'v_remark'.*columns="):
        read("a.csv", censor=True)
    with_remarks("v_remark").assign(flow=TRUE).to_csv("b.csv")
    for name, keywords in (("a.csv", {"columns": "v"}), ("b.csv", {})):
        with pytest.warns(ChangePointWarning, match="Censored"):
            frame = read(name, censor=True, **keywords)
        np.testing.assert_array_equal(frame.v, TRUE.clip(lower=0.5))


def test_a_mark_without_its_limit():
    table = with_remarks()
    table.assign(v=table.v.where(table.remark == "")).to_csv("a.csv")
    with pytest.raises(ValueError, match=r"no value there\. Write the limit"):
        read("a.csv", censor=True)


def test_one_mark_in_a_long_column_that_is_otherwise_empty():
    days = pd.date_range("1990", periods=9000, name="date")
    table = pd.DataFrame({"rem": "", "v": 1.5 + np.arange(9000) % 7}, days)
    table.iloc[4001] = "<", 2.0
    table.to_csv("a.csv")
    with pytest.warns(ChangePointWarning, match="Censored"):
        np.testing.assert_array_equal(read("a.csv", censor=True).v, table.v.clip(lower=2))


@pytest.mark.parametrize("letters", ["U", " U", " ND", " not detected"])
def test_letters_after_a_value_are_a_limit(letters):
    reported().replace("<(.*)", rf"\1{letters}", regex=True).to_csv("a.csv")
    with pytest.raises(ValueError, match=r"detection limit.*censor=True"):
        read("a.csv")
    with pytest.warns(ChangePointWarning, match="Censored"):
        np.testing.assert_array_equal(read("a.csv", censor=True).v, TRUE.clip(lower=0.5))


@pytest.mark.parametrize(
    ("note", "remark", "mark"),
    [("", "state", "ND"), ("", "flag", "u"), ("", "flag", "J"), ("# ND = no data\n", "flag", "ND")],
)
def test_letters_that_mark_no_limit(note, remark, mark):
    table = with_remarks(remark, mark=mark)
    Path("a.csv").write_text(note + table.to_csv())
    for censor in (False, True):
        np.testing.assert_array_equal(read("a.csv", censor=censor).v, table.v)


def test_letters_that_mean_something_else_can_be_ignored():
    table = with_remarks("quality", mark="U")
    table.to_csv("a.csv")
    with pytest.warns(ChangePointWarning, match="something else, give na_values='U'"):
        read("a.csv")
    np.testing.assert_array_equal(read("a.csv", na_values="U").v, table.v)


@pytest.mark.parametrize("written", [np.nan, 0])
def test_letters_without_their_limit(written):
    table = with_remarks(mark="ND")
    table.assign(v=table.v.where(table.remark == "", written)).to_csv("a.csv")
    with pytest.warns(ChangePointWarning, match="not heeded"):
        read("a.csv")
    with pytest.raises(ValueError, match=r"Write the limit.*na_values='ND'"):
        read("a.csv", censor=True)
