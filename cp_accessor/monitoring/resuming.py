"""Match new values with the series of an earlier result of `monitor`, and check their labels."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._typing import Array
from ..containers.pandas.panels import Long, Panel, Wide, name_in
from ..containers.request import Request
from ..containers.time.axis import TimeAxis, show_label
from ..containers.time.stamps import Stamper, common_type, plain_labels, stamps_of, time_type
from ..containers.xarray.grids import Grid, Grids, find_dim
from ..execution.dispatch import is_lazy
from ..fields import Fields
from . import cells, identity, saved
from .question import STATE, Monitor, last_seen, report
from .states import Model


def _monitor(request: Request) -> Monitor:
    (question,) = request.questions
    assert isinstance(question, Monitor)
    return question


def _identified(request: Request, new: identity.Identity) -> Request:
    """Check these facts against the earlier result, and record them beside what is known."""
    known = json.loads(request.record.get("identity", "{}"))
    if request.resume is not None:
        known |= identity.recorded(request.resume)
        identity.check_values(known, new)
    text = json.dumps(new | known, sort_keys=True)
    return replace(request, record=request.record | {"identity": text})


def of_table(obj: Any, panel: Panel, request: Request, *, whole: bool) -> tuple[Request, Stamper]:
    """Note and check what a table's values are. ``whole`` is False for one dask partition."""
    facts = identity.stated_by_table(obj)
    nameless = obj.ndim == 1 and obj.name is None
    if isinstance(panel, Long) and panel.column is not None and not nameless:
        facts["column"] = str(panel.column)
    # Groups that take turns have a longer step than the table's labels.
    shared = 2 * panel.lengths.max(initial=0) > len(panel.axis)
    return begin(_identified(request, facts), panel.axis, whole=whole, shared=shared)


def begin(
    request: Request, axis: TimeAxis, *, whole: bool = True, shared: bool = True
) -> tuple[Request, Stamper]:
    """Note what the next call must know of the labels, which are ``shared`` by the series."""
    kind, start = time_type(axis.labels), _monitor(request).start
    if request.resume is not None:
        earlier = request.resume.attrs.get("time_type", kind)
        kind = common_type(earlier, kind) if len(axis) else earlier
    stamper = Stamper(axis.labels[:1], kind)
    facts = identity.zone_of(axis)
    if request.resume is None and whole and len(axis):
        plain = TimeAxis(plain_labels(axis.labels))
        if start is not None:
            _check_start(plain, start, stamper)
        history = plain.labels[: None if start is None else plain.count_before(start)]
        facts |= identity.spacing_of(history) if shared else {}
    request = _identified(request, facts)
    return replace(
        request, record=places_of(request) | request.record | {"time_type": kind}
    ), stamper


def places_of(request: Request) -> dict[str, str]:
    """Record the names that say where the series are."""
    places = {
        name: names
        for name in saved.PLACES
        if (names := getattr(request, name)) is not None
        and all(isinstance(n, str) for n in (names if isinstance(names, list) else [names]))
    }
    return {"places": json.dumps(places)}


def _check_start(axis: TimeAxis, start: Any, stamper: Stamper) -> None:
    """Refuse a start that leaves no history, or that lies far beyond the last label."""
    before = axis.count_before(start)
    if before == 0:
        raise ValueError(
            f"start={start!r} leaves no history before it; it must follow the first label, "
            f"{show_label(axis.labels[0])}."
        )
    if before == len(axis) > 1:
        first, last = stamps_of(axis.labels[[0, -1]]).real
        far = stamper.labels(np.array([first, 2 * last - first + 1]) + 0j)[0]
        if far.is_monotonic_increasing and TimeAxis(far).count_before(start) == 2:
            raise ValueError(
                f"start={start!r} lies long after the last label, {show_label(axis.labels[-1])}. "
                "Leave it out to take all values as the history."
            )


def _check_labels(
    request: Request, axis: TimeAxis, first: Array, seen: Array, names: pd.Index | None = None
) -> None:
    """Refuse labels that are not new. ``first`` holds each series' first position on the axis."""
    stale = stamps_of(axis.labels)[first] <= np.nan_to_num(seen, nan=-np.inf)
    if stale.any():
        i = int(stale.argmax())
        last = Stamper(axis.labels[:1], request.record["time_type"]).labels(seen[i : i + 1])[0][0]
        whose = "" if names is None else f" of {name_in(names, i)}"
        raise ValueError(
            f"The label {show_label(axis.labels[first[i]])}{whose} has already been seen, or comes "
            f"too late: the earlier result runs to {show_label(last)}. Pass only the values after "
            "that."
        )
    start = _monitor(request).start
    if start is not None and TimeAxis(plain_labels(axis.labels)).count_before(start):
        raise ValueError(
            f"The label {show_label(axis.labels[0])} lies before start={start!r}. The whole "
            "history must come in the first call; only later values can be resumed."
        )
    known = identity.recorded(request.resume)
    identity.check_spacing(known, axis, seen)
    if request.settings.season is not None:  # all else rests on the instants
        identity.check_zone(known, axis)


