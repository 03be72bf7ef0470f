"""A method, its options and its calibration, checked against each other and against the data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..errors import unknown
from ..methods.base import Method, Options
from ..methods.end_of_sample import LONGEST_STRETCH
from ..methods.registry import every_method, find
from .settings import Settings

MethodArgument = str | Callable[..., Any]

MOST_CHANNELS = 30


@dataclass(frozen=True)
class Layout:
    """What a plan needs to know of the data."""

    length: int = 0  # of the longest series
    seasons: int = 0  # distinct ones on the time axis
    covariates: int = 0  # own lags included
    members: int = 1
    suspect: int = 0  # labels from `start` on


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that decides a series' result, but for the series."""

    name: str  # as the user knows it; `method` may be what stands in under a trend
    method: Method
    options: Options
    calibration: str
    settings: Settings
    layout: Layout = Layout()

    @property
    def joint(self) -> Any:
        """The ``joint`` option: False, True or the name of a dimension."""
        return False if self.method.token else self.options.get("joint", False)

    @property
    def start(self) -> Any:
        """The first label of the suspect stretch, for a method that takes one."""
        return None if self.method.token else self.options.get("start")

    @property
    def is_vector(self) -> bool:
        """Whether the statistic takes a regression's scores together."""
        return self.joint is not False or self.method.covariates == "products"

    @property
    def members(self) -> int:
        """How many series of a batch share a result."""
        moments = self.settings.moments is not None and self.is_vector
        return self.layout.members * (len(self.settings.p0) if moments else 1)

    @property
    def products(self) -> int:
        """How many covariates the statistic multiplies into the residuals."""
        return self.layout.covariates if self.is_vector and not self.settings.fits_model else 0

    @property
    def dimension(self) -> int:
        """How many series the statistic takes together."""
        return self.members * (1 + self.products)

    @property
    def shortest(self) -> int:
        """The fewest values that the statistic is defined for."""
        own = self.method.shortest(self.options) + self.settings.trend
        return own if self.dimension == 1 else max(own, 2 * self.dimension + 4)

    @property
    def cost(self) -> int:
        """About how many times the default test's work and memory a value takes."""
        own = self.method.cost
        refits = self.calibration.startswith("wild") or self.settings.fits_model
        return (
            (own if isinstance(own, int) else own(self.options))
            * self.members
            * (2 if refits else 1)
        )

    def on(self, layout: Layout) -> Plan:
        """Bind the plan to some data, and refuse what cannot work on them."""
        plan, method = replace(self, layout=layout), self.method
        if method.longest is not None and layout.length > method.longest:
            raise ValueError(
                f"{self.name} is limited to {method.longest:,} values in a series; got "
                f"{layout.length:,}. Aggregate the series, or choose another method."
            )
        needed = method.shortest(self.options)
        if needed > max(layout.length, method.shortest(method.defaults)) and layout.length:
            raise ValueError(
                f"trim={self.options.get('trim')!r} leaves no split in {layout.length} values; it "
                f"needs at least {needed}. Choose a smaller trim."
            )
        if not layout.covariates and (
            method.covariates == "own" or self.settings.model is not None
        ):
            who = self.name if method.covariates == "own" else "model="
            raise ValueError(f"{who} needs covariates: pass x= or lags=.")
        if layout.covariates > (method.most_covariates or layout.covariates):
            raise ValueError(
                f"{self.name} is limited to {method.most_covariates} covariates and lags; got "
                f"{layout.covariates}."
            )
        if layout.suspect > LONGEST_STRETCH:
            raise ValueError(
                f"{self.name} is limited to {LONGEST_STRETCH:,} values from start on; got "
                f"{layout.suspect:,}. It is meant for a short stretch at the end."
            )
        if plan.dimension > MOST_CHANNELS:
            raise ValueError(
                f"A joint test is limited to {MOST_CHANNELS} series; got {plan.dimension}."
            )
        return plan

    def describe(self) -> dict[str, Any]:
        """Record the method, calibration and options in force."""
        settings = self.settings
        record = {"method": self.name, "calibration": self.calibration, "alpha": settings.alpha}
        if self.method.name != self.name:
            record["statistic"] = self.method.name
        optional = {
            name: getattr(settings, name)
            for name in ("correction", "season", "trend", "lags", "ci")
        }
        if self.calibration.startswith("wild"):
            optional["n_resamples"] = settings.n_resamples
        for name in ("model", "moments"):
            optional[name] = getattr(getattr(settings, name), "__name__", None)
        return (
            record
            | {"options": self.options}
            | {name: value for name, value in optional.items() if value}
        )


def make_plans(
    methods: MethodArgument | Sequence[MethodArgument], options: Options, settings: Settings
) -> list[Plan]:
    """Plan one method or several. An option goes to each method that takes it."""
    found = [find(m) for m in (methods if isinstance(methods, list | tuple) else [methods])]  # type: ignore[arg-type]
    names = [method.name for method in found]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"A list of methods needs at least one, and each name once; got {names}.")
    valid = list(dict.fromkeys(name for method in found for name in method.option_names))
    for name in options:
        if name not in valid:
            shared = [name for name in vars(settings) if name not in ("seed", "call")]
            raise UnknownOptionError(
                unknown(f"option of {' and '.join(names)}:", name, valid + shared)
            )
    return [
        plan_for(m, {k: v for k, v in options.items() if k in m.option_names}, settings)
        for m in found
    ]


class UnknownOptionError(TypeError, ValueError):
    """A keyword that no chosen method takes: a TypeError by Python's custom, and a bad value."""


def plan_for(method: Method, given: Options, settings: Settings) -> Plan:
    """Plan one method."""
    name, options = method.name, method.resolve(given)
    calibration = settings.calibration or method.calibrations[0]
    if calibration not in method.calibrations:
        raise ValueError(unknown(f"calibration for {name}:", calibration, method.calibrations))
    if settings.fits_model and method.covariates == "own":
        raise ValueError(f"{name} fits its own regression, so it takes no model= or moments=.")
    if settings.trend:
        if not method.allows_trend:
            able = [m.name for m in every_method().values() if m.allows_trend]
            raise ValueError(
                f"{name} has little or no power once a trend is fitted, so it refuses trend=True. "
                f"Use method={able[0]!r}, or one of {', '.join(able[1:])}."
            )
        if calibration == "asymptotic":
            raise ValueError("The limit laws do not hold under trend=True; use calibration='ar1'.")
        if method.under_trend is not None:
            method, options = method.under_trend, {}
    return Plan(name, method, options, calibration, settings)
