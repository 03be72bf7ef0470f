"""Show a progress bar where someone can see it."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")


def watched() -> bool:
    """Tell whether someone can see a progress bar: a terminal or a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


@cache
def tell_once(message: str) -> None:
    """Explain a wait that has no bar, to someone who can see it."""
    if watched():
        print(f"cp_accessor: {message}", file=sys.stderr)


def with_progress(
    items: Iterable[Item], total: int, progress: bool | None, title: str = "cp_accessor"
) -> Iterable[Item]:
    """Count the items in a bar: always, never, or by default once the work proves long."""
    if progress is False or (progress is None and (total < 2 or not watched())):
        return items
    from tqdm import tqdm

    return tqdm(items, title, total, leave=bool(progress), unit="block", delay=0 if progress else 1)
