"""Chunks that wait on disk. Their files have no names, so a killed process leaves none behind."""

from __future__ import annotations

import mmap
import os
import tempfile
import threading
import weakref
from pathlib import Path
from typing import Any

import dask
import numpy as np

from .._typing import Array
from .sources import as_floats

_FILE_BYTES = 2**32  # chunks share files, since a process may hold only so many open


def scratch_folder() -> str | None:
    """Give dask's ``temporary-directory``, made if need be; None for the system's."""
    folder = dask.config.get("temporary-directory", None)
    if folder is not None:
        Path(folder).mkdir(parents=True, exist_ok=True)
    return folder


class _File:
    """A temporary file, which goes with the last chunk that lies in it."""

    def __init__(self, folder: str | None) -> None:
        self.handle = tempfile.TemporaryFile(prefix="cp-accessor-", dir=folder)  # noqa: SIM115
        self.size = 0
        weakref.finalize(self, self.handle.close)

    def append(self, chunk: Array) -> int:
        offset = self.size + -self.size % mmap.ALLOCATIONGRANULARITY
        self.handle.seek(offset)
        self.handle.write(chunk.data)
        self.handle.flush()
        self.size = offset + chunk.nbytes
        return offset


_filling: weakref.WeakValueDictionary[tuple[int, str | None], _File] = weakref.WeakValueDictionary()
_writing = threading.Lock()


class Spilled:
    """A chunk on disk, until dask lets go of this object."""

    def __init__(self, chunk: Array) -> None:
        chunk = np.ascontiguousarray(as_floats(chunk))
        self.shape, self.dtype, self.size = chunk.shape, chunk.dtype, chunk.nbytes
        key = os.getpid(), scratch_folder()  # a forked process needs files of its own
        with _writing:
            file = _filling.get(key)
            if file is None or file.size >= _FILE_BYTES:
                file = _filling[key] = _File(key[1])
            self.file, self.offset = file, file.append(chunk)

    def __getitem__(self, part: Any) -> Array:
        if not self.size:
            return np.empty(self.shape, self.dtype)[part]
        number = self.file.handle.fileno()
        view = mmap.mmap(number, self.size, offset=self.offset, access=mmap.ACCESS_READ)
        return np.frombuffer(view, self.dtype).reshape(self.shape)[part]

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel to another process as plain values: it cannot open this file."""
        return np.asarray, (np.array(self[...]),)
