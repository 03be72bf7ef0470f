"""A scan of sums over windows of every scale, which tells where a search could find anything."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from .compile import helper, kernel
from .lanes import add_product, larger, load, longest, repeat, root, store, where


@helper
def _precision(width: int, n: Any, variance: Any, phi: Any) -> Any:
    """Give one over the variance of a sum of centred AR(1) values; 0 if the series is too short."""
    power, exponent = phi, 1
    while exponent < width:
        power, exponent = power * power, 2 * exponent
    memory = (width * (1.0 - phi * phi) - 2.0 * phi * (1.0 - power)) / ((1.0 - phi) * (1.0 - phi))
    return where(2.0 * width <= n, 1.0 / (memory * variance * (1.0 - width / n)), 0.0)


@kernel
def scan_windows(
    tiles: Array, count: Array, mean: Array, noise: Array, sums: Array, out: Array
) -> None:
    """Measure windows of 4, 8, 16, ... values, and single innovations, against AR(1) noise.

    The rows of ``out`` get the largest squared z-score plus 2 log of its width, and the largest
    z-score of the mean squared z-score of one width. ``noise`` has the autocorrelations and then
    the variances; a narrow window's own share is taken out of them. ``sums`` is scratch.
    """
    for tile in range(len(tiles)):
        x, n, centre = tiles[tile], load(count, tile), load(mean, tile)
        phi, variance, end = load(noise[0], tile), load(noise[1], tile), longest(n)
        total = highest = excess = repeat(0.0)
        last = load(x, 0) - centre
        store(sums, 0, total)
        for t in range(end):
            now = where(t < n, load(x, t) - centre, 0.0)
            innovation, last, total = where(t < n, now - phi * last, 0.0), now, total + now
            highest = larger(highest, innovation * innovation)
            store(sums, t + 1, total)
        highest, width = highest / (variance * (1.0 - phi * phi)), 4
        while 2 * width <= end:
            top, squares, stride = repeat(0.0), repeat(0.0), max(width // 4, 2)
            for start in range(0, end, stride):
                window = load(sums, min(start + width, end)) - load(sums, start)
                top, squares = larger(top, window * window), add_product(squares, window, window)
            own = where(6.0 * width < n, top / (n * width), 0.0)
            rest = larger(0.3 * variance, variance - own)
            lag1 = larger(-0.5, (phi * variance - (variance - rest) * (1.0 - 1.0 / width)) / rest)
            score = top * _precision(width, n, rest, lag1)
            highest = larger(highest, where(score > 0.0, score + 2.0 * np.log(width), 0.0))
            # The root of a chi-square is about Gaussian; overlapping windows count 1.5 times.
            ratio = squares * _precision(width, n, variance, phi) * stride / n
            excess = larger(excess, (root(ratio) - 1.0) * root(3.0 * n / width))
            width *= 2
        store(out[0], tile, highest)
        store(out[1], tile, excess)
