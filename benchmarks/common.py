"""Noise models, timing, and the writing of a table into the manual."""

from __future__ import annotations

import re
import sys
import time
import timeit
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

import cp_accessor
from cp_accessor.kernels.compile import running

Array = NDArray[Any]

ROOT = Path(__file__).parents[1]
UPDATE = "--update-docs" in sys.argv
rng = np.random.default_rng(20261221)
_START = rng.bit_generator.state
warnings.simplefilter("ignore", cp_accessor.ChangePointWarning)


def arma(
    n: int, m: int, ar: Sequence[float] = (), ma: Sequence[float] = (), heavy: bool = False
) -> Array:
    """Draw ``m`` stationary series with unit innovations, Gaussian or t(3)."""
    shocks = rng.standard_t(3, (n + 200, m)) if heavy else rng.standard_normal((n + 200, m))
    return lfilter([1, *ma], [1, *(-a for a in ar)], shocks, axis=0)[200:]


def ar1(n: int, m: int, phi: float) -> Array:
    """Draw Gaussian AR(1) series of unit variance."""
    return arma(n, m, [phi]) * np.sqrt(1 - phi**2)


def garch(n: int, m: int, omega: float, alpha: float, beta: float) -> Array:
    """Draw GARCH(1,1) series."""
    values, variance = rng.standard_normal((n + 100, m)), np.full(m, omega / (1 - alpha - beta))
    for row in values:
        row *= np.sqrt(variance)
        variance = omega + alpha * row**2 + beta * variance
    return values[100:]


def gappy(values: Array, share: float) -> Array:
    """Blank a share of the values at random."""
    return np.where(rng.random(values.shape) < share, np.nan, values)


def after(n: int, k: int) -> Array:
    """Give a unit step after ``k`` of ``n`` values, as a column."""
    return (np.arange(n) >= k)[:, None] * 1.0


def shapes(n: int) -> dict[str, Array]:
    """Give changes of several shapes, each of size 1, as columns."""
    time = np.linspace(0, 1, n)[:, None]
    return {
        "Step": after(n, n // 2),
        "Line": time,
        "Growth": np.expm1(5 * time) / np.expm1(5),
        "Two steps": after(n, n // 3) + after(n, 2 * n // 3),
        "Return": after(n, 2 * n // 3) - after(n, n // 3),
        "V": np.abs(2 * time - 1),
        "End": after(n, n - 5),
    }


def rate(values: Array, *args: Any, **kwargs: Any) -> float:
    """Give the percentage of series that a test calls significant."""
    return 100 * float(cp_accessor.run_test(values, *args, rng=0, **kwargs).significant.mean())


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """Give the best time of a few runs, after one to warm up."""
    times = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times[1:])


def cpu_seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """Give the best CPU time of a few runs."""
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=repeats))


def publish(name: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table; with --update-docs, also put it between its marks in docs/."""
    lines = [header, ["---"] * len(header), *rows]
    cells = [
        [f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in line] for line in lines
    ]
    table = "".join(f"| {' | '.join(line)} |\n" for line in cells)
    print(f"{name}\n{table}", flush=True)
    marked = re.compile(rf"(<!-- table: {name} -->\n).*?(<!-- end -->)", re.S)
    for page in (ROOT / "docs").rglob("*.md") if UPDATE else ():
        text = page.read_text("utf-8")
        if marked.search(text):
            page.write_text(
                marked.sub(lambda found: f"{found[1]}{table}\n{found[2]}", text), "utf-8"
            )


def run_parts(*parts: Callable[[], None]) -> None:
    """Run the parts that the command line names, or all of them."""
    named = [argument for argument in sys.argv[1:] if not argument.startswith("-")]
    for part in parts:
        if part.__name__ in named or not named:
            rng.bit_generator.state = _START  # a part gives the same figures alone
            with running(compiled=True):
                part()
