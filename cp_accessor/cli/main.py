"""Read, test, report and write. A mistake ends in one line and a non-zero exit."""

from __future__ import annotations

import argparse
import contextlib
import os
import re
import shlex
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..errors import ChangePointWarning, require
from ..io import adjusted, results, targets
from ..io.ownership import PICTURES
from ..io.paths import find_paths
from ..io.reading import read
from ..methods.registry import list_methods
from ..progress import watched
from . import networks, recipes, signals
from .arguments import ASKING, READING, option_names, parse
from .calls import Call, question_of
from .compiling import compile_ahead
from .figures import draw
from .summary import summarise, what_was_read

_ADVICE = {
    "replace it by NaN first": "name it with --na-values",
    "only the values after that": "only the values after that, with --sel",
    "method='ols'": "--slope ols",
    " regimes() gives each one's status.": "",
    "For one series, use segment": "For one series, use --segment",
    "Leave it out to take all values": "Give the label that comes next to take all values",
}
_SPELLED = {
    "--dayfirst False": "--monthfirst",
    "--guard False": "--no-guard",
    "--columns": "--var",
    "--transform": "--no-transform",
    "--no-transform None": "--no-transform",
}


def _in_flags(message: object) -> str:
    """Put a message on one line, with the flags for the keywords that it names."""
    others = "dim", "overwrite", "resume", "monitor"
    keywords = "|".join([*ASKING, *READING, *option_names(), *others])

    def flag(match: re.Match[str]) -> str:
        name, given = f"--{match[1].replace('_', '-')}", match[2] or ""
        words = re.findall(r"'([^']*)'", given) if given[:1] == "[" else [given.strip("'\"")]
        value = " ".join(shlex.quote(word) for word in words if word)
        text = f"{_SPELLED.get(name, name)} {'' if value == 'True' else value}".strip()
        return _SPELLED.get(text, text)

    pattern = rf"(?<![\w'/])({keywords})=(\['[^\]]*\]|'[^']*'|\"[^\"]*\"|[\w.]*\w)?"
    text = re.sub(r"(?:\.cp\.)?\b(classify|segment)\(([^()]*)\)", r"--\1 \2", str(message))
    text = re.sub(r"\.cp\.trend(\(\))?", "--slope", text)
    text = re.sub(r"(?<=[a-z]) +(?=[.,;:](?: |$))", "", text)
    for advice, with_flags in _ADVICE.items():
        text = text.replace(advice, with_flags)
    return results.printable(" ".join(re.sub(pattern, flag, text).split()))


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    """Print this package's warnings; those of its libraries say nothing to the command's user."""
    if issubclass(category, ChangePointWarning):
        print(f"cp-accessor: warning: {_in_flags(message)}", file=sys.stderr)


def _compute(call: Call, arguments: argparse.Namespace) -> tuple[Any, int]:
    """Give the result and the number of missing values, from one pass over the data."""
    try:
        result = call.run()
    except ValueError as error:
        if arguments.monitor is None:
            raise
        raise ValueError(re.sub(r"\bstart=", "monitor=", str(error))) from error
    missing = call.count_missing(result)
    if not isinstance(result, xr.Dataset):
        return result, int(missing)
    from tqdm import tqdm
    from tqdm.dask import TqdmCallback

    shown = watched() if arguments.progress is None else arguments.progress
    bar = TqdmCallback(tqdm_class=tqdm, desc="cp-accessor", delay=0 if arguments.progress else 1)
    with bar if shown else contextlib.nullcontext():
        both = result.assign(_missing=missing).compute(num_workers=arguments.threads)
    return both.drop_vars("_missing"), int(both["_missing"])


