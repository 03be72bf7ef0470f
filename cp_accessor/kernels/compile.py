"""The one place where kernels get their compile options."""

from __future__ import annotations

import contextlib
import functools
import inspect
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler import Flags, compile_extra
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable

from ..progress import tell_once
from .pipeline import InnerLibrary, Pipeline

# numba keys its cache on the kernel's own file, so it misses a change to a callee elsewhere.
# Kernels call into no other file than these, and their checksum goes into every cache name.
_SHARED = ("compile.py", "lanes.py", "pipeline.py", "shortcuts.py")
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


def _inner(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Make a function that only kernels can call, with one version for each set of plain types."""
    target = cpu_target.target_context

    @functools.cache
    def version(kinds: tuple[Any, ...]) -> Any:
        flags = cpu_target.options.parse_as_flags(Flags(), options)
        flags.no_compile = flags.no_cpython_wrapper = True
        library = InnerLibrary(target.codegen(), function.__qualname__)
        contexts = cpu_target.typing_context, target
        return compile_extra(*contexts, function, kinds, None, flags, {}, library, Pipeline)

    def typer(*kinds: Any) -> Any:
        return version(tuple(map(numba.types.unliteral, kinds))).signature

    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        compiled = version(signature.args)
        context.add_linking_libs([compiled.library])
        return context.call_internal(builder, compiled.fndesc, signature, args)

    @functools.wraps(function)
    def name(*_args: Any) -> Any:
        raise NotImplementedError("only compiled code can call this")

    typer.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(name)(lambda _context: typer)
    lower_builtin(name, numba.types.VarArg(numba.types.Any))(call)
    return name


def _compile(function: Callable[..., Any], fastmath: Any) -> Any:
    function.__qualname__ += f"_{_STAMP:08x}"
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": fastmath}
    if function.__name__.startswith("_"):
        return _inner(function, options | {"nopython": True})
    # Serial and free of the GIL: numba's own threads can abort the process inside dask's.
    compiled = numba.njit(nogil=True, pipeline_class=Pipeline, **options)(function)
    with contextlib.suppress(RuntimeError):  # no cache folder is writable
        compiled._cache = _ForgivingCache(function)
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, with strict floating-point rules.

    A kernel whose name starts with an underscore is *inner*: only other kernels can call it.
    """
    return _compile(function, fastmath=False)


def summing_kernel(function: Callable[..., Any]) -> Any:
    """Compile a loop whose sums may be reordered, which lets them use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})
