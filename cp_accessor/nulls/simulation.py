"""Simulate a statistic on a family of noises and fit one node of its table."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..progress import with_progress
from ..threads import map_in_threads
from .fitting import Node, fit_node
from .noises import Family

#: Takes ``(time, series)`` noise and a seasonal period; gives scores and estimates of persistence.
Evaluate = Callable[[Array, int], tuple[Array, Array]]

TABLED = ("iid", "ar1", "red")  # shipped tables store the index
_SLAB = 2**18


class NodeSpec(NamedTuple):
    """Which node of a table."""

    calibration: str  # names the family of noises: one of TABLED
    n: int
    period: int  # of the season that is removed; 0 for none

    def __str__(self) -> str:
        return f"{self.calibration}_{self.n}_{self.period}"


@dataclass(frozen=True)
class Effort:
    """How much is simulated for one node."""

    values: float = 2.4e7
    most: int = 100_000  # series, over all persistences
    least: int = 6_000
    persistences: int = 12

    def series(self, n: int, cost: float) -> int:
        """Give the number of series to draw."""
        return int(np.clip(self.values / n, self.least, self.most) / cost)


@dataclass(frozen=True)
class Null:
    """A statistic whose null distribution can be simulated."""

    key: str  # names the statistic, its options and what is removed first
    evaluate: Evaluate
    families: Mapping[str, Family]
    shortest: int
    reach: int  # longer series are represented by ones of this length
    channels: int = 1  # columns of noise that one series needs
    cost: float = 1.0  # divides the number of draws
    storable: bool = True  # whether the key names it in another process too
    progress: bool | None = None


def simulate(null: Null, spec: NodeSpec, effort: Effort, threads: int) -> Node:
    """Simulate and fit one node. The result depends on the null, the spec and the effort alone."""
    n = min(spec.n, null.reach)
    period = round(spec.period * n / spec.n)
    noises = null.families[spec.calibration](n, effort.persistences)
    phi = np.array([noise.phi for noise in noises])
    draws = max(effort.series(n, null.cost) // len(phi), 500)
    at_once = max(_SLAB // (n * null.channels), 8)
    name = zlib.crc32(null.key.encode()) if null.storable else 0

    def draw(task: tuple[int, int]) -> Array:
        row, start = task
        rng = np.random.default_rng([name, spec.n, spec.period, len(phi), row, start])
        noise = noises[row].draw(rng, n, min(at_once, draws - start) * null.channels)
        with np.errstate(all="ignore"):
            return np.array(null.evaluate(noise, period))

    tasks = [(row, start) for row in range(len(phi)) for start in range(0, draws, at_once)]
    title = f"cp_accessor: simulating the null for {spec.n:,} values, once"
    parts = with_progress(map_in_threads(draw, tasks, threads), len(tasks), null.progress, title)
    drawn = np.concatenate(list(parts), axis=1)
    score, persistence = drawn.reshape(2, len(phi), draws)
    return fit_node(score, np.nan_to_num(persistence), phi, n)
