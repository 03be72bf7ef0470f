"""The command's flags."""

from __future__ import annotations

import argparse
import contextlib
import re
from typing import Any, NoReturn

from .. import __version__
from ..inference.corrections import PROCEDURES
from ..io.paths import find_paths
from ..io.rules import HOWS
from ..methods.registry import built_in
from ..methods.trend_lines import LINES
from ..model.kinds import KINDS

#: Flags that go to the accessor's method under the same name.
ASKING = (
    *("alpha", "calibration", "n_resamples", "rng", "correction", "season", "harmonics", "trend"),
    *("x", "lags", "ci", "nan_policy", "min_obs", "threads", "progress", "max_changes"),
    *("min_step", "horizon", "direction", "method", "log", "per", "n_changes", "min_size"),
    *("history", "breaks", "outliers", "transform", "continuous"),
)
#: Flags that go to `read` under the same name.
READING = (
    *("columns", "time", "by", "x", "sel", "resample", "min_coverage", "na_values", "keep_codes"),
    *("stack_months", "sep", "decimal", "encoding", "dayfirst", "header", "sheet", "group"),
    *("overlap", "members", "time_format", "how", "censor"),
)
_SWITCHES = ("joint", "guard")  # options of methods that need no value


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # So that --na-values takes -1e30 and -99,9.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see --help)")


def option_names() -> list[str]:
    """List the options of all built-in methods."""
    names = (name for method in built_in().values() for name in method.option_names)
    return [name for name in dict.fromkeys(names) if name not in ASKING]


