"""Tell a classic netCDF file that was cut short. Its library reads zeros past the end."""

from __future__ import annotations

import math
from pathlib import Path
from typing import BinaryIO

_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))  # in bytes, by the number of a type


class _Header:
    """Steps through a header, as the netCDF file format specification lays it out."""

    def __init__(self, file: BinaryIO, version: int) -> None:
        self.file, self.version = file, version

    def number(self, size: int | None = None) -> int:
        size = size or (8 if self.version == 5 else 4)
        if len(data := self.file.read(size)) < size:
            raise EOFError("it ends inside its header")
        return int.from_bytes(data, "big")

    def items(self) -> range:
        self.number(4)  # the tag of the list
        return range(self.number())

    def skip(self, size: int = 1) -> None:
        """Pass a name or an attribute's values."""
        self.file.seek(_padded(size * self.number()), 1)

    def skip_attributes(self) -> None:
        for _ in self.items():
            self.skip()
            self.skip(_SIZES[self.number(4)])


def _padded(size: int) -> int:
    return size + -size % 4


def _declared_size(header: _Header) -> int:
    records, lengths = header.number(), []
    if records == (2**64 - 1 if header.version == 5 else 2**32 - 1):
        raise ValueError(  # the netCDF library would take the mark for the count
            "It was written as a stream, so its header lacks the number of records, and the netCDF "
            "library cannot read it. Ask its source for a copy as netCDF-4."
        )
    for _ in header.items():
        header.skip()
        lengths.append(header.number())
    header.skip_attributes()
    fixed: list[tuple[int, int]] = []
    repeated: list[tuple[int, int]] = []
    for _ in header.items():
        header.skip()
        shape = [lengths[header.number()] for _ in range(header.number())]
        header.skip_attributes()
        size = _SIZES[header.number(4)] * math.prod(filter(None, shape))
        header.number()  # the size again, which overflows for a large variable
        begin = header.number(4 if header.version == 1 else 8)
        (repeated if 0 in shape else fixed).append((begin, size))
    stride = sum(_padded(size) if len(repeated) > 1 else size for _, size in repeated)
    last = [(begin + (records - 1) * stride, size) for begin, size in repeated if records]
    return max(map(sum, fixed + last), default=0)


def refuse_cut(path: Path) -> None:
    """Raise if a classic netCDF file ends before its values do."""
    with path.open("rb") as file:
        start = file.read(4)
        needed = _declared_size(_Header(file, start[3])) if start[:3] == b"CDF" else 0
    if (size := path.stat().st_size) < needed:
        raise ValueError(
            f"{path} is damaged: it has {size:,} of the {needed:,} bytes that its header declares. "
            "Copy or download it again."
        )