@dataclass(frozen=True)
class Table:
    """The states of an earlier table, and which of them the new values continue."""

    frame: pd.DataFrame
    keys: pd.Index
    states: Array
    rows: Array

    @classmethod
    def of(cls, request: Request, panel: Panel) -> Table:
        """Find each of the panel's series in the earlier result."""
        earlier = request.resume
        frame = saved.as_frame(earlier) if isinstance(earlier, xr.Dataset) else earlier
        model = _monitor(request).model
        states = saved.from_text(frame[STATE.name].tolist(), saved.entries_in(earlier.attrs, model))
        states = saved.verified(states, model)
        if panel.alone and len(frame) == 1 and panel.index[0] == 0:  # a Series without a name
            keys, rows = frame.index, np.zeros(1, int)
        else:
            keys, rows = saved.rows_of(frame, panel.index)
        wide = isinstance(panel, Wide)
        if wide and len(rows) < len(keys):  # in a long table, a series may have no new rows
            lacking = saved.some(keys.delete(rows))
            advice = "Add those as NaN, or drop them from that result."
            raise saved.other_series(
                "the series are", saved.some(panel.index), f"also {lacking}", advice
            )
        if len(panel.axis) and len(rows):
            series = np.arange(len(rows))
            first = panel.ticks(series, 0 * series)
            seen = last_seen(states[rows])
            _check_labels(request, panel.axis, first, seen, None if wide else panel.index)
        return cls(frame, keys, states, rows)

    def updated(self, found: Fields) -> Fields:
        """Give the fields of all series, in the earlier order, from those of the continued ones."""
        states = self.states.copy()
        states[self.rows] = found[STATE.name]
        return report(states)


def arriving(obj: Grid, request: Request) -> tuple[Grid, Request]:
    """Give one selected time its dimension back, and number on a dimension without labels."""
    dim = request.dim
    if request.resume is not None and dim not in obj.dims and dim in obj.coords:
        obj = obj.expand_dims(dim)
    dim = find_dim(obj, dim)
    record: dict[str, Any] = {}
    if dim not in obj.coords:
        done = 0 if request.resume is None else int(request.resume.attrs.get("positions", 0))
        obj = obj.assign_coords({dim: done + np.arange(obj.sizes[dim])})
        record["positions"] = done + obj.sizes[dim]
    arrays = obj.data_vars if isinstance(obj, xr.Dataset) else {obj.name: obj}
    facts = identity.stated({name: a.attrs for name, a in arrays.items() if dim in a.dims})
    return obj, _identified(replace(request, dim=dim, record=request.record | record), facts)


def last_stamp(axis: TimeAxis) -> dict[str, str]:
    """Record the last label, so that a lazy result can refuse old ones without computing."""
    if not len(axis):
        return {}
    (stamp,) = stamps_of(axis.labels[-1:])
    return {"last_stamp": f"{stamp.real:.17g} {stamp.imag:.17g}"}


def grid_states(obj: Grid, request: Request, grids: Grids) -> list[Any]:
    """Give each layer's ``(..., entry)`` states, in the layer's order; lazy if the result is."""
    earlier, model = request.resume, _monitor(request).model
    entries = saved.entries_in(earlier.attrs, model)
    if isinstance(earlier, pd.DataFrame) or saved.ENTRY not in earlier.dims:
        earlier = _as_grid(earlier, grids, entries)
    state = earlier[STATE.name]
    if state.dtype != np.float64 or state.sizes[saved.ENTRY] != entries:
        raise saved.damaged()
    _check_variables(obj, earlier, grids)
    cells.check_projection(earlier, grids)
    found = []
    for name, layer in grids.layers.items():
        own = state
        if grids.stacked:  # a variable is repeated along the dimensions that only others have
            others = {d for other in grids.layers.values() for d in other.dims} - {*layer.dims}
            own = state.sel(variable=str(name), drop=True).isel(
                dict.fromkeys(others & {*state.dims}, 0), drop=True
            )
        found.append(_verified(cells.aligned(own, layer, grids), model))
    if is_lazy(found[0]) and "last_stamp" in earlier.attrs:
        seen = np.array([complex(*map(float, earlier.attrs["last_stamp"].split()))])
    else:
        seen = np.concatenate([np.ravel(last_seen(states)) for states in found])
    _check_labels(request, grids.axis, np.zeros(len(seen), int), seen)
    return found


def _verified(states: Any, model: Model) -> Any:
    """Check the states now, or as each block of lazy ones is read."""
    if not is_lazy(states):
        return saved.verified(states, model)
    whole = states.rechunk({states.ndim - 1: -1})
    chunks = (*whole.chunks[:-1], (model.entries,))
    return whole.map_blocks(partial(saved.verified, model=model), chunks=chunks, meta=whole._meta)


def _as_grid(table: Any, grids: Grids, entries: int) -> xr.Dataset:
    """Lay out a result that was saved with a row for each cell."""
    frame = saved.as_frame(table) if isinstance(table, xr.Dataset) else table
    dims: list[Any] = ["variable"] * grids.stacked
    dims += dict.fromkeys(d for layer in grids.layers.values() for d in layer.dims)
    flat = frame if set(dims) <= set(frame.columns) else frame.reset_index()
    if not set(dims) <= set(flat.columns) or (not dims and len(flat) != 1):
        raise saved.other_series("the dimensions are", dims, list(frame.index.names))
    texts = (
        flat.set_index(dims)[STATE.name].to_xarray()
        if dims
        else xr.DataArray(flat[STATE.name].iloc[0])
    )
    states = saved.from_text(texts.values.ravel(), entries).reshape(*texts.shape, entries)
    return xr.Dataset({STATE.name: ((*texts.dims, saved.ENTRY), states)}, texts.coords, frame.attrs)


def _check_variables(obj: Grid, earlier: xr.Dataset, grids: Grids) -> None:
    new = [str(name) for name in grids.layers if name is not None]
    if grids.stacked != ("variable" in earlier.dims and "variable" not in obj.dims):
        kinds = ("a Dataset", "a DataArray")[:: 1 if grids.stacked else -1]
        raise saved.other_series("the values are", *kinds)
    named = "variable" in earlier.coords and "variable" not in obj.coords  # or one was selected
    old = np.ravel(earlier["variable"]).tolist() if named else [earlier.attrs.get("variable")]
    if new and None not in old and set(new) != set(old):
        raise saved.other_series("the variables are", new, old)
