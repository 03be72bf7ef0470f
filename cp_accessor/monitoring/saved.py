"""Read an earlier result of `monitor`: its settings, and the state of each series."""

from __future__ import annotations

import base64
import binascii
import contextlib
import json
import operator
import re
from collections.abc import Hashable
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._typing import Array
from ..fields import RESERVED, Field
from ..inference.settings import check_season
from ..series.cycles import cycles_of
from . import kernels
from . import question as monitor
from .question import FORMAT_VERSION, STATE
from .states import CHECKSUM, LEFT_OUT, Model, checksums

ENTRY = "state_entry"  # the last dimension of a state

#: What a setting is where the attrs leave it out.
_SETTINGS = {
    "start": None,
    "alpha": None,
    "horizon": None,
    "direction": None,
    "season": None,
    "harmonics": 2,
    "trend": False,
    "log": False,
    "history": "all",
    "nan_policy": None,
    "min_obs": None,
}
_FIELDS = RESERVED | {v.name for v in vars(monitor).values() if isinstance(v, Field)}
_UNNAMED = re.compile(r"None|series|column|index|level_\d+")  # what stands for a key with no name
PLACES = ("dim", "time", "by", "columns")


def with_settings_of(given: dict[str, Any], obj: Any) -> dict[str, Any]:
    """Complete a call's arguments from the result that it resumes; refuse any that differ."""
    earlier = given["resume"]
    if hasattr(earlier, "npartitions") and hasattr(earlier, "columns"):  # of dask.dataframe
        given = given | {"resume": (earlier := earlier.compute())}
    attrs = _attrs(earlier)
    saved = {name: attrs.get(name, absent) for name, absent in _SETTINGS.items()}
    saved |= {name: bool(saved[name]) for name in ("trend", "log")}
    saved["season"] = check_season("season", saved["season"])
    for name in saved.keys() & given.keys():
        new, old = given[name], saved[name]
        if not {"start": _same_start, "season": _same_season}.get(name, operator.eq)(new, old):
            raise ValueError(
                f"{name}={new!r} differs from the earlier result, which has {name}={old!r}. A "
                "resumed monitor keeps its settings: leave it out, or start again without resume=."
            )
    places = json.loads(attrs.get("places", "{}"))
    known = {name: names for name, names in places.items() if _has(obj, name, names)}
    return known | {name: value for name, value in given.items() if value is not None} | saved


def _attrs(earlier: Any) -> dict[str, Any]:
    if not isinstance(earlier, pd.DataFrame | xr.Dataset):
        raise NotAResultError(
            "resume= takes an earlier result of monitor, a DataFrame or a Dataset; got "
            f"{type(earlier).__name__}. Read a saved one with pandas.read_parquet or "
            "xarray.load_dataset."
        )
    attrs = {k: v.item() if isinstance(v, np.generic) else v for k, v in earlier.attrs.items()}
    version = attrs.get("format_version")
    if version is not None and version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"The earlier result has format_version {version!r}; this release of cp_accessor reads "
            f"up to version {FORMAT_VERSION}. Use a newer release, or monitor the whole record "
            "again."
        )
    lacking = [f"attrs[{key!r}]" for key in ("format_version", "alpha") if key not in attrs]
    if lacking := [f"the field {STATE.name!r}"] * (STATE.name not in earlier) + lacking:
        raise NotAResultError(
            f"resume= takes a whole result of monitor, but this one lacks {lacking[0]}. Parquet, "
            "netCDF and zarr keep a result whole; CSV does not."
        )
    return attrs


class NotAResultError(TypeError, ValueError):
    """What was given as ``resume`` is not a result of `monitor`."""


def _same_start(new: Any, old: str | None) -> bool:
    if new is None or str(new) == old:
        return True
    for read in (float, pd.Timestamp):
        with contextlib.suppress(ValueError, TypeError):
            return bool(read(str(new)) == read(str(old)))
    return False


def _same_season(new: Any, old: Any) -> bool:
    """Compare seasons; "auto" made its choice in the first call."""
    new = check_season("season", new)
    return new == "auto" or set(cycles_of(new)) == set(cycles_of(old))


def _has(obj: Any, place: str, names: Any) -> bool:
    """Tell whether the new values have the dimension or the columns that an earlier call named."""
    if isinstance(obj, xr.DataArray | xr.Dataset):
        return place == "dim" and (names in obj.dims or names in obj.coords)
    known = [*getattr(obj, "columns", ()), *getattr(obj, "_meta", obj).index.names]
    return place != "dim" and all(
        n in known for n in (names if isinstance(names, list) else [names])
    )


def as_text(states: Array) -> Array:
    """Write each row of states in base64, so that a table holds it in one column."""
    rows = np.ascontiguousarray(states, "<f8")
    return np.array([base64.b64encode(row).decode() for row in rows], object)


def from_text(texts: Any, entries: int) -> Array:
    """Read the rows that `as_text` wrote."""
    try:
        joined = b"".join(map(binascii.a2b_base64, texts))
        return np.frombuffer(joined, "<f8").reshape(len(texts), entries)
    except (ValueError, TypeError) as error:
        raise damaged() from error


def entries_in(attrs: dict[Any, Any], model: Model) -> int:
    """Give the size of the states in a result with these attrs."""
    return model.fitted if attrs["format_version"] == 1 else model.entries


