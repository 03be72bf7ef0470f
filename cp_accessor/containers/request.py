"""One call of an accessor method, with its arguments checked."""

from __future__ import annotations

import json
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..inference.plan import Layout
from ..inference.settings import SHARED, Settings
from ..methods.registry import find
from ..questions.base import Question
from ..series.cycles import Season, factors_of, period_of
from ..series.slab import Clock
from .covariates import covariate_name, split_covariates
from .time.axis import TimeAxis

_WHERE = ("dim", "time", "columns", "by", "x", "client", "resume")
_INSTEAD = {
    "dim": "time=",
    "client": "chunk(), and compute the lazy result while the client is open",
}


def _listed(names: Any, obj: Any, arrays: bool) -> Any:
    """Turn any collection of names into a list. A tuple can be one name of a MultiIndex."""
    if isinstance(names, tuple) and isinstance(obj, pd.DataFrame) and names in obj.columns:
        return names
    several = isinstance(names, tuple | set | pd.Index) or (
        arrays and isinstance(names, np.ndarray)
    )
    return list(names) if several else names


@dataclass(frozen=True)
class Windows:
    """The question is asked of each growing window."""

    start: Any  # the label that ends the first

    def first(self, axis: TimeAxis, shortest: int) -> int:
        """Give the position of the label that ends the first window."""
        if self.start is None or not len(axis):
            return max(min(shortest, len(axis)) - 1, 0)
        return axis.position_of(self.start)


@dataclass(frozen=True)
class Request:
    """What to ask, and where in the object to find the series."""

    questions: list[Question]  # one for each method
    listed: bool = False  # whether the methods came as a list, which adds a level or dimension
    windows: Windows | None = None
    dim: Hashable | None = None
    time: Hashable | None = None
    columns: Any = None
    by: Any = None
    x: Any = None
    client: Any = None
    resume: Any = None  # an earlier result
    record: dict[str, Any] = field(default_factory=dict)  # further attrs
    ask: Callable[[Settings], list[Question]] | None = None  # plans the questions

    @classmethod
    def of(
        cls,
        obj: Any,
        question: type[Question],
        arguments: dict[str, Any],
        *,
        expanding: bool = False,
    ) -> Request:
        """Sort an accessor method's arguments into settings, places and the question's own.

        With ``expanding`` the question is asked of each growing window.
        """
        own, windows = dict(arguments), None
        settings = Settings.of(**{name: own.pop(name) for name in SHARED if name in own})
        where = {name: own.pop(name, None) for name in _WHERE}
        for name in ("columns", "by", "x"):
            where[name] = _listed(where[name], obj, arrays=name != "x")
        own |= {} if where["resume"] is None else {"resumed": True}
        if "kind" in own:  # a regression's coefficients are named after its covariates
            own["covariates"] = [covariate_name(x) for x in split_covariates(where["x"])]
        listed = isinstance(own.get("method"), list | tuple)
        if expanding:
            windows = Windows(own.pop("start"))
            methods = own["method"] if listed else [own["method"]]
            if any("start" in find(method).defaults for method in methods):
                # The windows grow into the suspect stretch.
                own["options"] = own["options"] | {"start": windows.start}
        ask: Callable[..., list[Question]] = partial(question.of, **own)
        questions = ask(settings)
        if len({each.plan.joint for each in questions}) > 1:
            raise ValueError("A joint test gives one result for many series, so run it by itself.")
        return cls(questions, listed, windows, **where, ask=ask)

    def in_season(self, season: Season) -> Request:
        """Plan the questions again, with the season that was chosen for "auto"."""
        assert self.ask is not None
        named = {"season": "none"} if season is None and not self.resumable else {}
        questions = self.ask(replace(self.settings, season=season))
        return replace(self, questions=questions, record=self.record | named)

    @property
    def settings(self) -> Settings:
        """The arguments that the questions share."""
        return self.questions[0].plan.settings

    @property
    def joint(self) -> Any:
        """False, True or the dimension whose series are tested as one."""
        return self.questions[0].plan.joint

    @property
    def form(self) -> str:
        """See `Question.form`."""
        return self.questions[0].form

    @property
    def resumable(self) -> bool:
        """See `Question.resumable`."""
        return self.questions[0].resumable

    @property
    def methods(self) -> list[str]:
        """The names of the methods."""
        return [question.plan.name for question in self.questions]

    def refuse(self, container: str, *names: str) -> None:
        """Raise if an argument that belongs to another kind of container was given."""
        for name in names:
            if getattr(self, name) is not None:
                instead = _INSTEAD.get(name, "dim=, and select variables with []")
                raise TypeError(f"{name}= does not apply to {container} objects; use {instead}.")

    def attrs(self, skipped: list[Any]) -> dict[str, Any]:
        """Record how the result was made, in types that JSON can hold."""
        records = [question.describe() for question in self.questions]
        record = records[0] | self.record
        if self.listed:
            for name in ("method", "calibration"):
                record[name] = [other[name] for other in records]
            record["options"] = {other["method"]: other["options"] for other in records}
        covariates = [covariate_name(x) for x in split_covariates(self.x)]
        record |= {
            name: value for name, value in (("x", covariates), ("skipped", skipped)) if value
        }
        plain = json.dumps(
            record,
            default=lambda v: (
                v.item() if isinstance(v, np.number) else getattr(v, "__name__", str(v))
            ),
        )
        return dict(json.loads(plain))


def bind(question: Question, clock: Clock, length: int, covariates: int, members: int) -> Question:
    """Bind a question to the data, which makes it a job."""
    settings = question.plan.settings
    seasons = 0 if clock.seasons is None else int(clock.seasons.max(initial=0)) + 1
    # The leap day and week 53 have too few values to count as seasons of their own in the null.
    seasons = min(seasons, max(map(period_of, factors_of(settings.season)), default=seasons))
    suspect = 0 if clock.suspect is None else min(int(clock.suspect.sum()), length)
    return question.on(Layout(length, seasons, covariates + settings.lags, members, suspect))
