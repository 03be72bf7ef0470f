"""Has each series changed since its history? Later values are judged one at a time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from .. import fields as shared
from .._typing import Array
from ..checks import count_from, one_of
from ..fields import Field, Fields, Kind
from ..inference.settings import Settings
from ..notes import Notes, Tally
from ..questions.base import Question
from ..series.cycles import cycles_of, factors_of
from ..series.prepare import Prepared, Recipe, fewest_values, logarithms, prepare
from ..series.slab import Clock, Slab
from ..status import CONSTANT, EMPTY, INFINITE, MISSING, NONPOSITIVE, OK, TOO_SHORT
from . import kernels
from .alarms import Alarms, widening
from .history import LEVEL, Histories
from .states import HISTORY_START, LEFT_OUT, Model
from .watched import Watched

FORMAT_VERSION = 2
HISTORIES = ("all", "stable")
SIDES = {"up": 1, "down": 2, "both": 3}

ALARM = Field("alarm", "whether an alarm has been raised", Kind.FLAG)
ALARM_AT = Field("alarm_at", "label at which the first alarm was raised", Kind.STAMP)
ONSET = replace(shared.FIRST_AFTER, kind=Kind.STAMP)
EVIDENCE = replace(shared.STATISTIC, meaning="highest evidence so far, over the threshold")
N_HISTORY = Field("n_history", "valid values in the history", Kind.COUNT)
HISTORY_CHANGED = Field("history_changed", "whether the history itself holds a change", Kind.FLAG)
HISTORY_FROM = Field("history_start", "first label of the stable history", Kind.STAMP)
LAST_SEEN = Field("last_seen", "last label taken in", Kind.STAMP)
STATE = Field("state", "what the monitor needs to resume", Kind.STATE)

_LONGEST_PERIOD = 10_000  # the state holds two numbers for each season
_LONG_HISTORY = 300  # from here on, a history shows how far its noise is from AR(1)

_MANY_CHANGED = Tally(
    "The history itself holds a change or a trend (see the field history_changed), so it is a poor "
    "baseline: alarms may be false or late. Pass history='stable' to use what follows its last "
    "change; trend=True allows only for a straight trend.",
    lambda share, _series: share > 0.1,
)
_UNSEEN_SEASONS = Tally(
    "Some values fall in seasons that the history lacks, and were not judged. Give a longer "
    "history, or use season='harmonic'.",
    lambda share, _values: share > 0.05,
)


@dataclass(frozen=True)
class Monitor(Question):
    """Raise an alarm where the values from ``start`` on leave the history before it."""

    start: Any = None
    horizon: int | None = None
    direction: str = "both"
    resumed: bool = False
    history: str = "all"

    resumable: ClassVar[bool] = True

    @classmethod
    def of(cls, settings: Settings, **own: Any) -> list[Self]:
        """Check the horizon, the direction, the history and the period."""
        one_of(*SIDES)("direction", own["direction"])
        one_of(*HISTORIES)("history", own["history"])
        if own["horizon"] is not None:
            own["horizon"] = count_from(1)("horizon", own["horizon"])
        for cycle in cycles_of(settings.season):
            if isinstance(cycle, int):
                count_from(2, _LONGEST_PERIOD)("season", cycle)
        return super().of(settings, **own)

    @property
    def fields(self) -> tuple[Field, ...]:
        """The fields of the result, in order."""
        return (
            *(ALARM, ALARM_AT, ONSET, shared.YEAR, shared.STEP, EVIDENCE, N_HISTORY, shared.N_OBS),
            *(shared.STATUS, HISTORY_CHANGED, *[HISTORY_FROM] * (self.history == "stable")),
            *(LAST_SEEN, STATE.along(self.model.entries)),
        )

    @cached_property
    def model(self) -> Model:
        """What is fitted to each history."""
        settings = self.plan.settings
        return Model(factors_of(settings.season), settings.trend, settings.waves)

    @cached_property
    def histories(self) -> Histories:
        """What looks for changes in them."""
        dated = self.history == "stable"
        return Histories.of(self.plan.settings, self.plan.layout.length, dated=dated)

    def describe(self) -> dict[str, Any]:
        """Record the settings, which a resumed call takes over."""
        settings = self.plan.settings
        record = {"method": "monitor", "format_version": FORMAT_VERSION}
        record |= {"start": None if self.start is None else str(self.start)}
        record |= {"horizon": self.horizon, "direction": self.direction}
        record |= {"harmonics": settings.waves, "history": self.history}
        for name in ("alpha", "season", "log", "trend", "nan_policy", "min_obs"):
            record[name] = getattr(settings, name)
        return {name: value for name, value in record.items() if value}

    def slab_values(self, total: int) -> int:
        """Size a slab by its values and its states."""
        length = max(self.plan.layout.length, 1)
        return 3 * 2**19 * length // (length + self.model.entries)

    def set_up(self) -> Any:
        """Get the null ready by which histories are searched; a resumed call needs none."""
        return tuple if self.resumed else self.histories.levels.set_up()

    def __call__(self, slab: Slab, inspect: bool) -> tuple[Fields, Notes]:
        """Take a slab's values into its states."""
        notes = Notes()
        watched = self.watch(slab, notes)[0]
        found = report(watched.states())
        if inspect and slab.carried is None:
            tested = found[shared.STATUS.name] == OK
            self.check_season(replace(slab, clock=watched.clock), tested, notes)
        return {field.name: found[field.name] for field in self.computed}, notes

    def watch(self, slab: Slab, notes: Notes, *, traced: bool = False) -> tuple[Watched, Any]:
        """Learn the histories, unless the slab carries states, and judge the later values.

        If ``traced``, also give each value's residual, and its evidence over the threshold.
        """
        settings = self.plan.settings
        given, slab = slab, logarithms(slab) if settings.log else slab
        prepared = prepare(replace(slab, clock=Clock()), Recipe(nan_policy=settings.nan_policy))
        self.check_values(given, prepared, notes)
        watched = Watched(slab, prepared.batch, self.model)
        stop, reason = _first_fault(slab, prepared, watched.lengths, settings)
        if slab.carried is None:
            self._learn(watched, np.where(stop < watched.history, reason, OK), notes)
        status, before = watched[kernels.STATUS], watched[kernels.N_OBS]
        started = watched[kernels.THRESHOLD] > 0
        going = status == OK
        residuals = watched.residuals() if traced else None
        evidence = watched.judge(np.where(going, stop, 0), SIDES[self.direction], traced)
        watched.forget(~started)  # or their states would depend on their neighbours in a tile
        learnt = watched[kernels.N_HISTORY] + watched[LEFT_OUT]
        arrived = prepared.n_obs - (learnt if slab.carried is None else 0)
        counted = watched[kernels.N_OBS]
        watched[kernels.N_OBS] = np.where(started, counted, before + arrived)
        watched[kernels.STATUS] = np.where(going, reason, status)
        whole = going & (reason == OK)
        skipped = (arrived - (counted - before))[whole].sum()
        notes.count(_UNSEEN_SEASONS, skipped, arrived[whole].sum())
        return watched, (residuals, evidence)

    def _status(self, watched: Watched, fault: Array) -> Array:
        """Say whether each history, as it is fitted now, can serve."""
        n, seasonal = watched[kernels.N_HISTORY], watched[kernels.SEASONS_MET] + self.model.seasonal
        fewest = fewest_values(seasonal + self.model.trend, seasonal)
        short = n < np.maximum(fewest, self.plan.settings.min_obs)
        if self.model.harmonics:  # waves that are fitted to what is left of a year go astray
            years = watched.clock.elapsed
            span = watched.at(years, watched.history - 1) - watched.at(years, watched.first)
            short |= (watched.first > 0) & (span < 1)
        rounding = watched.rounding()
        huge = rounding > 1e135  # squares would overflow
        return np.select(
            [fault != OK, short, huge, ~(watched[kernels.SCALE] > rounding)],
            [fault, TOO_SHORT, INFINITE, CONSTANT],
        )

    def _fit_histories(self, watched: Watched, fault: Array, notes: Notes) -> tuple[Array, Array]:
        """Fit each history, or its stable end. Gives the status, and what `Watched.learn` does."""
        excess = watched.learn()
        ok = self._status(watched, fault) == OK
        history = Slab(watched.slab.values, watched.clock, lengths=watched.history)
        pvalue, last = self.histories.search(history, ok, watched[kernels.PHI])
        watched[kernels.CHANGED] = changed = last > 0
        if self.history == "all":
            notes.count(_MANY_CHANGED, changed.sum(), ok.sum())
            if changed.any() and pvalue.min() * ok.sum() < LEVEL:  # beyond the luck of so many
                notes.say(_MANY_CHANGED.message)
        elif changed.any():
            whole, watched.first = watched[kernels.N_HISTORY], last
            excess = watched.learn()
            watched[LEFT_OUT] = whole - watched[kernels.N_HISTORY]
        return self._status(watched, fault), excess

    def _learn(self, watched: Watched, fault: Array, notes: Notes) -> None:
        """Fit each history, give it a status, and set its thresholds."""
        settings, waves = self.plan.settings, 2 * self.model.harmonics
        status, excess = self._fit_histories(watched, fault, notes)
        n, seasons = watched[kernels.N_HISTORY], watched[kernels.SEASONS_MET]
        terms, short = seasons + settings.trend + self.model.seasonal, status == TOO_SHORT
        watched.forget(status != OK)
        watched[kernels.STATUS] = status
        if "dayofyear" in self.model.cycles and (short & (n >= 24) & (n < 2 * seasons)).any():
            notes.say(
                "Some histories are too_short for a mean of each day of the year. For sparse or "
                "uneven dates, use season='harmonic'."
            )
        if watched.irregular:
            notes.say(
                f"The history's time labels are not on a regular grid, so season={settings.season} "
                "counts rows, and an absent row shifts the cycle. For an annual cycle use "
                "season='harmonic'."
            )
        ok = status == OK
        if not ok.any():
            return
        alarms = Alarms(settings.alpha, self.direction != "both", settings.trend, waves)
        horizon, bars = np.where(ok, self.horizon or n, 0), np.zeros((2, len(n)))
        bars[:, ok] = alarms.thresholds((n - terms + 1)[ok], horizon[ok], watched[kernels.PHI][ok])
        if (long := ok & (n >= _LONG_HISTORY)).any():
            excess = np.maximum(excess, np.where(long, widening(watched.rehearse(), n), 1))
        bars *= np.where(ok, excess, 0)
        watched[kernels.HORIZON] = horizon
        watched[kernels.THRESHOLD], watched[kernels.LATER_THRESHOLD] = bars


