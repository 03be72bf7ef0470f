"""The arguments that all questions share, checked before any work starts."""

from __future__ import annotations

import uuid
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..checks import Check, anything, between, count_from, flag, is_count, one_of, refusal
from ..kernels.compile import python_seconds
from ..series.cycles import ANNUAL, CALENDAR, Cycle, Season, cycles_of, factors_of, size_of
from ..series.models import UserFit
from .corrections import PROCEDURES

SEASONS = (*CALENDAR, "harmonic", "auto")
_MOST_INDICATORS = 64  # the work grows with their square; the weeks of a year still fit


def _check_cycle(name: str, value: Any) -> Cycle:
    if isinstance(value, str):
        return str(one_of(*SEASONS)(name, value))
    if not (is_count(value) and value >= 2):
        names = ", ".join(map(repr, SEASONS))
        raise refusal(name, value, f"{names}, a period of at least 2 steps, or a list of cycles")
    return int(value)


def check_season(name: str, value: Any) -> Season:
    """Allow one cycle or several: in a list, or with commas as a Dataset's attrs have them."""
    if isinstance(value, str) and "," in value:
        value = [
            int(word) if word.isdecimal() else word for word in value.replace(",", " ").split()
        ]
    if not isinstance(value, list | tuple):
        return None if value is None else _check_cycle(name, value)
    cycles = tuple(dict.fromkeys(_check_cycle(name, cycle) for cycle in value))
    if len(cycles) < 2:
        return cycles[0] if cycles else None
    if "auto" in cycles:
        raise ValueError(f"season='auto' chooses all cycles, so it stands alone; got {value!r}.")
    if "harmonic" in cycles and (twins := [cycle for cycle in cycles if cycle in ANNUAL]):
        raise ValueError(f"The seasons 'harmonic' and {twins[0]!r} both fit the year; choose one.")
    if (further := sum(map(size_of, factors_of(cycles)[1:]))) > _MOST_INDICATORS:
        raise ValueError(
            f"season={value!r} needs {further} means beside those of its longest cycle, and the "
            f"limit is {_MOST_INDICATORS}. For the year, use 'harmonic' or 'month'."
        )
    return cycles


def _optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


_CHECKS: dict[str, Check] = {
    "alpha": between(0, 1),
    "calibration": anything,
    "n_resamples": count_from(1),
    "correction": one_of(None, *PROCEDURES),
    "season": check_season,
    "harmonics": count_from(1, 12),
    "trend": flag,
    "log": flag,
    "transform": one_of("auto", None),
    "lags": count_from(0, 1000),  # each is a copy of the data; a year of days still fits
    "ci": between(0, 1, words=(None,)),
    "nan_policy": one_of("omit", "propagate", "raise"),
    "min_obs": count_from(1),
    "threads": _optional(count_from(1)),
    "progress": _optional(flag),
}
SHARED = (*_CHECKS, "rng", "model", "moments", "p0")  # the keywords that `Settings.of` takes


@dataclass(frozen=True)
class Settings:
    """See `ChangePointAccessor.test` for the meaning of each."""

    alpha: float = 0.05
    calibration: str | None = None
    n_resamples: int = 1999
    correction: str | None = None
    season: Season = None  # "auto" gives way to its choice once the labels are known
    harmonics: int = 2
    trend: bool = False
    log: bool = False
    transform: str | None = "auto"
    lags: int = 0
    fit: UserFit | None = None
    ci: float | None = None
    nan_policy: str = "omit"
    min_obs: int = 10
    threads: int | None = None
    progress: bool | None = None
    seed: int = 0
    call: str = ""  # names this call in every process, so that it warns once
    python_seconds: float = field(default_factory=python_seconds)  # of the calling process

    @classmethod
    def of(
        cls, rng: Any = None, model: Any = None, moments: Any = None, p0: Any = None, **given: Any
    ) -> Settings:
        """Check the user's keywords."""
        checked = {name: _CHECKS[name](name, value) for name, value in given.items()}
        call = uuid.uuid4().hex
        # The seed is fixed here: a Generator inside dask tasks would move on at every compute.
        seed = int(call[-15:], 16) if rng is None else np.random.default_rng(rng).integers(2**63)
        settings = cls(**checked, fit=_user_fit(model, moments, p0), seed=int(seed), call=call)
        if settings.harmonics != cls.harmonics and not (
            settings.waves or settings.season == "auto"
        ):
            raise ValueError("harmonics= is the number of waves in season='harmonic'; pass both.")
        return settings

    @property
    def waves(self) -> int:
        """How many harmonics are fitted."""
        return self.harmonics if "harmonic" in cycles_of(self.season) else 0


def _user_fit(model: Any, moments: Any, p0: Any) -> UserFit | None:
    if model is None and moments is None:
        if p0 is not None:
            raise ValueError("p0 gives the start values of model= or moments=; pass one of them.")
        return None
    if model is not None and moments is not None:
        raise ValueError("Pass model= or moments=, not both.")
    function = moments if model is None else model
    if not callable(function):
        raise refusal("model or moments", function, "a function")
    if p0 is None:
        raise ValueError("model= and moments= need p0, the start values of the parameters.")
    start = np.atleast_1d(np.asarray(p0, float))
    if start.ndim != 1 or not np.isfinite(start).all():
        raise refusal("p0", start, "a flat list of finite numbers")
    return UserFit(function, start, of_moments=model is None)
