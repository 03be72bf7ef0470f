"""The real records in ../shared/data, cut into series that have no change; and stand-ins."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from common import ROOT, Array, after, ar1, rng

DATA = ROOT.parent / "shared" / "data"
STATIONS = DATA / "grids" / "ahccd_1950-2013.nc"


def controls(n: int) -> Array:
    """Give a window for every tenth year of each control run less its line, of unit variance."""
    windows = []
    for _, run in pd.read_csv(DATA / "cmip6/tas_piControl.csv", index_col=0).items():
        years = run.dropna().index
        rest = run[years] - np.polynomial.Polynomial.fit(years, run[years], 1)(years.to_numpy())
        windows += list(np.lib.stride_tricks.sliding_window_view(rest, n)[::10])
    return np.transpose(windows) / np.std(windows, axis=1)


def shuffled(variable: str, years: int, draws: int) -> xr.DataArray:
    """Give daily records of the three stations, made of whole years drawn in random order."""
    station = xr.load_dataset(STATIONS)[variable].transpose(..., "time")
    whole = station.to_numpy().reshape(3, 64, 365)
    drawn = [whole[:, rng.permutation(64)[:years]].reshape(3, -1) for _ in range(draws)]
    coords = {"location": station.location, "time": station.time[: 365 * years]}
    return xr.DataArray(np.array(drawn), coords, ["draw", "location", "time"])


def rain(n: int, m: int) -> Array:
    """Draw independent rain: gamma amounts on a quarter of days."""
    return rng.gamma(0.7, size=(n, m)) * (rng.random((n, m)) < 0.25)


def daily_like(n: int, m: int) -> dict[str, Array]:
    """Draw slow noise, rain and rare events; the cases in bold have a change."""
    slow, late = ar1(n, m, 0.5) + 0.3 * ar1(n, m, 0.98), after(n, n // 2)
    return {
        "AR(1) 0.5 plus 0.3 times AR(1) 0.98": slow,
        "Rain: gamma amounts on a quarter of days": rain(n, m),
        "0/1 events, 5%": 1.0 * (rng.random((n, m)) < 0.05),
        "0/1 events, 10%": 1.0 * (rng.random((n, m)) < 0.1),
        "**A step of 1** in the two AR(1)": slow + late,
        "**A doubling** of the rain": rain(n, m) * (1 + late),
    }
