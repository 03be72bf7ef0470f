"""The user's own statistic."""

import numpy as np
import pandas as pd
import pytest
from samples import ar1, grid, rate, step
from scipy import stats

import cp_accessor
from cp_accessor import SeriesError, run_test


def halves(x):
    return abs(x[: len(x) // 2].mean() - x[len(x) // 2 :].mean())


@pytest.mark.slow
def test_a_statistic_that_depends_on_units_is_still_calibrated():
    values = ar1(70, 3000, 0.5)
    assert 0.03 <= rate(1000 + 50 * values, halves) <= 0.075
    result = run_test(10 * step(), halves)
    assert (result.statistic, result.position, result.significant) == (
        halves(10 * step()),
        30,
        True,
    )


@pytest.mark.slow
def test_a_negative_statistic_is_calibrated_too():
    assert 0.03 <= rate(ar1(50, 2000, 0.3), lambda x: np.log(halves(x)) - 3) <= 0.075


@pytest.mark.parametrize(
    ("function", "position"),
    [
        (lambda x: (1.0, 0.25), 31),
        (lambda x: (1.0, 12, 0.25), 13),
        (lambda x: {"statistic": 1.0, "split": 12, "pvalue": 0.25}, 13),
    ],
)
def test_its_own_pvalue_is_taken_at_its_word(function, position, simulations):
    series = pd.Series([np.nan, *step()])
    row = series.cp.test(function).iloc[0]
    assert (row.pvalue, row.position, row.calibration) == (0.25, position, "own")
    assert series.to_xarray().chunk().cp.test(function).pvalue == 0.25
    assert simulations == []


def test_a_scipy_result_and_options():
    def welch(x, at=10):
        return stats.ttest_ind(x[:at], x[at:], equal_var=False)

    assert cp_accessor.register(welch) is welch
    assert pd.Series(step()).cp.test("welch", at=30).pvalue.item() == welch(step(), 30).pvalue
    assert "welch" in cp_accessor.list_methods().name.tolist()
    with pytest.raises(ValueError, match="built-in"):
        cp_accessor.register("pettitt", welch)


@pytest.mark.slow
def test_an_exception_names_the_series():
    def picky(x):
        if x.max() > 50:
            raise ZeroDivisionError("too large")
        return halves(x)

    data = grid()
    data[3, 2, 4] = 99
    for obj in (data, data.chunk(lat=1, lon=2)):
        with pytest.raises(
            SeriesError, match=r"picky failed on .*lat=2.0 lon=4.0.*too large"
        ) as caught:
            obj.cp.test(picky).compute()
        assert isinstance(caught.value.__cause__, ZeroDivisionError)
    with pytest.raises(SeriesError, match=r"series \(2.0, 4.0\)"):
        data.to_dataframe().cp.test(picky)
    with pytest.raises(SeriesError, match=r"series 'a'.*must return"):
        pd.DataFrame({"a": step()}).cp.test(lambda x: "large")
    with pytest.raises(SeriesError, match="one value for each split"):
        pd.Series(step()).cp.path(halves)
