"""What `test`, `classify` and `segment` promise together, as they share one model."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import DATA, after, ar1, needs_data, noise

from cp_accessor import EVIDENCE, SHAPES, ChangePointWarning
from cp_accessor.model.blocks import MOST_BLOCKS
from cp_accessor.model.noise import SIMULATED_NOISES
from cp_accessor.model.pvalues import SHORTEST, table_of_bend, table_of_change, table_of_jump
from cp_accessor.nulls import store
from cp_accessor.nulls.red import draw_red

pytestmark = pytest.mark.filterwarnings("ignore:.*(clearly better|wanders)")
MONTHS = pd.date_range("1981", periods=480, freq="MS")


def grid(values, time=None):
    return xr.DataArray(values, {} if time is None else {"time": time}, ["time", "cell"])


def odd_shapes(n, m, rng):
    """Sums of one to three jumps, ramps, recoveries, bumps and waves, with a range of one."""
    t, out = np.linspace(0, 1, n), np.zeros((n, m))
    for column in out.T:
        for kind in rng.integers(0, 5, rng.integers(1, 4)):
            u = (t - rng.uniform(0.1, 0.9)) / rng.uniform(0.04, 0.4)
            parts = u > 0, u.clip(0, 1), (u > 0) * np.exp(-abs(u)), np.exp(-(u**2)), np.sin(u / 3)
            column += rng.choice([-1, 1]) * rng.uniform(0.5, 1) * parts[kind]
    return out / np.ptp(out, axis=0)


def verdicts(data, **given):
    found = data.cp.test(**given), data.cp.classify(**given)
    return *(each.significant for each in found), data.cp.segment(**given).n_changes > 0


@settings(max_examples=6)
@given(st.sampled_from([100, 150, 400, 2000]), st.sampled_from([0, 0.15]), st.integers(0, 1000))
@pytest.mark.slow
def test_any_large_change_is_found(n, gaps, seed):
    rng, m = np.random.default_rng(seed), 100
    base, shape = ar1(n, m, 0.4, seed), odd_shapes(n, m, rng)
    base[rng.random(base.shape) < gaps] = np.nan
    for size, least in (12, 0.97), (50, 0.99), (1e6, 0.99):
        assert min(found.mean() for found in verdicts(grid(base + size * shape))) >= least


def test_a_soft_dip_and_a_fall_in_a_short_record():
    dip = np.interp(np.arange(100), [38, 43, 53, 58], [0, 1, 1, 0])[:, None]
    fall = np.arange(45)[:, None] / 45
    for values in (ar1(100, 400, 0.6) - 10 * dip, ar1(45, 400, 0.35) - 7 * fall):
        assert min(found.mean() for found in verdicts(grid(values))) >= 0.96
    found = grid(ar1(100, 200, 0.3) - 30 * dip).cp.segment()
    assert (found.step.min("change") < -15).all() and (found.step.max("change") > 15).all()


@pytest.mark.parametrize("n", [60, 300])
@pytest.mark.slow
def test_the_questions_give_one_verdict(n):
    values = ar1(n, 600, 0.4) + 3 * odd_shapes(n, 600, np.random.default_rng(0))
    values[noise(n, 600, seed=1) > 1.6] = np.nan
    data, grades = grid(values), []
    for calibration in ("ar1", "red"):
        classified = data.cp.classify(calibration=calibration)
        segmented = data.cp.segment(calibration=calibration)
        assert 0.1 < classified.significant.mean() < 0.97
        np.testing.assert_array_equal(classified.significant, segmented.n_changes > 0)
        grades.append(classified)
    fast, slow = grades
    np.testing.assert_array_equal(fast.evidence, slow.evidence)
    expected = np.where(slow.significant, "clear", np.where(fast.significant, "possible", "none"))
    assert np.array(EVIDENCE)[slow.evidence].tolist() == expected.tolist()
    assert set(expected) == set(EVIDENCE)


def test_evidence_follows_alpha_and_the_correction():
    frame = pd.DataFrame(ar1(100, 300, 0.3) + 1.3 * after(100, 50))
    counts = [
        (frame.cp.classify(**given).evidence != "none").sum()
        for given in ({}, {"alpha": 0.005}, {"correction": "bonferroni"})
    ]
    assert counts[0] > counts[1] > counts[2] > 0


def test_the_same_bend_gets_the_same_interval():
    data = grid(ar1(120, 100, 0.3) + 0.2 * np.maximum(np.arange(120) - 70, 0)[:, None])
    given = {"calibration": "ar1", "ci": 0.9}
    classified, segmented = data.cp.classify(**given), data.cp.segment(kind="slope", **given)
    same = (classified["shape"] == SHAPES.index("bend")) & (segmented.n_changes == 1)
    same &= segmented.step[:, 0] == 0
    assert same.mean() > 0.8
    for name in ("position", "ci_start", "ci_end", "slope_after", "slope_after_high"):
        np.testing.assert_allclose(classified[name][same], segmented[name][same, 0])


@pytest.mark.parametrize("phi", [0, 0.6])
@pytest.mark.slow
def test_intervals_cover_steps_and_slopes(phi):
    def covered(result, name, truth):
        inside = (result[f"{name}_low"] <= truth) & (truth <= result[f"{name}_high"])
        return inside.sum() / result[name].count()

    base, time = ar1(100, 700, phi), np.arange(100)[:, None]
    stepped, bent = grid(base + 3 * after(100, 40)), grid(base + 0.25 * np.maximum(time - 50, 0))
    given = {"calibration": "ar1", "ci": 0.95}
    for result in (stepped.cp.test(**given), stepped.cp.classify(**given)):
        assert 0.92 <= covered(result, "step", 3) <= 0.98
    found = bent.cp.segment(kind="slope", **given).isel(change=0)
    found = found.where((found.n_changes == 1) & (found.step == 0))
    assert 0.92 <= covered(found, "slope_after", 0.25) <= 0.98
    assert 0.92 <= covered(found, "slope_before", 0) <= 0.98


def test_a_step_under_many_spikes():
    values, rng = noise(300, 100) + 3 * after(300, 180), np.random.default_rng(1)
    for column in values.T:
        column[rng.choice(300, 9, replace=False)] += rng.choice([-30, 80, 1e4], 9)
    found = grid(values).cp.segment()
    assert ((found.n_changes == 1) & (abs(found.position[:, 0] - 180) <= 4)).mean() >= 0.88
    assert min(each.mean() for each in verdicts(grid(values))) >= 0.98


def test_noise_whose_spread_differs_has_no_change_in_level():
    wet = np.where(MONTHS.month.isin([11, 12, 1, 2, 3]), 80, 2)[:, None]
    rain = grid(np.random.default_rng(0).gamma(2, 1, (480, 400)) * wet, MONTHS)
    assert (rain.cp.segment(season="month").n_changes > 0).mean() <= 0.09
    quieter = grid(noise(300, 300) * np.where(after(300, 100), 0.1, 1))
    assert (quieter.cp.segment().n_changes > 0).mean() <= 0.15
    assert (quieter.cp.segment(kind="spread").n_changes == 1).mean() >= 0.9


def test_an_outage_is_a_change_but_a_dry_spell_among_others_is_not():
    values = 10 * np.exp(0.4 * ar1(250, 50, 0.85))
    values[100:110] = 0
    found = grid(values).cp.segment()
    assert (abs(found.position - 100) <= 1).any("change").all()
    spells = np.maximum(ar1(250, 400, 0.6) - 0.3, 0)
    assert (grid(spells).cp.segment().n_changes > 0).mean() <= 0.12


def test_the_floor_moves_no_bend():
    exact = pd.Series(np.interp(np.arange(1000), [0, 300, 700, 1000], [0, 30, 190, 430]))
    assert exact.cp.segment(kind="slope", min_step=0).last_before.tolist() == [300, 700]
    assert exact.cp.segment(kind="slope").last_before.tolist() == [700]


def test_a_series_too_short_to_segment_is_said_to_be():
    with pytest.warns(ChangePointWarning, match="too_short"):
        assert pd.Series([1, 1.2, 1.1, 0.9, 20, 21, 22, 23]).cp.segment().empty


def test_a_small_step_on_a_steep_line_under_a_season():
    years = np.arange(96)[:, None] / 12
    values = ar1(96, 100, 0.2) + 20 * np.sin(2 * np.pi * years) + 30 * years + 8 * after(96, 41)
    found = pd.DataFrame(values, MONTHS[:96]).cp.classify(season="month")
    assert ((found["shape"] == "step_and_trend") & (found.position == 41)).mean() >= 0.8


def test_short_and_long_series_do_not_depend_on_each_other():
    values = np.random.default_rng(0).standard_t(2, (450, 12)) + 2 * after(450, 70)
    values[150:, ::2] = np.nan
    together = grid(values).cp.classify()
    xr.testing.assert_allclose(
        together.isel(cell=slice(0, 12, 2)), grid(values[:, ::2]).cp.classify()
    )


def test_red_noise_gets_a_change_with_a_chance_of_alpha():
    found = grid(draw_red(np.random.default_rng(1), 80, 2000)).cp.classify()
    assert 0.035 < found.significant.mean() < 0.065


def test_every_table_is_shipped_for_every_length():
    tables = [table_of_change(c, line) for c in SIMULATED_NOISES for line in (False, True)]
    for table in tables + [of(c) for of in (table_of_bend, table_of_jump) for c in ("ar1", "red")]:
        lengths = [spec.n for spec in store.shipped(table.null.key)]
        assert (min(lengths), max(lengths)) == (SHORTEST, MOST_BLOCKS)


@needs_data
def test_a_strike_and_a_clear_cut():
    routes = pd.read_csv(DATA / "ansett_economy.csv", index_col=0, parse_dates=True).cp.segment()
    struck = routes[routes.first_after.between("1989-07-31", "1989-08-28")]
    assert (len(struck.index.unique(0)), (struck.step < 0).all()) == (10, True)
    ndvi = pd.read_csv(DATA / "harvest_ndvi.csv", index_col=0, parse_dates=True)
    assert ndvi.cp.test(season="harmonic").pvalue.item() < 0.01
    row = ndvi.cp.classify(season="harmonic").iloc[0]
    assert (row["shape"], row.first_after.year, row.slope_after < 0) == ("several", 2004, True)
