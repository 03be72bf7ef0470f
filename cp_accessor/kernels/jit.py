"""Hand kernels to numba, and keep what it compiles. Importing this module imports numba."""

from __future__ import annotations

import contextlib
import inspect
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.extending import overload

from ..progress import tell_once
from . import vectors  # noqa: F401

#: A kernel may call into its own file and these. numba's cache misses a change in another file, so
#: their checksum goes into the name of every cache file.
_SHARED = ("compile.py", "jit.py", "lanes.py", "vectors.py", "sums.py")

# Division by zero gives infinity or NaN, as in numpy, and no kernel is called from C.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _Notice(event.Listener):
    """Explains the wait when numba starts on one of this package's functions."""

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("cp_accessor."):
            tell_once(
                "compiling for this machine, which can take half a minute, once. "
                "`python -m cp_accessor --compile` does it ahead."
            )

    def on_end(self, _ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def register_helper(
    called: Callable[..., Any], loop: Callable[..., Any], options: dict[str, Any]
) -> None:
    """Let a kernel's call of a plain function compile to a loop, which may be that function."""
    overload(called, jit_options=_OPTIONS | options, strict=False)(lambda *_kinds: loop)


def dispatcher(function: Callable[..., Any], fastmath: Any) -> Any:
    """Give what compiles a function as it is called; None if numba has been turned off.

    Kernels are serial and release the GIL, since numba's own threads can abort inside dask's.
    """
    if numba.config.DISABLE_JIT:
        return None
    compiled = numba.njit(nogil=True, fastmath=fastmath, **_OPTIONS)(function)
    with contextlib.suppress(Exception):  # no folder is writable, or numba's cache has changed
        function.__qualname__ += f"_{_checksum(inspect.getfile(function)):08x}"
        compiled._cache = _forgiving_cache()(function)
    return compiled


def cache_folder(compiled: Any) -> Path | None:
    """Give the folder in which a dispatcher's code is kept, if there is one."""
    with contextlib.suppress(AttributeError, TypeError):
        return Path(compiled.stats.cache_path)
    return None


def is_cached(compiled: Any) -> bool:
    """Tell whether an earlier process has left code for a dispatcher."""
    if (folder := cache_folder(compiled)) is None:
        return False
    return any(folder.glob(f"*.{compiled.py_func.__qualname__.split('.')[-1]}-*.nbi"))


@cache
def _checksum(source: str) -> int:
    files = Path(source), *(Path(__file__).with_name(name) for name in _SHARED)
    return zlib.crc32(b"".join(file.read_bytes() for file in files))


@cache
def _forgiving_cache() -> Any:
    """Give numba's cache, except that a damaged file or a full disk only costs a compilation.

    numba's ``cache=True`` raises in both cases. This is the one use of a private part of numba, and
    if that part moves, kernels work without a cache.
    """
    from numba.core.caching import FunctionCache

    class ForgivingCache(FunctionCache):
        def load_overload(self, *args: Any, **kwargs: Any) -> Any:
            try:
                return super().load_overload(*args, **kwargs)
            except Exception:  # unpickling a damaged file can raise anything
                with contextlib.suppress(Exception):
                    self.flush()
                return None

        def save_overload(self, *args: Any, **kwargs: Any) -> None:
            with contextlib.suppress(Exception):
                super().save_overload(*args, **kwargs)

    return ForgivingCache
