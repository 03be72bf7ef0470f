"""Series as shapes are fitted to them: spikes pulled in, and long ones in block means."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..kernels import outline as kernels
from ..kernels.compile import Array
from ..kernels.lanes import WIDTH
from .batch import Batch, Design
from .design import regress

LONGEST = 200  # a longer series is averaged in blocks


@dataclass(frozen=True)
class Tiled:
    """Series with their regressors, in tiles. Entries for each series are padded likewise."""

    values: Array
    regressors: Array  # the covariates, and last the time
    count: Array

    @property
    def time(self) -> Array:
        """The time of each value."""
        return self.regressors[-1]


@dataclass(frozen=True)
class Outline:
    """A batch's values and times, each with a mean of 0 and a range of 1."""

    raw: Array  # the batch's tiles less the season, with their spikes and in their own units
    fine: Tiled
    coarse: Tiled  # the block means; a short series is its own
    edges: Array | None  # (series, block + 1) where the blocks start, if any series has blocks
    width: Array  # of the blocks
    level: Array  # the mean of the values, as in `raw`
    height: Array  # and their range
    duration: Array  # the range of the times, in their own units
    kept: Array  # the share of the noise that the fit of the season leaves

    def pulled_in(self) -> Array:
        """Give the tiles of `raw`, in its units, with their spikes pulled in."""
        level, height = (a.reshape(-1, 1, WIDTH) for a in (self.level, self.height))
        return self.fine.values * height + level

    def start_of(self, block: Array) -> Array:
        """Give the index of the first value in one block of each series."""
        block = np.clip(block, 0, self.coarse.count)
        return block if self.edges is None else self.edges[np.arange(len(self.edges)), block]


def entries(tiles: Array, index: Array) -> Array:
    """Read the ``(..., series)`` entries of each series."""
    series = np.arange(index.shape[-1])
    return tiles[series // WIDTH, np.clip(index, 0, tiles.shape[1] - 1), series % WIDTH]


def tiles_of(batch: Batch, source: Array) -> Array:
    """Lay ``(time, column)`` data out like a batch's values."""
    out = np.empty(batch.tiles.shape)
    kernels.close_like(
        np.array(source, float, order="C"), batch.origin, batch.gappy, batch.count, out
    )
    return out


def _standardise(tiles: Array, count: Array) -> Array:
    frame = np.empty((2, len(count)))
    kernels.standardise(tiles, count, frame)
    return frame


def _less_season(batch: Batch, season: Design, tiles: Array) -> Array:
    tiles = tiles.copy()
    regress(batch, season, tiles)
    return tiles


def _without_sawtooth(batch: Batch, season: Design, elapsed: Array, time: Array) -> Array:
    """Fit the season again, beside a line and a step: fitted alone, it takes part of them."""
    columns = np.array(np.broadcast_arrays(elapsed, *season.regressors), float)
    sloped = Design(season.seasons, columns, True, season.waves)
    joint = regress(batch, sloped, batch.tiles.copy()).tiles
    line, unit = (_less_season(batch, season, tiles) for tiles in (batch.tiles - joint, time))
    inside = unit != 0
    slope = (line * unit).sum(axis=1, where=inside) / (unit * unit).sum(axis=1, where=inside)
    return joint + slope[:, None] * time


def outline_of(batch: Batch, blocks: int, elapsed: Array | None = None) -> Outline:
    """Outline a batch of tested series, the long ones in about so many ``blocks``.

    Time is the trend's, or else ``elapsed``, or else the count of valid values.
    """
    design, count, raw = batch.design, batch.count, batch.tiles
    if design is not None and design.trend:
        elapsed = design.regressors[0]
    sources = () if design is None else design.covariates
    ranks = np.broadcast_to(np.arange(raw.shape[1], dtype=float)[:, None], raw.shape)
    time = ranks if elapsed is None else tiles_of(batch, elapsed)
    regressors = np.array([*(tiles_of(batch, source) for source in sources), time], order="C")
    duration = [_standardise(tiles, count) for tiles in regressors][-1][1]
    kept = np.ones(len(count))
    if design is not None and batch.fit is not None and (design.waves or design.seasons.any()):
        season = design.season_alone()
        kept[: batch.size] = 1 - (batch.fit.seasons - 1 + design.waves) / batch.n
        for tiles in regressors[:-1]:
            regress(batch, season, tiles)
        if design.trend or elapsed is None:
            raw = batch.fit.tiles
        else:
            raw = _without_sawtooth(batch, season, elapsed, regressors[-1])
    width = np.where(count > LONGEST, -(-count // blocks), 1)
    values = raw.copy()
    level, height = _standardise(values, count)
    kernels.pull_in(values, count, width)
    shift, shrink = _standardise(values, count)
    fine = Tiled(values, regressors, count)
    frame = level + height * shift, height * shrink, duration
    return Outline(raw, fine, *_in_blocks(fine, width), width, *frame, kept)


def _in_blocks(fine: Tiled, width: Array) -> tuple[Tiled, Array | None]:
    """Average blocks that meet at the sharpest jump, which would otherwise look like two.

    The first and the last block take what is left over, from half a width to one and a half.
    """
    if width.max() == 1:
        return fine, None
    split = np.empty_like(fine.count)
    kernels.sharpest(fine.values, fine.time, fine.count, split)
    shift = (split + width // 2) % width - width // 2
    blocks = (fine.count - shift + width // 2) // width * (fine.count > 0)
    number = np.arange(blocks.max() + 1)
    inner = (shift[:, None] + width[:, None] * number) * (number > 0)
    edges = np.where(number < blocks[:, None], inner, fine.count[:, None])
    means = np.empty((1 + len(fine.regressors), len(fine.values), blocks.max(), WIDTH))
    for tiles, out in zip((fine.values, *fine.regressors), means, strict=True):
        kernels.block_means(tiles, edges, out)
    return replace(fine, values=means[0], regressors=means[1:], count=blocks), edges
