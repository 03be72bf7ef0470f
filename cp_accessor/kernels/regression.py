"""Least squares on seasonal means and regressors, jointly with a step at every split."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import helper, kernel
from .lanes import WIDTH, larger, load, longest, repeat, root, store, where

COLLINEAR = 1e-12  # a regressor with less than this share of its variance left adds nothing


@helper
def _class_sums(v: Array, classes: Array, aligned: bool, end: int, sums: Array) -> None:
    sums[:] = 0.0
    if aligned:
        for t in range(end):
            store(sums, classes[t, 0], load(sums, classes[t, 0]) + load(v, t))
    else:
        for t in range(end):
            for lane in range(WIDTH):
                sums[classes[t, lane], lane] += v[t, lane]


@helper
def _project(
    v: Array, basis: Array, valid: Array, classes: Array, aligned: bool, end: int, tally: Array
) -> None:
    """Remove from ``v`` its class means and then its part along each row of ``basis``.

    ``tally[0]`` holds one over each class' size; ``tally[1]`` is scratch.
    """
    means = tally[1]
    _class_sums(v, classes, aligned, end, means)
    for s in range(len(means)):
        store(means, s, load(means, s) * load(tally[0], s))
    if aligned:
        for t in range(end):
            store(v, t, load(v, t) - load(means, classes[t, 0]) * load(valid, t))
    else:
        for t in range(end):
            for lane in range(WIDTH):
                v[t, lane] -= means[classes[t, lane], lane] * valid[t, lane]
    for j in range(len(basis)):
        q, dot = basis[j], repeat(0.0)
        for t in range(end):
            dot += load(q, t) * load(v, t)
        for t in range(end):
            store(v, t, load(v, t) - dot * load(q, t))


@helper
def _orthonormalise(
    basis: Array, valid: Array, classes: Array, aligned: bool, end: int, tally: Array, kept: Array
) -> None:
    """Orthonormalise the regressors; ``kept`` gets the least share of variance that one kept."""
    least = repeat(1.0)
    for j in range(len(basis)):
        q, before, after = basis[j], repeat(0.0), repeat(0.0)
        first = load(q, 0)
        for t in range(end):
            value = where(load(valid, t) > 0.0, load(q, t) - first, 0.0)
            store(q, t, value)
            before += value * value
        _project(q, basis[:j], valid, classes, aligned, end, tally)
        for t in range(end):
            after += load(q, t) * load(q, t)
        share = larger(0.0, after / before)
        least = where(share < least, share, least)
        scale = where(share > COLLINEAR, 1.0 / root(after), 0.0)
        for t in range(end):
            store(q, t, load(q, t) * scale)
    store(kept, 0, least)


@helper(makes_arrays=True)
def _step_norms(
    basis: Array, exogenous: int, valid: Array, classes: Array, end: int, tally: Array, out: Array
) -> Array:
    """Write one over the squared norm that a step at each split has left after the projection.

    Returns the share of a step, over all splits, that the first ``exogenous`` regressors absorb.
    """
    seen, norm = tally[1], np.zeros(WIDTH)
    seen[:] = 0.0
    whole, absorbed = repeat(0.0), repeat(0.0)
    for t in range(end):
        for lane in range(WIDTH):
            s = classes[t, lane]
            norm[lane] += valid[t, lane] * (1.0 - (2.0 * seen[s, lane] + 1.0) * tally[0, s, lane])
            seen[s, lane] += valid[t, lane]
            out[t, lane] = norm[lane]
    for t in range(end):
        whole += load(out, t) * load(valid, t)
    for j in range(len(basis)):
        q, cusum = basis[j], repeat(0.0)
        for t in range(end):
            cusum += load(q, t)
            store(out, t, load(out, t) - cusum * cusum)
            if j < exogenous:
                absorbed += cusum * cusum * load(valid, t)
    for t in range(end):
        store(out, t, where(load(out, t) > 1e-6, 1.0 / load(out, t), 0.0))
    store(norm, 0, absorbed / whole)
    return norm


@helper
def _fetch(source: Array, tile: int, origin: Array, gappy: bool, count: Array, out: Array) -> None:
    """Copy the rows of ``source`` that belong to a tile's valid values; one column serves all."""
    out[:] = 0
    for lane in range(WIDTH):
        j = tile * WIDTH + lane
        column = min(j, source.shape[1] - 1)
        for t in range(count[j]):
            out[t, lane] = source[origin[tile, t, lane] if gappy else t, column]
    if not gappy and source.shape[1] == 1:
        for t in range(len(out)):
            out[t, 0] = source[t, 0]


