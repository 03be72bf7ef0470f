"""Name the file, and show the line, in the errors of reading."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from .lines import Lines
from .tables.numbers import AmbiguousMarkError


@contextlib.contextmanager
def naming_file(path: Path, form: str) -> Iterator[None]:
    """Name the file in whatever a library raises for a damaged one."""
    try:
        yield
    except (ImportError, MemoryError, PermissionError, Warning):
        raise
    except Exception as error:
        trace = error.__traceback__
        while trace and trace.tb_next:
            trace = trace.tb_next
        ours = trace and trace.tb_frame.f_globals.get("__name__", "").startswith("cp_accessor.")
        if not (ours and isinstance(error, ValueError)):
            reason = " ".join(str(error).split())[:200] or type(error).__name__
            message = f"{path} cannot be read as {form}; it may be damaged ({reason})."
            raise ValueError(message) from error
        if path.name not in str(error):
            error.args = (f"{path.name}: {error}",)
        raise


@contextlib.contextmanager
def showing_line(lines: Lines) -> Iterator[None]:
    """Add to an error the line that it speaks of."""
    try:
        yield
    except ValueError as error:
        found = re.search(r"\bline (\d+)", str(error))
        if (
            found
            and 0 < int(found[1]) <= len(lines)
            and type(error) in (ValueError, AmbiguousMarkError)
        ):
            line = " ".join(lines[int(found[1]) - 1][:400].split())
            error.args = (f"{error} That line is {line[:70] + '...' * (len(line) > 70)!r}.",)
        raise
