"""The arguments that all methods share, checked before any work starts."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..checks import between, count_from, flag, is_count, one_of, refusal
from .corrections import PROCEDURES

_CHECKS = {
    "alpha": between(0, 1),
    "n_resamples": count_from(1),
    "correction": one_of(None, *PROCEDURES),
    "trend": flag,
    "lags": count_from(0),
    "ci": between(0, 1, words=(None,)),
    "nan_policy": one_of("omit", "propagate", "raise"),
    "min_obs": count_from(1),
}


@dataclass
class Settings:
    """See `ChangePointAccessor.test` for the meaning of each."""

    alpha: float = 0.05
    calibration: str | None = None
    n_resamples: int = 1999
    rng: Any = None
    correction: str | None = None
    season: str | int | None = None
    trend: bool = False
    lags: int = 0
    model: Callable[..., Any] | None = None
    moments: Callable[..., Any] | None = None
    p0: Any = None
    ci: float | None = None
    nan_policy: str = "omit"
    min_obs: int = 10
    threads: int | None = None
    progress: bool | None = None
    seed: int = field(init=False)
    call: str = field(init=False)  # names this call in every process, so that it warns once

    def __post_init__(self) -> None:
        for name, check in _CHECKS.items():
            setattr(self, name, check(name, getattr(self, name)))
        if self.threads is not None:
            count_from(1)("threads", self.threads)
        if self.progress is not None:
            flag("progress", self.progress)
        if isinstance(self.season, str):
            one_of("month", "dayofyear")("season", self.season)
        elif self.season is not None and not (is_count(self.season) and self.season >= 2):
            raise refusal(
                "season", self.season, "'month', 'dayofyear' or a period of at least 2 steps"
            )
        self._check_model()
        self.call = uuid.uuid4().hex
        # The seed is fixed here: a Generator inside dask tasks would move on at every compute.
        fresh = self.rng is None
        self.seed = (
            int(self.call[-15:], 16)
            if fresh
            else int(np.random.default_rng(self.rng).integers(2**63))
        )
        self.rng = None

    @property
    def fits_model(self) -> bool:
        """Whether the user's function, not linear least squares, gives the residuals."""
        return self.model is not None or self.moments is not None

    def _check_model(self) -> None:
        if not self.fits_model:
            if self.p0 is not None:
                raise ValueError(
                    "p0 gives the start values of model= or moments=; pass one of them."
                )
            return
        if self.model is not None and self.moments is not None:
            raise ValueError("Pass model= or moments=, not both.")
        if not callable(self.model or self.moments):
            raise refusal("model or moments", self.model or self.moments, "a function")
        if self.p0 is None:
            raise ValueError("model= and moments= need p0, the start values of the parameters.")
        self.p0 = np.atleast_1d(np.asarray(self.p0, float))
        if self.p0.ndim != 1 or not np.isfinite(self.p0).all():
            raise refusal("p0", self.p0, "a flat list of finite numbers")
