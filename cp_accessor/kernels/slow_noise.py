"""What residuals say about noise that lag 1 does not describe."""

from __future__ import annotations

import numpy as np

from .compile import Array, kernel


@kernel
def whitened_squares(rows: Array, count: Array, taps: Array) -> Array:
    """Give each row's sum of squares once whitened by each of ``(time, tap, noise)`` filters.

    The taps weigh a value, the two before it and the last output. Their last row goes on for ever.
    """
    kinds = taps.shape[2]
    out, white = np.zeros((len(rows), kinds)), np.zeros(kinds)
    for j in range(len(rows)):
        white[:] = 0.0
        squares, last, earlier = out[j], 0.0, 0.0
        for t in range(count[j]):
            tap, now = taps[min(t, len(taps) - 1)], rows[j, t]
            for k in range(kinds):
                w = tap[0, k] * now + tap[1, k] * last + tap[2, k] * earlier + tap[3, k] * white[k]
                white[k] = w
                squares[k] += w * w
            last, earlier = now, last
    return out


@kernel
def block_sums(rows: Array, count: Array, phi: Array, blocks: int) -> tuple[Array, Array]:
    """Whiten each row as AR(1), and give its blocks' sums and the sum of squares within them.

    The sums are scaled so that those of white noise have the variance of one value.
    """
    sums, within = np.zeros((len(rows), blocks)), np.zeros(len(rows))
    for j in range(len(rows)):
        x = rows[j]
        for b in range(blocks):
            start, stop = b * count[j] // blocks, (b + 1) * count[j] // blocks
            total = squares = 0.0
            for t in range(start, stop):
                e = x[t] - phi[j] * x[t - 1] if t else x[0] * np.sqrt(1.0 - phi[j] ** 2)
                total, squares = total + e, squares + e * e
            sums[j, b] = total / np.sqrt(stop - start)
            within[j] += squares - sums[j, b] ** 2
    return sums, within


@kernel
def farthest_means(
    sums: Array, count: Array, series: Array, width: Array, way: Array, parts: int
) -> tuple[Array, Array]:
    """Give the highest mean of ``width`` values in a row, in each of equal parts of a series.

    Also gives the root mean square of all such means. ``sums`` holds running sums from 0. Where
    ``way`` is -1, the values are turned upside down.
    """
    out, spread = np.zeros((len(series), parts)), np.zeros(len(series))
    for i in range(len(series)):
        row, starts, squares = sums[series[i]], count[series[i]] - width[i] + 1, 0.0
        for part in range(parts):
            highest = 0.0
            for t in range(part * starts // parts, (part + 1) * starts // parts):
                total = way[i] * (row[t + width[i]] - row[t])
                highest, squares = max(highest, total), squares + total * total
            out[i, part] = highest / width[i]
        spread[i] = np.sqrt(squares / starts) / width[i]
    return out, spread
