"""The command's flags."""

from __future__ import annotations

import argparse
import contextlib
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..methods.registry import built_in
from ..questions.corrections import PROCEDURES

#: Flags that go to `test` or `segment` under the same name.
SHARED = (
    *("alpha", "calibration", "n_resamples", "rng", "correction", "season", "trend", "x", "lags"),
    *("ci", "nan_policy", "min_obs", "threads", "progress", "max_changes"),
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see --help)")


def option_names() -> list[str]:
    """List the options of all built-in methods."""
    return list(
        dict.fromkeys(name for method in built_in().values() for name in method.option_names)
    )


def _value(text: str) -> Any:
    """Read a number, a list of numbers with commas, or else a word."""
    parts: list[Any] = text.split(",")
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text) if len(parts) == 1 else [kind(part) for part in parts]
    return text


def parse(argv: list[str] | None) -> argparse.Namespace:
    """Read the command line."""
    parser = _Parser(
        prog="cp-accessor",
        description="Did these series change, when, and how sure are we?",
        epilog="Example: cp-accessor 'tas_*.nc' --season month --trend -o result.nc --plot map.png",
    )
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="netCDF (several, or a glob), zarr, CSV or text, Parquet, Excel",
    )
    add(
        "-o",
        "--output",
        metavar="OUT",
        help="write the result: .nc, .zarr, .csv, .tsv, .parquet or .xlsx",
    )
    add("--plot", metavar="PNG", help="draw the series, a map or a panel: .png, .pdf or .svg")
    add("--list-methods", action="store_true", help="list the tests and stop")
    add("--version", action="version", version=f"cp-accessor {__version__}")

    names: dict[str, Any] = {"metavar": "NAME", "action": "extend", "nargs": "+"}
    add = parser.add_argument_group("where the series are").add_argument
    add("--var", "--columns", **names, help="variables or columns to test (default: all numeric)")
    add(
        "--time",
        "--dim",
        **names,
        help="the time column or dimension, or year, month and day columns",
    )
    add("--by", **names, help="columns that tell the series of a long table apart")

    add = parser.add_argument_group("the question").add_argument
    add("--method", **names, help="default: self_normalized")
    add("--segment", action="store_true", help="find every change instead of testing for one")
    add("--max-changes", type=int, metavar="N", help="with --segment (default: 20)")
    add("--alpha", type=float, help="the significance level (default: 0.05)")
    add(
        "--correction",
        metavar="NAME",
        help=f"adjust for the number of series: {', '.join(PROCEDURES)}",
    )
    add("--season", type=_value, help="month, dayofyear or a period in steps")
    add(
        "--trend", action="store_true", default=None, help="ask for a change beyond a straight line"
    )
    add("--x", **names, help="covariates")
    add("--lags", type=int, metavar="N", help="own lags as covariates")
    add("--ci", type=float, metavar="LEVEL", help="an interval for the date, such as 0.95")
    add("--calibration", metavar="NAME", help="ar1, iid, asymptotic, wild or wild_ar1")
    add("--n-resamples", type=int, metavar="N", help="for the wild bootstrap (default: 1999)")
    add("--rng", "--seed", type=int, metavar="SEED", help="seeds the bootstrap")
    add("--nan-policy", metavar="NAME", help="omit (default), propagate or raise")
    add("--min-obs", type=int, metavar="N", help="fewest valid values to test (default: 10)")
    add("--threads", type=int, metavar="N", help="default: all cores")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: in a terminal")

    add = parser.add_argument_group("options of the methods (see --list-methods)").add_argument
    for name in option_names():
        bare: dict[str, Any] = {"nargs": "?", "const": True} if name == "joint" else {}
        add(f"--{name.replace('_', '-')}", type=_value, metavar="VALUE", **bare)

    add = parser.add_argument_group("reading tables (all detected by default)").add_argument
    add(
        "--na-values",
        metavar="TEXT",
        action="extend",
        nargs="+",
        default=[],
        help="further codes for a missing value",
    )
    add("--sep", metavar="CHAR", help="the separator: a character, 'tab' or 'space'")
    add("--decimal", choices=[".", ","], metavar="CHAR", help="the decimal mark, '.' or ','")
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1252")
    add("--dayfirst", action="store_true", default=None, help="01/02/2024 is 1 February")
    add(
        "--monthfirst",
        action="store_false",
        default=None,
        dest="dayfirst",
        help="01/02/2024 is 2 January",
    )
    add(
        "--header",
        type=int,
        metavar="LINE",
        help="the line with the column names, from 1; 0 for none",
    )
    add("--sheet", metavar="NAME", help="the sheet of an Excel file")
    add(
        "--stack-months",
        action="store_true",
        help="read twelve month columns as one monthly series",
    )

    arguments = parser.parse_args(argv)
    for values in vars(arguments).values() if not arguments.files else ():
        if isinstance(values, list) and len(values) > 1 and Path(values[-1]).exists():
            arguments.files = [values.pop()]  # a flag that takes a list has taken the file too
            break
    if not arguments.files and not arguments.list_methods:
        parser.error("name a FILE to test")
    return arguments
