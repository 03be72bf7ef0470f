"""Turn the flags and the data into one call of the accessor."""

from __future__ import annotations

import argparse
import inspect
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from ..accessors.grids import find_dim, labels_of
from ..api.accessor import ChangePointAccessor
from ..io.joining import keys_of, refuse_repeats
from ..methods.segment import KINDS
from .arguments import ASKING, option_names

_QUESTIONS = ("classify", "segment", "monitor")


def _takes(question: str) -> set[str]:
    own = set(inspect.signature(getattr(ChangePointAccessor, question)).parameters)
    return own | set(option_names()) if question == "test" else own


def question_of(arguments: argparse.Namespace) -> tuple[str, dict[str, Any]]:
    """Name the accessor's method, and collect the flags that were given as its keywords."""
    watching = arguments.monitor is not None or arguments.resume is not None
    wanted = (arguments.classify, arguments.segment, watching)
    asked = [name for name, given in zip(_QUESTIONS, wanted, strict=True) if given]
    if len(asked) > 1:
        raise ValueError(f"Ask one question at a time: --{asked[0]} or --{asked[1]}.")
    question = asked[0] if asked else "test"
    flags = (*ASKING, *option_names())
    given = {name: value for name in flags if (value := getattr(arguments, name)) is not None}
    refused = given.keys() - (_takes(question) - ({"start"} if watching else set()))
    for name in sorted(refused):
        if asked:
            raise ValueError(f"{name}= does not go with --{question}.")
        raise ValueError(f"{name}= needs --{next(q for q in _QUESTIONS if name in _takes(q))}.")
    if not asked and given.get("kind") in KINDS:
        raise ValueError(f"--kind {given['kind']} needs --segment.")
    if len(given.get("method", ())) == 1:
        given["method"] = given["method"][0]
    if arguments.monitor is not None:
        given["start"] = arguments.monitor
    return question, given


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
            if len(names) == 1:
                fixed = [name for name in data.data_vars if name != names[0]]
                data = data.set_coords(fixed)[names[0]]
            dim = find_dim(data, dim)
            return cls(data, question, keywords | {"dim": dim}, dim)
        by = keys_of(data, arguments.by or [], members=arguments.members)
        if "resume" not in keywords:  # which knows its own keys
            refuse_repeats(data, by)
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
