"""What needs a process of its own: imports, caches, threading layers, signals and terminals."""

import errno
import itertools
import os
import signal
import subprocess
import sys
import textwrap

import numba
import pandas as pd
import pytest
from numba.core import caching
from samples import noise

from cp_accessor import run_test
from cp_accessor.kernels.compile import kernel


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_import_is_light_and_dask_frames_get_the_accessor_in_either_order():
    heavy = "{'numba', 'dask.dataframe', 'matplotlib', 'scipy.stats'}"
    late = (
        f"import sys, cp_accessor; print({heavy} & set(sys.modules)); import dask.dataframe as dd"
    )
    check = "; print(hasattr(dd.DataFrame, 'cp'), hasattr(dd.Series, 'cp'))"
    assert python(late + check).stdout.split() == ["set()", "True", "True"]
    assert python("import dask.dataframe as dd, cp_accessor" + check).stdout.split() == [
        "True",
        "True",
    ]


def test_dask_threads_under_the_workqueue_layer_without_a_writable_cache():
    code = """
        import numba.core.caching as caching

        def unwritable(self):
            raise PermissionError

        caching._CacheLocator.ensure_cache_path = unwritable
        import dask, dask.array as da, cp_accessor
        from cp_accessor.kernels.pack import fill_tiles

        values = da.random.default_rng(0).normal(size=(50, 4000), chunks=(20, 100))
        result = cp_accessor.run_test(values, "shao_zhang")
        status = result.status.max().compute(scheduler="threads", num_workers=8)
        print(status, fill_tiles.stats.cache_path)
    """
    done = python(code, NUMBA_THREADING_LAYER="workqueue", CP_ACCESSOR_CACHE=os.devnull)
    assert done.stdout.split() == ["0", "None"]


def test_a_damaged_or_unwritable_compile_cache_only_costs_a_compilation(tmp_path, monkeypatch):
    def compiled():
        def double(x):
            return 2 * x

        return kernel(double)

    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert compiled()(1) == 2
    for pattern, content in itertools.product(("*.nbi", "*.nbc"), (b"", b"not a pickle")):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(content)
        assert compiled()(2) == 4
        again = compiled()
        assert again(3) == 6 and again.stats.cache_hits
    monkeypatch.setattr(caching.IndexDataCacheFile, "save", full_disk)
    assert compiled()(0.5) == 1


@pytest.mark.skipif(os.name != "posix", reason="it sends SIGINT")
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
