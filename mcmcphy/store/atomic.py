"""Writing an HDF5 file so that it appears whole or not at all, even on a full disk."""

from __future__ import annotations

import contextlib
import io
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py

from mcmcphy.store import checksums
from mcmcphy.store.stream import read_stream
from mcmcphy.system import replace_file, sync_folder

# Earlier layouts have no checksum on the index of a table's chunks.
_LAYOUT = ("v110", "v110")


class _Draft(io.FileIO):
    """Keeps a failed write from HDF5, which cannot close a file after one and may crash at exit."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextlib.contextmanager
def replacing(path: Path, draft: Path, last_check: Callable[[], None]) -> Iterator[h5py.File]:
    """A new file with checksums, which takes the name `path` once it is on disk and `last_check` has not raised.

    A failed write is reported only at the end, so nothing may be read back from the file.
    """
    try:
        with _Draft(draft, "w+") as stream:
            with _writing(stream, "w") as file:
                checksums.reserve_seal(file)
                yield file
            _seal(stream, draft)
            os.fsync(stream.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(path, draft)
        last_check()
        replace_file(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


@contextlib.contextmanager
def _writing(stream: _Draft, mode: str) -> Iterator[h5py.File]:
    try:
        with h5py.File(stream, mode, libver=_LAYOUT) as file:
            yield file
    finally:
        if stream.failure:
            raise stream.failure


def _seal(stream: _Draft, draft: Path) -> None:
    contents = read_stream(draft, checksums.contents_of)
    with _writing(stream, "r+") as file:
        file[checksums.CONTENTS] = contents
    place, seal = read_stream(draft, checksums.seal_for)
    stream.seek(place)
    stream.write(seal)
    if stream.failure:
        raise stream.failure
