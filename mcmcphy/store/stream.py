"""The stream through which HDF5 reads our files. It takes no file lock on a Python file object."""

from __future__ import annotations

import contextlib
import errno
import io
import os
import struct
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.system import read_at

Value = TypeVar("Value")

# HDF5 keeps texts in "global heap collections". A collection, and each object in it, starts with 16 bytes
# that end in a size. An object also starts with its index; 0 is free space, whose size counts those 16 bytes.
_HEAP = b"GCOL\x01\0\0\0"
_HEADER = struct.Struct("<H6xQ")

RETRY_SECONDS = (0.0, 0.1, 0.3, 1.0, 2.0)
_WRONG_PATH = {errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EACCES, errno.EPERM}
_WRONG_PATH |= {errno.ELOOP, errno.ENAMETOOLONG}


class ReadFailure(Exception):
    """The system did not deliver a file's bytes, which says nothing about the bytes themselves.

    It is no OSError, since h5py raises those for what it finds in a file.
    """

    def __init__(self, path: object, number: int | None) -> None:
        super().__init__(path, number)
        self.path, self.number = str(path), number or errno.EIO


@contextlib.contextmanager
def reading(path: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ReadFailure(path, error.errno) from error


def with_retries(read: Callable[[], Value]) -> Value:
    """`read` opens its files anew each time: over NFS, one that was replaced meanwhile has a stale handle."""
    pauses = iter(RETRY_SECONDS)
    while True:
        try:
            return read()
        except ReadFailure as failure:
            cause = f"cannot be read ({os.strerror(failure.number)})"
            if failure.number in _WRONG_PATH:
                raise InputError(cause, "Check the path and its permissions.", failure.path) from failure
            if (pause := next(pauses, None)) is None:
                raise McmcphyError(
                    f"{failure.path}: {cause}, in {len(RETRY_SECONDS) + 1} tries. The system reports this, and "
                    "the file itself may well be sound. Try again, or on another machine."
                ) from failure
            time.sleep(pause)


def read_stream(path: str | os.PathLike[str], read: Callable[[CheckedStream], Value]) -> Value:
    def attempt() -> Value:
        with CheckedStream(path) as stream:
            return read(stream)

    return with_retries(attempt)


class CheckedStream(io.FileIO):
    """Raises OSError at a heap with a stretch of zeros, such as a broken copy leaves: HDF5 would loop for ever.

    HDF5 may turn a ReadFailure into any error, or none. So it is raised again when the stream's `with` ends.
    """

    failure: ReadFailure | None = None

    def __init__(self, path: str | os.PathLike[str] | int) -> None:
        with reading(path):
            super().__init__(path)

    def __exit__(self, *details: Any) -> None:
        with contextlib.suppress(OSError):
            self.close()
        if self.failure and isinstance(details[1], Exception | None):
            raise self.failure

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_SET:
            return super().seek(offset)
        with self._noting_failure():
            return super().seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        view, count = memoryview(buffer).cast("B"), 0
        with self._noting_failure():
            while count < len(view) and (more := super().readinto(view[count:])):
                count += more
        if count >= _HEADER.size and view[: len(_HEAP)] == _HEAP:
            self._check_heap(self.tell() - count)
        return count

    def size(self) -> int:
        with self._noting_failure():
            return os.fstat(self.fileno()).st_size

    def bytes_at(self, start: int, count: int) -> bytes:
        """Fewer only at the end of the file."""
        found = b""
        with self._noting_failure():
            while len(found) < count and (more := read_at(self, count - len(found), start + len(found))):
                found += more
        return found

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = ReadFailure(self.name, error.errno)
            raise self.failure from error

    def _check_heap(self, start: int) -> None:
        at, end = start + _HEADER.size, start + self._header(start)[1]
        if end > self.size():
            raise OSError(f"its texts are broken at byte {start}")
        heap = self.bytes_at(start, end - start).ljust(end - start, b"\0")
        while at + _HEADER.size <= end:
            index, size = _HEADER.unpack_from(heap, at - start)
            step = _HEADER.size + (size + 7) // 8 * 8 if index else size
            if not _HEADER.size <= step <= end - at:
                raise OSError(f"its texts are broken at byte {at}")
            at += step

    def _header(self, at: int) -> tuple[int, int]:
        index, size = _HEADER.unpack(self.bytes_at(at, _HEADER.size).ljust(_HEADER.size, b"\0"))
        return index, size
