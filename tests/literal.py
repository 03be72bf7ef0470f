"""Slow versions of the definitions, written to be read against the papers."""

import math

import numpy as np
from numpy.polynomial import hermite_e, laguerre, legendre
from scipy.stats import norm, rankdata


def bridge(x):
    return np.cumsum(x - x.mean())


def sides(x, k):
    return bridge(x[:k]), bridge(x[k:][::-1])


def two_levels(x, k):
    return np.concatenate([x[:k] - x[:k].mean(axis=0), x[k:] - x[k:].mean(axis=0)])


def least_squares_split(x):
    return min(range(1, len(x)), key=lambda k: (two_levels(x, k) ** 2).sum())


def lag1(x, k=None):
    u = two_levels(x, k or least_squares_split(x))
    return u[1:] @ u[:-1] / (u @ u)


def squared_terms(x):
    return np.array(
        [bridge(x)[k - 1] ** 2 / sum(b @ b for b in sides(x, k)) for k in range(1, len(x))]
    )


def sup_normaliser(x):
    return np.array([sum(abs(b).max() for b in sides(x, k)) for k in range(1, len(x))])


def self_normalized(x, kind="integral"):
    return (
        squared_terms(x).sum()
        if kind == "integral"
        else (abs(bridge(x)[:-1]) / sup_normaliser(x)).max()
    )


def self_normalized_split(x):
    return int(((abs(bridge(x)) + abs(bridge(x[::-1])))[:-1] / sup_normaliser(x)).argmax()) + 1


def shao_zhang(x):
    return len(x) * squared_terms(x).max()


def ratio(x, kind="sup", direction="both", trim=0.2):
    size = {"sup": lambda b: abs(b).max(), "range": np.ptp, "variance": lambda b: len(b) * b.var()}[
        kind
    ]
    n = len(x)
    splits = [k for k in range(2, n - 1) if min(k, n - k) >= round(n * trim, 9)]
    forward = np.array([size(sides(x, k)[0]) / size(sides(x, k)[1]) for k in splits])
    return {"forward": forward.max(), "backward": 1 / forward.min()}.get(
        direction, max(forward.max(), 1 / forward.min())
    )


def window(u, kernel):
    if kernel == "quadratic_spectral":
        a = 6 * np.pi * u / 5
        return 25 / (12 * np.pi**2 * u**2) * (np.sin(a) / a - np.cos(a))
    if kernel == "parzen":
        return 1 - 6 * u**2 + 6 * u**3 if u <= 0.5 else 2 * max(1 - u, 0) ** 3
    return max(1 - u * u, 0) if kernel == "parabolic" else max(1 - u, 0)


def andrews(rho, n, kernel):
    rho = np.clip(rho, -0.97, 0.97)
    if kernel == "bartlett":
        return 1.1447 * (4 * rho**2 / ((1 - rho) ** 2 * (1 + rho) ** 2) * n) ** (1 / 3)
    return {"parzen": 2.6614, "quadratic_spectral": 1.3221}[kernel] * (
        4 * rho**2 / (1 - rho) ** 4 * n
    ) ** 0.2


def long_run(u, rho, variance="kernel", kernel="bartlett", bandwidth="andrews", unbiased=True):
    """Equations (5.3) and (5.4) of Horváth, Miller and Rice, for a vector or a matrix."""
    n = len(u)
    total = plain = u.T @ u / n
    h = andrews(rho, n, kernel) if bandwidth == "andrews" else bandwidth
    for lag in range(1, n if variance == "kernel" else 0):
        gamma = u[lag:].T @ u[:-lag] / (n - lag if unbiased else n)
        total = total + window(lag / h, kernel) * (gamma + gamma.T)
    return total if u.ndim == 2 or total >= plain / n else plain


def split_deviation(x, k, rho, **variance):
    return np.sqrt(long_run(two_levels(x, k), rho, **variance))


