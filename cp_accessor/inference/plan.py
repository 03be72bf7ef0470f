"""A method, its options and its calibration, checked against each other and against the data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..errors import UnknownOptionError, unknown
from ..methods.base import Method, Options, Scan
from ..methods.registry import every_method, find
from ..model.intervals import Confidence
from ..series.batch import Batch, Purpose
from ..series.prepare import Recipe
from .settings import SHARED, Settings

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
        return False if self.method.foreign else self.options.get("joint", False)

    @property
    def start(self) -> Any:
        """The first label of the suspect stretch, for a method that takes one."""
        return None if self.method.foreign else self.options.get("start")

    @property
    def is_vector(self) -> bool:
        """Whether the statistic takes a regression's scores together."""
        needs = self.method.needs
        return (self.joint is not False and needs.vectors) or needs.covariates == "products"

    @property
    def scores(self) -> int:
        """How many scores of the user's moment conditions are tested together."""
        fit = self.settings.fit
        return len(fit.start) if fit is not None and fit.of_moments and self.is_vector else 1

    @property
    def members(self) -> int:
        """How many series of a batch share a result."""
        return self.layout.members * self.scores

    @property
    def products(self) -> int:
        """How many covariates the statistic multiplies into the residuals."""
        return self.layout.covariates if self.is_vector and self.settings.fit is None else 0

    @property
    def dimension(self) -> int:
        """How many series the statistic takes together."""
        return self.members * (1 + self.products) if self.method.needs.vectors else 1

    @property
    def shortest(self) -> int:
        """The fewest values that the statistic is defined for."""
        own = self.method.needs.shortest(self.options) + self.settings.trend
        return own if self.dimension == 1 else max(own, 2 * self.dimension + 4)

    @property
    def cost(self) -> int:
        """About how many times the default test's work and memory a value takes."""
        own = self.method.cost
        refits = self.calibration.startswith("wild") or self.settings.fit is not None
        return (
            (own if isinstance(own, int) else own(self.options))
            * self.members
            * (2 if refits else 1)
        )

    @property
    def runs_users_code(self) -> bool:
        """Whether a function of the user's is called, which can fail and may need the GIL."""
        listed = (v for option in self.options.values() if type(option) is tuple for v in option)
        return self.method.foreign or self.settings.fit is not None or any(map(callable, listed))

    @property
    def recipe(self) -> Recipe:
        """What is done to the series before the scan."""
        settings = self.settings
        return Recipe(
            max(settings.min_obs, self.shortest),
            settings.nan_policy,
            settings.trend,
            settings.waves,
            settings.lags,
            "products" if self.is_vector else self.method.needs.covariates,
            settings.fit,
            self.scores,
            settings.log,
            self.method.needs.vectors,
            shrinks_fill_values=True,
        )

    @property
    def confidence(self) -> Confidence | None:
        """What intervals are to hold, if any are wanted, in the noise of the calibration."""
        if self.settings.ci is None:
            return None
        if self.calibration in ("iid", "asymptotic", "wild"):
            return Confidence(self.settings.ci, "iid")
        return Confidence(self.settings.ci, "red" if self.calibration == "red" else "ar1")

    def purpose(self, curve: bool = False) -> Purpose:
        """Say what the user's series are scanned for."""
        return Purpose(curve, resampling=(self.settings.n_resamples, self.settings.seed))

    def scan(self, batch: Batch) -> Scan:
        """Run the method."""
        return self.method.scan(batch, **self.options)

    def on(self, layout: Layout) -> Plan:
        """Bind the plan to some data, and refuse what cannot work on them."""
        plan, needs, fit = replace(self, layout=layout), self.method.needs, self.settings.fit
        limits = {
            "values in a series": (layout.length, needs.longest),
            "covariates and lags": (layout.covariates, needs.most_covariates),
            "values from start on": (layout.suspect, needs.longest_stretch),
            "series and products in a joint test": (plan.dimension, MOST_CHANNELS),
        }
        for what, (given, most) in limits.items():
            if most is not None and given > most:
                raise ValueError(
                    f"{self.name} is limited to {most:,} {what}; got {given:,}. Pass fewer, or "
                    "choose another method."
                )
        needed = needs.shortest(self.options)
        trimmed = "trim" in self.options and needed > needs.shortest(self.method.defaults)
        if trimmed and 0 < layout.length < needed:
            raise ValueError(
                f"trim={self.options.get('trim')!r} leaves no split in {layout.length} values; it "
                f"needs at least {needed}. Choose a smaller trim."
            )
        if not layout.covariates and (needs.covariates == "own" or (fit and not fit.of_moments)):
            who = self.name if needs.covariates == "own" else "model="
            raise ValueError(f"{who} needs covariates: pass x= or lags=.")
        return plan

    def describe(self) -> dict[str, Any]:
        """Record the method, calibration and options in force."""
        settings, fit = self.settings, self.settings.fit
        record = {"method": self.name, "calibration": self.calibration, "alpha": settings.alpha}
        if self.method.name != self.name:
            record["statistic"] = self.method.name
        optional = {
            name: getattr(settings, name)
            for name in ("correction", "season", "log", "trend", "lags", "ci")
        }
        optional["harmonics"] = settings.waves
        optional["transform"] = "none" * (settings.transform is None)
        if self.calibration.startswith("wild"):
            optional["n_resamples"] = settings.n_resamples
        if fit is not None:
            optional["moments" if fit.of_moments else "model"] = getattr(
                fit.function, "__name__", ""
            )
        return record | {"options": self.options} | {k: v for k, v in optional.items() if v}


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
            what = f"option of {' and '.join(names)}:"
            raise UnknownOptionError(unknown(what, name, [*valid, *SHARED]))
    return [
        plan_for(m, {k: v for k, v in options.items() if k in m.option_names}, settings)
        for m in found
    ]


def plan_for(method: Method, given: Options, settings: Settings) -> Plan:
    """Plan one method."""
    name, options = method.name, method.resolve(given)
    calibration = settings.calibration or method.calibrations[0]
    if calibration not in method.calibrations:
        raise ValueError(unknown(f"calibration for {name}:", calibration, method.calibrations))
    if settings.fit is not None and method.needs.covariates == "own":
        raise ValueError(f"{name} fits its own regression, so it takes no model= or moments=.")
    if settings.trend:
        if not method.needs.allows_trend:
            able = [m.name for m in every_method().values() if m.needs.allows_trend]
            raise ValueError(
                f"{name} has little or no power once a trend is fitted, so it refuses trend=True. "
                f"Use method={able[0]!r}, or one of {', '.join(able[1:])}."
            )
        if calibration == "asymptotic":
            raise ValueError("The limit laws do not hold under trend=True; use calibration='ar1'.")
    return Plan(name, *method.variant(options, settings.trend, calibration), calibration, settings)
