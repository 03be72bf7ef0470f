"""What the user has said about their files."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, fields
from typing import Any

from .rules import Rule


@dataclass(frozen=True)
class Options:
    """The keywords of `read` that bear on single files."""

    columns: tuple[str, ...] = ()
    x: tuple[str, ...] = ()
    time: tuple[str, ...] = ()
    by: tuple[str, ...] = ()
    na_values: tuple[str, ...] = ()
    keep_codes: bool = False
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    dayfirst: bool | None = None
    header: int | None = None
    sheet: str | None = None
    stack_months: bool = False
    group: str | None = None
    time_format: str | None = None
    censor: bool = False

    @property
    def asked(self) -> tuple[str, ...]:
        """The names that are wanted as numbers."""
        return tuple(dict.fromkeys(self.columns + self.x))

    @property
    def named(self) -> tuple[str, ...]:
        """All columns that the user names."""
        return self.asked + self.time + self.by

    @property
    def missing_numbers(self) -> list[float]:
        """Those of the user's missing-value codes that are numbers."""
        found = []
        for code in self.na_values:
            with contextlib.suppress(ValueError):
                found.append(float(code.replace(",", ".")))
        return found

    def given(self) -> list[str]:
        """Name the options that are not at their defaults."""
        return [f.name for f in fields(self) if getattr(self, f.name) != f.default]


@dataclass(frozen=True)
class Combining:
    """The keywords of `read` that bear on all files together."""

    overlap: str | None
    members: bool
    sel: dict[str, Any]
    rule: Rule | None
