"""Record in a result how its files were read, so that a resumed monitor gets the same series."""

from __future__ import annotations

import json
import re
from argparse import Namespace
from typing import Any

import pandas as pd

from ..io.joining.identity import MEMBER
from ..io.rules import WEEKDAYS, Rule
from ..io.tables.names import as_typed

_READ = "read"  # the attribute, which holds JSON
_WEEKS = "week_named_by"  # without this entry, a recipe names a week by its first day
_RESAMPLING = ("resample", "how", "min_coverage")


def _resampling(arguments: Namespace) -> dict[str, Any]:
    rule = Rule.of(arguments.resample, arguments.how or "mean", arguments.min_coverage)
    return {} if rule is None else dict(zip(_RESAMPLING, vars(rule).values(), strict=True))


def continued(arguments: Namespace, attrs: dict[str, Any]) -> Namespace:
    """Add the keys and the resampling of an earlier result to the flags; refuse any that differ."""
    places, flags = json.loads(attrs.get("places", "{}")), vars(arguments)
    by = places.get("by", [])
    by = [by] if isinstance(by, str) else by
    known: dict[str, Any] = {"by": [key for key in by if key != MEMBER] or None}
    known["time"] = [places["dim"]] if "dim" in places else None
    if _READ not in attrs:  # it was not written by this command, or by an older one
        return Namespace(**flags | {n: value for n, value in known.items() if flags[n] is None})
    earlier = json.loads(attrs[_READ])
    old = {name: earlier[name] for name in _RESAMPLING if name in earlier}
    if _WEEKS not in earlier and (week := re.fullmatch(r"(\d*W-)(\w+)", old.get("resample", ""))):
        old["resample"] = week[1] + WEEKDAYS[WEEKDAYS.index(week[2]) - 1]
    merged = Namespace(
        **flags | {n: value for n, value in (known | old).items() if flags[n] is None}
    )
    merged.members |= earlier.get("members", False)
    new = _resampling(merged)
    for name in ("resample", "how"):
        if new.get(name) != old.get(name):
            had = f"{name}={old[name]!r}" if name in old else "values that were not resampled"
            raise ValueError(
                f"{name}={new[name]!r} differs from the earlier result, which has {had}. Leave it "
                "out, or start again without resume=."
            )
    return merged


def with_keys_of(earlier: Any, data: Any, by: list[str] | None) -> Any:
    """Spell the keys as an earlier result does: site 7 is text in CSV, and a number in Parquet."""
    if earlier is None or not isinstance(data, pd.DataFrame):
        return data
    flat = earlier.index.to_frame() if isinstance(earlier, pd.DataFrame) else {}
    for key in (key for key in by or () if key in data and (key in earlier or key in flat)):
        olds = pd.unique((flat if key in flat else earlier)[key].values)
        known = {as_typed(str(old)): old for old in olds} | {str(old): old for old in olds}
        spelled = {new: known.get(str(new), new) for new in data[key].unique()}
        if any(new != old for new, old in spelled.items()):
            data = data.assign(**{key: data[key].astype(object).map(spelled)})
    return data


def recipe_of(arguments: Namespace) -> dict[str, str]:
    """Give the attribute for the result."""
    recipe = _resampling(arguments) | {"members": arguments.members}
    if "W-" in recipe.get("resample", ""):
        recipe[_WEEKS] = "last day"
    return {_READ: json.dumps(recipe)}
