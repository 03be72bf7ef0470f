"""End the command without leaving half a file behind."""

from __future__ import annotations

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any


@contextlib.contextmanager
def _handling(number: int, handler: Callable[[int, Any], Any]) -> Iterator[None]:
    """Handle a signal for a while, unless it is ignored or this thread cannot."""
    before = signal.getsignal(number)
    if threading.current_thread() is not threading.main_thread() or before is signal.SIG_IGN:
        yield
        return
    signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before or signal.SIG_DFL)


def tidy_when_ended() -> contextlib.AbstractContextManager[None]:
    """Let SIGTERM, which a batch system sends, unwind the command as Ctrl-C does."""
    return _handling(signal.SIGTERM, lambda number, _: sys.exit(128 + number))


@contextlib.contextmanager
def held() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM until the block is done. A second one ends it at once."""
    received: list[int] = []

    def hold(number: int, _frame: Any) -> None:
        received.append(number)
        if len(received) > 1:
            raise KeyboardInterrupt

    with _handling(signal.SIGINT, hold), _handling(signal.SIGTERM, hold):
        yield
    if received:
        signal.raise_signal(received[0])
