"""What has been learned about plug-ins, kept as small JSON files in `choices/` of the cache folder."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import tempfile
import time
from pathlib import Path
from typing import Any

from mcmcphy.jit.cache import cache_folder
from mcmcphy.version import VERSION

_DAY = 24 * 3600


class Verdict:
    """The answer to one question, which is any value with a repeatable `repr`."""

    def __init__(self, *question: object) -> None:
        name = hashlib.sha256(repr((VERSION, question)).encode()).hexdigest()[:20]
        self._path = cache_folder() / "choices" / name

    def read(self) -> Any:
        """None if there is none, or it is damaged."""
        try:
            answer, checksum = json.loads(self._path.read_bytes())
        except (OSError, ValueError, TypeError):
            return None
        return answer if checksum == _checksum(answer) else None

    def is_stale(self) -> bool:
        """Whether it is older than a day, and could be replaced."""
        try:
            return time.time() - self._path.stat().st_mtime > _DAY and os.access(self._path.parent, os.W_OK)
        except OSError:
            return True

    def write(self, answer: Any, replace: bool = True) -> None:
        """Without `replace`, the first of several jobs that start together decides for all."""
        with contextlib.suppress(OSError):
            self._path.parent.mkdir(exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self._path.parent) as folder:
                draft = Path(folder, "draft")
                draft.write_text(json.dumps([answer, _checksum(answer)]), "utf-8")
                damaged = self._path.exists() and self.read() is None
                (os.replace if replace or damaged else os.link)(draft, self._path)


def _checksum(answer: Any) -> str:
    return hashlib.sha256(json.dumps(answer).encode()).hexdigest()[:8]
