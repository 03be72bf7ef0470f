"""What `segment`, `regimes` and `fit` share: their keywords, and the search."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from .. import fields as shared
from .._typing import Array
from ..checks import Check, anything, count_from, flag, is_number, one_of, refusal
from ..fields import Field, Fields
from ..inference.corrections import adjust_family
from ..inference.plan import Layout, plan_for
from ..inference.settings import Settings
from ..methods.base import SHORTEST, Method, Needs, Options
from ..model.changes import Changes
from ..model.estimates import Estimates
from ..model.kinds import KINDS, Search, SearchOptions
from ..model.noise import highest_phi, lag_sums
from ..model.path import most_changes
from ..model.pieces import Pieces
from ..model.segmentation import exact_changes, significant_changes
from ..model.segments import Joint
from ..notes import Notes
from ..nulls import store
from ..series.batch import Batch
from ..series.prepare import Prepared
from ..series.slab import Slab
from ..status import OK, TOO_SHORT
from .base import Question, no_scan

PVALUE_SERIES = Field("pvalue_series", "p-value against no change at all")
TRUNCATED = Field("truncated", "whether more changes were found than reported", shared.Kind.FLAG)

#: The exact search takes about this many operations at most, which is a minute or so.
MOST_WORK = 1e11
MOST_JOINT = 1000  # columns; their correlations take the cube of this
MOST_TERMS = 64  # of a regime's season or regression; each value takes the square of this

_WITHDRAWN = "_withdrawn"  # marks a field as it is if a correction takes the changes back


def _optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


def _shortest(options: Options) -> int:
    sloped, pieces = options["kind"] == "slope", max(options.get("n_changes", 1), 1) + 1
    return max(8 if sloped else SHORTEST, pieces * options.get("min_size", 2 + sloped))


_METHOD = Method(
    "segment",
    no_scan,
    checks={
        "kind": one_of(*KINDS),
        "n_changes": _optional(count_from(0)),
        "min_size": _optional(count_from(1)),
        "joint": anything,
        "continuous": _optional(flag),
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
        "continuous=True makes straight pieces meet; pass kind='slope' with it.": (
            "continuous" in options and kind != "slope"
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

    output_is_final = True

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
    def needs_elapsed_time(self) -> bool:  # type: ignore[override]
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
        """Simulate no null ahead: all the model's tables ship with the package."""
        return partial(store.adopt, {})

    # What a subclass says of the pieces.

    def untested(self, slab: Slab, status: Array, notes: Notes) -> Fields:
        """Start the fields, with what can be said of the series that are not tested."""
        return self.blanks(len(status))

    def fill(self, out: Fields, estimates: Estimates) -> None:
        """Write the fields of some series."""
        raise NotImplementedError

    def of_members(self, field: Field) -> tuple[Field, ...]:
        """List a field for each member, if the search is joint."""
        return () if self.plan.joint is False else (field.for_members(self.plan.layout.members),)

    def levels_of_members(self, estimates: Estimates) -> Array:
        """Give each member's levels in its own units, as ``(series, member, segment)``.

        A member has no level in a segment in which it has no value.
        """
        batch, pieces, model = estimates.batch, estimates.pieces, estimates.pieces.model
        levels = pieces.means * batch.unit + batch.offset[:, None]
        levels = levels.reshape(model.channels, -1, levels.shape[1])
        if isinstance(model, Joint):
            present = model.by_channel(model.record.values)[1]
            counts = np.array([pieces.changes.sums(own, model.n) for own in present])
            levels = np.where(counts > 0, levels, np.nan)
        return levels.swapaxes(0, 1)

    @property
    def described(self) -> tuple[Field, ...]:
        """The fields that depend on the changes."""
        kept = shared.N_OBS, shared.STATUS, PVALUE_SERIES, shared.TRANSFORMED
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
                if out[name].ndim == 3:  # a curve or a list for each member
                    out[name][np.ix_(series, kept)] = own.reshape(len(series), layout.members, -1)
                else:
                    out[name][series] = own
        return out, notes

    def answer(self, slab: Slab, prepared: Prepared, notes: Notes) -> Fields:
        """Search a batch."""
        status, searched = prepared.status.copy(), None
        if (status == OK).any():
            batch = prepared.tested()
            search = self.search(batch)
            n_segments = self.plan.options.get("n_changes", 1) + 1
            has_room = search.model.n >= n_segments * search.model.shortest
            status[batch.result_rows[~has_room]] = TOO_SHORT
            if len(series := np.flatnonzero(has_room)):
                searched = batch.select(series), search.take(series)
        out = {shared.N_OBS.name: prepared.n_obs.copy(), shared.STATUS.name: status}
        out |= self.untested(slab, status, notes)
        withdrawn = self.copies_to_withdraw(out)
        if searched is not None:
            self._fill_in_changes(out, *searched, notes)
            if withdrawn:
                self.fill(withdrawn, self.estimates(*searched, Changes.none(searched[0].groups)))
        return self.with_withdrawn(out, withdrawn)

    def copies_to_withdraw(self, out: Fields) -> Fields:
        """Copy the fields that must also be known without the changes, in case of a correction."""
        return {name: values.copy() for name, values in out.items() if name + _WITHDRAWN in out}

    def with_withdrawn(self, out: Fields, withdrawn: Fields) -> Fields:
        """Put those copies beside the other fields."""
        return out | {name + _WITHDRAWN: values for name, values in withdrawn.items()}

    def search(self, batch: Batch) -> Search:
        """Lay out the search for this kind of change."""
        min_size, is_exact = self.plan.options.get("min_size"), "n_changes" in self.plan.options
        # A given number of changes is that of plain least squares.
        transform = self.plan.settings.transform is not None and not is_exact
        continuous = "continuous" in self.plan.options
        options = SearchOptions(
            self.plan.calibration, min_size, transform, weight=not is_exact, continuous=continuous
        )
        search = KINDS[self.kind](batch, options)
        if min_size is None and is_exact and self.kind != "season":
            return replace(search, model=replace(search.model, min_size=search.model.terms + 1))
        return search

    def changes(self, batch: Batch, search: Search) -> tuple[Changes, Array]:
        """Give the changes, and each series' p-value against none."""
        if (n_changes := self.plan.options.get("n_changes")) is None:
            return significant_changes(search, self.plan.settings.alpha)
        weights = batch.unit if self.plan.joint else 1.0  # members count in their own units
        return exact_changes(search.model, n_changes, weights), np.full(batch.groups, np.nan)

    def estimates(self, batch: Batch, search: Search, changes: Changes) -> Estimates:
        """Fit the pieces, and leave out the changes below the floor."""
        if "n_changes" in self.plan.options:
            pieces = Pieces.of(search.described, changes)
        else:
            unit = batch.unit.reshape(search.described.channels, -1).mean(axis=0)
            pieces = search.pieces(changes).above_floor(
                None if self.min_step is None else self.min_step / unit,
                of_level=self.kind != "spread",
                of_spread=self.kind in ("spread", "distribution"),
            )
        return Estimates(batch, pieces, self.plan.confidence, search.model)

    def limited(self, estimates: Estimates, notes: Notes) -> Estimates:
        """Fit the ``most`` strongest changes alone."""
        model, changes = estimates.pieces.model, estimates.pieces.changes
        if changes.count.max() <= self.most:
            return estimates
        notes.say(f"Some series have more than max_changes={self.most}; the strongest are used.")
        pieces = Pieces.of(model, changes.only(changes.strongest(self.most)))
        return replace(estimates, pieces=pieces)

    def _fill_in_changes(self, out: Fields, batch: Batch, search: Search, notes: Notes) -> None:
        changes, pvalue = self.changes(batch, search)
        lists_changes, n_reported = self.form == "changes", np.zeros_like(changes.count)
        # A list of changes has nothing to say of a series without any.
        series = np.flatnonzero(changes.count) if lists_changes else np.arange(batch.groups)
        if len(series):
            estimates = self.estimates(
                batch.select(series), search.take(series), changes.take(series)
            )
            self._notice_drift(estimates.pieces, notes)
            n_reported[series] = estimates.pieces.changes.count
            self.fill(out, estimates if lists_changes else self.limited(estimates, notes))
        if shared.N_OBS in self.computed:
            out[shared.N_OBS.name][batch.result_rows] = search.model.n
        if shared.TRANSFORMED in self.computed:
            by_channel = search.model.record.is_transformed.reshape(search.model.channels, -1)
            out[shared.TRANSFORMED.name][batch.result_rows] = by_channel.any(axis=0)
        if TRUNCATED in self.computed:
            is_exhausted = (changes.count >= most_changes(search.model.n)) & ~np.isnan(pvalue)
            out[TRUNCATED.name][batch.result_rows] = is_exhausted | (n_reported > self.most)
        if PVALUE_SERIES in self.computed:  # changes that were all too small are no discovery
            too_small = (n_reported == 0) & (pvalue <= self.plan.settings.alpha)
            out[PVALUE_SERIES.name][batch.result_rows] = np.where(too_small, 1.0, pvalue)

    def _notice_drift(self, pieces: Pieces, notes: Notes) -> None:
        if "n_changes" in self.plan.options or self.min_step is not None:
            return  # the user has chosen to leave changes out, which then look like drift
        record, has_changed = pieces.model.record, pieces.changes.count > 0
        sums = lag_sums(record.values - pieces.fitted, record.n)
        is_noisy = sums.squares > 1e-20 * record.n
        bound = np.maximum(highest_phi(np.minimum(record.n, 100)), 1 - 50 / record.n)
        wanders = is_noisy & (sums.products > bound * sums.squares)
        if (np.tile(has_changed, pieces.model.channels) & wanders).any():
            notes.say(
                "A series wanders like a trend or a random walk even between its changes. It is "
                "not steady, but its changes may be drift rather than events"
                + ("." if self.needs_elapsed_time else "; consider kind='slope' or trend=True.")
            )

    def untested_values(self, slab: Slab, status: Array) -> tuple[Array, Array]:
        """List the series that were not tested, with their ``(member, time, series)`` values."""
        series, length = np.flatnonzero(status != OK), len(slab.values)
        values = slab.values.reshape(length, slab.members, -1)[..., series]
        values = values.swapaxes(0, 1).astype(float)
        if slab.lengths is not None:
            values = np.where(np.arange(length)[:, None] < slab.lengths[series], values, np.nan)
        return series, np.log(np.maximum(values, 0)) if self.plan.settings.log else values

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
