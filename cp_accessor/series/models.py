"""Residuals of the user's nonlinear model, and scores of the user's moment conditions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array
from ..errors import ColumnError


@dataclass(frozen=True, eq=False)
class UserFit:
    """The user's function that gives the residuals, in place of linear least squares."""

    function: Callable[..., Any]
    start: Array
    of_moments: bool  # whether it gives moment conditions, and not the model's values


def _solve(equations: Callable[[Array], Array], start: Array) -> Any:
    from scipy.optimize import least_squares

    return least_squares(equations, start, x_scale="jac", xtol=1e-12, ftol=1e-12, gtol=None)


def _residuals(model: Callable[..., Any], y: Array, x: Array | None, start: Array) -> Array | None:
    fit = _solve(lambda theta: y - model(x, *theta), start)
    return fit.fun[None] if fit.success else None


def _scores(moments: Callable[..., Any], y: Array, x: Array | None, start: Array) -> Array | None:
    """Solve the moment equations; with more of them than parameters, by two-step GMM."""

    def terms(theta: Array) -> Array:
        values = np.asarray(moments(theta, y, x), float)
        if values.ndim > 2 or values.shape[:1] != y.shape or values.size < len(y) * len(start):
            raise ValueError(
                f"it must return one row for each of the {len(y)} values and at least one column "
                f"for each of the {len(start)} parameters, not shape {values.shape}"
            )
        return values.reshape(len(y), -1)

    scale = terms(start).std(axis=0)
    fit = _solve(lambda theta: terms(theta).mean(axis=0) / np.where(scale > 0, scale, 1), start)
    if len(scale) == len(start):
        return terms(fit.x).T if fit.success else None
    try:
        whiten = np.linalg.inv(np.linalg.cholesky(np.cov(terms(fit.x).T)))
    except np.linalg.LinAlgError:
        return None
    fit = _solve(lambda theta: whiten @ terms(theta).mean(axis=0), fit.x)
    # Keep the combinations of the conditions that identify the parameters.
    return fit.jac.T @ whiten @ terms(fit.x).T if fit.success else None


def fit_models(
    values: Array, covariates: Array, fit: UserFit, kept: int, shortest: int
) -> tuple[Array, Array]:
    """Fit each ``(time, series)`` column on its valid rows.

    Returns the first ``kept`` rows of residuals or scores as ``(time, kept x series)``, and which
    fits failed. Series that cannot be tested anyway pass through, to get their status later.
    """
    out = np.repeat(values[:, None, :].astype(float), kept, axis=1)
    failed = np.zeros(values.shape[1], bool)
    for j, column in enumerate(values.T):
        valid = ~np.isnan(column)
        y = column[valid].astype(float)
        if len(y) < max(shortest, len(fit.start) + 1) or not 0 < np.ptp(y) < np.inf:
            continue
        x = covariates[:, valid, min(j, covariates.shape[2] - 1)]
        given: Any = x[0] if len(x) == 1 else x if len(x) else None
        try:
            fitted = (_scores if fit.of_moments else _residuals)(fit.function, y, given, fit.start)
        except Exception as error:
            raise ColumnError(j, fit.function) from error
        if fitted is None:
            failed[j] = True
        else:
            out[valid, :, j] = fitted[:kept].T
    return out.reshape(len(values), -1), failed
