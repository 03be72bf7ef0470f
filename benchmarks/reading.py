"""Time `read` against `pandas.read_csv` on a million rows. Fails if a plain CSV takes over 5x."""

from __future__ import annotations

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import cpu_seconds, publish, rng

import cp_accessor

ROWS, LIMIT = 1_000_000, 5


def files() -> dict[str, tuple[str, dict[str, Any]]]:
    """Give each file's text, and what `read_csv` must be told about it."""
    values = pd.Series(rng.standard_normal(ROWS).round(3), name="value")
    hours = values.set_axis(pd.date_range("1900", periods=ROWS, freq="h", name="time"))
    days = pd.date_range("2000", periods=ROWS // 200, name="date")
    sites = [f"site {i}" for i in range(200)]
    long = values.set_axis(pd.MultiIndex.from_product([sites, days], names=["site", "date"]))
    coded = hours.mask(rng.random(ROWS) < 0.01, -999.0)
    stamp = hours.index
    parts = pd.DataFrame(
        {"year": stamp.year, "month": stamp.month, "day": stamp.day, "hour": stamp.hour}
    )
    spaced = parts.assign(value=np.asarray(coded)).to_csv(sep=" ", index=False)
    return {
        "Plain: step and value": (values.rename_axis("step").to_csv(), {}),
        "Plain: ISO times": (hours.to_csv(), {}),
        "Plain: a long table of 200 sites": (long.to_csv(), {}),
        "Comments, codes, and the time in four columns": (
            f"# -999 is missing\n{spaced}",
            {"sep": " ", "comment": "#"},
        ),
        "Decimal commas and 31.01.2024 13:00": (
            hours.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"),
            {"sep": ";", "decimal": ","},
        ),
    }


def main() -> None:
    """Print the table. `read` also parses the dates, which `read_csv` leaves as text."""
    rows, slow = [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, (text, told) in files().items():
            path.write_text(text)
            theirs = cpu_seconds(partial(pd.read_csv, path, **told))
            ours = cpu_seconds(partial(cp_accessor.read, path))
            rows.append([name, f"{theirs:.2f}", f"{ours:.2f}", ours / theirs])
            slow += [name] * (name.startswith("Plain") and ours > LIMIT * theirs)
    publish("reading", ["File", "`read_csv`", "`read`", "Ratio"], rows)
    if slow:
        raise SystemExit(f"More than {LIMIT}x read_csv: {', '.join(slow)}")


if __name__ == "__main__":
    main()
