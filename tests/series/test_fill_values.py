"""One huge fill value leaves every answer that does not rest on it as a milder wild value does."""

import numpy as np
import pandas as pd
import pytest
from samples import after, noise

from cp_accessor import ChangePointWarning
from cp_accessor.series.fill_values import shrunk

MONTHS = pd.date_range("2000", periods=120, freq="MS")
CLEAN = pd.Series(20 + noise(120) + 4 * after(120, 60)[:, 0], MONTHS)
DRIVER = pd.Series(noise(120, seed=1), MONTHS, name="driver")

ANSWERS = {
    "Sen by month": lambda y: y.cp.trend(season="month").slope,
    "Sen with waves": lambda y: y.cp.trend(season="harmonic").slope,
    "Sen with a covariate": lambda y: y.cp.trend(x=DRIVER).slope,
    "its line": lambda y: y.cp.fit("trend").fitted.iloc[-1],
    "another regime": lambda y: y.cp.regimes(n_changes=2)["mean"].iloc[-1],
    "segment": lambda y: y.cp.segment(season=12).step,
    "classify": lambda y: y.cp.classify(season="harmonic").step,
    "test": lambda y: y.cp.test().step,
}


def with_values(*wild):
    series = CLEAN.copy()
    series.iloc[[7, 20][: len(wild)]] = wild
    return series


@pytest.mark.parametrize("name", ANSWERS)
@pytest.mark.parametrize(
    "fills", [(1e20,), (-1e30,), (1e15,), (9.97e36, 1e20), (1e20, -1e20), (1e20, 1.00000002e20)]
)
def test_a_fill_value_leaves_the_rest_their_digits(name, fills):
    with pytest.warns(ChangePointWarning) as caught:
        found = ANSWERS[name](with_values(*fills))
    assert sum("missing-value code" in str(warning.message) for warning in caught) == 1
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cp_accessor.notes.warn", lambda _message: None)
        milder = ANSWERS[name](with_values(*np.sign(fills) * 1e3))
    np.testing.assert_allclose(found, milder, rtol=0.01)


def test_a_wild_value_does_not_bend_the_waves_of_sen():
    slopes = [with_values(wild).cp.trend(season="harmonic").slope.item() for wild in (np.nan, 1e6)]
    assert slopes[1] == pytest.approx(slopes[0], rel=0.03)


def test_a_usual_code_among_tiny_values_is_moved_in():
    values = 1e-12 * noise(50, 1)
    values[3] = -999
    moved, code = shrunk(values, np.array([values.min(axis=0), values.max(axis=0)]))
    assert code == -999 and -1e-4 < moved[3, 0] < -1e-5
    assert (np.delete(moved, 3) == np.delete(values, 3)).all()


@pytest.mark.parametrize(
    "values",
    [
        np.where(after(50, 40), 1.0, 1e-17 * noise(50, 1)),  # rounding, and then a level
        np.where(
            noise(50, 1) > 1, 9 * noise(50, 1, seed=1) ** 2, 1e-25 * noise(50, 1) ** 2
        ),  # rain
        noise(50, 1) + 1e12 * after(50, 40),
        10.0 ** np.arange(50)[:, None],
        1e20 * after(50, 40),
    ],
)
def test_real_values_far_apart_stay(values):
    assert shrunk(values, np.array([values.min(axis=0), values.max(axis=0)])) is None
