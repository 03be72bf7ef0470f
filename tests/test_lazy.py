"""Threads that each have a batch must not wait for one another's lazy attributes."""

import functools
import importlib
import inspect
import pkgutil
import threading
from dataclasses import dataclass

import pytest

from cp_accessor import model, series
from cp_accessor.lazy import lazy
from cp_accessor.threads import map_in_threads


def test_two_threads_compute_at_once_and_each_only_once():
    both, computed = threading.Barrier(2, timeout=30), []

    @dataclass(frozen=True)
    class Number:
        value: int

        @lazy
        def square(self):
            both.wait()
            computed.append(self.value)
            return self.value**2

    numbers = [Number(2), Number(3)]
    assert list(map_in_threads(lambda number: number.square, numbers, 2)) == [4, 9]
    assert [number.square for number in numbers] == [4, 9]
    assert sorted(computed) == [2, 3]


@pytest.mark.parametrize("package", [model, series])
def test_what_describes_a_batch_takes_no_shared_lock(package):
    names = [name for _, name, _ in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")]
    locked = [
        f"{owner.__name__}.{name}"
        for module in map(importlib.import_module, names)
        for _, owner in inspect.getmembers(module, inspect.isclass)
        if owner.__module__ == module.__name__
        for name, attribute in vars(owner).items()
        if isinstance(attribute, functools.cached_property)
    ]
    assert names
    assert locked == []
