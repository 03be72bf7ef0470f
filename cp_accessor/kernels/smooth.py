"""The data-driven smooth statistic: CUSUMs of basis functions, as many as Schwarz's rule keeps."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .compile import helper, kernel

RANK, HERMITE, LAGUERRE, LEGENDRE = range(4)
GIVEN, GIVEN_ORTHONORMAL = 4, 5  # the caller brings the terms


@helper
def _expand(x: Array, basis: int, out: Array) -> None:
    """Write orthonormal polynomials 0, 1, ... of ``x``, times the basis' weight function."""
    for t in range(len(x)):
        if basis == HERMITE:
            out[0, t] = np.exp(-0.5 * x[t] * x[t])
        else:
            out[0, t] = np.exp(-x[t]) if basis == LAGUERRE else 0.5
    for j in range(1, len(out)):
        if basis == HERMITE:
            shift, tilt, back = 0.0, 1.0 / np.sqrt(j), np.sqrt((j - 1.0) / j)
        elif basis == LAGUERRE:
            shift, tilt, back = (2.0 * j - 1.0) / j, -1.0 / j, (j - 1.0) / j
        else:
            shift, tilt = 0.0, np.sqrt(4.0 * j * j - 1.0) / j
            back = (j - 1.0) / j * np.sqrt((2.0 * j + 1.0) / abs(2.0 * j - 3.0))
        new, last, older = out[j], out[j - 1], out[max(j - 2, 0)]
        for t in range(len(x)):
            new[t] = (shift + tilt * x[t]) * last[t] - back * older[t]


@helper(reorder_sums=True)
def _standardise(terms: Array, n: int, scale: bool, tied: bool) -> None:
    """Centre each term and, if asked, give it unit variance.

    Ties make the polynomials of the ranks overlap, so then each loses its part along the earlier
    ones. A term with nothing left becomes zero.
    """
    for j in range(1, len(terms)):
        v, total = terms[j], 0.0
        for t in range(n):
            total += v[t]
        for t in range(n):
            v[t] -= total / n
        for i in range(1, j if tied else 0):
            q, dot = terms[i], 0.0
            for t in range(n):
                dot += q[t] * v[t]
            for t in range(n):
                v[t] -= dot / n * q[t]
        if scale:
            squares = 0.0
            for t in range(n):
                squares += v[t] * v[t]
            times = np.sqrt(n / squares) if squares > 1e-14 * n else 0.0
            for t in range(n):
                v[t] *= times


@kernel
def smooth_sums(
    rows: Array, count: Array, basis: int, orders: int, tied: Array, given: Array
) -> tuple[Array, Array, Array, Array]:
    """Give, for every split, the sum of squared CUSUMs at the selected order, and that order.

    Also returns each series' first term, and the term that adds most at its highest split.
    ``given`` is ``(term, series, time)``, and read for the two bases of that name only.
    """
    m, length = rows.shape
    sums, chosen = np.full((m, length), np.nan), np.ones((m, length), np.int8)
    first, leading = np.zeros((m, length)), np.zeros((m, length))
    terms, cusum = np.empty((orders + 1, length)), np.empty(orders + 1)
    for j in range(m):
        n = count[j]
        if n == 0:
            continue
        if basis < GIVEN:
            _expand(rows[j, :n], basis, terms)
        for i in range(orders if basis >= GIVEN else 0):
            for t in range(n):
                terms[i + 1, t] = given[i, j, t]
        _standardise(terms, n, basis in (RANK, GIVEN_ORTHONORMAL), tied[j])
        cusum[:] = 0.0
        penalty, highest, lead = n * np.log(n), -1.0, 1
        for t in range(n - 1):
            total, best, kept, order = 0.0, -np.inf, np.nan, 1
            for i in range(1, orders + 1):
                cusum[i] += terms[i, t]
                total += cusum[i] * cusum[i]
                if total - i * penalty > best:
                    best, kept, order = total - i * penalty, total, i
            sums[j, t], chosen[j, t] = kept / n, order
            if kept > highest:
                highest, lead = kept, 1
                for i in range(2, order + 1):
                    lead = i if abs(cusum[i]) > abs(cusum[lead]) else lead
        for t in range(n):
            first[j, t], leading[j, t] = terms[1, t], terms[lead, t]
    return sums, chosen, first, leading
