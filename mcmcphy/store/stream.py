"""The stream through which HDF5 reads our files. It takes no file lock on a Python file object."""

from __future__ import annotations

import io
import struct
from typing import Any

from mcmcphy.formats.text import FilePath
from mcmcphy.system import read_at

# HDF5 keeps texts in "global heap collections". A collection, and each object in it, starts with 16 bytes
# that end in a size. An object also starts with its index; 0 is free space, whose size counts those 16 bytes.
_HEAP = b"GCOL\x01\0\0\0"
_HEADER = struct.Struct("<H6xQ")


class CheckedStream(io.BufferedReader):
    """Raises OSError at a heap with a stretch of zeros, such as a broken copy leaves: HDF5 would loop for ever."""

    def __init__(self, path: FilePath) -> None:
        super().__init__(io.FileIO(path))

    def readinto(self, buffer: Any) -> int:
        count = super().readinto(buffer)
        if count >= _HEADER.size and bytes(memoryview(buffer)[: len(_HEAP)]) == _HEAP:
            self._check_heap(self.tell() - count)
        return count

    def _check_heap(self, start: int) -> None:
        at, end = start + _HEADER.size, start + self._header(start)[1]
        while at + _HEADER.size <= end:
            index, size = self._header(at)
            step = _HEADER.size + (size + 7) // 8 * 8 if index else size
            if not _HEADER.size <= step <= end - at:
                raise OSError(f"its texts are broken at byte {at}")
            at += step

    def _header(self, at: int) -> tuple[int, int]:
        index, size = _HEADER.unpack(read_at(self, _HEADER.size, at).ljust(_HEADER.size, b"\0"))
        return index, size