def _targets(
    arguments: argparse.Namespace, inputs: list[Path], saved: list[Path]
) -> tuple[Path | None, Path | None]:
    """Check where the result and the picture are to go. The result may replace a saved one."""
    output = picture = None
    if arguments.output is not None:
        output = targets.check_target(
            arguments.output, results.WRITERS, inputs, overwrite=arguments.overwrite
        )
        if arguments.homogenize:
            beside = str(adjusted.breaks_path(output))
            others = [*inputs, output]
            targets.check_target(beside, results.WRITERS, others, overwrite=arguments.overwrite)
        require(results.WRITERS[output.suffix.lower()], "files")
        for path in (path for path in saved if targets.overlaps(output, path)):
            if not (output.exists() and output.samefile(path) and output.suffix in results.WHOLE):
                raise ValueError(f"Writing {output} would damage {path}. Choose another name.")
    if arguments.plot is not None:
        if output is not None and targets.overlaps(Path(arguments.plot).expanduser(), output):
            raise ValueError(f"--plot {arguments.plot} lies inside the output. Put it elsewhere.")
        picture = targets.check_target(
            arguments.plot, PICTURES, inputs + saved, overwrite=arguments.overwrite
        )
        require("matplotlib", "plot").use("agg")
    return output, picture


def _write(
    writers: dict[Path, Callable[[Path], object]], picture: Path | None, figure: Callable[[], Any]
) -> list[Path]:
    """Write the files in order, so that none appears unless all are whole."""
    with contextlib.ExitStack() as stack:
        for path, write in writers.items():
            with signals.held():  # zarr's threads would write on into a folder that was removed
                write(stack.enter_context(targets.replacing(path)))
        if picture is not None:
            scratch = stack.enter_context(targets.replacing(picture))
            figure().savefig(scratch, dpi=130, **PICTURES[picture.suffix.lower()])
    return [*writers, *filter(None, [picture])]


def _run(argv: list[str] | None, opened: contextlib.ExitStack) -> None:
    arguments = parse(argv)
    if arguments.compile:
        print(compile_ahead(arguments.progress))
        return
    if arguments.list_methods:
        for method in list_methods().itertuples():
            options = " ".join(f"--{name.replace('_', '-')}" for name in method.options)
            print(f"{method.name:18} {method.detects}\n{'':18} {options}".rstrip())
        return
    question, keywords = question_of(arguments)
    paths, saved = find_paths(arguments.files), []
    if arguments.resume is not None:
        saved = find_paths(arguments.resume)
        if len(saved) > 1:
            raise ValueError(f"--resume takes one file, and {arguments.resume} names {len(saved)}.")
    tables = [Path(name).expanduser() for name in (arguments.stations, arguments.breaks) if name]
    output, picture = _targets(arguments, paths + tables, saved)
    if saved:
        keywords["resume"] = results.load_result(saved[0])
        arguments = recipes.continued(arguments, keywords["resume"].attrs)
    reading = {n: v for n in READING if (v := getattr(arguments, n)) is not None}
    data = read(paths, **reading)
    if isinstance(data, xr.Dataset):
        opened.callback(data.close)
    data = recipes.with_keys_of(keywords.get("resume"), data, arguments.by)
    figure: Callable[[], Any]
    writers: dict[Path, Callable[[Path], object]] = {}
    if arguments.homogenize:
        network = networks.Network.of(data, keywords, arguments, partial(read, paths), reading)
        call, missing = network.call, network.count_missing()
        if output is not None:
            results.check_size(output, network.count_rows())
        found, data = network.run()
        summary, figure = networks.summarise(found), lambda: np.ravel(found.plot())[0].figure
        writers = {} if output is None else adjusted.writers(data, found.breaks, output)
    else:
        call = Call.of(data, question, keywords, arguments)
        if output is not None and question != "segment":
            results.check_size(output, call.count_results())
        result, missing = _compute(call, arguments)
        result.attrs = result.attrs | recipes.recipe_of(arguments)
        summary, figure = summarise(result, call), partial(draw, call, result)
        writers = {} if output is None else {output: partial(results.write_result, result)}
    report = f"{what_was_read(call, paths, missing, arguments)}\n{summary}"
    _targets(arguments, paths + tables, saved)  # again, for a file may have come during a long run
    written = _write(writers, picture, figure)
    print(results.printable(report))
    for path in written:
        print(f"Wrote {path}")


def main(argv: list[str] | None = None) -> int:
    """Run the command and give its exit status."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name the terminal cannot show
    with warnings.catch_warnings(), signals.tidy_when_ended():
        warnings.simplefilter("default")
        warnings.showwarning = _show_warning
        try:
            with contextlib.ExitStack() as opened:
                _run(argv, opened)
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
