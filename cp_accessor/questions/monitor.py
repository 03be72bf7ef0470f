"""Has each series changed since its history? Later values are judged one at a time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from .. import fields as shared
from ..checks import count_from, one_of
from ..fields import Field, Fields, Kind
from ..kernels import watch
from ..kernels.compile import Array
from ..notes import Notes, Tally
from ..nulls.alarms import Alarms, widening
from ..series.prepare import Prepared, Recipe, fewest_values, prepare
from ..series.slab import Clock, Slab
from ..series.watched import Model, Watched
from ..status import CONSTANT, EMPTY, INFINITE, MISSING, OK, TOO_SHORT
from .base import Question
from .inspection import check_codes, check_cycle
from .settings import Settings

FORMAT_VERSION = 1
SIDES = {"up": 1, "down": 2, "both": 3}

ALARM = Field("alarm", "whether an alarm has been raised", Kind.FLAG)
ALARM_AT = Field("alarm_at", "label at which the first alarm was raised", Kind.STAMP)
ONSET = replace(shared.FIRST_AFTER, kind=Kind.STAMP)
EVIDENCE = replace(shared.STATISTIC, meaning="highest evidence so far, over the threshold")
N_HISTORY = Field("n_history", "valid values in the history", Kind.COUNT)
HISTORY_CHANGED = Field("history_changed", "whether the history itself holds a change", Kind.FLAG)
LAST_SEEN = Field("last_seen", "last label taken in", Kind.STAMP)
STATE = Field("state", "what the monitor needs to resume", Kind.STATE)

_CLASSES = {None: 1, "harmonic": 1, "month": 12, "dayofyear": 366}
_LONGEST_PERIOD = 10_000  # the state holds two numbers for each season
_LONG_HISTORY = 300  # from here on, a history shows how far its noise is from AR(1)
_CHANGED = 20.0  # twice a log likelihood ratio, which AR(1) noise passes about once in a thousand

_MANY_CHANGED = Tally(
    "The history itself holds a change or a trend (see the field history_changed), so it is a poor "
    "baseline: alarms may be false or late. Begin the record after the change; trend=True allows "
    "only for a straight trend.",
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

    resumable: ClassVar[bool] = True

    @classmethod
    def of(cls, settings: Settings, **own: Any) -> list[Self]:
        """Check the horizon, the direction and the period."""
        one_of(*SIDES)("direction", own["direction"])
        if own["horizon"] is not None:
            own["horizon"] = count_from(1)("horizon", own["horizon"])
        if isinstance(settings.season, int):
            count_from(2, _LONGEST_PERIOD)("season", settings.season)
        return super().of(settings, **own)

    @property
    def fields(self) -> tuple[Field, ...]:
        """The fields of the result, in order."""
        return (
            *(ALARM, ALARM_AT, ONSET, shared.YEAR, shared.STEP, EVIDENCE, N_HISTORY, shared.N_OBS),
            *(shared.STATUS, HISTORY_CHANGED, LAST_SEEN, STATE.along(self.model.entries)),
        )

    @cached_property
    def model(self) -> Model:
        """What is fitted to each history."""
        settings = self.plan.settings
        if isinstance(settings.season, int):
            return Model(settings.season, settings.season, settings.trend)
        return Model(_CLASSES[settings.season], None, settings.trend, settings.waves)

    def describe(self) -> dict[str, Any]:
        """Record the settings, which a resumed call takes over."""
        settings = self.plan.settings
        record = {"method": "monitor", "format_version": FORMAT_VERSION}
        record |= {"start": None if self.start is None else str(self.start)}
        record |= {"horizon": self.horizon, "direction": self.direction}
        record |= {"harmonics": settings.waves}
        for name in ("alpha", "season", "trend", "nan_policy", "min_obs"):
            record[name] = getattr(settings, name)
        return {name: value for name, value in record.items() if value}

    def slab_values(self, total: int) -> int:
        """Size a slab by its values and its states."""
        length = max(self.plan.layout.length, 1)
        return 3 * 2**19 * length // (length + self.model.entries)

    def set_up(self) -> Any:
        """Nothing is simulated, so there is nothing to hand to other processes."""
        return tuple

    def __call__(self, slab: Slab, inspect: bool) -> tuple[Fields, Notes]:
        """Take a slab's values into its states."""
        notes = Notes()
        found = report(self.watch(slab, notes)[0].states())
        if inspect and slab.carried is None:
            check_cycle(slab, found[shared.STATUS.name] == OK, notes)
        return found, notes

    def watch(self, slab: Slab, notes: Notes, *, traced: bool = False) -> tuple[Watched, Any]:
        """Learn the histories, unless the slab carries states, and judge the later values.

        If ``traced``, also give each value's residual, and its evidence over the threshold.
        """
        settings = self.plan.settings
        bare = replace(slab, clock=Clock())
        prepared = prepare(bare, Recipe(nan_policy=settings.nan_policy))
        check_codes(bare, prepared, notes)
        watched = Watched(slab, prepared.batch, self.model)
        stop, reason = _first_fault(slab, prepared, watched.lengths, settings.nan_policy)
        if slab.carried is None:
            self._learn(watched, np.where(stop < watched.history, reason, OK), notes)
        status, before = watched[watch.STATUS], watched[watch.N_OBS]
        started = watched[watch.THRESHOLD] > 0
        status = np.where((status == OK) & ~started, TOO_SHORT, status)  # after a call with no rows
        going = status == OK
        residuals = watched.residuals() if traced else None
        evidence = watched.judge(np.where(going, stop, 0), SIDES[self.direction], traced)
        watched.forget(~started)  # or their states would depend on their neighbours in a tile
        arrived = prepared.n_obs - (watched[watch.N_HISTORY] if slab.carried is None else 0)
        counted = watched[watch.N_OBS]
        watched[watch.N_OBS] = np.where(started, counted, before + arrived)
        watched[watch.STATUS] = np.where(going, reason, status)
        whole = going & (reason == OK)
        skipped = (arrived - (counted - before))[whole].sum()
        notes.count(_UNSEEN_SEASONS, skipped, arrived[whole].sum())
        return watched, (residuals, evidence)

    def _learn(self, watched: Watched, fault: Array, notes: Notes) -> None:
        """Fit each history, give it a status, and set its thresholds."""
        settings, waves = self.plan.settings, 2 * self.plan.settings.waves
        watched.learn()
        n, seasons, scale = (watched[r] for r in (watch.N_HISTORY, watch.SEASONS_MET, watch.SCALE))
        terms = seasons + settings.trend + waves
        short = n < np.maximum(fewest_values(terms, seasons + waves), settings.min_obs)
        rounding = watched.rounding()
        status = np.select(
            [fault != OK, short, rounding > 1e135, ~(scale > rounding)],  # squares would overflow
            [fault, TOO_SHORT, INFINITE, CONSTANT],
        )
        watched.forget(status != OK)
        watched[watch.STATUS] = status
        if settings.season == "dayofyear" and (short & (n >= 24) & (n < 2 * seasons)).any():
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
        bars[:, ok] = alarms.thresholds((n - terms + 1)[ok], horizon[ok], watched[watch.PHI][ok])
        if (long := ok & (n >= _LONG_HISTORY)).any():
            bars *= np.where(long, widening(watched.rehearse(), n), 1)
        watched[watch.HORIZON] = horizon
        watched[watch.THRESHOLD], watched[watch.LATER_THRESHOLD] = bars

        unsteady = _unsteadiness(n, watched[watch.UNSTEADY])[ok]
        notes.count(_MANY_CHANGED, (unsteady > 1).sum(), len(unsteady))
        if unsteady.max() > 1 + np.log(len(unsteady)) / 6:  # beyond the luck of so many series
            notes.say(_MANY_CHANGED.message)


