"""Published values, and those of other software."""

import numpy as np
import pandas as pd
import pytest
from samples import DATA, after, ar1, needs_data, nile, noise, rate

from cp_accessor import run_test


@pytest.mark.parametrize(
    ("method", "options", "value"),
    [
        ("self_normalized", {}, "21.796272"),
        ("self_normalized", {"kind": "sup"}, "3.920396"),
        ("pettitt", {}, "1617.0"),
        ("snht", {}, "43.219"),
        ("buishand", {}, "2.9518"),
        ("buishand", {"kind": "u"}, "2.4764"),
    ],
)
def test_nile(method, options, value):
    row = nile().cp.test(method, **options).iloc[0]
    assert round(row.statistic, len(value.split(".")[1])) == float(value)
    assert (row.last_before, row.first_after, row.significant) == (1898, 1899, True)


def test_nile_pettitt_p_date_estimator_and_interval():
    assert nile().cp.test("pettitt").pvalue.item() == pytest.approx(3.591e-07, rel=1e-3)
    assert nile().cp.test(estimator="self_normalized").last_before.item() == 1899
    for result in (nile().cp.test(ci=0.95), nile().cp.segment(ci=0.95)):
        assert abs(result.ci_start.item() - 1895) <= 2
        assert abs(result.ci_end.item() - 1902) <= 2


@pytest.mark.parametrize(
    ("kind", "points"), [("sup", (1.209, 1.394, 1.783)), ("integral", (5.700, 7.166, 10.598))]
)
@pytest.mark.slow
def test_table_1_of_pesta_and_wendler(kind, points):
    # The sample's own 99% point has a standard error of 1.3%; the table is held to the paper's 2%.
    result = run_test(noise(1000, 30_000), kind=kind, calibration="asymptotic")
    np.testing.assert_allclose(np.quantile(result.statistic, [0.9, 0.95, 0.99]), points, rtol=0.05)
    order = np.argsort(-result.statistic)
    tabulated = np.interp([0.1, 0.05, 0.01], result.pvalue[order], result.statistic[order])
    np.testing.assert_allclose(tabulated, points, rtol=0.02)


@pytest.mark.parametrize(
    ("phi", "step", "printed"),
    [(0.1, 0, 0.088), (0.1, 0.5, 0.467), (0.1, 1, 0.919), (0.5, 0, 0.136), (0.5, 1, 0.616)],
)
def test_tables_of_the_ratio_paper(phi, step, printed):
    values = ar1(200, 8000, phi) / (1 - phi**2) ** 0.5 + step * after(200, 100)
    assert rate(values, "ratio", direction="forward", calibration="asymptotic") == pytest.approx(
        printed, abs=0.03
    )


@pytest.mark.parametrize(("n", "size", "power"), [(100, 0.0375, 0.791), (200, 0.033, 0.991)])
def test_tables_of_the_smooth_paper(n, size, power):
    printed = {"basis": "hermite", "calibration": "asymptotic"}
    assert rate(noise(n, 6000), "smooth", **printed) == pytest.approx(size, abs=0.012)
    assert rate(noise(n, 6000) + after(n, n // 2), "smooth", **printed) == pytest.approx(
        power, abs=0.025
    )


@needs_data
def test_bank_regression_in_one_expanding_call():
    read = [
        pd.read_csv(DATA / name, index_col="date", parse_dates=True)
        for name in ("banks.csv", "ff.csv")
    ]
    factors = read[1].drop(columns="RF")
    excess = (read[0].Banks - read[1].RF)["2005-01-04":"2008-10-31"]
    result = excess.cp.expanding(
        "renyi", start="2008-08-01", x=factors, variance="iid", calibration="asymptotic"
    )
    rows = result.loc[["2008-09-12", "2008-09-30", "2008-10-10"]]
    assert rows.statistic.round(4).tolist() == [1.3370, 2.9278, 6.9300]
    assert rows.pvalue.iloc[:2].tolist() == pytest.approx([0.593, 0.0136], rel=2e-3)
    assert rows.pvalue.iloc[2] < 1e-4
    assert (result.n_obs.iloc[0], result.n_obs.iloc[-1]) == (901, 965)
