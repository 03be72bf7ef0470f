"""The likelihood of a jump's date, from which every question takes its interval."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .noise import lag_sums
from .windows import Window


def likelihood_of_dates(window: Window) -> Array:
    """Give the likelihood of each split of two segments, as ``(series, split - 1)``.

    It is exp(-S / (2 variance)), with S the sum of the squared, weighted AR(1) innovations around
    the two pieces, which are held. A change that was found is overstated, so S is scaled as if the
    squared size were smaller by eight times its variance.
    """
    model, first, n = window.pieces.model, window.first_segment, window.n
    fitted, coefficients = model.solve(model.searched, window.pieces.changes)
    values, weights = (window.cut(array) for array in model.weighted(model.searched)[:2])
    pieces = np.einsum("csik,kst->icst", coefficients[:, :, first : first + 2], window.regressors)
    around_old, around_new = values - pieces * weights

    record = model.record
    residuals = record.weighted(model.searched - fitted)
    sums = np.reshape(lag_sums(residuals, record.n, record.weights), (3, model.channels, -1))
    squares, products, _ = sums.sum(axis=1)
    lag1 = products / (squares + 1e-300)
    phi = np.clip(lag1 * (1 + 4 / model.n) + 3 / model.n, 0, 0.98)[:, None]  # less its bias
    variance = (squares / (model.n * model.channels))[:, None] * (1 - phi**2) + 1e-300

    def innovations(now: Array, last: Array) -> Array:
        return ((now[..., 1:] - phi * last[..., :-1]) ** 2).sum(axis=0) * window.inside[:, 1:]

    old, new = innovations(around_old, around_old), innovations(around_new, around_new)
    loss = np.cumsum(old - new, axis=1) - old + innovations(around_new, around_old)
    loss = np.where(window.inside[:, 1:], loss, np.inf)
    # The least is taken off first, or a noiseless step's would overflow to minus infinity.
    loss = (loss - loss.min(axis=1, keepdims=True)) / variance
    before = (window.split / n)[:, None]
    explained = ((around_new - around_old) ** 2).sum(axis=(0, 2))[:, None] * before * (1 - before)
    shrinkage = np.clip(1 - 8 * variance / (explained * (1 - phi) ** 2 + 1e-300), 1 / 6, 1)
    return np.exp(-shrinkage * loss / 2)
