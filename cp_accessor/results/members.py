"""Name the sizes that a joint result has for each of its members, and find them again."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable, Iterable
from itertools import count
from typing import Any

import xarray as xr

from ..containers.time.axis import show_label
from ..fields import PVALUE, RESERVED, STEP


def _as_text(label: Any) -> str:
    if isinstance(label, tuple):
        return "_".join(filter(None, map(_as_text, label)))
    return label.decode(errors="replace") if isinstance(label, bytes) else show_label(label)


def member_names(size: str, labels: Iterable[Any], taken: Collection[Hashable] = ()) -> list[str]:
    """Name a size for each label, such as ``step_a``, so that no two fields share a name.

    Labels that repeat are numbered from 0. A name that is taken, or that means something else in
    another result, gets underscores at its end.
    """
    plain = [f"{size}_{_as_text(label)}" for label in labels]
    counts, closed = Counter(plain), {*taken, *RESERVED, f"{size}_low", f"{size}_high"}
    used, names = {*closed, *plain}, []
    numbers = {name: count() for name in counts}
    for name in plain:
        if counts[name] > 1 or name in closed:
            name += f"_{next(numbers[name])}" if counts[name] > 1 else "_"
            while name in used:
                name += "_"
            used.add(name)
        names.append(name)
    return names


def member_steps(names: Iterable[Any]) -> list[Any]:
    """Pick the members' steps from a table's columns: they lie between the step and its p-value."""
    names = list(names)
    if STEP.name not in names or PVALUE.name not in names:
        return []
    between = names[names.index(STEP.name) : names.index(PVALUE.name)]
    return [n for n in between if str(n).startswith("step_") and n not in ("step_low", "step_high")]


def _steps_along(result: xr.Dataset) -> tuple[Hashable, Hashable] | None:
    """Give the variable that holds the members' steps, and the joint dimension."""
    shared = result[STEP.name].dims if STEP.name in result else tuple(result.dims)
    for name, field in result.data_vars.items():
        own = [dim for dim in field.dims if dim not in shared]
        if own and str(name).startswith("step_"):
            return name, own[0]
    return None


def without_members(result: xr.Dataset) -> xr.Dataset:
    """Leave out the joint dimension of a result of `segment`, with all that lies along it."""
    found = _steps_along(result)
    return result if found is None else result.drop_dims([found[1]])


def with_member_columns(result: xr.Dataset) -> xr.Dataset:
    """Give each member's step a variable of its own, as a frame has a column for it."""
    if (found := _steps_along(result)) is None:
        return result
    (steps, dim), shared = found, without_members(result)
    names = member_names(STEP.name, result.get_index(dim), [*shared.variables, *shared.dims])
    variables: dict[Hashable, xr.Variable] = {}
    for name, field in result.data_vars.items():
        if name == steps:
            variables |= {own: field.variable.isel({dim: i}) for i, own in enumerate(names)}
        elif name in shared:
            variables[name] = field.variable
    return xr.Dataset(variables, shared.coords, result.attrs)
