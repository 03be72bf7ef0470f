"""Check a network before it is homogenised, and label what was found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..containers.networks.stations import Network
from ..containers.networks.steps import drawn_times
from ..containers.time.axis import show_label
from ..networks.adjustment import FEW_NEIGHBOURS, STATION_STATUSES, Adjusted, Station, trend
from ..networks.fitting import shortest_record
from ..networks.neighbours import FEWEST, LEAST_CORRELATION
from ..networks.scales import Additive
from ..networks.timing import Timing
from ..notes import warn
from ..series.codes import find_code, in_full
from ..series.inspection import repeated_code
from ..status import OK

_SHOWN = 5  # names in a warning


@dataclass(frozen=True)
class Evidence:
    """What the pictures show."""

    times: Array  # of each row
    time_name: str
    scale: Additive
    units: str | None
    stations: list[Station]
    reported: Array  # (station, step)
    differences: Array  # as in `Adjusted`
    places: Array  # (3, break): its station, and the rows before and after it

    @classmethod
    def of(cls, network: Network, found: Adjusted, scale: Additive, places: Array) -> Evidence:
        """Keep that, and nothing of the input."""
        valid = np.isfinite(network.values)
        reported = np.logical_or.reduceat(valid, scale.timing.first_rows, axis=1)
        drawn = (*drawn_times(network.axis), scale, network.units)
        return cls(*drawn, found.stations, reported, found.differences, places)


def inspect(network: Network, kind: str) -> None:
    """Refuse what cannot be homogenised, and warn of missing-value codes."""
    values, count = network.values, len(network.stations)
    if count <= FEWEST:
        raise ValueError(
            f"Too few stations: homogenize needs at least {FEWEST + 1} to tell whose a break is, "
            f"and got {count}. Give a column for each, or name a long table's stations with by=. "
            "For one series, use segment."
        )
    if not len(network.axis):
        raise ValueError("homogenize got no rows.")
    extremes = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    if kind == "multiplicative" and (negative := (extremes[0] < 0) & (extremes[0] > -np.inf)).any():
        i = int(negative.argmax())
        raise ValueError(
            "kind='multiplicative' takes no negative values, and the station "
            f"{network.stations.tolist()[i]!r} has {in_full(extremes[0][i], values.dtype)} at "
            f"{show_label(network.axis.labels[np.nanargmin(values[i])])}. If that is a "
            "missing-value code, replace it by NaN first."
        )
    if found := find_code(np.array(extremes), values.__getitem__):
        warn(repeated_code(found[1]))


def breaks_table(network: Network, found: Adjusted, scale: Additive) -> tuple[pd.DataFrame, Array]:
    """Give a row to each break; also the position of its station and its two rows."""
    places, jumps, documented = [], [np.zeros((0, 3))], [np.zeros(0, bool)]
    for i, station in enumerate(found.stations):
        valid = np.flatnonzero(np.isfinite(network.values[i]))
        after = np.searchsorted(valid, station.starts[1:]).clip(1, len(valid) - 1)
        places += [(i, valid[k - 1], valid[k]) for k in after]
        jumps.append(np.diff(station.coefficients, axis=0))
        documented.append(station.documented)
    where, sizes = np.array(places, np.int64).reshape(-1, 3).T, np.concatenate(jumps)
    table = {
        "station": network.stations.to_flat_index().take(where[0]),
        "last_before": network.labels_at(where[0], where[1]),
        "first_after": network.labels_at(where[0], where[2]),
        "step": scale.size(sizes[:, 0]),
        "seasonal": np.hypot(sizes[:, 1], sizes[:, 2]),
        "documented": np.concatenate(documented),
    }
    return pd.DataFrame(table), where


def stations_table(network: Network, found: Adjusted, timing: Timing) -> pd.DataFrame:
    """Give a row to each station."""
    stations, names = found.stations, network.stations.tolist()
    codes = [station.status for station in stations]
    table = {
        "status": pd.Categorical.from_codes(codes, pd.Index(STATION_STATUSES)),
        "n_obs": (~np.isnan(network.values)).sum(axis=1),
        "n_checked": [station.checked for station in stations],
        "neighbours": [len(station.neighbours) for station in stations],
        "breaks": [len(station.documented) for station in stations],
        "outliers": found.outliers.sum(axis=1),
        "trend_before": [trend(values, timing) for values in network.values],
        "trend_after": [trend(values, timing) for values in found.data],
        "duplicate_of": [
            str(names[station.copies.min()]) if len(station.copies) else None
            for station in stations
        ],
    }
    if np.isfinite(network.positions).any():
        table |= dict(zip(("lat", "lon"), network.positions, strict=True))
    index = network.stations
    unnamed = index.nlevels == 1 and index.name is None
    return pd.DataFrame(table, index.rename("station") if unnamed else index)


def warn_of_negative(network: Network, found: Adjusted) -> None:
    """Say if values that stop at zero, as rain does, were shifted below it."""
    lowest = np.fmin.reduce(network.values, axis=None)
    if lowest == 0 and (found.data < 0).any():
        warn(
            "The data have zeros and nothing below, yet some adjusted values are negative. For "
            "rain, pass kind='multiplicative', which keeps dry days dry."
        )


def warn_of_undone(
    network: Network, found: Adjusted, timing: Timing, documented: list[dict[int, Any]]
) -> None:
    """Say if no station could be checked, or a documented break could not be sized."""
    codes = [station.status for station in found.stations]
    if OK not in codes:
        usable = codes.count(FEW_NEIGHBOURS)
        steps = {12: "months", 1: "years"}.get(timing.period, "values")
        needed = f"{shortest_record(timing)} {steps}"
        if usable <= FEWEST:
            why = f"too few stations, {usable} of {len(codes)}, have {needed} of usable values"
        else:
            why = (
                f"no station has {FEWEST} neighbours that correlate with it, clearly and at "
                f"{LEAST_CORRELATION} or more, over {needed}. Duplicates count as one"
            )
        warn(f"Nothing was adjusted: {why}.")
        return
    unused = []
    for name, station, rows in zip(network.stations, found.stations, documented, strict=True):
        used = station.starts[1:][station.documented]
        unused += [f"{name} at {show_label(date)}" for row, date in rows.items() if row not in used]
    if unused:
        warn(
            "A documented break needs a month or more of its own on both sides, with neighbours. "
            "These "
            f"were left out: {', '.join(unused[:_SHOWN])}"
            + (f" and {len(unused) - _SHOWN} more." if len(unused) > _SHOWN else ".")
        )
