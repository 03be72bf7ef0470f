"""Series that wait for a second pass get the results that they would get at once."""

import numpy as np
import pandas as pd
import pytest

from cp_accessor.execution import runner
from cp_accessor.questions import base


@pytest.mark.filterwarnings("ignore::cp_accessor.ChangePointWarning")
@pytest.mark.parametrize("long", [False, True])
def test_postponed_series_get_the_same_results(long, monkeypatch):
    values = np.random.default_rng(0).standard_normal((200, 1000))
    values[80:120, ::150] += 3  # a return, which only the guard sees
    values[:50, 7::300] *= 8  # an uneven variance, which goes to the bootstrap
    values[100:, 7::300] += 6
    values[180:, ::3] = np.nan
    frame, given = pd.DataFrame(values), {"ci": 0.9}
    if long:
        frame = frame.unstack().dropna().rename_axis(["id", "time"]).rename("y").reset_index()
        given |= {"by": "id", "time": "time"}
    at_once = frame.cp.test(**given)
    assert {"guard", "wild_ar1"} <= set(at_once.calibration)

    later, gather = [], runner._gathered
    monkeypatch.setattr(base, "_SLAB_VALUES", 200 * 200)
    monkeypatch.setattr(runner, "_gathered", lambda *args: later.extend(gather(*args)) or later)
    pd.testing.assert_frame_equal(frame.cp.test(**given), at_once, check_exact=True)
    assert len(np.concatenate(later)) >= 5


def test_a_gathered_slab_is_no_wider_than_that_of_its_longest_series():
    slabs = [slice(0, 8), slice(8, 16), np.arange(16, 80), np.arange(80, 144)]
    gathered = runner._gathered(slabs, [[1], [], [5, 0], [3]])
    assert [part.tolist() for part in gathered] == [[1], [16, 21, 83]]