def verified(states: Array, model: Model) -> Array:
    """Refuse ``(..., entry)`` states that are not as they were written; give today's version."""
    if states.shape[-1] == model.fitted:
        states = _from_version_1(states, model)
    # A chunk that is missing from a zarr store reads as NaN or as zeros.
    if not ((checksums(states) == states[..., CHECKSUM]) & (states[..., kernels.ROWS] > 0)).all():
        raise damaged()
    return states


def _from_version_1(old: Array, model: Model) -> Array:
    """Add even spreads. With no checksum to go by, check what a sound state must satisfy."""
    counts = old[..., [kernels.STATUS, kernels.N_HISTORY, kernels.N_OBS, kernels.ROWS]]
    watched = old[old[..., kernels.THRESHOLD] != 0]
    noise = watched[:, [kernels.THRESHOLD, kernels.PHI, kernels.SCALE, kernels.SPREAD]]
    rounded = len(watched) and (noise == noise.astype(np.float32)).all()
    if rounded or (counts % 1 != 0).any() or np.isnan(watched).any():
        raise damaged()
    new = np.zeros((*old.shape[:-1], model.entries))
    new[..., : model.fitted], new[..., model.fitted : LEFT_OUT] = old, 1
    # It held the factor by which a step or a line would cut the history's variance.
    n, factor = old[..., kernels.N_HISTORY], np.maximum(old[..., kernels.CHANGED], 1)
    new[..., kernels.CHANGED] = n * np.log(factor) > np.maximum(20, 0.02 * n)
    new[..., CHECKSUM] = checksums(new)
    return new


def damaged() -> ValueError:
    """Build the error for a state that cannot be the one that was written."""
    return ValueError(
        "The state of the earlier result is damaged or blank, or does not fit its attrs. It must "
        "be saved with no rounding or packing, copied whole, and not written over while it is read."
    )


def other_series(what: str, new: object, old: object, advice: str = "") -> ValueError:
    """Build the error for new values that are not those of the earlier result's series."""
    return ValueError(
        f"These are other series than those of the earlier result: {what} {new} here, and {old} "
        f"there. {advice}".strip()
    )


def some(keys: pd.Index) -> str:
    """List the first few keys."""
    return ", ".join([*map(repr, keys[:3].tolist()), *["..."] * (len(keys) > 3)]) or "none"


def as_frame(result: xr.Dataset) -> pd.DataFrame:
    """Turn a result into a table with a row for each series, from which it can still resume."""
    if ENTRY in result.dims:
        state = result[STATE.name].variable.transpose(..., ENTRY)
        texts = as_text(state.values.reshape(-1, state.shape[-1])).reshape(state.shape[:-1])
        result = result.assign({STATE.name: (state.dims[:-1], texts)})
    alone = not result.sizes
    frame = (
        result.expand_dims(series=[result.attrs.get("variable", 0)]) if alone else result
    ).to_dataframe()
    frame = frame[frame[STATE.name].notna() & (frame[STATE.name] != "")]
    frame.attrs = dict(result.attrs)
    return frame


def _keys(frame: pd.DataFrame, names: list[Hashable | None]) -> pd.Index:
    """Find a table's keys: by their names in its index or columns, and never in its row numbers."""
    # The command writes a table to netCDF along "row".
    numbered = frame.index.names in ([None], ["row"]) and frame.index.dtype.kind in "iu"
    leading = list(takewhile(lambda name: name not in _FIELDS, frame.columns))
    if None not in names and set(names) == set(frame.index.names):
        return frame.index.reorder_levels(names) if len(names) > 1 else frame.index  # type: ignore[attr-defined]
    written = ["series" if name is None else name for name in names]  # as the command does
    if all(name in frame.columns for name in written):
        keys = frame.set_index(written).index
    else:
        keys = frame.set_index(leading).index if numbered and leading else frame.index
    had = [None if _UNNAMED.fullmatch(str(name)) else name for name in keys.names]
    lost = numbered and not leading and "by" in json.loads(frame.attrs.get("places", "{}"))
    if len(had) != len(names) or (lost and keys is frame.index):
        raise other_series(
            "the keys are", names, "row numbers" if keys is frame.index and numbered else had
        )
    if any(
        None not in (a, b) and a != b and not _UNNAMED.fullmatch(str(a))
        for a, b in zip(names, had, strict=True)
    ):
        raise other_series("the keys are", names, had)
    return keys if keys is frame.index else keys.set_names(names)


def rows_of(frame: pd.DataFrame, index: pd.Index) -> tuple[pd.Index, Array]:
    """Give the keys of an earlier table, and its row for each series of ``index``."""
    keys = _keys(frame, list(index.names))
    if keys.equals(index):
        return keys, np.arange(len(index))
    for own in (keys, index):
        if not own.is_unique:
            raise ValueError(
                f"Several series are named {some(own[own.duplicated()][:1])}, so they cannot be "
                "matched with those of the earlier result. Give each a name of its own."
            )
    rows = keys.get_indexer(index)
    if (rows < 0).any():
        spare = keys[~keys.isin(index)]
        advice = "A new series needs a call of its own, with its history."
        raise other_series(
            "the keys include", some(index[rows < 0]), some(spare if len(spare) else keys), advice
        )
    return keys, rows
