"""Where nodes are kept: in the package, in memory, and in a cache that is safe to delete."""

from __future__ import annotations

import contextlib
import hashlib
import os
import tempfile
import threading
from functools import cache
from pathlib import Path

import numpy as np

from .._typing import Array
from ..threads import background_threads
from .fitting import Node
from .simulation import TABLED, Effort, NodeSpec, Null, simulate

SHIPPED = Path(__file__).with_name("tables")

Nodes = dict[tuple[str, NodeSpec], Node]

_nodes: Nodes = {}
_simulating = threading.RLock()


def shipped_path(key: str) -> Path:
    """Give the file that holds, or would hold, a null's shipped nodes."""
    return SHIPPED / f"{key.split('(')[0]}-{hashlib.sha256(key.encode()).hexdigest()[:8]}.npz"


@cache
def shipped(key: str) -> dict[NodeSpec, Array]:
    """Load the nodes of a null that come with the package, if any."""
    path = shipped_path(key)
    if not path.is_file():
        return {}
    with np.load(path) as file:
        specs = [NodeSpec(TABLED[kind], n, period) for kind, n, period in file["specs"].tolist()]
        return dict(zip(specs, file["nodes"], strict=True))


def ship(key: str, nodes: dict[NodeSpec, Node]) -> None:
    """Write a null's nodes into the package."""
    specs = [(TABLED.index(spec.calibration), spec.n, spec.period) for spec in nodes]
    rounded = np.round(np.array([node.to_array() for node in nodes.values()]) * 4096) / 4096
    np.savez_compressed(shipped_path(key), specs=specs, nodes=rounded.astype(np.float32))


def adopt(nodes: Nodes) -> None:
    """Take in nodes that were simulated in another process."""
    _nodes.update(nodes)


def node(null: Null, spec: NodeSpec, effort: Effort) -> Node:
    """Find a node, simulating it only if no copy exists."""
    if (found := _nodes.get((null.key, spec))) is not None:
        return found
    with _simulating:
        if (null.key, spec) not in _nodes:
            _nodes[null.key, spec] = _load_or_simulate(null, spec, effort)
        return _nodes[null.key, spec]


def _load_or_simulate(null: Null, spec: NodeSpec, effort: Effort) -> Node:
    if not null.storable:  # the user's code: it holds the GIL, and need not be thread-safe
        return simulate(null, spec, effort, 1)
    if spec in shipped(null.key):
        return Node.from_array(shipped(null.key)[spec])
    name = hashlib.sha256(f"{_code_stamp()} {null.key} {spec}".encode()).hexdigest()[:32]
    path = _cache_folder() / f"{name}.npy"
    with contextlib.suppress(OSError, ValueError, EOFError):
        return Node.from_array(np.load(path))
    fitted = simulate(null, spec, effort, background_threads())
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            np.save(file, fitted.to_array())
        Path(file.name).replace(path)
    return fitted


def _cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("CP_ACCESSOR_CACHE") or user_cache_path("cp_accessor"))


@cache
def _code_stamp() -> str:
    """Fingerprint the statistics' code, so that no release reads another's simulations."""
    root = Path(__file__).parents[1]
    layers = "kernels", "series", "nulls", "model", "methods", "inference"
    files = [file for layer in layers for file in sorted((root / layer).rglob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
