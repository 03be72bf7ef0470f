"""The result of `homogenize`, and the way to it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..containers.networks.stations import find_network
from ..containers.networks.steps import documented_rows, find_station, timing_of
from ..networks.adjustment import homogenize
from ..networks.scales import KINDS
from ..results import networks as results
from ..threads import available_threads


@dataclass(frozen=True, repr=False, eq=False)
class Homogenized:
    """A network of stations, adjusted to each station's latest segment.

    Attributes
    ----------
    data
        The adjusted values, in the input's container and order, with its gaps.
    adjustment
        What was added to each value, or with ``kind="multiplicative"`` its factor.
    outliers
        Whether each value is far from what its neighbours suggest.
    breaks : pandas.DataFrame
        A row for each break: ``station``, ``last_before``, ``first_after``, ``step`` (after minus
        before, or after over before), ``seasonal`` (the amplitude of the step's annual wave) and
        ``documented``.
    stations : pandas.DataFrame
        A row for each station: ``status``, ``n_obs``, ``n_checked`` (values that had neighbours),
        the numbers of ``neighbours``, ``breaks`` and ``outliers``, ``trend_before`` and
        ``trend_after`` (a year, on dates), ``duplicate_of``, and ``lat`` and ``lon`` if known.
    """

    data: Any
    adjustment: Any
    outliers: Any
    breaks: pd.DataFrame
    stations: pd.DataFrame
    _evidence: results.Evidence

    def __repr__(self) -> str:
        stations = self.stations
        counts = stations["status"].value_counts(sort=False)
        statuses = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
        return (
            f"<Homogenized: {len(stations):,} stations ({statuses}), {len(self.breaks):,} breaks, "
            f"{stations['outliers'].sum():,} outliers>"
        )

    def _position(self, station: Any) -> int:
        found = find_station(self.stations.index, station)
        if len(found) > 1:
            raise ValueError(f"{station!r} names {len(found)} stations; it must name one.")
        return int(found[0])

    def neighbours(self, station: Any) -> pd.Index:
        """List the stations that one was compared with, the weightiest first."""
        return self.stations.index.take(self._evidence.stations[self._position(station)].neighbours)

    def plot(self, station: Any = None, *, ax: Any = None) -> Any:
        """Draw a station less its neighbours, before and after; or the whole network's breaks.

        Parameters
        ----------
        station : label, optional
            Without one, draw each station's record with its breaks, their number in each year,
            and where positions are known a map of how the trends changed.
        ax : matplotlib Axes, optional
            Two for a station. One for the network, which then gets only the records.

        Returns
        -------
        array of matplotlib Axes
        """
        from ..plotting import network

        if station is None:
            return network.plot_network(self._evidence, self.stations, self.breaks, ax)
        return network.plot_station(self._evidence, self.stations, self._position(station), ax)


def run(
    obj: Any,
    kind: str,
    breaks: Any,
    outliers: str,
    threads: int | None,
    progress: bool | None,
    **where: Any,
) -> Homogenized:
    """Carry out `ChangePointAccessor.homogenize`."""
    checks.one_of(*KINDS)("kind", kind)
    replace = checks.one_of("keep", "replace")("outliers", outliers) == "replace"
    threads = available_threads() if threads is None else checks.count_from(1)("threads", threads)
    progress = None if progress is None else checks.flag("progress", progress)
    network = find_network(obj, **where)
    results.inspect(network, kind)
    scale = KINDS[kind](timing_of(network.axis))
    documented = documented_rows(breaks, network)
    rows = [np.array(sorted(own), np.int64) for own in documented]
    found = homogenize(network.values, scale, network.positions, rows, replace, threads, progress)
    results.warn_of_undone(network, found, scale.timing, documented)
    results.warn_of_negative(network, found)
    table, places = results.breaks_table(network, found, scale)
    stations = results.stations_table(network, found, scale.timing)
    for frame in (table, stations):
        frame.attrs = {"method": "homogenize", "kind": kind, "outliers": outliers}
        frame.attrs |= {"skipped": list(map(str, network.skipped))} if network.skipped else {}
    return Homogenized(
        network.restore(found.data, True),
        network.restore(found.adjustment, False),
        network.restore(found.outliers, False),
        table,
        stations,
        results.Evidence.of(network, found, scale, places),
    )