def _value(text: str) -> Any:
    """Read a number, a list of numbers with commas, or else a word."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    parts: list[Any] = text.split(",")
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text) if len(parts) == 1 else [kind(part) for part in parts]
    return text


def _season(text: str) -> Any:
    cycles = [_value(part.strip()) for part in text.split(",")]
    return cycles[0] if len(cycles) == 1 else cycles


def _names_files(text: Any) -> bool:
    try:
        return bool(find_paths(str(text)))
    except (OSError, ValueError):
        return False


def parse(argv: list[str] | None) -> argparse.Namespace:
    """Read the command line."""
    parser = _Parser(
        prog="cp-accessor",
        description="Did these series change, how, when, and how sure are we?",
        epilog="Example: cp-accessor 'tas_*.nc' --season month --trend -o result.nc --plot map.png",
    )
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="text, Excel, Parquet, netCDF, zarr, GRIB, GeoTIFF; several, a glob, a GHCN folder",
    )
    add(
        "-o",
        "--output",
        "--out",
        metavar="OUT",
        help="write the result: .nc, .zarr, .csv, .tsv, .parquet or .xlsx",
    )
    add("--plot", metavar="PNG", help="draw the series, a map or a panel: .png, .pdf or .svg")
    add("--overwrite", action="store_true", help="let -o and --plot replace any file but an input")
    add("--list-methods", action="store_true", help="list the tests and stop")
    add("--compile", action="store_true", help="compile ahead, for an image or a cluster, and stop")
    add("--version", action="version", version=f"cp-accessor {__version__}")

    switch: dict[str, Any] = {"action": "store_true", "default": None}
    names: dict[str, Any] = {"metavar": "NAME", "action": "extend", "nargs": "+"}
    ranges: dict[str, Any] = names | {"metavar": "NAME=FROM:TO"}
    add = parser.add_argument_group("where the series are").add_argument
    add("--var", "--columns", **names, dest="columns", help="variables or columns (default: all)")
    add(
        "--time",
        "--dim",
        **names,
        help="the time column or dimension, or year, month and day columns",
    )
    add("--by", **names, help="columns that tell the series of a long table apart")

    add("--sel", **ranges, help="such as lat=40:60 time=1950: site=a,b")
    add("--resample", metavar="RULE", help="test periods: YS (years), YS-OCT, QS-DEC, MS, D")
    add("--how", choices=HOWS, help="what --resample takes of each period (default: mean)")
    add(
        "--min-coverage",
        type=float,
        metavar="SHARE",
        help="of a period that --resample needs (mean: 0.8, extreme: 0.95, sum: 1; 0 keeps all)",
    )
    add("--group", metavar="NAME", help="the group of a netCDF or zarr file (default: all)")
    add("--members", action="store_true", help="test each file by itself, as scenarios or runs")
    add("--overlap", choices=["first", "last"], help="which file holds where several disagree")

    add = parser.add_argument_group("the question (default: is there one change?)").add_argument
    add("--classify", **switch, help="is it a trend, a bend, a transition or a step?")
    add(
        "--slope",
        nargs="?",
        const=True,
        metavar="sen|ols",
        help="how fast does it change? Sen's slope (default) or least squares",
    )
    add(
        "--segment",
        **switch,
        help=f"find every change, of a --kind: {', '.join(KINDS)}; --joint for one set of changes",
    )
    add(
        "--homogenize",
        **switch,
        help="adjust stations against their neighbours; --kind multiplicative for rain. -o takes "
        "the adjusted data, and NAME-breaks beside it the breaks",
    )
    add("--monitor", metavar="START", help="watch the values from this label on")
    add("--resume", metavar="FILE", help="go on watching from a saved result of --monitor")
    add("--method", **names, help="the test (default: self_normalized)")
    add("--max-changes", type=int, metavar="N", help="with --segment (default: 20)")
    add("--min-step", type=float, metavar="SIZE", help="with --segment: the least that matters")
    add("--min-size", type=int, metavar="N", help="with --segment: fewest values in a segment")
    add("--n-changes", type=int, metavar="N", help="with --segment: so many, significant or not")
    add("--continuous", **switch, help="with --segment --kind slope: make all pieces meet")
    add("--per", type=_value, metavar="UNIT", help="with --slope: year, decade, day or a number")
    add("--stations", metavar="FILE", help="with --homogenize: a table of station, lat and lon")
    add("--breaks", metavar="FILE", help="with --homogenize: a table of station and known date")
    add("--outliers", metavar="NAME", help="with --homogenize: keep (default) or replace")
    add("--history", metavar="NAME", help="with --monitor: all (default), or its stable end")
    add("--horizon", type=int, metavar="N", help="with --monitor: values that --alpha holds for")
    add("--direction", metavar="NAME", help="with --monitor: both (default), up or down")
    add("--alpha", type=float, help="the significance level (default: 0.05)")
    add(
        "--correction",
        metavar="NAME",
        help=f"adjust for the number of series: {', '.join(PROCEDURES)}",
    )
    add(
        "--season",
        type=_season,
        help="auto, month, quarter, week, dayofyear, dayofweek, hour, harmonic or a period in "
        "steps; several with commas",
    )
    add("--log", **switch, help="work on logarithms, as for growth")
    add(
        "--no-transform",
        action="store_false",
        default=None,
        dest="transform",
        help="never judge a series on a log scale, even if its noise grows with its level",
    )
    add("--harmonics", type=int, metavar="N", help="with --season harmonic (default: 2)")
    add("--trend", **switch, help="ask for a change beyond a straight line")
    add("--x", **names, help="covariates")
    add("--lags", type=int, metavar="N", help="own lags as covariates")
    add("--ci", type=float, metavar="LEVEL", help="intervals for dates and sizes, such as 0.95")
    add(
        "--calibration",
        metavar="NAME",
        help="ar1, red (slow noise), iid, asymptotic, wild, wild_ar1, hamed_rao",
    )
    add("--n-resamples", type=int, metavar="N", help="for the wild bootstrap (default: 1999)")
    add("--rng", "--seed", type=int, metavar="SEED", help="seeds the bootstrap")
    add("--nan-policy", metavar="NAME", help="omit (default), propagate or raise")
    add("--min-obs", type=int, metavar="N", help="fewest valid values to test (default: 10)")
    add("--threads", type=int, metavar="N", help="default: all cores")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: in a terminal")

    add = parser.add_argument_group("options of the methods (see --list-methods)").add_argument
    for name in option_names():
        bare: dict[str, Any] = {"nargs": "?", "const": True} if name in _SWITCHES else {}
        add(f"--{name.replace('_', '-')}", type=_value, metavar="VALUE", **bare)
    add(
        "--no-guard",
        action="store_false",
        default=None,
        dest="guard",
        help="the paper's test alone",
    )

    add = parser.add_argument_group("reading tables (all detected by default)").add_argument
    add(
        "--na-values",
        metavar="TEXT",
        action="extend",
        nargs="+",
        help="further codes for a missing value",
    )
    add("--keep-codes", action="store_true", help="keep codes such as -999 as numbers")
    add("--censor", action="store_true", help="read <0.5, and censor at the highest such limit")
    add("--sep", metavar="CHAR", help="the separator: a character, 'tab' or 'space'")
    add("--decimal", choices=[".", ","], metavar="CHAR", help="the decimal mark, '.' or ','")
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1252")
    add("--time-format", metavar="PATTERN", help="of the dates, such as '%%d/%%m/%%y %%H:%%M'")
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
    for name in ("slope", *_SWITCHES):  # a flag that needs no value may have taken a file
        value = getattr(arguments, name)
        if isinstance(value, str) and value not in LINES and _names_files(value):
            arguments.files = [value, *arguments.files]
            setattr(arguments, name, True)
    if arguments.slope not in (None, True, *LINES):
        parser.error(f"--slope takes {' or '.join(LINES)}; {arguments.slope!r} is no file either")
    for values in vars(arguments).values() if not arguments.files else ():
        if isinstance(values, list) and len(values) > 1 and _names_files(values[-1]):
            arguments.files = [values.pop()]  # a flag that takes a list has taken the file too
            break
    if arguments.compile and arguments.files:
        parser.error("--compile takes no FILE")
    if arguments.overwrite and arguments.output is None and arguments.plot is None:
        parser.error("--overwrite needs -o or --plot")
    if arguments.stations is not None and not arguments.homogenize:
        parser.error("--stations needs --homogenize")
    if not arguments.files and not (arguments.list_methods or arguments.compile):
        parser.error("name a FILE to test")
    return arguments
