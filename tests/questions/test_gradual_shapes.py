"""Transitions, the test of a bend, pieces that meet, and what the questions agree on."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import DATA, after, ar1, needs_data, noise

pytestmark = pytest.mark.filterwarnings("ignore::cp_accessor.ChangePointWarning")

T = np.arange(100)[:, None]


def classify(values, index=None, **given):
    return pd.DataFrame(values, index).cp.classify(**given)


def covered(result, name, truth):
    return ((result[f"{name}_low"] <= truth) & (truth <= result[f"{name}_high"])).mean()


def test_an_exact_transition_has_its_dates_and_its_size():
    values = pd.Series(np.interp(np.arange(60), [20, 31], [5, -6]), range(1950, 2010))
    row = values.cp.classify().iloc[0]
    assert (row["shape"], row.began, row.ended) == ("transition", 1970, 1981)
    assert (row.last_before, row.first_after, row.position) == (1975, 1976, 26)
    assert (row.total, row.slope_before, row.slope_after) == (pytest.approx(-11), 0, 0)
    assert np.isnan(row.step)
    np.testing.assert_allclose(values.cp.fit("classify").fitted, values, atol=1e-9)


def test_only_a_step_and_a_transition_have_two_ends():
    found = classify(noise(100, 3) / 9 + np.hstack([9 * after(100, 40), T, abs(T - 50)]))
    assert found["shape"].tolist() == ["step", "trend", "bend"]
    assert found.loc[0, ["began", "ended"]].tolist() == [39, 40]
    assert found.loc[1:, ["began", "ended"]].isna().all(axis=None)


@pytest.mark.parametrize(("n", "began", "ended"), [(100, 40, 60), (100, 15, 30), (3000, 900, 1500)])
def test_a_transition_in_noise(n, began, ended):
    move = np.interp(np.arange(n), [began, ended], [0, 10])[:, None]
    found = classify(ar1(n, 200, 0.3) + move, calibration="ar1", ci=0.95)
    assert (found["shape"] == "transition").mean() > 0.88
    found, middle = found[found["shape"] == "transition"], (began + ended) // 2
    assert (
        ((found.began - began).abs() <= n / 20) & ((found.ended - ended).abs() <= n / 20)
    ).mean() > 0.95
    assert covered(found, "total", 10) > 0.9
    assert ((found.ci_start <= middle) & (middle - 1 <= found.ci_end)).mean() > 0.9


def test_an_s_curve_is_a_transition_and_a_line_is_not():
    assert (
        classify(ar1(100, 200, 0.3) + 50 / (1 + np.exp(8 - T / 6)))["shape"] == "transition"
    ).mean() > 0.8
    assert (classify(ar1(100, 400, 0.3) + T / 10)["shape"] == "transition").mean() < 0.02


def test_the_total_of_every_shape_is_covered():
    for added in (
        T / 10,
        5 * after(100, 40),
        np.maximum(T - 50, 0) / 5,
        T / 10 + 6 * after(100, 50),
    ):
        found = classify(ar1(100, 300, 0.3) + added, calibration="ar1", ci=0.95)
        assert covered(found, "total", np.ptp(added)) > 0.85


def test_a_slope_that_grows_by_sixty_percent():
    time = np.arange(200)[:, None]
    values = ar1(200, 200, 0.2) / 2 + 0.1 * time + 0.06 * np.maximum(time - 150, 0)
    found = classify(values, ci=0.95)
    assert (found.pvalue_bend < 0.05).mean() > 0.95
    assert covered(found, "slope_change", 0.06) > 0.9
    bent = found[found["shape"] == "bend"]
    np.testing.assert_allclose(bent.slope_change, bent.slope_after - bent.slope_before)
    listed = xr.DataArray(values, dims=["time", "cell"]).cp.segment(kind="slope")
    assert (listed.n_changes > 0).mean() > 0.95


@pytest.mark.parametrize("slope", [0, 0.2, 50])
def test_a_line_bends_with_a_chance_of_alpha_and_every_series_is_asked(slope):
    found = classify(ar1(60, 1500, 0.4) + slope * T[:60], calibration="ar1", correction="holm")
    assert found[["pvalue_bend", "slope_change"]].notna().all(axis=None)
    assert 0.03 < (found.pvalue_bend < 0.05).mean() < 0.07
    assert (found.pvalue_bend[found["shape"] == "bend"] <= 0.05).all()
    assert (found.pvalue_abrupt[found["shape"] == "none"] == 1).all()


@pytest.mark.parametrize("given", [{}, {"n_changes": 2}])
def test_pieces_that_must_meet(given):
    bends = np.interp(T[:60], [0, 20, 40, 59], [0, 2, 22, 24])
    values = xr.DataArray(noise(60, 60) + bends + 4 * after(60, 20), dims=["time", "cell"])
    assert (values.cp.segment(kind="slope", **given).step.fillna(0) != 0).any()
    assert (values.cp.segment(kind="slope", continuous=True, **given).step.fillna(0) == 0).all()
    fit = values.cp.fit("slope", continuous=True, **given)
    xr.testing.assert_allclose(fit.adjusted, values)
    exact = pd.Series(bends[:, 0]).cp.segment(kind="slope", continuous=True, **given)
    assert exact.last_before.tolist() == [20, 40]


def test_continuous_is_for_slopes():
    with pytest.raises(ValueError, match="pass kind='slope'"):
        pd.Series(noise(30)).cp.segment(continuous=True)


def test_a_date_has_one_interval_in_every_question():
    data = xr.DataArray(ar1(100, 200, 0.5) + 3 * after(100, 50), dims=["time", "cell"])
    given = {"ci": 0.9, "calibration": "ar1"}
    listed = data.cp.segment(**given).isel(change=0)
    for other in (data.cp.test(**given), data.cp.classify(**given)):
        same = (listed.n_changes == 1) & (other.position == listed.position)
        same &= np.isclose(other.step, listed.step)
        assert same.mean() > 0.7
        for name in ("ci_start", "ci_end", "step_low"):
            np.testing.assert_allclose(other[name][same], listed[name][same])


@pytest.mark.parametrize("question", ["classify", "trend"])
def test_red_contains_ar1(question):
    frame = pd.DataFrame(np.cumsum(ar1(60, 500, 0.5), axis=0))
    fast, slow = (getattr(frame.cp, question)(calibration=name, ci=0.95) for name in ("ar1", "red"))
    assert (slow.pvalue >= fast.pvalue).all()
    assert 0 < (fast.evidence == "clear").sum() == (fast.significant & slow.significant).sum()


@needs_data
def test_what_is_called_several_is_listed():
    years = pd.read_csv(DATA / "life_expectancy.csv", index_col=0)
    several = years.columns[years.cp.classify()["shape"] == "several"]
    listed = (years.cp.segment(kind=kind, calibration="red") for kind in ("slope", "level"))
    counts = [each.groupby(level=0).size().reindex(several, fill_value=0) for each in listed]
    assert len(several) > 10 and (np.maximum(*counts) > 1).all()
