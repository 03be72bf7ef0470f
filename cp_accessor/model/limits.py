"""What a series can be: a rate that has fallen to nothing has a floor, and a full cover a ceiling."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array

# Values crowd against a limit if this share of them lies within this share of their range from it.
# That is five times as many as a straight line puts there.
_CROWD, _NEAR = 0.1, 0.02
_TIES = 3  # so many values at an extreme show a limit too


class Limits(NamedTuple):
    """Each series' floor and ceiling, as columns. One that the values do not show is infinite."""

    floor: Array
    ceiling: Array

    @classmethod
    def of(cls, rows: Array, inside: Array, curvature: Array) -> Limits:
        """Take an extreme as a limit if values crowd against it, or a logarithm starts from it.

        Only the values decide, and no constant such as 0, so a change of origin changes nothing.
        """
        low = rows.min(axis=1, where=inside, initial=np.inf, keepdims=True)
        high = rows.max(axis=1, where=inside, initial=-np.inf, keepdims=True)
        extent, crowd = high - low, np.maximum(_CROWD * inside.sum(axis=1), _TIES)

        def is_limit(distance: Array, has_logarithm: Array) -> Array:
            near, tied = (
                (distance <= share * extent).sum(1, where=inside) for share in (_NEAR, 1e-9)
            )
            return ((near >= crowd) | (tied >= _TIES) | has_logarithm)[:, None]

        return cls(
            np.where(is_limit(rows - low, curvature > 0), low, -np.inf),
            np.where(is_limit(high - rows, curvature < 0), high, np.inf),
        )

    def clip(self, rows: Array) -> Array:
        """Keep ``(..., series, any)`` values within the limits."""
        return np.clip(rows, self.floor, self.ceiling)
