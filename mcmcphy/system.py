"""Calls that not every operating system has, each with a fallback. No other module may make them.

A fallback is chosen by what Python offers, not by the system's name, so that tests reach it by removing the call.
"""

from __future__ import annotations

import contextlib
import math
import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

# On Windows, a file that any process has open can be neither replaced nor removed. Virus scanners open every new one.
_REPLACES_OPEN_FILES = os.name != "nt"
_SECONDS_FOR_A_READER = 120.0
_SECONDS_BETWEEN_TRIES = 0.05
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # options of `mallopt`


def usable_cpus() -> frozenset[int]:
    """The logical processors that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def address_space_limit() -> float:
    """In bytes, as `ulimit -v` sets it."""
    try:
        import resource
    except ImportError:
        return math.inf
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit


def return_freed_memory() -> None:
    """From now on, give large arrays back to the system when they are freed. It affects the whole process.

    By itself, the GNU C library comes to keep those of up to 32 MB, and a run's heap then only grows.
    """
    import ctypes

    with contextlib.suppress(AttributeError, OSError, TypeError):
        set_option = ctypes.CDLL(None).mallopt
        set_option(_MMAP_THRESHOLD, 1 << 20)
        set_option(_TRIM_THRESHOLD, 1 << 23)


def yield_processor() -> None:
    if hasattr(os, "sched_yield"):
        os.sched_yield()
    else:
        time.sleep(0)


def process_id_space() -> str:
    """Equal only for processes that see the same process ids: containers may share a host name."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text("ascii").strip()
        return boot + os.readlink("/proc/self/ns/pid")
    except OSError:
        return socket.gethostname()


def has_terminal(pid: int) -> bool:
    """Whether a process has a controlling terminal."""
    import psutil

    return hasattr(psutil.Process, "terminal") and psutil.Process(pid).terminal() is not None


def shares_process_group(pid: int) -> bool:
    """Whether a process is in the same group as this one."""
    return os.getpgid(pid) == os.getpgid(0) if hasattr(os, "getpgid") else pid == os.getpid()


def start_group(command: list[str], **options: Any) -> subprocess.Popen[Any]:
    """Start a program so that `kill_group` can end it. The options are `Popen`'s."""
    return subprocess.Popen(command, process_group=0 if hasattr(os, "killpg") else None, **options)


def kill_group(process: subprocess.Popen[Any]) -> None:
    """End a program, and where there are process groups, all that it has started."""
    if hasattr(os, "killpg"):
        os.killpg(process.pid, signal.SIGKILL)
    else:
        process.kill()


def send_connection(through: Connection, end: Connection, pid: int | None) -> None:
    """Give one end of a pipe to the process `pid`, which calls `receive_connection`."""
    from multiprocessing import reduction

    if hasattr(socket, "SCM_RIGHTS"):
        reduction.send_handle(through, end.fileno(), pid)
    else:
        through.send(end)  # on Windows, `send_handle` gives a handle that cannot be read


def receive_connection(through: Connection) -> Connection:
    from multiprocessing import connection, reduction

    if hasattr(socket, "SCM_RIGHTS"):
        return connection.Connection(reduction.recv_handle(through))
    return through.recv()


def stop_signals() -> list[signal.Signals]:
    """Those that ask a job to save and end. A hang-up is one, except under `nohup`. SIGBREAK is Ctrl-Break."""
    names = ["SIGTERM", "SIGINT", "SIGUSR1", "SIGBREAK"]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        names.append("SIGHUP")
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


def is_kill_signal(number: int) -> bool:
    """Whether it is the signal with which the system ends a process that takes too much memory."""
    return number == getattr(signal, "SIGKILL", None)


@contextlib.contextmanager
def signals_blocked() -> Iterator[None]:
    """A process started within gets no signal until it calls `unblock_signals`, where signals can be blocked."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # which unblocks signals, if left to start by itself
    before = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def unblock_signals() -> None:
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_SETMASK, ())


def read_at(stream: IO[bytes], size: int, offset: int) -> bytes:
    """Up to `size` bytes of an open file. The stream's position stays where it was."""
    descriptor = stream.fileno()
    if hasattr(os, "pread"):
        return os.pread(descriptor, size, offset)
    before = os.lseek(descriptor, 0, os.SEEK_CUR)
    try:
        os.lseek(descriptor, offset, os.SEEK_SET)
        return os.read(descriptor, size)
    finally:
        os.lseek(descriptor, before, os.SEEK_SET)


def sync_folder(folder: Path) -> None:
    """Make a rename durable. Windows and some network file systems cannot sync a folder."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def replace_file(draft: Path, path: Path) -> None:
    """Rename in one step, waiting for readers where they must leave first. The caller must have closed both."""
    _when_closed(lambda: os.replace(draft, path))


def remove_file(path: Path) -> None:
    """Remove it if it is there, waiting for readers where they must leave first. The caller must have closed it."""
    _when_closed(lambda: path.unlink(missing_ok=True))


def _when_closed(change: Callable[[], None]) -> None:
    deadline = time.monotonic() + _SECONDS_FOR_A_READER
    while True:
        try:
            return change()
        except PermissionError:
            if _REPLACES_OPEN_FILES or time.monotonic() > deadline:
                raise
        time.sleep(_SECONDS_BETWEEN_TRIES)
