"""A `Fit` computes each part at most once for a series, and only when it is read."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from samples import after, ar1

from cp_accessor.model.candidates import BlockMeans
from cp_accessor.model.fit import Fit
from cp_accessor.model.per_series import PerSeries, Store
from cp_accessor.model.pvalues import pvalue_of_change
from cp_accessor.model.record import Record
from cp_accessor.model.segments import Constant, Linear, SegmentModel
from cp_accessor.series.prepare import Recipe, prepare
from cp_accessor.series.slab import Clock, Slab

pytestmark = pytest.mark.filterwarnings("ignore::cp_accessor.ChangePointWarning")

subsets = st.lists(st.sets(st.integers(0, 11), min_size=1), min_size=1, max_size=4)


def changed(n=120, size=12):
    """A level that leaves and returns, and a spike: every part of the model is needed."""
    values = ar1(n, size, 0.2) + 3 * (after(n, n // 3) - after(n, n // 3 + 9))
    values[:, ::2] += 6 * after(n, 2 * n // 3)
    values[5, ::3] += 30
    return values


@dataclass(frozen=True)
class Example(PerSeries):
    number: np.ndarray
    padded: np.ndarray
    shared: np.ndarray
    name: str


@given(subsets)
def test_a_store_computes_each_series_once(requests):
    computed, store = [], Store()

    def compute(series):
        computed.extend(series)
        padded = np.where(np.arange(series.max() + 1) <= series[:, None], 1.0, np.nan)
        return Example(series, padded, np.array([[7, 8]]), "all alike")

    for request in requests:
        series = np.array(sorted(request))
        found = store.read(series, compute)
        assert (found.number == series).all() and found.name == "all alike"
        assert (np.nansum(found.padded, axis=1) == series + 1).all() and (
            found.shared == [7, 8]
        ).all()
    assert sorted(computed) == sorted(set().union(*requests))


@pytest.mark.parametrize("n", [120, 260])
@given(subsets)
def test_a_part_does_not_depend_on_the_order_in_which_series_are_asked_for(n, requests):
    values, steps = changed(n), np.arange(n)[:, None]
    values[n // 2 :, 3] = values[::5, 7] = np.nan
    with np.errstate(all="ignore"):
        batch = prepare(Slab(values, Clock(seasons=steps % 4)), Recipe()).batch
        whole, in_turns = Fit.of(batch), Fit.of(batch)
        for request in requests:
            assert len(in_turns.take(np.array(sorted(request))).staircase) == len(request)
        np.testing.assert_allclose(pvalue_of_change(in_turns), pvalue_of_change(whole), rtol=1e-9)
        splits = [fit.path(Constant).at(np.full(12, 1)).splits[:, 0] for fit in (whole, in_turns)]
    np.testing.assert_array_equal(*splits)


def is_beyond_line(result, arguments):
    first = getattr(arguments[0], "record", arguments[0])
    if isinstance(first, BlockMeans):
        return first.fixed.shape[1] > 1
    records = [each for each in (result, first) if isinstance(each, Record)]
    return isinstance(arguments[0], Linear) or any(record.has_line for record in records)


@pytest.fixture
def computed(monkeypatch):
    """Count the series for which each costly part is computed."""
    counts = Counter()

    def count(owner, name, label, size):
        compute = getattr(owner, name)

        def counting(*args, **kwargs):
            result = compute(*args, **kwargs)
            # Straight pieces are searched in a record of their own, whose null holds a line.
            counts[label] += size(result) * (not is_beyond_line(result, args))
            return result

        monkeypatch.setattr(owner, name, counting)

    count(Record, "of", "record", len)
    count(BlockMeans, "of", "blocks", len)
    count(BlockMeans, "step", "step", len)
    count(SegmentModel, "path", "path", len)
    return counts


@pytest.mark.parametrize(
    ("question", "given"),
    [
        ("test", {"ci": 0.9}),
        ("classify", {"calibration": "ar1", "ci": 0.9}),
        ("segment", {"ci": 0.9}),
        ("regimes", {}),
        ("fit", {"kind": "classify"}),
    ],
)
def test_no_question_computes_a_part_twice(question, given, computed):
    for series in changed().T:
        computed.clear()
        getattr(xr.DataArray(series, dims="time").cp, question)(**given)
        assert computed["record"] == 1 and max(computed.values()) == 1


def test_plain_noise_needs_few_of_the_parts(computed):
    quiet = xr.DataArray(ar1(100, 400, 0), dims=["time", "cell"])
    quiet.cp.test()
    assert computed["record"] < 20
    computed.clear()
    quiet.cp.classify()
    assert computed["record"] == computed["step"] == 400 and computed["path"] < 80
