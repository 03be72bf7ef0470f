"""Self-normalised tests: R and Q of Pešta and Wendler (2018), and Shao and Zhang (2010)."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._typing import Array
from ..checks import flag, one_of
from ..kernels.curves import partial_sums, peaks
from ..kernels.fluctuation import SUP, fluctuations
from ..kernels.self_normalized import squared_ratios
from ..notes import Notes, warn
from ..series.batch import Batch, Levels
from ..series.design import levels_with_design
from ..status import CALIBRATIONS
from . import guard
from .base import EVERY_CALIBRATION, Method, NullModel, Options, Referral, Scan, Verdict, fisher
from .dating import dated_levels, doubtful_dates
from .joint_step import covariates_trend, joint_step, searched_levels


def squared_scan(batch: Batch, curves: bool) -> tuple[Array, Array]:
    """Give the sum, the peak and the peak's split of the squared ratios; in tiles, their curves."""
    out = np.empty((3, len(batch.count)))
    tiles = np.empty((2 if curves else 0, *batch.tiles.shape))
    scratch = batch.scratch(batch.length)
    squared_ratios(batch.tiles, batch.count, batch.mean, batch.factor, out, tiles, scratch)
    return out[:, : batch.size], tiles


def _self_normalized(
    batch: Batch, *, kind: str = "integral", estimator: str = "least_squares", guard: bool = True
) -> Scan:
    own_date = estimator == "self_normalized" and not batch.purpose.simulated
    if kind == "sup" or own_date:
        rows = batch.rows()
        before, after = fluctuations(rows, batch.n, SUP, np.ones_like(batch.n))
        sums, spread = np.abs(partial_sums(rows, batch.n)), before + after
    if kind == "sup":
        curve = sums / spread
        height, peak = peaks(curve)
        scan = Scan(height, curve=curve, extras={"peak": peak})
    else:
        out, tiles = squared_scan(batch, batch.purpose.curve)
        shown = batch.curve_rows(tiles[0]) if batch.purpose.curve else None
        scan = Scan(out[0], curve=shown, extras={"peak": out[2]})
    if own_date:  # section 3.4 adds the CUSUM of the last k values to that of the first k
        mirrored = np.maximum(batch.n[:, None] - 2 - np.arange(sums.shape[1]), 0)
        both = sums + np.take_along_axis(sums, mirrored, axis=1)
        scan = replace(scan, split=peaks(both / spread)[1])
    return scan


def _shao_zhang(batch: Batch) -> Scan:
    out, tiles = squared_scan(batch, batch.purpose.curve)
    curve = batch.curve_rows(tiles[0]) * batch.n[:, None] if batch.purpose.curve else None
    return Scan(out[1] * batch.n, out[2].astype(np.int64), curve)


def _persistence(batch: Batch, _scan: Scan) -> Array:
    """Raise the lag-1 estimate where lags 2 to 4 show more memory than AR(1) would have.

    A slow process under white noise, the usual shape of climate noise, has a small lag-1
    autocorrelation but misleads these tests like a large one. The correction matters less as
    lag 1 itself grows, and in short series it is mostly noise. The tables are fitted on this very
    index, so AR(1) keeps its level whatever the constants; they trade about a point of power for
    the level under ARMA(1,1).
    """
    r1, r2, r3, r4 = batch.levels.correlations
    square = r1 * r1
    excess = 1.2 * (r2 - square) + (r3 - square * r1) + 0.6 * (r4 - square * square)
    trust = np.minimum(batch.n / 100, 1) * (1 - np.maximum(r1, 0.15)) ** 2
    return fisher(r1) + 2.9 * trust * np.maximum(excess, -0.1)


def _uneven(batch: Batch, verdict: Verdict) -> Array:
    """Choose the series whose variance is too uneven for the table, if they could be significant.

    Gaussian noise passes the first bound about once in 5,000 series. Below the second, the
    unevenness is real but does the test little harm.
    """
    uneven = batch.levels.unevenness > np.maximum(3.6 / np.sqrt(batch.n), 0.2)
    return uneven & (verdict.pvalue < 0.25)


