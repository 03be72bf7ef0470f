"""`classify` and `calibration="red"`, on control runs and on daily records.

Sigma is the standard deviation of each window of noise. All but `other_noises` need the
real data in ../shared/data.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from common import Array, after, ar1, gappy, publish, rate, rng, run_parts
from records import controls, shuffled

from cp_accessor import SHAPES
from cp_accessor.nulls.red import draw_red

T = np.linspace(0, 1, 100)[:, None]
HINGE = np.maximum(2 * T - 1, 0)
AWAY = after(100, 67) - after(100, 33)


def classified(values: Array, **options: Any) -> pd.DataFrame:
    """Classify the columns of an array."""
    return pd.DataFrame(values).cp.classify(**options)


def percentages(values: Array, **options: Any) -> list[float]:
    """Give the percentage of series that get each shape."""
    shapes = classified(values, **options)["shape"]
    return [100 * float((shapes == shape).mean()) for shape in SHAPES[1:]]


def shapes() -> None:
    """What each shape is called, when it is added to 100 years of control."""
    base = controls(100)
    added = {
        "Nothing": 0 * T,
        **{f"A line of {size}": size * T for size in (1, 2, 3, 4, 8, 20)},
        **{f"A step of {size}": size * after(100, 50) for size in (2, 3)},
        "A step of 3 in the middle half": 3
        * (np.arange(100)[:, None] >= rng.integers(25, 76, base.shape[1])),
        **{f"A hinge that reaches {size}": size * HINGE for size in (2, 4, 8)},
        "A parabola that reaches 8": 8 * T**2,
        "Exponential growth to 30": 30 * np.exp(4 * T - 4),
        "A line of 6 and a step of 4": 6 * T + 4 * after(100, 50),
        "A third 6 lower, then back": 6 * AWAY,
        "Flat, a rise of 8, flat": 8 * np.clip(3 * T - 1, 0, 1),
        "A move of 4 in 8 years": 4 * np.clip((T - 0.4) / 0.08, 0, 1),
    }
    rows = [[name, *percentages(base + change)] for name, change in added.items()]
    publish("classify-shapes", ["Added, in sigma", *(f"`{s}`" for s in SHAPES[1:])], rows)


def intervals() -> None:
    """How often the 95% interval holds the date, on control."""
    base, rows = controls(100), []
    for name, change, last in (
        ("A step of 3", 3 * after(100, 50), 49),
        ("A line of 6 and a step of 4", 6 * T + 4 * after(100, 50), 49),
        ("A hinge that reaches 8", 8 * HINGE, 49),
        ("Flat, a rise of 8, flat", 8 * np.clip(3 * T - 1, 0, 1), 49),
    ):
        found = classified(base + change, ci=0.95).dropna(subset="ci_start")
        covered = (found.ci_start <= last) & (last <= found.ci_end)
        rows.append([name, 100 * covered.mean(), (found.ci_end - found.ci_start).median() + 1])
    publish("classify-intervals", ["Added, in sigma", "Covered, %", "Median years in it"], rows)


def other_noises() -> None:
    """How often `classify` finds a change that is not there, under each calibration."""
    noises = {f"AR(1), φ = {phi}": ar1(100, 20_000, phi) for phi in (0, 0.3, 0.6, 0.8, 0.9)}
    noises |= {
        "The red family": draw_red(rng, 100, 20_000),
        "The same, a fifth missing": gappy(draw_red(rng, 100, 20_000), 0.2),
        "Student's t(3)": rng.standard_t(3, (100, 20_000)),
        "Gumbel, as annual maxima": rng.gumbel(size=(100, 20_000)),
        "Lognormal": rng.lognormal(size=(100, 20_000)),
        "0/1 events at 5%": 1.0 * (rng.random((100, 20_000)) < 0.05),
    }
    rows = [
        [name, *(100 * classified(v, calibration=c).significant.mean() for c in ("red", "ar1"))]
        for name, v in noises.items()
    ]
    publish("classify-noises", ["100 values of", '`"red"`', '`"ar1"`'], rows)


def daily() -> None:
    """Changes found in daily records whose whole years were put in random order."""
    rows = []
    for name, title in (("tasmax", "Daily maximum"), ("pr", "Daily rain")):
        for years in (64, 10):
            records = shuffled(name, years, 100).cp
            results = (
                records.classify(season="dayofyear"),
                records.classify(season="dayofyear", calibration="ar1"),
                records.test(season="dayofyear", calibration="red", trend=True),
            )
            rows.append(
                [f"{title}, {years} years", *(100 * float(r.significant.mean()) for r in results)]
            )
    header = ["% with a change", "`classify`", 'with `"ar1"`', '`test`, `"red"`, `trend=True`']
    publish("classify-daily", header, rows)


def red() -> None:
    """False alarms and power of the default test, under its own null and the red one."""
    century = controls(100)
    plain, persistent = ar1(100, 4000, 0), ar1(100, 4000, 0.3)
    steady = {
        "The red family": draw_red(rng, 100, 20_000),
        **{f"AR(1), φ = {phi}": ar1(100, 20_000, phi) for phi in (0, 0.6, 0.8, 0.9)},
    }
    changed = {
        "Control, 100 years: a step of 3": century + 3 * after(100, 50),
        "Independent: a step of 1": plain + after(100, 50),
        "Independent: a step of 2": plain + 2 * after(100, 50),
        "φ = 0.3: a line of 2": persistent + 2 * T,
        "φ = 0.3: a line of 4": persistent + 4 * T,
        "φ = 0.3: a third 4 lower, then back": persistent + 4 * AWAY,
        "φ = 0.3: the last five 6 higher": persistent + 6 * after(100, 95),
    }
    ways = [{"trend": trend, "calibration": c} for trend in (False, True) for c in ("ar1", "red")]
    header = ['`"ar1"`', '`"red"`', '`"ar1"`, `trend=True`', '`"red"`, `trend=True`']
    for name, title, cases in (("size", "False alarms", steady), ("power", "Found", changed)):
        rows = [[case, *(rate(values, **way) for way in ways)] for case, values in cases.items()]
        publish(f"red-{name}", [f"{title}, %", *header], rows)


if __name__ == "__main__":
    run_parts(shapes, intervals, other_noises, daily, red)
