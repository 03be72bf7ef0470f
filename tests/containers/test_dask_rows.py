"""The fit of a dask.dataframe lands on the rows that it was made from."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from samples import noise

from cp_accessor import ChangePointWarning

pytestmark = pytest.mark.usefixtures("in_a_folder")

MONTHS = pd.date_range("2000", periods=60, freq="MS", name="time")
WIDE = pd.DataFrame(noise(60, 6) + 4 * np.outer(np.arange(60) >= 30, range(6)), MONTHS)
LONG = WIDE.rename(columns=str).melt(ignore_index=False, var_name="site").reset_index()


def in_files(table):
    """Each file numbers its rows from 0."""
    for i, rows in enumerate(np.array_split(np.arange(len(table)), 4)):
        table.iloc[rows].to_parquet(f"{i}.parquet", index=False)
    return dd.read_parquet("*.parquet")


@pytest.mark.parametrize(
    ("arrange", "options"),
    [
        (lambda frame: frame, {}),
        (lambda frame: frame, {"correction": "holm"}),
        (lambda frame: frame.set_index("time"), {}),
        (lambda frame: frame.astype({"site": "category"}), {}),
        (lambda frame: frame[frame.time > "1990"].shuffle("time"), {}),
    ],
)
def test_a_long_table_is_assigned_its_own_fit(arrange, options):
    asked = {"time": "time", "by": "site", "columns": "value"} | options
    lazy = arrange(in_files(LONG.assign(right=LONG.cp.fit(**asked).fitted)))
    rows = lazy.assign(fitted=lazy.cp.fit(**asked).fitted)[["right", "fitted"]].compute()
    assert len(rows) == len(LONG)
    np.testing.assert_allclose(rows.fitted, rows.right)


def test_one_series_is_assigned_its_own_fit_or_told_how():
    table = LONG[LONG.site == "5"]
    lazy = in_files(table.assign(right=table.cp.fit(time="time", columns="value").fitted))
    with pytest.warns(ChangePointWarning, match="index starts again.*time="):
        lazy[["value"]].cp.fit().compute()
    rows = lazy.assign(fitted=lazy.cp.fit(time="time", columns="value").fitted).compute()
    np.testing.assert_allclose(rows.fitted, rows.right)
