"""Learn each series' history, then judge later values one at a time.

All that is known of a series is one column of numbers, its *state*; tiles hold eight of them.
The rows named here are those of the stored format (docs/saved-results.md), so neither their
order nor their meaning may change within a version of it.

A *stretch* is a run of recent values, kept as sums. Each of the CUSUM charts chooses the
stretch that best fits a shift of one size and sign. The evidence of a stretch is its summed
score over the standard error of that sum, which includes the error of the history's fit.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from ..kernels.compile import helper, kernel
from ..kernels.lanes import WIDTH, larger, load, longest, repeat, root, smaller, store, where

# The head of a state. A label takes two rows.
STATUS, N_HISTORY, N_OBS, THRESHOLD, LATER_THRESHOLD, HORIZON, STATISTIC, STEP = range(8)
ALARM_AT, FIRST_AFTER, LAST_SEEN = 8, 10, 12
PHI, SCALE, CENTRE, SPREAD, SEASONS_MET, RUN, PREVIOUS, SHOCK, EARLIER_SHOCK = range(14, 23)
CHANGED, SKEW, COUNTER, ORIGIN, STRIDE, ROWS, HEAD = range(23, 30)
# A stretch. One sum for each regressor follows.
ONSET, SCORE, COUNT, RESIDUAL, LEVERAGE, REGRESSORS = 0, 2, 3, 4, 5, 6

DRIFTS = (0.15, 0.5, 1.6, -0.15, -0.5, -1.6)  # half the shift that each chart looks for
CHARTS = len(DRIFTS)
CAP = 2.5  # the most that a value counts for, unless the two before it were as far out
WILD = 4.5  # a value this far out waits for the next one
CONFIRMS = 2.0  # and is dropped unless that is this far out on the same side

_OUTLIER, _MOST_OUTLIERS = 6.0, 3  # in the history, in standard deviations of the other values
_COLLINEAR = 1e-10
_SKEW_NOISE = 3.0  # over n, about the variance of the skewness of capped normal values
_BERNSTEIN = 1 / 3  # skewness widens one tail of a sum, as in Bernstein's inequality
_LEAST_SPREAD = 0.5  # rare events would otherwise leave none
_INVERSE_DRIFTS = 1 / np.array(DRIFTS)


@helper
def layout(seasons: int, regressors: int) -> tuple[int, int, int, int, int, int, int]:
    """Give the first row of each part of a state after the head, and the number of rows.

    The parts: each season's level; one over its count; the regressors' means; their
    coefficients; the triangle that makes them orthonormal; a waiting value and the charts.
    The kernels leave any further rows alone.
    """
    weights = HEAD + seasons
    means = weights + seasons
    slopes = means + regressors
    triangle = slopes + regressors
    stretches = triangle + regressors * (regressors + 1) // 2
    end = stretches + (1 + CHARTS) * (REGRESSORS + regressors)
    return HEAD, weights, means, slopes, triangle, stretches, end


@helper(inline=True)
def _of_season(table: Array, row: int, season: Array, t: int) -> Any:
    """Read each lane's entry, from ``row`` on, for its season; no ``season`` stands for one."""
    if len(season) == 0:
        return load(table, row)
    own, first = load(season, t), int(season[t, 0])
    found = load(table, row + first)
    for lane in range(1, WIDTH):
        if season[t, lane] != first:
            found = where(own == season[t, lane], load(table, row + int(season[t, lane])), found)
    return found


@helper(inline=True)
def _factor(factors: Array, t: int) -> Any:
    """Read one over each lane's spread at this time; no ``factors`` stand for ones."""
    if len(factors) == 0:
        return repeat(1.0)
    return load(factors, t)


@helper
def _season_sums(v: Array, used: Array, season: Array, sums: Array) -> None:
    total = repeat(0.0)
    for s in range(len(sums)):
        store(sums, s, total)
    if len(season) == 0:
        for t in range(len(used)):
            total += load(v, t) * load(used, t)
        store(sums, 0, total)
    for t in range(min(len(season), len(used))):
        for lane in range(WIDTH):
            sums[int(season[t, lane]), lane] += v[t, lane] * used[t, lane]


@helper
def _dot(a: Array, b: Array) -> Any:
    total = repeat(0.0)
    for t in range(len(a)):
        total += load(a, t) * load(b, t)
    return total


