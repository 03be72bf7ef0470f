"""False alarms and detections on real records, beside Pettitt's test and ruptures.

It needs the data in ../shared/data.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import ruptures
import xarray as xr
from common import Array, after, ar1, publish, run_parts
from records import DATA, STATIONS, controls, daily_like, shuffled

import cp_accessor

Finder = Callable[..., Any]
_PELT_VALUES = 300_000  # ruptures takes seconds on a daily record, so it sees only so many values


def pelt(data: xr.DataArray, season: str | None = None) -> Array:
    """Run PELT on standardised values, with the usual penalty of 3 log n."""
    if season:
        data = data.groupby(f"time.{season}") - data.groupby(f"time.{season}").mean()
    rows, found = data.transpose(..., "time").to_numpy().reshape(-1, data.sizes["time"]), []
    for row in rows[: _PELT_VALUES // rows.shape[1]]:
        x = row[~np.isnan(row)]
        search = ruptures.KernelCPD("linear").fit((x - x.mean()) / x.std())
        found.append(len(search.predict(pen=3 * np.log(len(x)))) > 1)
    return np.array(found)


def tested(**given: Any) -> Finder:
    """Ask `test`."""
    return lambda data, **more: data.cp.test(**given, **more).significant


def segmented(**given: Any) -> Finder:
    """Ask `segment`."""
    return lambda data, **more: data.cp.segment(**given, **more).n_changes > 0


PEERS = {"Pettitt": tested(method="pettitt"), "ruptures PELT": pelt}
OURS = {"`test`": tested(), "`trend=True`": tested(trend=True), "`segment`": segmented()}
RED = {
    "`test`, red": tested(calibration="red"),
    "`trend=True`, red": tested(trend=True, calibration="red"),
    "`segment`, red": segmented(calibration="red"),
}


def shares(values: Any, finders: dict[str, Finder], **given: Any) -> list[float]:
    """Give the percentage of series in which each finder finds a change."""
    data = values if isinstance(values, xr.DataArray) else xr.DataArray(values, dims=["time", "x"])
    return [100 * float(np.mean(finder(data, **given))) for finder in finders.values()]


def unforced() -> None:
    """Windows of control runs, as they are and with a step."""
    finders, rows = PEERS | OURS | RED, []
    for size, title in (0, "No change"), (2, "A 2-sigma step"):
        for n in (100, 150):
            values = controls(n) + size * after(n, n // 2)
            rows.append([f"{title}, {n} years", *shares(values, finders)])
    publish("real-unforced", ["% with a change", *finders], rows)


def warming() -> None:
    """Records that have surely changed."""
    read, folder = cp_accessor.read, DATA / "as-published"
    runs = pd.read_csv(DATA / "cmip6" / "tas_1pctCO2.csv", index_col=0)
    vancouver = xr.load_dataset(STATIONS).tasmax.sel(location="Vancouver")
    records = {
        "Global temperature since 1880": (read(folder / "GLB.Ts+dSST.csv")["J-D"], None),
        "Mauna Loa CO2, monthly": (read(folder / "co2_mm_mlo.csv")["average"], "month"),
        f"{runs.shape[1]} warming runs, the largest p": (runs, None),
        "Vancouver's daily maximum": (vancouver, "dayofyear"),
    }
    ways = {
        "Pettitt": {"method": "pettitt"},
        "`guard=False`": {"guard": False},
        "`test`": {},
        "`test`, red": {"calibration": "red"},
    }
    rows = []
    for name, (data, season) in records.items():
        p = [float(data.cp.test(season=season, **way).pvalue.max()) for way in ways.values()]
        shapes = np.unique(np.ravel(data.cp.classify(season=season)["shape"]))
        named = [s if isinstance(s, str) else cp_accessor.SHAPES[s] for s in shapes]
        rows.append([name, *(f"{v:.1g}" if v > 1e-9 else "< 1e-9" for v in p), ", ".join(named)])
    publish("real-warming", ["p-value", *ways, "`classify`"], rows)


def daily() -> None:
    """Station records with their years in random order, and simulated daily data."""
    finders, rows = PEERS | OURS, []
    for variable, title in ("tasmax", "temperature"), ("pr", "rain"):
        for years in (64, 30, 10):
            found = shares(shuffled(variable, years, 100), finders, season="dayofyear")
            rows.append([f"Shuffled {title}, {years} years", *found])
    simulated = daily_like(6000, 500)
    rows += [[name, *shares(values, finders)] for name, values in simulated.items()]
    publish("real-daily", ["% with a change", *finders], rows)


def dates() -> None:
    """A 2-sigma step in the middle of 100 values, of which the last is 13 sigma too high."""
    rows = []
    for name, noise in ("AR(1) 0.3", ar1(100, 2000, 0.3)), ("Control runs", controls(100)):
        values = noise + 2 * after(100, 50) + 13 * after(100, 99)
        ways = {"method": "pettitt"}, {"guard": False}, {}, {"calibration": "red"}
        errors = [np.abs(cp_accessor.run_test(values, **way).position - 50) for way in ways]
        rows.append([name, *(100 * float((error <= 5).mean()) for error in errors)])
    header = ["% dated within 5 steps", "Pettitt", "`guard=False`", "`test`", "`test`, red"]
    publish("real-dates", header, rows)


if __name__ == "__main__":
    run_parts(unforced, warming, daily, dates)
