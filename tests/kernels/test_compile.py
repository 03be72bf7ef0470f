"""When kernels are compiled, and what becomes of the cache when something goes wrong."""

import errno
import itertools
import pickle

import numba
import numpy as np
import pytest
from numba.core import caching
from samples import python

from cp_accessor.cli.compiling import sample_calls
from cp_accessor.cli.main import main
from cp_accessor.kernels import compile as kernels
from cp_accessor.kernels import jit
from cp_accessor.kernels.curves import partial_sums


def doubling():
    """Give a new kernel, as a new process would have it."""

    def double(x):
        return 2 * x[0]

    return kernels.kernel(double)


def is_compiled(kernel):
    return bool(kernel.compiled.signatures)


@pytest.fixture
def new_machine(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(kernels, "_python_seconds", 0.0)
    monkeypatch.setattr(kernels, "KERNELS", [])


@pytest.mark.usefixtures("new_machine")
def test_a_loop_of_small_calls_ends_up_compiled(monkeypatch):
    monkeypatch.setattr(kernels.time, "perf_counter", itertools.count(step=0.25).__next__)

    def calls_in_python(kernel):
        kernels._python_seconds, calls = 0.0, 0
        while kernel(np.ones(3)) == 2 and not is_compiled(kernel):
            calls += 1
        return calls

    assert calls_in_python(doubling()) == kernels.WORTH_COMPILING / 0.25
    assert calls_in_python(doubling()) == kernels.WORTH_LOADING / 0.25  # from the cache


@pytest.mark.usefixtures("new_machine")
def test_a_large_call_is_compiled_at_once_and_says_so(monkeypatch):
    said, kernel = [], doubling()
    monkeypatch.setattr(jit, "tell_once", said.append)
    kernel.function.__module__ = "cp_accessor.kernels.example"
    assert kernel(np.ones(10)) == 2 and not is_compiled(kernel) and not said
    assert kernel(np.ones(10**6)) == 2 and is_compiled(kernel)
    assert "--compile" in said[0]


@pytest.mark.usefixtures("new_machine")
def test_a_damaged_or_unwritable_cache_only_costs_a_compilation(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert doubling().compiled(np.ones(1)) == 2
    for pattern, content in itertools.product(("*.nbi", "*.nbc"), (b"", b"not a pickle")):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(content)
        assert doubling().compiled(np.ones(1)) == 2
        again = doubling().compiled
        assert again(np.ones(1)) == 2 and again.stats.cache_hits
    monkeypatch.setattr(caching.IndexDataCacheFile, "save", full_disk)
    assert doubling().compiled(np.ones(1, int)) == 2


@pytest.mark.usefixtures("new_machine")
def test_if_numba_moves_its_cache_only_the_cache_is_lost(tmp_path, monkeypatch):
    monkeypatch.delattr(caching, "FunctionCache")
    monkeypatch.setattr(jit, "_forgiving_cache", jit._forgiving_cache.__wrapped__)
    kernel = doubling()
    assert kernel(np.ones(10**6)) == 2 and is_compiled(kernel)
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_kernel_travels_by_name():
    assert pickle.loads(pickle.dumps(partial_sums)) is partial_sums


@pytest.mark.parametrize("question", ["test", "classify", "trend", "segment"])
@pytest.mark.slow
def test_a_small_call_does_not_import_numba(question):
    code = f"""
        import sys, numpy as np, pandas as pd, cp_accessor
        values = np.random.default_rng(0).normal(size=100) + 3 * (np.arange(100) >= 40)
        print(pd.Series(values).cp.{question}().pvalue.item() < 0.05, "numba" in sys.modules)
    """
    assert python(code).stdout.split() == ["True", "False"]


@pytest.mark.slow
def test_a_large_call_with_numba_turned_off():
    code = """
        import numpy as np, cp_accessor
        from cp_accessor.cli.main import main
        values = np.random.default_rng(0).normal(size=(100, 500))
        values[40:] += 9
        print(set(cp_accessor.run_test(values).position.tolist()), main(["--compile"]))
    """
    done = python(code, NUMBA_DISABLE_JIT="1")
    assert done.stdout.split() == ["{40.0}", "2"] and "NUMBA_DISABLE_JIT" in done.stderr


@pytest.mark.slow
def test_dask_threads_under_the_workqueue_layer_without_a_writable_cache(tmp_path):
    code = """
        import numba.core.caching as caching

        def unwritable(self):
            raise PermissionError

        caching._CacheLocator.ensure_cache_path = unwritable
        import dask, dask.array as da, cp_accessor
        from cp_accessor.kernels.compile import running
        from cp_accessor.kernels.pack import fill_tiles

        values = da.random.default_rng(0).normal(size=(50, 4000), chunks=(20, 100))
        with running(compiled=True):
            result = cp_accessor.run_test(values, "shao_zhang")
            status = result.status.max().compute(scheduler="threads", num_workers=8)
        print(status, fill_tiles.compiled.stats.cache_path)
    """
    done = python(code, NUMBA_THREADING_LAYER="workqueue", CP_ACCESSOR_CACHE=str(tmp_path))
    assert done.stdout.split() == ["0", "None"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cp_accessor.ChangePointWarning")
def test_compiling_ahead_reaches_every_kernel(monkeypatch, capsys):
    assert main(["--compile"]) == 0
    assert "Compiled in" in capsys.readouterr().out
    reached, run = set(), kernels.Kernel.__call__
    monkeypatch.setattr(kernels.Kernel, "__call__", lambda k, *a: reached.add(k) or run(k, *a))
    for call in sample_calls():
        call()
    ours = [kernel for kernel in kernels.KERNELS if kernel.__module__.startswith("cp_accessor")]
    assert [kernel.__name__ for kernel in ours if kernel not in reached] == []
