import os
import tempfile

import matplotlib
import pytest
from hypothesis import settings

from cp_accessor.kernels.compile import running

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

_cache = tempfile.TemporaryDirectory(prefix="cp-accessor-tests-")
os.environ["CP_ACCESSOR_CACHE"] = _cache.name  # never the user's own


@pytest.fixture(autouse=True, scope="session")
def _compiled():
    """Keep a result's last bits from depending on the tests before it.

    tests/kernels holds the kernels' plain Python equal to their compiled code.
    """
    with running(compiled=True):
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture
def simulations(monkeypatch, tmp_path):
    """Start with no simulated nodes, and list those that get simulated."""
    from cp_accessor.nulls import store

    made, simulate = [], store.simulate

    def counting(null, spec, *rest):
        made.append((null.key, spec))
        return simulate(null, spec, *rest)

    monkeypatch.setenv("CP_ACCESSOR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(store, "_nodes", {})
    monkeypatch.setattr(store, "simulate", counting)
    return made


@pytest.fixture
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
