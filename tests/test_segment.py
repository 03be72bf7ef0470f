import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import after, ar1, grid, never_compute, noise

from cp_accessor import ChangePointWarning
from cp_accessor.kernels.staircase import remove_design
from cp_accessor.methods.segment import Ladder


def segment(values, **given):
    return xr.DataArray(values, dims=["time", "series"]).cp.segment(**given)


def test_each_rung_has_the_likelihood_of_its_own_splits():
    x = ar1(80, 1, 0.4)[:, 0] + 6 * np.repeat([0, 1, 0, 1], 20)
    x -= x.mean()
    ladder = Ladder.of(x[None, None], np.array([80]))
    assert ladder.splits[0, 3, :3].tolist() == [20, 40, 60]
    for rung in range(7):
        u = np.concatenate(
            [part - part.mean() for part in np.split(x, ladder.splits[0, rung, :rung])]
        )
        phi = u[1:] @ u[:-1] / (u @ u - (u[0] ** 2 + u[-1] ** 2) / 2)
        innovations = (1 - phi**2) * u[0] ** 2 + ((u[1:] - phi * u[:-1]) ** 2).sum()
        assert ladder.misfit[0, rung] == pytest.approx(
            80 * np.log(innovations) - np.log(1 - phi**2)
        )
        assert ladder.lag1[0, rung] == pytest.approx(u[1:] @ u[:-1] / (u @ u))
        assert sorted(ladder.entry[0, rung, :rung]) == list(range(1, rung + 1))


def test_a_design_is_fitted_together_with_the_staircase():
    t, (x, y) = np.arange(50), noise(2, 50)
    design = np.column_stack([t, x, *(t % 4 == s for s in range(4))])
    matrix = np.column_stack([design, t >= 13, t >= 31])
    expected = y - design @ np.linalg.lstsq(matrix, y, rcond=None)[0][:6]
    found = remove_design(
        np.array([t, x, y])[:, None],
        t[None] % 4,
        np.array([50]),
        np.array([[13, 31]]),
        np.array([2]),
    )
    np.testing.assert_allclose(found[0], expected - expected.mean(), atol=1e-6)


@pytest.mark.parametrize(("n", "phi"), list(itertools.product((100, 500), (0, 0.5, 0.7))))
def test_alpha_is_the_chance_of_any_change(n, phi):
    assert 0.03 <= (segment(ar1(n, 3000, phi)).n_changes > 0).mean() <= 0.075


def test_skewed_and_heavy_tailed_noise():
    rng = np.random.default_rng(0)
    for values in (rng.gamma(0.3, size=(200, 2000)), rng.standard_t(3, (200, 2000))):
        assert (segment(values).n_changes > 0).mean() <= 0.1


def test_a_level_that_leaves_and_returns():
    result = segment(ar1(100, 2000, 0.3) + 3 * (after(100, 33) - after(100, 66)), ci=0.95)
    two = result.n_changes == 2
    assert (two & (abs(result.position[:, :2] - [33, 66]) <= 3).all("change")).mean() >= 0.85
    assert ((result.ci_start[:, 1] <= 65) & (result.ci_end[:, 1] >= 65))[two].mean() >= 0.92
    assert result.pvalue.max() <= 0.05


def test_five_alternating_steps():
    assert (
        segment(ar1(600, 500, 0.3) + 2.5 * (np.arange(600) // 100 % 2)[:, None]).n_changes == 5
    ).mean() >= 0.85


def test_rows_levels_and_gaps():
    frame = pd.DataFrame(
        {"a": np.repeat([0.0, 50, 3, 3.5], 25), "flat": 1.0, "none": np.nan}, range(1900, 2000)
    )
    frame.iloc[48:53, 0] = np.nan
    result = frame.cp.segment()
    assert result.index.tolist() == [("a", 0), ("a", 1), ("a", 2)]
    assert (result.last_before.tolist(), result.position.tolist()) == (
        [1924, 1947, 1974],
        [25, 53, 75],
    )
    np.testing.assert_allclose(
        result[["mean_before", "step"]].T, [[0, 50, 3], [50, -47, 0.5]], atol=1e-9
    )
    assert frame.to_xarray().cp.segment().status.values.tolist() == [0, 3, 1]
    assert frame[["flat"]].cp.segment().dtypes.equals(result.dtypes)


def test_reaching_max_changes_is_visible():
    values = noise(200, 1) + np.repeat([0, 20, 0, 4], 50)[:, None]
    for most, truncated in ((2, True), (3, False)):
        result = segment(values, max_changes=most)
        assert (result.sizes["change"], result.n_changes, result.truncated) == (
            most,
            most,
            truncated,
        )
        assert result.position[0, :2].values.tolist() == [50, 100]


def test_season_and_trend_lazily():
    months = np.arange(240)[:, None, None]
    data = (
        grid(240, freq="MS") + 8 * np.sin(months * np.pi / 6) + 0.03 * months + 4 * (months >= 50)
    )
    with never_compute():
        lazy = data.chunk(time=100, lon=2).cp.segment(season="month", trend=True)
    xr.testing.assert_identical(lazy.compute(), data.cp.segment(season="month", trend=True))
    assert lazy.n_changes.compute().median("lon").values.tolist() == [2, 2, 1, 1]
    np.testing.assert_allclose(lazy.step.compute()[0].median("lon")[:2], [4, 7], atol=0.5)
    null = ar1(240, 1500, 0.5) + 0.03 * months[:, 0]
    assert 0.025 <= (segment(null, season=12, trend=True).n_changes > 0).mean() <= 0.075


def test_spread_and_distribution():
    values = ar1(360, 300, 0.3) * (1 + 2 * after(360, 240)) + 3 * after(360, 120)
    spread, both = segment(values, kind="spread"), segment(values, kind="distribution")
    assert (spread.n_changes.median(), both.n_changes.median()) == (1, 2)
    assert spread.position[:, 0].median() == pytest.approx(240, abs=3)
    assert both.sd_after[:, 1].median() == pytest.approx(3, rel=0.1)
    for kind in ("spread", "distribution"):
        assert 0.03 <= (segment(ar1(200, 2000, 0.5), kind=kind).n_changes > 0).mean() <= 0.075


def test_values_whose_sum_overflows_give_no_change():
    assert segment(1e308 + 1e306 * noise(60, 3)).n_changes.max() == 0


def test_a_random_walk_warns():
    with pytest.warns(ChangePointWarning, match="wanders"):
        segment(noise(500, 20).cumsum(axis=0))