_STAND_INS = [CALIBRATIONS.index(code) for code in ("ar1_trend", "iid_trend")]


class _Plain(Method):
    """The paper's test, with the nulls that a trend or an uneven variance calls for."""

    def referrals(self, options: Options, calibration: str, driven: bool) -> list[Referral]:
        referrals = []
        if driven and calibration in ("ar1", "iid"):
            code, stand_in = f"{calibration}_trend", joint_step(calibration)
            referrals += [Referral(code, covariates_trend, calibration, stand_in, trend=True)]
        if calibration == "ar1":
            referrals += [Referral("wild_ar1", _uneven, "wild_ar1", resampling=(511, 20180814))]
        return referrals

    def levels(self, batch: Batch, scan: Scan, verdict: Verdict, alpha: float) -> Levels:
        if scan.split is not None:
            return levels_with_design(batch, scan.split)
        stood_in = batch.joint_fit is not None and np.isin(verdict.calibration, _STAND_INS)
        return searched_levels(batch, self.least_squares(batch, scan, verdict, alpha), stood_in)

    def least_squares(self, batch: Batch, scan: Scan, verdict: Verdict, alpha: float) -> Levels:
        return batch.levels


class _Guarded(_Plain):
    """The default test: the paper's, with a second look, and a date that goes with the p-value."""

    def variant(self, options: Options, trend: bool, calibration: str) -> tuple[Method, Options]:
        if calibration == "red" and not options["guard"]:
            raise ValueError(
                "calibration='red' weighs every kind of change at once, so it has no guard to "
                "turn off. Leave out guard=False."
            )
        if not trend:
            guarded = options["guard"] and calibration in ("ar1", "wild_ar1", "red")
            return (self, options) if guarded else (_Plain(**_RECORD), options | {"guard": False})
        for name in ("kind", "estimator"):
            if options[name] != self.defaults[name]:
                warn(f"trend=True has its own statistic and date, so {name}= does not apply.")
        return joint_step(calibration, options["guard"]), {}

    def referrals(self, options: Options, calibration: str, driven: bool) -> list[Referral]:
        second_look = [] if calibration == "red" else [guard.REFERRAL]
        referrals = super().referrals(options, calibration, driven)
        if calibration == "ar1":  # before the last, since a wild value passes for uneven variance
            referrals.insert(-1, guard.WITHOUT_WILD_END)
        return referrals + second_look

    def least_squares(self, batch: Batch, scan: Scan, verdict: Verdict, alpha: float) -> Levels:
        return dated_levels(batch, scan, verdict)

    def slow_to_date(self, batch: Batch, scan: Scan, verdict: Verdict) -> Array:
        return doubtful_dates(batch, scan, verdict)

    def notice(self, batch: Batch, verdict: Verdict, alpha: float, notes: Notes) -> None:
        guard.notice_shapes(batch, verdict, alpha, notes)


_RECORD: dict[str, Any] = {
    "name": "self_normalized",
    "scan": _self_normalized,
    "detects": "a change in the mean: a step and, with its guard, a trend or a return",
    "assumes": "short memory",
    "source": "Pešta and Wendler (2018)",
    "checks": {
        "kind": one_of("integral", "sup"),
        "estimator": one_of("least_squares", "self_normalized"),
        "guard": flag,
    },
    "calibrations": (*EVERY_CALIBRATION, "red"),
    "null": NullModel(
        limit_length=1000,  # as in the paper's Table 1
        options=lambda options: {"kind": options["kind"]},
        persistence=_persistence,
    ),
    "cost": lambda o: 1 if (o["kind"], o["estimator"]) == ("integral", "least_squares") else 4,
}

METHODS = (
    _Guarded(**_RECORD),
    Method(
        "shao_zhang",
        _shao_zhang,
        detects="one lasting change in the mean",
        assumes="short memory, steady variance; blind to a level that leaves and returns",
        source="Shao and Zhang (2010)",
        null=NullModel(persistence=_persistence),
    ),
)