def cusum(x, weight=0, trim=None, **variance):
    n, rho = len(x), lag1(x)
    margin = 1 if trim is None else trim if trim >= 1 else max(int(n * trim + 1e-9), 1)
    return max(
        abs(bridge(x)[k - 1])
        / (k / n * (1 - k / n)) ** weight
        / n**0.5
        / split_deviation(x, k, rho, **variance)
        for k in range(margin, n - margin + 1)
    )


def renyi(x, trim="log", weight=1, **variance):
    n, rho = len(x), lag1(x)
    rules = {"log": int(math.log(n)), "quartic": math.isqrt(math.isqrt(n)), "sqrt": math.isqrt(n)}
    first, last = trim if isinstance(trim, tuple) else [rules.get(trim, trim)] * 2
    return max(
        n**-weight * min(first, last) ** (weight - 0.5) * (k / n * (1 - k / n)) ** -weight
        * abs(bridge(x)[k - 1]) / split_deviation(x, k, rho, **variance)
        for k in range(first, n - last + 1)
    )  # fmt: skip


def vector_distances(x, splits, **variance):
    """The squared difference of the means, in the metric of each split's long-run covariance."""
    rho = np.mean([lag1(column) for column in x.T])
    steps = [x[:k].mean(axis=0) - x[k:].mean(axis=0) for k in splits]
    return np.array(
        [
            d @ np.linalg.solve(long_run(two_levels(x, k), rho, **variance), d)
            for k, d in zip(splits, steps, strict=True)
        ]
    )


def norming(n):
    loglog = math.log(math.log(n))
    return math.sqrt(2 * loglog), 2 * loglog + math.log(loglog) / 2 - math.log(math.pi) / 2


def darling_erdos(x, **variance):
    a, b = norming(len(x))
    return a * cusum(x, 0.5, **variance) - b


def hidalgo_seo(x, **variance):
    n, (a, b) = len(x), norming(len(x))
    delta = long_run(x - x.mean(), lag1(x), unbiased=False, **variance)
    multiplier = max(n / (k * (n - k)) * bridge(x)[k - 1] ** 2 / delta for k in range(1, n))
    return (multiplier - b**2 / a**2) / (b / a**2)


def rescaled_range(x, **variance):
    return (
        np.ptp(bridge(x))
        / len(x) ** 0.5
        / split_deviation(x, least_squares_split(x), lag1(x), **variance)
    )


def rescaled_variance(x, **variance):
    return (
        bridge(x).var()
        / len(x)
        / split_deviation(x, least_squares_split(x), lag1(x), **variance) ** 2
    )


def pettitt(x):
    return max(abs(np.sign(x[:k, None] - x[k:]).sum()) for k in range(1, len(x)))


def snht(x):
    z = (x - x.mean()) / x.std(ddof=1)
    return max(k * z[:k].mean() ** 2 + (len(x) - k) * z[k:].mean() ** 2 for k in range(1, len(x)))


def buishand(x, kind="range"):
    n, s, k = len(x), bridge(x) / x.std(ddof=1), np.arange(1, len(x))
    return {
        "range": np.ptp(s) / n**0.5,
        "q": abs(s).max() / n**0.5,
        "u": (s[:-1] ** 2).sum() / (n * (n + 1)),
        "lr": (abs(s[:-1]) / np.sqrt(k * (n - k))).max(),
    }[kind]


def end_of_sample(x, n):
    """Andrews' S and its subsample p-value, with n values before the suspect stretch."""
    m, u = len(x) - n, x - x.mean()
    inverse = np.linalg.inv(
        np.mean([np.outer(u[j : j + m], u[j : j + m]) for j in range(n + 1)], axis=0)
    )

    def s(residuals):
        return (inverse @ residuals).sum() ** 2 / inverse.sum()

    means = [np.delete(x[:n], range(j, j + math.ceil(m / 2))).mean() for j in range(n - m + 1)]
    copies = np.array([s(x[j : j + m] - mean) for j, mean in enumerate(means)])
    return s(u[n:]), (1 + (copies >= s(u[n:])).sum()) / (1 + len(copies))


