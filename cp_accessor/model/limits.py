"""What a series can be: a rate that has vanished has a floor, and a full cover a ceiling."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array

# Values crowd against a limit if this share of them lies within this share of their range from it.
# That is five times as many as a straight line puts there.
_CROWD, _NEAR = 0.1, 0.02
_TIES = 3  # so many values at an extreme show a limit too


class Limits(NamedTuple):
    """Each series' floor and ceiling, as columns; infinite where the values show neither."""

    floor: Array
    ceiling: Array

    @classmethod
    def of(cls, rows: Array, inside: Array, curvature: Array) -> Limits:
        """Take the extremes as limits if values crowd against one, or a logarithm starts from it.

        Only the values decide, and no constant such as 0, so a change of origin changes nothing.
        """
        low = rows.min(axis=1, where=inside, initial=np.inf, keepdims=True)
        high = rows.max(axis=1, where=inside, initial=-np.inf, keepdims=True)
        extent, crowd = high - low, np.maximum(_CROWD * inside.sum(axis=1), _TIES)

        is_limited = curvature != 0
        for distance in (rows - low, high - rows):
            near, tied = (
                (distance <= share * extent).sum(1, where=inside) for share in (_NEAR, 1e-9)
            )
            is_limited |= (near >= crowd) | (tied >= _TIES)
        margin = np.where(is_limited, 0, np.inf)[:, None]
        return cls(low - margin, high + margin)

    def clip(self, rows: Array) -> Array:
        """Keep ``(..., series, any)`` values within the limits."""
        return np.clip(rows, self.floor, self.ceiling)
