"""What every question shares. A new one declares its fields and answers for one batch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from .._typing import Array
from ..fields import N_OBS, SIGNIFICANT, STATUS, Field, Fields, Kind
from ..inference.corrections import adjust_family
from ..inference.judge import Judge
from ..inference.plan import Layout, Plan, plan_for
from ..inference.settings import Settings
from ..methods.base import Method, Scan
from ..notes import Notes
from ..nulls import store
from ..series.batch import Batch
from ..series.codes import in_full
from ..series.growth import check_growth
from ..series.inspection import check_codes, check_cycle
from ..series.prepare import Prepared, Recipe, prepare
from ..series.slab import Clock, Slab
from ..status import NONPOSITIVE, OK
from ..threads import available_threads

_SLAB_VALUES = 2**19  # so that a slab stays in the last-level cache


def no_scan(batch: Batch) -> Scan:
    """Stand in for the statistic of a question that works its answer out in `Question.answer`."""
    return Scan(np.zeros(batch.groups))


@dataclass(frozen=True)
class Question:
    """Something to ask of each series. Further dataclass fields are its own keywords."""

    plan: Plan

    #: Declares its calibrations, options and cost to the plan, if the user chooses no method.
    method: ClassVar[Method] = Method("none", no_scan, calibrations=("none",), cost=4)
    #: One "row" for each series, a list of "changes" or "regimes", a "curve" along the time axis,
    #: or a "fit" that is aligned with the input.
    form: ClassVar[str] = "row"
    #: Whether it reads ``clock.elapsed`` even without a trend.
    needs_elapsed_time: ClassVar[bool] = False
    #: Whether a later call carries on from its result. Its clock then has stamps.
    resumable: ClassVar[bool] = False
    #: Whether `answer` gives its labels as positions already, and blanks what was not tested.
    output_is_final: ClassVar[bool] = False

    @classmethod
    def of(cls, settings: Settings, **own: Any) -> list[Self]:
        """Check the question's own keywords, and plan it: once for each method."""
        return [cls(plan_for(cls.method, {}, settings), **own)]

    @property
    def fields(self) -> tuple[Field, ...]:
        """The fields of the result, in order."""
        raise NotImplementedError

    def answer(self, slab: Slab, prepared: Prepared, notes: Notes) -> Fields:
        """Work out the fields that are not derived; ``n_obs`` and ``status`` may be left out.

        A label is given as an index among the series' valid values, or -1. Whatever stands for a
        series that is not tested is blanked afterwards.
        """
        raise NotImplementedError

    def conclude(self, parts: list[Fields], families: list[Array] | None = None) -> list[Fields]:
        """Add what depends on all series of the call, which come in numpy or dask parts."""
        settings = self.plan.settings
        if SIGNIFICANT not in self.fields:
            return parts
        if settings.correction is not None:
            adjusted = adjust_family([p["pvalue"] for p in parts], settings.correction, families)
            parts = [part | {"pvalue_adjusted": p} for part, p in zip(parts, adjusted, strict=True)]
        deciding = "pvalue" if settings.correction is None else "pvalue_adjusted"
        return [part | {"significant": part[deciding] <= settings.alpha} for part in parts]

    def describe(self) -> dict[str, Any]:
        """Record how the result was made, for its attrs."""
        return self.plan.describe()

    def on(self, layout: Layout) -> Self:
        """Bind the question to some data, and refuse what cannot work on them."""
        return replace(self, plan=self.plan.on(layout))

    @cached_property
    def judge(self) -> Judge:
        """What gives the p-values of the plan's scans."""
        return Judge(self.plan)

    # The rest makes it a job for `execution`.

    @cached_property
    def computed(self) -> tuple[Field, ...]:
        """The fields that a slab gets."""
        return tuple(field for field in self.fields if not field.derived)

    @property
    def running(self) -> tuple[int, bool | None, str]:
        """The threads to use, whether to show progress, and the name of the call."""
        settings = self.plan.settings
        threads = settings.threads or (1 if self.plan.runs_users_code else available_threads())
        return threads, settings.progress, settings.call

    @property
    def python_seconds(self) -> float:
        """How near the calling process was to compiling its kernels."""
        return self.plan.settings.python_seconds

    def slab_values(self, total: int) -> int:
        """Size a slab, out of so many values in all."""
        return _SLAB_VALUES // self.plan.cost

    def set_up(self) -> Callable[[], None]:
        """Do the work that all blocks share. The outcome is called in each process."""
        return partial(store.adopt, self.judge.nodes())

    def __call__(self, slab: Slab, inspect: bool) -> tuple[Fields, Notes]:
        """Answer for a slab. ``inspect`` asks for the checks that a sample of slabs gets."""
        prepared = prepare(slab, self.plan.recipe, self.plan.purpose(self.form == "curve"))
        notes = Notes()
        self.check_values(slab, prepared, notes)
        if self.form != "row" and (prepared.status == NONPOSITIVE).any():  # it may show no status
            notes.say("Series with a value of 0 or less have no logarithm, and were left out.")
        if inspect:
            self.check_season(slab, prepared.status == OK, notes)
        found = {N_OBS.name: prepared.n_obs, STATUS.name: prepared.status}
        found |= self.answer(slab, prepared, notes)
        if self.output_is_final:
            return {field.name: found[field.name] for field in self.computed}, notes
        tested = found[STATUS.name] == OK
        return {
            f.name: _finished(f, found[f.name], tested, prepared.batch) for f in self.computed
        }, notes

    def blanks(self, size: int) -> Fields:
        """Give so many series no value in any computed field but ``n_obs`` and ``status``."""
        own = (f for f in self.computed if f not in (N_OBS, STATUS))
        return {f.name: np.full((size, *f.shape), f.kind.blank, f.kind.dtype) for f in own}

    def check_values(self, slab: Slab, prepared: Prepared, notes: Notes) -> None:
        """Look for missing-value codes, among the values as they came."""
        if prepared.fill_value is not None:
            code = in_full(prepared.fill_value, slab.values.dtype)
            notes.say(
                f"The value {code} lies so far from the rest that it looks like a "
                "missing-value code. It was tested as a smaller wild value, so any mean or "
                "residual that holds it is wrong; replace it by NaN first."
            )
        if self.plan.settings.log:
            prepared = prepare(replace(slab, clock=Clock(), covariates=()), Recipe())
        check_codes(slab, prepared, notes)

    def check_season(self, slab: Slab, tested: Array, notes: Notes) -> None:
        """Look for a cycle that is not removed, or not in the right way."""
        check_cycle(slab, tested, notes)
        if not self.plan.settings.log:
            check_growth(slab, tested, notes)


def _finished(field: Field, values: Array, tested: Array, batch: Batch) -> Array:
    """Blank the series that were not tested, and count the gaps into positions."""
    if not (tested.all() or field in (N_OBS, STATUS)):
        values = np.where(tested.reshape(-1, *(1 for _ in field.shape)), values, field.kind.blank)
    if field.kind is Kind.LABEL and batch.gappy.any():
        columns = values.reshape(len(values), -1).T.astype(np.int64, order="C")
        return np.stack([batch.positions(c) for c in columns], axis=1).reshape(values.shape)
    return values