@kernel
def regress(
    tiles: Array,
    count: Array,
    mean: Array,
    factor: Array,
    origin: Array,
    gappy: Array,
    seasons: Array,
    regressors: Array,
    exogenous: int,
    split: Array,
    joint: Array,
    gains: Array,
    out: Array,
) -> None:
    """Replace each series by its residuals from seasonal means and regressors.

    ``joint`` gets the series less those same terms as fitted together with a step at ``split``,
    or at the best split where that is 0. ``gains``, unless empty, gets the fall in the residual
    sum of squares for a step at each split, scaled by ``factor``. The rows of ``out`` get the
    largest such fall clear of the outer 5%, the residual variance (also scaled), the number of
    seasons met, the least share of variance that a regressor kept, the absorbed share, and the
    split of that fall.
    """
    length = tiles.shape[1]
    scratch = np.empty((3, length, WIDTH))
    valid, inverse, step = scratch[0], scratch[1], scratch[2]
    classes = np.zeros((length, WIDTH), np.int64)
    basis = np.empty((len(regressors), length, WIDTH))
    tally, design = np.empty((2, seasons.max() + 1, WIDTH)), np.empty((3, WIDTH))
    shared, reusable = seasons.shape[1] == 1 and regressors.shape[2] == 1, -1
    for tile in range(len(tiles)):
        x, lanes = tiles[tile], slice(tile * WIDTH, (tile + 1) * WIDTH)
        n, centre, scale = load(count, tile), load(mean, tile), load(factor, tile)
        end = longest(n)
        aligned = tally.shape[1] == 1 or (seasons.shape[1] == 1 and not gappy[tile])
        uniform = shared and not gappy[tile] and count[lanes].min() == end
        if not (uniform and reusable == end):
            reusable = end if uniform else -1
            for t in range(end):
                store(valid, t, where(t < n, 1.0, 0.0))
            if tally.shape[1] > 1:
                _fetch(seasons, tile, origin, gappy[tile], count, classes)
            for j in range(len(basis)):
                _fetch(regressors[j], tile, origin, gappy[tile], count, basis[j])
            _class_sums(valid, classes, aligned, end, tally[0])
            met = repeat(0.0)
            for s in range(tally.shape[1]):
                size = load(tally[0], s)
                met += where(size > 0.0, 1.0, 0.0)
                store(tally[0], s, where(size > 0.0, 1.0 / size, 0.0))
            store(design, 0, met)
            _orthonormalise(basis, valid, classes, aligned, end, tally, design[1])
            store(
                design,
                2,
                load(_step_norms(basis, exogenous, valid, classes, end, tally, inverse), 0),
            )

        for t in range(end):
            store(x, t, where(t < n, load(x, t) - centre, 0.0))
        _project(x, basis, valid, classes, aligned, end, tally)
        given, margin = load(split, tile), larger(2.0, 0.05 * n)
        cusum, squares, inner = repeat(0.0), repeat(0.0), repeat(0.0)
        best, at, size, inner_at = repeat(-1.0), repeat(1.0), repeat(0.0), margin
        for t in range(end):
            k, value = t + 1.0, load(x, t) * scale
            cusum, squares = cusum + value, squares + value * value
            gain = where(k < n, cusum * cusum * load(inverse, t), -1.0)
            if len(gains):
                store(gains, tile * length + t, gain)
            clear = where(k >= margin, where(n - k >= margin, gain, 0.0), 0.0)
            inner_at, inner = (
                where(clear > inner * (1.0 + 1e-12), k, inner_at),
                larger(inner, clear),
            )
            gain = where(given == k, np.inf, gain)
            better = gain > best * (1.0 + 1e-12)
            best, at = where(better, gain, best), where(better, k, at)
            size = where(better, cusum * load(inverse, t), size)
        for t in range(end):
            store(step, t, where(t < at, load(valid, t), 0.0))
        _project(step, basis, valid, classes, aligned, end, tally)
        size, share = size / scale, at / n
        for t in range(end):
            absorbed = where(t < at, 1.0, 0.0) - share - load(step, t)
            store(joint, tile * length + t, load(x, t) + size * absorbed)
        store(split, tile, at)
        store(out[0], tile, inner)
        store(out[1], tile, squares / n)
        store(out[5], tile, inner_at)
        for i in range(3):
            store(out[2 + i], tile, load(design, i))
