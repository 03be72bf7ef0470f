"""Run a kernel as plain Python or compiled, whichever is quicker for the work at hand.

Compiling takes many seconds, and even loading compiled code takes over one. A short series is
answered by Python sooner than that. So kernels start as Python, and a process adds up the seconds
that they have taken that way, or would have. Once those would have paid for loading or compiling,
it does so. Both ways give the same results to rounding.
"""

from __future__ import annotations

import contextlib
import functools
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

#: Seconds of Python after which a kernel is loaded from the cache, and after which it is compiled.
#: The second is about half the cost of compiling, because later processes gain from it too.
WORTH_LOADING, WORTH_COMPILING = 1.5, 10.0
#: Seconds that Python is expected to take for a unit of a kernel's work. It errs on the slow side,
#: because a kernel cannot switch once it has begun.
_SECONDS_PER_UNIT = 1e-4

#: Sums may be reordered, which lets them use vector instructions. NaN keeps its meaning.
_REORDERED = {"reassoc", "contract", "nsz"}

_python_seconds = 0.0
_unregistered: list[tuple[Callable[..., Any], Callable[..., Any], dict[str, Any]]] = []
_preparing = threading.Lock()

#: Every kernel that has been imported.
KERNELS: list[Kernel] = []


def largest_array(*args: Any) -> float:
    """Measure the work of a kernel that passes over its arrays a few times."""
    return max((arg.size for arg in args if isinstance(arg, np.ndarray)), default=0)


def first_array(values: Any, *_args: Any) -> float:
    """Measure the work of a kernel whose other arrays are tables or scratch."""
    return float(values.size)


def all_pairs(*args: Any) -> float:
    """Bound the work of a kernel that takes a step for each pair of values."""
    size = largest_array(*args)
    return size * max(size / 50, 1)  # a unit is about fifty steps


class Kernel:
    """A function of arrays and numbers that Python calls. See `kernel`."""

    def __init__(
        self, function: Callable[..., Any], work: Callable[..., float], fastmath: Any
    ) -> None:
        functools.update_wrapper(self, function)
        self.function, self._work, self._fastmath = function, work, fastmath
        self._compiled: Any = None
        KERNELS.append(self)

    def __call__(self, *args: Any) -> Any:
        """Run it in the way that is quicker."""
        global _python_seconds
        if _python_seconds >= WORTH_COMPILING:
            return self.compiled(*args)
        expected = _python_seconds + self._work(*args) * _SECONDS_PER_UNIT
        if expected >= WORTH_COMPILING or (expected >= WORTH_LOADING and self._is_cached):
            _python_seconds = expected
            return self.compiled(*args)
        started = time.perf_counter()
        result = self._as_python(*args)
        _python_seconds += time.perf_counter() - started
        return result

    def __reduce__(self) -> str:
        return self.__name__  # type: ignore[attr-defined, no-any-return]

    def _as_python(self, *args: Any) -> Any:
        with np.errstate(all="ignore"):  # compiled code gives NaN and infinity in silence too
            return self.function(*args)

    @property
    def compiled(self) -> Any:
        """The dispatcher from numba, or the Python function under ``NUMBA_DISABLE_JIT``."""
        if self._compiled is None:
            from . import jit

            with _preparing:
                while _unregistered:
                    jit.register_helper(*_unregistered.pop())
                if self._compiled is None:
                    self._compiled = (
                        jit.dispatcher(self.function, self._fastmath) or self._as_python
                    )
        return self._compiled

    @functools.cached_property
    def _is_cached(self) -> bool:
        from . import jit

        return jit.is_cached(self.compiled)


def kernel(
    function: Callable[..., Any] | None = None,
    *,
    reorder_sums: bool = False,
    work: Callable[..., float] = largest_array,
) -> Any:
    """Mark a loop that Python calls. It can call helpers, but no other kernel.

    ``reorder_sums`` lets compiled sums use vector instructions. ``work`` takes the kernel's
    arguments and measures the call, in units of about one value.
    """
    if function is None:
        return functools.partial(kernel, reorder_sums=reorder_sums, work=work)
    return Kernel(function, work, reorder_sums and _REORDERED)


def helper(
    function: Callable[..., Any] | None = None,
    *,
    reorder_sums: bool = False,
    makes_arrays: bool = False,
    inline: bool = False,
    twin: Callable[..., Any] | None = None,
) -> Any:
    """Mark a function that kernels call. It stays a plain function, and is compiled with them.

    One that allocates or returns an array must say that it ``makes_arrays``. The others then count
    no references to their arrays, which can take longer than their work. A ``twin`` does the same
    with numpy, and Python runs it in place of the loop.
    """
    if function is None:
        return functools.partial(
            helper, reorder_sums=reorder_sums, makes_arrays=makes_arrays, inline=inline, twin=twin
        )
    # `_nrt` is the option that numba documents for `register_jitable`.
    options = {"fastmath": reorder_sums and _REORDERED, "_nrt": makes_arrays, "forceinline": inline}
    _unregistered.append((twin or function, function, options))
    return twin or function


def python_seconds() -> float:
    """Give the seconds that kernels have taken as Python in this process, or would have."""
    return _python_seconds


def catch_up(seconds: float) -> None:
    """Follow another process, so that a cluster's workers run kernels as their client would."""
    global _python_seconds
    _python_seconds = max(_python_seconds, seconds)


@contextlib.contextmanager
def running(*, compiled: bool) -> Iterator[None]:
    """Run every kernel compiled, or every kernel as Python, whatever the work."""
    global _python_seconds
    before, _python_seconds = _python_seconds, math.inf if compiled else -math.inf
    try:
        yield
    finally:
        _python_seconds = before
