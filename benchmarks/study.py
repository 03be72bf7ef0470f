"""The calibration study: every method under every noise model, beside two peers."""

from __future__ import annotations

from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np
import pyhomogeneity
from common import ROOT, UPDATE, Array, after, ar1, arma, gappy, garch, publish, rate, rng
from matplotlib.colors import BoundaryNorm, ListedColormap
from statsmodels.stats.diagnostic import breaks_cusumolsresid

from cp_accessor import list_methods

SERIES, SLOW_SERIES, LENGTHS = 4000, 1000, (30, 100, 500)

MODELS: dict[str, Callable[[int, int], Array]] = {
    "independent": lambda n, m: arma(n, m),
    "AR(1) 0.5": lambda n, m: ar1(n, m, 0.5),
    "AR(1) 0.9": lambda n, m: ar1(n, m, 0.9),
    "ARMA(2,2)": lambda n, m: arma(n, m, [0.4, -0.03], [0.5, -0.6]),
    "ARMA(1,1)": lambda n, m: arma(n, m, [0.8], [-0.5]),
    "GARCH": lambda n, m: garch(n, m, 0.5, 0.1, 0.7),
    "t(3)": lambda n, m: arma(n, m, heavy=True),
    "variance x2": lambda n, m: ar1(n, m, 0.3) * (1 + (2**0.5 - 1) * after(n, n // 4)),
    "spread x10": lambda n, m: ar1(n, m, 0.3) * (10 - 9 * after(n, n // 4)),
    "skewed": lambda n, m: rng.gamma(0.3, size=(n, m)),
    "70% zeros": lambda n, m: np.maximum(ar1(n, m, 0.3) - 0.524, 0) ** 2,
    "20% gaps": lambda n, m: gappy(ar1(n, m, 0.5), 0.2),
}
#: For these, a change in spread is a real change and a rejection is no false alarm.
SEE_SPREAD = ("smooth", "lee_na")


def _looped(pvalue: Callable[[Array], float]) -> Callable[[Array], float]:
    columns = lambda values: (x[~np.isnan(x)] for x in values.T[:SLOW_SERIES])  # noqa: E731
    return lambda values: 100 * float(np.mean([pvalue(x) <= 0.05 for x in columns(values)]))


def _ours(name: str, **given: object) -> Callable[[Array], float]:
    def test(values: Array) -> float:
        if name == "marked_residual":
            return rate(values[:, : SLOW_SERIES // 2], name, lags=1, n_resamples=99)
        start = (
            {"start": len(values) - max(len(values) // 20, 2)} if name == "end_of_sample" else {}
        )
        return rate(values, name, **given, **start)

    return test


def contestants() -> dict[str, Callable[[Array], float]]:
    """Give each method at its defaults, some variants, and the peers."""
    tests = {}
    for name in list_methods().name:
        tests[name] = _ours(name)
        if name in ("pettitt", "snht", "buishand"):
            tests[f"{name}, ar1"] = _ours(name, calibration="ar1")
    tests["pyhomogeneity Pettitt"] = _looped(lambda x: pyhomogeneity.pettitt_test(x, sim=None).p)
    tests["statsmodels CUSUM"] = _looped(lambda x: breaks_cusumolsresid(x - x.mean())[1])
    return tests


def draw(names: list[str], sizes: dict[int, Array]) -> None:
    """Colour every cell of the study by how far it is from 5%."""
    figure, axes = plt.subplots(1, 3, figsize=(15, 7.5), sharey=True, layout="constrained")
    colours = ListedColormap(["#92c5de", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b"])
    norm = BoundaryNorm([0, 2.5, 7.5, 10, 20, 100], colours.N)
    for ax, (n, table) in zip(axes, sizes.items(), strict=True):
        image = ax.imshow(table, cmap=colours, norm=norm, aspect="auto")
        for (row, column), value in np.ndenumerate(table):
            text = "-" if np.isnan(value) else f"{value:.0f}"
            ax.text(
                column,
                row,
                text,
                ha="center",
                va="center",
                size=9,
                color="white" if value >= 20 else "black",
            )
        ax.set_xticks(range(len(MODELS)), MODELS, rotation=60, ha="right")
        ax.set_yticks(range(len(names)), names)
        ax.set_title(f"n = {n}")
    figure.colorbar(image, ax=axes, shrink=0.6, label="false alarms at the 5% level, %")
    figure.savefig(ROOT / "docs" / "images" / "calibration.png", dpi=90)


def main() -> None:
    """Run the study."""
    tests, sizes = contestants(), {}
    for n in LENGTHS:
        data = {model: make(n, SERIES) for model, make in MODELS.items()}
        real = {(name, model) for name in SEE_SPREAD for model in ("variance x2", "spread x10")}
        sizes[n] = np.array(
            [
                [np.nan if (name, model) in real else test(data[model]) for model in MODELS]
                for name, test in tests.items()
            ]
        )
        print(
            f"n = {n}",
            list(MODELS),
            *(f"{name:24}{row.round(1)}" for name, row in zip(tests, sizes[n], strict=True)),
            sep="\n",
            flush=True,
        )
    if UPDATE:
        draw(list(tests), sizes)
    cases = [(phi, at) for phi in (0, 0.5) for at in (10, 100, 190)]
    data = [ar1(200, SERIES, phi) + (1 if at == 100 else 2) * after(200, at) for phi, at in cases]
    header = [f"φ = {phi}, {({10: 'early', 100: 'middle', 190: 'late'})[at]}" for phi, at in cases]
    publish(
        "power", ["Power, %", *header], [[name, *map(test, data)] for name, test in tests.items()]
    )


if __name__ == "__main__":
    main()
