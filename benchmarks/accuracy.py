"""Size, power and coverage in the settings that the manual quotes."""

from __future__ import annotations

import numpy as np
from common import Array, after, ar1, arma, gappy, publish, rate, rng, run_parts, shapes

from cp_accessor import list_methods, run_test


def default() -> None:
    """The default test."""
    m, phis = 100_000, (-0.3, 0, 0.3, 0.5, 0.7, 0.9)
    publish(
        "default-size",
        ["n", *(f"φ = {phi}" for phi in phis), "φ = 0.5, t(3)", "φ = 0.5, 10% missing"],
        [
            [
                n,
                *(rate(ar1(n, m, phi)) for phi in phis),
                rate(arma(n, m // 4, [0.5], heavy=True)),
                rate(gappy(ar1(n, m, 0.5), 0.1)),
            ]
            for n in (100, 500)
        ],
    )
    uneven = ar1(200, 20_000, 0.3) * (10 - 9 * after(200, 50))
    rows: list[list[object]] = [
        [
            "False alarms: ARMA(1,1) with AR 0.8 and MA -0.5, n = 100",
            rate(arma(100, m, [0.8], [-0.5])),
        ],
        ["False alarms: first quarter scaled by 10, φ = 0.3, n = 200", rate(uneven)],
        ['The same with `calibration="wild_ar1"`', rate(uneven, calibration="wild_ar1")],
        ["False alarms of textbook Pettitt: φ = 0.5, n = 100", rate(ar1(100, m, 0.5), "pettitt")],
        *(
            [
                f"Power: one-sigma step in the middle, φ = {phi}, n = 100",
                rate(ar1(100, m, phi) + after(100, 50)),
            ]
            for phi in (0, 0.5)
        ),
    ]
    publish("default-hard", ["Case", "% significant"], rows)


def guard() -> None:
    """The default test with and without its guard, on changes that are not one step."""
    noise, sizes = ar1(100, 4000, 0.3), (2, 4, 6, 16)
    cases = {name: (noise, shape) for name, shape in shapes(100).items()}
    spiked = noise.copy()
    spiked[rng.integers(0, 100, (2, 4000)), np.arange(4000)] += rng.choice([-60, 60], (2, 4000))
    cases["Step, with two 60-sigma spikes"] = spiked, after(100, 50)
    rows = [
        [name, *(f"{rate(v):.0f} ({rate(v, guard=False):.0f})" for v in (y + s * x for s in sizes))]
        for name, (y, x) in cases.items()
    ]
    publish("guard", ["% found (without the guard)", *(f"{size} sigma" for size in sizes)], rows)


def blind() -> None:
    """Whether each method's power grows to the full with the size of each shape."""
    noise, rows, methods = ar1(100, 1000, 0.3), [], list_methods()
    for name in methods.name[["ar1" in offered for offered in methods.calibrations]]:
        rows.append([f"`{name}`"])
        for shape in shapes(100).values():
            sizes = (2, 4, 8, 16, 64, 1000)
            power = np.array([rate(noise + s * shape, name, calibration="ar1") for s in sizes])
            loss = max((np.maximum.accumulate(power) - power).max(), 100 - power[-1])
            rows[-1].append("yes" if loss <= 3 else "dips" if loss < 30 else "no")
    publish("blind", ["Power grows to 100%", *shapes(100)], rows)


def tail() -> None:
    """Small p-values of the default test, on four million null series."""
    levels, rows = (1e-2, 1e-3, 1e-4, 1e-5), []
    for phi in (0, 0.5):
        p = np.concatenate([run_test(ar1(100, 100_000, phi)).pvalue for _ in range(40)])
        rows.append([f"φ = {phi}", *(f"{(p < level).mean() / level:.2f}" for level in levels)])
    publish("tail", ["Share below p, over p", *(f"p = {level:.0e}" for level in levels)], rows)


def discoveries() -> None:
    """False-discovery control on 20,000 series, a tenth of which have a step."""
    rows = []
    values = ar1(200, 20_000, 0.5)
    values[100:, :2000] += 2
    for name, given in {
        "default": {},
        "pettitt": {"method": "pettitt"},
        'pettitt, `calibration="ar1"`': {"method": "pettitt", "calibration": "ar1"},
    }.items():
        found = run_test(values, correction="fdr_bh", **given).significant
        rows.append([name, 100 * found[2000:].sum() / found.sum(), 100 * found[:2000].mean()])
    publish("discoveries", ["Method", "False discoveries, %", "Power, %"], rows)


def design() -> None:
    """Thirty years of monthly data with a cycle, a trend and AR(1) noise."""
    months = np.arange(360)[:, None]
    values, rows = ar1(360, 20_000, 0.5) + 10 * np.sin(months * np.pi / 6) + 0.01 * months, []
    for size, at in ((0, 180), (2.5, 180), (2.5, 45), (50, 180), (50, 45)):
        result = run_test(values + size * after(360, at), season=12, trend=True)
        found = 100 * result.significant.mean()
        rows.append(
            [f"{size} sigma after month {at}", found, f"{np.median(result.step):.2f}"]
            if size
            else ["None", found, ""]
        )
    publish("design", ["Step", "% significant", "Median `step`"], rows)


def _regression(model: str, n: int, m: int, slopes: Array) -> tuple[Array, dict[str, object]]:
    """The heteroscedastic models of Mohr and Selk, with the given slope at each time."""
    if model != "AR":
        x = arma(n, m, [0.4] if model == "TS" else [])
        return slopes * x + np.sqrt(1 + 0.5 * x**2) * rng.standard_normal((n, m)), {"x": x}
    y = rng.standard_normal((n + 50, m))
    for t in range(1, n + 50):
        y[t] = slopes[max(t - 50, 0)] * y[t - 1] + np.sqrt(1 + 0.5 * y[t - 1] ** 2) * y[t]
    return y[50:], {"lags": 1}


def marked() -> None:
    """The marked-residual test."""
    rows = []
    for model in ("IID", "TS", "AR"):
        y, given = _regression(model, 200, 3000, np.full((200, 1), 0.5))
        # One seed for each hundred series, as series that share a seed share their draws.
        parts = [
            {k: v[:, i : i + 100] if k == "x" else v for k, v in given.items()}
            | {"array": y[:, i : i + 100], "rng": i}
            for i in range(0, 3000, 100)
        ]  # type: ignore[index]
        size = np.mean(
            [
                run_test(method="marked_residual", n_resamples=199, **part).significant
                for part in parts
            ]
        )
        y, given = _regression(model, 500, 2000, after(500, 250) - 0.5)
        result = run_test(y, "marked_residual", n_resamples=199, rng=0, **given)
        rows.append(
            [
                model,
                100 * size,
                100 * result.significant.mean(),
                np.median(abs(result.position - 250)) / 5,
            ]
        )
    publish(
        "marked",
        ["Model", "False alarms, n = 200", "Power, C1, n = 500", "Median date error, % of n"],
        rows,
    )


def special() -> None:
    """What particular methods are for."""
    early, halved = (
        ar1(500, 20_000, 0) + 2 * after(500, 4),
        ar1(200, 20_000, 0) * (1 - after(200, 100) / 2),
    )
    walk = ar1(200, 20_000, 0)
    walk[100:] = walk[100:].cumsum(axis=0)
    pulse = ar1(100, 20_000, 0) + 3 * (after(100, 33) - after(100, 66))
    line = ar1(100, 20_000, 0) + np.linspace(0, 2, 100)[:, None]
    cases = {
        "2-sigma step after 4 of 500 values": early,
        "Standard deviation halved, n = 200": halved,
        "Noise, then a random walk, n = 200": walk,
        "A random walk, then noise, n = 200": walk[::-1],
        "Middle third raised by 3 sigma, n = 100": pulse,
        "No step, but a line that rises 2 sigma, n = 100": line,
    }
    methods = ("self_normalized", "cusum", "renyi", "ratio", "rescaled_range", "smooth")
    publish(
        "special",
        ["% significant", *(f"`{m}`" for m in methods)],
        [[name, *(rate(v, m) for m in methods)] for name, v in cases.items()],
    )


def intervals() -> None:
    """Coverage of the 95% interval for the date, where the change was found."""
    rows = []
    for phi in (0, 0.5):
        row: list[object] = [f"φ = {phi}"]
        for size, at in ((1, 100), (1, 50), (2, 100), (2, 50)):
            result = run_test(ar1(200, 20_000, phi) + size * after(200, at), ci=0.95)
            row.append(
                100
                * ((result.ci_start < at) & (result.ci_end >= at - 1))[result.significant].mean()
            )
        rows.append(row)
    publish(
        "intervals",
        [
            "Coverage, %",
            "1 sigma, middle",
            "1 sigma, quarter",
            "2 sigma, middle",
            "2 sigma, quarter",
        ],
        rows,
    )


if __name__ == "__main__":
    run_parts(default, guard, blind, tail, discoveries, design, marked, special, intervals)