def smooth_terms(x, basis, orders):
    unit = np.eye(orders + 1)
    if basis == "rank":
        terms = np.array(
            [legendre.legval(2 * (rankdata(x) - 0.5) / len(x) - 1, c) for c in unit[1:]]
        )
        return terms / terms.std(axis=1, keepdims=True)
    term = {
        "hermite": lambda j: (
            hermite_e.hermeval(x, unit[j]) / math.factorial(j) ** 0.5 * np.exp(-(x**2) / 2)
        ),
        "laguerre": lambda j: laguerre.lagval(x, unit[j]) * np.exp(-x),
        "legendre": lambda j: legendre.legval(x, unit[j]) * (2 * j + 1) ** 0.5 / 2,
    }[basis]
    return np.array([term(j) for j in range(1, orders + 1)])


def smooth_with_order(x, basis="rank", max_order=10, normalizer="kernel"):
    n, terms = len(x), smooth_terms(x, basis, max_order)
    first = terms[0] - terms[0].mean()
    a = np.clip(first[1:] @ first[:-1] / (first[:-1] @ first[:-1]), -0.97, 0.97)
    printed = {
        "kernel": "parabolic",
        "bandwidth": math.ceil((6 * a**2 / (1 - a**2) ** 2 * n) ** 0.2) + 1,
    }
    variance = long_run(first, lag1(first), unbiased=False, **({} if basis == "rank" else printed))
    found = []
    for k in range(1, n):
        v = k * (n - k) / n**1.5 * (terms[:, :k].mean(axis=1) - terms[:, k:].mean(axis=1))
        u = np.cumsum(v**2)
        order = int((u - np.arange(1, max_order + 1) * math.log(n)).argmax())
        scale = variance if normalizer == "kernel" else sum(b @ b for b in sides(first, k)) / n**2
        found.append((math.sqrt(u[order] / scale), order + 1))
    return max(found)


def smooth(x, **options):
    return smooth_with_order(x, **options)[0]


def lee_na(x, points, bandwidth):
    n, found = len(x), []
    for point in points:
        density = norm.pdf((point - x) / bandwidth) / bandwidth
        scale = math.sqrt(n * bandwidth / (density.mean() / (2 * math.sqrt(math.pi))))
        found += [
            scale * k / n * (n - k) / n * abs(density[:k].mean() - density[k:].mean())
            for k in range(1, n)
        ]
    return max(found)


def nadaraya_watson(y, x, bandwidth, own=True):
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    u = (x[:, None] - x) / bandwidth
    weights = np.prod(15 / 32 * (3 - 10 * u**2 + 7 * u**4) * (abs(u) <= 1), axis=2)
    if not own:
        np.fill_diagonal(weights, 0)
    cancelled = weights.sum(axis=1) <= 0.25 * abs(weights).sum(axis=1)
    weights[cancelled] = np.maximum(weights[cancelled], 0)
    total = weights.sum(axis=1)
    return np.where(total > 0, weights @ y / np.where(total > 0, total, 1), y.mean())


def marked_residual(y, x, kind, bandwidth):
    """The statistic and the split."""
    marks = (x[:, None] <= x).all(axis=2)
    process = (
        np.cumsum((y - nadaraya_watson(y, x, bandwidth))[:, None] * marks, axis=0)[:-1]
        / len(y) ** 0.5
    )
    curve = abs(process).max(axis=1) if kind == "ks" else np.sqrt((process**2).mean(axis=1))
    return curve.max(), int(curve.argmax()) + 1


def residuals(y, design):
    return y - design @ np.linalg.lstsq(design, y, rcond=None)[0]


def joint_fit(y, design, split=None):
    """The split, the step and the residuals of the best fit of a design and a step."""
    fits = {
        k: np.column_stack([design, np.arange(len(y)) >= k])
        for k in ([split] if split else range(1, len(y)))
    }
    k = min(fits, key=lambda k: (residuals(y, fits[k]) ** 2).sum())
    return k, np.linalg.lstsq(fits[k], y, rcond=None)[0][-1], residuals(y, fits[k])
