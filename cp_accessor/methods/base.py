"""What a method declares, and what its scan returns."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._typing import Array
from ..checks import Check
from ..fields import Field
from ..kernels.curves import peaks
from ..model.fit import Fit
from ..notes import Notes
from ..nulls.noises import Family, ar1_family, independent
from ..nulls.simulation import Effort
from ..series.batch import Batch, Levels
from ..series.design import levels_with_design

Options = dict[str, Any]

SHORTEST = 5  # no method tests fewer values
EVERY_CALIBRATION = ("ar1", "iid", "asymptotic", "wild", "wild_ar1")


@dataclass(frozen=True)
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


FAMILIES: Mapping[str, Family] = {"iid": independent, "ar1": ar1_family}


@dataclass(frozen=True)
class NullModel:
    """How a method's statistic behaves without a change."""

    #: ``law(statistic, n, dimension, options)`` gives asymptotic p-values. Without it, or where
    #: it returns None, independent series of length ``limit_length`` stand for the limit.
    law: Callable[[Array, Array, int, Options], Array | None] | None = None
    limit_length: int = 4000
    #: The options under which it is simulated; options that it ignores are left out.
    options: Callable[[Options], Options] = dict
    #: The noises that each tabled calibration holds for, and the index that tells them apart.
    families: Mapping[str, Family] = field(default_factory=lambda: FAMILIES)
    persistence: Callable[[Batch, Scan], Array] = lag1_persistence
    #: Whether that index is of a fixed number of block means, and so alike at any length.
    coarse: bool = False
    #: Tables stop at this length, so the score must settle as n grows, or drift by ``exposure``.
    reach: int = 4000
    exposure: Callable[[Array], Array] | None = None
    #: How much is simulated at call time; ``cost`` divides the number of series.
    effort: Effort = field(default_factory=Effort)
    cost: float = 1.0


@dataclass(frozen=True)
class Needs:
    """What a method asks of the data."""

    shortest: Callable[[Options], int] = lambda _options: SHORTEST
    longest: int | None = None
    #: Whether it keeps power once a line is fitted with the step.
    allows_trend: bool = True
    #: How it treats covariates: tests "residuals", needs their "products" too, or fits its "own".
    covariates: str = "residuals"
    most_covariates: int | None = None
    #: The most values from ``start`` on, for a method that takes one.
    longest_stretch: int | None = None
    #: Whether joint series make one vector at each time, so that a gap in one is a gap in all.
    vectors: bool = True


@dataclass(frozen=True)
class Verdict:
    """What is known of each group once it has a p-value."""

    statistic: Array
    pvalue: Array  # NaN where untested
    calibration: Array  # codes
    findings: Mapping[str, Array]  # the extras of every scan, NaN for groups that it passed over
    fit: Fit  # of the batch; only a second look at some series computes any part of it


@dataclass(frozen=True)
class Referral:
    """Some series get another statistic, another null, or both."""

    code: str  # what the result's `calibration` says where this gave the p-value
    chooses: Callable[[Batch, Verdict], Array]
    calibration: str
    method: Method | None = None  # None keeps the statistic
    #: Its share of alpha beside the verdict so far, for each series. Without one it takes its
    #: place.
    share: Callable[[Batch], Array] | None = None
    #: Gives the values that its statistic is taken on, if those are not the series as they came.
    values: Callable[[Fit], Batch] | None = None
    trend: bool = False  # whether its null has fitted one, whatever the call fits
    resampling: tuple[int, int] | None = None  # its own draws and seed, with a fitted tail

    @property
    def stands_in(self) -> bool:
        """Whether its statistic takes the place of the method's."""
        return (self.method or self.values) is not None and self.share is None


@dataclass(frozen=True)
class Method:
    """The record of one test. Its options are the keyword-only parameters of ``scan``.

    A method that needs more than this record overrides the hooks at the end, in its own file.
    """

    name: str
    scan: Callable[..., Scan]
    detects: str = ""
    assumes: str = ""
    source: str = ""
    checks: Mapping[str, Check] = field(default_factory=dict)
    #: Options, with their defaults, that ``scan`` takes as further keywords.
    shared_options: Mapping[str, Any] = field(default_factory=dict)
    #: Refuses combinations of options, and may rewrite them.
    settle: Callable[[Options], Options] = dict
    #: The default comes first.
    calibrations: tuple[str, ...] = EVERY_CALIBRATION
    null: NullModel = NullModel()
    needs: Needs = Needs()
    #: Whether it looks for a change in level, so that a joint fit can date the change.
    of_level: bool = True
    extras: tuple[Field, ...] = ()
    #: About how many times slower than the default test it is; sizes the units of work.
    cost: int | Callable[[Options], int] = 1

    #: Whether ``scan`` runs the user's code, which need not be thread-safe or the same next time.
    foreign: ClassVar[bool] = False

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

    @property
    def key(self) -> str:
        """What its tables are filed under."""
        return self.name

    def variant(self, options: Options, trend: bool, calibration: str) -> tuple[Method, Options]:
        """Give the method, with its options, that runs under a trend or a calibration."""
        return self, options

    def referrals(self, options: Options, calibration: str, driven: bool) -> list[Referral]:
        """List the further looks at some series, in order. ``driven`` says that x was given."""
        return []

    def levels(self, batch: Batch, scan: Scan, verdict: Verdict, alpha: float) -> Levels:
        """Fit the levels at the scan's split; under a season or trend, at the joint fit's."""
        design = batch.design
        timed = design is not None and (design.trend or design.waves or design.seasons.any())
        if scan.split is None or (timed and self.of_level and batch.members == 1):
            return batch.levels
        return levels_with_design(batch, np.tile(scan.split, batch.members))

    def slow_to_date(self, batch: Batch, scan: Scan, verdict: Verdict) -> Array:
        """List the groups whose `levels` take a search."""
        return np.empty(0, np.int64)

    def notice(self, batch: Batch, verdict: Verdict, alpha: float, notes: Notes) -> None:
        """Note what would mislead the reader of this verdict."""
