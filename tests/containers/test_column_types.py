"""Arrow, categorical and text columns give what plain ones give, in pandas and in dask."""

from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from samples import assert_same, never_compute, noise, step

from cp_accessor import ChangePointWarning


def coded(values):
    return pd.arrays.ArrowExtensionArray(pa.array(list(values)).dictionary_encode())


def long_table():
    years = np.tile(np.arange(1941, 2001), 2)
    return pd.DataFrame({"key": np.repeat(["b", "a"], 60), "year": years, "y": [*step(), *step(1)]})


def test_dates_in_an_arrow_dictionary_are_read_as_dates():
    days = pd.date_range("2001-01-13", periods=60, freq="17D")
    text = coded(days.strftime("%d/%m/%Y"))
    for result in (
        pd.DataFrame({"day": text, "y": step()}).cp.test(time="day"),
        pd.Series(step(), pd.Index(text)).cp.test(),
    ):
        assert result.first_after.item() == days[30]


@pytest.mark.parametrize("kind", [int, str])
@pytest.mark.parametrize("by", [None, "key"])
def test_ordered_categorical_years_keep_their_spacing(kind, by):
    years = np.r_[1940:1970, 2000:2030]
    frame = pd.DataFrame({"key": "a", "year": years, "y": 0.2 * years + noise(60)})
    ordered = frame.assign(year=pd.Categorical(years.astype(kind), ordered=True))
    given = {"time": "year", "by": by, "trend": True}
    assert ordered.cp.test(**given).pvalue.item() == pytest.approx(
        frame.cp.test(**given).pvalue.item()
    )
    assert_same(ordered.cp.monitor(2010, **given), frame.cp.monitor(2010, **given))


def test_a_few_values_below_a_limit_are_shown():
    lead = step().round(2).astype(str).astype(object)
    lead[[5, 40]] = "<31"
    frame = pd.DataFrame({"lead": lead, "zinc": step(), "note": "fine"})
    with pytest.warns(ChangePointWarning, match="'lead'.*'<31'.*censor=True") as caught:
        assert frame.cp.test().attrs["skipped"] == ["lead", "note"]
    assert len(caught) == 1
    with pytest.raises(ValueError, match=r"'<31'.*censor=True"):
        frame.cp.test(columns="lead")


def test_repeated_labels_name_the_column_that_was_taken_for_time():
    table = long_table().assign(sampled=pd.Timestamp("2020"))
    for by in None, "key":
        with pytest.raises(ValueError, match=r"is repeated.*taken from 'sampled'"):
            table.cp.test(by=by)


def test_row_numbers_that_restart_after_a_filter_keep_the_order_of_the_rows():
    def part(rows):
        own = pd.DataFrame({"y": 0.0, "keep": False}, range(60))
        own.loc[rows, ["y"]], own.loc[rows, "keep"] = (
            step()[rows - 30 if rows[0] else rows + 30, None],
            True,
        )
        return own

    frame = dd.from_map(part, [np.arange(30, 60), np.arange(30)])
    result = frame[frame.keep][["y"]].cp.test().compute()
    assert_same(result, pd.DataFrame({"y": step()}).cp.test())
    newest_first = pd.Series(step(), range(1941, 2001), name="y")[::-1]
    lazy = dd.from_pandas(newest_first, 3, sort=False).clear_divisions()
    assert lazy.cp.test().compute().first_after.item() == 1971


@pytest.mark.parametrize("by", [None, "key"])
def test_decimal_columns_through_dask(by, tmp_path):
    table = long_table()[: 120 if by else 60]
    decimals = [Decimal(f"{value:.3f}") for value in table.y]
    pq.write_table(pa.table(table.assign(y=decimals)), tmp_path / "t.parquet")
    expected = table.round(3).cp.test(time="year", by=by)
    for frame in (
        dd.read_parquet(tmp_path / "t.parquet"),
        dd.from_pandas(table.assign(y=decimals), 2),
    ):
        result = frame.cp.test(time="year", by=by).compute().sort_index()
        np.testing.assert_allclose(result.pvalue, expected.pvalue)


@pytest.mark.parametrize("by", [None, "key"])
@pytest.mark.parametrize("spell", [lambda s: s.astype(str), lambda s: coded(s.astype(str) + "-06")])
def test_dask_meta_is_right_for_text_labels_and_dictionary_keys(by, spell):
    table = long_table()[: 120 if by else 60]
    table = table.assign(key=coded(table.key), year=spell(table.year))
    with never_compute():
        lazy = dd.from_pandas(table, 3).cp.test(time="year", by=by)
    result = lazy.compute().sort_index()
    pd.testing.assert_series_equal(lazy.dtypes, result.dtypes)
    expected = table.cp.test(time="year", by=by)
    pd.testing.assert_frame_equal(result, expected, check_index_type=False)
    assert expected.position.tolist() == [30] * len(expected)
