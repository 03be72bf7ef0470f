"""The one place where kernels get their compile options."""

from __future__ import annotations

import contextlib
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

from ..progress import tell_once

Array = NDArray[Any]

# numba keys its cache on the kernel's own file, so it misses a change to a callee elsewhere.
# Kernels call into no other file than these, and their checksum goes into every cache name.
_SHARED = ("compile.py", "lanes.py")
_STAMP = zlib.crc32(b"".join(Path(__file__).with_name(name).read_bytes() for name in _SHARED))


class _ForgivingCache(FunctionCache):
    """numba's cache, except that a damaged file or a full disk only costs a compilation."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        loaded = None
        try:
            loaded = super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(OSError):
                self.flush()
        if loaded is None:
            tell_once("compiling for this machine, which takes some seconds the first time.")
        return loaded

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, result)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    function.__qualname__ += f"_{_STAMP:08x}"
    # Serial and free of the GIL: numba's own threads can abort the process inside dask's.
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    compiled = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError):  # no cache folder is writable
        compiled._cache = _ForgivingCache(function)
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, with strict floating-point rules."""
    return _compile(function)


def summing_kernel(function: Callable[..., Any]) -> Any:
    """Compile a loop whose sums may be reordered, which lets them use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})