def _first_fault(
    slab: Slab, prepared: Prepared, lengths: Array, settings: Settings
) -> tuple[Array, Array]:
    """Find where each series must stop being watched, and the status that it then gets."""
    stop, reason = lengths.copy(), np.zeros(len(lengths), np.int8)
    low, high = prepared.extremes
    strict = settings.nan_policy == "propagate"
    which = np.flatnonzero((low == -np.inf) | (high == np.inf) | (strict & (prepared.n_obs < stop)))
    if len(which):
        values = slab.values[:, which]
        stop[which] = (~np.isfinite(values) if strict else np.isinf(values)).argmax(axis=0)
        value = slab.values[stop[which], which]
        nonpositive = np.isneginf(value) & settings.log
        reason[which] = np.select([np.isnan(value), nonpositive], [MISSING, NONPOSITIVE], INFINITE)
    return stop, reason


def last_seen(states: Array) -> Array:
    """Give the stamp of the last label that each of the ``(..., entry)`` states has taken in."""
    stamps = states[..., kernels.LAST_SEEN] + 1j * states[..., kernels.LAST_SEEN + 1]
    return np.where(states[..., kernels.ROWS] > 0, stamps, np.nan)


def report(states: Array) -> Fields:
    """Read every field off the ``(series, entry)`` states."""
    head = states[:, : kernels.HEAD].T.copy()
    alarm = head[kernels.STATISTIC] >= 1

    def stamp(row: int, known: Array) -> Array:
        return np.where(known, states[:, row] + 1j * states[:, row + 1], np.nan)

    return {
        ALARM.name: alarm,
        ALARM_AT.name: stamp(kernels.ALARM_AT, alarm),
        ONSET.name: stamp(kernels.FIRST_AFTER, alarm),
        shared.STEP.name: np.where(alarm, head[kernels.STEP], np.nan),
        EVIDENCE.name: np.where(head[kernels.THRESHOLD] > 0, head[kernels.STATISTIC], np.nan),
        N_HISTORY.name: head[kernels.N_HISTORY].astype(np.int32),
        shared.N_OBS.name: (head[kernels.N_OBS] + states[:, LEFT_OUT]).astype(np.int32),
        shared.STATUS.name: np.where(head[kernels.N_OBS], head[kernels.STATUS], EMPTY).astype(
            np.int8
        ),
        HISTORY_CHANGED.name: head[kernels.CHANGED] > 0,
        HISTORY_FROM.name: stamp(HISTORY_START, head[kernels.N_HISTORY] > 0),
        LAST_SEEN.name: last_seen(states),
        STATE.name: states,
    }
