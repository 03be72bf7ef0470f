"""Take out each of the model's penalties in turn, and show the rate that suffers most.

Each trial runs in a process of its own, and simulates its own tables for 100 values. So the false
alarms stay at alpha in the noise of the tables, and a penalty shows in what else it moves.

python benchmarks/penalties.py                 # all of them
python benchmarks/penalties.py LINE=8 STEP=0   # every rate, with these values
"""

from __future__ import annotations

import importlib.util
import json
import subprocess
import sys
from pathlib import Path
from types import ModuleType

#: The value at which a penalty has no effect, if that is not 0.
NEUTRAL = {"BRIEF_SEGMENT": 1e9, "SHARE_FOR_SEED": 1}
SERIES = 2000


def load_penalties() -> ModuleType:
    """Import the penalties alone, before the rest of the package reads them."""
    path = Path(__file__).parents[1] / "cp_accessor" / "model" / "penalties.py"
    spec = importlib.util.spec_from_file_location("cp_accessor.model.penalties", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def simulate_tables() -> None:
    """Put fresh nulls for 100 values in place of those that ship."""
    from cp_accessor.model.pvalues import table_of_bend, table_of_change, table_of_jump
    from cp_accessor.nulls import store
    from cp_accessor.nulls.simulation import Effort, NodeSpec, simulate

    tables = [table_of_change("ar1", line) for line in (False, True)]
    for table in (*tables, table_of_bend("ar1"), table_of_jump("ar1")):
        spec = NodeSpec("ar1", 100, 0)
        node = simulate(table.null, spec, Effort(values=4e6, persistences=10), threads=2)
        store.adopt({(table.null.key, spec): node})


def rates() -> dict[str, float]:
    """Give the percentage of right answers in each case."""
    import numpy as np
    import pandas as pd
    import xarray as xr
    from common import Array, after, ar1, arma, shapes
    from model import curves
    from records import shuffled

    from cp_accessor import run_test

    def segmented(values: Array, **options: str) -> Array:
        return xr.DataArray(values, dims=["time", "cell"]).cp.segment(**options).n_changes.values

    def named(values: Array) -> Array:
        return np.asarray(pd.DataFrame(values).cp.classify(calibration="ar1")["shape"])

    simulate_tables()
    noise, time, each = ar1(100, SERIES, 0.3), np.linspace(0, 1, 100)[:, None], shapes(100)
    hinge, move = np.maximum(2 * time - 1, 0), np.clip(5 * time - 2, 0, 1)
    found = {
        "a step of 1": each["Step"],
        "a line of 1.5": 1.5 * time,
        "a V of 2": 2 * each["V"],
        "a return of 1.5": 1.5 * each["Return"],
        "the last five values 3 higher": 3 * each["End"],
        "a random shape of 4": 4 * curves(100, SERIES),
    }
    right = {f"{name} is found": segmented(noise + add) > 0 for name, add in found.items()}
    slow = arma(100, SERIES, [0.8], [-0.5])
    weather = arma(3000, 500, [0.7], heavy=True)
    shuffled_years = shuffled("tasmax", 10, 100).cp.segment(season="dayofyear")
    long_record = ar1(3000, 500, 0.5) + 0.5 * ar1(3000, 500, 0.98) + 12 * after(3000, 1400)
    right |= {
        "`test` finds a fall of 4 in 45 values": run_test(
            ar1(45, SERIES, 0.3) - np.linspace(0, 4, 45)[:, None]
        ).significant,
        "a step in 3,000 values of slow noise is `step`": named(long_record) == "step",
        "ARMA noise has no change": segmented(slow) == 0,
        "ARMA noise has no change of slope": segmented(slow, kind="slope") == 0,
        "3,000 days of heavy tails with memory have no change": segmented(weather) == 0,
        "ten years of shuffled daily weather have no change": shuffled_years.n_changes.values == 0,
        "five steps of 2.5 are listed": segmented(noise + 2.5 * (time * 5.99 // 1 % 2)) == 5,
        "a line's jump of 2.5 is listed": segmented(noise + 2.5 * each["Step"], kind="slope") == 1,
        "a hinge of 3 is listed": segmented(noise + 3 * hinge, kind="slope") == 1,
        "a transition of 10 has two bends": segmented(noise + 10 * move, kind="slope") == 2,
    }
    for name, shape, add in (
        ("a line of 4", "trend", 4 * time),
        ("a hinge of 5", "bend", 5 * hinge),
        ("growth to 30", "bend", 30 * each["Growth"]),
        ("a step of 2.5", "step", 2.5 * each["Step"]),
        ("a step of 6", "step", 6 * each["Step"]),
        ("a line's jump of 4", "step_and_trend", 6 * time + 4 * after(100, 50)),
        ("a line that jumps and turns", "step_and_trend", 6 * hinge + 4 * after(100, 50)),
        ("a transition of 5", "transition", 5 * move),
        ("a return of 3", "several", 3 * each["Return"]),
        ("a wave of 10", "several", 5 * np.sin(9 * time)),
    ):
        right[f"{name} is `{shape}`"] = named(noise + add) == shape
    return {name: 100 * float(is_right.mean()) for name, is_right in right.items()}


def trial(*settings: str) -> dict[str, float]:
    """Give the rates under some values of the penalties, from another process."""
    command = [sys.executable, __file__, "--json", *settings]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def main() -> None:
    """Run the trials, or one of them."""
    penalties, settings = load_penalties(), [word.split("=") for word in sys.argv if "=" in word]
    if settings or "--json" in sys.argv:
        vars(penalties).update({name: float(value) for name, value in settings})
        from cp_accessor.kernels.compile import running

        with running(compiled=True):
            print(json.dumps(rates(), indent=1))
        return
    from common import publish

    usual, rows = trial(), []
    for name in filter(str.isupper, vars(penalties)):
        without = trial(f"{name}={NEUTRAL.get(name, 0)}")
        gains = {case: without[case] - usual[case] for case in usual}
        worst, best = min(gains, key=gains.__getitem__), max(gains.values())
        rows.append([f"`{name}`", worst, usual[worst], without[worst], best])
    header = ["Penalty", "The rate that falls most", "With it, %", "Without, %", "Largest rise"]
    publish("model-penalties", header, rows)


if __name__ == "__main__":
    main()
