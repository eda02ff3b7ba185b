"""The files of the compile cache: one for each compiled form of a function, in a folder for its module.

Numba's own files have no checksum, so damaged machine code would run. They also share an index, in which two
processes that save at once can give one number to different code.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import re
import time
import uuid
from pathlib import Path
from typing import Any

from numba.core.serialize import dumps

_DAY = 86_400.0
UNUSED_DAYS = 30
# The cache folder may hold other things, so pruning knows ours by their names. Numba's own files end in `.nbc` too.
_MODULE_FOLDER = re.compile(r"[\w.]+-[0-9a-f]{20}")
_ENTRY = re.compile(r".+\.nb[ic](\.tmp\.[0-9a-f]+)?")
_MARK = re.compile(r"compiled-[0-9a-f]{20}")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Entries:
    """Those of one function. Each is a checksum, then a pickle of its key and its code."""

    def __init__(self, folder: Path, function: str) -> None:
        self._folder, self._function = folder, function

    def load(self, key: Any) -> Any:
        """None for an entry that is absent, unreadable or damaged."""
        try:
            content = memoryview(self._path(key).read_bytes())
        except OSError:
            return None
        checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != self._checksum(key, pickled):
            return None
        saved_key, code = pickle.loads(pickled)
        self._note_use()
        return code if saved_key == key else None

    def save(self, key: Any, code: Any) -> None:
        path, pickled = self._path(key), dumps((key, code))
        draft = Path(f"{path}.tmp.{uuid.uuid4().hex[:12]}")
        try:
            draft.write_bytes(self._checksum(key, pickled) + pickled)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._function}.{hashlib.sha256(repr(key).encode()).hexdigest()[:12]}.nbi"

    def _checksum(self, key: Any, pickled: bytes | memoryview) -> bytes:
        """It covers the entry's place too, so a sound file under another's name is no better than a damaged one."""
        digest = hashlib.sha256(f"{self._folder.name}/{self._path(key).name}".encode())
        digest.update(pickled)
        return digest.digest()

    def _note_use(self) -> None:
        with contextlib.suppress(OSError):
            if _days_unused(self._folder) > 1:
                os.utime(self._folder)


def prune(cache: Path) -> None:
    """Remove the code that no run has used for `UNUSED_DAYS`, with the marks that say it is there."""
    for path in cache.iterdir():
        with contextlib.suppress(OSError):
            if path.is_symlink() or _days_unused(path) < UNUSED_DAYS:
                continue
            if _MARK.fullmatch(path.name):
                path.unlink()
            elif _MODULE_FOLDER.fullmatch(path.name):
                files = list(path.iterdir())
                if all(_ENTRY.fullmatch(file.name) for file in files):
                    for file in files:
                        file.unlink()
                    path.rmdir()


def _days_unused(path: Path) -> float:
    return (time.time() - path.stat().st_mtime) / _DAY
