"""Build the null tables that ship in cp_accessor/nulls/tables. Seeded: a run reproduces them.

python benchmarks/build_tables.py            # all of them
python benchmarks/build_tables.py ratio      # those of the named methods, or of the "model"
"""

from __future__ import annotations

import sys
import time
from dataclasses import replace
from typing import Any

from cp_accessor.inference.calibrations import table_for
from cp_accessor.inference.plan import Plan, plan_for
from cp_accessor.inference.settings import Settings
from cp_accessor.methods.registry import built_in
from cp_accessor.model.noise import SIMULATED_NOISES
from cp_accessor.model.pvalues import table_of_bend, table_of_change, table_of_jump
from cp_accessor.nulls import store
from cp_accessor.nulls.simulation import Effort, NodeSpec, simulate
from cp_accessor.nulls.table import seasonal_lengths
from cp_accessor.threads import available_threads

LENGTHS = (*range(5, 17), 18, 20, 24, 30, 40, 50, 70, 100, 140, 200, 320, 500, 1000, 2000, 4000)
USUAL = Effort(values=6e7, most=200_000, least=20_000, persistences=14)
MODERATE = Effort(values=3e7, most=400_000, least=30_000, persistences=14)
THOROUGH = Effort(values=6e8, most=4_000_000, least=150_000, persistences=14)

#: Lengths on both sides of where a method's trimming, and so its null, takes a jump.
JUMPS = {
    "joint_step_f_slow": (201,),
    "ratio": (25, 26, 31, 35, 36, 41, 45, 46, 51),
    "renyi": (21, 54, 55, 148, 149, 403, 404, 1096, 1097, 2980, 2981, 13000, 36000, 100000),
}
#: The model judges a longer record by at most 200 block means.
MODEL_LENGTHS = (5, 6, 7, 8, 9, 10, 12, 14, 17, 20, 24, 30, 40, 50, 70, 100, 140, 200)
MODEL = Effort(values=3e7, most=240_000, persistences=10)

#: Beyond every method's defaults: the variants that people ask for most.
VARIANTS: list[tuple[str, dict[str, Any]]] = [
    ("self_normalized", {"kind": "sup"}),
    ("ratio", {"direction": "forward"}),
    ("renyi", {"variance": "iid"}),
    ("cusum", {"variance": "iid"}),
    *[("buishand", {"kind": kind}) for kind in ("q", "u", "lr")],
]


def plans() -> list[Plan]:
    """List the plans whose tables ship."""
    methods = {name: m for name, m in built_in().items() if "ar1" in m.calibrations}
    chosen = [(name, {}) for name in methods] + VARIANTS
    plain, trend = Settings(calibration="ar1"), Settings(calibration="ar1", trend=True)
    default = methods["self_normalized"]
    return [
        plan_for(default, {}, trend),
        plan_for(default, {}, replace(trend, calibration="iid")),
        *(plan_for(methods[name], options, plain) for name, options in chosen),
    ]


def build(plan: Plan) -> None:
    """Simulate and write one table."""
    null, method = table_for(plan).null, plan.method
    default = plan.name == "self_normalized" and plan.options.get("kind") != "sup"
    lengths = sorted({n for n in (*LENGTHS, *JUMPS.get(method.key, ())) if n >= null.shortest})
    lengths = [n for n in lengths if n <= null.reach or null.reach == LENGTHS[-1]]
    null = replace(null, reach=lengths[-1], cost=1)
    specs = [(n, 0) for n in lengths]
    if default:
        specs += [(n, 12) for n in seasonal_lengths(12, null.shortest)]
    nodes = {}
    for calibration in ("ar1", "iid"):
        for n, period in specs if calibration in method.calibrations else ():
            effort = THOROUGH if default and n >= 30 and not period else USUAL
            effort = MODERATE if method.key == "joint_step_f_slow" else effort
            if calibration == "iid":
                effort = replace(
                    effort, most=effort.most // 2, least=8_000 if n > 4000 else effort.least
                )
            spec = NodeSpec(calibration, n, period)
            nodes[spec] = simulate(null, spec, effort, available_threads())
    store.ship(null.key, nodes)


def build_model(names: list[str]) -> None:
    """Simulate and write the tables of the evidence for a change, for a bend, and for a jump."""
    tables = [table_of_change(c, line) for line in (False, True) for c in SIMULATED_NOISES]
    for table in tables + [of(c) for of in (table_of_bend, table_of_jump) for c in ("ar1", "red")]:
        if "model" in names or table.null.key.split("(")[0] in names:
            started, nodes = time.perf_counter(), {}
            # The usual question gets the most, as corrections read its far tail.
            usual = table is table_of_change("ar1", False)
            null = replace(table.null, cost=1 if usual else 3 if table.calibration == "ar1" else 6)
            for spec in (NodeSpec(table.calibration, n, 0) for n in MODEL_LENGTHS):
                nodes[spec] = simulate(null, spec, MODEL, available_threads())
            store.ship(null.key, nodes)
            print(f"{null.key}: {time.perf_counter() - started:.0f} s", flush=True)


if __name__ == "__main__":
    build_model(sys.argv[1:] or ["model"])
    for each in plans():
        if each.method.key in sys.argv[1:] or not sys.argv[1:]:
            started = time.perf_counter()
            build(each)
            print(f"{table_for(each).null.key}: {time.perf_counter() - started:.0f} s", flush=True)
