"""The fields of results. Each is declared once, and every container is built from that."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np

from .status import CALIBRATIONS, EVIDENCE, STATUSES

Fields = dict[str, Any]  # arrays by name, with an entry for each series


class Kind(Enum):
    """How a field is held by the engine, and what stands where a series has no value."""

    NUMBER = ("number", "f8", np.nan)
    WHOLE = ("whole number that can be missing", "f8", np.nan)
    COUNT = ("count", "i4", 0)
    FLAG = ("flag", "?", False)
    CODE = ("index into the field's categories", "i1", 0)
    LABEL = ("position on the time axis, which comes back as its label", "i4", -1)
    STAMP = ("label as a number, which may be of an earlier call", "c16", np.nan)
    STATE = ("numbers that the next call carries on from", "f8", 0.0)

    def __init__(self, _meaning: str, dtype: str, blank: Any) -> None:
        self.dtype, self.blank = np.dtype(dtype), blank

    def __reduce_ex__(self, _protocol: Any) -> Any:
        return getattr, (Kind, self.name)  # by name, since NaN does not equal itself


@dataclass(frozen=True)
class Field:
    """One column or variable of a result."""

    name: str
    meaning: str
    kind: Kind = Kind.NUMBER
    #: ``{data}`` stands for the data's units, and ``{time}`` for a year or the labels' units.
    units: str = ""
    categories: tuple[str, ...] = ()
    #: The axes that it has beyond those of the series.
    shape: tuple[int, ...] = ()
    #: Whether it is worked out from other fields afterwards, and not by the job.
    derived: bool = False
    #: The field that this one gives for each joint member, along its first axis. A result names it
    #: after that field and the members.
    of_members: str | None = None

    def along(self, size: int) -> Field:
        """Give the same field with a last axis, such as one entry for each change."""
        return replace(self, shape=(size,))

    def for_members(self, members: int) -> Field:
        """Give the same field with a first axis, which has an entry for each joint member."""
        return replace(
            self,
            name=f"_{self.name}_of_members",
            meaning=f"{self.meaning}, of each joint series",
            shape=(members, *self.shape),
            of_members=self.name,
        )

    def single(self) -> Field:
        """Give the same field without that axis."""
        return replace(self, shape=())


STATISTIC = Field("statistic", "test statistic")
PVALUE = Field("pvalue", "p-value")
PVALUE_ADJUSTED = Field(
    "pvalue_adjusted", "p-value adjusted for the number of series", derived=True
)
SIGNIFICANT = Field("significant", "whether the change is significant", Kind.FLAG, derived=True)
LAST_BEFORE = Field("last_before", "last valid label before the change", Kind.LABEL)
FIRST_AFTER = Field("first_after", "first valid label after the change", Kind.LABEL)
CI_START = Field("ci_start", "earliest last_before in the confidence interval", Kind.LABEL)
CI_END = Field("ci_end", "latest last_before in the confidence interval", Kind.LABEL)
YEAR = Field("year", "year of the change", derived=True)  # in xarray, on a dated axis
POSITION = Field("position", "position of first_after on the time axis", Kind.WHOLE, derived=True)
MEAN_BEFORE = Field("mean_before", "level before the change", units="{data}")
MEAN_AFTER = Field("mean_after", "level after the change", units="{data}")
STEP = Field("step", "step, after minus before", units="{data}")
SLOPE_BEFORE = Field("slope_before", "slope before the change", units="{data} {time}-1")
SLOPE_AFTER = Field("slope_after", "slope after the change", units="{data} {time}-1")
N_CHANGES = Field("n_changes", "number of changes reported", Kind.COUNT)
N_REGIMES = Field("n_regimes", "number of regimes reported", Kind.COUNT)
N_OBS = Field("n_obs", "valid values used", Kind.COUNT)
STATUS = Field("status", "whether the series was tested", Kind.CODE, categories=STATUSES)
CALIBRATION = Field("calibration", "how the p-value was found", Kind.CODE, categories=CALIBRATIONS)
TRANSFORMED = Field("transformed", "whether it was judged on a logarithmic scale", Kind.FLAG)
EVIDENCE_GRADE = Field(
    "evidence", "how firm the change is", Kind.CODE, categories=EVIDENCE, derived=True
)

#: For each form of result that is a list: the name of its entries, and the field that counts them.
LISTS = {"changes": ("change", N_CHANGES), "regimes": ("regime", N_REGIMES)}

#: A coordinate with one of these names makes way in every result, so that results can be merged.
RESERVED = frozenset(value.name for value in list(vars().values()) if isinstance(value, Field))


def date_fields(with_interval: bool) -> tuple[Field, ...]:
    """List the fields that say when a change happened."""
    return (LAST_BEFORE, FIRST_AFTER, *((CI_START, CI_END) * with_interval), YEAR, POSITION)


def with_bounds(field: Field, bounded: bool) -> tuple[Field, ...]:
    """List a size and, if it is ``bounded``, the ends of its interval."""
    ends = {"low": "lowest", "high": "highest"} if bounded else {}
    return field, *(
        replace(field, name=f"{field.name}_{end}", meaning=f"{word} likely {field.meaning}")
        for end, word in ends.items()
    )


def verdict_fields(corrected: bool) -> tuple[Field, ...]:
    """List the p-value and what follows from it."""
    return (PVALUE, *((PVALUE_ADJUSTED,) * corrected), SIGNIFICANT)