@helper
def _regress(
    y: Array, x: Array, season: Array, used: Array, state: Array, work: Array, means: Array
) -> None:
    """Fit levels and regressors by weighted least squares, after Gram and Schmidt.

    ``used`` is one over each value's spread, or 0. ``work`` gets the orthonormal regressors and
    then the residuals, all times that.
    """
    k, seasons = len(x), means.shape[1]
    levels, weights, centres, slopes, triangle, _, _ = layout(seasons, k)
    _season_sums(used, used, season, means[0])
    n, met = repeat(0.0), repeat(0.0)
    for s in range(seasons):
        size = load(means[0], s)
        n, met = n + size, met + where(size > 0.0, 1.0, 0.0)
        store(state, weights + s, where(size > 0.0, 1.0 / size, 0.0))
    store(state, SEASONS_MET, met)
    for j in range(k + 1):
        v, source, mean = work[j], x[j] if j < k else y, means[j]
        first = repeat(0.0)  # measured from one of its values, a constant is exactly zero
        for t in range(len(v)):
            first = where(load(used, t) > 0.0, load(source, t), first)
        for t in range(len(v)):
            own = load(used, t)
            store(v, t, where(own > 0.0, (load(source, t) - first) * own, 0.0))
        whole, total = _dot(v, v), repeat(0.0)
        _season_sums(v, used, season, mean)
        for s in range(seasons):
            total += load(mean, s)
            store(mean, s, load(mean, s) * load(state, weights + s))
        for t in range(len(v)):
            store(v, t, load(v, t) - _of_season(mean, 0, season, t) * load(used, t))
        for s in range(seasons):
            store(mean, s, load(mean, s) + first - (total / n + first if j < k else repeat(0.0)))
        row = triangle + j * (j + 1) // 2 if j < k else slopes
        for i in range(j):
            store(state, row + i, repeat(0.0))
        for i in range(j):
            q = work[i]
            along = _dot(q, v)
            for t in range(len(v)):
                store(v, t, load(v, t) - along * load(q, t))
            for c in range(i + 1):
                part = along * load(state, triangle + i * (i + 1) // 2 + c)
                store(state, row + c, load(state, row + c) + part)
        if j < k:
            left = _dot(v, v)
            norm = where(left > _COLLINEAR * whole, 1.0 / root(left), 0.0)
            for t in range(len(v)):
                store(v, t, load(v, t) * norm)
            for c in range(j):
                store(state, row + c, 0.0 - load(state, row + c) * norm)
            store(state, row + j, norm)
            store(state, centres + j, total / n + first)
    for s in range(seasons):
        level = load(means[k], s)
        for j in range(k):
            level -= load(state, slopes + j) * load(means[j], s)
        store(state, levels + s, level)


@helper
def _lag1(v: Array, used: Array) -> Any:
    """Sum the products of successive used values."""
    total, last = repeat(0.0), repeat(0.0)
    for t in range(len(v)):
        total += load(v, t) * last
        last = where(load(used, t) > 0.0, load(v, t), last)
    return total


@helper
def _drop_outlier(residuals: Array, used: Array, freedom: Any) -> bool:
    """Stop using the farthest value if it dwarfs all the others. Tells whether any did."""
    top, at, squares = repeat(0.0), repeat(0.0), _dot(residuals, residuals)
    for t in range(len(used)):
        square = load(residuals, t) * load(residuals, t)
        at, top = where(square > top, t, at), larger(top, square)
    rest = squares - top * (1.0 + 1.0 / freedom)
    limit = _OUTLIER**2 * (1.0 + 20.0 / freedom) * rest / freedom
    at = where(top > limit, where(rest > 1e-12 * squares, at, -1.0), -1.0)
    if longest(at) < 0:
        return False
    for t in range(len(used)):
        store(used, t, where(at == t, 0.0, load(used, t)))
    return True


@helper(inline=True)
def _score(shock: Any, last: Any, earlier: Any) -> tuple[Any, Any, Any]:
    """Cap a shock. Also gives 1 where it confirms the last one, and 1 where it must wait."""
    high = larger(CAP, smaller(last, earlier))
    low = smaller(-CAP, larger(last, earlier))
    agreement = larger(smaller(shock, last), 0.0 - larger(shock, last))
    confirms = where(agreement > CONFIRMS, 1.0, 0.0)
    waits = where(shock * shock > WILD * WILD, 1.0 - confirms, 0.0)
    return larger(low, smaller(high, shock)), confirms, waits


@helper
def _learn_noise(work: Array, used: Array, season: Array, state: Array) -> None:
    """Find the residuals' persistence and scale, and the mean and spread of their scores."""
    k, n, met = len(work) - 1, _dot(used, used), load(state, SEASONS_MET)
    residuals, freedom = work[k], n - met - k
    repeats, last = repeat(0.0), repeat(-1.0)
    for t in range(min(len(season), len(used))):
        repeats += where(load(season, t) == last, load(used, t), 0.0)
        last = where(load(used, t) > 0.0, load(season, t), last)
    store(state, RUN, n / (n - repeats))
    # Each fitted term takes with it the noise at its own frequency, which biases the estimate.
    squares = _dot(residuals, residuals)
    lag1 = _lag1(residuals, used) / squares
    phi = lag1
    for _ in range(2):
        bias = 3.0 * phi + (1.0 + phi) * where(met > 1.0, met * repeats / n, 1.0)
        for j in range(k):
            own = _lag1(work[j], used)
            bias += (own - phi) * (1.0 - phi * phi) / (1.0 - 2.0 * phi * own + phi * phi)
        phi = larger(-0.9, smaller(1.0 - 2.0 / n, lag1 + bias / (n - met + 1.0)))
    store(state, PHI, phi)
    store(state, SCALE, root(squares * (1.0 - 2.0 * phi * lag1 + phi * phi) / freedom))
    _learn_scores(residuals, used, n / freedom, state)
    store(state, SCALE, load(state, SCALE) * load(state, SPREAD))  # rid of its wild values
    _learn_scores(residuals, used, n / freedom, state)


@helper
def _learn_scores(residuals: Array, used: Array, inflation: Any, state: Array) -> None:
    """Find the mean, spread and skewness of the scores that the history would have had."""
    phi, inverse = load(state, PHI), 1.0 / load(state, SCALE)
    previous, shock, earlier, begun = repeat(0.0), repeat(0.0), repeat(0.0), repeat(0.0)
    count, total, squares, cubes = repeat(0.0), repeat(0.0), repeat(0.0), repeat(0.0)
    for t in range(len(used)):
        here, new = load(used, t), load(residuals, t) * inverse - phi * previous
        score, _, waits = _score(new, shock, earlier)
        taken = here * (1.0 - waits)
        counted = taken * begun  # the first value has none before it to be whitened by
        count, total = count + counted, total + counted * score
        squares += counted * score * score
        cubes += counted * score * score * score
        cleaned = where(begun > 0.0, phi * previous + score, new)
        previous = where(taken > 0.0, cleaned, previous)
        earlier, shock = where(here > 0.0, shock, earlier), where(here > 0.0, new, shock)
        begun = larger(begun, taken)
    mean = total / count
    variance = squares / count - mean * mean
    skew = (cubes / count - mean * (3.0 * variance + mean * mean)) / (variance * root(variance))
    chance = root(_SKEW_NOISE / count)
    store(state, CENTRE, mean)
    store(state, SPREAD, larger(_LEAST_SPREAD, root(variance * inflation)))
    store(state, SKEW, larger(0.0, skew - chance) + smaller(0.0, skew + chance))
    store(state, PREVIOUS, previous)


@kernel
def learn(
    tiles: Array,
    design: Array,
    seasons: Array,
    classes: int,
    factors: Array,
    bounds: Array,
    states: Array,
    residuals: Array,
) -> None:
    """Fit the values from ``bounds[0]`` up to ``bounds[1]`` of each series.

    ``design`` is ``(tile, regressor, time, WIDTH)``, and ``seasons`` is in tiles, with no rows if
    there is one class. So are ``factors``, one over each value's relative spread. In all three, a
    single tile serves all. ``residuals``, unless empty, gets those of the values that were fitted.
    """
    k, length = design.shape[1], bounds[1].max()
    work, used = np.empty((k + 1, length, WIDTH)), np.empty((length, WIDTH))
    means, weighted = np.empty((k + 1, classes, WIDTH)), np.empty((length, WIDTH))
    for tile in range(len(tiles)):
        y, state, factor = tiles[tile], states[tile], factors[min(tile, len(factors) - 1)]
        x, season = design[min(tile, len(design) - 1)], seasons[min(tile, len(seasons) - 1)]
        begin, end = load(bounds[0], tile), load(bounds[1], tile)
        for t in range(length):
            known = where(load(y, t) == load(y, t), 1.0, 0.0)
            store(used, t, where(t < begin, 0.0, where(t < end, known, 0.0)))
        n = _dot(used, used)
        store(state, N_HISTORY, n)
        store(state, N_OBS, n)
        for attempt in range(_MOST_OUTLIERS + 1):
            for t in range(length):
                store(weighted, t, load(used, t) * _factor(factor, t))
            _regress(y, x, season, weighted, state, work, means)
            freedom = larger(1.0, n - load(state, SEASONS_MET) - k - 1.0)
            if attempt == _MOST_OUTLIERS or not _drop_outlier(work[k], used, freedom):
                break
        for t in range(length if len(residuals) else 0):
            own = load(work[k], t) / _factor(factor, t)
            store(residuals[tile], t, where(load(used, t) > 0.0, own, np.nan))
        _learn_noise(work, used, season, state)


@helper(inline=True)
def _extend(state: Array, row: int, entry: Array, chart: int, run: Any, share: Any) -> Any:
    """Add an entry to a chart, empty that if it falls too low, and square its evidence.

    ``share`` is one over the number of seasons.
    """
    before = load(state, row + COUNT)
    count, score = before + load(entry, COUNT), load(state, row + SCORE) + load(entry, SCORE)
    keep = where(score * _INVERSE_DRIFTS[chart] > count, 1.0, 0.0)
    count, score = keep * count, keep * score
    leverage = keep * (load(state, row + LEVERAGE) + load(entry, LEVERAGE))
    residual = keep * (load(state, row + RESIDUAL) + load(entry, RESIDUAL))
    opens = 1.0 - smaller(before, 1.0)
    store(state, row + ONSET, keep * (load(state, row + ONSET) + opens * load(entry, ONSET)))
    store(state, row + ONSET + 1, keep * (load(state, row + ONSET + 1) + opens * load(entry, 1)))
    store(state, row + SCORE, score)
    store(state, row + COUNT, count)
    store(state, row + RESIDUAL, residual)
    store(state, row + LEVERAGE, leverage)
    variance = count + leverage * larger(smaller(count, run), count * share)
    variance += larger(0.0, _BERNSTEIN * load(state, SKEW) * score)
    for i in range(REGRESSORS, len(entry)):
        total = keep * (load(state, row + i) + load(entry, i))
        store(state, row + i, total)
        variance += total * total
    return where(count > 1.0, score * score / variance, 0.0)


@helper
def _exchange(held: Array, entry: Array, here: Any, confirms: Any, waits: Any) -> None:
    """Join a confirmed value to the entry, and put a wild entry in its place."""
    joins = here * confirms * load(held, COUNT) > 0.0
    for i in range(len(entry)):
        new, old = load(entry, i), load(held, i)
        store(held, i, where(here > 0.0, where(waits > 0.0, new, 0.0), old))
        store(entry, i, where(joins, old if i < SCORE else old + new, where(waits > 0.0, 0.0, new)))


@helper
def _raise_alarm(state: Array, first: int, width: int, sign: Any) -> None:
    """Date and size the change by the stretch of this sign that fits best, with nothing capped."""
    best = repeat(-np.inf)
    for chart in range(CHARTS):
        row = first + chart * width
        total, count = load(state, row + RESIDUAL), load(state, row + COUNT)
        fit = where(sign * _INVERSE_DRIFTS[chart] > 0.0, sign * total / root(count), np.nan)
        store(state, STEP, where(fit > best, total / count, load(state, STEP)))
        for i in range(2):
            onset = where(fit > best, load(state, row + ONSET + i), load(state, FIRST_AFTER + i))
            store(state, FIRST_AFTER + i, onset)
        best = larger(best, fit)


@kernel
def judge(
    tiles: Array,
    design: Array,
    seasons: Array,
    classes: int,
    factors: Array,
    stamps: Array,
    bounds: Array,
    sides: int,
    states: Array,
    trace: Array,
) -> None:
    """Take the values from ``bounds[0]`` up to ``bounds[1]`` into each series' state.

    ``stamps`` is ``(tile, 2, time, WIDTH)`` and holds the labels. ``sides`` is 1 for up, 2 for
    down and 3 for both. ``trace``, unless empty, gets each value's evidence over the threshold,
    and then the values are replaced by their residuals. A value whose factor is 0 is passed over.
    """
    k = design.shape[1]
    levels, weights, centres, slopes, triangle, waiting, _ = layout(classes, k)
    width = REGRESSORS + k
    charts = waiting + width
    entry = np.empty((width, WIDTH))
    for tile in range(len(tiles)):
        y, state, factor = tiles[tile], states[tile], factors[min(tile, len(factors) - 1)]
        x, season = design[min(tile, len(design) - 1)], seasons[min(tile, len(seasons) - 1)]
        stamp, held = stamps[min(tile, len(stamps) - 1)], state[waiting:charts]
        whole, part = stamp[0], stamp[1]
        begin, end = load(bounds[0], tile), load(bounds[1], tile)
        phi, inverse, centre = load(state, PHI), 1.0 / load(state, SCALE), load(state, CENTRE)
        gain, run = 1.0 / load(state, SPREAD), load(state, RUN)
        share, peak = 1.0 / load(state, SEASONS_MET), load(state, STATISTIC)
        previous, shock = load(state, PREVIOUS), load(state, SHOCK)
        earlier, n = load(state, EARLIER_SHOCK), load(state, N_OBS)
        first_horizon = load(state, N_HISTORY) + load(state, HORIZON)
        bars = load(state, THRESHOLD), load(state, LATER_THRESHOLD)
        for t in range(-longest(0.0 - begin), longest(end)):
            value, own = load(y, t), _factor(factor, t)
            weight = _of_season(state, weights, season, t) * own * own
            here = where(t < begin, 0.0, where(t < end, where(value == value, weight, 0.0), 0.0))
            here = where(here > 0.0, 1.0, 0.0)
            residual, leverage = value - _of_season(state, levels, season, t), weight
            for j in range(k):
                q = repeat(0.0)
                for c in range(j + 1):
                    centred = load(x, c * x.shape[1] + t) - load(state, centres + c)
                    q += centred * load(state, triangle + j * (j + 1) // 2 + c)
                residual -= centred * load(state, slopes + j)
                q *= own
                leverage += q * q
                store(entry, REGRESSORS + j, q * here)
            unit = root(1.0 + leverage)
            surprise = residual * own * inverse - phi * previous
            new = where(here > 0.0, surprise * (1.0 / unit), 0.0)
            score, confirms, waits = _score(new, shock, earlier)
            store(entry, ONSET, load(whole, t))
            store(entry, ONSET + 1, load(part, t))
            store(entry, SCORE, (score * unit - centre) * gain * here)
            store(entry, COUNT, here)
            store(entry, RESIDUAL, where(here > 0.0, residual, 0.0))
            store(entry, LEVERAGE, weight * here)
            if longest(waits + load(held, COUNT)) > 0:
                _exchange(held, entry, here, confirms, waits)
            previous = where(here > waits, phi * previous + score * unit, previous)
            earlier, shock = where(here > 0.0, shock, earlier), where(here > 0.0, new, shock)
            n += here

            up, down = repeat(0.0), repeat(0.0)
            for chart in range(CHARTS // 2 if sides & 1 else 0):
                row = charts + chart * width
                up = larger(up, _extend(state, row, entry, chart, run, share))
            for chart in range(CHARTS // 2, CHARTS if sides & 2 else 0):
                row = charts + chart * width
                down = larger(down, _extend(state, row, entry, chart, run, share))
            bar = where(n > first_horizon, bars[1], bars[0])
            ratio = where(here > 0.0, root(larger(up, down)) / bar, np.nan)
            if len(trace):
                store(trace[tile], t, ratio)
                store(y, t, where(here > 0.0, residual, np.nan))
            raised = where(peak < 1.0, where(ratio >= 1.0, 1.0, 0.0), 0.0)
            peak = larger(peak, ratio)
            if longest(raised) > 0:
                _raise_alarm(state, charts, width, where(up > down, raised, 0.0 - raised))
                for i in range(2):
                    at = where(raised > 0.0, load(stamp[i], t), load(state, ALARM_AT + i))
                    store(state, ALARM_AT + i, at)
        store(state, PREVIOUS, previous)
        store(state, SHOCK, shock)
        store(state, EARLIER_SHOCK, earlier)
        store(state, N_OBS, n)
        store(state, STATISTIC, peak)
