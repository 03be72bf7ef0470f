"""Ask a question of each node of a DataTree."""

from __future__ import annotations

from collections.abc import Callable, Hashable

import xarray as xr

from .grids import has_series

_STAND_IN = "_of_group"  # see `_yielding`


def on_nodes(
    tree: xr.DataTree, dim: Hashable | None, ask: Callable[[xr.Dataset, str], xr.Dataset]
) -> xr.DataTree:
    """Give a tree of results. ``ask`` takes a node's data and its path from ``tree``."""
    nodes = {node.relative_to(tree): node.to_dataset() for node in tree.subtree}
    results = {path: ask(data, path) for path, data in nodes.items() if has_series(data, dim)}
    if not results:
        raise ValueError(
            f"No node of the tree has a numeric variable along {dim or 'time'!r}; name the time "
            "dimension with dim=."
        )
    for path in results:
        below = [r for other, r in results.items() if other != path and _is_under(other, path)]
        results[path] = _yielding(results[path], below, 0 if path == "." else path.count("/") + 1)
    return xr.DataTree.from_dict({f"/{'' if p == '.' else p}": r for p, r in results.items()})


def _is_under(path: str, ancestor: str) -> bool:
    return ancestor == "." or path.startswith(f"{ancestor}/")


def _yielding(result: xr.Dataset, below: list[xr.Dataset], depth: int) -> xr.Dataset:
    """Rename a node's ``variable`` dimension if its children's differ, which a tree forbids."""
    own = result.indexes.get("variable")
    if own is None or all(own.equals(other.indexes.get("variable")) for other in below):
        return result
    return result.swap_dims(variable=f"variable{_STAND_IN}{'_' * depth}")


def result_at(tree: xr.DataTree, path: str) -> xr.Dataset:
    """Give one node of a tree of results as its Dataset would have given it."""
    try:
        result = (tree if path == "." else tree[path]).to_dataset()
    except (KeyError, AttributeError):
        raise ValueError(
            f"resume= must be the earlier DataTree of results, with a node for {path!r}."
        ) from None
    return result.swap_dims({dim: "variable" for dim in result.dims if _STAND_IN in str(dim)})
