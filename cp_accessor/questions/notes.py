"""Notice data that would mislead a test, and warn once for each call."""

from __future__ import annotations

import sys
import threading
import warnings
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from ..errors import ChangePointWarning
from ..execution.sources import Slab
from ..kernels.compile import Array
from ..series.batch import Batch

_CODES = np.array(
    [
        -9.99,
        -99.0,
        -99.9,
        -99.99,
        -999.0,
        -999.9,
        -999.99,
        -9999.0,
        -9999.9,
        -32767.0,
        -32768.0,
        -99999.0,
    ]
    + [999.0, 999.9, 9999.0, 9999.9, 32767.0, 99999.0, 1e20, -1e20, 1e30, -1e30, 1e36, 9.96921e36]
)
_EXACT_CODES = np.unique([_CODES, _CODES.astype(np.float32)])
_SAMPLE = 16  # series of a slab that are looked at for a cycle

_given: deque[tuple[str, str]] = deque(maxlen=256)
_giving = threading.Lock()


@dataclass
class Notes:
    """What was noticed in some series."""

    messages: dict[str, str] = field(default_factory=dict)
    lag1_sum: float = 0.0  # weighted by the series' lengths
    values: int = 0

    def merge(self, other: Notes) -> None:
        """Add what was noticed elsewhere."""
        self.messages = other.messages | self.messages
        self.lag1_sum += other.lag1_sum
        self.values += other.values

    def check_codes(self, slab: Slab, batch: Batch) -> None:
        """Look for a well-known missing-value code that repeats far from the other values."""
        for extreme in (batch.low[: batch.size], batch.high[: batch.size]):
            nearest = _EXACT_CODES.take(np.searchsorted(_EXACT_CODES, extreme), mode="clip")
            for j in np.flatnonzero((nearest == extreme) & (batch.n > 0))[:_SAMPLE]:
                column = slab.values[:, j % slab.values.shape[1]].astype(float)
                coded = column == extreme[j]
                rest = column[~coded & np.isfinite(column)]
                if (
                    coded.sum() > 1
                    and len(rest) > 1
                    and np.abs(rest - extreme[j]).min() > max(4 * rest.std(), 0.3 * abs(extreme[j]))
                ):
                    self.messages["code"] = (
                        f"The value {extreme[j]:g} repeats far from the rest and looks like a "
                        "missing-value code. It was tested as data; replace it by NaN first."
                    )
                    return

    def check_cycle(self, slab: Slab, tested: Array) -> None:
        """Look for series that are more like themselves a year later than half a year later."""
        year = slab.clock.per_year
        if year < 2 or len(slab.values) < 2 * year or not tested.any():
            return
        chosen = np.flatnonzero(tested)
        chosen = chosen[:: -(-len(chosen) // _SAMPLE)]
        x = slab.values[:, chosen].astype(float)
        if slab.lengths is not None:
            x[np.arange(len(x))[:, None] >= slab.lengths[chosen]] = np.nan
        whole, half = (
            (x[year:] - x[:-year]) ** 2,
            (x[year:] - x[year - year // 2 : -(year // 2)]) ** 2,
        )
        paired = ~np.isnan(whole + half)
        ratio = np.log(half.sum(axis=0, where=paired) / whole.sum(axis=0, where=paired))
        if (ratio > 0.5 + 6 / np.sqrt(paired.sum(axis=0) * min(12 / year, 1))).any():
            self.messages["season"] = (
                "The data have a strong seasonal cycle, which distorts the test. Remove it with "
                "season='month' or season='dayofyear'."
            )

    def check_independence(self, lag1: Array, n: Array) -> None:
        """Tally the autocorrelation that a textbook p-value ignores."""
        self.lag1_sum, self.values = float(lag1 @ n), int(n.sum())
        if (lag1 > 0.1 + 5.5 / np.sqrt(n)).any():
            self._note_dependence()

    def note_trending(self, replaced: bool) -> None:
        """Record that a covariate trends."""
        self.messages["trending"] = "A covariate trends, so it can absorb a step. " + (
            "Those series got the test and the null of trend=True; see the calibration field."
            if replaced
            else "This p-value ignores that; use the default method, or trend=True."
        )

    def note_wandering(self) -> None:
        """Record that a segmented series is more persistent than any noise that is allowed for."""
        self.messages["wandering"] = (
            "A series wanders like a trend or a random walk even between its changes. It is not "
            "steady, but its changes may be drift rather than steps; consider trend=True."
        )

    def _note_dependence(self) -> None:
        self.messages["dependence"] = (
            "The data are autocorrelated, so this test's textbook p-value raises false alarms. "
            'Use calibration="ar1".'
        )

    def warn(self, call: str) -> None:
        """Give each warning that this call has not given yet in this process."""
        if self.values and self.lag1_sum / self.values > 0.08 + 2 / np.sqrt(self.values):
            self._note_dependence()
        for topic, message in self.messages.items():
            with _giving:
                if (call, topic) in _given:
                    continue
                _given.append((call, topic))
            warnings.warn(message, ChangePointWarning, stacklevel=_depth_of_caller())


def _depth_of_caller() -> int:
    """Count the frames up to the first outside this package."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith(
        "cp_accessor."
    ):
        frame, depth = frame.f_back, depth + 1
    return depth
