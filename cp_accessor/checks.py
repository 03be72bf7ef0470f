"""Checks for arguments. Each takes a name and a value, and returns the value in plain form."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np

from .errors import unknown

Check = Callable[[str, Any], Any]


def is_count(value: object) -> bool:
    """Tell whether a value is an integer and no bool."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: Any) -> bool:
    """Tell whether a value is a finite real number and no bool."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def refusal(name: str, value: object, allowed: str) -> ValueError:
    """Build the error for a value that is not allowed."""
    return ValueError(f"{name} must be {allowed}; got {value!r}.")


def one_of(*choices: str | None) -> Check:
    """Allow these names only."""

    def check(name: str, value: Any) -> Any:
        if not (value is None or isinstance(value, str)) or value not in choices:
            raise ValueError(unknown(name, value, choices))
        return value

    return check


def between(low: float, high: float = math.inf, *, words: tuple[str | None, ...] = ()) -> Check:
    """Allow a number strictly between two bounds, or one of some words."""

    def check(name: str, value: Any) -> Any:
        if (value is None or isinstance(value, str)) and value in words:
            return value
        if not (is_number(value) and low < value < high):
            span = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
            raise refusal(name, value, " or ".join([f"a number {span}", *map(repr, words)]))
        return float(value)

    return check


def count_from(low: int, high: float = math.inf) -> Check:
    """Allow a whole number within two bounds."""

    def check(name: str, value: Any) -> int:
        if not (is_count(value) and low <= value <= high):
            span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
            raise refusal(name, value, f"a whole number {span}")
        return int(value)

    return check


def flag(name: str, value: Any) -> bool:
    """Allow True and False."""
    if not isinstance(value, bool | np.bool_):
        raise refusal(name, value, "True or False")
    return bool(value)


def anything(_name: str, value: Any) -> Any:
    """Allow any value; it is checked where it is used."""
    return value
