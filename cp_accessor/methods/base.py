"""What a method declares, and what its scan returns."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..checks import Check
from ..kernels.compile import Array
from ..kernels.curves import peaks
from ..series.batch import Batch

Options = dict[str, Any]

SHORTEST = 5  # no method tests fewer values
EVERY_CALIBRATION = ("ar1", "iid", "asymptotic", "wild", "wild_ar1")


@dataclass
class Scan:
    """A method's findings on a batch, one entry for each result."""

    statistic: Array
    split: Array | None = None  # valid values before the change; None for least squares
    curve: Array | None = None  # (series, time), at the last value before each split
    score: Array | None = None  # what tables and resampling compare, if not the statistic
    shift: Array | float = 0.0  # the score is proportional to the statistic plus this
    signal: Array | None = None  # (series, time) whose mean changes, if not the series itself
    lag1: Array | None = None  # of what the statistic sums, if not the series itself
    pvalue: Array | None = None  # from a method that calibrates itself
    status: Array | None = None  # non-zero where the method could not test
    extras: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def at_peak(cls, curve: Array) -> Scan:
        """Take the highest point of a non-negative curve as the statistic and the split."""
        height, split = peaks(curve)
        return cls(height, split, curve)

    @property
    def ranked(self) -> Array:
        """The score, or else the statistic."""
        return self.statistic if self.score is None else self.score


def fisher(correlation: Array) -> Array:
    """Put an autocorrelation on the scale that tables are indexed by."""
    return np.arctanh(np.clip(correlation, -0.9999, 0.99999))


def lag1_persistence(batch: Batch, scan: Scan) -> Array:
    """Estimate persistence from the lag-1 autocorrelation around the two levels."""
    z = fisher(batch.levels.lag1 if scan.lag1 is None else scan.lag1)
    return z if batch.members == 1 else z.reshape(batch.members, -1).mean(axis=0)


@dataclass(frozen=True)
class Method:
    """The record of one test. Its options are the keyword-only parameters of ``scan``."""

    name: str
    scan: Callable[..., Scan]
    detects: str
    assumes: str
    source: str
    checks: Mapping[str, Check] = field(default_factory=dict)
    #: Options, with their defaults, that ``scan`` takes as further keywords.
    shared_options: Mapping[str, Any] = field(default_factory=dict)
    #: The default comes first.
    calibrations: tuple[str, ...] = EVERY_CALIBRATION
    #: ``law(statistic, n, dimension, options)`` gives asymptotic p-values. Without it, or where
    #: it returns None, independent series of length ``limit_length`` stand for the limit.
    law: Callable[[Array, Array, int, Options], Array | None] | None = None
    limit_length: int = 4000
    #: Refuses combinations of options, and may rewrite them.
    settle: Callable[[Options], Options] = dict
    #: The options under which the null is simulated; options that it ignores are left out.
    null_options: Callable[[Options], Options] = dict
    persistence: Callable[[Batch, Scan], Array] = lag1_persistence
    shortest: Callable[[Options], int] = lambda _options: SHORTEST
    longest: int | None = None
    #: Tables stop at this length, so the score must settle as n grows, or drift by ``exposure``.
    reach: int = 4000
    exposure: Callable[[Array], Array] | None = None
    #: The most persistent AR(1) noise, by length, that counts as no change; None for any.
    highest_phi: Callable[[Array], Array] | None = None
    #: Further lengths for shipped tables, on both sides of a jump in the law.
    jumps: tuple[int, ...] = ()
    #: Whether it keeps power once a line is fitted with the step, and what runs in its place.
    allows_trend: bool = True
    under_trend: Method | None = None
    #: Whether it looks for a change in level, so that a joint fit can date the change.
    of_level: bool = True
    #: How it treats covariates: tests "residuals", needs their "products" too, or fits its "own".
    covariates: str = "residuals"
    most_covariates: int | None = None
    #: Whether series with an uneven variance go from the table to the wild bootstrap.
    rescues_uneven: bool = False
    #: Whether its default is a textbook answer that autocorrelation invalidates.
    textbook: bool = False
    resamples_itself: bool = False
    extras: tuple[str, ...] = ()
    #: About how many times slower than the default test it is; sizes the units of work.
    cost: int | Callable[[Options], int] = 1
    #: Divides the number of series simulated at call time, to keep that within seconds.
    simulation_cost: float = 1.0
    #: Set for the user's own statistics: names this one in every process.
    token: str | None = None

    @cached_property
    def defaults(self) -> Options:
        """The options and their default values."""
        parameters = inspect.signature(self.scan).parameters.values()
        own = {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}
        return own | dict(self.shared_options)

    @property
    def option_names(self) -> list[str]:
        """The keywords that it takes."""
        return list({**self.defaults, **self.checks})

    def resolve(self, given: Options) -> Options:
        """Check the user's options and fill in the rest."""
        checked = {name: self.checks[name](name, value) for name, value in given.items()}
        return self.settle(self.defaults | checked)
