"""Build the null tables that ship in cp_accessor/nulls/tables. Seeded: a run reproduces them.

python benchmarks/build_tables.py            # all of them
python benchmarks/build_tables.py ratio      # those of the named methods
"""

from __future__ import annotations

import sys
import time
from dataclasses import replace
from typing import Any

from cp_accessor.methods import evidence
from cp_accessor.methods.guard import GUARD
from cp_accessor.methods.registry import built_in
from cp_accessor.methods.segment import SEGMENT
from cp_accessor.nulls import store
from cp_accessor.nulls.fitting import Node
from cp_accessor.nulls.simulation import TABLED, Effort, NodeSpec, simulate
from cp_accessor.nulls.table import seasonal_lengths
from cp_accessor.questions.calibrations import table_for
from cp_accessor.questions.plan import Plan, plan_for
from cp_accessor.questions.settings import Settings
from cp_accessor.threads import available_threads

LENGTHS = (*range(5, 17), 18, 20, 24, 30, 40, 50, 70, 100, 140, 200, 320, 500, 1000, 2000, 4000)
USUAL = Effort(values=6e7, most=200_000, least=20_000, persistences=14)
MODERATE = Effort(values=3e7, most=400_000, least=30_000, persistences=14)
THOROUGH = Effort(values=6e8, most=4_000_000, least=150_000, persistences=14)

#: Lengths on both sides of where a method's trimming, and so its null, takes a jump.
JUMPS = {
    "guard": (60, 80),
    "joint_step_f_slow": (201,),
    "ratio": (25, 26, 31, 35, 36, 41, 45, 46, 51),
    "renyi": (21, 54, 55, 148, 149, 403, 404, 1096, 1097, 2980, 2981, 13000, 36000, 100000),
}
LEAN = Effort(values=1e7, most=84_000, least=21_000, persistences=14)
LEAN_SINGLE = Effort(values=2e6, most=30_000, least=8_000)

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
        plan_for(GUARD, {}, plain),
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
            effort = MODERATE if method.key in ("guard", "joint_step_f_slow") else effort
            if calibration == "iid":
                effort = replace(
                    effort, most=effort.most // 2, least=8_000 if n > 4000 else effort.least
                )
            spec = NodeSpec(calibration, n, period)
            nodes[spec] = simulate(null, spec, effort, available_threads())
    store.ship(null.key, nodes)


def build_shapes() -> None:
    """Simulate and write the tables of `classify` and of the red test."""
    lengths = [n for n in LENGTHS if n <= evidence.LONGEST]
    for claim, calibration in evidence.TABLES:
        null = evidence.table_of(claim, calibration).null
        effort = Effort(values=4e7, most=150_000, persistences=12)
        specs = [NodeSpec(calibration, n, 0) for n in lengths]
        store.ship(null.key, {s: simulate(null, s, effort, available_threads()) for s in specs})


def build_segment(kind: str, trend: bool, calibrations: tuple[str, ...] = TABLED) -> None:
    """Simulate one table of `segment` under some calibrations, and keep its other nodes."""
    nodes = {}
    for calibration in TABLED:
        settings = Settings(calibration=calibration, trend=trend)
        null = replace(table_for(plan_for(SEGMENT, {"kind": kind}, settings)).null, cost=1)
        effort = USUAL if calibration == "ar1" else replace(USUAL, most=100_000)
        longest = LENGTHS[-1]
        if kind == "slope" or calibration == "red":  # several times the work
            effort, longest = (LEAN, 1000) if calibration == "ar1" else (LEAN_SINGLE, 500)
        for n in (n for n in LENGTHS if null.shortest <= n <= longest):
            spec = NodeSpec(calibration, n, 0)
            if calibration in calibrations:
                nodes[spec] = simulate(null, spec, effort, available_threads())
            else:
                nodes[spec] = Node.from_array(store.shipped(null.key)[spec])
    store.ship(null.key, nodes)


if __name__ == "__main__":
    if "classify" in sys.argv[1:] or not sys.argv[1:]:
        build_shapes()
    for each in plans():
        if each.method.key in sys.argv[1:] or not sys.argv[1:]:
            started = time.perf_counter()
            build(each)
            print(f"{table_for(each).null.key}: {time.perf_counter() - started:.0f} s", flush=True)
    if "segment" in sys.argv[1:] or not sys.argv[1:]:
        for kind in ("level", "spread", "distribution", "slope"):
            build_segment(kind, trend=False)
        build_segment("level", trend=True)
