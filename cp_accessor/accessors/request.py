"""One call of an accessor method, with its arguments checked."""

from __future__ import annotations

import json
from collections.abc import Hashable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from ..checks import count_from
from ..execution.sources import Clock
from ..methods.registry import find
from ..methods.segment import SEGMENT
from ..questions.jobs import Job, PathJob, TestJob
from ..questions.plan import Layout, Plan, make_plans, plan_for
from ..questions.segment import SegmentJob
from ..questions.settings import Settings
from .axis import TimeAxis

_SETTINGS = {field.name for field in fields(Settings)}


def _listed(names: Any, obj: Any, arrays: bool) -> Any:
    """Turn any collection of names into a list. A tuple can be one name of a MultiIndex."""
    if isinstance(names, tuple) and isinstance(obj, pd.DataFrame) and names in obj.columns:
        return names
    several = isinstance(names, tuple | set | pd.Index) or (
        arrays and isinstance(names, np.ndarray)
    )
    return list(names) if several else names


@dataclass(frozen=True)
class Request:
    """What to do, and where in the object to find the series."""

    task: str  # "test", "path", "expanding" or "segment"
    plans: list[Plan]
    listed: bool = False  # whether the methods came as a list, which adds a level or dimension
    dim: Hashable | None = None
    time: Hashable | None = None
    columns: Any = None
    by: Any = None
    x: Any = None
    start: Any = None
    max_changes: int = 0
    client: Any = None

    @classmethod
    def of(cls, obj: Any, task: str, arguments: dict[str, Any]) -> Request:
        """Sort an accessor method's arguments into settings, options and the rest."""
        rest = {name: value for name, value in arguments.items() if name not in _SETTINGS}
        settings = Settings(**{name: arguments[name] for name in arguments.keys() - rest.keys()})
        for name in ("columns", "by", "x"):
            rest[name] = _listed(rest[name], obj, arrays=name != "x")
        if task == "segment":
            count_from(1)("max_changes", rest["max_changes"])
            return cls(task, [plan_for(SEGMENT, {"kind": rest.pop("kind")}, settings)], **rest)
        methods, options = rest.pop("method"), rest.pop("options")
        listed = isinstance(methods, list | tuple)
        if task == "expanding" and any(
            "start" in find(m).defaults for m in (methods if listed else [methods])
        ):
            options = options | {
                "start": rest["start"]
            }  # the windows grow into the suspect stretch
        plans = make_plans(methods, options, settings)
        if len({plan.joint for plan in plans}) > 1:
            raise ValueError("A joint test gives one result for many series, so run it by itself.")
        return cls(task, plans, listed, **rest)

    @property
    def settings(self) -> Settings:
        """The arguments that the plans share."""
        return self.plans[0].settings

    @property
    def joint(self) -> Any:
        """False, True or the dimension whose series are tested as one."""
        return self.plans[0].joint

    def job(self, plan: Plan, clock: Clock, length: int, covariates: int, members: int) -> Job:
        """Bind a plan to the data and give the work to do."""
        # The leap day has too few values to count as a season of its own in the null.
        seasons = 0 if clock.seasons is None else int(clock.seasons.max(initial=0)) + 1
        seasons = min(seasons, 365) if plan.settings.season == "dayofyear" else seasons
        suspect = 0 if clock.suspect is None else min(int(clock.suspect.sum()), length)
        plan = plan.on(Layout(length, seasons, covariates + plan.settings.lags, members, suspect))
        if self.task == "segment":
            return SegmentJob(plan, self.max_changes)
        return PathJob(plan) if self.task == "path" else TestJob(plan)

    def first_window(self, axis: TimeAxis) -> int:
        """Give the position of the label that ends the first growing window."""
        if self.start is None or not len(axis):
            return max(min(self.settings.min_obs, len(axis)) - 1, 0)
        return axis.position_of(self.start)

    def refuse(self, container: str, *names: str) -> None:
        """Raise if an argument that belongs to another kind of container was given."""
        for name in names:
            if getattr(self, name) is not None:
                instead = "time=" if name == "dim" else "dim=, and select variables with []"
                raise TypeError(f"{name}= does not apply to {container} objects; use {instead}.")

    def attrs(self, covariates: list[str], skipped: list[Any]) -> dict[str, Any]:
        """Record how the result was made, in types that JSON can hold."""
        records = [plan.describe() for plan in self.plans]
        record = dict(records[0])
        if self.listed:
            for name in ("method", "calibration"):
                record[name] = [other[name] for other in records]
            record["options"] = {plan.name: plan.options for plan in self.plans}
        record |= {
            name: value for name, value in (("x", covariates), ("skipped", skipped)) if value
        }
        plain = json.dumps(
            record, default=lambda v: v.item() if isinstance(v, np.number) else str(v)
        )
        return dict(json.loads(plain))
