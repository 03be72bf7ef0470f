import numpy as np
import pytest
import xarray as xr
from samples import never_compute, noise, step
from scipy import stats

from cp_accessor import run_test
from cp_accessor.inference.corrections import adjust
from cp_accessor.nulls import laws, store
from cp_accessor.nulls.bootstrap import resampled_pvalues
from cp_accessor.nulls.fitting import fit_node
from cp_accessor.nulls.reading import Reader


@pytest.mark.parametrize(
    ("law", "point"),
    [
        (laws.bridge_sup, 1.3581),
        (laws.bridge_range, 1.7473),
        (laws.wiener_sup, 2.2414),
        (laws.gumbel, 3.6633),
    ],
)
def test_five_percent_points_and_tails(law, point):
    assert law(np.array([point])) == pytest.approx(0.05, abs=1e-4)
    tail = law(point * np.arange(0.1, 6, 0.1))
    assert (np.diff(tail) <= 1e-12).all()
    assert 0 < tail[-1] < 1e-8


@pytest.mark.parametrize(
    ("dimension", "weight"), [(2, 1.0), (3, 1.0), (1, 0.8), (1, 2.0), (2, 1.5)]
)
@pytest.mark.slow
def test_wiener_suprema_against_random_walks(dimension, weight):
    u = np.arange(1, 1001)[:, None] / 1000
    norms = (
        np.linalg.norm(noise(1000, 6000, dimension).cumsum(axis=0), axis=2) / 1000**0.5
        + 0.5826 / 1000**0.5
    )
    points = np.quantile((u ** (weight - 1) * norms).max(axis=0), [0.5, 0.95])
    np.testing.assert_allclose(laws.wiener_sup(points, dimension, weight), [0.5, 0.05], rtol=0.2)


@pytest.mark.parametrize("law", [stats.chi2(3), stats.halfnorm(), stats.pareto(4)])
def test_a_fitted_table_recovers_a_known_law_beyond_its_draws(law):
    draws = law.rvs((1, 200_000), random_state=0)
    node, p = fit_node(draws, 0 * draws, np.zeros(1), 100), np.array([0.9, 0.5, 0.05, 1e-3, 1e-6])
    read = Reader([node]).pvalues(law.isf(p), 0 * p, np.full(5, 100))
    np.testing.assert_allclose(read[:4], p[:4], rtol=0.12)
    assert 0.4 < read[4] / p[4] < 4


def test_early_stopping_keeps_the_pvalue_valid():
    calls = []

    def resample(which, multipliers):
        calls.append(len(which))
        return noise(len(which), multipliers.shape[1], seed=len(calls))

    p = resampled_pvalues(noise(20_000, seed=999), resample, 1, 1999, 0)
    for level in (0.01, 0.05, 0.3):
        assert 0.85 * level < (p <= level).mean() < 1.1 * level
    assert p.min() == 1 / 2000
    assert sum(calls) * 32 / 20_000 < 200


@pytest.mark.slow
def test_other_options_simulate_once_and_the_cache_is_safe_to_damage(
    simulations, monkeypatch, tmp_path
):
    values = np.where(np.arange(30)[:, None] < np.arange(10, 31), noise(30, 21), np.nan)
    with never_compute():
        lazy = xr.DataArray(values, dims=["time", "cell"]).chunk(cell=2).cp.test("ratio", trim=0.3)
    assert simulations == []
    expected = lazy.pvalue.values
    count = len(simulations)
    assert 0 < count == len(set(simulations)) < 10
    monkeypatch.setattr(store, "_nodes", {})  # as in a new process
    np.testing.assert_array_equal(run_test(values, "ratio", trim=0.3).pvalue, expected)
    assert len(simulations) == count
    for file in (tmp_path / "cache").iterdir():
        file.write_bytes(file.read_bytes()[:200])
    monkeypatch.setattr(store, "_nodes", {})
    np.testing.assert_array_equal(run_test(values, "ratio", trim=0.3).pvalue, expected)


@pytest.mark.parametrize("method", ["darling_erdos", "rescaled_range"])
def test_a_null_that_ignores_some_options_can_still_be_simulated(method):
    assert run_test(step()[20:40], method, variance="iid", calibration="iid").significant


def test_a_seed_makes_a_series_independent_of_its_neighbours():
    values = noise(60, 700)
    values[:, 333] = step() / 6 + noise(60, seed=4)
    alone = run_test(values[:, 333], calibration="wild", rng=1).pvalue
    assert (
        run_test(values, calibration="wild", rng=np.random.default_rng(1), threads=2).pvalue[333]
        == alone
    )
    assert run_test(values[:, 333], calibration="wild", rng=2).pvalue != alone
    lazy = (
        xr.DataArray(values[:, :20], dims=["time", "cell"])
        .chunk(cell=7)
        .cp.test(calibration="wild")
    )
    xr.testing.assert_identical(lazy.compute(), lazy.compute())


@pytest.mark.parametrize("procedure", ["fdr_bh", "fdr_by", "holm", "bonferroni"])
def test_corrections_match_statsmodels_and_ignore_untested_series(procedure):
    from statsmodels.stats.multitest import multipletests

    p = np.random.default_rng(0).random((6, 7)) ** 4
    p[0] = np.nan
    adjusted = adjust(p, procedure)
    np.testing.assert_allclose(
        adjusted[1:].ravel(), multipletests(p[1:].ravel(), method=procedure)[1]
    )
    assert np.isnan(adjusted[0]).all()
    assert np.isnan(adjust(p[:1], procedure)).all()
