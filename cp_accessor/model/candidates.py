"""Fit candidate signals to a record's block means, and weigh them against a null."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..kernels.lanes import WIDTH
from ..kernels.ramps import fit_ramps
from ..series.batch import Batch
from . import penalties
from .blocks import MOST_BLOCKS
from .noise import USUAL_PHI, deviances, highest_phi, lag_sums, rounding_floor
from .odds import LogOdds, gain_in_heavy_tails
from .per_series import PerSeries
from .ramps import END, HINGES, MOST_RAMPS, STEPS, Dictionary, lines
from .record import Record
from .screen import FOR_SEARCH, MultiscaleScan

_PATIENCE = 2  # ramps in a row that need not pay, since the two edges of a dip pay only together


@dataclass(frozen=True)
class Candidate(PerSeries):
    """One model of the signal, fitted to each series."""

    residuals: Array  # (series, block), weighted
    ramps: Array  # (series, term, 2)
    penalty: Array  # (series,)
    freedom: Array  # (series,): the degrees of freedom that it leaves
    deviance: Array  # (series, calibration), of the residuals
    lag1: Array  # (series,): the lag-1 autocorrelation of the residuals


class _Search(NamedTuple):
    """What `fit_ramps` finds, for each number of ramps from 0."""

    residuals: Array  # (size, series, block)
    chosen: Array  # (size, series, term): indices into the dictionary
    best_size: Array  # (series,): no larger size is worth weighing
    n_near_best: Array  # (series,): in a search for one ramp, how many do about as well as the best


@dataclass(frozen=True)
class BlockMeans(PerSeries):
    """A record as candidates are fitted to it: at most 200 means, or its values if it is short."""

    n: Array  # blocks
    n_values: Array  # single values behind them
    values: Array  # (series, block): the weighted residuals of no change
    weights: Array  # (series, block): the mean of its values' weights
    rough_moments: Array  # see `Record.rough_moments`
    unevenness: Array  # see `Record.unevenness`
    noise_share: Array  # that the fit of the season leaves
    floor: Array  # the sum of squares that is only rounding
    lag1: Array  # the lag-1 autocorrelation of the residuals of the best least-squares step
    shows_signal: Array  # whether the screen finds more than noise in the values
    time: Array  # (series, block), from 0 to 1
    line_column: Array  # (series, block): a line, less what the fit of the season takes from it
    fixed: Array  # (series, column, block): a constant, and the trend and covariates
    calibrations: tuple[str, ...]
    null_residuals: Array  # of the model that candidates are weighed against
    null_deviance: Array  # (series, calibration)

    @classmethod
    def of(cls, record: Record, calibrations: tuple[str, ...]) -> BlockMeans:
        """Average a record, with no change as the null.

        The valid values count as evenly spaced, unless that null holds a line.
        """
        n, nuisance, weights = record.n_blocks, record.nuisance, record.block_weights
        values = record.in_blocks(record.weighted(record.null_residuals))
        ranks = np.arange(record.values.shape[1], dtype=float)[None]
        time = _time_in_blocks(record, record.time if record.has_line else ranks)
        line_column, drivers = time, []
        if nuisance is not None:
            positions = np.broadcast_to(nuisance.positions, record.values.shape)
            line_column = record.in_blocks(nuisance.residuals(positions))
            drivers = [record.in_blocks(driver) for driver in nuisance.drivers]
        floor, in_tiles = rounding_floor(values, n), Batch.of_rows(values, n)
        blocks = cls(
            n=n,
            n_values=record.n,
            values=values,
            weights=weights,
            rough_moments=record.rough_moments,
            unevenness=record.unevenness,
            noise_share=record.noise_share,
            floor=floor,
            lag1=in_tiles.levels.lag1,
            shows_signal=MultiscaleScan.of(in_tiles).passes(FOR_SEARCH),
            time=time,
            line_column=line_column,
            fixed=np.stack(np.broadcast_arrays(np.ones(values[:1].shape), *drivers), axis=1),
            calibrations=calibrations,
            null_residuals=values,
            null_deviance=deviances(values, weights, n, floor, calibrations, record.n)[0],
        )
        if not drivers:
            return blocks
        # A candidate fits the covariates again in AR(1) noise, so the null may do the same.
        refitted = blocks._deviances(blocks._residuals())[0]
        return replace(blocks, null_deviance=np.minimum(blocks.null_deviance, refitted))

    def against_line(self, record: Record, line: Candidate) -> BlockMeans:
        """Make the null a straight line in real time, to judge shapes where they part from it.

        ``line`` is the candidate of that name, which is the same if the values are evenly spaced.
        """
        timed = replace(self, time=_time_in_blocks(record, record.time))
        if np.array_equal(timed.time, self.line_column):
            return replace(timed, null_residuals=line.residuals, null_deviance=line.deviance)
        residuals = timed._residuals(timed.time)
        return replace(timed, null_residuals=residuals, null_deviance=self._deviances(residuals)[0])

    def weigh(self, candidate: Candidate) -> LogOdds:
        """Give a candidate's log odds against the null, (G - P) / 2.

        The gain is G = (null deviance - its deviance) * freedom / n, so that a few values cannot
        be fitted too well. It shrinks with the noise that the season took, and in heavy tails.
        """
        freedom = np.maximum(candidate.freedom, 0.5)[:, None]
        gain = (self.null_deviance - candidate.deviance) * freedom / self.n[:, None]
        residuals = self.null_residuals, candidate.residuals, candidate.residuals
        gain = gain_in_heavy_tails(
            gain * self.noise_share[:, None],
            *residuals,
            self.n,
            self.floor,
            self.rough_moments,
            self.unevenness,
        )
        log_odds = (gain - candidate.penalty[:, None]) / 2
        return LogOdds.of_model(log_odds, candidate.lag1, candidate.ramps)

    def needs_search(self, *candidates: Candidate) -> Array:
        """Tell the series that show more than noise, beyond what the candidates explain.

        The best candidate's residuals are screened if they have under half of the series' squares.
        Otherwise the series itself is.
        """
        each = [self.values, *(candidate.residuals for candidate in candidates)]
        squares = np.array([lag_sums(rows, self.n, self.weights).squares for rows in each])
        squares[0] /= 2
        needs_search, least = self.shows_signal.copy(), squares.argmin(axis=0)
        if len(series := np.flatnonzero(least)):
            residuals = np.array([rows[series] for rows in each[1:]])
            best = residuals[least[series] - 1, np.arange(len(series))]
            needs_search[series] = MultiscaleScan.of_rows(best, self.n[series]).passes(FOR_SEARCH)
        return needs_search

    # The candidates.

    def line(self) -> Candidate:
        """Fit a straight line."""
        no_ramps, penalty = np.empty((len(self), 0, 2)), np.full(len(self), penalties.LINE)
        return self._candidate(self._residuals(self.line_column), no_ramps, penalty, on_line=True)

    def step(self) -> Candidate:
        """Fit one step between two levels, in AR(1) noise whose phi is `lag1`, within bounds."""
        return self._one_ramp(STEPS, on_line=False, phi=np.clip(self.lag1, -0.5, 0.9))

    def step_on_line(self) -> Candidate:
        """Fit a straight line with one step."""
        return self._one_ramp(STEPS, on_line=True)

    def bend(self, *, null_has_line: bool = False) -> Candidate:
        """Fit a line with one bend. The line is neither added nor paid for if the null has it."""
        return self._one_ramp(HINGES, on_line=not null_has_line)

    def transition(self, share_done: Array) -> Candidate:
        """Fit two levels, and a move between them of which so much is done in each block."""
        began = (share_done[:, : self.n.max()] > 0).argmax(axis=1) - 1
        ended = np.maximum((share_done >= 1).argmax(axis=1), began + 2)
        ramps = np.stack([began, ended], axis=1)[:, None]
        prior = self._prior_of_date(began) * self._prior_of_date(ended - 1) / self.n
        penalty = penalties.TRANSITION - 2 * np.log(prior)
        return self._candidate(self._residuals(share_done), ramps, penalty, on_line=False)

    def jump_and_bend(self, date: Array) -> Candidate:
        """Fit a line that both jumps and bends after a given block."""
        knot = self.time[np.arange(len(date)) % len(self.time), date][:, None]
        residuals = self._residuals(
            self.time, 1.0 * (self.time > knot), np.maximum(self.time - knot, 0)
        )
        ramps = np.stack([date, date + 1, date, np.full_like(date, END)], axis=1).reshape(-1, 2, 2)
        penalty = penalties.JUMP_AND_BEND + 2 * np.log(self.n)
        return self._candidate(residuals, ramps, penalty, on_line=True)

    def weighed_sums(
        self, dictionary: Dictionary, *, on_line: bool, fewest: int = 1
    ) -> Iterator[tuple[Array, LogOdds]]:
        """Fit and weigh sums of ever more ramps. Each comes with the series that it is tried on."""
        search = self._search(dictionary, MOST_RAMPS, (self.time,) if on_line else ())
        for size in range(fewest, search.best_size.max() + 1):
            series = np.flatnonzero(search.best_size >= size)
            blocks, chosen = self.take(series), search.chosen[size, series, :size]
            each = dictionary.penalties[chosen] + 2 * np.log(blocks.n / MOST_BLOCKS)[:, None]
            penalty = penalties.SUM_OF_RAMPS + each.sum(axis=1)
            residuals, ramps = search.residuals[size, series], dictionary.ramps[chosen]
            yield (
                series,
                blocks.weigh(blocks._candidate(residuals, ramps, penalty, on_line=on_line)),
            )

    def _one_ramp(
        self, dictionary: Dictionary, *, on_line: bool, phi: Array | float = USUAL_PHI
    ) -> Candidate:
        """Fit the best ramp, with a penalty that averages its likelihood over all dates.

        That finds fainter changes than the best date alone does. See `penalties.SINGLE_RAMP`.
        """
        search = self._search(dictionary, 1, (self.time,) if on_line else (), phi)
        ramps = dictionary.ramps[search.chosen[1]]
        prior = search.n_near_best / self.n * self._prior_of_date(ramps[:, 0, 0])
        penalty = penalties.SINGLE_RAMP + penalties.LINE * on_line - 2 * np.log(prior)
        return self._candidate(search.residuals[1], ramps, penalty, on_line=on_line)

    def _prior_of_date(self, last_before: Array) -> Array:
        """Give 1 in the middle of the record, and less towards its ends."""
        share = np.clip(last_before + 1, 1, self.n - 1) / self.n
        return (4 * share * (1 - share)) ** penalties.CENTRAL_DATES

    def _candidate(
        self, residuals: Array, ramps: Array, penalty: Array, *, on_line: bool
    ) -> Candidate:
        """Describe a fit. A ramp takes a date and a size, and a soft step its width too."""
        is_soft = (np.diff(ramps)[..., 0] > 1) & (ramps[..., 1] < END)
        freedom = self.n - self.fixed.shape[1] - on_line - (2 + is_soft).sum(axis=1)
        ramps = np.hstack([ramps, lines(len(ramps))]) if on_line else ramps
        return Candidate(residuals, ramps, penalty, freedom, *self._deviances(residuals))

    def _deviances(self, residuals: Array) -> tuple[Array, Array]:
        return deviances(
            residuals, self.weights, self.n, self.floor, self.calibrations, self.n_values
        )

    def _residuals(self, *columns: Array) -> Array:
        """Fit the fixed terms and some further columns, by generalised least squares."""
        return self._search(STEPS, 0, columns).residuals[0]

    def _search(
        self,
        dictionary: Dictionary,
        most: int,
        columns: tuple[Array, ...] = (),
        phi: Array | float = USUAL_PHI,
    ) -> _Search:
        """Add up to so many ramps to the fixed terms and some further columns."""
        size, to_whole_tiles = len(self), (0, -len(self) % WIDTH)
        fixed = np.array(np.broadcast_arrays(*self.fixed.swapaxes(0, 1), *columns), order="C")
        count = np.pad(self.n, to_whole_tiles)
        persistence = np.pad([np.zeros(size) + phi, highest_phi(self.n)], ((0, 0), to_whole_tiles))
        found = _Search(
            residuals=np.empty((most + 1, *self.values.shape)),
            chosen=np.zeros((most + 1, size, most), np.int64),
            best_size=np.zeros(size, np.int64),
            n_near_best=np.ones(len(count)),
        )
        data = self.values, self.time, self.weights, fixed, count
        fit_ramps(*data, persistence, *dictionary, _PATIENCE, *found)
        return found._replace(n_near_best=found.n_near_best[:size])


def _time_in_blocks(record: Record, time: Array) -> Array:
    """Average times in a record's blocks, and scale them to run from 0 to 1."""
    n, time = record.n_blocks, record.in_blocks(time)
    time = time - time[:, :1]
    span = time[np.arange(len(n)) % len(time), n - 1]
    is_shared = len(time) == 1 and np.ptp(n) == 0
    return time / (span[:1] if is_shared else span)[:, None]
