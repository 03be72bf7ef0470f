"""What needs a process of its own: imports, signals and terminals."""

import os
import queue
import signal
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import CancelledError

import pandas as pd
import pytest
from samples import noise, python

from cp_accessor import run_test
from cp_accessor.kernels import partition
from cp_accessor.threads import map_in_threads


@pytest.mark.slow
def test_import_is_light_and_dask_frames_get_the_accessor_in_either_order():
    heavy = "{'numba', 'dask.dataframe', 'matplotlib', 'scipy.special', 'scipy.stats'}"
    late = (
        f"import sys, cp_accessor; print({heavy} & set(sys.modules)); import dask.dataframe as dd"
    )
    check = "; print(hasattr(dd.DataFrame, 'cp'), hasattr(dd.Series, 'cp'))"
    assert python(late + check).stdout.split() == ["set()", "True", "True"]
    assert python("import dask.dataframe as dd, cp_accessor" + check).stdout.split() == [
        "True",
        "True",
    ]


@pytest.mark.skipif(os.name != "posix", reason="it sends SIGINT")
@pytest.mark.slow
def test_ctrl_c_stops_the_work():
    code = """
        import signal, numpy as np, cp_accessor
        signal.signal(signal.SIGINT, signal.default_int_handler)
        seen = []

        def statistic(x):
            if not seen:
                print("started", flush=True)
            seen.append(np.sort(np.tile(x, 50)))
            return 1.0, 0.5

        try:
            values = np.random.default_rng(0).random((100, 50_000))
            cp_accessor.run_test(values, statistic, threads=2)
        except KeyboardInterrupt:
            import atexit
            atexit.register(lambda: print(len(seen)))
    """
    with subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(code)], stdout=subprocess.PIPE, text=True
    ) as child:
        child.stdout.readline()
        child.send_signal(signal.SIGINT)
        assert int(child.stdout.read().split()[-1]) < 25_000


def test_progress_shows_on_request_and_is_silent_without_a_terminal(capsys):
    values = noise(100, 20_000)
    run_test(values)
    assert capsys.readouterr() == ("", "")
    run_test(values, progress=True)
    assert "100%" in capsys.readouterr().err


def test_a_missing_extra_gives_the_install_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r'pip install ".\[plot\]"'):
        pd.Series(noise(20)).cp.plot()
    monkeypatch.undo()


def test_an_exact_search_in_a_thread_ends_once_its_outcome_is_not_wanted(monkeypatch):
    started, failed, ended = threading.Event(), threading.Event(), queue.Queue()
    extend = partition.extend_optimum
    monkeypatch.setattr("cp_accessor.model.segments._WORK_AT_ONCE", 1000)
    monkeypatch.setattr(
        partition, "extend_optimum", lambda *args: (started.set(), failed.wait(30), extend(*args))
    )

    def task(number):
        if number == 0:
            started.wait(30)
            raise KeyboardInterrupt
        try:
            ended.put(pd.Series(noise(100)).cp.segment(n_changes=3))
        except CancelledError:
            ended.put("cancelled")

    with pytest.raises(KeyboardInterrupt):
        list(map_in_threads(task, [0, 1], threads=2))
    failed.set()
    assert isinstance(ended.get(timeout=120), str)
