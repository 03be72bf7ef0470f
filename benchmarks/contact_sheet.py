"""Draw real records with their fitted answers, at random from every data set in ../shared/data.

Look through the sheets after any change to the model: they show faults that no rate does.

python benchmarks/contact_sheet.py FOLDER                    # classify, two records of each set
python benchmarks/contact_sheet.py FOLDER --question slope --each 4 --seed 1
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from records import DATA

import cp_accessor
from cp_accessor.kernels.compile import running

ROWS, COLUMNS = 5, 3
FEWEST_VALUES = 20

#: The keywords of `plot` that ask each question.
QUESTIONS: dict[str, dict[str, Any]] = {
    "classify": {"classify": True},
    "level": {"segment": True},
    "slope": {"segment": True, "kind": "slope"},
    "test": {},
}


def wide(name: str, *, dated: bool = False) -> pd.DataFrame:
    """Read a table whose first column is the time."""
    return pd.read_csv(DATA / name, index_col=0, parse_dates=dated)


def long(name: str, time: str, keys: list[str], value: str) -> pd.DataFrame:
    """Read a long table, and give each of its series a column."""
    return pd.read_parquet(DATA / name).pivot_table(value, time, keys, observed=True)


def cells(name: str, variable: str) -> pd.DataFrame:
    """Give each cell of a grid a column."""
    grid = xr.load_dataset(DATA / "grids" / name)[variable].transpose("time", ...)
    return pd.DataFrame(grid.to_numpy().reshape(len(grid), -1), grid.indexes["time"])


def annotated() -> pd.DataFrame:
    """Give the first series of each record of the Turing Change Point Dataset."""
    paths = (path for path in sorted(DATA.glob("tcpd/*.json")) if path.stem != "annotations")
    series = {path.stem: json.loads(path.read_text())["series"][0]["raw"] for path in paths}
    return pd.DataFrame({name: pd.Series(values, dtype=float) for name, values in series.items()})


def published(name: str, column: str) -> pd.DataFrame:
    """Read one column of a file as its agency publishes it."""
    return cp_accessor.read(DATA / "as-published" / name, columns=[column])


DATA_SETS: dict[str, Callable[[], pd.DataFrame]] = {
    "Nile": lambda: wide("nile.csv"),
    "Elbe": lambda: wide("elbe_dresden_annual_max.csv"),
    "Colorado": lambda: wide("colorado_monthly.csv", dated=True),
    "factors": lambda: wide("ff.csv", dated=True),
    "banks": lambda: wide("banks.csv", dated=True),
    "life expectancy": lambda: wide("life_expectancy.csv"),
    "seat belts": lambda: wide("seatbelts.csv", dated=True),
    "harvest": lambda: wide("harvest_ndvi.csv", dated=True),
    "Ansett": lambda: wide("ansett_economy.csv", dated=True),
    "vaccines": lambda: wide("vaccine_scripts.csv", dated=True),
    "control run": lambda: wide("cmip6/tas_piControl.csv"),
    "1% CO2": lambda: wide("cmip6/tas_1pctCO2.csv"),
    "UK rain": lambda: wide("networks/uk_rain.csv.gz", dated=True),
    "UK maxima": lambda: wide("networks/uk_tmax.csv.gz", dated=True),
    "HOME": lambda: long("networks/home.parquet", "time", ["network", "station"], "raw"),
    "diseases": lambda: long("diseases.parquet", "year", ["disease", "state"], "rate"),
    "servers": lambda: long("servers.parquet", "timestamp", ["metric"], "value"),
    "retail": lambda: long("retail.parquet", "month", ["state", "industry"], "turnover"),
    "sea ice": lambda: cells("sea_ice.nc", "siconc"),
    "forest": lambda: cells("forest_ndvi.nc", "ndvi"),
    "ensemble": lambda: cells("pcm_ensemble.nc", "tas"),
    "Pacific": lambda: cells("sst_ndjfm_anom.nc", "sst"),
    "snow": lambda: cells("snw_day_CanESM5.nc", "snw"),
    "daily maxima": lambda: cells("ahccd_1950-2013.nc", "tasmax"),
    "daily rain": lambda: cells("ahccd_1950-2013.nc", "pr"),
    "GISS": lambda: published("GLB.Ts+dSST.csv", "J-D"),
    "DWD": lambda: published("regional_averages_tm_year.txt", "Deutschland"),
    "Mauna Loa": lambda: published("co2_mm_mlo.csv", "average"),
    "TCPD": annotated,
}


def drawn_records(each: int, rng: np.random.Generator) -> list[tuple[str, pd.Series[Any]]]:
    """Draw so many series of every data set, from those that are long enough and vary."""
    records = []
    for name, read in DATA_SETS.items():
        table = read()
        usable = np.flatnonzero((table.count() >= FEWEST_VALUES) & (table.max() > table.min()))
        for column in rng.choice(usable, min(each, len(usable)), replace=False):
            series = table.iloc[:, column].dropna()
            label = ", ".join(map(str, np.atleast_1d(series.name)))
            records.append((f"{name}: {label}", series.rename(None)))
    return records


def draw_sheet(records: list[tuple[str, pd.Series[Any]]], question: str, path: Path) -> None:
    """Draw one page."""
    figure, axes = plt.subplots(ROWS, COLUMNS, figsize=(18, 14), layout="constrained")
    for ax, (name, series) in zip(axes.flat, records, strict=False):
        series.cp.plot(**QUESTIONS[question], season="auto", ax=ax)
        ax.set(xlabel="", ylabel="")
        ax.set_title(f"{name[:60]}\n{ax.get_title()}", parse_math=False, fontsize=9)
        if legend := ax.get_legend():
            legend.remove()
    for ax in axes.flat[len(records) :]:
        ax.set_axis_off()
    figure.savefig(path, dpi=80)
    plt.close(figure)


def main() -> None:
    """Write the sheets, and list them."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--question", choices=QUESTIONS, default="classify")
    parser.add_argument("--each", type=int, default=2, help="records of each data set")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    records = drawn_records(arguments.each, np.random.default_rng(arguments.seed))
    for page, first in enumerate(range(0, len(records), ROWS * COLUMNS), 1):
        path = arguments.folder / f"{arguments.question}-{page}.png"
        with running(compiled=True):
            draw_sheet(records[first : first + ROWS * COLUMNS], arguments.question, path)
        print(path)


if __name__ == "__main__":
    main()
