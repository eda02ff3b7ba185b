"""One writer at a time, without file locking, which Lustre and NFS often lack.

A writer creates `lock.N` exclusively, one above the highest there, and the highest holds the output. So of
several jobs that find a dead one's lock, just one wins. A holder on this machine is looked up by its process
id. One elsewhere shows that it lives by rewriting its lock every second. A holder that was wrongly given up
for dead finds a higher lock before its next write, and stops.
"""

from __future__ import annotations

import contextlib
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psutil

from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.store.schema import side_folder
from mcmcphy.system import process_id_space, remove_file

HEARTBEAT_SECONDS = 1.0
PATIENCE_SECONDS = 20.0
_LONG_DEAD_SECONDS = 900.0  # far above the difference between two nodes' clocks
_PATIENCE_IF_BLANK = 1.0  # its writer died, or is between creating and filling it


class Lock:
    def __init__(self, path: Path, tell: Callable[[str], None]) -> None:
        """Take the output `path`, or raise InputError if a live job has it."""
        self._path, self._folder = path, side_folder(path)
        self._holder = {"id": uuid.uuid4().hex, "host": socket.gethostname(), "pid": os.getpid()}
        self._holder |= {"machine": process_id_space(), "started": _start_time(os.getpid())}
        while not self._try_to_take(tell):
            pass
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._heart.start()

    def check(self) -> None:
        if not self._is_held():
            raise McmcphyError(
                f"{self._path}: another job has taken over this output, or {self._folder.name} was removed, "
                "so this job stops without writing."
            )

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        with contextlib.suppress(OSError):
            if self._is_held():
                remove_file(self._file(self._number))
                self._folder.rmdir()

    def _file(self, number: int) -> Path:
        return self._folder / f"lock.{number}"

    def _numbers(self) -> list[int]:
        return [int(file.suffix[1:]) for file in self._folder.glob("lock.*") if file.suffix[1:].isdecimal()]

    def _is_held(self) -> bool:
        highest = max(self._numbers(), default=0)
        return highest == self._number and _read(self._file(highest)).get("id") == self._holder["id"]

    def _try_to_take(self, tell: Callable[[str], None]) -> bool:
        self._folder.mkdir(exist_ok=True)
        older = self._numbers()
        if older and _is_alive(self._file(max(older)), tell):
            holder = _read(self._file(max(older)))
            raise InputError(
                f"another job is writing this output (process {holder.get('pid')} on {holder.get('host')})",
                "Wait for it or stop it, or choose another output.",
                self._path,
            )
        self._number = max(older, default=0) + 1
        try:
            self._write("x", beat=0)
        except (FileExistsError, FileNotFoundError):
            return False
        except OSError:
            with contextlib.suppress(OSError):
                self._file(self._number).unlink()
                self._folder.rmdir()
            raise
        for number in older:
            remove_file(self._file(number))
        return True

    def _write(self, mode: str, beat: int) -> None:
        # Always the same length, so a rewrite needs no space and a reader never sees half of it.
        with self._file(self._number).open(mode, encoding="ascii") as file:
            file.write(json.dumps(self._holder | {"beat": f"{beat:012}"}))

    def _beat(self) -> None:
        beat = 0
        while not self._released.wait(HEARTBEAT_SECONDS):
            beat += 1
            with contextlib.suppress(OSError):
                if self._is_held():
                    self._write("r+", beat)


def _start_time(pid: int) -> float | None:
    """Seconds after boot, which setting the clock does not change. None if there is no such live process."""
    try:
        process = psutil.Process(pid)
        return (
            None if process.status() == psutil.STATUS_ZOMBIE else process.create_time() - psutil.boot_time()
        )
    except psutil.Error:
        return None


def _read(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_bytes()))
    except (OSError, TypeError, ValueError):
        return {}


def _is_alive(file: Path, tell: Callable[[str], None]) -> bool:
    holder = _read(file)
    if holder.get("machine") == process_id_space():
        started = _start_time(holder["pid"])
        return started is not None and abs(started - holder["started"]) < 2
    try:
        if time.time() - file.stat().st_mtime > _LONG_DEAD_SECONDS:
            return False
    except FileNotFoundError:
        return False
    if holder:
        tell(f"A job on {holder.get('host')} had this output. Waiting to see whether it still lives.")
    deadline = time.monotonic() + (PATIENCE_SECONDS if holder else _PATIENCE_IF_BLANK)
    while time.monotonic() < deadline and _read(file) == holder:
        time.sleep(HEARTBEAT_SECONDS / 10)
    return _read(file) not in (holder, {})
