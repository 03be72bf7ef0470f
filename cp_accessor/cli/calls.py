"""Turn the flags and the data into one call of the accessor."""

from __future__ import annotations

import argparse
import contextlib
import inspect
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from ..api.accessor import ChangePointAccessor
from ..containers.time.axis import is_date_like
from ..containers.time.dates import typed_date
from ..containers.xarray.conventions import with_station_names
from ..containers.xarray.grids import find_dim, labels_of
from ..io.joining.tables import keys_of, refuse_repeats
from ..model.kinds import KINDS
from ..networks.scales import KINDS as SCALES
from .arguments import ASKING, option_names


@dataclass(frozen=True)
class Choice:
    """A question that a flag chooses."""

    method: str  # of the accessor
    flags: tuple[str, ...]  # any of them asks it; messages name the first
    keyword: str | None = None  # that takes the first flag's value


#: Without any of these, the question is `test`. A new one needs an entry here, its flag in
#: `arguments.py`, and its lines in `summary.py`.
CHOICES = (
    Choice("classify", ("classify",)),
    Choice("segment", ("segment",)),
    Choice("monitor", ("monitor", "resume"), keyword="start"),
    Choice("trend", ("slope",), keyword="method"),
    Choice("homogenize", ("homogenize",)),
)


def _takes(choice: Choice | None) -> set[str]:
    """Name the keywords that flags may give to a question."""
    method = getattr(ChangePointAccessor, "test" if choice is None else choice.method)
    own = set(inspect.signature(method).parameters)
    return own | set(option_names()) if choice is None else own - {choice.keyword}


def question_of(arguments: argparse.Namespace) -> tuple[str, dict[str, Any]]:
    """Name the accessor's method, and collect the flags that were given as its keywords."""
    said = {name: value for name, value in vars(arguments).items() if value is not None}
    asked = [choice for choice in CHOICES if said.keys() & choice.flags]
    if len(asked) > 1:
        raise ValueError(
            f"Ask one question at a time: --{asked[0].flags[0]} or --{asked[1].flags[0]}."
        )
    choice = asked[0] if asked else None
    given = {name: said[name] for name in (*ASKING, *option_names()) if name in said}
    for name in sorted(given.keys() - _takes(choice)):
        if choice is not None:
            raise ValueError(f"{name}= does not go with --{choice.flags[0]}.")
        raise ValueError(
            f"{name}= needs --{next(c.flags[0] for c in CHOICES if name in _takes(c))}."
        )
    if choice is None and given.get("kind") in KINDS:
        raise ValueError(f"--kind {given['kind']} needs --segment.")
    if choice is None and given.get("kind") in SCALES:
        raise ValueError(f"--kind {given['kind']} needs --homogenize.")
    if "transform" in given:  # among the flags, None stands for one that was not given
        given["transform"] = None
    if len(given.get("method", ())) == 1:
        given["method"] = given["method"][0]
    if choice is not None and choice.keyword and said.get(choice.flags[0], True) is not True:
        given[choice.keyword] = said[choice.flags[0]]
    return "test" if choice is None else choice.method, given


def _typed(keywords: dict[str, Any], labels: pd.Index, arguments: argparse.Namespace) -> Any:
    """Read a typed start as the file's dates were read."""
    told = arguments.dayfirst is not None or arguments.time_format is not None
    if told and "start" in keywords and is_date_like(labels):
        with contextlib.suppress(ValueError):  # the accessor says what is wrong with it
            start = typed_date(keywords["start"], arguments.dayfirst, arguments.time_format)
            return keywords | {"start": start}
    return keywords


@dataclass(frozen=True)
class Call:
    """Some data, and what is asked of them."""

    data: Any
    question: str
    keywords: dict[str, Any]
    time: Hashable

    @classmethod
    def of(
        cls, data: Any, question: str, keywords: dict[str, Any], arguments: argparse.Namespace
    ) -> Call:
        """Add the keywords that say where the series are."""
        names = arguments.columns or []
        if isinstance(data, xr.Dataset):
            dim = arguments.time[0] if arguments.time else None
            data = with_station_names(data)
            if len(names) == 1:
                fixed = [name for name in data.data_vars if name != names[0]]
                data = data.set_coords(fixed)[names[0]]
            dim = find_dim(data, dim)
            keywords = _typed(keywords, labels_of(data, dim), arguments)
            return cls(data, question, keywords | {"dim": dim}, dim)
        by = keys_of(data, arguments.by or [], members=arguments.members)
        refuse_repeats(data, by)
        keywords = _typed(keywords, data.index, arguments)
        where = {"by": by or None, "columns": names[0] if len(names) == 1 else names or None}
        where |= {"time": data.index.name}
        call = cls(
            data, question, keywords | {k: v for k, v in where.items() if v}, data.index.name
        )
        if not call.series().shape[1]:
            raise ValueError(f"There is no numeric column to test, only {list(data.columns)}.")
        return call

    def run(self) -> Any:
        """Give the result, which is lazy for a grid."""
        return getattr(self.data.cp, self.question)(**self.keywords)

    @property
    def labels(self) -> pd.Index:
        """The time labels."""
        frame = isinstance(self.data, pd.DataFrame)
        return self.data.index if frame else labels_of(self.data, self.time)

    def series(self, skipped: str = "") -> Any:
        """Give the columns or variables that are tested."""
        others = [*self.keywords.get("by", []), *self.keywords.get("x", []), *skipped.split(", ")]
        if isinstance(self.data, pd.DataFrame):
            return self.data.drop(columns=others, errors="ignore").select_dtypes(["number", "bool"])
        if isinstance(self.data, xr.DataArray):
            return self.data.to_dataset(name="values")
        names = [
            name
            for name, array in self.data.items()
            if self.time in array.dims and name not in others and array.dtype.kind in "fiub"
        ]
        return self.data[names]

    def count_series(self) -> int:
        """Count the series."""
        if not isinstance(self.data, pd.DataFrame):
            return sum(array.size for array in self.series().values()) // max(len(self.labels), 1)
        by = self.keywords.get("by")
        return int(self.series().shape[1] * (len(self.data[by].drop_duplicates()) if by else 1))

    def count_results(self) -> int:
        """Count the rows that the result will have, at the least."""
        methods = self.keywords.get("method")
        series = 1 if self.keywords.get("joint") else self.count_series()
        return series * (len(methods) if isinstance(methods, list) else 1)

    def count_missing(self, result: Any) -> Any:
        """Count the missing values; for a grid lazily, so that one pass serves the result too."""
        if isinstance(self.data, pd.DataFrame):
            return self.series().isna().to_numpy().sum()
        arrays = self.series(result.attrs.get("skipped", "")).values()
        return sum(array.variable.isnull().sum() for array in arrays)
