"""Run `homogenize` on what was read, with the tables that go with it, and describe the result."""

from __future__ import annotations

import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..api.homogenized import Homogenized
from ..containers.xarray.conventions import companions, structure, with_station_names
from ..io.formats import noaa
from ..io.results import KEYS, load_result
from ..io.tables.names import as_typed, is_place, plain, unguarded
from ..notes import warn
from .calls import Call
from .entries import label, names_along
from .listing import ALL_ROWS, TOP_ROWS
from .summary import plural


def _table(name: str, flag: str) -> pd.DataFrame:
    """Read a small table that has no time axis, as text."""
    path = Path(name).expanduser()
    if path.suffix.lower() in (".nc", ".zarr") and path.exists():
        saved = load_result(path)
        if KEYS not in saved.attrs:
            raise ValueError(f"--{flag} {name} is no table. Give CSV, Excel or Parquet.")
        return pd.DataFrame(saved.to_dataframe().reset_index())
    if not path.is_file():
        raise FileNotFoundError(f"--{flag} {name}: no such file.")
    if noaa.is_inventory(path):
        return noaa.positions([path]).reset_index()
    suffix = path.suffix.lower()
    if suffix == ".parquet":
        table = pd.read_parquet(path)
        return table.reset_index(drop=not any(table.index.names))
    text: dict[str, Any] = {"dtype": str, "keep_default_na": False, "na_values": [""]}
    if suffix == ".xlsx":
        return pd.read_excel(path, **text)
    text |= {"sep": None, "engine": "python", "skipinitialspace": True}
    try:
        table = pd.read_csv(path, encoding="utf-8-sig", **text)
    except UnicodeDecodeError:
        table = pd.read_csv(path, encoding="cp1252", **text)
    return table.map(unguarded)


def _spelling(station: object) -> str:
    """Spell a station so that the data's name for it and a table's can be compared."""
    return as_typed(" ".join(map(str, station)) if type(station) is tuple else str(station))


def _place_columns(table: pd.DataFrame) -> dict[str, Any]:
    """Name the columns of latitude and longitude; none unless there are both."""
    places = [name for name in table if is_place(str(name))]
    found = {axis: name for name in places for axis in ("lat", "lon") if axis in plain(name)}
    return found if len(found) == 2 else {}


def _positions(table: pd.DataFrame, stations: pd.Index, source: str) -> dict[str, Any]:
    """Give ``lat`` and ``lon`` for each station, from the column that names most of them."""
    if not (columns := _place_columns(table)):
        raise ValueError(f"{source} needs the columns lat and lon; it has {list(table)}.")
    names = stations.map(_spelling)
    key = max(table, key=lambda name: names.isin(table[name].map(_spelling)).sum())
    table = table.set_axis(table[key].map(_spelling))[list(columns.values())]
    if len(absent := names[~names.isin(table.index)]) == len(names):
        raise ValueError(f"{source} names none of the stations, such as {names[0]!r}.")
    if len(absent):
        warn(
            f"{source} has no position for {plural(len(absent), 'station')}, such as {absent[0]!r}."
        )
    table = table.astype(object).groupby(level=0).last().reindex(names)  # as it was last
    degrees = {axis: table[name].map(str).str.replace(",", ".") for axis, name in columns.items()}
    try:
        return {
            a: pd.Series(v.replace("None", "nan").astype(float).values, stations)
            for a, v in degrees.items()
        }
    except ValueError as error:
        raise ValueError(f"{source} must give lat and lon in decimal degrees ({error}).") from None


def _documented(name: str, stations: pd.Index) -> pd.DataFrame:
    """Read known breaks, with the stations spelled as the data have them."""
    table = _table(name, "breaks")
    table = table.rename(columns=lambda name: "station" if name == stations.name else name.lower())
    if "station" in table:
        known = dict(zip(map(_spelling, stations), stations, strict=True))
        table["station"] = [known.get(_spelling(station), station) for station in table["station"]]
    return table


