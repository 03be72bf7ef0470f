"""Tails of mixtures of Student laws.

The logarithm, the exponential and the normal tail are written out as series, because a loop that
calls the C library cannot use vector instructions. A tail is good to about seven digits.
"""

from __future__ import annotations

import math

import numpy as np

from .._typing import Array
from .compile import helper, kernel

_BLOCK = 512  # components that are worked on at once, in the first-level cache
_LOG_2 = math.log(2)
_FRACTION, _BIAS = 52, 1023  # the bits of a float's fraction, and the bias of its exponent
_WHOLE = 1.5 * 2.0**_FRACTION  # adding it leaves a small number, rounded, in the lowest bits
_WHOLE_BITS, _ROOT_HALF_BITS = np.array([_WHOLE, 0.5**0.5]).view(np.int64).tolist()
_UNDERFLOW = -708.0  # the logarithm of the smallest normal float


@helper
def _exp(x: float) -> float:
    """Give exp(x) for x up to 0, by Taylor's series around the nearest power of 2."""
    shifted = x * (1 / _LOG_2) + _WHOLE
    r = x - (shifted - _WHOLE) * _LOG_2
    s = r * r
    even = 1 + s * (1 / 2 + s * (1 / 24 + s * (1 / 720 + s * (1 / 40320))))
    odd = r * (1 + s * (1 / 6 + s * (1 / 120 + s * (1 / 5040))))
    power = np.int64((np.float64(shifted).view(np.int64) + _BIAS) << _FRACTION).view(np.float64)
    return 0.0 if x < _UNDERFLOW else (even + odd) * power


@helper
def _log(x: float) -> float:
    """Give log(x) for x from 1, by the series of artanh around the nearest power of 2."""
    bits = np.float64(x).view(np.int64)
    power = (bits - _ROOT_HALF_BITS) >> _FRACTION
    rest = np.int64(bits - (power << _FRACTION)).view(np.float64)
    r = (rest - 1) / (rest + 1)
    s = r * r
    series = r * (2 + s * (2 / 3 + s * (2 / 5) + s * s * (2 / 7 + s * (2 / 9 + s * (2 / 11)))))
    return (np.int64(power + _WHOLE_BITS).view(np.float64) - _WHOLE) * _LOG_2 + series


@helper
def _erfc(x: float) -> float:
    """Give erfc(x) for x from 0, to 1.2e-7 of itself, by the fit of Press and others (1992)."""
    u = 2 / (2 + x)
    s = u * u
    odd = 1.00002368 + s * (0.09678418 + s * (0.27886807 + s * (1.48851587 + s * 0.17087277)))
    even = 0.37409196 + s * (-0.18628806 + s * (-1.13520398 + s * -0.82215223))
    return u * _exp(u * odd + s * even - 1.26551226 - x * x)


@helper
def _student(t: Array, freedom: Array, n: int, spread: Array, tail: Array) -> None:
    """Give ``log(1 + t**2 / freedom)``, and P(T > t) by Hill's (1970) series."""
    for i in range(n):
        spread[i] = _log(1 + min(t[i] * t[i] / freedom[i], 1e300))
    for i in range(n):
        a = freedom[i] - 0.5
        b, y = 48 * a * a, a * spread[i]
        below = 0.8 * y * y + 100 + b
        series = ((-0.4 * y - 3.3) * y - 24) * y - 85.5 + (y + 3) * below
        tail[i] = (series / (below * b) + 1) * np.sqrt(0.5 * y)
    for i in range(n):
        half = 0.5 * _erfc(tail[i])
        tail[i] = half if t[i] > 0 else 1 - half if t[i] < 0 else 0.5 + t[i]


@kernel
def shares(log_weight: Array, out: Array) -> None:
    """Turn each row of log weights into weights that sum to 1."""
    for s in range(len(out)):
        most = -math.inf
        for k in range(out.shape[1]):
            most = max(most, log_weight[s, k])
        for k in range(out.shape[1]):
            out[s, k] = log_weight[s, k] - most
    flat = out.reshape(-1)
    for i in range(len(flat)):
        flat[i] = _exp(flat[i])
    for s in range(len(out)):
        total = 0.0
        for k in range(out.shape[1]):
            total += out[s, k]
        for k in range(out.shape[1]):
            out[s, k] *= 1 / total


@kernel
def mixture_tails(
    centre: Array, scale: Array, weight: Array, freedom: Array, which: Array, at: Array, out: Array
) -> None:
    """Give some mixtures' mass above a point each, and their density there if ``out`` has room.

    ``scale`` is ``(series x size, component)``, and ``centre`` the same or one column of it.
    ``weight`` and ``freedom`` have a row for each series. ``which`` picks rows of ``scale``; ``at``
    and the one or two rows of ``out`` follow it. A density lacks the constant of Student's law.
    """
    components, sizes, last = scale.shape[1], len(scale) // len(weight), centre.shape[1] - 1
    rows = max(_BLOCK // components, 1)
    work = np.empty((5, rows * components))
    t, nu, spread, tail, inverse = work[0], work[1], work[2], work[3], work[4]
    for first in range(0, len(which), rows):
        stop, i = min(first + rows, len(which)), np.uintp(0)
        for j in range(first, stop):
            row = np.uintp(which[j])
            own, point = freedom[which[j] // sizes], at[j]
            for k in range(components):
                inverse[i], nu[i] = scale[row, k], own
                t[i] = point - centre[row, np.uintp(min(k, last))]
                i += np.uintp(1)
        n = (stop - first) * components
        for m in range(n):
            inverse[m] = 1 / inverse[m]
            t[m] *= inverse[m]
        _student(t, nu, n, spread, tail)
        for part in range(len(out)):
            for m in range(n * part):
                tail[m] = _exp(-0.5 * (nu[m] + 1) * spread[m]) * inverse[m]
            i = np.uintp(0)
            for j in range(first, stop):
                series, total = np.uintp(which[j] // sizes), 0.0
                for k in range(components):
                    total += weight[series, k] * tail[i]
                    i += np.uintp(1)
                out[part, j] = total
