"""Read, test, report and write. A mistake ends in one line and a non-zero exit."""

from __future__ import annotations

import argparse
import contextlib
import os
import re
import sys
import warnings
from typing import Any

import numpy as np
import xarray as xr

from ..errors import ChangePointWarning, require
from ..methods.registry import list_methods
from ..progress import watched
from . import inputs, outputs
from .arguments import SHARED, option_names, parse
from .summary import printable, summarise


def _in_flags(message: object) -> str:
    """Put a message on one line, with the flags for the keywords that it names."""
    keywords = "|".join([*SHARED, *option_names(), "method", "by", "time", "dim", "columns"])

    def flag(match: re.Match[str]) -> str:
        value = (match[2] or "").strip("'\"")
        return f"--{match[1].replace('_', '-')} {'' if value == 'True' else value}".strip()

    pattern = rf"(?<![\w'])({keywords})=('[^']*'|\"[^\"]*\"|[\w.]*\w)?"
    return printable(" ".join(re.sub(pattern, flag, str(message)).split()))


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    """Print this package's warnings; those of its libraries say nothing to the command's user."""
    if issubclass(category, ChangePointWarning):
        text = _in_flags(message).replace("replace it by NaN first", "name it with --na-values")
        print(f"cp-accessor: warning: {text}", file=sys.stderr)


def _keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Collect the flags that were given, as keywords of `test` or `segment`."""
    given = {name: getattr(arguments, name) for name in (*SHARED, *option_names(), "method")}
    given = {name: value for name, value in given.items() if value is not None}
    if "method" in given and len(given["method"]) == 1:
        given["method"] = given["method"][0]
    for_test = {"method", "correction", "n_resamples", "lags", *option_names()} - {"kind"}
    for name in sorted(given.keys() & (for_test if arguments.segment else {"max_changes"})):
        raise ValueError(
            f"{name}= {'does not go with' if arguments.segment else 'needs'} --segment."
        )
    return given


def _compute(result: Any, arguments: argparse.Namespace) -> Any:
    if not isinstance(result, xr.Dataset):
        return result
    from tqdm import tqdm
    from tqdm.dask import TqdmCallback

    shown = watched() if arguments.progress is None else arguments.progress
    bar = TqdmCallback(tqdm_class=tqdm, desc="cp-accessor", delay=0 if arguments.progress else 1)
    with bar if shown else contextlib.nullcontext():
        return result.compute(num_workers=arguments.threads)


def _figure(data: Any, result: Any, keywords: dict[str, Any], segment: bool) -> Any:
    """Draw the series if they are few, else a map if there is one to draw, else a panel."""
    from ..plotting import maps, panel

    warnings.simplefilter("ignore", ChangePointWarning)  # they have been given
    mapped = (
        isinstance(result, xr.Dataset)
        and sum(size > 1 for size in result["status"].sizes.values()) == 2
    )
    attempts = [
        lambda: data.cp.plot(segment=segment, **({"ci": 0.95} | keywords)),
        lambda: maps.plot_map(result),
    ]
    for attempt in attempts[::-1] if mapped else attempts:
        with contextlib.suppress(ValueError, TypeError):  # too many series, or no map
            return np.ravel(attempt())[0].figure
    return panel.plot_panel(result).figure


def _run(argv: list[str] | None) -> None:
    arguments = parse(argv)
    if arguments.list_methods:
        for method in list_methods().itertuples():
            options = " ".join(f"--{name.replace('_', '-')}" for name in method.options)
            print(f"{method.name:18} {method.detects}\n{'':18} {options}".rstrip())
        return
    paths = inputs.find_paths(arguments.files)
    output, picture = outputs.check_targets(arguments.output, arguments.plot, paths)
    if picture is not None:
        require("matplotlib", "plot").use("agg")
    keywords = _keywords(arguments)
    data, where = inputs.read(paths, arguments)
    keywords |= where
    result = _compute(
        (data.cp.segment if arguments.segment else data.cp.test)(**keywords), arguments
    )
    with contextlib.ExitStack() as stack:  # neither file appears unless both are whole
        if output is not None:
            outputs.write_result(result, stack.enter_context(outputs.replacing(output)))
        if picture is not None:
            figure = _figure(data, result, keywords, arguments.segment)
            figure.savefig(stack.enter_context(outputs.replacing(picture)), dpi=130)
    print(summarise(result))
    for path in filter(None, (output, picture)):
        print(f"Wrote {path}")


def main(argv: list[str] | None = None) -> int:
    """Run the command and give its exit status."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name the terminal cannot show
    with warnings.catch_warnings():
        warnings.simplefilter("default")
        warnings.showwarning = _show_warning
        try:
            _run(argv)
            sys.stdout.flush()
        except KeyboardInterrupt:
            print("cp-accessor: interrupted", file=sys.stderr)
            return 130
        except BrokenPipeError:  # the reader, such as head, has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except Exception as error:  # file libraries raise all kinds for a damaged file
            print(
                f"cp-accessor: error: {_in_flags(error) or type(error).__name__}", file=sys.stderr
            )
            return 2
    return 0
