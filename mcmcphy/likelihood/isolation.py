"""Calling a plug-in's code in a child process, so that a crash, a hang or a call to `exit` stays its own.

The child is a new interpreter, since a fork is not safe with threads, MPI or a GPU in use.
"""

from __future__ import annotations

import contextlib
import faulthandler
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from typing import IO, Any, Self, TypeVar

from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.jit.cache import cache_folder
from mcmcphy.system import stop_signals, unblock_signals

Result = TypeVar("Result")

_PATIENCE = "MCMCPHY_PLUGIN_SECONDS"
_SECONDS_TO_START = 300.0  # only our own code runs in that time, but it may come from a slow file server
_START = "import sys; sys.path[:] = sys.argv[1:]; from mcmcphy.likelihood.isolation import serve; serve()"
# With these, a plug-in that starts MPI would claim its parent's rank.
_LAUNCHERS = ("OMPI_", "PMI_", "PMIX_", "MV2_", "HYDRA_", "HYDI_", "MPI_LOCAL", "SLURM_")
_BUSY, _DONE, _RAISED, _GONE = range(4)


class PluginFault(McmcphyError):
    """The call raised an exception, or, if `fatal`, ended or hung its process."""

    def __init__(self, reason: str, fatal: bool) -> None:
        super().__init__(reason)
        self.fatal = fatal


def patience() -> float:
    """The seconds for which a plug-in may give no sign of life."""
    text = os.environ.get(_PATIENCE) or "30"
    with contextlib.suppress(ValueError):
        if 0 < float(text) < 1e6:
            return float(text)
    raise InputError(f"{_PATIENCE} is {text!r}", "Set it to a number of seconds, such as 120.")


class Isolation:
    """Runs calls in one child, which is started when first needed and replaced when it dies."""

    def __init__(self) -> None:
        self._child: _Child | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._child:
            self._child.end()
            self._child = None

    def call(self, function: Callable[..., Result], *arguments: Any, extra_seconds: float = 0) -> Result:
        """Raises `PluginFault` unless the function returns."""
        seconds, used = patience() + extra_seconds, self._child is not None
        try:
            self._child = self._child or _Child()
        except OSError:  # no process can be started here, and a risk is better than no run
            return _unpack(_attempt(function, arguments))
        reply = self._child.ask((function, arguments, seconds), seconds)
        if reply and reply[0] != _GONE:
            return _unpack(reply)
        cause = self._child.cause_of_death() if reply else None
        self.__exit__()
        if cause and used:  # an earlier call may have done the damage
            return self.call(function, *arguments, extra_seconds=extra_seconds)
        raise PluginFault(cause or f"it gave no answer in {seconds:.0f} s ({_PATIENCE} allows more)", True)


class _Child:
    def __init__(self) -> None:
        variables = {name: value for name, value in os.environ.items() if not name.startswith(_LAUNCHERS)}
        self._printed = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable or "", "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._printed,
            env=variables | {"MCMCPHY_CACHE_DIR": str(cache_folder())},
        )
        self._replies: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()
        try:
            if self._wait(_SECONDS_TO_START) != (_DONE, None):
                raise OSError("the child did not start")
        except BaseException:
            self.end()
            raise

    def ask(self, request: object, seconds: float) -> tuple[int, Any] | None:
        """None if the child stays silent for that long."""
        assert self._process.stdin
        with contextlib.suppress(OSError):  # a child that has died is noticed below
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
        return self._wait(seconds)

    def _listen(self) -> None:
        assert self._process.stdout
        with contextlib.suppress(Exception), self._process.stdout as stream:
            while True:
                self._replies.put(pickle.load(stream))
        self._replies.put((_GONE, None))

    def _wait(self, seconds: float) -> tuple[int, Any] | None:
        # Counted in short steps, so that the time for which a job is suspended does not count.
        left = seconds
        while left > 0:
            ended = self._process.poll() is not None  # its own children may hold the pipe open
            try:
                reply = self._replies.get(timeout=0.1)
            except queue.Empty:
                if ended:
                    return _GONE, None
                left -= 0.1
                continue
            if reply[0] != _BUSY:
                return reply
            left = seconds
        return None

    def cause_of_death(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        code = self._process.returncode or 0
        self._printed.seek(max(0, self._printed.seek(0, os.SEEK_END) - 1000))
        lines = self._printed.read().decode(errors="replace").strip().splitlines()
        last_words = "".join(filter(str.isprintable, lines[-1])).strip()[:200] if lines else ""
        cause = f"it crashed ({signal.strsignal(-code)})" if code < 0 else f"it called exit({code})"
        return f'{cause} after printing "{last_words}"' if last_words else cause

    def end(self) -> None:
        """Without a goodbye, in which a plug-in could hang again."""
        assert self._process.stdin
        self._process.kill()
        with contextlib.suppress(subprocess.TimeoutExpired):  # stuck in a driver, it may not even die
            self._process.wait(5)
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        self._printed.close()


def _attempt(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[int, Any]:
    try:
        return _DONE, function(*arguments)
    except (Exception, SystemExit) as error:  # anyone's code, which may raise anything
        return _RAISED, str(error) if isinstance(error, McmcphyError) else f"{type(error).__name__}: {error}"


def _unpack(reply: tuple[int, Any]) -> Any:
    if reply[0] == _RAISED:
        raise PluginFault(reply[1], fatal=False)
    return reply[1]


def _take_over(descriptor: int, replacement: int, mode: str) -> IO[bytes]:
    """A private copy of a standard stream, so that a plug-in that prints or reads cannot disturb it."""
    own = os.fdopen(os.dup(descriptor), mode)
    os.dup2(replacement, descriptor)
    return own


def serve() -> None:
    """The child's whole life."""
    from numba.core import event

    for number in stop_signals():  # they reach a whole job, and are for the parent to act on
        signal.signal(number, signal.SIG_IGN)
    unblock_signals()
    requests, replies = _take_over(0, os.open(os.devnull, os.O_RDONLY), "rb"), _take_over(1, 2, "wb")
    seconds = _SECONDS_TO_START

    def send(kind: int, value: Any = None) -> None:
        replies.write(pickle.dumps((kind, value)))
        replies.flush()

    def arm() -> None:
        """A child that hangs ends itself, should its parent be killed first. This timer needs no GIL."""
        faulthandler.dump_traceback_later(2 * seconds + 10, exit=True)

    class Compiling(event.Listener):
        """Time spent in Numba's compiler is not a hang."""

        last = 0.0

        def on_start(self, _event: object) -> None:
            if time.monotonic() > self.last + 0.2:
                self.last = time.monotonic()
                arm()
                send(_BUSY)

        on_end = on_start

    event.register("numba:run_pass", Compiling())
    with contextlib.suppress(EOFError, BrokenPipeError):
        send(_DONE)
        while True:
            function, arguments, seconds = pickle.load(requests)
            arm()
            reply = _attempt(function, arguments)
            faulthandler.cancel_dump_traceback_later()
            send(*reply)
    os._exit(0)
