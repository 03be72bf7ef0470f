"""What `segment`, `regimes` and `fit` share: their keywords, and the search."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from .. import fields as shared
from .._typing import Array
from ..checks import Check, anything, count_from, is_number, one_of, refusal
from ..fields import Field, Fields
from ..inference.corrections import adjust_family
from ..inference.plan import Layout, plan_for
from ..inference.settings import Settings
from ..methods.base import SHORTEST, Method, Needs, Options
from ..model.changes import Changes
from ..model.kinds import most_changes
from ..model.noise import highest_phi, lag_sums
from ..model.pieces import Pieces
from ..model.problems import KINDS, Given, Problem
from ..model.search import find_changes
from ..notes import Notes
from ..nulls import store
from ..series.prepare import Prepared
from ..series.slab import Slab
from ..status import OK, TOO_SHORT
from .base import Question
from .parts import Chosen, Part

PVALUE_SERIES = Field("pvalue_series", "p-value against no change at all")
TRUNCATED = Field("truncated", "whether more changes were found than reported", shared.Kind.FLAG)

#: The exact search takes about this many operations at most, which is a minute or so.
MOST_WORK = 1e11
MOST_JOINT = 1000  # columns; their correlations take the cube of this
MOST_TERMS = 64  # of a regime's season or regression; each value takes the square of this

_WITHDRAWN = "_withdrawn"  # marks a field as it is if a correction takes the changes back
_SPREADS = {"spread": "alone", "distribution": "too"}


def _optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


def _shortest(options: Options) -> int:
    sloped, pieces = options["kind"] == "slope", max(options.get("n_changes", 1), 1) + 1
    return max(8 if sloped else SHORTEST, pieces * options.get("min_size", 2 + sloped))


_METHOD = Method(
    "segment",
    Question.method.scan,
    checks={
        "kind": one_of(*KINDS),
        "n_changes": _optional(count_from(0)),
        "min_size": _optional(count_from(1)),
        "joint": anything,
    },
    settle=lambda options: {k: v for k, v in options.items() if v is not None and v is not False},
    calibrations=("ar1", "iid", "red"),
    needs=Needs(shortest=_shortest, vectors=False),
)


def _refuse_clashes(settings: Settings, options: Options, floor: Any, covariates: Any) -> None:
    kind, exact = options["kind"], "n_changes" in options
    clashes = {
        "kind='slope' fits a line to every piece already; leave out trend=True.": (
            kind == "slope" and settings.trend
        ),
        "kind='slope' needs a min_size of at least 2.": (
            kind == "slope" and options.get("min_size") == 1
        ),
        "kind='regression' needs covariates: pass x=.": kind == "regression" and not covariates,
        "kind='season' needs a cycle: pass season=, such as 'month' or 'harmonic'.": (
            kind == "season" and settings.season is None
        ),
        "kind='season' follows the level by itself; leave out trend=True.": (
            kind == "season" and settings.trend
        ),
        "joint= finds changes in level; leave out kind=.": "joint" in options and kind != "level",
        "n_changes= gives that many changes, significant or not, so it takes no correction= and "
        "no min_step=.": exact and (settings.correction is not None or floor is not None),
    }
    for message, clash in clashes.items():
        if clash:
            raise ValueError(message)


@dataclass(frozen=True)
class Partition(Question):
    """Find the changes of each series, up to the ``most`` strongest, and describe them."""

    most: int
    min_step: float | None
    covariates: tuple[str, ...] = ()

    finished = True

    @classmethod
    def of(cls, settings: Settings, **own: Any) -> list[Self]:
        """Check the keywords of `segment`."""
        most, floor = count_from(1)("max_changes", own["max_changes"]), own["min_step"]
        if floor is not None and not (is_number(floor) and floor >= 0):
            raise refusal("min_step", floor, "None or a number of at least 0, in the data's units")
        plan = plan_for(_METHOD, {name: own.get(name) for name in _METHOD.checks}, settings)
        covariates = tuple(own.get("covariates", ()))
        _refuse_clashes(settings, plan.options, floor, covariates)
        most = max(most, plan.options.get("n_changes", 0))
        return [cls(plan, most, None if floor is None else float(floor), covariates)]

    @property
    def kind(self) -> str:
        """What changes."""
        return str(self.plan.options["kind"])

    @property
    def timed(self) -> bool:  # type: ignore[override]
        """Whether it fits lines."""
        return self.kind in ("slope", "season")

    @cached_property
    def coefficients(self) -> tuple[str, ...]:
        """The names of a regression's coefficients."""
        if self.kind != "regression":
            return ()
        given = self.covariates
        names = (name if given.count(name) == 1 else f"{name}_{i}" for i, name in enumerate(given))
        return (
            "intercept",
            *(f"coef_{name}" for name in names),
            *["slope"] * self.plan.settings.trend,
        )

    @property
    def sizes(self) -> tuple[Field, ...]:
        """What a segment has beyond its mean."""
        slope = Field("slope", "slope", units="{data} {time}-1")
        if self.kind == "season":
            return (Field("amplitude", "half the range of the seasonal cycle", units="{data}"),)
        terms = (slope if n == "slope" else Field(n, "coefficient") for n in self.coefficients)
        return (slope,) if self.kind == "slope" else tuple(terms)

    def on(self, layout: Layout) -> Self:
        """Refuse what cannot fit into the data, or would take too long."""
        options, length = self.plan.options, layout.length
        terms = {
            "slope": 2,
            "season": layout.seasons + 2 * self.plan.settings.waves,
            "regression": len(self.coefficients),
        }.get(self.kind, 1)
        size, least = options.get("n_changes"), options.get("min_size", terms + 1)
        if self.kind == "regression" and layout.covariates != len(self.covariates):
            raise ValueError("kind='regression' needs each name in x= to be that of one column.")
        if terms > MOST_TERMS:
            raise ValueError(
                f"kind={self.kind!r} is limited to {MOST_TERMS} coefficients; got {terms}."
                + " Use season='harmonic'." * (self.kind == "season")
            )
        if not layout.members:
            raise ValueError("joint= needs at least one series; its dimension is empty.")
        if layout.members > MOST_JOINT:
            raise ValueError(f"joint= is limited to {MOST_JOINT:,} series; got {layout.members:,}.")
        if least < terms:
            raise ValueError(f"min_size={least} is less than a segment's {terms} coefficients.")
        pieces = 2 if size is None else size + 1
        if (size or "min_size" in options) and 0 < length < pieces * least:
            raise ValueError(
                f"{pieces} segments of at least {least} values do not fit into {length}. Lower "
                "n_changes or min_size."
            )
        each = (size or 0) + layout.members + (4 * terms**2 if terms > 1 else 0)
        if (size or 0) > 1 and length**2 * each > MOST_WORK:
            raise ValueError(
                f"The exact search for {size} changes is limited to "
                f"{int((MOST_WORK / each) ** 0.5):,} values; got {length:,}. Leave out n_changes= "
                "and pass max_changes=, or resample."
            )
        return super().on(layout)

    def describe(self) -> dict[str, Any]:
        """Record the floor too."""
        return super().describe() | ({} if self.min_step is None else {"min_step": self.min_step})

    def set_up(self) -> Callable[[], None]:
        """Do nothing: every table that it can need is shipped."""
        return partial(store.adopt, {})

    # What a subclass says of the pieces.

    def plainly(self, slab: Slab, prepared: Prepared, status: Array, notes: Notes) -> Fields:
        """Give the fields of series without pieces."""
        return self.blanks(len(status))

    def fill(self, out: Fields, part: Part) -> None:
        """Write the fields of some series."""
        raise NotImplementedError

    @property
    def described(self) -> tuple[Field, ...]:
        """The fields that depend on the changes."""
        kept = shared.N_OBS, shared.STATUS, PVALUE_SERIES
        return tuple(field for field in self.fields if not field.derived and field not in kept)

    @cached_property
    def computed(self) -> tuple[Field, ...]:
        """The fields that a slab gets."""
        own = tuple(field for field in self.fields if not field.derived)
        if self.plan.settings.correction is None:
            return own
        spare = (
            replace(f, name=f.name + _WITHDRAWN) for f in self.described if self.form != "changes"
        )
        return tuple(dict.fromkeys((*own, PVALUE_SERIES, *spare)))

    # The search.

    def __call__(self, slab: Slab, inspect: bool) -> tuple[Fields, Notes]:
        """Answer for a slab; joint series go on without the members that cannot be tested."""
        if slab.members == 1:
            return super().__call__(slab, inspect)
        values = slab.values.reshape(len(slab.values), slab.members, -1)
        usable = np.fmin.reduce(values) < np.fmax.reduce(values)
        usable &= (~np.isnan(values)).sum(axis=0) >= self.plan.recipe.shortest
        usable |= ~usable.any(axis=0)
        if usable.all():
            return super().__call__(slab, inspect)
        size, notes = usable.shape[1], Notes()
        notes.say("Joint series that are empty, too short or constant were left out.")
        out = {f.name: np.full((size, *f.shape), f.kind.blank, f.kind.dtype) for f in self.computed}
        for kept in np.unique(usable, axis=1).T:
            series = np.flatnonzero((kept == usable.T).all(axis=1))
            layout = replace(self.plan.layout, members=int(kept.sum()))
            fewer = replace(self, plan=replace(self.plan, layout=layout))
            found, said = fewer(slab.some(series, kept), inspect)
            notes.merge(said)
            for name, own in found.items():
                if out[name].ndim == 3:  # a curve for each member
                    out[name][np.ix_(series, kept)] = own.reshape(len(series), layout.members, -1)
                else:
                    out[name][series] = own
        return out, notes

    def answer(self, slab: Slab, prepared: Prepared, notes: Notes) -> Fields:
        """Search a batch."""
        status, series = prepared.status.copy(), np.flatnonzero(prepared.status == OK)
        chosen, problem = Chosen(self.plan, slab, prepared, series), None
        if len(series):
            problem = self.problem(chosen)
            pieces = self.plan.options.get("n_changes", 1) + 1
            roomy = problem.searched.n >= pieces * problem.searched.margin
            status[series[~roomy]], kept = TOO_SHORT, np.flatnonzero(roomy)
            chosen, problem = chosen.take(kept), problem.take(kept) if len(kept) else None
        out = {shared.N_OBS.name: prepared.n_obs.copy(), shared.STATUS.name: status}
        out |= self.plainly(slab, prepared, status, notes)
        withdrawn = self.spare(out)
        if problem is not None:
            self._search(out, chosen, problem, notes)
            if withdrawn:
                self.fill(withdrawn, self.part(chosen, problem, Changes.none(len(chosen.series))))
        return self.with_spare(out, withdrawn)

    def spare(self, out: Fields) -> Fields:
        """Copy the fields that a correction may need without the changes."""
        return {name: values.copy() for name, values in out.items() if name + _WITHDRAWN in out}

    def with_spare(self, out: Fields, withdrawn: Fields) -> Fields:
        """Put those beside the others."""
        return out | {name + _WITHDRAWN: values for name, values in withdrawn.items()}

    def problem(self, chosen: Chosen) -> Problem:
        """Lay out the search for this kind of change."""
        least = self.plan.options.get("min_size")
        problem = KINDS[self.kind](Given(chosen.batch, chosen.elapsed, chosen.raw, least))
        if least is None and "n_changes" in self.plan.options and self.kind != "season":
            searched = replace(problem.searched, least=problem.searched.terms + 1)
            shown = searched if problem.shown is problem.searched else problem.shown
            return replace(problem, searched=searched, shown=shown)
        return problem

    def _exact(self, chosen: Chosen, problem: Problem, size: int) -> Changes:
        """Give the least-squares partition; a design is fitted again beside it, in turns."""
        model, changes = problem.searched, Changes.none(len(chosen.series))
        for _ in range(0 if not size else 1 if model.record.nuisance is None else 3):
            model = Pieces.of(model, changes).model
            weights = chosen.unit if self.plan.joint else 1  # columns count in their own units
            changes = model.optimum(model.record.values * weights, size)
        return changes

    def changes(self, chosen: Chosen, problem: Problem) -> tuple[Changes, Array]:
        """Give the changes, and each series' p-value against none."""
        plan = self.plan
        if (size := plan.options.get("n_changes")) is not None:
            return self._exact(chosen, problem, size), np.full(len(chosen.series), np.nan)
        return find_changes(problem.searched, plan.calibration, plan.settings.alpha)

    def _search(self, out: Fields, chosen: Chosen, problem: Problem, notes: Notes) -> None:
        plan, series, n = self.plan, chosen.series, problem.searched.n
        changes, first = self.changes(chosen, problem)
        found, exhausted = changes.count, (changes.count >= most_changes(n)) & ~np.isnan(first)
        wanted = np.flatnonzero(found) if self.form == "changes" else np.arange(len(found))
        if len(wanted):
            part = self.part(chosen.take(wanted), problem.take(wanted), changes.take(wanted))
            self._notice_drift(part, notes)
            found = np.zeros_like(found)
            found[wanted] = part.pieces.changes.count
            self.fill(out, part if self.form == "changes" else self.limited(part, notes))
        if shared.N_OBS in self.computed:
            out[shared.N_OBS.name][series] = n
        if TRUNCATED in self.computed:
            out[TRUNCATED.name][series] = exhausted | (found > self.most)
        if PVALUE_SERIES in self.computed:  # changes that were all too small are no discovery
            unreported = (found == 0) & (first <= plan.settings.alpha)
            out[PVALUE_SERIES.name][series] = np.where(unreported, 1.0, first)

    def part(self, chosen: Chosen, problem: Problem, changes: Changes) -> Part:
        """Fit the pieces, and leave out the changes below the floor."""
        model, exact = problem.shown, "n_changes" in self.plan.options
        pieces = Pieces.of(
            model if exact else replace(model, record=model.record.trusted()), changes
        )
        if not exact:
            unit = chosen.unit.reshape(problem.shown.width, -1).mean(axis=0)
            floor = None if self.min_step is None else self.min_step / unit
            pieces = pieces.above(floor, _SPREADS.get(self.kind, ""))
        same = problem.searched is problem.shown
        searched = None if same else Pieces(problem.searched, pieces.changes)
        return Part(chosen, pieces, searched, problem.base, problem.units)

    def strongest(self, changes: Changes) -> Array:
        """Mark the ``most`` changes with the lowest p-values."""
        order = np.argsort(np.where(changes.real, changes.pvalues, np.inf), axis=1, kind="stable")
        return (np.argsort(order, axis=1) < self.most) & changes.real

    def limited(self, part: Part, notes: Notes) -> Part:
        """Fit the ``most`` strongest changes alone."""
        changes = part.pieces.changes
        if changes.count.max() <= self.most:
            return part
        notes.say(f"Some series have more than max_changes={self.most}; the strongest are used.")
        return replace(
            part, pieces=Pieces.of(part.pieces.model, changes.only(self.strongest(changes)))
        )

    def _notice_drift(self, part: Part, notes: Notes) -> None:
        pieces, record = part.pieces, part.pieces.model.record
        squares, products, _ = lag_sums(record.values - pieces.fitted, record.n)
        changed = np.tile(pieces.changes.count > 0, pieces.model.width) & (
            squares > 1e-20 * record.n
        )
        bound = np.maximum(highest_phi(np.minimum(record.n, 100)), 1 - 50 / record.n)
        searched = "n_changes" not in self.plan.options and self.min_step is None
        if searched and (changed & (products > bound * squares)).any():
            notes.say(
                "A series wanders like a trend or a random walk even between its changes. It is "
                "not steady, but its changes may be drift rather than events"
                + ("." if self.timed else "; consider kind='slope' or trend=True.")
            )

    def conclude(self, parts: list[Fields], families: list[Array] | None = None) -> list[Fields]:
        """Withdraw the changes of each series that does not survive the correction."""
        settings = self.plan.settings
        if settings.correction is None:
            return parts
        pvalues = [part[PVALUE_SERIES.name] for part in parts]
        concluded = []
        for part, p in zip(
            parts, adjust_family(pvalues, settings.correction, families), strict=True
        ):
            kept, own = p <= settings.alpha, {shared.PVALUE_ADJUSTED.name: p}
            for field in self.described:
                values = part[field.name]
                spare = part.get(field.name + _WITHDRAWN, field.kind.dtype.type(field.kind.blank))
                shaped = kept[(..., *[None] * (values.ndim - kept.ndim))]
                own[field.name] = np.where(shaped, values, spare)
            concluded.append(part | own)
        return concluded
