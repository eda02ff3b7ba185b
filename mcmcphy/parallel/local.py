"""Worker processes on this machine, through `multiprocessing`. With no workers, this is the serial world.

Workers are spawned, as a fork would not be safe with threads or a GPU in use. A process ends when its
connection to another breaks, so none outlives the job.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import sys
import time
import types
from collections.abc import Iterator, Sequence
from importlib import import_module
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from mcmcphy.parallel.world import Lost
from mcmcphy.system import is_kill_signal, receive_connection, send_connection, signals_blocked

_SECONDS_TO_LEARN_OF_A_DEATH = 2.0


class _Connected:
    def __init__(self, rank: int, connections: dict[int, Connection]) -> None:
        self.rank, self._connections = rank, connections

    def send(self, rank: int, message: bytes) -> None:
        try:
            self._connections[rank].send_bytes(message)
        except OSError:
            raise self._lost() from None

    def receive(self, rank: int) -> bytes:
        try:
            return self._connections[rank].recv_bytes()
        except (EOFError, OSError):
            raise self._lost() from None

    def _lost(self) -> Lost:
        return Lost("a worker ended without warning")


def _links(groups: Sequence[Sequence[int]]) -> list[tuple[int, int]]:
    return [
        (communicator[0], other)
        for communicator in groups
        for other in communicator[1:]
        if communicator[0] != 0
    ]


class LocalWorld(_Connected):
    """The parent's side. Each worker imports `module`, and calls its `work(world)` with signals blocked."""

    def __init__(self, module: str) -> None:
        super().__init__(0, {})
        self._module = module
        self._workers: list[BaseProcess] = []

    @property
    def size(self) -> int:
        return 1 + len(self._workers)

    def resize(self, size: int) -> None:
        context = multiprocessing.get_context("spawn")
        while self.size < size:
            self._connections[self.size], theirs = context.Pipe()
            worker = context.Process(target=_work, args=(self._module, self.size, theirs), daemon=True)
            # Or a signal to the whole group could reach the worker before it has its handlers.
            with theirs, _main_module_hidden(), signals_blocked():
                worker.start()
                self._workers.append(worker)
        for spare in self._workers[size - 1 :]:
            spare.kill()
        while self.size > size:
            self._workers.pop().join()
            self._connections.pop(self.size).close()

    def connect(self, groups: Sequence[Sequence[int]]) -> None:
        for link in _links(groups):
            for rank, end in zip(link, multiprocessing.Pipe(), strict=True):
                with end:
                    send_connection(self._connections[rank], end, self._workers[rank - 1].pid)

    def abort(self) -> None:
        self.resize(1)

    def _lost(self) -> Lost:
        deadline = time.monotonic() + _SECONDS_TO_LEARN_OF_A_DEATH
        while time.monotonic() < deadline:
            for rank, worker in enumerate(self._workers, 1):
                if worker.exitcode:
                    return Lost(f"worker {rank} {_cause_of_death(worker.exitcode)}")
            time.sleep(0.01)
        return super()._lost()


class _Worker(_Connected):
    size = 0  # only the parent knows

    def connect(self, groups: Sequence[Sequence[int]]) -> None:
        for link in _links(groups):
            if self.rank in link:
                other = sum(link) - self.rank
                self._connections[other] = receive_connection(self._connections[0])

    def abort(self) -> None:
        for connection in self._connections.values():
            connection.close()


def can_start_workers() -> bool:
    """Not from within a worker of someone else's pool."""
    return not multiprocessing.current_process().daemon


def _work(module: str, rank: int, parent: Connection) -> None:
    with contextlib.suppress(Lost):  # it is for the parent to say what happened
        import_module(module).work(_Worker(rank, {0: parent}))


def _cause_of_death(code: int) -> str:
    if code > 0:
        return f"ended with status {code}"
    guess = ", perhaps for lack of memory" if is_kill_signal(-code) else ""
    return f"was killed by signal {-code}{guess}"


@contextlib.contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Or each worker would run the user's script again, which is safe only behind a `__main__` guard."""
    main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
