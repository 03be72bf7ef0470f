"""Noise that is skewed, or whose spread changes: false alarms, power, and real changed records."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from common import Array, after, ar1, arma, garch, publish, rng, run_parts
from records import DATA, rain

from cp_accessor.model.fit import Fit
from cp_accessor.series.batch import Batch

SERIES = 3000


def summary(values: Array) -> list[float]:
    """Give the percentages that `segment` finds changed, with and without logarithms, and so on."""
    values = np.ascontiguousarray(values[:, np.ptp(values, axis=0) > 0], float)
    cp = xr.DataArray(values, dims=["time", "cell"]).cp
    with np.errstate(all="ignore"):
        steadied = Fit.of(Batch.of(values)).steadied
    found = (cp.segment(transform=transform).n_changes > 0 for transform in ("auto", None))
    return [100 * float(x.mean()) for x in (*found, steadied.is_transformed, steadied.is_weighted)]


def simulated() -> None:
    """What `segment` finds in 100 values, or 1,000; the rows in bold have a change."""
    usual, first_quarter = ar1(100, SERIES, 0.3), 1 - after(100, 25)
    burst = after(1000, 485) - after(1000, 515)
    cases = {
        "Gaussian, φ = 0.3": usual,
        "Lognormal, φ = 0.8": np.exp(1.5 * ar1(100, SERIES, 0.8)),
        "Squares of Gaussian, φ = 0.7": ar1(100, SERIES, 0.7) ** 2,
        "Showers": rng.gamma(0.7, size=usual.shape) * (ar1(100, SERIES, 0.4) > 0.5),
        "Long wet spells": np.maximum(ar1(100, SERIES, 0.5) - 0.3, 0) ** 2,
        "t(3) shocks, φ = 0.5": arma(100, SERIES, [0.5], heavy=True),
        "GARCH": garch(100, SERIES, 0.1, 0.2, 0.7),
        **{f"First quarter {k} times as loud": usual * k**first_quarter for k in (2, 3, 10)},
        "The same, 3 times, φ = 0.9": ar1(100, SERIES, 0.9) * 3**first_quarter,
        "30 of 1,000 values 4 times as loud": ar1(1000, SERIES // 3, 0.5) * 4**burst,
        "1,000 days of rain": rain(1000, SERIES // 3),
        "**A tripling** of lognormal values": np.exp(usual + 1.1 * after(100, 50)),
        "**A step of 1** after the loud quarter": usual * 3**first_quarter + after(100, 60),
        "**A doubling** of 1,000 days of rain": rain(1000, SERIES // 3) * 2 ** after(1000, 500),
    }
    header = ["%", "With a change", "With `transform=None`", "On a log scale", "Weighted"]
    publish("noise-simulated", header, [[name, *summary(y)] for name, y in cases.items()])


def vanished() -> None:
    """What `classify` says of diseases and of sea ice that fell to under a twentieth."""
    records = {}
    for disease, rows in pd.read_parquet(DATA / "diseases.parquet").groupby(
        "disease", observed=True
    ):
        records[str(disease)] = rows.pivot_table("rate", "year", "state", observed=True)
    cover = xr.load_dataset(DATA / "grids" / "sea_ice.nc").siconc.to_numpy()
    cover = cover.reshape(len(cover), -1)
    records["Sea ice"] = pd.DataFrame(cover[:, cover[:15].mean(axis=0) > 10])

    def has_vanished(series: pd.Series[float]) -> bool:
        values = series.dropna().to_numpy()
        n = len(values)
        return bool(n >= 25 and values[-n // 5 :].mean() < values[: n // 3].mean() / 20)

    rows = []
    for name, table in records.items():
        table = table.loc[:, table.apply(has_vanished)]
        if table.shape[1] >= 10:
            found = table.cp.classify()
            is_one_move = found["shape"].isin(["step", "transition", "bend", "unclear"])
            shares = found.significant, found.evidence != "none", is_one_move, found.transformed
            rows.append([name, len(found), *(100 * float(each.mean()) for each in shares)])
    header = [
        "Record",
        "Series",
        "`clear`, %",
        "Any evidence, %",
        "One move, %",
        "On a log scale, %",
    ]
    publish("noise-vanished", header, rows)


if __name__ == "__main__":
    run_parts(simulated, vanished)
