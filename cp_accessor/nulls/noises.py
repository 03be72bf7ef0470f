"""The families of noise that tables are fitted to."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._typing import Array
from ..kernels.noise import colour


class Noise(Protocol):
    """A stationary process."""

    @property
    def phi(self) -> float:
        """The AR(1) coefficient that leaves a series as few independent values."""

    def draw(self, rng: np.random.Generator, n: int, m: int) -> Array:
        """Give ``(time, series)`` values."""


#: Lists the noises, least persistent first, for a length and about so many members.
Family = Callable[[int, int], Sequence[Noise]]


@dataclass(frozen=True)
class Ar1:
    """Gaussian AR(1) noise of unit variance."""

    phi: float

    def draw(self, rng: np.random.Generator, n: int, m: int) -> Array:
        """Give ``(time, series)`` values."""
        noise = rng.standard_normal((n, m))
        colour(noise, self.phi)
        return noise


def independent(_n: int, _members: int) -> list[Ar1]:
    """Give white noise alone."""
    return [Ar1(0.0)]


def ar1_family(n: int, members: int, highest: Callable[[Array], Array] | None = None) -> list[Ar1]:
    """Give AR(1) noises from -0.8 to the highest for this length, or to nearly a random walk."""
    top = 0.5 * np.log(2 * n) if highest is None else np.arctanh(highest(np.array(n)))
    return [Ar1(phi) for phi in np.tanh(np.linspace(-1.1, top, members))]