@dataclass(frozen=True)
class Network:
    """One variable at some stations, ready to be homogenised."""

    call: Call
    whole: Any  # what was read; a Dataset has more than the variable

    @classmethod
    def of(
        cls,
        data: Any,
        keywords: dict[str, Any],
        arguments: Namespace,
        read: Callable[..., Any],
        reading: dict[str, Any],
    ) -> Network:
        """Find the stations, their positions and their documented breaks."""
        gridded, places, source = isinstance(data, xr.Dataset), None, "The table"
        if not gridded and (arguments.by or arguments.resample):
            # Choosing a column drops a long table's positions, and resampling might sum them.
            lost = ("columns", "resample", "how", "min_coverage")
            places = data
            if reading.keys() & lost and not data.index.is_unique:
                with warnings.catch_warnings(action="ignore"):  # they have been given
                    places = read(**{n: v for n, v in reading.items() if n not in lost})
            places = places if _place_columns(places) and not data.index.is_unique else None
            if arguments.resample and places is not None:
                data = data.drop(columns=[name for name in data if is_place(str(name))])
        call = Call.of(data, "homogenize", keywords, arguments)
        call, stations = _of_grid(call) if gridded else _of_table(call)
        if arguments.stations is not None:
            places, source = _table(arguments.stations, "stations"), arguments.stations
            if stations.nlevels > 1:
                raise ValueError("--stations needs one key that names the stations; give one --by.")
        own = {} if places is None or stations.nlevels > 1 else _positions(places, stations, source)
        if arguments.breaks is not None:
            own["breaks"] = _documented(arguments.breaks, stations.to_flat_index())
        return cls(replace(call, keywords=call.keywords | own), data)

    def count_missing(self) -> int:
        """Count the missing values."""
        data, names = self.call.data, self.call.keywords.get("columns", slice(None))
        values = data if isinstance(data, xr.DataArray) else self.call.series().loc[:, names]
        return int(values.isnull().values.sum())

    def count_rows(self) -> int:
        """Count the rows that the adjusted data have as a table."""
        data = self.call.data
        return data.size if isinstance(data, xr.DataArray) else len(data)

    def run(self) -> tuple[Homogenized, Any]:
        """Give the result, and what was read with the adjusted values in it."""
        found = self.call.run()
        if not isinstance(self.whole, xr.Dataset):
            return found, found.data
        name = found.data.name
        return found, self.whole.assign({name: found.data.variable}).assign_attrs(homogenized=name)


def _of_table(call: Call) -> tuple[Call, pd.Index]:
    """Name a table's stations, and leave a long table's positions out of its values."""
    by, series = call.keywords.get("by"), call.series()
    if not by:
        return call, series.columns
    names = [name for name in series if not is_place(str(name))]
    keys = call.data[by].drop_duplicates()
    stations = (
        pd.Index(keys[by[0]].tolist(), name=by[0])
        if len(by) == 1
        else pd.MultiIndex.from_frame(keys)
    )
    return replace(call, keywords={"columns": names} | call.keywords), stations


def _of_grid(call: Call) -> tuple[Call, pd.Index]:
    """Load the one variable, with names for its stations."""
    array = call.data
    if isinstance(array, xr.Dataset):
        names = [name for name in call.series() if name not in structure(array)]
        names = [name for name in names if name not in companions(array)] or names
        if len(names) != 1:
            raise ValueError(
                f"--homogenize takes one variable. Choose it with --var, from {names}."
            )
        fixed = [name for name in array.data_vars if name != names[0]]
        array = with_station_names(array).set_coords(fixed)[names[0]]
    dims = [dim for dim in array.dims if dim != call.time and array.sizes[dim] > 1]
    if len(dims) != 1:
        raise ValueError(
            f"--homogenize needs one dimension of stations beside time; got {dims}."
            + " Choose one value of the others with --sel." * bool(dims)
        )
    stations = pd.Index(names_along(array, dims[0]), name=dims[0])
    return replace(call, data=array.compute().assign_coords({dims[0]: stations})), stations


def summarise(found: Homogenized) -> str:
    """Say what was adjusted, and list the breaks."""
    stations, breaks = found.stations, found.breaks
    kind, statuses = breaks.attrs["kind"], stations["status"].value_counts(sort=False)
    chosen = "distance and correlation" if "lat" in stations else "correlation alone"
    left = ", ".join(
        f"{count:,} {name}" for name, count in statuses.items() if count and name != "ok"
    )
    fate = "replaced" if breaks.attrs["outliers"] == "replace" else "kept"
    lines = [
        f"Method: homogenize ({kind}, neighbours by {chosen})",
        "",
        f"{plural(len(breaks), 'break')} at {(stations['breaks'] > 0).sum():,} of "
        f"{plural(statuses['ok'], 'checked station')}; "
        f"{plural(stations['outliers'].sum(), 'outlier')} {fate}."
        + f" Left as they are: {left}."
        * bool(left),
    ]
    if not len(breaks):
        return "\n".join(lines)
    if len(breaks) > ALL_ROWS:
        sizes = np.abs(np.log(breaks["step"]) if kind == "multiplicative" else breaks["step"])
        breaks = breaks.iloc[np.argsort(-sizes, kind="stable")[:TOP_ROWS]]
        lines.append(f"The {TOP_ROWS} largest:")
    shown = {name: [label(v) for v in breaks[name]] for name in ("last_before", "first_after")}
    shown["step"] = [f"{step:.3g}" for step in breaks["step"]]
    if breaks["documented"].any():
        shown["documented"] = list(map(str, breaks["documented"]))
    lines.append(pd.DataFrame(shown, list(map(str, breaks["station"]))).to_string())
    relation = "over" if kind == "multiplicative" else "less"
    lines.append(f"A step is after {relation} before. Records are adjusted to their last segment.")
    return "\n".join(lines)