def _unsteadiness(n: Array, ratio: Array) -> Array:
    """Weigh the evidence for a change within a history: it counts from 1 on.

    In a long history, the change must also explain 2% of the variance.
    """
    return np.nan_to_num(n * np.log(np.maximum(ratio, 1)) / np.maximum(_CHANGED, 0.02 * n))


def _first_fault(
    slab: Slab, prepared: Prepared, lengths: Array, policy: str
) -> tuple[Array, Array]:
    """Find where each series must stop being watched, and the status that it then gets."""
    stop, reason = lengths.copy(), np.zeros(len(lengths), np.int8)
    low, high = prepared.extremes
    strict = policy == "propagate"
    which = np.flatnonzero((low == -np.inf) | (high == np.inf) | (strict & (prepared.n_obs < stop)))
    if len(which):
        values = slab.values[:, which]
        stop[which] = (~np.isfinite(values) if strict else np.isinf(values)).argmax(axis=0)
        reason[which] = np.where(np.isnan(slab.values[stop[which], which]), MISSING, INFINITE)
    return stop, reason


def last_seen(states: Array) -> Array:
    """Give the stamp of the last label that each of the ``(..., entry)`` states has taken in."""
    stamps = states[..., watch.LAST_SEEN] + 1j * states[..., watch.LAST_SEEN + 1]
    return np.where(states[..., watch.ROWS] > 0, stamps, np.nan)


def report(states: Array) -> Fields:
    """Read every field off the ``(series, entry)`` states."""
    head = states[:, : watch.HEAD].T.copy()
    alarm = head[watch.STATISTIC] >= 1

    def stamp(row: int, known: Array) -> Array:
        return np.where(known, head[row] + 1j * head[row + 1], np.nan)

    return {
        ALARM.name: alarm,
        ALARM_AT.name: stamp(watch.ALARM_AT, alarm),
        ONSET.name: stamp(watch.FIRST_AFTER, alarm),
        shared.STEP.name: np.where(alarm, head[watch.STEP], np.nan),
        EVIDENCE.name: np.where(head[watch.THRESHOLD] > 0, head[watch.STATISTIC], np.nan),
        N_HISTORY.name: head[watch.N_HISTORY].astype(np.int32),
        shared.N_OBS.name: head[watch.N_OBS].astype(np.int32),
        shared.STATUS.name: np.where(head[watch.N_OBS], head[watch.STATUS], EMPTY).astype(np.int8),
        HISTORY_CHANGED.name: _unsteadiness(head[watch.N_HISTORY], head[watch.UNSTEADY]) > 1,
        LAST_SEEN.name: last_seen(states),
        STATE.name: states,
    }


QUESTION = Monitor
